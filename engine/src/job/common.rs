//! The keys that mean the same in every kind.

use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value as Json;

use super::{Sweep, messages};
use crate::fault::{choices, require};
use crate::kind::Job;
use crate::{Fault, registry};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Common {
    /// Fixes every random draw. Sweep points share it.
    seed: u64,
    /// New columns, as expressions, in order.
    columns: IndexMap<String, String>,
    /// Named numbers, which expressions can use and a sweep can vary.
    parameters: IndexMap<String, f64>,
    pub(super) output: Output,
}

impl Common {
    pub(super) fn into_job(self, swept: Arc<[String]>) -> Job<()> {
        let Self { seed, columns, parameters, output } = self;
        let tables = output.tables.unwrap_or_default();
        Job { spec: (), seed, level: output.level, parameters, columns, swept, tables }
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Output {
    /// The coverage of bands and intervals, such as 0.9.
    pub(super) level: Option<f64>,
    /// The only tables to write.
    pub(super) tables: Option<Vec<String>>,
}

/// Ranks a sweep's points by the distance of their moments from targets.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Calibrate {
    /// The value that each moment should have.
    pub(crate) targets: IndexMap<String, f64>,
    /// The weight of each squared gap; 1 by default.
    #[serde(default)]
    weights: IndexMap<String, f64>,
}

impl Calibrate {
    pub(super) fn read(json: &Json, sweep: &Sweep) -> Result<Self, Fault> {
        let calibrate: Self =
            registry::read(json).map_err(|error| messages::explain_within("calibrate", error))?;
        if sweep.axes.is_empty() {
            return Err(Fault::key("calibrate", "ranks the points of a sweep. Add a [sweep]."));
        }
        if calibrate.targets.is_empty() {
            return Err(Fault::key("calibrate.targets", "is empty. Name at least one moment."));
        }
        let targeted: Vec<&str> = calibrate.targets.keys().map(String::as_str).collect();
        for (moment, &weight) in &calibrate.weights {
            let key = format!("calibrate.weights.{moment}");
            require(weight >= 0.0, &key, weight, "0 or more: a weight cannot be negative")?;
            if !targeted.contains(&moment.as_str()) {
                return Err(Fault::key(
                    key,
                    format!("has no target. {}", choices(moment, &targeted)),
                ));
            }
        }
        Ok(calibrate)
    }

    pub(crate) fn weight(&self, moment: &str) -> f64 {
        self.weights.get(moment).copied().unwrap_or(1.0)
    }
}
