//! κ and λ for one way of discounting.

use ndarray::{Array1, Array2, aview1};

use super::design::Stage;
use super::fitting::{Error, Estimate, Size, Slopes, only};
use super::sample::Sample;
use super::{Design, Discounting, Panel};
use crate::linalg;

/// An estimated Phillips curve.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// κ and λ, with the size of the second sample: the rows that have inflation.
    pub slopes: Slopes,
    /// Each regressor on the instruments, on all rows that have that regressor.
    pub first_stages: Vec<Slopes>,
    /// The rows that have every regressor.
    pub first_sample: Size,
    /// The rows in both samples.
    pub overlap: Size,
}

/// The regressors on the design's rows.
struct Regressors {
    /// Wherever each exists.
    whole: Vec<Vec<f64>>,
    /// As the estimator uses them: the relative price only where slack exists too.
    used: Vec<Vec<f64>>,
}

impl Regressors {
    fn new(panel: &Panel, sample: &Sample, discounting: Discounting) -> Result<Self, Error> {
        let values = panel.present_values(discounting);
        let whole: Vec<_> = values.iter().map(|values| sample.select(values)).collect();
        let with_slack = |values: &Vec<f64>| only(values, |row| !whole[0][row].is_nan());
        let used: Vec<_> = whole.iter().map(with_slack).collect();
        if used.iter().any(|values| values.iter().all(|value| value.is_nan())) {
            return Err(Error::NoFirstStage(discounting.truncation));
        }
        Ok(Self { whole, used })
    }
}

/// Both stages, with what their variance needs.
struct Stages {
    curve: Curve,
    /// The first stages' residuals, each times its slope in the second.
    first_error: Vec<f64>,
    /// Leads from the reduced form's slopes to the second stage's.
    inverse: Array2<f64>,
}

impl Design {
    /// The curve with two-sample errors. `panel` is the one that the design was made from, and
    /// `periods` what its inflation spans.
    pub fn curve(
        &self,
        panel: &Panel,
        discounting: Discounting,
        periods: f64,
    ) -> Result<Curve, Error> {
        let Stages { mut curve, first_error, inverse } =
            self.stages(panel, discounting, periods)?;
        let (first, size) = (curve.first_sample.rows, curve.slopes.size);
        if first > size.rows {
            return Err(Error::FirstStageLarger { first, second: size.rows });
        }
        if size.units > 1 {
            let (second_error, ratio) =
                (&self.reduced_form.residuals, size.rows as f64 / first as f64);
            let variance = self.absorbed.variance(&self.sample, &first_error, second_error, ratio);
            let variance = inverse.dot(&variance).dot(&inverse.t());
            for (estimate, variance) in curve.slopes.estimates.iter_mut().zip(variance.diag()) {
                estimate.std_error = variance.sqrt() / periods;
            }
        }
        Ok(curve)
    }

    /// As [`Design::curve`], with the errors of κ and λ left for [`jackknife_error`] to give.
    pub fn curve_without_errors(
        &self,
        panel: &Panel,
        discounting: Discounting,
        periods: f64,
    ) -> Result<Curve, Error> {
        Ok(self.stages(panel, discounting, periods)?.curve)
    }

    fn stages(
        &self,
        panel: &Panel,
        discounting: Discounting,
        periods: f64,
    ) -> Result<Stages, Error> {
        let (sample, keys) = (&self.sample, &self.sample.keys);
        let Regressors { whole, used } = Regressors::new(panel, sample, discounting)?;
        let (mut stages, mut first_stages) = (Vec::new(), Vec::new());
        for (whole, used) in whole.into_iter().zip(used) {
            let rows = whole.iter().filter(|value| !value.is_nan()).count();
            let mut fit = sample.regress(used)?;
            stages.push(Stage::of(&fit)?);
            if fit.rows.used < rows {
                fit = sample.regress(whole)?;
            }
            first_stages.push(keys.slopes(&fit, &keys.by_unit())?);
        }
        let (slopes, inverse) = second_stage(&self.reduced_form, &stages)?;

        // NaN carries over, so this exists just on the first sample.
        let mut first_error = Array1::zeros(sample.outcome.len());
        for (stage, &slope) in stages.iter().zip(&slopes) {
            first_error.scaled_add(slope, &aview1(&stage.residuals));
        }
        let (first_error, second_error) = (first_error.to_vec(), &self.reduced_form.residuals);
        let first_sample = keys.size(|row| !first_error[row].is_nan());
        let size = keys.size(|row| !second_error[row].is_nan());
        let overlap = keys.size(|row| !(first_error[row] + second_error[row]).is_nan());
        let estimate = |slope: &f64| Estimate { value: slope / periods, std_error: f64::NAN };
        let slopes = Slopes { estimates: slopes.iter().map(estimate).collect(), size };
        Ok(Stages {
            curve: Curve { slopes, first_stages, first_sample, overlap },
            first_error,
            inverse,
        })
    }

    pub fn leave_one_out(
        &self,
        panel: &Panel,
        discounting: Discounting,
        periods: f64,
    ) -> Result<LeaveOneOut<'_>, Error> {
        let regressors = Regressors::new(panel, &self.sample, discounting)?.used;
        Ok(LeaveOneOut { sample: &self.sample, regressors, periods })
    }
}

/// Estimates κ and λ again and again, each time without one unit.
pub struct LeaveOneOut<'a> {
    sample: &'a Sample,
    regressors: Vec<Vec<f64>>,
    periods: f64,
}

impl LeaveOneOut<'_> {
    pub fn slopes_without(&self, unit: u32) -> Result<Vec<f64>, Error> {
        isard_stop::check();
        let units = self.sample.keys.units.codes();
        let stage = |values: &Vec<f64>| {
            Stage::of(&self.sample.regress(only(values, |row| units[row] != unit))?)
        };
        let first = self.regressors.iter().map(stage).collect::<Result<Vec<_>, _>>()?;
        Ok((second_stage(&stage(&self.sample.outcome)?, &first)?.0 / self.periods).to_vec())
    }
}

/// The standard error of an estimate, from its values without each unit. NaN if any of those is.
pub fn jackknife_error(left_out: &[f64]) -> f64 {
    let units = left_out.len() as f64;
    crate::summary::standard_deviation(left_out) * (units - 1.0) / units.sqrt()
}

/// The slopes on the fitted regressors, and the matrix that leads to them from the reduced form's.
fn second_stage(
    reduced_form: &Stage,
    first: &[Stage],
) -> Result<(Array1<f64>, Array2<f64>), Error> {
    let shape = (first.len(), first.len());
    let slopes =
        Array2::from_shape_fn(shape, |(instrument, stage)| first[stage].slopes[instrument]);
    let inverse = linalg::inverse(slopes.view()).map_err(|_| Error::NotIdentified)?;
    Ok((inverse.dot(&aview1(&reduced_form.slopes)), inverse))
}
