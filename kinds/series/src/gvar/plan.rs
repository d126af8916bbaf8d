//! How one sweep point splits into steps.

use std::sync::Arc;

use isard_common::bands;
use isard_common::neighbours::ListNeighbours;
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Planner, Ref};
use isard_models::gvar::{self, BIAS_REPLICATES, Dimensions, MAX_STATES, Question, Shape};
use isard_models::random::Seed;

use super::analyse::Analyse;
use super::cells::Numbering;
use super::draws::{Bands, Chunk, Draw, Draws, Summarise, Truth};
use super::estimate::{Correct, Estimate, Estimator, ForecastFromOrigin};
use super::means::MeanTables;
use super::prepare::{Member, Prepared};
use super::questions::Questions;
use super::responses::Labels;
use super::spec::{Criterion, Lags, Method, Spec};
use super::tables::{Asked, GroupTables};
use crate::var::forecast::Prefix;

/// Replicates in a chunk: the first of these that is small and quick enough. Each divides the one
/// before, and fills whole SIMD registers. None depends on the total, so raising it reuses chunks.
const CHUNK_SIZES: [usize; 4] = [1000, 200, 40, 8];
const CHUNK_DRAWS: usize = 1 << 22;
const CHUNK_SECONDS: f64 = 10.0;
/// The draws that one summary step reads, where it has the choice.
const SUMMARY_DRAWS: usize = 1 << 24;
const MULTIPLICATIONS_A_SECOND: f64 = 2e10;

// With these limits a step stays under 1 GiB.
const MAX_CELLS: usize = 1_000_000;
const MAX_FORECAST_ROWS: usize = 3_000_000;
const MAX_BOOTSTRAP_BYTES: f64 = 512.0 * 1024.0 * 1024.0;
const MAX_DRAWS_IN_PART: usize = 64_000_000;
const MAX_CHUNKS: usize = 500_000;

/// One sweep point's settings.
struct Point<'a> {
    job: &'a Job<Spec>,
    prepared: &'a Prepared,
    pooled: Vec<usize>,
    /// With the most lags that a group may have.
    shape: Shape,
    criterion: Option<gvar::Criterion>,
    questions: Questions<'a>,
    labels: Labels,
    replicates: usize,
    is_corrected: bool,
}

/// One group at one sweep point.
struct GroupPlan<'a> {
    point: &'a Point<'a>,
    member: &'a Member,
    dimensions: Dimensions,
    questions: Vec<Question>,
}

pub(super) fn plan(
    job: &Job<Spec>,
    prepared: &Prepared,
    planner: &mut Planner,
) -> Result<(), Fault> {
    let point = Point::new(job, prepared)?;
    let (mut responses, mut last) = (Vec::new(), None);
    for member in &prepared.groups {
        let group = GroupPlan::new(&point, member);
        group.check_dates()?;
        group.check_model()?;
        group.check_sizes()?;
        let (draws, bands) = group.add_to(planner);
        if let Some(listing) = member.network.listing {
            planner.deliver(&member.group, ListNeighbours(listing));
        }
        responses.push(draws);
        last = Some((group.numbering(&group.questions[0]), bands));
    }
    let (numbering, mut bands) = last.expect("there is a group");
    let analyses =
        responses.iter().map(|draws| (draws.analysis, Arc::clone(&draws.positions))).collect();
    if responses.len() > 1 {
        bands = point.summarise(responses.into(), (numbering, 0), planner);
    }
    let (units, labels) = (prepared.units.clone(), point.labels);
    planner.deliver(&Group::default(), MeanTables { analyses, bands, numbering, units, labels });
    Ok(())
}

