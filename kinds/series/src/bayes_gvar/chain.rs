//! Sampling, and the steps that need no more than sums over the draws.

use std::ops::Range;
use std::sync::Arc;

use isard_models::bayes_gvar::{
    Breakdown, Design, Draw, FactorDraw, MeanCovariances, Priors, Sampler, Shape, State, Totals,
};
use isard_models::random::{Replicate, Seed};
use serde::{Deserialize, Serialize};

use super::prepare::{Data, Labels};
use isard_common::chains::Stretch;
use isard_engine::Fault;
use isard_engine::step::{Parts, Reader, Ref, Step};

/// The sweeps of one step.
pub(super) const STRETCH: usize = 500;

/// The data, at a number of lags and factors.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Problem {
    pub(super) data: Ref<Data>,
    pub(super) shape: Shape,
}

impl Problem {
    pub(super) fn design(&self, reader: &Reader) -> Result<(Design, Labels), Fault> {
        let Data { series, weights, labels } = reader.take(self.data)?;
        Ok((Design::new(self.shape, series, weights), labels))
    }
}

/// A checkpoint, over three parts that different steps read.
pub(super) type Record = Parts<Piece, State>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Piece {
    Draws(Vec<Draw>),
    Factors(Vec<FactorDraw>),
    Totals(Totals),
}

impl Piece {
    pub(super) const DRAWS: usize = 0;
    const FACTORS: usize = 1;
    const TOTALS: usize = 2;
}

#[derive(Serialize)]
pub(super) struct Sample {
    pub(super) problem: Problem,
    pub(super) priors: Priors,
    pub(super) seed: Seed,
    pub(super) chain: usize,
    pub(super) previous: Option<Ref<Record>>,
    pub(super) stretch: Stretch,
}

impl Step for Sample {
    const STAGE: &'static str = "sample";
    type Output = Record;

    fn seconds(&self) -> f64 {
        let shape = &self.problem.shape;
        let per_value = 12.0 + 0.03 * (shape.unit_terms().pow(2) + shape.factors.pow(2)) as f64;
        (self.stretch.len() * (shape.series() + 24) * shape.periods) as f64 * per_value * 1e-9
    }

    fn run(&self, reader: &Reader) -> Result<Record, Fault> {
        let (design, labels) = self.problem.design(reader)?;
        // Each sweep has its own stream, so a checkpoint holds no generator.
        let random =
            |sweep: usize| self.seed.stream(Replicate(((self.chain as u64) << 32) | sweep as u64));
        let state = match self.previous {
            Some(previous) => reader.head(previous)?,
            None => State::start(&design, &self.priors, &mut random(0)),
        };
        let mut sampler = Sampler::new(&design, self.priors, state);
        let (mut recorded, mut totals) = (Vec::new(), Totals::new(&self.problem.shape));
        for sweep in self.stretch.sweeps() {
            let fail = |breakdown| self.failure(breakdown, &labels, sweep);
            sampler.sweep(&mut random(sweep)).map_err(fail)?;
            if self.stretch.records(sweep) {
                recorded.push(sampler.record(&mut totals).map_err(fail)?);
            }
        }
        let (draws, factors) = recorded.into_iter().unzip();
        let parts = vec![Piece::Draws(draws), Piece::Factors(factors), Piece::Totals(totals)];
        Ok(Parts { head: sampler.into_state(), parts })
    }
}

impl Sample {
    fn failure(&self, breakdown: Breakdown, labels: &Labels, sweep: usize) -> Fault {
        let what = match breakdown {
            Breakdown::Coefficients(at) => {
                format!("the coefficients in the equation for {}", labels.describe(at))
            }
            Breakdown::Loadings(at) => {
                format!("the loadings in the equation for {}", labels.describe(at))
            }
            Breakdown::PooledMeans(at) => {
                format!("the pooled means of the equations for `{}`", labels.variables[at])
            }
            Breakdown::Factors(at) => {
                format!("the factors in {}", labels.dates[self.problem.shape.lags + at])
            }
            Breakdown::Shift(at) => format!("the shift of factor {}", at + 1),
        };
        Fault::failed(format!(
            "in sweep {sweep} of chain {}, the precision matrix of {what} is not positive definite. \
             Look for a series that the others or their lags explain exactly, and for one on a far \
             larger scale than the priors.",
            self.chain + 1
        ))
    }
}

/// Sums over all kept draws.
#[derive(Serialize)]
pub(super) struct Total {
    pub(super) shape: Shape,
    pub(super) records: Arc<[Ref<Record>]>,
}

impl Step for Total {
    const STAGE: &'static str = "follow";
    const NAME: &'static str = "total";
    type Output = Totals;

    fn seconds(&self) -> f64 {
        (self.records.len() * self.shape.series() * self.shape.periods) as f64 * 2e-8
    }

    fn run(&self, reader: &Reader) -> Result<Totals, Fault> {
        let mut totals = Totals::new(&self.shape);
        for piece in reader.part_of_each(&self.records, Piece::TOTALS) {
            let Piece::Totals(part) = piece? else { unreachable!("parts are written in order") };
            totals.add(&part);
        }
        Ok(totals)
    }
}

/// Some periods' part of the deviance at the posterior means.
#[derive(Serialize)]
pub(super) struct DevianceAtMeans {
    pub(super) problem: Problem,
    pub(super) records: Arc<[Ref<Record>]>,
    pub(super) totals: Ref<Totals>,
    pub(super) draws: usize,
    pub(super) periods: Range<usize>,
}

impl DevianceAtMeans {
    /// Runs of periods whose covariance matrices take up to 16 MB.
    pub(super) fn runs(shape: &Shape) -> impl Iterator<Item = Range<usize>> {
        let length = (2_000_000 / shape.series().pow(2)).clamp(1, 64);
        (0..shape.periods)
            .step_by(length)
            .map(move |first| first..shape.periods.min(first + length))
    }
}

impl Step for DevianceAtMeans {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "deviance";
    type Output = f64;

    fn seconds(&self) -> f64 {
        let shape = &self.problem.shape;
        let terms = self.draws * shape.factors + shape.series();
        (self.periods.len() * shape.series().pow(2)) as f64 * terms as f64 * 4e-11
    }

    fn run(&self, reader: &Reader) -> Result<f64, Fault> {
        let (design, labels) = self.problem.design(reader)?;
        let mut covariances = MeanCovariances::new(self.problem.shape, self.periods.clone());
        for piece in reader.part_of_each(&self.records, Piece::FACTORS) {
            let Piece::Factors(draws) = piece? else { unreachable!("parts are written in order") };
            covariances.add(&draws);
        }
        covariances.deviance(&design, &*reader.get(self.totals)?).map_err(|period| {
            let date = labels.dates[self.problem.shape.lags + period];
            Fault::failed(format!(
                "the errors' mean covariance matrix in {date} is singular, so there is no DIC. Look \
                 for a series that is a combination of others."
            ))
        })
    }
}
