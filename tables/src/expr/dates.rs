//! The parts of dates, and arithmetic on them.

use std::borrow::Cow;

use super::expression::Expr;
use super::fault::{Cause, Fault, merged};
use super::function::DatePart;
use super::scope::{Evaluated, Outcome, Scope};
use super::tree::Arithmetic;
use crate::column::Cells;
use crate::{Column, Error, Frequency, FullDates, Period};

/// A part of an expression, and its value.
type Side<'a> = (&'a Expr, &'a Evaluated<'a>);

/// What one side of `+` or `-` holds.
#[derive(Clone, Copy, PartialEq)]
enum Holds {
    Numbers,
    /// Years that are no plain numbers: `'2001'`, or a column of full dates. They count as
    /// numbers, except when subtracted from finer dates.
    Years,
    Dates,
}

impl Holds {
    fn of((part, value): Side) -> Self {
        let column = &*value.column;
        let finest = match &column.0 {
            Cells::Numbers { .. } => return Self::Numbers,
            Cells::Periods(dates) => dates.iter().flatten().map(|date| date.frequency()).max(),
            Cells::Text(texts) => {
                let word = (0..column.len()).find_map(|row| texts.get(row));
                let is_number =
                    |word: &str| part.as_quoted().is_none() && texts.number(word).is_some();
                match word.filter(|word| !is_number(word)).and_then(Period::parse) {
                    None => return Self::Numbers,
                    date => date.map(Period::frequency),
                }
            }
        };
        if finest == Some(Frequency::Year) { Self::Years } else { Self::Dates }
    }
}

impl Scope<'_> {
    pub(super) fn row_dates(&self) -> Outcome<'_> {
        let dates = self
            .dates
            .ok_or_else(|| Error::new("`date()` needs `data.time`, the column of dates"))?;
        Ok(Evaluated { column: Cow::Borrowed(dates), faults: Vec::new() })
    }

    pub(super) fn frequencies(&self, part: &Expr) -> Outcome<'_> {
        let (dates, faults) = self.to_dates((&part.operand(0), &self.operand(part, 0)?));
        let names = dates.iter().map(|date| date.map_or("", |date| date.frequency().name()));
        Ok(Evaluated::new(names.collect::<Vec<_>>(), faults))
    }

    pub(super) fn date_part(&self, part: &Expr, which: DatePart) -> Outcome<'_> {
        let (dates, faults) = self.to_dates((&part.operand(0), &self.operand(part, 0)?));
        let (needed, read): (_, fn(Period) -> i32) = match which {
            DatePart::Year => (Frequency::Year, Period::index),
            DatePart::Quarter => (Frequency::Quarter, Period::season),
            DatePart::Month => (Frequency::Month, Period::season),
            DatePart::Day => (Frequency::Day, Period::day_of_month),
            DatePart::Weekday => (Frequency::Day, Period::weekday),
        };
        let number = |date: &Option<Period>| match date {
            Some(date) if date.frequency() >= needed => read(date.start_in(needed)).into(),
            _ => f64::NAN,
        };
        let numbers = dates.iter().map(number).collect();
        Ok(self.finite(part, numbers, faults, |row| dates[row].map(Cause::TooCoarse)))
    }

    /// `d - e`, `d + n`, `n + d` and `d - n`. `None` if it is none of these.
    pub(super) fn date_arithmetic(
        &self,
        part: &Expr,
        operator: Arithmetic,
        left: Side,
        right: Side,
    ) -> Option<Evaluated<'static>> {
        use Holds::{Dates, Numbers, Years};
        if !matches!(operator, Arithmetic::Add | Arithmetic::Subtract) {
            return None;
        }
        Some(match (operator, Holds::of(left), Holds::of(right)) {
            (Arithmetic::Subtract, _, Dates) | (Arithmetic::Subtract, Dates, Years) => {
                self.periods_between(left, right)
            }
            (Arithmetic::Subtract, Dates, Numbers) => self.moved(part, left, right, -1.0),
            (Arithmetic::Add, Dates, Numbers) => self.moved(part, left, right, 1.0),
            (Arithmetic::Add, Numbers, Dates) => self.moved(part, right, left, 1.0),
            _ => return None,
        })
    }

    fn periods_between(&self, later: Side, earlier: Side) -> Evaluated<'static> {
        let ((later, faults), (earlier, more)) = (self.to_dates(later), self.to_dates(earlier));
        let count = |row| Some(at(&later, row)?.since(at(&earlier, row)?) as f64);
        let rows = 0..common_length(later.len(), earlier.len());
        let counts: Vec<f64> = rows.map(|row| count(row).unwrap_or(f64::NAN)).collect();
        Evaluated::new(counts, merged(faults, more))
    }

    fn moved(&self, part: &Expr, dates: Side, steps: Side, sign: f64) -> Evaluated<'static> {
        let (dates, faults) = self.to_dates(dates);
        let copy =
            Evaluated { column: Cow::Borrowed(&steps.1.column), faults: steps.1.faults.clone() };
        let steps = self.to_numbers(steps.0, copy);
        let mut causes = Vec::new();
        let moved = (0..common_length(dates.len(), steps.column.len())).map(|row| {
            let count = sign * steps.number(row);
            let moved = at(&dates, row).filter(|_| !count.is_nan())?.offset(count as i32);
            if count.fract() != 0.0 || !moved.is_in_range() {
                causes.push((row, Cause::Periods(count)));
                return None;
            }
            Some(moved)
        });
        let moved: Vec<Option<Period>> = moved.collect();
        let found = self.faults_for(part, moved.len(), causes);
        Evaluated::new(moved, merged(merged(faults, steps.faults), found))
    }

    /// A full date in text is a day, and a cell that is no date is a fault.
    fn to_dates(&self, (part, value): Side) -> (Vec<Option<Period>>, Vec<Fault>) {
        let column: &Column = &value.column;
        let dates = match part.as_quoted() {
            // By itself, a quoted 4/1/2001 does not say which part is the day.
            Some(text) => vec![
                Period::parse_exact(text)
                    .or_else(|| text.parse().ok().and_then(Period::from_digits)),
            ],
            None => column.each_date(FullDates::Exact),
        };
        let strays =
            (0..dates.len()).filter(|&row| dates[row].is_none() && !column.is_missing(row));
        let causes = strays.map(|row| (row, Cause::NotADate(column.get(row)))).collect();
        let faults = self.faults_for(part, dates.len(), causes);
        (dates, merged(value.faults.clone(), faults))
    }
}

/// One cell stands for that cell in every row.
fn at(dates: &[Option<Period>], row: usize) -> Option<Period> {
    dates[row.min(dates.len() - 1)]
}

fn common_length(left: usize, right: usize) -> usize {
    if left == 1 { right } else { left }
}
