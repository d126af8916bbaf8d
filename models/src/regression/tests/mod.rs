//! Simulated data, and a plain second implementation to compare with.

mod absorbing;
mod binary;
mod instruments;
mod linear;
mod poisson;
mod resampling;
mod slopes;
mod variances;

use ndarray::{Array1, Array2, Axis};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;

const ROWS: usize = 700;

/// Two numeric terms, two dummies, two fixed effects and weights.
fn panel(seed: u64) -> Model {
    let mut draws = Draws::new(seed);
    let (x, noise) = (draws.normal(ROWS), draws.normal(ROWS));
    Model {
        outcome: x.iter().zip(noise).map(|(x, e)| 2.0 * x + e * (1.0 + x.abs())).collect(),
        terms: vec![x.into(), draws.normal(ROWS).into(), dummies(&draws.factor(ROWS, 3))],
        effects: vec![draws.factor(ROWS, 15), draws.factor(ROWS, 8)],
        weights: Some(draws.weights(ROWS)),
        ..Model::default()
    }
}

struct Draws(ChaCha8Rng);

impl Draws {
    fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    fn normal(&mut self, rows: usize) -> Vec<f64> {
        (0..rows).map(|_| self.0.sample(StandardNormal)).collect()
    }

    fn weights(&mut self, rows: usize) -> Vec<f64> {
        self.normal(rows).into_iter().map(f64::exp).collect()
    }

    fn factor(&mut self, rows: usize, levels: u32) -> Factor {
        Factor::from_codes((0..rows).map(|_| self.0.random_range(0..levels)).collect())
    }
}

#[track_caller]
fn assert_close(got: f64, wanted: f64, tolerance: f64) {
    assert!((got - wanted).abs() <= tolerance * wanted.abs().max(1e-3), "{got} is not {wanted}");
}

fn dummies(factor: &Factor) -> Term {
    Term::Dummies { factor: factor.clone(), scale: None }
}

/// The same model, with its fixed effects as an intercept and dummies after its terms, and then
/// its slopes as dummies times their variable.
fn with_dummies(mut model: Model) -> Model {
    model.terms.push(Term::intercept(model.outcome.len()));
    model.terms.extend(model.effects.drain(..).map(|factor| dummies(&factor)));
    for Slope { factor, values } in std::mem::take(&mut model.slopes) {
        let factor = Factor::from_codes(factor.codes().iter().map(|code| code + 1).collect());
        model.terms.push(Term::Dummies { factor, scale: Some(values) });
    }
    model
}

/// Weighted least squares on dense dummies, as a textbook has it.
struct Textbook {
    x: Array2<f64>,
    weights: Array1<f64>,
    bread: Array2<f64>,
    residuals: Array1<f64>,
}

impl Textbook {
    fn of(model: &Model) -> Self {
        let plain = with_dummies(model.clone());
        let x = matrix(&plain.terms, plain.outcome.len());
        let (y, weights) = (Array1::from(plain.outcome), Array1::from(plain.weights.unwrap()));
        let bread = inverse(scale_rows(&x, &weights).t().dot(&x));
        let residuals = &y - &x.dot(&bread.dot(&x.t().dot(&(&weights * &y))));
        Self { x, weights, bread, residuals }
    }

    /// The first term's variance, when each pair of rows counts for `kernel` of them.
    fn variance(&self, kernel: impl Fn(usize, usize) -> f64) -> f64 {
        let scores = self.x.dot(&self.bread.column(0)) * &self.weights * &self.residuals;
        let rows = 0..scores.len();
        let pairs = rows.clone().flat_map(|i| rows.clone().map(move |j| (i, j)));
        pairs.map(|(i, j)| kernel(i, j) * scores[i] * scores[j]).sum()
    }
}

/// The terms as a dense matrix.
fn matrix(terms: &[Term], rows: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((0, rows));
    for term in terms {
        for column in 0..term.width() {
            let mut values = vec![0.0; rows];
            term.write(column, 0, &mut values);
            matrix.push_row(ndarray::aview1(&values)).unwrap();
        }
    }
    matrix.reversed_axes()
}

/// Gauss-Jordan, for a positive definite matrix.
fn inverse(mut matrix: Array2<f64>) -> Array2<f64> {
    let mut inverse = Array2::eye(matrix.nrows());
    for pivot in 0..matrix.nrows() {
        let scale = matrix[[pivot, pivot]];
        let (left, right) = (&matrix.row(pivot) / scale, &inverse.row(pivot) / scale);
        for row in 0..matrix.nrows() {
            let share = matrix[[row, pivot]] - f64::from(row == pivot);
            matrix.row_mut(row).scaled_add(-share, &left);
            inverse.row_mut(row).scaled_add(-share, &right);
        }
    }
    inverse
}

fn scale_rows(matrix: &Array2<f64>, by: &Array1<f64>) -> Array2<f64> {
    matrix * &by.view().insert_axis(Axis(1))
}

/// Σ over clusters of (Σ s)(Σ s)'.
fn meat(scores: &Array2<f64>, clusters: &Factor) -> Array2<f64> {
    let mut sums = Array2::zeros((clusters.levels(), scores.ncols()));
    for (score, &cluster) in scores.rows().into_iter().zip(clusters.codes()) {
        sums.row_mut(cluster as usize).scaled_add(1.0, &score);
    }
    sums.t().dot(&sums)
}

fn std_error(fit: &Fit, errors: &Errors, rule: SmallSample, column: usize) -> f64 {
    fit.inference(errors, rule).unwrap().coefficients[column].unwrap().std_error.unwrap()
}
