use std::collections::BTreeMap;
use std::time::Duration;

use isard_proto::{Hello, Lease};
use isard_shared::plan::{Chains, Stage};
use isard_shared::record::{Ending, TaskCounts};
use isard_shared::task::{Done, TaskError};

use super::{BUILD, LEASE, TIMING, delivery, job_id, plan};
use crate::scheduler::job::MAX_REWINDS;
use crate::scheduler::{Action, Event, Report, Scheduler, WorkerId};

const LONG: Duration = Duration::from_millis(300);
const SHORT: Duration = Duration::from_millis(1);

/// Workers that do only what the test says, apart from heartbeats.
#[derive(Default)]
struct Cluster {
    scheduler: Scheduler,
    now: Duration,
    joined: u64,
    leases: BTreeMap<WorkerId, Vec<Lease>>,
    recalled: Vec<WorkerId>,
    stopped: Vec<u64>,
    silent: Option<WorkerId>,
    ended: Option<(Ending, TaskCounts)>,
}

impl Cluster {
    fn with_tasks(tasks: u64) -> Self {
        Self::with_stage(Stage::independent("draw", tasks, tasks as f64))
    }

    fn with_stage(stage: Stage) -> Self {
        let mut cluster = Self { scheduler: Scheduler::new(TIMING), ..Self::default() };
        cluster.submit(0, stage);
        cluster
    }

    fn submit(&mut self, job: u8, stage: Stage) {
        let plan = plan(&[job], vec![stage]);
        self.on(Event::Submitted {
            job: job_id(job),
            build: BUILD.into(),
            runs_programs: false,
            plan,
        });
    }

    fn on(&mut self, event: Event) {
        for action in self.scheduler.on_checked(event, self.now) {
            match action {
                Action::Lease(worker, lease) => self.leases.entry(worker).or_default().push(lease),
                Action::Recall(worker) => self.recalled.push(worker),
                Action::Disconnect(worker) => drop(self.leases.remove(&worker)),
                Action::End { ending, tasks, .. } => self.ended = Some((ending, tasks)),
                Action::Stop(_, lease) => self.stopped.push(lease),
                Action::Warn(_) => {}
            }
        }
    }

    fn join(&mut self, threads: u32) -> WorkerId {
        self.join_as(format!("worker {}", self.joined), BUILD, threads)
    }

    fn join_as(&mut self, name: String, build: &str, threads: u32) -> WorkerId {
        self.greet(Hello { name, build: build.into(), threads, ..Hello::default() })
    }

    fn join_with(&mut self, threads: u32, memory: u64, lookahead: u32) -> WorkerId {
        let (name, build) = (format!("worker {}", self.joined), BUILD.into());
        self.greet(Hello { name, build, threads, memory, lookahead, ..Hello::default() })
    }

    fn greet(&mut self, hello: Hello) -> WorkerId {
        self.joined += 1;
        let worker = WorkerId(self.joined);
        self.leases.insert(worker, Vec::new());
        self.on(Event::Joined { worker, hello, occupied: 0 });
        worker
    }

    fn hear(&mut self, worker: WorkerId, reports: Vec<Report>, draining: bool) {
        self.on(Event::Heard { worker, reports, occupied: 0, draining });
    }

    fn indices(&self, worker: WorkerId) -> Vec<u64> {
        self.leases[&worker].iter().map(|lease| lease.index).collect()
    }

    /// Reports on the worker's oldest lease.
    fn report(&mut self, worker: WorkerId, took: Duration, result: Result<bool, TaskError>) {
        let lease = self.leases.get_mut(&worker).unwrap().remove(0);
        let next = (lease.stage_name == "last").then(delivery);
        let result = Some(result.map(|reused| Done { reused, skipped: 0, next }));
        self.hear(
            worker,
            vec![Report { lease: lease.id, took, result, ..Report::default() }],
            false,
        );
    }

    fn compute(&mut self, worker: WorkerId) {
        self.report(worker, LONG, Ok(false));
    }

    fn advance(&mut self, time: Duration) {
        let end = self.now + time;
        while self.now < end {
            self.now += TIMING.tick();
            for worker in self.leases.keys().copied().collect::<Vec<_>>() {
                if self.silent != Some(worker) {
                    self.hear(worker, Vec::new(), false);
                }
            }
            self.on(Event::Tick);
        }
    }

    fn obstacle(&self) -> String {
        self.scheduler.job(&job_id(0), self.now).unwrap().obstacle.unwrap_or_default()
    }

