//! The zeros that a code has and its number lacks, as in `011` and `10.20`.

use std::sync::Arc;

use foldhash::HashMap;

use crate::value::{leading_zeros, spell_number};

fn is_digits(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit())
}

/// A whole number's digits without leading zeros.
pub(crate) fn unpadded(word: &str) -> Option<&str> {
    is_digits(word).then(|| &word[leading_zeros(word)..])
}

/// A number without the zeros that lead it if it is whole, or that end it if it has a point.
pub(crate) fn shortest(word: &str) -> Option<&str> {
    let Some((whole, fraction)) = word.split_once('.') else { return unpadded(word) };
    let is_plain = is_digits(whole) && leading_zeros(whole) == 0 && is_digits(fraction);
    is_plain.then(|| word.trim_end_matches('0').trim_end_matches('.'))
}

/// How a file spelled the codes that were read as numbers, where a number loses zeros: `10.20`.
#[derive(Clone, Debug, Default)]
pub(crate) struct TrailingZeros(Option<Arc<HashMap<u64, Box<str>>>>);

impl TrailingZeros {
    /// From each word and the number that it was read as.
    pub(crate) fn of<'a>(words: impl Iterator<Item = (&'a str, f64)>) -> Self {
        let lost = words.filter(|(word, _)| word.ends_with('0')).filter_map(|(word, number)| {
            let word = word.replace(',', ".");
            let loses = spell_number(number, |own| own != word && shortest(&word) == Some(own));
            loses.then(|| (number.to_bits(), word.into()))
        });
        let lost: HashMap<_, _> = lost.collect();
        Self((!lost.is_empty()).then(|| Arc::new(lost)))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn spelling(&self, number: f64) -> Option<&str> {
        self.0.as_ref()?.get(&number.to_bits()).map(|word| &**word)
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        for (&number, word) in other.0.iter().flat_map(|spellings| spellings.iter()) {
            let own = Arc::make_mut(self.0.get_or_insert_default());
            own.entry(number).or_insert_with(|| word.clone());
        }
    }
}
