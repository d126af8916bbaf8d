//! The kept draws of all chains, stored in chunks and read by ranges of cells.
//!
//! A *cell* is one quantity, such as a response at one horizon. The first few are *watched*: they
//! get diagnostics and traces, and can be exported. A draw may lack some cells, which then hold
//! [`DROPPED`].

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use isard_models::convergence::{Convergence, Diagnoser};
use isard_models::summary::Summary;
use isard_tables::{Column, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::chain::Schedule;
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::step::{Delivery, Parts, Planner, Reader, Ref, Step};

const CELLS_IN_PART: usize = 256;
/// The most that a summary holds at once, so that longer chains need more steps but no more memory.
const VALUES_IN_STEP: usize = 2_000_000;
const POINTS_IN_TRACE: usize = 200;

/// Marks a value that a draw lacks. Like R's `NA` it is a NaN with a special payload, which tells
/// it from the NaN of an overflow.
pub const DROPPED: f64 = f64::from_bits(0x7ff8_0000_0000_d809);

fn is_dropped(value: f64) -> bool {
    value.to_bits() == DROPPED.to_bits()
}

fn present(draws: &[f64]) -> impl Iterator<Item = f64> {
    draws.iter().copied().filter(|&draw| !is_dropped(draw))
}

/// `keys` with a column `value`, less the rows that lack one.
pub(super) fn with_values(keys: Table, values: Vec<f64>, is_lacking: fn(f64) -> bool) -> Table {
    let rows: Vec<u32> =
        (0..values.len() as u32).filter(|&row| !is_lacking(values[row as usize])).collect();
    let table = keys.with("value", values);
    if rows.len() == table.rows() { table } else { table.take(&rows) }
}

/// A step's output that holds draws: cell × chain × draw, cut into parts by [`in_parts`].
pub type Cells<Number, Head> = Parts<Vec<Number>, Head>;

pub fn in_parts<Number: Clone>(values: &[Number], per_cell: usize) -> Vec<Vec<Number>> {
    values.chunks(CELLS_IN_PART * per_cell.max(1)).map(<[Number]>::to_vec).collect()
}

pub trait Storable: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

impl<T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Storable for T {}

/// Which draws a stored chunk holds.
#[derive(Clone, Serialize)]
pub struct Chunk {
    pub chains: Range<usize>,
    /// Of each of those chains.
    pub draws: usize,
}

#[derive(Serialize)]
#[serde(bound = "")]
pub struct Pool<Number, Head> {
    /// In the order of their sweeps, within each chain.
    pub outputs: Vec<Ref<Cells<Number, Head>>>,
    chunks: Vec<Chunk>,
    chains: usize,
    length: usize,
}

/// The posterior summaries of some cells.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Summaries {
    pub cells: Vec<Summary>,
    /// How many draws have each cell, in the chain that has fewest and in all.
    pub counts: Vec<[usize; 2]>,
    pub(super) watched: Vec<Watched>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Watched {
    pub(super) convergence: Convergence,
    /// Evenly spaced draws: chain × point.
    pub(super) trace: Vec<Vec<f32>>,
}

impl Summaries {
    pub fn read(reader: &Reader, ranges: &[Ref<Self>]) -> Result<Self, Fault> {
        let mut all = Self::default();
        for &range in ranges {
            let Self { cells, counts, watched } = reader.take(range)?;
            all.counts.extend(counts);
            all.cells.extend(cells);
            all.watched.extend(watched);
        }
        Ok(all)
    }
}

/// The kept draws from one point of a trace to the next.
pub(super) fn trace_stride(length: usize) -> usize {
    length.div_ceil(POINTS_IN_TRACE)
}

impl<Number: Storable + Into<f64>, Head: Storable> Pool<Number, Head> {
    pub fn new(schedule: &Schedule, stored: Vec<(Ref<Cells<Number, Head>>, Chunk)>) -> Arc<Self> {
        let (outputs, chunks) = stored.into_iter().unzip();
        Arc::new(Self { outputs, chunks, chains: schedule.chains, length: schedule.kept() })
    }

    /// Adds the steps that summarise `cells`, in their order.
    pub fn summarise(
        self: &Arc<Self>,
        planner: &mut Planner,
        [watched, cells]: [usize; 2],
        level: f64,
    ) -> Vec<Ref<Summaries>> {
        // A power of two, so that no range straddles two parts.
        let width =
            1 << (VALUES_IN_STEP / (self.chains * self.length)).clamp(1, CELLS_IN_PART).ilog2();
        let range = |first: usize| {
            let cells = first..cells.min(first + width);
            let watched = watched.saturating_sub(first).min(cells.len());
            planner.add(Summarise { pool: Arc::clone(self), cells, watched, level })
        };
        (0..cells).step_by(width).map(range).collect()
    }

    /// Delivers the table `draws`, a chunk at a time. `names` are those of the watched cells.
    pub fn export(
        &self,
        planner: &mut Planner,
        group: &Group,
        schedule: &Schedule,
        (heading, names): (&'static str, Vec<String>),
    ) {
        let names = Arc::new(names);
        for chain in 0..self.chains {
            let mut draws = 0..0;
            for (&output, chunk) in self.outputs.iter().zip(&self.chunks) {
                if chunk.chains.contains(&chain) {
                    draws = draws.end..draws.end + chunk.draws;
                    let sweeps = draws.clone().map(|draw| schedule.sweep_of(draw)).collect();
                    let (chunk, names) = (chunk.clone(), Arc::clone(&names));
                    planner.deliver(group, Export { output, chunk, chain, sweeps, heading, names });
                }
            }
        }
    }

    /// The draws of some cells of one part: cell × chain × draw.
    fn gather(&self, reader: &Reader, cells: &Range<usize>) -> Result<Vec<f64>, Fault> {
        let mut values = vec![0.0; cells.len() * self.chains * self.length];
        let mut filled = vec![0; self.chains];
        let parts = reader.part_of_each(&self.outputs, cells.start / CELLS_IN_PART);
        for (part, chunk) in parts.zip(&self.chunks) {
            let part = part?;
            let stored =
                part.chunks(chunk.chains.len() * chunk.draws).skip(cells.start % CELLS_IN_PART);
            for (cell, stored) in values.chunks_mut(self.chains * self.length).zip(stored) {
                for (chain, draws) in chunk.chains.clone().zip(stored.chunks(chunk.draws)) {
                    let places = &mut cell[chain * self.length + filled[chain]..];
                    places
                        .iter_mut()
                        .zip(draws)
                        .for_each(|(place, draw)| *place = draw.clone().into());
                }
            }
            filled[chunk.chains.clone()].iter_mut().for_each(|filled| *filled += chunk.draws);
        }
        Ok(values)
    }
}

#[derive(Serialize)]
#[serde(bound = "")]
pub struct Summarise<Number, Head> {
    pool: Arc<Pool<Number, Head>>,
    cells: Range<usize>,
    /// How many of them are watched.
    watched: usize,
    level: f64,
}

impl<Number: Storable + Into<f64>, Head: Storable> Step for Summarise<Number, Head> {
    const STAGE: &'static str = "summarise";
    const VERSION: u32 = 2;
    type Output = Summaries;

    fn seconds(&self) -> f64 {
        (self.pool.chains * self.pool.length * (self.cells.len() + 10 * self.watched)) as f64 * 2e-8
    }

    fn parts(&self) -> Range<usize> {
        self.cells.start / CELLS_IN_PART..self.cells.end.div_ceil(CELLS_IN_PART)
    }

    fn run(&self, reader: &Reader) -> Result<Summaries, Fault> {
        let Pool { chains, length, .. } = *self.pool;
        let mut values = self.pool.gather(reader, &self.cells)?;
        let (mut summaries, mut diagnosers) = (Summaries::default(), HashMap::new());
        for (cell, draws) in values.chunks_mut(chains * length).enumerate() {
            isard_stop::check();
            let counts = draws.chunks(length).map(|chain| present(chain).count());
            let (fewest, all) =
                counts.fold((length, 0), |(fewest, all), count| (fewest.min(count), all + count));
            summaries.counts.push([fewest, all]);
            if cell < self.watched {
                let mut convergence =
                    Convergence { rhat: f64::NAN, ess_bulk: f64::NAN, ess_tail: f64::NAN };
                if fewest >= Diagnoser::SHORTEST_CHAIN {
                    let firsts = draws.chunks(length).flat_map(|chain| present(chain).take(fewest));
                    let diagnoser =
                        diagnosers.entry(fewest).or_insert_with(|| Diagnoser::new(chains, fewest));
                    convergence = diagnoser.diagnose(&firsts.collect::<Vec<_>>());
                }
                let trace = |chain: &[f64]| {
                    chain.iter().step_by(trace_stride(length)).map(|&x| x as f32).collect()
                };
                let trace = draws.chunks(length).map(trace).collect();
                summaries.watched.push(Watched { convergence, trace });
            }
            summaries.cells.push(match all == draws.len() {
                true => Summary::of(draws, self.level),
                false => Summary::of(&mut present(draws).collect::<Vec<_>>(), self.level),
            });
        }
        Ok(summaries)
    }
}

/// One chain's draws of the watched cells, from one chunk.
#[derive(Serialize)]
#[serde(bound = "")]
pub struct Export<Number, Head> {
    output: Ref<Cells<Number, Head>>,
    chunk: Chunk,
    chain: usize,
    sweeps: Vec<usize>,
    heading: &'static str,
    names: Arc<Vec<String>>,
}

impl<Number: Storable + Into<f64>, Head: Storable> Step for Export<Number, Head> {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "export";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        (self.sweeps.len() * self.names.len()) as f64 * 1e-7
    }

    fn parts(&self) -> Range<usize> {
        0..self.names.len().div_ceil(CELLS_IN_PART)
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let mut stored = Vec::new();
        for part in self.parts() {
            stored.extend(reader.part(self.output, part)?);
        }
        let mut cells: Vec<_> = (0..self.names.len()).collect();
        cells.sort_by_key(|&cell| &self.names[cell]);
        let Chunk { chains, draws } = &self.chunk;
        let first_of = |cell: usize| (cell * chains.len() + self.chain - chains.start) * draws;
        let value = |draw: usize, cell: usize| stored[first_of(cell) + draw].clone().into();
        let values = (0..*draws).flat_map(|draw| cells.iter().map(move |&cell| value(draw, cell)));
        let names: Vec<&str> = cells.iter().map(|&cell| self.names[cell].as_str()).collect();
        let keys = Table::grid([
            ("chain", Column::from(vec![self.chain + 1])),
            ("sweep", self.sweeps.clone().into()),
            (self.heading, names.into()),
        ]);
        Ok(Delivery::default().table("draws", with_values(keys, values.collect(), is_dropped)))
    }
}
