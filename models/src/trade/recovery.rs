//! The economy of a closed country's regions, whose flows are recovered from where people work.

use ndarray::{Array1, Array2, Array3, ArrayView2, Axis};

use super::calibration::{Costs, Flaw, require_joined};
use super::economy::{ByPair, Economy, add_scaled, dot, share};
use crate::linalg;
use crate::spatial::anderson::find_distant_zero;

const TOLERANCE: f64 = 1e-12;
const MAX_ROUNDS: usize = 5000;
/// A share of cost this small is left over from rounding.
const ROUNDING: f64 = 1e-14;

/// What is known of the regions.
pub struct Regions {
    /// By place, occupation and industry.
    pub wage_bills: Array3<f64>,
    /// By place and occupation.
    pub employment: Array2<f64>,
    /// By industry, destination and origin.
    pub openness: Array3<f64>,
    /// By place and industry. Only those of non-traded industries are read.
    pub prices: Array2<f64>,
}

impl Regions {
    /// For each industry, whether its openness is positive between any two places.
    pub fn traded(&self) -> Vec<bool> {
        let crosses = |openness: ArrayView2<f64>| {
            openness.indexed_iter().any(|((n, i), &value)| n != i && value > 0.0)
        };
        self.openness.outer_iter().map(crosses).collect()
    }
}

/// National shares, at which the nation uses no more of anything than it makes.
struct Technology {
    labour: Array1<f64>,
    final_shares: Array1<f64>,
    /// Purchases for each unit of cost other than wages, by supplier and buyer.
    purchases: Array2<f64>,
    /// The surplus in each such unit.
    surplus: Array1<f64>,
    /// The industries whose use was scaled down.
    rationed: Vec<usize>,
}

impl Technology {
    fn new(costs: &Costs, wages: &Array2<f64>) -> Result<Self, Flaw> {
        let totals = costs.totals().row(0).to_owned();
        for (industry, &total) in totals.iter().enumerate() {
            if costs.compensation[[0, industry]] <= 0.0 {
                return Err(Flaw::NoCompensation { industry });
            } else if total <= 0.0 {
                return Err(Flaw::NoCosts { place: 0, industry });
            }
        }
        let labour = &costs.compensation.row(0) / &totals;
        let mut inputs = &costs.inputs.index_axis(Axis(0), 0) / &totals;
        let made = wages.sum_axis(Axis(0)) / &labour;
        let (mut rationed, mut left) = (Vec::new(), Array1::zeros(made.len()));
        for (industry, mut uses) in inputs.outer_iter_mut().enumerate() {
            let used = (&uses * &made).sum();
            if used > made[industry] {
                uses *= made[industry] / used;
                rationed.push(industry);
            } else {
                left[industry] = made[industry] - used;
            }
        }
        let bought = inputs.sum_axis(Axis(0));
        let surplus = Array1::from_shape_fn(made.len(), |k| match 1.0 - labour[k] {
            0.0 => 1.0,
            rest if rest - bought[k] < ROUNDING => 0.0,
            rest => (rest - bought[k]) / rest,
        });
        let purchases =
            Array2::from_shape_fn(inputs.dim(), |(j, k)| share(inputs[[j, k]], 1.0 - labour[k]));
        Ok(Self { final_shares: &left / left.sum(), labour, purchases, surplus, rationed })
    }

    /// Costs other than wages, and spending, by place and industry. A non-traded industry makes
    /// what its place demands.
    fn local_accounts(
        &self,
        wages: &Array2<f64>,
        traded: &[bool],
    ) -> Result<[Array2<f64>; 2], Flaw> {
        let raised = Array2::from_shape_fn(self.purchases.dim(), |(j, k)| {
            self.purchases[[j, k]] + self.final_shares[j] * self.surplus[k]
        });
        let earned = wages.sum_axis(Axis(1)).insert_axis(Axis(1));
        let demand = |rest: &Array2<f64>| {
            linalg::product(rest.view(), raised.t()) + &earned * &self.final_shares
        };
        let mut rest = Array2::from_shape_fn(wages.dim(), |(n, j)| {
            if traded[j] { wages[[n, j]] / self.labour[j] - wages[[n, j]] } else { 0.0 }
        });
        let local: Vec<usize> = (0..traded.len()).filter(|&j| !traded[j]).collect();
        if !local.is_empty() {
            let unmet = (demand(&rest) - wages).select(Axis(1), &local);
            let system =
                Array2::eye(local.len()) - raised.select(Axis(0), &local).select(Axis(1), &local);
            let solved = linalg::solve(system.view(), unmet.t()).map_err(|_| Flaw::Circular)?;
            for ((position, place), &value) in solved.indexed_iter() {
                let industry = local[position];
                if value < -1e-9 * wages[[place, industry]] {
                    return Err(Flaw::Oversupplied { place, industry });
                }
                rest[[place, industry]] = value.max(0.0);
            }
        }
        let demanded = demand(&rest);
        let spending = Array2::from_shape_fn(wages.dim(), |(n, j)| {
            if traded[j] { demanded[[n, j]] } else { wages[[n, j]] + rest[[n, j]] }
        });
        Ok([rest, spending])
    }
}