impl<'a> Point<'a> {
    fn new(job: &'a Job<Spec>, prepared: &'a Prepared) -> Result<Self, Fault> {
        let spec = &job.spec;
        let (pooled, questions) = (spec.pooled()?, Questions::new(spec, prepared)?);
        let (replicates, is_corrected) =
            (spec.bootstrap.replicates, spec.bootstrap.method == Method::BiasCorrected);
        if is_corrected && replicates == 0 {
            let complaint =
                "is \"bias-corrected\", which needs `bootstrap.replicates`, such as 2000.";
            return Err(Fault::key("bootstrap.method", complaint));
        }
        // The pooled mean of a lone group is its own mean, and is left out.
        let leading =
            spec.national.len() + if prepared.groups.len() > 1 { pooled.len() } else { 0 };
        let variables = spec.variables.len();
        let shape = Shape { variables, nationals: leading + variables, lags: spec.most_lags()?.0 };
        let criterion = match spec.model.lags {
            Lags::Fixed(_) => None,
            Lags::Chosen(Criterion::Bic) => Some(gvar::Criterion::Bic),
            Lags::Chosen(Criterion::Aic) => Some(gvar::Criterion::Aic),
        };
        let labels = Labels {
            unit: spec.data.unit.clone(),
            variables: spec.variables.keys().cloned().collect(),
            national: spec.national.keys().cloned().collect(),
            impulse: questions.impulse.clone(),
        };
        Ok(Self {
            job,
            prepared,
            pooled,
            shape,
            criterion,
            questions,
            labels,
            replicates,
            is_corrected,
        })
    }

    fn summarise(
        &self,
        groups: Arc<[Draws]>,
        (numbering, first_part): (Numbering, usize),
        planner: &mut Planner,
    ) -> Vec<Ref<Bands>> {
        let (replicates, level) = (self.replicates, bands::level(self.job));
        if replicates == 0 {
            return Vec::new();
        }
        let per_step = (SUMMARY_DRAWS / (groups.len() * numbering.per_part() * replicates)).max(1);
        let step = |first: usize| {
            let parts = first..numbering.parts().min(first + per_step);
            planner.add(Summarise {
                groups: Arc::clone(&groups),
                numbering,
                first_part,
                parts,
                replicates,
                level,
            })
        };
        (0..numbering.parts()).step_by(per_step).map(step).collect()
    }
}

impl<'a> GroupPlan<'a> {
    fn new(point: &'a Point, member: &'a Member) -> Self {
        let dimensions = Dimensions {
            shape: point.shape,
            units: member.positions.len(),
            dates: point.prepared.dates.len(),
            linked: member.network.most_linked,
            neighbours: member.network.most_neighbours,
        };
        Self { point, member, dimensions, questions: point.questions.of(member) }
    }

    fn check_dates(&self) -> Result<(), Fault> {
        let Point { job, prepared, shape, criterion, .. } = self.point;
        let (lags, key) = job.spec.most_lags()?;
        let regressors = shape.regressors(self.dimensions.neighbours > 0);
        // A criterion needs the residuals' covariance to have full rank.
        let needed = regressors + if criterion.is_some() { shape.variables } else { 1 };
        let shortage = |dates: usize| {
            let (dates, place) = (dates.saturating_sub(lags), self.member.group.after("in"));
            (dates < needed).then(|| {
                format!("which leaves {dates} dates for {regressors} regressors{place}, and at least {needed} are needed")
            })
        };
        if let Some(shortage) = shortage(prepared.dates.len()) {
            let remedy = "Use fewer lags or variables, or a longer sample";
            return Err(Fault::key(key, format!("is {lags}, {shortage}. {remedy}.")));
        }
        let Some(origins) = &prepared.origins else { return Ok(()) };
        shortage(origins.start + 1).map_or(Ok(()), |shortage| {
            let (origin, earliest) =
                (prepared.dates[origins.start], prepared.dates[lags + needed - 1]);
            let complaint = format!("is {origin}, {shortage}. Start from {earliest} or later.");
            Err(Fault::key("forecast.origins.from", complaint))
        })
    }

    /// Refuses what needs the stacked system, if that is too large.
    fn check_model(&self) -> Result<(), Fault> {
        let (states, place) = (self.dimensions.states(), self.member.group.after("in"));
        if self.point.is_corrected && states > MAX_STATES {
            let complaint = format!(
                "is \"bias-corrected\", which needs the spectral radius. Neighbours link {states} lagged \
                 values{place}, and the limit for that is {MAX_STATES}. Use fewer lags, variables or neighbours."
            );
            return Err(Fault::key("bootstrap.method", complaint));
        }
        let states = Dimensions { linked: self.dimensions.units, ..self.dimensions }.states();
        if !self.member.scenario.values.is_empty() && states > 2 * MAX_STATES {
            let complaint = format!(
                "binds a model of {states} lagged values{place}, and the limit is {}. Use fewer units, \
                 variables or lags.",
                2 * MAX_STATES
            );
            return Err(Fault::key("forecast.conditions", complaint));
        }
        Ok(())
    }

