//! Terms that describe a place by its size in each of several categories.

use isard_models::regression::MAX_COLUMNS;
use isard_tables::{Column, Index};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fitting::Product;
use isard_engine::Fault;
use isard_engine::data::{Loader, Selection, Sources};

/// The most numbers that the terms may hold (1 GiB).
const MAX_CELLS: usize = 1 << 27;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Composition {
    /// One row for each place and category. Places are in the column that `data.unit` names.
    pub(super) table: Sources,
    /// The column of categories, such as industries.
    of: String,
    /// The column whose log enters, such as employment.
    value: String,
}

impl Composition {
    /// For each category, a term and its value for each of `units`: NaN where the table lacks it.
    pub(super) fn terms(
        &self,
        unit: &String,
        units: &Column,
        loader: &mut Loader,
    ) -> Result<Vec<(Product, Vec<f64>)>, Fault> {
        let selection = Selection::new("model.composition.table", &self.table);
        let frame = loader.load(&selection.unit(unit).unit(&self.of).columns([&self.value]))?;
        frame.refuse_repeats(&[unit, &self.of])?;
        let (values, (categories, labels)) =
            (frame.non_negative(&self.value)?, frame.levels(&self.of)?);
        let most = (MAX_CELLS / units.len()).min(MAX_COLUMNS);
        if labels.len() > most {
            let complaint = format!(
                "has {} levels, and may have {most}. Use coarser categories.",
                labels.len()
            );
            return Err(Fault::key("model.composition.of", complaint));
        }
        let mut terms = vec![vec![f64::NAN; units.len()]; labels.len()];
        let index = Index::new(&[&frame.column(unit)?]);
        for (row, matches) in index.look_up(&[units]).iter().enumerate() {
            for at in matches.iter().map(|&at| at as usize) {
                terms[categories.codes[at] as usize][row] = values[at].ln();
            }
        }
        let products = labels
            .values()
            .map(|label| Product::of_column(&format!("log({})[{label}]", self.value)));
        Ok(products.zip(terms).collect())
    }
}
