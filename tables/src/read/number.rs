//! Numbers as people write them.

use std::sync::Arc;

use super::{Parentheses, ReadOptions};
use crate::value::EXACT_DIGITS;

/// What statistical offices, spreadsheets and programs write for no value, in small letters.
const MISSING: [&str; 35] = [
    "", ".", "..", "...", "…", "-", "--", "---", "–", "—", ":", "na", "n/a", "n.a.", "n.a", "n.d.",
    "nan", "-nan", "null", "none", "<na>", "#n/a", "#na", "\\n", "(na)", "(n/a)", "(d)", "(s)",
    "(x)", "(z)", "(l)", "(n)", "(nm)", "(t)", "(-)",
];

const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Decimal {
    #[default]
    Point,
    Comma,
    /// Nothing in the file has told.
    Either,
}

/// What a cell is, taken by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    Number(f64),
    /// Digits whose spelling a number would lose: `01001`, or more than fifteen.
    Code(f64),
    Missing,
    /// `1,234`, where the decimal mark is unknown.
    Ambiguous,
    Text,
}

/// How one column writes its numbers.
#[derive(Clone, Debug, Default)]
pub(super) struct NumberFormat {
    pub(super) decimal: Decimal,
    parentheses: Option<Parentheses>,
    flags: bool,
    missing: Arc<[String]>,
    /// Those of `missing` that are numbers, such as -999.
    sentinels: Arc<[f64]>,
}

impl NumberFormat {
    pub(super) fn new(decimal: Decimal, options: &ReadOptions) -> Self {
        Self {
            decimal,
            parentheses: options.parentheses,
            flags: options.flags,
            missing: options.missing.clone().into(),
            sentinels: options.missing.iter().filter_map(|word| word.parse().ok()).collect(),
        }
    }

    /// Whether the user lists `text` as missing, which holds in columns of text too.
    pub(super) fn is_declared_missing(&self, text: &str) -> bool {
        self.missing.iter().any(|word| word == text)
    }

    pub(super) fn blank_sentinels(&self, numbers: &mut [f64]) {
        for sentinel in self.sentinels.iter() {
            numbers
                .iter_mut()
                .filter(|number| *number == sentinel)
                .for_each(|number| *number = f64::NAN);
        }
    }

    /// The number, if `cell` is plain digits with at most a minus and a decimal mark. This
    /// settles nearly every cell of a large file; [`NumberFormat::read`] settles the rest.
    #[inline]
    pub(super) fn read_plain(&self, cell: &[u8]) -> Option<f64> {
        let negative = *cell.first()? == b'-';
        let unsigned = &cell[usize::from(negative)..];
        let mark = self.mark();
        if let [b'0', b'0'..=b'9', ..] = unsigned {
            return None;
        }
        if unsigned.len() > EXACT_DIGITS {
            return if mark == b'.' { read_long(cell) } else { None };
        }
        let (mut digits, mut point) = (0_i64, None);
        for (at, &byte) in unsigned.iter().enumerate() {
            match byte.wrapping_sub(b'0') {
                digit @ 0..=9 => digits = digits * 10 + i64::from(digit),
                _ if byte == mark && point.is_none() => point = Some(at),
                _ => return None,
            }
        }
        // Both operands are exact, so the quotient is correctly rounded.
        let size = match (point, unsigned) {
            (None, []) | (Some(_), [_]) => return None,
            (None, _) => digits as f64,
            (Some(at), _) => digits as f64 / POWERS_OF_TEN[unsigned.len() - 1 - at],
        };
        Some(if negative { -size } else { size })
    }

    /// As [`NumberFormat::read_plain`] for the first `length` of eight bytes, without a branch for
    /// each digit or for the sign: those vary from row to row, and would be mispredicted.
    #[inline(always)]
    pub(super) fn read_short(&self, window: [u8; 8], length: usize) -> Option<f64> {
        let minus = usize::from(window[0] == b'-');
        let (word, size) = (u64::from_le_bytes(window) >> (8 * minus), length.wrapping_sub(minus));
        let is_code = (size > 1) & (word as u8 == b'0') & ((word >> 8) as u8).is_ascii_digit();
        if !(minus + 1..=8).contains(&length) | is_code {
            return None;
        }
        let signed = |number: f64| f64::from_bits(number.to_bits() | (minus as u64) << 63);
        let (bytes, others) = digit_values(word, size);
        if others == 0 {
            return Some(signed(eight_digits(bytes)));
        }
        let shift = others.trailing_zeros() & 0x38;
        if others & (others - 1) != 0 || (bytes >> shift) as u8 ^ 0x30 != self.mark() || size == 1 {
            return None;
        }
        let before = (1 << shift) - 1;
        let closed = (bytes & before) << 8 | bytes & (!before << 8);
        Some(signed(eight_digits(closed) / POWERS_OF_TEN[7 - shift as usize / 8]))
    }

