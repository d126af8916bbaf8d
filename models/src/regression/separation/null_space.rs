//! The null space of a design on some of its rows: what those rows leave undetermined about the
//! fitted values of the others.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::regression::absorb::{Accuracy, Projection, SortedRows};
use crate::regression::design::Design;
use crate::regression::error::Error;
use crate::regression::kernels::{add_scaled, dot, sum, vectorized};

/// The most numbers that the basis may hold (512 MiB).
const MAX_ENTRIES: usize = 1 << 26;
/// What absorbing may leave of a value that it should remove, relative to that value.
const NOISE: f64 = 1e-8;

/// The combinations of terms and fixed effects that are 0 on every *anchored* row, as an
/// orthonormal basis of their values on the other rows.
pub(crate) struct NullSpace {
    /// The positions of the rows on which some combination is not 0.
    pub loose: Vec<usize>,
    /// Values on the loose rows. A vector ends early if it is 0 on the rows found after it.
    pub basis: Vec<Vec<f64>>,
    /// Whether each row is anchored, or already known to be loose.
    is_settled: Vec<bool>,
    /// 1 on anchored rows and 0 elsewhere.
    weights: Vec<f64>,
}

impl NullSpace {
    /// The combinations that involve a term: one for each that is collinear on the anchored rows.
    pub(in crate::regression) fn of_terms(
        design: &Design,
        anchored: &[bool],
    ) -> Result<Self, Error> {
        let mut null_space = Self {
            loose: Vec::new(),
            basis: Vec::new(),
            is_settled: anchored.to_vec(),
            weights: anchored.iter().map(|&anchored| f64::from(anchored)).collect(),
        };
        if design.width() == 0 {
            return Ok(null_space);
        }
        let mut design = design.clone();
        let anchors = sum(&null_space.weights);
        let magnitudes = design.magnitudes(&null_space.weights);
        let mut values = vec![0.0; anchored.len()];
        let full = Accuracy::FULL;
        let (_, qr) = design.absorb(&null_space.weights, full, &mut values, full)?;
        let span = qr.subspace(0..design.width(), &magnitudes);
        for column in (0..design.width()).filter(|column| !span.kept.contains(column)) {
            let mut coefficients = span.regress(qr.column(column));
            coefficients[column] = -1.0;
            values.fill(0.0);
            design.subtract(&coefficients, &mut values);
            // A term that was rounded, say to single precision, is collinear only that closely.
            let on_anchors = values.iter().zip(&null_space.weights).map(|(value, on)| value * on);
            let noise =
                10.0 * largest(on_anchors) + NOISE * (magnitudes[column].raw / anchors).sqrt();
            null_space.add(&values, noise)?;
        }
        Ok(null_space)
    }

    /// Adds up to `most` combinations of the fixed effects alone. Absorbing random effects leaves a
    /// random one of them, so they are all found once another draw brings nothing new. The first
    /// already shows every loose row. Says whether all were found.
    pub(crate) fn add_effects(&mut self, sorted: &SortedRows, most: usize) -> Result<bool, Error> {
        let weights = self.weights.clone();
        let projection = Projection::new(sorted, &weights);
        let mut stream = ChaCha8Rng::seed_from_u64(0);
        for _ in 0..most {
            let mut effects: Vec<f64> =
                (0..sorted.levels()).map(|_| stream.random_range(-1.0..1.0)).collect();
            let mut values = vec![0.0; weights.len()];
            sorted.subtract(&effects, &mut values);
            projection.absorb(&mut values, &mut effects, Accuracy::FULL)?;
            if !self.add(&values, NOISE)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Extends the basis by a combination's values on all rows. Says whether it was new.
    fn add(&mut self, values: &[f64], noise: f64) -> Result<bool, Error> {
        for (row, value) in values.iter().enumerate() {
            if value.abs() > noise && !std::mem::replace(&mut self.is_settled[row], true) {
                self.loose.push(row);
            }
        }
        let cleaned = |&row: &usize| if values[row].abs() > noise { values[row] } else { 0.0 };
        let mut vector: Vec<f64> = self.loose.iter().map(cleaned).collect();
        let noise = noise.max(NOISE * largest(vector.iter().copied()));
        vectorized(
            #[inline(always)]
            || {
                for known in self.basis.iter().chain(&self.basis) {
                    let length = dot(known, &vector);
                    add_scaled(&mut vector, -length, known);
                }
            },
        );
        if largest(vector.iter().copied()) <= 10.0 * noise {
            return Ok(false);
        }
        if (self.basis.len() + 1) * self.loose.len() > MAX_ENTRIES {
            return Err(Error::SeparationUndecided);
        }
        let norm = dot(&vector, &vector).sqrt();
        self.basis.push(vector.into_iter().map(|value| value / norm).collect());
        Ok(true)
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |largest, value| largest.max(value.abs()))
}
