//! Tests of the strength and validity of instruments.
//!
//! All are invariant to the instruments' basis, so they use the orthonormal one that is net of the
//! fixed effects and the other terms. In it Z'WZ is the identity.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::confidence_set::{Interval, Moments};
use crate::linalg::{self, Cholesky};
use crate::regression::error::Error;
use crate::regression::fit::{Equation, Fit};
use crate::regression::kernels::{add_scaled, sum_of, sum_of_squares};
use crate::regression::variance::{
    Distribution, Errors, Inference, Sandwich, Scores, SmallSample, Test, quadratic_form,
};

/// The vectors have an entry for each instrumented column that is not collinear.
#[derive(Clone, Debug)]
pub struct Diagnostics {
    /// The column's regression on the model's terms and then the instruments.
    pub first_stages: Vec<Inference>,
    /// The classical F of the instruments, whatever the errors.
    pub first_stage_f: Vec<Test>,
    pub first_stage_wald: Vec<Test>,
    /// Montiel Olea and Pflueger (2013), for one instrumented column.
    pub effective_f: Option<Test>,
    /// The rk Wald F of Kleibergen and Paap (2006).
    pub kleibergen_paap: Test,
    pub wu_hausman: Test,
    /// With more instruments than instrumented columns; `hansen` only if the errors are not iid.
    pub sargan: Option<Test>,
    pub hansen: Option<Test>,
    /// For one instrumented column: the test that its coefficient is 0, and its confidence set.
    pub anderson_rubin: Option<(Test, Vec<Interval>)>,
}

impl Fit {
    /// None if no column is instrumented. `level` is the confidence set's.
    pub fn diagnostics(
        &self,
        errors: &Errors,
        rule: SmallSample,
        level: f64,
    ) -> Result<Option<Diagnostics>, Error> {
        let Some(stages) = &self.first_stages else { return Ok(None) };
        let first: Vec<&Equation> = stages.equations.iter().flatten().collect();
        if first.is_empty() {
            return Ok(None);
        }
        let sandwich = Sandwich::new(self, errors, rule)?;
        let system = System::new(self, sandwich, first, &stages.reduced_form, stages.instruments);
        let first_stages = system.first.iter().map(|stage| system.sandwich.inference(stage));
        let first_stages: Vec<Inference> = first_stages.collect::<Result<_, _>>()?;
        let (instruments, instrumented) = system.slopes.dim();
        let wald = |stage: &Inference| stage.wald_of_last(instruments);
        let (is_single, is_overidentified) = (instrumented == 1, instruments > instrumented);
        Ok(Some(Diagnostics {
            first_stage_f: (0..instrumented).map(|column| system.classical_f(column)).collect(),
            first_stage_wald: first_stages.iter().map(wald).collect(),
            effective_f: is_single.then(|| system.effective_f(&first_stages[0])),
            kleibergen_paap: Test::bare(match is_single {
                true => wald(&first_stages[0]).statistic,
                false => system.kleibergen_paap()?.unwrap_or(f64::NAN),
            }),
            wu_hausman: system.wu_hausman(),
            sargan: is_overidentified.then(|| system.sargan()),
            hansen: (is_overidentified && !matches!(errors, Errors::Iid)).then(|| system.hansen()),
            anderson_rubin: is_single.then(|| system.anderson_rubin(level)).transpose()?,
            first_stages,
        }))
    }
}

/// The first stages and the reduced form.
struct System<'a> {
    fit: &'a Fit,
    sandwich: Sandwich<'a>,
    first: Vec<&'a Equation>,
    reduced_form: &'a Equation,
    /// π: the instruments' coefficients, with a column for each first stage.
    slopes: Array2<f64>,
    /// Z'We, and the instrumented columns' estimates, at which it is taken.
    moments: Array1<f64>,
    estimates: Array1<f64>,
    /// The weighted cross-products of the residuals of the first stages, and last the reduced form.
    residual_products: Array2<f64>,
}

