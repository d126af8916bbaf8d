//! Replicates as they are gathered and stored, and their summaries.

use serde::{Deserialize, Serialize};

use crate::packing::PackedDraws;
use crate::summary::{Summary, quantiles};

/// Some cells of a chunk of replicates.
#[derive(Clone, Debug)]
pub struct Draws {
    replicates: usize,
    cells: usize,
    /// By replicate and cell.
    pub(super) values: Vec<f32>,
}

impl Draws {
    /// Until it is set, a replicate is NaN, and takes no part in summaries.
    pub(super) fn new(replicates: usize, cells: usize) -> Self {
        Self { replicates, cells, values: vec![f32::NAN; replicates * cells] }
    }

    /// Takes one replicate's cells off the front of `values`.
    pub(super) fn set(&mut self, replicate: usize, values: &mut &[f64]) {
        let own = values.split_off(..self.cells).expect("there is a value for each cell");
        let cells = self.values[replicate * self.cells..].iter_mut();
        cells.zip(own).for_each(|(cell, &value)| *cell = value as f32);
    }

    pub fn stored(&self) -> StoredDraws {
        let mut by_cell = Vec::with_capacity(self.values.len());
        for cell in 0..self.cells {
            by_cell.extend(self.values.chunks_exact(self.cells).map(|row| f64::from(row[cell])));
        }
        StoredDraws { cells: self.cells, draws: PackedDraws::new(&by_cell, self.replicates) }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct StoredDraws {
    cells: usize,
    draws: PackedDraws,
}

/// Each cell's summary over all chunks, with a band that holds the share `level`.
pub fn bands(chunks: &[StoredDraws], level: f64) -> Vec<Summary> {
    each_cell(chunks, |draws| Summary::of(draws, level))
}

/// Each cell's quantiles at 90, 95 and 99%.
pub fn critical_values(chunks: &[StoredDraws]) -> Vec<[f64; 3]> {
    each_cell(chunks, |draws| quantiles(draws, [0.9, 0.95, 0.99]))
}

fn each_cell<T>(chunks: &[StoredDraws], summarise: impl Fn(&mut [f64]) -> T) -> Vec<T> {
    let (cells, replicates) =
        (chunks[0].cells, chunks.iter().map(|chunk| chunk.draws.count()).sum());
    let (mut all, mut done) = (vec![0.0; cells * replicates], 0);
    for StoredDraws { draws, .. } in chunks {
        draws.add_to(&mut all, &Vec::from_iter((0..cells).map(|cell| cell * replicates + done)));
        done += draws.count();
    }
    let summarise = |draws: &mut [f64]| {
        isard_stop::check();
        match draws.iter().fold(false, |any, draw| any | draw.is_nan()) {
            true => {
                summarise(&mut Vec::from_iter(draws.iter().copied().filter(|draw| !draw.is_nan())))
            }
            false => summarise(draws),
        }
    };
    all.chunks_exact_mut(replicates).map(summarise).collect()
}
