//! From the user's panel and national series to slices.

use isard_common::logs;
use isard_models::dispersion::Observation;
use isard_tables::{Column, Value};
use serde::{Deserialize, Serialize};

use super::series::Series;
use super::spec::Spec;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Selection, TimeAxis};
use isard_engine::kind::Job;
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) groups: Vec<(Group, Slice)>,
    /// By name.
    pub(super) drivers: Vec<(String, Ref<Series>)>,
    pub(super) time: TimeAxis,
    /// How many dates the panel has.
    pub(super) dates: usize,
}

/// One group's values.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Slice {
    pub(super) observations: Ref<Vec<Observation>>,
    /// The names of the observations' units.
    pub(super) labels: Ref<Column>,
    pub(super) rows: usize,
    pub(super) units: usize,
}

pub(super) fn prepare(
    job: &Job<Spec>,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let spec @ Spec { data, model, .. } = &job.spec;
    let selection = data
        .select("data.panel", &data.panel)
        .by(&data.by)
        .unit(&data.unit)
        .expressions([&model.value]);
    let frame = loader.load(&selection)?;
    let (time, mut dates) = TimeAxis::of(&data.time, &frame)?;
    let (values, (units, labels)) = (levels(spec, &frame, loader)?, frame.levels(&data.unit)?);
    if let Some(warning) = logs::warning("model.value", &model.value, &job.columns) {
        loader.warn(warning);
    }
    let mut groups = Vec::new();
    for (group, mut rows) in frame.groups() {
        rows.retain(|&row| !values[row as usize].is_nan());
        if rows.is_empty() {
            loader.warn(format!("{group} has no value of `{}`, and is left out.", model.value));
            continue;
        }
        // Numbered within the group, so that a place new to another leaves this slice unchanged.
        let mut own_units: Vec<u32> = rows.iter().map(|&row| units.codes[row as usize]).collect();
        own_units.sort_unstable();
        own_units.dedup();
        let observation = |&row: &u32| Observation {
            unit: own_units.partition_point(|&unit| unit < units.codes[row as usize]) as u32,
            date: dates[row as usize],
            value: values[row as usize],
        };
        let observations = slices.put(&rows.iter().map(observation).collect::<Vec<_>>())?;
        let labels = slices.put(&labels.take(&own_units))?;
        groups.push((
            group,
            Slice { observations, labels, rows: rows.len(), units: own_units.len() },
        ));
    }
    dates.sort_unstable();
    dates.dedup();
    let drivers = drivers(spec, &time, &dates, loader, slices)?;
    Ok(Prepared { groups, drivers, time, dates: dates.len() })
}

/// `model.value` on each row. Ratios of quantiles mean nothing if it can be negative.
fn levels(spec: &Spec, frame: &Frame, loader: &mut Loader) -> Result<Vec<f64>, Fault> {
    let expression = &spec.model.value;
    let values = frame.evaluate_numbers(expression)?;
    if let Some(row) = values.iter().position(|&value| value < 0.0) {
        let message = format!(
            "`{expression}` is {}, and must not be negative: the measures are ratios. Give \
             `model.value` in levels, not in logs or changes.",
            Value::Number(values[row])
        );
        return Err(frame.error(row, message).into());
    }
    let (missing, title) = (values.iter().filter(|value| value.is_nan()).count(), frame.title());
    if missing == values.len() {
        return Err(Fault::key("model.value", format!("is missing in every row of {title}.")));
    } else if missing > 0 {
        let rows = values.len();
        loader.warn(format!(
            "{title}: `{expression}` is missing in {missing} of {rows} rows, which are left out."
        ));
    }
    Ok(values)
}

/// Each driver at the panel's `dates`, which are sorted.
fn drivers(
    spec: &Spec,
    time: &TimeAxis,
    dates: &[i32],
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Vec<(String, Ref<Series>)>, Fault> {
    if spec.drivers.is_empty() {
        return Ok(Vec::new());
    }
    let sources = spec.data.national.as_ref().ok_or_else(|| {
        Fault::key("drivers", "needs `data.national`, the table that its expressions are about.")
    })?;
    let selection = Selection::new("data.national", sources).time(&spec.data.time);
    let frame = loader.load(&selection.expressions(spec.drivers.values()))?;
    let (national, national_dates) = TimeAxis::of(&spec.data.time, &frame)?;
    let shared = |(row, date)| {
        let position = time.position(date).filter(|position| dates.binary_search(position).is_ok());
        Some((row, position?))
    };
    let (rows, shared): (Vec<u32>, Vec<i32>) = (0..).zip(frame.dates()).filter_map(shared).unzip();
    if rows.is_empty() {
        let range = |axis: &TimeAxis, dates: &[i32]| {
            format!("{} to {}", axis.date(dates[0]), axis.date(dates[dates.len() - 1]))
        };
        let (theirs, ours) = (range(&national, &national_dates), range(time, dates));
        let complaint = format!(
            "shares no date with the panel: it runs from {theirs}, and the panel from {ours}."
        );
        return Err(Fault::key("data.national", complaint));
    }
    let (frame, mut drivers) = (frame.take(&rows), Vec::new());
    for (name, expression) in &spec.drivers {
        let series = Series { dates: shared.clone(), values: frame.evaluate_numbers(expression)? };
        drivers.push((name.clone(), slices.put(&series)?));
    }
    drivers.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(drivers)
}
