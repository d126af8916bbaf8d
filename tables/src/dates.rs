//! The spellings of dates, and what a whole column of them says about its frequency.

use serde::{Deserialize, Serialize};

use crate::column::Cells;
use crate::{Column, Frequency, Period};

/// Four digits outside these are taken for a code.
const YEARS: std::ops::RangeInclusive<i32> = 1500..=2299;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// What becomes of full dates, such as `2001-10-01`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FullDates {
    /// Years, quarters or months: the coarsest frequency that fits the whole column.
    #[default]
    Coarsest,
    /// Days, whose frequency the caller will work out.
    Exact,
    /// The days or weeks that the job says they are.
    At(Frequency),
}

impl FullDates {
    fn frequency(self) -> Option<Frequency> {
        match self {
            Self::Coarsest => None,
            Self::Exact => Some(Frequency::Day),
            Self::At(frequency) => Some(frequency),
        }
    }
}

/// What one cell says by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Spelled {
    Period(Period),
    /// `2001:3`, a quarter unless the column goes beyond 4.
    Season {
        year: i32,
        season: i32,
    },
    /// A full date.
    Day {
        year: i32,
        month: i32,
        day: i32,
    },
    /// `4/1/2001`, with day and month in either order.
    Slashed {
        year: i32,
        first: i32,
        second: i32,
    },
}

#[derive(Clone, Copy)]
enum Piece<'a> {
    /// A value and its count of digits.
    Digits(i32, usize),
    Word(&'a str),
}

/// Runs of digits or letters; `None` for what no date looks like.
fn pieces(text: &str) -> Option<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let run = |keeps: fn(&char) -> bool| rest.find(|c| !keeps(&c)).unwrap_or(rest.len());
        let length = match first {
            '0'..='9' => run(char::is_ascii_digit),
            'a'..='z' | 'A'..='Z' => run(char::is_ascii_alphabetic),
            '-' | '/' | '.' | ':' | '_' | ' ' | ',' if !pieces.is_empty() => 1,
            _ => return None,
        };
        let (piece, after) = rest.split_at(length);
        if first.is_ascii_digit() {
            pieces.push(Piece::Digits(piece.parse().ok()?, length));
        } else if first.is_ascii_alphabetic() {
            pieces.push(Piece::Word(piece));
        }
        rest = after;
    }
    Some(pieces)
}

pub(crate) fn month_named(word: &str) -> Option<i32> {
    let word = word.to_ascii_lowercase();
    (1..).zip(MONTHS).find(|(_, name)| word.len() >= 3 && name.starts_with(&word)).map(|(n, _)| n)
}

/// `Q4`, `M10` or `H2`. T and K stand for quarters in Romance and Nordic languages, and S for
/// semesters.
pub(crate) fn marked_season(mark: &str, season: i32) -> Option<(Frequency, i32)> {
    let frequency = match mark.to_ascii_lowercase().as_str() {
        "q" | "qtr" | "quarter" | "t" | "k" => Frequency::Quarter,
        "m" => Frequency::Month,
        "h" | "s" => Frequency::HalfYear,
        _ => return None,
    };
    (1..=frequency.per_year()).contains(&season).then_some((frequency, season))
}

/// The day that is `days` after 1970-01-01, spelled as that is.
pub(crate) fn day_since_1970(days: i64) -> String {
    let span = jiff::Span::new().try_days(days);
    let date = span.and_then(|span| jiff::civil::date(1970, 1, 1).checked_add(span));
    date.map_or_else(|_| format!("day {days}"), |date| date.to_string())
}