    /// A digit if the mark is unknown, so that no other character passes for it.
    #[inline(always)]
    fn mark(&self) -> u8 {
        match self.decimal {
            Decimal::Point => b'.',
            Decimal::Comma => b',',
            Decimal::Either => b'0',
        }
    }

    /// Whether `cell` has a spelling that its number would lose, as `10.20` has, or is `NA`.
    #[inline]
    pub(super) fn may_be_code(&self, cell: &str) -> bool {
        let cell = cell.trim_matches([' ', '"']).as_bytes();
        cell == b"NA"
            || cell.ends_with(b"0")
                && self.decimal != Decimal::Either
                && cell.contains(&self.mark())
    }

    /// `text` less its flags, if the file has flags and `text` some: `6.25 p`, `: c`, `1.2(P)`.
    pub(super) fn unflagged<'a>(&self, text: &'a str) -> Option<&'a str> {
        let is_flag = |c: char| c.is_ascii_alphabetic() || "@()* ".contains(c);
        let value = self.flags.then(|| text.trim_end_matches(is_flag))?;
        let is_value = || {
            matches!(
                self.read_bare(value),
                Reading::Number(_) | Reading::Missing | Reading::Ambiguous
            )
        };
        (!value.is_empty() && (1..=8).contains(&(text.len() - value.len())) && is_value())
            .then_some(value)
    }

    /// `text` has no padding.
    pub(super) fn read(&self, text: &str) -> Reading {
        match self.read_bare(text) {
            Reading::Text => {
                self.unflagged(text).map_or(Reading::Text, |value| self.read_bare(value))
            }
            reading => reading,
        }
    }

    fn read_bare(&self, text: &str) -> Reading {
        let stata_missing = matches!(text.as_bytes(), [b'.', b'a'..=b'z']);
        if stata_missing
            || self.is_declared_missing(text)
            || MISSING.iter().any(|word| word.eq_ignore_ascii_case(text))
        {
            return Reading::Missing;
        }
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let is_code = text.len() > EXACT_DIGITS || text.len() > 1 && text.starts_with('0');
            return match text.parse::<f64>() {
                Ok(number) if number.is_finite() && is_code => Reading::Code(number),
                Ok(number) if number.is_finite() => Reading::Number(number),
                _ => Reading::Text,
            };
        }
        let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).map(str::trim);
        let (text, sign) = match (inner, self.parentheses) {
            (Some(inner), Some(Parentheses::Negative)) => (inner, -1.0),
            (Some(inner), Some(Parentheses::Ignore)) => (inner, 1.0),
            _ => (text, 1.0),
        };
        let with_point = (self.decimal != Decimal::Comma).then(|| with_mark(text, '.')).flatten();
        let with_comma = (self.decimal != Decimal::Point).then(|| with_mark(text, ',')).flatten();
        match (with_point, with_comma) {
            (Some(a), Some(b)) if a != b => Reading::Ambiguous,
            // Such as the industry 01.10, which is not 01.1.
            (Some(number), _) if matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]) => {
                Reading::Code(sign * number)
            }
            (Some(number), _) | (_, Some(number)) => Reading::Number(sign * number),
            (None, None) => Reading::Text,
        }
    }
}

/// The number in the first `length` of eight bytes, if they are all digits and no zero leads them.
#[inline(always)]
pub(super) fn read_digits(window: [u8; 8], length: usize) -> Option<f64> {
    if !(1..=8).contains(&length) {
        return None;
    }
    let (bytes, others) = digit_values(u64::from_le_bytes(window), length);
    let is_code = (length > 1) & (window[0] == b'0');
    ((others == 0) & !is_code).then(|| eight_digits(bytes))
}