    fn check_sizes(&self) -> Result<(), Fault> {
        let Point { prepared, replicates, questions, .. } = self.point;
        let (cells, units) = (self.cells(&self.questions), self.dimensions.units);
        if cells > MAX_CELLS {
            return Err(Fault::refused(format!(
                "A group would have {cells} responses and forecasts, and the limit is {MAX_CELLS}. Lower \
                 `responses.horizon` or `forecast.horizon`, or shorten `responses.of` or `responses.units`."
            )));
        }
        let origins = prepared.origins.as_ref().map_or(0, |origins| origins.len());
        let rows = origins * self.cells(&[Question::Forecasts(questions.forecast)]);
        if rows > MAX_FORECAST_ROWS {
            let complaint = format!(
                "gives a group {rows} forecasts, and the limit is {MAX_FORECAST_ROWS}. Take fewer origins, \
                 or lower `forecast.horizon`."
            );
            return Err(Fault::key("forecast.origins", complaint));
        }
        for questions in self.bootstraps().filter(|_| *replicates > 0) {
            let bytes = self.dimensions.bytes(questions);
            if bytes > MAX_BOOTSTRAP_BYTES {
                let (needed, limit) = (bytes / 1048576.0, MAX_BOOTSTRAP_BYTES / 1048576.0);
                return Err(Fault::refused(format!(
                    "The bootstrap of {units} units could take {needed:.0} MiB, and the limit is {limit} MiB. \
                     Use fewer units, dates, variables, lags or conditions."
                )));
            }
            let per_part = questions.iter().map(|asked| self.numbering(asked).per_part()).max();
            let by_chunks = MAX_CHUNKS * self.chunk_size(questions) / prepared.groups.len();
            let most = by_chunks.min(MAX_DRAWS_IN_PART / per_part.unwrap_or(1));
            let rule = format_args!("at most {most} for a job of this size");
            require(*replicates <= most, "bootstrap.replicates", replicates, rule)?;
        }
        Ok(())
    }

    fn numbering(&self, question: &Question) -> Numbering {
        let units = [self.dimensions.units, self.point.prepared.units.len()];
        Numbering::new(question, units, self.point.shape.variables)
    }

    fn cells(&self, questions: &[Question]) -> usize {
        questions.iter().map(|question| self.numbering(question).cells()).sum()
    }

    /// The questions that share their replicates. Forecasts are never corrected for bias, and
    /// conditions stand alone, so that changing them draws nothing else again.
    fn bootstraps(&self) -> impl Iterator<Item = &[Question]> {
        self.questions.chunk_by(|_, next| match next {
            Question::Conditional { .. } => false,
            next => !(self.point.is_corrected && next.is_forecast()),
        })
    }

    fn replicate_seconds(&self, questions: &[Question]) -> f64 {
        self.dimensions.work(questions) / MULTIPLICATIONS_A_SECOND
    }

    /// The time to find the spectral radius, or the variance shares.
    fn stacked_seconds(&self) -> f64 {
        let sets = self.dimensions.units / self.dimensions.linked;
        3e-9 * (self.dimensions.states().min(MAX_STATES) as f64).powi(3) * sets as f64
    }

    fn chunk_size(&self, questions: &[Question]) -> usize {
        let (cells, seconds) = (self.cells(questions), self.replicate_seconds(questions));
        let fits =
            |&size: &usize| size * cells <= CHUNK_DRAWS && size as f64 * seconds <= CHUNK_SECONDS;
        CHUNK_SIZES.into_iter().find(fits).unwrap_or(CHUNK_SIZES[CHUNK_SIZES.len() - 1])
    }

