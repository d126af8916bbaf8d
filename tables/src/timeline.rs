//! Numbers a table's dates so that consecutive periods differ by 1.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Frequency, Period};

/// The periods along which lags and models step. A date's position is its [`Period::index`], except
/// that trading days are numbered among those that the data have.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timeline {
    frequency: Frequency,
    /// The sorted indices of the trading days. Empty at other frequencies.
    trading_days: Arc<[i32]>,
}

impl Timeline {
    /// Every period of the calendar.
    pub fn regular(frequency: Frequency) -> Self {
        Self { frequency, trading_days: Arc::default() }
    }

    /// The timeline of `dates`, which have one frequency.
    pub fn of(dates: &[Period]) -> Self {
        let frequency = dates.first().map_or(Frequency::Year, |date| date.frequency());
        if frequency != Frequency::TradingDay {
            return Self::regular(frequency);
        }
        let mut days: Vec<i32> = dates.iter().map(|date| date.index()).collect();
        days.sort_unstable();
        days.dedup();
        Self { frequency, trading_days: days.into() }
    }

    pub fn frequency(&self) -> Frequency {
        self.frequency
    }

    /// The position of one of its dates. A day without trading has that of the next trading day.
    pub fn position(&self, date: Period) -> i32 {
        match self.trading_days.is_empty() {
            true => date.index(),
            false => self.trading_days.partition_point(|&day| day < date.index()) as i32,
        }
    }

    /// The position of a date from elsewhere, if it is on this timeline.
    pub fn find(&self, date: Period) -> Option<i32> {
        let is_alike = date.frequency() == self.frequency
            || date.frequency().is_daily() && self.frequency.is_daily();
        let position = self.position(date);
        let is_listed = self.trading_days.is_empty()
            || self.trading_days.get(position as usize) == Some(&date.index());
        (is_alike && is_listed).then_some(position)
    }

    /// The date at a position. Beyond the data's trading days, every day counts.
    pub fn date(&self, position: i32) -> Period {
        let Some(last) = self.trading_days.len().checked_sub(1) else {
            return Period::from_index(self.frequency, position);
        };
        let nearest = position.clamp(0, last as i32);
        Period::from_index(self.frequency, self.trading_days[nearest as usize])
            .offset(position - nearest)
    }
}

impl Default for Timeline {
    fn default() -> Self {
        Self::regular(Frequency::Year)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn monday_follows_friday_among_trading_days_alone() {
        let [friday, saturday, monday] = [5, 6, 8].map(|day| Period::day(2001, 10, day).unwrap());
        let calendar = Timeline::of(&[monday, friday]);
        assert_eq!(calendar.position(monday) - calendar.position(friday), 3);
        let days = [monday, friday, monday].map(|day| day.start_in(Frequency::TradingDay));
        let trading = Timeline::of(&days);
        assert_eq!(trading.date(trading.position(days[1]) + 1), days[0]);
        assert_eq!((trading.find(monday), trading.find(saturday)), (Some(1), None));
    }
}
