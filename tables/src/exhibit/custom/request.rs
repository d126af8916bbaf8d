//! A chart as a job asks for it, and the rows that it draws.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::super::Point;
use crate::boundaries::Boundaries;
use crate::{Column, Table};

/// How rows are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    /// Lines in the order of x.
    Line,
    /// A dot for every row.
    Point,
    /// Bars from zero, with series side by side.
    Bar,
    /// The quartiles, whiskers and outliers of the rows that share an x.
    Box,
    /// Places filled by y.
    Map,
    /// A cell for each x and y, filled by `colour`.
    Heat,
}

/// Where each row is drawn.
pub enum Places<'a> {
    /// Along the x axis.
    Axis(Column),
    /// As the feature that it matches in these columns.
    Features(&'a Boundaries, &'a [String]),
    /// As a dot at its longitude and latitude.
    Coordinates(Vec<f64>, Vec<f64>),
}

/// A chart's keys, evaluated on its rows.
pub struct Custom<'a> {
    pub mark: Mark,
    pub rows: &'a Table,
    pub places: Places<'a>,
    /// Each with its name.
    pub ys: Vec<(String, Column)>,
    pub band: Option<[Vec<f64>; 2]>,
    /// Columns of `rows`.
    pub series: &'a [String],
    pub panel: &'a [String],
    pub label: Option<Column>,
    /// With its expression.
    pub size: Option<(&'a str, Vec<f64>)>,
    /// Of a heat map, with its title.
    pub colour: Option<(&'a str, Vec<f64>)>,
    pub fit: bool,
    pub shared_y: bool,
    pub x_title: &'a str,
    pub y_title: &'a str,
}

/// One value of y in one row.
pub(super) struct Datum {
    pub(super) panel: usize,
    pub(super) series: usize,
    pub(super) row: usize,
    /// A position in [`Custom::ys`].
    pub(super) column: usize,
    /// On a map, `y` is where it lies and `value` what it shows.
    pub(super) point: Point,
}

impl Datum {
    pub(super) fn is_drawn(&self) -> bool {
        [self.point.x, self.point.y, self.point.value.unwrap_or(0.0)].iter().all(|x| x.is_finite())
    }

    pub(super) fn shares_trace(&self, other: &Self) -> bool {
        (self.panel, self.series) == (other.panel, other.series)
    }
}
