//! Sources as a job names them.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use indexmap::{IndexMap, IndexSet};
use isard_tables::{ColumnNames, FullDates, Parentheses, ReadOptions};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::names::Names;
use super::shape::{Collapse, Join, Quarterly, ShortPeriod, Wide};

/// Where a source's rows are.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Location {
    /// A path, glob or URL, as written.
    File(String),
    /// A result table of the job in another file.
    Job { job: String, table: String },
    /// An entry of `program.files`, which are copied and never parsed.
    Program(String),
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) | Self::Program(path) => f.write_str(path),
            Self::Job { job, table } => write!(f, "table `{table}` of {job}"),
        }
    }
}

/// How a client asks a web server for a source.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DownloadKeys {
    pub headers: BTreeMap<String, String>,
    pub timeout: Option<Duration>,
}

/// One source, or several that are joined on the columns that they share.
#[derive(Clone, Debug, PartialEq)]
pub struct Sources(pub(super) Vec<Source>);

impl Sources {
    pub fn locations(&self) -> Vec<Location> {
        self.0.iter().flat_map(Source::leaves).map(|(location, _)| location.clone()).collect()
    }

    /// How the files at `location` are read, and whether every one of their columns is.
    pub(crate) fn options_at(&self, location: &Location) -> Option<(ReadOptions, bool)> {
        self.0.iter().find_map(|source| source.options_at(location))
    }

    /// The sources that have `headers` or a `timeout`.
    pub(crate) fn downloads(&self) -> impl Iterator<Item = (Location, DownloadKeys)> {
        self.0.iter().flat_map(Source::leaves).filter_map(|(location, keys)| {
            let timeout = keys.timeout.map(Duration::from_secs_f64);
            let keys = DownloadKeys { headers: keys.headers.clone(), timeout };
            (keys != DownloadKeys::default()).then(|| (location.clone(), keys))
        })
    }

    /// Each source alone.
    pub(crate) fn each(&self) -> impl Iterator<Item = Self> {
        self.0.iter().map(|source| Self(vec![source.clone()]))
    }

    /// A lone workbook whose layout the job leaves open, to be read as bare cells. `sheet` stands in
    /// if the job names none.
    pub fn as_grid(&self, sheet: Option<&str>) -> Option<Self> {
        let [Source { location: Some(Location::File(path)), keys }] = &self.0[..] else {
            return None;
        };
        let extension = path.rsplit('.').next()?.to_ascii_lowercase();
        let is_open = keys.header_row.is_none() && keys.columns.is_none();
        (extension.starts_with("xls") && is_open).then(|| {
            let sheet = keys.sheet.clone().or(sheet.map(|name| Label(name.to_owned())));
            let keys = SourceKeys { sheet, header_row: Some(0), ..keys.clone() };
            Self(vec![Source { keys, ..self.0[0].clone() }])
        })
    }
}

impl From<&str> for Sources {
    fn from(path: &str) -> Self {
        Self(vec![Source::at(path)])
    }
}

/// The locations, for messages.
impl fmt::Display for Sources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let locations: Vec<String> = self.0.iter().map(Source::title).collect();
        f.write_str(&locations.join(" and "))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Source {
    /// `None` for a stack.
    pub(super) location: Option<Location>,
    pub(super) keys: SourceKeys,
}

/// A source written as a table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct SourceKeys {
    /// A path relative to the job file, a glob, or an s3:// or https:// URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    /// HTTP headers for an https:// URL. `${NAME}`, here or in the URL, is a variable's value.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    headers: BTreeMap<String, String>,
    /// Seconds for which the server of an https:// URL may be silent.
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout: Option<f64>,
    /// Another job's file, in place of a path.
    #[serde(skip_serializing_if = "Option::is_none")]
    job: Option<String>,
    /// Which of that job's result tables.
    #[serde(skip_serializing_if = "Option::is_none")]
    table: Option<String>,
    /// In place of a path: a list or a table of sources, to go one under another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) stack: Option<Stack>,
    /// A workbook's sheet, or a file within a zip archive.
    #[serde(skip_serializing_if = "Option::is_none")]
    sheet: Option<Label>,
    /// The row that names the columns, from 1; 0 if none does.
    #[serde(skip_serializing_if = "Option::is_none")]
    header_row: Option<u32>,
    /// Rows of descriptions under the header.
    #[serde(skip_serializing_if = "Option::is_none")]
    label_rows: Option<u32>,
    /// Such as "utf-8", "windows-1250" or "shift_jis".
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<String>,
    /// The character between cells; " " for aligned columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    separator: Option<char>,
    /// "." or ",".
    #[serde(skip_serializing_if = "Option::is_none")]
    decimal: Option<char>,
    /// Whether 01/04/2001 is in April.
    #[serde(skip_serializing_if = "Option::is_none")]
    day_first: Option<bool>,
    /// Keeps full dates apart, which otherwise become months, quarters or years.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) frequency: Option<ShortPeriod>,
    /// Where a Parquet file's times were taken, such as "Europe/Berlin".
    #[serde(skip_serializing_if = "Option::is_none")]
    zone: Option<String>,
    /// Whether letters after a number are flags to pass over, as in 6.25 p.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    flags: bool,
    /// What a number in parentheses means.
    #[serde(skip_serializing_if = "Option::is_none")]
    parentheses: Option<Parentheses>,
    /// Further spellings of a missing cell.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    missing: Vec<Label>,
    /// A name for every column, the header's names to keep, or `{ new = "old" }`.
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Columns>,
    /// A new column that holds, for each of a glob's files, the part of its name that varies; or
    /// for each part of a stack, its name or position.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) file_column: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) wide: Option<Wide>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) quarterly: Option<Quarterly>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) collapse: Option<Collapse>,
    /// How it joins the sources before it in a list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) join: Option<Join>,
}

