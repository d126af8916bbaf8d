//! The report of a `vecm-gvar` job: the tables and charts of a GVAR paper.
//!
//! What spans all groups comes first. Then each group has its `results`, and its `diagnostics`.

mod diagnostics;
mod results;

use indexmap::IndexMap;
use isard_common::bands;
use isard_common::neighbours::Scheme;
use isard_engine::Fault;
use isard_engine::data::Expr;
use isard_engine::kind::{Job, Results};
use isard_tables::Table;
use isard_tables::exhibit::{Body, Cell, Exhibit, Grid, Rows};

use super::directory::Directory;
use super::prepare::Prepared;
use super::spec::{Covariance, Identification, Resampling, Spec};
use crate::var::Specification;
use crate::var::forecast::Charts;

/// The groups that get exhibits of their own.
const GROUPS_SHOWN: usize = 8;
const MOST_PANELS: usize = 64;
/// The tables that those exhibits are made from.
const SOURCES: [&str; 10] = [
    "units",
    "exogeneity",
    "elasticities",
    "stability",
    "eigenvalues",
    "persistence",
    "responses",
    "responses_by_region",
    "variance_decomposition",
    "forecasts",
];

pub(super) fn exhibits(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (spec, first) = (&job.spec, &prepared.groups[0].directory);
    let by = if prepared.groups.len() > 1 { &spec.data.by[..] } else { &[] };
    let main = spec.responses.of.as_ref().and_then(|of| of.first()).unwrap_or(&first.variables[0]);
    let unit = &spec.data.unit;
    let mut tables = IndexMap::new();
    for name in SOURCES {
        tables.extend(results.table(name)?.map(|table| (name, table)));
    }

    let mut exhibits = vec![specification(job, first, by)];
    exhibits.extend(results.table("fit")?.map(|table| fit(spec, &table, by)));
    if let Some(table) = tables.get("responses").filter(|_| !by.is_empty()) {
        let shocks = results::charted_shocks(spec);
        exhibits.extend(shocks.map(|shock| results::by_group(spec, table, shock, main)));
    }
    let has_conditions = spec.forecast.conditions.is_some();
    let mut forecasts = Charts { by, unit, main, bands: "", has_conditions }.exhibits(results)?;
    if let (Some(paths), Some(size)) = (forecasts.first_mut(), &spec.model.size) {
        paths.caption += &format!(" The averages are weighted by `{size}`.");
    }
    if !by.is_empty() {
        exhibits.append(&mut forecasts);
    }
    for (number, member) in (1..).zip(&prepared.groups).take(GROUPS_SHOWN) {
        isard_stop::check();
        let (directory, tables) = (&member.directory, &tables);
        let report = GroupReport { job, directory, tables, unit, main };
        let mut own = report.shocks()?;
        own.append(&mut forecasts);
        own.extend(report.forecasts()?);
        own.extend(report.diagnostics()?);
        own.retain(|exhibit| !exhibit.is_empty());
        for exhibit in own.iter_mut().filter(|_| !by.is_empty()) {
            exhibit.name += &format!("_group_{number}");
            exhibit.title += &format!(", in {}", directory.group);
        }
        exhibits.append(&mut own);
    }
    Ok(exhibits)
}

fn specification(job: &Job<Spec>, first: &Directory, by: &[String]) -> Exhibit {
    let Spec { variables, globals, model, responses, bootstrap, .. } = &job.spec;
    let defined = |series: &IndexMap<String, Expr>| {
        let definition = |(name, value): (&String, &Expr)| match value.to_string() {
            value if value == *name => value,
            value => format!("{name} = {value}"),
        };
        series.iter().map(definition).collect::<Vec<_>>().join("; ")
    };
    let mut rows = Specification::new(&first.dates, first.dominant());
    rows = rows.row("Variables", defined(variables));
    if !globals.is_empty() {
        rows = rows.row("Globals", defined(globals));
    }
    let weights = &model.weights;
    rows = match (&weights.scheme, weights.years, weights.window) {
        (Scheme::Table { value, .. }, Some([first, last]), _) => {
            rows.row("Weights", format!("By {value}, summed over {first} to {last}"))
        }
        (Scheme::Table { value, .. }, _, Some(window)) => {
            rows.row("Weights", format!("By {value}, over a moving {window}-year window"))
        }
        (Scheme::Table { value, .. }, ..) => rows.row("Weights", format!("By {value}, fixed")),
        (scheme, ..) => rows.neighbours(scheme),
    };
    if !model.weights_for.is_empty() {
        let names: Vec<&str> = model.weights_for.keys().map(String::as_str).collect();
        rows = rows.row("With other weights", names.join(", "));
    }
    let covariance = match responses.covariance {
        Covariance::Sample => "sample",
        Covariance::BlockDiagonal => "block-diagonal",
    };
    let identification = identification(&job.spec);
    rows = rows.row("Responses", format!("{identification}, with the {covariance} covariance"));
    let drawing = match (bootstrap.replicates, bootstrap.scheme) {
        (0, _) => "None".to_owned(),
        (count, Resampling::Dates) => format!("{count} replicates, drawing whole dates"),
        (count, Resampling::Whitened) => format!("{count} replicates, drawing whitened residuals"),
    };
    let exhibit = rows.row("Bootstrap", drawing).exhibit();
    match by {
        [] => exhibit,
        _ => exhibit.with_caption(format!("The sample is that of {}.", first.group)),
    }
}

