//! Solves for the logs of the changes in wages, employment, prices and spending, in one loop.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::economy::{Deficits, Economy, Rules, Shock, add_scaled, dot, share};
use super::markets::{Markets, Trade};
use crate::simd;
use crate::spatial::anderson::find_distant_zero;

const TOLERANCE: f64 = 1e-12;
const MAX_ROUNDS: usize = 500;
/// The least part of a shock that is tried as one stage.
const LEAST_STAGE: f64 = 1.0 / 64.0;

/// Logs are of changes from the [`Economy`], and the rest are levels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Equilibrium {
    /// By place and factor.
    pub log_wages: Array2<f64>,
    pub log_employment: Array2<f64>,
    pub pay: Array2<f64>,
    /// By place and industry.
    pub log_costs: Array2<f64>,
    pub log_prices: Array2<f64>,
    pub output: Array2<f64>,
    pub spending: Array2<f64>,
    /// By place.
    pub log_consumer_prices: Vec<f64>,
    pub income: Vec<f64>,
    pub exports: Vec<f64>,
    pub imports: Vec<f64>,
    /// By industry and place. A flow is its origin's reach, times its share, times its destination's pull.
    pub(super) reach: Array2<f64>,
    pub(super) pull: Array2<f64>,
}

/// Takes the shock in stages if it cannot be taken at once. `None` if the stages run out.
pub fn solve(economy: &Economy, rules: &Rules, shock: &Shock) -> Option<(Equilibrium, Markets)> {
    let (places, factors, industries) = economy.factors.dim();
    let mut solved = vec![0.0; 2 * places * (factors + industries)];
    let (mut done, mut stage) = (0.0, 1.0);
    while stage >= LEAST_STAGE {
        let (part, mut point) = (f64::min(done + stage, 1.0), solved.clone());
        let mut solver = Solver::new(economy, rules, shock, part);
        let mut round = |point: &[f64], steps: &mut [f64]| {
            simd::instruction_set().dispatch(Round { solver: &mut solver, point, steps });
        };
        if !find_distant_zero(&mut point, TOLERANCE, MAX_ROUNDS, &mut round) {
            stage /= 2.0;
        } else if part < 1.0 {
            (done, solved) = (part, point);
        } else {
            return Some((solver.state, solver.markets));
        }
    }
    None
}

struct Solver<'a> {
    economy: &'a Economy,
    rules: &'a Rules,
    markets: Markets,
    /// The economy's shares of cost, in standard layout.
    inputs: ndarray::CowArray<'a, f64, ndarray::Ix3>,
    factors: ndarray::CowArray<'a, f64, ndarray::Ix3>,
    log_productivity: Array2<f64>,
    first_pay: Array2<f64>,
    employment_shares: Array2<f64>,
    /// Each place's Leontief inverse of what it buys from itself, which takes a step in demand, or
    /// by its transpose in prices, through all local links at once.
    multipliers: Vec<f64>,
    state: Equilibrium,
    trade: Trade,
    /// By place: tariff revenue, and exports and imports weighted by θ.
    revenue: Vec<f64>,
    elastic_trade: Vec<f64>,
    /// By place and industry, as [`Trade::access`] and then its log.
    access: Array2<f64>,
}

/// Writes the steps that `point` calls for.
struct Round<'a, 'b> {
    solver: &'a mut Solver<'b>,
    point: &'a [f64],
    steps: &'a mut [f64],
}

impl pulp::WithSimd for Round<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self { solver, point, steps } = self;
        solver.read(point);
        solver.exchange();
        let (factor_steps, goods_steps) = steps.split_at_mut(2 * solver.first_pay.len());
        let (wage_steps, employment_steps) = factor_steps.split_at_mut(solver.first_pay.len());
        solver.step_wages(wage_steps);
        solver.step_employment(employment_steps);
        solver.step_goods(goods_steps);
    }
}

/// Inverts a Leontief matrix in place, by Gauss-Jordan. Its diagonal dominates, so it needs none of
/// the pivoting and scaling that make a general inverse the dearest part of a small solve.
struct Invert<'a> {
    matrix: &'a mut [f64],
    size: usize,
}

impl pulp::WithSimd for Invert<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Self { matrix, size } = self;
        for column in 0..size {
            let (above, rest) = matrix.split_at_mut(column * size);
            let (pivot_row, below) = rest.split_at_mut(size);
            let scale = 1.0 / std::mem::replace(&mut pivot_row[column], 1.0);
            pivot_row.iter_mut().for_each(|entry| *entry *= scale);
            for rows in [above, below] {
                for row in rows.chunks_exact_mut(size) {
                    let weight = -std::mem::take(&mut row[column]);
                    add_scaled(row, weight, pivot_row);
                }
            }
        }
    }
}

#[inline(always)]
fn cells<D: ndarray::Dimension>(array: &ndarray::ArrayRef<f64, D>) -> &[f64] {
    array.as_slice().expect("a standard layout")
}

