//! `gravity`: shipments to flows, their distance elasticity, and trade costs.

mod costs;
mod example;
mod flows;
mod roster;
mod spec;
#[cfg(test)]
mod tests;

use isard_models::regression::{Factor, Model};
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Error, Table};
use serde::{Deserialize, Serialize};

use self::costs::Places;
use self::flows::{Flows, Ledger};
use self::spec::{Spec, Zeros};
use crate::fitting::{
    self, Clusters, ColumnNames, ErrorSpec, Estimate, Estimator, Fitting, Product, Reporting,
    Slice, fit_seconds,
};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

const ENDS: [&str; 2] = ["origin", "destination"];

pub(crate) struct Gravity;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    groups: Vec<PreparedGroup>,
    /// With their number.
    places: Option<(Ref<Places>, usize)>,
    /// The flows that have no log, and so cannot be fitted by least squares.
    without_value: usize,
}

#[derive(Serialize, Deserialize)]
struct PreparedGroup {
    group: Group,
    flows: Ref<Table>,
    /// Its outcome is the value, not its log.
    slice: Ref<Slice>,
    /// The factors of [`ENDS`].
    ends: Ref<Vec<Factor>>,
    rows: usize,
}

impl Kind for Gravity {
    const NAME: &'static str = "gravity";
    const SUMMARY: &'static str = "Flows, distance elasticities and trade costs from shipments";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[
        StepType::of::<fitting::Estimate>(),
        StepType::of::<fitting::Infer>(),
        StepType::of::<Publish>(),
        StepType::of::<costs::Costs>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.estimator",
        "model.errors",
        "model.small_sample",
        "model.singletons",
        "trade_costs.theta",
        "trade_costs.given",
        "trade_costs.non_tradable",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data
            .crosswalk_tables()
            .chain([&spec.data.table])
            .chain(&spec.trade_costs.places)
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let Spec { data, model, trade_costs } = &job.spec;
        if data.origin == data.destination {
            let complaint = "is the column of origins too. Name the column of destinations.";
            return Err(Fault::key("data.destination", complaint));
        }
        let places = match Places::read(trade_costs, loader)? {
            Some(places) => Some((slices.put(&places)?, places.names.len())),
            None => None,
        };
        let (mut groups, mut without_value, mut without_distance) = (Vec::new(), 0, 0);
        for (group, flows) in Ledger::read(data, loader)?.into_groups(model.zeros == Zeros::Fill)? {
            without_value += flows.value.iter().filter(|&&value| value == 0.0).count();
            without_distance += flows.distance.iter().filter(|&&miles| miles == 0.0).count();
            let slice = slice_of(&flows);
            groups.push(PreparedGroup {
                group,
                rows: flows.value.len(),
                ends: slices.put(&slice.model.effects)?,
                slice: slices.put(&slice)?,
                flows: slices.put(&flows.into_table())?,
            });
        }
        if without_distance > 0 {
            loader.warn(without_log("distance", without_distance));
        }
        Ok(Prepared { groups, places, without_value })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let spec::Model { estimator, ref errors, small_sample, singletons, zeros } = job.spec.model;
        let log_outcome = estimator == Estimator::Ols;
        if log_outcome && zeros == Zeros::Fill {
            let complaint =
                "is \"fill\", but the log of a zero flow is undefined; set `estimator = 'ppml'`.";
            return Err(Fault::key("model.zeros", complaint));
        }
        if log_outcome && prepared.without_value > 0 {
            planner.warn(without_log("value", prepared.without_value));
        }
        let errors = estimator.errors(errors);
        let ways = errors.clusters().iter().map(ends_of).collect::<Result<Vec<_>, _>>()?;
        let fitting = Fitting::new(job, &errors, small_sample);
        let mut fits = Vec::new();
        for &PreparedGroup { ref group, flows, slice, ends, rows } in &prepared.groups {
            planner.deliver(group, Publish { flows, rows });
            let seconds = fit_seconds(rows, 1, 2);
            let estimate = Estimate { slice, estimator, singletons, log_outcome, seconds };
            let clusters =
                (!ways.is_empty()).then(|| Clusters { factors: ends, ways: ways.clone() });
            fits.push((group, fitting.deliver(planner, group, estimate, clusters)));
        }
        costs::plan(&job.spec.trade_costs, &job.spec.data.by, fits, prepared.places, planner)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let fitted = prepared.groups.len();
        let groups = fitted + costs::named_count(&job.spec.trade_costs);
        let by = &*job.spec.data.by;
        let pairs = || Columns::new().keys(by).codes(ENDS);
        let outline = fitting::outline(by, fitted, fitted)
            .table(
                "flows",
                prepared.groups.iter().map(|group| group.rows).sum(),
                pairs().numbers(["value", "distance"]).counts(["shipments"]),
            )
            .table("elasticities", groups, Columns::new().keys(by).numbers(["g"]).codes(["source"]))
            .headline("coefficients", "estimate", &["term"]);
        match prepared.places {
            Some((_, places)) => outline.table(
                "trade_costs",
                groups * places * places,
                pairs().numbers(["miles", "log_cost", "openness"]),
            ),
            None => outline,
        }
    }

    fn exhibits(job: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let Spec { data: spec::Data { by, .. }, model, .. } = &job.spec;
        let mut exhibits = Vec::new();
        let fit = results.table("fit")?;
        if let (Some(coefficients), Some(fit)) = (results.table("coefficients")?, &fit) {
            let description = match model.estimator {
                Estimator::Ols => "The log of each flow is fitted by least squares",
                Estimator::Ppml => "Each flow is fitted by Poisson pseudo-maximum likelihood",
            };
            let description =
                format!("{description}, with fixed effects for origin and destination.");
            let errors: ErrorSpec = model.estimator.errors(&model.errors);
            let mut plot = fitting::coefficient_plot(&coefficients, by, Reporting::of(job).level);
            plot.title = "The elasticity of flows to distance".into();
            exhibits.push(plot);
            exhibits.push(fitting::regression_table(&coefficients, fit, by, &description, &errors));
        }
        if let Some(elasticities) = results.table("elasticities")? {
            let table = Rows::of(&elasticities).table("elasticities", "Distance elasticities");
            let untraded = match job.spec.trade_costs.non_tradable.is_empty() {
                true => "",
                false => " A g of 9999 stands for a group that is not traded between places.",
            };
            exhibits.push(table.with_caption(format!(
                "Flows fall with distance to the power g, and trade costs rise with it to the \
                 power g/θ.{untraded}"
            )));
        }
        exhibits.extend(fit.map(|fit| fitting::sample_table(&fit, by)));
        Ok(exhibits)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

/// `value ~ log(distance) | origin + destination`.
fn slice_of(flows: &Flows) -> Slice {
    let mut log_distance = flows.distance.clone();
    isard_models::simd::ln(&mut log_distance);
    let model = Model {
        outcome: flows.value.clone(),
        terms: vec![log_distance.into()],
        effects: flows.factors(),
        ..Model::default()
    };
    let names = ColumnNames { terms: vec!["log(distance)".into()], ..ColumnNames::default() };
    Slice { model, names, ..Slice::default() }
}

fn without_log(column: &str, flows: usize) -> String {
    format!(
        "The {column} is 0 in {flows} of the flows, and has no log. They are left out of the fit, \
         and counted as `missing`."
    )
}

/// The places in [`ENDS`] of the columns that one way of clustering crosses.
fn ends_of(way: &Product) -> Result<Vec<usize>, Fault> {
    let end = |name: &str| {
        ENDS.iter().position(|&end| end == name).ok_or_else(|| {
            let cause = Error::unknown("column", name, ENDS);
            Fault::key(
                "model.errors",
                format!("clusters flows by `origin` or `destination`: {cause}"),
            )
        })
    };
    way.atoms.iter().map(|atom| end(atom.expression.as_name().unwrap_or(&atom.text))).collect()
}

/// Delivers a group's `flows`.
#[derive(Serialize)]
struct Publish {
    flows: Ref<Table>,
    #[serde(skip)]
    rows: usize,
}

impl Step for Publish {
    const STAGE: &'static str = fitting::Infer::STAGE;
    const NAME: &'static str = "flows";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        5e-8 * self.rows as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        Ok(Delivery::default().table("flows", reader.take(self.flows)?))
    }
}
