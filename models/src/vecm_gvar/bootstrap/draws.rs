//! Replicates as they are stored, and their summaries.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use crate::packing::Bytes;
use crate::simd::instruction_set;
use crate::summary::{Summary, quantiles};
use crate::vecm_gvar::responses::{RegionalMeans, Request};

/// The cells that are summarised together, one in each SIMD lane.
const WIDTH: usize = 16;
type Row = [f32; WIDTH];

/// Some cells of a chunk of replicates, in single precision.
#[derive(Clone, Serialize, Deserialize)]
pub struct Draws {
    cells: usize,
    /// How many of them, from the first, lie in rows over series that regions have means of.
    in_rows: usize,
    /// By replicate and cell.
    pub(super) values: Bytes,
}

impl Draws {
    /// Until it is set, a replicate is NaN, and takes no part in summaries.
    pub(super) fn new(replicates: usize, cells: usize, in_rows: usize) -> Self {
        Self { cells, in_rows, values: Bytes(vec![u8::MAX; replicates * cells * size_of::<f32>()]) }
    }

    /// Takes one replicate's cells off the front of `values`.
    pub(super) fn set(&mut self, replicate: usize, values: &mut &[f64]) {
        let own = values.split_off(..self.cells).expect("there is a value for each cell");
        let cells = &mut self.values.0.as_chunks_mut().0[replicate * self.cells..];
        cells.iter_mut().zip(own).for_each(|(cell, &value)| *cell = (value as f32).to_le_bytes());
    }

    /// The regional means of its rows.
    fn regional(&self, means: &RegionalMeans) -> Self {
        let mut found = Vec::new();
        for replicate in self.replicates() {
            let cell = |bytes: &[u8; 4]| f64::from(f32::from_le_bytes(*bytes));
            means.of(&replicate[..self.in_rows], cell, |mean| {
                found.push((mean as f32).to_le_bytes())
            });
        }
        Self { cells: means.count(self.in_rows), in_rows: 0, values: Bytes(found.into_flattened()) }
    }

    fn replicates(&self) -> impl Iterator<Item = &[[u8; 4]]> {
        self.values.0.as_chunks().0.chunks_exact(self.cells.max(1))
    }
}

/// Each cell's quantiles at 90, 95 and 99%, over all chunks.
pub fn critical_values(chunks: &[Draws]) -> Vec<[f64; 3]> {
    let of_cell = |cell: usize| {
        isard_stop::check();
        let draws =
            chunks.iter().flat_map(Draws::replicates).map(|own| f32::from_le_bytes(own[cell]));
        let mut draws: Vec<f64> = draws.filter(|draw| !draw.is_nan()).map(f64::from).collect();
        quantiles(&mut draws, [0.9, 0.95, 0.99])
    };
    (0..chunks[0].cells).map(of_cell).collect()
}

/// The summaries of some of a request's stored cells, and of the regional means of those.
#[derive(Clone, Serialize, Deserialize)]
pub struct Bands {
    stored: Vec<Summary>,
    regional: Vec<Summary>,
}

impl Bands {
    /// From the same part of all chunks. A band holds the share `level` of the replicates.
    pub fn new(chunks: &[Draws], request: &Request, level: f64) -> Self {
        let means = request.regional_means();
        let regional: Vec<Draws> = chunks.iter().map(|chunk| chunk.regional(&means)).collect();
        Self { stored: summaries(chunks, level), regional: summaries(&regional, level) }
    }

    /// The summaries of all parts, in the order of [`Request::outcomes`].
    pub fn joined(parts: &[Self]) -> Vec<Summary> {
        let stored = parts.iter().flat_map(|part| &part.stored);
        stored.chain(parts.iter().flat_map(|part| &part.regional)).copied().collect()
    }
}

/// Each cell's [`Summary::of`] over all chunks. A replicate has all of its cells, or none.
pub(super) fn summaries(chunks: &[Draws], level: f64) -> Vec<Summary> {
    let cells = chunks[0].cells;
    let replicates = chunks.iter().flat_map(Draws::replicates);
    let kept: Vec<_> = replicates.filter(|own| !f32::from_le_bytes(own[0]).is_nan()).collect();
    if kept.is_empty() {
        return vec![Summary::of(&mut [], level); cells];
    }
    let (mut block, mut summaries) = (vec![[0.0; WIDTH]; kept.len()], Vec::with_capacity(cells));
    for first in (0..cells).step_by(WIDTH) {
        isard_stop::check();
        for (row, replicate) in block.iter_mut().zip(&kept) {
            match replicate[first..].first_chunk::<WIDTH>() {
                Some(draws) => *row = draws.map(f32::from_le_bytes),
                None => row
                    .iter_mut()
                    .zip(&replicate[first..])
                    .for_each(|(cell, &draw)| *cell = f32::from_le_bytes(draw)),
            }
        }
        summaries.extend(instruction_set().dispatch(Summarise { block: &block, level }));
    }
    summaries.truncate(cells);
    summaries
}

/// The summaries of a few cells, whose draws run over replicates.
struct Summarise<'a> {
    block: &'a [Row],
    level: f64,
}

