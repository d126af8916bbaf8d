//! A job's last task: reduce the shards to the result and its report.

use bytes::Bytes;
use indexmap::IndexSet;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store};
use isard_tables::{Table, Value};

use super::alike::condensed;
use super::calibrate::{self, Calibration, Ranking};
use super::catalog::StoredInputs;
use super::collect::for_each_digest;
use super::digest::{Digest, Failure};
use super::layout::Layout;
use super::sections::sections;
use super::session::Session;
use super::{charts, evaluations, schedule};
use crate::Fault;
use crate::outline::ColumnType;
use crate::results::{self, Manifest, Results, TableSchema};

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
    as_declared(&mut tables, layout);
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

/// Gives the tables the types and the order that the kind declared.
fn as_declared(tables: &mut [TableSchema], layout: &Layout) {
    for table in &mut *tables {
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
}

/// Repeats the warnings and failures of the jobs that this one reads, since they affect its result
/// too.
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