    #[track_caller]
    fn assert_failed_with(&self, words: &str) {
        let ended = &self.ended;
        assert!(
            matches!(ended, Some((Ending::Failed(why), _)) if why.contains(words)),
            "{ended:?}"
        );
    }
}

#[test]
fn chains_advance_level_and_each_in_order() {
    let chains = vec![Chains { count: 2, length: 3 }, Chains { count: 1, length: 1 }];
    let mut cluster = Cluster::with_stage(Stage { name: "chain".into(), seconds: 1.0, chains });
    let worker = cluster.join(8);
    assert_eq!(cluster.indices(worker), [0, 3, 6]);
    (0..3).for_each(|_| cluster.compute(worker));
    assert_eq!(cluster.indices(worker), [1, 4]);
}

#[test]
fn a_small_stage_is_spread_over_workers() {
    let mut cluster = Cluster::with_tasks(1);
    let (first, second) = (cluster.join(4), cluster.join(4));
    cluster.submit(1, Stage::independent("draw", 5, 1.0));
    assert_eq!((cluster.indices(first).len(), cluster.indices(second).len()), (4, 2));
}

#[test]
fn only_short_tasks_are_prefetched() {
    for (took, held) in [(LONG, 1), (SHORT, 129)] {
        let mut cluster = Cluster::with_tasks(10_000);
        let worker = cluster.join(1);
        cluster.report(worker, took, Ok(false));
        assert_eq!(cluster.indices(worker).len(), held);
    }
}

#[test]
fn prefetched_tasks_are_recalled_for_an_idle_worker() {
    let mut cluster = Cluster::with_tasks(20);
    let hoarder = cluster.join(1);
    cluster.report(hoarder, SHORT, Ok(true));
    let newcomer = cluster.join(64);
    assert_eq!(cluster.recalled, [hoarder]);
    let waiting = cluster.leases.get_mut(&hoarder).unwrap().split_off(1);
    let returned = |lease: &Lease| Report { lease: lease.id, ..Report::default() };
    cluster.hear(hoarder, waiting.iter().map(returned).collect(), false);
    assert_eq!((cluster.indices(hoarder).len(), cluster.indices(newcomer).len()), (1, 18));
}

#[test]
fn prefetched_tasks_do_not_wait_long_behind_a_slow_one() {
    let mut cluster = Cluster::with_tasks(1000);
    let worker = cluster.join(1);
    cluster.report(worker, SHORT, Ok(true));
    cluster.advance(Duration::from_secs(2));
    assert_eq!(cluster.recalled.first(), Some(&worker));
}

#[test]
fn jobs_get_equal_time_whatever_their_tasks_last_and_whenever_they_came() {
    let mut cluster = Cluster::with_tasks(10_000);
    let worker = cluster.join(4);
    (0..500).for_each(|_| cluster.compute(worker));
    cluster.submit(1, Stage::independent("draw", 10_000, 1.0));
    let mut served = [Duration::ZERO; 2];
    for _ in 0..1100 {
        let job = usize::from(cluster.leases[&worker][0].context[0]);
        let took = [LONG, LONG * 10][job];
        served[job] += took;
        cluster.report(worker, took, Ok(false));
    }
    assert!((served[0].div_duration_f64(served[1]) - 1.0).abs() < 0.05, "{served:?}");
}

#[test]
fn a_straggler_runs_twice_and_counts_once() {
    let mut cluster = Cluster::with_tasks(2);
    let (slow, fast) = (cluster.join(1), cluster.join(1));
    cluster.compute(fast);
    cluster.advance(LONG * 2);
    assert!(cluster.indices(fast).is_empty());
    cluster.advance(LEASE);
    assert_eq!(cluster.indices(fast), [0]);
    cluster.report(fast, SHORT, Ok(true));
    cluster.compute(slow);
    cluster.compute(fast);
    assert_eq!(cluster.ended.unwrap().1, TaskCounts { computed: 3, reused: 0 });
}

#[test]
fn a_lone_worker_never_runs_a_task_twice() {
    let mut cluster = Cluster::with_tasks(2);
    let worker = cluster.join(4);
    cluster.compute(worker);
    cluster.advance(LEASE * 20);
    assert_eq!(cluster.indices(worker), [1]);
}

#[test]
fn a_silent_worker_loses_its_task_and_its_late_report_is_ignored() {
    let mut cluster = Cluster::with_tasks(1);
    let (frozen, other) = (cluster.join(1), cluster.join(1));
    let lease = cluster.leases[&frozen][0].id;
    cluster.silent = Some(frozen);
    cluster.advance(LEASE * 2);
    let result = Some(Err(TaskError::Fatal("late".into())));
    cluster.hear(frozen, vec![Report { lease, took: LONG, result, ..Report::default() }], false);
    assert_eq!((cluster.indices(other), cluster.ended), (vec![0], None));
}

