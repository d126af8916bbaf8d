//! One sweep over eight processes: their paths, and then their parameters.

use super::mixture::Mixture;
use super::path;
use super::process::{Parameters, Priors, Processes};
use crate::simd::{Lanes, StreamKey, each_part};

/// Sweeps over processes of one length.
pub(crate) struct Sampler {
    priors: Priors,
    mixture: Mixture,
    scratch: Vec<path::Filtered>,
}

impl Sampler {
    pub(crate) fn new(priors: Priors, periods: usize) -> Self {
        assert!(periods >= 2, "a path needs two observations");
        Self { priors, mixture: Mixture::new(), scratch: vec![path::Filtered::default(); periods] }
    }

    /// Draws the path and the parameters anew, given ln y². Lanes draw from the streams of `block`.
    pub(crate) fn sweep(
        &mut self,
        state: &mut Processes,
        log_squares: &[Lanes],
        key: StreamKey,
        block: usize,
    ) {
        isard_stop::check();
        let Self { priors, mixture, scratch } = self;
        each_part!(|part| {
            let generator = &mut part.generator(key, block);
            let old = Parameters::load(part, state);
            let path = &mut state.path[..];
            path::filter(part, old, log_squares, path, mixture, scratch, generator);
            let sums = path::sample(part, old, path, scratch, generator);
            let centred = old.draw_centred(part, &sums, priors, generator);
            let new = centred.draw_non_centred(old.mu, &sums, priors, generator);
            // The standardised path stays as it is, so σ's sign matters until here.
            let (stretch, offset) = (new.sigma / centred.sigma, old.mu - centred.mu);
            for value in path {
                part.store(value, (part.load(value) + offset).mul_add(stretch, new.mu));
            }
            Parameters { sigma: new.sigma.abs(), ..new }.store(part, state);
        });
    }
}
