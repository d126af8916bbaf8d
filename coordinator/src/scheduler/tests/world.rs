//! A simulated cluster around the real scheduler: a store, workers, and a network that delays.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use isard_proto::{Hello, Lease};
use isard_shared::JobId;
use isard_shared::plan::Plan;
use isard_shared::record::{Ending, TaskCounts};
use isard_shared::task::{Done, Next, TaskError};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{BUILD, TIMING, delivery, job_id};
use crate::scheduler::{Action, Event, Report, Scheduler, WorkerId};

/// A task, and the object that it writes. A plan's context is its job's number and its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Object {
    pub(super) job: u8,
    pub(super) plan: u8,
    pub(super) stage: usize,
    pub(super) index: u64,
}

pub(super) struct World {
    pub(super) random: ChaCha8Rng,
    pub(super) now: Duration,
    scheduler: Scheduler,
    serial: u64,
    pub(super) workers: Vec<Worker>,
    pub(super) store: Store,
}

#[derive(Default)]
pub(super) struct Store {
    /// Each submitted job's plans.
    pub(super) requests: Vec<Vec<Plan>>,
    pub(super) outcomes: BTreeMap<JobId, (Ending, TaskCounts)>,
    pub(super) objects: BTreeSet<Object>,
    /// How often each object was written.
    pub(super) writes: BTreeMap<Object, u32>,
    pub(super) down_until: Duration,
    /// It kills any worker that starts it.
    pub(super) poison: Option<Object>,
}

#[derive(Default)]
pub(super) struct Worker {
    name: String,
    threads: usize,
    link: Option<WorkerId>,
    inbox: VecDeque<Action>,
    reports: Vec<Report>,
    waiting: VecDeque<Lease>,
    running: Vec<Running>,
    pub(super) draining: bool,
    pub(super) frozen_until: Duration,
}

struct Running {
    link: Option<WorkerId>,
    report: Report,
    writes: Option<Object>,
    ends: Duration,
}

impl World {
    pub(super) fn new(random: ChaCha8Rng) -> Self {
        let (scheduler, store) = (Scheduler::new(TIMING), Store::default());
        Self { random, now: Duration::ZERO, scheduler, serial: 0, workers: Vec::new(), store }
    }

    pub(super) fn submit(&mut self, plans: Vec<Plan>) {
        self.store.requests.push(plans);
        self.resume_jobs();
    }

    pub(super) fn hire(&mut self, threads: usize) {
        self.serial += 1;
        self.workers.push(Worker { name: self.serial.to_string(), threads, ..Worker::default() });
    }

    /// The coordinator may see the connection close, or only hear nothing more.
    pub(super) fn cut(&mut self, worker: usize, is_noticed: bool) {
        let worker = &mut self.workers[worker];
        (worker.inbox, worker.reports, worker.waiting) = Default::default();
        if let Some(link) = worker.link.take().filter(|_| is_noticed) {
            self.tell(Event::Left(link));
        }
    }

    pub(super) fn kill(&mut self, worker: usize, is_noticed: bool) {
        self.cut(worker, is_noticed);
        self.workers.remove(worker);
    }

    pub(super) fn restart_coordinator(&mut self) {
        (0..self.workers.len()).for_each(|worker| self.cut(worker, false));
        self.scheduler = Scheduler::new(TIMING);
        self.resume_jobs();
    }

    fn resume_jobs(&mut self) {
        for (number, plans) in self.store.requests.clone().iter().enumerate() {
            let job = job_id(number as u8);
            if !self.store.outcomes.contains_key(&job) {
                self.tell(Event::Submitted {
                    job,
                    build: BUILD.into(),
                    runs_programs: false,
                    plan: plans[0].clone(),
                });
            }
        }
    }

    pub(super) fn tell(&mut self, event: Event) {
        for action in self.scheduler.on_checked(event, self.now) {
            match action {
                Action::Lease(to, _) | Action::Recall(to) | Action::Disconnect(to) => {
                    let worker = self.workers.iter_mut().find(|worker| worker.link == Some(to));
                    worker.into_iter().for_each(|worker| worker.inbox.push_back(action.clone()));
                }
                Action::End { job, ending, tasks, .. } => {
                    assert!(self.store.outcomes.insert(job, (ending, tasks)).is_none());
                }
                Action::Warn(_) | Action::Stop(..) => {}
            }
        }
    }

    pub(super) fn step(&mut self) {
        self.now += TIMING.tick();
        self.tell(Event::Tick);
        for number in (0..self.workers.len()).rev() {
            if self.workers[number].frozen_until > self.now {
                continue;
            }
            // Messages keep their order, and take a random time.
            if self.random.random_bool(0.8) {
                self.receive(number);
            }
            if !self.compute(number) {
                self.kill(number, true);
            } else if self.random.random_bool(0.8) {
                self.send(number);
                if self.workers[number].draining && self.workers[number].running.is_empty() {
                    self.kill(number, true);
                }
            }
        }
    }

