//! The steps that draw bootstrap replicates, and those that summarise them.

use std::ops::Range;
use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::fault::unless_failed;
use isard_engine::step::{Parts, Reader, Ref, Step};
use isard_models::gvar::{Corrected, Question, bootstrap};
use isard_models::packing::PackedDraws;
use isard_models::random::Seed;
use isard_models::summary::{Summary, p_value};
use serde::{Deserialize, Serialize};

use super::analyse::Analysis;
use super::cells::Numbering;
use super::estimate::Estimated;

/// The parts of one question after another, each with the cells that the group has. A failed
/// replicate is NaN.
pub(super) type Chunk = Parts<PackedDraws>;

/// The model that replicates are drawn from.
#[derive(Clone, Copy, Serialize)]
pub(super) enum Truth {
    Fit(Ref<Estimated>),
    Corrected(Ref<Corrected>),
}

/// Draws some replicates of one group.
#[derive(Serialize)]
pub(super) struct Draw {
    pub(super) truth: Truth,
    pub(super) questions: Arc<[Question]>,
    /// One for each question.
    pub(super) numberings: Arc<[Numbering]>,
    pub(super) positions: Arc<[usize]>,
    pub(super) seed: Seed,
    pub(super) replicates: Range<u64>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Draw {
    const STAGE: &'static str = "simulate";
    const VERSION: u32 = 4;
    type Output = Chunk;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Chunk, Fault> {
        let (questions, seed, replicates) = (&self.questions, self.seed, self.replicates.clone());
        let draws = match self.truth {
            Truth::Fit(estimated) => {
                bootstrap(&reader.get(estimated)?.fit, questions, seed, replicates)
            }
            Truth::Corrected(model) => reader.get(model)?.bootstrap(questions, seed, replicates),
        };
        let (mut rest, mut parts) = (draws.as_slice().expect("the layout is standard"), Vec::new());
        for numbering in self.numberings.iter() {
            for part in 0..numbering.parts() {
                let length = numbering.cells_in_both(&self.positions, part).count() * draws.ncols();
                let own = rest.split_off(..length).expect("the parts cover the cells");
                parts.push(PackedDraws::new(own, draws.ncols()));
            }
        }
        Ok(Parts { head: (), parts })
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
    pub(super) numbering: Numbering,
    /// Where the question starts in each chunk.
    pub(super) first_part: usize,
    /// Counted from there.
    pub(super) parts: Range<usize>,
    pub(super) replicates: usize,
    pub(super) level: f64,
}

/// Summaries of consecutive cells. They are NaN for a cell that no group has.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Bands {
    pub(super) summaries: Vec<Summary>,
    pub(super) p_values: Vec<f64>,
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
            all.p_values.extend(piece.p_values);
            all.failed = all.failed.max(piece.failed);
        }
        Ok((!pieces.is_empty()).then_some(all))
    }
}

impl Step for Summarise {
    const STAGE: &'static str = "summarise";
    const VERSION: u32 = 2;
    type Output = Bands;

    fn seconds(&self) -> f64 {
        let draws = self.parts.len() * self.numbering.per_part() * self.replicates;
        draws as f64 * (5e-9 + 3e-9 * self.groups.len() as f64)
    }

    fn parts(&self) -> Range<usize> {
        self.first_part + self.parts.start..self.first_part + self.parts.end
    }

    fn run(&self, reader: &Reader) -> Result<Bands, Fault> {
        let (mut bands, mut sums, mut kept) = (Bands::default(), Vec::new(), Vec::new());
        let mut groups = Vec::new();
        for group in self.groups.iter() {
            groups.extend(unless_failed(reader.get(group.analysis))?.map(|_| group));
        }
        for part in self.parts.clone() {
            let mut counts = vec![0.0; self.numbering.cells_of_part(part).len()];
            sums.clear();
            sums.resize(counts.len() * self.replicates, 0.0);
            for group in &groups {
                self.add(reader, group, part, &mut sums, &mut counts)?;
            }
            for (sums, count) in sums.chunks_exact(self.replicates).zip(counts) {
                isard_stop::check();
                let share = f64::recip(count);
                kept.clear();
                kept.extend(sums.iter().map(|sum| sum * share));
                if kept.iter().fold(false, |any, mean| any | mean.is_nan()) {
                    kept.retain(|mean| !mean.is_nan());
                }
                if count > 0.0 {
                    bands.failed = bands.failed.max(self.replicates - kept.len());
                }
                bands.p_values.push(p_value(&kept));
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
        let first_cell = self.numbering.cells_of_part(part).start;
        let cells = self.numbering.cells_in_both(&group.positions, part);
        let rows: Vec<usize> = cells.map(|cell| cell - first_cell).collect();
        let starts: Vec<usize> = rows.iter().map(|row| row * self.replicates).collect();
        let mut done = 0;
        for draws in reader
            .part_of_each(&group.chunks, self.first_part + part)
            .take_while(|_| !rows.is_empty())
        {
            isard_stop::check();
            let draws = draws?;
            draws.add_to(&mut sums[done..], &starts);
            done += draws.count();
        }
        rows.iter().for_each(|&row| counts[row] += 1.0);
        Ok(())
    }
}
