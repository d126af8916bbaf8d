//! The sieve bootstrap: rebuild the series from drawn residuals, and do everything again with the
//! same orders, ranks and shrinkage.
//!
//! A *draw* is one rebuilt sample. A *replicate* draws until it has a stable model.

mod draws;
mod dynamics;
mod evaluate;
mod refit;
mod resample;
mod single;
mod state_space;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::diagnostics::STABILITY_TESTS;
use super::error::Error;
use super::responses::Request;
use super::solution::Solution;
use super::unit::{Model, UnitFit};
use crate::random::{Replicate, Seed};
use crate::simd::LANES;
pub use draws::{Bands, Draws, critical_values};
use evaluate::Evaluator;
use resample::Resampler;
pub use resample::Scheme;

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
    /// The [stored](Request::stored) outcomes, cut into runs of cells so that a summary holds only a few.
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

    /// No part divides a row of series, so that each has what its regional means need.
    fn empty_parts(&self, request: &Request, relations: usize, replicates: usize) -> Vec<Draws> {
        let (cells, row) = (request.stored(relations), request.series.len().max(1));
        let border = |part: usize| (part * cells / self.parts).next_multiple_of(row).min(cells);
        let part = |part: usize| {
            let (first, end) = (border(part), border(part + 1));
            Draws::new(replicates, end - first, request.in_rows().clamp(first, end) - first)
        };
        (0..self.parts).map(part).collect()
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
        let mut evaluator = Evaluator::new(model, solution, request);
        let has_tests =
            !self.trims.is_empty() || model.units.iter().any(|unit| unit.imposed.is_some());
        let mut waiting: VecDeque<_> = replicates
            .enumerate()
            .map(|(index, number)| (index, 0, self.seed.stream(Replicate(number))))
            .collect();
        let count = waiting.len();
        let mut outcomes = self.empty_parts(request, model.relations(), count);
        let mut tests =
            Draws::new(count, self.test_cells(model).last().map_or(0, |last| last.end), 0);
        let mut losses = Losses::default();

        while !waiting.is_empty() {
            let mut batch: Vec<_> = waiting.drain(..LANES.min(waiting.len())).collect();
            let mut streams: Vec<_> = batch.iter_mut().map(|(.., stream)| stream).collect();
            let rebuilt = resampler.draw(&mut streams);
            let refitted = evaluator.refitter.refit(rebuilt, batch.len());
            for (lane, (refitted, (index, earlier, stream))) in
                refitted.into_iter().zip(batch).enumerate()
            {
                if has_tests && earlier == 0 {
                    let sample = model.links.sample(rebuilt.series(lane).view());
                    tests.set(index, &mut &evaluator.statistics(&sample, &self.trims)[..]);
                }
                if let Some(found) = evaluator.outcomes(refitted, rebuilt, lane) {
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
