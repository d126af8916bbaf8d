//! A key of the job that names a code, a year or a line, with or without quotes.

use std::fmt;

use isard_tables::{Column, Index};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected text in quotes, or a whole number")]
pub enum Code {
    Number(i64),
    Text(String),
}

impl Code {
    /// The rows that hold it. `1001` matches `01001`.
    pub fn rows_in(&self, column: &Column) -> Vec<usize> {
        let (index, code) = (Index::new(&[column]), Column::from(vec![self.to_string()]));
        index.look_up(&[&code]).iter().flatten().map(|&row| row as usize).collect()
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}
