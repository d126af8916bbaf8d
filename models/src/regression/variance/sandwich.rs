//! From bread and scores to a covariance matrix, with its small-sample factor.

use ndarray::{Array2, ArrayView2, linalg::kron};

use super::distribution::Distribution;
use super::errors::{Errors, SmallSample};
use super::inference::{Caveat, Inference};
use super::leverage::leverages;
use super::scores::Scores;
use super::serial::SerialCorrelation;
use super::spatial::SpatialCorrelation;
use crate::linalg;
use crate::regression::error::Error;
use crate::regression::factor::Factor;
use crate::regression::fit::{Equation, Fit};
use crate::regression::kernels::sum_of;
use crate::regression::model::Estimator;

/// A leverage is 1 if it is this close.
const FULL_LEVERAGE: f64 = 1.0 - 1e-9;

impl Fit {
    pub fn inference(&self, errors: &Errors, rule: SmallSample) -> Result<Inference, Error> {
        Sandwich::new(self, errors, rule)?.inference(&self.equation)
    }

    /// For each instrumented column that is not collinear, its regression on the model's terms and
    /// then the instruments.
    pub fn first_stages(
        &self,
        errors: &Errors,
        rule: SmallSample,
    ) -> Result<Vec<Option<Inference>>, Error> {
        let Some(stages) = &self.first_stages else { return Ok(Vec::new()) };
        let sandwich = Sandwich::new(self, errors, rule)?;
        let infer =
            |stage: &Option<Equation>| stage.as_ref().map(|stage| sandwich.inference(stage));
        stages.equations.iter().map(|stage| infer(stage).transpose()).collect()
    }
}

/// One sort of errors on the rows of one fit. It serves any regression among that fit's columns.
pub(crate) struct Sandwich<'a> {
    fit: &'a Fit,
    dependence: Dependence,
    rule: SmallSample,
    effect_parameters: usize,
    clusters: Option<usize>,
    caveat: Option<Caveat>,
}

/// [`Errors`], on the rows that were used and in their order.
enum Dependence {
    Iid,
    Robust,
    /// What each residual is divided by.
    Leveraged(Vec<f64>),
    Clustered(Vec<Factor>),
    Serial(SerialCorrelation),
    Spatial(SpatialCorrelation),
}

impl<'a> Sandwich<'a> {
    pub(crate) fn new(fit: &'a Fit, errors: &Errors, rule: SmallSample) -> Result<Self, Error> {
        let rows = fit.used_rows();
        let (mut clusters, mut caveat) = (None, None);
        let dependence = match errors {
            Errors::Iid => Dependence::Iid,
            Errors::Robust => Dependence::Robust,
            Errors::Hc2 | Errors::Hc3 => {
                let leverages = leverages(fit)?;
                let full = rows.iter().zip(&leverages).filter(|&(_, &own)| own > FULL_LEVERAGE);
                caveat = full.map(|(&row, _)| row).min().map(|row| Caveat::FullLeverage { row });
                let is_hc2 = matches!(errors, Errors::Hc2);
                let divisor = |own: f64| if is_hc2 { (1.0 - own).sqrt() } else { 1.0 - own };
                Dependence::Leveraged(leverages.into_iter().map(divisor).collect())
            }
            Errors::Clustered(ways) if ways.is_empty() => Dependence::Robust,
            Errors::Clustered(ways) => {
                let ways: Vec<_> = ways.iter().map(|way| way.select(rows).compact().0).collect();
                clusters = ways.iter().map(Factor::levels).min();
                Dependence::Clustered(ways)
            }
            Errors::Serial { units, dates, lags } => {
                let serial = SerialCorrelation::new(units.as_ref(), dates, *lags, rows);
                clusters = Some(serial.dates);
                caveat = (!serial.is_evenly_spaced).then_some(Caveat::UnevenDates);
                Dependence::Serial(serial)
            }
            Errors::Spatial { locations, cutoff, distance } => {
                Dependence::Spatial(SpatialCorrelation::new(locations, *cutoff, *distance, rows))
            }
        };
        let effect_parameters = match &dependence {
            Dependence::Clustered(ways) => fit.effect_parameters(ways),
            _ => fit.effect_parameters(&[]),
        };
        Ok(Self { fit, dependence, rule, effect_parameters, clusters, caveat })
    }

