//! Arranges a job's tasks in stages for the coordinator. Chained jobs that do not read each other
//! share their stages, and so run in parallel.

use isard_shared::plan::Stage;

use super::layout::Layout;
use super::session::Session;
use super::{draft, parsed};

/// One task can plan this many points sooner than several can be started.
const QUICKLY_PLANNED_POINTS: u64 = 512;

/// What a stage's tasks do. Stages run in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// One task for each large file.
    Read,
    /// One task for each few variants of the data.
    Prepare,
    /// One task for each range of sweep points.
    Plan,
    /// The kind's stage at this position in the layout.
    Steps(usize),
    /// One task for each batch of a program's evaluations.
    Evaluate,
    /// One task for each shard.
    Collect,
    Finish,
}

pub(super) type Stages = Vec<(Role, Stage)>;

/// Whether the job's first task prepares and plans this member by itself, if it is alone.
pub(super) fn is_quickly_prepared(session: &Session) -> bool {
    session.preparers() == 1
        && parsed::files_to_read(&session.file, &session.member).is_empty()
        && (session.file.sweep.points() <= QUICKLY_PLANNED_POINTS || session.file.runs_programs())
}

pub(super) fn preparation(session: &Session) -> Stages {
    let (file, bytes) = (&session.file, session.member.files().map(|it| it.bytes).sum::<u64>());
    let (points, preparers) = (file.sweep.points(), session.preparers() as u64);
    let reading = file.variants() as f64 * (1e-3 + bytes as f64 * 5e-9);
    let ranges = draft::ranges(file).count() as u64;
    let files = parsed::files_to_read(file, &session.member).len() as u64;
    let stages = [
        (Role::Read, Stage::independent("read", files, bytes as f64 * 5e-9)),
        (Role::Prepare, Stage::independent("prepare", preparers, reading)),
        (Role::Plan, Stage::independent("plan", ranges, points as f64 * 1e-5)),
    ];
    stages.into_iter().filter(|(_, stage)| stage.tasks() > 0).collect()
}

pub(super) fn computation(layout: &Layout) -> Stages {
    let steps =
        layout.stages.iter().zip(0..).map(|(stage, at)| (Role::Steps(at), stage.shape.clone()));
    let steps = steps.chain(layout.batching.iter().map(|it| (Role::Evaluate, it.stage())));
    let finish = Stage::independent("finish", 1, 0.05);
    steps.chain([(Role::Collect, layout.collect_stage()), (Role::Finish, finish)]).collect()
}

/// Every stage that a member has when it is alone in its wave.
pub(super) fn of_lone_member(session: &Session, layout: &Layout) -> Vec<Stage> {
    let mut stages = vec![Stage::independent("prepare", 1, 0.0)];
    if !is_quickly_prepared(session) {
        stages.extend(Schedule::new([(0, preparation(session))]).shapes());
    }
    stages.extend(Schedule::new([(0, computation(layout))]).shapes());
    stages
}

/// The stages of several members, with the tasks that have one role in one stage.
pub(super) struct Schedule {
    stages: Vec<Shared>,
}

struct Shared {
    role: Role,
    shape: Stage,
    /// Each member, with the count of its tasks.
    members: Vec<(usize, u64)>,
}

impl Schedule {
    pub(super) fn new(members: impl IntoIterator<Item = (usize, Stages)>) -> Self {
        let mut stages: Vec<Shared> = Vec::new();
        for (member, own) in members {
            for (role, stage) in own {
                let tasks = (member, stage.tasks());
                match stages.binary_search_by_key(&role, |shared| shared.role) {
                    Ok(position) => stages[position].add(tasks, stage),
                    Err(at) => {
                        stages.insert(at, Shared { role, shape: stage, members: vec![tasks] })
                    }
                }
            }
        }
        Self { stages }
    }

    /// The stages as the coordinator sees them. A plan must end in a single task, so one is added
    /// unless the last stage is a single `finish`.
    pub(super) fn shapes(&self) -> Vec<Stage> {
        let is_planning = self.stages.last().is_some_and(|last| last.role == Role::Plan);
        let last = if is_planning { "lay out" } else { "join" };
        let shapes = self.stages.iter().map(|stage| stage.shape.clone());
        shapes.chain((!self.ends_by_itself()).then(|| Stage::independent(last, 1, 0.01))).collect()
    }

    pub(super) fn ends_by_itself(&self) -> bool {
        self.stages.last().is_some_and(|last| last.role == Role::Finish && last.members.len() == 1)
    }

    /// A task's role and member, and its number among that member's. `None` for the added last one.
    pub(super) fn locate(&self, stage: usize, mut index: u64) -> Option<(Role, usize, u64)> {
        let stage = self.stages.get(stage)?;
        for &(member, tasks) in &stage.members {
            match index.checked_sub(tasks) {
                Some(later) => index = later,
                None => return Some((stage.role, member, index)),
            }
        }
        None
    }
}

impl Shared {
    fn add(&mut self, tasks: (usize, u64), stage: Stage) {
        if !self.shape.name.split('+').any(|name| name == stage.name) {
            self.shape.name = format!("{}+{}", self.shape.name, stage.name);
        }
        self.shape.seconds += stage.seconds;
        self.shape.chains.extend(stage.chains);
        self.members.push(tasks);
    }
}
