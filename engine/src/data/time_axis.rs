//! The way from dates as models count them back to the user's own columns.

use isard_tables::{Frequency, Period, Table};
use serde::{Deserialize, Serialize};

use super::{Frame, Names};

/// The names of a job's time columns, and the frequency of its dates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TimeAxis {
    names: Names,
    frequency: Frequency,
}

impl TimeAxis {
    pub fn new(names: &Names, frequency: Frequency) -> Self {
        Self { names: names.clone(), frequency }
    }

    /// The axis of a dated frame, and each of its rows' [`Period::index`].
    pub fn of(names: &Names, frame: &Frame) -> Result<(Self, Vec<i32>), isard_tables::Error> {
        let dates = frame.dates();
        let unnamed = || isard_tables::Error::new("`data.time` must name the column of dates.");
        let axis = Self::new(names, dates.first().ok_or_else(unnamed)?.frequency());
        Ok((axis, dates.iter().map(|date| date.index()).collect()))
    }

    pub fn frequency(&self) -> Frequency {
        self.frequency
    }

    pub fn date(&self, index: i32) -> Period {
        Period::from_index(self.frequency, index)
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
                Period::of(self.frequency, year as i32, season as i32)
            };
            let dates: Vec<_> = years.iter().zip(seasons).map(date).collect();
            table.set(year, dates);
        }
        table
    }
}
