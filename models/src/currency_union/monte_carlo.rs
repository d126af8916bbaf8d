//! Two-sample two-stage least squares on the model's own data, one simulation in each SIMD lane.
//!
//! No path is kept. The first stage needs Σt z(t) U(t), where U(t) = Σj β^j u(t + j) looks ahead;
//! that equals Σs u(s) Z(s), where Z(s) = Σj β^j z(s − j) looks back and follows a recursion.

use std::ops::Range;

use pulp::Simd;
use serde::{Deserialize, Serialize};

use super::equations::STATES;
use super::gaps::{INPUTS, solve_pair};
use super::{Failure, RegionalGaps};
use crate::random::{Replicate, Seed};
use crate::simd::{Generator, LANES, Lanes, Part, StreamKey, Vector, each_part};

/// Periods that are discarded after a start at the steady state.
pub const WARM_UP: usize = 1000;
/// Periods simulated at a time. Short loops, each with few live values, beat one long one.
const RUN: usize = 64;

/// What every simulation of a Monte Carlo shares.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    /// Periods kept: at least `truncation` + 5.
    pub periods: usize,
    /// The last lead in the discounted sums.
    pub truncation: usize,
    pub beta: f64,
    pub seed: Seed,
}

impl Design {
    /// The estimate of κ in each of these simulations. Simulation i draws from stream i.
    pub fn estimates(
        &self,
        economy: &RegionalGaps,
        simulations: Range<usize>,
    ) -> Result<Vec<f64>, Failure> {
        assert!(self.periods >= self.truncation + 5);
        let mut estimates = Vec::with_capacity(simulations.len());
        let mut recent = vec![[Lanes::ZERO; 3]; self.truncation + 1];
        for block in simulations.start / LANES..simulations.end.div_ceil(LANES) {
            isard_stop::check();
            let mut stages = Stages::default();
            recent.fill([Lanes::ZERO; 3]);
            each_part!(|part| {
                let path = Path::new(part, economy, part.generator(self.key(), block));
                self.accumulate(path, &mut recent, &mut stages);
            });
            for lane in (0..LANES).filter(|lane| simulations.contains(&(block * LANES + lane))) {
                estimates.push(stages.kappa(lane)?);
            }
        }
        Ok(estimates)
    }

    pub(super) fn key(&self) -> StreamKey {
        StreamKey::draw(&mut self.seed.stream(Replicate(0)))
    }

    /// `recent` is a ring of the first stage's instruments on the last `truncation` + 1 dates.
    #[inline(always)]
    fn accumulate<S: Simd>(
        &self,
        mut path: Path<S>,
        recent: &mut [[Lanes; 3]],
        stages: &mut Stages,
    ) {
        let part = path.part;
        let [zero, one, beta] = [part.splat(0.0), part.splat(1.0), part.splat(self.beta)];
        let expired = part.splat(self.beta.powf(recent.len() as f64));
        let mut instruments = [one, zero, zero];
        for length in runs(WARM_UP + 1) {
            let [_, unemployment, price] = path.advance(length)[length - 1];
            instruments = [one, unemployment, price];
        }
        let (mut discounted, mut oldest) = ([zero; 3], 0);
        let (mut squares, mut outcomes) = ([[zero; 3]; 3], [[zero; 3]; 3]);
        // The last dates lack the leads that the first stage needs, and count in the second alone.
        let first_stage = self.periods - 1 - self.truncation;
        let spans = [(first_stage, one), (self.truncation, zero)];
        for ((dates, in_first_stage), squares_so_far) in spans.into_iter().zip(&mut stages.squares)
        {
            for length in runs(dates) {
                for &[inflation, unemployment, price] in path.advance(length) {
                    for (row, &instrument) in instruments.iter().enumerate() {
                        let (entering, slot) =
                            (instrument * in_first_stage, &mut recent[oldest][row]);
                        let change = entering.sub_product(expired, part.load(slot));
                        part.store(slot, entering);
                        discounted[row] = discounted[row].mul_add(beta, change);
                        let [on_u, on_p, on_y] = &mut outcomes[row];
                        *on_u = discounted[row].mul_add(unemployment, *on_u);
                        *on_p = discounted[row].mul_add(price, *on_p);
                        *on_y = on_y.sub_product(instrument, inflation);
                        for (square, &other) in squares[row].iter_mut().zip(&instruments[..=row]) {
                            *square = instrument.mul_add(other, *square);
                        }
                    }
                    oldest = if oldest + 1 == recent.len() { 0 } else { oldest + 1 };
                    instruments = [one, unemployment, price];
                }
            }
            store(part, squares_so_far, &squares);
        }
        store(part, &mut stages.outcomes, &outcomes);
    }
}

