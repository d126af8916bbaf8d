//! Solves for the logs of the changes in wages, employment, prices and spending, in one loop.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::block::{Block, Pace, step_all};
use super::economy::{Deficits, Economy, Rules};
use super::market::{Exchange, Market};
use super::shock::Shock;
use crate::fixed_point::anderson::{Precision, find_distant_zero};
use crate::simd::{LANES, Lanes};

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

/// Solves one economy under any number of shocks, in the same memory. Each solve starts from no
/// change, so none depends on those before it.
pub struct Solver<'a> {
    economy: &'a Economy,
    deficits: Deficits,
    blocks: Vec<Block>,
    /// For each industry that is traded.
    markets: Vec<Option<Market>>,
    exchange: Exchange,
    /// A round's unknowns, and then their steps.
    unknowns: Vec<Lanes>,
}

impl<'a> Solver<'a> {
    pub fn new(economy: &'a Economy, rules: &Rules) -> Self {
        let (places, industries) = economy.output.dim();
        let blocks = Block::all(economy, rules);
        let market = |j| economy.import_shares.of(j).map(|_| Market::new(places));
        Self {
            economy,
            deficits: rules.deficits,
            markets: (0..industries).map(market).collect(),
            exchange: Exchange::new(places),
            unknowns: vec![Lanes::ZERO; blocks.len() * blocks[0].unknowns()],
            blocks,
        }
    }

    /// `None` if no equilibrium is found, even with the shock taken in stages.
    pub fn solve(&mut self, shock: &Shock) -> Option<Equilibrium> {
        let mut solved = self.no_change();
        if self.settle(shock, 1.0, Pace::Joint, &solved).is_some() {
            return Some(self.equilibrium());
        }
        let (mut done, mut stage) = (0.0, 1.0);
        while stage >= LEAST_STAGE {
            let part = f64::min(done + stage, 1.0);
            match self.settle(shock, part, Pace::Separate, &solved) {
                None => stage /= 2.0,
                Some(point) if part < 1.0 => (done, solved) = (part, point),
                Some(_) => return Some(self.equilibrium()),
            }
        }
        None
    }

    pub(super) fn no_change(&self) -> Vec<f64> {
        vec![0.0; self.unknowns.len() * LANES]
    }

    /// The unknowns in equilibrium under `part` of the shock, if they can be reached from `start`.
    pub(super) fn settle(
        &mut self,
        shock: &Shock,
        part: f64,
        pace: Pace,
        start: &[f64],
    ) -> Option<Vec<f64>> {
        self.set_shock(shock, part);
        let mut point = start.to_vec();
        let mut round =
            |point: &[f64], steps: &mut [f64], precision| self.round(pace, point, steps, precision);
        find_distant_zero(&mut point, TOLERANCE, MAX_ROUNDS, &mut round).then_some(point)
    }

    /// With the shock's factors raised to the power `part`.
    fn set_shock(&mut self, shock: &Shock, part: f64) {
        let mut imported = Array2::zeros(self.economy.output.dim());
        for (j, market) in self.markets.iter_mut().enumerate() {
            isard_stop::check();
            let (Some(market), Some(net)) = (market, shock.on_shares(self.economy, j, part)) else {
                continue;
            };
            let taxed = shock.levies(self.economy, j, part).map(|levies| levies * &net);
            let gross = taxed.as_ref().unwrap_or(&net);
            imported.column_mut(j).assign(&gross.sum_axis(Axis(1)));
            market.set_shares(gross.view(), taxed.is_some().then(|| net.view()));
        }
        let log_productivity = (shock.log_productivity.as_ref())
            .map_or_else(|| Array2::zeros(imported.dim()), |logs| part * logs);
        for block in &mut self.blocks {
            block.set_shock(&log_productivity, &imported);
        }
    }

    /// Writes the steps that `point` calls for. Both hold one block's unknowns after another's.
    fn round(&mut self, pace: Pace, point: &[f64], steps: &mut [f64], precision: Precision) {
        let count = self.blocks[0].unknowns();
        let point = self.unknowns.iter_mut().zip(point.as_chunks().0);
        point.for_each(|(lanes, values)| lanes.0 = *values);
        for (block, unknowns) in self.blocks.iter_mut().zip(self.unknowns.chunks_exact(count)) {
            block.read(unknowns);
        }
        self.trade(precision);
        step_all(&mut self.blocks, pace, self.deficits, &mut self.unknowns);
        let steps = steps.as_chunks_mut().0.iter_mut().zip(&self.unknowns);
        steps.for_each(|(values, lanes)| *values = lanes.0);
    }

    /// Brings each traded industry's offers to its market, and the outcome back to the places.
    fn trade(&mut self, precision: Precision) {
        let exchange = &mut self.exchange;
        for (j, market) in self.markets.iter_mut().enumerate() {
            let Some(market) = market else { continue };
            for (at, block) in self.blocks.iter().enumerate() {
                let industry = &block.industries[j];
                exchange.reach.as_chunks_mut().0[at] = industry.reach.0;
                exchange.at_home.as_chunks_mut().0[at] = industry.at_home.0;
                exchange.spending.as_chunks_mut().0[at] = industry.spending.0;
            }
            market.trade(exchange, precision);
            for (at, block) in self.blocks.iter_mut().enumerate() {
                let industry = &mut block.industries[j];
                industry.abroad.0 = exchange.abroad.as_chunks().0[at];
                industry.untaxed.0 = exchange.untaxed.as_chunks().0[at];
                industry.buyers.0 = exchange.buyers.as_chunks().0[at];
            }
        }
    }

    /// As the last round left it.
    fn equilibrium(&self) -> Equilibrium {
        let (places, factors, industries) = self.economy.factors.dim();
        let table = |columns: usize, field: fn(&Block, usize) -> &Lanes| {
            Array2::from_shape_fn((places, columns), |(n, column)| {
                field(&self.blocks[n / LANES], column).0[n % LANES]
            })
        };
        let by_place = |field: fn(&Block) -> Lanes| {
            self.blocks.iter().flat_map(|block| field(block).0).take(places).collect()
        };
        let transposed = |table: Array2<f64>| table.t().as_standard_layout().into_owned();
        Equilibrium {
            log_wages: table(factors, |block, f| &block.factors[f].log_wage),
            log_employment: table(factors, |block, f| &block.factors[f].log_employment),
            pay: table(factors, |block, f| &block.factors[f].pay),
            log_costs: table(industries, |block, j| &block.log_costs[j]),
            log_prices: table(industries, |block, j| &block.industries[j].log_price),
            output: table(industries, |block, j| &block.output[j]),
            spending: table(industries, |block, j| &block.industries[j].spending),
            log_consumer_prices: by_place(|block| block.log_consumer_price),
            income: by_place(|block| block.income),
            exports: by_place(|block| block.exports),
            imports: by_place(|block| block.imports),
            reach: transposed(table(industries, |block, j| &block.industries[j].reach)),
            pull: transposed(table(industries, |block, j| &block.industries[j].pull)),
        }
    }
}
