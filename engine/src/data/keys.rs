//! The types of the keys that kinds share under `[data]`.

use std::borrow::Cow;
use std::fmt;

use indexmap::IndexMap;
use isard_tables::{Frequency, Period};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::source::Sources;

/// A date in a job: `2001`, `"2001Q4"`, `"2001-10"` or `"2001-10-01"`. Its frequency may differ from the
/// data's, so find it among them with [`Period::compare`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date(pub Period);

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.frequency() {
            _ if !serializer.is_human_readable() => self.0.serialize(serializer),
            Frequency::Year => self.0.index().serialize(serializer),
            _ => serializer.collect_str(&self.0),
        }
    }
}

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct YearOrText;
        impl de::Visitor<'_> for YearOrText {
            type Value = Date;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a date such as 2001, \"2001Q4\" or \"2001-10\"")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Date, E> {
                let counted =
                    |count: i32| Period::from_digits(count.into()).unwrap_or(Period::year(count));
                let date = Period::parse_exact(text).or_else(|| text.parse().ok().map(counted));
                date.map(Date).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
            }

            fn visit_i64<E: de::Error>(self, year: i64) -> Result<Date, E> {
                self.visit_str(&year.to_string())
            }

            fn visit_u64<E: de::Error>(self, year: u64) -> Result<Date, E> {
                self.visit_str(&year.to_string())
            }
        }
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(YearOrText),
            false => Period::deserialize(deserializer).map(Self),
        }
    }
}

impl JsonSchema for Date {
    fn schema_name() -> Cow<'static, str> {
        "Date".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "integer"], "examples": [2001, "2001Q4", "2001-10"] })
    }
}

/// Carries rows to other codes: each becomes one row for each match, and shares out its weight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Crosswalk {
    pub table: Sources,
    /// Each of the data's columns with the crosswalk's column that it must match.
    pub on: IndexMap<String, String>,
    /// The crosswalk's column of shares, which are equal without it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<String>,
}
