//! Rows arranged for absorbing fixed effects.

use std::cmp::Reverse;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::panel::Panel;
use super::pass::Pass;
use crate::regression::factor::Factor;
use crate::regression::kernels::{add_scaled, dot, sum_of_squares, vectorized};
use crate::regression::term::Slope;

/// Stretches shorter than this on average are not worth vector instructions.
const SHORTEST_STRETCH: usize = 16;

/// Rows sorted by the *major* factor, the one with the most levels, so that each of its levels is
/// a run of rows whose mean can be removed exactly. The other factors are *minor*.
///
/// A vector of effects holds the minor factors' levels, factor after factor, then the major's, and
/// then each slope's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SortedRows {
    /// The input row at each position.
    pub rows: Vec<u32>,
    /// In the caller's order, with their rows sorted.
    pub factors: Vec<Factor>,
    /// Likewise.
    pub slopes: Vec<Slope>,
    /// Where each factor's levels start in a vector of effects, and then each slope's.
    offsets: Vec<usize>,
    /// Where each major level's run starts, and where the last ends.
    starts: Vec<u32>,
    /// For each position, its `width()` minor levels, as places in a vector of effects.
    minor: Vec<u32>,
    pub minor_levels: usize,
    pub panel: Option<Panel>,
    stretches: Option<Stretches>,
    /// Whether `rows` is 0, 1, 2 and so on.
    is_in_order: bool,
}

/// In a table that is nearly complete, minor levels rise by one from row to row. Along such a
/// stretch their effects are a slice, and need not be looked up.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Stretches {
    /// Where each stretch starts, and where the last ends.
    starts: Vec<u32>,
    /// The first stretch of each run, and one past the last.
    of_runs: Vec<u32>,
}

/// The rows of one major level.
pub(crate) struct MajorLevel<'a> {
    pub positions: Range<usize>,
    /// Each row's minor levels.
    pub minor: &'a [u32],
    width: usize,
    /// The positions at which its stretches start and end, if there are any.
    stretches: Option<&'a [u32]>,
}

impl SortedRows {
    pub(crate) fn new(factors: &[Factor], slopes: &[Slope], rows: Vec<u32>) -> Self {
        let major = (0..factors.len()).min_by_key(|&index| Reverse(factors[index].levels()));
        let rows = match major {
            Some(major) => factors[major].sort(rows),
            None => rows,
        };
        let factors: Vec<Factor> = factors.iter().map(|factor| factor.select(&rows)).collect();

        let width = factors.len().saturating_sub(1);
        let mut minor = vec![0; rows.len() * width];
        let mut offsets = vec![0; factors.len()];
        let mut minor_levels = 0;
        for (slot, index) in (0..factors.len()).filter(|&index| Some(index) != major).enumerate() {
            for (levels, code) in minor.chunks_exact_mut(width).zip(factors[index].codes()) {
                levels[slot] = minor_levels as u32 + code;
            }
            offsets[index] = minor_levels;
            minor_levels += factors[index].levels();
        }

        let mut starts = vec![0];
        if let Some(major) = major {
            offsets[major] = minor_levels;
            let codes = factors[major].codes();
            let mut end = 0;
            for level in 0..factors[major].levels() as u32 {
                end += codes[end..].iter().take_while(|&&code| code == level).count();
                starts.push(end as u32);
            }
        }
        let panel =
            (width == 2).then(|| Panel::find(&starts, minor.as_chunks().0, minor_levels)).flatten();
        let stretches = Stretches::find(&starts, &minor, width);
        let slopes: Vec<Slope> = slopes.iter().map(|slope| slope.select(&rows)).collect();
        let mut next = minor_levels + starts.len() - 1;
        for slope in &slopes {
            offsets.push(next);
            next += slope.factor.levels();
        }
        let is_in_order = rows.iter().copied().eq(0..rows.len() as u32);
        Self {
            rows,
            factors,
            slopes,
            offsets,
            starts,
            minor,
            minor_levels,
            panel,
            stretches,
            is_in_order,
        }
    }

    pub(crate) fn has_effects(&self) -> bool {
        !self.offsets.is_empty()
    }

    /// Whether a column with this many input rows is sorted as it is.
    pub(crate) fn keeps_order_of(&self, rows: usize) -> bool {
        self.is_in_order && self.rows.len() == rows
    }

