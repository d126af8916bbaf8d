//! Charts and tables as plain data. Kinds describe them here and `isard-report` draws them.
//!
//! Start from [`Rows`], a selection of a tidy table, and name the columns to show:
//!
//! ```
//! use isard_tables::Table;
//! use isard_tables::exhibit::{Exhibit, Rows};
//!
//! fn exhibits(responses: &Table, coefficients: &Table, fit: &Table, by: &[String]) -> Vec<Exhibit> {
//!     let fans = Rows::of(responses)
//!         .only("variable", "power")
//!         .plot("horizon", "estimate")
//!         .band("conf_low", "conf_high")
//!         .facet(by)
//!         .reference(0.0)
//!         .lines("responses", "Responses to a national shock")
//!         .with_caption("Bands hold 90% of the bootstrap replicates.");
//!     let whiskers = Rows::of(coefficients)
//!         .plot(by, "estimate")
//!         .band("conf_low", "conf_high")
//!         .facet("term")
//!         .sorted()
//!         .dots("coefficients", "Coefficients by industry");
//!     let paper = Rows::of(coefficients)
//!         .regression(by)
//!         .footer(&Rows::of(fit), [("n", "Observations"), ("r2", "R²")])
//!         .table("regression", "Estimates");
//!     let plain = Rows::of(fit).table("fit", "Fit");
//!     vec![fans, whiskers, paper, plain]
//! }
//! ```
//!
//! | To draw | Write |
//! | --- | --- |
//! | Lines, fan charts, traces | `.plot(x, y).lines(..)` |
//! | One line for each of several columns | `.plot(x, ["top", "bottom"]).lines(..)` |
//! | Dots and whiskers | `.plot(category, y).errors("std_error").dots(..)` |
//! | Bars | `.plot(category, y).bars(..)`, or `.stacked_bars(..)` with a `series` |
//! | A scatter | `.plot(x, y).bins(20).fit().scatter(..)` |
//! | A histogram | `.values(column).histogram(..)` |
//! | A heat map | `.plot(x, y).colour(value).best(Best::Lowest).heat_map(..)` |
//! | A map of places | `.plot(longitude, latitude).colour(value).label(unit).map(..)` |
//! | A map of their shapes | [`Atlas::map`] |
//!
//! A job's own `[[charts]]` are [`Custom`], and leave nothing out. Every other builder is bounded: it caps panels, series, points and rows, and says in the caption what
//! it left out. None fails: where a column is missing or no row is selected, the exhibit
//! [is empty](Exhibit::is_empty) and its caption says why.

mod categories;
mod chart;
mod custom;
mod field;
mod grid;
mod heat_map;
mod lines;
mod plot;
mod projection;
mod regions;
mod regression;
mod rows;
mod scatter;
mod side_by_side;
#[cfg(test)]
mod tests;

pub use chart::{Axis, Chart, Fit, Geometry, Panel, Point, Region, Scale, Trace};
pub use custom::{Custom, Mark, Places};
pub use grid::{Cell, Grid};
pub use plot::{Best, Plot};
pub use projection::{Projection, simplified};
pub use regions::Atlas;
pub use regression::Regression;
pub use rows::{Names, Rows};
use serde::{Deserialize, Serialize};

use crate::{Table, Value};

/// One numbered figure or table of a report.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exhibit {
    /// The stem of its SVG or LaTeX file.
    pub name: String,
    /// A few words, shown above it.
    pub title: String,
    /// Whole sentences, shown below it.
    pub caption: String,
    pub body: Body,
    /// What a chart of the job's own shows, as CSV.
    #[serde(default)]
    pub numbers: Option<String>,
}

/// What an exhibit shows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    Chart(Chart),
    Table(Grid),
}

impl Exhibit {
    fn new(name: &str, title: &str, notes: &[String], body: Body) -> Self {
        let (name, title) = (name.to_owned(), title.to_owned());
        Self { name, title, caption: notes.join(" "), body, numbers: None }
    }

    /// Puts `text` before the builder's own notes on what it left out.
    #[must_use]
    pub fn with_caption(mut self, text: impl AsRef<str>) -> Self {
        self.caption = format!("{} {}", text.as_ref(), self.caption).trim().to_owned();
        self
    }

    /// Whether there is nothing to draw. The caption then says why.
    pub fn is_empty(&self) -> bool {
        match &self.body {
            Body::Chart(chart) => chart.points().next().is_none(),
            Body::Table(grid) => grid.rows.is_empty(),
        }
    }
}

/// A column's name for a reader: `graduate_share` is "Graduate share". Symbols, codes and job keys,
/// such as `g`, `p90_p10` and `model.rho`, stay as they are.
pub fn heading(name: &str) -> String {
    let is_word = |word: &str| word.len() > 1 && word.bytes().all(|byte| byte.is_ascii_lowercase());
    if !name.split('_').all(is_word) {
        return name.to_owned();
    }
    let (first, rest) = name.split_at(1);
    format!("{}{}", first.to_ascii_uppercase(), rest.replace('_', " "))
}

/// Whether a job may give a chart this name, which its files then have.
pub fn is_file_stem(name: &str) -> bool {
    let is_safe = |letter: char| letter.is_alphanumeric() || letter == '-' || letter == '_';
    (1..=200).contains(&name.len()) && name.chars().all(is_safe)
}

/// `table` with each code in `column` replaced by its label. Other cells stay.
pub fn relabelled(mut table: Table, column: &str, labels: &[(&str, &str)]) -> Table {
    let spell = |cell: Value| {
        let text = cell.to_string();
        labels.iter().find(|pair| pair.0 == text).map_or(cell, |pair| Value::from(pair.1))
    };
    if let Some(cells) = table.get(column) {
        let spelled: Vec<Value> = cells.values().map(spell).collect();
        table.set(column, spelled);
    }
    table
}

/// The caption's sentence when only the first `shown` of `total` things fit.
fn shown_note(shown: usize, total: usize, things: &str) -> Option<String> {
    (shown < total).then(|| format!("The first {shown} of {total} {things} are shown."))
}
