//! Each group's distance elasticity, and the trade costs that follow from it.

use std::collections::{BTreeMap, BTreeSet};

use isard_models::geography::Location;
use isard_tables::{Column, ExactKey, Index, Key, Table, Value, nearest, position_of_code};
use serde::{Deserialize, Serialize};

use super::spec::{GroupName, Theta, TradeCosts};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Selection};
use isard_engine::fault::require;
use isard_engine::step::{Delivery, Planner, Reader, Ref, Step};

pub(super) const STAGE: &str = "trade costs";
/// So high that nothing is shipped farther than a mile.
const NON_TRADABLE: f64 = 9999.0;
/// A group's table has a row for every pair: 16 million at most.
const MAX_PLACES: usize = 4_000;

/// In the order of their names.
#[derive(Serialize, Deserialize)]
pub(super) struct Places {
    pub(super) names: Column,
    locations: Vec<Location>,
}

impl Places {
    pub(super) fn read(spec: &TradeCosts, loader: &mut Loader) -> Result<Option<Self>, Fault> {
        let (sources, unit) = match (&spec.places, &spec.unit) {
            (Some(sources), Some(unit)) => (sources, unit),
            (Some(_), None) => {
                return Err(Fault::key(
                    "trade_costs.unit",
                    "is needed: the column that names a place.",
                ));
            }
            (None, None)
                if spec.theta.is_none()
                    && spec.filter.is_none()
                    && spec.lat.is_none()
                    && spec.lon.is_none() =>
            {
                return Ok(None);
            }
            (None, _) => {
                return Err(Fault::key(
                    "trade_costs.places",
                    "is needed: the places and their coordinates.",
                ));
            }
        };
        let (lat, lon) =
            (spec.lat.as_deref().unwrap_or("lat"), spec.lon.as_deref().unwrap_or("lon"));
        let selection =
            Selection::new("trade_costs.places", sources).unit(unit).columns([lat, lon]);
        let frame = loader.load(&spec.filter.iter().fold(selection, Selection::filter))?;
        frame.refuse_repeats(&[unit])?;
        let (levels, names) = frame.levels(unit)?;
        if names.len() > MAX_PLACES {
            let complaint = format!(
                "has {} places, and may have {MAX_PLACES}. Select some with `trade_costs.filter`.",
                names.len()
            );
            return Err(Fault::key("trade_costs.places", complaint));
        }
        let (latitudes, longitudes) = (frame.numbers(lat)?, frame.numbers(lon)?);
        let locate = |(place, &row): (usize, &u32)| {
            let row = row as usize;
            Location::new(latitudes[row], longitudes[row]).ok_or_else(|| {
                let complaint = format!(
                    "{} has no valid coordinates. `{lat}` and `{lon}` must be degrees of latitude \
                     and longitude.",
                    names.get(place)
                );
                frame.error(row, complaint)
            })
        };
        let locations = levels.examples.iter().enumerate().map(locate).collect::<Result<_, _>>()?;
        Ok(Some(Self { names, locations }))
    }
}

/// Where a group's g comes from.
#[derive(Clone, Copy, Serialize)]
enum Source {
    /// The group's fit.
    Estimated(Ref<Delivery>),
    Given(f64),
    NonTradable,
}

impl Source {
    /// The key that names a group which is not estimated.
    fn key(self) -> &'static str {
        match self {
            Self::Given(_) => "trade_costs.given",
            _ => "trade_costs.non_tradable",
        }
    }
}

/// One group's `elasticities` and, if there are places, `trade_costs`.
#[derive(Serialize)]
pub(super) struct Costs {
    source: Source,
    /// With θ.
    places: Option<(Ref<Places>, f64)>,
    #[serde(skip)]
    pairs: usize,
}

/// Adds a step for each group that was fitted, or that `given` or `non_tradable` names.
pub(super) fn plan(
    spec: &TradeCosts,
    by: &[String],
    fits: Vec<(&Group, Ref<Delivery>)>,
    places: Option<(Ref<Places>, usize)>,
    planner: &mut Planner,
) -> Result<(), Fault> {
    let named = named_groups(spec, by)?;
    warn_of_typos(&named, &fits, planner);
    let mut groups: BTreeMap<Vec<ExactKey>, (&Group, Source)> =
        fits.iter().map(|&(group, fit)| (group.key(), (group, Source::Estimated(fit)))).collect();
    let mut seen = BTreeSet::new();
    for (name, source) in &named {
        let value = &name.keys[0].1;
        let shipping = fits.iter().map(|(group, _)| group.keys[0].1.exact_key());
        let found = position_of_code(shipping, value.exact_key());
        if !seen.insert((found, value.key())) {
            let complaint = format!(
                "names the group {value}, which `given` or `non_tradable` has already. List it once."
            );
            return Err(Fault::key(source.key(), complaint));
        }
        let group = found.map_or(name, |position| fits[position].0);
        groups.insert(group.key(), (group, *source));
    }
    let groups: Vec<(&Group, Source)> = groups.into_values().collect();
    for (&(group, source), theta) in groups.iter().zip(thetas(spec.theta.as_ref(), &groups)?) {
        let pairs = places.map_or(0, |(_, count)| count * count);
        planner.deliver(
            group,
            Costs { source, places: places.map(|(places, _)| (places, theta)), pairs },
        );
    }
    Ok(())
}

/// The number of groups that `given` and `non_tradable` name.
pub(super) fn named_count(spec: &TradeCosts) -> usize {
    spec.given.len() + spec.non_tradable.len()
}

