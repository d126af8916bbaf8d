//! The result tables.

use isard_models::bayes_gvar::{Shape, Totals};
use isard_tables::{Column, Table, Value};
use serde::Serialize;

use super::chain::Problem;
use super::prepare::{Labels, Regions};
use super::spec::Question;
use isard_common::chains::{Cells, DATE, Diagnosis, Schedule, Summaries, sorted, summary_table};
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::step::{Delivery, Reader, Ref, Step};

pub(super) const ADVICE: &str = "Raise `sampler.sweeps`, which continues them. If their traces stay \
     apart, the posterior has several modes, as it tends to with too few `model.factors`.";
/// Beside the deviance.
const TRACES_SHOWN: usize = 5;

#[derive(Serialize)]
pub(super) struct Tabulate {
    pub(super) problem: Problem,
    pub(super) question: Question,
    pub(super) schedule: Schedule,
    pub(super) regions: Ref<Regions>,
    pub(super) headings: Headings,
    pub(super) chunks: Vec<Ref<Cells<f64, usize>>>,
    pub(super) summaries: Vec<Ref<Summaries>>,
    pub(super) totals: Ref<Totals>,
    pub(super) deviances_at_means: Vec<Ref<f64>>,
}

/// The user's names for the key columns.
#[derive(Serialize)]
pub(super) struct Headings {
    pub(super) unit: String,
    pub(super) region: String,
    pub(super) time: Names,
}

impl Step for Tabulate {
    const STAGE: &'static str = "tabulate";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        0.05
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (labels, totals) = (&reader.get(self.problem.data)?.labels, reader.get(self.totals)?);
        let summaries = Summaries::read(reader, &self.summaries)?;
        let diagnosis =
            Diagnosis::new(watched(labels, &self.problem.shape, &self.question), &summaries);
        let mut shown = diagnosis.worst_first();
        let deviance = shown.len() - 1;
        shown.retain(|&cell| cell != deviance);
        shown.insert(0, deviance);
        shown.truncate(1 + TRACES_SHOWN);
        let mut delivery = diagnosis.deliver(&self.schedule, &shown, ADVICE)?;

        let cells = &mut &summaries.cells[..];
        for (name, keys) in self.keys(labels, &reader.get(self.regions)?.labels) {
            let table = summary_table(keys, cells, &self.headings.time)?;
            delivery = if name == "deviance" { delivery } else { delivery.table(name, table) };
        }
        let explosive =
            self.chunks.iter().map(|&chunk| reader.head(chunk)).sum::<Result<usize, _>>()?;
        let at_means = self
            .deviances_at_means
            .iter()
            .map(|&part| reader.take(part))
            .sum::<Result<f64, _>>()?;
        let overflowed =
            summaries.cells.iter().filter(|cell| !cell.standard_deviation.is_finite()).count();
        Ok(delivery
            .table("volatility", self.volatility(labels, &totals)?)
            .table("fit", self.fit(&totals, at_means, explosive))
            .warnings(explosive_warning(explosive, totals.draws(), overflowed)))
    }
}