    pub(in crate::regression) fn inference(&self, equation: &Equation) -> Result<Inference, Error> {
        let Equation { orthonormal, upper, inverse, residuals, .. } = equation;
        let rank = equation.rank();
        let mut covariance = Array2::from_elem((rank, rank), f64::NAN);
        let (mut rotated, mut repaired) = (None, false);
        if let Some(factor) = self.factor(rank) {
            let scores =
                Scores { fit: self.fit, regressors: orthonormal.view(), residuals: &[residuals] };
            let mut meat = self.meat(scores) * factor;
            covariance = inverse.dot(&meat).dot(&inverse.t());
            repaired = self.may_be_indefinite() && is_indefinite(meat.view())?;
            if repaired {
                covariance = without_negative_eigenvalues(covariance.view())?;
                meat = upper.dot(&covariance).dot(&upper.t());
            }
            if covariance.iter().any(|entry| !entry.is_finite()) {
                return Err(Error::Overflow);
            }
            // Rounding leaves the two triangles a little apart.
            covariance = (&covariance + &covariance.t()) / 2.0;
            rotated = Some((equation.rotated_estimates(), meat));
        }
        let (parameters, distribution) = (rank + self.effect_parameters, self.distribution(rank));
        let plain = Inference::new(equation, covariance, parameters, self.clusters, distribution);
        Ok(Inference { repaired, caveat: self.caveat, rotated, ..plain })
    }

    /// The variance of the scores' sum, before any small-sample factor.
    pub(crate) fn meat(&self, scores: Scores) -> Array2<f64> {
        match &self.dependence {
            Dependence::Iid if self.fit.estimator != Estimator::LeastSquares => {
                Array2::eye(scores.width())
            }
            Dependence::Iid => {
                let (residuals, rows) = (scores.residuals, self.fit.rows.used as f64);
                let products =
                    Array2::from_shape_fn((residuals.len(), residuals.len()), |(i, j)| {
                        sum_of(residuals[i], residuals[j], &self.fit.weights, |a, b, weight| {
                            weight * a * b
                        })
                    });
                kron(&(products / (rows - 1.0)), &Array2::eye(scores.regressors.nrows()))
            }
            Dependence::Robust => scores.robust_meat(),
            Dependence::Leveraged(divisors) => {
                let inflate =
                    |own: &&[f64]| own.iter().zip(divisors).map(|(e, by)| e / by).collect();
                let inflated: Vec<Vec<f64>> = scores.residuals.iter().map(inflate).collect();
                let residuals: Vec<&[f64]> = inflated.iter().map(Vec::as_slice).collect();
                let regressors = scores.regressors.view();
                Scores { fit: self.fit, regressors, residuals: &residuals }.robust_meat()
            }
            Dependence::Clustered(ways) => scores.clustered_meat(ways),
            Dependence::Serial(serial) => serial.meat(&scores),
            Dependence::Spatial(spatial) => spatial.meat(&scores),
        }
    }

    /// The small-sample factor of a regression with `rank` estimates; none if it has no variance.
    pub(crate) fn factor(&self, rank: usize) -> Option<f64> {
        let (rows, parameters) =
            (self.fit.rows.used as f64, (rank + self.effect_parameters) as f64);
        let is_barred = matches!(self.caveat, Some(Caveat::FullLeverage { .. }));
        if rank == 0 || rows <= parameters || self.clusters == Some(1) || is_barred {
            return None;
        }
        let sampling = match (&self.dependence, self.clusters) {
            (Dependence::Leveraged(_), _) => return Some(1.0),
            (Dependence::Iid, _) => 1.0,
            (_, None) => rows / (rows - 1.0),
            (_, Some(count)) => count as f64 / (count - 1) as f64,
        };
        Some(match self.rule {
            SmallSample::Fixest => sampling * (rows - 1.0) / (rows - parameters),
            SmallSample::Ppmlhdfe => sampling,
            SmallSample::None => 1.0,
        })
    }

    pub(crate) fn distribution(&self, rank: usize) -> Distribution {
        match self.clusters {
            _ if self.fit.estimator != Estimator::LeastSquares => Distribution::Normal,
            Some(count) => Distribution::Student(count - 1),
            None => Distribution::Student(
                self.fit.rows.used.saturating_sub(rank + self.effect_parameters),
            ),
        }
    }

    fn may_be_indefinite(&self) -> bool {
        match &self.dependence {
            Dependence::Clustered(ways) => ways.len() > 1,
            other => matches!(other, Dependence::Spatial(_)),
        }
    }
}

/// Whether an eigenvalue is negative by more than rounding error.
fn is_indefinite(meat: ArrayView2<f64>) -> Result<bool, Error> {
    let values = linalg::symmetric_eigen(meat).map_err(|_| Error::Overflow)?.values;
    let largest = values.fold(0.0, |largest: f64, value| largest.max(value.abs()));
    Ok(values.iter().any(|&value| value < -1e-12 * largest))
}

fn without_negative_eigenvalues(variance: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
    let linalg::SymmetricEigen { values, vectors } =
        linalg::symmetric_eigen(variance).map_err(|_| Error::Overflow)?;
    Ok((&vectors * &values.mapv(|value| value.max(0.0))).dot(&vectors.t()))
}
