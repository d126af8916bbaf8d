//! Jobs' status, and its wording for the status page and the command line.

use isard_proto::{JobState, JobStatus, Progress, WorkerStatus};
use isard_shared::JobId;
use isard_shared::record::{self, Ending, Outcome, Request};
use jiff::Timestamp;

/// What the store's records say of a job.
pub fn recorded(id: &JobId, request: &Request, outcome: Option<&Outcome>) -> JobStatus {
    let (state, cause, failures) = match outcome.map(|outcome| &outcome.ending) {
        None => (JobState::Unfinished, None, 0),
        Some(Ending::Delivered(delivered)) => (JobState::Done, None, delivered.failures),
        Some(Ending::Refused(cause)) => (JobState::Refused, Some(cause.clone()), 0),
        Some(Ending::Failed(cause)) => (JobState::Failed, Some(cause.clone()), 0),
        Some(Ending::Cancelled) => (JobState::Cancelled, None, 0),
    };
    let tasks = outcome.map(|outcome| outcome.tasks).unwrap_or_default();
    JobStatus {
        id: id.to_string(),
        title: request.title.clone(),
        state: state.into(),
        submitted: time(request.submitted),
        ended: outcome.map(|outcome| time(outcome.ended)),
        cause,
        computed: tasks.computed,
        reused: tasks.reused,
        failures,
        progress: None,
    }
}

/// How far a running job has come.
pub fn progress(job: JobStatus) -> Option<record::Progress> {
    let progress = job.progress?;
    let (fraction, summary) = (progress.fraction, summary(&progress));
    Some(record::Progress { fraction, summary, obstacle: job.cause })
}

/// Such as `bootstrap, 120 of 400 tasks, 2 min left`.
pub fn summary(Progress { stage, done, tasks, seconds_left, .. }: &Progress) -> String {
    let left = match seconds_left.map(|seconds| seconds.ceil() as u64) {
        None => String::new(),
        Some(seconds @ ..100) => format!(", {seconds} s left"),
        Some(seconds @ ..6000) => format!(", {} min left", (seconds + 30) / 60),
        Some(seconds) => format!(", {:.1} h left", seconds as f64 / 3600.0),
    };
    format!("{stage}, {done} of {tasks} tasks{left}")
}

/// The detail to show beside a job's state, such as why it failed.
pub fn remark(job: &JobStatus) -> Option<String> {
    let failures = || format!("failed groups or points: {}, listed in failures.csv", job.failures);
    job.cause.clone().or_else(|| (job.failures > 0).then(failures))
}

pub fn activity(worker: &WorkerStatus) -> &'static str {
    match worker {
        WorkerStatus { draining: true, .. } => "draining",
        WorkerStatus { running: 0, .. } => "idle",
        _ => "busy",
    }
}

/// Text from users or workers on one line, without control characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

pub(crate) fn time(time: Timestamp) -> String {
    format!("{time:.0}")
}
