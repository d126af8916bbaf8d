//! Codes that differ only in their zeros, as the industries `011` and `11`, or `10.2` and `10.20`, do.
//!
//! Within a column, spellings tell codes apart. Between two columns a code matches as a number, so
//! that `01001` finds `1001`, unless one of them spells that number in two ways.

use foldhash::{HashMap, HashSet};

use crate::column::Cells;
use crate::text::{NO_TEXT, Texts};
use crate::value::leading_zeros;
use crate::zeros::{TrailingZeros, shortest, unpadded};
use crate::{Column, ExactKey, Key, Value};

/// The numbers that a column spells in several ways, each in its [`shortest`].
#[derive(Default)]
pub(crate) struct Twins(HashSet<Box<str>>);

impl Twins {
    /// Rows that were filtered out of the column still count.
    pub(crate) fn of(column: &Column) -> Self {
        let Cells::Text(texts) = &column.0 else { return Self::default() };
        let mut padded = HashSet::default();
        let twin = |word| {
            let short = shortest(word).filter(|&short| short != word)?;
            (!padded.insert(short) || texts.has(short)).then(|| short.into())
        };
        Self(texts.words().filter_map(twin).collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether `word` matches nothing but its own spelling.
    pub(crate) fn has(&self, word: &str) -> bool {
        !self.is_empty() && shortest(word).is_some_and(|short| self.0.contains(short))
    }
}

/// The position of `code` among `codes`: where it is spelled alike, or else where it is the same
/// number.
pub fn position_of_code<'a>(
    mut codes: impl Iterator<Item = ExactKey<'a>> + Clone,
    code: ExactKey,
) -> Option<usize> {
    codes.clone().position(|own| own == code).or_else(|| codes.position(|own| own.matches(code)))
}

/// Watches the batches of one column for a number that is spelled in two ways.
#[derive(Default)]
pub struct SpellingWatch {
    seen: HashMap<u64, Spelling>,
    /// The numbers that matter, unless all do.
    only: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Spelling {
    /// The characters before and after the [`shortest`] spelling.
    padding: (u8, u8),
    /// Whether the cell holds them, as text does, or has lost them.
    is_kept: bool,
}

impl SpellingWatch {
    /// For a column that may hold too many numbers to remember.
    pub fn only(numbers: Vec<f64>) -> Self {
        Self { only: Some(numbers), ..Self::default() }
    }

    /// Whether every number in `batch` is spelled as it was wherever it came before.
    pub fn agrees(&mut self, batch: &Column) -> bool {
        let mut agrees = |number: f64, spelling: Spelling| {
            self.only.as_ref().is_some_and(|only| !only.contains(&number))
                || *self.seen.entry(number.to_bits()).or_insert(spelling) == spelling
        };
        let spelling = |word: &str, is_text: bool| {
            let before = leading_zeros(word);
            let after = word.len() - before - shortest(word)?.len();
            let is_kept = is_text && before + after > 0;
            Some(Spelling { padding: (before as u8, after as u8), is_kept })
        };
        match &batch.0 {
            Cells::Numbers { values, zeros, .. } => values.chunk_by(f64::eq).all(|run| {
                let lost = zeros.spelling(run[0]).and_then(|word| spelling(word, false));
                agrees(run[0], lost.unwrap_or_default())
            }),
            Cells::Text(texts) => texts.words().all(|word| match spelling(word, true) {
                Some(spelling) => word.parse().is_ok_and(|number| agrees(number, spelling)),
                None => true,
            }),
            Cells::Periods(_) => true,
        }
    }
}

impl Column {
    /// Two spellings of one whole number that it holds, such as `011` and `11`.
    pub fn twin_codes(&self) -> Option<[String; 2]> {
        let (twins, Cells::Text(texts)) = (Twins::of(self), &self.0) else { return None };
        let words = texts.words().filter(|word| twins.has(word));
        let mut words: Vec<_> = words.filter_map(|word| Some((unpadded(word)?, word))).collect();
        words.sort_unstable();
        let pair = words.windows(2).find(|pair| pair[0].0 == pair[1].0)?;
        Some([pair[0].1.to_owned(), pair[1].1.to_owned()])
    }

    /// The key of the cells that `value` stands for: those spelled alike, or else the same number.
    pub(crate) fn key_that_matches<'a>(&'a self, value: &'a Value) -> ExactKey<'a> {
        let keys = (0..self.len()).map(|row| self.exact_key(row));
        let found = position_of_code(keys, value.exact_key());
        found.map_or(value.exact_key(), |row| self.exact_key(row))
    }

    /// A cell as its file spelled it.
    pub(crate) fn spelling(&self, row: usize) -> String {
        let lost = match &self.0 {
            Cells::Numbers { values, zeros, .. } => zeros.spelling(values[row]),
            _ => None,
        };
        lost.map_or_else(|| self.get(row).to_string(), str::to_owned)
    }

    /// The cells as their file spelled them, if it has fractions such as `10.20` that are now numbers.
    /// Whole numbers stay without a point.
    pub fn with_lost_zeros(self) -> Self {
        let cell = |row: usize| match self.get(row) {
            Value::Number(number) if number.fract() != 0.0 => self.spelling(row),
            other => other.to_string(),
        };
        if self.has_lost_zeros() { Vec::from_iter((0..self.len()).map(cell)).into() } else { self }
    }

    /// Whether it was read from codes such as `10.20`, which are now numbers.
    pub fn has_lost_zeros(&self) -> bool {
        matches!(&self.0, Cells::Numbers { zeros, .. } if !zeros.is_empty())
    }

    /// Prepares the `parts` of a stacked column, some of which read `10.20` as a number. It becomes
    /// text again if another part has that text. Returns a fraction that will merge with a longer
    /// spelling of it all the same, and that spelling.
    pub fn align_fractions(parts: &mut [&mut Self]) -> Option<[String; 2]> {
        let texts: Vec<Texts> = (parts.iter())
            .filter_map(|part| match &part.0 {
                Cells::Text(texts) => Some(texts.with_codes(Vec::new())),
                _ => None,
            })
            .collect();
        let is_text = |word: &&str| texts.iter().any(|texts| texts.has(word));
        for part in parts.iter_mut() {
            let Cells::Numbers { values, zeros, .. } = &part.0 else { continue };
            let kept = |number: f64| zeros.spelling(number).filter(is_text);
            if values.iter().any(|&number| kept(number).is_some()) {
                let cell = |&number: &f64| kept(number).map_or(number.into(), Value::from);
                **part = values.iter().map(cell).collect::<Vec<Value>>().into();
            }
        }
        let mut lost = TrailingZeros::default();
        for part in parts.iter() {
            if let Cells::Numbers { zeros, .. } = &part.0 {
                lost.extend(zeros);
            }
        }
        let merged = |part: &Self, row: usize| {
            let Key::Number(number) = part.key(row) else { return None };
            let (long, own) = (lost.spelling(number)?, part.spelling(row));
            (number.fract() != 0.0 && own != long).then(|| [own, long.to_owned()])
        };
        parts.iter().flat_map(|part| (0..part.len()).filter_map(|row| merged(part, row))).min()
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
        let matching = |code| table.matching("c", code).unwrap().to_csv();
        assert_eq!([matching("11"), matching("12")], ["c\n11\n", "c\n012\n"]);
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
