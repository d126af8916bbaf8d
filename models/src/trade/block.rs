//! Eight places, one in each SIMD lane, and all of a round that happens within a place.
//!
//! The unknowns are logs of changes, in this order: the factors' wages, the industries' prices,
//! the factors' employment, and spending on each industry. Lanes beyond the last place hold zeros,
//! and take no steps.

use ndarray::{Array2, Axis};
use pulp::Simd;

use super::economy::{Deficits, Economy, Rules, share};
use super::matrices::Matrices;
use crate::simd::{LANES, Lanes, Part, Vector, each_part};

/// A round cuts spending to no less than this share.
const LEAST_GROWTH: f64 = 0.1;

/// How steps are taken. Both ways lead to the same equilibrium.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    /// Wages allow for the workers who will move, prices for the step in wages, and employment for
    /// both. That saves about a third of the rounds, but can overshoot after an extreme shock.
    Joint,
    /// Each closes its own gap, as if the others stood still.
    Separate,
}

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
    /// The place in the first lane.
    first: usize,
    /// Each industry's shares of cost, in a column: factors and then, if there are links, suppliers.
    cost_shares: Matrices,
    /// The Leontief inverse of what a place buys from itself. It takes a step in demand, and its
    /// transpose one in prices, through all local links at once.
    multipliers: Option<Matrices>,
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

/// What a place's steps need to know of all places.
pub(super) struct Totals {
    deficits: Deficits,
    /// The factor on every place's outlay at which multiplicative deficits sum to 0.
    outlay_scale: f64,
    /// The log of the change in value added, which is the numéraire.
    inflation: f64,
    labour: Vec<Labour>,
}

/// One occupation, over all places.
pub(super) struct Labour {
    mean_appeal: f64,
    /// The log of the change in its total employment, which is 0 in equilibrium.
    log_growth: f64,
}

fn sum(blocks: &[Block], term: impl Fn(&Block) -> Lanes) -> f64 {
    blocks.iter().fold(Lanes::ZERO, |sum, block| sum + term(block)).sum()
}

impl Totals {
    pub(super) fn of(blocks: &[Block], deficits: Deficits, first_value_added: f64) -> Self {
        let value_added = sum(blocks, |block| block.value_added);
        Self {
            deficits,
            outlay_scale: value_added / sum(blocks, |block| block.value_added * block.outlay_ratio),
            inflation: (value_added / first_value_added).ln(),
            labour: Labour::of(blocks),
        }
    }
}

impl Labour {
    /// One for each factor.
    pub(super) fn of(blocks: &[Block]) -> Vec<Self> {
        let of_factor = |f: usize| Self {
            mean_appeal: sum(blocks, |block| {
                block.factors[f].first_share * block.factors[f].appeal
            }),
            log_growth: sum(blocks, |block| block.factors[f].share).ln(),
        };
        (0..blocks[0].factors.len()).map(of_factor).collect()
    }
}

impl Factor {
    /// The step in employment that closes one part in `damping` of the gap in appeal.
    #[inline(always)]
    fn moves<S: Simd>(&self, part: Part<S>, all: &Labour, damping: f64) -> Vector<S> {
        let step = (part.load(&self.appeal) - all.mean_appeal) / damping - all.log_growth;
        where_positive(part.load(&self.first_share), step)
    }
}

/// `value` in the lanes where `test` is positive, and 0 in the others.
#[inline(always)]
fn where_positive<S: Simd>(test: Vector<S>, value: Vector<S>) -> Vector<S> {
    let zero = test.constant(0.0);
    zero.if_less(test, value, zero)
}

/// The values of the places from `first` on, and zeros beyond the last of all `places`.
fn lanes(first: usize, places: usize, value: impl Fn(usize) -> f64) -> Lanes {
    Lanes(std::array::from_fn(|lane| if first + lane < places { value(first + lane) } else { 0.0 }))
}