/// A share of a day, as `09:30:00`.
pub(crate) fn time_of_day(share: f64) -> String {
    let seconds = (share * 86_400.0).round() as u32;
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Drops a time of day: `2001-10-01T00:00:00Z`, `10/1/2001 12:00 AM`.
fn without_time(text: &str) -> &str {
    let Some(colon) = text.find(':') else { return text };
    let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    date.strip_suffix([' ', 'T']).filter(|date| date.len() >= 8).unwrap_or(text)
}

fn spelled(text: &str) -> Option<Spelled> {
    use Piece::{Digits, Word};
    let text = without_time(text.trim());
    if text.len() > 32 {
        return None;
    }
    let day = |year, month, day| {
        ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(Spelled::Day {
            year,
            month,
            day,
        })
    };
    let month = |year, month| {
        (1..=12).contains(&month).then(|| Spelled::Period(Period::month(year, month)))
    };
    let pieces = pieces(text)?;
    let year = pieces.iter().find_map(|piece| match piece {
        Digits(year, 4) if YEARS.contains(year) => Some(*year),
        _ => None,
    })?;
    match pieces[..] {
        [Digits(_, 4)] if text.len() == 4 => Some(Spelled::Period(Period::year(year))),
        [Digits(_, 4), Digits(season @ 1..=12, 1..=2)] if text.contains(':') => {
            Some(Spelled::Season { year, season })
        }
        [Digits(_, 4), Digits(season @ 1..=9, 1)] if text.contains(['-', '/']) => {
            Some(Spelled::Season { year, season })
        }
        [Digits(_, 4), Digits(n, 2)] | [Digits(n, 1..=2), Digits(_, 4)]
            if text.contains(['-', '/']) =>
        {
            month(year, n)
        }
        [Digits(_, 4), Word(name)] | [Word(name), Digits(_, 4)] => month(year, month_named(name)?),
        [Digits(_, 4), Digits(m, 1..=2), Digits(d, 1..=2)] => day(year, m, d),
        [Digits(d, 1..=2), Digits(m, 1..=2), Digits(_, 4)] if text.contains('.') => day(year, m, d),
        [Digits(first, 1..=2), Digits(second, 1..=2), Digits(_, 4)] => {
            day(year, first, second).or(day(year, second, first))?;
            Some(Spelled::Slashed { year, first, second })
        }
        // Stata's `2001w40` is no ISO week: it counts from 1 January.
        [Digits(_, 4), Word("W"), Digits(n, 1..=2)] => Period::week(year, n).map(Spelled::Period),
        [Digits(_, 4), Word(word), Digits(n, 1..=2)]
        | [Word(word), Digits(n, 1..=2), Digits(_, 4)]
        | [Digits(n, 1..=2), Word(word), Digits(_, 4)]
        | [Digits(_, 4), Digits(n, 1), Word(word)] => match marked_season(word, n) {
            Some((frequency, season)) => Some(Spelled::Period(Period::of(frequency, year, season))),
            None => day(year, month_named(word)?, n),
        },
        _ => None,
    }
}

impl Period {
    /// Reads one date by itself. A full date gives its month; `4/1/2001` gives nothing.
    pub fn parse(text: &str) -> Option<Self> {
        Self::parse_as(text, Frequency::Month)
    }

    /// As [`Period::parse`], but a full date gives its day, if the month has that day.
    pub fn parse_exact(text: &str) -> Option<Self> {
        Self::parse_as(text, Frequency::Day).or_else(|| Self::parse(text))
    }

    /// The day that a number such as 20011001 spells.
    pub fn from_digits(number: f64) -> Option<Self> {
        let digits = number as i32;
        let is_plausible = f64::from(digits) == number && YEARS.contains(&(digits / 10_000));
        is_plausible.then(|| Self::day(digits / 10_000, digits / 100 % 100, digits % 100))?
    }

    /// The coarsest of years, quarters and months that tells apart the months of these dates.
    pub fn coarsest_frequency(dates: impl IntoIterator<Item = Self>) -> Frequency {
        let months = dates.into_iter().map(|date| date.start_in(Frequency::Month).season());
        coarsest(months.fold(0, |bits, month| bits | 1 << month))
    }

    fn parse_as(text: &str, days: Frequency) -> Option<Self> {
        let mut evidence = DateEvidence::default();
        evidence.see(text);
        let style = DateStyle { days, ..evidence.settled(None)? };
        let two_ways = matches!(spelled(text)?, Spelled::Slashed { first, second, .. } if first != second && first.max(second) <= 12);
        style.read(text).filter(|_| !two_ways)
    }
}

/// What the cells of a column, seen so far, say about how to read them all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DateEvidence {
    /// Sets of bits: the months of full dates, the two places of slashed ones, and seasons.
    months: u32,
    firsts: u32,
    seconds: u32,
    seasons: u32,
    full_dates: FullDates,
}

/// How to read every cell of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DateStyle {
    days: Frequency,
    seasons: Frequency,
    day_first: bool,
}

impl DateEvidence {
    pub(crate) fn new(full_dates: FullDates) -> Self {
        Self { full_dates, ..Self::default() }
    }

