//! The job's `errors` key in the form that a step holds: validated, and with its lags and cutoffs
//! evaluated.

use isard_common::formula::{Bindings, ErrorForm, ErrorSpec};
use isard_engine::Fault;
use isard_models::regression::{Distance, Errors, Factor, MAX_LEVERAGE_EFFECTS};
use serde::Serialize;

use super::keys::Estimator;
use super::slice::{ErrorInputs, Size};

/// A way of clustering lists the [`ErrorInputs::factors`] that it crosses.
#[derive(Clone, PartialEq, Serialize)]
pub(crate) enum Variance {
    Iid,
    Robust,
    Hc2,
    Hc3,
    Clustered(Vec<Vec<usize>>),
    Jackknife(Vec<usize>),
    NeweyWest(Option<usize>),
    DriscollKraay(Option<usize>),
    Conley(f64, Distance),
    ShiftShare,
}

impl Variance {
    /// `key` is where the job has `errors`, and `ways` has an entry for each of its clusters.
    pub(crate) fn new(
        errors: &ErrorSpec,
        key: &str,
        bindings: Bindings,
        ways: Vec<Vec<usize>>,
    ) -> Result<Self, Fault> {
        let refuse = |cause: String| Fault::key(key, format!("is {:?}: {cause}", errors.text));
        let number =
            |text: &str| bindings.number(text).map_err(|error| refuse(format!("{error}.")));
        let lags = |text: &Option<String>| match text.as_deref().map(number).transpose()? {
            Some(lags) if lags < 0.0 || lags.fract() != 0.0 => Err(refuse(format!(
                "its number of lags is {lags}, and must be whole and 0 or more."
            ))),
            lags => Ok(lags.map(|lags| lags as usize)),
        };
        Ok(match &errors.form {
            ErrorForm::Iid => Self::Iid,
            ErrorForm::Robust => Self::Robust,
            ErrorForm::Hc2 => Self::Hc2,
            ErrorForm::Hc3 => Self::Hc3,
            ErrorForm::Clustered(_) => Self::Clustered(ways),
            ErrorForm::Jackknife(_) => Self::Jackknife(ways.concat()),
            ErrorForm::NeweyWest { lags: text } => Self::NeweyWest(lags(text)?),
            ErrorForm::DriscollKraay { lags: text } => Self::DriscollKraay(lags(text)?),
            ErrorForm::Conley { cutoff, distance, .. } => match number(cutoff)? {
                cutoff if cutoff >= 0.0 => Self::Conley(cutoff, *distance),
                cutoff => {
                    return Err(refuse(format!(
                        "its cutoff is {cutoff} km, and must be 0 or more."
                    )));
                }
            },
            ErrorForm::ShiftShare { .. } => Self::ShiftShare,
        })
    }

    /// What is wrong with these errors for such a fit, and what would suit it.
    pub(crate) fn complaint(
        &self,
        estimator: Estimator,
        has_instruments: bool,
        size: Size,
    ) -> Option<String> {
        let instead = "Write \"robust\", or \"jackknife ~ a\" for few clusters.";
        match self {
            Self::Hc2 | Self::Hc3 if estimator != Estimator::Ols || has_instruments => {
                Some(format!("hc2 and hc3 are for least squares without instruments. {instead}"))
            }
            Self::Hc2 | Self::Hc3 if size.minor_levels > MAX_LEVERAGE_EFFECTS => Some(format!(
                "there are {} levels and slopes outside the largest fixed effect, and leverages allow \
                 {MAX_LEVERAGE_EFFECTS}. {instead}",
                size.minor_levels
            )),
            Self::ShiftShare if estimator != Estimator::Ols => Some(
                "akm is for least squares. Set `estimator = 'ols'`, or cluster the errors.".into(),
            ),
            _ => None,
        }
    }

    /// Whether it has one way of clustering, and then its factors: none for a cluster per row.
    pub(super) fn one_way(&self) -> Option<&[usize]> {
        match self {
            Self::Robust => Some(&[]),
            Self::Clustered(ways) if ways.len() == 1 => Some(&ways[0]),
            Self::Jackknife(way) => Some(way),
            _ => None,
        }
    }

    /// The sandwich to use. The jackknife and akm have one only for the first stages.
    pub(super) fn errors(&self, inputs: &mut ErrorInputs) -> Errors {
        let mut serial =
            |units, lags| Errors::Serial { units, dates: std::mem::take(&mut inputs.dates), lags };
        match *self {
            Self::Iid => Errors::Iid,
            Self::Robust | Self::ShiftShare => Errors::Robust,
            Self::Hc2 => Errors::Hc2,
            Self::Hc3 => Errors::Hc3,
            Self::NeweyWest(lags) => serial(inputs.factors.pop(), lags),
            Self::DriscollKraay(lags) => serial(None, lags),
            Self::Clustered(ref ways) => {
                Errors::Clustered(ways.iter().map(|way| inputs.crossed(way)).collect())
            }
            Self::Jackknife(ref way) => Errors::Clustered(vec![inputs.crossed(way)]),
            Self::Conley(cutoff, distance) => Errors::Spatial {
                locations: std::mem::take(&mut inputs.locations),
                cutoff,
                distance,
            },
        }
    }

    /// A guess at the time that they take, beyond that of a plain sandwich.
    pub(super) fn seconds(&self, size: Size) -> f64 {
        let cells = (size.rows * (size.columns + 1)) as f64;
        match self {
            Self::Hc2 | Self::Hc3 => 1e-7 * cells + 1e-9 * (size.minor_levels as f64).powi(3),
            Self::NeweyWest(_) | Self::DriscollKraay(_) => 5e-8 * cells,
            Self::Conley(..) => 5e-7 * cells,
            Self::ShiftShare => 1e-3 * size.rows as f64,
            _ => 0.0,
        }
    }
}

/// The clusters of [`Variance::one_way`] on a slice of this many rows.
pub(super) fn clusters(way: &[usize], inputs: &ErrorInputs, rows: usize) -> Factor {
    if way.is_empty() {
        Factor::from_codes((0..rows as u32).collect())
    } else {
        inputs.crossed(way)
    }
}
