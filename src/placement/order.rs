//! What Kubernetes or Slurm is asked to start for a job (an [`Order`]), and what it reports as
//! running (a [`Survey`]).

use isard_shared::store::Address;
use isard_shared::{JobId, Key};

/// How often a crashed process starts again. A task must kill six workers to be named as the cause.
pub(super) const RESTARTS: u32 = 12;

/// What either platform is asked for.
pub(super) struct Order {
    pub(super) job: JobId,
    pub(super) store: Address,
    pub(super) workers: u32,
    pub(super) threads: u32,
    /// For each worker.
    pub(super) mebibytes: u32,
    pub(super) coordinator_mebibytes: u32,
    pub(super) minutes: Option<u32>,
}

impl Order {
    /// The same for the same job in the same store, so that a second `submit` finds the first.
    pub(super) fn name(&self) -> String {
        format!(
            "isard-{}-{}",
            self.job,
            &Key::of(self.store.to_string().as_bytes()).to_string()[..4]
        )
    }
}

/// What a platform has running or queued for an order.
#[derive(Default)]
pub(super) struct Survey {
    /// By the platform's names for them.
    pub(super) coordinators: Vec<String>,
    pub(super) has_workers: bool,
    /// Why processes wait or have died.
    pub(super) troubles: Vec<String>,
}

impl Survey {
    pub(super) fn can_finish(&self) -> bool {
        !self.coordinators.is_empty() && self.has_workers
    }
}

/// Room for the job's plan, and for each worker's connection and each thread's leases.
pub(super) fn coordinator_mebibytes(workers: u32, threads: u32) -> u32 {
    let kibibytes = u64::from(workers) * (128 + 4 * u64::from(threads));
    512 + (kibibytes / 1024) as u32
}

/// The first flag of those that were given.
pub(super) fn first_given<const N: usize>(
    flags: [(&'static str, bool); N],
) -> Option<&'static str> {
    flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
}
