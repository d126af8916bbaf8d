//! Turns one sweep point's steps into tasks. Where a stage has many quick steps, a task runs a
//! pack of them and writes one object.

use std::ops::Range;
use std::sync::Arc;

use isard_shared::Key;

use crate::step::{OpenPack, Place, Places, Planner};

/// Up to this many quick steps in a stage each get their own task, so that each can be reused
/// separately.
const FEW_STEPS: usize = 16;
const QUICK_SECONDS: f64 = 0.05;
/// A usual pack has this much work, or else this many steps.
const PACK_SECONDS: f64 = 0.1;
const PACK_STEPS: f64 = 64.0;
/// The overhead of a step and of a task, whatever they compute.
const STEP_SECONDS: f64 = 5e-5;
const TASK_SECONDS: f64 = 5e-4;

/// One sweep point's tasks, by stage and then in the order of their steps.
pub(super) struct PointTasks {
    pub(super) planner: Planner,
    pub(super) tasks: Vec<PlannedTask>,
    /// Positions in the planner's steps.
    steps: Vec<usize>,
    /// The places of the outputs that are packed, or read in parts.
    pub(super) places: Arc<Places>,
}

pub(super) struct PlannedTask {
    /// The object that it writes.
    pub(super) key: Key,
    pub(super) stage: usize,
    /// It waits for the task before it.
    pub(super) continues: bool,
    pub(super) is_pack: bool,
    pub(super) seconds: f64,
    steps: Range<usize>,
}

impl PointTasks {
    pub(super) fn new(planner: Planner) -> Self {
        let mut order: Vec<usize> = (0..planner.steps.len()).collect();
        order.sort_by_key(|&step| planner.steps[step].stage);
        let mut builder = Builder {
            planner: &planner,
            tasks: Vec::new(),
            steps: Vec::new(),
            places: Places::default(),
        };
        for stage in order.chunk_by(|&a, &b| planner.steps[a].stage == planner.steps[b].stage) {
            builder.add_stage(stage);
        }
        let Builder { tasks, steps, places, .. } = builder;
        Self { planner, tasks, steps, places: Arc::new(places) }
    }

    pub(super) fn steps_of(
        &self,
        task: &PlannedTask,
    ) -> impl Iterator<Item = &crate::step::Planned> {
        self.steps[task.steps.clone()].iter().map(|&step| &self.planner.steps[step])
    }

    pub(super) fn place(&self, key: Key) -> Place {
        self.places.get(&key).copied().unwrap_or(Place::Whole)
    }
}

struct Builder<'a> {
    planner: &'a Planner,
    tasks: Vec<PlannedTask>,
    steps: Vec<usize>,
    places: Places,
}

impl Builder<'_> {
    fn add_stage(&mut self, stage: &[usize]) {
        let all = &self.planner.steps;
        let chains = || stage.chunk_by(|_, &next| all[next].continues);
        let is_quick = |chain: &[usize]| matches!(chain, &[step] if all[step].seconds < QUICK_SECONDS && all[step].is_packable);
        let packs = chains().filter(|chain| is_quick(chain)).count() > FEW_STEPS;
        let (quick, alone): (Vec<_>, Vec<_>) = chains().partition(|chain| packs && is_quick(chain));
        for chain in alone {
            for (link, &step) in chain.iter().enumerate() {
                if all[step].is_piecemeal {
                    self.places.insert(all[step].key, Place::Piecemeal);
                }
                self.add_task(all[step].key, &[step], link > 0, false);
            }
        }
        let (quick, mut pack, mut start) = (quick.concat(), OpenPack::default(), 0);
        for (end, &step) in (1..).zip(&quick) {
            let weight = (all[step].seconds / PACK_SECONDS).max(1.0 / PACK_STEPS);
            if (pack.add(all[step].key, weight) || end == quick.len())
                && let Some(key) = pack.close(&mut self.places)
            {
                self.add_task(key, &quick[start..end], false, true);
                start = end;
            }
        }
    }

    fn add_task(&mut self, key: Key, steps: &[usize], continues: bool, is_pack: bool) {
        let all = &self.planner.steps;
        let work: f64 = steps.iter().map(|&step| all[step].seconds + STEP_SECONDS).sum();
        let (stage, first) = (all[steps[0]].stage, self.steps.len());
        self.steps.extend(steps);
        let (seconds, steps) = (work + TASK_SECONDS, first..self.steps.len());
        self.tasks.push(PlannedTask { key, stage, continues, is_pack, seconds, steps });
    }
}
