//! The economy of a closed country's regions, whose flows are recovered from where people work.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis};

use super::calibration::{Costs, Flaw, into_import_shares, require_joined};
use super::economy::{ByPair, Economy, share};
use super::market::{Exchange, Market};
use crate::fixed_point::anderson::find_distant_zero;
use crate::{linalg, simd};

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
        let mut inputs = match &costs.inputs {
            Some(inputs) => &inputs.index_axis(Axis(0), 0) / &totals,
            None => Array2::zeros((totals.len(), totals.len())),
        };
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

    let mut import_shares = vec![None; industries];
    let mut own_shares = Array2::ones((places, industries));
    let mut log_prices = regions.prices.mapv(f64::ln);
    for j in (0..industries).filter(|&j| traded[j]) {
        let openness = regions.openness.index_axis(Axis(0), j);
        let mut shares = &openness * &balance(j, openness, output.column(j), spending.column(j))?;
        let access = shares.sum_axis(Axis(1));
        own_shares.column_mut(j).assign(&into_import_shares(&mut shares, &access));
        log_prices.column_mut(j).assign(&access.mapv(|access| -access.ln() / theta[j]));
        import_shares[j] = Some(shares);
    }
    let mut economy = Economy {
        theta,
        import_shares: ByPair(import_shares),
        own_shares,
        tariffs: ByPair::default(),
        inputs: costs.inputs.is_some().then(|| {
            Array3::from_shape_fn((places, industries, industries), |(n, j, k)| {
                technology.purchases[[j, k]] * share(rest[[n, k]], output[[n, k]])
            })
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
    openness: ArrayView2<f64>,
    output: ArrayView1<f64>,
    spending: ArrayView1<f64>,
) -> Result<Array1<f64>, Flaw> {
    let places = output.len();
    let makers: Vec<usize> = (0..places).filter(|&i| output[i] > 0.0).collect();
    let lacks_sellers = |n: usize| makers.iter().all(|&i| openness[[n, i]] == 0.0);
    if let Some(place) = (0..places).find(|&n| spending[n] > 0.0 && lacks_sellers(n)) {
        return Err(Flaw::Unsupplied { place, industry });
    }
    let (mut market, mut exchange) = (Market::new(places), Exchange::new(places));
    market.set_shares(openness, None);
    exchange.spending.iter_mut().zip(spending).for_each(|(padded, &spent)| *padded = spent);

    let total = output.sum();
    let mut logs: Vec<f64> = makers.iter().map(|&i| (output[i] / total).ln()).collect();
    let mut round = |logs: &[f64], steps: &mut [f64], precision| {
        steps.copy_from_slice(logs);
        simd::exp(steps);
        makers.iter().zip(&*steps).for_each(|(&i, &reach)| exchange.reach[i] = reach);
        market.trade(&mut exchange, precision);
        for (step, &i) in steps.iter_mut().zip(&makers) {
            *step = output[i] / (exchange.reach[i] * exchange.buyers[i]);
        }
        simd::ln(steps);
    };
    if find_distant_zero(&mut logs, TOLERANCE, MAX_ROUNDS, &mut round) {
        Ok(exchange.reach[..places].iter().copied().collect())
    } else {
        Err(Flaw::Unbalanced { industry })
    }
}

/// The cost of a bundle of inputs over the factory price, with a geometric mean of 1 over places.
fn productivity(economy: &Economy, regions: &Regions, log_prices: &Array2<f64>) -> Array2<f64> {
    let known = |logs| centred(logs).mapv(|log| if log.is_nan() { 0.0 } else { log });
    let wages = known((regions.wage_bills.sum_axis(Axis(2)) / &regions.employment).mapv(f64::ln));
    let prices = known(log_prices.clone());
    let logs = Array2::from_shape_fn(prices.dim(), |(n, j)| {
        let labour = (0..wages.ncols()).map(|f| economy.factors[[n, f, j]] * wages[[n, f]]);
        let inputs = economy.inputs.iter().flat_map(|inputs| {
            prices.row(n).into_iter().enumerate().map(move |(k, price)| inputs[[n, k, j]] * price)
        });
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
