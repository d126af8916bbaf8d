//! `kind = "volatility"`: a stochastic volatility model for each group's series.

mod example;
mod exhibits;
mod spec;
mod steps;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use isard_models::random::Seed;
use isard_models::summary::mean;
use isard_models::volatility::{Chains, Processes};
use isard_tables::exhibit::Exhibit;

use self::spec::{Data, Series, Spec};
use self::steps::{Sample, TERMS, Tabulate, watched};
use isard_common::chains::{self, Chunk, Pool, refuse_taken_names};
use isard_engine::Fault;
use isard_engine::data::{Loader, Panel, Sources, Span, Unbalanced};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

const MIN_PERIODS: usize = 4;
const MAX_PERIODS: usize = 50_000;
/// Above this autocorrelation the fitted volatility mostly traces the level of the series.
const MOST_PERSISTENCE: f64 = 0.9;
/// Draws are stored in single precision, which ends at about 1e±38.
const SIZES: std::ops::RangeInclusive<f64> = 1e-20..=1e20;

pub(crate) struct Volatility;

impl Kind for Volatility {
    const NAME: &'static str = "volatility";
    const SUMMARY: &'static str = "Stochastic volatility of each group's series, by MCMC";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[
        StepType::of::<steps::Sample>(),
        StepType::of::<chains::Replay<steps::Sample>>(),
        StepType::of::<chains::Summarise<f32, Processes>>(),
        StepType::of::<chains::Export<f32, Processes>>(),
        StepType::of::<steps::Tabulate>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &["priors", "sampler"];

    type Spec = Spec;
    type Prepared = Vec<Series>;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.table]).collect()
    }

    fn prepare(
        job: &Job<Spec>,
        loader: &mut Loader,
        slices: &Slices,
    ) -> Result<Vec<Series>, Fault> {
        let Spec { data, model, .. } = &job.spec;
        let own = ["term", "rhat", "ess_bulk", "ess_tail", "chain", "sweep", "value"];
        refuse_taken_names("data.by", data.by.iter(), &own)?;
        refuse_taken_names("data.time", data.time.iter(), &[])?;
        let selection =
            data.select("data.table", &data.table).by(&data.by).expressions([&model.value]);
        let value = IndexMap::from([("model.value".to_owned(), model.value.clone())]);
        let panels =
            loader.load(&selection)?.panels(loader, &value, Unbalanced::Refuse, Span::EachGroup)?;
        let store = |panel: Panel| {
            let values = checked_values(&panel, model.demean, loader)?;
            Ok(Series {
                group: panel.group,
                values: slices.put(&values)?,
                dates: slices.put(&panel.dates)?,
                frequency: panel.dates[0].frequency(),
                periods: values.len(),
            })
        };
        panels.into_iter().map(store).collect()
    }

    fn plan(job: &Job<Spec>, groups: &Vec<Series>, planner: &mut Planner) -> Result<(), Fault> {
        let (priors, schedule) = (job.spec.priors.checked()?, job.spec.sampler.schedule()?);
        let seed = Seed::new(job.seed);
        for &Series { ref group, values, dates, periods, .. } in groups {
            let mut chunks = Vec::new();
            for first in (0..schedule.chains).step_by(Chains::WIDTH) {
                let chains = first..schedule.chains.min(first + Chains::WIDTH);
                let kept =
                    schedule.plan_chain(planner, Sample::length(periods), |previous, stretch| {
                        Sample {
                            values,
                            periods,
                            priors,
                            seed,
                            chains: chains.clone(),
                            previous,
                            stretch,
                        }
                    });
                chunks.extend(kept.into_iter().map(|kept| {
                    (
                        kept.output,
                        Chunk { chains: chains.clone(), draws: kept.stretch.recorded().count() },
                    )
                }));
            }
            let pool = Pool::new(&schedule, chunks);
            let level = isard_common::bands::level(job);
            let summaries = pool.summarise(planner, [TERMS.len(), TERMS.len() + periods], level);
            let time = job.spec.data.time.clone();
            planner.deliver(group, Tabulate { summaries, schedule, dates, time });
            if job.spec.sampler.export {
                pool.export(planner, group, &schedule, watched());
            }
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, groups: &Vec<Series>) -> Outline {
        let Data { by, time, .. } = &job.spec.data;
        let (terms, of_group) = (groups.len() * TERMS.len(), Columns::new().keys(by.iter()));
        let dates = groups.iter().map(|series| series.periods).sum();
        let outline = Outline::default()
            .table("parameters", terms, chains::summary_columns(of_group.clone().codes(["term"])))
            .table("volatility", dates, chains::summary_columns(of_group.dates(time)))
            .table("diagnostics", terms, chains::diagnostics_columns(by, "term"))
            .headline("parameters", "estimate", &["term"]);
        let draws = terms * job.spec.sampler.draws();
        match job.spec.sampler.export {
            true => outline.parquet_table("draws", draws, chains::draws_columns(by, "term")),
            false => outline,
        }
    }

    fn exhibits(
        job: &Job<Spec>,
        groups: &Vec<Series>,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(job, groups, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![
            ("job.toml", include_str!("example.toml").to_owned()),
            ("growth.csv", example::growth()),
        ]
    }
}

fn checked_values(panel: &Panel, demean: bool, loader: &mut Loader) -> Result<Vec<f64>, Fault> {
    let mut values: Vec<f64> = panel.values.iter().copied().collect();
    let place = panel.group.after("for");
    let refuse = |complaint: String| Err(Fault::key("model.value", complaint));
    if !(MIN_PERIODS..=MAX_PERIODS).contains(&values.len()) {
        let count = values.len();
        return refuse(format!(
            "has {count} dates{place}, and must have {MIN_PERIODS} to {MAX_PERIODS}."
        ));
    }
    if isard_common::chains::is_constant(&values) {
        return refuse(format!(
            "is constant{place}, so it has no volatility. Leave that series out with `data.filter`."
        ));
    }
    let centre = if demean { mean(&values) } else { 0.0 };
    values.iter_mut().for_each(|value| *value -= centre);
    let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
    if !SIZES.contains(&largest) {
        return refuse(format!(
            "reaches {largest:e}{place}. Rescale it to between 1e-20 and 1e20."
        ));
    }
    let carried: f64 = values.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let persistence = carried / values.iter().map(|value| value * value).sum::<f64>();
    if persistence > MOST_PERSISTENCE {
        loader.warn(format!(
            "`model.value` looks like a level{place}: its autocorrelation about zero is \
             {persistence:.2}, and the model takes it to be 0. Use its changes, as in \
             `100 * diff(log(x))`, with `model.demean`."
        ));
    }
    let zeros = values.iter().filter(|&&value| value == 0.0).count();
    if zeros > 0 {
        loader.warn(format!(
            "`model.value` is exactly 0 on {zeros} of {} dates{place}, so its standard deviation \
             over 10,000 is added to every square.",
            values.len()
        ));
    }
    Ok(values)
}
