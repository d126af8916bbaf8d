//! Whether Markov chains have mixed: rank-normalised split R-hat and effective sample sizes, as in
//! Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::summary::{mean, quantiles, variance};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub rhat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
}

/// Diagnoses one quantity after another, from chains of one length.
pub struct Diagnoser {
    length: usize,
    /// The normal score of each rank, and of each rank and a half, among the split chains' draws.
    scores: Vec<f64>,
    fourier: Fourier,
}

impl Diagnoser {
    /// The fewest draws of a chain whose halves have a variance and an autocorrelation.
    pub const SHORTEST_CHAIN: usize = 4;

    pub fn new(chains: usize, length: usize) -> Self {
        assert!(chains > 0 && length >= Self::SHORTEST_CHAIN);
        let count = 2 * chains * (length / 2);
        let score = |halves: usize| {
            let rank = 1.0 + halves as f64 / 2.0;
            Normal::standard().inverse_cdf((rank - 0.375) / (count as f64 + 0.25))
        };
        let scores = (0..2 * count - 1).map(score).collect();
        Self { length, scores, fourier: Fourier::new(length.next_power_of_two()) }
    }

    /// `draws` holds one chain after another. The result is NaN if they are all the same.
    pub fn diagnose(&self, draws: &[f64]) -> Convergence {
        isard_stop::check();
        let half = self.length / 2;
        let halves = draws
            .chunks(self.length)
            .flat_map(|chain| [&chain[..half], &chain[self.length - half..]]);
        let split: Vec<f64> = halves.flatten().copied().collect();
        let [low, median, high] = quantiles(&mut draws.to_vec(), [0.05, 0.5, 0.95]);
        let bulk = self.normal_scores(split.iter().copied());
        let folded = self.normal_scores(split.iter().map(|draw| (draw - median).abs()));
        let below = |bound: f64| {
            self.effective_size(
                &split.iter().map(|&draw| f64::from(draw <= bound)).collect::<Vec<_>>(),
            )
        };
        Convergence {
            rhat: self.rhat(&bulk).max(self.rhat(&folded)),
            ess_bulk: self.effective_size(&bulk),
            ess_tail: below(low).min(below(high)),
        }
    }

    /// Ties share the mean of their ranks.
    fn normal_scores(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut sorted: Vec<_> = values.enumerate().collect();
        sorted.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
        let (mut scores, mut below) = (vec![0.0; sorted.len()], 0);
        for ties in sorted.chunk_by(|a, b| a.1 == b.1) {
            ties.iter().for_each(|&(at, _)| scores[at] = self.scores[2 * below + ties.len() - 1]);
            below += ties.len();
        }
        scores
    }

    /// The mean variance within half chains, and an estimate of the whole that adds the variance
    /// between them.
    fn variances(&self, split: &[f64]) -> (f64, f64) {
        let half = self.length / 2;
        let (means, variances): (Vec<_>, Vec<_>) =
            split.chunks(half).map(|chain| (mean(chain), variance(chain))).unzip();
        let within = mean(&variances);
        (within, within * (half - 1) as f64 / half as f64 + variance(&means))
    }

    fn rhat(&self, split: &[f64]) -> f64 {
        let (within, whole) = self.variances(split);
        (whole / within).sqrt()
    }

    /// Sums autocorrelations by Geyer's initial monotone sequence.
    fn effective_size(&self, split: &[f64]) -> f64 {
        let (within, whole) = self.variances(split);
        if whole == 0.0 {
            return f64::NAN;
        }
        let covariances = self.mean_autocovariances(split);
        let correlation =
            |lag: usize| if lag == 0 { 1.0 } else { 1.0 - (within - covariances[lag]) / whole };
        let pair = |lag| correlation(lag) + correlation(lag + 1);
        let (mut lag, mut least, mut sum) = (0, f64::INFINITY, 0.0);
        while lag + 4 < covariances.len() && pair(lag) > 0.0 {
            least = least.min(pair(lag));
            sum += least;
            lag += 2;
        }
        let last = if pair(lag) < 0.0 { correlation(lag).max(0.0) } else { correlation(lag) };
        let count = split.len() as f64;
        count / (2.0 * sum - 1.0 + last).max(1.0 / libm::log10(count))
    }

    fn mean_autocovariances(&self, split: &[f64]) -> Vec<f64> {
        let (half, size) = (self.length / 2, self.fourier.size());
        let mut power = vec![[0.0; 2]; size];
        // Two real series make one complex one, whose autocovariance has their sum as its real part.
        for chain in split.chunks(2 * half) {
            let (first, second) = chain.split_at(half);
            let means = [mean(first), mean(second)];
            let mut signal: Vec<_> =
                first.iter().zip(second).map(|(a, b)| [a - means[0], b - means[1]]).collect();
            signal.resize(size, [0.0; 2]);
            self.fourier.transform(&mut signal);
            power
                .iter_mut()
                .zip(signal)
                .for_each(|(power, [re, im])| power[0] += re * re + im * im);
        }
        self.fourier.transform(&mut power);
        power[..half].iter().map(|[re, _]| re / (size * split.len()) as f64).collect()
    }
}