impl<'a> System<'a> {
    fn new(
        fit: &'a Fit,
        sandwich: Sandwich<'a>,
        first: Vec<&'a Equation>,
        reduced_form: &'a Equation,
        instruments: usize,
    ) -> Self {
        let of_instruments = |stage: &Equation| {
            stage.rotated_estimates().slice_move(s![stage.rank() - instruments..])
        };
        let mut slopes = Array2::zeros((instruments, first.len()));
        for (mut column, stage) in slopes.columns_mut().into_iter().zip(&first) {
            column.assign(&of_instruments(stage));
        }
        let all = fit.estimates().iter().flatten().copied();
        let estimates = Array1::from_iter(all.skip(fit.equation.rank() - first.len()));
        let moments = of_instruments(reduced_form) - slopes.dot(&estimates);
        let residuals = |at: usize| &first.get(at).copied().unwrap_or(reduced_form).residuals;
        let residual_products =
            Array2::from_shape_fn((first.len() + 1, first.len() + 1), |(i, j)| {
                sum_of(residuals(i), residuals(j), &fit.weights, |a, b, weight| weight * a * b)
            });
        Self { fit, sandwich, first, reduced_form, slopes, moments, estimates, residual_products }
    }

    /// The rows less `rank` estimates and all fixed effects.
    fn degrees_of_freedom(&self, rank: usize) -> usize {
        self.fit.rows.used.saturating_sub(rank + self.fit.effect_parameters(&[]))
    }

    fn classical_f(&self, column: usize) -> Test {
        let degrees = self.degrees_of_freedom(self.reduced_form.rank());
        let slopes = self.slopes.column(column);
        f_test(slopes.dot(&slopes), slopes.len(), self.residual_products[[column, column]], degrees)
    }

