//! Joins the drafts of all the ranges of a sweep into one layout, and makes the checks that need
//! every point.

use foldhash::HashSet;
use indexmap::IndexSet;
use isard_shared::Store;

use super::alike::condensed;
use super::catalog::StoredInputs;
use super::draft::{Draft, MOST_WARNINGS};
use super::evaluations::Batching;
use super::expected::Expected;
use super::layout::{Layout, StageTasks};
use super::session::Session;
use super::{calibrate, charts, limits, variants};
use crate::fault::choices;
use crate::step::StepType;
use crate::{Fault, JobFile};

pub(super) fn assemble(
    store: &Store,
    session: &Session,
    inputs: &StoredInputs,
    drafts: impl Iterator<Item = Result<Draft, Fault>>,
) -> Result<Layout, Fault> {
    let file = &session.file;
    let (mut files, mut warnings) =
        (Vec::new(), IndexSet::<String>::from_iter(file.idle_entries()));
    for prepared in session.load_all_variants(store, 0..session.preparers())? {
        variants::list_files(&mut files, &prepared.files);
        warnings.extend(prepared.warnings.iter().cloned());
        warnings.truncate(MOST_WARNINGS);
    }
    let stages = StepType::stages(file.kind.about().steps);
    let mut stages: Vec<StageTasks> = stages.map(|steps| StageTasks::new(steps[0].stage)).collect();
    let (mut shards, mut expected) = (Vec::new(), Expected::new(file.swept_keys()));
    let mut listed = HashSet::default();
    for draft in drafts {
        let draft = draft?;
        for chain in draft.chains.into_iter().filter(|chain| listed.insert(chain.key)) {
            stages[chain.stage].push_chain(chain.point, chain.tasks, chain.seconds);
        }
        limits::check_tasks(file, stages.iter().map(StageTasks::count).sum())?;
        shards.extend(draft.shards);
        expected.absorb(draft.expected);
        warnings.extend(draft.warnings);
        warnings.truncate(MOST_WARNINGS);
    }
    let batching = file.runs_programs().then(|| Batching::new(store, session)).transpose()?;
    if let Some(batching) = &batching {
        (shards, expected.is_open) = (batching.shards(session.keys.layout), true);
    }
    check_outputs(file, &mut expected).map_err(|fault| file.locate(fault, None))?;
    let Expected { tables, is_open, .. } = expected;
    let read =
        charts::check(file, inputs, &tables, is_open).map_err(|fault| file.locate(fault, None))?;
    variants::list_files(&mut files, &read.files);
    warnings.extend(read.warnings);
    limits::check_output(file, &tables)?;
    stages.retain(|stage| stage.count() > 0);
    let warnings = condensed(warnings, file.sweep.points());
    Ok(Layout { files, warnings, tables, is_open, stages, batching, shards })
}

/// Refuses a target or a kept table that no point writes.
fn check_outputs(file: &JobFile, expected: &mut Expected) -> Result<(), Fault> {
    let is_open = expected.is_open;
    if let Some(calibrate) = &file.calibrate {
        let written: Vec<&str> = expected.moments.iter().map(String::as_str).collect();
        let targets = calibrate.targets.keys().map(String::as_str);
        if let Some(moment) = targets.clone().find(|moment| !is_open && !written.contains(moment)) {
            let remedy = match written.is_empty() {
                true => "It writes no moments at all.".to_owned(),
                false => choices(moment, &written),
            };
            let key = format!("calibrate.targets.{moment}");
            return Err(Fault::key(key, format!("is no moment that this job writes. {remedy}")));
        }
        expected.add_calibration(calibrate::TABLE, file.sweep.points(), targets);
    }
    let written: Vec<&str> = expected.tables.iter().map(|table| &*table.name).collect();
    let mut kept = file.kept_tables.iter().flatten().filter(|name| file.writes(name));
    match kept.find(|name| !is_open && !written.contains(&name.as_str())) {
        Some(name) => Err(Fault::key(
            "output.tables",
            format!("names `{name}`, which this job does not write. {}", choices(name, &written)),
        )),
        None => Ok(()),
    }
}
