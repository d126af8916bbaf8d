//! The key `responses.cumulative`, which every kind of VAR has.

use isard_engine::Fault;
use isard_engine::fault::choices;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which responses are summed over horizons: all, none, or those of the listed series.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected true, false, or a list of variables and national series")]
pub(crate) enum Cumulative {
    All(bool),
    Listed(Vec<String>),
}

impl Default for Cumulative {
    fn default() -> Self {
        Self::All(false)
    }
}

impl Cumulative {
    /// Whether each of `series` is summed. A listed name that is not among them is refused.
    pub(crate) fn flags<'a>(
        &self,
        series: impl IntoIterator<Item = &'a String>,
    ) -> Result<Vec<bool>, Fault> {
        let series: Vec<&str> = series.into_iter().map(String::as_str).collect();
        let listed = match self {
            Self::All(all) => return Ok(vec![*all; series.len()]),
            Self::Listed(listed) => listed,
        };
        if let Some(name) = listed.iter().find(|name| !series.contains(&name.as_str())) {
            let hint = choices(name, &series);
            let complaint =
                format!("names `{name}`, which is no variable or national series. {hint}");
            return Err(Fault::key("responses.cumulative", complaint));
        }
        Ok(series.iter().map(|name| listed.iter().any(|listed| listed == name)).collect())
    }
}
