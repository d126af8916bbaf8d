//! A key that takes one column or several.

use std::borrow::Cow;
use std::fmt;

use isard_tables::{Column, Period, Table};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A column's name or a list of them, as `by` and `time` take.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names(pub Vec<String>);

impl Names {
    /// `dates` under the user's own names for time: one column, or the year and its season.
    pub fn date_columns(&self, dates: &[Period]) -> Table {
        let part = |of: fn(Period) -> i32| {
            Column::from(dates.iter().map(|&date| f64::from(of(date))).collect::<Vec<_>>())
        };
        match &self.0[..] {
            [year, season] => Table::new()
                .with(year, part(Period::calendar_year))
                .with(season, part(Period::season)),
            names => {
                Table::new().with(names.first().map_or("period", String::as_str), dates.to_vec())
            }
        }
    }
}

impl std::ops::Deref for Names {
    type Target = [String];

    fn deref(&self) -> &[String] {
        &self.0
    }
}

impl From<&str> for Names {
    fn from(name: &str) -> Self {
        Self(vec![name.to_owned()])
    }
}

impl Serialize for Names {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [name] if serializer.is_human_readable() => name.serialize(serializer),
            names => names.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OneOrMany;
        impl<'de> de::Visitor<'de> for OneOrMany {
            type Value = Names;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a column's name in quotes, or a list of them")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Names, E> {
                Ok(name.into())
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Names, A::Error> {
                let mut names: Vec<String> = Vec::new();
                while let Some(name) = list.next_element()? {
                    if names.contains(&name) {
                        return Err(de::Error::custom(format!("`{name}` is listed twice")));
                    }
                    names.push(name);
                }
                Ok(Names(names))
            }
        }
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(OneOrMany),
            false => deserializer.deserialize_seq(OneOrMany),
        }
    }
}

impl JsonSchema for Names {
    fn schema_name() -> Cow<'static, str> {
        "Names".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": ["string", "array"], "items": { "type": "string" } })
    }
}
