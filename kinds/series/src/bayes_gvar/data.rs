//! The stored sample, its names, and the part of it that one fit sees.

use isard_engine::Fault;
use isard_engine::data::{Group, Panel};
use isard_engine::step::{Reader, Ref};
use isard_models::bayes_gvar::{Design, Members, Series, Shape, Treatment};
use isard_models::weights::Weights;
use isard_tables::{Column, Period};
use ndarray::{Array2, Array3, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::var::SeriesNames;
use crate::var::forecast::{Fingerprint, Prefix, Scenario};

/// A series that holds one value for so many dates can take its volatility to zero.
const STANDSTILL: usize = 8;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) data: Ref<Data>,
    /// Of the fitted dates, which are all but those held out.
    pub(super) labels: Labels,
    pub(super) fingerprint: Fingerprint,
    /// The number of dates up to each earlier origin, with their fingerprint.
    pub(super) origins: Option<Vec<(usize, Fingerprint)>>,
    /// The values held out, by date and observable.
    pub(super) outturns: Ref<Array2<f64>>,
    pub(super) scenario: Option<Scenario>,
    /// The units' weights in the means over all of them.
    pub(super) sizes: Members,
    pub(super) regions: Ref<Regions>,
    pub(super) region_count: usize,
    pub(super) neighbours: Option<Ref<isard_tables::Table>>,
    /// Each unit's longitude and latitude, for the map, if the places have them.
    pub(super) coordinates: Option<[Vec<f64>; 2]>,
}

/// All that the chains depend on.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Data {
    pub(super) series: Series,
    pub(super) weights: Weights,
    pub(super) labels: Labels,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Labels {
    pub(super) units: Column,
    pub(super) variables: Vec<String>,
    pub(super) national: Vec<String>,
    /// With those that the first lags use up.
    pub(super) dates: Vec<Period>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Regions {
    pub(super) labels: Column,
    pub(super) members: Vec<Members>,
}

/// The first dates of the data, under one model.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Problem {
    pub(super) data: Prefix<Data>,
    pub(super) shape: Shape,
    pub(super) treatment: Treatment,
}

impl Problem {
    pub(super) fn read(&self, reader: &Reader) -> Result<Data, Fault> {
        Ok(reader.get(self.data.whole)?.first(self.data.dates))
    }

    pub(super) fn design(&self, reader: &Reader) -> Result<(Design, Labels), Fault> {
        let Data { series, weights, labels } = self.read(reader)?;
        Ok((Design::new(self.shape, series, weights, self.treatment), labels))
    }
}

impl Data {
    pub(super) fn first(&self, dates: usize) -> Self {
        let mut labels = self.labels.clone();
        labels.dates.truncate(dates);
        let series = self.series.slice(s![.., ..dates]).as_standard_layout().into_owned();
        Self { series, weights: self.weights.clone(), labels }
    }

    /// The units' series.
    pub(super) fn panel(&self) -> Panel {
        let Labels { units, variables, national, dates } = &self.labels;
        let value =
            |(unit, date, at)| self.series[[national.len() + unit * variables.len() + at, date]];
        let values = Array3::from_shape_fn((units.len(), dates.len(), variables.len()), value);
        Panel { group: Group::default(), units: units.clone(), dates: dates.clone(), values }
    }

    /// Names the series that stand still, and the cure for that, if there are any.
    pub(super) fn standstills(&self) -> Option<String> {
        const NAMED: usize = 5;
        let stands_still = |&series: &usize| {
            let values = self.series.row(series).to_vec();
            values.chunk_by(|a, b| a == b).any(|run| run.len() >= STANDSTILL)
        };
        let still: Vec<_> = (0..self.series.nrows()).filter(stands_still).collect();
        let mut names: Vec<_> =
            still.iter().take(NAMED).map(|&at| self.labels.describe(at)).collect();
        names.extend((still.len() > NAMED).then(|| format!("and {} more", still.len() - NAMED)));
        (!still.is_empty()).then(|| {
            format!(
                "One value holds for {STANDSTILL} dates running or more in {}. There a series' own \
                 lag fits it exactly, so its volatility can fall without limit. Set \
                 `model.volatility_floor = 0.1`.",
                names.join(", ")
            )
        })
    }
}

impl Labels {
    /// A stacked series, as a message names it.
    pub(super) fn describe(&self, series: usize) -> String {
        match series.checked_sub(self.national.len()) {
            None => format!("the national series `{}`", self.national[series]),
            Some(local) => {
                let count = self.variables.len();
                let (variable, unit) =
                    (&self.variables[local % count], self.units.get(local / count));
                format!("`{variable}` of the unit {unit}")
            }
        }
    }

    /// The national series and then the variables, which stand for their means over units.
    pub(super) fn aggregates(&self) -> Vec<String> {
        [&self.national[..], &self.variables].concat()
    }

    /// In the order of [`Shape::observables`].
    pub(super) fn observables(&self) -> SeriesNames {
        SeriesNames::stacked(&self.aggregates(), (&self.units, &self.variables), &[])
    }

    /// A pilot's start, by the variables that its factors follow.
    pub(super) fn start(&self, start: &[usize]) -> String {
        start.iter().map(|&variable| &*self.variables[variable]).collect::<Vec<_>>().join("+")
    }
}

/// Stacked series by date, as dates by observable.
pub(super) fn observed(shape: &Shape, sizes: &Members, series: ArrayView2<f64>) -> Array2<f64> {
    let mut values = Array2::zeros((series.ncols(), shape.observables().count()));
    for (mut column, observable) in values.axis_iter_mut(Axis(1)).zip(shape.observables()) {
        for (row, weight) in observable.weights(shape, sizes) {
            column.scaled_add(weight, &series.row(row));
        }
    }
    values
}
