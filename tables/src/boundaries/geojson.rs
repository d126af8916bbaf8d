//! A GeoJSON FeatureCollection (RFC 7946).

use std::fmt;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use geojson::feature::Id;
use geojson::{Feature, GeometryValue, Position};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny};
use serde_json::Value as Json;

use super::features::{Features, Shape, damaged, text_cell};
use crate::{Error, Value};

pub(super) fn read(bytes: &[u8]) -> Result<Features, Error> {
    let unmarked = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((unmarked, 0));
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    if !text.trim_start().starts_with('{') {
        return Err(Error::new(
            "this is neither GeoJSON nor a shapefile, which boundaries must be.",
        ));
    }
    let mut collection = Collection::default();
    let mut json = serde_json::Deserializer::from_str(&text);
    let parsed = json.deserialize_map(&mut collection).and_then(|()| json.end());
    match (collection.refusal, parsed, collection.kind.as_deref()) {
        (Some(refusal), ..) => Err(refusal),
        (_, Err(error), _) => Err(damaged("GeoJSON", error)),
        (.., Some("FeatureCollection")) => Ok(collection.features),
        (.., Some("Topology")) => Err(Error::new("this is TopoJSON. Convert it to GeoJSON.")),
        _ => {
            Err(Error::new("this JSON is no GeoJSON FeatureCollection, which boundaries must be."))
        }
    }
}

/// Takes one feature at a time, since a parsed document is many times the size of its text.
#[derive(Default)]
struct Collection {
    kind: Option<String>,
    features: Features,
    refusal: Option<Error>,
}

impl<'de> DeserializeSeed<'de> for &mut Collection {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, features: D) -> Result<(), D::Error> {
        features.deserialize_seq(self)
    }
}

impl<'de> de::Visitor<'de> for &mut Collection {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of features")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some(name) = members.next_key::<String>()? {
            match name.as_str() {
                "type" => self.kind = Some(members.next_value()?),
                "features" => members.next_value_seed(&mut *self)?,
                _ => drop(members.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut features: A) -> Result<(), A::Error> {
        while let Some(Feature { geometry, id, properties, .. }) = features.next_element()? {
            let mut shape = Shape::new();
            if let Some(geometry) = geometry {
                add_rings(geometry.value, &mut shape).map_err(de::Error::custom)?;
            }
            let mut properties = properties.unwrap_or_default();
            if let Some(id) = id {
                properties.entry("id").or_insert(match id {
                    Id::String(text) => text.into(),
                    Id::Number(number) => number.into(),
                });
            }
            let cells = properties.into_iter().map(|(name, json)| (name, cell(&json)));
            if let Err(refusal) = self.features.add(shape, cells) {
                return Err(de::Error::custom(self.refusal.insert(refusal)));
            }
        }
        Ok(())
    }
}

fn add_rings(geometry: GeometryValue, shape: &mut Shape) -> Result<(), &'static str> {
    let polygons = match geometry {
        GeometryValue::Polygon { coordinates } => vec![coordinates],
        GeometryValue::MultiPolygon { coordinates } => coordinates,
        GeometryValue::GeometryCollection { geometries } => {
            return geometries.into_iter().try_for_each(|part| add_rings(part.value, shape));
        }
        _ => Vec::new(),
    };
    let vertex = |position: &Position| {
        position.as_slice().first_chunk().copied().ok_or("a position has fewer than two numbers")
    };
    for ring in polygons.iter().flatten() {
        shape.push(ring.iter().map(vertex).collect::<Result<_, _>>()?);
    }
    Ok(())
}

fn cell(json: &Json) -> Value {
    match json {
        Json::Null => Value::Missing,
        Json::Bool(truth) => Value::Number(f64::from(*truth)),
        Json::String(text) => text_cell(text),
        // A code too long for a float keeps its digits as text.
        Json::Number(number) if number.as_u64().is_none_or(|whole| whole < 1 << 53) => {
            number.as_f64().map_or(Value::Missing, Value::Number)
        }
        other => other.to_string().into(),
    }
}
