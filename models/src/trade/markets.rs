//! Who buys from whom at given prices. Large models spend their time reading these matrices.

use super::economy::{ByPair, Economy, Shock, add_scaled, dot};
use crate::simd;

/// Import shares times the shock.
pub struct Markets {
    places: usize,
    /// With tariffs.
    gross: ByPair,
    /// Without them. An industry that has none stores nothing here.
    net: ByPair,
}

/// One industry's trade. Each vector has a number for each place.
pub(super) struct Trade {
    /// The change in the price index, to the power −θ.
    pub(super) access: Vec<f64>,
    /// Spending over access.
    pub(super) pull: Vec<f64>,
    pub(super) exports: Vec<f64>,
    pub(super) imports: Vec<f64>,
    pub(super) revenue: Vec<f64>,
}

impl Trade {
    pub(super) fn new(places: usize) -> Self {
        let [access, pull, exports, imports, revenue] = [(); 5].map(|()| vec![0.0; places]);
        Self { access, pull, exports, imports, revenue }
    }
}

impl Markets {
    /// With the shock's factors raised to the power `part`.
    pub(super) fn new(economy: &Economy, shock: &Shock, part: f64) -> Self {
        let (mut all_gross, mut all_net) = (Vec::new(), Vec::new());
        for (j, &theta) in economy.theta.iter().enumerate() {
            isard_stop::check();
            let shares = economy.import_shares.of(j);
            let pairs = 0..shares.len();
            let mut gross: Vec<f64> =
                pairs.clone().map(|pair| part * shock.on_flow(j, pair, theta)).collect();
            let mut net: Vec<f64> = Vec::new();
            if shock.tariffs.is_some() || !economy.tariffs.of(j).is_empty() {
                net.extend(pairs.clone().map(|pair| 1.0 + economy.tariffs.at(j, pair)));
            }
            if let Some(tariffs) = &shock.tariffs {
                let mut rises: Vec<f64> =
                    pairs.map(|pair| (1.0 + tariffs.at(j, pair)) / net[pair]).collect();
                simd::ln(&mut rises);
                rises.iter_mut().for_each(|rise| *rise *= part);
                add_scaled(&mut gross, -theta, &rises);
                simd::exp(&mut rises);
                net.iter_mut().zip(rises).for_each(|(levy, rise)| *levy *= rise);
            }
            simd::exp(&mut gross);
            gross.iter_mut().zip(shares).for_each(|(factor, share)| *factor *= share);
            net.iter_mut().zip(&gross).for_each(|(levy, gross)| *levy = gross / *levy);
            all_gross.push(gross);
            all_net.push(net);
        }
        Self { places: economy.deficits.len(), gross: ByPair(all_gross), net: ByPair(all_net) }
    }

    /// A destination's shares with tariffs. Empty for a non-traded industry.
    #[inline(always)]
    pub(super) fn gross(&self, industry: usize, destination: usize) -> &[f64] {
        self.row(&self.gross, industry, destination).unwrap_or_default()
    }

    /// Likewise, without tariffs.
    #[inline(always)]
    pub(super) fn net(&self, industry: usize, destination: usize) -> &[f64] {
        self.row(&self.net, industry, destination).unwrap_or(self.gross(industry, destination))
    }

    #[inline(always)]
    fn row<'a>(&self, all: &'a ByPair, industry: usize, destination: usize) -> Option<&'a [f64]> {
        all.of(industry).get(destination * self.places..(destination + 1) * self.places)
    }

    /// `reach` is the change in each factory price, to the power −θ. A destination's row gives its
    /// price index and then, still in cache, adds to every origin's exports. Sales at home are kept
    /// apart, so that small exports are not lost in rounding.
    #[inline(always)]
    pub(super) fn trade(
        &self,
        economy: &Economy,
        industry: usize,
        reach: &[f64],
        spending: impl Fn(usize) -> f64,
        trade: &mut Trade,
    ) {
        let is_taxed = !self.net.of(industry).is_empty();
        trade.exports.fill(0.0);
        for (n, own_reach) in reach.iter().enumerate() {
            let (gross, net) = (self.gross(industry, n), self.net(industry, n));
            let abroad = if gross.is_empty() { 0.0 } else { dot(gross, reach) };
            let untaxed = if is_taxed { dot(net, reach) } else { abroad };
            let is_bought = economy.spending[[n, industry]] > 0.0;
            let at_home = economy.own_shares[[n, industry]] * own_reach;
            let access = if is_bought { abroad + at_home } else { 1.0 };
            let pull = spending(n) / access;
            add_scaled(&mut trade.exports, pull, net);
            (trade.access[n], trade.pull[n]) = (access, pull);
            (trade.imports[n], trade.revenue[n]) = (pull * untaxed, pull * (abroad - untaxed));
        }
        trade.exports.iter_mut().zip(reach).for_each(|(exports, reach)| *exports *= reach);
    }
}
