//! The job's own charts, and the shapes for its kind's maps: checked before anything is computed,
//! and drawn in its last task.

use indexmap::{IndexMap, IndexSet};
use isard_tables::exhibit::{Atlas, Body, Exhibit};

use super::calibrate;
use super::catalog::StoredInputs;
use super::expected::ExpectedTable;
use crate::charts::OpenChart;
use crate::data::{Loader, Reading};
use crate::fault::choices;
use crate::registry::AnyJob;
use crate::results::{Results, Section};
use crate::{Fault, JobFile};

/// Refuses a chart or a boundary file that is wrong. `is_open` if the job may write tables besides
/// `tables`.
pub(super) fn check(
    file: &JobFile,
    inputs: &StoredInputs,
    tables: &[ExpectedTable],
    is_open: bool,
) -> Result<Reading, Fault> {
    let parameters = unswept_parameters(file)?;
    let ((), reading) = with_loader(inputs, |loader| {
        atlas_with(&*file.points().at(0)?, loader)?;
        for keys in &file.charts {
            match declared_columns(file, tables, &keys.table) {
                Some((columns, false)) => {
                    drop(OpenChart::new(keys, &columns, &parameters, loader)?)
                }
                None if !is_open => {
                    let known: Vec<&str> = tables.iter().map(|table| &*table.name).collect();
                    let remedy = choices(&keys.table, &known);
                    return Err(keys.refusal(
                        "table",
                        format_args!(
                            "is `{}`, which this job does not write. {remedy}",
                            keys.table
                        ),
                    ));
                }
                _ => OpenChart::check_files(keys, loader)?,
            }
        }
        Ok(())
    })?;
    Ok(reading)
}

/// Puts the job's own charts before the kind's, in place of those of the same name. Returns warnings.
pub(super) fn draw(
    file: &JobFile,
    inputs: &StoredInputs,
    tables: &[ExpectedTable],
    results: &Results,
    sections: &mut Vec<Section>,
) -> Result<Vec<String>, Fault> {
    if file.charts.is_empty() {
        return Ok(Vec::new());
    }
    let (parameters, mut warnings, mut open) = (unswept_parameters(file)?, Vec::new(), Vec::new());
    for keys in &file.charts {
        let schemas = &results.manifest.tables;
        let table = schemas.iter().position(|schema| schema.name == keys.table);
        let mut columns = declared_columns(file, tables, &keys.table).unwrap_or_default().0;
        columns.extend(
            table.iter().flat_map(|&table| &schemas[table].columns).map(|column| &*column.0),
        );
        match with_loader(inputs, |loader| OpenChart::new(keys, &columns, &parameters, loader)) {
            Ok((chart, _)) => open.push((table, chart)),
            // Its table's columns were not known before the job ran.
            Err(fault @ Fault::Key { .. }) => {
                warnings.push(format!("{} is left out: {fault}", keys.label()))
            }
            Err(fault) => return Err(fault),
        }
    }
    results.stream(|table, rows| {
        isard_stop::check();
        open.iter_mut()
            .filter(|(own, _)| *own == Some(table))
            .for_each(|(_, chart)| chart.add(rows));
        Ok::<_, Fault>(())
    })?;
    let exhibits: Vec<Exhibit> =
        open.into_iter().filter_map(|(_, chart)| chart.draw(&mut warnings)).collect();
    let is_replaced = |exhibit: &Exhibit| {
        matches!(exhibit.body, Body::Chart(_))
            && file.charts.iter().any(|keys| keys.name().eq_ignore_ascii_case(&exhibit.name))
    };
    sections
        .iter_mut()
        .for_each(|section| section.exhibits.retain(|exhibit| !is_replaced(exhibit)));
    sections.insert(0, Section { heading: None, exhibits });
    sections.retain(|section| !section.exhibits.is_empty());
    Ok(warnings)
}

/// The shapes for the maps of one sweep point.
pub(super) fn atlas(job: &dyn AnyJob, inputs: &StoredInputs) -> Result<Option<Atlas>, Fault> {
    Ok(with_loader(inputs, |loader| atlas_with(job, loader))?.0)
}

fn atlas_with(job: &dyn AnyJob, loader: &mut Loader) -> Result<Option<Atlas>, Fault> {
    let Some((source, unit)) = job.boundaries() else { return Ok(None) };
    Ok(Some(Atlas { boundaries: source.load_by(unit, loader)?, unit: unit.to_owned() }))
}

/// The job's `[columns]` are about its data, and do not reach these files.
fn with_loader<T>(
    inputs: &StoredInputs,
    read: impl FnOnce(&mut Loader) -> Result<T, Fault>,
) -> Result<(T, Reading), Fault> {
    let (columns, parameters) = (IndexMap::new(), IndexMap::new());
    let mut loader = Loader::new(inputs, &columns, &parameters);
    let outcome = read(&mut loader);
    inputs.check()?;
    Ok((outcome?, loader.finish()))
}

/// A table's columns with the sweep's, and whether it may have more.
fn declared_columns<'a>(
    file: &'a JobFile,
    tables: &'a [ExpectedTable],
    name: &str,
) -> Option<(IndexSet<&'a str>, bool)> {
    let find = |name: &str| tables.iter().find(|table| table.name == name);
    let names = |table: &'a ExpectedTable| table.columns.iter().map(|(name, _)| name.as_str());
    let (table, swept) = (find(name)?, file.sweep.axes.iter().map(|axis| axis.key.as_str()));
    let mut columns: IndexSet<&str> = swept.chain(names(table)).collect();
    // Its further columns are the keys of the groups that have moments.
    let Some(moments) = find("moments").filter(|_| name == calibrate::TABLE) else {
        return Some((columns, table.is_open));
    };
    columns.extend(names(moments).filter(|name| !["moment", "value"].contains(name)));
    Some((columns, moments.is_open))
}

fn unswept_parameters(file: &JobFile) -> Result<IndexMap<String, f64>, Fault> {
    let (mut parameters, swept) = (file.points().at(0)?.definitions().1.clone(), file.swept_keys());
    parameters.retain(|name, _| !swept.contains(&format!("parameters.{name}")));
    Ok(parameters)
}
