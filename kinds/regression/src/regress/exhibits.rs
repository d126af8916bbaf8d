//! The report: the table of estimates, charts of coefficients, and tables of tests.

use isard_common::bands::percent;
use isard_engine::Fault;
use isard_engine::kind::{Job, Results};
use isard_tables::Table;
use isard_tables::exhibit::{Body, Cell, Exhibit, Rows, relabelled};

use super::labels::Labels;
use super::prepared::Prepared;
use super::side_by_side::SideBySide;
use super::spec::Spec;
use crate::fitting::{self, Reporting, Scheme};

const MAX_PROFILES: usize = 6;
const DIAGNOSTICS: [(&str, &str); 9] = [
    ("first_stage_f", "First stage, classical F"),
    ("first_stage_wald", "First stage, Wald"),
    ("effective_f", "Effective F"),
    ("kleibergen_paap", "Kleibergen–Paap F"),
    ("wu_hausman", "Wu–Hausman"),
    ("sargan", "Sargan"),
    ("hansen", "Hansen's J"),
    ("anderson_rubin", "Anderson–Rubin"),
    ("akm0", "AKM0"),
];

struct Report<'a> {
    spec: &'a Spec,
    results: &'a Results<'a>,
    labels: Labels<'a>,
    /// `by`, then `model` and `horizon` where the job has them.
    keys: Vec<String>,
    level: f64,
}

pub(super) fn exhibits(
    job: &Job<Spec>,
    prepared: &Prepared,
    results: &Results,
) -> Result<Vec<Exhibit>, Fault> {
    let (Some(coefficients), Some(fit)) = (results.table("coefficients")?, results.table("fit")?)
    else {
        return Ok(Vec::new());
    };
    let (spec, settings) = (&job.spec, job.spec.settings());
    let own = [
        prepared.models[0].model.name.as_ref().map(|_| "model"),
        spec.responses.as_ref().map(|_| "horizon"),
    ];
    let keys =
        spec.data.by.iter().cloned().chain(own.into_iter().flatten().map(String::from)).collect();
    let labels = Labels { given: &spec.labels, prepared };
    let report = Report { spec, results, labels, keys, level: Reporting::of(job).level };
    let (by, has_diagnostics) = (&spec.data.by, super::plan::has_diagnostics(prepared, &settings));
    let diagnostics = report.table("diagnostics", has_diagnostics)?;

    let mut exhibits = Vec::from_iter(report.responses()?);
    if spec.responses.is_none() {
        exhibits.extend(report.profiles()?);
        let labelled = report.labels.apply(coefficients.clone(), "term");
        exhibits.push(fitting::coefficient_plot(
            &labelled,
            by,
            &report.keys[by.len()..],
            report.level,
        ));
    }
    let table = SideBySide {
        by,
        keys: &report.keys,
        models: &prepared.models,
        settings: &settings,
        labels: &report.labels,
        is_swept: super::plan::sweeps_formula(job),
    };
    // Several models are compared in their table, so it leads.
    let leads = prepared.models.len() > 1 && spec.responses.is_none();
    exhibits.insert(
        if leads { 0 } else { exhibits.len() },
        table.table(&coefficients, &fit, diagnostics.as_ref()),
    );
    exhibits.extend(report.tests()?);
    exhibits.extend(report.bootstrap()?);
    if let Some(diagnostics) = diagnostics {
        exhibits.extend(report.instruments(diagnostics)?);
    }
    exhibits.push(fitting::sample_table(&fit, &report.keys));
    Ok(exhibits)
}

