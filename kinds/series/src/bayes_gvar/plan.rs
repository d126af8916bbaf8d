//! The steps of one sweep point: a fit of the whole sample, and one more for each earlier origin.

use std::sync::Arc;

use isard_common::bands::level;
use isard_common::chains::{Cells, Chunk, Pool, Schedule, Summaries};
use isard_common::neighbours::ListNeighbours;
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Planner, Ref, Step};
use isard_models::bayes_gvar::{Members, Observable, Priors, Shape, Treatment};
use isard_models::random::Seed;
use isard_models::var::{Condition, Target};

use super::cells::Contents;
use super::chain::{Chain, KeptDraws, Pilot, PilotEnd, STRETCH, Sample};
use super::data::{Prepared, Problem};
use super::follow::Follow;
use super::forecast::{Forecasts, Predict, Score};
use super::question::{Question, implied_mean};
use super::spec::{MAX_HORIZON, Spec};
use super::tabulate::Tabulate;
use super::totals::{DevianceAtMeans, Total};
use crate::var::forecast::{self, Fingerprint, Prefix};

/// Of one draw, and of all draws, which take 8 bytes each in the store.
const MAX_CELLS: usize = 1_000_000;
const MAX_STORED_CELLS: usize = 10_000_000_000;
/// Conditioned series times steps times all series. Eight draws hold that many exposures each.
const MAX_EXPOSURES: usize = 8_000_000;

/// A job's settings, all checked.
pub(super) struct Plan<'a> {
    job: &'a Job<Spec>,
    prepared: &'a Prepared,
    pub(super) contents: Arc<Contents>,
    pub(super) priors: Priors,
    pub(super) schedule: Schedule,
    pub(super) starts: Vec<Vec<usize>>,
    treatment: Treatment,
    max_root: Option<f64>,
    sizes: Arc<Members>,
    conditions: Arc<[Condition]>,
}

/// The chains on one sample.
struct Fit {
    problem: Problem,
    pilots: Vec<Ref<PilotEnd>>,
    /// An item for each record.
    draws: Vec<KeptDraws>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(job: &'a Job<Spec>, prepared: &'a Prepared) -> Result<Self, Fault> {
        let (spec, labels) = (&job.spec, &prepared.labels);
        let (priors, schedule) =
            (spec.priors.checked(&labels.variables)?, spec.sampler.schedule()?);
        let shape = spec.model.shape(labels)?;
        let question = Question::new(&spec.responses, &shape, prepared)?;
        let plan = Self {
            job,
            prepared,
            contents: Arc::new(Contents::new(shape, &priors, question, prepared.region_count)),
            priors,
            schedule,
            starts: spec.sampler.starts(&shape)?,
            treatment: spec.model.treatment()?,
            max_root: spec.model.checked_max_root()?,
            sizes: Arc::new(prepared.sizes.clone()),
            conditions: conditions(spec, &shape, prepared)?.into(),
        };
        let fits = 1 + prepared.origins.as_ref().map_or(0, Vec::len);
        schedule.check_fits("forecast.origins", fits)?;
        let fewer = "Lower `responses.horizon`, shorten `responses.of`";
        check_cells("responses", plan.contents.cells(), schedule.draws(), fewer)?;
        let cells = plan.forecast_cells(&plan.conditions);
        check_cells("forecast", cells, fits * schedule.draws(), "Lower `forecast.horizon`")?;
        Ok(plan)
    }