    /// Whether `text` is a date. Half-years, and weeks unless they were asked for, stay text
    /// until they are used as dates, so that results keep their spelling.
    pub(crate) fn see(&mut self, text: &str) -> bool {
        match spelled(text) {
            None => return false,
            Some(Spelled::Period(period)) => match period.frequency() {
                Frequency::HalfYear => return false,
                Frequency::Week => return self.full_dates == FullDates::At(Frequency::Week),
                _ => {}
            },
            Some(Spelled::Season { season, .. }) => self.seasons |= 1 << season,
            Some(Spelled::Day { month, .. }) => self.months |= 1 << month,
            Some(Spelled::Slashed { first, second, .. }) => {
                self.firsts |= 1 << first;
                self.seconds |= 1 << second;
            }
        }
        true
    }

    /// Whether no further cell could change how the column is read.
    pub(crate) fn is_final(&self) -> bool {
        (self.firsts, self.seasons) == (0, 0)
            && (self.months == 0
                || self.full_dates != FullDates::Coarsest
                || coarsest(self.months) == Frequency::Month)
    }

    /// `None` if day and month could be in either order, and `day_first` does not say.
    pub(crate) fn settled(&self, day_first: Option<bool>) -> Option<DateStyle> {
        let only_days = |bits: u32| bits >> 13 != 0;
        let day_first = match day_first {
            Some(given) => given,
            None if only_days(self.firsts) || only_days(self.seconds) => only_days(self.firsts),
            None if self.firsts != 0 && matches!(self.full_dates, FullDates::At(_)) => return None,
            // Periods are dated by one day of the month, so the place that never varies is the day.
            None if self.firsts.count_ones() <= 1 => true,
            None if self.seconds.count_ones() == 1 => false,
            None => return None,
        };
        let months = self.months | if day_first { self.seconds } else { self.firsts };
        let days = self.full_dates.frequency().unwrap_or_else(|| coarsest(months));
        let seasons = if self.seasons >> 5 == 0 { Frequency::Quarter } else { Frequency::Month };
        Some(DateStyle { days, seasons, day_first })
    }
}

/// The coarsest frequency that tells a set of months apart.
fn coarsest(months: u32) -> Frequency {
    const EVERY_THIRD: u32 = 0b001_001_001_001;
    match months.checked_shr(months.trailing_zeros()).unwrap_or(1) {
        1 => Frequency::Year,
        from_first if from_first & !EVERY_THIRD == 0 => Frequency::Quarter,
        _ => Frequency::Month,
    }
}

impl DateStyle {
    pub(crate) fn read(&self, text: &str) -> Option<Period> {
        let (year, month, day) = match spelled(text)? {
            Spelled::Period(period) => return Some(period),
            Spelled::Season { year, season } => {
                return Some(Period::of(self.seasons, year, season));
            }
            Spelled::Day { year, month, day } => (year, month, day),
            Spelled::Slashed { year, first, second } if self.day_first => (year, second, first),
            Spelled::Slashed { year, first, second } => (year, first, second),
        };
        let date = match self.days.is_finer_than_months() {
            true => Period::day(year, month, day),
            false => (month <= 12).then(|| Period::month(year, month)),
        };
        Some(date?.start_in(self.days))
    }

    /// The day of the month, if `text` is a full date.
    pub(crate) fn day(&self, text: &str) -> Option<i32> {
        match spelled(text)? {
            Spelled::Day { day, .. } => Some(day),
            Spelled::Slashed { first, second, .. } => {
                Some(if self.day_first { first } else { second })
            }
            Spelled::Period(_) | Spelled::Season { .. } => None,
        }
    }
}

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
    let date = (10_000..80_000).contains(&serial).then(|| day(serial))??;
    (day(serial + to_first)?.day() == 1)
        .then(|| Period::month(date.year().into(), date.month().into()))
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

#[cfg(test)]
mod tests {
    use super::*;

