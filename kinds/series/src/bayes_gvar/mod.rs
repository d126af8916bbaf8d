//! `kind = "bayes-gvar"`: a hierarchical global VAR with factor stochastic volatility.
//!
//! Chains `sample` side by side. Each chunk of their draws is then `follow`ed through the stacked
//! VAR, and each range of the resulting cells is `summarise`d over all chunks.

mod chain;
mod example;
mod exhibits;
mod follow;
mod prepare;
mod spec;
mod tabulate;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use isard_models::bayes_gvar::Shape;
use isard_models::random::Seed;
use isard_tables::exhibit::Exhibit;

use self::chain::{DevianceAtMeans, Problem, STRETCH, Sample, Total};
use self::follow::{CellCounts, Follow};
use self::prepare::Prepared;
use self::spec::{Question, Spec};
use self::tabulate::{Headings, Tabulate, watched};
use isard_common::chains::{self, Chunk, Pool};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

/// Of one draw, and of all draws, which take 8 bytes each in the store.
const MAX_CELLS: usize = 1_000_000;
const MAX_STORED_CELLS: usize = 10_000_000_000;

pub(crate) struct BayesGvar;

impl Kind for BayesGvar {
    const NAME: &'static str = "bayes-gvar";
    const SUMMARY: &'static str =
        "A hierarchical Bayesian global VAR with factor stochastic volatility";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<chain::Sample>(),
        StepType::of::<chains::Replay<chain::Sample>>(),
        StepType::of::<follow::Follow>(),
        StepType::of::<chain::Total>(),
        StepType::of::<chain::DevianceAtMeans>(),
        StepType::of::<chains::Summarise<f64, usize>>(),
        StepType::of::<chains::Export<f64, usize>>(),
        StepType::of::<tabulate::Tabulate>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.lags",
        "model.factors",
        "priors",
        "sampler",
        "responses.shock",
        "responses.of",
        "responses.horizon",
        "responses.cumulative",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let data = &spec.data;
        [&data.panel, &data.national]
            .into_iter()
            .chain(&data.places)
            .chain(data.crosswalk_tables())
            .chain(spec.model.weights.source())
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let spec = &job.spec;
        let (priors, schedule) = (spec.priors.checked()?, spec.sampler.schedule()?);
        let (shape, question, counts) = sizes(spec, prepared)?;
        let (problem, regions, seed) =
            (Problem { data: prepared.data, shape }, prepared.regions, Seed::new(job.seed));
        let (mut records, mut chunks) = (Vec::new(), Vec::new());
        for chain in 0..schedule.chains {
            let sample =
                |previous, stretch| Sample { problem, priors, seed, chain, previous, stretch };
            for kept in schedule.plan_chain(planner, STRETCH, sample) {
                records.push(kept.output);
                for draws in Follow::runs(&counts, kept.stretch.recorded().count()) {
                    let chunk = Chunk { chains: chain..chain + 1, draws: draws.len() };
                    let follow = Follow {
                        problem,
                        record: kept.output,
                        draws,
                        question: question.clone(),
                        regions,
                    };
                    chunks.push((planner.add(follow), chunk));
                }
            }
        }
        let (records, pool, draws) =
            (Arc::from(records), Pool::new(&schedule, chunks), spec.sampler.draws());
        let totals = planner.add(Total { shape, records: Arc::clone(&records) });
        let deviances_at_means = DevianceAtMeans::runs(&shape)
            .map(|periods| {
                planner.add(DevianceAtMeans {
                    problem,
                    records: Arc::clone(&records),
                    totals,
                    draws,
                    periods,
                })
            })
            .collect();
        let level = isard_common::bands::level(job);
        let summaries = pool.summarise(planner, [counts.watched(), counts.cells()], level);
        if spec.sampler.export {
            pool.export(
                planner,
                &Group::default(),
                &schedule,
                watched(&prepared.labels, &shape, &question),
            );
        }
        let (unit, time) = (spec.data.unit.clone(), spec.data.time.clone());
        let (headings, chunks) = (
            Headings { unit, region: spec.region_heading().to_owned(), time },
            pool.outputs.clone(),
        );
        let tables = Tabulate {
            problem,
            question,
            schedule,
            regions,
            headings,
            chunks,
            summaries,
            totals,
            deviances_at_means,
        };
        planner.deliver(&Group::default(), tables);
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let Ok((shape, _, counts)) = sizes(&job.spec, prepared) else { return Outline::default() };
        let (data, region) = (&job.spec.data, job.spec.region_heading());
        let summaries = chains::summary_columns;
        let horizons = || Columns::new().counts(["horizon"]);
        let by = |place: &str| summaries(horizons().keys([place]).codes(["variable"]));
        let history = Columns::new().dates(&data.time).keys([region]).codes(["variable"]);
        let volatility = Columns::new().keys([&data.unit]).codes(["variable"]).dates(&data.time);
        let parameters = Columns::new().codes(["block", "equation", "term"]);
        let fit = (Columns::new().counts(["periods", "series", "draws"]))
            .numbers(["mean_deviance", "effective_parameters", "dic"])
            .counts(["explosive_draws"]);
        let outline = Outline::default()
            .table("responses", counts.responses, summaries(horizons().codes(["variable"])))
            .table("responses_by_unit", counts.by_unit, by(&data.unit))
            .table("responses_by_region", counts.by_region, by(region))
            .table("variance_shares", counts.by_unit, by(&data.unit))
            .table("variance_shares_by_region", counts.by_region, by(region))
            .table("history", counts.history, summaries(history))
            .table(
                "volatility",
                shape.series() * shape.periods,
                volatility.numbers(["estimate", "std_error"]),
            )
            .table("parameters", counts.parameters, summaries(parameters))
            .table("diagnostics", counts.watched(), chains::diagnostics_columns(&[], "quantity"))
            .table("fit", 1, fit)
            .headline("fit", "dic", &[]);
        let draws = counts.watched() * job.spec.sampler.draws();
        match job.spec.sampler.export {
            true => outline.parquet_table("draws", draws, chains::draws_columns(&[], "quantity")),
            false => outline,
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

fn sizes(spec: &Spec, prepared: &Prepared) -> Result<(Shape, Question, CellCounts), Fault> {
    let labels = &prepared.labels;
    let sizes = [labels.units.len(), labels.variables.len(), labels.national.len()];
    let (shape, question) = (spec.model.shape(sizes, labels.dates.len())?, spec.question()?);
    let counts = CellCounts::new(&shape, &question, prepared.region_count);
    let (cells, draws) = (counts.cells(), spec.sampler.draws());
    if cells > MAX_CELLS || cells * draws > MAX_STORED_CELLS {
        return Err(Fault::key(
            "responses",
            format!(
                "asks for {cells} numbers from each of {draws} draws, but the limits are {MAX_CELLS} \
                 from one and {MAX_STORED_CELLS} in all. Lower `responses.horizon`, shorten \
                 `responses.of`, or raise `sampler.thin`."
            ),
        ));
    }
    Ok((shape, question, counts))
}
