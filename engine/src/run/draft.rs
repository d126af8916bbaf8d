//! Plans one range of sweep points. It validates each point, and lists the tasks and the shards of
//! result rows that they need. The outcome is a *draft*, which `assemble` joins with those of the
//! other ranges.

use std::ops::Range;

use foldhash::HashSet;
use indexmap::IndexSet;
use isard_shared::{Key, Store};
use serde::{Deserialize, Serialize};

use super::expected::{Expected, left_out_of};
use super::session::{Point, Session};
use super::shard::Shard;
use super::tasks::PointTasks;
use crate::outline::Outline;
use crate::step::{ENGINE_VERSION, Reader, encode};
use crate::{Fault, JobFile};

pub(super) const MOST_WARNINGS: usize = 200;

/// A shard closes at whichever of these it reaches first, and at the end of its range.
const SHARD_SECONDS: f64 = 0.5;
const SHARD_ROWS: usize = 500_000;
const SHARD_DELIVERIES: usize = 4096;
/// Early shards are small, and double, so that a short sweep still spreads over workers.
const FIRST_SHARD_POINTS: u64 = 8;
const SECONDS_TO_COLLECT_A_DELIVERY: f64 = 2e-5;
const SECONDS_TO_COLLECT_A_ROW: f64 = 1e-7;

/// The ranges of points that are planned separately. Later ranges are longer. Their boundaries do
/// not depend on the number of points, so a longer sweep reuses most of a shorter one's shards. A
/// program has no steps to plan.
pub(super) fn ranges(file: &JobFile) -> impl Iterator<Item = Range<u64>> + use<> {
    let points = if file.runs_programs() { 0 } else { file.sweep.points() };
    let end = |start: u64| start + (start / 8).clamp(64, 2048);
    let starts = std::iter::successors(Some(0), move |&start| Some(end(start)));
    starts.take_while(move |&start| start < points).map(move |start| start..end(start).min(points))
}

pub(super) fn key(session: &Session, points: &Range<u64>) -> Key {
    Key::of(&encode(&("draft", session.keys.layout, points)))
}

#[derive(Serialize, Deserialize)]
pub(super) struct Draft {
    pub(super) chains: Vec<Chain>,
    pub(super) shards: Vec<Shard>,
    pub(super) expected: Expected,
    pub(super) warnings: IndexSet<String>,
}

/// Tasks of one point, each of which waits for the one before it.
#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
    /// The key of its last task. Points that have the same one share the chain.
    pub(super) key: Key,
    pub(super) stage: usize,
    pub(super) point: u64,
    pub(super) tasks: Range<usize>,
    pub(super) seconds: f64,
}

pub(super) fn draft(store: &Store, session: &Session, range: Range<u64>) -> Result<Draft, Fault> {
    let file = &session.file;
    session.load_for(store, range.clone())?;
    let (chains, shards, warnings) = Default::default();
    let draft = Draft { chains, shards, expected: Expected::new(file.swept_keys()), warnings };
    let open = OpenShard { start: range.start, ..OpenShard::default() };
    let mut builder = Builder { file, draft, listed: HashSet::default(), open };
    let (mut points, mut reader) = (file.points(), None);
    for number in range.clone() {
        let point = session.point(store, &mut points, number)?;
        // A variant's slices may be large, so only one's are kept.
        let variant = file.variant_of(number);
        reader.take_if(|(known, _)| *known != variant);
        let (_, reader) = reader
            .get_or_insert_with(|| (variant, Reader::remembering(store, point.slices.clone())));
        let validated = point.job.validate(point.prepared, reader);
        builder.warn(validated.map_err(|fault| file.locate(fault, Some(number)))?);
        builder.add(number, point).map_err(|fault| file.locate(fault, None))?;
    }
    builder.close(range.end, None);
    Ok(builder.draft)
}

struct Builder<'a> {
    file: &'a JobFile,
    draft: Draft,
    /// The keys of the draft's chains.
    listed: HashSet<Key>,
    open: OpenShard,
}

#[derive(Default)]
struct OpenShard {
    start: u64,
    seconds: f64,
    rows: usize,
    deliveries: usize,
    /// All that the shard's object depends on.
    identity: Vec<u8>,
}

