//! The report's charts of forecasts and of their accuracy.

use isard_engine::Fault;
use isard_engine::kind::Results;
use isard_tables::exhibit::{Exhibit, Rows, relabelled};
use isard_tables::{Period, Table};

/// The figure data of the forecasts.
pub(super) const DATA: &str = "forecast_paths";
// With a space, these cannot well be the name of a `by` column too.
const PATH: &str = "forecast path";
const DATE: &str = "forecast date";

pub(super) struct Point<'a> {
    pub(super) variable: &'a str,
    /// The line that it lies on, as the legend names it.
    pub(super) path: &'static str,
    pub(super) date: Period,
    pub(super) value: f64,
    pub(super) band: [f64; 2],
}

pub(super) fn data(points: &[Point]) -> Table {
    let numbers = |part: fn(&Point) -> f64| points.iter().map(part).collect::<Vec<_>>();
    Table::new()
        .with("variable", points.iter().map(|point| point.variable).collect::<Vec<_>>())
        .with(PATH, points.iter().map(|point| point.path).collect::<Vec<_>>())
        .with(DATE, points.iter().map(|point| point.date).collect::<Vec<_>>())
        .with("estimate", numbers(|point| point.value))
        .with("conf_low", numbers(|point| point.band[0]))
        .with("conf_high", numbers(|point| point.band[1]))
}

/// What the charts call things.
pub(crate) struct Charts<'a> {
    /// The `by` columns, if there are several groups.
    pub(crate) by: &'a [String],
    pub(crate) unit: &'a str,
    /// The variable to draw when the panels are groups.
    pub(crate) main: &'a str,
    /// A sentence on what the bands hold, or nothing.
    pub(crate) bands: &'a str,
    pub(crate) has_conditions: bool,
}

impl Charts<'_> {
    pub(crate) fn exhibits(&self, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let paths = results.table(DATA)?.map(|table| self.paths(&table));
        let scores = results.table("forecast_accuracy_by_group")?.filter(|table| table.rows() > 0);
        Ok(paths.into_iter().chain(scores.map(|table| self.accuracy(table))).collect())
    }

    fn paths(&self, table: &Table) -> Exhibit {
        let (rows, facet, title) = match self.by {
            [] => (Rows::of(table), vec!["variable".to_owned()], "Forecasts".to_owned()),
            by => {
                let rows = Rows::of(table).only("variable", self.main);
                (rows, by.to_vec(), format!("Forecasts of {}", self.main))
            }
        };
        let conditional = match self.has_conditions {
            true => {
                " The conditional path is what to expect on learning the values of the conditions, \
                     and not the effect of a policy."
            }
            false => "",
        };
        rows.plot(DATE, "estimate")
            .band("conf_low", "conf_high")
            .series(PATH)
            .facet(facet)
            .x_label("")
            .y_label("")
            .lines("forecasts", &title)
            .with_caption(format!(
                "Variables are averaged over every {}.{conditional} {}",
                self.unit,
                self.bands.trim()
            ))
    }

    fn accuracy(&self, table: Table) -> Exhibit {
        let labels = [("random_walk", "Against a random walk"), ("ar1", "Against an AR(1)")];
        Rows::of(&relabelled(table, "benchmark", &labels))
            .plot("horizon", "ratio")
            .series("benchmark")
            .facet("variable")
            .mean_over(format!("every {}", self.by.join(" and ")))
            .reference(1.0)
            .x_label("Periods ahead")
            .y_label("Ratio of root mean squared errors")
            .lines("forecast_accuracy", "Accuracy of forecasts from earlier dates")
            .with_caption(format!(
                "The model is fitted again up to each origin, and squared errors are averaged over \
                 every {}. Below 1, the model beats the benchmark.",
                self.unit
            ))
    }
}
