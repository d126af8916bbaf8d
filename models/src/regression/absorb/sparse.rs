//! The [Schur complement](super::schur) as a sparse matrix.
//!
//! Where each major level meets few minor ones, as a worker meets few firms, this has far fewer
//! entries than there are rows. Forming it pays once a solve needs many iterations.

use super::sorted_rows::SortedRows;

/// A minor level, and a weight or an entry that goes with it.
type Entry = (u32, f64);

/// Forming the matrix may take this many multiplications for each row of data.
const WORK_PER_ROW: usize = 48;

/// Lists of entries, one after another.
struct Lists {
    /// Where each list starts, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<Entry>,
}

/// The Schur complement less the levels' total weights, which are on its diagonal. It is symmetric,
/// and only the upper triangle is kept, with the diagonal halved.
pub(super) struct SparseSchur(Lists);

impl SparseSchur {
    /// `None` if it would take too long to form, or have more entries than there are rows.
    pub(super) fn new(sorted: &SortedRows, weights: &[f64], inverse_major: &[f64]) -> Option<Self> {
        let by_major = cells(sorted, weights);
        let work: usize = by_major.starts.windows(2).map(|ends| (ends[1] - ends[0]).pow(2)).sum();
        if work / 2 > WORK_PER_ROW * weights.len() {
            return None;
        }
        let by_minor = by_major.transposed(sorted.minor_levels);
        let joint = joint_weights(sorted, weights);
        let (mut upper, mut sums) = (Lists::new(), Sums::new(sorted.minor_levels));
        // A major level's cells are in order, so those of the upper triangle are the ones left.
        let mut next = by_major.starts.clone();
        for level in 0..sorted.minor_levels {
            isard_stop::check();
            for &(major, weight) in by_minor.get(level) {
                let major = major as usize;
                let share = weight * inverse_major[major];
                sums.add(level as u32, -0.5 * share * weight);
                next[major] += 1;
                for &(later, weight) in &by_major.entries[next[major]..by_major.starts[major + 1]] {
                    sums.add(later, -share * weight);
                }
            }
            joint.get(level).iter().for_each(|&(later, weight)| sums.add(later, weight));
            sums.drain_into(&mut upper);
            if upper.entries.len() > weights.len() {
                return None;
            }
        }
        Some(Self(upper))
    }

    /// Adds its product with `effects` to `image`.
    pub(super) fn add_product(&self, effects: &[f64], image: &mut [f64]) {
        let image = &mut image[..effects.len()];
        for (level, &effect) in effects.iter().enumerate() {
            let mut sum = 0.0;
            for &(other, entry) in self.0.get(level) {
                sum += entry * effects[other as usize];
                image[other as usize] += entry * effect;
            }
            image[level] += sum;
        }
    }
}

/// For each major level, its weight in each minor level that it meets.
fn cells(sorted: &SortedRows, weights: &[f64]) -> Lists {
    let (mut cells, mut sums) = (Lists::new(), Sums::new(sorted.minor_levels));
    for run in sorted.runs() {
        for (levels, &weight) in run.minor.chunks_exact(sorted.width()).zip(&weights[run.positions])
        {
            levels.iter().for_each(|&level| sums.add(level, weight));
        }
        sums.drain_into(&mut cells);
    }
    cells
}

/// For each minor level, the weight of the rows that it shares with the levels of later factors.
fn joint_weights(sorted: &SortedRows, weights: &[f64]) -> Lists {
    let minor: Vec<_> = (0..sorted.factors.len())
        .filter_map(|index| {
            Some((&sorted.factors[index], sorted.minor_places(index)?.start as u32))
        })
        .collect();
    let (mut joint, mut sums) = (Lists::new(), Sums::new(sorted.minor_levels));
    for (rank, &(factor, _)) in minor.iter().enumerate() {
        let later = &minor[rank + 1..];
        if later.is_empty() {
            joint.starts.resize(sorted.minor_levels + 1, joint.entries.len());
            break;
        }
        let mut rows = factor.sort((0..weights.len() as u32).collect()).into_iter();
        for count in factor.counts() {
            for row in rows.by_ref().take(count as usize).map(|row| row as usize) {
                for (other, first) in later {
                    sums.add(first + other.codes()[row], weights[row]);
                }
            }
            sums.drain_into(&mut joint);
        }
    }
    joint
}

impl Lists {
    fn new() -> Self {
        Self { starts: vec![0], entries: Vec::new() }
    }

    #[inline]
    fn get(&self, list: usize) -> &[Entry] {
        &self.entries[self.starts[list]..self.starts[list + 1]]
    }

    /// For each of `levels`, the lists that have it.
    fn transposed(&self, levels: usize) -> Self {
        let mut starts = vec![0; levels + 1];
        self.entries.iter().for_each(|&(level, _)| starts[level as usize + 1] += 1);
        (0..levels).for_each(|level| starts[level + 1] += starts[level]);
        let (mut next, mut entries) = (starts.clone(), vec![(0, 0.0); self.entries.len()]);
        for list in 0..self.starts.len() - 1 {
            for &(level, value) in self.get(list) {
                entries[next[level as usize]] = (list as u32, value);
                next[level as usize] += 1;
            }
        }
        Self { starts, entries }
    }
}

/// Sums for a few levels among many.
struct Sums {
    /// NaN for a level that has none.
    by_level: Vec<f64>,
    levels: Vec<u32>,
}

impl Sums {
    fn new(levels: usize) -> Self {
        Self { by_level: vec![f64::NAN; levels], levels: Vec::new() }
    }

    #[inline]
    fn add(&mut self, level: u32, value: f64) {
        let sum = &mut self.by_level[level as usize];
        if sum.is_nan() {
            self.levels.push(level);
            *sum = 0.0;
        }
        *sum += value;
    }

    /// Moves the sums to a new list, in the order of their levels.
    fn drain_into(&mut self, lists: &mut Lists) {
        self.levels.sort_unstable();
        let take = |level| (level, std::mem::replace(&mut self.by_level[level as usize], f64::NAN));
        lists.entries.extend(self.levels.drain(..).map(take));
        lists.starts.push(lists.entries.len());
    }
}
