//! From the users' files to one balanced panel for each group.

use std::ops::Range;
use std::sync::Arc;

use isard_common::chains::refuse_taken_names;
use isard_common::neighbours::Neighbourhood;
use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Panel, Span, Unbalanced};
use isard_engine::fault::require;
use isard_engine::step::{Ref, Slices};
use isard_models::geography::Location;
use isard_models::gvar::Sample;
use isard_models::weights::Weights;
use isard_tables::{Column, Index, Levels, Period, Table};
use ndarray::{Array1, Array2, ArrayView1, Axis};
use serde::{Deserialize, Serialize};

use super::places::Places;
use super::series::Series;
use super::spec::Spec;
use crate::var::SeriesNames;
use crate::var::forecast::{Fingerprint, Scenario, warn_of_hindsight};
use crate::var::national::{self, NationalSeries};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) groups: Vec<Member>,
    /// The units of all groups, sorted.
    pub(super) units: Column,
    /// Their weights in the means of responses.
    pub(super) response_sizes: Vec<f64>,
    /// Where they are, if `data.places` says so.
    pub(super) locations: Option<Vec<Location>>,
    pub(super) dates: Vec<Period>,
    /// The positions of `forecast.origins` among the dates, without the last.
    pub(super) origins: Option<Range<usize>>,
    /// One for each variable.
    pub(super) pooled: Vec<Pooled>,
}

/// A variable's mean over all groups and units.
#[derive(Serialize, Deserialize)]
pub(super) struct Pooled {
    pub(super) means: Ref<Array1<f64>>,
    /// Of the means up to each origin.
    pub(super) fingerprints: Vec<Fingerprint>,
}

/// One group.
#[derive(Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) group: Group,
    pub(super) series: Ref<Series>,
    /// Of its series up to each origin.
    pub(super) fingerprints: Vec<Fingerprint>,
    pub(super) network: Network,
    /// The position of each of its units in [`Prepared::units`].
    pub(super) positions: Arc<[usize]>,
    pub(super) scenario: Scenario,
}

/// Neighbour weights, and what their cost depends on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Network {
    pub(super) weights: Ref<Weights>,
    /// The table `neighbours`, if the scheme writes it.
    pub(super) listing: Option<Ref<Table>>,
    pub(super) most_neighbours: usize,
    /// The most units that chains of neighbours link.
    pub(super) most_linked: usize,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let (panels, national_values) = load_sample(spec, loader)?;
    let (dates, (units, positions)) = (panels[0].dates.clone(), all_units(&panels));
    check_coverage(spec, loader, &panels, &units, &positions)?;
    panels.iter().try_for_each(|panel| check_series(spec, panel))?;
    check_shared_series(spec, &panels, &national_values)?;
    let [variables, national]: [Vec<String>; 2] =
        [&spec.variables, &spec.national].map(|section| section.keys().cloned().collect());
    seasonality::warn(loader, &panels, &variables);

    let neighbourhood =
        spec.model.weights.load(loader, spec.data.places.as_ref(), &spec.data.unit)?;
    let Places { sizes, response_sizes, locations } = Places::load(spec, loader, &units)?;
    let sizes: Vec<Vec<f64>> =
        positions.iter().map(|own| own.iter().map(|&unit| sizes[unit]).collect()).collect();
    let origins = spec.forecast.origins.map(|origins| origins.positions(&dates)).transpose()?;
    let earlier = origins.clone().unwrap_or_default();
    let pool = |means: Array1<f64>| {
        let fingerprints = Fingerprint::of_each(&(), earlier.clone(), |date| means[date]);
        Ok::<_, Fault>(Pooled { means: slices.put(&means)?, fingerprints })
    };
    let pooled = pooled_means(&panels, &sizes).into_iter().map(pool).collect::<Result<_, _>>()?;
    let scenarios = scenarios(spec, loader, &panels, [&variables, &national])?;

    let mut groups: Vec<Member> = Vec::new();
    for (((mut panel, positions), sizes), scenario) in
        panels.into_iter().zip(positions).zip(sizes).zip(scenarios)
    {
        isard_stop::check();
        let network = match groups.last().filter(|earlier| *earlier.positions == *positions) {
            Some(earlier) => earlier.network,
            None => network(&panel, &sizes, &neighbourhood, loader, slices)?,
        };
        let group = std::mem::take(&mut panel.group);
        let (variables, national, national_values) =
            (variables.clone(), national.clone(), national_values.clone());
        let series = Series { panel, variables, national, national_values, sizes };
        let (fingerprints, series) = (series.fingerprints(earlier.clone()), slices.put(&series)?);
        groups.push(Member {
            group,
            series,
            fingerprints,
            network,
            positions: positions.into(),
            scenario,
        });
    }
    Ok(Prepared { groups, units, response_sizes, locations, dates, origins, pooled })
}

