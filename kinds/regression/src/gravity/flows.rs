//! Shipments summed into flows, a batch of rows at a time.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use foldhash::HashMap;
use isard_common::roster::{Labels, Roster};
use isard_models::regression::Factor;
use isard_models::weighted::Sum;
use isard_tables::{Column, Error, Levels, Period, Table};

use super::spec::Data;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader};

/// Each flow takes 100 to 250 bytes while shipments are summed.
const MAX_FLOWS: usize = 50_000_000;
const GROUPS_PER_PAGE: usize = 32;

/// One group's flows, sorted by origin and destination.
pub(super) struct Flows {
    pub(super) ends: [Column; 2],
    pub(super) value: Vec<f64>,
    pub(super) distance: Vec<f64>,
    pub(super) shipments: Vec<usize>,
}

impl Flows {
    /// Origins and destinations, numbered within the group.
    pub(super) fn factors(&self) -> Vec<Factor> {
        self.ends.iter().map(|places| Factor::from_codes(Levels::of(places).codes)).collect()
    }

    /// The names of the levels of [`factors`](Self::factors).
    pub(super) fn end_names(&self) -> Vec<Vec<String>> {
        let names = |places: &Column| {
            places
                .take(&Levels::of(places).examples)
                .values()
                .map(|name| name.to_string())
                .collect()
        };
        self.ends.iter().map(names).collect()
    }

    pub(super) fn into_table(self) -> Table {
        let [origin, destination] = self.ends;
        Table::new()
            .with("origin", origin)
            .with("destination", destination)
            .with("value", self.value)
            .with("distance", self.distance)
            .with("shipments", self.shipments)
    }
}

/// The numbers of an origin and a destination.
type Pair = [u32; 2];

#[derive(Clone, Copy, Default)]
struct Totals {
    value: Sum,
    weight: Sum,
    weighted_distance: Sum,
    shipments: usize,
}

/// Where each group's pair is among the flows. Groups that share a pair share a page, which keeps
/// the hash table small enough for the cache.
#[derive(Default)]
struct FlowIndex {
    page_of: HashMap<(u32, u32, u32), u32>,
    pages: Vec<[Option<NonZeroU32>; GROUPS_PER_PAGE]>,
}

impl FlowIndex {
    /// The slot that holds the flow's position, counted from 1.
    fn slot(&mut self, group: u32, [origin, destination]: Pair) -> &mut Option<NonZeroU32> {
        let key = (origin, destination, group / GROUPS_PER_PAGE as u32);
        let page = self.page_of.get(&key).copied().unwrap_or_else(|| {
            self.page_of.insert(key, self.pages.len() as u32);
            self.pages.push([None; GROUPS_PER_PAGE]);
            self.pages.len() as u32 - 1
        });
        &mut self.pages[page as usize][group as usize % GROUPS_PER_PAGE]
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    groups: Roster,
    /// The origins and the destinations.
    ends: [Labels; 2],
    index: FlowIndex,
    flows: Vec<(u32, Pair, Totals)>,
    dates: BTreeSet<Period>,
    /// The shipments that could not be used.
    incomplete: usize,
}

impl Ledger {
    pub(super) fn read(data: &Data, loader: &mut Loader) -> Result<Self, Fault> {
        let columns = [&data.origin, &data.destination, &data.value, &data.distance];
        let selection = data
            .select("data.table", &data.table)
            .by(&data.by)
            .allow_repeats()
            .weight(&data.weight)
            .codes([&data.origin, &data.destination])
            .columns(columns);
        let mut ledger =
            loader.stream(&selection, Self::default, |ledger, frame| ledger.add(data, &frame))?;
        let Self { dates, incomplete, .. } = &ledger;
        let reason = format!(
            "no `{}`, or a weight that is missing or 0",
            columns.map(String::as_str).join("`, no `")
        );
        if ledger.flows.is_empty() {
            return Err(Fault::refused(format!("{}: every shipment has {reason}.", data.table)));
        }
        if *incomplete > 0 {
            loader.warn(format!(
                "{}: dropped {incomplete} of its shipments, for {reason}.",
                data.table
            ));
        }
        if let Some((first, last)) = dates
            .first()
            .zip(dates.last())
            .filter(|_| !data.time.iter().all(|time| data.by.contains(time)) && dates.len() > 1)
        {
            loader.warn(format!(
                "The shipments of {} dates, from {first} to {last}, are summed into one \
                 cross-section. For an elasticity at each date, add `{}` to `data.by`; for a panel, \
                 use `regress`.",
                dates.len(),
                data.time.join("` and `")
            ));
        }
        ledger.index = FlowIndex::default();
        Ok(ledger)
    }