impl Tabulate {
    /// Each table's keys, in the order of the cells.
    fn keys(&self, labels: &Labels, regions: &Column) -> [(&'static str, Table); 8] {
        let (shape, question) = (&self.problem.shape, &self.question);
        let horizons = ("horizon", Column::from((0..=question.horizon).collect::<Vec<_>>()));
        let followed = ("variable", Column::from(followed(labels, question).collect::<Vec<_>>()));
        let regions = (self.headings.region.as_str(), regions.clone());
        let units = (self.headings.unit.as_str(), labels.units.clone());
        let by_unit = Table::grid([horizons.clone(), units, followed.clone()]);
        let by_region = Table::grid([horizons.clone(), regions.clone(), followed.clone()]);
        let parameters = parameter_names(labels, shape);
        let column =
            |at: usize| parameters.iter().map(|names| names[at].clone()).collect::<Vec<_>>();
        [
            (
                "parameters",
                Table::new()
                    .with("block", column(0))
                    .with("equation", column(1))
                    .with("term", column(2)),
            ),
            (
                "responses",
                Table::grid([horizons, ("variable", responding(labels, question).into())]),
            ),
            ("deviance", Table::new().with("quantity", vec!["deviance"])),
            ("responses_by_unit", by_unit.clone()),
            ("variance_shares", by_unit),
            ("responses_by_region", by_region.clone()),
            ("variance_shares_by_region", by_region),
            ("history", Table::grid([self.dates(labels), regions, followed])),
        ]
    }

    fn dates(&self, labels: &Labels) -> (&'static str, Column) {
        (DATE, labels.dates[self.problem.shape.lags..].to_vec().into())
    }

    fn volatility(&self, labels: &Labels, totals: &Totals) -> Result<Table, Fault> {
        let of = |units: Column, names: &[String]| {
            Table::grid([
                (self.headings.unit.as_str(), units),
                ("variable", names.to_vec().into()),
                self.dates(labels),
            ])
        };
        let mut keys = of(Column::repeat(&Value::Missing, 1), &labels.national);
        keys.append(&of(labels.units.clone(), &labels.variables));
        let [means, spreads] = totals.volatility(&self.problem.shape).map(Vec::from_iter);
        sorted(keys.with("estimate", means).with("std_error", spreads), 2, &self.headings.time)
    }

    fn fit(&self, totals: &Totals, deviance_at_means: f64, explosive: usize) -> Table {
        let (shape, mean) = (&self.problem.shape, totals.mean_deviance());
        Table::new()
            .with("periods", vec![shape.periods])
            .with("series", vec![shape.series()])
            .with("draws", vec![totals.draws()])
            .with("mean_deviance", vec![mean])
            .with("effective_parameters", vec![mean - deviance_at_means])
            .with("dic", vec![2.0 * mean - deviance_at_means])
            .with("explosive_draws", vec![explosive])
    }
}

fn explosive_warning(explosive: usize, draws: usize, overflowed: usize) -> Vec<String> {
    let counted = format!(
        "{explosive} of {draws} draws are explosive. They are kept, so at long horizons and in \
         `history` trust `median` over `estimate`."
    );
    let lost =
        format!("Explosive draws overflow in {overflowed} rows, which lack a finite `std_error`.");
    [(explosive, counted), (overflowed, lost)]
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(_, text)| text)
        .collect()
}

fn followed<'a>(labels: &'a Labels, question: &'a Question) -> impl Iterator<Item = String> + 'a {
    question.of.iter().map(|&variable| labels.variables[variable].clone())
}

/// The series of the table `responses`.
fn responding(labels: &Labels, question: &Question) -> Vec<String> {
    labels.national.iter().cloned().chain(followed(labels, question)).collect()
}

/// The block, equation and term of each of a draw's parameters.
fn parameter_names(labels: &Labels, shape: &Shape) -> Vec<[String; 3]> {
    let lagged = |names: &[String], star: &str, lags: usize| -> Vec<String> {
        (1..=lags)
            .flat_map(|lag| names.iter().map(move |name| format!("{name}{star}.l{lag}")))
            .collect()
    };
    let (variables, national) = (&labels.variables, &labels.national);
    let (intercept, stars) = (vec!["intercept".to_owned()], lagged(variables, ".star", shape.lags));
    let of_units = [
        intercept.clone(),
        lagged(national, "", 1),
        lagged(variables, "", shape.lags),
        stars.clone(),
    ]
    .concat();
    let of_nation = [intercept, lagged(national, "", shape.lags), stars].concat();
    let blocks = [
        ("pooled_mean", variables, &of_units),
        ("pooled_sd", variables, &of_units),
        ("national", national, &of_nation),
    ];
    let mut names = Vec::new();
    for (block, equations, terms) in blocks {
        for equation in equations {
            names.extend(
                terms.iter().map(|term| [block.to_owned(), equation.clone(), term.clone()]),
            );
        }
    }
    names
}

/// The heading and the names of the watched cells.
pub(super) fn watched(
    labels: &Labels,
    shape: &Shape,
    question: &Question,
) -> (&'static str, Vec<String>) {
    let mut names: Vec<_> =
        parameter_names(labels, shape).iter().map(|name| name.join("/")).collect();
    for horizon in 0..=question.horizon {
        names.extend(
            responding(labels, question).iter().map(|name| format!("response/{name}/{horizon}")),
        );
    }
    names.push("deviance".to_owned());
    ("quantity", names)
}