impl Report<'_> {
    /// Reading a table goes through every delivery, so only those that can exist are looked for.
    fn table(&self, name: &str, can_exist: bool) -> Result<Option<Table>, Fault> {
        Ok(if can_exist {
            self.results.table(name)?.filter(|table| table.rows() > 0)
        } else {
            None
        })
    }

    fn responses(&self) -> Result<Option<Exhibit>, Fault> {
        let Some(responses) = self.table("responses", self.spec.responses.is_some())? else {
            return Ok(None);
        };
        let responses = self.labels.apply(responses, "shock");
        let outcomes = &self.labels.prepared.models;
        let is_common = outcomes.iter().all(|model| model.outcome == outcomes[0].outcome);
        let plot = Rows::of(&responses)
            .plot("horizon", "estimate")
            .band("conf_low", "conf_high")
            .facet((&self.keys[..self.keys.len() - 1], "shock"))
            .reference(0.0)
            .y_label(if is_common { self.labels.of(&outcomes[0].outcome) } else { "Response" });
        let caption = format!(
            "Each horizon has a regression of its own. Bands are {} confidence intervals.",
            percent(self.level)
        );
        Ok(Some(plot.lines("responses", "Local projections").with_caption(caption)))
    }

    /// The event-study chart of each `i()` term.
    fn profiles(&self) -> Result<Vec<Exhibit>, Fault> {
        let is_shown =
            |term: &&String| self.labels.given.get(*term).is_none_or(|label| !label.is_empty());
        let mut exhibits = Vec::new();
        for term in self.labels.prepared.terms.profiles.iter().filter(is_shown).take(MAX_PROFILES) {
            let Some(points) = self.table(&fitting::profile_name(term), true)? else { continue };
            let plot = Rows::of(&points)
                .plot("term", "estimate")
                .band("conf_low", "conf_high")
                .facet(&self.keys)
                .reference(0.0);
            let column = self.labels.prepared.terms.sets[term]
                .first()
                .and_then(|name| name.split("::").next());
            let plot = plot.x_label(self.labels.of(column.unwrap_or("Level"))).y_label("Estimate");
            exhibits.push(plot.lines("event_study", &format!("Coefficients of {}", self.labels.of(term))).with_caption(format!(
                "Bands are {} confidence intervals. A level that is left out as the reference is drawn at 0.",
                percent(self.level)
            )));
        }
        Ok(exhibits)
    }

    fn tests(&self) -> Result<Option<Exhibit>, Fault> {
        Ok(self.table("tests", !self.spec.tests.is_empty())?.map(|tests| {
            self.shown(&tests, &["test", "estimate", "std_error", "statistic", "df1", "df2", "p_value"], ("tests", "Tests"))
                .with_caption("A single expression has a t statistic, and its error is the delta method's. A list has a Wald F.")
        }))
    }

    fn bootstrap(&self) -> Result<Option<Exhibit>, Fault> {
        let Some(bootstrap) = self.spec.bootstrap.as_ref().filter(|own| own.replicates > 0) else {
            return Ok(None);
        };
        let scheme = match bootstrap.scheme {
            Scheme::Rademacher => {
                "The wild cluster bootstrap, with Rademacher's weights and the null imposed"
            }
            Scheme::Webb => "The wild cluster bootstrap, with Webb's weights and the null imposed",
            Scheme::Pairs => "Clusters are drawn with replacement",
        };
        Ok(self.table("bootstrap", true)?.map(|table| {
            let columns = [
                "term",
                "estimate",
                "std_error",
                "conf_low",
                "conf_high",
                "p_value",
                "replicates",
                "failed_replicates",
            ];
            self.shown(&self.labels.apply(table, "term"), &columns, ("bootstrap", "Bootstrap"))
                .with_caption(format!(
                    "{scheme}. Intervals have a level of {}.",
                    percent(self.level)
                ))
        }))
    }

    fn instruments(&self, diagnostics: Table) -> Result<Vec<Exhibit>, Fault> {
        let named =
            |table: Table| relabelled(self.labels.apply(table, "term"), "test", &DIAGNOSTICS);
        let columns = ["test", "term", "statistic", "df1", "df2", "p_value"];
        let mut exhibits =
            vec![self.shown(&named(diagnostics), &columns, ("diagnostics", "Diagnostics"))];
        if let Some(sets) = self.table("confidence_sets", true)? {
            let sets = self.shown(
                &named(sets),
                &["test", "term", "conf_low", "conf_high"],
                ("confidence_sets", "Confidence sets"),
            );
            exhibits.push(sets.with_caption(format!(
                "The values that each test does not reject, at a level of {}. A set may have several pieces, and an empty end is unbounded.",
                percent(self.level)
            )));
        }
        if let Some(stages) = self.table("first_stage", true)? {
            let stages = self.labels.apply(self.labels.apply(stages, "term"), "outcome");
            let table = Rows::of(&stages)
                .regression((&self.keys, "outcome"))
                .table("first_stage", "First stages");
            exhibits
                .push(table.with_caption(
                    "Each instrumented term on the instruments and the other terms.",
                ));
        }
        Ok(exhibits)
    }

    /// A table of the keys, and of those of `columns` that have a value.
    fn shown(&self, table: &Table, columns: &[&str], (name, title): (&str, &str)) -> Exhibit {
        let has_values =
            |name: &&str| table.get(name).is_some_and(|cells| cells.count_missing() < cells.len());
        let columns: Vec<&str> = columns.iter().copied().filter(has_values).collect();
        let rows =
            columns.iter().fold(Rows::of(table).columns(&self.keys), |rows, &name| match name {
                "std_error" => rows.column_as(name, "Standard error"),
                "conf_low" => rows.column_as(name, "From"),
                "conf_high" => rows.column_as(name, "To"),
                "p_value" => rows.column_as(name, "p-value"),
                _ => rows.columns(name),
            });
        let mut exhibit = rows.table(name, title);
        // Each row has its own units, and estimates are rounded by row where numbers are by column.
        if let Body::Table(grid) = &mut exhibit.body {
            let cells = grid
                .rows
                .iter_mut()
                .flat_map(|row| row.iter_mut().skip(self.keys.len()).zip(&columns));
            for (cell, name) in cells {
                if let (Cell::Number(value), "estimate" | "std_error" | "conf_low" | "conf_high") =
                    (&*cell, *name)
                {
                    *cell = Cell::Estimate { value: *value, std_error: None, stars: 0 };
                }
            }
        }
        exhibit
    }
}
