//! `isard gc`.

use std::collections::{BTreeSet, HashMap};
use std::process::ExitCode;

use clap::Args;
use futures::future::try_join3;
use futures::{StreamExt, TryStreamExt, stream};
use indicatif::DecimalBytes;
use isard_engine::results::Results;
use isard_engine::{Fault, objects_of};
use isard_shared::record::{self, Ending, Listed, Outcome, Request};
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{JobId, Key, Store, StoreError};
use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};

use super::support::print;
use crate::failure::{Failure, blocking};
use crate::kinds::KINDS;

pub(super) const EXAMPLES: &str = "\
Examples:
  isard gc --older-than 90d --dry-run
  isard gc --store s3://bucket/isard --results-only";

/// The jobs are looked at again before each so many deletions, in case one has just begun.
const DELETIONS_AT_ONCE: usize = 512;
/// Each on a thread of its own, since following a job's plans takes several trips to the store.
const JOBS_AT_ONCE: usize = 32;

#[derive(Args)]
pub(crate) struct Gc {
    /// A folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", default_value = ".isard")]
    store: String,
    /// Also forget the jobs that ended longer ago than this, as in 90d or 12h
    #[arg(long, value_name = "AGE", value_parser = age)]
    older_than: Option<SignedDuration>,
    /// Of jobs that have ended, keep only what `fetch` needs, and no draws or checkpoints
    #[arg(long)]
    results_only: bool,
    /// Keep every object that is younger than this, since its job may be on its way
    #[arg(long, value_name = "AGE", value_parser = age, default_value = "1h")]
    grace: SignedDuration,
    /// Say what would go, and delete nothing
    #[arg(long)]
    dry_run: bool,
}

fn age(text: &str) -> Result<SignedDuration, String> {
    let span =
        text.parse::<Span>().and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours()));
    span.ok()
        .filter(|age| !age.is_negative())
        .ok_or_else(|| "write an age such as 90d, 12h or 0s".to_owned())
}

impl Gc {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let store = Store::open_existing(&self.store).await?;
        print(blocking(move || self.collect(&store)).await?)
    }

    fn collect(&self, store: &Store) -> Result<String, Failure> {
        let now = Timestamp::now();
        let mut old = store.wait(store.list())?;
        old.retain(|object| now.duration_since(object.written) >= self.grace);
        let mut kept = Kept {
            gc: self,
            store,
            now,
            objects: BTreeSet::new(),
            settled: HashMap::new(),
            forgotten: 0,
        };
        kept.update()?;
        old.retain(|object| !kept.objects.contains(&object.key));
        let (mut objects, mut bytes) = (0, 0);
        for chunk in old.chunks(DELETIONS_AT_ONCE) {
            kept.update()?;
            let unwanted: Vec<_> =
                chunk.iter().filter(|object| !kept.objects.contains(&object.key)).collect();
            objects += unwanted.len();
            bytes += unwanted.iter().map(|object| object.bytes).sum::<u64>();
            if !self.dry_run {
                let deletions = stream::iter(unwanted).map(|object| store.remove(object.key));
                store.wait(deletions.buffer_unordered(REQUESTS_AT_ONCE).try_collect::<()>())?;
            }
        }
        if !self.dry_run {
            store.remove_unfinished_writes(self.grace.unsigned_abs());
        }
        let (drop, forget) =
            if self.dry_run { ("Would drop", "forget") } else { ("Dropped", "forgot") };
        let (jobs, size) = (kept.forgotten, DecimalBytes(bytes));
        let stay = kept.settled.len() - jobs;
        Ok(format!(
            "{drop} {objects} objects ({size}) and {forget} {jobs} jobs. {stay} jobs are kept.\n"
        ))
    }
}

/// The objects that the kept jobs refer to.
struct Kept<'a> {
    gc: &'a Gc,
    store: &'a Store,
    now: Timestamp,
    objects: BTreeSet<Key>,
    /// For each job seen: whether it had ended when all of its objects were found.
    settled: HashMap<JobId, Option<bool>>,
    forgotten: usize,
}

/// What one job keeps.
#[derive(Default)]
struct Claim {
    objects: BTreeSet<Key>,
    /// The list is complete: the job will not refer to further objects.
    is_whole: bool,
    is_forgotten: bool,
}

impl Kept<'_> {
    fn update(&mut self) -> Result<(), Failure> {
        let mut jobs = self.store.wait(record::list(self.store))?;
        jobs.retain(|job| self.settled.get(&job.id) != Some(&Some(job.ended)));
        for jobs in jobs.chunks(JOBS_AT_ONCE) {
            for (job, claim) in jobs.iter().zip(self.claims(jobs)?) {
                self.objects.extend(claim.objects);
                self.forgotten += usize::from(claim.is_forgotten);
                self.settled.insert(job.id.clone(), claim.is_whole.then_some(job.ended));
            }
        }
        Ok(())
    }

    fn claims(&self, jobs: &[Listed]) -> Result<Vec<Claim>, Failure> {
        if !self.store.is_remote() {
            return jobs.iter().map(|job| self.claim(&job.id)).collect();
        }
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                jobs.iter().map(|job| scope.spawn(|| self.claim(&job.id))).collect();
            let claims = threads.into_iter().map(|thread| thread.join());
            claims
                .map(|claim| claim.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                .collect()
        })
    }

    fn claim(&self, id: &JobId) -> Result<Claim, Failure> {
        let (store, mut claim) = (self.store, Claim::default());
        let records =
            (record::request(store, id), record::outcome(store, id), record::result(store, id));
        let (request, outcome, result) = store.wait(try_join3(records.0, records.1, records.2))?;
        match (outcome, request) {
            (Some(outcome), _) if self.is_too_old(&outcome) => {
                if !self.gc.dry_run {
                    store.wait(record::forget(store, id))?;
                }
                return Ok(Claim { is_whole: true, is_forgotten: true, ..claim });
            }
            (Some(_), request) => {
                if let Some(request) = request.filter(|_| !self.gc.results_only) {
                    objects_of(KINDS, store, request.definition, &mut claim.objects)?;
                }
                claim.is_whole = true;
            }
            (None, Some(request)) => {
                require_own_build(id, &request)?;
                claim.is_whole = objects_of(KINDS, store, request.definition, &mut claim.objects)?;
            }
            (None, None) => {}
        }
        if let Some(Outcome { ending: Ending::Delivered(delivered), .. }) = result {
            let results = Results::open(store, delivered.result);
            match results.and_then(|results| results.add_objects(&mut claim.objects)) {
                Err(Fault::Store(error @ (StoreError::Missing(_) | StoreError::Damaged(_)))) => {
                    tracing::warn!("job {id} cannot be fetched until it is run again: {error}");
                }
                other => other?,
            }
        }
        Ok(claim)
    }

    fn is_too_old(&self, outcome: &Outcome) -> bool {
        self.gc.older_than.is_some_and(|age| self.now.duration_since(outcome.ended) >= age)
    }
}

fn require_own_build(id: &JobId, request: &Request) -> Result<(), Failure> {
    if request.build == KINDS.build() {
        return Ok(());
    }
    Err(Failure::system(format!(
        "job {id} is unfinished and of another build of isard, so its objects are unknown. \
         Let it end, or `isard cancel {id}`."
    )))
}
