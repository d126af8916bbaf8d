//! Runs a Markov chain as a sequence of steps, each continuing from the checkpoint of the one
//! before.
//!
//! No step depends on `sweeps` or `burn`, so changing those reuses the stored steps. A step
//! therefore records draws during the burn-in too. If the draws that a step recorded are not
//! exactly those to keep, as in the step where the burn-in ends, that stretch is run again as a
//! separate step.

use std::iter::StepBy;
use std::ops::RangeInclusive;

use serde::Serialize;

use isard_engine::Fault;
use isard_engine::fault::counted;
use isard_engine::step::{Planner, Reader, Ref, Step};

#[derive(Clone, Copy, Serialize)]
pub struct Schedule {
    pub chains: usize,
    pub(super) sweeps: usize,
    pub(super) burn: usize,
    pub(super) thin: usize,
    /// Whether `burn` is the default, which follows `sweeps`.
    pub(super) burn_moves: bool,
}

/// Consecutive sweeps, numbered from 1, and those of them that are recorded.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Stretch {
    first: usize,
    last: usize,
    first_recorded: usize,
    thin: usize,
}

/// A step whose recorded draws are all kept.
pub struct Kept<Output> {
    pub output: Ref<Output>,
    pub stretch: Stretch,
}

impl Stretch {
    pub fn sweeps(&self) -> RangeInclusive<usize> {
        self.first..=self.last
    }

    pub fn recorded(&self) -> StepBy<RangeInclusive<usize>> {
        (self.first_recorded..=self.last).step_by(self.thin)
    }

    pub fn records(&self, sweep: usize) -> bool {
        sweep >= self.first_recorded && (sweep - self.first_recorded).is_multiple_of(self.thin)
    }

    pub fn length(&self) -> usize {
        self.last + 1 - self.first
    }

    /// The same sweeps, recording those that come a whole number of `thin` after `origin`.
    fn counted_from(self, origin: usize) -> Self {
        let steps = self.first.saturating_sub(origin).div_ceil(self.thin).max(1);
        Self { first_recorded: origin + steps * self.thin, ..self }
    }
}

impl Schedule {
    /// The draws that each chain keeps.
    pub fn kept(&self) -> usize {
        (self.sweeps - self.burn) / self.thin
    }

    /// The draws kept over all chains.
    pub fn draws(&self) -> usize {
        self.chains * self.kept()
    }

    /// As a report states it.
    pub fn describe(&self) -> String {
        let Self { sweeps, burn, thin, .. } = self;
        let chains = counted(self.chains, "chain");
        format!("{chains} of {sweeps} sweeps; after the first {burn}, one in {thin} is kept")
    }

    /// The sweep that gave a chain's draw, counted from 0.
    pub(super) fn sweep_of(&self, draw: usize) -> usize {
        self.burn + (draw + 1) * self.thin
    }

    /// Adds a chain in stretches of `length` sweeps, and returns the steps that hold its draws.
    pub fn plan_chain<S: Step>(
        &self,
        planner: &mut Planner,
        length: usize,
        step: impl Fn(Option<Ref<S::Output>>, Stretch) -> S,
    ) -> Vec<Kept<S::Output>> {
        let (mut previous, mut kept) = (None, Vec::new());
        for (stretch, wanted) in self.stretches(length) {
            let output = match previous {
                None => planner.add(step(previous, stretch)),
                Some(_) => planner.extend_chain(step(previous, stretch)),
            };
            if wanted.recorded().next().is_some() {
                let again = || planner.add(Replay(step(previous, wanted)));
                let output = (wanted != stretch).then(again).unwrap_or(output);
                kept.push(Kept { output, stretch: wanted });
            }
            previous = Some(output);
        }
        kept
    }

    /// Each stretch as the chain records it, and as it is wanted.
    fn stretches(&self, length: usize) -> impl Iterator<Item = (Stretch, Stretch)> {
        // The sweeps after the last draw change nothing.
        let end = self.sweep_of(self.kept() - 1);
        let shift =
            if self.burn_moves { 0 } else { (self.thin - self.burn % self.thin) % self.thin };
        (1..=end).step_by(length).map(move |first| {
            let last = end.min(first + length - 1);
            let first_recorded = (first + shift).next_multiple_of(self.thin) - shift;
            let stretch = Stretch { first, last, first_recorded, thin: self.thin };
            (stretch, stretch.counted_from(self.burn))
        })
    }
}

/// A stretch run again from its checkpoint, to record other sweeps.
#[derive(Serialize)]
pub struct Replay<S>(S);

impl<S: Step> Step for Replay<S> {
    const STAGE: &'static str = "replay";
    const VERSION: u32 = S::VERSION;
    type Output = S::Output;

    fn seconds(&self) -> f64 {
        self.0.seconds()
    }

    fn run(&self, reader: &Reader) -> Result<S::Output, Fault> {
        self.0.run(reader)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stretches(sweeps: usize, burn: Option<usize>, thin: usize) -> Vec<(Stretch, Stretch)> {
        let (burn, burn_moves) = (burn.unwrap_or(sweeps / 2), burn.is_none());
        Schedule { chains: 1, sweeps, burn, thin, burn_moves }.stretches(10).collect()
    }

    #[test]
    fn a_sweep_is_kept_if_it_is_a_multiple_of_thin_past_the_burn_in() {
        for (sweeps, thin) in [(61, 1), (60, 5), (95, 3), (200, 23)] {
            for burn in [None, Some(0), Some(7), Some(20)] {
                let plan = stretches(sweeps, burn, thin);
                let kept = |(_, wanted): &(Stretch, Stretch)| {
                    let kept: Vec<_> =
                        wanted.sweeps().filter(|&sweep| wanted.records(sweep)).collect();
                    assert!(wanted.recorded().eq(kept.iter().copied()));
                    kept
                };
                let burn = burn.unwrap_or(sweeps / 2);
                let expected =
                    (1..=sweeps).filter(|&n| n > burn && (n - burn).is_multiple_of(thin));
                assert!(plan.iter().flat_map(kept).eq(expected), "{sweeps}, {burn}, {thin}");
            }
        }
    }

    #[test]
    fn raising_sweeps_leaves_every_whole_stretch_of_the_chain_as_it_was() {
        for burn in [None, Some(7)] {
            let [short, long] = [64, 131].map(|sweeps| stretches(sweeps, burn, 3));
            assert!(short[..6].iter().zip(&long).all(|(before, after)| before.0 == after.0));
        }
    }

    #[test]
    fn only_the_stretch_in_which_the_burn_in_ends_is_run_twice() {
        let replayed = |sweeps, burn, thin| {
            let plan = stretches(sweeps, burn, thin);
            plan.iter()
                .filter(|(ran, wanted)| ran != wanted && wanted.recorded().count() > 0)
                .count()
        };
        assert_eq!([replayed(100, None, 5), replayed(100, Some(20), 3)], [0, 0]);
        assert_eq!([replayed(110, None, 5), replayed(100, Some(25), 3)], [1, 1]);
    }
}
