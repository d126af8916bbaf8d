//! The report of a `vecm-gvar` job: the tables and charts of a GVAR paper.

use indexmap::{IndexMap, IndexSet};
use isard_common::bands;
use isard_engine::Fault;
use isard_engine::kind::{Job, Results};
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Plot, Rows, heading};

use super::directory::Directory;
use super::prepare::Prepared;
use super::spec::{Identification, Spec};
use crate::var::Specification;
use crate::var::forecast::Charts;

/// The first shocks get charts.
const SHOCKS_SHOWN: usize = 6;
/// The innovations in a table of variance shares.
const SOURCES_SHOWN: usize = 10;
const MOST_PANELS: usize = 64;

struct Report<'a> {
    job: &'a Job<Spec>,
    results: &'a Results<'a>,
    /// The first group, which exhibits by unit show.
    directory: &'a Directory,
    /// The `by` columns, if there are several groups.
    by: &'a [String],
    unit: &'a str,
    /// The first responding variable.
    main: &'a str,
}

pub(super) fn exhibits(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (spec, directory) = (&job.spec, &prepared.groups[0].directory);
    let by = if prepared.groups.len() > 1 { &spec.data.by[..] } else { &[] };
    let main = spec
        .responses
        .of
        .as_ref()
        .and_then(|names| names.first())
        .unwrap_or(&directory.variables[0]);
    let report = Report { job, results, directory, by, unit: &spec.data.unit, main };

    let mut exhibits = vec![report.specification()];
    exhibits.extend(results.table("fit")?.map(|table| report.fit(&table)));
    let mut of_first = Vec::new();
    of_first.extend(report.first("units")?.map(|table| report.units(&table)));
    of_first
        .extend(report.first("exogeneity")?.map(|table| report.exogeneity(&table)).transpose()?);
    of_first.extend(
        report.first("elasticities")?.map(|table| report.elasticities(&table)).transpose()?,
    );
    of_first.extend(
        report.first("stability")?.map(|table| report.stability(&table)).transpose()?.flatten(),
    );
    of_first.extend(report.first("eigenvalues")?.map(|table| eigenvalues(&table)));
    of_first.extend(report.first("persistence")?.map(|table| report.persistence(&table)));
    let (by_unit, by_region) = (report.first("responses")?, report.first("responses_by_region")?);
    let shares = report.first("variance_decomposition")?;
    for (number, shock) in (1..).zip(spec.responses.shocks.keys()).take(SHOCKS_SHOWN) {
        of_first.extend(by_unit.iter().flat_map(|table| report.responses(table, (number, shock))));
        of_first.extend(
            by_region.iter().map(|table| report.regional_responses(table, (number, shock))),
        );
        of_first.extend(
            shares
                .as_ref()
                .map(|table| report.decomposition(table, (number, shock)))
                .transpose()?,
        );
    }
    of_first.retain(|exhibit| !exhibit.is_empty());
    exhibits.extend(of_first.into_iter().map(|exhibit| match by {
        [] => exhibit,
        _ => {
            exhibit.with_caption(format!(
                "For {}; the result tables have every group.",
                directory.group
            ))
        }
    }));
    if let Some((table, shock)) = results
        .table("responses")?
        .filter(|_| !by.is_empty())
        .zip(spec.responses.shocks.keys().next())
    {
        exhibits.push(report.responses_by_group(&table, shock));
    }
    let has_conditions = spec.forecast.conditions.is_some();
    exhibits.extend(
        Charts { by, unit: report.unit, main, bands: "", has_conditions }.exhibits(results)?,
    );
    Ok(exhibits)
}

fn numbers<'t>(table: &'t Table, column: &str) -> Result<&'t [f64], Fault> {
    Ok(table.column(column)?.as_numbers().unwrap_or_default())
}

fn texts(table: &Table, column: &str) -> Result<Vec<String>, Fault> {
    Ok(table.column(column)?.values().map(|cell| cell.to_string()).collect())
}

/// Cells by row and column as a table, whose first column has the rows' names under `heading`.
fn pivot(heading: &str, cells: impl IntoIterator<Item = (String, String, String)>) -> Table {
    let (mut rows, mut columns) = (IndexSet::new(), IndexMap::<String, Vec<String>>::new());
    for (row, column, value) in cells {
        let (row, column) = (rows.insert_full(row).0, columns.entry(column).or_default());
        column.resize(column.len().max(row + 1), String::new());
        column[row] = value;
    }
    let count = rows.len();
    // The space keeps the heading apart from any variable's name.
    let table = Table::new().with(format!("{heading} "), Vec::from_iter(rows));
    columns.into_iter().fold(table, |table, (name, mut cells)| {
        cells.resize(count, String::new());
        table.with(name, cells)
    })
}

