//! Comparing cells of any two kinds.

use std::cmp::Ordering;

use super::math::zip_with;
use super::tree::Comparison;
use crate::column::Cells;
use crate::twins::Twins;
use crate::value::leading_zeros;
use crate::{Column, Key, Period, Value};

impl Comparison {
    pub(super) fn is_ordering(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }

    fn holds(self, order: Ordering) -> f64 {
        f64::from(match self {
            Self::Equal => order.is_eq(),
            Self::NotEqual => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::LessOrEqual => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::GreaterOrEqual => order.is_ge(),
        })
    }

    /// 1, 0 or NaN for each row. A column of one cell stands for that cell in every row.
    pub(super) fn apply(self, left: &Column, right: &Column) -> Vec<f64> {
        let test = |order: Option<Ordering>| order.map_or(f64::NAN, |order| self.holds(order));
        match (&left.0, &right.0) {
            (Cells::Numbers { values: a, .. }, Cells::Numbers { values: b, .. }) => {
                // Choosing among outcomes that are known beforehand vectorises.
                let [less, equal, greater] = [Ordering::Less, Ordering::Equal, Ordering::Greater]
                    .map(|order| self.holds(order));
                zip_with(a, b, |a, b| {
                    let unless_less = if a > b { greater } else { f64::NAN };
                    let unless_equal = if a < b { less } else { unless_less };
                    if a == b { equal } else { unless_equal }
                })
            }
            _ if right.len() == 1 => {
                let constant = Cell::at(right, 0);
                each_cell(left, |cell| test(cell.order(&constant)))
            }
            _ if left.len() == 1 => {
                let constant = Cell::at(left, 0);
                each_cell(right, |cell| test(constant.order(&cell)))
            }
            _ => {
                let (ours, theirs) = (Twins::of(left), Twins::of(right));
                let order = |row| {
                    Cell::at(left, row).among(&ours).order(&Cell::at(right, row).among(&theirs))
                };
                (0..left.len()).map(|row| test(order(row))).collect()
            }
        }
    }
}

/// Whether each cell of `subject` equals one of `choices`, which have one cell each.
pub(super) fn among(subject: &Column, choices: &[&Column]) -> Vec<f64> {
    let choices: Vec<Cell> = choices.iter().map(|choice| Cell::at(choice, 0)).collect();
    let mut known = foldhash::HashMap::default();
    each_cell(subject, |cell| {
        let found = || choices.iter().any(|choice| cell.order(choice) == Some(Ordering::Equal));
        match cell.key {
            Key::Missing => f64::NAN,
            key => *known.entry((key, cell.zeros)).or_insert_with(|| f64::from(found())),
        }
    })
}

fn each_cell<'a>(column: &'a Column, mut test: impl FnMut(Cell<'a>) -> f64) -> Vec<f64> {
    match &column.0 {
        Cells::Text(texts) => {
            let twins = Twins::of(column);
            texts.map(f64::NAN, |word| test(Cell::of_word(word, texts.number(word)).among(&twins)))
        }
        _ => (0..column.len()).map(|row| test(Cell::at(column, row))).collect(),
    }
}

/// A cell, with the other ways to read it (as a number or a date) when it is compared with a cell
/// of another type.
struct Cell<'a> {
    key: Key<'a>,
    /// Empty unless it is text.
    word: &'a str,
    /// Its leading zeros, and whether they tell it from another code of its column.
    zeros: usize,
    has_twin: bool,
    number: Option<f64>,
    /// A full date gives its day, whether it is text or a number such as 20011001.
    day: Option<Period>,
    date: Option<Period>,
}

impl<'a> Cell<'a> {
    fn at(column: &'a Column, row: usize) -> Self {
        match (&column.0, column.key(row)) {
            (Cells::Text(texts), key) if key != Key::Missing => {
                let word = texts.get(row).unwrap_or_default();
                Self::of_word(word, texts.number(word))
            }
            (_, key @ Key::Number(number)) => {
                let year =
                    (f64::from(number as i32) == number).then(|| Period::year(number as i32));
                let day = Period::from_digits(number);
                Self { number: Some(number), day, date: year, ..Self::bare(key) }
            }
            (_, key @ Key::Period(date)) => Self { date: Some(date), ..Self::bare(key) },
            (_, key) => Self::bare(key),
        }
    }

    fn bare(key: Key<'a>) -> Self {
        Self { key, word: "", zeros: 0, has_twin: false, number: None, day: None, date: None }
    }

    fn among(self, twins: &Twins) -> Self {
        Self { has_twin: twins.has(self.word), ..self }
    }

    fn of_word(word: &'a str, number: Option<f64>) -> Self {
        let date = Period::parse(word);
        let day = match date {
            Some(_) => Period::parse_exact(word),
            None => number.and_then(Period::from_digits),
        };
        let zeros = leading_zeros(word);
        Self { key: Key::text(word), word, zeros, has_twin: false, number, day, date }
    }

    /// The date by which it meets `other`. Only a column of days or weeks tells full dates apart.
    fn date_beside(&self, other: &Self) -> Option<Period> {
        match other.key {
            Key::Period(date) if date.frequency().is_finer_than_months() => self.day.or(self.date),
            _ => self.date,
        }
    }

    /// `None` if either is missing.
    fn order(&self, other: &Self) -> Option<Ordering> {
        if self.key == Key::Missing || other.key == Key::Missing {
            return None;
        }
        if (self.has_twin || other.has_twin) && self.key == other.key {
            return Some(other.zeros.cmp(&self.zeros));
        }
        let are_texts = !self.word.is_empty() && !other.word.is_empty();
        if are_texts && self.key == other.key {
            return Some(Ordering::Equal);
        }
        match (self.number, other.number, self.date_beside(other), other.date_beside(self)) {
            (Some(a), Some(b), ..) if !are_texts => a.partial_cmp(&b),
            (.., Some(a), Some(b)) => Some(a.compare(b)),
            _ => Some(match (self.key, other.key) {
                // Codes too long for numbers still sort as numbers do.
                (Key::Text(a), Key::Text(b))
                    if a.bytes().chain(b.bytes()).all(|byte| byte.is_ascii_digit()) =>
                {
                    (a.len(), a).cmp(&(b.len(), b))
                }
                (a, b) => a.cmp(&b),
            }),
        }
    }
}

/// A constant that no date can be compared with, such as `'2001Q5'`.
pub(super) fn stray_date(dates: &Column, constant: &Column) -> Option<Value> {
    let periods = dates.as_periods()?;
    let cell = (constant.len() == 1).then(|| Cell::at(constant, 0))?;
    let first = periods.iter().position(Option::is_some);
    let date = first.map_or(cell.date, |row| cell.date_beside(&Cell::at(dates, row)));
    (date.is_none() && cell.key != Key::Missing).then(|| constant.get(0))
}
