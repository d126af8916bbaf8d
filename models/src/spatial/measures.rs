//! Statistics of an allocation: remoteness, the slopes on it, and the decomposition of the welfare
//! gap.

use std::ops::Range;

use super::{Allocation, Fundamentals, Pairs, Parameters};
use crate::simd;

/// R(i) = 1 / Σ(j ≠ i) n(j) / miles(i, j). `miles` writes the distances of the pairs that end at
/// the given destinations, in the order of [`Pairs`].
pub fn remoteness<E>(
    people: &[f64],
    pairs: Pairs,
    mut miles: impl FnMut(Range<usize>, &mut [f64]) -> Result<(), E>,
) -> Result<Vec<f64>, E> {
    let mut nearness = vec![0.0; pairs.places];
    let mut block = Vec::new();
    for destinations in pairs.blocks() {
        isard_stop::check();
        block.resize(pairs.positions(&destinations).len(), 0.0);
        miles(destinations.clone(), &mut block)?;
        simd::instruction_set().dispatch(
            #[inline(always)]
            || {
                block.iter_mut().for_each(|miles| *miles = miles.recip());
                for (destination, inverse) in pairs.split(destinations, &block) {
                    let (earlier, later) = inverse.split_at(destination);
                    add_multiple(&mut nearness, people[destination], earlier);
                    add_multiple(&mut nearness[destination + 1..], people[destination], later);
                    if pairs.symmetric {
                        nearness[destination] +=
                            ndarray::aview1(earlier).dot(&ndarray::aview1(&people[..destination]));
                    }
                }
            },
        );
    }
    Ok(nearness.iter().map(|nearness| nearness.recip()).collect())
}

#[inline(always)]
fn add_multiple(totals: &mut [f64], factor: f64, values: &[f64]) {
    for (total, value) in totals.iter_mut().zip(values) {
        *total += factor * value;
    }
}

/// The least-squares slopes, with a constant, of ln(w_H / w_L) and of ln(n_H / n_L) on ln R.
/// `None` when all places are equally remote.
pub fn remoteness_slopes(allocation: &Allocation, remoteness: &[f64]) -> Option<[f64; 2]> {
    /// A spread of ln R below this is the solver's rounding.
    const LEAST_SPREAD: f64 = 1e-9;
    let mut regressor = remoteness.to_vec();
    simd::ln(&mut regressor);
    let places = regressor.len() as f64;
    let mean = regressor.iter().sum::<f64>() / places;
    regressor.iter_mut().for_each(|value| *value -= mean);
    let variation: f64 = regressor.iter().map(|value| value * value).sum();
    let slope = |outcome: Vec<f64>| {
        let level = outcome[0];
        regressor.iter().zip(outcome).map(|(x, y)| x * (y - level)).sum::<f64>() / variation
    };
    (variation > places * LEAST_SPREAD.powi(2))
        .then(|| [slope(allocation.log_premium()), slope(allocation.log_skill_ratio())])
}

/// Three factors whose product is W_H / W_L: Farrokhi and Jinkins, equation (17).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decomposition {
    pub scarcity: f64,
    pub agglomeration: f64,
    pub distribution: f64,
}

/// Decomposes the welfare gap of an equilibrium. `None` unless both skills have the same amenities.
pub fn decomposition(
    parameters: &Parameters,
    fundamentals: &Fundamentals,
    allocation: &Allocation,
) -> Option<Decomposition> {
    let Parameters { psi, theta, phi, total_high, total_low, .. } = *parameters;
    let Fundamentals { amenity_high, amenity_low, beta_high, beta_low, .. } = fundamentals;
    let same = |(high, low): (&f64, &f64)| (high - low).abs() <= 1e-13 * high;
    amenity_high.iter().zip(amenity_low).all(same).then(|| {
        let elasticity = theta * psi / (theta + psi);
        let terms = allocation.n_high.iter().enumerate().map(|(place, n_high)| {
            (beta_high[place] / beta_low[place]).powf(-elasticity)
                * (n_high / total_high).powf(1.0 - elasticity * phi)
        });
        Decomposition {
            scarcity: (total_high / total_low).powf(-1.0 / psi),
            agglomeration: total_high.powf(phi),
            distribution: terms.sum::<f64>().powf(-1.0 / elasticity),
        }
    })
}
