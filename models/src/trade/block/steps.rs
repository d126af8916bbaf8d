//! The steps that lead each place's unknowns to their equilibrium.

use pulp::Simd;

use super::{Block, Factor};
use crate::simd::{Lanes, Part, Vector, each_part};
use crate::trade::Deficits;

/// A round cuts spending to no less than this share.
const LEAST_GROWTH: f64 = 0.1;

/// How steps are taken. Both ways lead to the same equilibrium.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::trade) enum Pace {
    /// Wages allow for the workers who will move, prices for the step in wages, and employment for
    /// both. That saves about a third of the rounds, but can overshoot after an extreme shock.
    Joint,
    /// Each closes its own gap, as if the others stood still.
    Separate,
}

/// Writes a step for each unknown, one block's after another's, once the industries have traded.
pub(in crate::trade) fn step_all(
    blocks: &mut [Block],
    pace: Pace,
    deficits: Deficits,
    steps: &mut [Lanes],
) {
    let (count, totals) = (blocks[0].unknowns(), Totals::of(blocks, deficits));
    for (block, steps) in blocks.iter_mut().zip(steps.chunks_exact_mut(count)) {
        block.step(pace, &totals, steps);
    }
    let labour = Labour::of(blocks);
    for (block, steps) in blocks.iter().zip(steps.chunks_exact_mut(count)) {
        block.step_employment(pace, &labour, steps);
    }
}

/// What a place's steps need to know of all places.
struct Totals {
    deficits: Deficits,
    /// The factor on every place's outlay at which multiplicative deficits sum to 0.
    outlay_scale: f64,
    /// The log of the change in value added, which is the numéraire.
    inflation: f64,
    labour: Vec<Labour>,
}

/// One occupation, over all places.
struct Labour {
    mean_appeal: f64,
    /// The log of the change in its total employment, which is 0 in equilibrium.
    log_growth: f64,
}

fn sum(blocks: &[Block], term: impl Fn(&Block) -> Lanes) -> f64 {
    blocks.iter().fold(Lanes::ZERO, |sum, block| sum + term(block)).sum()
}

impl Totals {
    fn of(blocks: &[Block], deficits: Deficits) -> Self {
        let first_value_added = sum(blocks, |block| block.first_value_added);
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
    fn of(blocks: &[Block]) -> Vec<Self> {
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

impl Block {
    /// Writes the steps of all unknowns but employment.
    fn step(&mut self, pace: Pace, totals: &Totals, steps: &mut [Lanes]) {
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
    fn step_employment(&self, pace: Pace, labour: &[Labour], steps: &mut [Lanes]) {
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