/// The conditions that bind each group.
fn scenarios(
    spec: &Spec,
    loader: &mut Loader,
    panels: &[Panel],
    [variables, national]: [&[String]; 2],
) -> Result<Vec<Scenario>, Fault> {
    let Some(conditions) = &spec.forecast.conditions else {
        return Ok(vec![Scenario::default(); panels.len()]);
    };
    let name = |panel: &Panel| SeriesNames::stacked(&[], (&panel.units, variables), national);
    let names: Vec<_> = panels.iter().map(name).collect();
    let groups: Vec<_> = panels.iter().map(|panel| &panel.group).zip(&names).collect();
    let dates = &panels[0].dates;
    conditions.scenarios(loader, &spec.key_columns(), &groups, dates[dates.len() - 1])
}

/// Each group's panel, and the national series at the same dates.
fn load_sample(spec: &Spec, loader: &mut Loader) -> Result<(Vec<Panel>, Array2<f64>), Fault> {
    require(!spec.variables.is_empty(), "variables", "empty", "one or more named expressions")?;
    let data = &spec.data;
    let own = ["shock", "horizon", "variable", "term"];
    refuse_taken_names("data.unit", [&data.unit], &own)?;
    refuse_taken_names("data.by", data.by.iter(), &own)?;
    let selection = data
        .select("data.panel", &data.panel)
        .by(&data.by)
        .unit(&data.unit)
        .expressions(spec.variables.values());
    national::check(data.national.as_ref(), &spec.national, &spec.variables)?;
    let mut frame = loader.load(&selection)?;
    let load = |source| NationalSeries::load(loader, source, &data.time, &spec.national);
    let nation = data.national.as_ref().map(load).transpose()?;
    if spec.forecast.origins.is_some() {
        warn_of_hindsight(loader, &frame, &spec.variables);
        nation.iter().for_each(|nation| nation.warn_of_hindsight(loader));
    }
    if let Some(nation) = &nation {
        frame = nation.trim(loader, frame, &spec.variables)?;
    }
    let mut balance = |unbalanced| frame.panels(loader, &spec.variables, unbalanced, Span::Common);
    let panels = balance(data.unbalanced).map_err(|error| {
        let remedies = [
            (Unbalanced::CommonDates, "\"common-dates\""),
            (Unbalanced::DropUnits, "\"drop-units\""),
        ];
        let remedies: Vec<_> = remedies
            .into_iter()
            .filter_map(|(remedy, name)| balance(remedy).is_ok().then_some(name))
            .collect();
        match remedies[..] {
            [] => error.into(),
            _ => Fault::refused(format!(
                "{error} Or set `data.unbalanced = {}`.",
                remedies.join("` or `")
            )),
        }
    })?;
    let dates = &panels[0].dates;
    let national =
        nation.map_or(Ok(Array2::zeros((dates.len(), 0))), |nation| nation.at(loader, dates))?;
    Ok((panels, national))
}

/// The units of all panels, and the positions of each panel's among them.
fn all_units(panels: &[Panel]) -> (Column, Vec<Vec<usize>>) {
    let mut stacked = panels[0].units.clone();
    panels[1..].iter().for_each(|panel| stacked.append(&panel.units));
    let units = stacked.take(&Levels::of(&stacked).examples);
    let index = Index::new(&[&units]);
    let positions = |panel: &Panel| {
        index.look_up(&[&panel.units]).iter().map(|rows| rows[0] as usize).collect()
    };
    let positions = panels.iter().map(positions).collect();
    (units, positions)
}

/// A group that lacks a unit altogether has a hole too, unless each group has units of its own.
fn check_coverage(
    spec: &Spec,
    loader: &mut Loader,
    panels: &[Panel],
    units: &Column,
    positions: &[Vec<usize>],
) -> Result<(), Fault> {
    let are_disjoint = positions.iter().map(Vec::len).sum::<usize>() == units.len();
    let short = panels.iter().zip(positions).find(|(_, positions)| positions.len() < units.len());
    let Some((panel, positions)) = short.filter(|_| !are_disjoint) else { return Ok(()) };
    let lacking = (0..).zip(positions).take_while(|(index, position)| index == *position).count();
    let cause = format!("{} lacks {}, which other groups have.", panel.group, units.get(lacking));
    if spec.data.unbalanced != Unbalanced::DropUnits {
        return Err(Fault::refused(format!(
            "{}: {cause} Add its rows, or set `data.unbalanced = \"drop-units\"`.",
            spec.data.panel
        )));
    }
    loader.warn(format!(
        "Groups differ in their units: {cause} A unit's mean over groups covers those that have it."
    ));
    Ok(())
}

