//! The step that averages the years and spends the surplus.

use isard_models::input_output::{Accounts, NoMaterials};
use isard_tables::{Column, Table};
use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};

#[derive(Serialize, Deserialize)]
pub(super) struct Years {
    pub(super) industries: Column,
    pub(super) years: Vec<Accounts>,
    /// Without imports.
    pub(super) backcast: Option<Accounts>,
}

#[derive(Serialize)]
pub(super) struct Recast {
    pub(super) accounts: Ref<Years>,
    pub(super) base: usize,
    pub(super) real_estate: usize,
    pub(super) equipment: f64,
    pub(super) import_ratio: f64,
}

impl Step for Recast {
    const STAGE: &'static str = "recast";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        0.002
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Years { industries, years, backcast } = &*reader.get(self.accounts)?;
        let (mut accounts, mut warning) = (Accounts::average(years, self.base), None);
        if let Some(earlier) = backcast {
            accounts = accounts.lend_imports(earlier, self.import_ratio);
            warning = negative_flows("the backcast", &accounts.domestic(), industries);
        }
        let recast = accounts.recast(self.equipment, self.real_estate).map_err(|NoMaterials(buyer)| {
            Fault::refused(format!(
                "The industry {} buys equipment but no domestic materials, so its equipment has no suppliers. \
                 Merge it with another in `data.industries`, or leave it out.",
                industries.get(buyer)
            ))
        })?;
        let materials = recast.flows.sum_axis(Axis(0));
        let output = &materials + &accounts.compensation + &recast.surplus;
        let flows = Table::grid([("supplier", industries.clone()), ("buyer", industries.clone())])
            .with("value", recast.flows.iter().copied().collect::<Vec<_>>());
        let totals = Table::new()
            .with("industry", industries.clone())
            .with("materials", materials.to_vec())
            .with("compensation", accounts.compensation.to_vec())
            .with("equipment", recast.equipment.to_vec())
            .with("surplus", recast.surplus.to_vec())
            .with("output", output.to_vec());
        Ok(Delivery::default().table("flows", flows).table("industries", totals).warnings(warning))
    }
}

/// A warning, if imports exceed use anywhere.
pub(super) fn negative_flows(
    year: &str,
    domestic: &Array2<f64>,
    industries: &Column,
) -> Option<String> {
    let negative = || domestic.indexed_iter().filter(|(_, flow)| **flow < 0.0);
    let ((supplier, buyer), lowest) = negative().min_by(|a, b| a.1.total_cmp(b.1))?;
    Some(format!(
        "In {year}, use less imports is negative in {} of the flows, which are kept. The lowest is {lowest:.1}, \
         from {} to {}.",
        negative().count(),
        industries.get(supplier),
        industries.get(buyer)
    ))
}
