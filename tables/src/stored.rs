//! Tables as results store them: Protocol Buffers messages, which can gain fields.
//!
//! Every later release must read these, so a tag is never reused. `docs/store.md` has the schema.

use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::Deserialize;
use serde::de::value::{Error as NameError, StrDeserializer};

use crate::column::Cells;
use crate::text::{NO_TEXT, Texts};
use crate::{Column, Error, Frequency, Period, Table};

#[derive(Clone, PartialEq, prost::Message)]
pub struct StoredTable {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(uint64, tag = "2")]
    pub rows: u64,
    #[prost(message, repeated, tag = "3")]
    pub columns: Vec<StoredColumn>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct StoredColumn {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(enumeration = "StoredCells", tag = "2")]
    pub cells: i32,
    /// For numbers and flags, each row's. NaN is missing.
    #[prost(double, repeated, tag = "3")]
    pub numbers: Vec<f64>,
    /// For text and dates, each row's position in `words` or `dates`, from 1. 0 is missing.
    #[prost(uint32, repeated, tag = "4")]
    pub positions: Vec<u32>,
    #[prost(string, repeated, tag = "5")]
    pub words: Vec<String>,
    /// If words stand for numbers, as Stata's labels do: the number of each, or NaN.
    #[prost(double, repeated, tag = "6")]
    pub meanings: Vec<f64>,
    #[prost(message, repeated, tag = "7")]
    pub dates: Vec<StoredDate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
#[repr(i32)]
pub enum StoredCells {
    Numbers = 0,
    Flags = 1,
    Text = 2,
    Dates = 3,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct StoredDate {
    /// The name of a [`Frequency`].
    #[prost(string, tag = "1")]
    pub frequency: String,
    /// How many periods it lies after the first of the year 0.
    #[prost(sint32, tag = "2")]
    pub index: i32,
}

impl StoredTable {
    pub fn of(name: &str, table: &Table) -> Self {
        let columns = table.columns().map(|(name, column)| StoredColumn::of(name, column));
        Self { name: name.to_owned(), rows: table.rows() as u64, columns: columns.collect() }
    }

    /// The table with its name.
    pub fn open(self) -> Result<(String, Table), Error> {
        let mut table = Table::of_rows(self.rows as usize);
        for stored in self.columns {
            let (name, column) = stored.open()?;
            if column.len() as u64 != self.rows {
                return Err(Error::new(format!("the column `{name}` has the wrong length")));
            }
            table = table.with(name, column);
        }
        Ok((self.name, table))
    }
}

impl StoredColumn {
    fn of(name: &str, column: &Column) -> Self {
        let mut stored = Self { name: name.to_owned(), ..Self::default() };
        match &column.0 {
            Cells::Numbers { values, logical, .. } => {
                stored.set_cells(if *logical { StoredCells::Flags } else { StoredCells::Numbers });
                stored.numbers.clone_from(values);
            }
            Cells::Text(texts) => {
                stored.set_cells(StoredCells::Text);
                let mut words = IndexSet::<&str, RandomState>::default();
                stored.positions = texts.map(0, |word| words.insert_full(word).0 as u32 + 1);
                if texts.meanings.is_some() {
                    let meaning = |word: &&str| texts.number(word).unwrap_or(f64::NAN);
                    stored.meanings = words.iter().map(meaning).collect();
                }
                stored.words = words.into_iter().map(str::to_owned).collect();
            }
            Cells::Periods(periods) => {
                stored.set_cells(StoredCells::Dates);
                let mut dates = IndexSet::<Period, RandomState>::default();
                let mut position = |date: Period| dates.insert_full(date).0 as u32 + 1;
                stored.positions = periods.iter().map(|it| it.map_or(0, &mut position)).collect();
                stored.dates = dates.into_iter().map(StoredDate::of).collect();
            }
        }
        stored
    }

    fn open(self) -> Result<(String, Column), Error> {
        let Self { name, cells, numbers, positions, words, meanings, dates } = self;
        let column = match StoredCells::try_from(cells) {
            Ok(StoredCells::Numbers) => numbers.into(),
            Ok(StoredCells::Flags) => Column::logical(numbers),
            Ok(StoredCells::Text) => {
                let mut texts = Texts::default();
                let codes: Vec<u32> = words.iter().map(|word| texts.intern(word)).collect();
                texts.codes = pick(&codes, &positions).map(|it| it.unwrap_or(NO_TEXT)).collect();
                texts.meanings = (!meanings.is_empty()).then(|| {
                    let pairs = words.into_iter().map(Box::from).zip(meanings);
                    Arc::new(pairs.filter(|(_, number)| !number.is_nan()).collect())
                });
                Column(Cells::Text(texts))
            }
            Ok(StoredCells::Dates) => {
                let dates = dates.iter().map(StoredDate::open).collect::<Result<Vec<_>, _>>()?;
                pick(&dates, &positions).collect::<Vec<_>>().into()
            }
            Err(_) => return Err(Error::new(format!("the column `{name}` is of an unknown type"))),
        };
        Ok((name, column))
    }
}

fn pick<T: Copy>(distinct: &[T], positions: &[u32]) -> impl Iterator<Item = Option<T>> {
    positions.iter().map(|position| distinct.get(position.checked_sub(1)? as usize).copied())
}

impl StoredDate {
    fn of(date: Period) -> Self {
        Self { frequency: format!("{:?}", date.frequency()), index: date.index() }
    }

    fn open(&self) -> Result<Period, Error> {
        let frequency = Frequency::deserialize(StrDeserializer::<NameError>::new(&self.frequency));
        Ok(Period::from_index(
            frequency.map_err(|error| Error::new(error.to_string()))?,
            self.index,
        ))
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;

    #[test]
    fn every_sort_of_column_comes_back() {
        let table = Table::new()
            .with("x", vec![1.5, f64::NAN, f64::NEG_INFINITY])
            .with("is", vec![true, false, true])
            .with("code", vec!["01", "", "01"])
            .with("date", vec![None, Some(Period::quarter(2001, 2)), Some(Period::year(-3))]);
        let bytes = StoredTable::of("t", &table).encode_to_vec();
        let (name, read) = StoredTable::decode(&*bytes).unwrap().open().unwrap();
        assert_eq!((&*name, &read), ("t", &table));
        assert!(read.column("is").unwrap().is_logical());
    }

    #[test]
    fn the_bytes_are_those_of_the_schema_and_unknown_fields_are_passed_over() {
        // rows = 1, a column "d" of dates with positions [1] and dates [("Quarter", 3)], then tag 9.
        let bytes =
            b"\x10\x01\x1a\x15\x0a\x01d\x10\x03\x22\x01\x01\x3a\x0b\x0a\x07Quarter\x10\x06\x48\x05";
        let (_, table) = StoredTable::decode(&bytes[..]).unwrap().open().unwrap();
        assert_eq!(table, Table::new().with("d", vec![Period::quarter(0, 4)]));
        assert_eq!(StoredTable::of("", &table).encode_to_vec(), bytes[..bytes.len() - 2]);
    }
}
