//! The sections of a job's report: what a sweep shows as a whole, and the kind's exhibits at its points.

use std::cell::RefCell;

use indexmap::IndexMap;
use isard_shared::Store;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows};

use super::calibrate::{self, Ranking};
use super::catalog::StoredInputs;
use super::charts;
use super::collect::for_each_digest;
use super::evaluations::{self, Evaluating};
use super::session::{Point, Session};
use super::sweep_charts::SweepCharts;
use super::tasks::PointTasks;
use crate::fault::unless_failed;
use crate::job::Calibrate;
use crate::results::{Section, labelled};
use crate::step::{Planner, Reader};
use crate::{Fault, kind};

/// A sweep of up to this many points shows each in full. A larger one shows a single point.
const POINTS_IN_FULL: u64 = 5;
const POINTS_SIDE_BY_SIDE: u64 = 96;
const NEAREST_POINTS: usize = 10;
/// A table up to this size is kept for the report in case it is asked for. A larger one is read again.
const MOST_KEPT_CELLS: usize = 4_000_000;

/// `anchor` is the point that a large sweep shows in full.
pub(super) fn sections(
    store: &Store,
    session: &Session,
    inputs: &StoredInputs,
    ranking: Option<&Ranking>,
    anchor: u64,
) -> Result<Vec<Section>, Fault> {
    let sweep = &session.file.sweep;
    let mut sections = Vec::new();
    if sweep.points() > 1 {
        let mut charts = SweepCharts::new(sweep, anchor);
        ranking.inspect(|ranking| charts.add_distances(&ranking.distances));
        for_each_digest(store, session, |first_point, digest| {
            digest.series.iter().for_each(|series| charts.add(first_point, series));
        })?;
        let mut exhibits = Vec::from_iter(side_by_side(store, session, inputs)?);
        if let (Some(ranking), Some(spec)) = (ranking, &session.file.calibrate) {
            exhibits.push(nearest_points(&ranking.table, spec)?);
        }
        exhibits.extend(charts.exhibits());
        sections.push(Section { heading: Some("Across the sweep".to_owned()), exhibits });
    }
    let shown =
        if sweep.points() <= POINTS_IN_FULL { 0..sweep.points() } else { anchor..anchor + 1 };
    for number in shown {
        let is_best = ranking.is_some_and(|ranking| ranking.best == Some(number));
        let which = if is_best { "At the best point," } else { "At" };
        let heading = (!sweep.axes.is_empty()).then(|| format!("{which} {}", sweep.title(number)));
        sections.push(Section { heading, exhibits: exhibits_at(store, session, inputs, number)? });
    }
    sections.retain(|section| !section.exhibits.is_empty());
    Ok(sections)
}

/// The points' tables as one, if the kind asks for that.
fn side_by_side(
    store: &Store,
    session: &Session,
    inputs: &StoredInputs,
) -> Result<Option<Exhibit>, Fault> {
    let points = session.file.sweep.points();
    if points > POINTS_SIDE_BY_SIDE {
        return Ok(None);
    }
    let first = session.point(store, &mut session.file.points(), 0)?;
    let Some(name) = first.job.outline(first.prepared).compared else { return Ok(None) };
    let mut tables = Vec::new();
    for number in 0..points {
        tables.extend(
            exhibits_at(store, session, inputs, number)?.into_iter().find(|own| own.name == name),
        );
    }
    Ok(Exhibit::side_by_side(&tables))
}

fn nearest_points(calibration: &Table, spec: &Calibrate) -> Result<Exhibit, Fault> {
    let ranks = calibration.column("rank")?.as_numbers().unwrap_or_default();
    let rows = (0..ranks.len() as u32).filter(|&row| ranks[row as usize] <= NEAREST_POINTS as f64);
    let nearest = calibration.take(&rows.collect::<Vec<_>>()).sorted_by(&["rank"])?;
    let mut targets = Vec::new();
    for (moment, target) in &spec.targets {
        targets.push(format!("`{moment}` = {target} (weight {})", spec.weight(moment)));
    }
    // The rank leads, so that it names the rows of every block if the table is cut.
    let others: Vec<&str> = nearest.names().filter(|&name| name != "rank").collect();
    let shown = Rows::of(&nearest).columns("rank").columns(others);
    Ok(shown.table(calibrate::TABLE, "The points nearest to the targets").with_caption(format!(
        "The distance is the weighted sum of squared gaps from {}.",
        targets.join(", ")
    )))
}

fn exhibits_at(
    store: &Store,
    session: &Session,
    inputs: &StoredInputs,
    number: u64,
) -> Result<Vec<Exhibit>, Fault> {
    let Point { job, prepared, slices, planner, is_cheap } =
        session.point(store, &mut session.file.points(), number)?;
    if let Some(evaluating) = Evaluating::of(store, session)? {
        let tables = evaluations::tables_at(evaluating, number)?;
        let names: Vec<String> = tables.keys().cloned().collect();
        let load = |name: &str| Ok(tables.get(name).cloned());
        return job.exhibits(prepared, &kind::Results { names: &names, load: &load, atlas: None });
    }
    let PointTasks { planner, places, .. } = PointTasks::new(planner);
    let reader = Reader::new(store, vec![places, slices.clone()]);
    if is_cheap {
        planner.run_in_memory(&reader)?;
    } else {
        reader.fetch_ahead(|| planner.deliveries.iter().map(|(_, name)| name.key).collect(), 0..0);
    }
    let gathered = RefCell::new(None::<Gathered>);
    let load = |wanted: &str| {
        if let Some(tables) = &*gathered.borrow() {
            match tables.get(wanted) {
                Some(None) => {}
                known => return Ok(known.cloned().flatten()),
            }
        }
        let mut tables = gather(&planner, &reader, wanted)?;
        let found = tables.get_mut(wanted).and_then(|table| match table {
            Some(table) if !is_large(table) => Some(table.clone()),
            large => large.take(),
        });
        gathered.replace(Some(tables));
        Ok(found)
    };
    let atlas = charts::atlas(&*job, inputs)?;
    let results = kind::Results { names: &[], load: &load, atlas: atlas.as_ref() };
    Ok(unless_failed(job.exhibits(prepared, &results))?.unwrap_or_default())
}

/// A point's tables and figure data over all groups. `None` for those that were too large to keep.
type Gathered = IndexMap<String, Option<Table>>;

/// Reads each delivery once, and keeps `wanted` whatever its size.
fn gather(planner: &Planner, reader: &Reader, wanted: &str) -> Result<Gathered, Fault> {
    let mut gathered = Gathered::new();
    for (group, name) in &planner.deliveries {
        let Some(delivery) = unless_failed(reader.take(*name))? else { continue };
        for (name, table) in delivery.tables.into_iter().chain(delivery.figure_data) {
            let may_go = name != wanted;
            let whole = gathered.entry(name).or_insert_with(|| Some(Table::new()));
            whole.take_if(|whole| may_go && (is_large(whole) || is_large(&table)));
            if let Some(whole) = whole {
                whole.append(&labelled(table, &group.keys));
            }
        }
    }
    Ok(gathered)
}

fn is_large(table: &Table) -> bool {
    table.rows() * table.names().len() > MOST_KEPT_CELLS
}
