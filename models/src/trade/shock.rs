//! What a counterfactual changes, and what that does to trade at given prices.

use std::borrow::Cow;

use ndarray::Array2;
use statrs::distribution::{ContinuousCDF, Normal};

use super::economy::{ByPair, Economy};
use crate::simd;

/// The default changes nothing.
#[derive(Clone, Debug, Default)]
pub struct Shock {
    /// The partial effect on the log of a flow, for a coefficient of 1.
    pub effect: ByPair,
    pub coefficient: f64,
    /// The log of the factor on the iceberg cost.
    pub log_cost: ByPair,
    /// The new tariffs, if they change.
    pub tariffs: Option<ByPair>,
    /// By place and industry.
    pub log_productivity: Option<Array2<f64>>,
}

impl Shock {
    /// The change in the log of each of an industry's flows at given prices and tariffs, times
    /// `scale`. `None` if there is none.
    pub(super) fn on_flows(&self, industry: usize, theta: f64, scale: f64) -> Option<Array2<f64>> {
        let effects = self.effect.of(industry).map(|effects| scale * self.coefficient * effects);
        let costs = self.log_cost.of(industry).map(|logs| -scale * theta * logs);
        effects.into_iter().chain(costs).reduce(|effects, costs| effects + costs)
    }

    /// An industry's import shares times the shock, whose factors are raised to the power `part`.
    /// Like the economy's, they leave out tariffs. `None` for a non-traded industry.
    pub(super) fn on_shares(
        &self,
        economy: &Economy,
        industry: usize,
        part: f64,
    ) -> Option<Array2<f64>> {
        let (shares, theta) = (economy.import_shares.of(industry)?, economy.theta[industry]);
        let mut shares = match self.on_flows(industry, theta, part) {
            Some(logs) => in_place(simd::exp, logs) * shares,
            None => shares.clone(),
        };
        if let Some(new) = &self.tariffs {
            let (old, new) = (economy.tariffs.of(industry), new.of(industry));
            // A tariff turns buyers away, and takes its cut of what they still spend.
            multiply_by_rises(&mut shares, [old, new], -part * (1.0 + theta));
        }
        Some(shares)
    }

    /// An industry's levies, which are 1 plus its tariffs, after that `part` of the shock. `None`
    /// if it has no tariffs.
    pub(super) fn levies(
        &self,
        economy: &Economy,
        industry: usize,
        part: f64,
    ) -> Option<Array2<f64>> {
        let old = economy.tariffs.of(industry);
        let new = self.tariffs.as_ref().map_or(old, |new| new.of(industry));
        let shape = old.or(new)?.dim();
        let mut levies = new.map_or_else(|| Array2::ones(shape), |new| 1.0 + new);
        if part < 1.0 {
            multiply_by_rises(&mut levies, [old, new], part - 1.0);
        }
        Some(levies)
    }
}

/// Multiplies each value by (1 + new) / (1 + old), to a power. `None` stands for zeros. Most
/// shocks change few tariffs, so the power is taken of those alone.
fn multiply_by_rises(values: &mut Array2<f64>, tariffs: [Option<&Array2<f64>>; 2], power: f64) {
    const LAYOUT: &str = "a standard layout";
    let [old, new] = tariffs.map(|tariffs| match tariffs {
        Some(tariffs) => Cow::Borrowed(tariffs.as_slice().expect(LAYOUT)),
        None => Cow::Owned(vec![0.0; values.len()]),
    });
    let changed: Vec<usize> = old
        .iter()
        .zip(&*new)
        .enumerate()
        .filter(|(_, (old, new))| old != new)
        .map(|(pair, _)| pair)
        .collect();
    let mut rises: Vec<f64> =
        changed.iter().map(|&pair| (1.0 + new[pair]) / (1.0 + old[pair])).collect();
    simd::ln(&mut rises);
    rises.iter_mut().for_each(|log| *log *= power);
    simd::exp(&mut rises);
    let values = values.as_slice_mut().expect(LAYOUT);
    changed.into_iter().zip(rises).for_each(|(pair, rise)| values[pair] *= rise);
}

pub(super) fn in_place(function: fn(&mut [f64]), mut values: Array2<f64>) -> Array2<f64> {
    function(values.as_slice_memory_order_mut().expect("an array without gaps"));
    values
}

/// The standard normal quantile in the middle of each of `count` equally likely intervals.
pub fn normal_grid(count: usize) -> Vec<f64> {
    let normal = Normal::standard();
    (0..count).map(|draw| normal.inverse_cdf((draw as f64 + 0.5) / count as f64)).collect()
}
