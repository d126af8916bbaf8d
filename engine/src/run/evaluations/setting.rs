//! Finds the job's settings at a batch's sweep points, and from those the keys of the batch's
//! stored rounds.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use isard_shared::{Key, Store};
use isard_tables::{Column, Table, Value};

use super::batches::Batch;
use super::batching::Batching;
use super::rounds::Rounds;
use crate::Fault;
use crate::data::Group;
use crate::evaluator::Evaluator;
use crate::job::{Axis, Sweep};
use crate::registry::{AnyJob, Prepared};
use crate::run::session::{Point, Session};
use crate::step::{ENGINE_VERSION, Places, encode};

/// Few, since each may be large.
const BATCHES_AT_ONCE: usize = 16;

/// A prepared job of evaluations.
#[derive(Clone, Copy)]
pub(in crate::run) struct Evaluating<'a> {
    pub(super) store: &'a Store,
    pub(super) session: &'a Session,
    pub(super) batching: &'a Batching,
}

/// The job at the sweep points of one block.
pub(super) struct Setting<'a> {
    job: Box<dyn AnyJob>,
    prepared: &'a Prepared,
    pub(super) slices: &'a Arc<Places>,
    /// Every parameter, with a row for each point.
    pub(super) parameters: Table,
    parameters_hash: Key,
}

impl<'a> Evaluating<'a> {
    /// `None` for a job of steps.
    pub(in crate::run) fn of(
        store: &'a Store,
        session: &'a Session,
    ) -> Result<Option<Self>, Fault> {
        let batching = session.layout(store)?.batching.as_ref();
        Ok(batching.map(|batching| Self { store, session, batching }))
    }

    pub(super) fn setting(&self, points: &Range<u64>) -> Result<Setting<'a>, Fault> {
        let (session, sweep) = (self.session, &self.session.file.sweep);
        let Point { job, prepared, slices, .. } =
            session.point(self.store, &mut session.file.points(), points.start)?;
        let rows = (points.end - points.start) as usize;
        let mut parameters = Table::of_rows(rows);
        for (name, &value) in job.definitions().1 {
            let column = match sweep.axes.iter().find(|axis| axis.parameter() == Some(name)) {
                Some(axis) => swept_column(sweep, axis, points.clone()),
                None => Column::repeat(&value.into(), rows),
            };
            parameters = parameters.with(name, column);
        }
        Ok(Setting {
            job,
            prepared,
            slices,
            parameters_hash: Key::of(&encode(&parameters)),
            parameters,
        })
    }

    pub(super) fn rounds(&self, batch: Key) -> Result<Rounds, Fault> {
        self.store.wait(Rounds::read(self.store, batch, self.run()))
    }

    /// Passes on every batch of the blocks that hold these points, in order.
    pub(super) fn for_each_batch(
        &self,
        points: Range<u64>,
        mut take: impl FnMut(&Batch, &Group, Rounds) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let mut batches = Vec::new();
        for block in self.batching.blocks(points) {
            let setting = self.setting(&block.points)?;
            let evaluator = setting.evaluator();
            for batch in (0..block.batches()).map(|number| block.batch(number)) {
                batches.push((setting.key(&batch), evaluator.group(batch.group).clone(), batch));
            }
        }
        let reads = batches.iter().map(|(key, ..)| Rounds::read(self.store, *key, self.run()));
        let stored = self.store.read_ahead(reads, BATCHES_AT_ONCE);
        batches.iter().zip(stored).try_for_each(|((_, group, batch), rounds)| {
            isard_stop::check();
            take(batch, group, rounds?)
        })
    }

    /// Differs between the runs of a job that had failures.
    fn run(&self) -> Key {
        self.session.keys.layout
    }
}

impl Setting<'_> {
    pub(super) fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.job.evaluator(self.prepared)
    }

    /// A hash of all that the batch's answers depend on.
    pub(super) fn key(&self, batch: &Batch) -> Key {
        let identity = self.evaluator().identity(batch.group);
        Key::of(&encode(&(ENGINE_VERSION, identity, self.parameters_hash, &batch.replicates)))
    }
}

/// An axis's value at each of these points.
pub(super) fn swept_column(sweep: &Sweep, axis: &Axis, points: Range<u64>) -> Column {
    points.map(|point| axis.cell(sweep.position(axis, point))).collect::<Vec<Value>>().into()
}

/// Adds every round that the job has stored, or may store next.
pub(in crate::run) fn add_objects(
    job: Evaluating,
    objects: &mut BTreeSet<Key>,
) -> Result<(), Fault> {
    job.for_each_batch(0..job.session.file.sweep.points(), |_, _, rounds| {
        objects.extend(rounds.keys());
        Ok(())
    })
}
