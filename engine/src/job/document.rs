//! The job as a tree of values, with `--set` applied.

use serde_json::{Map, Value as Json};

use super::text::JobText;
use crate::Fault;

/// The keys that every kind has, and that may differ between sweep points.
pub(super) const COMMON_KEYS: [&str; 4] = ["seed", "columns", "parameters", "output"];
const DEEPEST_KEY: usize = 16;

pub(super) fn read(source: &JobText) -> Result<Map<String, Json>, Fault> {
    let JobText { name, text, .. } = source;
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let cause = error.message();
        let hint = match text.lines().nth(line - 1).unwrap_or_default() {
            typed if typed.contains(['“', '”', '‘', '’']) => {
                " Use straight quotes: \" or '."
            }
            typed if typed.contains('\u{a0}') => " The line holds a no-break space: retype it.",
            typed if typed.contains('\\') => " Write paths with / or in 'single quotes'.",
            _ if cause.contains("duplicate key") => " Give each key and each [section] once.",
            typed if typed.matches('"').count() > 2 && cause.contains("unexpected key") => {
                " Within \"double quotes\", put text in 'single quotes'."
            }
            _ if ["must be quoted", "mantissa", "unexpected key"]
                .iter()
                .any(|words| cause.contains(*words)) =>
            {
                " Write numbers as 0.25, and put names, dates and expressions in \"quotes\"."
            }
            _ => "",
        };
        Fault::refused(format!("{name}, line {line}: not valid TOML: {cause}.{hint}"))
    })?;
    let mut document = to_json(toml::Value::Table(table), "")?;
    for text in &source.overrides {
        let (path, value) = parse_override(text)?;
        let key = path.join(".");
        let swept = document.get("sweep").and_then(|sweep| {
            sweep.get(&key).or_else(|| path.iter().try_fold(sweep, |json, part| json.get(part)))
        });
        if swept.is_some() {
            return Err(Fault::refused(format!(
                "--set {key} would change nothing, since the job sweeps that key. \
                 Give the sweep's values instead: --set 'sweep.{key}=[{value}]'"
            )));
        }
        let mut axes = document["sweep"].as_object().into_iter().flatten();
        if let Some((axis, _)) =
            axes.find(|(axis, values)| values.is_array() && is_within(&key, axis))
        {
            return Err(Fault::refused(format!(
                "--set {key} would change nothing, since the job sweeps all of {axis}. \
                 Change the sweep's values instead."
            )));
        }
        set(&mut document, &path, value)?;
    }
    Ok(document.as_object_mut().map(std::mem::take).unwrap_or_default())
}

pub(super) fn overridden_keys(source: &JobText) -> Vec<String> {
    let parsed = source.overrides.iter().filter_map(|text| parse_override(text).ok());
    parsed.map(|(path, _)| path.join(".")).collect()
}

/// A value that is not TOML is text, so that the shell needs no second layer of quotes.
fn parse_override(text: &str) -> Result<(Vec<String>, Json), Fault> {
    let Some((key, value)) = text.split_once('=') else {
        return Err(Fault::refused(format!("--set {text}: write key=value, as in model.lags=2.")));
    };
    let mut path = split_key(&key.replace(['"', '\''], ""))?;
    if path[0] == "sweep" && path.len() > 2 {
        path = vec!["sweep".to_owned(), path[1..].join(".")];
    }
    let value = value.trim().parse().unwrap_or_else(|_| toml::Value::from(value.trim()));
    Ok((path, to_json(value, key)?))
}

pub(super) fn split_key(key: &str) -> Result<Vec<String>, Fault> {
    let path: Vec<String> = key.split('.').map(|part| part.trim().to_owned()).collect();
    if path.len() > DEEPEST_KEY || path.iter().any(String::is_empty) {
        return Err(Fault::key(key, "is no key. Write one such as model.lags."));
    }
    Ok(path)
}

/// Sets a dotted key, making the sections on its way. A number picks an item of a list, from 0.
pub(super) fn set(document: &mut Json, path: &[String], value: Json) -> Result<(), Fault> {
    let mut place = document;
    for (depth, part) in path.iter().enumerate() {
        if place.is_null() {
            *place = Json::Object(Map::new());
        }
        place = match place {
            Json::Object(section) => Some(section.entry(part.as_str()).or_insert(Json::Null)),
            Json::Array(items) => part.parse().ok().and_then(|item: usize| items.get_mut(item)),
            _ => None,
        }
        .ok_or_else(|| {
            let parent = path[..depth].join(".");
            Fault::key(path.join("."), format!("cannot be set, since `{parent}` has no `{part}`."))
        })?;
    }
    *place = value;
    Ok(())
}

fn to_json(value: toml::Value, key: &str) -> Result<Json, Fault> {
    Ok(match value {
        toml::Value::String(text) => text.into(),
        toml::Value::Integer(number) => number.into(),
        toml::Value::Float(number) if number.is_finite() => number.into(),
        toml::Value::Float(number) => {
            return Err(Fault::key(key, format!("is {number}, and must be a finite number.")));
        }
        toml::Value::Boolean(truth) => truth.into(),
        toml::Value::Datetime(date) => date.to_string().into(),
        toml::Value::Array(items) => {
            items.into_iter().map(|item| to_json(item, key)).collect::<Result<_, _>>()?
        }
        toml::Value::Table(table) => {
            let entry = |(name, value): (String, _)| {
                let value = to_json(value, &joined(key, &name))?;
                Ok((name, value))
            };
            Json::Object(table.into_iter().map(entry).collect::<Result<_, Fault>>()?)
        }
    })
}

pub(super) fn joined(section: &str, key: &str) -> String {
    if section.is_empty() { key.to_owned() } else { format!("{section}.{key}") }
}

/// Whether `key` is `section` or lies inside it.
pub(super) fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Whether `word` stands alone in some text under `key` whose own key `counts`.
pub(super) fn mentions(key: &str, value: &Json, word: &str, counts: &dyn Fn(&str) -> bool) -> bool {
    match value {
        Json::String(text) => {
            let in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
            let stands_alone = |(start, _): (usize, &str)| {
                !text[..start].ends_with(in_word)
                    && !text[start + word.len()..].starts_with(in_word)
            };
            counts(key) && text.match_indices(word).any(stands_alone)
        }
        Json::Array(items) => items.iter().any(|item| mentions(key, item, word, counts)),
        Json::Object(section) => {
            section.iter().any(|(name, value)| mentions(&joined(key, name), value, word, counts))
        }
        _ => false,
    }
}

pub(super) fn without_nulls(value: Json) -> Json {
    match value {
        Json::Array(items) => items.into_iter().map(without_nulls).collect(),
        Json::Object(section) => {
            let set = section.into_iter().filter(|(_, value)| !value.is_null());
            set.map(|(key, value)| (key, without_nulls(value))).collect()
        }
        other => other,
    }
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
