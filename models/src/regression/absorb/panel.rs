//! The three effects of a panel of pairs: the pair, and each of its sides at each date.
//!
//! The rows are laid out as a table of pairs by dates, with zero weights in its holes. A side's
//! effects are then a row of the same shape, so that whole registers of dates go at once and no
//! level is looked up.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::pass::Pass;
use crate::regression::kernels::{dot, multiply, reciprocal};
use crate::regression::partition::Partition;
use crate::simd::{LANES, Lanes, each_part};

/// The table may have this many cells for each row of data.
const CELLS_PER_ROW: usize = 3;
/// The pairs in a batch, whose values stay in the cache.
const BATCH: usize = 32;

/// Where rows and minor levels lie in the table. Places count numbers, not [`Lanes`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Panel {
    /// The [`Lanes`] that hold all dates.
    width: usize,
    /// For each pair, where its two sides start in a table of effects, in [`Lanes`].
    sides: Vec<[u32; 2]>,
    /// Where each pair's rows start, and where the last end.
    starts: Vec<u32>,
    /// For each pair, how many [`Lanes`] its first rows fill, in order and without a hole.
    whole_lanes: Vec<u32>,
    /// The date of each row.
    #[serde(with = "crate::regression::packed::codes")]
    dates: Vec<u32>,
    /// The place of each minor level in the table of effects, and that table's length in [`Lanes`].
    places: Vec<u32>,
    effects: usize,
}

impl Panel {
    /// Finds dates and sides from the levels alone: two levels that share a row have one date, and
    /// two of one factor that share a pair have one side. `None` if the rows are no such panel.
    ///
    /// `rows` holds each row's two minor levels, and `starts` says where each pair's rows start.
    pub(super) fn find(starts: &[u32], rows: &[[u32; 2]], levels: usize) -> Option<Self> {
        let pairs = || starts.windows(2).map(|ends| &rows[ends[0] as usize..ends[1] as usize]);
        let (mut dates, mut sides) = (Partition::new(levels), Partition::new(levels));
        let mut latest_pair = vec![usize::MAX; levels];
        for (pair, rows) in pairs().enumerate() {
            for row in rows {
                dates.join_quickly(row[0] as usize, row[1] as usize);
                for (&level, &first) in row.iter().zip(&rows[0]) {
                    if std::mem::replace(&mut latest_pair[level as usize], pair) == pair {
                        return None;
                    }
                    sides.join_quickly(level as usize, first as usize);
                }
            }
        }
        let has_rows = |level: usize| latest_pair[level] != usize::MAX;
        let (date_of, dates) = number_sets(&mut dates, levels, has_rows);
        let (side_of, sides) = number_sets(&mut sides, levels, has_rows);
        let width = dates.div_ceil(LANES);
        let size = pairs().len() * width * LANES;
        if width == 0 || size > (CELLS_PER_ROW * rows.len()).min(u32::MAX as usize / 4) {
            return None;
        }

        // Levels without rows share a spare place, after the last side.
        let mut places = vec![(sides * width * LANES) as u32; levels];
        let mut is_taken = vec![false; sides * width * LANES];
        for level in (0..levels).filter(|&level| has_rows(level)) {
            let place = side_of[level] * width * LANES + date_of[level];
            if std::mem::replace(&mut is_taken[place], true) {
                return None;
            }
            places[level] = place as u32;
        }
        let date = |row: &[u32; 2]| date_of[row[0] as usize] as u32;
        let whole_lanes = |rows: &[[u32; 2]]| {
            let in_order = rows.iter().zip(0..).take_while(|&(row, at)| date(row) == at);
            (in_order.count() / LANES) as u32
        };
        // A pair without rows has no weight, and borrows the sides of the first row.
        let sides_of = |own: &[[u32; 2]]| {
            own.first().unwrap_or(&rows[0]).map(|level| (side_of[level as usize] * width) as u32)
        };
        Some(Self {
            width,
            sides: pairs().map(sides_of).collect(),
            starts: starts.to_vec(),
            whole_lanes: pairs().map(whole_lanes).collect(),
            dates: rows.iter().map(date).collect(),
            places,
            effects: sides * width + 1,
        })
    }

