//! The loops over dates, where a sweep spends its time. Sums run in the order of their terms, so
//! the shape of a tile never changes a result.

use std::ops::Range;

use pulp::Simd;

use super::blocks::Column;
use crate::simd::{Lanes, Part, each_part};

/// So few dates that they stay in the first cache, for every column, while all tiles pass by.
const DATES_IN_CACHE: usize = 36;

/// Two columns to multiply.
pub(super) type Pair<'a> = [&'a [Lanes]; 2];

/// Every pair of columns, in the order of a packed lower triangle.
pub(super) fn lower_pairs<'a>(columns: &[&'a [Lanes]]) -> Vec<Pair<'a>> {
    let row = |row: usize| columns[..=row].iter().map(move |&column| [columns[row], column]);
    (0..columns.len()).flat_map(row).collect()
}

/// Each column times `ones`, to sum columns as they are.
pub(super) fn singles<'a>(columns: &[&'a [Lanes]], ones: &'a [Lanes]) -> Vec<Pair<'a>> {
    columns.iter().map(|&column| [column, ones]).collect()
}

/// Calls `$kernel::<N>(first row)` on runs of N = 4, 2 and 1 of `$rows` rows. The rows of a run
/// share their loads, and it is loads that limit these loops.
macro_rules! by_runs_of_rows {
    ($rows:expr, |$first:ident| $kernel:ident($($argument:expr),*)) => {
        let (rows, mut $first) = ($rows, 0);
        while $first < rows {
            $first += match rows - $first {
                4.. => $kernel::<4>($($argument),*),
                2.. => $kernel::<2>($($argument),*),
                _ => $kernel::<1>($($argument),*),
            };
        }
    };
}

/// `sums[w][p]` = Σ over dates of `weights[w]` times the product of `pairs[p]`.
pub(super) fn weighted_sums(weights: &[Column], pairs: &[Pair], sums: &mut [Vec<Lanes>]) {
    by_runs_of_rows!(weights.len(), |at| sum_run(&weights[at..], pairs, &mut sums[at..]));
}

/// Does the first `WEIGHTS` rows, and says so.
fn sum_run<const WEIGHTS: usize>(
    weights: &[Column],
    pairs: &[Pair],
    sums: &mut [Vec<Lanes>],
) -> usize {
    let (weights, sums) = (&weights.as_chunks::<WEIGHTS>().0[0], &mut sums.as_chunks_mut().0[0]);
    let periods = weights[0].len();
    let length = periods.div_ceil(periods.div_ceil(DATES_IN_CACHE));
    sums.iter_mut().for_each(|sums: &mut Vec<Lanes>| sums[..pairs.len()].fill(Lanes::ZERO));
    for first in (0..periods).step_by(length) {
        let dates = first..periods.min(first + length);
        each_part!(|part| row_of_tiles(part, dates.clone(), weights, pairs, sums));
    }
    WEIGHTS
}

/// Picks the widest tile whose sums stay in registers.
#[inline(always)]
fn row_of_tiles<S: Simd, const WEIGHTS: usize>(
    part: Part<S>,
    dates: Range<usize>,
    weights: &[Column; WEIGHTS],
    pairs: &[Pair],
    sums: &mut [Vec<Lanes>; WEIGHTS],
) {
    if const { S::REGISTER_COUNT >= 32 } {
        add_in_tiles::<S, WEIGHTS, 5>(part, dates, weights, pairs, sums);
    } else {
        add_in_tiles::<S, WEIGHTS, 3>(part, dates, weights, pairs, sums);
    }
}

#[inline(always)]
fn add_in_tiles<S: Simd, const WEIGHTS: usize, const PAIRS: usize>(
    part: Part<S>,
    dates: Range<usize>,
    weights: &[Column; WEIGHTS],
    pairs: &[Pair],
    sums: &mut [Vec<Lanes>; WEIGHTS],
) {
    let weights = weights.each_ref().map(|weights| &weights[dates.clone()]);
    let mut sums = sums.each_mut().map(|sums| &mut sums[..pairs.len()]);
    let (whole, rest) = pairs.as_chunks::<PAIRS>();
    for (number, tile) in whole.iter().enumerate() {
        add_tile(part, dates.clone(), weights, tile, &mut sums, number * PAIRS);
    }
    for (number, &pair) in rest.iter().enumerate() {
        add_tile(part, dates.clone(), weights, &[pair], &mut sums, whole.len() * PAIRS + number);
    }
}

