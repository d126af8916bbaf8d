//! Reading a column of any kind as dates, once a job uses it as such.

use super::evidence::{DateEvidence, FullDates};
use super::months::month_named;
use super::spelling::{Piece, YEARS, marked_season, pieces};
use crate::column::Cells;
use crate::{Column, Frequency, Period};

/// A spreadsheet's numbers for the days from 1927 to 2119.
const SERIALS: std::ops::Range<i32> = 10_000..80_000;

impl Column {
    /// The cells as dates of one frequency, or the first row that is not such a date.
    ///
    /// Whole numbers count as years, unless all are like `20014`, `200110` or `20011001`, or are
    /// a spreadsheet's serial numbers for the first or last days of months.
    /// Fractions are quarters, as `2001.75` or `2001.4`.
    pub fn to_dates(&self) -> Result<Vec<Option<Period>>, usize> {
        self.to_dates_as(FullDates::Coarsest)
    }

    /// As [`Column::to_dates`], with a say in what becomes of full dates and of `20011001`.
    pub fn to_dates_as(&self, full_dates: FullDates) -> Result<Vec<Option<Period>>, usize> {
        let dates = self.each_date(full_dates);
        let frequency = dates.iter().flatten().next().map(|date| date.frequency());
        let fits = |row: &usize| match dates[*row] {
            Some(date) => Some(date.frequency()) == frequency,
            None => self.is_missing(*row),
        };
        (0..dates.len()).find(|row| !fits(row)).map_or(Ok(dates), Err)
    }

    /// Each cell's date, if it is one, whatever its frequency.
    pub fn each_date(&self, full_dates: FullDates) -> Vec<Option<Period>> {
        match &self.0 {
            Cells::Periods(dates) => dates.clone(),
            Cells::Numbers { values, .. } => (full_dates.frequency())
                .and_then(|frequency| digits_to_dates(values, frequency))
                .or_else(|| serials_to_dates(values, full_dates))
                .unwrap_or_else(|| numbers_to_dates(values)),
            Cells::Text(texts) => {
                let mut evidence = DateEvidence::new(full_dates);
                texts.map(false, |word| evidence.see(word));
                let style = evidence.settled(None);
                let counter = |word: &str| word.parse().ok().map(Period::year);
                texts.map(None, |word| style?.read(word).or_else(|| counter(word)))
            }
        }
    }

    /// The cells as quarters or months of the year: `4`, `Q4`, `M10` or `October`. Gives the
    /// frequency if a cell tells it, or else the first row that is no such thing.
    pub fn to_seasons(&self) -> Result<(Vec<Option<i32>>, Option<Frequency>), usize> {
        let texts = self.texts();
        let mut frequency = None;
        let seasons = texts.map(None, |word| {
            let (told, season) = match pieces(word)?[..] {
                [Piece::Digits(season @ 1..=12, _)] => return Some(season),
                [Piece::Word(mark), Piece::Digits(season, _)] => marked_season(mark, season)?,
                [Piece::Word(name)] => (Frequency::Month, month_named(name)?),
                _ => return None,
            };
            (*frequency.get_or_insert(told) == told).then_some(season)
        });
        let stray = (0..self.len()).find(|&row| seasons[row].is_none() && !self.is_missing(row));
        stray.map_or(Ok((seasons, frequency)), Err)
    }
}

/// The month of a spreadsheet's serial date, if it is `to_first` days before the first of a month.
fn serial_month(serial: i32, to_first: i32) -> Option<Period> {
    let day = |serial: i32| {
        jiff::civil::date(1899, 12, 30).checked_add(jiff::Span::new().days(serial)).ok()
    };
    let date = SERIALS.contains(&serial).then(|| day(serial))??;
    (day(serial + to_first)?.day() == 1)
        .then(|| Period::month(date.year().into(), date.month().into()))
}

/// A spreadsheet's serial numbers, if the job says that they are days or weeks.
fn serials_to_dates(numbers: &[f64], full_dates: FullDates) -> Option<Vec<Option<Period>>> {
    let FullDates::At(frequency) = full_dates else { return None };
    let epoch = Period::day(1899, 12, 30)?;
    let date = |&number: &f64| match number.is_nan() {
        true => Some(None),
        false => SERIALS
            .contains(&(number as i32))
            .then(|| Some(epoch.offset(number as i32).start_in(frequency))),
    };
    numbers.iter().map(date).collect()
}

/// Numbers such as 20011001 as days or weeks, if any of them is one. The others are no dates.
fn digits_to_dates(numbers: &[f64], frequency: Frequency) -> Option<Vec<Option<Period>>> {
    let date = |&number: &f64| Some(Period::from_digits(number)?.start_in(frequency));
    numbers.iter().any(|number| date(number).is_some()).then(|| numbers.iter().map(date).collect())
}

fn numbers_to_dates(numbers: &[f64]) -> Vec<Option<Period>> {
    let whole = |x: f64| (f64::from(x as i32) == x).then_some(x as i32);
    let packed = |frequency: Frequency, base: i32, x: f64| {
        let (year, season) = (whole(x)? / base, whole(x)? % base);
        (YEARS.contains(&year) && (1..=frequency.per_year()).contains(&season))
            .then(|| Period::of(frequency, year, season))
    };
    let all = |read: &dyn Fn(f64) -> Option<Period>| -> Option<Vec<Option<Period>>> {
        numbers.iter().map(|&x| if x.is_nan() { Some(None) } else { read(x).map(Some) }).collect()
    };
    let coarsened = |months: Vec<Option<Period>>| {
        let frequency = Period::coarsest_frequency(months.iter().flatten().copied());
        months.into_iter().map(|month| Some(month?.start_in(frequency))).collect()
    };
    let days = || all(&|x| packed(Frequency::Month, 100, f64::from(whole(x)? / 100)));
    let serials = |to_first: i32| all(&|x| serial_month(whole(x)?, to_first));
    // 200103 is a quarter only if several years never get beyond 4.
    let spans_years = |dates: &Vec<Option<Period>>| {
        let mut years = dates.iter().flatten().map(|date| date.calendar_year());
        years.next().is_some_and(|first| years.any(|year| year != first))
    };
    let quartered = |x: f64| Some(Period::from_index(Frequency::Quarter, whole(x * 4.0)?));
    all(&|x| packed(Frequency::Quarter, 10, x))
        .or_else(|| all(&|x| packed(Frequency::Quarter, 100, x)).filter(spans_years))
        .or_else(|| all(&|x| packed(Frequency::Month, 100, x)))
        .or_else(|| days().or_else(|| serials(0)).or_else(|| serials(1)).map(coarsened))
        .or_else(|| all(&|x| whole(x).map(Period::year)))
        .or_else(|| all(&|x| quartered(x).filter(|date| YEARS.contains(&date.calendar_year()))))
        .or_else(|| all(&|x| packed(Frequency::Quarter, 10, (x * 1e6).round() / 1e5)))
        .unwrap_or_else(|| numbers.iter().map(|&x| whole(x).map(Period::year)).collect())
}
