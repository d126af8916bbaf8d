//! From the users' files to the stacked series, their neighbours and their regions.

use isard_models::bayes_gvar::Series;
use isard_models::weights::Weights;
use isard_tables::{Column, Period, Value};
use ndarray::{Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::spec::Spec;
use isard_common::chains::{is_constant, refuse_taken_names};
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Panel, Selection, Span, Unbalanced};
use isard_engine::step::{Ref, Slices};

const MAX_SERIES: usize = 2000;
const MAX_DATES: usize = 10_000;
/// Series times dates.
const MAX_VALUES: usize = 1_000_000;
/// Some of each draw is stored in single precision, which ends at about 1e±38.
const SIZES: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) data: Ref<Data>,
    pub(super) regions: Ref<Regions>,
    pub(super) labels: Labels,
    pub(super) region_count: usize,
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

/// Units with their weights, which sum to 1.
pub(super) type Members = Vec<(usize, f64)>;

#[derive(Serialize, Deserialize)]
pub(super) struct Regions {
    pub(super) labels: Column,
    pub(super) members: Vec<Members>,
    pub(super) nation: Members,
}

impl Labels {
    /// A stacked series, as a message names it.
    pub(super) fn describe(&self, series: usize) -> String {
        match series.checked_sub(self.national.len()) {
            None => format!("the national series `{}`", self.national[series]),
            Some(local) => {
                let count = self.variables.len();
                format!(
                    "`{}` of the unit {}",
                    self.variables[local % count],
                    self.units.get(local / count)
                )
            }
        }
    }
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    check_names(spec)?;
    let (series, labels) = stacked_series(spec, loader)?;
    let places = places(spec, loader, &labels.units)?;
    let weights = weights(spec, loader, &labels.units)?;
    let regions = regions(spec, places.as_ref(), &labels.units)?;
    let located = places.filter(|places| places.has("lon") && places.has("lat"));
    Ok(Prepared {
        data: slices.put(&Data { series, weights, labels: labels.clone() })?,
        regions: slices.put(&regions)?,
        labels,
        region_count: regions.members.len(),
        // Coordinates that no weight needs are not worth a refusal.
        coordinates: located
            .and_then(|at| Some([at.numbers("lon").ok()?, at.numbers("lat").ok()?])),
    })
}

fn check_names(spec: &Spec) -> Result<(), Fault> {
    for (section, series) in [("variables", &spec.variables), ("national", &spec.national)] {
        if series.is_empty() {
            return Err(Fault::key(section, "is empty, and must define at least one series."));
        }
    }
    if let Some(name) = spec.national.keys().find(|name| spec.variables.contains_key(*name)) {
        return Err(Fault::key(
            format!("national.{name}"),
            "is also in [variables]. Rename one of them.",
        ));
    }
    let own = ["horizon", "variable"];
    refuse_taken_names("data.unit", [&spec.data.unit], &own)?;
    refuse_taken_names("responses.region", &spec.responses.region, &own)?;
    refuse_taken_names("data.time", spec.data.time.iter(), &["variable", spec.region_heading()])
}

fn stacked_series(spec: &Spec, loader: &mut Loader) -> Result<(Series, Labels), Fault> {
    let data = &spec.data;
    let of_units = data
        .select("data.panel", &data.panel)
        .unit(&data.unit)
        .expressions(spec.variables.values());
    let of_nation = Selection::new("data.national", &data.national)
        .time(&data.time)
        .between(data.from, data.to)
        .expressions(spec.national.values());
    let mut panels = loader.load(&of_units)?.panels(
        loader,
        &spec.variables,
        Unbalanced::Refuse,
        Span::Common,
    )?;
    let mut panel = panels.pop().ok_or_else(|| Fault::key("data.panel", "has no rows."))?;
    let mut nation = loader.load(&of_nation)?.series(loader, &spec.national)?;
    let before = panel.dates.len();
    panel.share_dates(&mut nation)?;
    if let [first, .., last] = panel.dates[..]
        && panel.dates.len() < before
    {
        loader.warn(format!(
            "The national series lack {} of the panel's {before} dates, which leaves {first} to {last}.",
            before - panel.dates.len()
        ));
    }
    let [national, local] = [&nation, &panel].map(in_rows);
    let series = concatenate![Axis(0), national, local];
    let (variables, national) =
        (spec.variables.keys().cloned().collect(), spec.national.keys().cloned().collect());
    let labels = Labels { units: panel.units, variables, national, dates: panel.dates };
    check_series(&series, &labels)?;
    Ok((series, labels))
}

