//! State that all the frames of one selection share: the job's `[columns]` and parameters, its
//! warnings, and the file and row that each row came from.

use std::sync::{Arc, Mutex, PoisonError};

use indexmap::{IndexMap, IndexSet};
use isard_tables::{Calendar, Column, Error, Expr, Frequency, FullDates, Scope, Table};

/// The prefix of internal columns, which accompany the rows but cannot be named in a job.
pub(super) const HIDDEN: char = '\0';
/// The part of its weight that a row keeps after crosswalks.
pub(super) const SHARE: &str = "\0share";

const ROWS_IN_FILE: f64 = (1_u64 << 32) as f64;

/// Names the file and row behind a table's row.
pub(super) type Locate<'a> = &'a dyn Fn(&Table, usize) -> String;

/// A job's warnings, to which frames add long after they were loaded.
#[derive(Clone, Default)]
pub(super) struct Warnings(Arc<Mutex<IndexSet<String>>>);

impl Warnings {
    pub(super) fn add(&self, warning: String) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(warning);
    }

    pub(super) fn list(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned().collect()
    }
}

#[derive(Default)]
pub(super) struct Context {
    /// The sources, for messages about all of them.
    pub(super) title: String,
    pub(super) definitions: Vec<(String, Expr)>,
    pub(super) parameters: IndexMap<String, f64>,
    pub(super) origins: Vec<Origin>,
    pub(super) takes_filter: bool,
    /// The selection's columns of time.
    pub(super) time: Vec<String>,
    pub(super) warnings: Warnings,
}

/// One of the joined sources.
pub(super) struct Origin {
    pub(super) files: Vec<String>,
    pub(super) columns: Vec<String>,
    /// Whether `quarterly` made its rows.
    pub(super) is_interpolated: bool,
    /// What the job says its full dates are.
    pub(super) frequency: Option<Frequency>,
}

impl Origin {
    /// The hidden column that holds each row's place in source number `source`.
    pub(super) fn column_name(source: usize) -> String {
        format!("{HIDDEN}origin {source}")
    }

    pub(super) fn column(file: usize, rows: &[u32]) -> Column {
        rows.iter()
            .map(|&row| file as f64 * ROWS_IN_FILE + f64::from(row))
            .collect::<Vec<_>>()
            .into()
    }

    /// Numbers the files behind `table`'s rows as if `files` others came before them.
    pub(super) fn move_on(table: &mut Table, source: usize, files: usize) {
        let name = Self::column_name(source);
        let places = table.get(&name).and_then(Column::as_numbers).unwrap_or_default();
        table.set(
            &name,
            places.iter().map(|place| place + files as f64 * ROWS_IN_FILE).collect::<Vec<_>>(),
        );
    }

    /// The file and row behind `table`'s row, unless a join gave it no partner in this source.
    pub(super) fn locate(&self, table: &Table, source: usize, row: usize) -> Option<String> {
        file_and_row(&self.files, table.get(&Self::column_name(source))?.as_numbers()?[row])
    }
}

fn file_and_row(files: &[String], place: f64) -> Option<String> {
    (!place.is_nan()).then(|| {
        format!("{}, row {}", files[(place / ROWS_IN_FILE) as usize], place % ROWS_IN_FILE)
    })
}

/// The files and rows that some rows came from.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Provenance {
    pub(super) files: Vec<String>,
    pub(super) places: Vec<f64>,
}

impl Provenance {
    /// Such as `prices.csv, row 17`.
    pub fn locate(&self, row: usize) -> Option<String> {
        file_and_row(&self.files, *self.places.get(row)?)
    }
}

/// What is needed to compute some named columns.
pub(super) struct Needs<'a> {
    /// In the order of `[columns]`.
    pub(super) definitions: Vec<&'a (String, Expr)>,
    /// Columns of the sources, and parameters.
    pub(super) inputs: IndexSet<&'a str>,
}

impl Context {
    /// The advice, for an error message, on how to exclude a bad row.
    pub(super) fn way_to_drop(&self) -> &'static str {
        if self.takes_filter { "leave the row out with `data.filter`" } else { "delete the row" }
    }

    /// Adopts the entries of `[columns]`, except those that a source already has as a column and
    /// lacks the inputs to compute.
    pub(super) fn define(
        &mut self,
        columns: &IndexMap<String, String>,
        header: &[&str],
    ) -> Result<(), Error> {
        for (name, text) in columns {
            let definition =
                Expr::parse(text).map_err(|error| error.within(format!("columns.{name}")))?;
            let known =
                |input: &&str| header.contains(input) || self.parameters.contains_key(*input);
            if !header.contains(&name.as_str())
                || self.needs(definition.names()).inputs.iter().all(known)
            {
                self.definitions.push((name.clone(), definition));
            }
        }
        Ok(())
    }

    pub(super) fn needs<'a>(&'a self, names: impl IntoIterator<Item = &'a str>) -> Needs<'a> {
        let mut needs = Needs { definitions: Vec::new(), inputs: names.into_iter().collect() };
        for definition in self.definitions.iter().rev() {
            if needs.inputs.shift_remove(definition.0.as_str()) {
                needs.inputs.extend(definition.1.names());
                needs.definitions.push(definition);
            }
        }
        needs.definitions.reverse();
        needs
    }

    /// Whether `test` holds for `expression`, or for one of the `[columns]` that it uses.
    pub(super) fn any(&self, expression: &Expr, test: fn(&Expr) -> bool) -> bool {
        let needs = self.needs(expression.names());
        test(expression) || needs.definitions.iter().any(|(_, definition)| test(definition))
    }

    /// Whether `expression` takes a lag, a lead or the like, directly or through `[columns]`.
    pub(super) fn shifts(&self, expression: &Expr) -> bool {
        self.any(expression, Expr::shifts)
    }

    /// The sources that supply any of `names`.
    pub(super) fn suppliers(&self, names: &[&str]) -> Vec<usize> {
        let inputs = self.needs(names.iter().copied()).inputs;
        let supplies = |&source: &usize| {
            self.origins[source].columns.iter().any(|name| inputs.contains(name.as_str()))
        };
        (0..self.origins.len()).filter(supplies).collect()
    }

    /// What becomes of full dates in the column `name`, if it is computed from others.
    pub(super) fn full_dates(&self, name: &str) -> FullDates {
        let stated =
            self.suppliers(&[name]).into_iter().find_map(|source| self.origins[source].frequency);
        stated.map_or(FullDates::Coarsest, FullDates::At)
    }

    /// A scope in which the `[columns]` that `expression` uses are defined.
    pub(super) fn scope<'a>(
        &'a self,
        expression: &'a Expr,
        table: &'a Table,
        calendar: Option<&'a Calendar>,
        dates: Option<&'a Column>,
    ) -> Result<Scope<'a>, Error> {
        let mut scope =
            Scope::new(table, &self.parameters).with_calendar(calendar).with_dates(dates);
        for (name, definition) in self.needs(expression.names()).definitions {
            scope
                .define(name, definition)
                .map_err(|error| error.within(format!("columns.{name}")))?;
        }
        Ok(scope)
    }

    /// The file and row behind `table`'s row, in those sources that supply any of `names`.
    pub(super) fn locate(&self, table: &Table, row: usize, names: &[&str]) -> String {
        let place = |source: usize| self.origins[source].locate(table, source, row);
        let mut places: Vec<String> = self.suppliers(names).into_iter().filter_map(place).collect();
        if places.is_empty() {
            places.extend((0..self.origins.len()).filter_map(place));
        }
        places.join(" with ")
    }
}
