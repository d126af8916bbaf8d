//! A column of numbers, text or dates.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::text::{NO_TEXT, Texts};
use crate::value::spell_number;
use crate::zeros::TrailingZeros;
use crate::{ExactKey, Key, Period, Value};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ColumnKind {
    Number,
    Text,
    Period,
}

impl ColumnKind {
    /// The kind that can hold the cells of both.
    pub fn unify(self, other: Self) -> Self {
        if self == other { self } else { Self::Text }
    }
}

/// Cells of one kind, any of which may be missing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Column(pub(crate) Cells);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Cells {
    /// NaN is missing. `logical` numbers came from true and false.
    Numbers {
        values: Vec<f64>,
        logical: bool,
        /// It serves joins and stacks, which come before anything is stored.
        #[serde(skip)]
        zeros: TrailingZeros,
    },
    Text(Texts),
    Periods(Vec<Option<Period>>),
}

impl Column {
    /// `value`, `rows` times.
    pub fn repeat(value: &Value, rows: usize) -> Self {
        match value {
            Value::Missing => vec![f64::NAN; rows].into(),
            Value::Number(number) => vec![*number; rows].into(),
            Value::Period(period) => vec![Some(*period); rows].into(),
            Value::Text(text) => {
                let mut texts = Texts::default();
                texts.codes = vec![texts.intern(text); rows];
                Self(Cells::Text(texts))
            }
        }
    }

    /// 1, 0 and NaN that stand for true, false and missing.
    pub(crate) fn logical(values: Vec<f64>) -> Self {
        Self(Cells::Numbers { values, logical: true, zeros: TrailingZeros::default() })
    }

