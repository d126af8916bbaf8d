//! `kind = "phillips"`: the slope of the regional Phillips curve.

mod example;
mod exhibits;
mod national;
mod prepare;
mod spec;
mod steps;
mod tables;
#[cfg(test)]
mod tests;

use isard_tables::exhibit::Exhibit;

use self::national::AggregateFit;
use self::prepare::Prepared;
use self::spec::Spec;
use self::steps::{Arrange, Estimate, Estimator, LeaveOut, Persistence, TabulateLeftOut};
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

const DEFAULT_LEVEL: f64 = 0.95;

pub(crate) struct Phillips;

impl Kind for Phillips {
    const NAME: &'static str = "phillips";
    const SUMMARY: &'static str = "The slope of the regional Phillips curve, by two-sample 2SLS";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[
        StepType::of::<Arrange>(),
        StepType::of::<LeaveOut>(),
        StepType::of::<Estimate>(),
        StepType::of::<TabulateLeftOut>(),
        StepType::of::<Persistence>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.beta",
        "model.truncation",
        "model.lag",
        "model.periods",
        "model.effects",
        "model.leave_one_out",
        "model.persistence",
        "model.errors",
        "aggregate.rho",
        "aggregate.zeta",
        "aggregate.kappa",
    ];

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
                AggregateFit {
                    series: national.series,
                    rho: asked.rho,
                    zeta: asked.zeta,
                    kappa: asked.kappa,
                }
            });
        for &(ref group, slice) in &prepared.groups {
            let arranged = planner.add(Arrange { slice, lag, effects });
            let estimator =
                Estimator { slice, arranged, discounting, periods: model.periods.into() };
            let mut batches = Vec::new();
            if model.leave_one_out || model.uses_jackknife() {
                batches.extend(
                    slice.batches().map(|units| planner.add(LeaveOut { estimator, lag, units })),
                );
            }
            let jackknife = model.uses_jackknife().then(|| batches.clone());
            planner.deliver(group, Estimate { estimator, level, aggregate, jackknife });
            if let Some(rule) = model.persistence() {
                planner.deliver(group, Persistence { slice, discounting, effects, rule });
            }
            if model.leave_one_out {
                planner.deliver(group, TabulateLeftOut { slice, batches, unit: data.unit.clone() });
            }
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let Spec { data, variables, model, aggregate } = &job.spec;
        let (groups, by) = (prepared.groups.len(), || Columns::new().keys(&*data.by));
        let slopes =
            |keys: Columns| keys.codes(["term"]).numbers(["estimate", "std_error"]).counts(["n"]);
        let equations = || slopes(by().codes(["outcome"]));
        let mut outline = Outline::default()
            .table("estimates", 3 * groups, slopes(by()).numbers(["conf_low", "conf_high"]))
            .table("first_stage", 4 * groups, equations())
            .table("samples", 5 * groups, by().codes(["sample"]).counts(["n", "units"]));
        // No sweep over the discounting moves ψ, so it is not followed.
        let lambda = variables.relative_price.as_ref().map(|_| "lambda");
        for term in ["kappa"].into_iter().chain(lambda) {
            let only = vec![("term", term.into())];
            outline = outline.headline_where("estimates", "estimate", &["term"], only);
        }
        if model.persistence().is_some() {
            outline = outline.table("persistence", 4 * groups, equations());
        }
        if model.leave_one_out {
            let units = prepared.groups.iter().map(|(_, slice)| slice.units).sum();
            outline =
                outline.table("leave_one_out", units, by().keys([&data.unit]).numbers(["kappa"]));
        }
        let Some((asked, national)) = aggregate.as_ref().zip(prepared.national.as_ref()) else {
            return outline;
        };
        let actual = asked.inflation.as_ref().map(|_| "actual");
        let fit = by().dates(&data.time).numbers(["fitted"]).additions().numbers(actual);
        let slope = by().numbers(["zeta", "zeta_se"]).counts(["n"]).numbers(["slope"]);
        outline.table("aggregate_fit", national.rows * groups, fit).added_table(
            "aggregate_slope",
            groups,
            slope,
        )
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
