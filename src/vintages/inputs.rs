//! Compares the inputs of two runs from their `run.json`: pairs each file with its later release,
//! and finds the job keys that changed.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use crate::intake::unmarked;

/// The keys by which a job chooses rows. When one changes, so may the rows, groups and units.
const SELECTION: [&str; 6] = ["by", "unit", "filter", "from", "to", "unbalanced"];

#[derive(Clone)]
pub(super) struct InputFile<'a> {
    pub(super) name: &'a str,
    pub(super) hash: &'a str,
    pub(super) bytes: u64,
    /// By sheet. Empty for the later files of a very large glob, which `run.json` does not describe.
    pub(super) sheets: BTreeMap<&'a str, Rows<'a>>,
}

#[derive(Clone, Default)]
pub(super) struct Rows<'a> {
    pub(super) read: u64,
    /// Those that had their keys, found their partners and passed the filter.
    pub(super) used: u64,
    /// The cells of each used column that are not missing.
    pub(super) values: BTreeMap<&'a str, u64>,
    pub(super) header_row: Option<u32>,
}

pub(super) struct Succession<'a> {
    pub(super) before: Option<InputFile<'a>>,
    pub(super) after: Option<InputFile<'a>>,
    /// Whether a glob of the later job would find the earlier file, were it there.
    pub(super) is_sought: bool,
    pub(super) is_selected_alike: bool,
    /// The columns by which the later job tells rows apart.
    pub(super) keys: Vec<&'a str>,
}

impl InputFile<'_> {
    pub(super) fn rows(&self) -> Option<u64> {
        self.sheets.values().map(|rows| rows.read).reduce(|sum, rows| sum + rows)
    }
}

/// Each job of the later run, with its folder and its part of both runs.
pub(super) fn jobs<'a>(
    before: &'a Json,
    after: &'a Json,
) -> impl Iterator<Item = (&'a str, [&'a Json; 2])> {
    let upstream = after["upstream"].as_object().into_iter().flatten();
    let upstream = upstream.map(|(at, job)| (at.as_str(), [&before["upstream"][at], job]));
    upstream.chain([("", [before, after])])
}

pub(super) fn successions<'a>(before: &'a Json, after: &'a Json) -> Vec<Succession<'a>> {
    jobs(before, after).flat_map(|(_, [before, after])| within_job(before, after)).collect()
}

/// Whether every job of a chain chooses its rows as it did.
pub(super) fn is_selected_alike(before: &Json, after: &Json) -> bool {
    jobs(before, after).all(|(_, [before, after])| has_same_selection(before, after))
}

fn has_same_selection(before: &Json, after: &Json) -> bool {
    SELECTION.iter().all(|key| before["job"]["data"][key] == after["job"]["data"][key])
}

/// Each dotted key of the jobs whose value differs, with both values. A new API key is no change.
pub(super) fn changed_keys(before: &Json, after: &Json) -> Vec<(String, [String; 2])> {
    let mut values = BTreeMap::<String, [String; 2]>::new();
    for (folder, sides) in jobs(before, after) {
        for (side, run) in sides.into_iter().enumerate() {
            for (key, value) in leaves(String::new(), &run["job"]) {
                let key = if folder.is_empty() { key } else { format!("{folder}: {key}") };
                let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                values.entry(key).or_default()[side] = unmarked(&text);
            }
        }
    }
    values.into_iter().filter(|(_, [before, after])| before != after).collect()
}

fn leaves(key: String, value: &Json) -> Vec<(String, &Json)> {
    let within =
        |name: &str| if key.is_empty() { name.to_owned() } else { format!("{key}.{name}") };
    match value {
        Json::Null => Vec::new(),
        Json::Object(all) => all.iter().flat_map(|(name, it)| leaves(within(name), it)).collect(),
        Json::Array(all) if !all.iter().all(Json::is_number) => all
            .iter()
            .enumerate()
            .flat_map(|(at, it)| leaves(within(&at.to_string()), it))
            .collect(),
        _ => vec![(key, value)],
    }
}

/// Whether an earlier name and a later one may be of the same file.
type Resemblance<'a> = &'a dyn Fn(&str, &str) -> bool;

