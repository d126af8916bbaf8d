//! Implements `Kind` and `Evaluator` for `program`: prepares each group's rows, and launches the
//! command for a batch.

use std::io::Read;

use indexmap::IndexMap;
use isard_engine::data::{Group, Loader, Location, Sources};
use isard_engine::evaluator::{Answers, Evaluations, Evaluator};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Reader, Ref, Slices, StepType, encode};
use isard_engine::{Fault, evaluator};
use isard_shared::{Key, StoreError};
use isard_tables::Table;
use isard_tables::exhibit::Exhibit;
use serde::{Deserialize, Serialize};

use crate::inputs::{self, File};
use crate::spec::{Data, Spec};
use crate::{exhibits, process, results};

/// Raise it with any change to what a command is given, or to how its results are read.
const CONVENTION: u32 = 1;
/// The limit on `program.files`, all of which are written out for every launch of the command.
const MOST_FILE_BYTES: u64 = 1 << 30;

pub(crate) struct Program;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    files: Ref<Vec<File>>,
    file_names: Vec<String>,
    /// Without `[data]` there is one group, which has no rows.
    groups: Vec<(Group, Option<Ref<Table>>)>,
}

impl Kind for Program {
    const NAME: &'static str = "program";
    const SUMMARY: &'static str = "Your own model, in any language, for each group and sweep point";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[];
    const LATE_KEYS: &'static [&'static str] = &[
        "program.command",
        "program.replicates",
        "program.batch",
        "program.format",
        "program.time_limit",
        "program.version",
    ];
    const RUNS_PROGRAMS: bool = true;

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let tables = spec.data.iter().map(|data| &data.table);
        tables.chain(spec.data.iter().flat_map(Data::crosswalk_tables)).collect()
    }

    fn program_files(spec: &Spec) -> &[String] {
        &spec.program.files
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let files = read_files(&job.spec.program.files, loader)?;
        let groups = match &job.spec.data {
            Some(data) => slice_groups(job, data, loader, slices)?,
            None if job.columns.is_empty() => vec![(Group::default(), None)],
            None => return Err(Fault::key("columns", "adds to the data, and there is no [data].")),
        };
        let file_names = files.iter().map(|file| file.name.clone()).collect();
        Ok(Prepared { files: slices.put(&files)?, file_names, groups })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, _: &mut Planner) -> Result<(), Fault> {
        let Spec { data, program } = &job.spec;
        program.validate()?;
        if let Some(name) =
            inputs::POINT_COLUMNS.iter().find(|&&it| job.parameters.contains_key(it))
        {
            let complaint = format!("is a column of {} already.", program.format.file("points"));
            return Err(Fault::key(format!("parameters.{name}"), complaint + " Rename it."));
        }
        let mut by = data.iter().flat_map(|data| &*data.by);
        if program.replicates > 1 && by.any(|name| name == evaluator::REPLICATE) {
            let complaint = "names `replicate`, which numbers the replicates. Rename that column.";
            return Err(Fault::key("data.by", complaint));
        }
        let is_ours = |name: &&String| inputs::is_reserved(name, program.format, data.is_some());
        match prepared.file_names.iter().find(is_ours) {
            Some(name) => Err(Fault::key(
                "program.files",
                format!("includes {name}, a place that isard fills for the command. Leave it out."),
            )),
            None => Ok(()),
        }
    }

    fn evaluator<'a>(
        job: &'a Job<Spec>,
        prepared: &'a Prepared,
    ) -> Option<Box<dyn Evaluator + 'a>> {
        Some(Box::new(Command { job, prepared }))
    }

    fn outline(_: &Job<Spec>, _: &Prepared) -> Outline {
        Outline::default().open()
    }

    fn exhibits(job: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        exhibits::of(job.spec.data.as_ref().map_or(&[], |data| &data.by), results)
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![
            ("job.toml", include_str!("example/job.toml").to_owned()),
            ("model.py", include_str!("example/model.py").to_owned()),
        ]
    }
}

