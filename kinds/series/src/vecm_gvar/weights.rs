//! `model.weights`: how much each unit counts for each other, by date.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use isard_common::neighbours::{Neighbourhood, Scheme};
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection};
use isard_engine::fault::require;
use isard_engine::step::{Ref, Slices};
use isard_models::vecm_gvar::Means;
use isard_tables::{Column, Index, Period, Table, Value};
use ndarray::{Array2, Axis};

use super::spec::{Spec, Weighting};

/// A scheme with its files read.
pub(super) enum Partners<'a> {
    Flows(Box<Flows<'a>>),
    Neighbours(Box<Neighbourhood<'a>>),
}

pub(super) struct Flows<'a> {
    key: String,
    weighting: &'a Weighting,
    frame: Frame,
    /// `from`, `to` and `value`.
    names: [&'a String; 3],
    values: Vec<f64>,
    /// Each row's. They are all 0 in a table without years.
    years: Vec<i32>,
}

/// Weights by unit and partner, not yet scaled to sum to 1.
pub(super) struct Strengths {
    solved: Array2<f64>,
    /// Those of each run of dates, where they differ from the solution's.
    moving: Vec<(Range<usize>, Array2<f64>)>,
}

impl<'a> Partners<'a> {
    pub(super) fn load(
        spec: &'a Spec,
        (key, weighting): (String, &'a Weighting),
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let Weighting { scheme, year, years, window, solve } = weighting;
        let refuse_if = |wrong: bool, complaint: &str| {
            if wrong { Err(Fault::key(&key, complaint)) } else { Ok(()) }
        };
        let is_dated = years.is_some() || window.is_some();
        refuse_if(years.is_some() && window.is_some(), "has both `years` and `window`. Keep one.")?;
        refuse_if(solve.is_some() && window.is_none(), "has `solve`, which needs a `window`.")?;
        refuse_if(is_dated && year.is_none(), "needs `year`, the table's column of years.")?;
        refuse_if(
            years.is_some_and(|[first, last]| first > last),
            "has `years` that run backwards.",
        )?;
        require(*window != Some(0), &format!("{key}.window"), 0, "at least 1")?;
        let Scheme::Table { table, from, to, value } = scheme else {
            refuse_if(year.is_some(), "has `year`, which needs `scheme = \"table\"`.")?;
            if spec.model.merge.is_some() {
                let complaint =
                    format!("adds up the members' flows, so `{key}` must be a `table` of them.");
                return Err(Fault::key("model.merge", complaint));
            }
            return Ok(Self::Neighbours(Box::new(scheme.load(
                loader,
                spec.data.places.as_ref(),
                &spec.data.unit,
            )?)));
        };
        let (names, place) = ([from, to, value], format!("{key}.table"));
        let frame = loader.load(
            &Selection::new(&place, table).columns(names.into_iter().chain(year)).codes([from, to]),
        )?;
        let years = match year {
            Some(name) => read_years(&frame, name)?,
            None => vec![0; frame.rows()],
        };
        let values = frame.non_negative(value)?;
        Ok(Self::Flows(Box::new(Flows { key, weighting, frame, names, values, years })))
    }

    /// The table `neighbours`, if the scheme writes it.
    pub(super) fn listing(
        &self,
        units: &Column,
        slices: &Slices,
    ) -> Result<Option<Ref<Table>>, Fault> {
        match self {
            Self::Neighbours(own) if own.is_listed() => {
                own.listing(&own.weights(units)?, units, slices)
            }
            _ => Ok(None),
        }
    }

    /// `homes` has the position of each of `members` among the units after merging.
    pub(super) fn strengths(
        &self,
        members: &Column,
        homes: &[usize],
        dates: &[Period],
    ) -> Result<Strengths, Fault> {
        match self {
            Self::Flows(flows) => flows.strengths(members, homes, dates),
            Self::Neighbours(neighbourhood) => Ok(Strengths {
                solved: neighbourhood.weights(members)?.to_dense(),
                moving: Vec::new(),
            }),
        }
    }
}

fn read_years(frame: &Frame, name: &str) -> Result<Vec<i32>, Fault> {
    let year = |(row, cell): (usize, Value)| match (&cell, cell.as_number()) {
        (Value::Period(date), _) => Ok(date.calendar_year()),
        (_, Some(year)) if year.fract() == 0.0 && year.abs() < 1e4 => Ok(year as i32),
        _ => Err(frame.error(row, format!("`{name}` is \"{cell}\", and must be a year.")).into()),
    };
    frame.column(name)?.values().enumerate().map(year).collect()
}

impl Flows<'_> {
    /// The flows between the units after merging, in each year that has any.
    fn by_year(
        &self,
        members: &Column,
        homes: &[usize],
    ) -> Result<BTreeMap<i32, Array2<f64>>, Fault> {
        let ([from, to, value], index) = (self.names, Index::new(&[members]));
        let positions = |name: &str| -> Result<Vec<Option<usize>>, Fault> {
            let matches = index.look_up(&[&self.frame.column(name)?]);
            Ok(matches.iter().map(|found| found.first().map(|&member| member as usize)).collect())
        };
        let (origins, destinations) = (positions(from)?, positions(to)?);
        let mut is_listed = vec![false; members.len()];
        origins.iter().chain(&destinations).flatten().for_each(|&member| is_listed[member] = true);
        if let Some(member) = is_listed.iter().position(|listed| !listed) {
            return Err(Fault::refused(format!(
                "{} has {} in neither `{from}` nor `{to}`. Add its rows, or leave it out with \
                 `data.filter`.",
                self.frame.title(),
                members.get(member)
            )));
        }
        let mut entries = Vec::new();
        for (row, &flow) in self.values.iter().enumerate() {
            let pair =
                origins[row].zip(destinations[row]).map(|(from, to)| [homes[from], homes[to]]);
            let Some(pair) = pair.filter(|[from, to]| from != to) else { continue };
            if flow.is_nan() {
                return Err(self
                    .frame
                    .error(row, format!("`{value}` is missing. Write 0 for none."))
                    .into());
            }
            entries.push((self.years[row], pair, flow));
        }
        // Adding in order of size makes the sums independent of the order of the rows.
        entries.sort_unstable_by(|a, b| a.2.total_cmp(&b.2));
        let (units, mut sums) = (count(homes), BTreeMap::new());
        for (year, pair, flow) in entries {
            sums.entry(year).or_insert_with(|| Array2::zeros((units, units)))[pair] += flow;
        }
        Ok(sums)
    }

    fn strengths(
        &self,
        members: &Column,
        homes: &[usize],
        dates: &[Period],
    ) -> Result<Strengths, Fault> {
        let by_year = self.by_year(members, homes)?;
        let none = Array2::zeros((count(homes), count(homes)));
        let Some((&first, &last)) = by_year.keys().next().zip(by_year.keys().next_back()) else {
            return Ok(Strengths { solved: none, moving: Vec::new() });
        };
        let lacking = |year: i32| {
            let table = self.frame.title();
            let complaint = format!(
                "needs the flows of {year}, which {table} lacks. Its years run from {first} to \
                 {last}."
            );
            Fault::key(&self.key, complaint)
        };
        let total = |mut years: RangeInclusive<i32>| {
            years.try_fold(none.clone(), |sum, year| {
                by_year.get(&year).map(|flows| sum + flows).ok_or_else(|| lacking(year))
            })
        };
        let Some(window) = self.weighting.window.map(i32::from) else {
            let solved = match self.weighting.years {
                Some([first, last]) => total(first..=last)?,
                None => by_year.values().fold(none.clone(), |sum, flows| sum + flows),
            };
            return Ok(Strengths { solved, moving: Vec::new() });
        };
        if let Some(year) = self.weighting.solve.filter(|year| !by_year.contains_key(year)) {
            return Err(lacking(year));
        }
        let end = |date: &Period| date.calendar_year().max(first + window - 1).min(last);
        let solved_end = end(&self.weighting.solve.map_or(dates[dates.len() - 1], Period::year));
        let (mut moving, mut start) = (Vec::new(), 0);
        for run in dates.chunk_by(|a, b| end(a) == end(b)) {
            let end = end(&run[0]);
            if end != solved_end {
                moving.push((start..start + run.len(), total(end - window + 1..=end)?));
            }
            start += run.len();
        }
        Ok(Strengths { solved: total(solved_end - window + 1..=solved_end)?, moving })
    }
}

fn count(homes: &[usize]) -> usize {
    homes.iter().max().map_or(0, |last| last + 1)
}

impl Strengths {
    /// The means of a variable whose `series` belong to the `owners`: one for each unit that has a
    /// partner among them at all dates, which are also returned, and last the mean by `sizes`.
    pub(super) fn means(
        &self,
        series: Vec<usize>,
        owners: &[usize],
        sizes: &[f64],
    ) -> (Means, Vec<usize>) {
        let all = || self.moving.iter().map(|(_, weights)| weights).chain([&self.solved]);
        let has_partner = |&unit: &usize| {
            all().all(|weights| owners.iter().any(|&owner| weights[[unit, owner]] > 0.0))
        };
        let units: Vec<usize> = (0..sizes.len()).filter(has_partner).collect();
        let scaled = |weights: &Array2<f64>| {
            let kept = Array2::from_shape_fn((units.len() + 1, owners.len()), |(row, column)| {
                units
                    .get(row)
                    .map_or(sizes[owners[column]], |&unit| weights[[unit, owners[column]]])
            });
            &kept / &kept.sum_axis(Axis(1)).insert_axis(Axis(1))
        };
        let moving = self.moving.iter().map(|(dates, weights)| (dates.clone(), scaled(weights)));
        (Means { series, solved: scaled(&self.solved), moving: moving.collect() }, units)
    }
}
