//! A job's progress: a bar on a terminal, and a log line now and then elsewhere.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use isard_coordinator::status::printable;
use isard_shared::record;

const BAR_STEPS: u64 = 1000;
/// A job that ends sooner shows no bar.
const BEFORE_BAR: Duration = Duration::from_millis(150);
/// Workers get this long to connect before their absence is news.
const BEFORE_LOGS: Duration = Duration::from_secs(2);
/// Workers that a platform has yet to start get this long before their absence is a warning.
const BEFORE_NEW_WORKERS: Duration = Duration::from_secs(30);
const FIRST_LOG_INTERVAL: Duration = Duration::from_secs(5);
const LONGEST_LOG_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Progress {
    bar: ProgressBar,
    start: Instant,
    next_log: Duration,
    obstacle: Option<String>,
    /// Until then an obstacle shows only in the line of progress.
    first_warning: Duration,
    is_obstacle_told: bool,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:28.cyan/blue} {percent:>3}%  {wide_msg}")
            .expect("the template is valid")
            .progress_chars("━╸─");
        let bar =
            ProgressBar::new(BAR_STEPS).with_style(style).with_finish(ProgressFinish::AndClear);
        Self {
            bar,
            start: Instant::now(),
            next_log: BEFORE_LOGS,
            obstacle: None,
            first_warning: BEFORE_LOGS,
            is_obstacle_told: false,
        }
    }

    /// For a cluster that is being started for this job.
    pub(crate) fn of_new_cluster() -> Self {
        Self { first_warning: BEFORE_NEW_WORKERS, ..Self::new() }
    }

    pub(crate) fn show(&mut self, progress: record::Progress) {
        let elapsed = self.start.elapsed();
        self.hold_up(progress.obstacle);
        let line = match &self.obstacle {
            Some(obstacle) => format!("waiting: {}", printable(obstacle)),
            None => printable(&progress.summary),
        };
        // The Python and R packages draw their bars from this.
        tracing::debug!(target: "isard::progress", fraction = progress.fraction, "{line}");
        if !self.bar.is_hidden() && elapsed >= BEFORE_BAR {
            self.bar.set_position((progress.fraction * BAR_STEPS as f64) as u64);
            self.bar.set_message(line);
        } else if elapsed >= self.next_log {
            self.next_log = elapsed + (elapsed / 4).clamp(FIRST_LOG_INTERVAL, LONGEST_LOG_INTERVAL);
            tracing::info!("{:.0}% {line}", progress.fraction * 100.0);
        }
    }

    /// Logs a warning without tearing the bar.
    pub(crate) fn warn(&self, warning: &str) {
        self.bar.suspend(|| tracing::warn!("{}", printable(warning)));
    }

    /// Says what holds the job up, if that has changed.
    pub(crate) fn hold_up(&mut self, obstacle: Option<String>) {
        if let Some(news) = self.note(obstacle, self.start.elapsed()) {
            self.warn(&format!("waiting: {news}"));
        }
    }

    /// Returns the obstacle if it is time to warn of it.
    fn note(&mut self, obstacle: Option<String>, elapsed: Duration) -> Option<String> {
        if obstacle != self.obstacle && elapsed >= BEFORE_LOGS {
            (self.obstacle, self.is_obstacle_told) = (obstacle, false);
        }
        if self.is_obstacle_told || elapsed < self.first_warning {
            return None;
        }
        self.is_obstacle_told = true;
        self.obstacle.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_obstacle_is_warned_of_once_and_later_while_a_cluster_starts() {
        let warned_at = |mut progress: Progress| {
            let warns = |&second: &u64| {
                progress.note(Some("no worker".into()), Duration::from_secs(second)).is_some()
            };
            (0..60).filter(warns).collect::<Vec<_>>()
        };
        assert_eq!(warned_at(Progress::new()), [2]);
        assert_eq!(warned_at(Progress::of_new_cluster()), [30]);
    }
}
