//! Reads the panel, in which a unit has each variable on every date or on none.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, TimeAxis};
use isard_tables::{Column, Levels, Period};

use super::spec::Spec;
use crate::var::forecast::warn_of_hindsight;

/// Values that differ by less than this share of their size differ by rounding alone.
pub(super) const ROUNDING: f64 = 1e-10;

/// One group's data, before units are merged.
pub(super) struct RaggedPanel {
    pub(super) group: Group,
    /// Sorted.
    pub(super) units: Column,
    pub(super) dates: Vec<Period>,
    /// By unit and variable. A hole is refused only if the model uses the series.
    pub(super) variables: Vec<Vec<Result<Option<Vec<f64>>, Fault>>>,
    pub(super) globals: Vec<Vec<f64>>,
}

/// The rows of all groups, with the variables and then the globals evaluated.
struct Evaluated<'a> {
    spec: &'a Spec,
    frame: Frame,
    values: Vec<Vec<f64>>,
    axis: TimeAxis,
    /// Each row's position on the axis.
    dates: Vec<i32>,
    levels: Levels,
    units: Column,
}

pub(super) fn load(spec: &Spec, loader: &mut Loader) -> Result<Vec<RaggedPanel>, Fault> {
    let data = &spec.data;
    let expressions = || spec.series().map(|(_, expression)| expression);
    let selection = data.select("data.panel", &data.panel).by(&data.by).unit(&data.unit);
    let frame = loader.load(&selection.expressions(expressions()))?;
    if spec.forecast.origins.is_some() {
        warn_of_hindsight(loader, &frame, spec.series());
    }
    let values =
        expressions().map(|value| frame.evaluate_numbers(value)).collect::<Result<_, _>>()?;
    let (axis, dates) = TimeAxis::of(&data.time, &frame)?;
    let (levels, units) = frame.levels(&data.unit)?;
    let rows = Evaluated { spec, frame, values, axis, dates, levels, units };
    for (index, (name, expression)) in spec.series().enumerate() {
        if rows.values[index].iter().all(|value| value.is_nan()) {
            let title = rows.frame.title();
            return Err(Fault::refused(format!(
                "{title}: no row has a value of `{name}` = \"{expression}\". Correct it, or \
                 remove it."
            )));
        }
    }
    let panel = |(group, own): (Group, Vec<u32>)| {
        isard_stop::check();
        rows.panel(loader, group, own.into_iter().map(|row| row as usize).collect())
    };
    rows.frame.groups().into_iter().map(panel).collect()
}

