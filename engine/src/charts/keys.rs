//! The keys of one of `[[charts]]`.

use std::fmt::Display;

use indexmap::IndexMap;
use isard_tables::Expr;
use isard_tables::exhibit::{Mark, is_file_stem};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de};
use serde_json::Value as Json;

use crate::Fault;
use crate::data::{BoundarySource, Names, Sources};

/// A chart of one of the job's result tables.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChartKeys {
    /// Its position in the job, from 0.
    #[serde(skip)]
    pub(crate) position: usize,
    /// One of this job's result tables, with its sweep and `by` columns.
    pub(crate) table: String,
    /// Sources that add columns. Each is matched on all the columns that it shares.
    pub(super) join: Option<Sources>,
    /// Selects rows, after the join.
    pub(super) filter: Option<Expr>,
    pub(super) mark: Mark,
    /// An expression. A map has none.
    pub(super) x: Option<Expr>,
    /// An expression; or a list of them, or a table that names them, for one series of each.
    #[serde(deserialize_with = "named_expressions")]
    #[schemars(with = "Json")]
    pub(super) y: Vec<(String, Expr)>,
    /// The low and the high end of an interval around the first y.
    pub(super) band: Option<Vec<Expr>>,
    /// One colour for each combination of these columns.
    #[serde(default)]
    pub(super) series: Names,
    /// One small chart for each combination of these columns.
    #[serde(default)]
    pub(super) panel: Names,
    /// An expression, written beside each point where it is not missing.
    pub(super) label: Option<Expr>,
    /// On points and maps: an expression to which a dot's area is proportional.
    pub(super) size: Option<Expr>,
    /// On heat maps: an expression, by which each cell is filled.
    pub(super) colour: Option<Expr>,
    /// On points: the least-squares line of each series in each panel.
    #[serde(default)]
    pub(super) fit: bool,
    /// A map's shapes. Without them, rows are dots at their `lat` and `lon`.
    pub(super) boundaries: Option<BoundarySource>,
    /// One vertical scale for all panels.
    #[serde(default)]
    pub(super) shared_y: bool,
    #[serde(default)]
    pub(super) title: String,
    /// By default, the expression.
    pub(super) x_title: Option<String>,
    pub(super) y_title: Option<String>,
    pub(super) colour_title: Option<String>,
    /// Of its files; `chart-1` and so on by default. It replaces the kind's chart of that name.
    name: Option<String>,
}

fn named_expressions<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<(String, Expr)>, D::Error> {
    let as_typed = |expression: Expr| (expression.text().to_owned(), expression);
    let named = match Json::deserialize(deserializer)? {
        table @ Json::Object(_) => IndexMap::<String, Expr>::deserialize(table).map(Vec::from_iter),
        list @ Json::Array(_) => {
            Vec::deserialize(list).map(|all| all.into_iter().map(as_typed).collect())
        }
        one => Expr::deserialize(one).map(|one| vec![as_typed(one)]),
    };
    named.map_err(de::Error::custom)
}

impl ChartKeys {
    pub(crate) fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| format!("chart-{}", self.position + 1))
    }

    /// For warnings.
    pub(crate) fn label(&self) -> String {
        format!("Chart {} (`{}`)", self.position + 1, self.name())
    }

    pub(crate) fn sources(&self) -> impl Iterator<Item = &Sources> {
        self.join.iter().chain(self.boundaries.iter().map(BoundarySource::sources))
    }

    /// Each with its key.
    pub(super) fn expressions(&self) -> Vec<(&'static str, &Expr)> {
        let single = [
            ("filter", &self.filter),
            ("x", &self.x),
            ("label", &self.label),
            ("size", &self.size),
            ("colour", &self.colour),
        ];
        let single =
            single.into_iter().filter_map(|(key, expression)| Some((key, expression.as_ref()?)));
        let band = self.band.iter().flatten().map(|end| ("band", end));
        single.chain(self.y.iter().map(|(_, y)| ("y", y))).chain(band).collect()
    }

    pub(crate) fn refusal(&self, key: &str, complaint: impl Display) -> Fault {
        let position = self.position;
        Fault::key(
            format!("charts.{position}.{key}"),
            format_args!("(in chart {}) {complaint}", position + 1),
        )
    }

    /// Refuses what is wrong whatever the table holds.
    pub(crate) fn check(&self, earlier: &[Self]) -> Result<(), Fault> {
        use Mark::{Bar, Box, Heat, Line, Map, Point};
        let taken_by: [(&str, bool, &[Mark]); 10] = [
            ("x", self.x.is_some(), &[Line, Point, Bar, Box, Heat]),
            ("x_title", self.x_title.is_some(), &[Line, Point, Bar, Box, Heat]),
            ("series", !self.series.is_empty(), &[Line, Point, Bar, Box]),
            ("band", self.band.is_some(), &[Line, Point, Bar]),
            ("size", self.size.is_some(), &[Point, Map]),
            ("label", self.label.is_some(), &[Line, Point, Bar, Box, Map]),
            ("colour", self.colour.is_some(), &[Heat]),
            ("colour_title", self.colour_title.is_some(), &[Heat]),
            ("fit", self.fit, &[Point]),
            ("boundaries", self.boundaries.is_some(), &[Map]),
        ];
        if let Some((key, _, marks)) =
            taken_by.iter().find(|(_, is_set, marks)| *is_set && !marks.contains(&self.mark))
        {
            let spell = |mark: &Mark| format!("\"{mark:?}\"").to_lowercase();
            let marks = marks.iter().map(spell).collect::<Vec<_>>().join(", ");
            return Err(self.refusal(
                key,
                format_args!(
                    "is not taken by the mark {}, but only by {marks}. Remove it.",
                    spell(&self.mark)
                ),
            ));
        }
        let name = self.name();
        let faults = [
            ("x", self.x.is_none() && self.mark != Map, "is missing, and has no default. Add it."),
            (
                "colour",
                self.colour.is_none() && self.mark == Heat,
                "is missing, and has no default. Add it.",
            ),
            ("y", self.y.len() > 1 && self.mark == Heat, "must be one expression on a heat map."),
            ("y", self.y.is_empty(), "is empty. Give at least one expression."),
            (
                "band",
                self.band.as_ref().is_some_and(|band| band.len() != 2),
                "must be two expressions, low and high.",
            ),
            (
                "series",
                self.y.len() > 1 && !self.series.is_empty(),
                "cannot be set with several `y`, which are the series. Use `panel`.",
            ),
            (
                "name",
                !is_file_stem(&name),
                "must be letters, digits, `-` and `_`, and at most 200 bytes.",
            ),
        ];
        if let Some((key, _, complaint)) = faults.iter().find(|fault| fault.1) {
            return Err(self.refusal(key, complaint));
        }
        // Some file systems take `Gap.svg` for `gap.svg`.
        if let Some(twin) =
            earlier.iter().position(|other| other.name().to_lowercase() == name.to_lowercase())
        {
            return Err(self.refusal(
                "name",
                format_args!("is `{name}`, which repeats that of chart {}. Rename one.", twin + 1),
            ));
        }
        match self.expressions().into_iter().find(|(_, expression)| expression.shifts()) {
            Some((key, _)) => Err(self.refusal(key, "takes a lag, lead or difference, which a chart cannot. Compute it in an `aggregate` job.")),
            None => Ok(()),
        }
    }
}
