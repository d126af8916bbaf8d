//! A spatial equilibrium with costly trade and two skills, after Farrokhi and Jinkins.

mod distances;
mod equilibrium;
mod inversion;
mod measures;
mod openness;
mod pairs;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use crate::fixed_point::anderson::NoConvergence;
pub use distances::Globe;
pub use equilibrium::solve;
pub use inversion::invert;
pub use measures::{Decomposition, decomposition, remoteness, remoteness_slopes};
pub use openness::Openness;
pub use pairs::Pairs;

/// What all places share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    /// Substitution between goods; above 1.
    pub sigma: f64,
    /// Substitution between skills; positive, and not 1.
    pub psi: f64,
    /// The elasticity of location choice; positive.
    pub theta: f64,
    /// Congestion.
    pub gamma: f64,
    /// Agglomeration common to both skills.
    pub alpha: f64,
    /// Agglomeration of the skilled.
    pub phi: f64,
    pub total_high: f64,
    pub total_low: f64,
}

/// What sets places apart. Each vector has one positive value for each place.
#[derive(Clone, Debug, PartialEq)]
pub struct Fundamentals {
    pub productivity: Vec<f64>,
    pub amenity_high: Vec<f64>,
    pub amenity_low: Vec<f64>,
    pub beta_high: Vec<f64>,
    pub beta_low: Vec<f64>,
}

impl Fundamentals {
    /// The fields, in order.
    pub fn columns(&self) -> [&Vec<f64>; 5] {
        [&self.productivity, &self.amenity_high, &self.amenity_low, &self.beta_high, &self.beta_low]
    }
}

/// The logs of [`Fundamentals`], in their order. When workers hardly move, the amenities that
/// explain where they live differ by more than a float can hold.
#[derive(Clone, Debug, PartialEq)]
pub struct LogFundamentals([Vec<f64>; 5]);

impl LogFundamentals {
    pub fn of(levels: &Fundamentals) -> Self {
        let mut columns = levels.columns().map(Vec::clone);
        columns.iter_mut().for_each(|column| crate::simd::ln(column));
        Self(columns)
    }

    /// They may be 0 or infinite.
    pub fn levels(&self) -> Fundamentals {
        let mut columns = self.0.clone();
        columns.iter_mut().for_each(|column| crate::simd::exp(column));
        columns.into()
    }

    /// Each fundamental times its factor in each place.
    pub fn scaled(&self, factors: &Fundamentals) -> Self {
        let mut scaled = Self::of(factors);
        for (sums, logs) in scaled.0.iter_mut().zip(&self.0) {
            sums.iter_mut().zip(logs).for_each(|(sum, log)| *sum += log);
        }
        scaled
    }
}

impl From<[Vec<f64>; 5]> for Fundamentals {
    fn from([productivity, amenity_high, amenity_low, beta_high, beta_low]: [Vec<f64>; 5]) -> Self {
        Self { productivity, amenity_high, amenity_low, beta_high, beta_low }
    }
}

/// Workers and wages of both skills, in each place.
#[derive(Clone, Debug, PartialEq)]
pub struct Allocation {
    pub n_high: Vec<f64>,
    pub n_low: Vec<f64>,
    pub wage_high: Vec<f64>,
    pub wage_low: Vec<f64>,
}

impl Allocation {
    /// The fields, in order.
    pub fn columns(&self) -> [&Vec<f64>; 4] {
        [&self.n_high, &self.n_low, &self.wage_high, &self.wage_low]
    }

    /// Both skills' workers in each place.
    pub fn populations(&self) -> Vec<f64> {
        (0..self.n_high.len()).map(|place| self.population(place)).collect()
    }

    pub fn population(&self, place: usize) -> f64 {
        self.n_high[place] + self.n_low[place]
    }

    fn income(&self, place: usize) -> f64 {
        self.wage_high[place] * self.n_high[place] + self.wage_low[place] * self.n_low[place]
    }

    /// ln(w_H / w_L) in each place.
    pub fn log_premium(&self) -> Vec<f64> {
        log_ratio(&self.wage_high, &self.wage_low)
    }

    /// ln(n_H / n_L) in each place.
    pub fn log_skill_ratio(&self) -> Vec<f64> {
        log_ratio(&self.n_high, &self.n_low)
    }
}

impl From<[Vec<f64>; 4]> for Allocation {
    fn from([n_high, n_low, wage_high, wage_low]: [Vec<f64>; 4]) -> Self {
        Self { n_high, n_low, wage_high, wage_low }
    }
}

fn log_ratio(high: &[f64], low: &[f64]) -> Vec<f64> {
    let mut ratios: Vec<f64> = high.iter().zip(low).map(|(high, low)| high / low).collect();
    crate::simd::ln(&mut ratios);
    ratios
}

/// An allocation at which every market clears.
#[derive(Clone, Debug, PartialEq)]
pub struct Equilibrium {
    pub allocation: Allocation,
    pub price_index: Vec<f64>,
    /// ln W_H and ln W_L. The levels overflow when θ is near 0.
    pub log_welfare: [f64; 2],
    /// Evaluations of the model that the solve took.
    pub evaluations: usize,
}