    /// A vector of minor effects as a table of sides by dates.
    fn spread(&self, effects: &[f64]) -> Vec<Lanes> {
        let mut table = vec![Lanes::ZERO; self.effects];
        scatter(effects, &self.places, &mut table);
        table
    }

    /// The reverse of [`Self::spread`].
    fn collect(&self, table: &[Lanes]) -> Vec<f64> {
        let mut effects = vec![0.0; self.places.len()];
        gather(table, &self.places, &mut effects);
        effects
    }

    /// Copies the values of one pair's rows to its dates, and leaves the holes as they are.
    #[inline(always)]
    fn lay_out(&self, pair: usize, values: &[f64], dates: &mut [Lanes]) {
        let rows = self.rows_of(pair);
        let (whole, rest) = values[rows.clone()].split_at(self.whole_lanes[pair] as usize * LANES);
        dates.iter_mut().zip(whole.as_chunks().0).for_each(|(dates, values)| dates.0 = *values);
        scatter(rest, &self.dates[rows.start + whole.len()..], dates);
    }

    /// The reverse of [`Self::lay_out`].
    #[inline(always)]
    fn read_back(&self, pair: usize, dates: &[Lanes], values: &mut [f64]) {
        let rows = self.rows_of(pair);
        let (whole, rest) =
            values[rows.clone()].split_at_mut(self.whole_lanes[pair] as usize * LANES);
        gather(dates, &self.dates[rows.start + whole.len()..], rest);
        dates.iter().zip(whole.as_chunks_mut().0).for_each(|(dates, values)| *values = dates.0);
    }

    #[inline(always)]
    fn rows_of(&self, pair: usize) -> Range<usize> {
        self.starts[pair] as usize..self.starts[pair + 1] as usize
    }
}

/// A panel with one set of weights.
pub(super) struct WeightedPanel<'a> {
    panel: &'a Panel,
    weights: Vec<Lanes>,
}

/// Some consecutive pairs. The `values` of its methods have a row of dates for each.
#[derive(Clone, Copy)]
struct Pairs<'a> {
    width: usize,
    sides: &'a [[u32; 2]],
    weights: &'a [Lanes],
}

impl<'a> WeightedPanel<'a> {
    pub(super) fn new(panel: &'a Panel, weights: &[f64]) -> Self {
        let mut table = vec![Lanes::ZERO; panel.sides.len() * panel.width];
        for (pair, dates) in table.chunks_exact_mut(panel.width).enumerate() {
            panel.lay_out(pair, weights, dates);
        }
        Self { panel, weights: table }
    }

    /// 1 / the weight of each pair, the weight of each minor level, and the Schur complement's
    /// diagonal.
    pub(super) fn totals(&self) -> [Vec<f64>; 3] {
        let panel = self.panel;
        let mut inverses = Vec::with_capacity(panel.sides.len());
        let (mut totals, mut diagonal) = (panel.spread(&[]), panel.spread(&[]));
        let mut ones = vec![Lanes::splat(1.0); BATCH * panel.width];
        let mut shares = ones.clone();
        for (range, pairs) in self.batches() {
            let (sums, _) = pairs.subtract_means(&[0.0; BATCH], &mut ones);
            inverses.extend(sums[..range.len()].iter().copied().map(reciprocal));
            let rows = shares.chunks_exact_mut(panel.width).zip(pairs.weights.chunks(panel.width));
            for ((shares, weights), &inverse) in rows.zip(&inverses[range]) {
                for (share, &weight) in shares.iter_mut().zip(weights) {
                    *share = Lanes::splat(1.0) - weight * inverse;
                }
            }
            pairs.add_deviations(&ones, &[0.0; BATCH], &mut totals);
            pairs.add_deviations(&shares, &[0.0; BATCH], &mut diagonal);
        }
        [inverses, panel.collect(&totals), panel.collect(&diagonal)]
    }

