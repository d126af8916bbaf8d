//! Boundary files as a job names them.

use std::borrow::Cow;

use isard_tables::Error;
use isard_tables::boundaries::Boundaries;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value as Json;

use super::{Loader, Opened, Sources};

/// A GeoJSON FeatureCollection or a shapefile, bare or zipped.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
pub struct BoundarySource(Sources);

impl BoundarySource {
    /// For [`Kind::sources`](crate::kind::Kind::sources).
    pub fn sources(&self) -> &Sources {
        &self.0
    }

    pub fn load(&self, loader: &mut Loader) -> Result<Boundaries, Error> {
        let source = &self.0.0[0];
        let opened = source.location.as_ref().map(|location| loader.catalog.open(location));
        let Some(Opened::Files(files)) = opened.transpose()? else {
            return Err(Error::new(format!("{} has no shapes.", self.0)));
        };
        let boundaries = Boundaries::read(&files, source.read_options().columns)?;
        boundaries.warnings.iter().for_each(|warning| loader.warn(warning.clone()));
        loader.record(boundaries.report.clone());
        Ok(boundaries)
    }

    /// As [`BoundarySource::load`], for features that must name their place in `unit`.
    pub fn load_by(&self, unit: &str, loader: &mut Loader) -> Result<Boundaries, Error> {
        let boundaries = self.load(loader)?;
        if boundaries.properties.get(unit).is_none() {
            let names: Vec<&str> = boundaries.properties.names().collect();
            return Err(Error::new(format!(
                "{}: its features have no `{unit}`, which is `data.unit`. They have `{}`. Rename \
                 one, as in {{ path = \"{}\", columns = {{ {unit} = \"{}\" }} }}.",
                self.0,
                names.join("`, `"),
                self.0,
                names[0],
            )));
        }
        Ok(boundaries)
    }
}

impl<'de> Deserialize<'de> for BoundarySource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const KEYS: &[&str] = &["path", "columns", "headers", "timeout"];
        let written = Json::deserialize(deserializer)?;
        match &written {
            Json::String(_) => {}
            Json::Object(keys) => {
                if let Some(other) = keys.keys().find(|key| !KEYS.contains(&key.as_str())) {
                    return Err(de::Error::unknown_field(other, KEYS));
                }
            }
            _ => return Err(de::Error::custom("boundaries are one path, or { path, columns }")),
        }
        Sources::deserialize(written).map(Self).map_err(de::Error::custom)
    }
}

impl JsonSchema for BoundarySource {
    fn schema_name() -> Cow<'static, str> {
        "BoundarySource".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "description": "A GeoJSON file or a shapefile, and optionally `columns` to rename its properties",
            "type": ["string", "object"],
            "required": ["path"],
        })
    }
}
