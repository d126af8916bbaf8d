//! From the users' files to each group's series and weights.

use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::data::Loader;
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Ref, Slices};
use isard_models::vecm_gvar::Links;
use isard_tables::Table;
use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

use super::directory::{DOMINANT, Directory, Label, entry_of, same_code, unknown};
use super::panel::{self, ROUNDING, RaggedPanel};
use super::spec::Spec;
use super::units::{Units, load_places};
use super::weights::Partners;
use crate::var::forecast::{Fingerprint, Scenario};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) groups: Vec<Member>,
}

/// One group.
#[derive(Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) directory: Directory,
    pub(super) observed: Ref<Observed>,
    pub(super) scenario: Scenario,
    /// The table `neighbours`, if `model.weights` writes it.
    pub(super) neighbours: Option<Ref<Table>>,
    /// For each of `forecast.origins` but the last date: its position, and the data up to it.
    pub(super) origins: Vec<(usize, Fingerprint)>,
}

/// One group's data.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Observed {
    pub(super) directory: Directory,
    /// By series and date.
    pub(super) values: Array2<f64>,
    pub(super) links: Links,
}

impl Observed {
    /// The series and the weights of the first dates.
    pub(super) fn first(&self, dates: usize) -> (Array2<f64>, Links) {
        (self.values.slice(s![.., ..dates]).to_owned(), self.links.first(dates))
    }
}

pub(super) fn prepare(
    job: &Job<Spec>,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let spec = &job.spec;
    check_names(spec)?;
    let panels = panel::load(spec, loader)?;
    let places = load_places(spec, loader)?;
    let partners = spec.model.weightings().map(|weighting| Partners::load(spec, weighting, loader));
    let partners: Vec<_> = partners.collect::<Result<_, _>>()?;
    let listings = panels.iter().map(|panel| partners[0].listing(&panel.units, slices));
    let listings: Vec<_> = listings.collect::<Result<_, _>>()?;
    let observe = |panel: RaggedPanel| {
        isard_stop::check();
        let units = Units::new(spec, places.as_ref(), &panel, loader)?;
        observe(spec, panel, units, &partners)
    };
    let groups: Vec<Observed> = panels.into_iter().map(observe).collect::<Result<_, _>>()?;
    check_unit_models(spec, &groups)?;
    for (variable, (name, _)) in spec.series().enumerate() {
        let panels: Vec<_> = groups
            .iter()
            .map(|group| group.directory.panel_of(group.values.view(), variable))
            .collect();
        seasonality::warn(loader, &panels, &[name]);
    }
    let scenarios = scenarios(spec, loader, &groups)?;
    let member = |((observed, scenario), neighbours): ((Observed, Scenario), _)| {
        let origins =
            spec.forecast.origins.map(|origins| origins.positions(&observed.directory.dates));
        let origins = origins.transpose()?.into_iter().flatten();
        let origins = origins.map(|at| (at, Fingerprint::of(&observed.first(at + 1)))).collect();
        Ok(Member {
            observed: slices.put(&observed)?,
            directory: observed.directory,
            scenario,
            neighbours,
            origins,
        })
    };
    Ok(Prepared {
        groups: groups
            .into_iter()
            .zip(scenarios)
            .zip(listings)
            .map(member)
            .collect::<Result<_, Fault>>()?,
    })
}

