//! The work of single tasks. Each makes sure that its object is in the store, and says whether it
//! was there already.

use bytes::Bytes;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::task::Core;
use isard_shared::{Key, Store, StoreError};

use super::draft::{self, Draft};
use super::evaluations::{self, Evaluating};
use super::layout::Layout;
use super::members::Members;
use super::schedule::Role;
use super::session::Session;
use super::variants::{self, Variants};
use super::{assemble, collect, finish, limits, parsed};
use crate::Fault;
use crate::results::Manifest;
use crate::step::{Planned, Reader, add_to_pack, decode, encode};

/// A task keeps its core while it writes more than this, so that such outputs do not pile up.
const LARGE_OUTPUT: usize = 64 << 20;

pub(super) struct Execution<'a> {
    pub(super) store: &'a Store,
    pub(super) core: &'a dyn Core,
    pub(super) members: &'a Members,
}

impl Execution<'_> {
    pub(super) fn perform(&self, role: Role, session: &Session, index: u64) -> Result<bool, Fault> {
        let (store, core) = (self.store, self.core);
        match role {
            Role::Read => self.ensure(session.keys.parsed(index as usize), || {
                let files = parsed::files_to_read(&session.file, &session.member);
                let ((location, position, _), inputs) =
                    (files[index as usize], self.members.inputs(store, session));
                core.take();
                inputs.parse_ahead(&session.file, location, position)?;
                Ok(vec![encode(&inputs.trail.columns())])
            }),
            Role::Prepare => self.prepare(session, index as usize),
            Role::Plan => {
                let range = draft::ranges(&session.file).nth(index as usize);
                let range = range.expect("a task has its range");
                self.ensure(draft::key(session, &range), || {
                    core.take();
                    if index == 0 {
                        limits::check_tasks_early(store, session)?;
                    }
                    Ok(vec![encode(&draft::draft(store, session, range)?)])
                })
            }
            Role::Steps(stage) => self.run_steps(session, stage, index),
            Role::Evaluate => {
                let job = Evaluating::of(store, session)?.expect("only programs have this stage");
                evaluations::evaluate(job, core, index)
            }
            Role::Collect => {
                let shard = &session.layout(store)?.shards[index as usize];
                self.ensure(shard.key, || match Evaluating::of(store, session)? {
                    Some(job) => {
                        core.take();
                        evaluations::collect(job, shard.points.clone())
                    }
                    None => collect::collect(store, core, session, shard),
                })
            }
            Role::Finish => self.ensure(session.keys.result, || {
                core.take();
                finish::finish(
                    store,
                    session,
                    &self.members.inputs(store, session),
                    self.members.upstream_of(session),
                )
            }),
        }
    }

    pub(super) fn prepare(&self, session: &Session, preparer: usize) -> Result<bool, Fault> {
        let (store, key) = (self.store, session.variants_key(preparer)?);
        // The store is asked, and not the session, which may remember what has since been lost.
        if store.wait(store.has(key))? {
            let found = Variants::open(&session.file, &store.wait(store.get(key))?)?;
            if store.wait(store.has_all(found.objects()))? {
                return Ok(true);
            }
        }
        self.core.take();
        let inputs = self.members.inputs(store, session);
        let parts =
            variants::prepare(store, &session.file, &inputs, session.variants_of(preparer))?;
        self.write(key, parts).map(|()| false)
    }

    /// Stores the layout, from the drafts of other tasks if `is_drafted`.
    pub(super) fn lay_out(
        &self,
        position: usize,
        is_drafted: bool,
    ) -> Result<(&Layout, bool), Fault> {
        let (store, session) = (self.store, &self.members.sessions[position]);
        let reused = self.ensure(session.keys.layout, || {
            self.core.take();
            let ranges = draft::ranges(&session.file);
            let drafts: Box<dyn Iterator<Item = Result<Draft, Fault>>> = if is_drafted {
                let reads = ranges.map(|range| store.get(draft::key(session, &range)));
                let objects = store.read_ahead(reads, REQUESTS_AT_ONCE);
                Box::new(objects.map(|parts| decode(&parts?.concat())))
            } else {
                limits::check_tasks_early(store, session)?;
                Box::new(ranges.map(|range| draft::draft(store, session, range)))
            };
            let inputs = self.members.inputs(store, session);
            Ok(vec![encode(&assemble::assemble(store, session, &inputs, drafts)?)])
        })?;
        let layout = session.layout(store)?;
        self.members.check_readers(position, layout)?;
        Ok((layout, reused))
    }

    fn run_steps(&self, session: &Session, stage: usize, index: u64) -> Result<bool, Fault> {
        let (point, position) = session.layout(self.store)?.stages[stage].locate(index);
        let planned = session.tasks(self.store, point)?;
        let task = &planned.tasks[position];
        self.ensure(task.key, || {
            let places = vec![planned.places.clone(), session.slices(self.store, point)?.clone()];
            let (reader, steps) =
                (Reader::new(self.store, places), Vec::from_iter(planned.steps_of(task)));
            let run = |step: &Planned| {
                let object = step.run_for_store(&reader);
                object.map_err(|fault| session.file.locate(fault, Some(point)))
            };
            if let ([step], false) = (&steps[..], task.is_pack) {
                reader.fetch_ahead(|| step.inputs(), step.parts());
                self.core.take();
                return run(step);
            }
            reader.fetch_ahead(|| steps.iter().flat_map(|step| step.inputs()).collect(), 0..0);
            self.core.take();
            let mut pack = Vec::new();
            for step in steps {
                add_to_pack(&mut pack, run(step)?);
            }
            Ok(pack)
        })
    }

    /// A member's manifest, if the store holds all that its result needs and that later members read.
    pub(super) async fn finished(&self, position: usize) -> Result<Option<Manifest>, Fault> {
        let manifest = match self.manifest(&self.members.sessions[position]).await {
            Err(Fault::Store(StoreError::Missing(_) | StoreError::Damaged(_))) => return Ok(None),
            other => other?,
        };
        let has_table = |name: &str| manifest.tables.iter().any(|table| table.name == name);
        let objects = manifest.shards.iter().chain(&manifest.deliveries).copied();
        let is_whole = self.members.readers(position).all(|(table, ..)| has_table(table))
            && self.store.has_all(objects).await?;
        Ok(is_whole.then_some(manifest))
    }

    pub(super) async fn manifest(&self, session: &Session) -> Result<Manifest, Fault> {
        Manifest::read(&self.store.get_part(session.keys.result, 0).await?.unwrap_or_default())
    }

    fn ensure(
        &self,
        key: Key,
        compute: impl FnOnce() -> Result<Vec<Bytes>, Fault>,
    ) -> Result<bool, Fault> {
        if self.store.wait(self.store.has(key))? {
            return Ok(true);
        }
        self.write(key, compute()?).map(|()| false)
    }

    fn write(&self, key: Key, parts: Vec<Bytes>) -> Result<(), Fault> {
        if parts.iter().map(Bytes::len).sum::<usize>() < LARGE_OUTPUT {
            self.core.release();
        }
        Ok(self.store.wait(self.store.put(key, parts))?)
    }
}
