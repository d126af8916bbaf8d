//! Sums and updates over slices, shaped so that the compiler vectorises them.
//!
//! A sum runs in a fixed number of lanes, so its rounding does not depend on the CPU.

const LANES: usize = 16;

/// Runs `work`, which must be marked `#[inline(always)]`, with the widest instructions at hand.
#[inline(always)]
pub(super) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    crate::simd::instruction_set().dispatch(work)
}

/// Σ `term`(a, b, c) over three slices of one length.
#[inline(always)]
pub(super) fn sum_of(a: &[f64], b: &[f64], c: &[f64], term: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<LANES>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let (c_chunks, c_rest) = c[..a.len()].as_chunks::<LANES>();
    let mut total = 0.0;
    for ((&a, &b), &c) in a_rest.iter().zip(b_rest).zip(c_rest) {
        total += term(a, b, c);
    }
    if a_chunks.is_empty() {
        return total;
    }
    let mut lanes = [0.0; LANES];
    for ((a, b), c) in a_chunks.iter().zip(b_chunks).zip(c_chunks) {
        for lane in 0..LANES {
            lanes[lane] += term(a[lane], b[lane], c[lane]);
        }
    }
    // Seen through, the tree below makes the compiler shuffle lanes inside the loop above.
    let lanes = std::hint::black_box(lanes);
    let quarter =
        |first: usize| (lanes[first] + lanes[first + 4]) + (lanes[first + 8] + lanes[first + 12]);
    total + ((quarter(0) + quarter(1)) + (quarter(2) + quarter(3)))
}

#[inline(always)]
pub(super) fn sum(values: &[f64]) -> f64 {
    sum_of(values, values, values, |value, _, _| value)
}

#[inline(always)]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of(a, b, b, |a, b, _| a * b)
}

/// Σ weight·value².
#[inline(always)]
pub(super) fn sum_of_squares(values: &[f64], weights: &[f64]) -> f64 {
    sum_of(values, weights, weights, |value, weight, _| weight * value * value)
}

/// `target` += `scale`·`values`.
#[inline(always)]
pub(super) fn add_scaled(target: &mut [f64], scale: f64, values: &[f64]) {
    for (target, value) in target.iter_mut().zip(values) {
        *target += scale * value;
    }
}

/// `target` *= `factors`, element by element.
#[inline(always)]
pub(super) fn multiply(target: &mut [f64], factors: &[f64]) {
    for (target, factor) in target.iter_mut().zip(factors) {
        *target *= factor;
    }
}

/// 1/x, and 0 for a level without weight.
#[inline(always)]
pub(super) fn reciprocal(value: f64) -> f64 {
    if value > f64::MIN_POSITIVE { 1.0 / value } else { 0.0 }
}
