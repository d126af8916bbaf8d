//! The task of one batch: launches the program and, if it fails, halves the batch to find the
//! evaluations at fault.

use std::collections::BTreeMap;

use isard_shared::task::Core;

use super::batches::Batch;
use super::setting::{Evaluating, Setting};
use crate::Fault;
use crate::evaluator::{Answer, Answers, Evaluations};
use crate::step::Reader;

/// A job stops if this many evaluations, spread over it, all fail.
const TRIALS: u64 = 8;
/// The most result cells of one batch, however it was split.
const MOST_CELLS: usize = 200_000_000;

/// Settles the batch of this number, and says whether the store had it settled already.
pub(in crate::run) fn evaluate(
    job: Evaluating,
    core: &dyn Core,
    number: u64,
) -> Result<bool, Fault> {
    let task = BatchTask::new(job, number)?;
    let (mut reused, mut is_proven) = (true, number > 0);
    loop {
        let rounds = job.rounds(task.setting.key(&task.batch))?;
        if rounds.is_settled() {
            return Ok(reused);
        }
        reused = false;
        core.take();
        let wanted = rounds.unanswered(task.batch.evaluations());
        is_proven |= wanted.len() < task.batch.evaluations() as usize;
        let mut answers = Answers::default();
        let mut starts = vec![&wanted[..]];
        while let Some(evaluations) = starts.pop() {
            let started = task.start(evaluations)?;
            if !std::mem::replace(&mut is_proven, true) {
                stop_unless_it_works(&task, &started)?;
            }
            match started {
                Started::Answered(more) => absorb(&mut answers, more)?,
                Started::Failed(cause) => match evaluations {
                    [alone] => answers.failures.push((*alone, cause)),
                    _ => {
                        let (first, second) = evaluations.split_at(evaluations.len() / 2);
                        starts.extend([second, first]);
                    }
                },
            }
        }
        if job.store.wait(rounds.add(job.store, answers))? {
            return Ok(false);
        }
    }
}

struct BatchTask<'a> {
    job: Evaluating<'a>,
    batch: Batch,
    setting: Setting<'a>,
    reader: Reader<'a>,
}

enum Started {
    Answered(Answers),
    Failed(String),
}

impl<'a> BatchTask<'a> {
    fn new(job: Evaluating<'a>, number: u64) -> Result<Self, Fault> {
        let batch = job.batching.batch(number);
        let setting = job.setting(&batch.points)?;
        let reader = Reader::remembering(job.store, setting.slices.clone());
        Ok(Self { job, batch, setting, reader })
    }

    /// One start, for some of the batch's evaluations. Its answers use the batch's numbers.
    fn start(&self, evaluations: &[u32]) -> Result<Started, Fault> {
        let locate = |&evaluation: &u32| {
            let (point, replicate) = self.batch.locate(evaluation);
            ((point - self.batch.points.start) as u32, replicate)
        };
        let (rows, replicates): (Vec<u32>, _) = evaluations.iter().map(locate).unzip();
        let asked = Evaluations { replicates, parameters: self.setting.parameters.take(&rows) };
        match self.setting.evaluator().start(&self.reader, self.batch.group, &asked) {
            Ok(answers) => Ok(Started::Answered(renumbered(answers, evaluations))),
            Err(Fault::Failed(cause)) => Ok(Started::Failed(cause)),
            Err(fault) => Err(self.job.session.file.locate(fault, None)),
        }
    }
}

impl Started {
    /// The first cause, if none of so many evaluations has an answer.
    fn total_failure(&self, evaluations: u32) -> Option<&str> {
        match self {
            Self::Failed(cause) => Some(cause),
            Self::Answered(Answers { failures, .. }) => {
                failures.first().filter(|_| failures.len() == evaluations as usize).map(|it| &*it.1)
            }
        }
    }
}

