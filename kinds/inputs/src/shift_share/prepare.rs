//! From the user's table to each group's cells.

use isard_models::shift_share::{
    Cell, Shocks, Totals, first_above_nation, industry_like_total, unit_like_total,
};
use isard_tables::{Column, Error, Index, Unmatched, Value};
use serde::{Deserialize, Serialize};

use super::spec::Spec;
use isard_common::code::Code;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Selection, TimeAxis};
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Each with the number of its cells.
    pub(super) groups: Vec<(Group, Ref<Slice>, usize)>,
    pub(super) time: TimeAxis,
    /// The sorted positions of the dates that have rows.
    pub(super) dates: Vec<i32>,
    /// At most this many rows come out.
    pub(super) rows: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Slice {
    pub(super) cells: Vec<Cell>,
    pub(super) totals: Totals,
    pub(super) units: Column,
    pub(super) industries: Column,
    /// Those from outside.
    pub(super) shocks: Option<Shocks>,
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
    let outside = load_shocks(spec, loader)?;
    let mut prepared = Prepared { groups: Vec::new(), time, dates, rows: 0 };
    for (group, rows) in frame.groups() {
        let mut slice = slice(spec, &frame.take(&rows), &group)?;
        warn_of_totals(spec, &slice, loader);
        if let Some((frame, value)) = &outside {
            slice.shocks =
                Some(shocks(spec, (frame, value), &slice.industries, &prepared.time, loader)?);
        }
        prepared.rows += rows.len().min(slice.units.len() * prepared.dates.len());
        prepared.groups.push((group, slices.put(&slice)?, slice.cells.len()));
    }
    Ok(prepared)
}

/// The rows of `data.shocks`, and the name of their column of shocks.
fn load_shocks<'a>(spec: &'a Spec, loader: &mut Loader) -> Result<Option<(Frame, &'a str)>, Error> {
    let data = &spec.data;
    let Some(shocks) = &data.shocks else { return Ok(None) };
    let selection = Selection::new("data.shocks", &shocks.table)
        .unit(&data.industry)
        .time(&data.time)
        .between(data.from, data.to)
        .columns([&shocks.value]);
    Ok(Some((loader.load(&selection)?, &shocks.value)))
}

fn shocks(
    spec: &Spec,
    (frame, value): (&Frame, &str),
    industries: &Column,
    time: &TimeAxis,
    loader: &mut Loader,
) -> Result<Shocks, Error> {
    let (index, theirs) = (Index::new(&[industries]), frame.column(&spec.data.industry)?);
    let (matches, values) = (index.look_up(&[&theirs]), frame.numbers(value)?);
    let mut unused = Unmatched::default();
    unused.add(&[&theirs], &matches.unmatched());
    if unused.rows > 0 {
        loader.warn(format!(
            "{}: some shocks are to industries that have no shares: {unused}",
            frame.title()
        ));
    }
    let mut shocks = Shocks::new();
    for (row, (industry, date)) in matches.iter().zip(frame.dates()).enumerate() {
        let position = time.position(date).ok_or_else(|| {
            frame.error(
                row,
                format!(
                    "{date} is not among {}, which `data.table` has. Give both one frequency.",
                    time.frequency()
                ),
            )
        })?;
        let shock = Some(values[row]).filter(|shock| !shock.is_nan());
        shocks.extend(
            industry.first().zip(shock).map(|(&industry, shock)| ((industry, position), shock)),
        );
    }
    Ok(shocks)
}

/// A total that the job does not name would count as one more unit or industry.
fn warn_of_totals(Spec { data, .. }: &Spec, slice: &Slice, loader: &mut Loader) {
    let Slice { cells, totals, units, industries, .. } = slice;
    let unit = totals.nation.is_none().then(|| unit_like_total(cells)).flatten();
    let industry = totals.all_industries.is_none().then(|| industry_like_total(cells)).flatten();
    for (key, column, labels, level) in [
        ("model.nation", &data.unit, units, unit),
        ("model.total", &data.industry, industries, industry),
    ] {
        if let Some(label) = level.map(|level| labels.get(level as usize)) {
            loader.warn(format!(
                "`{column}` {label} is about as large as all the others together, or larger. If it is \
                 their total, set `{key} = \"{label}\"`."
            ));
        }
    }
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
    let (_, positions) = TimeAxis::of(&data.time, frame)?;
    let rows: Vec<_> = (0..frame.rows()).filter(|&row| !values[row].is_nan()).collect();
    let cell = |&row: &usize| Cell {
        unit: unit_levels.codes[row],
        industry: industry_levels.codes[row],
        date: positions[row],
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
    Ok(Slice { cells, totals, units, industries, shocks: None })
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
    let place = group.after("of");
    Err(Fault::key(key, format!("does not occur in the selected rows{place}: {unknown}")))
}
