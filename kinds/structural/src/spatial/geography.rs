//! The places and the pairs between them, read once and stored as one slice.
//!
//! Every column is kept, since the expressions that use them may change at each sweep point.

use indexmap::IndexMap;
use isard_models::geography::Location;
use isard_models::spatial::{Globe, Pairs};
use isard_tables::{Column, Expr, Index, Table};
use serde::{Deserialize, Serialize};

use super::spec::{Data, Spec};
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection, Sources};

/// T then takes 1.6 GB, or twice that if costs differ by direction.
const MAX_PLACES: usize = 20_000;
pub(super) const MILES: &str = "miles";
pub(super) const ENDS: [&str; 2] = ["origin", "destination"];

#[derive(Serialize, Deserialize)]
pub(super) struct Geography {
    /// The places' names, sorted.
    pub(super) units: Column,
    pub(super) places: Table,
    pub(super) routes: Routes,
    /// Entries of `[columns]` that could not be computed, with the refusal for whoever uses one.
    pub(super) unusable: IndexMap<String, String>,
    pub(super) surroundings: Option<Box<Surroundings>>,
}

/// The rows that `remoteness.filter` chooses, which need not be places of the model.
#[derive(Serialize, Deserialize)]
pub(super) struct Surroundings {
    /// Its `units` are in the order of the file.
    pub(super) geography: Geography,
    /// For each place of the model, its row among these.
    pub(super) own_rows: Vec<Option<usize>>,
}