/// A table whose columns keep their names as they are spelled.
fn verbatim(table: &Table, name: &str, title: &str) -> Exhibit {
    table
        .names()
        .fold(Rows::of(table), |rows, column| rows.column_as(column, column.trim()))
        .table(name, title)
}

fn eigenvalues(table: &Table) -> Exhibit {
    Rows::of(table)
        .plot("index", "modulus")
        .reference(1.0)
        .x_label("Rank by modulus")
        .y_label("Modulus")
        .lines("eigenvalues", "Eigenvalues of the global model")
        .with_caption(
            "A stable model has none above 1, and at least as many at 1 as it has series less \
             relations. The largest below 1 sets how fast the effects of shocks settle.",
        )
}

impl Report<'_> {
    /// The first group's rows of a table, if it has any.
    fn first(&self, name: &str) -> Result<Option<Table>, Fault> {
        let Some(table) = self.results.table(name)? else { return Ok(None) };
        let mut keys = self.directory.group.keys.iter();
        let own =
            keys.try_fold(table, |table, (column, value)| table.matching(column, value.clone()))?;
        Ok((own.rows() > 0).then_some(own))
    }

    fn bands(&self) -> String {
        match self.job.spec.bootstrap.replicates {
            0 => String::new(),
            count => format!(
                " Bands hold {} of {count} bootstrap replicates.",
                bands::percent(bands::level(self.job))
            ),
        }
    }

    fn identification(&self) -> &'static str {
        match self.job.spec.responses.identification {
            Identification::Generalised => "Generalised",
            Identification::Structural => "Structural generalised",
            Identification::Orthogonal => "Orthogonalised",
        }
    }

    /// Such as `r in US`.
    fn target(&self, shock: &str) -> String {
        let shock = &self.job.spec.responses.shocks[shock];
        match shock.unit.as_ref().or(shock.region.as_ref()) {
            Some(place) => format!("{} in {place}", shock.variable),
            None if self.job.spec.globals.contains_key(&shock.variable) => shock.variable.clone(),
            None => format!("{} in every {}", shock.variable, self.unit),
        }
    }

    fn specification(&self) -> Exhibit {
        let spec = &self.job.spec;
        Specification::new(&self.directory.dates, self.directory.dominant())
            .series("Variable", &spec.variables)
            .series("Global", &spec.globals)
            .neighbours(&spec.model.weights.scheme)
            .row("Responses", self.identification())
            .row("Bootstrap replicates", spec.bootstrap.replicates)
            .exhibit()
    }

    fn fit(&self, table: &Table) -> Exhibit {
        Rows::of(table)
            .columns(self.by)
            .column_as("periods", "Dates")
            .columns([
                "lags",
                "series",
                "relations",
                "spectral_radius",
                "shrinkage",
                "unstable_draws",
                "failed_replicates",
            ])
            .table("fit", "The global model")
            .with_caption(
                "Its unit roots make the spectral radius 1. Above 1.0001 the model is unstable.",
            )
    }

    fn units(&self, table: &Table) -> Exhibit {
        let mut rows = Rows::of(table)
            .columns(self.unit)
            .column_as("p", "p")
            .column_as("q", "q")
            .columns(["case", "rank"]);
        let mut caption = "p and q are the lags of the domestic and the foreign variables, and \
                           the rank is the number of long-run relations."
            .to_owned();
        if table.get("lr").is_some_and(|cells| cells.count_missing() < cells.len()) {
            rows = rows
                .column_as("lr", "LR")
                .column_as("lr_df", "Restrictions")
                .column_as("lr_critical_95", "95% value");
            caption += " LR tests imposed relations, against a critical value from the bootstrap.";
        }
        rows.table("units", "Lag orders and ranks").with_caption(caption)
    }

    /// A table with a row for each unit, and a column for each variable in the job's order.
    fn by_unit_and_variable(
        &self,
        table: &Table,
        cell: impl Fn(usize) -> String,
    ) -> Result<Table, Fault> {
        let (units, variables) = (texts(table, self.unit)?, texts(table, "variable")?);
        let cells =
            (0..table.rows()).map(|row| (units[row].clone(), variables[row].clone(), cell(row)));
        let mut columns: Vec<_> = pivot(&heading(self.unit), cells).into_columns().collect();
        let position = |name: &str| {
            self.directory.variables.iter().position(|own| own == name.trim_end_matches(".star"))
        };
        columns.sort_by_key(|(name, _)| position(name));
        Ok(columns.into_iter().fold(Table::new(), |table, (name, column)| table.with(name, column)))
    }

    fn exogeneity(&self, table: &Table) -> Result<Exhibit, Fault> {
        let (f, critical) = (numbers(table, "f")?, numbers(table, "critical_value")?);
        let rejects = |row: usize| f[row] > critical[row];
        let cell = |row: usize| match f[row].is_nan() {
            true => String::new(),
            false => format!("{:.2}{}", f[row], if rejects(row) { "*" } else { "" }),
        };
        let (rejected, tests) = (
            (0..f.len()).filter(|&row| rejects(row)).count(),
            f.iter().filter(|f| !f.is_nan()).count(),
        );
        Ok(verbatim(
            &self.by_unit_and_variable(table, cell)?,
            "exogeneity",
            "Tests of weak exogeneity",
        )
        .with_caption(format!(
            "F tests of whether a unit's error-correction terms predict its foreign variables. A \
             star rejects at 5%, as {rejected} of {tests} do."
        )))
    }

    fn elasticities(&self, table: &Table) -> Result<Exhibit, Fault> {
        let (estimates, errors) =
            (numbers(table, "estimate")?, numbers(table, "std_error_newey_west")?);
        let cell = |row: usize| format!("{:.2} ({:.2})", estimates[row], errors[row]);
        let title = "Contemporaneous effects of foreign variables on their domestic counterparts";
        Ok(verbatim(&self.by_unit_and_variable(table, cell)?, "elasticities", title).with_caption(
            "Impact elasticities, with Newey and West's standard errors in parentheses.",
        ))
    }

    /// The rejections of each test, if the bootstrap gave critical values.
    fn stability(&self, table: &Table) -> Result<Option<Exhibit>, Fault> {
        let (statistics, critical) = (numbers(table, "statistic")?, numbers(table, "critical_95")?);
        let mut counts: IndexMap<_, (usize, usize)> = IndexMap::new();
        for (row, key) in
            texts(table, "test")?.into_iter().zip(texts(table, "variable")?).enumerate()
        {
            if !(statistics[row] + critical[row]).is_nan() {
                let (rejected, tested) = counts.entry(key).or_default();
                (*rejected, *tested) =
                    (*rejected + usize::from(statistics[row] > critical[row]), *tested + 1);
            }
        }
        let cells = counts.into_iter().map(|((test, variable), (rejected, of))| {
            (test, variable, format!("{rejected} of {of}"))
        });
        let table = pivot("Test", cells);
        Ok((table.rows() > 0).then(|| {
            verbatim(&table, "stability", "Rejections of parameter stability").with_caption(
                "Equations whose statistic exceeds its 5% value from the bootstrap. The robust \
                 tests allow for changing variances.",
            )
        }))
    }

    fn fan<'t>(&self, rows: Rows<'t>) -> Plot<'t> {
        rows.plot("horizon", "estimate")
            .band("conf_low", "conf_high")
            .reference(0.0)
            .x_label("Periods after the shock")
    }

    fn persistence(&self, table: &Table) -> Exhibit {
        self.fan(Rows::of(table))
            .series("relation")
            .facet(self.unit)
            .panels(MOST_PANELS)
            .y_label("Share of the first variance")
            .lines("persistence", "Persistence profiles of the long-run relations")
            .with_caption(format!(
                "The effect of a shock to the whole system on each relation. One that does not \
                 fall towards 0 suggests that the unit's rank is too high.{}",
                self.bands()
            ))
    }

    fn response_chart(
        &self,
        plot: Plot,
        (name, title): (String, String),
        shock: &str,
        note: &str,
    ) -> Exhibit {
        let keys = &self.job.spec.responses;
        let direction = if keys.shocks[shock].sign == Some(-1) { "fall" } else { "rise" };
        let is_summed = keys.cumulative.flags(&self.directory.variables).unwrap_or_default();
        let summed =
            self.directory.variables.iter().zip(is_summed).filter(|(_, is_summed)| *is_summed);
        let summed: Vec<&str> = summed.map(|(name, _)| name.as_str()).collect();
        let summed = if summed.is_empty() {
            String::new()
        } else {
            format!(" Those of {} are cumulated.", summed.join(", "))
        };
        plot.panels(MOST_PANELS).y_label("Response").lines(&name, &title).with_caption(format!(
            "{} responses to a {direction} of one standard deviation in {}{note}.{summed}{}",
            self.identification(),
            self.target(shock),
            self.bands()
        ))
    }

    /// Every variable of any one unit that is struck, and the main variable of every unit.
    fn responses(&self, table: &Table, (number, shock): (usize, &str)) -> Vec<Exhibit> {
        let Self { main, unit, .. } = *self;
        let rows = || Rows::of(table).only("shock", shock);
        let at_home = self.job.spec.responses.shocks[shock].unit.as_ref().map(|home| {
            let names =
                (format!("responses_{number}_at_home"), format!("Responses of {home} to {shock}"));
            self.response_chart(
                self.fan(rows().only(unit, home.to_string())).facet("variable"),
                names,
                shock,
                "",
            )
        });
        let names =
            (format!("responses_{number}"), format!("Response of {main} to {shock}, by {unit}"));
        let abroad = self.response_chart(
            self.fan(rows().only("variable", main)).facet(unit).shared_y(),
            names,
            shock,
            "",
        );
        at_home.into_iter().chain([abroad]).collect()
    }

    fn regional_responses(&self, table: &Table, (number, shock): (usize, &str)) -> Exhibit {
        let shown = [self.main, &self.job.spec.responses.shocks[shock].variable];
        let rows = Rows::of(table)
            .only("shock", shock)
            .keep("variable", |name| shown.contains(&&*name.to_string()));
        let plot = self.fan(rows).facet(["variable", "region"]);
        let names =
            (format!("responses_{number}_by_region"), format!("Responses to {shock}, by region"));
        self.response_chart(plot, names, shock, ", averaged by size")
    }

    fn responses_by_group(&self, table: &Table, shock: &str) -> Exhibit {
        let Self { main, unit, by, .. } = *self;
        Rows::of(table)
            .only("shock", shock)
            .only("variable", main)
            .plot("horizon", "estimate")
            .facet(by)
            .mean_over(format!("every {unit}"))
            .reference(0.0)
            .shared_y()
            .x_label("Periods after the shock")
            .y_label("Response")
            .lines(
                "responses_by_group",
                &format!("Response of {main} to {shock}, by {}", by.join(" and ")),
            )
    }

    /// The largest sources at the last horizon, and their shares at a few horizons.
    fn decomposition(
        &self,
        table: &Table,
        (number, shock): (usize, &str),
    ) -> Result<Exhibit, Fault> {
        let (table, last) = (table.matching("shock", shock)?, self.job.spec.responses.horizon);
        let (shares, horizons) = (numbers(&table, "estimate")?, numbers(&table, "horizon")?);
        let sources: Vec<String> =
            (texts(&table, self.unit)?.into_iter().zip(texts(&table, "variable")?))
                .map(|(unit, variable)| format!("{unit}.{variable}"))
                .collect();
        let mut largest: Vec<usize> =
            (0..table.rows()).filter(|&row| horizons[row] == last as f64).collect();
        largest.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        let shown = [0, 1, last / 4, last / 2, last].map(|horizon| horizon as f64);
        let mut cells = Vec::new();
        for &source in largest.iter().take(SOURCES_SHOWN) {
            let rows = (0..table.rows())
                .filter(|&row| shown.contains(&horizons[row]) && sources[row] == sources[source]);
            cells.extend(rows.map(|row| {
                (
                    sources[row].clone(),
                    format!("h = {}", horizons[row]),
                    format!("{:.1}", 100.0 * shares[row]),
                )
            }));
        }
        let overlap = match self.job.spec.responses.identification {
            Identification::Orthogonal => "",
            _ => " Correlated innovations overlap, so the shares need not sum to 100.",
        };
        let title = format!("Sources of the forecast error variance of {}", self.target(shock));
        Ok(verbatim(&pivot("Innovation", cells), &format!("decomposition_{number}"), &title)
            .with_caption(format!("In percent, for the largest at horizon {last}.{overlap}")))
    }
}
