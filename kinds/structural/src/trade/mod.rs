//! `kind = "trade"`: what trade costs, tariffs and productivity do to trade, prices and real incomes.

mod accounts;
mod example;
mod exhibits;
mod keyed;
mod shock;
mod spec;
mod steps;
mod tables;
#[cfg(test)]
mod tests;
mod world;

use isard_common::bands;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Reader, Ref, Slices, Step, StepType};
use isard_models::trade::{Economy, normal_grid};
use isard_tables::Table;
use isard_tables::exhibit::Exhibit;
use serde::{Deserialize, Serialize};

use self::keyed::{ENDS, INDUSTRY, OCCUPATION};
use self::shock::Exposure;
use self::spec::{Estimate, Spec};
use self::steps::{Baseline, Draws, Outcome, Scenario};
use self::tables::{BANDS, CHANGES, MOMENTS, TRADE_PARTS, WORKER_CHANGES};
use self::world::World;

/// About how long a chunk of draws takes.
const CHUNK_SECONDS: f64 = 1.0;

pub(crate) struct Trade;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Or why flows could not be recovered.
    economy: Result<Ref<Economy>, String>,
    exposure: Ref<Exposure>,
    places: usize,
    industries: usize,
    occupations: Vec<String>,
    /// The row of `coefficient.table`.
    listed: Option<Estimate>,
    /// `lon` and `lat`, for maps.
    coordinates: Option<Table>,
}

impl Kind for Trade {
    const NAME: &'static str = "trade";
    const SUMMARY: &'static str =
        "What trade costs, tariffs and productivity do to trade, prices and real incomes";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] =
        &[StepType::of::<Baseline>(), StepType::of::<Draws>(), StepType::of::<Outcome>()];
    const LATE_KEYS: &'static [&'static str] = &[
        "model.deficits",
        "model.mobility",
        "counterfactual",
        "coefficient.estimate",
        "coefficient.std_error",
        "coefficient.draws",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(Spec { data, coefficient, .. }: &Spec) -> Vec<&Sources> {
        let main = [&data.flows, &data.workers, &data.pairs];
        let others = [&data.inputs, &data.industries, &data.prices, &data.places];
        let listed = coefficient.iter().map(|coefficient| &coefficient.table);
        main.into_iter()
            .chain(others)
            .chain(listed)
            .flatten()
            .chain(data.crosswalk_tables())
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let (spec, data) = (&job.spec, &job.spec.data);
        data.check()?;
        let listed = spec.coefficient.as_ref().map(|given| accounts::estimate(given, loader));
        let listed = listed.transpose()?.flatten();
        let World { labels, routes, economy } = match (&data.flows, &data.workers) {
            (Some(flows), _) => World::from_flows(spec, flows, &job.columns, loader)?,
            (None, workers) => {
                let workers = workers.as_ref().expect("a job has flows or workers");
                World::from_workers(spec, workers, &job.columns, loader)?
            }
        };
        let (producers, coordinates) = accounts::producers(data, &labels, &job.columns, loader)?;
        Ok(Prepared {
            economy: match economy {
                Ok(economy) => Ok(slices.put(&economy)?),
                Err(cause) => Err(cause),
            },
            places: labels.places.len(),
            industries: labels.industries.len(),
            occupations: labels.occupations.values().map(|name| name.to_string()).collect(),
            exposure: slices.put(&Exposure { labels, routes, producers })?,
            listed,
            coordinates,
        })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let (spec, &Prepared { exposure, places, industries, .. }) = (&job.spec, prepared);
        spec.check_coefficient()?;
        let rules = spec.rules(&prepared.occupations)?;
        let baseline = Baseline { economy: prepared.economy.clone(), rules, places, industries };
        let chunk = (CHUNK_SECONDS / baseline.seconds()).ceil() as usize;
        let scenario = Scenario {
            before: planner.add(baseline.clone()),
            baseline,
            exposure,
            change: spec.counterfactual.clone(),
            parameters: job.parameters.clone(),
        };
        let Estimate { value, std_error } = spec.estimate(prepared.listed);
        let mut draws = Vec::new();
        if let (Some(error), Some(coefficient)) = (std_error, &spec.coefficient) {
            for quantiles in normal_grid(coefficient.draws).chunks(chunk) {
                let coefficients =
                    quantiles.iter().map(|quantile| value + error * quantile).collect();
                draws.push(planner.add(Draws { scenario: scenario.clone(), coefficients }));
            }
        }
        let outcome = Outcome {
            scenario,
            coefficient: value,
            draws,
            level: bands::level(job),
            unit: spec.data.unit.clone(),
            with_flows: writes_flows(job),
        };
        planner.deliver(&Group::default(), outcome);
        Ok(())
    }

    fn validate(
        job: &Job<Spec>,
        prepared: &Prepared,
        reader: &Reader,
    ) -> Result<Vec<String>, Fault> {
        reader.get(prepared.exposure)?.evaluate(&job.spec.counterfactual, &job.parameters)?;
        Ok(Vec::new())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let (spec, &Prepared { places, industries, .. }) = (&job.spec, prepared);
        let has_workers = spec.data.workers.is_some();
        let unit = || Columns::new().keys([&spec.data.unit]);
        let by_place = (unit().numbers(["value_added", "income"]).numbers(CHANGES))
            .numbers(has_workers.then_some("employment_change"))
            .numbers(TRADE_PARTS)
            .numbers(["efficiency", "first_order_welfare"]);
        let by_industry = (unit().codes([INDUSTRY]))
            .numbers(["output", "spending", "own_share", "output_change", "price_change"])
            .numbers(TRADE_PARTS)
            .numbers(has_workers.then_some("productivity"));
        let flow = |keys: Columns| keys.codes(ENDS).numbers(["value", "value_change"]);
        let mut outline = Outline::default()
            .table("places", places, by_place)
            .table("industries", places * industries, by_industry)
            .table("pairs", places * places, flow(Columns::new()).numbers(TRADE_PARTS));
        if writes_flows(job) {
            let columns = flow(Columns::new().codes([INDUSTRY]));
            outline = outline.table("flows", places * places * industries, columns);
        }
        if has_workers {
            let occupations = prepared.occupations.len();
            let workers = unit().codes([OCCUPATION]).numbers(["employment", "wage"]);
            outline = outline
                .table("workers", places * occupations, workers.numbers(WORKER_CHANGES))
                .table(
                    "welfare",
                    occupations,
                    Columns::new().codes([OCCUPATION]).numbers(["change"]),
                )
                .headline("welfare", "change", &[OCCUPATION]);
        }
        if spec.estimate(prepared.listed).std_error.is_some() {
            let columns = unit().codes(["variable"]).numbers(BANDS);
            outline = outline.table("bands", places * CHANGES.len(), columns);
        }
        outline.moments(MOMENTS)
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(
            &job.spec.data.unit,
            prepared.coordinates.as_ref(),
            bands::level(job),
            results,
        )
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![("job.toml", include_str!("example.toml").to_owned()), ("flows.csv", example::flows())]
    }
}

fn writes_flows(job: &Job<Spec>) -> bool {
    job.tables.iter().any(|name| name == "flows")
}
