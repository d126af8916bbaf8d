//! A job's first task: read the data, check every sweep point, and lay out the tasks.

use foldhash::HashSet;
use indexmap::IndexSet;
use isard_shared::{Key, Store};

use super::catalog::StoredInputs;
use super::expected::Expected;
use super::layout::{Batch, Layout, Names, StageLayout};
use super::session::Point;
use crate::data::{Loader, Location};
use crate::fault::choices;
use crate::registry::ENGINE_VERSION;
use crate::step::{Planner, Slices, StepType, decode, encode};
use crate::{Definition, Fault, Input, JobFile, Kinds};

const MOST_TASKS: u64 = 20_000_000;
const MOST_WARNINGS: usize = 200;
/// A batch closes at whichever of these it reaches first.
const BATCH_SECONDS: f64 = 0.5;
const BATCH_ROWS: usize = 500_000;
const BATCH_POINTS: u64 = 8192;
/// Early batches are small, and double, so that a short sweep still spreads over workers and a
/// longer one finds most of its batches done.
const FIRST_BATCH_POINTS: u64 = 8;
const SECONDS_TO_READ_A_DELIVERY: f64 = 0.002;

/// The member's layout, and whether the store held it and all of its slices already.
pub(super) fn ensure(
    kinds: Kinds,
    store: &Store,
    definition: &Definition,
    position: usize,
) -> Result<(Layout, bool), Fault> {
    let names = Names::up_to(kinds, definition, position)?;
    let key = names[position].layout;
    let file = JobFile::parse(kinds, definition.members[position].job.clone())?;
    let found = find(store, key)?;
    let reused = found.is_some();
    let layout = match found {
        Some(layout) => layout,
        None => {
            let inputs = StoredInputs::new(store, &definition.members[position], &names);
            let layout = prepare(&file, &inputs, Slices::new(Some(store)))?;
            store.wait(store.put(key, vec![encode(&layout)]))?;
            layout
        }
    };
    check_readers(definition, position, &file, &layout)?;
    Ok((layout, reused))
}

fn find(store: &Store, key: Key) -> Result<Option<Layout>, Fault> {
    let Some(parts) = store.wait(store.find(key))? else { return Ok(None) };
    let layout: Layout = decode(&parts.concat())?;
    for &slice in &layout.slices {
        if store.wait(store.find(slice))?.is_none() {
            return Ok(None);
        }
    }
    Ok(Some(layout))
}

pub(super) fn prepare(
    file: &JobFile,
    inputs: &StoredInputs,
    slices: Slices,
) -> Result<Layout, Fault> {
    let mut points = file.points();
    let (mut encoded, mut prepared, mut files) = (Vec::new(), Vec::new(), Vec::new());
    let mut builder = Builder::new(file);
    builder.warn(file.idle_entries());
    for variant in 0..file.variants() {
        let first = file.first_point_of(variant);
        let job = points.at(first)?;
        let (columns, parameters) = job.definitions();
        let mut loader = Loader::new(inputs, columns, parameters);
        let outcome = job.prepare(&mut loader, &slices);
        inputs.check()?;
        let bytes =
            outcome.map_err(|fault| file.locate(fault, (file.variants() > 1).then_some(first)))?;
        prepared.push(file.kind.decode_prepared(&bytes)?);
        encoded.push(bytes.into());
        let reading = loader.finish();
        builder.warn(reading.warnings);
        for report in reading.files {
            if files.len() < MOST_WARNINGS && !files.contains(&report) {
                files.push(report);
            }
        }
    }
    for number in 0..file.sweep.points() {
        let point = Point::plan(&mut points, file, &prepared, number)?;
        builder.add(number, point).map_err(|fault| file.locate(fault, None))?;
    }
    builder.check_outputs().map_err(|fault| file.locate(fault, None))?;
    let Builder { mut stages, batches, expected, warnings, .. } = builder;
    let Expected { tables, is_open, .. } = expected;
    stages.retain(|stage| stage.tasks() > 0);
    let (slices, warnings) = (slices.into_keys(), warnings.into_iter().collect());
    Ok(Layout { prepared: encoded, slices, files, warnings, tables, is_open, stages, batches })
}

/// Refuses, before hours are spent, a later job that reads a table which this one will not write.
pub(super) fn check_readers(
    definition: &Definition,
    position: usize,
    file: &JobFile,
    layout: &Layout,
) -> Result<(), Fault> {
    let written: Vec<&str> =
        layout.tables.iter().map(|table| &*table.name).filter(|name| file.keeps(name)).collect();
    for reader in &definition.members {
        for input in &reader.inputs {
            if let (Location::Job { job, table }, Input::Job(upstream)) = input
                && *upstream == position
                && !layout.is_open
                && !written.contains(&table.as_str())
            {
                let (reader, remedy) = (&reader.job.name, choices(table, &written));
                return Err(Fault::refused(format!(
                    "{reader}: {job} writes no table `{table}`. {remedy}"
                )));
            }
        }
    }
    Ok(())
}