/// One row for each unit and variable.
fn in_rows(panel: &Panel) -> Series {
    let (units, dates, variables) = panel.values.dim();
    let value = |(row, date)| panel.values[[row / variables, date, row % variables]];
    Series::from_shape_fn((units * variables, dates), value)
}

fn check_series(series: &Series, labels: &Labels) -> Result<(), Fault> {
    let (count, dates) = series.dim();
    if labels.units.len() < 2 {
        return Err(Fault::key("data.panel", "has one unit, and needs two or more to pool."));
    }
    if count > MAX_SERIES || dates > MAX_DATES || series.len() > MAX_VALUES {
        let limits = format!("{MAX_SERIES} series, {MAX_DATES} dates and {MAX_VALUES} values");
        let complaint =
            format!("gives {count} series of {dates} dates, but the limits are {limits}.");
        return Err(Fault::key("data.panel", complaint));
    }
    // Too few dates are refused with the lags, and a single one would look constant here.
    for (row, values) in series.outer_iter().enumerate().filter(|_| dates > 1) {
        let largest = values.fold(0.0, |largest, value| value.abs().max(largest));
        let complaint = if is_constant(values) {
            "is constant, so its equation has no error. Leave out the series or the unit".to_owned()
        } else if !SIZES.contains(&largest) {
            format!("reaches {largest:e}. Rescale it to between 1e-12 and 1e12")
        } else {
            continue;
        };
        let (first, last) = (labels.dates[0], labels.dates[dates - 1]);
        return Err(Fault::refused(format!(
            "From {first} to {last}, {} {complaint}.",
            labels.describe(row)
        )));
    }
    Ok(())
}

fn weights(spec: &Spec, loader: &mut Loader, units: &Column) -> Result<Weights, Fault> {
    let weights = spec
        .model
        .weights
        .load(loader, spec.data.places.as_ref(), &spec.data.unit)?
        .weights(units)?;
    let alone = (0..units.len()).filter(|&unit| weights.row(unit).is_empty());
    let alone: Vec<_> = alone.map(|unit| units.get(unit).to_string()).collect();
    if alone.len() == units.len() {
        let complaint = "gives no unit a neighbour, and this model needs some. Choose another scheme, such as `equal`.";
        return Err(Fault::key("model.weights", complaint));
    }
    if !alone.is_empty() {
        let alone = alone.join(", ");
        loader.warn(format!("These units have no neighbours, and so no `.star` terms: {alone}."));
    }
    Ok(weights)
}

/// Each unit's row of `data.places`.
fn places(spec: &Spec, loader: &mut Loader, units: &Column) -> Result<Option<Frame>, Fault> {
    let (unit, responses) = (&spec.data.unit, &spec.responses);
    let Some(sources) = &spec.data.places else { return Ok(None) };
    let selection = Selection::new("data.places", sources)
        .columns(std::iter::once(unit).chain(&responses.region).chain(&responses.size))
        .optional_columns(["lat", "lon"]);
    Ok(Some(loader.load(&selection)?.aligned(unit, units)?))
}

fn regions(spec: &Spec, places: Option<&Frame>, units: &Column) -> Result<Regions, Fault> {
    let complete = |key: &str, name: &str| {
        let places = places.ok_or_else(|| {
            Fault::key(key, "names a column of `data.places`, which is not given.")
        })?;
        let column = places.column(name)?;
        match (0..units.len()).find(|&unit| column.is_missing(unit)) {
            None => Ok(places),
            Some(unit) => {
                let complaint =
                    format!("{} has no `{name}`, which `{key}` needs.", units.get(unit));
                Err(Fault::from(places.error(unit, complaint)))
            }
        }
    };
    let sizes = match &spec.responses.size {
        Some(name) => complete("responses.size", name)?.non_negative(name)?,
        None => vec![1.0; units.len()],
    };
    let everyone: Vec<u32> = (0..units.len() as u32).collect();
    let (rows, labels) = match &spec.responses.region {
        Some(name) => complete("responses.region", name)?
            .levels(name)
            .map(|(levels, labels)| (levels.rows(), labels))?,
        None => (vec![everyone.clone()], Column::from(vec!["all"])),
    };
    let weigh = |(units, region): (&Vec<u32>, Value)| {
        let total: f64 = units.iter().map(|&unit| sizes[unit as usize]).sum();
        if !total.is_normal() {
            let complaint =
                format!("sums to {total} over the region {region}, which then has no mean.");
            return Err(Fault::key("responses.size", complaint));
        }
        Ok(units.iter().map(|&unit| (unit as usize, sizes[unit as usize] / total)).collect())
    };
    let members = rows.iter().zip(labels.values()).map(weigh).collect::<Result<_, _>>()?;
    Ok(Regions { nation: weigh((&everyone, "all".into()))?, labels, members })
}