fn check_series(spec: &Spec, panel: &Panel) -> Result<(), Fault> {
    let (place, dates) = (panel.group.after("in"), &panel.dates);
    if panel.units.len() < 2 {
        let remedy = match spec.data.unbalanced {
            Unbalanced::Refuse | Unbalanced::CommonDates => "Check `data.unit` and `data.by`",
            Unbalanced::DropUnits => {
                "Units with holes were dropped: narrow `data.from` and `data.to`"
            }
        };
        return Err(Fault::refused(format!(
            "{}{place} has only one unit, {}, and a global VAR needs several. {remedy}, or leave \
             the group out with `data.filter`.",
            spec.data.panel,
            panel.units.get(0)
        )));
    }
    // A sample of one date is refused for being short, which says more.
    for (unit, series) in panel.values.outer_iter().enumerate().filter(|_| dates.len() > 1) {
        for (values, name) in series.columns().into_iter().zip(spec.variables.keys()) {
            if is_constant(values) {
                return Err(Fault::refused(format!(
                    "`{name}` is constant for {}{place}, from {} to {}. Leave the unit out with \
                     `data.filter`, or drop the variable.",
                    panel.units.get(unit),
                    dates[0],
                    dates[dates.len() - 1]
                )));
            }
        }
    }
    Ok(())
}

/// Refuses a constant national series, and a variable that is a national series in all but name.
fn check_shared_series(spec: &Spec, panels: &[Panel], national: &Array2<f64>) -> Result<(), Fault> {
    let (dates, is_long) = (&panels[0].dates, national.nrows() > 1);
    let mut series = spec.national.keys().zip(national.columns());
    if let Some((name, _)) = series.find(|&(_, values)| is_long && is_constant(values)) {
        let (first, last) = (dates[0], dates[dates.len() - 1]);
        return Err(Fault::key(
            format!("national.{name}"),
            format!("is constant from {first} to {last}. Remove it."),
        ));
    }
    for (variable, name) in spec.variables.keys().enumerate() {
        let is_shared = |panel: &Panel| {
            panel.values.index_axis(Axis(2), variable).columns().into_iter().all(is_constant)
        };
        if panels.iter().all(is_shared) {
            let complaint = "is the same in all units, so it cannot be told from its mean. Move it to \
                             `[national]`, with its table in `data.national`.";
            return Err(Fault::key(format!("variables.{name}"), complaint));
        }
    }
    Ok(())
}

fn is_constant(values: ArrayView1<f64>) -> bool {
    /// A series that varies by less than this share of its size varies by rounding alone.
    const ROUNDING: f64 = 1e-10;
    values.iter().all(|value| (value - values[0]).abs() <= ROUNDING * values[0].abs())
}

fn network(
    panel: &Panel,
    sizes: &[f64],
    neighbourhood: &Neighbourhood,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Network, Fault> {
    let weights = neighbourhood.weights(&panel.units)?;
    let units = 0..weights.units();
    if let Some(unit) = units.clone().find(|&unit| weights.follows_sizes(unit, sizes)) {
        let is_equal = sizes.iter().all(|&size| size == sizes[0]);
        let sort = if is_equal { "equal weights" } else { "the weights of `model.size`" };
        return Err(Fault::key(
            "model.weights",
            format!(
                "gives {}{} {sort} on all other units, so its neighbours' mean is collinear with \
                 the national means. Choose fewer neighbours, or `{{ scheme = \"none\" }}`.",
                panel.units.get(unit),
                panel.group.after("in")
            ),
        ));
    }
    let most_neighbours = units.clone().map(|unit| weights.row(unit).len()).max().unwrap_or(0);
    let alone =
        units.filter(|&unit| neighbourhood.expects_neighbours() && weights.row(unit).is_empty());
    let alone: Vec<String> = alone.map(|unit| panel.units.get(unit).to_string()).collect();
    if alone.len() == weights.units() {
        loader
            .warn(format!("`model.weights` gives no unit a neighbour{}.", panel.group.after("in")));
    } else if !alone.is_empty() {
        loader.warn(format!(
            "These units have no neighbours, and so no `.star` terms: {}.",
            alone.join(", ")
        ));
    }
    let most_linked = weights.linked_sets().iter().map(Vec::len).max().unwrap_or(0);
    let listing = neighbourhood.listing(&weights, &panel.units, slices)?;
    Ok(Network { weights: slices.put(&weights)?, listing, most_neighbours, most_linked })
}

/// `sizes` holds those of each panel's units.
fn pooled_means(panels: &[Panel], sizes: &[Vec<f64>]) -> Vec<Array1<f64>> {
    let sums =
        panels.iter().zip(sizes).map(|(panel, sizes)| Sample::sums(panel.values.view(), sizes));
    let sums = sums.reduce(|total, sums| total + sums).expect("there is a group");
    let total: f64 = sizes.iter().flatten().sum();
    sums.columns().into_iter().map(|sums| &sums / total).collect()
}
