//! Reads `forecast.conditions`, and finds the series and the step that each condition binds.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::{Date, Group, Loader, Selection, Sources};
use isard_engine::fault::counted;
use isard_models::var::Assumption;
use isard_tables::{Column, Index, Period, Value};
use serde::{Deserialize, Serialize};

use super::keys::{Conditions, Path};
use crate::var::names::{KeyColumns, SeriesNames, describe};

const KEY: &str = "forecast.conditions";
/// Their covariance matrix is factored in every replicate.
const MAX_CONDITIONS: usize = 2000;

/// The conditions that apply to one group.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Scenario {
    /// Each series is a position in the group's [`SeriesNames`]. By step and then by series, so
    /// that the order of a file's rows does not matter.
    pub(crate) values: Vec<Assumption>,
    /// The last of them, as a message describes it.
    latest: String,
}

impl Scenario {
    /// Refuses a condition that lies beyond the forecast.
    pub(crate) fn check(&self, horizon: usize) -> Result<(), Fault> {
        let Some(last) = self.values.last().filter(|last| last.step >= horizon) else {
            return Ok(());
        };
        let (latest, ahead) = (&self.latest, counted(last.step + 1, "date"));
        Err(Fault::key(
            KEY,
            format!(
                "gives {latest}, which is {ahead} after the sample, but `forecast.horizon` is \
                 {horizon}. Raise that, or remove the condition."
            ),
        ))
    }
}

/// A condition as the user wrote it.
struct Written {
    /// Such as `conditions.csv, row 3`.
    place: String,
    /// The `by` columns that the source has.
    group: Group,
    unit: Value,
    variable: String,
    date: Period,
    value: f64,
}

impl Written {
    fn describe(&self) -> String {
        format!("{} in {} ({})", describe(&self.unit, &self.variable), self.date, self.place)
    }

    fn refusal(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::key(KEY, format!("gives {}, {cause}", self.describe()))
    }

    fn binds(&self, group: &Group) -> bool {
        self.group.keys.iter().all(|(name, value)| {
            group.keys.iter().any(|(key, own)| key == name && own.exact_key() == value.exact_key())
        })
    }

    fn step(&self, last_date: Period) -> Result<usize, Fault> {
        let first = last_date.offset(1);
        if self.date.frequency() != first.frequency() {
            return Err(
                self.refusal(format_args!("but the sample's dates are written like {first}."))
            );
        }
        usize::try_from(self.date.index() - first.index()).map_err(|_| {
            self.refusal(format_args!(
                "but the forecast starts in {first}. Remove the condition, or end the sample \
                 sooner with `data.to`."
            ))
        })
    }
}

impl Conditions {
    /// The scenario of each group, whose `SeriesNames` list the series that can be conditioned on.
    /// A condition is skipped in a group that lacks its unit, but is refused if it applies to no
    /// group.
    pub(crate) fn scenarios(
        &self,
        loader: &mut Loader,
        keys: &KeyColumns,
        groups: &[(&Group, &SeriesNames)],
        last_date: Period,
    ) -> Result<Vec<Scenario>, Fault> {
        let written = match self {
            Self::Source(source) => read(source, loader, keys, groups)?,
            Self::Paths(paths) => from_paths(paths, groups[0].1, last_date)?,
        };
        let steps: Vec<usize> =
            written.iter().map(|given| given.step(last_date)).collect::<Result<_, _>>()?;
        let mut is_used = vec![false; written.len()];
        let mut scenarios = Vec::new();
        for &(group, names) in groups {
            isard_stop::check();
            let mut positions: BTreeMap<_, Vec<usize>> = BTreeMap::new();
            for (series, variable) in names.variables.iter().enumerate() {
                positions.entry((names.units.key(series), &**variable)).or_default().push(series);
            }
            let mut bound = BTreeMap::new();
            for (index, given) in written.iter().enumerate().filter(|(_, given)| given.binds(group))
            {
                let matching = positions.get(&(given.unit.key(), &*given.variable));
                let Some(series) = matching.and_then(|all| names.as_written(&given.unit, all))
                else {
                    continue;
                };
                is_used[index] = true;
                if let Some(first) = bound.insert((steps[index], series), given) {
                    return Err(given.refusal(format_args!("as {} does. Remove one.", first.place)));
                }
            }
            scenarios.push(scenario(&bound)?);
        }
        match is_used.iter().position(|&is_used| !is_used) {
            Some(index) => Err(unknown(&written[index], groups)),
            None => Ok(scenarios),
        }
    }
}

fn scenario(bound: &BTreeMap<(usize, usize), &Written>) -> Result<Scenario, Fault> {
    if bound.len() > MAX_CONDITIONS {
        let count = bound.len();
        let complaint =
            format!("gives {count} values to one model, and the limit is {MAX_CONDITIONS}.");
        return Err(Fault::key(KEY, complaint));
    }
    let values = bound.iter().map(|(&(step, series), given)| Assumption {
        step,
        series,
        value: given.value,
    });
    let latest = bound.values().next_back().map(|given| given.describe()).unwrap_or_default();
    Ok(Scenario { values: values.collect(), latest })
}

