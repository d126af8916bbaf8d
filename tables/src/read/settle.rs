//! Finding the dates, flags and missing cells in a column of text.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;

use super::number::{NumberFormat, Reading};
use super::{ReadOptions, Request, Scan};
use crate::column::Cells;
use crate::dates::{DateEvidence, DateStyle};
use crate::text::{NO_TEXT, Texts};
use crate::{Column, Error, Period};

/// Decides for one column, from all that it has seen of it.
#[derive(Clone)]
pub(super) struct Settler {
    format: NumberFormat,
    day_first: Option<bool>,
    /// `None` once a cell is not a date.
    dates: Option<DateEvidence>,
    looked_ahead: bool,
    days: Days,
}

/// Watches for full dates that differ, yet are read as one period.
#[derive(Clone, Default)]
struct Days {
    /// Each period's first full date: its day, and its spelling.
    first: HashMap<Period, (i32, String)>,
    merged: Option<String>,
}

impl Days {
    fn see(&mut self, word: &str, style: DateStyle) {
        if self.merged.is_none()
            && let Some(day) = style.day(word)
            && let Some(period) = style.read(word)
        {
            let (first_day, first) = self.first.entry(period).or_insert_with(|| (day, word.into()));
            self.merged =
                (day != *first_day).then(|| format!("{first} and {word} both count as {period}"));
        }
    }
}

impl Settler {
    pub(super) fn new(format: NumberFormat, options: &ReadOptions) -> Self {
        let format = NumberFormat::new(format.decimal, options);
        Self {
            format,
            day_first: options.day_first,
            dates: Some(DateEvidence::new(options.full_dates)),
            looked_ahead: false,
            days: Days::default(),
        }
    }

    pub(super) fn see(&mut self, column: &Column) {
        let (Cells::Text(texts), Some(evidence)) = (&column.0, &mut self.dates) else { return };
        if !texts
            .words()
            .all(|word| evidence.see(word) || self.format.read(word) == Reading::Missing)
        {
            self.dates = None;
        }
    }

    /// Whether it has seen only dates, and further ones could change how they are read.
    pub(super) fn is_open(&self) -> bool {
        self.dates.is_some_and(|evidence| !evidence.is_final())
    }

    /// Reads the whole column in advance, once, if that could matter.
    pub(super) fn look_ahead(&mut self, scan: &dyn Scan, request: Request) -> Result<(), Error> {
        match self.is_open() && !std::mem::replace(&mut self.looked_ahead, true) {
            true => self.see_all(scan, request),
            false => Ok(()),
        }
    }

    pub(super) fn see_all(&mut self, scan: &dyn Scan, request: Request) -> Result<(), Error> {
        if self.is_open() {
            scan.scan(&[request], &mut |raw| {
                self.see(&raw.columns[0]);
                Ok(if self.is_open() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
        }
        Ok(())
    }

    /// Reads dates as `other` does, which has seen this column among others.
    pub(super) fn follow(&mut self, other: &Self) {
        (self.dates, self.looked_ahead) = (other.dates, true);
    }

    /// What to say if the column, as settled so far, has lost a difference between days.
    pub(super) fn warning(&self, name: &str) -> Option<String> {
        let merged = self.days.merged.as_ref()?;
        Some(format!(
            "in `{name}`, {merged}. To tell them apart, set the source's `frequency` to \"day\" or \
             \"trading-day\"; to average or sum them, set its `collapse`."
        ))
    }

    pub(super) fn settle(&mut self, mut column: Column) -> Result<Column, Error> {
        match &mut column.0 {
            Cells::Numbers { values, .. } => self.format.blank_sentinels(values),
            Cells::Text(texts) if texts.meanings.is_none() => {
                return self.settle_text(std::mem::take(texts));
            }
            _ => {}
        }
        Ok(column)
    }

    fn settle_text(&mut self, mut texts: Texts) -> Result<Column, Error> {
        let readings: Vec<Reading> = texts.words().map(|word| self.format.read(word)).collect();
        let others = || {
            texts
                .words()
                .zip(&readings)
                .filter(|(_, reading)| **reading == Reading::Text)
                .map(|(word, _)| word)
        };
        let number = |reading: &Reading| match reading {
            Reading::Number(number) | Reading::Code(number) => Some(*number),
            _ => None,
        };
        let (numbers, words) = (readings.iter().filter_map(number).count(), others().count());
        if let Some(evidence) = self.dates.filter(|_| words > 0) {
            let style = evidence.settled(self.day_first).ok_or_else(|| {
                Error::new(format!(
                    "dates such as {} could have the day or the month first. Set the source's `day_first` to true or false.",
                    others().next().unwrap_or_default()
                ))
            })?;
            if let Some(stray) = others().find(|word| style.read(word).is_none()) {
                return Err(Error::new(format!(
                    "{stray} is no day of the calendar, or has its day and month in the other order than the rest, or than `day_first` says."
                )));
            }
            others().for_each(|word| self.days.see(word, style));
            return Ok(texts.map(None, |word| style.read(word)).into());
        }
        if numbers == 0 && words > 0 && others().all(|word| flag(word).is_some()) {
            return Ok(Column::logical(
                texts.map(f64::NAN, |word| flag(word).map_or(f64::NAN, f64::from)),
            ));
        }
        // Among numbers or codes `NA` is missing, and among names it is Namibia.
        let numeric = numbers > 0 && numbers >= words;
        let is_blank = |(word, reading): (&str, &Reading)| {
            *reading == Reading::Missing && (numeric || self.format.is_declared_missing(word))
        };
        let blanks: Vec<bool> = texts.words().zip(&readings).map(is_blank).collect();
        if blanks.contains(&true) {
            texts
                .codes
                .iter_mut()
                .filter(|code| blanks.get(**code as usize) == Some(&true))
                .for_each(|code| *code = NO_TEXT);
        }
        if texts.words().zip(&readings).any(|(word, reading)| texts.number(word) != number(reading))
        {
            let meanings = texts
                .words()
                .zip(&readings)
                .filter_map(|(word, reading)| Some((word.into(), number(reading)?)));
            texts.meanings = Some(Arc::new(meanings.collect()));
        }
        Ok(Column(Cells::Text(texts)))
    }
}

fn flag(word: &str) -> Option<bool> {
    word.eq_ignore_ascii_case("true")
        .then_some(true)
        .or(word.eq_ignore_ascii_case("false").then_some(false))
}

/// `codes` if every cell of a column of text is digits, `labelled numbers` if each stands for one.
pub(super) fn describe_text(column: &Column) -> &'static str {
    let texts = column.texts();
    let all = |test: &dyn Fn(&str) -> bool| texts.map(true, test).into_iter().all(|passed| passed);
    if !texts.words().any(|word| texts.number(word).is_some()) {
        "text"
    } else if all(&|word| word.bytes().all(|byte| byte.is_ascii_digit())) {
        "codes"
    } else if texts.meanings.is_some() && all(&|word| texts.number(word).is_some()) {
        "labelled numbers"
    } else {
        "text"
    }
}
