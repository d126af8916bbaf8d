//! μ, φ and σ: drawn given the path, and again given the standardised path. Interweaving the two
//! mixes well whether σ is large or small.

use pulp::Simd;

#[cfg(test)]
use super::geweke::Mistake;
use super::path::Sums;
use super::process::{Parameters, Priors};
use crate::simd::{Generator, Part, Vector};

impl<S: Simd> Parameters<S> {
    /// σ and φ by independence proposals, then μ, with h held fixed.
    #[inline(always)]
    pub(super) fn draw_centred(
        self,
        part: Part<S>,
        sums: &Sums<S>,
        priors: &Priors,
        generator: &mut Generator<S>,
    ) -> Self {
        let [first, last] = sums.ends;
        let [past, past_squares, products] = sums.past;
        let [phi_noise, mu_noise] = generator.normal_pair();

        let degrees = sums.periods;
        #[cfg(test)]
        let degrees = degrees + 2.0 * Mistake::SigmaDegrees.planted();
        let squares = (1.0 - self.phi * self.phi) * first * first + sums.innovations;
        let (old, proposed) =
            (self.sigma * self.sigma, squares / (generator.gamma(degrees / 2.0) * 2.0));
        let log_ratio = (old - proposed) / (2.0 * priors.sigma_scale.powi(2));
        let variance = generator.uniform().ln_positive().if_less(log_ratio, proposed, old);

        let proposed = products / past_squares + (variance / past_squares).sqrt() * phi_noise;
        let proposed = proposed.abs().if_less(part.splat(1.0), proposed, self.phi);
        let start = first * first / (variance * 2.0);
        #[cfg(test)]
        let start = start * (1.0 - Mistake::PhiIgnoresStart.planted());
        let log_ratio = ((1.0 + proposed) / (1.0 + self.phi)).ln() * (priors.phi_a - 0.5)
            + ((1.0 - proposed) / (1.0 - self.phi)).ln() * (priors.phi_b - 0.5)
            + (proposed * proposed - self.phi * self.phi) * start;
        let phi = generator.uniform().ln_positive().if_less(log_ratio, proposed, self.phi);

        // The conditional of the change in μ, since the sums are of deviations from the old one.
        let (stationary, reversion) = (1.0 - phi * phi, 1.0 - phi);
        let prior_precision = priors.mu_sd.powi(-2);
        let precision =
            (stationary + reversion * reversion * sums.periods) / variance + prior_precision;
        let innovations = reversion * past + last - first;
        let linear = (stationary * first + reversion * innovations) / variance
            + (priors.mu_mean - self.mu) * prior_precision;
        let mu = self.mu + linear / precision + mu_noise / precision.sqrt();
        Self { mu, phi, sigma: variance.sqrt() }
    }

    /// μ and a signed σ, as the coefficients of a regression of the readings on the standardised
    /// path. `origin` is the μ from which `sums` measured the path.
    #[inline(always)]
    pub(super) fn draw_non_centred(
        self,
        origin: Vector<S>,
        sums: &Sums<S>,
        priors: &Priors,
        generator: &mut Generator<S>,
    ) -> Self {
        let [total, weighted, weighted_squares] = sums.weighted;
        let [readings, products] = sums.readings;
        let offset = origin - self.mu;
        let shifted = weighted + offset * total;
        let squares =
            (weighted_squares + offset * (weighted + shifted)) / (self.sigma * self.sigma);

        // A 2 × 2 Cholesky factor, with its two substitutions.
        let mu_root = (total + priors.mu_sd.powi(-2)).sqrt();
        let across = shifted / (self.sigma * mu_root);
        let sigma_root = (squares + priors.sigma_scale.powi(-2) - across * across).sqrt();
        let prior_pull = priors.mu_mean / priors.mu_sd.powi(2);
        #[cfg(test)]
        let prior_pull = prior_pull * (1.0 - Mistake::MuIgnoresPriorMean.planted());
        let mu_score = (readings + prior_pull) / mu_root;
        let sigma_score =
            ((products + offset * readings) / self.sigma - across * mu_score) / sigma_root;
        let [mu_noise, sigma_noise] = generator.normal_pair();
        let sigma = (sigma_score + sigma_noise) / sigma_root;
        Self { mu: (mu_score + mu_noise - across * sigma) / mu_root, phi: self.phi, sigma }
    }
}
