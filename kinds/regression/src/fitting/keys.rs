//! The choices under `[model]`, as the job file spells them.

use isard_common::formula::ErrorSpec;
use isard_models::regression as model;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Estimator {
    /// Least squares, in two stages if the formula has instruments.
    #[default]
    Ols,
    /// Poisson pseudo-maximum likelihood.
    Ppml,
    /// For an outcome that is 0 or 1.
    Logit,
    /// Likewise.
    Probit,
}

/// Whose small-sample factors scale the variance.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SmallSample {
    #[default]
    Fixest,
    Ppmlhdfe,
    /// Every factor is 1.
    None,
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
    pub(crate) fn errors(self, errors: Option<&ErrorSpec>) -> ErrorSpec {
        errors.cloned().unwrap_or_else(if self == Self::Ppml {
            ErrorSpec::robust
        } else {
            ErrorSpec::iid
        })
    }

    /// As the job file spells it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ols => "ols",
            Self::Ppml => "ppml",
            Self::Logit => "logit",
            Self::Probit => "probit",
        }
    }

    /// As a sentence spells it.
    pub(crate) fn method(self, has_instruments: bool) -> &'static str {
        match self {
            Self::Ols if has_instruments => "two-stage least squares",
            Self::Ols => "least squares",
            Self::Ppml => "Poisson pseudo-maximum likelihood",
            Self::Logit | Self::Probit => self.name(),
        }
    }
}

impl From<Estimator> for model::Estimator {
    fn from(estimator: Estimator) -> Self {
        match estimator {
            Estimator::Ols => Self::LeastSquares,
            Estimator::Ppml => Self::Poisson,
            Estimator::Logit => Self::Logit,
            Estimator::Probit => Self::Probit,
        }
    }
}

impl From<SmallSample> for model::SmallSample {
    fn from(rule: SmallSample) -> Self {
        match rule {
            SmallSample::Fixest => Self::Fixest,
            SmallSample::Ppmlhdfe => Self::Ppmlhdfe,
            SmallSample::None => Self::None,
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