/// Lists each failure once and without its rows, and gives row i of the start `numbers[i]`.
fn renumbered(answers: Answers, numbers: &[u32]) -> Answers {
    let Answers { mut tables, failures, warnings } = answers;
    let failures: BTreeMap<u32, String> = failures.into_iter().rev().collect();
    for Answer { owners, table, .. } in &mut tables {
        if !failures.is_empty() {
            let is_kept = |&row: &u32| !failures.contains_key(&owners[row as usize]);
            *table = table.take(&(0..owners.len() as u32).filter(is_kept).collect::<Vec<_>>());
            owners.retain(|owner| !failures.contains_key(owner));
        }
        owners.iter_mut().for_each(|owner| *owner = numbers[*owner as usize]);
    }
    let failures = failures.into_iter().map(|(row, cause)| (numbers[row as usize], cause));
    Answers { tables, failures: failures.collect(), warnings }
}

fn absorb(answers: &mut Answers, more: Answers) -> Result<(), Fault> {
    answers.tables.extend(more.tables);
    answers.failures.extend(more.failures);
    answers.warnings.extend(more.warnings);
    let cells = answers.tables.iter().map(|it| it.table.rows() * it.table.names().len());
    match cells.sum::<usize>() > MOST_CELLS {
        true => Err(Fault::refused(format!(
            "the results of one batch are too large: over {MOST_CELLS} cells. \
             Lower `program.batch`, or have the command write less."
        ))),
        false => Ok(()),
    }
}

/// Stops a job whose program does not work at all: its first launch gave no answer, and neither do
/// single trial evaluations. The trials are spread over the whole job, since it is common for just
/// one group, or one corner of a grid, to have no solution.
///
/// The first task does this while the others go on, so a sound job never waits for a trial.
fn stop_unless_it_works(first: &BatchTask, started: &Started) -> Result<(), Fault> {
    let Some(cause) = started.total_failure(first.batch.evaluations()) else { return Ok(()) };
    let (job, mut cause) = (first.job, cause.to_owned());
    let trials = trials(job);
    for &(number, evaluation) in trials.iter().rev() {
        if number == 0 && first.batch.evaluations() == 1 {
            continue;
        }
        let task = BatchTask::new(job, number)?;
        let (rounds, size) = (job.rounds(task.setting.key(&task.batch))?, task.batch.evaluations());
        if rounds.unanswered(size).len() < size as usize {
            return Ok(());
        }
        let tried = task.start(&[evaluation])?;
        match (tried.total_failure(1).map(str::to_owned), tried) {
            (Some(alone), _) if number == 0 => cause = alone,
            (Some(_), _) => {}
            (None, Started::Answered(answers)) if size == 1 && !rounds.is_settled() => {
                return job.store.wait(rounds.add(job.store, answers)).map(drop);
            }
            (None, _) => return Ok(()),
        }
    }
    let how_many = match trials.len() {
        1 => "its only evaluation".to_owned(),
        count => format!("each of the first {count} evaluations that were tried"),
    };
    let name = &job.session.file.source.name;
    Err(Fault::refused(format!("{name}: the program failed for {how_many}: {cause}")))
}

/// Batches and an evaluation of each, from the job's first to its last.
fn trials(job: Evaluating) -> Vec<(u64, u32)> {
    let spread = |count: u64, picks: u64| {
        let picks = picks.min(count);
        (0..picks).map(move |pick| pick * (count - 1) / (picks - 1).max(1))
    };
    let batches = job.batching.batches();
    let in_batch = |number: u64| {
        let size = job.batching.batch(number).evaluations().into();
        let picks = TRIALS.div_ceil(batches);
        // With one pick from each batch, the later batches give a later evaluation.
        let shift = if picks == 1 { number * (size - 1) / (batches - 1) } else { 0 };
        spread(size, picks).map(move |evaluation| (number, (evaluation + shift) as u32))
    };
    spread(batches, TRIALS).flat_map(in_batch).collect()
}
