//! What a job calls its key columns and its series.

use indexmap::IndexSet;
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::fault::choices;
use isard_tables::{Column, Value, position_of_code};
use serde::{Deserialize, Serialize};

/// The job's `data.by`, `data.unit` and `data.time`.
#[derive(Clone, Serialize)]
pub(crate) struct KeyColumns {
    pub(crate) by: Names,
    pub(crate) unit: String,
    pub(crate) time: Names,
}

/// The unit and the variable of each series that is forecast, in the kind's own order.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SeriesNames {
    /// Missing for a national series, and for a variable's mean over units.
    pub(crate) units: Column,
    pub(crate) variables: Vec<String>,
}

impl SeriesNames {
    /// The series `before`, then every variable of one unit after another, then the series `after`.
    pub(crate) fn stacked(
        before: &[String],
        (units, variables): (&Column, &[String]),
        after: &[String],
    ) -> Self {
        let shared = |name: &String| (None, name.clone());
        let of_unit = |unit: u32| variables.iter().map(move |name| (Some(unit), name.clone()));
        let (rows, variables): (Vec<_>, _) = (before.iter().map(shared))
            .chain((0..units.len() as u32).flat_map(of_unit))
            .chain(after.iter().map(shared))
            .unzip();
        Self { units: units.take_or_missing(&rows), variables }
    }

    pub(crate) fn len(&self) -> usize {
        self.variables.len()
    }

    /// A name as a job writes it: a series without a unit or else, split at its last dot, a unit
    /// and a variable, as in `US.rate`.
    pub(super) fn split<'a>(&self, name: &'a str) -> (Value, &'a str) {
        let split = name.rsplit_once('.').filter(|_| !self.variables.iter().any(|own| own == name));
        split.map_or((Value::Missing, name), |(unit, variable)| (unit.into(), variable))
    }

    /// The position of the series that `key` names, such as `oil` or `US.rate`.
    pub(crate) fn find(&self, key: &str, name: &str) -> Result<usize, Fault> {
        let (unit, variable) = self.split(name);
        let is_it =
            |&at: &usize| self.variables[at] == variable && self.units.key(at) == unit.key();
        self.as_written(&unit, &Vec::from_iter((0..self.len()).filter(is_it))).ok_or_else(|| {
            Fault::key(key, format!("names `{name}`, {}", self.why_unknown(&unit, variable)))
        })
    }

    /// Of `matching` series whose units differ only in their zeros, as `011` and `11` do, the one that
    /// is spelled as `unit` is.
    pub(super) fn as_written(&self, unit: &Value, matching: &[usize]) -> Option<usize> {
        let units = matching.iter().map(|&at| self.units.exact_key(at));
        position_of_code(units, unit.exact_key()).map(|position| matching[position])
    }

    /// The positions of the series in an ordering of shocks, in which none may stand twice.
    pub(crate) fn order(&self, key: &str, names: &[String]) -> Result<Vec<usize>, Fault> {
        let mut order = IndexSet::new();
        for name in names {
            if !order.insert(self.find(key, name)?) {
                return Err(Fault::key(key, format!("names `{name}` twice. Remove one.")));
            }
        }
        Ok(order.into_iter().collect())
    }

    /// The end of a refusal of a series that is not among these.
    pub(super) fn why_unknown(&self, unit: &Value, variable: &str) -> String {
        let variables = |has_unit: bool| {
            let series = (0..self.len()).filter(|&at| self.units.is_missing(at) != has_unit);
            Vec::from_iter(series.map(|at| &*self.variables[at]).collect::<IndexSet<_>>())
        };
        let (of_units, national) = (variables(true), variables(false));
        let is_known = (0..self.len()).any(|at| self.units.key(at) == unit.key());
        match (of_units.contains(&variable), national.contains(&variable)) {
            (true, _) if unit.is_missing() => "but each unit has its own. Name the unit.".into(),
            (true, _) if is_known => format!("but {unit} lacks that variable."),
            (true, _) => format!("but the sample has no unit {unit}."),
            (false, true) => "but that series is national. Leave the unit out.".into(),
            (false, false) => {
                let known: IndexSet<_> = of_units.into_iter().chain(national).collect();
                let hint = choices(variable, &Vec::from_iter(known));
                format!("but the job defines no such series. {hint}")
            }
        }
    }

    /// A series as a message names it.
    pub(crate) fn describe(&self, series: usize) -> String {
        describe(&self.units.get(series), &self.variables[series])
    }
}

pub(super) fn describe(unit: &Value, variable: &str) -> String {
    if unit.is_missing() { format!("`{variable}`") } else { format!("`{variable}` of {unit}") }
}
