//! Balanced panels, and national series beside them.

use indexmap::IndexMap;
use isard_tables::{Column, Error, Expr, Levels, Period, Value};
use ndarray::{Array3, Axis};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Frame, Group, Loader};

/// What to do about a unit that lacks a value at some date.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Unbalanced {
    #[default]
    Refuse,
    /// Drop it from that group, and say so.
    DropUnits,
    /// Keep the dates from the latest start of any unit to the earliest end, and say so.
    CommonDates,
}

/// Whether groups must cover the same dates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Span {
    Common,
    EachGroup,
}

/// One group's variables, with a finite value for every unit and date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Panel {
    pub group: Group,
    /// Sorted. A selection without a unit has one, which is missing.
    pub units: Column,
    /// Consecutive.
    pub dates: Vec<Period>,
    /// Unit × date × variable.
    pub values: Array3<f64>,
}

impl Panel {
    /// Cuts both to the dates that they share, and refuses if there are none.
    pub fn share_dates(&mut self, other: &mut Self) -> Result<(), Error> {
        let shared: Vec<Period> = self
            .dates
            .iter()
            .copied()
            .filter(|date| other.dates.binary_search(date).is_ok())
            .collect();
        if shared.is_empty() {
            let span = |panel: &Self| {
                format!("{} to {}", panel.dates[0], panel.dates[panel.dates.len() - 1])
            };
            return Err(Error::new(format!(
                "the panel runs from {} and the national series from {}, so they share no date.",
                span(self),
                span(other)
            )));
        }
        // Only trading days can be consecutive in one table and not in the other.
        let mut inside = self.dates.iter().skip_while(|date| **date < shared[0]).zip(&shared);
        if let Some((lacking, _)) = inside.find(|(ours, shared)| ours != shared) {
            return Err(Error::new(format!(
                "the national series have no row for {lacking}, which is a trading day of the panel. \
                 Add it, or leave that day out with `data.filter`."
            )));
        }
        for panel in [self, other] {
            let kept: Vec<usize> =
                shared.iter().filter_map(|date| panel.dates.binary_search(date).ok()).collect();
            panel.values = panel.values.select(Axis(1), &kept).as_standard_layout().into_owned();
            panel.dates.clone_from(&shared);
        }
        Ok(())
    }
}

/// A dated frame with its variables evaluated.
struct Balancer<'a> {
    frame: &'a Frame,
    variables: &'a IndexMap<String, Expr>,
    values: Vec<Vec<f64>>,
    dates: Vec<Period>,
    units: Column,
}

impl Frame {
    /// Each group's balanced panel, from the first date at which any unit has every variable (so
    /// less those that differences use up) to the last. The selection must have a time.
    pub fn panels(
        &self,
        loader: &mut Loader,
        variables: &IndexMap<String, Expr>,
        unbalanced: Unbalanced,
        span: Span,
    ) -> Result<Vec<Panel>, Error> {
        if self.all.calendar.is_none() {
            return Err(Error::new("`data.time` must name the column of dates."));
        }
        let units =
            self.in_sight(&self.all.series).columns().next().map(|(_, units)| units.clone());
        let balancer = Balancer {
            frame: self,
            variables,
            values: variables
                .values()
                .map(|variable| self.evaluate_numbers(variable))
                .collect::<Result<_, _>>()?,
            dates: self.dates(),
            units: units.unwrap_or_else(|| Column::repeat(&Value::Missing, self.rows())),
        };
        let everything: Vec<u32> = (0..self.rows() as u32).collect();
        let find_span = |loader: &mut Loader, group: &Group, rows: &[u32]| match unbalanced {
            Unbalanced::CommonDates => balancer.common_dates(loader, group, rows),
            _ => balancer.span(loader, group, rows),
        };
        let common = (span == Span::Common)
            .then(|| find_span(loader, &Group::default(), &everything))
            .transpose()?;
        let levels = Levels::of(&balancer.units);
        let balance = |(group, rows): (Group, Vec<u32>)| {
            let span = common.map_or_else(|| find_span(loader, &group, &rows), Ok)?;
            let series =
                rows.chunk_by(|&a, &b| levels.codes[a as usize] == levels.codes[b as usize]);
            let whole = balancer.whole_series(loader, &group, series, span, unbalanced)?;
            let label =
                |rows: &Vec<usize>| levels.examples.get(levels.codes[rows[0]] as usize).copied();
            let shape = (whole.len(), whole[0].len(), variables.len());
            Ok(Panel {
                group,
                units: balancer.units.take_or_missing(&whole.iter().map(label).collect::<Vec<_>>()),
                dates: whole[0].iter().map(|&row| balancer.dates[row]).collect(),
                values: Array3::from_shape_fn(shape, |(unit, date, variable)| {
                    balancer.values[variable][whole[unit][date]]
                }),
            })
        };
        self.groups().into_iter().map(balance).collect()
    }

