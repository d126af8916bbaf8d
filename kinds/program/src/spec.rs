//! The job file's keys.

use std::time::Duration;

use isard_engine::Fault;
use isard_engine::data::{Names, Sources, data_section};
use isard_engine::fault::require;
use jiff::{Span, SpanRelativeTo};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MOST_REPLICATES: u32 = 10_000_000;
const LARGEST_BATCH: u32 = 1_000_000;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(crate) data: Option<Data>,
    pub(crate) program: Settings,
}

data_section! {
    pub(crate) struct Data {
        /// The rows that the command gets, with every column.
        pub(crate) table: Sources,
        /// The command gets one group's rows at a time.
        #[serde(default)]
        pub(crate) by: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    /// The program and its arguments. No shell reads them.
    pub(crate) command: Vec<String>,
    /// Paths and globs under the job's folder, which the command finds in its own.
    #[serde(default)]
    pub(crate) files: Vec<String>,
    /// Evaluations of each group and sweep point.
    #[serde(default = "one")]
    pub(crate) replicates: u32,
    /// The most evaluations that one start of the command gets.
    #[serde(default = "one")]
    pub(crate) batch: u32,
    /// Of the files that the command reads.
    #[serde(default)]
    pub(crate) format: Format,
    /// For one start, such as "10m".
    pub(crate) time_limit: Option<String>,
    /// Any text. Changing it computes everything again.
    pub(crate) version: Option<String>,
}

fn one() -> u32 {
    1
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    #[default]
    Csv,
    Parquet,
}

impl Format {
    /// The name of a file in this format.
    pub(crate) fn file(self, stem: &str) -> String {
        match self {
            Self::Csv => format!("{stem}.csv"),
            Self::Parquet => format!("{stem}.parquet"),
        }
    }
}

impl Settings {
    pub(crate) fn validate(&self) -> Result<(), Fault> {
        if self.command.first().is_none_or(String::is_empty) {
            let complaint = r#"names no program. Write one such as ["python3", "model.py"]."#;
            return Err(Fault::key("program.command", complaint));
        }
        if self.command.iter().any(|word| word.contains('\0')) {
            return Err(Fault::key("program.command", "holds a zero byte. Remove it."));
        }
        for (key, count, most) in [
            ("program.replicates", self.replicates, MOST_REPLICATES),
            ("program.batch", self.batch, LARGEST_BATCH),
        ] {
            require((1..=most).contains(&count), key, count, format_args!("from 1 to {most}"))?;
        }
        self.time_limit().map(drop)
    }

    pub(crate) fn time_limit(&self) -> Result<Option<Duration>, Fault> {
        let Some(text) = &self.time_limit else { return Ok(None) };
        let length = text
            .parse()
            .and_then(|span: Span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
        match length {
            Ok(length) if length.is_positive() => Ok(Some(length.unsigned_abs())),
            _ => Err(Fault::key(
                "program.time_limit",
                format!(r#"is {text:?}, and must be a length of time such as "90s" or "1h30m"."#),
            )),
        }
    }
}
