//! `promises` drives the scheduler by hand, and `histories` through a simulated cluster.

mod histories;
mod promises;
mod world;

use std::collections::BTreeSet;
use std::time::Duration;

use isard_shared::plan::{Plan, Stage};
use isard_shared::record::Delivered;
use isard_shared::task::Next;
use isard_shared::{JobId, Key};

use super::{Action, Event, Scheduler};
use crate::Timing;

const LEASE: Duration = Duration::from_secs(4);
const TIMING: Timing = Timing { lease: LEASE, patience: Duration::from_secs(60) };
const BUILD: &str = "current";

fn job_id(number: u8) -> JobId {
    JobId::of(Key::of(&[number]))
}

/// The stages, and the single task that every plan ends in.
fn plan(context: &[u8], mut stages: Vec<Stage>) -> Plan {
    stages.push(Stage::independent("last", 1, 0.0));
    Plan { context: context.into(), stages }
}

fn delivery() -> Next {
    Next::Delivered(Delivered { result: Key::of(b"result"), failures: 0 })
}

impl Scheduler {
    /// Like `on`, and asserts what must hold between any two events.
    fn on_checked(&mut self, event: Event, now: Duration) -> Vec<Action> {
        let actions = self.on(event, now);
        for (&run, job) in &self.jobs {
            let held = self.workers.values().flat_map(|worker| {
                let leases = worker.running().chain(worker.waiting());
                leases.map(|held| held.task).chain(worker.reserved_for)
            });
            let held: BTreeSet<_> = held
                .filter(|&task| {
                    task.run == run && job.awaits(task) && !job.pass.is_done(task.index)
                })
                .map(|task| task.index)
                .collect();
            assert_eq!(job.pass.leased, held.len() as u64, "a leased task is with no worker");
            assert!(job.pass.leased + job.pass.ready() > 0, "a job waits for nothing");
            let could_start = self.idle.iter().any(|&id| self.has_room(id, job));
            assert!(job.pass.ready() == 0 || !could_start, "a thread idles beside a ready task");
        }
        for (id, worker) in &self.workers {
            assert_eq!(self.idle.contains(id), worker.is_idle());
            let leases: Vec<_> = worker.running().chain(worker.waiting()).collect();
            assert!(leases.len() == 1 || leases.iter().all(|held| !held.alone));
        }
        actions
    }
}
