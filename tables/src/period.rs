//! Dates at every frequency, from years to days.

use std::cmp::Ordering;
use std::fmt;

use jiff::SignedDuration;
use jiff::civil::{Date, ISOWeekDate, Weekday};
use serde::{Deserialize, Serialize};

const FIRST_DAY: Date = Date::constant(0, 1, 1);
/// Days from [`FIRST_DAY`] to the last that has a year of four digits.
const LAST_DAY: i32 = 3_652_424;
/// [`FIRST_DAY`] is a Saturday, five days after a Monday.
const DAYS_SINCE_MONDAY: i32 = 5;
const DAYS_IN_YEAR: f64 = 365.2425;

/// How finely a calendar is cut. Coarser frequencies sort first.
///
/// Stores hold a variant's position, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Frequency {
    Year,
    Quarter,
    Month,
    HalfYear,
    /// ISO weeks, Monday to Sunday. A week's year, quarter and month are its Thursday's.
    Week,
    Day,
    /// Days, among which a lag steps to the previous day that has data: see [`crate::Timeline`].
    TradingDay,
}

impl Frequency {
    /// For weeks and days, the count in a short year.
    pub fn per_year(self) -> i32 {
        match self {
            Self::Year => 1,
            Self::HalfYear => 2,
            Self::Quarter => 4,
            Self::Month => 12,
            Self::Week => 52,
            Self::Day | Self::TradingDay => 365,
        }
    }

    /// As [`Frequency::per_year`], on average over leap years.
    pub fn mean_per_year(self) -> f64 {
        match self {
            Self::Week => DAYS_IN_YEAR / 7.0,
            Self::Day | Self::TradingDay => DAYS_IN_YEAR,
            _ => self.per_year().into(),
        }
    }

    /// Whether its periods are days, of either sort.
    pub fn is_daily(self) -> bool {
        matches!(self, Self::Day | Self::TradingDay)
    }

    /// Whether its periods are days or weeks, of which years have no fixed number.
    pub fn is_finer_than_months(self) -> bool {
        self > Self::Month
    }

    /// One period, as jobs spell it: `quarter`, `trading-day`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Year => "year",
            Self::HalfYear => "half-year",
            Self::Quarter => "quarter",
            Self::Month => "month",
            Self::Week => "week",
            Self::Day => "day",
            Self::TradingDay => "trading-day",
        }
    }
}

impl Ord for Frequency {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |frequency: Self| (frequency.per_year(), frequency == Self::TradingDay);
        rank(*self).cmp(&rank(*other))
    }
}

impl PartialOrd for Frequency {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TradingDay => f.write_str("trading days"),
            _ => write!(f, "{}s", self.name()),
        }
    }
}

/// A year, a day, or anything between. Any whole number can serve as a year, so that
/// `t = 1, 2, 3` is a calendar too. Periods of one frequency sort in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Period {
    frequency: Frequency,
    index: i32,
}

impl Period {
    /// The period that is `index` periods after the first of the year 0.
    pub fn from_index(frequency: Frequency, index: i32) -> Self {
        Self { frequency, index }
    }

    /// `season` is the period's number within the year, from 1.
    pub fn of(frequency: Frequency, year: i32, season: i32) -> Self {
        let first = match frequency {
            // The first ISO week is the one that holds 4 January.
            Frequency::Week => Self::year(year).start_in(Frequency::Day).offset(3),
            _ => Self::year(year),
        };
        first.start_in(frequency).offset(season - 1)
    }

    pub fn year(year: i32) -> Self {
        Self::from_index(Frequency::Year, year)
    }

    /// `quarter` runs from 1 to 4.
    pub fn quarter(year: i32, quarter: i32) -> Self {
        Self::of(Frequency::Quarter, year, quarter)
    }

    /// `month` runs from 1 to 12.
    pub fn month(year: i32, month: i32) -> Self {
        Self::of(Frequency::Month, year, month)
    }