fn fit(spec: &Spec, table: &Table, by: &[String]) -> Exhibit {
    let mut rows = Rows::of(table).columns(by).column_as("periods", "Dates").columns([
        "lags",
        "series",
        "relations",
        "spectral_radius",
        "shrinkage",
    ]);
    if spec.bootstrap.replicates > 0 {
        rows = rows.columns(["unstable_draws", "failed_replicates"]);
    }
    let mut caption =
        "Unit roots make the spectral radius 1. Above 1.0001 the model is unstable.".to_owned();
    if table.rows() > GROUPS_SHOWN {
        caption += &format!(
            " The first {GROUPS_SHOWN} groups have exhibits of their own below. To see those of \
             others, run again with a `data.filter` that keeps them: their replicates are reused."
        );
    }
    rows.table("fit", "The global model").with_caption(caption)
}

fn identification(spec: &Spec) -> &'static str {
    match spec.responses.identification {
        Identification::Generalised => "Generalised",
        Identification::Structural => "Structural generalised",
        Identification::Orthogonal => "Orthogonalised",
    }
}

/// What one group's exhibits are made from.
struct GroupReport<'a> {
    job: &'a Job<Spec>,
    directory: &'a Directory,
    /// The rows of all groups.
    tables: &'a IndexMap<&'static str, Table>,
    unit: &'a str,
    /// The first responding variable.
    main: &'a str,
}

impl GroupReport<'_> {
    /// The group's rows of a table, if it has any.
    fn table(&self, name: &str) -> Result<Option<Table>, Fault> {
        let Some(table) = self.tables.get(name) else { return Ok(None) };
        let mut own = table.clone();
        for (column, value) in &self.directory.group.keys {
            own = own.matching(column, value.clone())?;
        }
        Ok((own.rows() > 0).then_some(own))
    }

    /// The same, with the units in the model's order and the variables in the job's.
    fn ordered(&self, table: &Table) -> Result<Table, Fault> {
        let Directory { units, variables, .. } = self.directory;
        let mut rows = Vec::from_iter(0..table.rows());
        for (column, names) in [("variable", variables), (self.unit, units)] {
            if table.get(column).is_some() {
                let cells = texts(table, column)?;
                rows.sort_by_cached_key(|&row| {
                    let name = if column == "variable" {
                        cells[row].trim_end_matches(".star")
                    } else {
                        &cells[row]
                    };
                    names.iter().position(|own| own == name)
                });
            }
        }
        Ok(table.take(&rows.into_iter().map(|row| row as u32).collect::<Vec<_>>()))
    }

    fn bands(&self) -> String {
        match self.job.spec.bootstrap.replicates {
            0 => String::new(),
            count => {
                let share = bands::percent(bands::level(self.job));
                format!(
                    " Lines are the estimates, and bands hold {share} of {count} bootstrap replicates."
                )
            }
        }
    }
}

fn numbers<'t>(table: &'t Table, column: &str) -> Result<&'t [f64], Fault> {
    Ok(table.column(column)?.as_numbers().unwrap_or_default())
}

fn texts(table: &Table, column: &str) -> Result<Vec<String>, Fault> {
    Ok(table.column(column)?.values().map(|cell| cell.to_string()).collect())
}

/// A table of cells that are named by row and column. Rows keep the order in which they appear.
struct Pivot {
    columns: Vec<String>,
    rows: IndexMap<String, Vec<Cell>>,
}

impl Pivot {
    fn new(columns: impl IntoIterator<Item = String>) -> Self {
        Self { columns: columns.into_iter().collect(), rows: IndexMap::new() }
    }

    /// A cell of an unknown column is passed over.
    fn set(&mut self, row: &str, column: &str, cell: Cell) {
        if let Some(at) = self.columns.iter().position(|own| own == column) {
            let blank = || vec![Cell::Empty; self.columns.len()];
            self.rows.entry(row.to_owned()).or_insert_with(blank)[at] = cell;
        }
    }

    /// Leaves out the columns that have no cell. `stub` heads the rows' names.
    fn exhibit(self, stub: &str, (name, title): (&str, &str), caption: String) -> Exhibit {
        let is_used = |&at: &usize| self.rows.values().any(|cells| cells[at] != Cell::Empty);
        let used: Vec<usize> = (0..self.columns.len()).filter(is_used).collect();
        let headings = used.iter().map(|&at| self.columns[at].clone());
        let row = |(name, cells): (&String, &Vec<Cell>)| {
            let cells = used.iter().map(|&at| cells[at].clone());
            [Cell::Text(name.clone())].into_iter().chain(cells).collect()
        };
        let grid = Grid {
            header: [stub.to_owned()].into_iter().chain(headings).collect(),
            rows: self.rows.iter().map(row).collect(),
            footer: Vec::new(),
        };
        let (name, title) = (name.to_owned(), title.to_owned());
        Exhibit { name, title, caption, body: Body::Table(grid), numbers: None }
    }
}
