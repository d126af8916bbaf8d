//! Converts between the consecutive integers that models use for dates and the user's own time
//! columns.

use isard_tables::{Frequency, Period, Table, Timeline};
use serde::{Deserialize, Serialize};

use super::{Frame, Names};

/// The names of a job's time columns, and its dates as positions, of which consecutive ones differ by 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TimeAxis {
    names: Names,
    timeline: Timeline,
}

impl TimeAxis {
    pub fn new(names: &Names, frequency: Frequency) -> Self {
        Self { names: names.clone(), timeline: Timeline::regular(frequency) }
    }

    /// The axis of a dated frame, and each of its rows' position.
    pub fn of(names: &Names, frame: &Frame) -> Result<(Self, Vec<i32>), isard_tables::Error> {
        let (dates, timeline) = (frame.dates(), frame.all.timeline.clone());
        if dates.is_empty() {
            return Err(isard_tables::Error::new("`data.time` must name the column of dates."));
        }
        let positions = dates.iter().map(|&date| timeline.position(date)).collect();
        Ok((Self { names: names.clone(), timeline }, positions))
    }

    pub fn frequency(&self) -> Frequency {
        self.timeline.frequency()
    }

    pub fn date(&self, position: i32) -> Period {
        self.timeline.date(position)
    }

    /// The position of another table's date. `None` at another frequency, or on a day without trading.
    pub fn position(&self, date: Period) -> Option<i32> {
        self.timeline.find(date)
    }

    /// `keys` with the time columns of these dates added.
    pub fn after(&self, keys: Table, dates: impl IntoIterator<Item = i32>) -> Table {
        let dates: Vec<_> = dates.into_iter().map(|index| self.date(index)).collect();
        let columns = self.names.date_columns(&dates).into_columns();
        columns.fold(keys, |table, (name, column)| table.with(name, column))
    }

    /// The column that holds whole dates once a table is [`TimeAxis::for_charts`].
    pub fn name(&self) -> &str {
        self.names.first().map_or("period", String::as_str)
    }

    /// The table with a year and its season, if time takes two columns, joined in the first.
    pub fn for_charts(&self, mut table: Table) -> Table {
        let numbers = |name: &String| table.get(name)?.as_numbers();
        if let [year, season] = &self.names[..]
            && let Some((years, seasons)) = numbers(year).zip(numbers(season))
        {
            let date = |(&year, &season): (&f64, &f64)| {
                Period::of(self.frequency(), year as i32, season as i32)
            };
            let dates: Vec<_> = years.iter().zip(seasons).map(date).collect();
            table.set(year, dates);
        }
        table
    }
}