    pub(super) fn add_to(&self, planner: &mut Planner) {
        let (Self { prepared, contents, schedule, .. }, spec) = (self, &self.job.spec);
        if let Some(listing) = prepared.neighbours {
            planner.deliver(&Group::default(), ListNeighbours(listing));
        }
        let fit = self.sample(planner, (prepared.labels.dates.len(), prepared.fingerprint));
        let pool = self.pool(planner, &fit, contents.cells(), |draws| Follow {
            draws,
            contents: Arc::clone(contents),
            sizes: Arc::clone(&self.sizes),
            regions: prepared.regions,
        });
        let (problem, shape) = (fit.problem, contents.shape);
        let records: Arc<[_]> = fit.draws.iter().map(|draws| draws.record).collect();
        let totals = planner.add(Total { shape, records: Arc::clone(&records) });
        let deviance = |periods| {
            let (records, draws) = (Arc::clone(&records), schedule.draws());
            planner.add(DevianceAtMeans { problem, records, totals, draws, periods })
        };
        let deviances_at_means = DevianceAtMeans::runs(&shape).map(deviance).collect();
        let summaries =
            pool.summarise(planner, [contents.watched(), contents.cells()], level(self.job));
        if spec.sampler.export {
            pool.export(
                planner,
                &Group::default(),
                schedule,
                contents.watched_names(&prepared.labels),
            );
        }
        let tables = Tabulate {
            problem,
            contents: Arc::clone(contents),
            schedule: *schedule,
            max_root: self.max_root,
            regions: prepared.regions,
            keys: spec.key_columns(),
            region_heading: spec.region_heading().to_owned(),
            starts: self.starts.clone(),
            summaries,
            totals,
            deviances_at_means,
            forecasts: (spec.forecast.steps() > 0).then(|| self.forecasts(planner, &fit)),
            pilots: fit.pilots,
        };
        planner.deliver(&Group::default(), tables);
    }

    /// Adds the chains on the first `dates` of the data.
    fn sample(&self, planner: &mut Planner, (dates, fingerprint): (usize, Fingerprint)) -> Fit {
        let shape = Shape { periods: dates - self.contents.shape.lags, ..self.contents.shape };
        let data = Prefix { whole: self.prepared.data, dates, fingerprint };
        let problem = Problem { data, shape, treatment: self.treatment };
        let mut fit = Fit { problem, pilots: Vec::new(), draws: Vec::new() };
        for number in 0..self.schedule.chains {
            let (priors, seed) = (self.priors.clone(), Seed::new(self.job.seed));
            let chain = Arc::new(Chain { problem, priors, seed, number });
            let pilot =
                |(number, start)| planner.add(Pilot { chain: Arc::clone(&chain), number, start });
            let pilots: Vec<_> = self.starts.iter().cloned().enumerate().map(pilot).collect();
            let sample = |previous: Option<_>, stretch| {
                let pilots = if previous.is_none() { pilots.clone() } else { Vec::new() };
                Sample { chain: Arc::clone(&chain), pilots, previous, stretch }
            };
            let kept = self.schedule.plan_chain(planner, STRETCH, sample);
            fit.draws.extend(kept.into_iter().map(|kept| KeptDraws {
                chain: Arc::clone(&chain),
                record: kept.output,
                stretch: kept.stretch,
                range: 0..kept.stretch.recorded().count(),
                max_root: self.max_root,
            }));
            fit.pilots.extend(pilots);
        }
        fit
    }

    /// Adds a `step` for each run of a fit's draws, which gives so many `cells` for each draw.
    fn pool<S: Step<Output = Cells<f64, ()>>>(
        &self,
        planner: &mut Planner,
        fit: &Fit,
        cells: usize,
        step: impl Fn(KeptDraws) -> S,
    ) -> Arc<Pool<f64, ()>> {
        let chunk = |draws: KeptDraws| {
            let chain = draws.chain.number;
            let chunk = Chunk { chains: chain..chain + 1, draws: draws.range.len() };
            (planner.add(step(draws)), chunk)
        };
        Pool::new(
            &self.schedule,
            fit.draws.iter().flat_map(|draws| draws.runs(cells)).map(chunk).collect(),
        )
    }

    fn forecast_cells(&self, conditions: &[Condition]) -> usize {
        let paths = if conditions.is_empty() { 1 } else { 2 };
        paths * self.job.spec.forecast.steps() * self.contents.shape.observables().count()
    }

    fn predict(
        &self,
        planner: &mut Planner,
        fit: &Fit,
        conditions: &Arc<[Condition]>,
    ) -> Vec<Ref<Summaries>> {
        let (steps, cells) = (self.job.spec.forecast.steps(), self.forecast_cells(conditions));
        let pool = self.pool(planner, fit, cells, |draws| Predict {
            draws,
            steps,
            sizes: Arc::clone(&self.sizes),
            conditions: Arc::clone(conditions),
        });
        pool.summarise(planner, [0, cells], level(self.job))
    }

