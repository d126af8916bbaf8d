//! What a worker remembers of one member job between its tasks. Each piece is loaded when first
//! needed.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indexmap::IndexSet;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store};

use super::keys::Keys;
use super::layout::Layout;
use super::tasks::PointTasks;
use super::variants::{self, Variants};
use crate::job::Points;
use crate::outline::Outline;
use crate::registry::{AnyJob, Prepared};
use crate::step::{Places, Planner, decode};
use crate::{Fault, JobFile, Member};

/// Planned points are kept up to this many steps, so that a point of many tasks is planned once.
const PLANNED_STEPS: usize = 200_000;
const PLANNED_POINTS: usize = 64;
/// In a sweep of up to this many points, each point has its own tasks, so that each can be reused
/// separately.
const FEW_POINTS: u64 = 32;
const CHEAP_SECONDS: f64 = 0.05;

pub(super) struct Session {
    pub(super) member: Member,
    pub(super) file: JobFile,
    pub(super) keys: Keys,
    variants_in_task: u64,
    /// One for each task that prepares.
    variants: Vec<OnceLock<Variants>>,
    layout: OnceLock<Layout>,
    planned: Mutex<VecDeque<(u64, Arc<PointTasks>)>>,
}

/// One sweep point, with its steps.
pub(super) struct Point<'a> {
    pub(super) job: Box<dyn AnyJob>,
    pub(super) prepared: &'a Prepared,
    pub(super) slices: &'a Arc<Places>,
    pub(super) planner: Planner,
    /// The point is so quick that the task of its shard computes it in memory, and its steps get no
    /// tasks.
    pub(super) is_cheap: bool,
}

impl Session {
    pub(super) fn new(member: Member, file: JobFile, keys: Keys) -> Self {
        let variants_in_task = variants::in_each_task(&file, &member);
        let variants = (0..file.variants().div_ceil(variants_in_task)).map(|_| OnceLock::new());
        let (variants, layout, planned) = (variants.collect(), OnceLock::new(), Mutex::default());
        Self { member, file, keys, variants_in_task, variants, layout, planned }
    }

    /// How many tasks prepare its data.
    pub(super) fn preparers(&self) -> usize {
        self.variants.len()
    }

    pub(super) fn variants_of(&self, preparer: usize) -> Range<u64> {
        let first = preparer as u64 * self.variants_in_task;
        first..self.file.variants().min(first + self.variants_in_task)
    }

    pub(super) fn variants_key(&self, preparer: usize) -> Result<Key, Fault> {
        variants::key(&self.file, self.keys, self.variants_of(preparer))
    }

    pub(super) fn variants(&self, store: &Store, preparer: usize) -> Result<&Variants, Fault> {
        match self.variants[preparer].get() {
            Some(known) => Ok(known),
            None => store.wait(self.load_variants(store, preparer)),
        }
    }

    /// Loads, many at a time, what these tasks have prepared.
    pub(super) fn load_all_variants(
        &self,
        store: &Store,
        preparers: impl Iterator<Item = usize>,
    ) -> Result<Vec<&Variants>, Fault> {
        let loads = preparers.map(|preparer| self.load_variants(store, preparer));
        store.read_ahead(loads, REQUESTS_AT_ONCE).collect()
    }

    /// Loads the variants that these sweep points have.
    pub(super) fn load_for(&self, store: &Store, points: Range<u64>) -> Result<(), Fault> {
        let preparers: IndexSet<usize> = points.map(|point| self.locate_variant(point).0).collect();
        self.load_all_variants(store, preparers.into_iter()).map(drop)
    }

    async fn load_variants(&self, store: &Store, preparer: usize) -> Result<&Variants, Fault> {
        if let Some(known) = self.variants[preparer].get() {
            return Ok(known);
        }
        let loaded = Variants::open(&self.file, &store.get(self.variants_key(preparer)?).await?)?;
        Ok(self.variants[preparer].get_or_init(|| loaded))
    }

    /// The task that prepares a point's variant, and the variant's position among that task's.
    fn locate_variant(&self, point: u64) -> (usize, usize) {
        let (variant, in_task) = (self.file.variant_of(point), self.variants_in_task as usize);
        (variant / in_task, variant % in_task)
    }

    pub(super) fn layout(&self, store: &Store) -> Result<&Layout, Fault> {
        match self.layout.get() {
            Some(known) => Ok(known),
            None => store.wait(self.load_layout(store)),
        }
    }

    pub(super) async fn load_layout(&self, store: &Store) -> Result<&Layout, Fault> {
        if let Some(known) = self.layout.get() {
            return Ok(known);
        }
        let loaded = decode(&store.get(self.keys.layout).await?.concat())?;
        Ok(self.layout.get_or_init(|| loaded))
    }

    pub(super) fn slices(&self, store: &Store, point: u64) -> Result<&Arc<Places>, Fault> {
        Ok(&self.variants(store, self.locate_variant(point).0)?.slices)
    }

    pub(super) fn point(
        &self,
        store: &Store,
        points: &mut Points,
        number: u64,
    ) -> Result<Point<'_>, Fault> {
        isard_stop::check();
        let (file, (preparer, position)) = (&self.file, self.locate_variant(number));
        let (job, variants) = (points.at(number)?, self.variants(store, preparer)?);
        let prepared = &*variants.prepared[position];
        let planner = job.plan(prepared).map_err(|fault| file.locate(fault, Some(number)))?;
        let is_many = file.sweep.points() > FEW_POINTS || file.sweep.is_drawn();
        let is_cheap = is_many && planner.seconds() < CHEAP_SECONDS;
        Ok(Point { job, prepared, slices: &variants.slices, planner, is_cheap })
    }

    pub(super) fn outline(
        &self,
        store: &Store,
        points: &mut Points,
        number: u64,
    ) -> Result<Outline, Fault> {
        let (preparer, position) = self.locate_variant(number);
        Ok(points.at(number)?.outline(&*self.variants(store, preparer)?.prepared[position]))
    }

    pub(super) fn tasks(&self, store: &Store, point: u64) -> Result<Arc<PointTasks>, Fault> {
        // Nobody waits for the store while holding the lock.
        self.slices(store, point)?;
        let mut planned = self.planned.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, tasks)) = planned.iter().find(|(known, _)| *known == point) {
            return Ok(Arc::clone(tasks));
        }
        let planner = self.point(store, &mut self.file.points(), point)?.planner;
        planned.truncate((PLANNED_STEPS / planner.steps.len().max(1)).clamp(1, PLANNED_POINTS));
        let tasks = Arc::new(PointTasks::new(planner));
        planned.push_front((point, Arc::clone(&tasks)));
        Ok(tasks)
    }
}
