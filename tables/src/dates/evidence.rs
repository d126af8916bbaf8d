//! Infers from a whole column the frequency of its dates, and whether the day or the month comes
//! first.

use serde::{Deserialize, Serialize};

use super::spelling::{Spelled, YEARS, spelled};
use crate::{Frequency, Period};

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
    /// What to say of a column in which different days became one period, as in `example`.
    pub fn warning(name: &str, example: &str) -> String {
        format!(
            "in `{name}`, {example}. To tell them apart, set the source's `frequency` to \"day\", \
             \"trading-day\" or \"week\"; to average or sum them, set its `collapse`."
        )
    }

    pub(super) fn frequency(self) -> Option<Frequency> {
        match self {
            Self::Coarsest => None,
            Self::Exact => Some(Frequency::Day),
            Self::At(frequency) => Some(frequency),
        }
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct DateEvidence {
    /// Sets of bits: the months of full dates, the two places of slashed ones, and seasons.
    months: u32,
    firsts: u32,
    seconds: u32,
    seasons: u32,
    pairs: Pairs,
    full_dates: FullDates,
}

/// What the cells such as `2003/04` are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
enum Pairs {
    #[default]
    Unseen,
    /// Only the pair that starts with this year, which by itself is a month.
    One(i32),
    /// Several, and no other month: fiscal years.
    Several,
    /// One that is no month, as `2012-13`, has settled it.
    FiscalYears,
    /// Other months have settled it.
    Months,
}

/// How to read every cell of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DateStyle {
    days: Frequency,
    seasons: Frequency,
    day_first: bool,
    pub(crate) has_fiscal_years: bool,
}

impl DateEvidence {
    pub(crate) fn new(full_dates: FullDates) -> Self {
        Self { full_dates, ..Self::default() }
    }

    /// Whether `text` is a date. Half-years, `2003/2004`, and weeks unless they were asked for,
    /// stay text until they are used as dates, so that results keep their spelling.
    pub(crate) fn see(&mut self, text: &str) -> bool {
        match spelled(text) {
            None => return false,
            Some(Spelled::Period(period)) => match period.frequency() {
                Frequency::HalfYear => return false,
                Frequency::Week => return self.full_dates == FullDates::At(Frequency::Week),
                Frequency::Month if self.pairs == Pairs::FiscalYears => return false,
                Frequency::Month => self.pairs = Pairs::Months,
                _ => {}
            },
            Some(Spelled::LongYearPair { .. }) => return false,
            Some(Spelled::YearPair { first }) => {
                self.pairs = match (self.pairs, month_of_pair(first)) {
                    (Pairs::Months, None) => return false,
                    (_, None) => Pairs::FiscalYears,
                    (Pairs::Unseen, _) => Pairs::One(first),
                    (Pairs::One(other), _) if other != first => Pairs::Several,
                    (known, _) => known,
                }
            }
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
            && !matches!(self.pairs, Pairs::One(_) | Pairs::Several)
            && (self.months == 0
                || self.full_dates != FullDates::Coarsest
                || coarsest(self.months) == Frequency::Month)
    }

    /// Whether the cells are full dates, such as `2001-10-01`, whose frequency has to be inferred.
    pub(crate) fn has_full_dates(&self) -> bool {
        self.months | self.firsts != 0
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
        let has_fiscal_years = matches!(self.pairs, Pairs::Several | Pairs::FiscalYears);
        Some(DateStyle { days, seasons, day_first, has_fiscal_years })
    }
}

/// The month that a pair such as `2003/04` would be.
fn month_of_pair(first: i32) -> Option<Period> {
    let month = (first + 1) % 100;
    (1..=12).contains(&month).then(|| Period::month(first, month))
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
            Spelled::YearPair { first } if !self.has_fiscal_years => return month_of_pair(first),
            Spelled::YearPair { first } | Spelled::LongYearPair { first } => {
                return Some(Period::year(first));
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
            _ => None,
        }
    }
}
