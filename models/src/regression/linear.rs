//! Ordinary and two-stage least squares.

use std::borrow::Cow;
use std::ops::Range;

use ndarray::Array2;

use super::absorb::Accuracy;
use super::design::Design;
use super::error::Error;
use super::factor::select;
use super::fit::{Equation, FirstStages, Fit, Quality};
use super::kernels::{add_scaled, dot, sum, sum_of, sum_of_squares};
use super::model::{Estimator, Model};
use super::qr::{Magnitude, Qr, Subspace};
use super::sample::Sample;
use super::term::Term;

impl Model {
    /// Least squares, in two stages if the model has instruments.
    pub fn ols(self) -> Result<Fit, Error> {
        let mut sample = Sample::complete(&self);
        sample.drop_singletons(&self);
        let (sorted, rows) = (sample.sorted(&self)?, sample.counts());
        drop(sample);
        let weights = self.weights_of(&sorted.rows);
        let observed = match sorted.keeps_order_of(self.outcome.len()) {
            true => self.outcome,
            false => select(&self.outcome, &sorted.rows),
        };
        let mut residuals = observed.clone();
        if let Some(offset) = &self.offset {
            add_scaled(&mut residuals, -1.0, &select(offset, &sorted.rows));
        }
        let width = |terms: &[Term]| terms.iter().map(Term::width).sum::<usize>();
        let endogenous = width(&self.terms)..width(&self.terms) + width(&self.instrumented);
        let terms = self.terms.into_iter().chain(self.instrumented).chain(self.instruments);
        let mut design = Design::new(sorted, terms.map(Cow::Owned))?;

        let total_squares = centered_squares(&residuals, &weights);
        let magnitudes = design.magnitudes(&weights);
        let (mut effects, qr) =
            design.absorb(&weights, Accuracy::FULL, &mut residuals, Accuracy::FULL)?;
        let stages = Stages { design: &design, qr, magnitudes, endogenous };
        let (equation, coefficients, first_stages) = stages.solve(residuals)?;
        design.subtract_effects(&coefficients, &mut effects);

        let unexplained = sum_of_squares(&equation.residuals, &weights);
        let within_squares = stages.qr.outcome().dot(&stages.qr.outcome());
        let r2 = total_squares.map(|total| 1.0 - unexplained / total);
        let varies_within = total_squares.is_some_and(|total| within_squares > 1e-20 * total);
        let r2_within = (varies_within && design.sorted.has_effects())
            .then(|| 1.0 - unexplained / within_squares);
        Ok(Fit {
            rows,
            estimator: Estimator::LeastSquares,
            quality: Quality::LeastSquares { r2, r2_within },
            design,
            weights,
            observed,
            equation,
            response_residuals: None,
            first_stages,
            effects,
        })
    }

    /// Two-stage least squares. The model's own terms are exogenous.
    pub fn iv(self, instrumented: Vec<Term>, instruments: Vec<Term>) -> Result<Fit, Error> {
        Self { instrumented, instruments, ..self }.ols()
    }
}

/// The weighted sum of squares about the mean, unless all values are equal.
fn centered_squares(values: &[f64], weights: &[f64]) -> Option<f64> {
    let mean = dot(values, weights) / sum(weights);
    let squares = sum_of(values, weights, weights, |y, weight, _| weight * (y - mean) * (y - mean));
    values.iter().any(|&value| value != values[0]).then_some(squares)
}

/// The design's columns are the exogenous ones, then `endogenous`, then the instruments.
struct Stages<'a> {
    design: &'a Design,
    qr: Qr,
    magnitudes: Vec<Magnitude>,
    endogenous: Range<usize>,
}

type Solution = (Equation, Vec<f64>, Option<FirstStages>);

impl Stages<'_> {
    /// The main equation, its coefficient on every column of the design, and the first stages.
    fn solve(&self, absorbed_outcome: Vec<f64>) -> Result<Solution, Error> {
        let regressors = self.qr.subspace(0..self.endogenous.end, &self.magnitudes);
        if self.endogenous.is_empty() {
            let (equation, coefficients) = self.second_stage(&regressors, absorbed_outcome);
            return Ok((equation, coefficients, None));
        }
        let instruments = self.qr.subspace(self.exogenous(), &self.magnitudes);
        let project = |&column: &usize| (column, instruments.project(self.qr.column(column)));
        let projected =
            Subspace::new(regressors.kept.iter().map(project).collect(), &self.magnitudes);
        if projected.kept.len() < regressors.kept.len() {
            return Err(Error::NotIdentified);
        }
        let reduced_form = self.reduced_form(&instruments, absorbed_outcome.clone());
        let (mut equation, coefficients) = self.second_stage(&projected, absorbed_outcome);
        equation.orthonormal = Array2::zeros(equation.orthonormal.dim());
        for (mut row, direction) in
            equation.orthonormal.rows_mut().into_iter().zip(projected.basis.rows())
        {
            row.assign(&ndarray::aview1(&instruments.regress(direction)));
        }
        let first_stage = |column| {
            regressors.kept.contains(&column).then(|| self.first_stage(&instruments, column))
        };
        let first_stages = FirstStages {
            equations: self.endogenous.clone().map(first_stage).collect(),
            reduced_form,
            instruments: instruments.kept.iter().filter(|&&at| at >= self.endogenous.end).count(),
        };
        Ok((equation, coefficients, Some(first_stages)))
    }

    fn exogenous(&self) -> impl Iterator<Item = usize> {
        (0..self.endogenous.start).chain(self.endogenous.end..self.design.width())
    }

    fn second_stage(&self, span: &Subspace, mut residuals: Vec<f64>) -> (Equation, Vec<f64>) {
        let coefficients = span.regress(self.qr.outcome());
        self.design.subtract(&coefficients, &mut residuals);
        (Equation::new(span, &coefficients, 0..self.endogenous.end, residuals), coefficients)
    }

    fn reduced_form(&self, instruments: &Subspace, mut residuals: Vec<f64>) -> Equation {
        let coefficients = instruments.regress(self.qr.outcome());
        self.design.subtract(&coefficients, &mut residuals);
        Equation::new(instruments, &coefficients, self.exogenous(), residuals)
    }

    fn first_stage(&self, instruments: &Subspace, column: usize) -> Equation {
        let mut coefficients = instruments.regress(self.qr.column(column));
        coefficients[column] = -1.0;
        let mut residuals = vec![0.0; self.design.rows()];
        self.design.subtract(&coefficients, &mut residuals);
        Equation::new(instruments, &coefficients, self.exogenous(), residuals)
    }
}
