//! The sieve bootstrap: rebuild the series from drawn residuals, and do everything again with the
//! same orders, ranks and shrinkage.
//!
//! A *draw* is one rebuilt sample. A *replicate* draws until it has a stable model.

mod draws;
mod resample;
mod single;
mod state_space;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::diagnostics::{STABILITY_TESTS, stability_of};
use super::error::Error;
use super::responses::Request;
use super::sample::Sample;
use super::solution::{Solution, is_stable};
use super::stacked::Stacked;
use super::unit::{Model, UnitFit};
use crate::random::{Replicate, Seed};
use crate::simd::LANES;
pub use draws::{Draws, StoredDraws, bands, critical_values};
use resample::Resampler;
pub use resample::Scheme;
use state_space::States;

/// The draws after which a replicate is left out.
pub const MOST_DRAWS: usize = 50;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bootstrap {
    pub scheme: Scheme,
    pub seed: Seed,
    /// The `trim` of the leading units whose stability tests are to have critical values.
    pub trims: Vec<f64>,
    /// The number of [`Replicates::outcomes`].
    pub parts: usize,
}

/// What was set aside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Losses {
    /// Draws that were unstable or singular.
    pub unstable_draws: usize,
    pub failed_replicates: usize,
}

pub struct Replicates {
    /// [`Request::outcomes`], cut into runs of cells so that a summary holds only a few.
    pub outcomes: Vec<Draws>,
    /// The statistics of each replicate's first draw, stable or not: [`Bootstrap::test_cells`].
    pub tests: Draws,
    pub losses: Losses,
}

impl Bootstrap {
    /// Each unit's cells among the tests: its likelihood ratio, and then any stability tests, by
    /// equation and test.
    pub fn test_cells(&self, model: &Model) -> Vec<Range<usize>> {
        let mut end = 0;
        let cells = model.units.iter().enumerate().map(|(index, unit)| {
            let tested = if index < self.trims.len() { unit.own.len() } else { 0 };
            let first = end;
            end += 1 + tested * STABILITY_TESTS.len();
            first..end
        });
        cells.collect()
    }

    /// A replicate's result depends on its number and the seed, and not on the others.
    pub fn run(
        &self,
        (model, fits): (&Model, &[UnitFit]),
        solution: &Solution,
        request: &Request,
        replicates: Range<u64>,
    ) -> Result<Replicates, Error> {
        let pool = self.scheme.pool(solution, &request.covariance)?;
        let mut resampler = Resampler::new((model, fits), solution, pool);
        let refit = Refit::new(model, solution, request);
        let mut waiting: VecDeque<_> = replicates
            .enumerate()
            .map(|(index, number)| (index, 0, self.seed.stream(Replicate(number))))
            .collect();
        let (count, cells) = (waiting.len(), request.count(model.relations()));
        let border = |part: usize| part * cells / self.parts;
        let part = |part: usize| Draws::new(count, border(part + 1) - border(part));
        let mut outcomes: Vec<_> = (0..self.parts).map(part).collect();
        let mut tests = Draws::new(count, self.test_cells(model).last().map_or(0, |last| last.end));
        let mut losses = Losses::default();

        while !waiting.is_empty() {
            let mut batch: Vec<_> = waiting.drain(..LANES.min(waiting.len())).collect();
            let mut streams: Vec<_> = batch.iter_mut().map(|(.., stream)| stream).collect();
            for (series, (index, earlier, stream)) in resampler.draw(&mut streams).iter().zip(batch)
            {
                let sample = model.links.sample(series.view());
                let fitted = refit.fit(&sample, if earlier == 0 { &self.trims } else { &[] });
                if let Some((_, statistics)) = fitted.as_ref().filter(|_| earlier == 0) {
                    tests.set(index, &mut &statistics[..]);
                }
                if let Some(found) = fitted.and_then(|(fits, _)| refit.outcomes(&fits, &sample)) {
                    let mut rest = &found[..];
                    outcomes.iter_mut().for_each(|part| part.set(index, &mut rest));
                    continue;
                }
                losses.unstable_draws += 1;
                match earlier + 1 < MOST_DRAWS {
                    true => waiting.push_back((index, earlier + 1, stream)),
                    false => losses.failed_replicates += 1,
                }
            }
        }
        Ok(Replicates { outcomes, tests, losses })
    }
}

/// What is done with each draw.
pub(super) struct Refit<'a> {
    model: &'a Model,
    request: &'a Request,
    shrinkage: f64,
    states: States<'a>,
}

impl<'a> Refit<'a> {
    pub(super) fn new(model: &'a Model, solution: &Solution, request: &'a Request) -> Self {
        let (shrinkage, states) =
            (request.shrinkage(solution), States::new(model, solution.scales()));
        Self { model, request, shrinkage, states }
    }

    /// The units' estimates and test statistics, or `None` if a regression is singular.
    fn fit(&self, sample: &Sample, trims: &[f64]) -> Option<(Vec<UnitFit>, Vec<f64>)> {
        let (mut fits, mut statistics) = (Vec::new(), Vec::new());
        for (index, unit) in self.model.units.iter().enumerate() {
            isard_stop::check();
            let (fit, regressions) = unit.fit_with_regressions(sample).ok()?;
            statistics.push(fit.likelihood_ratio.unwrap_or(f64::NAN));
            if let Some(&trim) = trims.get(index) {
                let tests = stability_of(&regressions[0], trim);
                statistics.extend(tests.iter().flat_map(|equation| equation.statistics));
            }
            fits.push(fit);
        }
        Some((fits, statistics))
    }

    /// What [`Request::outcomes`] would give, or `None` if the system is unstable or singular.
    pub(super) fn outcomes(&self, fits: &[UnitFit], sample: &Sample) -> Option<Vec<f64>> {
        let Self { model, request, .. } = *self;
        let series = sample.levels().slice_move(ndarray::s![..model.links.series, ..]);
        let stacked = Stacked::new(model, fits);
        let system = self.states.system(&stacked)?;
        if !system.is_stable().or_else(|| self.is_stable_by_roots(fits, series))? {
            return None;
        }
        let residuals = match model.links.are_moving() {
            true => stacked.residuals(&Sample::new(model.links.apply(series)), model.order),
            false => stacked.residuals(sample, model.order),
        };
        let identified = request.identify(residuals.view(), self.shrinkage).ok()?;
        let outcomes = request.arrange(system.propagate(request, &identified)).ok()?;
        outcomes.iter().fold(true, |all, value| all & value.is_finite()).then_some(outcomes)
    }

    fn is_stable_by_roots(&self, fits: &[UnitFit], series: ArrayView2<f64>) -> Option<bool> {
        let roots = Solution::new(self.model, fits, series).ok()?.roots().ok()?;
        Some(is_stable(roots[0].modulus))
    }
}
