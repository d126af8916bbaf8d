//! What a sweep point will deliver, declared before anything runs: tables and their columns.

use std::borrow::Cow;

use isard_tables::{ColumnKind, Value};
use serde::{Deserialize, Serialize};

type Name = Cow<'static, str>;

/// What a result's column means, and so the type that a data frame gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ColumnType {
    /// A whole number.
    Count,
    Number,
    /// A name or a code, which is text even where it is spelled in digits.
    Code,
    Date,
    /// True or false, stored as 1 or 0.
    Flag,
}

impl ColumnType {
    /// The type of a column once its cells are known: a job's own key may turn out to hold dates.
    pub(crate) fn settled(declared: Option<Self>, cells: ColumnKind) -> Self {
        match (declared, cells) {
            (_, ColumnKind::Period) => Self::Date,
            (Some(Self::Flag), _) => Self::Flag,
            (_, ColumnKind::Text) => Self::Code,
            (declared, ColumnKind::Number) => declared.unwrap_or(Self::Number),
        }
    }
}

/// A table's columns in order, with the group's keys and without the sweep's.
#[derive(Clone, Default, PartialEq)]
pub struct Columns {
    pub(crate) list: Vec<Declared>,
    pub(crate) is_open: bool,
    is_adding: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Declared {
    pub(crate) name: Name,
    pub(crate) holds: ColumnType,
    /// The job chose its name.
    pub(crate) is_key: bool,
    /// It was added after the first release, so it is left out if the job has a key of the same
    /// name.
    pub(crate) is_addition: bool,
}

impl Columns {
    pub fn new() -> Self {
        Self { list: Vec::with_capacity(12), ..Self::default() }
    }

    /// Columns of codes that the job names, such as `data.by` and `data.unit`.
    pub fn keys(self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        names.into_iter().fold(self, |columns, name| columns.key(name.as_ref(), ColumnType::Code))
    }

    /// The columns that [`Names::date_columns`](crate::data::Names::date_columns) makes of `time`.
    pub fn dates(self, time: &[String]) -> Self {
        match time {
            [year, season] => self.key(year, ColumnType::Count).key(season, ColumnType::Count),
            names => self.key(names.first().map_or("period", String::as_str), ColumnType::Date),
        }
    }

    /// A column of any type that the job names.
    pub fn key(mut self, name: &str, holds: ColumnType) -> Self {
        let name = name.to_owned().into();
        self.list.push(Declared { name, holds, is_key: true, is_addition: false });
        self
    }

    pub fn codes(self, names: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.of(ColumnType::Code, names)
    }

    pub fn counts(self, names: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.of(ColumnType::Count, names)
    }

    pub fn numbers(self, names: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.of(ColumnType::Number, names)
    }

    pub fn flags(self, names: impl IntoIterator<Item = impl Into<Name>>) -> Self {
        self.of(ColumnType::Flag, names)
    }

    pub fn of(
        mut self,
        holds: ColumnType,
        names: impl IntoIterator<Item = impl Into<Name>>,
    ) -> Self {
        let is_addition = self.is_adding;
        let declare = |name: Name| Declared { name, holds, is_key: false, is_addition };
        self.list.extend(names.into_iter().map(Into::into).map(declare));
        self
    }

    /// The columns from here on were added after a release. One whose name the job uses for a key
    /// is left out with a warning, where a released column would refuse the job.
    pub fn additions(self) -> Self {
        Self { is_adding: true, ..self }
    }

    /// Further columns are known only once the job has run.
    pub fn open(self) -> Self {
        Self { is_open: true, ..self }
    }
}

/// The tables that a sweep point delivers.
#[derive(Default)]
pub struct Outline {
    pub(crate) tables: Vec<TableOutline>,
    pub(crate) is_open: bool,
    pub(crate) moments: Vec<Name>,
    pub(crate) headlines: Vec<Headline>,
    pub(crate) compared: Option<&'static str>,
}

pub(crate) struct TableOutline {
    pub(crate) name: Name,
    pub(crate) rows: usize,
    pub(crate) columns: Columns,
    pub(crate) parquet: bool,
}

/// Values that the report charts against the swept keys: one line for each row that `only` selects.
#[derive(Clone, Serialize)]
pub(crate) struct Headline {
    pub(crate) table: &'static str,
    /// The column to draw. With `estimate`, `conf_low` and `conf_high` give it a band.
    pub(crate) value: &'static str,
    /// The columns that name a row, beside the group's.
    pub(crate) keys: &'static [&'static str],
    pub(crate) only: Vec<(&'static str, Value)>,
}

impl Outline {
    /// Declares a table, with a rough count of its rows over all groups.
    pub fn table(self, name: impl Into<Name>, rows: usize, columns: Columns) -> Self {
        self.with(TableOutline { name: name.into(), rows, columns, parquet: false })
    }

    /// Declares a table that a released job gets without asking for it. All its own columns are
    /// [additions](Columns::additions).
    pub fn added_table(self, name: impl Into<Name>, rows: usize, mut columns: Columns) -> Self {
        columns.list.iter_mut().for_each(|column| column.is_addition = !column.is_key);
        self.table(name, rows, columns)
    }

    /// Declares a table that is too large for text, and is Parquet whatever `--format` says.
    pub fn parquet_table(self, name: impl Into<Name>, rows: usize, columns: Columns) -> Self {
        self.with(TableOutline { name: name.into(), rows, columns, parquet: true })
    }

    fn with(mut self, table: TableOutline) -> Self {
        self.tables.push(table);
        self
    }

    /// Further tables and moments are known only once the job has run.
    pub fn open(self) -> Self {
        Self { is_open: true, ..self }
    }

    /// Declares the table `moments`, which `[calibrate]` and the sweep's charts read.
    pub fn moments(self, names: &[&'static str]) -> Self {
        self.moments_by(&[], names.iter().copied())
    }

    /// As [`moments`](Self::moments), where each group of `by` has its own.
    pub fn moments_by(
        mut self,
        by: &[String],
        names: impl IntoIterator<Item = impl Into<Name>>,
    ) -> Self {
        self.moments = names.into_iter().map(Into::into).collect();
        let rows = self.moments.len();
        self.table("moments", rows, Columns::new().keys(by).codes(["moment"]).numbers(["value"]))
    }

    /// Has the report set the sweep points' tables of this name side by side, as one.
    pub fn side_by_side(self, exhibit: &'static str) -> Self {
        Self { compared: Some(exhibit), ..self }
    }

    /// Has the report follow the column `value` across a sweep, for each row as `keys` name it.
    pub fn headline(
        self,
        table: &'static str,
        value: &'static str,
        keys: &'static [&'static str],
    ) -> Self {
        self.headline_where(table, value, keys, Vec::new())
    }

    pub fn headline_where(
        mut self,
        table: &'static str,
        value: &'static str,
        keys: &'static [&'static str],
        only: Vec<(&'static str, Value)>,
    ) -> Self {
        self.headlines.push(Headline { table, value, keys, only });
        self
    }
}
