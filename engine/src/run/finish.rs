//! A job's last task: reduce the shards to the result and its report.

use std::cell::RefCell;

use bytes::Bytes;
use indexmap::{IndexMap, IndexSet};
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store};
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Table, Value};

use super::alike::condensed;
use super::calibrate::{self, Calibration, Ranking};
use super::catalog::StoredInputs;
use super::charts;
use super::digest::{Digest, Failure};
use super::evaluations::{self, Evaluating};
use super::schedule;
use super::session::{Point, Session};
use super::sweep_charts::SweepCharts;
use super::tasks::PointTasks;
use crate::fault::unless_failed;
use crate::job::Calibrate;
use crate::outline::ColumnType;
use crate::results::{self, Manifest, Results, Section, TableSchema, labelled};
use crate::step::{Planner, Reader, decode};
use crate::{Fault, kind};

/// A sweep of up to this many points shows each in full. A larger one shows a single point.
const POINTS_IN_FULL: u64 = 5;
const POINTS_SIDE_BY_SIDE: u64 = 96;
const NEAREST_POINTS: usize = 10;
/// A table up to this size is kept for the report in case it is asked for. A larger one is read again.
const MOST_KEPT_CELLS: usize = 4_000_000;

/// `upstream` are the results that the member reads, directly or not.
pub(super) fn finish(
    store: &Store,
    session: &Session,
    inputs: &StoredInputs,
    upstream: Vec<Key>,
) -> Result<Vec<Bytes>, Fault> {
    let (file, layout) = (&session.file, session.layout(store)?);
    let mut total = Digest::default();
    let mut calibration = file.calibrate.as_ref().map(|spec| Calibration::new(spec, &file.sweep));
    let mut first_delivered = None;
    for_each_digest(store, session, |first_point, digest| {
        for series in &digest.series {
            let first = series.values.first().map(|(offset, _)| first_point + u64::from(*offset));
            first_delivered = first_delivered.or(first);
            calibration.iter_mut().for_each(|calibration| calibration.add(first_point, series));
        }
        if file.runs_programs() {
            evaluations::warn_of_uneven_columns(&mut total, &digest);
        }
        total.absorb(digest);
    })?;
    let ranking = calibration.map(Calibration::rank);
    let anchor = ranking.as_ref().and_then(|ranking| ranking.best).or(first_delivered).unwrap_or(0);
    let mut sections = sections(store, session, inputs, ranking.as_ref(), anchor)?;

    let mut warnings = layout.warnings.clone();
    warnings.extend(condensed(total.warnings(), session.file.sweep.points()));
    let mut tables = std::mem::take(&mut total.tables);
    let mut own_tables = Vec::new();
    if let Some(Ranking { table, warnings: edges, .. }) = ranking {
        warnings.extend(edges);
        if file.keeps(calibrate::TABLE) {
            let (name, rows) = (calibrate::TABLE.to_owned(), table.rows() as u64);
            tables.push(TableSchema {
                name: name.clone(),
                columns: table.schema(),
                types: Vec::new(),
                rows,
                parquet: false,
            });
            own_tables.push((name, table));
        }
    }
    for table in &mut tables {
        let expected = layout.tables.iter().find(|known| known.name == table.name);
        table.parquet = expected.is_some_and(|known| known.parquet);
        let declared = |name: &str| {
            let of_program = || layout.batching.as_ref()?.type_of(name);
            expected.and_then(|known| known.type_of(name)).or_else(of_program)
        };
        table.types = table
            .columns
            .iter()
            .map(|(name, kind)| ColumnType::settled(declared(name), *kind))
            .collect();
    }
    let declared_at = |name: &str| layout.tables.iter().position(|known| known.name == name);
    tables.sort_by_key(|table| declared_at(&table.name).unwrap_or(usize::MAX));
    let loads = upstream.iter().map(|&key| Results::load(store, key));
    for results in store.read_ahead(loads, REQUESTS_AT_ONCE) {
        inherit(&results?, &mut warnings, &mut total.failures)?;
    }
    let manifest = Manifest {
        format: results::FORMAT,
        kind: file.kind().to_owned(),
        job: file.source.clone(),
        resolved: file.resolved()?,
        inputs: session.member.files().cloned().collect(),
        files: layout.files.clone(),
        points: file.sweep.points(),
        tables,
        warnings,
        unsound: total.unsound.iter().cloned().collect(),
        failures: total.failures.len() as u64,
        upstream,
        shards: layout.shards.iter().map(|shard| shard.key).collect(),
        deliveries: total.deliveries,
        tasks: schedule::of_lone_member(session, layout).iter().map(|stage| stage.tasks()).sum(),
    };
    let own_warnings = manifest.warnings.iter().take_while(|it| !it.starts_with(INHERITED)).count();
    let unstored = Results::unstored(store, session.keys.result, manifest, &own_tables);
    let warnings = charts::draw(file, inputs, &layout.tables, &unstored, &mut sections)?;
    let mut manifest = unstored.manifest;
    manifest.warnings.splice(own_warnings..own_warnings, warnings);
    manifest.tables.retain(|table| file.writes(&table.name));
    Ok(results::to_parts(&manifest, &sections, failures_table(&total.failures), &own_tables))
}

