//! A counterfactual against its baseline. Changes are ratios less 1, and NaN from 0.

use ndarray::{Array1, Array2, Axis, aview1};

use super::economy::{Economy, Rules};
use super::equilibrium::Equilibrium;
use super::shock::{Shock, in_place};
use crate::simd;

#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub economy: &'a Economy,
    pub before: &'a Equilibrium,
    pub after: &'a Equilibrium,
}

/// Caliendo and Parro's two parts of welfare that come from trade, as shares of baseline income.
pub struct TradeParts {
    pub terms: Array2<f64>,
    pub volume: Array2<f64>,
}

/// Flows, and the first-order parts of welfare.
pub struct Parts {
    /// Flows before and after, over all industries, by origin and destination.
    pub flows: [Array2<f64>; 2],
    /// The destination's parts, by origin and destination.
    pub by_pair: TradeParts,
    /// By place and industry.
    pub by_industry: TradeParts,
    pub efficiency: Array1<f64>,
}

impl Comparison<'_> {
    pub fn change(before: f64, after: f64) -> f64 {
        if before == 0.0 { f64::NAN } else { after / before - 1.0 }
    }

    /// The changes in real income, real wages, wages, consumer prices, exports and imports.
    pub fn of_places(self) -> Vec<[f64; 6]> {
        let Self { economy, before, after } = self;
        let of_place = |n: usize| {
            let (mut old_bill, mut new_bill) = (0.0, 0.0);
            for f in 0..economy.employment.ncols() {
                old_bill += before.pay[[n, f]];
                new_bill += before.pay[[n, f]] * self.log_wage(n, f).exp();
            }
            let prices = self.log_consumer_price(n).exp();
            [
                Self::change(before.income[n], after.income[n] / prices),
                Self::change(old_bill, new_bill / prices),
                Self::change(old_bill, new_bill),
                prices - 1.0,
                Self::change(before.exports[n], after.exports[n]),
                Self::change(before.imports[n], after.imports[n]),
            ]
        };
        (0..before.income.len()).map(of_place).collect()
    }

    /// The changes in an occupation's employment, wage and real wage in one place.
    pub fn of_workers(self, place: usize, occupation: usize) -> [f64; 3] {
        let (cell, wage) = ([place, occupation], self.log_wage(place, occupation));
        let moved = self.after.log_employment[cell] - self.before.log_employment[cell];
        [moved, wage, wage - self.log_consumer_price(place)].map(f64::exp_m1)
    }

    /// The change in each occupation's welfare: a power mean of its real wages' changes.
    pub fn of_occupations(self, rules: &Rules) -> Vec<f64> {
        let shares = self.economy.employment_shares();
        let welfare = |(f, &mobility): (usize, &f64)| {
            let mean = |of: &dyn Fn(f64) -> f64| -> f64 {
                let employing = (0..shares.nrows()).filter(|&n| shares[[n, f]] > 0.0);
                let real_wage = |n| self.log_wage(n, f) - self.log_consumer_price(n);
                employing.map(|n| shares[[n, f]] * of(real_wage(n))).sum()
            };
            if mobility == 0.0 {
                return mean(&|log| log).exp_m1();
            }
            (mean(&|log| (mobility * log).exp_m1()).ln_1p() / mobility).exp_m1()
        };
        rules.mobility.iter().enumerate().map(welfare).collect()
    }

    /// One industry's flows before and after, without tariffs, by destination and origin.
    pub fn flows(self, shock: &Shock, industry: usize) -> [Array2<f64>; 2] {
        let Self { economy, before, after } = self;
        let places = before.income.len();
        [(before, &Shock::default()), (after, shock)].map(|(state, shock)| {
            let shares = shock.on_shares(economy, industry, 1.0);
            let mut flows = shares.unwrap_or_else(|| Array2::zeros((places, places)));
            flows.diag_mut().assign(&economy.own_shares.column(industry));
            let reach = state.reach.row(industry);
            for (mut row, &pull) in flows.outer_iter_mut().zip(state.pull.row(industry)) {
                row.zip_mut_with(&reach, |flow, reach| *flow *= reach * pull);
            }
            flows
        })
    }

    pub fn parts(self, shock: &Shock) -> Parts {
        let Self { economy, before, after } = self;
        let (places, industries) = economy.output.dim();
        // Sums over industries, by destination and origin.
        let [mut all_old, mut all_new, mut all_dearer, mut all_volume] =
            [(); 4].map(|()| Array2::zeros((places, places)));
        let [mut terms, mut volume] = [(); 2].map(|()| Array2::zeros((places, industries)));
        let mut saved = match &shock.log_productivity {
            Some(logs) => (logs.mapv(f64::exp_m1) * &before.output).sum_axis(Axis(1)),
            None => Array1::zeros(places),
        };
        for (j, &theta) in economy.theta.iter().enumerate() {
            isard_stop::check();
            let [mut old, new] = self.flows(shock, j);
            all_old += &old;
            all_new += &new;
            old.diag_mut().fill(0.0);
            let rises =
                (&after.log_costs.column(j) - &before.log_costs.column(j)).mapv(f64::exp_m1);
            // How much more the old imports would cost at the new factory prices.
            let dearer = &old * &rises;
            all_dearer += &dearer;
            terms.column_mut(j).assign(&(dearer.sum_axis(Axis(0)) - dearer.sum_axis(Axis(1))));
            if let Some(tariffs) = economy.tariffs.of(j) {
                let revenue = (new - &old - dearer) * tariffs;
                all_volume += &revenue;
                volume.column_mut(j).assign(&revenue.sum_axis(Axis(1)));
            }
            if let Some(log_costs) = shock.on_flows(j, theta, -1.0 / theta) {
                let mut wasted = (in_place(simd::exp, log_costs) - 1.0) * old;
                if let Some(tariffs) = economy.tariffs.of(j) {
                    wasted *= &(1.0 + tariffs);
                }
                saved -= &wasted.sum_axis(Axis(1));
            }
        }
        let income = aview1(&before.income);
        let of_place = income.insert_axis(Axis(1));
        Parts {
            flows: [all_old, all_new].map(Array2::reversed_axes),
            by_pair: TradeParts {
                terms: (&all_dearer - &all_dearer.t()) / income,
                volume: all_volume.reversed_axes() / income,
            },
            by_industry: TradeParts { terms: terms / of_place, volume: volume / of_place },
            efficiency: saved / income,
        }
    }

    fn log_wage(self, place: usize, factor: usize) -> f64 {
        self.after.log_wages[[place, factor]] - self.before.log_wages[[place, factor]]
    }

    fn log_consumer_price(self, place: usize) -> f64 {
        self.after.log_consumer_prices[place] - self.before.log_consumer_prices[place]
    }
}