    fn forecasts(&self, planner: &mut Planner, fit: &Fit) -> Forecasts {
        let (keys, outturns, none) =
            (&self.job.spec.forecast, self.prepared.outturns, Arc::from([]));
        let mut origin = |&prefix: &(usize, Fingerprint)| {
            let earlier = self.sample(planner, prefix);
            (prefix.0 - 1, self.predict(planner, &earlier, &none))
        };
        let earlier =
            self.prepared.origins.as_ref().map(|all| all.iter().map(&mut origin).collect());
        let score = |draws| {
            let (sizes, conditions) = (Arc::clone(&self.sizes), Arc::clone(&none));
            planner.add(Score {
                forecast: Predict { draws, steps: keys.scored_steps(), sizes, conditions },
                outturns,
            })
        };
        let scored = fit.draws.iter().filter(|_| keys.scored_steps() > 0);
        Forecasts {
            steps: keys.steps(),
            sizes: Arc::clone(&self.sizes),
            scores: scored
                .flat_map(|draws| draws.runs(self.forecast_cells(&none)))
                .map(score)
                .collect(),
            latest: self.predict(planner, fit, &self.conditions),
            has_conditions: keys.conditions.is_some(),
            earlier,
            outturns,
        }
    }
}

fn check_cells(key: &str, cells: usize, draws: usize, remedy: &str) -> Result<(), Fault> {
    if cells <= MAX_CELLS && cells * draws <= MAX_STORED_CELLS {
        return Ok(());
    }
    let complaint = format!(
        "asks for {cells} numbers from each of {draws} draws, but the limits are {MAX_CELLS} from one \
         and {MAX_STORED_CELLS} in all. {remedy}, or raise `sampler.thin`."
    );
    Err(Fault::key(key, complaint))
}

/// Checks `[forecast]`, and gives its conditions as sums of stacked series.
fn conditions(spec: &Spec, shape: &Shape, prepared: &Prepared) -> Result<Vec<Condition>, Fault> {
    const KEY: &str = "forecast.conditions";
    let (keys, steps) = (&spec.forecast, spec.forecast.steps());
    require(steps <= MAX_HORIZON, "forecast.horizon", steps, format!("at most {MAX_HORIZON}"))?;
    forecast::check(steps, keys.conditions.as_ref(), keys.origins.as_ref())?;
    forecast::check_calendar(steps, prepared.labels.dates[0])?;
    let Some(scenario) = &prepared.scenario else { return Ok(Vec::new()) };
    scenario.check(steps)?;
    let (observables, labels): (Vec<Observable>, _) =
        (shape.observables().collect(), &prepared.labels);
    let mut reaches = vec![0; observables.len()];
    for of_step in scenario.values.chunk_by(|a, b| a.step == b.step) {
        of_step.iter().for_each(|given| reaches[given.series] = given.step + 1);
        let given: Vec<_> = of_step.iter().map(|given| observables[given.series]).collect();
        if let Some(variable) = implied_mean(&given, shape, &prepared.sizes) {
            let date = labels.dates[labels.dates.len() - 1].offset(of_step[0].step as i32 + 1);
            let complaint = format!(
                "gives the mean of `{}` in {date} beside all the series that make it up, which imply \
                 it. Remove one of them.",
                labels.variables[variable]
            );
            return Err(Fault::key(KEY, complaint));
        }
    }
    if reaches.iter().sum::<usize>() * shape.series() > MAX_EXPOSURES {
        return Err(Fault::key(
            KEY,
            "binds too many series too far ahead. Bind fewer, or at nearer dates.",
        ));
    }
    let conditions = scenario.values.iter().map(|given| {
        let weights = observables[given.series].weights(shape, &prepared.sizes);
        Condition { target: Target { step: given.step, weights }, value: given.value }
    });
    Ok(conditions.collect())
}
