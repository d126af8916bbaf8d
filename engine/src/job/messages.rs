//! Refusals of a job file, in its own words and with their line.

use serde_path_to_error::Segment;
use toml::de::{DeTable, DeValue};

use super::text::JobText;
use super::{document, schema};
use crate::Fault;
use crate::fault::choices;
use crate::registry::{AnyKind, SpecError};

/// How serde names types, and how a user would.
const TYPES: [(&str, &str); 20] = [
    ("invalid type: ", "is "),
    ("invalid value: ", "is "),
    ("floating point `", "the number `"),
    ("integer `", "the number `"),
    ("boolean `", "`"),
    ("is string ", "is the text "),
    ("is sequence", "is a list"),
    ("is map", "is a table"),
    ("expected usize", "expected a whole number, 0 or more"),
    ("expected u64", "expected a whole number, 0 or more"),
    ("expected u32", "expected a whole number, 0 or more"),
    ("expected i32", "expected a whole number"),
    ("expected i64", "expected a whole number"),
    ("expected f64", "expected a number, without quotes"),
    ("expected a string", "expected text in quotes"),
    ("expected a boolean", "expected true or false"),
    ("expected a sequence", "expected a list, such as [\"a\", \"b\"]"),
    ("expected a map", "expected a table"),
    ("internally tagged enum Scheme", "a table, such as { scheme = \"nearest\", k = 4 }"),
    (", expected ", ", and must be "),
];

pub(super) fn explain_within(section: &str, error: SpecError) -> Fault {
    explain(section, error, None)
}

/// The `kind`'s schema says where an unknown key goes, and what a missing section must hold.
pub(super) fn explain(section: &str, error: SpecError, kind: Option<&dyn AnyKind>) -> Fault {
    let key = error.path().iter().fold(section.to_owned(), |key, segment| match segment {
        Segment::Seq { index } => document::joined(&key, &index.to_string()),
        Segment::Map { key: name } => document::joined(&key, name),
        Segment::Enum { .. } | Segment::Unknown => key,
    });
    let message = error.into_inner().to_string();
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (word, mut known) = (quoted.next().unwrap_or_default(), quoted.collect::<Vec<_>>());
    if message.starts_with("unknown field") {
        let named = key == word || key.ends_with(&format!(".{word}"));
        let key = if named { key } else { document::joined(&key, word) };
        if key == word {
            known.extend(
                ["kind", "title", "sweep", "calibrate", "charts"]
                    .into_iter()
                    .chain(document::COMMON_KEYS),
            );
        }
        let remedy = match word {
            "seed" | "kind" | "title" => format!("Put `{word}` at the top, before any [section]."),
            _ => kind
                .and_then(|kind| schema::rightful_place(kind, word))
                .unwrap_or_else(|| choices(word, &known)),
        };
        Fault::key(key, format!("is an unknown key. {remedy}"))
    } else if message.starts_with("unknown variant") {
        Fault::key(key, format!("is {word:?}, which is unknown. {}", choices(word, &known)))
    } else if message.starts_with("missing field") {
        let key = document::joined(&key, word);
        let needs = kind.map(|kind| schema::required_keys(kind, &key)).unwrap_or_default();
        let with = if needs.is_empty() { needs } else { format!(", with {needs}") };
        Fault::key(key, format!("is missing, and has no default. Add it{with}."))
    } else if message.starts_with("invalid type: map, expected a sequence") {
        let remedy = format!("If its items are tables, head each of them with [[{key}]].");
        Fault::key(key, format!("is a table, and must be a list. {remedy}"))
    } else if message.starts_with("invalid type") || message.starts_with("invalid value") {
        let message = match message.split_once(", expected struct") {
            Some((found, _)) => format!("{found}, expected a table"),
            None => message,
        };
        let plain = TYPES.iter().fold(message, |text, (theirs, ours)| text.replace(theirs, ours));
        Fault::key(key, format!("{plain}."))
    } else {
        let stop = if message.ends_with(['.', '?']) { "" } else { "." };
        Fault::key(key, format!("is wrong: {message}{stop}"))
    }
}

/// Says where a refused key was given.
pub(super) fn locate(source: &JobText, fault: Fault) -> Fault {
    let Fault::Key { key, .. } = &fault else { return fault };
    let swept = document::joined("sweep", key);
    let is_set = document::overridden_keys(source).iter().any(|set| {
        document::is_within(key, set)
            || document::is_within(&swept, set)
            || document::is_within(set, key)
    });
    let place = match line_of(&source.text, key) {
        _ if is_set => format!("{}, with --set", source.name),
        Some(line) => format!("{}, line {line}", source.name),
        None => source.name.clone(),
    };
    Fault::refused(format!("{place}: {fault}"))
}

/// The line of `key` in the sweep, or else of the longest start of it that the file has.
fn line_of(text: &str, key: &str) -> Option<usize> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let in_sweep = find(&root, &document::joined("sweep", key));
    let (offset, _) = in_sweep.filter(|&(_, depth)| depth > 1).or_else(|| find(&root, key))?;
    Some(document::line_at(text, offset))
}

/// Where the deepest known part of `key` starts, and how deep it is.
fn find(value: &DeValue, key: &str) -> Option<(usize, usize)> {
    let (start, inner, rest) = match value {
        DeValue::Table(table) => table.iter().find_map(|(name, inner)| {
            let (start, name) = (name.span().start, name.get_ref());
            let related = document::is_within(key, name) || document::is_within(name, key);
            related.then(|| (start, inner, key.get(name.len() + 1..)))
        })?,
        DeValue::Array(items) => {
            let (item, rest) = key.split_once('.').map_or((key, None), |(a, b)| (a, Some(b)));
            let inner = items.get(item.parse::<usize>().ok()?)?;
            (inner.span().start, inner, rest)
        }
        _ => return None,
    };
    let deeper = rest.and_then(|rest| find(inner.get_ref(), rest));
    Some(deeper.map_or((start, 1), |(start, depth)| (start, depth + 1)))
}
