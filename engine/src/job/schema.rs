//! The job file as JSON Schema, for editors.

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value as Json, json};

use super::Calibrate;
use super::common::Common;
use super::document::COMMON_KEYS;
use super::presentation::Presentation;
use super::strides::Strides;
use super::sweep::Range;
use crate::registry::AnyKind;
use crate::{Fault, Kinds};

/// The schema of one kind's jobs, or of all.
pub fn schema(kinds: Kinds, kind: Option<&str>) -> Result<Json, Fault> {
    let kinds = match kind {
        Some(name) => vec![kinds.find(name)?],
        None => kinds.0.to_vec(),
    };
    let mut generator = generator();
    let kinds: Vec<Json> = kinds.into_iter().map(|kind| of_kind(kind, &mut generator)).collect();
    Ok(json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "isard job",
        "oneOf": kinds,
        "definitions": generator.take_definitions(true),
    }))
}

/// The sections in which jobs of this kind take `key`.
fn sections_with(kind: &dyn AnyKind, key: &str) -> Vec<String> {
    let whole = of_kind(kind, &mut generator());
    let has_key = |section: &Json| section["properties"].get(key).is_some();
    let mut found = Vec::new();
    for (name, section) in whole["properties"].as_object().into_iter().flatten() {
        // An optional section may be one of two alternatives, the other being null.
        if has_key(section) || has_key(&section["anyOf"][0]) {
            found.push(name.clone());
        }
    }
    found
}

fn generator() -> SchemaGenerator {
    SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true).into_generator()
}

fn of_kind(kind: &dyn AnyKind, generator: &mut SchemaGenerator) -> Json {
    let about = kind.about();
    let mut schema = kind.schema(generator).to_value();
    schema["title"] = about.name.into();
    schema["description"] = about.summary.into();
    let common = Common::json_schema(generator).to_value();
    let keys = &mut schema["properties"];
    keys["kind"] = json!({ "const": about.name });
    for key in COMMON_KEYS {
        keys[key] = common["properties"][key].clone();
    }
    let presentation = Presentation::json_schema(generator).to_value();
    for key in Presentation::KEYS {
        keys[key] = presentation["properties"][key].clone();
    }
    keys["calibrate"] = Calibrate::json_schema(generator).to_value();
    keys["sweep"] = json!({
        "description": "Dotted keys of the job, each with a list of values or a range.",
        "type": "object",
        "properties": { "sobol": {
            "description": "How many points to draw from the ranges that have no steps.",
            "type": "integer",
            "minimum": 1,
        }},
        "additionalProperties": {
            "anyOf": [{ "type": "array" }, Range::json_schema(generator), Strides::json_schema(generator), { "type": "object" }],
        },
    });
    let mut required = schema["required"].as_array().cloned().unwrap_or_default();
    required.insert(0, "kind".into());
    schema["required"] = required.into();
    schema
}

/// Where `key` goes, if some section of this kind takes it.
pub(super) fn rightful_place(kind: &dyn AnyKind, key: &str) -> Option<String> {
    let sections = sections_with(kind, key);
    (!sections.is_empty())
        .then(|| format!("The key `{key}` belongs under [{}].", sections.join("] or [")))
}

/// The keys without which this kind takes no `section`, as a message lists them.
pub(super) fn required_keys(kind: &dyn AnyKind, section: &str) -> String {
    let whole = of_kind(kind, &mut generator());
    let required = whole["properties"][section]["required"].as_array().into_iter().flatten();
    let keys = required.filter_map(Json::as_str).map(|key| format!("`{section}.{key}`"));
    keys.collect::<Vec<_>>().join(", ")
}
