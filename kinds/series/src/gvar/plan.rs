//! How one sweep point splits into steps.

use std::sync::Arc;

use isard_models::gvar::{self, MAX_STATES, Request, Shape};
use isard_models::random::Seed;

use super::Spec;
use super::draws::{Bands, Chunk, Draw, Draws, Layout, Summarise};
use super::estimate::{Analyse, Estimate, Estimated};
use super::prepare::{Member, Prepared, within};
use super::spec::{Criterion, Lags};
use super::tables::{GroupTables, Labels, MeanTables};
use isard_common::bands;
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Planner, Ref};

/// Replicates in a chunk: the first of these that is small and quick enough. Each divides the one
/// before, and fills whole SIMD registers. None depends on the total, so raising it reuses chunks.
const CHUNK_SIZES: [usize; 4] = [1000, 200, 40, 8];
const CHUNK_DRAWS: usize = 1 << 22;
const CHUNK_SECONDS: f64 = 10.0;
/// The draws that one summary step reads, where it has the choice.
const SUMMARY_DRAWS: usize = 1 << 24;

// With these limits a step stays under 1 GiB.
const MAX_CELLS: usize = 1_000_000;
const MAX_BOOTSTRAP_BYTES: f64 = 512.0 * 1024.0 * 1024.0;
const MAX_DRAWS_IN_PART: usize = 64_000_000;
const MAX_CHUNKS: usize = 500_000;

/// One sweep point's settings, once they are known to be valid.
struct Point<'a> {
    job: &'a Job<Spec>,
    prepared: &'a Prepared,
    pooled: Vec<usize>,
    /// With the most lags that a group may have.
    shape: Shape,
    request: Request,
    layout: Layout,
    replicates: usize,
}

pub(super) fn plan(
    job: &Job<Spec>,
    prepared: &Prepared,
    planner: &mut Planner,
) -> Result<(), Fault> {
    let point = Point::new(job, prepared)?;
    let data = &job.spec.data;
    let labels =
        Labels { unit: data.unit.clone(), time: data.time.clone(), request: point.request.clone() };
    let (mut analyses, mut draws, mut bands) = (Vec::new(), Vec::new(), Vec::new());
    for member in &prepared.groups {
        let estimated = planner.add(point.estimate(member));
        let analysis = planner.add(point.analyse(member, estimated));
        let chunks = point.draw(member, estimated, planner);
        let own_draws = Draws { analysis, chunks, positions: Arc::clone(&member.positions) };
        bands = point.summarise(Arc::new([own_draws.clone()]), planner);
        let (layout, positions) = (point.layout, Arc::clone(&member.positions));
        let (series, labels, bands) = (member.series, labels.clone(), bands.clone());
        planner.deliver(
            &member.group,
            GroupTables { series, estimated, analysis, bands, layout, positions, labels },
        );
        analyses.push((analysis, Arc::clone(&member.positions)));
        draws.push(own_draws);
    }
    if prepared.groups.len() > 1 {
        bands = point.summarise(draws.into(), planner);
    }
    let (units, variables) = (prepared.units.clone(), job.spec.variables.keys().cloned().collect());
    planner.deliver(
        &Group::default(),
        MeanTables { analyses, bands, layout: point.layout, units, variables, labels },
    );
    Ok(())
}

impl<'a> Point<'a> {
    fn new(job: &'a Job<Spec>, prepared: &'a Prepared) -> Result<Self, Fault> {
        let spec = &job.spec;
        let (pooled, request, variables) = (spec.pooled()?, spec.request()?, spec.variables.len());
        // The pooled mean of a lone group is its own mean, and is left out.
        let nationals = variables + if prepared.groups.len() > 1 { pooled.len() } else { 0 };
        let shape = Shape { variables, nationals, lags: spec.most_lags()?.0 };
        let layout = Layout { units: prepared.units.len(), per_unit: request.count(variables) };
        let point = Self {
            job,
            prepared,
            pooled,
            shape,
            request,
            layout,
            replicates: spec.bootstrap.replicates,
        };
        prepared.groups.iter().try_for_each(|member| point.check_dates(member))?;
        point.check_sizes()?;
        Ok(point)
    }

    fn check_dates(&self, member: &Member) -> Result<(), Fault> {
        let (lags, key) = self.job.spec.most_lags()?;
        let regressors = self.shape.regressors(member.network.most_neighbours > 0);
        // A criterion needs the residuals' covariance to have full rank.
        let needed = regressors + if self.criterion().is_some() { self.shape.variables } else { 1 };
        let dates = self.prepared.dates.saturating_sub(lags);
        if dates >= needed {
            return Ok(());
        }
        Err(Fault::key(
            key,
            format!(
                "is {lags}, which leaves {dates} dates for {regressors} regressors{}, and at least {needed} \
                 are needed. Use fewer lags or variables, or a longer sample.",
                within(&member.group)
            ),
        ))
    }

