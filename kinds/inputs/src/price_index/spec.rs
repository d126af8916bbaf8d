//! The keys of a `price-index` job.

use isard_models::price_index::Rules;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{Names, Selection, Sources, data_section};
use isard_engine::fault::require;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    #[serde(default)]
    pub(super) model: Model,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each quote.
        pub(super) table: Sources,
        /// Each group's units get indexes of their own.
        #[serde(default)]
        pub(super) by: Names,
        /// The column of places.
        pub(super) unit: String,
        pub(super) time: Names,
        /// The column that tells apart a category's quote lines: one product in one outlet.
        pub(super) line: String,
        pub(super) category: String,
        pub(super) price: String,
        /// A column that is true, or 1, for a sale price.
        pub(super) sale: Option<String>,
        /// A column of CP (comparable), QC (comparable once adjusted), SR (not comparable) or nothing.
        pub(super) substitution: Option<String>,
        /// The column of amounts that a QC substitution adds to the previous price.
        pub(super) adjustment: Option<String>,
        /// A column that is true, or 1, where a substitute's size was not recorded.
        pub(super) size_unknown: Option<String>,
        /// A table with the columns `category`, `weight` and `sector`.
        pub(super) categories: Sources,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Model {
    /// A line with any price below this is dropped.
    min_price: f64,
    /// The lowest and the highest price relative for one period; others are clamped.
    bounds: [f64; 2],
    /// The periods over which `inflation` is taken.
    pub(super) span: usize,
}

impl Default for Model {
    fn default() -> Self {
        Self { min_price: 0.001, bounds: [0.1, 10.0], span: 12 }
    }
}

impl Data {
    pub(super) fn selection(&self) -> Selection<'_> {
        let optional = [&self.sale, &self.substitution, &self.adjustment, &self.size_unknown];
        self.select("data.table", &self.table)
            .by(&self.by)
            .unit(&self.unit)
            .unit(&self.category)
            .unit(&self.line)
            .columns([&self.price].into_iter().chain(optional.into_iter().flatten()))
    }
}

impl Model {
    pub(super) fn checked_min_price(&self) -> Result<f64, Fault> {
        let min_price = self.min_price;
        require(
            min_price > 0.0 && min_price.is_finite(),
            "model.min_price",
            min_price,
            "positive",
        )?;
        Ok(min_price)
    }

    pub(super) fn checked_rules(&self) -> Result<Rules, Fault> {
        let [low, high] = self.bounds;
        let holds = (0.0..=1.0).contains(&low) && high >= 1.0;
        let rule = "a lower bound from 0 to 1, then an upper bound of at least 1";
        require(holds, "model.bounds", format_args!("[{low}, {high}]"), rule)?;
        require(self.span >= 1, "model.span", self.span, "at least 1")?;
        Ok(Rules { min_price: self.checked_min_price()?, bounds: self.bounds })
    }
}
