//! From the user's panel and national series to slices.

use isard_models::dispersion::Observation;
use isard_models::regression::Factor;
use isard_tables::Value;
use serde::{Deserialize, Serialize};

use super::series::Series;
use super::spec::Spec;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Selection, TimeAxis};
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Each with the number of its observations.
    pub(super) groups: Vec<(Group, Ref<Vec<Observation>>, usize)>,
    /// By name.
    pub(super) drivers: Vec<(String, Ref<Series>)>,
    pub(super) time: TimeAxis,
    /// How many dates the panel has.
    pub(super) dates: usize,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let Spec { data, model, .. } = spec;
    let selection = data
        .select("data.panel", &data.panel)
        .by(&data.by)
        .unit(&data.unit)
        .expressions([&model.value]);
    let frame = loader.load(&selection)?;
    let (time, mut dates) = TimeAxis::of(&data.time, &frame)?;
    let (values, units) = (levels(spec, &frame, loader)?, frame.levels(&data.unit)?.0.codes);
    let mut groups = Vec::new();
    for (group, mut rows) in frame.groups() {
        rows.retain(|&row| !values[row as usize].is_nan());
        if rows.is_empty() {
            loader.warn(format!("{group} has no value of `{}`, and is left out.", model.value));
            continue;
        }
        // Numbered within the group, so that a place new to another leaves this slice unchanged.
        let own_units = Factor::from_codes(rows.iter().map(|&row| units[row as usize]).collect());
        let observation = |(&row, &unit): (&u32, &u32)| Observation {
            unit,
            date: dates[row as usize],
            value: values[row as usize],
        };
        let observations: Vec<_> =
            rows.iter().zip(own_units.compact().0.codes()).map(observation).collect();
        groups.push((group, slices.put(&observations)?, rows.len()));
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
    let is_shared = |(_, date): &(u32, i32)| {
        national.frequency() == time.frequency() && dates.binary_search(date).is_ok()
    };
    let (rows, shared): (Vec<_>, Vec<_>) =
        (0..).zip(national_dates.iter().copied()).filter(is_shared).unzip();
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
