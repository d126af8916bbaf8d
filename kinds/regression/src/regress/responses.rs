//! Local projections: a model fitted at each horizon, and the table `responses` that follows a shock.

use isard_common::formula::{HORIZON, mentions_horizon};
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::fault::{require, unless_failed};
use isard_engine::kind::{Columns, Outline};
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_tables::{Table, Value};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MAX_HORIZONS: i64 = 1_000;
const ESTIMATES: [&str; 4] = ["estimate", "std_error", "conf_low", "conf_high"];

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Responses {
    /// The term, or the terms, whose coefficients are followed across horizons.
    pub(super) shock: Names,
    /// The last horizon.
    horizon: i32,
    /// The first horizon. A negative one looks for trends before the shock.
    first: i32,
    /// Whether a row that is missing at any horizon is left out at all of them.
    pub(super) common_sample: bool,
}

impl Default for Responses {
    fn default() -> Self {
        Self { shock: Names::default(), horizon: 12, first: 0, common_sample: false }
    }
}

impl Responses {
    /// The horizons. `taken` lists the job's columns and parameters.
    pub(super) fn horizons<'a>(
        &self,
        mut formulas: impl Iterator<Item = &'a str>,
        mut taken: impl Iterator<Item = &'a String>,
    ) -> Result<Vec<i32>, Fault> {
        let Self { first, horizon, .. } = *self;
        let holds = (0..MAX_HORIZONS).contains(&(i64::from(horizon) - i64::from(first)));
        let rule = format!("from `first`, which is {first}, to less than {MAX_HORIZONS} above it");
        require(holds, "responses.horizon", horizon, rule)?;
        if taken.any(|name| name == HORIZON) {
            let complaint = "needs the name `h` for the horizon, but a column or parameter has it. Rename \
                             that: a file's column with the source's `columns = { new = \"h\" }`.";
            return Err(Fault::key("responses", complaint));
        }
        if !formulas.any(mentions_horizon) {
            let complaint = "fits a model at each horizon `h`, but no formula uses `h`. Write the outcome \
                             as `f(y, h)`, or as `f(y, h) - l(y)` for its change.";
            return Err(Fault::key("responses", complaint));
        }
        Ok((first..=horizon).collect())
    }
}

pub(super) fn declare(outline: Outline, keys: &Columns, rows: usize) -> Outline {
    let columns =
        keys.clone().codes(["shock"]).counts(["horizon"]).numbers(ESTIMATES).counts(["n"]);
    outline.table("responses", rows, columns)
}

/// One model's `responses` in one group.
#[derive(Serialize)]
pub(super) struct Gather {
    pub(super) shocks: Vec<String>,
    pub(super) fits: Vec<(i32, Ref<Delivery>)>,
}

impl Step for Gather {
    const STAGE: &'static str = "responses";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2e-5 * self.fits.len() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let mut by_shock = vec![Table::new(); self.shocks.len()];
        for &(horizon, fit) in &self.fits {
            // A horizon that failed is listed on its own.
            let Some(fit) = unless_failed(reader.get(fit))? else { continue };
            let table =
                |name: &str| fit.tables.iter().find(|table| table.0 == name).map(|table| &table.1);
            let Some((coefficients, summary)) = table("coefficients").zip(table("fit")) else {
                continue;
            };
            let terms: Vec<Value> = coefficients.column("term")?.values().collect();
            for (shock, rows) in self.shocks.iter().zip(&mut by_shock) {
                let Some(at) = terms.iter().position(|term| term.to_string() == *shock) else {
                    continue;
                };
                let mut row = Table::new()
                    .with("shock", vec![shock.as_str()])
                    .with("horizon", vec![f64::from(horizon)]);
                for name in ESTIMATES {
                    row.set(name, coefficients.column(name)?.take(&[at as u32]));
                }
                rows.append(&row.with("n", summary.column("n")?.clone()));
            }
        }
        let mut responses = Table::new();
        by_shock.iter().for_each(|rows| responses.append(rows));
        Ok(if responses.rows() == 0 {
            Delivery::default()
        } else {
            Delivery::default().table("responses", responses)
        })
    }
}
