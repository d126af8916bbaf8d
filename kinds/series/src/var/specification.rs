//! The report's table of what was estimated: the sample, the series and the model's settings.

use indexmap::IndexMap;
use isard_engine::data::Expr;
use isard_engine::fault::counted;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Period, Table};

pub(crate) struct Specification {
    items: Vec<String>,
    settings: Vec<String>,
}

impl Specification {
    /// `dates` are the sample's, with those that the model's lags use up.
    pub(crate) fn new(dates: &[Period], units: usize) -> Self {
        let (first, last) = (dates[0], dates[dates.len() - 1]);
        let (dates, units) = (counted(dates.len(), "date"), counted(units, "unit"));
        let sample = format!("{first} to {last}: {dates} of {units}");
        Self { items: vec!["Sample".to_owned()], settings: vec![sample] }
    }

    /// A row for each of a section's series, with its expression. `sort` is such as `Variable`.
    pub(crate) fn series(self, sort: &str, series: &IndexMap<String, Expr>) -> Self {
        series.iter().fold(self, |rows, (name, value)| rows.row(&format!("{sort} {name}"), value))
    }

    pub(crate) fn row(mut self, item: &str, setting: impl ToString) -> Self {
        self.items.push(item.to_owned());
        self.settings.push(setting.to_string());
        self
    }

    pub(crate) fn exhibit(self) -> Exhibit {
        let table = Table::new().with("Item", self.items).with("Setting", self.settings);
        Rows::of(&table).table("specification", "Sample and model")
    }
}