#[inline(always)]
fn add_tile<S: Simd, const WEIGHTS: usize, const PAIRS: usize>(
    part: Part<S>,
    dates: Range<usize>,
    weights: [&[Lanes]; WEIGHTS],
    pairs: &[Pair; PAIRS],
    sums: &mut [&mut [Lanes]; WEIGHTS],
    first: usize,
) {
    let (mut pairs, mut totals) = (*pairs, [[part.splat(0.0); PAIRS]; WEIGHTS]);
    pairs.as_flattened_mut().iter_mut().for_each(|column| *column = &column[dates.clone()]);
    for (totals, sums) in totals.iter_mut().zip(&*sums) {
        for (total, sum) in totals.iter_mut().zip(&sums[first..][..PAIRS]) {
            *total = part.load(sum);
        }
    }
    for t in 0..dates.len() {
        let mut products = [part.splat(0.0); PAIRS];
        for (product, [left, right]) in products.iter_mut().zip(pairs) {
            *product = part.load(&left[t]) * part.load(&right[t]);
        }
        for (totals, weights) in totals.iter_mut().zip(weights) {
            for (total, product) in totals.iter_mut().zip(products) {
                *total = product.mul_add(part.load(&weights[t]), *total);
            }
        }
    }
    for (totals, sums) in totals.into_iter().zip(sums) {
        for (total, sum) in totals.into_iter().zip(&mut sums[first..][..PAIRS]) {
            part.store(sum, total);
        }
    }
}

/// Takes Σ `coefficients[r][c]` × `columns[c]` from each of `results[r]`.
pub(super) fn subtract(coefficients: &[Vec<Lanes>], columns: &[&[Lanes]], results: &mut [Column]) {
    by_runs_of_rows!(results.len(), |at| subtract_run(
        &coefficients[at..],
        columns,
        &mut results[at..]
    ));
}

fn subtract_run<const ROWS: usize>(
    coefficients: &[Vec<Lanes>],
    columns: &[&[Lanes]],
    results: &mut [Column],
) -> usize {
    let coefficients: [_; ROWS] = std::array::from_fn(|row| &coefficients[row][..columns.len()]);
    let mut results = results.as_chunks_mut::<ROWS>().0[0].each_mut().map(Vec::as_mut_slice);
    let periods = results[0].len();
    for first in (0..periods).step_by(DATES_IN_CACHE) {
        let dates = first..periods.min(first + DATES_IN_CACHE);
        each_part!(|part| subtract_dates(part, dates.clone(), coefficients, columns, &mut results));
    }
    ROWS
}

#[inline(always)]
fn subtract_dates<S: Simd, const ROWS: usize>(
    part: Part<S>,
    mut dates: Range<usize>,
    coefficients: [&[Lanes]; ROWS],
    columns: &[&[Lanes]],
    results: &mut [&mut [Lanes]; ROWS],
) {
    while !dates.is_empty() {
        let first = dates.start;
        dates.start += if const { S::REGISTER_COUNT >= 32 } && dates.len() >= 4 {
            subtract_tile::<S, ROWS, 4>(part, first, coefficients, columns, results)
        } else if dates.len() >= 3 {
            subtract_tile::<S, ROWS, 3>(part, first, coefficients, columns, results)
        } else {
            subtract_tile::<S, ROWS, 1>(part, first, coefficients, columns, results)
        };
    }
}