fn named_groups(spec: &TradeCosts, by: &[String]) -> Result<Vec<(Group, Source)>, Fault> {
    let given = spec.given.iter().map(|(name, &g)| (group_value(name), Source::Given(g)));
    let non_tradable = spec.non_tradable.iter().map(|name| match name {
        GroupName::Number(number) => (Value::Number(*number), Source::NonTradable),
        GroupName::Text(text) => (group_value(text), Source::NonTradable),
    });
    let mut named: Vec<(Group, Source)> = Vec::new();
    for (value, source) in given.chain(non_tradable) {
        if let Source::Given(g) = source {
            require(
                (0.0..=NON_TRADABLE).contains(&g),
                &format!("trade_costs.given.{value}"),
                g,
                "from 0 to 9999: g is minus the coefficient of log distance",
            )?;
        }
        let [column] = by else { return Err(needs_one_column(source.key())) };
        named.push((Group { keys: vec![(column.clone(), value)] }, source));
    }
    Ok(named)
}

/// A named group may ship nothing, but not likely under almost the name of one that does.
fn warn_of_typos(
    named: &[(Group, Source)],
    fits: &[(&Group, Ref<Delivery>)],
    planner: &mut Planner,
) {
    let named: Vec<&str> = named.iter().filter_map(|(group, _)| word(group)).collect();
    let shipping: Vec<&str> = fits.iter().filter_map(|(group, _)| word(group)).collect();
    for name in named.iter().filter(|name| !shipping.contains(name)) {
        let unnamed = shipping.iter().copied().filter(|known| !named.contains(known));
        if let Some(meant) = nearest(name, unnamed) {
            planner.warn(format!(
                "`trade_costs` names the group `{name}`, which ships nothing and is added. If \
                 `{meant}` was meant, correct the name."
            ));
        }
    }
}

/// A group's name, unless it is a number or a date.
fn word(group: &Group) -> Option<&str> {
    match group.keys.first()?.1.key() {
        Key::Text(word) => Some(word),
        _ => None,
    }
}

/// Each group's θ.
fn thetas(theta: Option<&Theta>, groups: &[(&Group, Source)]) -> Result<Vec<f64>, Fault> {
    const KEY: &str = "trade_costs.theta";
    let thetas = match theta {
        None => vec![Some(1.0); groups.len()],
        Some(Theta::Common(theta)) => vec![Some(*theta); groups.len()],
        Some(Theta::ByGroup(by_name)) => {
            let value = |(group, _): &(&Group, Source)| match &group.keys[..] {
                [(_, value)] => Ok(value.clone()),
                _ => Err(needs_one_column(KEY)),
            };
            let values = Column::from(groups.iter().map(value).collect::<Result<Vec<_>, _>>()?);
            let index = Index::new(&[&Vec::from_iter(by_name.keys().cloned()).into()]);
            let theta = |names: &[u32]| names.first().map(|&name| by_name[name as usize]);
            index.look_up(&[&values]).iter().map(theta).collect()
        }
    };
    let checked = |(theta, &(group, source)): (Option<f64>, &(&Group, Source))| {
        let theta = (theta.or(matches!(source, Source::NonTradable).then_some(1.0)))
            .ok_or_else(|| Fault::key(KEY, format!("has no value for {group}. Add one.")))?;
        require(theta.is_normal() && theta > 0.0, KEY, theta, "above 0").map(|()| theta)
    };
    thetas.into_iter().zip(groups).map(checked).collect()
}

fn needs_one_column(key: &str) -> Fault {
    Fault::key(key, "names groups, so `data.by` must be one column.")
}

/// A key of a TOML table is text, even if the column that it stands for holds numbers.
fn group_value(name: &str) -> Value {
    match Key::text(name) {
        Key::Number(number) if Value::Number(number).to_string() == name => Value::Number(number),
        _ => name.into(),
    }
}

impl Step for Costs {
    const STAGE: &'static str = STAGE;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4 + 1.5e-7 * self.pairs as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (g, source) = match self.source {
            Source::Estimated(fit) => (-slope(&*reader.get(fit)?).unwrap_or(f64::NAN), "estimated"),
            Source::Given(g) => (g, "given"),
            Source::NonTradable => (NON_TRADABLE, "non_tradable"),
        };
        let elasticity = Table::new().with("g", vec![g]).with("source", vec![source]);
        let delivery = Delivery::default().table("elasticities", elasticity);
        let Some((places, theta)) = self.places else { return Ok(delivery) };
        let remedy = "Set its g in `trade_costs.given`";
        if g.is_nan() {
            return Err(Fault::failed(format!(
                "its flows do not identify an elasticity. {remedy}"
            )));
        }
        let warning =
            (g < 0.0).then(|| format!("Its costs fall with distance, as g is {g:.3}. {remedy}."));
        Ok(delivery.table("trade_costs", reader.get(places)?.costs(g, theta)).warnings(warning))
    }
}

fn slope(fit: &Delivery) -> Option<f64> {
    let (_, coefficients) = fit.tables.iter().find(|(name, _)| name == "coefficients")?;
    coefficients.get("estimate")?.as_numbers()?.first().copied()
}

impl Places {
    fn costs(&self, g: f64, theta: f64) -> Table {
        let from = |origin: &Location| {
            let origin = *origin;
            self.locations.iter().map(move |&destination| origin.miles_to(destination).max(1.0))
        };
        let miles: Vec<f64> = self.locations.iter().flat_map(from).collect();
        let log_cost: Vec<f64> = miles.iter().map(|miles| g / theta * miles.ln() + 0.0).collect();
        let openness: Vec<f64> = miles.iter().map(|miles| miles.powf(-g)).collect();
        Table::grid([("origin", self.names.clone()), ("destination", self.names.clone())])
            .with("miles", miles)
            .with("log_cost", log_cost)
            .with("openness", openness)
    }
}
