//! The tables of responses and of spillovers, from their cells.

use isard_common::bands::with_bands;
use isard_engine::Fault;
use isard_models::gvar::{Followed, Impulse};
use isard_tables::{Column, Table};
use serde::Serialize;

use super::cells::Numbering;
use super::draws::Bands;

/// What the tables call things.
#[derive(Clone, Serialize)]
pub(super) struct Labels {
    /// The column of units.
    pub(super) unit: String,
    pub(super) variables: Vec<String>,
    pub(super) national: Vec<String>,
    pub(super) impulse: Impulse,
}

impl Labels {
    fn horizons(&self) -> (&'static str, Column) {
        ("horizon", Vec::from_iter(0..=self.impulse.horizon).into())
    }

    fn of(&self) -> (&'static str, Column) {
        named(&self.impulse.of, &self.variables)
    }

    fn shocks(&self) -> (&'static str, Column) {
        ("shock", ["national", "local"][..self.impulse.shocks()].to_vec().into())
    }
}

fn named(followed: &[Followed], names: &[String]) -> (&'static str, Column) {
    (
        "variable",
        followed.iter().map(|followed| &*names[followed.series]).collect::<Vec<_>>().into(),
    )
}

/// The estimate and the band of every cell of an answer.
pub(super) struct Responses<'a> {
    pub(super) estimates: Vec<f64>,
    pub(super) bands: Option<&'a Bands>,
    pub(super) numbering: Numbering,
    pub(super) labels: &'a Labels,
}

impl Responses<'_> {
    /// The responses of `units`, which are at `positions` among those of all groups.
    pub(super) fn by_unit(&self, units: &Column, positions: &[usize]) -> Result<Table, Fault> {
        let labels = self.labels;
        let mut keys = Table::grid([
            (&*labels.unit, units.clone()),
            labels.shocks(),
            labels.horizons(),
            labels.of(),
        ]);
        let units = keys.remove(&labels.unit).expect("it has just been added");
        keys.insert(2, &labels.unit, units);
        self.complete(keys, self.numbering.cells_of_units(positions))
    }

    /// Their means over units, and the responses of the national series.
    pub(super) fn means(&self) -> Result<Table, Fault> {
        let labels = self.labels;
        let mut keys = Table::grid([labels.shocks(), labels.horizons(), labels.of()]);
        if !labels.national.is_empty() {
            let series = named(&labels.impulse.national, &labels.national);
            keys.append(&Table::grid([
                ("shock", vec!["national"].into()),
                labels.horizons(),
                series,
            ]));
        }
        self.complete(keys, self.numbering.shared_cells())
    }

    /// If these are the cells of spillovers from the `origins` among `units`.
    pub(super) fn spillovers(&self, units: &Column, origins: &[usize]) -> Result<Table, Fault> {
        let origins: Vec<u32> = origins.iter().map(|&origin| origin as u32).collect();
        let keys = Table::grid([
            ("shock", vec!["local", "total"].into()),
            ("origin", units.take(&origins)),
            self.labels.horizons(),
            (&self.labels.unit, units.clone()),
            self.labels.of(),
        ]);
        self.complete(keys, self.numbering.shared_cells())
    }

    /// The larger of the shares of estimates that lie outside their own bands, among the responses
    /// of the units at `positions` and among their means.
    pub(super) fn share_outside_bands(&self, positions: &[usize]) -> f64 {
        let Some(bands) = self.bands else { return 0.0 };
        let share = |cells: Vec<usize>| {
            let is_outside = |&&cell: &&usize| {
                let (estimate, band) = (self.estimates[cell], bands.summaries[cell]);
                estimate < band.low || estimate > band.high
            };
            cells.iter().filter(is_outside).count() as f64 / cells.len() as f64
        };
        share(self.numbering.cells_of_units(positions).collect())
            .max(share(self.numbering.shared_cells().collect()))
    }

    /// Adds the values of `cells` to their keys, and sorts by those.
    fn complete(&self, keys: Table, cells: impl Iterator<Item = usize>) -> Result<Table, Fault> {
        let names: Vec<String> = keys.names().map(str::to_owned).collect();
        let cells: Vec<usize> = cells.collect();
        let pick = |values: &[f64]| cells.iter().map(|&cell| values[cell]).collect::<Vec<_>>();
        let mut table = keys.with("estimate", pick(&self.estimates));
        if let Some(bands) = self.bands {
            let summaries: Vec<_> = cells.iter().map(|&cell| bands.summaries[cell]).collect();
            table = with_bands(table, &summaries).with("p_value", pick(&bands.p_values));
        }
        Ok(table.sorted_by(&names.iter().map(String::as_str).collect::<Vec<_>>())?)
    }
}
