//! From the users' files to one balanced panel for each group.

use std::sync::Arc;

use isard_models::geography::Location;
use isard_models::weights::Weights;
use isard_tables::{Column, Index, Levels, Period};
use ndarray::{Array1, Array3, Axis};
use serde::{Deserialize, Serialize};

use super::Spec;
use isard_common::chains::refuse_taken_names;
use isard_common::neighbours::{Neighbourhood, locations};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Panel, Selection, Span, Unbalanced};
use isard_engine::fault::require;
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) groups: Vec<Member>,
    /// The units of all groups, sorted.
    pub(super) units: Column,
    /// Where they are, if `data.places` says so.
    pub(super) locations: Option<Vec<Location>>,
    pub(super) dates: usize,
    /// For each variable, its mean over all groups and units at each date.
    pub(super) pooled: Vec<Ref<Array1<f64>>>,
}

/// One group.
#[derive(Serialize, Deserialize)]
pub(super) struct Member {
    pub(super) group: Group,
    pub(super) series: Ref<Series>,
    pub(super) network: Network,
    /// The position of each of its units in [`Prepared::units`].
    pub(super) positions: Arc<[usize]>,
}

/// Neighbour weights, and what their cost depends on.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Network {
    pub(super) weights: Ref<Weights>,
    pub(super) most_neighbours: usize,
    /// The most units that chains of neighbours link.
    pub(super) most_linked: usize,
}

/// One group's data.
#[derive(Serialize, Deserialize)]
pub(super) struct Series {
    pub(super) units: Column,
    pub(super) last_date: Period,
    pub(super) variables: Vec<String>,
    /// By unit, date and variable.
    pub(super) values: Array3<f64>,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let panels = load_panels(spec, loader)?;
    let (units, positions) = all_units(&panels);
    check_coverage(spec, loader, &panels, &units, &positions)?;
    let neighbourhood =
        spec.model.weights.load(loader, spec.data.places.as_ref(), &spec.data.unit)?;
    let pooled =
        pooled_means(&panels).iter().map(|means| slices.put(means)).collect::<Result<_, _>>()?;
    let dates = panels[0].dates.len();

    let mut groups: Vec<Member> = Vec::new();
    for (panel, positions) in panels.into_iter().zip(positions) {
        check_series(spec, &panel)?;
        let network = match groups.last().filter(|earlier| *earlier.positions == *positions) {
            Some(earlier) => earlier.network,
            None => network(&panel, &neighbourhood, loader, slices)?,
        };
        let Panel { group, units, values, .. } = panel;
        let variables = spec.variables.keys().cloned().collect();
        let series =
            slices.put(&Series { units, last_date: panel.dates[dates - 1], variables, values })?;
        groups.push(Member { group, series, network, positions: positions.into() });
    }
    Ok(Prepared { groups, locations: find_locations(spec, loader, &units)?, units, dates, pooled })
}

fn load_panels(spec: &Spec, loader: &mut Loader) -> Result<Vec<Panel>, Fault> {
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
    let frame = loader.load(&selection)?;
    let mut panels = |unbalanced| frame.panels(loader, &spec.variables, unbalanced, Span::Common);
    panels(data.unbalanced).map_err(|error| match panels(Unbalanced::DropUnits) {
        Ok(_) => Fault::refused(format!("{error} Or set `data.unbalanced = \"drop-units\"`.")),
        Err(_) => error.into(),
    })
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
    if spec.data.unbalanced == Unbalanced::Refuse {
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
    /// A series that varies by less than this share of its size varies by rounding alone.
    const ROUNDING: f64 = 1e-10;
    let (place, dates) = (within(&panel.group), &panel.dates);
    if panel.units.len() < 2 {
        let remedy = match spec.data.unbalanced {
            Unbalanced::Refuse => "Check `data.unit` and `data.by`",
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
            if values.iter().all(|value| (value - values[0]).abs() <= ROUNDING * values[0].abs()) {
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

fn network(
    panel: &Panel,
    neighbourhood: &Neighbourhood,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Network, Fault> {
    let weights = neighbourhood.weights(&panel.units)?;
    let units = 0..weights.units();
    if let Some(unit) = units.clone().find(|&unit| weights.is_uniform(unit)) {
        return Err(Fault::key(
            "model.weights",
            format!(
                "gives {}{} equal weights on all other units, so its neighbours' mean is collinear with \
                 the national means. Choose fewer neighbours, or `{{ scheme = \"none\" }}`.",
                panel.units.get(unit),
                within(&panel.group)
            ),
        ));
    }
    let most_neighbours = units.map(|unit| weights.row(unit).len()).max().unwrap_or(0);
    if most_neighbours == 0 && neighbourhood.expects_neighbours() {
        loader.warn(format!("`model.weights` gives no unit a neighbour{}.", within(&panel.group)));
    }
    let most_linked = weights.linked_sets().iter().map(Vec::len).max().unwrap_or(0);
    Ok(Network { weights: slices.put(&weights)?, most_neighbours, most_linked })
}

fn pooled_means(panels: &[Panel]) -> Vec<Array1<f64>> {
    let mut sums = panels[0].values.sum_axis(Axis(0));
    panels[1..].iter().for_each(|panel| sums += &panel.values.sum_axis(Axis(0)));
    let count: usize = panels.iter().map(|panel| panel.units.len()).sum();
    sums.columns().into_iter().map(|sums| &sums / count as f64).collect()
}

/// Coordinates for the report's map. Without usable ones there is no map, but every unit needs a row.
fn find_locations(
    spec: &Spec,
    loader: &mut Loader,
    units: &Column,
) -> Result<Option<Vec<Location>>, Fault> {
    let Some(places) = &spec.data.places else { return Ok(None) };
    let selection = Selection::new("data.places", places)
        .columns([&spec.data.unit])
        .optional_columns(["lat", "lon"]);
    let places = loader.load(&selection)?.aligned(&spec.data.unit, units)?;
    Ok((places.has("lat") && places.has("lon")).then(|| locations(&places, units).ok()).flatten())
}

/// Such as ` in product = milk`, or nothing if the job has no groups.
pub(super) fn within(group: &Group) -> String {
    if group.keys.is_empty() { String::new() } else { format!(" in {group}") }
}
