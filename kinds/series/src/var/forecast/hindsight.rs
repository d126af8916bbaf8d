//! Finds series that draw on later dates, which flatter forecasts from earlier origins.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isard_engine::data::{Expr, Loader, Sources};
use serde_json::Value;

const FUNCTIONS: [&str; 3] = ["lead", "deseason", "deseason_stl"];

/// Warns of each of `series` that sees past an origin, by its own expression, by the job's
/// `columns`, or by how `source` is read.
pub(crate) fn warn_of_hindsight(
    loader: &mut Loader,
    columns: &IndexMap<String, String>,
    source: &Sources,
    series: &IndexMap<String, Expr>,
) {
    const CONSEQUENCE: &str = "which sees past each of `forecast.origins`, so the forecasts look better than they would have been.";
    for (name, expression) in series {
        if let Some(function) = looks_ahead(expression, columns) {
            loader.warn(format!("`{name}` uses `{function}`, {CONSEQUENCE}"));
        }
    }
    if serde_json::to_value(source).is_ok_and(|keys| is_interpolated(&keys)) {
        loader.warn(format!("{source} is read with `quarterly`, {CONSEQUENCE}"));
    }
}

fn looks_ahead(expression: &Expr, columns: &IndexMap<String, String>) -> Option<&'static str> {
    let (mut pending, mut seen) = (vec![expression.clone()], BTreeSet::new());
    while let Some(expression) = pending.pop() {
        if let Some(function) = FUNCTIONS.into_iter().find(|name| calls(expression.text(), name)) {
            return Some(function);
        }
        let defined = expression.names().into_iter().filter_map(|name| columns.get_key_value(name));
        let unseen = defined.filter(|(name, _)| seen.insert(*name));
        pending.extend(unseen.filter_map(|(_, text)| Expr::parse(text).ok()));
    }
    None
}

/// Whether the name stands before an opening parenthesis.
fn calls(text: &str, function: &str) -> bool {
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    text.match_indices('(').any(|(parenthesis, _)| {
        let before = text[..parenthesis].trim_end().strip_suffix(function);
        before.is_some_and(|before| !before.ends_with(is_in_name))
    })
}

/// Whether a source, or any of its parts, has the key `quarterly`.
fn is_interpolated(keys: &Value) -> bool {
    match keys {
        Value::Array(parts) => parts.iter().any(is_interpolated),
        Value::Object(keys) => {
            keys.iter().any(|(key, value)| key == "quarterly" || is_interpolated(value))
        }
        _ => false,
    }
}
