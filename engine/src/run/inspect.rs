//! Looking at a job without computing it: its size, and the objects that it refers to.

use std::collections::BTreeSet;

use isard_shared::plan::Stage;
use isard_shared::{Key, Store, StoreError};

use super::catalog::StoredInputs;
use super::prepare;
use super::session::Session;
use crate::data::FileReport;
use crate::step::Slices;
use crate::{Definition, Fault, Input, JobFile, Kinds};

/// A number at full precision and a short label average about this in CSV.
const BYTES_PER_CELL: u64 = 13;

/// What one job of a definition would do.
pub struct Preview {
    pub name: String,
    pub kind: &'static str,
    pub points: u64,
    /// `None` if it reads another job's result, which does not exist yet.
    pub work: Option<Work>,
}

pub struct Work {
    pub files: Vec<FileReport>,
    pub warnings: Vec<String>,
    pub stages: Vec<Stage>,
    /// Each table's name, with rough counts of its rows and bytes.
    pub tables: Vec<(String, u64, u64)>,
}

/// Validates each job and its data, which `store` holds, and writes nothing.
pub fn preview(
    kinds: Kinds,
    store: &Store,
    definition: &Definition,
) -> Result<Vec<Preview>, Fault> {
    let members = definition.members.iter().enumerate();
    members
        .map(|(position, member)| {
            let file = JobFile::parse(kinds, member.job.clone())?;
            let (name, points) = (member.job.name.clone(), file.sweep.points());
            let mut preview = Preview { name, kind: file.kind(), points, work: None };
            if member.inputs.iter().any(|(_, input)| matches!(input, Input::Job(_))) {
                return Ok(preview);
            }
            let inputs = StoredInputs::new(store, member, &[]);
            let layout = prepare::prepare(&file, &inputs, Slices::new(None))?;
            prepare::check_readers(definition, position, &file, &layout)?;
            let kept = layout.tables.iter().filter(|table| file.keeps(&table.name));
            preview.work = Some(Work {
                stages: [vec![Stage::independent("prepare", 1, 0.0)], layout.plan()].concat(),
                tables: kept
                    .map(|table| {
                        (table.name.clone(), table.rows, table.cells.saturating_mul(BYTES_PER_CELL))
                    })
                    .collect(),
                files: layout.files,
                warnings: layout.warnings,
            });
            Ok(preview)
        })
        .collect()
}

/// Adds every object that the job has written or may yet write, as far as it has been prepared.
/// Says whether that is all of them: another build's plans cannot be followed.
pub fn objects_of(
    kinds: Kinds,
    store: &Store,
    key: Key,
    objects: &mut BTreeSet<Key>,
) -> Result<bool, Fault> {
    objects.insert(key);
    if store.wait(store.find(key))?.is_none() {
        return Ok(false);
    }
    let definition = Definition::load(store, key)?;
    let files = definition.members.iter().flat_map(|member| member.files());
    objects.extend(files.flat_map(|file| &file.blocks));
    if !definition.is_built_for(kinds) {
        return Ok(false);
    }
    for position in 0..definition.members.len() {
        let session = match Session::open(kinds, store, definition.clone(), position) {
            Err(Fault::Store(StoreError::Missing(_) | StoreError::Damaged(_))) => return Ok(false),
            other => other?,
        };
        let layout = &session.layout;
        objects.extend([session.names.layout, session.names.result].iter().chain(&layout.slices));
        objects.extend(layout.batches.iter().map(|batch| batch.key));
        for stage in &layout.stages {
            for task in 0..stage.tasks() {
                let (point, step) = stage.locate(task);
                objects.insert(session.planned(point)?.steps[step].key);
            }
        }
    }
    Ok(true)
}
