//! From the user's table to each group's cells.

use isard_models::shift_share::{Cell, Totals, first_above_nation};
use isard_tables::{Column, Error, Value};
use serde::{Deserialize, Serialize};

use super::spec::Spec;
use isard_common::code::Code;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, TimeAxis};
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Each with the number of its cells.
    pub(super) groups: Vec<(Group, Ref<Slice>, usize)>,
    pub(super) time: TimeAxis,
    /// At most this many rows come out.
    pub(super) rows: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Slice {
    pub(super) cells: Vec<Cell>,
    pub(super) totals: Totals,
    pub(super) units: Column,
    /// Not counting the total.
    pub(super) industries: usize,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let data = &spec.data;
    let selection = data
        .select("data.table", &data.table)
        .by(&data.by)
        .unit(&data.unit)
        .unit(&data.industry)
        .columns([&data.value]);
    let frame = loader.load(&selection)?;
    let (time, mut dates) = TimeAxis::of(&data.time, &frame)?;
    dates.sort_unstable();
    dates.dedup();
    let mut prepared = Prepared { groups: Vec::new(), time, rows: 0 };
    for (group, rows) in frame.groups() {
        let slice = slice(spec, &frame.take(&rows), &group)?;
        prepared.rows += rows.len().min(slice.units.len() * dates.len());
        prepared.groups.push((group, slices.put(&slice)?, slice.cells.len()));
    }
    Ok(prepared)
}

fn slice(spec: &Spec, frame: &Frame, group: &Group) -> Result<Slice, Fault> {
    let Spec { data, model } = spec;
    let (unit_levels, units) = frame.levels(&data.unit)?;
    let (industry_levels, industries) = frame.levels(&data.industry)?;
    let totals = Totals {
        nation: find("model.nation", &model.nation, (&data.unit, &units), group)?,
        all_industries: find("model.total", &model.total, (&data.industry, &industries), group)?,
    };
    let (values, dates) = (frame.non_negative(&data.value)?, frame.dates());
    let rows: Vec<_> = (0..frame.rows()).filter(|&row| !values[row].is_nan()).collect();
    let cell = |&row: &usize| Cell {
        unit: unit_levels.codes[row],
        industry: industry_levels.codes[row],
        date: dates[row].index(),
        value: values[row],
    };
    let cells: Vec<_> = rows.iter().map(cell).collect();
    if let Some((part, whole)) = totals.nation.and_then(|nation| first_above_nation(&cells, nation))
    {
        let Cell { unit, industry, value, .. } = cells[part];
        let message = format!(
            "`{}` is {} for {}, {}, {}, which is above the nation's {} in {}. Correct one of them, \
             or check `model.nation`.",
            data.value,
            Value::Number(value),
            units.get(unit as usize),
            industries.get(industry as usize),
            dates[rows[part]],
            Value::Number(cells[whole].value),
            frame.locate(rows[whole]),
        );
        return Err(frame.error(rows[part], message).into());
    }
    let industries = industries.len() - usize::from(totals.all_industries.is_some());
    Ok(Slice { cells, totals, units, industries })
}

/// The number of the level that `key` names among a column's `labels`.
fn find(
    key: &str,
    wanted: &Option<Code>,
    (column, labels): (&str, &Column),
    group: &Group,
) -> Result<Option<u32>, Fault> {
    let Some(wanted) = wanted else { return Ok(None) };
    if let Some(&level) = wanted.rows_in(labels).first() {
        return Ok(Some(level as u32));
    }
    let known: Vec<_> = labels.values().map(|label| label.to_string()).collect();
    let unknown = Error::unknown(column, &wanted.to_string(), known.iter().map(String::as_str));
    let place = if group.keys.is_empty() { String::new() } else { format!(" of {group}") };
    Err(Fault::key(key, format!("does not occur in the selected rows{place}: {unknown}")))
}
