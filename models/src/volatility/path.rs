//! The whole path of log variances at once, from its tridiagonal precision matrix.
//!
//! Both passes work on the deviations a(t) = h(t) − μ.

use pulp::Simd;

use super::mixture::Mixture;
use super::process::Parameters;
use crate::simd::{Generator, Lanes, Part, Vector};

/// Normal draws made at a time: an even number.
const NOISES: usize = 64;

/// What the forward pass leaves for the backward one, for one observation.
#[derive(Clone, Copy, Default)]
pub(super) struct Filtered {
    /// ln y² less the mean of its mixture component: a noisy observation, or *reading*, of h.
    reading: Lanes,
    precision: Lanes,
    /// The variance of a(t) given a(t + 1) and the readings up to t.
    variance: Lanes,
}

/// All that the parameters' conditionals need to know of the path. Sums run over t = 1..T, with
/// r for a reading's precision and u for the reading.
pub(super) struct Sums<S: Simd> {
    pub(super) periods: f64,
    /// a(0) and a(T).
    pub(super) ends: [Vector<S>; 2],
    /// Σ a(t − 1), Σ a(t − 1)² and Σ a(t − 1) a(t).
    pub(super) past: [Vector<S>; 3],
    /// Σ (a(t) − φ a(t − 1))².
    pub(super) innovations: Vector<S>,
    /// Σ r, Σ r a and Σ r a².
    pub(super) weighted: [Vector<S>; 3],
    /// Σ r u and Σ r u a.
    pub(super) readings: [Vector<S>; 2],
}

/// Draws each date's mixture component and eliminates forwards, leaving in `path` the mean of each
/// a(t) were a(t + 1) zero. One loop does both, so that the draws hide the divisions' latency.
#[inline(always)]
pub(super) fn filter<S: Simd>(
    part: Part<S>,
    Parameters { mu, phi, sigma }: Parameters<S>,
    log_squares: &[Lanes],
    path: &mut [Lanes],
    mixture: &Mixture,
    dates: &mut [Filtered],
    generator: &mut Generator<S>,
) {
    assert!(log_squares.len() == dates.len() && path.len() == dates.len() + 1);
    let mut variance = sigma * sigma;
    let at_ends = 1.0 / variance;
    let coupling = phi * at_ends;
    let between = phi.mul_add(coupling, at_ends);
    let mut mean = part.splat(0.0);
    part.store(&mut path[0], mean);
    let last = dates.len() - 1;
    for (t, (date, value)) in dates.iter_mut().zip(&mut path[1..]).enumerate() {
        let log_square = part.load(&log_squares[t]);
        let gap = log_square - part.load(value);
        let (centre, precision) = mixture.pick(part, gap, generator.uniform());
        let reading = log_square - centre;
        let diagonal = if t == last { at_ends } else { between } + precision;
        variance = 1.0 / diagonal.sub_product(coupling * coupling, variance);
        mean = variance * coupling.mul_add(mean, precision * (reading - mu));
        part.store(&mut date.reading, reading);
        part.store(&mut date.precision, precision);
        part.store(&mut date.variance, variance);
        part.store(value, mean);
    }
}

/// Draws a(T) back to a(0) into `path`, after [`filter`].
#[inline(always)]
pub(super) fn sample<S: Simd>(
    part: Part<S>,
    Parameters { phi, sigma, .. }: Parameters<S>,
    path: &mut [Lanes],
    dates: &[Filtered],
    generator: &mut Generator<S>,
) -> Sums<S> {
    let periods = dates.len();
    let (zero, coupling) = (part.splat(0.0), phi / (sigma * sigma));
    let mut noises = [[zero; 2]; NOISES / 2];
    generator.fill_normal(&mut noises[..(periods + 1).min(NOISES).div_ceil(2)]);
    let spread = part.load(&dates[periods - 1].variance).sqrt();
    let mut now = noises[0][0].mul_add(spread, part.load(&path[periods]));
    part.store(&mut path[periods], now);
    let mut sums = Sums {
        periods: periods as f64,
        ends: [now; 2],
        past: [zero; 3],
        innovations: zero,
        weighted: [zero; 3],
        readings: [zero; 2],
    };
    // With the generator outside the inner loop, the sums stay in registers.
    let (mut left, mut used) = (periods, 1);
    while left > 0 {
        if used == 0 {
            generator.fill_normal(&mut noises[..left.min(NOISES).div_ceil(2)]);
        }
        for &noise in &noises.as_flattened()[used..NOISES.min(used + left)] {
            left -= 1;
            let t = left;
            let variance = if t == 0 { sigma * sigma } else { part.load(&dates[t - 1].variance) };
            let alone = noise.mul_add(variance.sqrt(), part.load(&path[t]));
            let past = (coupling * variance).mul_add(now, alone);
            part.store(&mut path[t], past);
            sums.add(past, now, phi, part.load(&dates[t].reading), part.load(&dates[t].precision));
            now = past;
        }
        used = 0;
    }
    sums.ends[0] = now;
    sums
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn add(
        &mut self,
        past: Vector<S>,
        now: Vector<S>,
        phi: Vector<S>,
        reading: Vector<S>,
        precision: Vector<S>,
    ) {
        let (innovation, weighted) = (now.sub_product(phi, past), precision * now);
        self.past[0] += past;
        self.past[1] = past.mul_add(past, self.past[1]);
        self.past[2] = past.mul_add(now, self.past[2]);
        self.innovations = innovation.mul_add(innovation, self.innovations);
        self.weighted[0] += precision;
        self.weighted[1] += weighted;
        self.weighted[2] = weighted.mul_add(now, self.weighted[2]);
        self.readings[0] = precision.mul_add(reading, self.readings[0]);
        self.readings[1] = weighted.mul_add(reading, self.readings[1]);
    }
}
