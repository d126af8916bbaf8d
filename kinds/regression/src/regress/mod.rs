//! `regress`: least squares, instrumental variables, PPML, logit or probit, with any number of fixed
//! effects. A job has a *fit* for each of its groups, models and horizons.

mod example;
mod exhibits;
mod labels;
mod models;
mod names;
mod plan;
mod prepare;
mod prepared;
mod responses;
mod shares;
mod side_by_side;
mod spec;
mod store;
#[cfg(test)]
mod tests;

use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_tables::exhibit::Exhibit;

use self::prepared::Prepared;
use self::spec::Spec;
use crate::fitting;

pub(crate) struct Regress;

impl Kind for Regress {
    const NAME: &'static str = "regress";
    const SUMMARY: &'static str =
        "OLS, IV, PPML, logit or probit with fixed effects, and local projections";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[
        StepType::of::<fitting::Estimate>(),
        StepType::of::<fitting::Infer>(),
        StepType::of::<fitting::Settled>(),
        StepType::of::<fitting::WildSetup>(),
        StepType::of::<fitting::RefitChunk>(),
        StepType::of::<fitting::WildChunk>(),
        StepType::of::<fitting::Jackknife>(),
        StepType::of::<fitting::WildSummary>(),
        StepType::of::<fitting::PairsSummary>(),
        StepType::of::<responses::Gather>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.estimator",
        "model.small_sample",
        "model.singletons",
        "tests",
        "bootstrap",
        "responses.shock",
        "labels",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(Spec { data, .. }: &Spec) -> Vec<&Sources> {
        let shares = data.shares.iter().map(|shares| &shares.table);
        data.crosswalk_tables().chain([&data.table]).chain(shares).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        plan::plan(job, prepared, planner)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        plan::outline(job, prepared)
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::exhibits(job, prepared, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
