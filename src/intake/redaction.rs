//! Removes API keys from a job's text before it is stored or shown, and keeps its line numbers.

use std::collections::BTreeSet;
use std::ops::Range;

use isard_engine::{JobText, Location};
use serde_json::Value as Json;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::secrets::Secrets;

/// A text in quotes, and the dotted key that it lies under.
struct Quoted<'a> {
    span: Range<usize>,
    key: String,
    text: &'a str,
}

/// The job as it is stored. `resolved` is its keys as they take effect, and `secrets` those of its
/// texts that are known to be keys already.
pub(super) fn for_the_store(
    job: &JobText,
    resolved: &Json,
    sources: &BTreeSet<Location>,
    mut secrets: Secrets,
) -> JobText {
    let is_needed = |url: &str| {
        let is_setting = !sources.contains(&Location::File(url.into())) && holds(resolved, url);
        if is_setting {
            tracing::warn!(
                "{}: a URL that is no source is stored as it is written, with any key in it",
                job.name
            );
        }
        is_setting
    };
    redact(job, &is_needed, &mut secrets)
}

fn holds(json: &Json, text: &str) -> bool {
    match json {
        Json::Array(items) => items.iter().any(|item| holds(item, text)),
        Json::Object(table) => table.values().any(|value| holds(value, text)),
        value => value == text,
    }
}

/// Hides the keys of a job file and its `--set` values, those that are overridden included. A URL
/// for which `is_needed` holds is a setting that workers read, and stays.
pub(super) fn redact(
    job: &JobText,
    is_needed: &dyn Fn(&str) -> bool,
    secrets: &mut Secrets,
) -> JobText {
    let mut redaction = Redaction { is_needed, secrets };
    let overrides = job.overrides.iter().map(|text| redaction.setting(text)).collect();
    let (root, _) = DeTable::parse_recoverable(&job.text);
    let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
    JobText { name: job.name.clone(), text: redaction.document(&job.text, "", &root), overrides }
}

struct Redaction<'a> {
    is_needed: &'a dyn Fn(&str) -> bool,
    secrets: &'a mut Secrets,
}

impl Redaction<'_> {
    /// A `KEY=VALUE`, whose value is plain text if it is not TOML.
    fn setting(&mut self, setting: &str) -> String {
        let Some((key, value)) = setting.split_once('=') else { return setting.to_owned() };
        let (path, value) = (key.replace(['"', '\'', ' '], ""), value.trim());
        let shown = match DeValue::parse(value) {
            Ok(root) => self.document(value, &path, &root),
            Err(_) => self.value(&path, value),
        };
        if shown == value { setting.to_owned() } else { format!("{key}={shown}") }
    }

    fn document(&mut self, text: &str, key: &str, root: &Spanned<DeValue>) -> String {
        let (mut values, mut names) = (Vec::new(), Vec::new());
        find_quoted(key, root, &mut values, &mut names);
        let mut edits = Vec::new();
        for Quoted { span, key, text: value } in &values {
            let shown = self.value(key, value);
            if shown != *value {
                // Messages give line numbers, so no line is lost.
                let lines = "\n".repeat(text[span.clone()].matches('\n').count());
                edits.push((span.clone(), Json::from(shown).to_string() + &lines));
            }
        }
        names.extend(values.into_iter().map(|value| value.span));
        for span in comments(text, names) {
            edits.push((span.clone(), self.secrets.hide_in_comment(&text[span])));
        }
        edits.sort_by_key(|(span, _)| span.start);
        let (mut shown, mut end) = (String::new(), 0);
        for (span, replacement) in edits {
            shown.extend([&text[end..span.start], &replacement]);
            end = span.end;
        }
        shown + &text[end..]
    }

    fn value(&mut self, key: &str, text: &str) -> String {
        // A line such as "Authorization: …" in place of the table is refused, and must not be quoted.
        let is_line = key.ends_with(".headers") && text.contains(": ");
        match key.rsplit_once(".headers.").map(|(_, name)| name).or(is_line.then_some("")) {
            Some(name) => self.secrets.hide_in_header(name, text),
            None => match self.secrets.hide_in_url(text) {
                shown if shown != text && (self.is_needed)(text) => text.to_owned(),
                shown => shown,
            },
        }
    }
}

fn find_quoted<'a>(
    key: &str,
    value: &'a Spanned<DeValue>,
    values: &mut Vec<Quoted<'a>>,
    names: &mut Vec<Range<usize>>,
) {
    match value.get_ref() {
        DeValue::String(text) => values.push(Quoted { span: value.span(), key: key.into(), text }),
        DeValue::Array(items) => {
            items.iter().for_each(|item| find_quoted(key, item, values, names))
        }
        DeValue::Table(table) => {
            for (name, inner) in table {
                names.push(name.span());
                find_quoted(&format!("{key}.{}", name.get_ref()), inner, values, names);
            }
        }
        _ => {}
    }
}

/// From each `#` that is in none of the `quoted` spans to the end of its line.
fn comments(text: &str, mut quoted: Vec<Range<usize>>) -> Vec<Range<usize>> {
    quoted.sort_by_key(|span| span.start);
    let mut found: Vec<Range<usize>> = Vec::new();
    for (start, _) in text.match_indices('#') {
        let before = &quoted[..quoted.partition_point(|span| span.start <= start)];
        if before.last().into_iter().chain(found.last()).all(|span| !span.contains(&start)) {
            found.push(start..text[start..].find('\n').map_or(text.len(), |end| start + end));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::intake::unmarked;

    #[test]
    fn keys_go_from_values_comments_and_overrides_and_the_lines_stay() {
        let text = "\"a#b\" = 'c#d' # https://a.org/?key=hunter1\n\
                    kept = 'https://a.org/?p=needed'\n\
                    [data.table]\npath = \"\"\"https://a.org/?id=X\\u0026\\\n  key=hunter2\"\"\"\n\
                    [data.table.headers] # hunter3 is old\nUser-Agent = 'me'\nX-Key = 'hunter3'\n";
        let overrides = [
            "data.table=https://a.org/?key=hunter4",
            "data.table.headers.Authorization=Bearer hunter5",
            "data.table={ path = 'b.csv', headers = { A = 'hunter6' } }",
            "model.lags = 2",
        ];
        let job = JobText {
            name: "job".into(),
            text: text.into(),
            overrides: overrides.map(Into::into).into(),
        };
        let shown = redact(&job, &|url| url.ends_with("needed"), &mut Secrets::default());
        assert_eq!(
            unmarked(&shown.text),
            "\"a#b\" = 'c#d' # https://a.org/?key=hidden\nkept = 'https://a.org/?p=needed'\n\
             [data.table]\npath = \"https://a.org/?id=X&key=hidden\"\n\n\
             [data.table.headers] # hidden is old\nUser-Agent = 'me'\nX-Key = \"hidden\"\n"
        );
        assert_eq!(
            shown.overrides.iter().map(|text| unmarked(text)).collect::<Vec<_>>(),
            [
                "data.table=https://a.org/?key=hidden",
                "data.table.headers.Authorization=hidden",
                "data.table={ path = 'b.csv', headers = { A = \"hidden\" } }",
                "model.lags = 2",
            ]
        );
    }
}
