//! The columns of a regression, net of fixed effects, served in blocks of rows.

use std::borrow::Cow;
use std::ops::Range;

use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use super::absorb::{Accuracy, Projection, SortedRows};
use super::error::{Error, MAX_COLUMNS, MAX_EFFECTS};
use super::kernels::{add_scaled, dot, sum, sum_of, sum_of_squares, vectorized};
use super::qr::{Magnitude, Qr};
use super::term::Term;

/// Few enough rows that a block of some dozen columns stays in the cache.
const BLOCK_ROWS: usize = 512;
/// The highest power of a term that is recognised as one.
const MAX_DEGREE: i32 = 6;

/// Numeric terms are absorbed in place. A dummy is rebuilt from its factor and its effects whenever
/// it is read, so that memory grows with the terms and not with their levels.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Design {
    pub sorted: SortedRows,
    terms: Vec<Term>,
    columns: Vec<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Column {
    term: usize,
    within_term: usize,
    /// The fixed effects taken out of it so far.
    effects: Vec<f64>,
}

impl Design {
    /// `terms` are in the input's row order.
    pub(super) fn new<'a>(
        sorted: SortedRows,
        terms: impl Iterator<Item = Cow<'a, Term>>,
    ) -> Result<Self, Error> {
        let arrange = |term: Cow<Term>| match sorted.keeps_order_of(term.rows()) {
            true => term.into_owned(),
            false => term.select(&sorted.rows),
        };
        let terms: Vec<Term> = terms.map(arrange).collect();
        let (width, levels) = (terms.iter().map(Term::width).sum(), sorted.levels());
        if width > MAX_COLUMNS || width * levels > MAX_EFFECTS {
            return Err(Error::TooLarge { columns: width, levels });
        }
        let mut columns = Vec::with_capacity(width);
        for (term, width) in terms.iter().map(Term::width).enumerate() {
            let column = |within_term| Column { term, within_term, effects: vec![0.0; levels] };
            columns.extend((0..width).map(column));
        }
        Ok(Self { sorted, terms, columns })
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn rows(&self) -> usize {
        self.sorted.rows.len()
    }

    /// Absorbs the fixed effects from every column, starting from what earlier calls left, and
    /// then from `outcome`. Returns the outcome's effects and the QR decomposition of all of them.
    pub(super) fn absorb(
        &mut self,
        weights: &[f64],
        accuracy: Accuracy,
        outcome: &mut [f64],
        outcome_accuracy: Accuracy,
    ) -> Result<(Vec<f64>, Qr), Error> {
        let mut outcome_effects = vec![0.0; self.sorted.levels()];
        if self.sorted.has_effects() {
            let projection = Projection::new(&self.sorted, weights);
            let mut dummy = Vec::new();
            for Column { term, within_term, effects } in &mut self.columns {
                let values = match &mut self.terms[*term] {
                    Term::Values(values) => values,
                    dummies => {
                        dummy.resize(weights.len(), 0.0);
                        dummies.write(*within_term, 0, &mut dummy);
                        self.sorted.subtract(effects, &mut dummy);
                        &mut dummy
                    }
                };
                projection.absorb(values, effects, accuracy)?;
            }
            projection.absorb(outcome, &mut outcome_effects, outcome_accuracy)?;
        }
        Ok((outcome_effects, self.qr(outcome, weights)?))
    }

    /// What each column's collinearity is judged against. Call it before effects are absorbed.
    pub(super) fn magnitudes(&self, weights: &[f64]) -> Vec<Magnitude> {
        let (mut squares, mut numeric) = (Vec::with_capacity(self.width()), Vec::new());
        for term in &self.terms {
            match term {
                Term::Values(values) => {
                    numeric.push((squares.len(), &values[..]));
                    squares.push(sum_of_squares(values, weights));
                }
                Term::Dummies { factor, scale } => {
                    let mut by_level = vec![0.0; factor.levels()];
                    for (row, (&code, weight)) in factor.codes().iter().zip(weights).enumerate() {
                        let value = scale.as_ref().map_or(1.0, |scale| scale[row]);
                        by_level[code as usize] += weight * value * value;
                    }
                    squares.extend(by_level.iter().skip(1));
                }
            }
        }
        let mut magnitudes: Vec<Magnitude> = squares.into_iter().map(Magnitude::of).collect();
        for &(column, base) in &numeric {
            let Some(probe) = base.iter().position(|value| value.abs() > 1.0) else { continue };
            let power =
                |&(other, values): &(usize, &[f64])| Some((other, degree(base, values, probe)?));
            let powers: Vec<(usize, i32)> = numeric.iter().filter_map(power).collect();
            let Some(highest) = powers.iter().map(|&(_, degree)| degree).max() else { continue };
            let mean = dot(base, weights) / sum(weights);
            let spread = sum_of(base, weights, weights, |x, weight, _| weight * (x - mean).powi(2));
            let share = (spread / magnitudes[column].raw).powi(highest);
            for member in powers.iter().map(|&(other, _)| other).chain([column]) {
                magnitudes[member].narrow(share);
            }
        }
        magnitudes
    }

    /// The positions of each block of rows.
    pub(super) fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.rows();
        (0..rows).step_by(BLOCK_ROWS).map(move |first| first..rows.min(first + BLOCK_ROWS))
    }

    /// Replaces `block` by the given rows of every column, one column after another.
    pub(super) fn read_block(&self, rows: &Range<usize>, block: &mut Vec<f64>) {
        block.resize(self.width() * rows.len(), 0.0);
        for (column, output) in self.columns.iter().zip(block.chunks_exact_mut(rows.len())) {
            let term = &self.terms[column.term];
            term.write(column.within_term, rows.start, output);
            if let Term::Dummies { .. } = term {
                self.sorted.subtract_from(&column.effects, rows.start, output);
            }
        }
    }

    /// Calls `visit` with each block's positions and, one after another, the values there of each
    /// row of `combinations`, which holds a coefficient for every column.
    pub(super) fn visit(
        &self,
        combinations: ArrayView2<f64>,
        mut visit: impl FnMut(Range<usize>, &[f64]),
    ) {
        let (mut block, mut combined) = (Vec::new(), Vec::new());
        for rows in self.blocks() {
            isard_stop::check();
            self.read_block(&rows, &mut block);
            combined.clear();
            combined.resize(combinations.nrows() * rows.len(), 0.0);
            vectorized(
                #[inline(always)]
                || {
                    let outputs = combined.chunks_exact_mut(rows.len());
                    for (shares, output) in combinations.rows().into_iter().zip(outputs) {
                        for (&share, column) in shares.iter().zip(block.chunks_exact(rows.len())) {
                            if share != 0.0 {
                                add_scaled(output, share, column);
                            }
                        }
                    }
                },
            );
            visit(rows, &combined);
        }
    }

    /// Subtracts from `values` the absorbed columns, each times its coefficient.
    pub(super) fn subtract(&self, coefficients: &[f64], values: &mut [f64]) {
        let mut dummy_effects = None;
        let mut first = 0;
        for term in &self.terms {
            let span = first..first + term.width();
            first = span.end;
            match term {
                Term::Values(column) => vectorized(
                    #[inline(always)]
                    || add_scaled(values, -coefficients[span.start], column),
                ),
                Term::Dummies { factor, scale } => {
                    for (row, &code) in factor.codes().iter().enumerate() {
                        if code > 0 {
                            let value = scale.as_ref().map_or(1.0, |scale| scale[row]);
                            values[row] -= coefficients[span.start + code as usize - 1] * value;
                        }
                    }
                    let effects =
                        dummy_effects.get_or_insert_with(|| vec![0.0; self.sorted.levels()]);
                    for index in span {
                        add_scaled(effects, -coefficients[index], &self.columns[index].effects);
                    }
                }
            }
        }
        if let Some(effects) = dummy_effects {
            self.sorted.subtract(&effects, values);
        }
    }

    /// Subtracts from `effects` those of the columns, each times its coefficient.
    pub(super) fn subtract_effects(&self, coefficients: &[f64], effects: &mut [f64]) {
        for (column, coefficient) in self.columns.iter().zip(coefficients) {
            add_scaled(effects, -coefficient, &column.effects);
        }
    }

    fn qr(&self, outcome: &[f64], weights: &[f64]) -> Result<Qr, Error> {
        let mut qr = Qr::new(self.width() + 1);
        let mut block = Vec::new();
        for rows in self.blocks() {
            self.read_block(&rows, &mut block);
            block.extend_from_slice(&outcome[rows.clone()]);
            qr.add_rows(&mut block, &weights[rows]);
        }
        if qr.is_finite() { Ok(qr) } else { Err(Error::Overflow) }
    }
}

/// The whole power of `base` that `values` is, from 2 up. `probe` is a row that tells them apart.
fn degree(base: &[f64], values: &[f64], probe: usize) -> Option<i32> {
    let is_power = |row: usize, degree: i32| {
        (base[row].powi(degree) - values[row]).abs() <= 16.0 * f64::EPSILON * values[row].abs()
    };
    let degree = (2..=MAX_DEGREE).find(|&degree| is_power(probe, degree))?;
    (0..base.len()).all(|row| is_power(row, degree)).then_some(degree)
}
