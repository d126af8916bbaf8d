//! The keys of a source that change its shape.

use indexmap::IndexMap;
use isard_tables::Frequency;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::names::Names;

/// Turns the columns that are named by dates into rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Wide {
    /// The new column of dates.
    pub(super) name: String,
    /// The new column of their cells.
    pub(super) value: String,
    /// The columns that stay. All others then become rows, whatever their names, as in a matrix.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) except: Option<Names>,
}

/// Makes annual series quarterly, by a natural cubic spline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Quarterly {
    /// The column of years.
    pub(super) year: String,
    /// The columns that tell one series from another.
    #[serde(default)]
    pub(super) unit: Names,
    /// The column of quarters, which replaces the years. By default it keeps their name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) time: Option<String>,
}

/// Lowers the frequency: one row for each unit and period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Collapse {
    /// The column of dates.
    pub(super) date: String,
    pub(super) to: Coarser,
    /// The columns that tell one series from another.
    #[serde(default)]
    pub(super) unit: Names,
    /// The column of new dates, which replaces the old. By default it keeps their name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) time: Option<String>,
    #[serde(default)]
    pub(super) how: How,
    #[serde(default)]
    pub(super) incomplete: Incomplete,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Coarser {
    Week,
    Month,
    Quarter,
    Year,
}

/// One summary for all columns, or one for each that does not take the mean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected \"mean\", \"sum\" or \"last\", or a table such as { sales = \"sum\" }"
)]
pub(super) enum How {
    All(Summary),
    Each(IndexMap<String, Summary>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Summary {
    Mean,
    Sum,
    Last,
}

/// What becomes of a period in which a column lacks values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Incomplete {
    /// It is missing.
    #[default]
    Drop,
    /// One value is enough.
    Keep,
}

/// What one period of a file's full dates is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum ShortPeriod {
    Day,
    /// A step along the dates that the selected rows have.
    TradingDay,
    /// Monday to Sunday.
    Week,
}

/// Which rows without a partner a join keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Join {
    /// None.
    #[default]
    Inner,
    /// Those of the sources before this one.
    Left,
    /// Those of both sides.
    Full,
}

impl Default for How {
    fn default() -> Self {
        Self::All(Summary::Mean)
    }
}

impl How {
    pub(super) fn of(&self, column: &str) -> Summary {
        match self {
            Self::All(summary) => *summary,
            Self::Each(summaries) => summaries.get(column).copied().unwrap_or(Summary::Mean),
        }
    }

    pub(super) fn columns(&self) -> Vec<&String> {
        match self {
            Self::All(_) => Vec::new(),
            Self::Each(summaries) => summaries.keys().collect(),
        }
    }
}

impl From<Coarser> for Frequency {
    fn from(to: Coarser) -> Self {
        match to {
            Coarser::Week => Self::Week,
            Coarser::Month => Self::Month,
            Coarser::Quarter => Self::Quarter,
            Coarser::Year => Self::Year,
        }
    }
}

impl From<ShortPeriod> for Frequency {
    fn from(period: ShortPeriod) -> Self {
        match period {
            ShortPeriod::Day => Self::Day,
            ShortPeriod::TradingDay => Self::TradingDay,
            ShortPeriod::Week => Self::Week,
        }
    }
}
