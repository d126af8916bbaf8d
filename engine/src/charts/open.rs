//! A chart with its files read and its columns checked, which gathers its rows.

use indexmap::{IndexMap, IndexSet};
use isard_tables::boundaries::Boundaries;
use isard_tables::exhibit::Mark;
use isard_tables::{Column, Error, Index, Scope, Table};

use super::ChartKeys;
use crate::Fault;
use crate::data::{Loader, Selection, Sources};
use crate::fault::choices;

/// The rows that are held. Only a box chart can show more than a small part of them.
const MAX_ROWS: usize = 5_000_000;
/// Rows are joined and filtered this many at a time, so that a chart can pick from any table.
const ROWS_AT_A_TIME: usize = 1_000_000;

pub(crate) struct OpenChart<'a> {
    pub(super) keys: &'a ChartKeys,
    pub(super) parameters: &'a IndexMap<String, f64>,
    joins: Vec<Join>,
    /// With the columns that they share with the rows.
    pub(super) boundaries: Option<(Boundaries, Vec<String>)>,
    /// The table's columns, and its rows that have yet to be joined and filtered.
    waiting: Table,
    /// The rows that have passed the filter, or the reason why the chart cannot be drawn.
    rows: Result<Table, String>,
}

struct Join {
    title: String,
    on: Vec<String>,
    index: Index,
    added: Table,
    has_matched: bool,
}

impl<'a> OpenChart<'a> {
    /// `columns` are those of the chart's table, and `parameters` those that are not swept.
    pub(crate) fn new(
        keys: &'a ChartKeys,
        columns: &IndexSet<&str>,
        parameters: &'a IndexMap<String, f64>,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let waiting =
            columns.iter().fold(Table::new(), |table, &name| table.with(name, Vec::<f64>::new()));
        let mut known: Vec<String> = columns.iter().map(|&name| name.to_owned()).collect();
        let mut joins = Vec::new();
        for source in keys.join.iter().flat_map(Sources::each) {
            let join = Join::load(&source, &known, loader)
                .map_err(|error| keys.refusal("join", format_args!("cannot be made: {error}")))?;
            known.extend(join.added.names().map(str::to_owned));
            joins.push(join);
        }
        check_names(keys, &known, parameters)?;
        let mut boundaries = None;
        if let Some(source) = &keys.boundaries {
            let refuse =
                |error| keys.refusal("boundaries", format_args!("cannot be used: {error}"));
            let found = source.load(loader).map_err(refuse)?;
            let on = shared(&source.sources().to_string(), found.properties.names(), &known)
                .map_err(refuse)?;
            boundaries = Some((found, on));
        }
        Ok(Self { keys, parameters, joins, boundaries, waiting, rows: Ok(Table::new()) })
    }

    /// Refuses what is wrong with a chart's files, where its table's columns are not yet known.
    pub(crate) fn check_files(keys: &ChartKeys, loader: &mut Loader) -> Result<(), Fault> {
        for source in keys.join.iter().flat_map(Sources::each) {
            loader
                .header(&source)
                .map_err(|error| keys.refusal("join", format_args!("cannot be made: {error}")))?;
        }
        let loaded = keys.boundaries.as_ref().map(|source| source.load(loader)).transpose();
        loaded
            .map(drop)
            .map_err(|error| keys.refusal("boundaries", format_args!("cannot be used: {error}")))
    }

    /// Takes further rows of the chart's table.
    pub(crate) fn add(&mut self, rows: &Table) {
        if self.rows.is_ok() {
            self.waiting.append(rows);
            // A sum or mean over groups needs all their rows at once.
            let needs_all =
                self.keys.filter.as_ref().is_some_and(|filter| filter.text().contains("group_"));
            if self.waiting.rows() >= if needs_all { MAX_ROWS } else { ROWS_AT_A_TIME } {
                self.rows = if needs_all { Err(too_many()) } else { self.absorb() };
            }
        }
    }

    /// All the rows that pass the filter.
    pub(super) fn take_rows(&mut self, warnings: &mut Vec<String>) -> Result<Table, String> {
        let rows = self.absorb()?;
        for join in self.joins.iter().filter(|join| !join.has_matched && rows.rows() > 0) {
            warnings.push(format!(
                "no row has a partner in {}, by `{}`.",
                join.title,
                join.on.join("` and `")
            ));
        }
        Ok(rows)
    }

