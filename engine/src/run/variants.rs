//! `prepare`: reads the data once for each variant, which is a setting of the keys that change it.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use isard_shared::{Key, Store};
use serde::{Deserialize, Serialize};

use super::catalog::StoredInputs;
use super::keys::Keys;
use crate::data::{FileReport, Loader};
use crate::registry::Prepared;
use crate::step::{Place, Places, Slices, decode, encode};
use crate::{Fault, Input, JobFile, Member};

/// Variants of small files share a task, until they read about this much together.
const TASK_BYTES: u64 = 1 << 20;
const MOST_IN_TASK: u64 = 64;
/// Even the smallest files' variants are spread over this many tasks.
const FEWEST_TASKS: u64 = 4;
const MOST_LISTED_FILES: usize = 200;

/// What one task has prepared, for a few consecutive variants.
pub(super) struct Variants {
    pub(super) prepared: Vec<Box<Prepared>>,
    pub(super) slices: Arc<Places>,
    pub(super) files: Vec<FileReport>,
    pub(super) warnings: Vec<String>,
    /// The parsed columns that it started from.
    pub(super) parsed: Vec<Key>,
}

#[derive(Serialize, Deserialize)]
struct StoredVariants {
    slices: Places,
    files: Vec<FileReport>,
    warnings: Vec<String>,
    parsed: Vec<Key>,
}

/// How many variants one task prepares.
pub(super) fn in_each_task(file: &JobFile, member: &Member) -> u64 {
    let bytes = member.inputs.iter().map(|(_, input)| match input {
        Input::Files(files) => files.iter().map(|file| file.bytes).sum(),
        Input::Job(_) => TASK_BYTES / 4,
    });
    let by_size = (TASK_BYTES / bytes.sum::<u64>().max(1)).clamp(1, MOST_IN_TASK);
    by_size.min(file.variants().div_ceil(FEWEST_TASKS))
}

pub(super) fn key(file: &JobFile, keys: Keys, variants: Range<u64>) -> Result<Key, Fault> {
    let mut points = file.points();
    let meanings = variants.map(|variant| points.meaning(file.first_point_of(variant)));
    Ok(Key::of(&encode(&("variants", keys.inputs, meanings.collect::<Result<Vec<_>, _>>()?))))
}

/// Stores the variants' slices, and returns the object that describes them: a [`StoredVariants`],
/// then each one's `Prepared`.
pub(super) fn prepare(
    store: &Store,
    file: &JobFile,
    inputs: &StoredInputs,
    variants: Range<u64>,
) -> Result<Vec<Bytes>, Fault> {
    let (mut points, slices) = (file.points(), Slices::new(store));
    let (mut prepared, mut files, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for variant in variants {
        let first = file.first_point_of(variant);
        let job = points.at(first)?;
        let (columns, parameters) = job.definitions();
        let mut loader = Loader::new(inputs, columns, parameters);
        let outcome = job.prepare(&mut loader, &slices);
        inputs.check()?;
        let at = (file.variants() > 1).then_some(first);
        prepared.push(outcome.map_err(|fault| file.locate(fault, at))?);
        let reading = loader.finish();
        warnings.extend(reading.warnings);
        list_files(&mut files, &reading.files);
    }
    let stored = StoredVariants {
        slices: slices.finish()?,
        files,
        warnings,
        parsed: inputs.trail.columns(),
    };
    Ok(std::iter::once(encode(&stored)).chain(prepared).collect())
}

/// Adds the reports of files that are not listed yet.
pub(super) fn list_files(listed: &mut Vec<FileReport>, reports: &[FileReport]) {
    for report in reports {
        if listed.len() < MOST_LISTED_FILES && !listed.contains(report) {
            listed.push(report.clone());
        }
    }
}

impl Variants {
    pub(super) fn open(file: &JobFile, parts: &[Bytes]) -> Result<Self, Fault> {
        let StoredVariants { slices, files, warnings, parsed } =
            decode(parts.first().map_or(&[], |part| part))?;
        let prepared = parts[1..].iter().map(|part| file.kind.decode_prepared(part));
        let prepared = prepared.collect::<Result<_, _>>()?;
        Ok(Self { prepared, slices: Arc::new(slices), files, warnings, parsed })
    }

    /// The objects that hold its slices.
    pub(super) fn objects(&self) -> impl Iterator<Item = Key> {
        self.slices.iter().filter_map(|(&key, place)| match *place {
            Place::Packed { pack, position } => (position == 0).then_some(pack),
            Place::Whole | Place::Piecemeal => Some(key),
        })
    }
}
