//! What the frames of one selection share: the meaning of names, and where rows came from.

use indexmap::{IndexMap, IndexSet};
use isard_tables::{Calendar, Column, Error, Expr, Scope, Table};

/// Starts the names of the columns that travel with the rows and that no user can name.
pub(super) const HIDDEN: char = '\0';
/// The part of its weight that a row keeps after crosswalks.
pub(super) const SHARE: &str = "\0share";

const ROWS_IN_FILE: f64 = (1_u64 << 32) as f64;

#[derive(Default)]
pub(super) struct Context {
    /// The sources, for messages about all of them.
    pub(super) title: String,
    pub(super) definitions: Vec<(String, Expr)>,
    pub(super) parameters: IndexMap<String, f64>,
    pub(super) origins: Vec<Origin>,
    pub(super) takes_filter: bool,
}

/// One of the joined sources.
pub(super) struct Origin {
    pub(super) files: Vec<String>,
    pub(super) columns: Vec<String>,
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

    pub(super) fn locate(&self, place: f64) -> String {
        format!("{}, row {}", self.files[(place / ROWS_IN_FILE) as usize], place % ROWS_IN_FILE)
    }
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
        let origin = Origin { files: self.files.clone(), columns: Vec::new() };
        Some(origin.locate(*self.places.get(row)?))
    }
}

/// What some names rest on.
pub(super) struct Needs<'a> {
    /// In the order of `[columns]`.
    pub(super) definitions: Vec<&'a (String, Expr)>,
    /// Columns of the sources, and parameters.
    pub(super) inputs: IndexSet<&'a str>,
}

impl Context {
    /// How a user gets rid of a bad row.
    pub(super) fn way_to_drop(&self) -> &'static str {
        if self.takes_filter { "leave the row out with `data.filter`" } else { "delete the row" }
    }

    /// Takes from `[columns]` all but those that a source has ready made and could not compute.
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

    /// Whether `expression` takes a lag, itself or through `[columns]`.
    pub(super) fn shifts(&self, expression: &Expr) -> bool {
        let needs = self.needs(expression.names());
        expression.shifts() || needs.definitions.iter().any(|(_, definition)| definition.shifts())
    }

    /// A scope in which the `[columns]` that `expression` uses are defined.
    pub(super) fn scope<'a>(
        &'a self,
        expression: &'a Expr,
        table: &'a Table,
        calendar: Option<&'a Calendar>,
    ) -> Result<Scope<'a>, Error> {
        let mut scope = Scope::new(table, &self.parameters).with_calendar(calendar);
        for (name, definition) in self.needs(expression.names()).definitions {
            scope
                .define(name, definition)
                .map_err(|error| error.within(format!("columns.{name}")))?;
        }
        Ok(scope)
    }

    /// The file and row behind `table`'s row, in those sources that supply any of `names`.
    pub(super) fn locate(&self, table: &Table, row: usize, names: &[&str]) -> String {
        let inputs = self.needs(names.iter().copied()).inputs;
        let supplies =
            |origin: &Origin| origin.columns.iter().any(|name| inputs.contains(name.as_str()));
        let any = self.origins.iter().any(supplies);
        let places = self.origins.iter().enumerate().filter(|(_, origin)| !any || supplies(origin));
        let places = places.filter_map(|(source, origin)| {
            Some(origin.locate(table.get(&Origin::column_name(source))?.as_numbers()?[row]))
        });
        places.collect::<Vec<_>>().join(" with ")
    }
}