    /// `None` if the ISO year has no such week.
    pub fn week(year: i32, week: i32) -> Option<Self> {
        let monday =
            ISOWeekDate::new(year.try_into().ok()?, week.try_into().ok()?, Weekday::Monday);
        Some(Self::of_civil(monday.ok()?.date()).start_in(Frequency::Week))
    }

    /// `None` if the month has no such day.
    pub fn day(year: i32, month: i32, day: i32) -> Option<Self> {
        let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
        date.ok().map(Self::of_civil)
    }

    fn of_civil(date: Date) -> Self {
        Self::from_index(Frequency::Day, (date.duration_since(FIRST_DAY).as_hours() / 24) as i32)
    }

    /// The day that stands for a day or a week: itself, or the Thursday.
    fn civil(self) -> Date {
        let day = self.first_day().offset(if self.frequency == Frequency::Week { 3 } else { 0 });
        let hours = 24 * i64::from(day.index.clamp(0, LAST_DAY));
        FIRST_DAY.saturating_add(SignedDuration::from_hours(hours))
    }

    pub fn frequency(self) -> Frequency {
        self.frequency
    }

    /// Periods since the first of the year 0: consecutive periods differ by 1. Trading days count
    /// as calendar days.
    pub fn index(self) -> i32 {
        self.index
    }

    pub fn calendar_year(self) -> i32 {
        self.start_in(Frequency::Year).index
    }

    /// The period's number within its year, from 1.
    pub fn season(self) -> i32 {
        match self.frequency {
            Frequency::Week => (i32::from(self.civil().day_of_year()) + 6) / 7,
            Frequency::Day | Frequency::TradingDay => self.civil().day_of_year().into(),
            _ => self.index.rem_euclid(self.frequency.per_year()) + 1,
        }
    }

    /// The day of the month on which it starts.
    pub(crate) fn day_of_month(self) -> i32 {
        self.first_day().civil().day().into()
    }

    /// The day of the week on which it starts. Monday is 1.
    pub(crate) fn weekday(self) -> i32 {
        self.first_day().index.saturating_add(DAYS_SINCE_MONDAY).rem_euclid(7) + 1
    }

    /// The period `steps` later, or earlier if negative.
    pub fn offset(self, steps: i32) -> Self {
        Self { index: self.index.saturating_add(steps), ..self }
    }

    /// Whether it lies in a year of at most four digits.
    pub(crate) fn is_in_range(self) -> bool {
        (0.0..9999.0).contains(&self.as_years())
    }

    /// When the period starts, in years: 2001Q4 is 2001.75.
    pub(crate) fn as_years(self) -> f64 {
        f64::from(self.index) / self.frequency.mean_per_year()
    }

    /// The calendar day on which it starts.
    pub fn first_day(self) -> Self {
        let index = match self.frequency {
            Frequency::Day | Frequency::TradingDay => self.index,
            Frequency::Week => self.index.saturating_mul(7).saturating_sub(DAYS_SINCE_MONDAY),
            _ => {
                let month = self.start_in(Frequency::Month);
                let first = Self::day(month.calendar_year().clamp(0, 9999), month.season(), 1);
                first.map_or(0, Self::index)
            }
        };
        Self::from_index(Frequency::Day, index)
    }

    /// The period of another frequency in which this one starts. A week is in the month, quarter
    /// and year of its Thursday.
    pub fn start_in(self, frequency: Frequency) -> Self {
        let index = match frequency {
            _ if frequency == self.frequency => self.index,
            Frequency::Day | Frequency::TradingDay => self.first_day().index,
            Frequency::Week => {
                self.first_day().index.saturating_add(DAYS_SINCE_MONDAY).div_euclid(7)
            }
            _ if self.frequency.is_finer_than_months() => {
                let date = self.civil();
                Self::month(date.year().into(), date.month().into()).start_in(frequency).index
            }
            _ => {
                let scaled = i64::from(self.index) * i64::from(frequency.per_year());
                let index = scaled.div_euclid(self.frequency.per_year().into());
                index.clamp(i32::MIN.into(), i32::MAX.into()) as i32
            }
        };
        Self { frequency, index }
    }

