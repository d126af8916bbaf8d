//! What the estimators share: fixed effects, clustered slopes and their failures.

use serde::{Deserialize, Serialize};

use crate::regression::{self, Errors, Factor, Fit, Model, Singletons, SmallSample, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Effects {
    /// A constant alone.
    None,
    Unit,
    /// Unit and time.
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    pub value: f64,
    /// NaN where the sample cannot give one.
    pub std_error: f64,
}

/// The size of a stage's sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Size {
    pub rows: usize,
    pub units: usize,
}

/// A regression's slopes, with clustered errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slopes {
    pub estimates: Vec<Estimate>,
    pub size: Size,
}

/// Why there is no estimate.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(
        "no row has both inflation and the instruments from {0} periods before; check \
         [variables], or lower model.lag"
    )]
    NoSecondStage(usize),
    #[error("no row has {0} later periods; lower model.truncation")]
    NoFirstStage(usize),
    #[error(
        "the first stage has more rows than the second ({first} against {second}), so the \
         two-sample variance does not apply; set model.errors to \"jackknife\", raise \
         model.truncation, or keep only the units and dates that have inflation"
    )]
    FirstStageLarger { first: usize, second: usize },
    #[error(
        "the instruments are collinear, with each other or with the effects; an instrument must \
         vary beyond what model.effects removes"
    )]
    CollinearInstruments,
    #[error(
        "the fitted regressors are collinear: the instruments do not move slack apart from the \
         relative price and the effects"
    )]
    NotIdentified,
    #[error(
        "ζ needs 3 dates at which national slack has its {truncation} leads, and there are \
         {rows}; lower model.truncation, or give aggregate.zeta"
    )]
    ShortNationalSeries { rows: usize, truncation: usize },
    #[error("national slack does not vary, so ζ cannot be estimated; give aggregate.zeta")]
    ConstantNationalSlack,
    #[error(transparent)]
    Regression(#[from] regression::Error),
}

/// The unit and date of some rows, which are sorted by both.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Keys {
    pub(super) units: Factor,
    pub(super) dates: Factor,
}

impl Keys {
    pub(super) fn factors(&self, effects: Effects) -> Vec<Factor> {
        match effects {
            Effects::None => vec![Factor::from_codes(vec![0; self.units.codes().len()])],
            Effects::Unit => vec![self.units.clone()],
            Effects::Both => vec![self.units.clone(), self.dates.clone()],
        }
    }

    /// A regression on all rows that have its columns.
    pub(super) fn model(&self, outcome: Vec<f64>, terms: &[Vec<f64>], effects: Effects) -> Model {
        Model {
            outcome,
            terms: terms.iter().cloned().map(Term::from).collect(),
            effects: self.factors(effects),
            weights: None,
            singletons: Singletons::Keep,
            ..Model::default()
        }
    }

    pub(super) fn size(&self, is_in: impl Fn(usize) -> bool) -> Size {
        let (mut size, mut last) = (Size::default(), None);
        for (_, &unit) in self.units.codes().iter().enumerate().filter(|&(row, _)| is_in(row)) {
            size.rows += 1;
            size.units += usize::from(last.replace(unit) != Some(unit));
        }
        size
    }

    pub(super) fn by_unit(&self) -> Errors {
        Errors::Clustered(vec![self.units.clone()])
    }

    /// A collinear term's slope is NaN.
    pub(super) fn slopes(&self, fit: &Fit, errors: &Errors) -> Result<Slopes, Error> {
        let coefficients = fit.inference(errors, SmallSample::Fixest)?.coefficients;
        let estimates = coefficients.into_iter().map(|coefficient| Estimate {
            value: coefficient.map_or(f64::NAN, |found| found.estimate),
            std_error: coefficient.and_then(|found| found.std_error).unwrap_or(f64::NAN),
        });
        let residuals = fit.residuals();
        Ok(Slopes {
            estimates: estimates.collect(),
            size: self.size(|row| !residuals[row].is_nan()),
        })
    }
}

pub(super) fn pick<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}

/// The values, with NaN on the rows that are not to be kept.
pub(super) fn only(values: &[f64], keep: impl Fn(usize) -> bool) -> Vec<f64> {
    values
        .iter()
        .enumerate()
        .map(|(row, &value)| if keep(row) { value } else { f64::NAN })
        .collect()
}
