//! Sampling a series' chains, and making tables of their summaries.

use std::ops::Range;

use isard_models::random::{Replicate, Seed};
use isard_models::simd;
use isard_models::volatility::{Chains, Priors, Processes};
use isard_tables::{Period, Table};
use serde::Serialize;

use isard_common::chains::{
    Cells, DATE, Diagnosis, Schedule, Stretch, Summaries, in_parts, summary_table,
};
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::step::{Delivery, Parts, Reader, Ref, Step};

/// The first cells of a draw. Each date's standard deviation follows.
pub(super) const TERMS: [&str; 3] = ["mu", "phi", "sigma"];
pub(super) const ADVICE: &str = "Raise `sampler.sweeps`, which continues them.";

pub(super) fn watched() -> (&'static str, Vec<String>) {
    ("term", TERMS.map(str::to_owned).into())
}

/// A stretch of up to eight chains, which share the lanes of a register.
#[derive(Serialize)]
pub(super) struct Sample {
    pub(super) values: Ref<Vec<f64>>,
    pub(super) periods: usize,
    pub(super) priors: Priors,
    pub(super) seed: Seed,
    pub(super) chains: Range<usize>,
    pub(super) previous: Option<Ref<Cells<f32, Processes>>>,
    pub(super) stretch: Stretch,
}

impl Sample {
    /// The sweeps of one step, which bound its memory.
    pub(super) fn length(periods: usize) -> usize {
        if periods <= 4000 { 1000 } else { 100 }
    }
}

impl Step for Sample {
    const STAGE: &'static str = "sample";
    type Output = Cells<f32, Processes>;

    fn seconds(&self) -> f64 {
        (self.stretch.length() * self.periods) as f64 * 7e-8
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let block = self.chains.start / Chains::WIDTH;
        let mut chains = Chains::new(&reader.get(self.values)?, self.priors, block);
        let random = |sweep: usize| self.seed.stream(Replicate(sweep as u64));
        let mut state = match self.previous {
            Some(previous) => reader.head(previous)?,
            None => chains.start(&mut random(0)),
        };
        let (lanes, draws) = (self.chains.len(), self.stretch.recorded().count());
        let mut cells = vec![0.0; (TERMS.len() + self.periods) * lanes * draws];
        let mut recorded = 0;
        for sweep in self.stretch.sweeps() {
            chains.sweep(&mut state, &mut random(sweep));
            if !state.is_finite(lanes) {
                return Err(Fault::failed(format!(
                    "the volatility overflowed in sweep {sweep}. Bring the priors nearer to the \
                     data's scale."
                )));
            }
            if self.stretch.records(sweep) {
                let places = cells[recorded..].iter_mut().step_by(draws);
                places.zip(draw(&state, lanes)).for_each(|(place, value)| *place = value as f32);
                recorded += 1;
            }
        }
        Ok(Parts { head: state, parts: in_parts(&cells, lanes * draws) })
    }
}

/// Cell × chain.
fn draw(state: &Processes, chains: usize) -> Vec<f64> {
    let mut cells = Vec::with_capacity((TERMS.len() + state.path.len()) * chains);
    for cell in [state.mu, state.phi, state.sigma] {
        cells.extend_from_slice(&cell.0[..chains]);
    }
    for log_variance in &state.path[1..] {
        cells.extend_from_slice(&(*log_variance * 0.5).0[..chains]);
    }
    simd::exp(&mut cells[TERMS.len() * chains..]);
    cells
}

#[derive(Serialize)]
pub(super) struct Tabulate {
    pub(super) summaries: Vec<Ref<Summaries>>,
    pub(super) schedule: Schedule,
    pub(super) dates: Ref<Vec<Period>>,
    pub(super) time: Names,
}

impl Step for Tabulate {
    const STAGE: &'static str = "tabulate";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-3
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let summaries = Summaries::read(reader, &self.summaries)?;
        let cells = &mut &summaries.cells[..];
        let terms = Table::new().with("term", TERMS.to_vec());
        let dates = reader.take(self.dates)?;
        Ok(Diagnosis::new(watched(), &summaries)
            .deliver(&self.schedule, &[0, 1, 2], ADVICE)?
            .table("parameters", summary_table(terms, cells, &self.time)?)
            .table("volatility", summary_table(Table::new().with(DATE, dates), cells, &self.time)?))
    }
}