/// Why a condition binds no group.
fn unknown(given: &Written, groups: &[(&Group, &SeriesNames)]) -> Fault {
    let mut bound = groups.iter().filter(|(group, _)| given.binds(group));
    let Some((_, names)) = bound.next() else {
        return given.refusal(format_args!("but the panel has no group with {}.", given.group));
    };
    given.refusal(names.why_unknown(&given.unit, &given.variable))
}

fn read(
    source: &Sources,
    loader: &mut Loader,
    keys: &KeyColumns,
    groups: &[(&Group, &SeriesNames)],
) -> Result<Vec<Written>, Fault> {
    let header = loader.header(source)?;
    let has = |name: &String| header.contains(name);
    let (plain_unit, plain_time) = ("unit".to_owned(), ["time".to_owned()]);
    let unit = [&keys.unit, &plain_unit].into_iter().find(|name| has(name));
    let is_plain = !keys.time.iter().all(has) && has(&plain_time[0]);
    let by: Vec<&String> = keys.by.iter().filter(|name| has(name)).collect();
    let selection = Selection::new(KEY, source)
        .time(if is_plain { &plain_time } else { &keys.time })
        .allow_repeats()
        .columns(by.iter().copied().chain(unit))
        .codes(by.iter().copied().chain(unit))
        .columns(["variable", "value"]);
    let frame = loader.load(&selection)?;
    if let undated @ 1.. = frame.unkeyed()(&Group::default()) {
        let rows = counted(undated, "row");
        return Err(Fault::key(KEY, format!("has {rows} without a date, in {source}.")));
    }
    let units = unit.map(|name| frame.column(name)).transpose()?;
    let groups: Vec<_> = (by.iter())
        .map(|name| frame.column(name).map(|cells| as_in_panel(name, &cells, groups)))
        .collect::<Result<_, _>>()?;
    let (variables, values) = (frame.column("variable")?, frame.numbers("value")?);
    let write = |(row, date): (usize, Period)| {
        let group = by.iter().zip(&groups).map(|(&name, cells)| (name.clone(), cells[row].clone()));
        Written {
            place: frame.locate(row),
            group: Group { keys: group.collect() },
            unit: units.as_ref().map_or(Value::Missing, |units| units.get(row)),
            variable: variables.get(row).to_string(),
            date,
            value: values[row],
        }
    };
    with_values(frame.dates().into_iter().enumerate().map(write).collect())
}

/// The `cells` of the `by` column `name`, each spelled as the group that it matches is.
fn as_in_panel(name: &str, cells: &Column, groups: &[(&Group, &SeriesNames)]) -> Vec<Value> {
    let keys = groups.iter().flat_map(|(group, _)| &group.keys).filter(|(key, _)| key == name);
    let known = Column::from(keys.map(|(_, value)| value.clone()).collect::<Vec<_>>());
    let spelled = |(own, matches): (Value, &[u32])| {
        matches.first().map_or(own, |&group| known.get(group as usize))
    };
    cells.values().zip(Index::new(&[&known]).look_up(&[cells]).iter()).map(spelled).collect()
}

fn from_paths(
    paths: &IndexMap<String, Path>,
    names: &SeriesNames,
    last_date: Period,
) -> Result<Vec<Written>, Fault> {
    let mut written = Vec::new();
    for (name, path) in paths {
        let values: Vec<(Period, f64)> = match path {
            Path::List(values) => {
                (1..).map(|ahead| last_date.offset(ahead)).zip(values.iter().copied()).collect()
            }
            Path::Dated(values) => values
                .iter()
                .map(|(date, &value)| Ok((date_like(last_date, date, name)?, value)))
                .collect::<Result<_, Fault>>()?,
        };
        if values.is_empty() {
            return Err(Fault::key(KEY, format!("gives `{name}` an empty list of values.")));
        }
        let (unit, variable) = names.split(name);
        written.extend((1..).zip(values).map(|(place, (date, value))| Written {
            place: format!("value {place} of `{name}`"),
            group: Group::default(),
            unit: unit.clone(),
            variable: variable.to_owned(),
            date,
            value,
        }));
    }
    with_values(written)
}

/// A full date stands for the period of the `sample` that holds it, as it does in a file.
fn date_like(sample: Period, text: &str, series: &str) -> Result<Period, Fault> {
    let Ok(Date(date)) = Date::deserialize(serde_json::Value::from(text)) else {
        let complaint = format!(
            "gives `{series}` a value for {text:?}, which is no date like {sample}. If that is a \
             variable, put the whole name in quotes: \"{series}.{text}\"."
        );
        return Err(Fault::key(KEY, complaint));
    };
    Ok(if date.frequency().is_daily() { date.start_in(sample.frequency()) } else { date })
}

fn with_values(written: Vec<Written>) -> Result<Vec<Written>, Fault> {
    match written.iter().find(|given| !given.value.is_finite()) {
        Some(given) => {
            Err(given.refusal("but no `value` for it. Fill that in, or remove the row."))
        }
        None => Ok(written),
    }
}