#[inline(always)]
fn cells_mut(array: &mut Array2<f64>) -> &mut [f64] {
    array.as_slice_mut().expect("a standard layout")
}

/// The rows, each `width` long, of one place's matrix among all places'.
#[inline(always)]
fn rows_at(
    all: &[f64],
    place: usize,
    [height, width]: [usize; 2],
) -> std::slice::ChunksExact<'_, f64> {
    all[place * height * width..][..height * width].chunks_exact(width)
}

impl<'a> Solver<'a> {
    fn new(economy: &'a Economy, rules: &'a Rules, shock: &Shock, part: f64) -> Self {
        let (places, factors, industries) = economy.factors.dim();
        let markets = Markets::new(economy, shock, part);
        let mut multipliers = Vec::with_capacity(places * industries * industries);
        let inputs = economy.inputs.as_standard_layout();
        for n in 0..places {
            let own = |(j, &own): (usize, &f64)| {
                share(own, own + markets.gross(j, n).iter().sum::<f64>())
            };
            let own: Vec<f64> = economy.own_shares.row(n).iter().enumerate().map(own).collect();
            let start = multipliers.len();
            for (j, uses) in rows_at(cells(&inputs), n, [industries; 2]).enumerate() {
                multipliers.extend(uses.iter().zip(&own).map(|(used, own)| -used * own));
                multipliers[start + j * industries + j] += 1.0;
            }
            let matrix = &mut multipliers[start..];
            simd::instruction_set().dispatch(Invert { matrix, size: industries });
        }
        let by_factor = || Array2::zeros((places, factors));
        let by_industry = || Array2::zeros((places, industries));
        let by_place = || vec![0.0; places];
        Self {
            economy,
            rules,
            markets,
            inputs,
            factors: economy.factors.as_standard_layout(),
            log_productivity: Array2::from_shape_fn((places, industries), |(n, j)| {
                part * shock.on_productivity(n, j)
            }),
            first_pay: economy.pay(),
            employment_shares: economy.employment_shares(),
            multipliers,
            state: Equilibrium {
                log_wages: by_factor(),
                log_employment: by_factor(),
                pay: by_factor(),
                log_costs: by_industry(),
                log_prices: by_industry(),
                output: by_industry(),
                spending: by_industry(),
                log_consumer_prices: by_place(),
                income: by_place(),
                exports: by_place(),
                imports: by_place(),
                reach: Array2::zeros((industries, places)),
                pull: Array2::zeros((industries, places)),
            },
            trade: Trade::new(places),
            revenue: by_place(),
            elastic_trade: by_place(),
            access: by_industry(),
        }
    }

    /// Takes the unknowns from `point`, with the pay, spending and costs that they imply.
    #[inline(always)]
    fn read(&mut self, point: &[f64]) {
        let Self { economy, state, .. } = self;
        let (_, factors, industries) = economy.factors.dim();
        let (wages, rest) = point.split_at(state.pay.len());
        let (employment, rest) = rest.split_at(state.pay.len());
        let (prices, spending) = rest.split_at(state.output.len());
        cells_mut(&mut state.log_wages).copy_from_slice(wages);
        cells_mut(&mut state.log_employment).copy_from_slice(employment);
        cells_mut(&mut state.log_prices).copy_from_slice(prices);
        cells_mut(&mut state.spending).copy_from_slice(spending);
        simd::exp(cells_mut(&mut state.spending));
        state.spending *= &economy.spending;
        cells_mut(&mut state.pay).copy_from_slice(wages);
        state.pay += &state.log_employment;
        simd::exp(cells_mut(&mut state.pay));
        state.pay *= &self.first_pay;

        for (n, costs) in cells_mut(&mut state.log_costs).chunks_exact_mut(industries).enumerate() {
            let (wages, prices) = (&wages[n * factors..], &prices[n * industries..][..industries]);
            costs.fill(0.0);
            for (row, &wage) in rows_at(cells(&self.factors), n, [factors, industries]).zip(wages) {
                add_scaled(costs, wage, row);
            }
            for (row, &price) in rows_at(cells(&self.inputs), n, [industries; 2]).zip(prices) {
                add_scaled(costs, price, row);
            }
            let mut consumer_price = 0.0;
            for (j, cost) in costs.iter_mut().enumerate() {
                *cost -= self.log_productivity[[n, j]];
                state.reach[[j, n]] = -economy.theta[j] * *cost;
                consumer_price += economy.final_shares[[n, j]] * prices[j];
            }
            state.log_consumer_prices[n] = consumer_price;
        }
        simd::exp(cells_mut(&mut state.reach));
    }