    pub fn len(&self) -> usize {
        match &self.0 {
            Cells::Numbers { values, .. } => values.len(),
            Cells::Text(texts) => texts.codes.len(),
            Cells::Periods(periods) => periods.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn kind(&self) -> ColumnKind {
        match &self.0 {
            Cells::Numbers { .. } => ColumnKind::Number,
            Cells::Text(_) => ColumnKind::Text,
            Cells::Periods(_) => ColumnKind::Period,
        }
    }

    /// Whether the numbers stand for true and false.
    pub(crate) fn is_logical(&self) -> bool {
        matches!(self.0, Cells::Numbers { logical: true, .. })
    }

    pub fn get(&self, row: usize) -> Value {
        match &self.0 {
            Cells::Numbers { values, .. } => values[row].into(),
            Cells::Text(texts) => texts.get(row).map_or(Value::Missing, Value::from),
            Cells::Periods(periods) => periods[row].map_or(Value::Missing, Value::Period),
        }
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Value> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// The cell as it matches and sorts.
    pub fn key(&self, row: usize) -> Key<'_> {
        match &self.0 {
            Cells::Numbers { values, .. } => Key::number(values[row]),
            Cells::Text(texts) => texts.get(row).map_or(Key::Missing, Key::text),
            Cells::Periods(periods) => periods[row].map_or(Key::Missing, Key::period),
        }
    }

    /// The cell as it differs from the column's others.
    pub fn exact_key(&self, row: usize) -> ExactKey<'_> {
        match &self.0 {
            Cells::Text(texts) => texts.get(row).map_or(Key::Missing.into(), ExactKey::text),
            _ => self.key(row).into(),
        }
    }

    pub fn is_missing(&self, row: usize) -> bool {
        match &self.0 {
            Cells::Numbers { values, .. } => values[row].is_nan(),
            Cells::Text(texts) => texts.codes[row] == NO_TEXT,
            Cells::Periods(periods) => periods[row].is_none(),
        }
    }

    /// Whether it is text only because of a few words among numbers. Codes such as `31-33` among
    /// `11` and `21` have digits, and are no such words.
    pub fn is_numbers_with_strays(&self) -> bool {
        let Cells::Text(texts) = &self.0 else { return false };
        let numbers = texts.words().filter(|word| texts.number(word).is_some()).count();
        let others = || texts.words().filter(|word| texts.number(word).is_none());
        numbers > others().count()
            && others().all(|word| !word.contains(|c: char| c.is_ascii_digit()))
    }

    pub fn count_missing(&self) -> usize {
        match &self.0 {
            Cells::Numbers { values, .. } => values.iter().filter(|value| value.is_nan()).count(),
            Cells::Text(texts) => texts.codes.iter().filter(|&&code| code == NO_TEXT).count(),
            Cells::Periods(periods) => periods.iter().filter(|period| period.is_none()).count(),
        }
    }

    pub(crate) fn is_all_missing(&self) -> bool {
        (0..self.len()).all(|row| self.is_missing(row))
    }

    /// The cells of a column of numbers, NaN where missing.
    pub fn as_numbers(&self) -> Option<&[f64]> {
        match &self.0 {
            Cells::Numbers { values, .. } => Some(values),
            _ => None,
        }
    }

    pub fn into_numbers(self) -> Option<Vec<f64>> {
        match self.0 {
            Cells::Numbers { values, .. } => Some(values),
            _ => None,
        }
    }

    /// The cells of a column of dates.
    pub fn as_periods(&self) -> Option<&[Option<Period>]> {
        match &self.0 {
            Cells::Periods(periods) => Some(periods),
            _ => None,
        }
    }

    /// The given rows, in that order.
    pub fn take(&self, rows: &[u32]) -> Self {
        fn pick<T: Copy>(cells: &[T], rows: &[u32]) -> Vec<T> {
            rows.iter().map(|&row| cells[row as usize]).collect()
        }
        Self(match &self.0 {
            Cells::Numbers { values, logical, zeros } => Cells::Numbers {
                values: pick(values, rows),
                logical: *logical,
                zeros: zeros.clone(),
            },
            Cells::Text(texts) => Cells::Text(texts.with_codes(pick(&texts.codes, rows))),
            Cells::Periods(periods) => Cells::Periods(pick(periods, rows)),
        })
    }

    /// As [`Column::take`], with a missing cell for each `None`.
    pub fn take_or_missing(&self, rows: &[Option<u32>]) -> Self {
        fn pick<T: Copy>(cells: &[T], rows: &[Option<u32>], missing: T) -> Vec<T> {
            rows.iter().map(|row| row.map_or(missing, |row| cells[row as usize])).collect()
        }
        Self(match &self.0 {
            Cells::Numbers { values, logical, zeros } => Cells::Numbers {
                values: pick(values, rows, f64::NAN),
                logical: *logical,
                zeros: zeros.clone(),
            },
            Cells::Text(texts) => Cells::Text(texts.with_codes(pick(&texts.codes, rows, NO_TEXT))),
            Cells::Periods(periods) => Cells::Periods(pick(periods, rows, None)),
        })
    }

    /// Adds `other`'s cells at the end. Cells of two kinds become text.
    pub fn append(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (
                Cells::Numbers { values, logical, zeros },
                Cells::Numbers { values: more, logical: too, zeros: theirs },
            ) => {
                *logical = *too && (*logical || values.is_empty()) || *logical && more.is_empty();
                values.extend_from_slice(more);
                zeros.extend(theirs);
            }
            (Cells::Periods(periods), Cells::Periods(more)) => periods.extend_from_slice(more),
            (Cells::Text(texts), _) => texts.append(&other.texts()),
            _ if other.is_all_missing() => self.pad_to(self.len() + other.len()),
            _ => {
                *self = if self.is_all_missing() {
                    let mut blank = other.take(&[]);
                    blank.pad_to(self.len());
                    blank
                } else {
                    self.to_text()
                };
                self.append(other);
            }
        }
    }

    /// Adds missing cells until there are `rows`.
    pub(crate) fn pad_to(&mut self, rows: usize) {
        match &mut self.0 {
            Cells::Numbers { values, .. } => values.resize(rows, f64::NAN),
            Cells::Text(texts) => texts.codes.resize(rows, NO_TEXT),
            Cells::Periods(periods) => periods.resize(rows, None),
        }
    }

    /// The cells as they are spelled in results.
    pub fn to_text(&self) -> Self {
        Self(Cells::Text(self.texts().into_owned()))
    }