#[test]
fn a_coordinator_that_stood_still_blames_no_worker() {
    let mut cluster = Cluster::with_tasks(1);
    let worker = cluster.join(1);
    cluster.now += LEASE * 100;
    cluster.on(Event::Tick);
    assert_eq!(cluster.indices(worker), [0]);
}

#[test]
fn three_strikes_send_a_task_to_the_back_alone_and_three_more_fail_it() {
    let mut cluster = Cluster::with_tasks(3);
    for _ in 0..3 {
        let victim = cluster.join(1);
        assert_eq!(cluster.indices(victim), [0]);
        cluster.on(Event::Left(victim));
    }
    let mut victim = cluster.join(8);
    assert_eq!(cluster.indices(victim), [1, 2]);
    (0..2).for_each(|_| cluster.compute(victim));
    cluster.submit(1, Stage::independent("other", 1, 1.0));
    assert_eq!(cluster.leases[&victim].len(), 1);
    cluster.on(Event::Cancelled(job_id(1)));
    cluster.ended = None;
    for _ in 0..3 {
        assert_eq!((cluster.indices(victim), &cluster.ended), (vec![0], &None));
        cluster.on(Event::Left(victim));
        victim = cluster.join(8);
    }
    cluster.assert_failed_with("task 0 of stage \"draw\"");
}

#[test]
fn workers_that_drain_or_only_reconnect_leave_no_strike() {
    let mut cluster = Cluster::with_tasks(1);
    for round in 0..20 {
        let worker = cluster.join(1);
        cluster.hear(worker, Vec::new(), true);
        cluster.on(Event::Left(worker));
        let flaky = cluster.join_as("flaky".into(), BUILD, 1);
        assert_eq!(cluster.indices(flaky), [0], "round {round}");
        cluster.on(Event::Left(flaky));
    }
}

#[test]
fn a_task_that_had_not_started_gets_no_strike() {
    let mut cluster = Cluster::with_tasks(1000);
    let worker = cluster.join(1);
    cluster.report(worker, SHORT, Ok(false));
    cluster.on(Event::Left(worker));
    let struck = cluster.scheduler.jobs.values().flat_map(|job| job.strikes.keys());
    assert_eq!(struck.map(|(_, index)| *index).collect::<Vec<_>>(), [1]);
}

#[test]
fn a_rewind_counts_each_task_once() {
    let mut cluster = Cluster::with_tasks(3);
    let worker = cluster.join(1);
    let lost = Err(TaskError::Lost("damaged".into()));
    for result in [Ok(false), Ok(true), Ok(true), lost, Ok(true), Ok(false), Ok(true), Ok(false)] {
        cluster.report(worker, LONG, result);
    }
    assert_eq!(cluster.ended.unwrap().1, TaskCounts { computed: 3, reused: 1 });
}

#[test]
fn damage_that_keeps_coming_back_fails_the_job() {
    let mut cluster = Cluster::with_tasks(1);
    let worker = cluster.join(1);
    for _ in 0..=MAX_REWINDS {
        cluster.report(worker, LONG, Err(TaskError::Lost("object 7 is damaged".into())));
    }
    cluster.assert_failed_with("object 7 is damaged");
}

#[test]
fn a_failing_store_is_shown_retried_with_backoff_and_at_last_given_up() {
    let mut cluster = Cluster::with_tasks(1);
    let (worker, mut attempts) = (cluster.join(1), 0);
    while cluster.ended.is_none() {
        assert!(attempts == 0 || cluster.obstacle() == "the disk is full");
        if !cluster.indices(worker).is_empty() {
            attempts += 1;
            cluster.report(worker, SHORT, Err(TaskError::Unavailable("the disk is full".into())));
        }
        cluster.advance(TIMING.tick());
    }
    cluster.assert_failed_with("the disk is full");
    assert!(cluster.now >= TIMING.patience && (10..30).contains(&attempts), "{attempts}");
}

#[test]
fn a_worker_of_another_build_gets_nothing_and_status_says_so() {
    let mut cluster = Cluster::with_tasks(1);
    assert_eq!(cluster.obstacle(), "no worker is connected");
    let worker = cluster.join_as("old".into(), "earlier", 1);
    assert!(cluster.indices(worker).is_empty());
    assert!(cluster.obstacle().contains("worker old has earlier"));
}

