//! Finding where cells and rows end.

use std::borrow::Cow;
use std::ops::Range;

/// The whole rows of a stretch of text.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Block {
    /// Where each cell starts, and then where the next would: one byte after the end of the last.
    starts: Vec<u32>,
    /// Each row's first cell, and then the count of cells.
    firsts: Vec<u32>,
    /// Whether the text ends within quotes.
    pub(super) open_quote: bool,
}

impl Block {
    /// `text` starts with a row. Unless it is the `last`, a row without its line end is left out.
    pub(super) fn split(&mut self, text: &str, separator: u8, last: bool) {
        let bytes = text.as_bytes();
        if !self.split_regular(bytes, separator) {
            self.split_any(bytes, separator, last);
        }
        if last && !self.open_quote && self.start_of(self.records()) < bytes.len() {
            self.starts.push(bytes.len() as u32 + 1);
            self.firsts.push(self.starts.len() as u32 - 1);
        }
    }

    pub(super) fn records(&self) -> usize {
        self.firsts.len() - 1
    }

    /// The numbers of a row's cells.
    #[inline]
    pub(super) fn fields(&self, record: usize) -> Range<usize> {
        self.firsts[record] as usize..self.firsts[record + 1] as usize
    }

    /// The byte at which a row starts.
    pub(super) fn start_of(&self, record: usize) -> usize {
        self.starts[self.firsts[record] as usize] as usize
    }

    #[inline]
    pub(super) fn span(&self, field: usize) -> Range<usize> {
        self.starts[field] as usize..self.starts[field + 1] as usize - 1
    }

    /// With its quotes and padding.
    pub(super) fn cell<'a>(&self, text: &'a str, field: usize) -> &'a str {
        &text[self.span(field)]
    }

    fn reset(&mut self) {
        for list in [&mut self.starts, &mut self.firsts] {
            list.clear();
            list.push(0);
        }
    }

    /// Byte by byte. A quote is special only at the start of a cell, so `5" pipe` is plain text.
    fn split_any(&mut self, bytes: &[u8], separator: u8, last: bool) {
        self.reset();
        let (mut quoted, mut may_open) = (false, true);
        let mut previous = b'\n';
        for (at, &byte) in bytes.iter().enumerate() {
            let lone_return =
                byte == b'\r' && bytes.get(at + 1).map_or(last, |&next| next != b'\n');
            if byte == b'"' && (quoted || may_open) {
                // A quote that follows a closing one opens again: the pair stands for one quote.
                (quoted, may_open) = (!quoted, true);
            } else if !quoted && (byte == separator || byte == b'\n' || lone_return) {
                self.starts.push(at as u32 + 1);
                self.firsts.extend((byte != separator).then_some(self.starts.len() as u32 - 1));
                may_open = true;
            } else if !quoted {
                may_open &= byte == b' ' && previous != b'"';
            }
            previous = byte;
        }
        self.open_quote = quoted;
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn split_regular(&mut self, _: &[u8], _: u8) -> bool {
        false
    }

    /// 64 bytes at a time, as Langdale and Lemire parse JSON. False, and of no effect, without AVX2
    /// or if there is a lone carriage return or a quote within a cell.
    #[cfg(target_arch = "x86_64")]
    fn split_regular(&mut self, bytes: &[u8], separator: u8) -> bool {
        use std::arch::x86_64::__m256i;

        let Some(simd) = pulp::x86::V3::try_new() else { return false };
        self.reset();
        simd.vectorize(
            #[inline(always)]
            || {
                let (chunks, rest) = bytes.as_chunks::<64>();
                let mut padded = [0; 64];
                padded[..rest.len()].copy_from_slice(rest);
                let mut carry = Carry { quoted: 0, may_open: 1, after_return: 0, irregular: 0 };
                for (index, chunk) in chunks.iter().chain([&padded]).enumerate() {
                    let [low, high]: [__m256i; 2] = pulp::cast(*chunk);
                    let mut masks = [0; 4];
                    for (mask, byte) in masks.iter_mut().zip([separator, b'\n', b'\r', b'"']) {
                        let wanted = simd.avx._mm256_set1_epi8(byte as i8);
                        let low = simd
                            .avx2
                            ._mm256_movemask_epi8(simd.avx2._mm256_cmpeq_epi8(low, wanted));
                        let high = simd
                            .avx2
                            ._mm256_movemask_epi8(simd.avx2._mm256_cmpeq_epi8(high, wanted));
                        *mask = u64::from(low as u32) | u64::from(high as u32) << 32;
                    }
                    let (cell_ends, row_ends) = carry.step(masks);
                    self.record_ends(index as u32 * 64, cell_ends, row_ends);
                }
                self.open_quote = carry.quoted != 0;
                carry.irregular == 0
            },
        )
    }

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn record_ends(&mut self, offset: u32, mut cell_ends: u64, mut row_ends: u64) {
        let known = self.starts.len();
        while row_ends != 0 {
            let before = cell_ends & ((row_ends - 1) & !row_ends);
            self.firsts.push(known as u32 + before.count_ones());
            row_ends &= row_ends - 1;
        }
        // Eight at a time and then cut to length, since a branch for each would be mispredicted.
        let count = cell_ends.count_ones() as usize;
        for _ in 0..count.div_ceil(8) {
            let mut eight = [0; 8];
            for start in &mut eight {
                *start = offset + cell_ends.trailing_zeros() + 1;
                cell_ends &= cell_ends.wrapping_sub(1);
            }
            self.starts.extend_from_slice(&eight);
        }
        self.starts.truncate(known + count);
    }
}

