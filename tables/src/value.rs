//! One cell, and the rule by which cells match and sort.

use std::cmp::{Ordering, Reverse};
use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::{Frequency, Period};

/// Whole numbers of this many digits are exact in an `f64`; longer codes stay text.
pub(crate) const EXACT_DIGITS: usize = 15;

/// One cell. True and false are 1 and 0, and a code with leading zeros is text.
///
/// `==` compares spellings. To match or sort as users expect, compare [`Value::key`]s.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Missing,
    Number(f64),
    Text(String),
    Period(Period),
}

impl Value {
    pub fn is_missing(&self) -> bool {
        matches!(self.key(), Key::Missing)
    }

    pub fn key(&self) -> Key<'_> {
        match self {
            Self::Missing => Key::Missing,
            Self::Number(number) => Key::number(*number),
            Self::Text(text) => Key::text(text),
            Self::Period(period) => Key::period(*period),
        }
    }

    pub fn exact_key(&self) -> ExactKey<'_> {
        match self {
            Self::Text(text) => ExactKey::text(text),
            _ => self.key().into(),
        }
    }

    /// The number that this is or spells: `01001` is 1001.
    pub fn as_number(&self) -> Option<f64> {
        match self.key() {
            Key::Number(number) => Some(number),
            _ => None,
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => f.pad(""),
            Self::Number(number) => spell_number(*number, |text| f.pad(text)),
            Self::Text(text) => f.pad(text),
            Self::Period(period) => period.fmt(f),
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        if number.is_nan() { Self::Missing } else { Self::Number(number) }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<Period> for Value {
    fn from(period: Period) -> Self {
        Self::Period(period)
    }
}

/// Passes on the shortest spelling that reads back as `number`; NaN is empty.
pub(crate) fn spell_number<T>(number: f64, take: impl FnOnce(&str) -> T) -> T {
    let whole = number as i64;
    if whole as f64 == number && whole.unsigned_abs() < 10_u64.pow(16) {
        take(itoa::Buffer::new().format(whole))
    } else if number.is_nan() {
        take("")
    } else {
        take(zmij::Buffer::new().format(number))
    }
}

/// What a cell is when matched or sorted: the code `01001`, the number 1001 and the year 1001 are
/// one key. Numbers sort first, then dates, then text by code point, then missing cells.
#[derive(Clone, Copy, Debug)]
pub enum Key<'a> {
    Number(f64),
    Period(Period),
    Text(&'a str),
    Missing,
}

impl<'a> Key<'a> {
    pub fn number(number: f64) -> Self {
        // Adding zero turns -0 into 0.
        if number.is_nan() { Self::Missing } else { Self::Number(number + 0.0) }
    }

    pub fn period(period: Period) -> Self {
        match period.frequency() {
            Frequency::Year => Self::Number(period.index().into()),
            Frequency::TradingDay => Self::Period(period.first_day()),
            _ => Self::Period(period),
        }
    }

    pub fn text(text: &'a str) -> Self {
        if !text.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            return Self::Text(text);
        }
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            let digits = text.trim_start_matches('0');
            return match digits.len() {
                0..=EXACT_DIGITS => Self::Number(digits.parse().unwrap_or(0.0)),
                _ => Self::Text(digits),
            };
        }
        // Only the spelling that a number has in results: the codes 1.1 and 1.10 differ.
        match text.parse() {
            Ok(number) if spell_number(number, |spelled| spelled == text) => Self::number(number),
            _ => Self::Text(text),
        }
    }

    fn rank(&self) -> u8 {
        match self {
            Self::Number(_) => 0,
            Self::Period(_) => 1,
            Self::Text(_) => 2,
            Self::Missing => 3,
        }
    }
}

impl Ord for Key<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Period(a), Self::Period(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

impl PartialOrd for Key<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key<'_> {}

impl Hash for Key<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Number(number) => number.to_bits().hash(state),
            Self::Period(period) => period.hash(state),
            Self::Text(text) => text.hash(state),
            Self::Missing => {}
        }
    }
}

/// What tells apart the cells of one column: a [`Key`], and then the leading zeros of a code, so that
/// `011` is not `11` and sorts just before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ExactKey<'a> {
    key: Key<'a>,
    zeros: Reverse<usize>,
}

impl<'a> ExactKey<'a> {
    pub fn text(text: &'a str) -> Self {
        Self { key: Key::text(text), zeros: Reverse(leading_zeros(text)) }
    }

    /// Whether they are equal but for their zeros.
    pub fn matches(self, other: ExactKey) -> bool {
        self.key == other.key
    }
}

impl<'a> From<Key<'a>> for ExactKey<'a> {
    fn from(key: Key<'a>) -> Self {
        Self { key, zeros: Reverse(0) }
    }
}

/// The zeros that a whole number's digits are padded with. Other text has none.
pub(crate) fn leading_zeros(word: &str) -> usize {
    let zeros = word.bytes().take_while(|&byte| byte == b'0').count();
    match zeros > 0 && word.bytes().all(|byte| byte.is_ascii_digit()) {
        true => zeros.min(word.len() - 1),
        false => 0,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn codes_match_and_sort_as_numbers() {
        assert_eq!(Key::text("01001"), Key::number(1001.0));
        assert_eq!(Key::text("2001"), Key::period(Period::year(2001)));
        assert!(Key::text("9") < Key::text("010"));
        assert_ne!(Key::text("1.10"), Key::text("1.1"));
        assert_ne!(Key::text("12345678901234567"), Key::text("12345678901234568"));
    }

    #[test]
    fn whole_numbers_are_spelled_without_a_point() {
        assert_eq!(Value::Number(3.0).to_string(), "3");
        assert_eq!(Value::Number(-0.0).to_string(), "0");
        assert_eq!(Value::Number(-1.5).to_string(), "-1.5");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_number_reads_back_exactly(number in any::<f64>()) {
            prop_assert_eq!(Value::Number(number).to_string().parse::<f64>()?, number);
        }
    }
}