    /// Each factor and then each slope, with where its levels start in a vector of effects.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (&Factor, Option<&[f64]>, usize)> {
        let levels = self.factors.iter().map(|factor| (factor, None));
        let slopes = self.slopes.iter().map(|slope| (&slope.factor, Some(&slope.values[..])));
        levels.chain(slopes).zip(&self.offsets).map(|((factor, values), &at)| (factor, values, at))
    }

    /// Whether there are two factors, and a row for each pair of their levels, in order.
    pub(crate) fn is_complete_table(&self) -> bool {
        let stretches = self.stretches.as_ref().map_or(0, |found| found.starts.len() - 1);
        self.width() == 1
            && stretches == self.major_levels()
            && self.runs().all(|run| run.positions.len() == self.minor_levels)
    }

    /// The number of minor factors.
    pub(crate) fn width(&self) -> usize {
        self.factors.len().saturating_sub(1)
    }

    pub(crate) fn major_levels(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a minor factor's levels are in a vector of effects; none for the major factor.
    pub(crate) fn minor_places(&self, factor: usize) -> Option<Range<usize>> {
        let first = self.offsets[factor];
        (first < self.minor_levels).then(|| first..first + self.factors[factor].levels())
    }

    /// The length of a vector of effects.
    pub(crate) fn levels(&self) -> usize {
        let slopes = self.slopes.iter().map(|slope| slope.factor.levels());
        self.minor_levels + self.major_levels() + slopes.sum::<usize>()
    }

    #[inline(always)]
    pub(crate) fn runs(&self) -> impl Iterator<Item = MajorLevel<'_>> {
        let width = self.width();
        self.starts.windows(2).enumerate().map(
            #[inline(always)]
            move |(level, ends)| {
                let positions = ends[0] as usize..ends[1] as usize;
                let stretches = self.stretches.as_ref().map(|Stretches { starts, of_runs }| {
                    &starts[of_runs[level] as usize..=of_runs[level + 1] as usize]
                });
                let minor = &self.minor[positions.start * width..positions.end * width];
                MajorLevel { positions, minor, width, stretches }
            },
        )
    }

    /// Subtracts a `step` in the minor effects, unless it is empty, from `values`, and moves each
    /// major level's mean from them to `major`.
    pub(super) fn pass(
        &self,
        weights: &[f64],
        inverse_major: &[f64],
        values: &mut [f64],
        step: &[f64],
        major: &mut [f64],
    ) -> Pass {
        let mut pass = Pass { gradient: vec![0.0; self.minor_levels], within: 0.0, between: 0.0 };
        vectorized(
            #[inline(always)]
            || {
                for (level, run) in self.runs().enumerate() {
                    let values = &mut values[run.positions.clone()];
                    let weights = &weights[run.positions.clone()];
                    if !step.is_empty() {
                        run.subtract_minor(step, values);
                    }
                    let (mean, between) = demean(values, weights, inverse_major[level]);
                    let within = sum_of_squares(values, weights);
                    major[level] += mean;
                    if between > 1e4 * within {
                        // The rounding error of so large a mean is not small beside the spread.
                        major[level] += demean(values, weights, inverse_major[level]).0;
                    }
                    pass.within += within;
                    pass.between += between;
                    run.scatter(values, weights, &mut pass.gradient);
                }
            },
        );
        pass
    }

    /// Subtracts each row's effects from its value.
    pub(crate) fn subtract(&self, effects: &[f64], values: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (run, effect) in self.runs().zip(&effects[self.minor_levels..]) {
                    let values = &mut values[run.positions.clone()];
                    values.iter_mut().for_each(|value| *value -= effect);
                    run.subtract_minor(effects, values);
                }
            },
        );
        self.subtract_slopes(effects, 0, values);
    }

    /// As [`Self::subtract`], for `values` that start at position `first`.
    pub(crate) fn subtract_from(&self, effects: &[f64], first: usize, values: &mut [f64]) {
        for (factor, &offset) in self.factors.iter().zip(&self.offsets) {
            let effects = &effects[offset..];
            for (value, &code) in values.iter_mut().zip(&factor.codes()[first..]) {
                *value -= effects[code as usize];
            }
        }
        self.subtract_slopes(effects, first, values);
    }

    fn subtract_slopes(&self, effects: &[f64], first: usize, values: &mut [f64]) {
        for (slope, &offset) in self.slopes.iter().zip(&self.offsets[self.factors.len()..]) {
            let rows = slope.factor.codes()[first..].iter().zip(&slope.values[first..]);
            for (value, (&code, variable)) in values.iter_mut().zip(rows) {
                *value -= effects[offset + code as usize] * variable;
            }
        }
    }

    /// A vector of effects as one vector for each factor, and then for each slope.
    pub(crate) fn split(&self, effects: &[f64]) -> Vec<Vec<f64>> {
        self.parts()
            .map(|(factor, _, offset)| effects[offset..][..factor.levels()].to_vec())
            .collect()
    }

    /// Writes sorted values to their input rows.
    pub(crate) fn unsort(&self, sorted: &[f64], output: &mut [f64]) {
        for (&row, &value) in self.rows.iter().zip(sorted) {
            output[row as usize] = value;
        }
    }
}