/// What one stretch of 64 bytes passes to the next.
#[cfg(target_arch = "x86_64")]
struct Carry {
    /// All ones within quotes.
    quoted: u64,
    may_open: u64,
    after_return: u64,
    irregular: u64,
}

#[cfg(target_arch = "x86_64")]
impl Carry {
    /// From a bit for each separator, line feed, carriage return and quote to the ends of cells and rows.
    #[inline(always)]
    fn step(&mut self, [separators, feeds, returns, quotes]: [u64; 4]) -> (u64, u64) {
        // Each bit becomes the parity of the quotes up to it.
        let mut quoted = quotes;
        for shift in [1, 2, 4, 8, 16, 32] {
            quoted ^= quoted << shift;
        }
        quoted ^= self.quoted;
        let (cell_ends, returns) = ((separators | feeds) & !quoted, returns & !quoted);
        let openers = cell_ends | quotes;
        self.irregular |= quotes & quoted & !(openers << 1 | self.may_open);
        self.irregular |= (returns << 1 | self.after_return) & !feeds;
        (self.quoted, self.may_open, self.after_return) =
            ((quoted as i64 >> 63) as u64, openers >> 63, returns >> 63);
        (cell_ends, feeds & !quoted)
    }
}

/// A cell's text without its quotes and padding.
pub(super) fn clean(cell: &str) -> Cow<'_, str> {
    let cell = trim(cell);
    // Excel's way to keep leading zeros is ="01001".
    let Some(inner) = unquote(cell.strip_prefix('=').unwrap_or(cell)) else { return tidy(cell) };
    if !inner.contains('"') {
        return tidy(inner);
    }
    // A spreadsheet that saves a file again may quote a code's quotes.
    let unescaped = inner.replace("\"\"", "\"");
    let code = unquote(trim(&unescaped).trim_start_matches('='))
        .filter(|code| code.bytes().all(|byte| byte.is_ascii_digit()));
    Cow::Owned(tidy(code.unwrap_or(&unescaped)).into_owned())
}

fn unquote(text: &str) -> Option<&str> {
    text.strip_prefix('"')?.strip_suffix('"')
}

fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{feff}' | '\u{200b}')
    })
}

/// Without padding or no-break spaces, and with accents joined to letters, so that equal names match.
pub(in crate::read) fn tidy(text: &str) -> Cow<'_, str> {
    match trim(text) {
        text if text.is_ascii() => Cow::Borrowed(text),
        text if text.contains('\u{a0}') => {
            Cow::Owned(tidy(&text.replace('\u{a0}', " ")).into_owned())
        }
        text => icu_normalizer::ComposingNormalizer::new_nfc().normalize(text),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn cells(text: &str) -> Vec<Vec<String>> {
        super::super::sample::Sample::of(text, true, b',').rows
    }

    #[test]
    fn quotes_are_special_only_at_the_start_of_a_cell() {
        assert_eq!(
            cells("5\" pipe, \"a,\"\"b\"\"\"\rx,\r\n"),
            [["5\" pipe", "a,\"b\""], ["x", ""]]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn both_splitters_agree(
            pieces in prop::collection::vec(
                prop_oneof![60 => "[a-c ]{0,4}(,|,|\n|\r\n)", 20 => "\"([a,\n\r]|\"\"){0,5}\"[,\n]", 1 => "[\"\r]"],
                0..60,
            ),
        ) {
            let text = pieces.concat();
            let (mut quick, mut careful) = (Block::default(), Block::default());
            careful.split_any(text.as_bytes(), b',', false);
            if quick.split_regular(text.as_bytes(), b',') {
                prop_assert_eq!(quick, careful);
            }
        }

        #[test]
        fn what_the_csv_crate_writes_is_read(rows in prop::collection::vec(["[a-cé]([ ,\"\n;]{0,3}[a-c])?"; 3], 1..30)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            rows.iter().try_for_each(|row| writer.write_record(row))?;
            prop_assert_eq!(cells(std::str::from_utf8(&writer.into_inner()?)?), rows);
        }
    }
}
