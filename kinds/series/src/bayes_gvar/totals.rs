//! The steps that need no more than sums over the draws.

use std::ops::Range;
use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::bayes_gvar::{MeanCovariances, Shape, Totals};
use serde::Serialize;

use super::chain::{Piece, Record};
use super::data::Problem;

/// Sums over all kept draws.
#[derive(Serialize)]
pub(super) struct Total {
    pub(super) shape: Shape,
    pub(super) records: Arc<[Ref<Record>]>,
}

impl Step for Total {
    const STAGE: &'static str = "follow";
    const NAME: &'static str = "total";
    const VERSION: u32 = 2;
    type Output = Totals;

    fn seconds(&self) -> f64 {
        (self.records.len() * self.shape.series() * self.shape.periods) as f64 * 2e-8
    }

    fn parts(&self) -> Range<usize> {
        Piece::TOTALS..Piece::TOTALS + 1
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

    fn parts(&self) -> Range<usize> {
        Piece::FACTORS..Piece::FACTORS + 1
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
