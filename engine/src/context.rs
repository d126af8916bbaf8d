//! The context that is sent with each task, which tells a worker the job and the phase of the job
//! that the task belongs to.

use isard_shared::Key;
use isard_shared::plan::{Plan, Stage};
use serde::{Deserialize, Serialize};

use crate::step::encode;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Context {
    pub(crate) definition: Key,
    /// The members of a wave read only the results of earlier waves, so they run side by side.
    pub(crate) wave: usize,
    pub(crate) phase: Phase,
    /// The members of the wave that have no result yet.
    pub(crate) members: Vec<usize>,
    /// The client has met damage, so every object is read before it is reused.
    pub(crate) must_verify: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Phase {
    /// One task, which finds what is left to do, and prepares it if that is little work.
    Start,
    /// Reading and planning, spread over the cluster.
    Prepare,
    /// The kinds' own stages, and the results.
    Compute,
}

impl Context {
    pub(crate) fn start(definition: Key, wave: usize, must_verify: bool) -> Plan {
        let context =
            Self { definition, wave, phase: Phase::Start, members: Vec::new(), must_verify };
        context.plan(vec![Stage::independent("prepare", 1, 0.1)])
    }

    pub(crate) fn plan(&self, stages: Vec<Stage>) -> Plan {
        Plan { context: encode(self).into(), stages }
    }
}
