//! Codes that differ only in their zeros, as the industries `011` and `11` do.
//!
//! Within a column, spellings tell codes apart. Between two columns a code matches as a number, so
//! that `01001` finds `1001`, unless one of them spells that number in two ways.

use foldhash::{HashMap, HashSet};

use crate::Column;
use crate::column::Cells;
use crate::text::{NO_TEXT, Texts};

/// The whole numbers that a column spells in several ways, as digits without leading zeros.
#[derive(Default)]
pub(crate) struct Twins(HashSet<Box<str>>);

impl Twins {
    /// Rows that were filtered out of the column still count.
    pub(crate) fn of(column: &Column) -> Self {
        let Cells::Text(texts) = &column.0 else { return Self::default() };
        let mut padded = HashSet::default();
        let has_twin = |word: &&str| {
            let Some(digits) = unpadded(word).filter(|digits| digits != word) else { return false };
            !padded.insert(digits.to_owned()) || texts.has(digits)
        };
        Self(texts.words().filter(has_twin).filter_map(unpadded).map(Box::from).collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether `word` matches nothing but its own spelling.
    pub(crate) fn has(&self, word: &str) -> bool {
        !self.is_empty() && unpadded(word).is_some_and(|digits| self.0.contains(digits))
    }
}

/// A whole number's digits without leading zeros.
fn unpadded(word: &str) -> Option<&str> {
    let last = word.len().checked_sub(1)?;
    let zeros = word.bytes().take(last).take_while(|&byte| byte == b'0').count();
    word.bytes().all(|byte| byte.is_ascii_digit()).then(|| &word[zeros..])
}

impl Column {
    /// Two spellings of one code that it holds, such as `011` and `11`.
    pub fn twin_codes(&self) -> Option<[String; 2]> {
        let (twins, Cells::Text(texts)) = (Twins::of(self), &self.0) else { return None };
        let least = twins.0.iter().min()?;
        let mut words: Vec<&str> =
            texts.words().filter(|word| unpadded(word) == Some(least)).collect();
        words.sort_unstable();
        Some([words[0].to_owned(), words[1].to_owned()])
    }

    /// Gives a code its longest spelling in all `parts` of a stacked column, since some files lose
    /// leading zeros. Codes of which one part has two spellings are left alone. Returns a spelling
    /// that was changed, and what it became.
    pub fn align_codes(parts: &mut [&mut Self]) -> Option<[String; 2]> {
        let mut longest: HashMap<String, String> = HashMap::default();
        for part in parts.iter() {
            let Cells::Text(texts) = &part.0 else { continue };
            for word in texts.words().filter(|word| word.starts_with('0')) {
                let Some(digits) = unpadded(word) else { continue };
                let known = longest.entry(digits.to_owned()).or_default();
                if word.len() > known.len() {
                    word.clone_into(known);
                }
            }
        }
        if longest.is_empty() {
            return None;
        }
        for part in parts.iter() {
            Twins::of(part).0.iter().for_each(|digits| drop(longest.remove(&**digits)));
        }
        let mut changed: Option<[String; 2]> = None;
        for part in parts.iter_mut().filter(|part| part.as_periods().is_none()) {
            let (old, mut new) = (part.texts(), Texts::default());
            let mut is_changed = false;
            new.codes = old.map(NO_TEXT, |word| {
                let long = unpadded(word).and_then(|digits| longest.get(digits));
                let Some(long) = long.filter(|long| *long != word) else { return new.intern(word) };
                let pair = [word.to_owned(), long.clone()];
                is_changed = true;
                changed = changed.take().into_iter().chain([pair]).min();
                new.intern(long)
            });
            if is_changed {
                **part = Self(Cells::Text(new));
            }
        }
        changed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Expr, Index, Table};

    #[test]
    fn a_code_matches_as_a_number_unless_it_has_a_twin() {
        let industries = Column::from(vec!["011", "11", "012"]);
        let partners = |indexed: &Column, sought: &Column| -> Vec<Vec<u32>> {
            Index::new(&[indexed]).look_up(&[sought]).iter().map(<[u32]>::to_vec).collect()
        };
        assert_eq!(partners(&industries, &vec![11.0, 12.0].into()), [[1], [2]]);
        assert_eq!(partners(&vec![11.0, 12.0].into(), &industries), [&[][..], &[0], &[1]]);
        let table = Table::new().with("c", industries);
        for (test, rows) in [
            ("c == 11", [0.0, 1.0, 0.0]),
            ("'011' == c", [1.0, 0.0, 0.0]),
            ("c in ['011', 12]", [1.0, 0.0, 1.0]),
            ("c != '11'", [1.0, 0.0, 1.0]),
        ] {
            let passed = Expr::parse(test).unwrap().numbers(&table, &Default::default());
            assert_eq!(passed.unwrap(), rows, "{test}");
        }
    }

    #[test]
    fn stacked_parts_regain_their_zeros_where_that_is_unambiguous() {
        let (mut padded, mut bare) =
            (Column::from(vec!["011", "11", "012"]), vec![11.0, 12.0].into());
        assert_eq!(Column::align_codes(&mut [&mut padded, &mut bare]).unwrap(), ["12", "012"]);
        assert_eq!(bare, vec!["11", "012"].into());
    }
}
