//! From bytes in some encoding to text.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

pub(in crate::read) fn encoding_named(name: &str) -> Result<&'static Encoding, Error> {
    let label = match name.to_lowercase().replace('_', "-").as_str() {
        "latin-1" => "latin1",
        "utf-8-sig" => "utf-8",
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        _ => name,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let usual = [
            "utf-8",
            "utf-16",
            "latin1",
            "windows-1250",
            "windows-1251",
            "windows-1252",
            "macintosh",
            "gbk",
            "big5",
            "shift_jis",
            "euc-kr",
        ];
        Error::unknown("encoding", name, usual)
    })
}

/// Reads UTF-8 unless a byte-order mark or the user says otherwise. Bytes that are not UTF-8 are
/// Windows-1252, which extends Latin-1: published files have either, and some have both.
pub(super) struct Decoder<'a> {
    input: &'a mut dyn Read,
    /// Read, and not yet decoded.
    pending: Vec<u8>,
    given: Option<&'static Encoding>,
    state: State,
}

enum State {
    Start,
    /// Whether each encoding has been met, beyond ASCII.
    Guessing {
        utf8: bool,
        western: bool,
    },
    Known(encoding_rs::Decoder),
}

impl<'a> Decoder<'a> {
    pub(super) fn new(input: &'a mut dyn Read, given: Option<&'static Encoding>) -> Self {
        Self { input, pending: Vec::new(), given, state: State::Start }
    }

    pub(super) fn name(&self) -> &'static str {
        match &self.state {
            State::Guessing { utf8: true, western: true } => "UTF-8 mixed with windows-1252",
            State::Guessing { western: true, .. } => WINDOWS_1252.name(),
            State::Start | State::Guessing { .. } => UTF_8.name(),
            State::Known(decoder) => decoder.encoding().name(),
        }
    }

    /// Adds about `bytes` more to `text`, which starts after `rows_before` rows. True at the end.
    pub(super) fn fill(
        &mut self,
        text: &mut String,
        bytes: usize,
        rows_before: usize,
    ) -> Result<bool, Error> {
        isard_stop::check();
        self.pending.reserve(bytes);
        let ended = (&mut self.input).take(bytes as u64).read_to_end(&mut self.pending)? < bytes;
        if matches!(self.state, State::Start) {
            self.start();
        }
        let Err(cause) = self.decode(text, ended) else { return Ok(ended) };
        let nulls = self.pending.iter().take(1000).filter(|&&byte| byte == 0).count();
        if rows_before == 0 && nulls > 2 && matches!(self.state, State::Guessing { .. }) {
            return Err(Error::new(
                "this is not text. isard reads CSV, Excel, Stata and Parquet, also in gzip or zip.",
            ));
        }
        Err(Error::new(format!(
            "row {} {cause}. Save the file as UTF-8, or set the source's `encoding`, as in \"windows-1252\", \"windows-1251\" or \"shift_jis\".",
            rows_before + text.matches('\n').count() + 1
        )))
    }

    fn start(&mut self) {
        let (marked, mark) = Encoding::for_bom(&self.pending).unzip();
        self.pending.drain(..mark.unwrap_or(0));
        let unmarked = match self.pending[..] {
            [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
            [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        self.state = match marked.or(self.given).or(unmarked) {
            Some(encoding) => State::Known(encoding.new_decoder_without_bom_handling()),
            None => State::Guessing { utf8: false, western: false },
        };
    }

    /// On failure, `text` reaches up to the fault.
    fn decode(&mut self, text: &mut String, ended: bool) -> Result<(), String> {
        let bytes = &self.pending[..];
        let mut done = 0;
        match &mut self.state {
            State::Start => {}
            State::Known(decoder) => {
                text.reserve(
                    decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0),
                );
                if decoder.decode_to_string_without_replacement(bytes, text, ended).0
                    != DecoderResult::InputEmpty
                {
                    return Err(format!("is not valid {}", decoder.encoding().name()));
                }
                done = bytes.len();
            }
            State::Guessing { utf8, western } => loop {
                let valid = valid_prefix(&bytes[done..]);
                text.push_str(valid);
                *utf8 = *utf8 || !valid.is_ascii();
                done += valid.len();
                // A character may go on in the next block.
                if bytes.len() - done < if ended { 1 } else { 4 } {
                    break;
                }
                if !is_western(bytes, done) {
                    return Err("has letters in an encoding that cannot be told".into());
                }
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(&bytes[done..=done]).0);
                *western = true;
                done += 1;
            },
        }
        self.pending.drain(..done);
        Ok(())
    }
}

fn valid_prefix(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes)
        .or_else(|fault| std::str::from_utf8(&bytes[..fault.valid_up_to()]))
        .unwrap_or_default()
}

/// Whether the byte `at` can be Windows-1252: it is defined there, and stands in a word that is
/// mostly ASCII, unlike those of other scripts. No-break spaces may pad a word.
fn is_western(bytes: &[u8], at: usize) -> bool {
    let around = &bytes[at.saturating_sub(5)..bytes.len().min(at + 6)];
    let is_dense = |window: &[u8]| {
        window.iter().filter(|&&byte| !byte.is_ascii() && byte != 0xa0).count() >= 5
    };
    !matches!(bytes[at], 0x81 | 0x8d | 0x8f | 0x90 | 0x9d) && !around.windows(6).any(is_dense)
}