/// Sources that go one under another, each with its name or its position from 1.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Stack {
    pub(super) parts: Vec<(String, Source)>,
    is_named: bool,
}

impl Source {
    fn at(path: &str) -> Self {
        let keys = SourceKeys { path: Some(path.to_owned()), ..Default::default() };
        Self { location: Some(Location::File(path.to_owned())), keys }
    }

    pub(super) fn parts(&self) -> &[(String, Self)] {
        self.keys.stack.as_ref().map_or(&[], |stack| &stack.parts)
    }

    /// The files and jobs' tables that it reads, each with its keys.
    fn leaves(&self) -> Vec<(&Location, &SourceKeys)> {
        let own = self.location.iter().map(|location| (location, &self.keys));
        own.chain(self.parts().iter().flat_map(|(_, part)| part.leaves())).collect()
    }

    fn options_at(&self, location: &Location) -> Option<(ReadOptions, bool)> {
        match self.location.as_ref() == Some(location) {
            true => Some((self.read_options(), self.keys.wide.is_some())),
            false => self.parts().iter().find_map(|(_, part)| part.options_at(location)),
        }
    }

    /// Its name in messages.
    pub(super) fn title(&self) -> String {
        let names: IndexSet<String> = self.leaves().iter().map(|leaf| leaf.0.to_string()).collect();
        let names = Vec::from_iter(names).join(", ");
        if self.location.is_some() { names } else { format!("the stack of {names}") }
    }

    /// Whether it, or a part, has a key for which `test` holds.
    pub(super) fn has(&self, test: fn(&SourceKeys) -> bool) -> bool {
        test(&self.keys) || self.parts().iter().any(|(_, part)| part.has(test))
    }

    pub(super) fn read_options(&self) -> ReadOptions {
        let keys = self.keys.clone();
        ReadOptions {
            sheet: keys.sheet.map(|sheet| sheet.0),
            header_row: keys.header_row,
            label_rows: keys.label_rows,
            encoding: keys.encoding,
            separator: keys.separator,
            decimal: keys.decimal,
            day_first: keys.day_first,
            full_dates: keys
                .frequency
                .map_or(FullDates::Coarsest, |period| FullDates::At(period.into())),
            zone: keys.zone,
            flags: keys.flags,
            parentheses: keys.parentheses,
            missing: keys.missing.into_iter().map(|label| label.0).collect(),
            columns: keys.columns.map(|columns| columns.0),
        }
    }
}

impl TryFrom<SourceKeys> for Source {
    type Error = &'static str;

    fn try_from(keys: SourceKeys) -> Result<Self, Self::Error> {
        if keys.timeout.is_some_and(|seconds| !(0.1..=86_400.0).contains(&seconds)) {
            return Err("`timeout` is a number of seconds, from 0.1 to 86400");
        }
        let location = match (keys.path.clone(), keys.job.clone(), keys.table.clone(), &keys.stack)
        {
            (Some(path), None, None, None) => Some(Location::File(path)),
            (None, Some(job), Some(table), None) => Some(Location::Job { job, table }),
            (None, None, None, Some(_)) => None,
            _ => return Err("a source has either a `path`, a `job` and its `table`, or a `stack`"),
        };
        let source = Self { location, keys };
        let options =
            ReadOptions { columns: None, full_dates: FullDates::Coarsest, ..source.read_options() };
        if source.keys.job.is_some() && options != ReadOptions::default() {
            return Err("another job's table takes no key that says how to read a file");
        }
        let is_downloaded = source.keys.timeout.is_some() || !source.keys.headers.is_empty();
        if source.keys.stack.is_some() && (options != ReadOptions::default() || is_downloaded) {
            return Err("a key that says how to read a file goes on each part of a `stack`");
        }
        if source.keys.collapse.is_some() && source.keys.quarterly.is_some() {
            return Err(
                "`collapse` lowers the frequency and `quarterly` raises it, so a source takes only one",
            );
        }
        if !matches!(options.decimal, None | Some('.' | ',')) {
            return Err("`decimal` is \".\" or \",\"");
        }
        Ok(source)
    }
}