    fn absorb(&mut self) -> Result<Table, String> {
        let mut kept = std::mem::replace(&mut self.rows, Ok(Table::new()))?;
        let none = self.waiting.take(&[]);
        let mut rows = std::mem::replace(&mut self.waiting, none);
        if rows.rows() == 0 {
            return Ok(kept);
        }
        self.joins.iter_mut().for_each(|join| join.add_to(&mut rows));
        if let Some(filter) = &self.keys.filter {
            let scope = Scope::new(&rows, self.parameters);
            let tests = scope.numbers(filter).and_then(|tests| Ok(tests.checked()?));
            let tests =
                tests.map_err(|error| format!("its filter cannot be evaluated: {error}"))?;
            let passed = (0..)
                .zip(tests.as_numbers().unwrap_or_default())
                .filter(|(_, test)| test.abs() > 0.0);
            rows = rows.take(&passed.map(|(row, _)| row).collect::<Vec<_>>());
        }
        kept.append(&rows);
        if kept.rows() > MAX_ROWS { Err(too_many()) } else { Ok(kept) }
    }
}

fn too_many() -> String {
    format!("it has more than {} million rows. Narrow its `filter`.", MAX_ROWS / 1_000_000)
}

impl Join {
    fn load(source: &Sources, known: &[String], loader: &mut Loader) -> Result<Self, Error> {
        let frame =
            loader.load(&Selection::new("charts.join", source).all_columns().codes(known))?;
        let (title, names) = (source.to_string(), frame.names());
        let on = shared(&title, names.iter().copied(), known)?;
        frame.refuse_repeats(&on.iter().map(String::as_str).collect::<Vec<_>>())?;
        let keys = on.iter().map(|name| frame.column(name)).collect::<Result<Vec<_>, _>>()?;
        let mut added = Table::of_rows(frame.rows());
        for name in names.into_iter().filter(|name| on.iter().all(|key| key != name)) {
            added.set(name, frame.column(name)?);
        }
        Ok(Self {
            title,
            on,
            index: Index::new(&keys.iter().collect::<Vec<_>>()),
            added,
            has_matched: false,
        })
    }

    fn add_to(&mut self, rows: &mut Table) {
        let keys: Vec<&Column> = self.on.iter().filter_map(|name| rows.get(name)).collect();
        let partners: Vec<Option<u32>> =
            self.index.look_up(&keys).iter().map(|found| found.first().copied()).collect();
        self.has_matched |= partners.iter().any(Option::is_some);
        self.added
            .columns()
            .for_each(|(name, column)| rows.set(name, column.take_or_missing(&partners)));
    }
}

/// The columns of a file that the rows have too.
fn shared<'a>(
    file: &str,
    names: impl Iterator<Item = &'a str>,
    known: &[String],
) -> Result<Vec<String>, Error> {
    let (shared, own): (Vec<String>, Vec<String>) =
        names.map(str::to_owned).partition(|name| known.contains(name));
    match shared.is_empty() {
        false => Ok(shared),
        true => Err(Error::new(format!(
            "{file} shares no column with the table. It has `{}`, and the table `{}`. Rename one with \
             the source's `columns = {{ new = \"old\" }}`.",
            own.join("`, `"),
            known.join("`, `"),
        ))),
    }
}

fn check_names(
    keys: &ChartKeys,
    columns: &[String],
    parameters: &IndexMap<String, f64>,
) -> Result<(), Fault> {
    let columns: Vec<&str> = columns.iter().map(String::as_str).collect();
    let unknown = |key: &str, name: &str| {
        let complaint = format!(
            "uses `{name}`, which is no column of `{}`. {}",
            keys.table,
            choices(name, &columns)
        );
        Err(keys.refusal(key, complaint))
    };
    for (key, expression) in keys.expressions() {
        for name in expression.names() {
            match (columns.contains(&name), parameters.contains_key(name)) {
                (true, true) => return Err(keys.refusal(key, format_args!("uses `{name}`, which is both a column and a parameter. Rename the parameter."))),
                (false, false) if columns.contains(&&*format!("parameters.{name}")) => {
                    return Err(keys.refusal(key, format_args!("uses `{name}`, which is swept. Write its column, `parameters.{name}`, with the backticks.")));
                }
                (false, false) => return unknown(key, name),
                _ => {}
            }
        }
    }
    for (key, names) in [("series", &keys.series), ("panel", &keys.panel)] {
        names
            .iter()
            .find(|name| !columns.contains(&name.as_str()))
            .map_or(Ok(()), |name| unknown(key, name))?;
    }
    if keys.mark == Mark::Map
        && keys.boundaries.is_none()
        && !(columns.contains(&"lat") && columns.contains(&"lon"))
    {
        return Err(keys.refusal("boundaries", "is missing, and so are the columns `lat` and `lon`. Add it, or `join` a table that has them."));
    }
    Ok(())
}
