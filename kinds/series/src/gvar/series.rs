//! One group's data, as its steps read it.

use std::ops::Range;

use isard_engine::data::Panel;
use isard_models::gvar::Sample;
use ndarray::{Array2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::var::SeriesNames;
use crate::var::forecast::Fingerprint;

#[derive(Serialize, Deserialize)]
pub(super) struct Series {
    /// Without the group's keys, so that equal data share their steps.
    pub(super) panel: Panel,
    pub(super) variables: Vec<String>,
    /// The names in `[national]`.
    pub(super) national: Vec<String>,
    /// By date and series.
    pub(super) national_values: Array2<f64>,
    /// Each unit's weight in the means over units.
    pub(super) sizes: Vec<f64>,
}

impl Series {
    /// The units' series and the national ones, which conditions may bind.
    pub(super) fn names(&self) -> SeriesNames {
        SeriesNames::stacked(&[], (&self.panel.units, &self.variables), &self.national)
    }

    /// The variables' means over units, by date and variable.
    pub(super) fn means(&self) -> Array2<f64> {
        Sample::sums(self.panel.values.view(), &self.sizes) / self.sizes.iter().sum::<f64>()
    }

    /// All that is forecast, which is those series and the means, with its values by date and series.
    pub(super) fn history(&self) -> (SeriesNames, Array2<f64>) {
        let shared = [&self.national[..], &self.variables].concat();
        let names = SeriesNames::stacked(&[], (&self.panel.units, &self.variables), &shared);
        let means = self.means();
        let blocks =
            self.panel.values.outer_iter().chain([self.national_values.view(), means.view()]);
        (names, ndarray::concatenate(Axis(1), &Vec::from_iter(blocks)).expect("the dates agree"))
    }

    /// For each origin, a fingerprint of all of this up to that date.
    pub(super) fn fingerprints(&self, origins: Range<usize>) -> Vec<Fingerprint> {
        let Self { panel, variables, national, national_values, sizes } = self;
        let labels = (&panel.units, panel.dates[0], variables, national, sizes);
        Fingerprint::of_each(&labels, origins, |date| {
            (panel.values.slice(s![.., date, ..]), national_values.row(date))
        })
    }
}