    /// Adds the Schur complement's product with `effects` to `image`.
    pub(super) fn add_product(&self, inverse_major: &[f64], effects: &[f64], image: &mut [f64]) {
        let (effects, mut sums) = (self.panel.spread(effects), self.panel.spread(image));
        let mut fitted = vec![Lanes::ZERO; BATCH * self.panel.width];
        for (range, pairs) in self.batches() {
            let mut means = pairs.set_to_effects(&effects, &mut fitted);
            multiply(&mut means, &inverse_major[range]);
            pairs.add_deviations(&fitted, &means, &mut sums);
        }
        gather(&sums, &self.panel.places, image);
    }

    /// Subtracts a `step` in the minor effects, unless it is empty, from `values`, and moves each
    /// pair's mean from them to `major`.
    pub(super) fn pass(
        &self,
        inverse_major: &[f64],
        values: &mut [f64],
        step: &[f64],
        major: &mut [f64],
    ) -> Pass {
        let panel = self.panel;
        let (step, mut gradient) = (panel.spread(step), panel.spread(&[]));
        let (mut within, mut between) = (0.0, 0.0);
        let mut table = vec![Lanes::ZERO; BATCH * panel.width];
        for (range, pairs) in self.batches() {
            table.fill(Lanes::ZERO);
            for (pair, dates) in range.clone().zip(table.chunks_exact_mut(panel.width)) {
                panel.lay_out(pair, values, dates);
            }
            let sums = pairs.subtract_effects(&step, &mut table);
            let (inverses, mut means) = (&inverse_major[range.clone()], sums);
            multiply(&mut means, inverses);
            between += dot(&means, &sums);
            // What is left of each mean is its rounding error, which may be large beside the spread.
            let (mut errors, _) = pairs.subtract_means(&means, &mut table);
            multiply(&mut errors, inverses);
            within += pairs.subtract_means(&errors, &mut table).1;
            pairs.add_deviations(&table, &[0.0; BATCH], &mut gradient);
            for (offset, pair) in range.enumerate() {
                major[pair] += means[offset] + errors[offset];
                panel.read_back(pair, &table[offset * panel.width..], values);
            }
        }
        Pass { gradient: panel.collect(&gradient), within, between }
    }

    /// A few pairs at a time. Each phase of the work goes through them all before the next starts,
    /// so that the core never waits for one pair's sum.
    fn batches(&self) -> impl Iterator<Item = (Range<usize>, Pairs<'_>)> {
        let width = self.panel.width;
        let batches = self.panel.sides.chunks(BATCH).zip(self.weights.chunks(BATCH * width));
        batches.enumerate().map(move |(batch, (sides, weights))| {
            (batch * BATCH..batch * BATCH + sides.len(), Pairs { width, sides, weights })
        })
    }
}

