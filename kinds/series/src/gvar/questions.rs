//! What one sweep point asks of each group's model.

use isard_engine::Fault;
use isard_engine::fault::choices;
use isard_models::gvar::{Forecast, Impulse, Question};

use super::prepare::{Member, Prepared};
use super::spec::Spec;
use crate::var::forecast;

pub(super) struct Questions<'a> {
    prepared: &'a Prepared,
    pub(super) impulse: Impulse,
    /// The positions of `responses.units` among the units of all groups.
    origins: Vec<usize>,
    pub(super) forecast: Forecast,
}

impl<'a> Questions<'a> {
    pub(super) fn new(spec: &Spec, prepared: &'a Prepared) -> Result<Self, Fault> {
        let (impulse, keys) = (spec.impulse()?, &spec.forecast);
        forecast::check(keys.horizon, keys.conditions.as_ref(), keys.origins.as_ref())?;
        forecast::check_calendar(keys.horizon, prepared.dates[0])?;
        prepared.groups.iter().try_for_each(|member| member.scenario.check(keys.horizon))?;
        let origins = origins(spec, prepared, &impulse)?;
        let forecast = Forecast { steps: keys.horizon, national: spec.national.len() };
        Ok(Self { prepared, impulse, origins, forecast })
    }

    /// The responses, and then those of spillovers, forecasts and conditional forecasts that apply.
    pub(super) fn of(&self, member: &Member) -> Vec<Question> {
        let (impulse, forecast, given) = (&self.impulse, self.forecast, &member.scenario.values);
        let sizes =
            member.positions.iter().map(|&unit| self.prepared.response_sizes[unit]).collect();
        let origins: Vec<usize> = self
            .origins
            .iter()
            .filter_map(|unit| member.positions.binary_search(unit).ok())
            .collect();
        let others = [
            (!origins.is_empty())
                .then(|| Question::Spillovers { impulse: impulse.clone(), origins }),
            (forecast.steps > 0).then_some(Question::Forecasts(forecast)),
            (!given.is_empty()).then(|| Question::Conditional { forecast, given: given.clone() }),
        ];
        let responses = Question::Responses { impulse: impulse.clone(), sizes };
        std::iter::once(responses).chain(others.into_iter().flatten()).collect()
    }
}

/// In the order of the units, so that the order of the key's list does not matter.
fn origins(spec: &Spec, prepared: &Prepared, impulse: &Impulse) -> Result<Vec<usize>, Fault> {
    let refusal = |complaint: String| Err(Fault::key("responses.units", complaint));
    let mut origins = Vec::new();
    for code in &spec.responses.units {
        if impulse.shocked.variable().is_none() {
            return refusal(format!(
                "follows shocks that start in a unit, but `responses.shock` is the national series \
                 `{}`. Shock one of `[variables]`, or remove this key.",
                spec.shocked_name(impulse.shocked)
            ));
        }
        let (name, rows) = (code.to_string(), code.rows_in(&prepared.units));
        // Of codes that differ only in their zeros, such as `011` and `11`, take the one as written.
        let as_written = rows.iter().find(|&&row| prepared.units.get(row).to_string() == name);
        match as_written.or(rows.first()) {
            Some(unit) if origins.contains(unit) => {
                return refusal(format!("names `{name}` twice. Remove one."));
            }
            Some(&unit) => origins.push(unit),
            None => {
                let known: Vec<String> =
                    prepared.units.values().map(|unit| unit.to_string()).collect();
                let known: Vec<&str> = known.iter().map(String::as_str).collect();
                let hint = if known.len() <= 60 {
                    choices(&name, &known)
                } else {
                    "Check its spelling.".to_owned()
                };
                return refusal(format!("names `{name}`, which is no unit of the sample. {hint}"));
            }
        }
    }
    origins.sort_unstable();
    Ok(origins)
}