/// The values as digits of the first `length` bytes, with the last in the top byte and zeros before
/// the first; and the top bit of each of those that is above 9.
#[inline(always)]
fn digit_values(word: u64, length: usize) -> (u64, u64) {
    const ONES: u64 = 0x0101_0101_0101_0101;
    let bytes = (word ^ (ONES * 0x30)) << (64 - 8 * length);
    (bytes, (((bytes & (ONES * 0x7f)) + ONES * 0x76) | bytes) & (ONES * 0x80))
}

/// Adds up neighbours in pairs, then fours, then all.
#[inline(always)]
fn eight_digits(digits: u64) -> f64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    f64::from((fours.wrapping_mul(10_000 << 32 | 1) >> 32) as u32)
}

/// More digits than a quotient of whole numbers can give exactly. Without a point they are a code.
fn read_long(cell: &[u8]) -> Option<f64> {
    let number = cell.contains(&b'.').then(|| fast_float2::parse::<f64, _>(cell).ok())??;
    number.is_finite().then_some(number)
}

/// The number that `text` spells if `mark` is its decimal mark. Thousands may be set off by the
/// other mark, a space or an apostrophe.
pub(super) fn with_mark(text: &str, mark: char) -> Option<f64> {
    let unsigned = text.strip_prefix(['-', '−', '–', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark) {
        return None;
    }
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let mut plain =
        String::from(if unsigned.len() < text.len() && !text.starts_with('+') { "-" } else { "" });
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => plain += whole,
        Some(gap @ (',' | '.' | ' ' | '\u{a0}' | '\u{202f}' | '\u{2009}' | '\'' | '’')) => {
            for (index, group) in whole.split(gap).enumerate() {
                let fits = group.len() == 3 && index > 0
                    || index == 0 && group.len() <= 3 && !group.starts_with('0');
                (fits && group.bytes().all(|byte| byte.is_ascii_digit()))
                    .then(|| plain += group)?;
            }
        }
        Some(_) => return None,
    }
    if let Some(fraction) = rest.strip_prefix(mark) {
        plain.push('.');
        plain += fraction;
    } else {
        plain += rest;
    }
    plain.parse().ok().filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn format(decimal: Decimal) -> NumberFormat {
        NumberFormat::new(decimal, &ReadOptions::default())
    }

    #[test]
    fn a_cell_is_read_only_if_it_can_be_read_one_way() {
        let either = format(Decimal::Either);
        for text in ["-1,234.5", "-1.234,5", "−1 234,5", "-1'234.5", "-1234,5", "-1.2345E+03"] {
            assert_eq!(either.read(text), Reading::Number(-1234.5), "{text}");
        }
        for text in ["1,23,4", "12 5", "1.2.3", "inf", "1e999", "5%", "(3)", "1-", "0x10", "- 1"] {
            assert_eq!(either.read(text), Reading::Text, "{text}");
        }
        assert_eq!(either.read("1,234"), Reading::Ambiguous);
        assert_eq!(either.read("0,234"), Reading::Number(0.234));
        assert_eq!(either.read("01001"), Reading::Code(1001.0));
    }

    proptest! {
        #![proptest_config(proptest::test_runner::Config { cases: 4000, ..crate::seeded() })]

        #[test]
        fn eight_bytes_at_once_read_as_one_by_one(cell in "-?[0-9]{0,8}[.,:/é-]?[0-9]{0,4}", after in any::<[u8; 8]>()) {
            let window: Vec<u8> = cell.bytes().chain(after).collect();
            for format in [Decimal::Point, Decimal::Comma, Decimal::Either].map(format) {
                let expected = format.read_plain(cell.as_bytes()).filter(|_| cell.len() <= 8);
                let found = format.read_short(window[..8].try_into()?, cell.len());
                prop_assert_eq!(found.map(f64::to_bits), expected.map(f64::to_bits));
                let is_bare = cell.bytes().all(|byte| byte.is_ascii_digit());
                prop_assert_eq!(read_digits(window[..8].try_into()?, cell.len()), expected.filter(|_| is_bare));
            }
        }

        #[test]
        fn the_quick_reading_agrees_with_the_careful_one(text in "-?[0-9]{0,18}[.,e]?[0-9]{0,9}") {
            for format in [Decimal::Point, Decimal::Comma, Decimal::Either].map(format) {
                if let Some(number) = format.read_plain(text.as_bytes()) {
                    prop_assert_eq!(format.read(&text), Reading::Number(number));
                }
            }
        }
    }
}