fn within_job<'a>(before: &'a Json, after: &'a Json) -> Vec<Succession<'a>> {
    let (old, mut new) = (files(before), files(after));
    let globs = globs(after);
    let glob_of = |name: &str| globs.iter().position(|glob| glob.matches(last_part(name)));
    let mut pairs: Vec<_> = old.into_iter().map(|(name, file)| (file, new.remove(name))).collect();
    // A glob that kept none of its files has had them renamed, as by a release's date.
    let kept = pairs.iter().filter(|pair| pair.1.is_some());
    let lasting_globs: Vec<usize> = kept.filter_map(|pair| glob_of(pair.0.name)).collect();
    let resemblances: [Resemblance; 4] = [
        &|old, new| unmarked(old) == unmarked(new),
        &|old, new| is_url(old) && old.split('?').next() == new.split('?').next(),
        &|old, new| is_url(old) && is_url(new),
        &|old, new| {
            glob_of(old).is_some_and(|it| !lasting_globs.contains(&it) && glob_of(new) == Some(it))
        },
    ];
    for resembles in resemblances {
        for (file, successor) in pairs.iter_mut().filter(|pair| pair.1.is_none()) {
            let name = new.keys().copied().find(|name| resembles(file.name, name));
            *successor = name.and_then(|name| new.remove(name));
        }
    }
    let is_selected_alike = has_same_selection(before, after);
    let keys = ["by", "unit", "time"].map(|key| columns_named(after, key)).concat();
    let succession = |(before, after): (Option<InputFile<'a>>, _)| {
        let is_sought = before.as_ref().is_some_and(|file| glob_of(file.name).is_some());
        Succession { before, after, is_sought, is_selected_alike, keys: keys.clone() }
    };
    let pairs = pairs.into_iter().map(|(before, after)| (Some(before), after));
    pairs.chain(new.into_values().map(|file| (None, Some(file)))).map(succession).collect()
}

/// The columns that a key of the job's `[data]` names, such as `by`.
pub(super) fn columns_named<'a>(run: &'a Json, key: &str) -> Vec<&'a str> {
    match &run["job"]["data"][key] {
        Json::Array(names) => names.iter().filter_map(Json::as_str).collect(),
        one => Vec::from_iter(one.as_str()),
    }
}

fn is_url(name: &str) -> bool {
    name.contains("://")
}

/// A glob may spell its folder otherwise than its files' names do.
fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or_default()
}

fn globs(run: &Json) -> Vec<glob::Pattern> {
    let texts = leaves(String::new(), &run["job"]).into_iter().filter_map(|leaf| leaf.1.as_str());
    let globs = texts.filter(|text| text.contains(['*', '?', '[']) && !is_url(text));
    globs.filter_map(|text| glob::Pattern::new(last_part(text)).ok()).collect()
}

fn files(run: &Json) -> BTreeMap<&str, InputFile<'_>> {
    fn list(json: &Json) -> impl Iterator<Item = &Json> {
        json.as_array().into_iter().flatten()
    }
    fn text(json: &Json) -> &str {
        json.as_str().unwrap_or_default()
    }
    let count = |json: &Json| json.as_u64().unwrap_or(0);
    let mut files = BTreeMap::new();
    for input in list(&run["inputs"]) {
        let (name, hash, bytes) =
            (text(&input["file"]), text(&input["blake3"]), count(&input["bytes"]));
        files.insert(name, InputFile { name, hash, bytes, sheets: BTreeMap::new() });
    }
    // A sweep describes a file once for each way in which it is read.
    for report in list(&run["files"]) {
        let Some(file) = files.get_mut(text(&report["file"])) else { continue };
        let rows: &mut Rows = file.sheets.entry(text(&report["sheet"])).or_default();
        let read = count(&report["rows_read"]);
        let dropped: u64 = list(&report["dropped"]).map(|reason| count(&reason["rows"])).sum();
        rows.header_row = report["header_row"].as_u64().and_then(|row| row.try_into().ok());
        rows.read = rows.read.max(read);
        rows.used = rows.used.max(read.saturating_sub(dropped));
        for column in list(&report["columns"]) {
            rows.values
                .insert(text(&column["name"]), read.saturating_sub(count(&column["missing"])));
        }
    }
    files
}