impl Evaluated<'_> {
    fn name(&self, variable: usize) -> &str {
        self.spec.series().nth(variable).map_or("", |(name, _)| name)
    }

    fn unit(&self, row: usize) -> isard_tables::Value {
        self.units.get(self.levels.codes[row] as usize)
    }

    fn panel(
        &self,
        loader: &mut Loader,
        group: Group,
        mut rows: Vec<usize>,
    ) -> Result<RaggedPanel, Fault> {
        rows.sort_by_key(|&row| (self.levels.codes[row], self.dates[row]));
        let span = self.span(loader, &group, &rows)?;
        let (mut units, mut variables) = (Vec::new(), Vec::new());
        for own in rows.chunk_by(|&a, &b| self.levels.codes[a] == self.levels.codes[b]) {
            let series = |variable: usize| self.series(&group, own, variable, &span);
            variables.push((0..self.spec.variables.len()).map(series).collect());
            units.push(self.levels.codes[own[0]]);
        }
        let globals = (self.spec.variables.len()..self.values.len())
            .map(|global| self.global(&group, &rows, global, &span))
            .collect::<Result<_, _>>()?;
        let dates = span.map(|date| self.axis.date(date)).collect();
        Ok(RaggedPanel { group, units: self.units.take(&units), dates, variables, globals })
    }

    /// The dates at which every variable has begun in some unit and has not ended in all. Warns if
    /// empty cells, and not lags alone, set them.
    fn span(
        &self,
        loader: &mut Loader,
        group: &Group,
        rows: &[usize],
    ) -> Result<RangeInclusive<i32>, Fault> {
        let range = |values: &Vec<f64>| {
            let dates =
                rows.iter().filter(|&&row| !values[row].is_nan()).map(|&row| self.dates[row]);
            dates.clone().min().zip(dates.max())
        };
        let ranges: Vec<_> = self.values.iter().map(range).collect();
        let first = ranges.iter().flatten().map(|range| range.0).max().unwrap_or(1);
        let last = ranges.iter().flatten().map(|range| range.1).min().unwrap_or(0);
        let heading = format!("{}{}", self.frame.title(), group.after("in"));
        if first > last {
            return Err(Fault::refused(format!(
                "{heading}: the variables and globals share no date. Look at their expressions."
            )));
        }
        for ((name, expression), range) in self.spec.series().zip(ranges) {
            let Some((start, end)) = range else { continue };
            let is_cut = |row: usize| {
                (start == first && self.dates[row] < first)
                    || (end == last && self.dates[row] > last)
            };
            let is_blank = |cells: Column| {
                let cut = rows.iter().filter(|&&row| is_cut(row));
                let present = cut.clone().filter(|&&row| !cells.is_missing(row));
                let dates = cut.map(|&row| self.dates[row]).collect::<BTreeSet<_>>();
                present.map(|&row| self.dates[row]).collect::<BTreeSet<_>>() != dates
            };
            if expression
                .names()
                .into_iter()
                .filter_map(|input| self.frame.column(input).ok())
                .any(is_blank)
            {
                let (first, last) = (self.axis.date(first), self.axis.date(last));
                loader.warn(format!(
                    "{heading}: the sample runs from {first} to {last}, since `{name}` is missing \
                     at other dates."
                ));
            }
        }
        Ok(first..=last)
    }

    /// The rows that have a value within the span.
    fn known(&self, rows: &[usize], variable: usize, span: &RangeInclusive<i32>) -> Vec<usize> {
        let has =
            |row: &usize| span.contains(&self.dates[*row]) && !self.values[variable][*row].is_nan();
        rows.iter().copied().filter(has).collect()
    }

    fn hole(&self, subject: String, date: i32, span: &RangeInclusive<i32>, remedy: &str) -> Fault {
        let [date, first, last] =
            [date, *span.start(), *span.end()].map(|date| self.axis.date(date));
        Fault::refused(format!(
            "{}: {subject} has no value in {date}, and every date from {first} to {last} is \
             needed. Fill the hole, avoid it with `data.from` or `data.to`, or {remedy}.",
            self.frame.title()
        ))
    }

    /// One unit's variable, if it has it.
    fn series(
        &self,
        group: &Group,
        rows: &[usize],
        variable: usize,
        span: &RangeInclusive<i32>,
    ) -> Result<Option<Vec<f64>>, Fault> {
        let known = self.known(rows, variable, span);
        let is_at = |&(step, date): &(usize, i32)| {
            known.get(step).is_some_and(|&row| self.dates[row] == date)
        };
        match span.clone().enumerate().find(|at| !is_at(at)) {
            _ if known.is_empty() => Ok(None),
            None => Ok(Some(known.iter().map(|&row| self.values[variable][row]).collect())),
            Some((_, date)) => {
                let (name, unit) = (self.name(variable), self.unit(rows[0]));
                let subject = format!("`{name}` of {unit}{}", group.after("in"));
                Err(self.hole(subject, date, span, "leave it out of that unit's `domestic`"))
            }
        }
    }

    fn global(
        &self,
        group: &Group,
        rows: &[usize],
        global: usize,
        span: &RangeInclusive<i32>,
    ) -> Result<Vec<f64>, Fault> {
        let (name, values) = (self.name(global), &self.values[global]);
        let mut sources = vec![None; span.clone().count()];
        for row in self.known(rows, global, span) {
            let first: usize =
                *sources[(self.dates[row] - span.start()) as usize].get_or_insert(row);
            if (values[row] - values[first]).abs() > ROUNDING * values[first].abs() {
                let cause = format!(
                    "the global `{name}` is {} for {} but {} for {} in {}. A global is the same \
                     for all units: correct it, or move it to `[variables]`.",
                    values[row],
                    self.unit(row),
                    values[first],
                    self.unit(first),
                    self.axis.date(self.dates[row])
                );
                return Err(self.frame.error(row, cause).into());
            }
        }
        let value = |(source, date): (Option<usize>, i32)| {
            let subject = || format!("the global `{name}`{}", group.after("in"));
            source
                .map(|row| values[row])
                .ok_or_else(|| self.hole(subject(), date, span, "remove it"))
        };
        sources.into_iter().zip(span.clone()).map(value).collect()
    }
}
