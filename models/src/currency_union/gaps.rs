//! The differences between the two regions, which are what an econometrician observes, and their
//! exact moments.

use ndarray::{Array2, ArrayView2, Axis, arr2, aview1, s};
use serde::{Deserialize, Serialize};

use super::equations::{STATES, position};
use super::{Failure, Solution};
use crate::linalg::{self, product};

/// The gaps in non-tradeable inflation, unemployment and the relative price of non-tradeables.
const GAPS: [(&str, &str); 3] = [("piNH", "piNF"), ("nF", "nH"), ("qNH", "qNF")];
const INFLATION: usize = 0;
const UNEMPLOYMENT: usize = 1;
const PRICE: usize = 2;

/// Last period's states, then standard normal demand and supply shocks.
pub(super) const INPUTS: usize = STATES + 2;

/// The economy when only tradeable demand (`e_xi`) and home non-tradeable supply (`nuNH`) move.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RegionalGaps {
    /// Today's states, from the inputs.
    pub(super) states: [[f64; INPUTS]; STATES],
    /// Today's gaps, from the inputs.
    pub(super) gaps: [[f64; INPUTS]; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moments {
    /// The standard deviation of the unemployment gap's mean over four quarters.
    pub annual_unemployment_sd: f64,
    /// The demand shock's part of that variance. NaN when there is none to share.
    pub demand_share: f64,
}

impl RegionalGaps {
    pub fn new(solution: &Solution, sd_demand: f64, sd_supply: f64) -> Self {
        let row = |variable: usize| -> [f64; INPUTS] {
            std::array::from_fn(|input| match input.checked_sub(STATES) {
                None => solution.transition[[variable, input]],
                Some(shock) => solution.impact[[variable, shock]] * [sd_demand, sd_supply][shock],
            })
        };
        let gaps = GAPS.map(|(plus, minus)| {
            let (plus, minus) = (row(position(plus)), row(position(minus)));
            std::array::from_fn(|input| plus[input] - minus[input])
        });
        Self { states: std::array::from_fn(row), gaps }
    }

    pub fn moments(&self) -> Result<Moments, Failure> {
        let annual_variance = |shocks| -> Result<f64, Failure> {
            let lags = self.autocovariances(shocks)?.zip([4.0, 6.0, 4.0, 2.0]);
            Ok(lags.map(|(lag, pairs)| pairs * lag[UNEMPLOYMENT][UNEMPLOYMENT] / 16.0).sum())
        };
        let (demand, supply) = (annual_variance([1.0, 0.0])?, annual_variance([0.0, 1.0])?);
        Ok(Moments {
            annual_unemployment_sd: (demand + supply).sqrt(),
            demand_share: demand / (demand + supply),
        })
    }

    /// The κ that the estimator tends to in an endless sample, with sums cut at `truncation`.
    pub fn limit(&self, beta: f64, truncation: usize) -> Result<f64, Failure> {
        let mut lags = self.autocovariances([1.0, 1.0])?.peekable();
        let instruments = [UNEMPLOYMENT, PRICE];
        let variance = lags.next().expect("the lags never end");
        require_independent(
            instruments.map(|row| instruments.map(|column| variance[row][column])),
        )?;
        let outcome = instruments.map(|z| -lags.peek().expect("the lags never end")[INFLATION][z]);
        let (mut sums, mut discount) = ([[0.0; 2]; 2], 1.0);
        for lag in lags.take(truncation + 1) {
            for (row, instrument) in sums.iter_mut().zip(instruments) {
                row[0] += discount * lag[UNEMPLOYMENT][instrument];
                row[1] += discount * lag[PRICE][instrument];
            }
            discount *= beta;
        }
        Ok(solve_pair(sums, outcome)?[0])
    }

    /// For h = 0, 1, …, Cov(gaps(t + h), gaps(t)), when the two shocks have these variances.
    fn autocovariances(
        &self,
        shocks: [f64; 2],
    ) -> Result<impl Iterator<Item = [[f64; 3]; 3]>, Failure> {
        let (states, gaps) = (arr2(&self.states), arr2(&self.gaps));
        let (transition, impact) = states.view().split_at(Axis(1), STATES);
        let noise = product((&impact * &aview1(&shocks)).view(), impact.t());
        let mut inputs = Array2::zeros((INPUTS, INPUTS));
        inputs
            .slice_mut(s![..STATES, ..STATES])
            .assign(&linalg::lyapunov(transition, noise.view())?);
        inputs.diag_mut().slice_mut(s![STATES..]).assign(&aview1(&shocks));

        // The covariances of each gap with the inputs h periods later, which no later shock enters.
        let mut ahead = fixed(product(gaps.view(), inputs.view()).view());
        Ok(std::iter::repeat_with(move || {
            let covariances = self.gaps.map(|later| ahead.map(|earlier| dot(&later, &earlier)));
            ahead = ahead.map(|earlier| {
                std::array::from_fn(|input| {
                    self.states.get(input).map_or(0.0, |row| dot(row, &earlier))
                })
            });
            covariances
        }))
    }
}

fn fixed(matrix: ArrayView2<f64>) -> [[f64; INPUTS]; 3] {
    std::array::from_fn(|row| std::array::from_fn(|column| matrix[[row, column]]))
}

fn dot(left: &[f64; INPUTS], right: &[f64; INPUTS]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

fn require_independent(matrix: [[f64; 2]; 2]) -> Result<f64, Failure> {
    let [[a, b], [c, d]] = matrix;
    let determinant = a * d - b * c;
    let independent = determinant.abs() > 1e-11 * (a * d).abs();
    if independent { Ok(determinant) } else { Err(Failure::CollinearInstruments) }
}

/// Solves two equations by Cramer's rule.
pub(super) fn solve_pair(matrix: [[f64; 2]; 2], right: [f64; 2]) -> Result<[f64; 2], Failure> {
    let ([[a, b], [c, d]], determinant) = (matrix, require_independent(matrix)?);
    Ok([(d * right[0] - b * right[1]) / determinant, (a * right[1] - c * right[0]) / determinant])
}