/// Does `DATES` dates, and says so.
#[inline(always)]
fn subtract_tile<S: Simd, const ROWS: usize, const DATES: usize>(
    part: Part<S>,
    first: usize,
    coefficients: [&[Lanes]; ROWS],
    columns: &[&[Lanes]],
    results: &mut [&mut [Lanes]; ROWS],
) -> usize {
    let mut totals = [[part.splat(0.0); DATES]; ROWS];
    for (at, column) in columns.iter().enumerate() {
        let values = &column[first..][..DATES];
        for (totals, coefficients) in totals.iter_mut().zip(coefficients) {
            for (total, value) in totals.iter_mut().zip(values) {
                *total = part.load(&coefficients[at]).mul_add(part.load(value), *total);
            }
        }
    }
    for (results, totals) in results.iter_mut().zip(totals) {
        for (result, total) in results[first..][..DATES].iter_mut().zip(totals) {
            part.store(result, part.load(result) - total);
        }
    }
    DATES
}

/// `results` = (`values` − Σ `coefficients[c]` × `columns[c]`) × `weights`. With few columns this one
/// pass is quicker than a copy, [`subtract`] and [`multiply`].
pub(super) fn weigh_remainder(
    values: &[Lanes],
    (coefficients, columns): (&[Lanes], &[&[Lanes]]),
    weights: &[Lanes],
    results: &mut [Lanes],
) {
    each_part!(|part| {
        let rows = results.iter_mut().zip(values).zip(weights);
        for (date, ((result, value), weight)) in rows.enumerate() {
            let mut total = part.splat(0.0);
            for (coefficient, column) in coefficients.iter().zip(columns) {
                total = part.load(coefficient).mul_add(part.load(&column[date]), total);
            }
            part.store(result, (part.load(value) - total) * part.load(weight));
        }
    });
}

/// `results` = `values` × `factors`, column by column and date by date.
pub(super) fn multiply(values: &[Column], factors: &[Column], results: &mut [Column]) {
    each_part!(|part| {
        for ((results, values), factors) in results.iter_mut().zip(values).zip(factors) {
            for ((result, value), factor) in results.iter_mut().zip(values).zip(factors) {
                part.store(result, part.load(value) * part.load(factor));
            }
        }
    });
}

/// Replaces each value by the logarithm of its square, kept finite at zero.
pub(super) fn log_squares(values: &mut [Lanes]) {
    each_part!(|part| {
        for value in values.iter_mut() {
            let root = part.load(value);
            part.store(value, root.mul_add(root, part.splat(1e-300)).ln_positive());
        }
    });
}

/// `precisions` = 1 / (exp `log_variances` + `floor`) in the lanes that are `present`, and 0 in the
/// others.
pub(super) fn precisions(
    log_variances: &[Lanes],
    floor: Option<&Lanes>,
    present: &Lanes,
    precisions: &mut [Lanes],
) {
    each_part!(|part| {
        let (zero, present) = (part.splat(0.0), part.load(present));
        for (precision, log_variance) in precisions.iter_mut().zip(log_variances) {
            let value = match floor {
                None => (-part.load(log_variance)).exp(),
                Some(floor) => 1.0 / (part.load(log_variance).exp() + part.load(floor)),
            };
            part.store(precision, zero.if_less(present, value, zero));
        }
    });
}

/// Σ `left` × `right`, in four running sums that do not wait for each other.
pub(super) fn dot(left: &[Lanes], right: &[Lanes]) -> Lanes {
    assert_eq!(left.len(), right.len());
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut result = Lanes::ZERO;
    each_part!(|part| {
        let mut sums = [part.splat(0.0); 4];
        for (left, right) in left.iter().zip(right) {
            for at in 0..4 {
                sums[at] = part.load(&left[at]).mul_add(part.load(&right[at]), sums[at]);
            }
        }
        for (left, right) in left_rest.iter().zip(right_rest) {
            sums[0] = part.load(left).mul_add(part.load(right), sums[0]);
        }
        part.store(&mut result, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    });
    result
}

/// Adds `factor` × `terms` to `totals`.
pub(super) fn add_scaled(totals: &mut [Lanes], factor: &Lanes, terms: &[Lanes]) {
    assert_eq!(totals.len(), terms.len());
    each_part!(|part| {
        for (total, term) in totals.iter_mut().zip(terms) {
            part.store(total, part.load(factor).mul_add(part.load(term), part.load(total)));
        }
    });
}

pub(super) fn slices(columns: &[Column]) -> Vec<&[Lanes]> {
    columns.iter().map(Vec::as_slice).collect()
}
