//! A prepared job, as a worker keeps it between tasks.

use std::sync::{Arc, Mutex};

use isard_shared::Store;

use super::layout::{Layout, Names};
use crate::job::Points;
use crate::registry::{AnyJob, Prepared};
use crate::results::read_part;
use crate::step::{Planner, decode};
use crate::{Definition, Fault, JobFile, Kinds, Member};

/// Sweep points whose steps are kept, so that a point of many tasks is planned once.
const PLANNED_POINTS: usize = 4;
/// A grid this small gives each step its own task, which keeps reuse at its finest.
const FEW_POINTS: u64 = 32;
const CHEAP_SECONDS: f64 = 0.05;

pub(crate) struct Session {
    pub(super) kinds: Kinds,
    pub(super) definition: Definition,
    pub(super) position: usize,
    pub(super) file: JobFile,
    pub(super) names: Names,
    pub(crate) layout: Layout,
    prepared: Vec<Box<Prepared>>,
    planned: Mutex<Vec<(u64, Arc<Planner>)>>,
}

/// One sweep point, with its steps.
pub(super) struct Point<'a> {
    pub(super) job: Box<dyn AnyJob>,
    pub(super) prepared: &'a Prepared,
    pub(super) planner: Planner,
    /// Its batch computes it in memory, and its steps are no tasks.
    pub(super) is_cheap: bool,
}

impl<'a> Point<'a> {
    pub(super) fn plan(
        points: &mut Points,
        file: &JobFile,
        prepared: &'a [Box<Prepared>],
        number: u64,
    ) -> Result<Self, Fault> {
        let job = points.at(number)?;
        let prepared = &*prepared[file.variant_of(number)];
        let planner = job.plan(prepared).map_err(|fault| file.locate(fault, Some(number)))?;
        let is_many = file.sweep.points() > FEW_POINTS || file.sweep.is_drawn();
        let is_cheap = is_many && planner.seconds() < CHEAP_SECONDS;
        Ok(Self { job, prepared, planner, is_cheap })
    }
}

impl Session {
    pub(crate) fn open(
        kinds: Kinds,
        store: &Store,
        definition: Definition,
        position: usize,
    ) -> Result<Self, Fault> {
        let file = JobFile::parse(kinds, definition.members[position].job.clone())?;
        let names = Names::up_to(kinds, &definition, position)?[position];
        let mut layout: Layout = decode(&read_part(store, names.layout, 0)?)?;
        let prepared = layout.prepared.drain(..).map(|bytes| file.kind.decode_prepared(&bytes));
        let prepared = prepared.collect::<Result<_, _>>()?;
        Ok(Self {
            kinds,
            definition,
            position,
            file,
            names,
            layout,
            prepared,
            planned: Mutex::default(),
        })
    }

    pub(super) fn member(&self) -> &Member {
        &self.definition.members[self.position]
    }

    pub(super) fn point(&self, points: &mut Points, number: u64) -> Result<Point<'_>, Fault> {
        Point::plan(points, &self.file, &self.prepared, number)
    }

    pub(super) fn planned(&self, number: u64) -> Result<Arc<Planner>, Fault> {
        let mut planned = self.planned.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some((_, planner)) = planned.iter().find(|(known, _)| *known == number) {
            return Ok(Arc::clone(planner));
        }
        let planner = Arc::new(self.point(&mut self.file.points(), number)?.planner);
        planned.insert(0, (number, Arc::clone(&planner)));
        planned.truncate(PLANNED_POINTS);
        Ok(planner)
    }
}
