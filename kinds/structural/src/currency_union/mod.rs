//! `kind = "currency-union"`: the two-region model behind the regional Phillips curve.

mod exhibits;
mod spec;
mod steps;
#[cfg(test)]
mod tests;

use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_models::currency_union::{Design, SHOCKS, VARIABLES};
use isard_models::random::Seed;
use isard_tables::exhibit::Exhibit;
use spec::DEFAULT_LEVEL;
use steps::MOMENTS;

use self::spec::Spec;
use self::steps::{Economy, Measure, Recover, Respond, Simulate, Solve};

pub(crate) struct CurrencyUnion;

impl Kind for CurrencyUnion {
    const NAME: &'static str = "currency-union";
    const SUMMARY: &'static str =
        "A two-region New Keynesian model: responses, moments and a Monte Carlo";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<steps::Solve>(),
        StepType::of::<steps::Simulate>(),
        StepType::of::<steps::Respond>(),
        StepType::of::<steps::Measure>(),
        StepType::of::<steps::Recover>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &["model", "responses", "monte_carlo"];

    type Spec = Spec;
    type Prepared = ();

    fn sources(_: &Spec) -> Vec<&Sources> {
        Vec::new()
    }

    fn prepare(_: &Job<Spec>, _: &mut Loader, _: &Slices) -> Result<(), Fault> {
        Ok(())
    }

    fn plan(job: &Job<Spec>, (): &(), planner: &mut Planner) -> Result<(), Fault> {
        let Spec { model, responses, monte_carlo } = &job.spec;
        responses.check()?;
        let solution = planner.add(Solve(model.checked()?));
        let economy = Economy { solution, sd_demand: model.sd_demand, sd_supply: model.sd_supply };
        let union = Group::default();
        planner.deliver(&union, Respond { solution, horizon: responses.horizon });
        planner.deliver(&union, Measure(economy));
        if let Some(asked) = monte_carlo {
            asked.check()?;
            let (periods, truncation) = (asked.periods, asked.truncation);
            let design =
                Design { periods, truncation, beta: model.beta, seed: Seed::new(job.seed) };
            let chunks = Simulate::chunks(economy, design, asked.simulations);
            let chunks = chunks.map(|chunk| planner.add(chunk)).collect();
            let level = job.level.unwrap_or(DEFAULT_LEVEL);
            planner.deliver(&union, Recover { economy, design, chunks, level });
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, (): &()) -> Outline {
        let responses = (job.spec.responses.horizon + 1) * VARIABLES.len() * SHOCKS.len();
        let columns =
            Columns::new().counts(["horizon"]).codes(["variable", "shock"]).numbers(["estimate"]);
        let recovery =
            || Columns::new().numbers(["limit", "conf_low", "median", "conf_high", "std_error"]);
        let outline = Outline::default().table("responses", responses, columns).moments(MOMENTS);
        match job.spec.monte_carlo {
            Some(_) => outline.table("recovery", 1, recovery()).headline("recovery", "median", &[]),
            None => outline,
        }
    }

    fn exhibits(job: &Job<Spec>, (): &(), results: &Results) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(job, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![("job.toml", include_str!("example.toml").to_owned())]
    }
}