    pub(crate) fn texts(&self) -> Cow<'_, Texts> {
        let mut texts = Texts::default();
        match &self.0 {
            Cells::Text(texts) => return Cow::Borrowed(texts),
            Cells::Numbers { values, .. } => {
                values.iter().for_each(|&value| spell_number(value, |text| texts.push(text)));
            }
            Cells::Periods(_) => self.values().for_each(|value| texts.push(&value.to_string())),
        }
        Cow::Owned(texts)
    }
}

impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        let same = |(a, b): (&f64, &f64)| a == b || a.is_nan() && b.is_nan();
        match (&self.0, &other.0) {
            (Cells::Numbers { values: a, .. }, Cells::Numbers { values: b, .. }) => {
                a.len() == b.len() && a.iter().zip(b).all(same)
            }
            (Cells::Text(a), Cells::Text(b)) => a == b,
            (Cells::Periods(a), Cells::Periods(b)) => a == b,
            _ => false,
        }
    }
}

impl From<Vec<f64>> for Column {
    fn from(values: Vec<f64>) -> Self {
        Self(Cells::Numbers { values, logical: false, zeros: TrailingZeros::default() })
    }
}

impl From<Vec<usize>> for Column {
    fn from(counts: Vec<usize>) -> Self {
        counts.into_iter().map(|count| count as f64).collect::<Vec<_>>().into()
    }
}

impl From<Vec<bool>> for Column {
    fn from(flags: Vec<bool>) -> Self {
        Self::logical(flags.into_iter().map(f64::from).collect())
    }
}

impl From<Vec<&str>> for Column {
    fn from(words: Vec<&str>) -> Self {
        let mut texts = Texts::default();
        words.into_iter().for_each(|word| texts.push(word));
        Self(Cells::Text(texts))
    }
}

impl From<Vec<String>> for Column {
    fn from(words: Vec<String>) -> Self {
        words.iter().map(String::as_str).collect::<Vec<_>>().into()
    }
}

impl From<Vec<Period>> for Column {
    fn from(periods: Vec<Period>) -> Self {
        Self(Cells::Periods(periods.into_iter().map(Some).collect()))
    }
}

impl From<Vec<Option<Period>>> for Column {
    fn from(periods: Vec<Option<Period>>) -> Self {
        Self(Cells::Periods(periods))
    }
}

impl From<Vec<Value>> for Column {
    fn from(values: Vec<Value>) -> Self {
        let number = |value: &Value| match value {
            Value::Missing => Some(f64::NAN),
            Value::Number(number) => Some(*number),
            _ => None,
        };
        let period = |value: &Value| match value {
            Value::Missing => Some(None),
            Value::Period(period) => Some(Some(*period)),
            _ => None,
        };
        if let Some(numbers) = values.iter().map(number).collect::<Option<Vec<_>>>() {
            numbers.into()
        } else if let Some(periods) = values.iter().map(period).collect::<Option<Vec<_>>>() {
            periods.into()
        } else {
            values.iter().map(Value::to_string).collect::<Vec<_>>().into()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appending_another_kind_makes_text() {
        let mut column = Column::from(vec![1.0, f64::NAN]);
        column.append(&vec!["bic"].into());
        column.append(&vec![Period::quarter(2001, 4)].into());
        assert_eq!(column, vec!["1", "", "bic", "2001Q4"].into());
    }

    #[test]
    fn missing_cells_do_not_change_the_kind() {
        let mut column = Column::repeat(&Value::Missing, 1);
        column.append(&vec![Period::year(2001)].into());
        column.append(&Column::repeat(&Value::Missing, 1));
        assert_eq!(column, vec![None, Some(Period::year(2001)), None].into());
    }

    #[test]
    fn equal_columns_are_stored_as_equal_bytes() {
        let subset = Column::from(vec!["tea", "milk", "", "bread"]).take(&[3, 2, 1]);
        let bytes = postcard::to_stdvec(&subset).unwrap();
        assert_eq!(bytes, postcard::to_stdvec(&Column::from(vec!["bread", "", "milk"])).unwrap());
        assert_eq!(postcard::from_bytes::<Column>(&bytes).unwrap(), subset);
    }
}