fn check_names(spec: &Spec) -> Result<(), Fault> {
    require(!spec.variables.is_empty(), "variables", "empty", "one or more named expressions")?;
    for (section, series) in [("variables", &spec.variables), ("globals", &spec.globals)] {
        let is_taken =
            |name: &&String| name.contains('.') || *name == "intercept" || *name == "trend";
        if let Some(name) = series.keys().find(is_taken) {
            let complaint = format!(
                "has `{name}`, which could be taken for a series or a term. Choose a name without \
                 a dot, and other than `intercept` and `trend`."
            );
            return Err(Fault::key(section, complaint));
        }
    }
    if let Some(name) = spec.globals.keys().find(|name| spec.variables.contains_key(*name)) {
        return Err(Fault::key(format!("globals.{name}"), "is also in `[variables]`. Rename one."));
    }
    if let Some(name) =
        spec.model.weights_for.keys().find(|name| !spec.variables.contains_key(*name))
    {
        return Err(unknown("model.weights_for", ("variable", name), spec.variables.keys()));
    }
    let known = || spec.series().map(|(name, _)| name);
    let own = spec
        .model
        .units
        .iter()
        .map(|(unit, own)| (format!("model.units.{unit}.domestic"), &own.domestic));
    for (key, names) in own.chain([("model.domestic".to_owned(), &spec.model.domestic)]) {
        if let Some(name) = names
            .iter()
            .flat_map(|names| names.iter())
            .find(|name| !known().any(|own| own == *name))
        {
            return Err(unknown(&key, ("variable or global", name), known()));
        }
    }
    Ok(())
}

/// What `model.units` names must exist in some group.
fn check_unit_models(spec: &Spec, groups: &[Observed]) -> Result<(), Fault> {
    let directories = || groups.iter().map(|group| &group.directory);
    let units = || directories().flat_map(|directory| &directory.units[..directory.dominant()]);
    for (unit, own) in &spec.model.units {
        if !units().any(|known| same_code(known, unit)) {
            return Err(unknown("model.units", ("unit", unit), units()));
        }
        let lacks = |name: &&String| {
            directories().all(|group| group.matching(&format!("{unit}.{name}")).is_empty())
        };
        if let Some(name) = own.domestic.iter().flat_map(|names| names.iter()).find(lacks) {
            let complaint = format!("names `{name}`, of which {unit} has no values. Remove it.");
            return Err(Fault::key(format!("model.units.{unit}.domestic"), complaint));
        }
    }
    Ok(())
}

/// Each unit's endogenous series, and then the globals that none of them owns.
fn endogenous(
    spec: &Spec,
    panel: &RaggedPanel,
    units: &Units,
) -> Result<Vec<(Label, Vec<f64>)>, Fault> {
    let (first_global, place) = (spec.variables.len(), panel.group.after("in"));
    let (mut series, mut owners) = (Vec::new(), vec![None; spec.globals.len()]);
    for (unit, name) in units.names.iter().enumerate() {
        let own = entry_of(&spec.model.units, name).and_then(|own| own.domestic.as_ref());
        let (domestic, before) = (own.or(spec.model.domestic.as_ref()), series.len());
        for (variable, (title, _)) in spec.series().enumerate() {
            let label = Label { unit, variable };
            if !domestic.map_or(variable < first_global, |names| names.contains(title)) {
                continue;
            }
            let Some(global) = variable.checked_sub(first_global) else {
                series.extend(units.series(panel, label)?.map(|values| (label, values)));
                continue;
            };
            if let Some(other) = owners[global].replace(name) {
                return Err(Fault::refused(format!(
                    "The global `{title}` is in the `domestic` of both {other} and {name}, and \
                     only one unit can own it. Name it under `model.units` for that unit alone."
                )));
            }
            series.push((label, panel.globals[global].clone()));
        }
        if series.len() == before {
            return Err(Fault::refused(format!(
                "{name}{place} has no series: it has no values of any of its `domestic` \
                 variables. Leave it out with `data.filter`."
            )));
        }
    }
    for (global, values) in panel.globals.iter().enumerate().filter(|(at, _)| owners[*at].is_none())
    {
        series.push((
            Label { unit: units.names.len(), variable: first_global + global },
            values.clone(),
        ));
    }
    Ok(series)
}

