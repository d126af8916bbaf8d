//! A counterfactual against its baseline. Changes are ratios less 1, and NaN from 0.

use ndarray::Array2;

use super::economy::{Economy, Rules, Shock};
use super::equilibrium::Equilibrium;
use super::markets::Markets;

#[derive(Clone, Copy)]
pub struct Comparison<'a> {
    pub economy: &'a Economy,
    pub before: &'a Equilibrium,
    pub after: &'a Equilibrium,
}

/// Flows, and Caliendo and Parro's first-order parts of welfare as shares of baseline income.
pub struct Parts {
    /// Flows before and after, over all industries, by origin and destination.
    pub flows: [Array2<f64>; 2],
    /// The destination's terms and volume of trade, by origin and destination.
    pub by_pair: [Array2<f64>; 2],
    /// The same two, by place and industry.
    pub by_industry: [Array2<f64>; 2],
    pub efficiency: Vec<f64>,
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

    /// One industry's flows before and after, without tariffs, by origin and destination.
    /// `markets` are the counterfactual's.
    pub fn flows(self, markets: &Markets, industry: usize) -> [Array2<f64>; 2] {
        let (economy, j, places) = (self.economy, industry, self.before.income.len());
        let old = Array2::from_shape_fn((places, places), |(i, n)| {
            let pair = n * places + i;
            let abroad = economy.import_shares.at(j, pair) / (1.0 + economy.tariffs.at(j, pair));
            let share = if i == n { economy.own_shares[[n, j]] } else { abroad };
            self.before.reach[[j, i]] * share * self.before.pull[[j, n]]
        });
        let new = Array2::from_shape_fn((places, places), |(i, n)| {
            let abroad = markets.net(j, n).get(i).copied().unwrap_or(0.0);
            let share = if i == n { economy.own_shares[[n, j]] } else { abroad };
            self.after.reach[[j, i]] * share * self.after.pull[[j, n]]
        });
        [old, new]
    }

    pub fn parts(self, markets: &Markets, shock: &Shock) -> Parts {
        let Self { economy, before, after } = self;
        let (places, industries) = economy.output.dim();
        let zeros = |columns| [(); 2].map(|()| Array2::zeros((places, columns)));
        let mut parts = Parts {
            flows: zeros(places),
            by_pair: zeros(places),
            by_industry: zeros(industries),
            efficiency: vec![0.0; places],
        };
        for (j, &theta) in economy.theta.iter().enumerate() {
            isard_stop::check();
            let [old, new] = self.flows(markets, j);
            parts.flows[0] += &old;
            parts.flows[1] += &new;
            let rises =
                (&after.log_costs.column(j) - &before.log_costs.column(j)).mapv(f64::exp_m1);
            for (n, income) in before.income.iter().enumerate() {
                let mut saved = before.output[[n, j]] * shock.on_productivity(n, j).exp_m1();
                for i in 0..places {
                    let (pair, bought) = (n * places + i, old[[i, n]]);
                    let tariff = economy.tariffs.at(j, pair);
                    let terms = old[[n, i]] * rises[n] - bought * rises[i];
                    let volume = tariff * (new[[i, n]] - bought * (1.0 + rises[i]));
                    for (part, value) in [terms, volume].into_iter().enumerate() {
                        parts.by_pair[part][[i, n]] += value / income;
                        parts.by_industry[part][[n, j]] += value / income;
                    }
                    let dearer = (-shock.on_flow(j, pair, theta) / theta).exp_m1();
                    saved -= bought * (1.0 + tariff) * dearer;
                }
                parts.efficiency[n] += saved / income;
            }
        }
        parts
    }

    fn log_wage(self, place: usize, factor: usize) -> f64 {
        self.after.log_wages[[place, factor]] - self.before.log_wages[[place, factor]]
    }

    fn log_consumer_price(self, place: usize) -> f64 {
        self.after.log_consumer_prices[place] - self.before.log_consumer_prices[place]
    }
}