impl Stretches {
    fn find(run_starts: &[u32], minor: &[u32], width: usize) -> Option<Self> {
        let most = minor.len().checked_div(width * SHORTEST_STRETCH)?;
        let (mut starts, mut of_runs) = (Vec::new(), vec![0]);
        for run in run_starts.windows(2) {
            let levels = &minor[run[0] as usize * width..run[1] as usize * width];
            let mut first = 0;
            while first < levels.len() {
                starts.push(run[0] + (first / width) as u32);
                let steps = levels[first..].iter().zip(&levels[first + width..]);
                first += (steps.take_while(|&(a, b)| a + 1 == *b).count() / width + 1) * width;
            }
            of_runs.push(starts.len() as u32);
            if starts.len() > most {
                return None;
            }
        }
        starts.extend(run_starts.last());
        Some(Self { starts, of_runs })
    }
}

impl MajorLevel<'_> {
    /// Subtracts from each of the run's values its minor effects.
    #[inline(always)]
    pub(crate) fn subtract_minor(&self, effects: &[f64], values: &mut [f64]) {
        if let Some(levels) = self.lone_levels() {
            for (value, &level) in values.iter_mut().zip(levels) {
                *value -= effects[level as usize];
            }
            return;
        }
        self.visit(
            #[inline(always)]
            |rows, level| {
                add_scaled(&mut values[rows.clone()], -1.0, &effects[level..][..rows.len()])
            },
        );
    }

    /// Adds each of the run's values, times its weight, to the totals of its minor levels.
    #[inline(always)]
    pub(crate) fn scatter(&self, values: &[f64], weights: &[f64], totals: &mut [f64]) {
        if let Some(levels) = self.lone_levels() {
            for ((value, weight), &level) in values.iter().zip(weights).zip(levels) {
                totals[level as usize] += value * weight;
            }
            return;
        }
        self.visit(
            #[inline(always)]
            |rows, level| {
                let products = values[rows.clone()].iter().zip(&weights[rows.clone()]);
                for (total, (value, weight)) in
                    totals[level..][..rows.len()].iter_mut().zip(products)
                {
                    *total += value * weight;
                }
            },
        );
    }

    /// Adds each of the run's weights to the totals of its minor levels.
    #[inline(always)]
    pub(crate) fn add_weights(&self, weights: &[f64], totals: &mut [f64]) {
        self.visit(
            #[inline(always)]
            |rows, level| add_scaled(&mut totals[level..][..rows.len()], 1.0, &weights[rows]),
        );
    }

    /// Each row's minor level, if it has just one and there are no stretches. That is the usual
    /// two-way model, for which a plain loop is quicker than [`Self::visit`].
    #[inline(always)]
    fn lone_levels(&self) -> Option<&[u32]> {
        (self.width == 1 && self.stretches.is_none()).then_some(self.minor)
    }

    /// Calls `visit` with each stretch, or else each row, and its first level of each minor factor.
    #[inline(always)]
    pub(crate) fn visit(&self, mut visit: impl FnMut(Range<usize>, usize)) {
        let Some(stretches) = self.stretches else {
            // A constant width unrolls the inner loop.
            return match self.width {
                0 => {}
                1 => self.visit_rows(1, visit),
                2 => self.visit_rows(2, visit),
                width => self.visit_rows(width, visit),
            };
        };
        for ends in stretches.windows(2) {
            let [start, end] = [ends[0], ends[1]].map(|at| at as usize - self.positions.start);
            for &level in &self.minor[start * self.width..][..self.width] {
                visit(start..end, level as usize);
            }
        }
    }

    #[inline(always)]
    fn visit_rows(&self, width: usize, mut visit: impl FnMut(Range<usize>, usize)) {
        for (row, levels) in self.minor.chunks_exact(width).enumerate() {
            for &level in levels {
                visit(row..row + 1, level as usize);
            }
        }
    }
}

/// Removes the weighted mean, and returns it with the sum of squares that it accounted for.
#[inline(always)]
fn demean(values: &mut [f64], weights: &[f64], inverse_weight: f64) -> (f64, f64) {
    let total = dot(values, weights);
    let mean = total * inverse_weight;
    values.iter_mut().for_each(|value| *value -= mean);
    (mean, mean * total)
}
