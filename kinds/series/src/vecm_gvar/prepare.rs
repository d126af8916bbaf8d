//! From the users' files to each group's series and weights.

use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection};
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Ref, Slices};
use isard_models::vecm_gvar::Links;
use isard_tables::{Column, Levels, Value};
use ndarray::{Array2, s};
use serde::{Deserialize, Serialize};

use super::directory::{DOMINANT, Directory, Label, entry_of, same_code, unknown, within};
use super::panel::{self, ROUNDING, RaggedPanel};
use super::spec::Spec;
use super::weights::Partners;
use crate::var::forecast::{Fingerprint, Scenario, warn_of_hindsight};

/// The weights of a variable take memory in proportion to the square of this.
const MAX_UNITS: usize = 500;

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
    if spec.forecast.origins.is_some() {
        warn_of_hindsight(loader, &job.columns, &spec.data.panel, &spec.variables);
        warn_of_hindsight(loader, &job.columns, &spec.data.panel, &spec.globals);
    }
    let scenarios = scenarios(spec, loader, &groups)?;
    let member = |(observed, scenario): (Observed, Scenario)| {
        let origins =
            spec.forecast.origins.map(|origins| origins.positions(&observed.directory.dates));
        let origins = origins.transpose()?.into_iter().flatten();
        let origins = origins.map(|at| (at, Fingerprint::of(&observed.first(at + 1)))).collect();
        Ok(Member {
            observed: slices.put(&observed)?,
            directory: observed.directory,
            scenario,
            origins,
        })
    };
    Ok(Prepared {
        groups: groups.into_iter().zip(scenarios).map(member).collect::<Result<_, Fault>>()?,
    })
}

