//! Several Markov chains on one observed series.

use super::process::{Priors, Processes};
use super::sampler::Sampler;
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey};
use crate::summary::standard_deviation;

/// Up to [`LANES`] chains on one series, which advance together for the price of one.
pub struct Chains {
    sampler: Sampler,
    log_squares: Vec<Lanes>,
    mean_square: f64,
    block: usize,
}

impl Chains {
    pub const WIDTH: usize = LANES;

    /// The chains numbered from `block × WIDTH`, on a series of two or more values that vary.
    pub fn new(series: &[f64], priors: Priors, block: usize) -> Self {
        // The offset that R's stochvol gives a series with exact zeros.
        let has_zero = series.iter().any(|y| y * y == 0.0);
        let offset = if has_zero { standard_deviation(series) / 10_000.0 } else { 0.0 };
        Self {
            sampler: Sampler::new(priors, series.len()),
            log_squares: series.iter().map(|y| Lanes::splat(libm::log(y * y + offset))).collect(),
            mean_square: series.iter().map(|y| y * y).sum::<f64>() / series.len() as f64,
            block,
        }
    }

    pub fn start(&self, random: &mut Stream) -> Processes {
        let (variance, periods) = (Lanes::splat(self.mean_square), self.log_squares.len());
        Processes::start(variance, periods, StreamKey::draw(random), self.block)
    }

    pub fn sweep(&mut self, state: &mut Processes, random: &mut Stream) {
        self.sampler.sweep(state, &self.log_squares, StreamKey::draw(random), self.block);
    }
}