#[test]
fn time_left_follows_the_pace_of_computed_tasks() {
    let mut cluster = Cluster::with_tasks(100);
    let worker = cluster.join(1);
    (0..50).for_each(|_| cluster.report(worker, LONG, Ok(true)));
    for _ in 0..10 {
        cluster.advance(Duration::from_secs(2));
        cluster.compute(worker);
    }
    let progress = cluster.scheduler.job(&job_id(0), cluster.now).unwrap().progress;
    assert_eq!((progress.done, progress.fraction, progress.seconds_left), (60, 0.6, Some(80.0)));
}

#[test]
fn an_absurd_plan_fails_its_job() {
    let chains = vec![Chains { count: u64::MAX, length: 2 }];
    let cluster = Cluster::with_stage(Stage { name: "huge".into(), seconds: 1.0, chains });
    cluster.assert_failed_with("tasks in stage \"huge\"");
}

#[test]
fn the_tasks_of_a_cancelled_job_are_stopped_and_no_others() {
    let mut cluster = Cluster::with_tasks(1);
    cluster.submit(1, Stage::independent("draw", 1, 1.0));
    let worker = cluster.join(2);
    cluster.on(Event::Cancelled(job_id(1)));
    let leases = &cluster.leases[&worker];
    let cancelled = leases.iter().find(|lease| lease.context == [1]).unwrap();
    assert_eq!((leases.len(), &cluster.stopped), (2, &vec![cancelled.id]));
}

#[test]
fn a_worker_on_a_bucket_holds_tasks_ahead_unless_they_are_long() {
    for (took, held) in [(LONG / 3, 1 + 8), (LONG, 5), (LONG * 10, 1)] {
        let mut cluster = Cluster::with_tasks(100);
        let worker = cluster.join_with(1, 0, 8);
        cluster.report(worker, took, Ok(false));
        assert_eq!(cluster.indices(worker).len(), held);
    }
}

#[test]
fn a_stage_that_kills_small_workers_goes_to_the_large_one() {
    let mut cluster = Cluster::with_tasks(13);
    let large = cluster.join_with(1, 8 << 30, 0);
    let mut deaths = 0;
    loop {
        let small = cluster.join_with(1, 1 << 30, 0);
        if cluster.indices(small).is_empty() {
            break;
        }
        deaths += 1;
        cluster.on(Event::Left(small));
    }
    (0..13).for_each(|_| cluster.compute(large));
    assert_eq!(deaths, 2);
    assert_eq!(cluster.scheduler.job(&job_id(0), cluster.now).unwrap().tasks.computed, 13);
}

#[test]
fn tasks_that_fit_only_singly_kill_a_worker_a_few_times() {
    for (threads, most_deaths) in [(2, 2), (8, 4)] {
        let (mut cluster, mut deaths) = (Cluster::with_tasks(13), 0);
        let mut worker = cluster.join_with(threads, 1 << 30, 0);
        while cluster.ended.is_none() {
            if cluster.indices(worker).len() > 1 {
                deaths += 1;
                cluster.on(Event::Left(worker));
                worker = cluster.join_with(threads, 1 << 30, 0);
            } else {
                cluster.compute(worker);
            }
        }
        assert_eq!(cluster.ended.unwrap().1.computed, 14);
        assert!(deaths <= most_deaths, "{deaths} deaths on {threads} threads");
    }
}

#[test]
fn a_worker_that_the_store_turns_away_stands_down_and_the_job_goes_on() {
    let mut cluster = Cluster::with_tasks(1);
    let (expired, healthy) = (cluster.join(1), cluster.join(1));
    cluster.report(expired, SHORT, Err(TaskError::Denied("its keys have expired".into())));
    assert_eq!((cluster.indices(expired), cluster.indices(healthy)), (vec![], vec![0]));
}

#[test]
fn a_wrong_guess_for_one_stage_does_not_inflate_the_time_left_for_the_next() {
    let mut cluster = Cluster { scheduler: Scheduler::new(TIMING), ..Cluster::default() };
    let stages = vec![Stage::independent("fit", 10, 1e-4), Stage::independent("collect", 1, 2.0)];
    cluster.on(Event::Submitted {
        job: job_id(0),
        build: BUILD.into(),
        runs_programs: false,
        plan: plan(&[0], stages),
    });
    let worker = cluster.join(1);
    cluster.advance(Duration::from_secs(1));
    cluster.compute(worker);
    let left = cluster.scheduler.job(&job_id(0), cluster.now).unwrap().progress.seconds_left;
    assert!((9.0..30.0).contains(&left.unwrap()), "{left:?}");
}
