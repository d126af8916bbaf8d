//! The part of the estimator that does not depend on the discounting.

use serde::{Deserialize, Serialize};

use super::Panel;
use super::fitting::{Effects, Error, Size, Slopes};
use super::sample::Sample;
use super::variance::Instruments;
use crate::regression::{self, Fit, Term};

/// The rows that have lagged instruments, and the regression of inflation on those.
///
/// The model is just identified, so the second stage's slopes are that regression's divided by the
/// first stage's, and its residuals are the same for any discounting.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Design {
    pub(super) sample: Sample,
    pub(super) reduced_form: Stage,
    pub(super) absorbed: Instruments,
}

impl Design {
    /// `lag` is that of the instruments.
    pub fn new(panel: &Panel, lag: usize, effects: Effects) -> Result<Self, Error> {
        let sample = Sample::new(panel, lag, effects);
        if sample.outcome.iter().all(|value| value.is_nan()) {
            return Err(Error::NoSecondStage(lag));
        }
        let reduced_form = Stage::of(&sample.regress(sample.outcome.clone())?)?;
        Ok(Self { absorbed: Instruments::absorb(&sample)?, reduced_form, sample })
    }

    /// The rows that have lagged instruments.
    pub fn size(&self) -> Size {
        self.sample.keys.size(|_| true)
    }

    /// The IV regression of minus inflation on lagged slack, whose slope ψ comes first, and the
    /// lagged relative price.
    pub fn psi(&self) -> Result<Slopes, Error> {
        let Sample { keys, instruments, outcome, lagged_slack, effects, .. } = &self.sample;
        let term = |values: &Vec<f64>| vec![Term::from(values.clone())];
        let model = keys.model(outcome.clone(), &instruments[1..], *effects);
        let fit =
            model.iv(term(lagged_slack), term(&instruments[0])).map_err(|error| match error {
                regression::Error::NotIdentified => Error::NotIdentified,
                other => other.into(),
            })?;
        let mut slopes = keys.slopes(&fit, &keys.by_unit())?;
        slopes.estimates.rotate_right(1);
        if slopes.estimates[0].value.is_nan() { Err(Error::NotIdentified) } else { Ok(slopes) }
    }
}

/// A regression on the instruments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stage {
    pub(super) slopes: Vec<f64>,
    /// NaN on the rows that it does not use.
    pub residuals: Vec<f64>,
}

impl Stage {
    pub(super) fn of(fit: &Fit) -> Result<Self, Error> {
        let slopes: Option<_> = fit.estimates().iter().copied().collect();
        Ok(Self { slopes: slopes.ok_or(Error::CollinearInstruments)?, residuals: fit.residuals() })
    }
}
