//! Each row's weighted leverage: the diagonal of the hat matrix, fixed effects included.
//!
//! It is the sum of three parts that are orthogonal: the terms', the major effect's, and that of the
//! minor effects net of the major. The last needs their Schur complement S as a dense matrix.

use ndarray::{Array2, Axis};

use crate::linalg;
use crate::regression::absorb::{Block, blocks};
use crate::regression::error::Error;
use crate::regression::fit::Fit;
use crate::regression::kernels::{dot, multiply};

/// The most levels and slopes that there should be outside the largest effect.
pub const MAX_LEVERAGE_EFFECTS: usize = 2_000;
/// The eigenvalues of S are of the order of 1, but for those of redundant levels.
const REDUNDANT_BELOW: f64 = 1e-10;

pub(super) fn leverages(fit: &Fit) -> Result<Vec<f64>, Error> {
    let mut leverages = vec![0.0; fit.design.rows()];
    let add_squares = |sums: &mut [f64], column: &[f64]| {
        sums.iter_mut().zip(column).for_each(|(sum, value)| *sum += value * value);
    };
    fit.design.visit(fit.equation.orthonormal.view(), |rows, regressors| {
        for column in regressors.chunks_exact(rows.len()) {
            add_squares(&mut leverages[rows.clone()], column);
        }
    });
    if let [major, minor @ ..] = &blocks(&fit.design.sorted, &fit.weights)[..] {
        major.columns.iter().for_each(|column| add_squares(&mut leverages, column));
        if !minor.is_empty() {
            Effects { major, minor, weights: &fit.weights }.add_minor(&mut leverages)?;
        }
    }
    multiply(&mut leverages, &fit.weights);
    Ok(leverages)
}

struct Effects<'a> {
    major: &'a Block<'a>,
    minor: &'a [Block<'a>],
    weights: &'a [f64],
}

/// The rows of one major level.
struct Level<'a> {
    rows: &'a [u32],
    /// The minor coefficients that they have, and the place among those of each that they have.
    touched: &'a [usize],
    places: &'a [usize],
    /// For each major column, its weighted products with the touched minor columns.
    overlaps: &'a [Vec<f64>],
}

impl Effects<'_> {
    /// Adds d'S⁺d, where d is a row of the minor columns less its projection on the major ones.
    fn add_minor(&self, leverages: &mut [f64]) -> Result<(), Error> {
        let inverse = self.pseudo_inverse()?;
        self.for_each_level(|Level { rows, touched, places, overlaps }| {
            let solve = |overlap: &Vec<f64>| -> Vec<f64> {
                let entry =
                    |i: usize| touched.iter().zip(overlap).map(|(&j, x)| inverse[[i, j]] * x).sum();
                touched.iter().map(|&i| entry(i)).collect()
            };
            let solved: Vec<Vec<f64>> = overlaps.iter().map(solve).collect();
            let products: Vec<f64> = solved
                .iter()
                .flat_map(|left| overlaps.iter().map(|right| dot(left, right)))
                .collect();
            for row in rows.iter().map(|&row| row as usize) {
                let major = || self.major.columns.iter().map(|column| column[row]);
                for (i, x) in self.entries(row) {
                    let own: f64 = self.entries(row).map(|(j, y)| inverse[[i, j]] * y).sum();
                    let shared: f64 = major().zip(&solved).map(|(q, of)| q * of[places[i]]).sum();
                    leverages[row] += x * (own - 2.0 * shared);
                }
                let pairs = major().flat_map(|left| major().map(move |right| left * right));
                leverages[row] += pairs.zip(&products).map(|(q, product)| q * product).sum::<f64>();
            }
        });
        Ok(())
    }

    fn pseudo_inverse(&self) -> Result<Array2<f64>, Error> {
        let mut schur = Array2::zeros((self.size(), self.size()));
        self.for_each_level(|Level { rows, touched, overlaps, .. }| {
            for row in rows.iter().map(|&row| row as usize) {
                for (i, x) in self.entries(row) {
                    self.entries(row).for_each(|(j, y)| schur[[i, j]] += self.weights[row] * x * y);
                }
            }
            for overlap in overlaps {
                for (&i, x) in touched.iter().zip(overlap) {
                    touched.iter().zip(overlap).for_each(|(&j, y)| schur[[i, j]] -= x * y);
                }
            }
        });
        let eigen = linalg::symmetric_eigen(schur.view()).map_err(|_| Error::Overflow)?;
        let inverted =
            eigen.values.mapv(|value| if value > REDUNDANT_BELOW { 1.0 / value } else { 0.0 });
        let scaled = &eigen.vectors * &inverted.insert_axis(Axis(0));
        Ok(linalg::product(scaled.view(), eigen.vectors.t()))
    }

    fn size(&self) -> usize {
        self.minor.iter().map(Block::size).sum()
    }

    /// A row's value in each minor column that is its own, with that column's number.
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.minor.iter().flat_map(move |block| {
            block.columns.iter().map(move |column| (block.factor, column[row]))
        });
        columns.scan(0, move |first, (factor, value)| {
            let number = *first + factor.codes()[row] as usize;
            *first += factor.levels();
            Some((number, value))
        })
    }

    fn for_each_level(&self, mut visit: impl FnMut(Level)) {
        let (factor, columns) = (self.major.factor, &self.major.columns);
        let order = factor.sort((0..self.weights.len() as u32).collect());
        let (mut touched, mut places) = (Vec::new(), vec![usize::MAX; self.size()]);
        let mut overlaps = vec![Vec::new(); columns.len()];
        for rows in
            order.chunk_by(|&a, &b| factor.codes()[a as usize] == factor.codes()[b as usize])
        {
            isard_stop::check();
            for row in rows.iter().map(|&row| row as usize) {
                for (number, value) in self.entries(row) {
                    if places[number] == usize::MAX {
                        places[number] = touched.len();
                        touched.push(number);
                        overlaps.iter_mut().for_each(|overlap| overlap.push(0.0));
                    }
                    for (overlap, column) in overlaps.iter_mut().zip(columns) {
                        overlap[places[number]] += self.weights[row] * column[row] * value;
                    }
                }
            }
            visit(Level { rows, touched: &touched, places: &places, overlaps: &overlaps });
            touched.drain(..).for_each(|number| places[number] = usize::MAX);
            overlaps.iter_mut().for_each(Vec::clear);
        }
    }
}
