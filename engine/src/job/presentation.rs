//! `title` and `[[charts]]`, which shape the report and no estimate.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value as Json;

use super::messages;
use crate::charts::ChartKeys;
use crate::{Fault, registry};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(super) struct Presentation {
    /// Heads the report, and names its page.
    title: Option<String>,
    /// Charts of result tables, which come before the kind's own.
    charts: Vec<ChartKeys>,
}

impl Presentation {
    pub(super) const KEYS: [&str; 2] = ["title", "charts"];

    /// Checks both keys, and returns the charts.
    pub(super) fn charts(json: &Json) -> Result<Vec<ChartKeys>, Fault> {
        let read =
            registry::read::<Self>(json).map_err(|error| messages::explain_within("", error));
        let Self { title, mut charts } = read.map_err(with_number)?;
        if title.is_some_and(|title| title.trim().is_empty()) {
            return Err(Fault::key("title", "is empty. Write one, or remove the key."));
        }
        for position in 0..charts.len() {
            charts[position].position = position;
            charts[position].check(&charts[..position])?;
        }
        Ok(charts)
    }
}

/// Keys count charts from 0, and people from 1.
fn with_number(fault: Fault) -> Fault {
    let Fault::Key { key, complaint } = &fault else { return fault };
    match key.split('.').nth(1).and_then(|position| position.parse::<usize>().ok()) {
        Some(position) => Fault::key(key, format_args!("(in chart {}) {complaint}", position + 1)),
        None => fault,
    }
}
