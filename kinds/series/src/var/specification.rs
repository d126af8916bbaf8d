//! The report's table of what was estimated: the sample, the series and the model's settings.

use indexmap::IndexMap;
use isard_common::neighbours::Scheme;
use isard_engine::data::Expr;
use isard_engine::fault::counted;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Period, Table};
use serde_json::Value;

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

    /// A row for `model.weights`, such as `nearest, k = 4`.
    pub(crate) fn neighbours(self, scheme: &Scheme) -> Self {
        let keys = serde_json::to_value(scheme).unwrap_or_default();
        let settings =
            keys.as_object().into_iter().flatten().filter_map(|(key, value)| match value {
                Value::String(name) if key == "scheme" => Some(name.clone()),
                Value::String(text) => Some(format!("{key} = {text}")),
                Value::Number(number) => Some(format!("{key} = {number}")),
                _ => None,
            });
        self.row("Neighbours", settings.collect::<Vec<_>>().join(", "))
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