impl Builder<'_> {
    fn warn(&mut self, warnings: Vec<String>) {
        let room = MOST_WARNINGS.saturating_sub(self.draft.warnings.len());
        self.draft.warnings.extend(warnings.into_iter().take(room));
    }

    fn add(&mut self, number: u64, point: Point) -> Result<(), Fault> {
        let Point { job, prepared, mut planner, is_cheap, .. } = point;
        let outline = job.outline(prepared);
        self.warn(std::mem::take(&mut planner.warnings));
        let warnings = self.draft.expected.add(&outline, |table| self.file.keeps(table))?;
        self.warn(warnings);
        let kept = outline.tables.iter().filter(|table| self.file.keeps(&table.name));
        let rows = kept.fold(0, |rows: usize, table| rows.saturating_add(table.rows));
        if is_cheap {
            self.identify(number, &outline, &planner.deliveries)?;
            self.open.rows = self.open.rows.saturating_add(rows);
            self.open.seconds += planner.seconds();
        } else {
            let tasks = PointTasks::new(planner);
            self.list_chains(number, &tasks);
            self.add_deliveries(number, &outline, &tasks, rows)?;
        }
        let OpenShard { start, seconds, rows, deliveries, .. } = self.open;
        if number + 1 - start >= start.max(FIRST_SHARD_POINTS)
            || seconds >= SHARD_SECONDS
            || rows >= SHARD_ROWS
            || deliveries >= SHARD_DELIVERIES
        {
            self.close(number + 1, None);
        }
        Ok(())
    }

    fn list_chains(&mut self, point: u64, tasks: &PointTasks) {
        let mut start = 0;
        for chain in tasks.tasks.chunk_by(|_, next| next.continues) {
            let (last, end) = (&chain[chain.len() - 1], start + chain.len());
            if self.listed.insert(last.key) {
                let (key, stage, tasks) = (last.key, last.stage, start..end);
                let seconds = chain.iter().map(|task| task.seconds).sum();
                self.draft.chains.push(Chain { key, stage, point, tasks, seconds });
            }
            start = end;
        }
    }

    /// A point with more deliveries or rows than a shard takes gets several shards of its own.
    fn add_deliveries(
        &mut self,
        number: u64,
        outline: &Outline,
        tasks: &PointTasks,
        rows: usize,
    ) -> Result<(), Fault> {
        let all = &tasks.planner.deliveries;
        let rows_in_each = rows.div_ceil(all.len().max(1));
        let in_shard = (SHARD_ROWS / rows_in_each.max(1)).clamp(1, SHARD_DELIVERIES);
        let is_split = all.len() > in_shard;
        if is_split {
            self.close(number, None);
        }
        for (chunk, start) in all.chunks(in_shard).zip((0..).step_by(in_shard)) {
            let places: Vec<_> = chunk.iter().map(|(_, name)| tasks.place(name.key)).collect();
            self.identify(number, outline, &(chunk, places))?;
            let rows = rows_in_each.saturating_mul(chunk.len());
            self.open.rows = self.open.rows.saturating_add(rows);
            self.open.deliveries += chunk.len();
            self.open.seconds += SECONDS_TO_COLLECT_A_DELIVERY * chunk.len() as f64
                + SECONDS_TO_COLLECT_A_ROW * rows as f64;
            if is_split {
                self.open.start = number;
                self.close(number + 1, Some(start..start + chunk.len()));
            }
        }
        Ok(())
    }

    fn identify(
        &mut self,
        number: u64,
        outline: &Outline,
        deliveries: &impl Serialize,
    ) -> Result<(), Fault> {
        let (labels, left_out) = (self.file.sweep.labels(number), left_out_of(self.file, outline)?);
        let identity = (
            number - self.open.start.min(number),
            labels,
            deliveries,
            &outline.headlines,
            left_out,
        );
        self.open.identity.extend_from_slice(&encode(&identity));
        Ok(())
    }

    /// Ends the open shard before the point `end`, unless it has no point.
    fn close(&mut self, end: u64, deliveries: Option<Range<usize>>) {
        let OpenShard { start, seconds, identity, .. } =
            std::mem::replace(&mut self.open, OpenShard { start: end, ..OpenShard::default() });
        if start < end {
            let key =
                Key::of(&encode(&(ENGINE_VERSION, &self.file.kept_tables, Key::of(&identity))));
            self.draft.shards.push(Shard { points: start..end, deliveries, key, seconds });
        }
    }
}