    /// Adds all of the group's steps. Returns the draws of its responses, and their summaries.
    fn add_to(&self, planner: &mut Planner) -> (Draws, Vec<Ref<Bands>>) {
        let (Point { job, prepared, replicates, .. }, member) = (self.point, self.member);
        let pooled =
            self.point.pooled.iter().map(|&variable| (variable, prepared.pooled[variable].means));
        let (series, estimator) = (member.series, self.estimator());
        let estimated = planner.add(Estimate { series, pooled: pooled.collect(), estimator });
        let corrected = self.point.is_corrected.then(|| {
            let seconds =
                BIAS_REPLICATES as f64 * self.replicate_seconds(&[]) + 3.0 * self.stacked_seconds();
            planner.extend_chain(Correct { estimated, seed: Seed::new(job.seed), seconds })
        });
        let earlier = self.forecast_from_origins(planner);
        let analysis = planner.add(Analyse {
            series,
            estimated,
            corrected,
            earlier: earlier.iter().flatten().map(|&(_, forecasts)| forecasts).collect(),
            questions: self.questions.clone(),
            shocked: self.point.questions.impulse.shocked,
            seconds: self.stacked_seconds() + 100.0 * self.replicate_seconds(&self.questions),
        });

        let (mut asked, mut responses) = (Vec::new(), None);
        for questions in self.bootstraps() {
            let corrected = corrected.filter(|_| !questions[0].is_forecast());
            let chunks = self.draw(
                corrected.map_or(Truth::Fit(estimated), Truth::Corrected),
                questions,
                planner,
            );
            let draws = Draws { analysis, chunks, positions: Arc::clone(&member.positions) };
            let mut first_part = 0;
            responses.get_or_insert_with(|| draws.clone());
            for question in questions {
                let numbering = self.numbering(question);
                let bands = self.point.summarise(
                    Arc::new([draws.clone()]),
                    (numbering, first_part),
                    planner,
                );
                asked.push(Asked { question: question.clone(), numbering, bands });
                first_part += numbering.parts();
            }
        }
        let bands = asked[0].bands.clone();
        let tables = GroupTables {
            series,
            estimated,
            analysis,
            asked,
            earlier,
            has_conditions: job.spec.forecast.conditions.is_some(),
            positions: Arc::clone(&member.positions),
            labels: self.point.labels.clone(),
            keys: job.spec.key_columns(),
            replicates: *replicates,
            level: bands::level(job),
        };
        planner.deliver(&member.group, tables);
        (responses.expect("responses are always asked for"), bands)
    }

    fn estimator(&self) -> Estimator {
        let (Dimensions { shape, units, dates, .. }, criterion) =
            (self.dimensions, self.point.criterion);
        let fits = if criterion.is_some() { shape.lags } else { 1 };
        let seconds = 3e-8 * (fits * units * dates * shape.regressors(true)) as f64;
        Estimator { weights: self.member.network.weights, lags: shape.lags, criterion, seconds }
    }

    fn forecast_from_origins(&self, planner: &mut Planner) -> Option<Vec<(usize, Ref<Vec<f64>>)>> {
        let (Point { prepared, pooled, questions, .. }, member) = (self.point, self.member);
        let add = |(index, origin): (usize, usize)| {
            let (dates, fingerprint) = (origin + 1, member.fingerprints[index]);
            let of_means = |&variable: &usize| {
                let pooled = &prepared.pooled[variable];
                (
                    variable,
                    Prefix { whole: pooled.means, dates, fingerprint: pooled.fingerprints[index] },
                )
            };
            let step = ForecastFromOrigin {
                series: Prefix { whole: member.series, dates, fingerprint },
                pooled: pooled.iter().map(of_means).collect(),
                estimator: self.estimator(),
                forecast: questions.forecast,
            };
            (origin, planner.add(step))
        };
        Some(prepared.origins.clone()?.enumerate().map(add).collect())
    }

    fn draw(
        &self,
        truth: Truth,
        questions: &[Question],
        planner: &mut Planner,
    ) -> Arc<[Ref<Chunk>]> {
        let (size, seconds) = (self.chunk_size(questions), self.replicate_seconds(questions));
        let numberings: Arc<[_]> = questions.iter().map(|asked| self.numbering(asked)).collect();
        let (questions, replicates): (Arc<[_]>, _) = (questions.into(), self.point.replicates);
        let chunk = |first: usize| {
            let end = replicates.min(first + size);
            planner.add(Draw {
                truth,
                questions: Arc::clone(&questions),
                numberings: Arc::clone(&numberings),
                positions: Arc::clone(&self.member.positions),
                seed: Seed::new(self.point.job.seed),
                replicates: first as u64..end as u64,
                seconds: (end - first) as f64 * seconds,
            })
        };
        (0..replicates).step_by(size).map(chunk).collect()
    }
}