/// In the order of their names, so that rewording the patterns computes nothing again.
fn read_files(patterns: &[String], loader: &Loader) -> Result<Vec<File>, Fault> {
    let mut found = IndexMap::new();
    for pattern in patterns {
        found.extend(loader.files(&Location::Program(pattern.clone()))?);
    }
    found.sort_keys();
    let size: u64 = found.values().map(|contents| contents.size()).sum();
    if size > MOST_FILE_BYTES {
        return Err(Fault::key(
            "program.files",
            format!(
                "hold {} MiB, and the limit is {}. Give large tables as [data].",
                size >> 20,
                MOST_FILE_BYTES >> 20
            ),
        ));
    }
    let mut files = Vec::new();
    for (name, contents) in found {
        let mut bytes = Vec::new();
        let read = contents.open().and_then(|mut file| file.read_to_end(&mut bytes));
        read.map_err(|error| Fault::refused(format!("{name} cannot be read: {error}")))?;
        files.push(File { name, is_executable: contents.is_executable(), bytes });
    }
    Ok(files)
}

/// A group, with its rows if the job has data.
type GroupRows = (Group, Option<Ref<Table>>);

fn slice_groups(
    job: &Job<Spec>,
    data: &Data,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Vec<GroupRows>, Fault> {
    let selection = data.select("data.table", &data.table).by(&data.by).all_columns();
    let frame = loader.load(&selection.columns(job.columns.keys()))?;
    let mut table = Table::new();
    for name in frame.names().into_iter().chain(job.columns.keys().map(String::as_str)) {
        if table.get(name).is_none() {
            table = table.with(name, frame.column(name)?);
        }
    }
    let slice = |(group, rows): (Group, Vec<u32>)| {
        isard_stop::check();
        Ok((group, Some(slices.put(&table.take(&rows))?)))
    };
    frame.groups().into_iter().map(slice).collect()
}

struct Command<'a> {
    job: &'a Job<Spec>,
    prepared: &'a Prepared,
}

impl Evaluator for Command<'_> {
    fn replicates(&self) -> u32 {
        self.job.spec.program.replicates
    }

    fn batch(&self) -> u32 {
        self.job.spec.program.batch
    }

    fn groups(&self) -> usize {
        self.prepared.groups.len()
    }

    fn group(&self, group: usize) -> &Group {
        &self.prepared.groups[group].0
    }

    fn identity(&self, group: usize) -> Key {
        let (Job { spec, seed, .. }, Prepared { files, groups, .. }) = (self.job, self.prepared);
        let program = (&spec.program.command, spec.program.format, &spec.program.version, files);
        Key::of(&encode(&(CONVENTION, program, seed, groups[group].1)))
    }

    fn start(
        &self,
        reader: &Reader,
        group: usize,
        evaluations: &Evaluations,
    ) -> Result<Answers, Fault> {
        let settings = &self.job.spec.program;
        let files = reader.get(self.prepared.files)?;
        let data = self.prepared.groups[group].1.map(|slice| reader.get(slice)).transpose()?;
        let points = inputs::points(self.job.seed, evaluations);
        let mut may_repeat = true;
        loop {
            let folder = inputs::folder(&files, data.as_deref(), &points, settings.format);
            let folder = folder.map_err(|error| {
                let cause = format!("the program's folder cannot be written: {error}");
                StoreError::Unavailable(cause + ". Free some space in the worker's TMPDIR.")
            })?;
            let ran = process::run(&settings.command, folder.path(), settings.time_limit()?);
            // Slurm warns every process of a worker that it is about to stop, which is no fault
            // of these evaluations.
            if ran.was_told_to_stop() && std::mem::take(&mut may_repeat) {
                continue;
            }
            ran.succeeded(settings)?;
            let answers = results::read(folder.path(), points.rows(), settings.batch == 1);
            return answers.map_err(|cause| Fault::failed(ran.with_stderr(cause)));
        }
    }
}
