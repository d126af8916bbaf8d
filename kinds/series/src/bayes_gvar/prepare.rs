//! From the users' files to the stacked series, their neighbours and their regions.

use isard_common::chains::{is_constant, refuse_taken_names};
use isard_common::neighbours::Neighbourhood;
use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Panel, Selection, Span, Unbalanced};
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::Slices;
use isard_models::bayes_gvar::{Members, Series, usual_surprise};
use isard_models::weights::Weights;
use isard_tables::{Column, Value};
use ndarray::{Axis, concatenate, s};

use super::data::{Data, Labels, Prepared, Regions, observed};
use super::spec::Spec;
use crate::var::forecast::{Fingerprint, Scenario, warn_of_hindsight};
use crate::var::national::{self, NationalSeries};

const MAX_SERIES: usize = 2000;
const MAX_DATES: usize = 10_000;
/// Series times dates.
const MAX_VALUES: usize = 1_000_000;
const MAX_ORIGINS: usize = 400;
/// Some of each draw is stored in single precision, which ends at about 1e±38.
const SIZES: std::ops::RangeInclusive<f64> = 1e-12..=1e12;
/// A usual surprise below this share of the series' standard deviation is only rounding.
const EXACT_FIT: f64 = 1e-8;

pub(super) fn prepare(
    job: &Job<Spec>,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let spec = &job.spec;
    check_names(spec)?;
    let (series, labels) = stacked_series(spec, loader)?;
    let shape = spec.model.shape_with(&labels, 1)?;
    let places = places(spec, loader, &labels.units)?;
    let (sizes, regions) = regions(spec, places.as_ref(), &labels.units)?;
    let neighbourhood =
        spec.model.weights.load(loader, spec.data.places.as_ref(), &spec.data.unit)?;
    let whole = Data { series, weights: weights(&neighbourhood, loader, &labels.units)?, labels };
    let fitted = whole.first(fitted_dates(spec, &whole.labels)?);
    check_series(spec, &fitted)?;
    if let Some(warning) = fitted.standstills().filter(|_| spec.model.volatility_floor == 0.0) {
        loader.warn(warning);
    }
    seasonality::warn(loader, [&fitted.panel()], &fitted.labels.variables);
    let held = whole.series.slice(s![.., fitted.labels.dates.len()..]);
    let located = places.filter(|places| places.has("lon") && places.has("lat"));
    Ok(Prepared {
        data: slices.put(&fitted)?,
        fingerprint: Fingerprint::of(&fitted),
        origins: origins(spec, &fitted)?,
        outturns: slices.put(&observed(&shape, &sizes, held))?,
        scenario: scenario(spec, loader, &fitted.labels)?,
        neighbours: neighbourhood.listing(&fitted.weights, &fitted.labels.units, slices)?,
        labels: fitted.labels,
        sizes,
        regions: slices.put(&regions)?,
        region_count: regions.members.len(),
        // Coordinates that no weight needs are not worth a refusal.
        coordinates: located
            .and_then(|at| Some([at.numbers("lon").ok()?, at.numbers("lat").ok()?])),
    })
}

fn fitted_dates(spec: &Spec, labels: &Labels) -> Result<usize, Fault> {
    let (holdout, dates, fewest) =
        (spec.forecast.holdout, labels.dates.len(), spec.model.fewest_dates());
    if holdout > 0 && spec.forecast.origins.is_some() {
        let complaint = "cannot stand beside `forecast.origins`, which take their outturns from the \
                         sample. Remove one.";
        return Err(Fault::key("forecast.holdout", complaint));
    }
    let leaves =
        format!("at most {}, to leave {fewest} of the data's {dates} dates", dates - fewest);
    require(holdout <= dates - fewest, "forecast.holdout", holdout, leaves)?;
    Ok(dates - holdout)
}

fn origins(spec: &Spec, data: &Data) -> Result<Option<Vec<(usize, Fingerprint)>>, Fault> {
    let dates = &data.labels.dates;
    let Some(origins) = &spec.forecast.origins else { return Ok(None) };
    let (positions, fewest) = (origins.positions(dates)?, spec.model.fewest_dates());
    let leaves = format!("{} or later, to leave {fewest} dates for the fit", dates[fewest - 1]);
    require(
        positions.start + 1 >= fewest,
        "forecast.origins.from",
        dates[positions.start],
        leaves,
    )?;
    let count = format!("{} dates long", positions.len());
    require(
        positions.len() <= MAX_ORIGINS,
        "forecast.origins",
        count,
        format!("at most {MAX_ORIGINS}"),
    )?;
    // What is wrong with a later origin's series is wrong with the first one's too.
    check_series(spec, &data.first(positions.start + 1))
        .map_err(|cause| Fault::key("forecast.origins.from", format!("is too early. {cause}")))?;
    let prefix = |position: usize| {
        isard_stop::check();
        (position + 1, Fingerprint::of(&data.first(position + 1)))
    };
    Ok(Some(positions.map(prefix).collect()))
}

