//! What a solve starts from, and what it changes.

use ndarray::{Array2, Array3};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

/// For each industry, a number for each destination and, running fastest, each origin. It is 0
/// within a place. An industry that has only zeros may store nothing, and so may the whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ByPair(pub Vec<Vec<f64>>);

impl ByPair {
    pub(super) fn of(&self, industry: usize) -> &[f64] {
        self.0.get(industry).map_or(&[], Vec::as_slice)
    }

    #[inline]
    pub(super) fn at(&self, industry: usize, pair: usize) -> f64 {
        self.of(industry).get(pair).copied().unwrap_or(0.0)
    }
}

/// Shares and levels in the data. Arrays are by place and industry unless they say otherwise.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Economy {
    /// Each industry's trade elasticity.
    pub theta: Vec<f64>,
    /// Shares of spending on other places' goods, tariffs included.
    pub import_shares: ByPair,
    pub own_shares: Array2<f64>,
    pub tariffs: ByPair,
    /// Shares of cost, by place, supplier and buyer.
    pub inputs: Array3<f64>,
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

/// The default changes nothing.
#[derive(Clone, Debug, Default)]
pub struct Shock {
    /// The partial effect on the log of a flow, for a coefficient of 1.
    pub effect: ByPair,
    pub coefficient: f64,
    /// The log of the factor on the iceberg cost.
    pub log_cost: ByPair,
    pub tariffs: Option<ByPair>,
    /// By place and industry.
    pub log_productivity: Option<Array2<f64>>,
}

impl Shock {
    /// The change in the log of a flow at given prices and tariffs.
    #[inline]
    pub(super) fn on_flow(&self, industry: usize, pair: usize, theta: f64) -> f64 {
        self.coefficient * self.effect.at(industry, pair) - theta * self.log_cost.at(industry, pair)
    }

    #[inline]
    pub(super) fn on_productivity(&self, place: usize, industry: usize) -> f64 {
        self.log_productivity.as_ref().map_or(0.0, |logs| logs[[place, industry]])
    }
}

/// The standard normal quantile in the middle of each of `count` equally likely intervals.
pub fn normal_grid(count: usize) -> Vec<f64> {
    let normal = Normal::standard();
    (0..count).map(|draw| normal.inverse_cdf((draw as f64 + 0.5) / count as f64)).collect()
}

/// 0 where there is nothing to divide by.
#[inline(always)]
pub(super) fn share(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

/// Running sums in lanes, which the compiler vectorises without changing the order of addition.
/// Rows can be short, so what is left of whole blocks goes through narrower ones.
#[inline(always)]
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let mut rest = (left, &right[..left.len()]);
    let wide = lane_sums::<8>(&mut rest);
    let ([a, b, c, d], [last]) = (lane_sums::<4>(&mut rest), lane_sums::<1>(&mut rest));
    let [a, b] = [wide[0] + wide[4] + a, wide[1] + wide[5] + b];
    let [c, d] = [wide[2] + wide[6] + c, wide[3] + wide[7] + d];
    (a + c) + (b + d) + last
}

/// Sums the products in whole blocks of `N`, and leaves the others in `rest`.
#[inline(always)]
fn lane_sums<const N: usize>(rest: &mut (&[f64], &[f64])) -> [f64; N] {
    let mut sums = [0.0; N];
    while let (Some((left, left_rest)), Some((right, right_rest))) =
        (rest.0.split_first_chunk::<N>(), rest.1.split_first_chunk::<N>())
    {
        for lane in 0..N {
            sums[lane] += left[lane] * right[lane];
        }
        *rest = (left_rest, right_rest);
    }
    sums
}

/// In blocks, as [`dot`] is.
#[inline(always)]
pub(super) fn add_scaled(sums: &mut [f64], weight: f64, values: &[f64]) {
    let (sums, values) = add_blocks::<8>(sums, weight, values);
    let (sums, values) = add_blocks::<4>(sums, weight, values);
    add_blocks::<1>(sums, weight, values);
}

/// Returns what is left of whole blocks of `N`.
#[inline(always)]
fn add_blocks<'a, const N: usize>(
    mut sums: &'a mut [f64],
    weight: f64,
    mut values: &'a [f64],
) -> (&'a mut [f64], &'a [f64]) {
    while sums.len() >= N
        && let Some((&block, later_values)) = values.split_first_chunk::<N>()
    {
        let (head, later_sums) = sums.split_at_mut(N);
        for lane in 0..N {
            head[lane] += weight * block[lane];
        }
        (sums, values) = (later_sums, later_values);
    }
    (sums, values)
}