    /// The variance of the instruments' coefficients in a regression on terms and instruments.
    fn slope_variance<'i>(&self, stage: &'i Inference) -> Option<ArrayView2<'i, f64>> {
        let first = self.reduced_form.rank() - self.slopes.nrows();
        stage.rotated.as_ref().map(|(_, variance)| variance.slice(s![first.., first..]))
    }

    fn effective_f(&self, stage: &Inference) -> Test {
        let trace = self.slope_variance(stage).map(|variance| variance.diag().sum());
        Test::bare(
            trace
                .filter(|&trace| trace > 0.0)
                .map_or(f64::NAN, |trace| self.slopes.pow2().sum() / trace),
        )
    }

    /// Tests that the instruments do not move the combination of columns that they move least.
    fn kleibergen_paap(&self) -> Result<Option<f64>, Error> {
        let (instruments, count) = self.slopes.dim();
        let explained = self.slopes.t().dot(&self.slopes);
        let total = &explained + &self.residual_products.slice(s![..count, ..count]);
        let Ok(root) = Cholesky::new(total.view()) else { return Ok(None) };
        let eigen = |matrix: Array2<f64>| {
            linalg::symmetric_eigen(matrix.view()).map_err(|_| Error::Overflow)
        };
        let whitened = root.solve_lower(root.solve_lower(explained.view()).t());
        let combinations = root.solve_upper(eigen(whitened)?.vectors.view());
        let (weakest, moved) = (combinations.column(0), self.slopes.dot(&combinations));
        // The other combinations' coefficients are orthogonal, so they sum to a projection.
        let mut projection = Array2::zeros((instruments, instruments));
        for other in moved.columns().into_iter().skip(1) {
            projection += &(&other * &other.insert_axis(Axis(1)) / other.dot(&other));
        }
        let across = eigen(projection)?.vectors.slice_move(s![.., ..=instruments - count]);

        let mut residuals = vec![0.0; self.fit.rows.used];
        for (stage, &share) in self.first.iter().zip(weakest) {
            add_scaled(&mut residuals, share, &stage.residuals);
        }
        let stage = self.sandwich.inference(&Equation { residuals, ..self.first[0].clone() })?;
        Ok(self.slope_variance(&stage).map(|variance| {
            let variance = across.t().dot(&variance).dot(&across);
            quadratic_form(moved.column(0).dot(&across).view(), variance.view())
                / instruments as f64
        }))
    }

    /// Adding the first stages' residuals to least squares lets their coefficients differ from
    /// those of the fitted values. The two sets are orthogonal, so each explains its own part.
    fn wu_hausman(&self) -> Test {
        let count = self.first.len();
        let outcome = (&self.moments + &self.slopes.dot(&self.estimates)).insert_axis(Axis(1));
        let fitted = ndarray::concatenate![Axis(1), self.slopes, outcome];
        let (explained, unexplained) = (fitted.t().dot(&fitted), &self.residual_products);
        let is_exact = (0..count).any(|at| unexplained[[at, at]] <= 1e-20 * explained[[at, at]]);
        let restricted = residual_squares((&explained + unexplained).view());
        let free = residual_squares(explained.view()) + residual_squares(unexplained.view());
        let gain = if is_exact { f64::NAN } else { (restricted - free).abs() };
        f_test(gain, count, free, self.degrees_of_freedom(self.fit.equation.rank() + count))
    }

    fn surplus(&self) -> usize {
        self.slopes.nrows() - self.slopes.ncols()
    }

    fn sargan(&self) -> Test {
        let squares = sum_of_squares(&self.fit.equation.residuals, &self.fit.weights);
        let share = self.moments.dot(&self.moments) / squares;
        Test::chi_square(self.fit.rows.used as f64 * share, self.surplus())
    }

    /// The least value of the two-step GMM objective.
    fn hansen(&self) -> Test {
        let meat = self.meat(&[&self.fit.equation.residuals]);
        let columns =
            ndarray::concatenate![Axis(1), self.slopes, self.moments.view().insert_axis(Axis(1))];
        let is_regular = !quadratic_form(self.moments.view(), meat.view()).is_nan();
        let statistic = Cholesky::new(meat.view()).ok().filter(|_| is_regular).map(|root| {
            let whitened = root.solve_lower(columns.view());
            residual_squares(whitened.t().dot(&whitened).view())
        });
        Test::chi_square(statistic.unwrap_or(f64::NAN), self.surplus())
    }

    /// The set is left empty if the test is not defined.
    fn anderson_rubin(&self, level: f64) -> Result<(Test, Vec<Interval>), Error> {
        let (instruments, rank) = (self.slopes.nrows(), self.reduced_form.rank());
        let test = self.sandwich.inference(self.reduced_form)?.wald_of_last(instruments);
        let Some(factor) = self.sandwich.factor(rank).filter(|_| !test.statistic.is_nan()) else {
            return Ok((test, Vec::new()));
        };
        let (estimate, stage) = (self.estimates[0], &self.first[0].residuals);
        let mut at_estimate = self.reduced_form.residuals.clone();
        add_scaled(&mut at_estimate, -estimate, stage);
        let moments = Moments {
            estimate,
            at_estimate: self.moments.clone(),
            slope: self.slopes.column(0).to_owned(),
            variance: self.meat(&[&at_estimate, stage]) * factor,
        };
        let critical = self.sandwich.distribution(rank).joint_critical_value(level, instruments);
        Ok((test, moments.confidence_set(critical * instruments as f64)))
    }

    /// Of the instruments' scores with each of these residuals.
    fn meat(&self, residuals: &[&[f64]]) -> Array2<f64> {
        let first = self.reduced_form.rank() - self.slopes.nrows();
        let regressors = self.reduced_form.orthonormal.slice(s![first.., ..]);
        self.sandwich.meat(Scores { fit: self.fit, regressors, residuals })
    }
}

fn f_test(gain: f64, restrictions: usize, unexplained: f64, degrees: usize) -> Test {
    let is_defined = degrees > 0 && unexplained > 0.0;
    let wald = if is_defined { gain / (unexplained / degrees as f64) } else { f64::NAN };
    Test::f(wald, restrictions, Distribution::Student(degrees))
}

/// What least squares on the other columns leaves of the last, from all their cross-products.
fn residual_squares(products: ArrayView2<f64>) -> f64 {
    let last = products.nrows() - 1;
    let Ok(root) = Cholesky::new(products.slice(s![..last, ..last])) else { return f64::NAN };
    let shared: ArrayView1<f64> = products.slice(s![..last, last]);
    let explained = root.solve_lower(shared.insert_axis(Axis(1))).pow2().sum();
    (products[[last, last]] - explained).max(0.0)
}
