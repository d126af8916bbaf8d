//! The scale on which an outcome is fitted.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Link {
    #[default]
    Identity,
    /// For amounts above 0.
    Log,
    /// ln(s / (1 − s)), for shares.
    Logit,
}

impl Link {
    /// What a value must be, if it is not. A missing value breaks no rule.
    pub(super) fn broken_rule(self, value: f64) -> Option<&'static str> {
        match self {
            Self::Log if value <= 0.0 => Some("above 0 for `link = \"log\"`"),
            Self::Logit if !value.is_nan() && !(0.0..=1.0).contains(&value) => {
                Some("a share from 0 to 1 for `link = \"logit\"`")
            }
            _ => None,
        }
    }

    /// Infinite for a share of 0 or 1, which is therefore not fitted.
    pub(super) fn apply(self, value: f64) -> f64 {
        match self {
            Self::Identity => value,
            Self::Log => value.ln(),
            Self::Logit => (value / (1.0 - value)).ln(),
        }
    }

    pub(super) fn undo(self, linked: f64) -> f64 {
        match self {
            Self::Identity => linked,
            Self::Log => linked.exp(),
            Self::Logit => 1.0 / (1.0 + (-linked).exp()),
        }
    }

    /// The linked outcome, for a caption.
    pub(super) fn describe(self, outcome: &str) -> String {
        match self {
            Self::Identity => outcome.to_owned(),
            Self::Log => format!("the log of {outcome}"),
            Self::Logit => format!("the logit of {outcome}"),
        }
    }
}