impl Surroundings {
    fn load(
        data: &Data,
        filter: &Expr,
        model_units: &Column,
        definitions: &Definitions,
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        if data.pairs.is_some() {
            let complaint =
                "cannot be set with data.pairs, which has no miles to other places. Remove one.";
            return Err(Fault::key("remoteness.filter", complaint));
        }
        let selection = data.select("data.places", &data.places).filter(filter);
        let frame =
            loader.load(&selection.columns([&data.unit]).codes([&data.unit]).all_columns())?;
        frame.refuse_repeats(&[&data.unit])?;
        let (units, mut unusable) = (frame.column(&data.unit)?, IndexMap::new());
        let index = Index::new(&[&units]);
        let own_rows = index
            .look_up(&[model_units])
            .iter()
            .map(|rows| Some(*rows.first()? as usize))
            .collect();
        let routes =
            Routes::GreatCircles(Globe::new(&locations(&frame, "remoteness.filter")?), Vec::new());
        let places = every_column(&frame, definitions, &mut unusable);
        Ok(Self {
            geography: Geography { units, places, routes, unusable, surroundings: None },
            own_rows,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Routes {
    /// Miles come from coordinates, and so do these entries of `[columns]`.
    GreatCircles(Globe, Vec<(String, Expr)>),
    /// The columns of `data.pairs`, less its ends, each in the order of its own [`Pairs`].
    Listed(IndexMap<String, (Pairs, Column)>),
}

/// What `[columns]` defines, by name.
type Definitions = IndexMap<String, String>;

impl Geography {
    /// Also returns the places' `lon` and `lat`, if all have them.
    pub(super) fn load(
        Spec { data, remoteness, .. }: &Spec,
        definitions: &Definitions,
        loader: &mut Loader,
    ) -> Result<(Self, Option<Table>), Fault> {
        let places = load_places(data, loader)?;
        let mut unusable = IndexMap::new();
        let locations = locations(&places, "data.filter");
        let coordinates = locations.as_ref().ok().map(|known| {
            let degrees = |of: fn(&Location) -> f64| known.iter().map(of).collect::<Vec<_>>();
            Table::new()
                .with("lon", degrees(|at| at.longitude))
                .with("lat", degrees(|at| at.latitude))
        });
        let units = places.column(&data.unit)?;
        let routes = match &data.pairs {
            None => {
                Routes::GreatCircles(Globe::new(&locations?), made_of_miles(definitions, loader)?)
            }
            Some(sources) => {
                let pairs = load_pairs(sources, &units, loader)?;
                let columns = every_column(&pairs, definitions, &mut unusable).into_columns();
                let listed = columns.filter(|(name, _)| !ENDS.contains(&name.as_str()));
                Routes::Listed(
                    listed.map(|(name, cells)| (name, folded(cells, units.len()))).collect(),
                )
            }
        };
        let places = every_column(&places, definitions, &mut unusable);
        let filter = remoteness.as_ref().and_then(|remoteness| remoteness.filter.as_ref());
        let load =
            |filter| Surroundings::load(data, filter, &units, definitions, loader).map(Box::new);
        let surroundings = filter.map(load).transpose()?;
        Ok((Self { units, places, routes, unusable, surroundings }, coordinates))
    }

    pub(super) fn globe(&self) -> Option<&Globe> {
        match &self.routes {
            Routes::GreatCircles(globe, _) => Some(globe),
            Routes::Listed(_) => None,
        }
    }

    pub(super) fn has_miles(&self) -> bool {
        match &self.routes {
            Routes::GreatCircles(..) => true,
            Routes::Listed(columns) => {
                columns.contains_key(MILES) || self.unusable.contains_key(MILES)
            }
        }
    }
}

fn load_places(data: &Data, loader: &mut Loader) -> Result<Frame, Fault> {
    let selection = data.select("data.places", &data.places).unit(&data.unit);
    let places = loader.load(&selection.all_columns())?;
    places.refuse_repeats(&[&data.unit])?;
    if !(2..=MAX_PLACES).contains(&places.rows()) {
        let count = places.rows();
        let complaint = format_args!(
            "gives {count} places, and a job takes from 2 to {MAX_PLACES}. See data.filter."
        );
        return Err(Fault::key("data.places", complaint));
    }
    Ok(places)
}

/// `filter` is the key that chose these rows.
fn locations(places: &Frame, filter: &str) -> Result<Vec<Location>, Fault> {
    if let Some(absent) = ["lat", "lon"].into_iter().find(|name| !places.has(name)) {
        return Err(Fault::refused(format_args!(
            "{} has no column `{absent}`. Distances need `lat` and `lon` in degrees: define them in \
             [columns], or give `data.pairs` instead.",
            places.title()
        )));
    }
    let degrees = places.numbers("lat")?.into_iter().zip(places.numbers("lon")?);
    let located = degrees.enumerate().map(|(row, (lat, lon))| {
        let remedy = format_args!("Correct them, or leave the place out with {filter}.");
        Location::new(lat, lon).ok_or_else(|| match lat.is_nan() || lon.is_nan() {
            true => places.error(row, format_args!("`lat` or `lon` is missing. {remedy}")),
            false => places.error(
                row,
                format_args!("`lat` {lat} and `lon` {lon} are not on the globe. {remedy}"),
            ),
        })
    });
    Ok(located.collect::<Result<_, _>>()?)
}

/// The row of each ordered pair of distinct places, in the order of [`Pairs`].
fn load_pairs(sources: &Sources, units: &Column, loader: &mut Loader) -> Result<Frame, Fault> {
    const ABSENT: u32 = u32::MAX;
    let frame = loader
        .load(&Selection::new("data.pairs", sources).columns(ENDS).codes(ENDS).all_columns())?;
    let index = Index::new(&[units]);
    let [origins, destinations] = [frame.column(ENDS[0])?, frame.column(ENDS[1])?];
    let [origins, destinations] = [&origins, &destinations].map(|end| index.look_up(&[end]));
    let pairs = Pairs { places: units.len(), symmetric: false };
    let mut rows = vec![ABSENT; pairs.count()];
    for (row, ends) in (0..).zip(origins.iter().zip(destinations.iter())) {
        let (&[from], &[to]) = ends else { continue };
        if from != to {
            let earlier =
                std::mem::replace(&mut rows[pairs.position(from as usize, to as usize)], row);
            if earlier != ABSENT {
                frame.take(&[earlier, row]).refuse_repeats(&ENDS)?;
            }
        }
    }
    isard_stop::check();
    let mut missing = pairs.iter().zip(&rows).filter(|(_, row)| **row == ABSENT);
    let Some(((from, to), _)) = missing.next() else { return Ok(frame.take(&rows)) };
    Err(Fault::refused(format_args!(
        "no row from {} to {} in {}; pairs are directed. It lacks {} of the {} ordered pairs: add them, \
         or leave places out with data.filter.",
        units.get(from),
        units.get(to),
        frame.title(),
        1 + missing.count(),
        rows.len(),
    )))
}

/// The frame's own columns, and the entries of `[columns]` that are made of them.
fn every_column(
    frame: &Frame,
    definitions: &Definitions,
    unusable: &mut IndexMap<String, String>,
) -> Table {
    let mut table = Table::of_rows(frame.rows());
    let defined = definitions.keys().map(String::as_str).filter(|name| frame.has(name));
    for name in frame.names().into_iter().chain(defined) {
        match frame.column(name) {
            Ok(column) => table.set(name, column),
            Err(error) => drop(unusable.insert(name.to_owned(), error.to_string())),
        }
    }
    table
}

/// The entries of `[columns]` that need nothing but miles and parameters.
fn made_of_miles(definitions: &Definitions, loader: &Loader) -> Result<Vec<(String, Expr)>, Fault> {
    let mut kept: Vec<(String, Expr)> = Vec::new();
    for (name, text) in definitions {
        let definition = Expr::parse(text)?;
        let known = |input: &&str| {
            *input == MILES
                || loader.parameters().contains_key(*input)
                || kept.iter().any(|(name, _)| name == input)
        };
        if definition.names().iter().all(known) {
            kept.push((name.clone(), definition));
        }
    }
    Ok(kept)
}

/// Keeps half of a column whose cells are the same in both directions.
fn folded(cells: Column, places: usize) -> (Pairs, Column) {
    let [half, all] = [true, false].map(|symmetric| Pairs { places, symmetric });
    let same = |(from, to)| cells.key(all.position(from, to)) == cells.key(all.position(to, from));
    if !half.iter().all(same) {
        return (all, cells);
    }
    let rows: Vec<u32> = half.iter().map(|(from, to)| all.position(from, to) as u32).collect();
    (half, cells.take(&rows))
}
