//! The choices under `[model]`, as the job file spells them.

use isard_models::regression as model;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ErrorSpec;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Estimator {
    /// Least squares, in two stages if the formula has instruments.
    #[default]
    Ols,
    /// Poisson pseudo-maximum likelihood.
    Ppml,
}

/// Whose small-sample factors scale the variance.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SmallSample {
    #[default]
    Fixest,
    Ppmlhdfe,
}

/// What becomes of rows that are alone in a level of a fixed effect.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Singletons {
    #[default]
    Drop,
    Keep,
}

impl Estimator {
    /// `errors`, or this estimator's default.
    pub(crate) fn errors(self, errors: &Option<ErrorSpec>) -> ErrorSpec {
        errors.clone().unwrap_or(match self {
            Self::Ols => ErrorSpec::Iid,
            Self::Ppml => ErrorSpec::Robust,
        })
    }
}

impl From<SmallSample> for model::SmallSample {
    fn from(rule: SmallSample) -> Self {
        match rule {
            SmallSample::Fixest => Self::Fixest,
            SmallSample::Ppmlhdfe => Self::Ppmlhdfe,
        }
    }
}

impl From<Singletons> for model::Singletons {
    fn from(rule: Singletons) -> Self {
        match rule {
            Singletons::Drop => Self::Drop,
            Singletons::Keep => Self::Keep,
        }
    }
}