impl Pairs<'_> {
    /// Sets `values` to the sum of the two sides' effects, and returns each pair's weighted sum.
    fn set_to_effects(self, effects: &[Lanes], values: &mut [Lanes]) -> [f64; BATCH] {
        self.combine_effects::<false>(effects, values)
    }

    /// Subtracts both sides' effects from `values`, and returns each pair's weighted sum.
    fn subtract_effects(self, effects: &[Lanes], values: &mut [Lanes]) -> [f64; BATCH] {
        self.combine_effects::<true>(effects, values)
    }

    fn combine_effects<const SUBTRACT: bool>(
        self,
        effects: &[Lanes],
        values: &mut [Lanes],
    ) -> [f64; BATCH] {
        let mut sums = [Lanes::ZERO; BATCH];
        each_part!(|part| {
            let (Self { width, sides, weights }, effects, values) = (self, effects, &mut *values);
            for (pair, (sides, sum)) in sides.iter().zip(&mut sums).enumerate() {
                let own = &effects[sides[0] as usize..][..width];
                let other = &effects[sides[1] as usize..][..width];
                let values = &mut values[pair * width..][..width];
                let weights = &weights[pair * width..][..width];
                let mut total = part.splat(0.0);
                for date in 0..width {
                    let (own, other) = (part.load(&own[date]), part.load(&other[date]));
                    let value =
                        if SUBTRACT { part.load(&values[date]) - own - other } else { own + other };
                    part.store(&mut values[date], value);
                    total += value * part.load(&weights[date]);
                }
                part.store(sum, total);
            }
        });
        sums.each_ref().map(Lanes::sum)
    }

    /// Returns each pair's weighted sum of what is left, and the weighted sum of all its squares.
    fn subtract_means(self, means: &[f64], values: &mut [Lanes]) -> ([f64; BATCH], f64) {
        let (mut sums, mut squares) = ([Lanes::ZERO; BATCH], Lanes::ZERO);
        each_part!(|part| {
            let (Self { width, sides, weights }, values) = (self, &mut *values);
            let mut all_squares = part.splat(0.0);
            for (pair, (&mean, sum)) in means[..sides.len()].iter().zip(&mut sums).enumerate() {
                let values = &mut values[pair * width..][..width];
                let weights = &weights[pair * width..][..width];
                let (mut total, mut squares) = (part.splat(0.0), part.splat(0.0));
                for date in 0..width {
                    let value = part.load(&values[date]) - mean;
                    let weighted = value * part.load(&weights[date]);
                    part.store(&mut values[date], value);
                    total += weighted;
                    squares += weighted * value;
                }
                part.store(sum, total);
                all_squares += squares;
            }
            part.store(&mut squares, all_squares);
        });
        (sums.each_ref().map(Lanes::sum), squares.sum())
    }

    /// Adds weight · (value − its pair's mean) to the `totals` of both sides.
    fn add_deviations(self, values: &[Lanes], means: &[f64], totals: &mut [Lanes]) {
        each_part!(|part| {
            let (Self { width, sides, weights }, values, totals) = (self, values, &mut *totals);
            for (pair, (sides, &mean)) in sides.iter().zip(means).enumerate() {
                // The first factor's sides come before the second's.
                let (before, other) = totals.split_at_mut(sides[1] as usize);
                let (own, other) = (&mut before[sides[0] as usize..][..width], &mut other[..width]);
                let values = &values[pair * width..][..width];
                let weights = &weights[pair * width..][..width];
                for date in 0..width {
                    let term = (part.load(&values[date]) - mean) * part.load(&weights[date]);
                    let sums = (part.load(&own[date]) + term, part.load(&other[date]) + term);
                    part.store(&mut own[date], sums.0);
                    part.store(&mut other[date], sums.1);
                }
            }
        });
    }
}

#[inline(always)]
fn scatter(values: &[f64], places: &[u32], table: &mut [Lanes]) {
    for (&value, &place) in values.iter().zip(places) {
        table[place as usize / LANES].0[place as usize % LANES] = value;
    }
}

#[inline(always)]
fn gather(table: &[Lanes], places: &[u32], values: &mut [f64]) {
    for (value, &place) in values.iter_mut().zip(places) {
        *value = table[place as usize / LANES].0[place as usize % LANES];
    }
}

/// Numbers the sets of the levels that have rows, and returns each level's number and the count.
fn number_sets(
    sets: &mut Partition,
    levels: usize,
    has_rows: impl Fn(usize) -> bool,
) -> (Vec<usize>, usize) {
    let (mut numbers, mut count) = (vec![0; levels], 0);
    for level in (0..levels).filter(|&level| has_rows(level)) {
        // A set's root is its lowest level, so it has had its number.
        let root = sets.root(level);
        numbers[level] = if root == level { count } else { numbers[root] };
        count += usize::from(root == level);
    }
    (numbers, count)
}