    /// The series of a selection that has a time but no group or unit, as a panel of one unit.
    pub fn series(
        &self,
        loader: &mut Loader,
        variables: &IndexMap<String, Expr>,
    ) -> Result<Panel, Error> {
        let panel = self.panels(loader, variables, Unbalanced::Refuse, Span::Common)?.pop();
        panel.ok_or_else(|| Error::new(format!("{} has no rows.", self.title())))
    }
}

impl Balancer<'_> {
    /// The first variable that `row` lacks.
    fn lacking(&self, row: usize) -> Option<usize> {
        self.values.iter().position(|values| values[row].is_nan())
    }

    fn heading(&self, group: &Group) -> String {
        match group.keys.is_empty() {
            true => self.frame.title().to_owned(),
            false => format!("{}, {group}", self.frame.title()),
        }
    }

    /// The first and last date of a complete row. Warns if empty cells, and not lags alone, set them.
    fn span(
        &self,
        loader: &mut Loader,
        group: &Group,
        rows: &[u32],
    ) -> Result<(Period, Period), Error> {
        let date = |&row: &u32| self.dates[row as usize];
        let complete = rows.iter().filter(|&&row| self.lacking(row as usize).is_none()).map(date);
        let Some((first, last)) = complete.clone().min().zip(complete.max()) else {
            let lacking = self.lacking(rows[rows.len() - 1] as usize).unwrap_or_default();
            let (name, expression) =
                self.variables.get_index(lacking).expect("an incomplete row lacks a variable");
            return Err(Error::new(format!(
                "{}: no row has a value of every variable. Look at `{name}` = \"{expression}\"; a lag \
                 or difference needs consecutive dates.",
                self.heading(group)
            )));
        };
        let outside: Vec<u32> =
            rows.iter().copied().filter(|row| !(first..=last).contains(&date(row))).collect();
        let inputs = self.frame.context.needs(self.variables.values().flat_map(Expr::names)).inputs;
        let is_blank = |cells: &Column| {
            outside.iter().any(|&row| cells.is_missing(self.frame.place(row as usize)))
        };
        if let Some(name) =
            inputs.iter().find(|name| self.frame.all.table.get(name).is_some_and(is_blank))
        {
            let heading = self.heading(group);
            loader.warn(format!("{heading}: the sample runs from {first} to {last}, since `{name}` is missing at other dates."));
        }
        Ok((first, last))
    }

    /// From the latest start of a series to the earliest end. Warns of the dates that this loses.
    fn common_dates(
        &self,
        loader: &mut Loader,
        group: &Group,
        rows: &[u32],
    ) -> Result<(Period, Period), Error> {
        let (earliest, latest) = self.span(loader, group, rows)?;
        let ((groups, labels), units) = (self.frame.group_levels(), Levels::of(&self.units));
        let series = |&row: &u32| (groups.codes[row as usize], units.codes[row as usize]);
        let complete: Vec<u32> =
            rows.iter().copied().filter(|&row| self.lacking(row as usize).is_none()).collect();
        let runs = || complete.chunk_by(|one, next| series(one) == series(next));
        let date = |row: u32| self.dates[row as usize];
        let first = runs().map(|run| date(run[0])).max().unwrap_or(earliest);
        let last = runs().map(|run| date(run[run.len() - 1])).min().unwrap_or(latest);
        let setting = |end: fn(&[u32]) -> u32, at: Period| {
            const NAMED: usize = 8;
            let rows: Vec<u32> = runs().map(end).filter(|&row| date(row) == at).collect();
            let name = |&row: &u32| match Group::at(&labels, series(&row).0 as usize) {
                group if group.keys.is_empty() => self.units.get(row as usize).to_string(),
                group => format!("{} ({group})", self.units.get(row as usize)),
            };
            let others = (rows.len() > NAMED).then(|| format!("and {} more", rows.len() - NAMED));
            rows.iter().take(NAMED).map(name).chain(others).collect::<Vec<_>>().join(", ")
        };
        let start = format!("The latest start is {first}, of {}.", setting(|run| run[0], first));
        let end =
            format!("The earliest end is {last}, of {}.", setting(|run| run[run.len() - 1], last));
        let heading = self.heading(group);
        if first > last {
            return Err(Error::new(format!(
                "{heading}: `data.unbalanced = \"common-dates\"` leaves no date. {start} {end} Leave some \
                 units out with `data.filter`."
            )));
        }
        let all: std::collections::BTreeSet<Period> =
            complete.iter().map(|&row| date(row)).collect();
        if let lost @ 1.. = all.len() - all.range(first..=last).count() {
            let causes = [(first > earliest).then_some(start), (last < latest).then_some(end)];
            loader.warn(format!(
                "{heading}: the common dates are {first} to {last}, which loses {lost} of those from \
                 {earliest} to {latest}. {}",
                causes.into_iter().flatten().collect::<Vec<_>>().join(" ")
            ));
        }
        Ok((first, last))
    }

    /// The rows, within the span, of each unit that has no hole there. There is at least one.
    fn whole_series<'r>(
        &self,
        loader: &mut Loader,
        group: &Group,
        series: impl Iterator<Item = &'r [u32]>,
        (first, last): (Period, Period),
        unbalanced: Unbalanced,
    ) -> Result<Vec<Vec<usize>>, Error> {
        let (mut whole, mut dropped) = (Vec::new(), Vec::new());
        for rows in series {
            let unit = self.units.get(rows[0] as usize);
            let rows = rows.iter().map(|&row| row as usize);
            let rows: Vec<usize> =
                rows.filter(|&row| (first..=last).contains(&self.dates[row])).collect();
            match (self.first_hole(&rows, first, last), unbalanced) {
                (None, _) => whole.push(rows),
                (Some((date, _)), Unbalanced::DropUnits) => {
                    dropped.push(format!("{unit} ({date})"))
                }
                (Some((_, hole)), Unbalanced::Refuse | Unbalanced::CommonDates) => {
                    let subject =
                        if unit.is_missing() { "the series".into() } else { unit.to_string() };
                    return Err(Error::new(format!(
                        "{}: {subject} {hole}, and every date from {first} to {last} is needed. Fill the \
                         hole, or avoid it with `data.filter`, `data.from` or `data.to`.",
                        self.heading(group)
                    )));
                }
            }
        }
        let (heading, listed) = (self.heading(group), dropped.join(", "));
        if whole.is_empty() {
            return Err(Error::new(format!(
                "{heading}: every unit has a hole between {first} and {last}: {listed}. \
                 Narrow `data.from` and `data.to`."
            )));
        }
        if !dropped.is_empty() {
            loader.warn(format!("{heading}: dropped the units that have holes: {listed}."));
        }
        Ok(whole)
    }

    /// The first date at which a unit lacks a row or a value, and which it lacks.
    fn first_hole(&self, rows: &[usize], first: Period, last: Period) -> Option<(Period, String)> {
        let timeline = &self.frame.all.timeline;
        let calendar =
            (timeline.position(first)..=timeline.position(last)).map(|at| timeline.date(at));
        calendar.enumerate().find_map(|(step, date)| {
            let Some(&row) = rows.get(step).filter(|&&row| self.dates[row] == date) else {
                return Some((date, format!("has no row for {date}")));
            };
            let (name, expression) = self.variables.get_index(self.lacking(row)?)?;
            let lagged = if self.frame.context.shifts(expression) {
                ", or a date that it draws on"
            } else {
                ""
            };
            Some((
                date,
                format!(
                    "has no value of `{name}` in {date} (see {}{lagged})",
                    self.frame.locate(row)
                ),
            ))
        })
    }
}