struct Builder<'a> {
    file: &'a JobFile,
    stages: Vec<StageLayout>,
    /// The last step of each chain that has its tasks, so that points share what they can.
    assigned: HashSet<Key>,
    batches: Vec<Batch>,
    open: OpenBatch,
    expected: Expected,
    warnings: IndexSet<String>,
}

#[derive(Default)]
struct OpenBatch {
    start: u64,
    seconds: f64,
    rows: usize,
    /// All that the batch's object depends on.
    identity: Vec<u8>,
}

impl<'a> Builder<'a> {
    fn new(file: &'a JobFile) -> Self {
        Self {
            file,
            stages: StepType::stages(file.kind.about().steps)
                .map(|steps| StageLayout::new(steps[0].stage))
                .collect(),
            assigned: HashSet::default(),
            batches: Vec::new(),
            open: OpenBatch::default(),
            expected: Expected::new(file.sweep.axes.iter().map(|axis| axis.key.clone()).collect()),
            warnings: IndexSet::new(),
        }
    }

    fn warn(&mut self, warnings: Vec<String>) {
        let room = MOST_WARNINGS.saturating_sub(self.warnings.len());
        self.warnings.extend(warnings.into_iter().take(room));
    }

    fn add(&mut self, number: u64, point: Point) -> Result<(), Fault> {
        let Point { job, prepared, mut planner, is_cheap } = point;
        let outline = job.outline(prepared);
        self.warn(std::mem::take(&mut planner.warnings));
        let warnings = self.expected.add(&outline, |table| self.file.keeps(table))?;
        self.warn(warnings);
        if is_cheap {
            let kept = outline.tables.iter().filter(|table| self.file.keeps(&table.name));
            self.open.rows += kept.map(|table| table.rows).sum::<usize>();
            self.open.seconds += planner.seconds();
        } else {
            self.assign(number, &planner)?;
            self.open.seconds += SECONDS_TO_READ_A_DELIVERY * planner.deliveries.len() as f64;
        }
        let identity =
            (self.file.sweep.labels(number), &planner.deliveries, &outline.headlines, is_cheap);
        self.open.identity.extend_from_slice(&encode(&identity));
        self.close_if_full(number + 1);
        Ok(())
    }

    fn assign(&mut self, number: u64, planner: &Planner) -> Result<(), Fault> {
        let steps = &planner.steps;
        for (index, stage) in self.stages.iter_mut().enumerate() {
            let own: Vec<usize> =
                (0..steps.len()).filter(|&step| steps[step].stage == index).collect();
            for chain in own.chunk_by(|_, &next| steps[next].continues) {
                if self.assigned.insert(steps[chain[chain.len() - 1]].key) {
                    stage.push_chain(
                        number,
                        chain,
                        chain.iter().map(|&step| steps[step].seconds).sum(),
                    );
                }
            }
        }
        if self.stages.iter().map(StageLayout::tasks).sum::<u64>() > MOST_TASKS {
            return Err(Fault::refused(format!(
                "{} has more than {MOST_TASKS} tasks, which is the limit. Split its sweep over several jobs.",
                self.file.source.name
            )));
        }
        Ok(())
    }

    fn close_if_full(&mut self, end: u64) {
        let OpenBatch { start, seconds, rows, ref identity } = self.open;
        let is_full = end - start >= start.clamp(FIRST_BATCH_POINTS, BATCH_POINTS)
            || seconds >= BATCH_SECONDS
            || rows >= BATCH_ROWS;
        if is_full || end == self.file.sweep.points() {
            let key =
                Key::of(&encode(&(ENGINE_VERSION, &self.file.kept_tables, Key::of(identity))));
            self.batches.push(Batch { points: start..end, key, seconds });
            self.open = OpenBatch { start: end, ..OpenBatch::default() };
        }
    }

    fn check_outputs(&mut self) -> Result<(), Fault> {
        if let Some(calibrate) = &self.file.calibrate {
            let written: Vec<&str> = self.expected.moments.iter().map(String::as_str).collect();
            if let Some(moment) = calibrate
                .targets
                .keys()
                .find(|moment| !self.expected.is_open && !written.contains(&&***moment))
            {
                let remedy = match written.is_empty() {
                    true => "It writes no moments at all.".to_owned(),
                    false => choices(moment, &written),
                };
                let key = format!("calibrate.targets.{moment}");
                return Err(Fault::key(
                    key,
                    format!("is no moment that this job writes. {remedy}"),
                ));
            }
            let targets = calibrate.targets.keys().map(String::as_str);
            self.expected.add_calibration(
                super::calibrate::TABLE,
                self.file.sweep.points(),
                targets,
            );
        }
        let written: Vec<&str> = self.expected.tables.iter().map(|table| &*table.name).collect();
        match self
            .file
            .kept_tables
            .iter()
            .flatten()
            .find(|name| !self.expected.is_open && !written.contains(&name.as_str()))
        {
            Some(name) => Err(Fault::key(
                "output.tables",
                format!(
                    "names `{name}`, which this job does not write. {}",
                    choices(name, &written)
                ),
            )),
            None => Ok(()),
        }
    }
}