    fn add(&mut self, data: &Data, frame: &Frame) -> Result<(), Error> {
        let mut dates = frame.dates();
        dates.dedup();
        self.dates.extend(dates);
        let (levels, keys) = frame.group_levels();
        let groups = self.groups.number(&levels, &keys);
        let origins = self.ends[0].number(&frame.column(&data.origin)?);
        let destinations = self.ends[1].number(&frame.column(&data.destination)?);
        let (values, distances) =
            (frame.non_negative(&data.value)?, frame.non_negative(&data.distance)?);
        let weights = frame.weights()?;

        // Look-ups that do not wait for each other overlap their cache misses, so they come first.
        let mut entries = Vec::with_capacity(frame.rows());
        for row in 0..frame.rows() {
            let (group, pair) = (groups[row], [origins[row], destinations[row]]);
            let has_numbers = weights[row] > 0.0 && !(values[row] + distances[row]).is_nan();
            if has_numbers && !pair.contains(&Levels::MISSING) {
                let position = self.index.slot(group, pair).get_or_insert_with(|| {
                    self.flows.push((group, pair, Totals::default()));
                    NonZeroU32::MIN.saturating_add(self.flows.len() as u32 - 1)
                });
                entries.push((row, position.get() as usize - 1));
            }
        }
        for &(row, entry) in &entries {
            let totals = &mut self.flows[entry].2;
            totals.value.add(weights[row] * values[row]);
            totals.weight.add(weights[row]);
            totals.weighted_distance.add(weights[row] * distances[row]);
            totals.shipments += 1;
            if !(totals.value.total() + totals.weighted_distance.total() + totals.weight.total())
                .is_finite()
            {
                return Err(frame.error(row, "its flow is too large to hold. Rescale the columns."));
            }
        }
        self.incomplete += frame.rows() - entries.len();
        refuse_too_many(self.flows.len())
    }

    /// Each group's flows, in the order of the groups. With `fill`, each has every pair, at the
    /// pair's mean distance over all groups.
    pub(super) fn into_groups(
        self,
        fill: bool,
    ) -> Result<impl Iterator<Item = (Group, Flows)>, Error> {
        let Self { groups, ends, mut flows, .. } = self;
        let groups = groups.table();
        let group_levels = Levels::of_all(groups.columns().map(|(_, keys)| keys), groups.rows());
        let groups = groups.take(&group_levels.examples);
        // A place is spelled alike at both ends, though one column may have lost its zeros.
        let [mut places, mut destinations] = ends.map(|labels| labels.column());
        Column::align_codes(&mut [&mut places, &mut destinations]);
        let origins = places.len();
        places.append(&destinations);
        let place_levels = Levels::of(&places);
        let places = places.take(&place_levels.examples);
        for (group, [origin, destination], _) in &mut flows {
            *group = group_levels.codes[*group as usize];
            *origin = place_levels.codes[*origin as usize];
            *destination = place_levels.codes[origins + *destination as usize];
        }
        let by = |key: fn(&(u32, Pair, Totals)) -> u32| {
            Factor::from_codes(flows.iter().map(key).collect())
        };
        let by_pair =
            by(|flow| flow.1[0]).sort(by(|flow| flow.1[1]).sort((0..flows.len() as u32).collect()));
        let all_pairs = fill.then(|| mean_distances(&flows, &by_pair));
        refuse_too_many(
            all_pairs.as_ref().map_or(0, |pairs| pairs.len().saturating_mul(groups.rows())),
        )?;
        let order = by(|flow| flow.0).sort(by_pair);

        let mut done = 0;
        Ok(std::iter::from_fn(move || {
            let group = flows[*order.get(done)? as usize].0;
            let count = order[done..].partition_point(|&entry| flows[entry as usize].0 == group);
            let own = order[done..][..count].iter().map(|&entry| &flows[entry as usize]);
            done += count;
            let flows = tabulate(own, all_pairs.as_deref(), &places);
            Some((Group::at(&groups, group as usize), flows))
        }))
    }
}

fn refuse_too_many(flows: usize) -> Result<(), Error> {
    if flows <= MAX_FLOWS {
        return Ok(());
    }
    Err(Error::new(format!(
        "there are more than {MAX_FLOWS} flows. Check that `data.origin` and `data.destination` \
         name places, or select fewer groups with `data.filter`."
    )))
}

/// Every pair in order, with its weighted mean distance over all groups.
fn mean_distances(flows: &[(u32, Pair, Totals)], by_pair: &[u32]) -> Vec<(Pair, f64)> {
    let mean = |entries: &[u32]| {
        let (mut weight, mut weighted_distance) = (Sum::default(), Sum::default());
        for (_, _, totals) in entries.iter().map(|&entry| &flows[entry as usize]) {
            weight.add(totals.weight.total());
            weighted_distance.add(totals.weighted_distance.total());
        }
        (flows[entries[0] as usize].1, weighted_distance.total() / weight.total())
    };
    by_pair.chunk_by(|&a, &b| flows[a as usize].1 == flows[b as usize].1).map(mean).collect()
}

fn tabulate<'a>(
    own: impl Iterator<Item = &'a (u32, Pair, Totals)>,
    all_pairs: Option<&[(Pair, f64)]>,
    places: &Column,
) -> Flows {
    let mut own = own.peekable();
    let rows: Vec<(Pair, f64, Option<&Totals>)> = match all_pairs {
        Some(pairs) => (pairs.iter())
            .map(|&(pair, distance)| {
                (pair, distance, own.next_if(|flow| flow.1 == pair).map(|flow| &flow.2))
            })
            .collect(),
        None => own
            .map(|(_, pair, totals)| {
                (*pair, totals.weighted_distance.total() / totals.weight.total(), Some(totals))
            })
            .collect(),
    };
    Flows {
        ends: [0, 1].map(|end| places.take(&rows.iter().map(|row| row.0[end]).collect::<Vec<_>>())),
        value: rows.iter().map(|row| row.2.map_or(0.0, |totals| totals.value.total())).collect(),
        distance: rows.iter().map(|row| row.1).collect(),
        shipments: rows.iter().map(|row| row.2.map_or(0, |totals| totals.shipments)).collect(),
    }
}