    /// The periods from `earlier` to this one, at the coarser of their frequencies.
    pub fn since(self, earlier: Self) -> i64 {
        let coarser = self.frequency.min(earlier.frequency);
        i64::from(self.start_in(coarser).index) - i64::from(earlier.start_in(coarser).index)
    }

    /// Orders periods of any two frequencies. One that lies within the other is equal to it, so
    /// that `2001Q4 <= 2001`.
    pub fn compare(self, other: Self) -> Ordering {
        self.since(other).cmp(&0)
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mark, digits) = match self.frequency {
            Frequency::Year => return write!(f, "{}", self.index),
            Frequency::Day | Frequency::TradingDay => return write!(f, "{}", self.civil()),
            Frequency::HalfYear => ("H", 1),
            Frequency::Quarter => ("Q", 1),
            Frequency::Month => ("-", 2),
            Frequency::Week => ("-W", 2),
        };
        write!(f, "{}{mark}{:0digits$}", self.calendar_year(), self.season())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_cross_the_turn_of_the_year() {
        assert_eq!(Period::quarter(2001, 4).offset(1).to_string(), "2002Q1");
        assert_eq!(Period::month(2001, 1).offset(-1).to_string(), "2000-12");
        assert_eq!(Period::year(2001).offset(2).to_string(), "2003");
    }

    #[test]
    fn a_period_equals_the_coarser_one_that_holds_it() {
        assert!(Period::month(2001, 12).compare(Period::quarter(2001, 4)).is_eq());
        assert!(Period::quarter(2001, 4).compare(Period::year(2001)).is_eq());
        assert!(Period::year(2001).compare(Period::month(2002, 1)).is_lt());
    }

    #[test]
    fn days_and_weeks_agree_with_the_civil_calendar() {
        let mut period = Period::day(1999, 12, 20).unwrap();
        for date in Date::constant(1999, 12, 20).series(jiff::Span::new().days(1)).take(11_000) {
            let (week, iso) = (period.start_in(Frequency::Week), date.iso_week_date());
            assert_eq!(period.to_string(), date.to_string());
            assert_eq!(period.weekday(), i32::from(date.weekday().to_monday_one_offset()));
            assert_eq!(week.to_string(), format!("{}-W{:02}", iso.year(), iso.week()));
            assert_eq!(Period::week(iso.year().into(), iso.week().into()), Some(week));
            for known in [period, week] {
                let rebuilt = Period::of(known.frequency(), known.calendar_year(), known.season());
                assert_eq!(rebuilt, known);
            }
            period = period.offset(1);
        }
        assert_eq!((Period::day(2001, 2, 29), Period::week(2001, 53)), (None, None));
        assert_eq!(Period::day(9999, 12, 31).unwrap().index(), LAST_DAY);
    }

    #[test]
    fn a_week_is_in_the_quarter_of_its_thursday() {
        let new_years_eve = Period::day(2008, 12, 31).unwrap();
        let week = new_years_eve.start_in(Frequency::Week);
        assert!(new_years_eve.compare(Period::quarter(2008, 4)).is_eq());
        assert!(week.compare(Period::quarter(2009, 1)).is_eq());
        assert!(week.compare(new_years_eve).is_eq());
        assert_eq!(week.first_day().to_string(), "2008-12-29");
    }

    #[test]
    fn stored_frequencies_keep_their_numbers() {
        let stored = [Frequency::Year, Frequency::Quarter, Frequency::Month];
        assert_eq!(postcard::to_stdvec(&stored).unwrap(), [0, 1, 2]);
        assert!(Frequency::Year < Frequency::HalfYear && Frequency::HalfYear < Frequency::Quarter);
    }
}