    fn receive(&mut self, number: usize) {
        while let Some(action) = self.workers[number].inbox.pop_front() {
            match action {
                Action::Lease(_, lease) => self.workers[number].waiting.push_back(lease),
                Action::Recall(_) => self.workers[number].return_waiting(),
                _ => self.cut(number, true),
            }
        }
    }

    /// Returns whether the worker survives.
    fn compute(&mut self, number: usize) -> bool {
        let (worker, store, now) = (&mut self.workers[number], &mut self.store, self.now);
        if worker.draining {
            worker.return_waiting();
        }
        loop {
            for mut ended in worker.running.extract_if(.., |running| running.ends <= now) {
                if now < store.down_until {
                    ended.report.result = Some(Err(TaskError::Unavailable("it is down".into())));
                } else if let Some(object) = ended.writes {
                    store.objects.insert(object);
                    *store.writes.entry(object).or_default() += 1;
                }
                worker.reports.extend((ended.link == worker.link).then_some(ended.report));
            }
            let is_free = worker.running.len() < worker.threads;
            let Some(lease) = worker.waiting.pop_front_if(|_| is_free) else { return true };
            let (job, plan) = (lease.context[0], lease.context[1]);
            let object = Object { job, plan, stage: lease.stage as usize, index: lease.index };
            if store.poison == Some(object) {
                return false;
            }
            let result = store.attempt(object);
            let writes = result.as_ref().is_ok_and(|done| !done.reused).then_some(object);
            let took = Duration::from_millis(match self.random.random_range(0..100) {
                _ if writes.is_none() || object.stage.is_multiple_of(2) => 0,
                0 => 8000,
                _ => self.random.random_range(0..600),
            });
            let report =
                Report { lease: lease.id, took, result: Some(result), ..Report::default() };
            worker.running.push(Running { link: worker.link, report, writes, ends: now + took });
        }
    }

    fn send(&mut self, number: usize) {
        let this = &mut self.workers[number];
        let event = match this.link {
            Some(worker) => {
                let (reports, occupied) = (std::mem::take(&mut this.reports), this.occupied());
                Event::Heard { worker, reports, occupied, draining: this.draining }
            }
            None => {
                self.serial += 1;
                let worker = *this.link.insert(WorkerId(self.serial));
                let (name, threads) = (this.name.clone(), this.threads as u32);
                // Some look ahead, and all know their memory.
                let (memory, lookahead) = (u64::from(threads) << 30, threads % 2 * 3);
                let build = BUILD.into();
                let hello = Hello { name, build, threads, memory, lookahead, ..Hello::default() };
                Event::Joined { worker, hello, occupied: this.occupied() }
            }
        };
        self.tell(event);
    }
}

impl Worker {
    fn return_waiting(&mut self) {
        let returned = |lease: Lease| Report { lease: lease.id, ..Report::default() };
        self.reports.extend(self.waiting.drain(..).map(returned));
    }

    fn occupied(&self) -> u32 {
        self.running.iter().filter(|running| running.link != self.link).count() as u32
    }
}

impl Store {
    /// A job's tasks, in the order of their stages.
    pub(super) fn tasks(&self, job: u8) -> impl Iterator<Item = Object> {
        self.requests[usize::from(job)].iter().zip(0..).flat_map(
            move |(Plan { stages, .. }, plan)| {
                stages.iter().enumerate().flat_map(move |(stage, it)| {
                    (0..it.tasks()).map(move |index| Object { job, plan, stage, index })
                })
            },
        )
    }

    fn attempt(&self, task: Object) -> Result<Done, TaskError> {
        let plans = &self.requests[usize::from(task.job)];
        let stages = &plans[usize::from(task.plan)].stages;
        let reused = self.objects.contains(&task);
        let inputs = self.inputs(task);
        assert!(inputs.iter().all(|input| self.writes.contains_key(input)), "{task:?} is early");
        if !reused && !inputs.iter().all(|input| self.objects.contains(input)) {
            return Err(TaskError::Lost("an input is damaged".into()));
        }
        let following = plans.get(usize::from(task.plan) + 1);
        let next = || following.cloned().map_or_else(delivery, Next::Plan);
        Ok(Done { reused, skipped: 0, next: (task.stage + 1 == stages.len()).then(next) })
    }

    /// Every task of every earlier stage, and the one before it in its chain.
    fn inputs(&self, task: Object) -> Vec<Object> {
        let stage =
            &self.requests[usize::from(task.job)][usize::from(task.plan)].stages[task.stage];
        let mut links = stage.chains.iter().flat_map(|it| (0..it.count).flat_map(|_| 0..it.length));
        let has_predecessor = links.nth(task.index as usize).expect("the task exists") > 0;
        let earlier = self.tasks(task.job).take_while(|&it| it < Object { index: 0, ..task });
        earlier.chain(has_predecessor.then(|| Object { index: task.index - 1, ..task })).collect()
    }
}
