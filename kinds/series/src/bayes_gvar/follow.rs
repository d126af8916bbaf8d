//! From a chunk of draws to every cell that needs quantiles.

use std::ops::Range;

use isard_models::bayes_gvar::{Draw, Effects, Shape, Shock};
use ndarray::{Array2, Array4, ArrayView4, Axis, s};
use serde::Serialize;

use super::chain::{Piece, Problem, Record};
use super::prepare::{Members, Regions};
use super::spec::Question;
use isard_common::chains::{Cells, in_parts};
use isard_engine::Fault;
use isard_engine::step::{Parts, Reader, Ref, Step};

/// How many cells each table has. They are stored in this order, and the first three are watched.
pub(super) struct CellCounts {
    pub(super) parameters: usize,
    pub(super) responses: usize,
    // The deviance comes here.
    /// Of responses and then of variance shares, for each of these two.
    pub(super) by_unit: usize,
    pub(super) by_region: usize,
    pub(super) history: usize,
}

impl CellCounts {
    pub(super) fn new(shape: &Shape, question: &Question, regions: usize) -> Self {
        let (horizons, followed) = (question.horizon + 1, question.of.len());
        Self {
            parameters: shape.parameters(),
            responses: horizons * (shape.national + followed),
            by_unit: horizons * shape.units * followed,
            by_region: horizons * regions * followed,
            history: shape.periods * regions * followed,
        }
    }

    pub(super) fn watched(&self) -> usize {
        self.parameters + self.responses + 1
    }

    pub(super) fn cells(&self) -> usize {
        self.watched() + 2 * (self.by_unit + self.by_region) + self.history
    }
}

#[derive(Serialize)]
pub(super) struct Follow {
    pub(super) problem: Problem,
    pub(super) record: Ref<Record>,
    /// Among those of the record.
    pub(super) draws: Range<usize>,
    pub(super) question: Question,
    pub(super) regions: Ref<Regions>,
}

impl Follow {
    /// Runs of a record's draws whose cells take up to about 64 MB.
    pub(super) fn runs(counts: &CellCounts, draws: usize) -> impl Iterator<Item = Range<usize>> {
        let length = (8_000_000 / counts.cells()).next_multiple_of(8).max(8);
        (0..draws).step_by(length).map(move |first| first..draws.min(first + length))
    }
}

impl Step for Follow {
    const STAGE: &'static str = "follow";
    /// The head counts the explosive draws.
    type Output = Cells<f64, usize>;

    fn seconds(&self) -> f64 {
        let (shape, question) = (&self.problem.shape, &self.question);
        let dates = shape.units * question.of.len() * question.horizon + shape.periods + 1000;
        (self.draws.len() * shape.series() * (shape.unit_terms() + 10)) as f64
            * dates as f64
            * 1e-10
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let Piece::Draws(draws) = reader.part(self.record, Piece::DRAWS)? else {
            unreachable!("parts are written in order")
        };
        let (draws, regions) = (&draws[self.draws.clone()], reader.get(self.regions)?);
        let Question { shock, ref of, horizon, cumulative } = self.question;
        let shock =
            Shock { series: shock, of: of.clone(), horizon, regions: regions.members.clone() };
        let mut effects = shock.follow(&self.problem.design(reader)?.0, draws);
        if cumulative {
            effects.national_responses.accumulate_axis_inplace(Axis(0), |past, sum| *sum += past);
            effects.responses.accumulate_axis_inplace(Axis(0), |past, sum| *sum += past);
        }
        let parts = in_parts(&cells(draws, &effects, &regions), draws.len());
        Ok(Parts { head: effects.explosive, parts })
    }
}

/// Cell × draw, as [`CellCounts`] lists them.
fn cells(draws: &[Draw], effects: &Effects, regions: &Regions) -> Vec<f64> {
    let size = (draws[0].parameters.len(), draws.len());
    let (mut cells, _) = Array2::from_shape_fn(size, |(at, draw)| draws[draw].parameters[at])
        .into_raw_vec_and_offset();
    let (responses, shares) = (effects.responses.view(), effects.shares.view());
    let nation = means(responses, std::slice::from_ref(&regions.nation));
    for (national, followed) in effects.national_responses.outer_iter().zip(nation.outer_iter()) {
        cells.extend(national.iter().chain(&followed));
    }
    cells.extend(draws.iter().map(|draw| draw.deviance));
    let by_region = [responses, shares].map(|by_unit| means(by_unit, &regions.members));
    for array in
        [&effects.responses, &effects.shares, &by_region[0], &by_region[1], &effects.history]
    {
        cells.extend(array);
    }
    cells
}

/// Replaces the second axis, of units, by their weighted mean in each region.
fn means(by_unit: ArrayView4<f64>, regions: &[Members]) -> Array4<f64> {
    let (horizons, _, followed, draws) = by_unit.dim();
    let mut means = Array4::zeros((horizons, regions.len(), followed, draws));
    for (mut mean, members) in means.axis_iter_mut(Axis(1)).zip(regions) {
        for &(unit, weight) in members {
            mean.scaled_add(weight, &by_unit.slice(s![.., unit, .., ..]));
        }
    }
    means
}
