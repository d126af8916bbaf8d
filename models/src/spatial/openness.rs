//! The matrix T(i, j) = d(i, j)^(1 − σ), and the two products that each evaluation takes with it.
//!
//! With thousands of places the products are bound by memory traffic, so they read as little as
//! they can. Symmetric costs keep one triangle; other costs take both products in a single sweep.
//! And most evaluations read only the coarse half of a [`SplitMatrix`].

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Pairs;
use crate::fixed_point::aligned::{Aligned, LINE, parts_mut};
use crate::fixed_point::anderson::Precision;
use crate::fixed_point::panels::{Panels, Shape, SplitMatrix, correct, gather_and_scatter, sweep};
use crate::simd;

/// Up to this many places T stays in the cache, and every product is exact.
const CACHED_PLACES: usize = 256;

/// How open each destination is to the goods of each origin.
#[derive(Default)]
pub struct Openness {
    pairs: Pairs,
    /// One row for each destination. A triangle leaves out its diagonal of ones.
    matrix: SplitMatrix,
    /// Padded like the rows: the four vectors of [`Openness::trade`], the factors that correct its
    /// two outputs, and room for a product with the fine half.
    vectors: Aligned,
}

impl Openness {
    /// Replaces all trade costs, in the same memory if the pairs are the same. `costs` writes
    /// those of the pairs that end at the given destinations, in order; they must be positive.
    pub fn set_costs<E>(
        &mut self,
        pairs: Pairs,
        sigma: f64,
        mut costs: impl FnMut(Range<usize>, &mut [f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        if pairs != self.pairs {
            let vectors = Aligned::zeros(7 * pairs.places.next_multiple_of(LINE));
            let matrix =
                SplitMatrix::zeros(Shape { size: pairs.places, is_triangle: pairs.symmetric });
            *self = Self { pairs, matrix, vectors };
        }
        let (mut block, mut whole_row) = (Vec::new(), Vec::new());
        for destinations in pairs.blocks() {
            isard_stop::check();
            block.resize(pairs.positions(&destinations).len(), 0.0);
            costs(destinations.clone(), &mut block)?;
            simd::ln(&mut block);
            block.iter_mut().for_each(|log_cost| *log_cost *= 1.0 - sigma);
            simd::exp(&mut block);
            for (destination, mut values) in pairs.split(destinations, &block) {
                if !pairs.symmetric {
                    values.clone_into(&mut whole_row);
                    whole_row.insert(destination, 1.0);
                    values = &whole_row;
                }
                self.matrix.set(destination, values);
            }
        }
        Ok(())
    }

    pub(super) fn places(&self) -> usize {
        self.pairs.places
    }

    /// The lowest precision that saves time at this number of places.
    pub(super) fn thrift(&self) -> Precision {
        if self.pairs.places > CACHED_PLACES { Precision::Rough } else { Precision::Exact }
    }

    /// Writes supply(j) = Σi reach(i) T(i, j), which is P(j)^(1 − σ), and the demand that each
    /// origin faces, access(i) = Σj T(i, j) income(j) / supply(j).
    pub(super) fn trade(
        &mut self,
        [reach, income]: [&[f64]; 2],
        [supply, access]: [&mut [f64]; 2],
        precision: Precision,
    ) {
        let places = self.pairs.places;
        let [padded_reach, spending, ..] = parts_mut::<7>(&mut self.vectors);
        padded_reach[..places].copy_from_slice(reach);
        spending[..places].copy_from_slice(income);
        simd::instruction_set().dispatch(Products(self, precision));
        let [_, _, padded_supply, padded_access, ..] = parts_mut::<7>(&mut self.vectors);
        supply.copy_from_slice(&padded_supply[..places]);
        access.copy_from_slice(&padded_access[..places]);
    }
}

struct Products<'a>(&'a mut Openness, Precision);

impl WithSimd for Products<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Openness { pairs, matrix, vectors }, precision) = self;
        let (matrix, coarse) = (&*matrix, &matrix.coarse);
        let [reach, spending, supply, access, on_supply, on_access, rest] = parts_mut(vectors);
        let (panels, places) = (0..reach.len() / LINE, pairs.places);
        let fine = (precision == Precision::Exact).then_some(&matrix.fine);
        rest.fill(0.0);
        if pairs.symmetric {
            // Down and then up, so that each sweep starts on rows that the last left in the cache.
            supply.copy_from_slice(reach);
            add_mirrored(simd, coarse, panels.clone().rev(), reach, supply);
            if let Some(fine) = fine {
                add_mirrored(simd, fine, panels.clone(), reach, rest);
            }
            correct(&mut supply[..places], on_supply, fine.map(|_| &*rest));
            deflate(spending, &supply[..places]);
            access.copy_from_slice(spending);
            add_mirrored(simd, coarse, panels.clone(), spending, access);
            if let Some(fine) = fine {
                rest.fill(0.0);
                add_mirrored(simd, fine, panels, spending, rest);
            }
        } else {
            access.fill(0.0);
            gather_and_scatter(
                simd,
                [matrix; 2],
                precision,
                reach,
                [access, rest],
                #[inline(always)]
                |panel, sums, remainders| {
                    let first = panel * LINE;
                    let supply = &mut supply[first..places.min(first + LINE)];
                    supply.copy_from_slice(&sums[..supply.len()]);
                    let remainders = remainders.as_ref().map(|line| &line[..]);
                    correct(supply, &mut on_supply[first..], remainders);
                    deflate(&mut spending[first..], supply);
                    line(&spending[first..])
                },
            );
        }
        correct(&mut access[..places], on_access, fine.map(|_| &*rest));
    }
}

#[inline(always)]
fn line(values: &[f64]) -> [f64; LINE] {
    std::array::from_fn(|index| values[index])
}

#[inline(always)]
fn deflate(spending: &mut [f64], supply: &[f64]) {
    for (spent, supply) in spending.iter_mut().zip(supply) {
        *spent /= supply;
    }
}

/// Adds to `output` the products of `input` with a triangle and with its mirror image.
#[inline(always)]
fn add_mirrored<S: Simd>(
    simd: S,
    triangle: &Panels,
    order: impl Iterator<Item = usize>,
    input: &[f64],
    output: &mut [f64],
) {
    for index in order {
        let (panel, first) = (triangle.panel(index), index * LINE);
        let sums = sweep(simd, panel, input, panel, line(&input[first..]), output);
        for (output, sum) in output[first..].iter_mut().zip(sums) {
            *output += sum;
        }
    }
}
