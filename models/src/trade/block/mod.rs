//! Eight places, one in each SIMD lane, and all of a round that happens within a place.
//!
//! The unknowns are logs of changes, in this order: the factors' wages, the industries' prices,
//! the factors' employment, and spending on each industry. Lanes beyond the last place hold zeros,
//! and take no steps. Fields named `first_…` are levels and shares in the data.

mod steps;

use ndarray::{Array2, Axis};

pub(super) use self::steps::{Pace, step_all};
use super::economy::{Economy, Rules, share};
use super::matrices::Matrices;
use crate::simd::{LANES, Lanes, each_part};

#[derive(Default)]
pub(super) struct Factor {
    mobility: f64,
    first_pay: Lanes,
    /// The place's share of the occupation in the data.
    first_share: Lanes,

    pub(super) log_wage: Lanes,
    pub(super) log_employment: Lanes,
    pub(super) pay: Lanes,
    /// Its share now. These sum to 1 only in equilibrium.
    share: Lanes,
    /// How much more employment, in logs, its real wage would draw. In equilibrium, this is the
    /// same in all places.
    appeal: Lanes,
}

/// The middle fields are those of an [`Exchange`](super::market::Exchange).
#[derive(Default)]
pub(super) struct Industry {
    theta: f64,
    final_share: Lanes,
    own_share: Lanes,
    first_spending: Lanes,
    log_productivity: Lanes,
    /// The own share after the shock, at unchanged prices.
    local_share: Lanes,

    pub(super) reach: Lanes,
    pub(super) at_home: Lanes,
    pub(super) spending: Lanes,
    pub(super) abroad: Lanes,
    pub(super) untaxed: Lanes,
    pub(super) buyers: Lanes,

    pub(super) log_price: Lanes,
    /// Spending over access.
    pub(super) pull: Lanes,
}

pub(super) struct Block {
    /// The place in lane 0.
    start: usize,
    /// Each industry's shares of cost, in a column: factors and then, if there are links, suppliers.
    cost_shares: Matrices,
    /// The Leontief inverse of what a place buys from itself. It takes a step in demand, and its
    /// transpose one in prices, through all local links at once.
    multipliers: Option<Matrices>,
    first_value_added: Lanes,
    first_deficit: Lanes,
    /// Value added and the deficit, over value added, in the data.
    outlay_ratio: Lanes,

    pub(super) factors: Vec<Factor>,
    pub(super) industries: Vec<Industry>,
    pub(super) log_costs: Vec<Lanes>,
    pub(super) output: Vec<Lanes>,
    pub(super) log_consumer_price: Lanes,
    pub(super) income: Lanes,
    pub(super) exports: Lanes,
    pub(super) imports: Lanes,
    value_added: Lanes,
    /// The step in the log of all wages that the trade balance calls for.
    wage_level: Lanes,
    /// What the place's industries pay each factor, and then each supplier.
    purchases: Vec<Lanes>,
    /// For each industry, how far its price or its spending is from equilibrium.
    gaps: Vec<Lanes>,
}

/// The values of the places from `start` on, and zeros beyond the last of all `places`.
fn lanes(start: usize, places: usize, value: impl Fn(usize) -> f64) -> Lanes {
    Lanes(std::array::from_fn(|lane| if start + lane < places { value(start + lane) } else { 0.0 }))
}