fn check_names(spec: &Spec) -> Result<(), Fault> {
    require(!spec.variables.is_empty(), "variables", "empty", "one or more named expressions")?;
    for (section, series) in [("variables", &spec.variables), ("globals", &spec.globals)] {
        let is_taken =
            |name: &&String| name.contains('.') || *name == "intercept" || *name == "trend";
        if let Some(name) = series.keys().find(is_taken) {
            let complaint = format!(
                "has `{name}`, which could be taken for a series or a term. Choose a name without a \
                 dot, and other than `intercept` and `trend`."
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

fn dominant_size(spec: &Spec) -> Option<&String> {
    spec.model.dominant.as_ref().and_then(|dominant| dominant.size.as_ref())
}

fn load_places(spec: &Spec, loader: &mut Loader) -> Result<Option<Frame>, Fault> {
    let keys = [
        ("model.size", spec.model.size.as_ref()),
        ("model.merge", spec.model.merge.as_ref()),
        ("model.dominant.size", dominant_size(spec)),
        ("responses.region", spec.responses.region.as_ref()),
    ];
    let mut columns = keys.into_iter().filter_map(|(key, column)| Some((key, column?)));
    let Some(places) = &spec.data.places else {
        let Some((key, column)) = columns.next() else { return Ok(None) };
        let unit = &spec.data.unit;
        let complaint = format!(
            "needs `data.places`: a table with one row for each `{unit}`, and its `{column}`."
        );
        return Err(Fault::key(key, complaint));
    };
    let selection = Selection::new("data.places", places).columns([&spec.data.unit]);
    Ok(Some(loader.load(&selection.columns(columns.map(|(_, column)| column)))?))
}

/// The units after merging. Their *members* are the panel's units.
struct Units {
    names: Vec<String>,
    regions: Vec<Option<String>>,
    /// Each member's unit.
    homes: Vec<usize>,
    /// Each member's size, and its size in the means that feed back into the dominant unit.
    sizes: [Vec<f64>; 2],
}

impl Units {
    fn new(
        spec: &Spec,
        places: Option<&Frame>,
        panel: &RaggedPanel,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let members = &panel.units;
        let rule = format_args!("a column with at most {MAX_UNITS} units in a group");
        require(members.len() <= MAX_UNITS, "data.unit", &spec.data.unit, rule)?;
        let places = places.map(|places| places.aligned(&spec.data.unit, members)).transpose()?;
        let column = |name: &Option<String>| match places.as_ref().zip(name.as_ref()) {
            Some((places, name)) => places.column(name),
            None => Ok(Column::repeat(&Value::Missing, members.len())),
        };
        let sizes = |name: Option<&String>| -> Result<Vec<f64>, Fault> {
            let Some((places, name)) = places.as_ref().zip(name) else {
                return Ok(vec![1.0; members.len()]);
            };
            let sizes = places.numbers(name)?;
            let Some(row) = sizes.iter().position(|size| size.is_nan() || *size <= 0.0) else {
                return Ok(sizes);
            };
            let cause =
                format!("the size `{name}` of {} must be a positive number.", members.get(row));
            Err(places.error(row, cause).into())
        };

        let (blocs, regions) = (column(&spec.model.merge)?, column(&spec.responses.region)?);
        let home = |member: usize| {
            if blocs.is_missing(member) { members.get(member) } else { blocs.get(member) }
        };
        let spelled: Vec<String> =
            (0..members.len()).map(|member| home(member).to_string()).collect();
        let Levels { codes, examples } = Levels::of(&spelled.clone().into());
        let homes: Vec<usize> = codes.into_iter().map(|code| code as usize).collect();
        for (member, name) in spelled.iter().enumerate() {
            let other = examples[homes[member]] as usize;
            let pair = || format!("{} and {} into {name}", members.get(other), members.get(member));
            if name == DOMINANT {
                let complaint = "has a unit named `dominant`, which is the name of the globals' model. Rename it.";
                return Err(Fault::key(
                    if blocs.is_missing(member) { "data.unit" } else { "model.merge" },
                    complaint,
                ));
            } else if other != member && (blocs.is_missing(member) || blocs.is_missing(other)) {
                let complaint = format!(
                    "would merge {}, which is a unit already. Choose another name.",
                    pair()
                );
                return Err(Fault::key("model.merge", complaint));
            } else if regions.key(member) != regions.key(other) {
                let complaint =
                    format!("merges {}, but their regions differ. Give them one region.", pair());
                return Err(Fault::key("model.merge", complaint));
            }
        }
        let names: Vec<String> =
            examples.iter().map(|&member| spelled[member as usize].clone()).collect();
        let region = |cell: Value| (!cell.is_missing()).then(|| cell.to_string());
        let regions: Vec<_> = regions.take(&examples).values().map(region).collect();
        let outside = names.iter().zip(&regions).filter(|(_, region)| region.is_none());
        let outside: Vec<&str> = outside.map(|(name, _)| name.as_str()).collect();
        if let Some(column) = spec.responses.region.as_ref().filter(|_| !outside.is_empty()) {
            loader.warn(format!(
                "These units have no `{column}`, and are in no region: {}.",
                outside.join(", ")
            ));
        }
        let size = spec.model.size.as_ref();
        Ok(Self {
            names,
            regions,
            homes,
            sizes: [sizes(size)?, sizes(dominant_size(spec).or(size))?],
        })
    }

    fn members(&self, unit: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.homes.len()).filter(move |&member| self.homes[member] == unit)
    }

    /// The mean by size over the unit's members that have the variable.
    fn series(
        &self,
        panel: &RaggedPanel,
        Label { unit, variable }: Label,
    ) -> Result<Option<Vec<f64>>, Fault> {
        let mut members = Vec::new();
        for member in self.members(unit) {
            let values = panel.variables[member][variable].as_ref().map_err(Fault::clone)?;
            members.extend(values.as_ref().map(|values| (self.sizes[0][member], values)));
        }
        let total: f64 = members.iter().map(|(size, _)| size).sum();
        let mean =
            |date: usize| members.iter().map(|(size, values)| size / total * values[date]).sum();
        Ok((!members.is_empty()).then(|| (0..panel.dates.len()).map(mean).collect()))
    }
}

/// Each unit's endogenous series, and then the globals that none of them owns.
fn endogenous(
    spec: &Spec,
    panel: &RaggedPanel,
    units: &Units,
) -> Result<Vec<(Label, Vec<f64>)>, Fault> {
    let (first_global, place) = (spec.variables.len(), within(&panel.group));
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
                    "The global `{title}` is in the `domestic` of both {other} and {name}, and only one unit \
                     can own it. Name it under `model.units` for that unit alone."
                )));
            }
            series.push((label, panel.globals[global].clone()));
        }
        if series.len() == before {
            return Err(Fault::refused(format!(
                "{name}{place} has no series: it has no values of any of its `domestic` variables. Leave \
                 it out with `data.filter`."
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
        "`{}` is constant for {}{}, from {} to {}. Leave it out of that unit's `domestic`, or of the job.",
        directory.variable_of(series),
        directory.unit_of(series),
        within(&directory.group),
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
