//! `gravity`: shipments to flows, their distance elasticity, and trade costs.

mod costs;
mod example;
mod flows;
mod spec;
#[cfg(test)]
mod tests;

use isard_models::regression::Model;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Error, Table};
use serde::{Deserialize, Serialize};

use self::costs::Places;
use self::flows::{Flows, Ledger};
use self::spec::{Spec, Zeros};
use crate::fitting::{
    self, Bindings, ColumnNames, ErrorInputs, ErrorSpec, Estimator, Fitting, Product, Reporting,
    Slice, StoredSlice, Variance,
};
use isard_common::formula::ErrorForm;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

/// Up to this many places, the table of their pairs is too small to warn of.
const MANY_PLACES: usize = 500;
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
    /// Its outcome is the value, not its log, and its errors have the factors of [`ENDS`].
    stored: StoredSlice,
    /// How many origins and destinations there are.
    ends: [usize; 2],
}

impl Kind for Gravity {
    const NAME: &'static str = "gravity";
    const SUMMARY: &'static str = "Flows, distance elasticities and trade costs from shipments";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[
        StepType::of::<fitting::Estimate>(),
        StepType::of::<fitting::Infer>(),
        StepType::of::<Publish>(),
        StepType::of::<fitting::RefitChunk>(),
        StepType::of::<fitting::Jackknife>(),
        StepType::of::<costs::Costs>(),
    ];
    const STREAMS: bool = true;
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
        let mut most_ends = 0;
        let (mut groups, mut without_value, mut without_distance) = (Vec::new(), 0, 0);
        for (group, flows) in Ledger::read(data, loader)?.into_groups(model.zeros == Zeros::Fill)? {
            without_value += flows.value.iter().filter(|&&value| value == 0.0).count();
            without_distance += flows.distance.iter().filter(|&&miles| miles == 0.0).count();
            let slice = slice_of(&flows);
            let (factors, size) = (slice.model.effects.clone(), slice.size());
            let ends = [0, 1].map(|end| factors[end].levels());
            most_ends = most_ends.max(ends[0] + ends[1]);
            let inputs =
                ErrorInputs { factors, level_names: flows.end_names(), ..ErrorInputs::default() };
            let (slice, error_inputs) = (slices.put(&slice)?, Some(slices.put(&inputs)?));
            let stored =
                StoredSlice { slice, error_inputs, labels: None, size, clusters: size.rows };
            groups.push(PreparedGroup {
                group,
                flows: slices.put(&flows.into_table())?,
                stored,
                ends,
            });
        }
        if let Some((_, count)) =
            places.filter(|&(_, count)| count > MANY_PLACES.max(2 * most_ends))
        {
            loader.warn(format!(
        "`trade_costs.places` has {count} places, far more than ship or receive anything, and each \
         group gets a row for every pair. Select places with `trade_costs.filter`."
    ));
        }
        if without_distance > 0 {
            loader.warn(without_log("distance", without_distance));
        }
        Ok(Prepared { groups, places, without_value })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let spec::Model { estimator, ref errors, small_sample, singletons, zeros } = job.spec.model;
        if matches!(estimator, Estimator::Logit | Estimator::Probit) {
            let complaint = "is for outcomes of 0 or 1. Flows are fitted by \"ols\" or \"ppml\".";
            return Err(Fault::key("model.estimator", complaint));
        }
        let log_outcome = estimator == Estimator::Ols;
        if log_outcome && zeros == Zeros::Fill {
            let complaint =
                "is \"fill\", but the log of a zero flow is undefined; set `estimator = 'ppml'`.";
            return Err(Fault::key("model.zeros", complaint));
        }
        if log_outcome && prepared.without_value > 0 {
            planner.warn(without_log("value", prepared.without_value));
        }
        let errors = estimator.errors(errors.as_ref());
        let (variance, first_way) = variance(job, &errors)?;
        let mut fitting = Fitting::new(job, estimator, variance, small_sample);
        (fitting.singletons, fitting.log_outcome) = (singletons, log_outcome);
        let mut fits = Vec::new();
        for &PreparedGroup { ref group, flows, stored, ends } in &prepared.groups {
            if let Some(complaint) = fitting.variance.complaint(estimator, false, stored.size) {
                return Err(Fault::key(
                    "model.errors",
                    format!("is {:?}: {complaint}", errors.text),
                ));
            }
            planner.deliver(group, Publish { flows, rows: stored.size.rows });
            let clusters = stored
                .clusters
                .min(first_way.iter().map(|&end| ends[end]).fold(1, usize::saturating_mul));
            fits.push((group, fitting.deliver(planner, group, StoredSlice { clusters, ..stored })));
        }
        costs::plan(&job.spec.trade_costs, &job.spec.data.by, fits, prepared.places, planner)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let fitted = prepared.groups.len();
        let groups = fitted + costs::named_count(&job.spec.trade_costs);
        let by = &*job.spec.data.by;
        let pairs = || Columns::new().keys(by).codes(ENDS);
        let outline = fitting::outline(&Columns::new().keys(by), fitted, fitted)
            .table(
                "flows",
                prepared.groups.iter().map(|group| group.stored.size.rows).sum(),
                pairs().numbers(["value", "distance"]).counts(["shipments"]),
            )
            .table(
                "elasticities",
                groups,
                Columns::new().keys(by).numbers(["g"]).codes(["source"]),
            );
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
            let outcome = if model.estimator == Estimator::Ols {
                "The log of each flow"
            } else {
                "Each flow"
            };
            let method = model.estimator.method(false);
            let description = format!(
                "{outcome} is fitted by {method}, with fixed effects for origin and destination."
            );
            let errors = model.estimator.errors(model.errors.as_ref());
            let mut plot =
                fitting::coefficient_plot(&coefficients, by, &[], Reporting::of(job).level);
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

/// With the places in [`ENDS`] that its first way of clustering crosses.
fn variance(job: &Job<Spec>, errors: &ErrorSpec) -> Result<(Variance, Vec<usize>), Fault> {
    let needs = match errors.form {
        ErrorForm::NeweyWest { .. } | ErrorForm::DriscollKraay { .. } => "dates",
        ErrorForm::Conley { .. } => "one location each",
        ErrorForm::ShiftShare { .. } => "shares",
        _ => {
            let ways = errors.clusters().iter().map(ends_of).collect::<Result<Vec<_>, _>>()?;
            let first = ways.first().cloned().unwrap_or_default();
            return Ok((
                Variance::new(errors, "model.errors", Bindings::new(&job.parameters), ways)?,
                first,
            ));
        }
    };
    let complaint = format!(
        "is {:?}, for rows that have {needs}, which flows do not. Cluster by `origin` or \
         `destination`, or fit this job's table `flows` with `regress`.",
        errors.text
    );
    Err(Fault::key("model.errors", complaint))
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