fn for_each_digest(
    store: &Store,
    session: &Session,
    mut take: impl FnMut(u64, Digest),
) -> Result<(), Fault> {
    let shards = &session.layout(store)?.shards;
    let reads = shards.iter().map(|shard| store.get_part(shard.key, 0));
    for (shard, digest) in shards.iter().zip(store.read_ahead(reads, REQUESTS_AT_ONCE)) {
        take(shard.points.start, decode(&digest?.unwrap_or_default())?);
    }
    Ok(())
}

fn sections(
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
        reader.expect(|| planner.deliveries.iter().map(|(_, name)| name.key).collect(), 0..0);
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

/// What went wrong upstream shapes this result too, so it is told here again.
fn inherit(
    upstream: &Results,
    warnings: &mut Vec<String>,
    failures: &mut Vec<Failure>,
) -> Result<(), Fault> {
    let name = &upstream.manifest.job.name;
    let is_inherited = |warning: &&String| warning.starts_with(INHERITED);
    let own = upstream.manifest.warnings.iter().filter(|warning| !is_inherited(warning));
    warnings.extend(own.map(|warning| format!("{INHERITED}{name}: {warning}")));
    let table = upstream.failures()?;
    for row in
        (0..table.rows()).filter(|&row| table.get(JOB).is_none_or(|jobs| jobs.is_missing(row)))
    {
        let cells = table.columns().filter(|(column, _)| ![JOB, CAUSE].contains(column));
        let cells = cells.map(|(column, cells)| (column.to_owned(), cells.get(row)));
        let labels = std::iter::once((JOB.to_owned(), name.as_str().into())).chain(cells).collect();
        failures.push(Failure { labels, cause: table.column(CAUSE)?.get(row).to_string() });
    }
    Ok(())
}

const INHERITED: &str = "Upstream, in ";
const JOB: &str = "upstream_job";
const CAUSE: &str = "cause";

fn failures_table(failures: &[Failure]) -> Table {
    let names: IndexSet<&str> = failures
        .iter()
        .flat_map(|failure| &failure.labels)
        .map(|(name, _)| name.as_str())
        .collect();
    let keys = names.into_iter().fold(Table::new(), |table, name| {
        let cell = |failure: &Failure| {
            let label = failure.labels.iter().find(|(known, _)| known == name);
            label.map_or(Value::Missing, |(_, value)| value.clone())
        };
        table.with(name, failures.iter().map(cell).collect::<Vec<_>>())
    });
    keys.with(CAUSE, failures.iter().map(|failure| failure.cause.as_str()).collect::<Vec<_>>())
}