/// Lengths of at most `RUN` that add up to `total`.
#[inline(always)]
fn runs(total: usize) -> impl Iterator<Item = usize> {
    (0..total).step_by(RUN).map(move |done| RUN.min(total - done))
}

/// A simulated economy in each lane.
struct Path<'a, S: Simd> {
    part: Part<S>,
    economy: &'a RegionalGaps,
    generator: Generator<S>,
    states: [Vector<S>; STATES],
    shocks: [[Vector<S>; 2]; RUN],
    run: [[Vector<S>; 3]; RUN],
}

impl<'a, S: Simd> Path<'a, S> {
    #[inline(always)]
    fn new(part: Part<S>, economy: &'a RegionalGaps, generator: Generator<S>) -> Self {
        let zero = part.splat(0.0);
        let (shocks, run) = ([[zero; 2]; RUN], [[zero; 3]; RUN]);
        Self { part, economy, generator, states: [zero; STATES], shocks, run }
    }

    /// The gaps in inflation, unemployment and the relative price over the next periods.
    #[inline(always)]
    fn advance(&mut self, periods: usize) -> &[[Vector<S>; 3]] {
        let (shocks, run) = (&mut self.shocks[..periods], &mut self.run[..periods]);
        self.generator.fill_normal(shocks);
        let mut states = self.states;
        for (period, &[demand, supply]) in run.iter_mut().zip(&*shocks) {
            let [a, b, c, d] = states;
            let inputs = [a, b, c, d, demand, supply];
            for (gap, weights) in period.iter_mut().zip(&self.economy.gaps) {
                *gap = combine(self.part, weights, &inputs);
            }
            for (state, weights) in states.iter_mut().zip(&self.economy.states) {
                *state = combine(self.part, weights, &inputs);
            }
        }
        self.states = states;
        run
    }
}

/// The shocks come first, since they do not wait for the period before.
#[inline(always)]
fn combine<S: Simd>(
    part: Part<S>,
    weights: &[f64; INPUTS],
    inputs: &[Vector<S>; INPUTS],
) -> Vector<S> {
    let mut sum = inputs[INPUTS - 1] * weights[INPUTS - 1];
    for input in (0..INPUTS - 1).rev() {
        sum = inputs[input].mul_add(part.splat(weights[input]), sum);
    }
    sum
}

#[inline(always)]
fn store<S: Simd>(part: Part<S>, to: &mut [[Lanes; 3]; 3], from: &[[Vector<S>; 3]; 3]) {
    for (to, &from) in to.as_flattened_mut().iter_mut().zip(from.as_flattened()) {
        part.store(to, from);
    }
}

/// Sums over dates of products with the instruments (1, u(t − 1), p(t − 1)), one in each row.
#[derive(Default)]
struct Stages {
    /// With the instruments, over each stage's dates. Only the lower triangles are filled.
    squares: [[[Lanes; 3]; 3]; 2],
    /// With U and P over the first stage's dates, and with −π over the second's.
    outcomes: [[Lanes; 3]; 3],
}

impl Stages {
    /// With as many instruments as regressors, the second stage's slopes are those that take the
    /// first stage's to the reduced form's.
    fn kappa(&self, lane: usize) -> Result<f64, Failure> {
        let slopes = |stage: usize, outcome: usize| {
            let square = |row: usize, column: usize| self.squares[stage][row][column].0[lane];
            let cross = |row: usize| self.outcomes[row][outcome].0[lane];
            let mean = |row: usize| square(row, 0) / square(0, 0);
            let centred =
                |row: usize, column: usize| square(row, column) - mean(row) * square(column, 0);
            let variance = [[centred(1, 1), centred(2, 1)], [centred(2, 1), centred(2, 2)]];
            solve_pair(variance, [1, 2].map(|row| cross(row) - mean(row) * cross(0)))
        };
        let (of_u, of_p) = (slopes(0, 0)?, slopes(0, 1)?);
        Ok(solve_pair([[of_u[0], of_p[0]], [of_u[1], of_p[1]]], slopes(1, 2)?)?[0])
    }
}
