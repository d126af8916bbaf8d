//! Fitting one slice. The fit does not depend on the standard errors.

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::regression::{Error, Fit, RowCounts};
use serde::{Deserialize, Serialize};

use super::keys::{Estimator, Singletons};
use super::slice::{ColumnNames, Size, Slice};

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Estimate {
    pub(super) slice: Ref<Slice>,
    pub(super) estimator: Estimator,
    pub(super) singletons: Singletons,
    /// Whether to fit the log of the slice's outcome.
    pub(super) log_outcome: bool,
    #[serde(skip)]
    pub(super) size: Size,
}

/// A fit with its columns' names.
#[derive(Serialize, Deserialize)]
pub(crate) struct Fitted {
    pub(crate) fit: Fit,
    pub(super) names: ColumnNames,
    /// The rows that never reached the model.
    pub(super) missing: usize,
}

impl Estimate {
    /// The slice, as it is to be fitted.
    pub(super) fn read(&self, reader: &Reader) -> Result<Slice, Fault> {
        let mut slice = reader.take(self.slice)?;
        slice.model.singletons = self.singletons.into();
        if self.log_outcome {
            isard_models::simd::ln(&mut slice.model.outcome);
        }
        Ok(slice)
    }
}

impl Step for Estimate {
    const STAGE: &'static str = "shared fits";
    const VERSION: u32 = 4;
    type Output = Fitted;

    fn seconds(&self) -> f64 {
        self.size.seconds() * if self.estimator == Estimator::Ols { 1.0 } else { 6.0 }
    }

    fn run(&self, reader: &Reader) -> Result<Fitted, Fault> {
        let Slice { model, names, missing } = self.read(reader)?;
        Fitted::new(model.fit(self.estimator.into()), names, missing)
    }
}

impl Fitted {
    pub(crate) fn new(
        fit: Result<Fit, Error>,
        names: ColumnNames,
        missing: usize,
    ) -> Result<Self, Fault> {
        match fit {
            Ok(fit) => Ok(Self { fit, names, missing }),
            Err(Error::NoRows(rows)) => Err(Fault::failed(Error::NoRows(RowCounts {
                missing: rows.missing + missing,
                ..rows
            }))),
            Err(error @ Error::Separated { column }) => {
                Err(Fault::failed(match column.and_then(|column| names.regressors().nth(column)) {
                    Some(name) => format!(
                        "`{name}` separates the outcome: {error}. Leave out that term, or the rows that it predicts"
                    ),
                    None => format!(
                        "the fixed effects separate the outcome: {error}. Use coarser effects"
                    ),
                }))
            }
            Err(error) => Err(Fault::failed(error)),
        }
    }

    /// The name and estimate of each regressor that is not collinear. Covariances are in this order.
    pub(super) fn estimated(&self) -> impl Iterator<Item = (&str, f64)> {
        let regressors = self.names.regressors().zip(self.fit.estimates());
        regressors.filter_map(|(name, &estimate)| Some((name, estimate?)))
    }

    /// A regressor's place among the [`estimated`](Self::estimated), unless it is collinear.
    pub(super) fn position(&self, regressor: usize) -> Option<usize> {
        let estimates = self.fit.estimates();
        estimates.get(regressor)?.map(|_| estimates[..regressor].iter().flatten().count())
    }

    /// The places of what `names` stand for, in ascending order; or all places without any.
    pub(super) fn positions(&self, names: &[String]) -> Vec<usize> {
        let regressors = names.iter().flat_map(|name| self.names.regressors_of(name));
        let named: Vec<usize> =
            regressors.filter_map(|regressor| self.position(regressor)).collect();
        (0..self.estimated().count()).filter(|at| names.is_empty() || named.contains(at)).collect()
    }
}