impl pulp::WithSimd for Summarise<'_> {
    type Output = [Summary; WIDTH];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Summary; WIDTH] {
        let (block, count) = (self.block, self.block.len() as f64);
        let [mut means, mut squares] = [[0.0; WIDTH]; 2];
        for row in block {
            for lane in 0..WIDTH {
                means[lane] += f64::from(row[lane]);
            }
        }
        means.iter_mut().for_each(|sum| *sum /= count);
        for row in block {
            for lane in 0..WIDTH {
                let deviation = f64::from(row[lane]) - means[lane];
                squares[lane] += deviation * deviation;
            }
        }
        let tail = (1.0 - self.level) / 2.0;
        let positions = [tail, 0.5, 1.0 - tail].map(|probability| probability * (count - 1.0));
        let below = order_statistics(simd, block, positions.map(|position| position as usize));
        let mut found = [[0.0; WIDTH]; 3];
        for ((found, below), position) in found.iter_mut().zip(&below).zip(positions) {
            let (above, share) =
                (following(simd, block, below, position as usize), position.fract());
            for lane in 0..WIDTH {
                let (below, above) = (f64::from(below[lane]), f64::from(above[lane]));
                found[lane] = if share > 0.0 { below + share * (above - below) } else { below };
            }
        }
        std::array::from_fn(|lane| Summary {
            mean: means[lane],
            standard_deviation: (squares[lane] / (count - 1.0)).sqrt(),
            low: found[0][lane],
            median: found[1][lane],
            high: found[2][lane],
        })
    }
}

/// The `f32` at a place in the order of all of them.
#[inline(always)]
fn number_at(place: u32) -> f32 {
    f32::from_bits(if place >> 31 == 1 { place ^ (1 << 31) } else { !place })
}

/// For each cell, how many of its draws are at least as large as each of the `bounds`.
#[inline(always)]
fn count_at_least<S: Simd, const N: usize>(simd: S, block: &[Row], bounds: &[Row; N]) -> [Row; N] {
    let (mut counts, one) = ([[0.0; WIDTH]; N], simd.splat_f32s(1.0));
    for first in (0..WIDTH).step_by(S::F32_LANES) {
        let (mut limits, mut totals) = ([one; N], [simd.splat_f32s(0.0); N]);
        for (limit, bounds) in limits.iter_mut().zip(bounds) {
            *limit = load::<S>(bounds, first);
        }
        for row in block {
            for (total, &limit) in totals.iter_mut().zip(&limits) {
                let holds = simd.greater_than_or_equal_f32s(load::<S>(row, first), limit);
                *total = simd.select_f32s(holds, simd.add_f32s(*total, one), *total);
            }
        }
        for (counts, total) in counts.iter_mut().zip(totals) {
            counts[first..][..S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[total]));
        }
    }
    counts
}

#[inline(always)]
fn load<S: Simd>(row: &Row, first: usize) -> S::f32s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&row[first..][..S::F32_LANES]))
}

/// Each cell's draws of three ranks, counted from 0.
///
/// The draw of rank r is the largest number that all but r draws reach, and is found bit by bit.
/// That takes 32 passes, but they neither branch nor move a draw, which beats a selection.
#[inline(always)]
fn order_statistics<S: Simd>(simd: S, block: &[Row], ranks: [usize; 3]) -> [Row; 3] {
    let (mut places, mut trials) = ([[0; WIDTH]; 3], [[0.0; WIDTH]; 3]);
    for bit in (0..u32::BITS).rev() {
        for (trial, place) in trials.as_flattened_mut().iter_mut().zip(places.as_flattened()) {
            *trial = number_at(place | 1 << bit);
        }
        let counts = count_at_least(simd, block, &trials);
        for ((places, counts), rank) in places.iter_mut().zip(&counts).zip(ranks) {
            for (place, &count) in places.iter_mut().zip(counts) {
                *place |= u32::from(count >= (block.len() - rank) as f32) << bit;
            }
        }
    }
    places.map(|places| places.map(number_at))
}

/// Each cell's draw of the next rank, given that of `rank`.
#[inline(always)]
fn following<S: Simd>(simd: S, block: &[Row], draws: &Row, rank: usize) -> Row {
    let (mut larger, none) = ([0.0; WIDTH], simd.splat_f32s(f32::INFINITY));
    for first in (0..WIDTH).step_by(S::F32_LANES) {
        let (own, mut least) = (load::<S>(draws, first), none);
        for row in block {
            let other = load::<S>(row, first);
            least = simd
                .min_f32s(least, simd.select_f32s(simd.greater_than_f32s(other, own), other, none));
        }
        larger[first..][..S::F32_LANES].copy_from_slice(bytemuck::cast_slice(&[least]));
    }
    let [counts] = count_at_least(simd, block, &[larger]);
    let is_tied = |lane: usize| counts[lane] < (block.len() - rank - 1) as f32;
    std::array::from_fn(|lane| if is_tied(lane) { draws[lane] } else { larger[lane] })
}
