//! Infers the type of a column that was read as text: finds its dates, flags and missing cells.

use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashMap;

use super::number::{Decimal, NumberFormat, Reading};
use super::scan::{Request, Scan};
use super::{ReadOptions, sentinels};
use crate::column::Cells;
use crate::dates::{DateEvidence, DateStyle};
use crate::text::{NO_TEXT, Texts};
use crate::value::EXACT_DIGITS;
use crate::zeros::TrailingZeros;
use crate::{Column, Error, FullDates, Period, Value};

/// What programs write for a missing name.
const NO_NAMES: [&str; 7] = ["NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL"];

/// Infers one column's type, from all the cells that it has seen so far.
#[derive(Clone)]
pub(super) struct Settler {
    format: NumberFormat,
    day_first: Option<bool>,
    full_dates: FullDates,
    is_code: bool,
    /// Whether the file's numbers are text too, so that text may turn out to be numbers.
    is_untyped: bool,
    has_numbers: bool,
    /// `None` once a cell is not a date.
    dates: Option<DateEvidence>,
    looked_ahead: bool,
    days: Days,
    doubts: Doubts,
}

/// An example of each thing in a column that its writer may have meant otherwise.
#[derive(Clone, Default)]
struct Doubts {
    fiscal_year: Option<String>,
    twins: Option<[String; 2]>,
    sentinel: Option<f64>,
    no_name: Option<&'static str>,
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
    pub(super) fn new(format: Option<NumberFormat>, options: &ReadOptions, is_code: bool) -> Self {
        Self {
            is_untyped: format.is_some(),
            format: format.unwrap_or_else(|| NumberFormat::new(Decimal::Point, options)),
            full_dates: options.full_dates,
            is_code,
            has_numbers: false,
            doubts: Doubts::default(),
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

    pub(super) fn evidence(&self) -> Option<DateEvidence> {
        self.dates
    }

    /// Reads dates by the `evidence` of this column in several files.
    pub(super) fn follow(&mut self, evidence: Option<DateEvidence>) {
        (self.dates, self.looked_ahead) = (evidence, true);
    }

    pub(super) fn has_full_dates(&self) -> bool {
        self.dates.is_some_and(|evidence| evidence.has_full_dates())
    }

    pub(super) fn merged_days(&self) -> Option<String> {
        self.days.merged.clone()
    }

    /// What to say of the column, as settled so far.
    pub(super) fn warnings(&self, name: &str) -> Vec<String> {
        let Doubts { fiscal_year, twins, sentinel, no_name } = &self.doubts;
        let merged = self.days.merged.as_ref().map(|example| FullDates::warning(name, example));
        let fiscal_year = fiscal_year.as_ref().map(|example| {
            format!("in `{name}`, dates such as {example} were read as fiscal years, each named by its first year.")
        });
        let twins = twins.as_ref().map(|[one, other]| {
            format!(
                "`{name}` has both {one} and {other}, which were read as two codes. If they are one, \
                 define `{name}` under [columns] as itself plus 0."
            )
        });
        let sentinel = sentinel.map(Value::Number).map(|number| {
            format!(
                "`{name}` has {number}, which was read as a number. If it stands for no value, set the \
                 source's `missing = [{number}]`."
            )
        });
        let no_name = no_name.map(|word| {
            format!(
                "`{name}` has {word} among names, which was read as a name. If it stands for no value, \
                 set the source's `missing = [\"{word}\"]`."
            )
        });
        [merged, fiscal_year, twins, sentinel, no_name].into_iter().flatten().collect()
    }

    pub(super) fn settle(&mut self, mut column: Column) -> Result<Column, Error> {
        if let Cells::Text(texts) = &mut column.0
            && texts.meanings.is_none()
        {
            column = self.settle_text(std::mem::take(texts))?;
        }
        match (&mut column.0, self.full_dates) {
            (Cells::Numbers { values, .. }, _) => {
                self.format.blank_sentinels(values);
                self.has_numbers = self.has_numbers || values.iter().any(|value| !value.is_nan());
                self.doubts.sentinel = self.doubts.sentinel.or_else(|| sentinels::suspect(values));
            }
            // Another job's days may be read as trading days or weeks.
            (Cells::Periods(dates), FullDates::At(frequency)) => {
                let days = dates.iter_mut().flatten().filter(|date| date.frequency().is_daily());
                days.for_each(|day| *day = day.start_in(frequency));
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
            if self.full_dates == FullDates::Coarsest {
                others().for_each(|word| self.days.see(word, style));
            }
            if style.has_fiscal_years && self.doubts.fiscal_year.is_none() {
                self.doubts.fiscal_year = others().next().map(String::from);
            }
            return Ok(texts.map(None, |word| style.read(word)).into());
        }
        if numbers == 0 && words > 0 && others().all(|word| flag(word).is_some()) {
            return Ok(Column::logical(
                texts.map(f64::NAN, |word| flag(word).map_or(f64::NAN, f64::from)),
            ));
        }
        let twins = self.is_code.then(|| spelled_twice(&texts, &readings)).flatten();
        let is_namibia = numbers == 0 && !self.has_numbers && texts.has("NA");
        let is_plain = |reading: &Reading| matches!(reading, Reading::Number(_) | Reading::Missing);
        if self.is_code
            && self.is_untyped
            && twins.is_none()
            && !is_namibia
            && readings.iter().all(is_plain)
        {
            let read =
                |&code: &u32| readings.get(code as usize).and_then(number).unwrap_or(f64::NAN);
            let values = texts.codes.iter().map(read).collect();
            let words = texts.words().zip(&readings);
            let zeros = TrailingZeros::of(words.filter_map(|(word, it)| Some((word, number(it)?))));
            return Ok(Column(Cells::Numbers { values, logical: false, zeros }));
        }
        // Among numbers or codes `NA` is missing, and among names it is Namibia.
        let numeric = numbers > 0 && numbers >= words;
        if !numeric && 2 * others().filter(|word| word.len() > 2).count() > words {
            let is_read = |word: &&str| texts.has(word) && !self.format.is_declared_missing(word);
            self.doubts.no_name = self.doubts.no_name.or(NO_NAMES.into_iter().find(is_read));
        }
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
        let column = Column(Cells::Text(texts));
        self.doubts.twins = self.doubts.twins.take().or(twins).or_else(|| column.twin_codes());
        Ok(column)
    }
}

fn number(reading: &Reading) -> Option<f64> {
    match reading {
        Reading::Number(number) | Reading::Code(number) => Some(*number),
        _ => None,
    }
}

/// Two words that spell one number.
fn spelled_twice(texts: &Texts, readings: &[Reading]) -> Option<[String; 2]> {
    let mut spellings = HashMap::default();
    let mut words = texts.words().zip(readings).filter(|(word, _)| word.len() <= EXACT_DIGITS);
    words.find_map(|(word, reading)| {
        Some([spellings.insert(number(reading)?.to_bits(), word)?, word].map(String::from))
    })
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