/// The radix-2 fast Fourier transform of pairs (real, imaginary).
struct Fourier {
    roots: Vec<[f64; 2]>,
}

impl Fourier {
    fn new(size: usize) -> Self {
        let root = |at: usize| {
            let (sine, cosine) = libm::sincos(-TAU * at as f64 / size as f64);
            [cosine, sine]
        };
        Self { roots: (0..size / 2).map(root).collect() }
    }

    fn size(&self) -> usize {
        2 * self.roots.len()
    }

    fn transform(&self, values: &mut [[f64; 2]]) {
        let levels = self.size().ilog2();
        for at in 0..values.len() {
            let mirror = at.reverse_bits() >> (usize::BITS - levels);
            if at < mirror {
                values.swap(at, mirror);
            }
        }
        for level in 0..levels {
            let roots = self.roots.iter().step_by(self.roots.len() >> level);
            for run in values.chunks_mut(2 << level) {
                let (evens, odds) = run.split_at_mut(1 << level);
                for ((even, odd), [cosine, sine]) in evens.iter_mut().zip(odds).zip(roots.clone()) {
                    let turned = [odd[0] * cosine - odd[1] * sine, odd[0] * sine + odd[1] * cosine];
                    *odd = [even[0] - turned[0], even[1] - turned[1]];
                    *even = [even[0] + turned[0], even[1] + turned[1]];
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Autoregressions driven by the minimal standard generator, which any language can repeat.
    /// Chain i is stretched by 1 + `stretch` i and moved by `gap` i.
    fn chains(count: usize, length: usize, [persistence, gap, stretch]: [f64; 3]) -> Vec<f64> {
        let (mut state, mut draws) = (1_u64, Vec::new());
        for chain in (0..count).map(|chain| chain as f64) {
            let mut value = 0.0;
            for _ in 0..length {
                state = state * 48_271 % 2_147_483_647;
                value = persistence * value + (state as f64 / 2_147_483_647.0 - 0.5);
                draws.push(value * (1.0 + stretch * chain) + gap * chain);
            }
        }
        draws
    }

    fn assert_diagnosis(count: usize, draws: &[f64], expected: [f64; 3]) {
        let found = Diagnoser::new(count, draws.len() / count).diagnose(draws);
        for (ours, theirs) in [found.rhat, found.ess_bulk, found.ess_tail].into_iter().zip(expected)
        {
            assert!((ours / theirs - 1.0).abs() < 1e-9, "{found:?} is not {expected:?}");
        }
    }

    /// The values are those of `rhat` and `ess` in ArviZ 0.23.4.
    #[test]
    fn diagnostics_agree_with_arviz() {
        let cases = [
            (4, 1000, [0.0, 0.0, 0.0], [1.000651294317431, 4188.107288472709, 4097.561802883963]),
            (4, 500, [0.9, 0.0, 0.0], [1.0306312910540874, 116.76766987096117, 235.4585518114898]),
            (4, 200, [0.5, 0.5, 0.0], [1.9160256460216867, 5.821000860084061, 41.51152742985582]),
            (3, 300, [0.3, 0.0, 1.0], [1.1515799179055664, 501.1836083013375, 94.34906106945289]),
            (2, 400, [-0.6, 0.0, 0.0], [0.9986362273386165, 2322.471989593555, 746.6736541458388]),
            (2, 12, [0.8, 0.0, 0.0], [1.7924392181564166, 7.495289505142798, 11.739130434782608]),
        ];
        for (count, length, process, expected) in cases {
            assert_diagnosis(count, &chains(count, length, process), expected);
        }
        let tied: Vec<_> =
            chains(4, 250, [0.7, 0.0, 0.0]).iter().map(|x| (4.0 * x).round()).collect();
        assert_diagnosis(4, &tied, [1.0231938306412791, 147.53157817357464, 408.6138416010325]);
    }

    #[test]
    fn one_drifting_chain_of_odd_length_has_not_mixed() {
        let drift =
            chains(1, 301, [0.0; 3]).into_iter().zip(0..).map(|(x, t)| x + f64::from(t) / 300.0);
        assert!(Diagnoser::new(1, 301).diagnose(&drift.collect::<Vec<_>>()).rhat > 1.3);
    }

    #[test]
    fn constant_draws_have_no_diagnosis() {
        let found = Diagnoser::new(2, 4).diagnose(&[1.0; 8]);
        assert!(found.rhat.is_nan() && found.ess_bulk.is_nan() && found.ess_tail.is_nan());
    }
}
