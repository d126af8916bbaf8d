//! The estimated fixed effects and varying slopes.

use super::factor::Factor;
use super::fit::Fit;
use super::partition::Partition;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LevelEffect {
    pub level: u32,
    pub estimate: f64,
    pub rows: usize,
}

impl Fit {
    /// The effect of each level of each factor, and then each slope's; 0 for a level without rows.
    /// With several factors only a row's sum of effects is determined.
    pub fn effects(&self) -> Vec<Vec<f64>> {
        self.design.sorted.split(&self.effects)
    }

    /// As [`Self::effects`], for the levels that have rows. The first factor carries the constant:
    /// in each set of levels that rows connect with it, a later factor's lowest level is 0.
    pub fn normalized_effects(&self) -> Vec<Vec<LevelEffect>> {
        let (sorted, mut effects) = (&self.design.sorted, self.effects());
        if let ([first, later @ ..], [of_first, of_later @ ..]) =
            (&sorted.factors[..], &mut effects[..])
        {
            for (factor, own) in later.iter().zip(of_later) {
                move_constants(factor, own, first, of_first);
            }
        }
        let occupied = |((factor, ..), effects): ((&Factor, _, _), Vec<f64>)| {
            let levels = (0..).zip(effects).zip(factor.counts()).filter(|&(_, rows)| rows > 0);
            levels
                .map(|((level, estimate), rows)| LevelEffect {
                    level,
                    estimate,
                    rows: rows as usize,
                })
                .collect()
        };
        sorted.parts().zip(effects).map(occupied).collect()
    }

    /// Each input row's sum of levels and slopes; NaN where the row was dropped.
    pub fn effects_by_row(&self) -> Vec<f64> {
        let negated: Vec<f64> = self.effects.iter().map(|effect| -effect).collect();
        let mut sums = vec![0.0; self.design.rows()];
        self.design.sorted.subtract(&negated, &mut sums);
        self.by_input_row(&sums)
    }

    /// What the levels and slopes add to K. A factor that is nested in one of `clusters`, which are
    /// on the sorted rows, adds nothing.
    pub(super) fn effect_parameters(&self, clusters: &[Factor]) -> usize {
        let sorted = &self.design.sorted;
        let is_free = |factor: &&Factor| !clusters.iter().any(|way| factor.is_nested_in(way));
        let levels = sorted.factors.iter().filter(is_free).map(|free| free.occupied_levels() - 1);
        let slopes = sorted.slopes.iter().map(|slope| slope.factor.occupied_levels());
        usize::from(!sorted.factors.is_empty()) + levels.chain(slopes).sum::<usize>()
    }
}

fn move_constants(later: &Factor, of_later: &mut [f64], first: &Factor, of_first: &mut [f64]) {
    // The later factor's levels are the lower nodes, so that a set's root is its lowest one.
    let mut connected = Partition::new(later.levels() + first.levels());
    for (&own, &other) in later.codes().iter().zip(first.codes()) {
        connected.join(own as usize, later.levels() + other as usize);
    }
    let constants = of_later.to_vec();
    let mut constant = |node: usize| constants.get(connected.root(node)).copied().unwrap_or(0.0);
    for (level, effect) in of_later.iter_mut().enumerate() {
        *effect -= constant(level);
    }
    for (level, effect) in of_first.iter_mut().enumerate() {
        *effect += constant(later.levels() + level);
    }
}
