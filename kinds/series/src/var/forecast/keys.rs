//! The keys `forecast.conditions` and `forecast.origins`.

use std::ops::Range;

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::{Date, Sources};
use isard_tables::{Frequency, Period};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;

/// Values that the forecast from the sample's last date must take.
#[derive(Clone, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Conditions {
    /// A source with the unit, `variable`, the date and `value`.
    Source(Sources),
    /// Each series' values: `{ "US.rate" = [1.5, 1.25], oil = { 2020Q3 = -10 } }`.
    Paths(IndexMap<String, Path>),
}

/// The values that one series must take.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Path {
    /// From the first date of the forecast on.
    List(Vec<f64>),
    /// By date, so that they stay in place when the sample grows.
    Dated(IndexMap<String, f64>),
}

impl Conditions {
    pub(crate) fn source(&self) -> Option<&Sources> {
        match self {
            Self::Source(source) => Some(source),
            Self::Paths(_) => None,
        }
    }
}

/// Telling the two forms apart first keeps a source's own complaints, which `untagged` would lose.
impl<'de> Deserialize<'de> for Conditions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FORMS: &str = "expected a source, or series with their numbers in a list or by \
                             date: { \"US.rate\" = [1.5, 1.25], oil = { 2020Q3 = -10 } }";
        let written = Value::deserialize(deserializer)?;
        let is_located = |key: &str| written.get(key).is_some_and(|value| !value[0].is_number());
        if written.is_object() && !["path", "job", "stack"].into_iter().any(is_located) {
            return IndexMap::deserialize(written)
                .map(Self::Paths)
                .map_err(|_| de::Error::custom(FORMS));
        }
        Sources::deserialize(written).map(Self::Source).map_err(de::Error::custom)
    }
}

/// Consecutive dates of the sample, from each of which the model is fitted and forecasts again.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Origins {
    from: Date,
    to: Date,
}

impl Origins {
    /// Their positions among the sample's dates, without the last date, which is always an origin.
    pub(crate) fn positions(&self, dates: &[Period]) -> Result<Range<usize>, Fault> {
        let (first, last) = (dates[0], dates[dates.len() - 1]);
        let find = |key: &str, Date(wanted): Date| {
            let start = dates.partition_point(|date| date.compare(wanted).is_lt());
            let end = dates.partition_point(|date| date.compare(wanted).is_le());
            let complaint =
                format!("is {wanted}, outside the sample, which runs from {first} to {last}.");
            (start < end).then_some(start..end).ok_or_else(|| Fault::key(key, complaint))
        };
        let start = find("forecast.origins.from", self.from)?.start;
        let end = find("forecast.origins.to", self.to)?.end;
        if start >= end {
            let complaint = format!("runs backwards, from {} to {}.", self.from.0, self.to.0);
            return Err(Fault::key("forecast.origins", complaint));
        }
        Ok(start..end.min(dates.len() - 1))
    }
}

/// Refuses conditions and origins that have no forecast to act on.
pub(crate) fn check(
    horizon: usize,
    conditions: Option<&Conditions>,
    origins: Option<&Origins>,
) -> Result<(), Fault> {
    let given = conditions.map(|_| "forecast.conditions").or(origins.map(|_| "forecast.origins"));
    match given.filter(|_| horizon == 0) {
        Some(key) => {
            Err(Fault::key(key, "needs `forecast.horizon`, the number of dates to forecast."))
        }
        None => Ok(()),
    }
}

/// Refuses forecasts whose dates cannot be known. `date` is any of the sample's.
pub(crate) fn check_calendar(horizon: usize, date: Period) -> Result<(), Fault> {
    let complaint = "needs the dates after the sample, and which of those are trading days is \
                     unknown. Make the data weekly with `collapse`.";
    let is_unknown = horizon > 0 && date.frequency() == Frequency::TradingDay;
    if is_unknown { Err(Fault::key("forecast", complaint)) } else { Ok(()) }
}