/// The first place's `costs` stand for the nation's. Also returns the industries of which the nation
/// would use more than it makes, and whose use was scaled down.
pub fn from_workers(
    regions: &Regions,
    costs: &Costs,
    theta: Vec<f64>,
) -> Result<(Economy, Vec<usize>), Flaw> {
    let (places, occupations, industries) = regions.wage_bills.dim();
    let wages = regions.wage_bills.sum_axis(Axis(1));
    if let Some(place) = wages.outer_iter().position(|bills| bills.sum() == 0.0) {
        return Err(Flaw::NoWages { place });
    }
    require_joined(&regions.openness.sum_axis(Axis(0)))?;
    let (technology, traded) = (Technology::new(costs, &wages)?, regions.traded());
    let [rest, spending] = technology.local_accounts(&wages, &traded)?;
    if let Some(((place, industry), _)) = spending.indexed_iter().find(|(_, spent)| **spent < 0.0) {
        return Err(Flaw::NegativeSpending { place, industry });
    }
    let output = &wages + &rest;

    let mut import_shares = vec![Vec::new(); industries];
    let mut own_shares = Array2::ones((places, industries));
    let mut log_prices = regions.prices.mapv(f64::ln);
    for j in (0..industries).filter(|&j| traded[j]) {
        let mut shares: Vec<f64> =
            regions.openness.index_axis(Axis(0), j).iter().copied().collect();
        let reach = balance(j, &shares, &output.column(j).to_vec(), &spending.column(j).to_vec())?;
        for (n, row) in shares.chunks_exact_mut(places).enumerate() {
            let access = dot(row, &reach);
            row.iter_mut()
                .zip(&reach)
                .for_each(|(open, reach)| *open = share(*open * reach, access));
            own_shares[[n, j]] = std::mem::take(&mut row[n]);
            log_prices[[n, j]] = -access.ln() / theta[j];
        }
        import_shares[j] = shares;
    }
    let mut economy = Economy {
        theta,
        import_shares: ByPair(import_shares),
        own_shares,
        tariffs: ByPair::default(),
        inputs: Array3::from_shape_fn((places, industries, industries), |(n, j, k)| {
            technology.purchases[[j, k]] * share(rest[[n, k]], output[[n, k]])
        }),
        factors: Array3::from_shape_fn((places, occupations + 1, industries), |(n, f, j)| {
            let surplus = rest[[n, j]] * technology.surplus[j];
            share(regions.wage_bills.get([n, f, j]).copied().unwrap_or(surplus), output[[n, j]])
        }),
        final_shares: Array2::from_shape_fn(output.dim(), |(_, j)| technology.final_shares[j]),
        output,
        spending,
        deficits: vec![0.0; places],
        employment: regions.employment.clone(),
        productivity: None,
    };
    economy.productivity = Some(productivity(&economy, regions, &log_prices));
    Ok((economy, technology.rationed))
}

/// Each origin's factory price to the power −θ at which it sells its output; 0 if it has none.
fn balance(
    industry: usize,
    openness: &[f64],
    output: &[f64],
    spending: &[f64],
) -> Result<Vec<f64>, Flaw> {
    let places = output.len();
    let rows = || openness.chunks_exact(places).zip(spending);
    if let Some(place) = rows().position(|(row, &spent)| spent > 0.0 && dot(row, output) == 0.0) {
        return Err(Flaw::Unsupplied { place, industry });
    }
    let makers: Vec<usize> = (0..places).filter(|&i| output[i] > 0.0).collect();
    let total: f64 = output.iter().sum();
    let mut logs: Vec<f64> = makers.iter().map(|&i| (output[i] / total).ln()).collect();
    let (mut reach, mut buyers) = (vec![0.0; places], vec![0.0; places]);
    let is_balanced = find_distant_zero(&mut logs, TOLERANCE, MAX_ROUNDS, &mut |logs, steps| {
        makers.iter().zip(logs).for_each(|(&i, log)| reach[i] = log.exp());
        buyers.fill(0.0);
        for (row, &spent) in rows() {
            add_scaled(&mut buyers, share(spent, dot(row, &reach)), row);
        }
        for (step, &i) in steps.iter_mut().zip(&makers) {
            *step = (output[i] / (reach[i] * buyers[i])).ln();
        }
    });
    is_balanced.then_some(reach).ok_or(Flaw::Unbalanced { industry })
}

/// The cost of a bundle of inputs over the factory price, with a geometric mean of 1 over places.
fn productivity(economy: &Economy, regions: &Regions, log_prices: &Array2<f64>) -> Array2<f64> {
    let known = |logs| centred(logs).mapv(|log| if log.is_nan() { 0.0 } else { log });
    let wages = known((regions.wage_bills.sum_axis(Axis(2)) / &regions.employment).mapv(f64::ln));
    let prices = known(log_prices.clone());
    let logs = Array2::from_shape_fn(prices.dim(), |(n, j)| {
        let labour = (0..wages.ncols()).map(|f| economy.factors[[n, f, j]] * wages[[n, f]]);
        let inputs = (0..prices.ncols()).map(|k| economy.inputs[[n, k, j]] * prices[[n, k]]);
        let advantage = economy.own_shares[[n, j]] / regions.openness[[j, n, n]];
        let factory_price = log_prices[[n, j]] - advantage.ln() / economy.theta[j];
        let log = labour.chain(inputs).sum::<f64>() - factory_price;
        if economy.output[[n, j]] > 0.0 { log } else { f64::NAN }
    });
    centred(logs).mapv(f64::exp)
}

/// Each column less the mean of its finite values. The others become NaN.
fn centred(mut logs: Array2<f64>) -> Array2<f64> {
    for mut column in logs.columns_mut() {
        let finite = || column.iter().filter(|log| log.is_finite());
        let mean = finite().sum::<f64>() / finite().count() as f64;
        column.mapv_inplace(|log| if log.is_finite() { log - mean } else { f64::NAN });
    }
    logs
}