    fn read(column: impl Into<Column>) -> Result<String, usize> {
        let dates = column.into().to_dates()?;
        Ok(dates.iter().flatten().map(Period::to_string).collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn the_usual_spellings_are_read() {
        for text in "2001Q4;2001-Q4;2001 q4;2001:Q4;Q4 2001;Q4-2001;4Q2001;2001T4;2001:4".split(';')
        {
            assert_eq!(Period::parse(text), Some(Period::quarter(2001, 4)), "{text}");
        }
        let months = "2001M10;2001-10;10/2001;Oct 2001;2001 October;2001-10-01;2001/10/31 23:59:59;\
                      2001-10-01T00:00:00+02:00;01.10.2001;31/10/2001;10/31/2001;01oct2001;Oct 1, 2001";
        for text in months.split(';') {
            assert_eq!(Period::parse(text), Some(Period::month(2001, 10)), "{text}");
        }
        for text in
            ["2001Q5", "2001-13", "4/1/2001", "3111-12", "2001.10", "-2001", "2001--", "May"]
        {
            assert_eq!(Period::parse(text), None, "{text}");
        }
    }

    #[test]
    fn full_dates_take_the_coarsest_frequency_that_fits() {
        assert_eq!(read(vec!["2001-07-01", "2002-07-04"]).unwrap(), "2001 2002");
        assert_eq!(read(vec!["2001-03-31", "2001-12-31"]).unwrap(), "2001Q1 2001Q4");
        assert_eq!(
            read(vec!["2001-01-01", "2001-04-01", "2001-05-01"]).unwrap(),
            "2001-01 2001-04 2001-05"
        );
    }

    #[test]
    fn the_column_settles_the_order_of_day_and_month() {
        assert_eq!(read(vec!["1/1/2001", "4/1/2001"]).unwrap(), "2001Q1 2001Q2");
        assert_eq!(read(vec!["01/01/2001", "01/04/2001"]).unwrap(), "2001Q1 2001Q2");
        assert_eq!(read(vec!["01/02/2001", "03/04/2001"]), Err(0));
    }

    #[test]
    fn numbers_are_years_unless_all_spell_something_finer() {
        assert_eq!(read(vec![1.0, 2.0]).unwrap(), "1 2");
        assert_eq!(read(vec![200112.0, 200201.0]).unwrap(), "2001-12 2002-01");
        assert_eq!(read(vec![20011001.0, 20020101.0]).unwrap(), "2001Q4 2002Q1");
        assert_eq!(read(vec![200103.0, 200104.0]).unwrap(), "2001-03 2001-04");
        assert_eq!(read(vec![36981.0, 37072.0]).unwrap(), "2001Q1 2001Q2");
        assert_eq!(read(vec![2001.75, 2002.0]).unwrap(), "2001Q4 2002Q1");
        assert_eq!(read(vec![2001.4, 2002.1]).unwrap(), "2001Q4 2002Q1");
        assert_eq!(read(vec![2001.0, 2001.37]), Err(1));
    }

    #[test]
    fn half_years_and_iso_weeks_are_dates() {
        assert_eq!(read(vec!["2001-S2", "2002H1", "2002h02"]).unwrap(), "2001H2 2002H1 2002H2");
        assert_eq!(read(vec!["2004-W53", "2005W1"]).unwrap(), "2004-W53 2005-W01");
        for text in ["2001H3", "2001-W53", "2001w40"] {
            assert_eq!(Period::parse(text), None, "{text}");
        }
    }

    #[test]
    fn full_dates_stay_apart_on_request() {
        let read = |column: Column, frequency| {
            let dates = column.to_dates_as(FullDates::At(frequency))?;
            Ok(dates.iter().flatten().map(Period::to_string).collect::<Vec<_>>().join(" "))
        };
        let slashed = || Column::from(vec!["1/2/1986", "1/13/1986"]);
        assert_eq!(read(slashed(), Frequency::Day).unwrap(), "1986-01-02 1986-01-13");
        assert_eq!(read(slashed(), Frequency::Week).unwrap(), "1986-W01 1986-W03");
        assert_eq!(read(vec![20011001.0].into(), Frequency::TradingDay).unwrap(), "2001-10-01");
        assert_eq!(read(vec!["1/2/1986", "1/3/1986"].into(), Frequency::Day), Err(0_usize));
        assert_eq!(read(vec!["2001-02-28", "2001-02-30"].into(), Frequency::Day), Err(1));
        assert_eq!(read(vec![20010228.0, 20010230.0].into(), Frequency::Day), Err(1));
    }

    #[test]
    fn a_column_has_one_frequency() {
        assert_eq!(read(vec!["2001Q4", "2001"]), Err(1));
    }
}