fn scenario(spec: &Spec, loader: &mut Loader, labels: &Labels) -> Result<Option<Scenario>, Fault> {
    let Some(conditions) = &spec.forecast.conditions else { return Ok(None) };
    let (group, last) =
        ((&Group::default(), &labels.observables()), labels.dates[labels.dates.len() - 1]);
    Ok(conditions.scenarios(loader, &spec.key_columns(), &[group], last)?.pop())
}

fn check_names(spec: &Spec) -> Result<(), Fault> {
    for (section, series) in [("variables", &spec.variables), ("national", &spec.national)] {
        if series.is_empty() {
            return Err(Fault::key(section, "is empty, and must define at least one series."));
        }
    }
    national::check(Some(&spec.data.national), &spec.national, &spec.variables)?;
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
    let panel = loader.load(&of_units)?;
    let nation = NationalSeries::load(loader, &data.national, &data.time, &spec.national)?;
    if spec.forecast.origins.is_some() {
        warn_of_hindsight(loader, &panel, &spec.variables);
        nation.warn_of_hindsight(loader);
    }
    let panel = nation.trim(loader, panel, &spec.variables)?;
    let mut panels = panel.panels(loader, &spec.variables, Unbalanced::Refuse, Span::Common)?;
    let panel = panels.pop().ok_or_else(|| Fault::key("data.panel", "has no rows."))?;
    let series = concatenate![Axis(0), nation.at(loader, &panel.dates)?.t(), in_rows(&panel)];
    let (variables, national) =
        (spec.variables.keys().cloned().collect(), spec.national.keys().cloned().collect());
    let labels = Labels { units: panel.units, variables, national, dates: panel.dates };
    check_size(&series, &labels)?;
    Ok((series, labels))
}

/// One row for each unit and variable.
fn in_rows(panel: &Panel) -> Series {
    let (units, dates, variables) = panel.values.dim();
    let value = |(row, date)| panel.values[[row / variables, date, row % variables]];
    Series::from_shape_fn((units * variables, dates), value)
}

fn check_size(series: &Series, labels: &Labels) -> Result<(), Fault> {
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
    Ok(())
}

/// Refuses a series that the sampler cannot fit over these dates.
fn check_series(spec: &Spec, Data { series, labels, .. }: &Data) -> Result<(), Fault> {
    let treatment = spec.model.treatment()?;
    let (first, last) = (labels.dates[0], labels.dates[labels.dates.len() - 1]);
    for (row, values) in series.outer_iter().enumerate() {
        let largest = values.fold(0.0, |largest, value| value.abs().max(largest));
        let complaint = if is_constant(values) {
            "is constant, so its equation has no error. Leave out the series or the unit".to_owned()
        } else if !SIZES.contains(&largest) {
            format!("reaches {largest:e}. Rescale it to between 1e-12 and 1e12")
        } else if treatment.needs_surprises()
            && usual_surprise(values, spec.model.lags) <= EXACT_FIT * values.std(0.0)
        {
            let key = if treatment.standardise { "standardise" } else { "volatility_floor" };
            format!(
                "is explained exactly by its own lags, so it has no usual surprise, which \
                 `model.{key}` needs. Leave out the series or the unit"
            )
        } else {
            continue;
        };
        let series = labels.describe(row);
        return Err(Fault::refused(format!("From {first} to {last}, {series} {complaint}.")));
    }
    Ok(())
}

fn weights(
    neighbourhood: &Neighbourhood,
    loader: &mut Loader,
    units: &Column,
) -> Result<Weights, Fault> {
    let weights = neighbourhood.weights(units)?;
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
        .codes(std::iter::once(unit).chain(&responses.region))
        .optional_columns(["lat", "lon"]);
    Ok(Some(loader.load(&selection)?.aligned(unit, units)?))
}

/// The units' weights in the whole, and in their regions.
fn regions(
    spec: &Spec,
    places: Option<&Frame>,
    units: &Column,
) -> Result<(Members, Regions), Fault> {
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
    Ok((weigh((&everyone, "all".into()))?, Regions { labels, members }))
}