impl Serialize for Source {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.location {
            Some(Location::File(path)) if *self == Self::at(path) => path.serialize(serializer),
            _ => self.keys.serialize(serializer),
        }
    }
}

impl Serialize for Sources {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [source] => source.serialize(serializer),
            sources => sources.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Sources {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct AnyForm;
        impl<'de> de::Visitor<'de> for AnyForm {
            type Value = Sources;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(
                    "a path in quotes, a table such as { path = \"a.csv\" }, or a list of them",
                )
            }

            fn visit_str<E: de::Error>(self, path: &str) -> Result<Sources, E> {
                Ok(path.into())
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Sources, A::Error> {
                let keys = SourceKeys::deserialize(MapAccessDeserializer::new(map))?;
                Ok(Sources(vec![keys.try_into().map_err(de::Error::custom)?]))
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Sources, A::Error> {
                let each = Vec::<Sources>::deserialize(SeqAccessDeserializer::new(list))?;
                if each.is_empty() {
                    return Err(de::Error::invalid_length(0, &"at least one source"));
                }
                Ok(Sources(each.into_iter().flat_map(|sources| sources.0).collect()))
            }
        }
        deserializer.deserialize_any(AnyForm)
    }
}

impl JsonSchema for Sources {
    fn schema_name() -> Cow<'static, str> {
        "Sources".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let one = json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<SourceKeys>()] });
        json_schema!({
            "description": "A file, or a list of files that are joined on the columns that they share",
            "anyOf": [one, { "type": "array", "items": one, "minItems": 1 }],
        })
    }
}

impl Serialize for Stack {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.is_named {
            true => serializer.collect_map(self.parts.iter().map(|(name, part)| (name, part))),
            false => serializer.collect_seq(self.parts.iter().map(|(_, part)| part)),
        }
    }
}

impl<'de> Deserialize<'de> for Stack {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ListOrTable;
        impl<'de> de::Visitor<'de> for ListOrTable {
            type Value = (Vec<(String, Sources)>, bool);

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a list of sources, or a table of named ones")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                let parts =
                    IndexMap::<String, Sources>::deserialize(MapAccessDeserializer::new(map))?;
                Ok((parts.into_iter().collect(), true))
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
                let parts = Vec::<Sources>::deserialize(SeqAccessDeserializer::new(list))?;
                Ok(((1_usize..).map(|position| position.to_string()).zip(parts).collect(), false))
            }
        }
        let (parts, is_named) = deserializer.deserialize_any(ListOrTable)?;
        if parts.is_empty() {
            return Err(de::Error::invalid_length(0, &"at least one source"));
        }
        let single = |(name, sources): (String, Sources)| match <[Source; 1]>::try_from(sources.0) {
            Ok([source]) if source.keys.join.is_none() => Ok((name, source)),
            _ => Err(de::Error::custom("each part of a `stack` is one source, and is not joined")),
        };
        Ok(Self { parts: parts.into_iter().map(single).collect::<Result<_, _>>()?, is_named })
    }
}

impl JsonSchema for Stack {
    fn schema_name() -> Cow<'static, str> {
        "Stack".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let part = generator.subschema_for::<Sources>();
        json_schema!({ "type": ["array", "object"], "items": part, "additionalProperties": part })
    }
}

/// Text that may be typed as a whole number, as in `sheet = 2013` or `missing = [-999]`.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[schemars(extend("type" = ["string", "integer"]))]
struct Label(String);

impl<'de> Deserialize<'de> for Label {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self(text)),
            serde_json::Value::Number(number) => Ok(Self(number.to_string())),
            other => Err(de::Error::custom(format!("expected text in quotes, not {other}"))),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Columns(ColumnNames);

impl Serialize for Columns {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            ColumnNames::List(names) => names.serialize(serializer),
            ColumnNames::Renamed(names) => names.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Columns {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let names = match value.is_object() {
            true => IndexMap::deserialize(value).map(ColumnNames::Renamed),
            false => Names::deserialize(value).map(|names| ColumnNames::List(names.0)),
        };
        names.map(Self).map_err(de::Error::custom)
    }
}

impl JsonSchema for Columns {
    fn schema_name() -> Cow<'static, str> {
        "SourceColumns".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let text = json_schema!({ "type": "string" });
        json_schema!({ "type": ["array", "object"], "items": text, "additionalProperties": text })
    }
}
