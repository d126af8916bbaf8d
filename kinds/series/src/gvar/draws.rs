//! The steps that draw bootstrap replicates, and those that summarise them.
//!
//! A *cell* is one outcome of one unit. Cells are numbered over the units of all groups, unit by
//! unit, and the mean over units counts as one more unit. A chunk of replicates stores its draws in
//! *parts*, each a fixed range of cells, so a summary holds all replicates of only a few cells.

use std::ops::Range;
use std::sync::Arc;

use isard_models::gvar::{Request, bootstrap};
use isard_models::random::Seed;
use isard_models::summary::Summary;
use serde::{Deserialize, Serialize};

use super::estimate::{Analysis, Estimated};
use isard_engine::Fault;
use isard_engine::fault::unless_failed;
use isard_engine::step::{Parts, Reader, Ref, Step};

/// The numbering of cells.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Layout {
    /// The units of all groups.
    pub(super) units: usize,
    pub(super) per_unit: usize,
}

impl Layout {
    pub(super) fn cells(self) -> usize {
        (self.units + 1) * self.per_unit
    }

    /// Few enough to hold for every replicate, and enough to be worth a request to the store.
    pub(super) fn per_part(self) -> usize {
        self.cells().div_ceil(256).max(64)
    }

    pub(super) fn parts(self) -> usize {
        self.cells().div_ceil(self.per_part())
    }

    fn cells_of_part(self, part: usize) -> Range<usize> {
        part * self.per_part()..self.cells().min((part + 1) * self.per_part())
    }

    /// The cells of a group that has the units at `positions`, in the order of its own outcomes.
    pub(super) fn cells_of_group(self, positions: &[usize]) -> impl Iterator<Item = usize> {
        let units = positions.iter().copied().chain([self.units]);
        units.flat_map(move |unit| unit * self.per_unit..(unit + 1) * self.per_unit)
    }

    /// Those of them that lie in a part.
    fn cells_in_both(self, positions: &[usize], part: usize) -> impl Iterator<Item = usize> {
        let has = move |unit: usize| unit == self.units || positions.binary_search(&unit).is_ok();
        self.cells_of_part(part).filter(move |cell| has(cell / self.per_unit))
    }
}

/// By cell and replicate, for the cells that the group has. A failed replicate is NaN.
pub(super) type Chunk = Parts<Vec<f64>>;

/// Draws some replicates of one group.
#[derive(Serialize)]
pub(super) struct Draw {
    pub(super) estimated: Ref<Estimated>,
    pub(super) request: Request,
    pub(super) layout: Layout,
    pub(super) positions: Arc<[usize]>,
    pub(super) seed: Seed,
    pub(super) replicates: Range<u64>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Draw {
    const STAGE: &'static str = "simulate";
    type Output = Chunk;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Chunk, Fault> {
        let fit = &reader.get(self.estimated)?.fit;
        let draws = bootstrap(fit, &self.request, self.seed, self.replicates.clone());
        let mut rest = draws.as_slice().expect("the layout is standard");
        let part = |part| {
            let length = self.layout.cells_in_both(&self.positions, part).count() * draws.ncols();
            rest.split_off(..length).expect("the parts cover the cells").to_vec()
        };
        Ok(Parts { head: (), parts: (0..self.layout.parts()).map(part).collect() })
    }
}

/// All replicates of one group.
#[derive(Clone, Serialize)]
pub(super) struct Draws {
    /// A group has failed if this has, even though it may have replicates.
    pub(super) analysis: Ref<Analysis>,
    pub(super) chunks: Arc<[Ref<Chunk>]>,
    pub(super) positions: Arc<[usize]>,
}

/// Summarises, for some cells, the mean over one or more groups within each replicate.
///
/// A group that failed takes no part. A replicate that failed in any other group is left out.
#[derive(Serialize)]
pub(super) struct Summarise {
    pub(super) groups: Arc<[Draws]>,
    pub(super) layout: Layout,
    pub(super) parts: Range<usize>,
    pub(super) replicates: usize,
    pub(super) level: f64,
}

/// Summaries of consecutive cells. They are NaN for a cell that no group has.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Bands {
    pub(super) summaries: Vec<Summary>,
    /// The most replicates that were left out of any of them.
    pub(super) failed: usize,
}

impl Bands {
    /// The summaries of every cell, or `None` without a bootstrap.
    pub(super) fn join(reader: &Reader, pieces: &[Ref<Self>]) -> Result<Option<Self>, Fault> {
        let mut all = Self::default();
        for &piece in pieces {
            let piece = reader.take(piece)?;
            all.summaries.extend(piece.summaries);
            all.failed = all.failed.max(piece.failed);
        }
        Ok((!pieces.is_empty()).then_some(all))
    }
}

impl Step for Summarise {
    const STAGE: &'static str = "summarise";
    type Output = Bands;

    fn seconds(&self) -> f64 {
        let draws = self.parts.len() * self.layout.per_part() * self.replicates;
        draws as f64 * (5e-9 + 3e-9 * self.groups.len() as f64)
    }

    fn run(&self, reader: &Reader) -> Result<Bands, Fault> {
        let (mut bands, mut sums, mut kept) = (Bands::default(), Vec::new(), Vec::new());
        let mut groups = Vec::new();
        for group in self.groups.iter() {
            groups.extend(unless_failed(reader.get(group.analysis))?.map(|_| group));
        }
        for part in self.parts.clone() {
            let mut counts = vec![0.0; self.layout.cells_of_part(part).len()];
            sums.clear();
            sums.resize(counts.len() * self.replicates, 0.0);
            for group in &groups {
                self.add(reader, group, part, &mut sums, &mut counts)?;
            }
            for (sums, count) in sums.chunks_exact(self.replicates).zip(counts) {
                let share = f64::recip(count);
                kept.clear();
                kept.extend(sums.iter().map(|sum| sum * share));
                if kept.iter().fold(false, |any, mean| any | mean.is_nan()) {
                    kept.retain(|mean| !mean.is_nan());
                }
                if count > 0.0 {
                    bands.failed = bands.failed.max(self.replicates - kept.len());
                }
                bands.summaries.push(Summary::of(&mut kept, self.level));
            }
        }
        Ok(bands)
    }
}

impl Summarise {
    /// Adds one group's draws of a part.
    fn add(
        &self,
        reader: &Reader,
        group: &Draws,
        part: usize,
        sums: &mut [f64],
        counts: &mut [f64],
    ) -> Result<(), Fault> {
        let first_cell = self.layout.cells_of_part(part).start;
        let cells = self.layout.cells_in_both(&group.positions, part);
        let rows: Vec<usize> = cells.map(|cell| cell - first_cell).collect();
        let mut done = 0;
        for draws in reader.part_of_each(&group.chunks, part).take_while(|_| !rows.is_empty()) {
            let draws = draws?;
            let replicates = draws.len() / rows.len();
            for (row, draws) in rows.iter().zip(draws.chunks_exact(replicates)) {
                let sums = &mut sums[row * self.replicates + done..];
                sums.iter_mut().zip(draws).for_each(|(sum, draw)| *sum += draw);
            }
            done += replicates;
        }
        rows.iter().for_each(|&row| counts[row] += 1.0);
        Ok(())
    }
}
