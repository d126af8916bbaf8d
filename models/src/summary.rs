//! Means, spreads and quantiles. A statistic of too few values is NaN; the values hold no NaN.

use std::cmp::Ordering::{Equal, Greater, Less};

use serde::{Deserialize, Serialize};

pub fn mean(values: &[f64]) -> f64 {
    sum_of(values, |value| value) / values.len() as f64
}

/// The sample variance, which divides by n − 1.
pub fn variance(values: &[f64]) -> f64 {
    variance_around(values, mean(values))
}

/// The sample standard deviation, which divides by n − 1.
pub fn standard_deviation(values: &[f64]) -> f64 {
    variance(values).sqrt()
}

/// A linearly interpolated quantile (type 7 of Hyndman and Fan). Reorders the values.
pub fn quantile(values: &mut [f64], probability: f64) -> f64 {
    quantiles(values, [probability])[0]
}

/// Linearly interpolated quantiles at increasing probabilities, by selection. Reorders the values.
pub fn quantiles<const N: usize>(values: &mut [f64], probabilities: [f64; N]) -> [f64; N] {
    assert!(probabilities.is_sorted() && probabilities.iter().all(|p| (0.0..=1.0).contains(p)));
    let Some(last) = values.len().checked_sub(1) else { return [f64::NAN; N] };
    let positions = probabilities.map(|probability| probability * last as f64);
    let mut ranks: Vec<usize> =
        positions.iter().flat_map(|at| [at.floor() as usize, at.ceil() as usize]).collect();
    ranks.sort_unstable();
    ranks.dedup();
    select_ranks(values, &ranks, 0);
    positions.map(|position| {
        let (below, above) = (values[position as usize], values[position.ceil() as usize]);
        if position.fract() > 0.0 { below + position.fract() * (above - below) } else { below }
    })
}

/// Puts the values of these ascending ranks where sorting would. `values` start at rank `first`.
fn select_ranks(values: &mut [f64], ranks: &[usize], first: usize) {
    let (lower, [rank, higher @ ..]) = ranks.split_at(ranks.len() / 2) else { return };
    // Without NaN this is a total order, and much quicker than `total_cmp`.
    let order = |a: &f64, b: &f64| {
        if a < b {
            Less
        } else if a > b {
            Greater
        } else {
            Equal
        }
    };
    let (below, _, above) = values.select_nth_unstable_by(rank - first, order);
    select_ranks(below, lower, first);
    select_ranks(above, higher, rank + 1);
}

/// Two-sided, for a true value of 0: twice the share of draws on its less common side, where the
/// estimate counts as one more of them.
pub fn p_value(draws: &[f64]) -> f64 {
    let count =
        |is_on_side: fn(f64) -> bool| draws.iter().filter(|&&draw| is_on_side(draw)).count();
    let rarer = count(|draw| draw <= 0.0).min(count(|draw| draw >= 0.0));
    let share = (rarer + 1) as f64 / (draws.len() + 1) as f64;
    if draws.is_empty() { f64::NAN } else { (2.0 * share).min(1.0) }
}

/// What a table says about the bootstrap or posterior draws of one quantity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub mean: f64,
    pub standard_deviation: f64,
    pub median: f64,
    /// The ends of the equal-tailed band.
    pub low: f64,
    pub high: f64,
}

impl Summary {
    /// Summarises draws, with a band that holds the share `level` of them. Reorders the draws.
    pub fn of(draws: &mut [f64], level: f64) -> Self {
        let mean = mean(draws);
        let standard_deviation = variance_around(draws, mean).sqrt();
        let tail = (1.0 - level) / 2.0;
        let [low, median, high] = quantiles(draws, [tail, 0.5, 1.0 - tail]);
        Self { mean, standard_deviation, median, low, high }
    }
}

fn variance_around(values: &[f64], mean: f64) -> f64 {
    sum_of(values, |value| (value - mean) * (value - mean)) / values.len().saturating_sub(1) as f64
}

/// Eight running sums, which the compiler vectorises without changing the order of addition.
fn sum_of(values: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        sums.iter_mut().zip(block).for_each(|(sum, &value)| *sum += term(value));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value)).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{Replicate, Seed};

    #[test]
    fn a_summary_of_a_ramp_has_its_closed_form() {
        let mut draws: Vec<f64> = (0..11).map(|step| f64::from(step * 7 % 11)).collect();
        let Summary { mean, standard_deviation, median, low, high } = Summary::of(&mut draws, 0.9);
        assert_eq!((mean, median, standard_deviation), (5.0, 5.0, 11f64.sqrt()));
        assert!((low - 0.5).abs() < 1e-14 && (high - 9.5).abs() < 1e-14);
    }

    #[test]
    fn selection_agrees_with_sorting() {
        let probabilities = [0.0, 0.05, 0.051, 0.5, 0.5, 0.95, 1.0];
        for count in (1..40).chain([1000, 5001, 20_000]) {
            let mut stream = Seed::new(1).stream(Replicate(count));
            let distinct = [3, 1_000_000][count as usize % 2];
            let mut values: Vec<f64> =
                (0..count).map(|_| f64::from(stream.random_range(-distinct..distinct))).collect();
            let found = quantiles(&mut values, probabilities);
            values.sort_by(f64::total_cmp);
            let expected = probabilities.map(|probability| {
                let position = probability * (count - 1) as f64;
                let (below, above) = (values[position as usize], values[position.ceil() as usize]);
                below + position.fract() * (above - below)
            });
            assert_eq!(found, expected);
        }
    }

    #[test]
    fn a_p_value_counts_zeros_on_both_sides() {
        let draws = [-1.0, 0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
        assert_eq!([p_value(&draws), p_value(&draws[2..]), p_value(&[0.0; 3])], [0.6, 0.25, 1.0]);
    }

    #[test]
    fn too_few_values_give_no_statistic() {
        let none = Summary::of(&mut [], 0.9);
        assert!(none.mean.is_nan() && none.median.is_nan() && none.standard_deviation.is_nan());
        let one = Summary::of(&mut [2.0], 0.9);
        assert!(one.low == 2.0 && one.high == 2.0 && one.standard_deviation.is_nan());
    }
}