fn observe(
    spec: &Spec,
    panel: RaggedPanel,
    units: Units,
    partners: &[Partners],
) -> Result<Observed, Fault> {
    let (labels, series): (Vec<Label>, Vec<_>) =
        endogenous(spec, &panel, &units)?.into_iter().unzip();
    let dominant = units.names.len();
    let [sizes, dominant_sizes] = units.sizes.each_ref().map(|sizes| -> Vec<f64> {
        (0..dominant).map(|unit| units.members(unit).map(|member| sizes[member]).sum()).collect()
    });
    let strengths =
        partners.iter().map(|scheme| scheme.strengths(&panel.units, &units.homes, &panel.dates));
    let strengths: Vec<_> = strengths.collect::<Result<_, _>>()?;
    let mut directory = Directory {
        group: panel.group,
        dates: panel.dates,
        units: units.names.into_iter().chain([DOMINANT.to_owned()]).collect(),
        sizes,
        regions: units.regions,
        variables: spec.series().map(|(name, _)| name.clone()).collect(),
        first_global: spec.variables.len(),
        columns: labels,
        series: series.len(),
    };
    refuse_constants(&directory, &series)?;

    let mut links = Links { series: series.len(), means: Vec::new() };
    for (variable, name) in spec.variables.keys().enumerate() {
        let series = directory.series_where(|label| label.variable == variable);
        let owners: Vec<usize> =
            series.iter().map(|&series| directory.columns[series].unit).collect();
        if !owners.is_empty() {
            let scheme = spec.model.weights_for.get_index_of(name).map_or(0, |index| index + 1);
            let (means, units) = strengths[scheme].means(series, &owners, &dominant_sizes);
            directory
                .columns
                .extend(units.into_iter().chain([dominant]).map(|unit| Label { unit, variable }));
            links.means.push(means);
        }
    }
    let values = Array2::from_shape_vec((series.len(), directory.dates.len()), series.concat());
    Ok(Observed { directory, values: values.expect("every series has every date"), links })
}

fn refuse_constants(directory: &Directory, series: &[Vec<f64>]) -> Result<(), Fault> {
    // A sample of one date is refused for being short, which says more.
    let is_constant = |values: &Vec<f64>| {
        values.len() > 1
            && values.iter().all(|value| (value - values[0]).abs() <= ROUNDING * values[0].abs())
    };
    let Some(series) = series.iter().position(is_constant) else { return Ok(()) };
    Err(Fault::refused(format!(
        "`{}` is constant for {}{}, from {} to {}. Leave it out of that unit's `domestic`, or of \
         the job.",
        directory.variable_of(series),
        directory.unit_of(series),
        directory.group.after("in"),
        directory.dates[0],
        directory.dates[directory.dates.len() - 1]
    )))
}

/// Each group's conditions. A global may be named with its unit or without.
fn scenarios(
    spec: &Spec,
    loader: &mut Loader,
    groups: &[Observed],
) -> Result<Vec<Scenario>, Fault> {
    let Some(conditions) = &spec.forecast.conditions else {
        return Ok(vec![Scenario::default(); groups.len()]);
    };
    let directories = || groups.iter().map(|group| &group.directory);
    let last = |directory: &Directory| directory.dates[directory.dates.len() - 1];
    let first = &groups[0].directory;
    if let Some(other) = directories().find(|other| last(other) != last(first)) {
        let complaint = format!(
            "needs all groups to end together, but {} ends in {} and {} in {}. Set `data.to`.",
            first.group,
            last(first),
            other.group,
            last(other)
        );
        return Err(Fault::key("forecast.conditions", complaint));
    }
    let globals = first.first_global..first.variables.len();
    let names: Vec<_> =
        directories().map(|directory| directory.series_names(globals.clone())).collect();
    let named: Vec<_> = directories().map(|directory| &directory.group).zip(&names).collect();
    let mut scenarios = conditions.scenarios(loader, &spec.key_columns(), &named, last(first))?;
    for ((scenario, directory), names) in scenarios.iter_mut().zip(directories()).zip(&names) {
        for given in scenario.values.iter_mut().filter(|given| given.series >= directory.series) {
            given.series = directory.matching(&names.variables[given.series])[0];
        }
    }
    Ok(scenarios)
}
