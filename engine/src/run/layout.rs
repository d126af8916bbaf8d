//! What `prepare` leaves for workers: how a task's number leads to a sweep point and a step.

use std::ops::Range;

use isard_shared::Key;
use isard_shared::plan::Stage;
use serde::{Deserialize, Serialize};

pub(crate) use super::expected::ExpectedTable;
use crate::data::FileReport;
use crate::step::encode;
use crate::{Definition, Fault, Input, JobFile, Kinds};

#[derive(Serialize, Deserialize)]
pub(crate) struct Layout {
    /// The kind's `Prepared` for each variant of the data.
    pub(super) prepared: Vec<Vec<u8>>,
    pub(crate) slices: Vec<Key>,
    pub(super) files: Vec<FileReport>,
    pub(super) warnings: Vec<String>,
    pub(crate) tables: Vec<ExpectedTable>,
    /// The kind may also deliver tables that it has not declared.
    pub(crate) is_open: bool,
    /// The kind's stages that have any task.
    pub(super) stages: Vec<StageLayout>,
    pub(super) batches: Vec<Batch>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StageLayout {
    pub(super) shape: Stage,
    runs: Vec<Run>,
    tasks: u64,
}

/// Consecutive tasks that are evenly spaced steps of one sweep point.
#[derive(Serialize, Deserialize)]
struct Run {
    first_task: u64,
    point: u64,
    first_step: usize,
    stride: usize,
}

/// Sweep points that one task collects. It also computes those that are cheap.
#[derive(Serialize, Deserialize)]
pub(super) struct Batch {
    pub(super) points: Range<u64>,
    pub(super) key: Key,
    pub(super) seconds: f64,
}

impl Layout {
    pub(super) fn plan(&self) -> Vec<Stage> {
        let seconds = self.batches.iter().map(|batch| batch.seconds).sum();
        let batches = self.batches.len() as u64;
        let name = if self.stages.is_empty() { "sweep" } else { "collect" };
        let own =
            [Stage::independent(name, batches, seconds), Stage::independent("finish", 1, 0.05)];
        self.stages.iter().map(|stage| stage.shape.clone()).chain(own).collect()
    }
}

impl StageLayout {
    pub(super) fn new(name: &str) -> Self {
        let shape = Stage { name: name.to_owned(), seconds: 0.0, chains: Vec::new() };
        Self { shape, runs: Vec::new(), tasks: 0 }
    }

    pub(super) fn tasks(&self) -> u64 {
        self.tasks
    }

    /// Adds a task for each of these steps of `point`, as one chain.
    pub(super) fn push_chain(&mut self, point: u64, steps: &[usize], seconds: f64) {
        self.shape.push_chain(steps.len() as u64);
        self.shape.seconds += seconds;
        for &step in steps {
            let run = self.runs.last_mut().filter(|run| run.point == point);
            match run.map(|run| ((self.tasks - run.first_task) as usize, run)) {
                Some((1, run)) => run.stride = step - run.first_step,
                Some((length, run)) if run.first_step + length * run.stride == step => {}
                _ => self.runs.push(Run {
                    first_task: self.tasks,
                    point,
                    first_step: step,
                    stride: 1,
                }),
            }
            self.tasks += 1;
        }
    }

    /// The sweep point of a task, and the position of its step among that point's.
    pub(super) fn locate(&self, task: u64) -> (u64, usize) {
        let run = &self.runs[self.runs.partition_point(|run| run.first_task <= task) - 1];
        (run.point, run.first_step + (task - run.first_task) as usize * run.stride)
    }
}

/// The keys of one member's own objects. They follow from the definition, before anything runs.
#[derive(Clone, Copy)]
pub(super) struct Names {
    pub(super) layout: Key,
    pub(super) result: Key,
}

impl Names {
    /// For the members up to and including `last`.
    pub(super) fn up_to(
        kinds: Kinds,
        definition: &Definition,
        last: usize,
    ) -> Result<Vec<Self>, Fault> {
        let mut names: Vec<Self> = Vec::new();
        for member in &definition.members[..=last] {
            let about = JobFile::parse(kinds, member.job.clone())?.kind.about();
            let inputs = member.inputs.iter().map(|(location, input)| match input {
                Input::Files(files) => (location, Key::of(&encode(files))),
                Input::Job(upstream) => (location, names[*upstream].result),
            });
            let versions = about.fingerprint();
            let layout = Key::of(&encode(&(versions, &member.job, inputs.collect::<Vec<_>>())));
            names.push(Self { layout, result: Key::of(&encode(&("result", layout))) });
        }
        Ok(names)
    }
}