impl Block {
    pub(super) fn all(economy: &Economy, rules: &Rules) -> Vec<Self> {
        let (places, factors, industries) = economy.factors.dim();
        let (pay, employment_shares) = (economy.pay(), economy.employment_shares());
        let suppliers = if economy.inputs.is_some() { industries } else { 0 };
        let block = |start: usize| {
            let column = |array: &Array2<f64>, at| lanes(start, places, |n| array[[n, at]]);
            let mut cost_shares = Matrices::zeros(factors + suppliers, industries);
            for (lane, place) in (start..places).take(LANES).enumerate() {
                cost_shares.set(lane, 0, economy.factors.index_axis(Axis(0), place));
                if let Some(inputs) = &economy.inputs {
                    cost_shares.set(lane, factors, inputs.index_axis(Axis(0), place));
                }
            }
            let factor = |f: usize| {
                let fixed = Factor { first_pay: column(&pay, f), ..Factor::default() };
                match rules.mobility.get(f) {
                    Some(&mobility) if mobility > 0.0 => {
                        Factor { mobility, first_share: column(&employment_shares, f), ..fixed }
                    }
                    _ => fixed,
                }
            };
            let industry = |j: usize| Industry {
                theta: economy.theta[j],
                final_share: column(&economy.final_shares, j),
                own_share: column(&economy.own_shares, j),
                first_spending: column(&economy.spending, j),
                ..Industry::default()
            };
            Self {
                start,
                cost_shares,
                multipliers: (suppliers > 0).then(|| Matrices::zeros(industries, industries)),
                first_value_added: lanes(start, places, |n| pay.row(n).sum()),
                first_deficit: lanes(start, places, |n| economy.deficits[n]),
                outlay_ratio: lanes(start, places, |n| {
                    1.0 + economy.deficits[n] / pay.row(n).sum()
                }),
                factors: (0..factors).map(factor).collect(),
                industries: (0..industries).map(industry).collect(),
                log_costs: vec![Lanes::ZERO; industries],
                output: vec![Lanes::ZERO; industries],
                log_consumer_price: Lanes::ZERO,
                income: Lanes::ZERO,
                exports: Lanes::ZERO,
                imports: Lanes::ZERO,
                value_added: Lanes::ZERO,
                wage_level: Lanes::ZERO,
                purchases: vec![Lanes::ZERO; factors + industries],
                gaps: vec![Lanes::ZERO; industries],
            }
        };
        (0..places).step_by(LANES).map(block).collect()
    }

    pub(super) fn unknowns(&self) -> usize {
        2 * (self.factors.len() + self.industries.len())
    }

    /// Both arrays are by place and industry. `imported` has the sums of the shocked import shares.
    pub(super) fn set_shock(&mut self, log_productivity: &Array2<f64>, imported: &Array2<f64>) {
        let (start, (places, industries)) = (self.start, imported.dim());
        for (j, industry) in self.industries.iter_mut().enumerate() {
            industry.log_productivity = lanes(start, places, |n| log_productivity[[n, j]]);
            industry.local_share = lanes(start, places, |n| {
                let own = industry.own_share.0[n - start];
                share(own, own + imported[[n, j]])
            });
        }
        if let Some(multipliers) = &mut self.multipliers {
            for supplier in 0..industries {
                let uses = self.cost_shares.row(self.factors.len() + supplier);
                let row = multipliers.row_mut(supplier);
                for ((cell, &used), buyer) in row.iter_mut().zip(uses).zip(&self.industries) {
                    *cell = Lanes::ZERO - used * buyer.local_share;
                }
                row[supplier] += Lanes::splat(1.0);
            }
            multipliers.invert();
        }
    }

    /// Takes the unknowns, and works out the pay, spending and costs that they imply.
    pub(super) fn read(&mut self, unknowns: &[Lanes]) {
        self.cost_shares.apply_transpose(&unknowns[..self.cost_shares.rows()], &mut self.log_costs);
        let (all_prices, quantities) = unknowns.split_at(unknowns.len() / 2);
        let (wages, prices) = all_prices.split_at(self.factors.len());
        let (employment, spending) = quantities.split_at(self.factors.len());
        each_part!(|part| {
            let mut consumer_price = part.splat(0.0);
            for (j, industry) in self.industries.iter_mut().enumerate() {
                let cost = part.load(&self.log_costs[j]) - part.load(&industry.log_productivity);
                let (reach, price) = ((-industry.theta * cost).exp(), part.load(&prices[j]));
                let spent = part.load(&industry.first_spending) * part.load(&spending[j]).exp();
                part.store(&mut self.log_costs[j], cost);
                part.store(&mut industry.log_price, price);
                part.store(&mut industry.reach, reach);
                part.store(&mut industry.at_home, part.load(&industry.own_share) * reach);
                part.store(&mut industry.spending, spent);
                consumer_price += part.load(&industry.final_share) * price;
            }
            let mut value_added = part.splat(0.0);
            for (f, factor) in self.factors.iter_mut().enumerate() {
                let (wage, employed) = (part.load(&wages[f]), part.load(&employment[f]));
                let growth = employed.exp();
                let pay = part.load(&factor.first_pay) * wage.exp() * growth;
                let wanted = factor.mobility * (wage - consumer_price);
                part.store(&mut factor.log_wage, wage);
                part.store(&mut factor.log_employment, employed);
                part.store(&mut factor.pay, pay);
                part.store(&mut factor.share, part.load(&factor.first_share) * growth);
                part.store(&mut factor.appeal, wanted - employed);
                value_added += pay;
            }
            part.store(&mut self.log_consumer_price, consumer_price);
            part.store(&mut self.value_added, value_added);
        });
    }
}