    /// Output, trade and tariff revenue at the current costs and spending.
    #[inline(always)]
    fn exchange(&mut self) {
        let Self { economy, state, trade, revenue, elastic_trade, .. } = self;
        for sums in [&mut state.exports, &mut state.imports, &mut *revenue, &mut *elastic_trade] {
            sums.fill(0.0);
        }
        for (j, reach) in cells(&state.reach).chunks_exact(revenue.len()).enumerate() {
            self.markets.trade(economy, j, reach, |n| state.spending[[n, j]], trade);
            for (n, reach) in reach.iter().enumerate() {
                let at_home = trade.pull[n] * economy.own_shares[[n, j]] * reach;
                state.output[[n, j]] = trade.exports[n] + at_home;
                (state.pull[[j, n]], self.access[[n, j]]) = (trade.pull[n], trade.access[n]);
            }
            add_scaled(&mut state.exports, 1.0, &trade.exports);
            add_scaled(&mut state.imports, 1.0, &trade.imports);
            add_scaled(revenue, 1.0, &trade.revenue);
            add_scaled(elastic_trade, economy.theta[j], &trade.exports);
            add_scaled(elastic_trade, economy.theta[j], &trade.imports);
        }
        simd::ln(cells_mut(&mut self.access));
    }

    /// Wages follow the trade balance: by the excess demand for labour, they stall near autarky.
    /// It also sets incomes.
    #[inline(always)]
    fn step_wages(&mut self, steps: &mut [f64]) {
        let Self { economy, state, first_pay, .. } = self;
        let (places, factors, industries) = economy.factors.dim();
        let (added, first_added) = (state.pay.sum_axis(Axis(1)), first_pay.sum_axis(Axis(1)));
        let spent = |n: usize| added[n] * (1.0 + economy.deficits[n] / first_added[n]);
        let world_scale = added.sum() / (0..places).map(spent).sum::<f64>();
        let inflation = (added.sum() / first_added.sum()).ln();
        for (n, steps) in steps.chunks_exact_mut(factors).enumerate() {
            let deficit = match self.rules.deficits {
                Deficits::Additive => economy.deficits[n],
                Deficits::Multiplicative => world_scale * spent(n) - added[n],
                Deficits::Zero => 0.0,
            };
            state.income[n] = added[n] + self.revenue[n] + deficit;
            let (exports, imports) = (state.exports[n], state.imports[n]);
            let balance = ((exports + deficit.max(0.0)) / (imports - deficit.min(0.0))).ln();
            let theta = self.elastic_trade[n] / (exports + imports);
            let level = balance / (1.0 + 2.0 * theta) - inflation;

            let output = &cells(&state.output)[n * industries..][..industries];
            let shares = rows_at(cells(&self.factors), n, [factors, industries]);
            steps.iter_mut().zip(shares).for_each(|(hired, shares)| *hired = dot(shares, output));
            let all_hired: f64 = steps.iter().sum();
            for (f, step) in steps.iter_mut().enumerate() {
                let excess = (*step / all_hired) / (state.pay[[n, f]] / added[n]);
                *step = if first_pay[[n, f]] > 0.0 { level + excess.ln() } else { 0.0 };
            }
        }
    }

    #[inline(always)]
    fn step_employment(&self, steps: &mut [f64]) {
        let Self { state, employment_shares: shares, .. } = self;
        let (places, factors) = state.pay.dim();
        steps.fill(0.0);
        for (f, &mobility) in self.rules.mobility.iter().enumerate() {
            let appeal = |n: usize| {
                let real_wage = state.log_wages[[n, f]] - state.log_consumer_prices[n];
                (mobility * real_wage - state.log_employment[[n, f]]) / (1.0 + mobility)
            };
            let mean: f64 = (0..places).map(|n| shares[[n, f]] * appeal(n)).sum();
            let all: f64 =
                (0..places).map(|n| shares[[n, f]] * state.log_employment[[n, f]].exp()).sum();
            let common = mean + all.ln();
            for n in (0..places).filter(|&n| mobility > 0.0 && shares[[n, f]] > 0.0) {
                steps[n * factors + f] = appeal(n) - common;
            }
        }
    }

    /// The steps of prices, and then of spending.
    #[inline(always)]
    fn step_goods(&self, steps: &mut [f64]) {
        let Self { economy, state, .. } = self;
        let industries = economy.theta.len();
        let (price_steps, spending_steps) = steps.split_at_mut(state.output.len());
        price_steps.fill(0.0);
        let mut unmet = vec![0.0; industries];
        for (n, price_steps) in price_steps.chunks_exact_mut(industries).enumerate() {
            let output = &cells(&state.output)[n * industries..][..industries];
            for (j, uses) in rows_at(cells(&self.inputs), n, [industries; 2]).enumerate() {
                let demand = dot(uses, output) + economy.final_shares[[n, j]] * state.income[n];
                unmet[j] = demand - state.spending[[n, j]];
            }
            for (j, multipliers) in rows_at(&self.multipliers, n, [industries; 2]).enumerate() {
                let gap = -self.access[[n, j]] / economy.theta[j] - state.log_prices[[n, j]];
                add_scaled(price_steps, gap, multipliers);
                let growth = 1.0 + share(dot(multipliers, &unmet), state.spending[[n, j]]);
                // Unlike `max`, this keeps a NaN.
                spending_steps[n * industries + j] = if growth < 0.1 { 0.1 } else { growth };
            }
        }
        simd::ln(spending_steps);
    }
}
