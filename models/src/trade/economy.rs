//! What a solve starts from.

use ndarray::{Array2, Array3};
use serde::{Deserialize, Serialize};

/// For each industry, a matrix by destination and origin, which is 0 within a place. An industry
/// that has only zeros may store nothing, and so may the whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ByPair(pub Vec<Option<Array2<f64>>>);

impl ByPair {
    pub(super) fn of(&self, industry: usize) -> Option<&Array2<f64>> {
        self.0.get(industry)?.as_ref()
    }
}

/// Shares and levels in the data. Arrays are by place and industry unless they say otherwise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Economy {
    /// Each industry's trade elasticity.
    pub theta: Vec<f64>,
    /// Imports without their tariffs, as shares of spending. A non-traded industry has none.
    pub import_shares: ByPair,
    pub own_shares: Array2<f64>,
    pub tariffs: ByPair,
    /// Shares of cost, by place, supplier and buyer. `None` if industries buy nothing from each other.
    pub inputs: Option<Array3<f64>>,
    /// Shares of cost, by place, factor and industry.
    pub factors: Array3<f64>,
    /// Shares of income.
    pub final_shares: Array2<f64>,
    pub output: Array2<f64>,
    pub spending: Array2<f64>,
    pub deficits: Vec<f64>,
    /// By place and occupation.
    pub employment: Array2<f64>,
    /// Known only where flows are recovered. NaN without output.
    pub productivity: Option<Array2<f64>>,
}

impl Economy {
    /// What each factor earns, by place and factor.
    pub fn pay(&self) -> Array2<f64> {
        let (places, factors, industries) = self.factors.dim();
        Array2::from_shape_fn((places, factors), |(n, f)| {
            (0..industries).map(|j| self.factors[[n, f, j]] * self.output[[n, j]]).sum()
        })
    }

    /// Each place's share of each occupation's employment.
    pub(super) fn employment_shares(&self) -> Array2<f64> {
        &self.employment / &self.employment.sum_axis(ndarray::Axis(0))
    }
}

/// What becomes of each place's trade deficit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Deficits {
    Additive,
    Multiplicative,
    Zero,
}

/// How the model is closed.
#[derive(Clone, Debug, Serialize)]
pub struct Rules {
    pub deficits: Deficits,
    /// Each occupation's elasticity of location choice.
    pub mobility: Vec<f64>,
}

/// 0 where there is nothing to divide by.
#[inline(always)]
pub(super) fn share(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}
