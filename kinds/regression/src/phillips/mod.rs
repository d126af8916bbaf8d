//! `kind = "phillips"`: the slope of the regional Phillips curve.

mod example;
mod exhibits;
mod prepare;
mod spec;
mod steps;
mod tables;
#[cfg(test)]
mod tests;

use isard_tables::exhibit::Exhibit;

use self::prepare::Prepared;
use self::spec::Spec;
use self::steps::{AggregateFit, Arrange, Estimate, Estimator, LeaveOut, Persistence};
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

const DEFAULT_LEVEL: f64 = 0.95;

pub(crate) struct Phillips;

impl Kind for Phillips {
    const NAME: &'static str = "phillips";
    const SUMMARY: &'static str = "The slope of the regional Phillips curve, by two-sample 2SLS";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<steps::Arrange>(),
        StepType::of::<steps::Estimate>(),
        StepType::of::<steps::LeaveOut>(),
        StepType::of::<steps::Persistence>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &["model", "aggregate.rho", "aggregate.kappa"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let national = spec.aggregate.iter().map(|aggregate| &aggregate.table);
        [&spec.data.panel].into_iter().chain(spec.data.crosswalk_tables()).chain(national).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        job.spec.check()?;
        let Spec { data, model, aggregate, .. } = &job.spec;
        let (lag, effects, discounting) = (model.lag, model.effects.into(), model.discounting());
        let level = job.level.unwrap_or(DEFAULT_LEVEL);
        let aggregate =
            aggregate.as_ref().zip(prepared.national.as_ref()).map(|(asked, national)| {
                AggregateFit { series: national.series, rho: asked.rho, kappa: asked.kappa }
            });
        for &(ref group, slice) in &prepared.groups {
            let arranged = planner.add(Arrange { slice, lag, effects });
            let estimator =
                Estimator { slice, arranged, discounting, periods: model.periods.into() };
            planner.deliver(group, Estimate { estimator, level, aggregate });
            if model.persistence {
                planner.deliver(group, Persistence { slice, discounting, effects });
            }
            if model.leave_one_out {
                for units in slice.batches() {
                    planner.deliver(
                        group,
                        LeaveOut { estimator, lag, units, unit: data.unit.clone() },
                    );
                }
            }
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let groups = prepared.groups.len();
        let mut outline = Outline::default()
            .table("estimates", 3 * groups, 6)
            .table("first_stage", 4 * groups, 5)
            .table("samples", 5 * groups, 3);
        // No sweep over the discounting moves ψ, so it is not followed.
        let lambda = job.spec.variables.relative_price.as_ref().map(|_| "lambda");
        for term in ["kappa"].into_iter().chain(lambda) {
            let only = vec![("term", term.into())];
            outline = outline.headline_where("estimates", "estimate", &["term"], only);
        }
        if job.spec.model.persistence {
            outline = outline.table("persistence", 4 * groups, 5);
        }
        if job.spec.model.leave_one_out {
            let units = prepared.groups.iter().map(|(_, slice)| slice.units).sum();
            outline = outline.table("leave_one_out", units, 2);
        }
        match &prepared.national {
            Some(national) => outline.table("aggregate_fit", national.rows * groups, 2),
            None => outline,
        }
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(job, prepared, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
