//! Looking at a job without computing it: its size, and the objects that it refers to.

use std::collections::BTreeSet;

use isard_shared::plan::Stage;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::task::Task;
use isard_shared::{Key, Store, StoreError};

use super::evaluations::{self, Evaluating};
use super::execution::Execution;
use super::expected::ExpectedTable;
use super::layout::Layout;
use super::members::Members;
use super::schedule;
use super::session::Session;
use super::{draft, parsed};
use crate::data::FileReport;
use crate::step::decode;
use crate::{Definition, Fault, Kinds};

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

/// Prepares and plans each job as a run would, in a `store` that holds its data.
pub fn preview(
    kinds: Kinds,
    store: &Store,
    definition: &Definition,
) -> Result<Vec<Preview>, Fault> {
    let members = Members::new(kinds, definition.clone())?;
    let execution = Execution { store, core: Task::alone(&[], 0, 0).core, members: &members };
    let preview = |(position, session): (usize, &Session)| {
        let (file, name) = (&session.file, session.member.job.name.clone());
        let mut preview =
            Preview { name, kind: file.kind(), points: file.sweep.points(), work: None };
        if session.member.upstream().next().is_some() {
            return Ok(preview);
        }
        for preparer in 0..session.preparers() {
            execution.prepare(session, preparer)?;
        }
        let (layout, _) = execution.lay_out(position, false)?;
        let kept = layout.tables.iter().filter(|table| file.writes(&table.name));
        preview.work = Some(Work {
            stages: schedule::of_lone_member(session, layout),
            tables: kept.map(|table| (table.name.clone(), table.rows, table.bytes())).collect(),
            files: layout.files.clone(),
            warnings: layout.warnings.clone(),
        });
        Ok(preview)
    };
    members.sessions.iter().enumerate().map(preview).collect()
}

/// Adds every object that the job has written or may yet write, as far as it has been prepared.
/// Returns whether that list is complete, which it is not for a job that another version of isard
/// planned.
pub fn objects_of(
    kinds: Kinds,
    store: &Store,
    key: Key,
    objects: &mut BTreeSet<Key>,
) -> Result<bool, Fault> {
    objects.insert(key);
    let Some(parts) = store.wait(store.find(key))? else { return Ok(false) };
    let definition = Definition::read(&parts)?;
    let files = definition.members.iter().flat_map(|member| member.files());
    objects.extend(files.flat_map(|file| &file.blocks));
    if !definition.is_built_for(kinds) {
        return Ok(false);
    }
    let mut is_whole = true;
    for session in &Members::new(kinds, definition)?.sessions {
        is_whole &= is_there(add_objects(store, session, objects))?;
    }
    Ok(is_whole)
}

fn add_objects(store: &Store, session: &Session, objects: &mut BTreeSet<Key>) -> Result<(), Fault> {
    objects.extend([session.keys.layout, session.keys.result]);
    let ranges = draft::ranges(&session.file);
    objects.extend(ranges.map(|range| draft::key(session, &range)));
    let files = parsed::files_to_read(&session.file, &session.member).len();
    let lists: Vec<Key> = (0..files).map(|task| session.keys.parsed(task)).collect();
    for list in store.read_ahead(lists.iter().map(|&key| store.find(key)), REQUESTS_AT_ONCE) {
        objects.extend(list?.map_or(Ok(Vec::new()), |parts| decode::<Vec<Key>>(&parts.concat()))?);
    }
    objects.extend(lists);
    let is_prepared = is_there(session.load_all_variants(store, 0..session.preparers()))?;
    for preparer in 0..session.preparers() {
        objects.insert(session.variants_key(preparer)?);
        if is_prepared || is_there(session.variants(store, preparer))? {
            let variants = session.variants(store, preparer)?;
            objects.extend(variants.objects().chain(variants.parsed.iter().copied()));
        }
    }
    let layout = session.layout(store)?;
    objects.extend(layout.shards.iter().map(|shard| shard.key));
    if let Some(job) = Evaluating::of(store, session)? {
        evaluations::add_objects(job, objects)?;
    }
    for stage in &layout.stages {
        for task in 0..stage.count() {
            let (point, position) = stage.locate(task);
            objects.insert(session.tasks(store, point)?.tasks[position].key);
        }
    }
    Ok(())
}

fn is_there<T>(found: Result<T, Fault>) -> Result<bool, Fault> {
    match found {
        Err(Fault::Store(StoreError::Missing(_) | StoreError::Damaged(_))) => Ok(false),
        other => other.map(|_| true),
    }
}

/// What a job's kind declared, and what its `prepare` made.
pub(crate) struct Declared {
    pub(crate) tables: Vec<ExpectedTable>,
    pub(crate) is_open: bool,
    pub(crate) slices: Vec<Key>,
}

/// For the last member of a definition that has run.
pub(crate) fn declared(
    kinds: Kinds,
    store: &Store,
    definition: Definition,
) -> Result<Declared, Fault> {
    let members = Members::new(kinds, definition)?;
    let session = members.sessions.last().expect("a definition has a job");
    let Layout { tables, is_open, .. } =
        decode(&store.wait(store.get(session.keys.layout))?.concat())?;
    let variants = session.load_all_variants(store, 0..session.preparers())?;
    let slices = variants.iter().flat_map(|variants| variants.slices.keys().copied()).collect();
    Ok(Declared { tables, is_open, slices })
}