impl Block {
    pub(super) fn all(economy: &Economy, rules: &Rules) -> Vec<Self> {
        let (places, factors, industries) = economy.factors.dim();
        let (pay, employment_shares) = (economy.pay(), economy.employment_shares());
        let suppliers = if economy.inputs.is_some() { industries } else { 0 };
        let block = |first: usize| {
            let column = |array: &Array2<f64>, at| lanes(first, places, |n| array[[n, at]]);
            let mut cost_shares = Matrices::zeros(factors + suppliers, industries);
            for (lane, place) in (first..places).take(LANES).enumerate() {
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
                first,
                cost_shares,
                multipliers: (suppliers > 0).then(|| Matrices::zeros(industries, industries)),
                first_deficit: lanes(first, places, |n| economy.deficits[n]),
                outlay_ratio: lanes(first, places, |n| {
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
        let (first, (places, industries)) = (self.first, imported.dim());
        for (j, industry) in self.industries.iter_mut().enumerate() {
            industry.log_productivity = lanes(first, places, |n| log_productivity[[n, j]]);
            industry.local_share = lanes(first, places, |n| {
                let own = industry.own_share.0[n - first];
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

    /// Writes the steps of all unknowns but employment, once the industries have traded.
    pub(super) fn step(&mut self, pace: Pace, totals: &Totals, steps: &mut [Lanes]) {
        let (all_prices, quantities) = steps.split_at_mut(steps.len() / 2);
        let (wages, prices) = all_prices.split_at_mut(self.factors.len());
        self.settle_accounts(totals);
        self.cost_shares.apply(&self.output, &mut self.purchases[..self.cost_shares.rows()]);
        self.step_wages(pace, totals, wages);
        self.step_spending(&mut quantities[self.factors.len()..]);
        if pace == Pace::Separate {
            return self.step_prices(&[], prices);
        }
        self.step_prices(wages, prices);
        let dearer = (self.industries.iter().zip(&*prices))
            .fold(Lanes::ZERO, |sum, (industry, &step)| sum + industry.final_share * step);
        for (factor, &raise) in self.factors.iter_mut().zip(&*wages) {
            factor.appeal += (raise - dearer) * factor.mobility;
        }
    }

    /// Adds the steps in employment, once every place has taken the others.
    pub(super) fn step_employment(&self, pace: Pace, labour: &[Labour], steps: &mut [Lanes]) {
        let quantities = &mut steps[self.unknowns() / 2..];
        // Where wages have made room for the movers, half the damping is enough.
        let damping = if pace == Pace::Joint { 0.5 } else { 1.0 };
        each_part!(|part| {
            for ((factor, all), step) in self.factors.iter().zip(labour).zip(&mut *quantities) {
                part.store(step, factor.moves(part, all, 1.0 + damping * factor.mobility));
            }
        });
    }

    /// Output, trade and income. Wages follow the trade balance: if they followed the excess demand
    /// for labour, they would stall near autarky.
    fn settle_accounts(&mut self, totals: &Totals) {
        let deficit = match totals.deficits {
            Deficits::Additive => self.first_deficit,
            Deficits::Multiplicative => {
                self.value_added * (self.outlay_ratio * totals.outlay_scale - 1.0)
            }
            Deficits::Zero => Lanes::ZERO,
        };
        each_part!(|part| {
            let [mut exports, mut imports, mut revenue, mut trade_times_theta] =
                [part.splat(0.0); 4];
            for (industry, output) in self.industries.iter_mut().zip(&mut self.output) {
                let (at_home, abroad) = (part.load(&industry.at_home), part.load(&industry.abroad));
                let pull = part.load(&industry.spending) / (at_home + abroad);
                let pull = where_positive(part.load(&industry.first_spending), pull);
                let sold = part.load(&industry.reach) * part.load(&industry.buyers);
                let bought = pull * part.load(&industry.untaxed);
                part.store(&mut industry.pull, pull);
                part.store(output, sold + pull * at_home);
                exports += sold;
                imports += bought;
                revenue += pull * abroad - bought;
                trade_times_theta += industry.theta * (sold + bought);
            }
            let deficit = part.load(&deficit);
            let balance = (exports + deficit.at_least(0.0)) / (imports - deficit.at_most(0.0));
            let theta = trade_times_theta / (exports + imports);
            part.store(&mut self.wage_level, balance.ln() / (1.0 + 2.0 * theta) - totals.inflation);
            part.store(&mut self.income, part.load(&self.value_added) + revenue + deficit);
            part.store(&mut self.exports, exports);
            part.store(&mut self.imports, imports);
        });
    }

    /// A factor's wage gains on the others' if its share of demand exceeds its share of pay.
    fn step_wages(&self, pace: Pace, totals: &Totals, steps: &mut [Lanes]) {
        let hired = &self.purchases[..self.factors.len()];
        let pay_ratio = self.value_added / hired.iter().fold(Lanes::ZERO, |sum, &one| sum + one);
        each_part!(|part| {
            let mut all_gains = part.splat(0.0);
            for (f, factor) in self.factors.iter().enumerate() {
                let (pay, damping) = (part.load(&factor.pay), 1.0 + factor.mobility);
                let excess = (part.load(&pay_ratio) * part.load(&hired[f]) / pay).ln();
                let mut gain = excess;
                if pace == Pace::Joint {
                    gain = excess / damping - factor.moves(part, &totals.labour[f], damping);
                    all_gains += where_positive(part.load(&factor.first_pay), pay * gain);
                }
                part.store(&mut steps[f], gain);
            }
            let level = part.load(&self.wage_level) - all_gains / part.load(&self.value_added);
            for (factor, step) in self.factors.iter().zip(&mut *steps) {
                let raise = level + part.load(step);
                part.store(step, where_positive(part.load(&factor.first_pay), raise));
            }
        });
    }

    /// Prices pass on `wage_steps`, which may be empty. The price of what a place does not buy
    /// stays as it is.
    fn step_prices(&mut self, wage_steps: &[Lanes], steps: &mut [Lanes]) {
        self.cost_shares.apply_transpose(wage_steps, &mut self.gaps);
        each_part!(|part| {
            for (industry, gap) in self.industries.iter().zip(&mut self.gaps) {
                let access = part.load(&industry.at_home) + part.load(&industry.abroad);
                let passed_on = part.load(&industry.local_share) * part.load(gap);
                let index = passed_on - access.ln() * industry.theta.recip();
                let index = where_positive(part.load(&industry.first_spending), index);
                part.store(gap, index - part.load(&industry.log_price));
            }
        });
        match &self.multipliers {
            Some(multipliers) => multipliers.apply_transpose(&self.gaps, steps),
            None => steps.copy_from_slice(&self.gaps),
        }
    }

    fn step_spending(&mut self, steps: &mut [Lanes]) {
        let used = &self.purchases[self.factors.len()..];
        for ((industry, gap), &used) in self.industries.iter().zip(&mut self.gaps).zip(used) {
            *gap = used + industry.final_share * self.income - industry.spending;
        }
        match &self.multipliers {
            Some(multipliers) => multipliers.apply(&self.gaps, steps),
            None => steps.copy_from_slice(&self.gaps),
        }
        each_part!(|part| {
            for (industry, step) in self.industries.iter().zip(&mut *steps) {
                let growth = 1.0 + part.load(step) / part.load(&industry.spending);
                let log = growth.at_least(LEAST_GROWTH).ln();
                part.store(step, where_positive(part.load(&industry.first_spending), log));
            }
        });
    }
}