    fn check_sizes(&self) -> Result<(), Fault> {
        let (cells, units) = (self.layout.cells(), self.layout.units);
        if cells > MAX_CELLS {
            return Err(Fault::refused(format!(
                "A group would have {cells} responses and forecasts, and the limit is {MAX_CELLS}. Lower \
                 `responses.horizon` or `forecast.horizon`, or shorten `responses.of`."
            )));
        }
        let bytes = gvar::bootstrap_bytes(self.shape, units, self.prepared.dates, &self.request);
        if self.replicates > 0 && bytes > MAX_BOOTSTRAP_BYTES {
            let (needed, limit) = (bytes / 1048576.0, MAX_BOOTSTRAP_BYTES / 1048576.0);
            return Err(Fault::refused(format!(
                "The bootstrap of {units} units could take {needed:.0} MiB, and the limit is {limit} MiB. Use \
                 fewer units, dates, variables or lags."
            )));
        }
        let groups = &self.prepared.groups;
        let smallest = groups.iter().map(|member| self.chunk_size(member)).min().unwrap_or(1);
        let most =
            (MAX_DRAWS_IN_PART / self.layout.per_part()).min(MAX_CHUNKS * smallest / groups.len());
        let rule = format_args!("at most {most} for a job of this size");
        require(self.replicates <= most, "bootstrap.replicates", self.replicates, rule)
    }

    fn criterion(&self) -> Option<gvar::Criterion> {
        match self.job.spec.model.lags {
            Lags::Fixed(_) => None,
            Lags::Chosen(Criterion::Bic) => Some(gvar::Criterion::Bic),
            Lags::Chosen(Criterion::Aic) => Some(gvar::Criterion::Aic),
        }
    }

    fn replicate_seconds(&self, member: &Member) -> f64 {
        let (size, network) = ((member.positions.len(), self.prepared.dates), member.network);
        gvar::bootstrap_work(
            self.shape,
            size,
            (network.most_linked, network.most_neighbours),
            &self.request,
        ) / 2e10
    }

    fn chunk_size(&self, member: &Member) -> usize {
        let seconds = self.replicate_seconds(member);
        let fits = |&size: &usize| {
            size * self.layout.cells() <= CHUNK_DRAWS && size as f64 * seconds <= CHUNK_SECONDS
        };
        CHUNK_SIZES.into_iter().find(fits).unwrap_or(CHUNK_SIZES[CHUNK_SIZES.len() - 1])
    }

    fn estimate(&self, member: &Member) -> Estimate {
        let (criterion, lags) = (self.criterion(), self.shape.lags);
        let cells = member.positions.len() * self.prepared.dates * self.shape.regressors(true);
        Estimate {
            series: member.series,
            weights: member.network.weights,
            pooled: self
                .pooled
                .iter()
                .map(|&variable| (variable, self.prepared.pooled[variable]))
                .collect(),
            lags,
            criterion,
            seconds: 3e-8 * cells as f64 * if criterion.is_some() { lags as f64 } else { 1.0 },
        }
    }

    fn analyse(&self, member: &Member, estimated: Ref<Estimated>) -> Analyse {
        let Shape { variables, nationals, lags } = self.shape;
        let linked = member.network.most_linked;
        let states = (lags * (linked * variables + nationals)).min(MAX_STATES) as f64;
        let variance = 3e-9 * states.powi(3) * (member.positions.len() / linked) as f64;
        Analyse {
            estimated,
            request: self.request.clone(),
            seconds: variance + 100.0 * self.replicate_seconds(member),
        }
    }

    fn draw(
        &self,
        member: &Member,
        estimated: Ref<Estimated>,
        planner: &mut Planner,
    ) -> Arc<[Ref<Chunk>]> {
        let (size, seconds) = (self.chunk_size(member), self.replicate_seconds(member));
        let chunk = |first: usize| {
            let end = self.replicates.min(first + size);
            planner.add(Draw {
                estimated,
                request: self.request.clone(),
                layout: self.layout,
                positions: Arc::clone(&member.positions),
                seed: Seed::new(self.job.seed),
                replicates: first as u64..end as u64,
                seconds: (end - first) as f64 * seconds,
            })
        };
        (0..self.replicates).step_by(size).map(chunk).collect()
    }

    fn summarise(&self, groups: Arc<[Draws]>, planner: &mut Planner) -> Vec<Ref<Bands>> {
        let Self { layout, replicates, .. } = *self;
        if replicates == 0 {
            return Vec::new();
        }
        let per_step = (SUMMARY_DRAWS / (groups.len() * layout.per_part() * replicates)).max(1);
        let step = |first: usize| {
            let parts = first..layout.parts().min(first + per_step);
            planner.add(Summarise {
                groups: Arc::clone(&groups),
                layout,
                parts,
                replicates,
                level: bands::level(self.job),
            })
        };
        (0..layout.parts()).step_by(per_step).map(step).collect()
    }
}
