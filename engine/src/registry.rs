//! Kinds with their types erased, so that the engine is compiled once for all of them.

use std::any::Any;
use std::marker::PhantomData;

use bytes::Bytes;
use indexmap::IndexMap;
use isard_shared::Key;
use isard_tables::exhibit::Exhibit;
use serde::Deserialize;
use serde_json::Value as Json;

use crate::Fault;
use crate::data::{BoundarySource, Loader, Sources};
use crate::evaluator::Evaluator;
use crate::fault::choices;
use crate::kind::{Job, Kind, Outline, Results};
use crate::step::{ENGINE_VERSION, Planner, Reader, Slices, StepType, decode, encode};

pub(crate) type Prepared = dyn Any + Send + Sync;
pub(crate) type SpecError = serde_path_to_error::Error<serde_json::Error>;

pub struct About {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) version: u32,
    pub(crate) steps: &'static [StepType],
    pub(crate) late_keys: &'static [&'static str],
    pub(crate) streams: bool,
    pub(crate) runs_programs: bool,
}

impl About {
    /// Changes with the engine's version, the kind's, or that of any of its steps.
    pub(crate) fn fingerprint(&self) -> Key {
        Key::of(&encode(&(ENGINE_VERSION, self.name, self.version, self.steps)))
    }
}

pub trait AnyKind: Sync {
    fn about(&self) -> About;
    fn schema(&self, generator: &mut schemars::SchemaGenerator) -> schemars::Schema;
    fn example(&self) -> Vec<(&'static str, String)>;
    /// `common` with this kind's own keys read from `spec`.
    fn job(&self, spec: &Json, common: Job<()>) -> Result<Box<dyn AnyJob>, SpecError>;
    fn decode_prepared(&self, bytes: &[u8]) -> Result<Box<Prepared>, Fault>;
}

pub trait AnyJob {
    fn sources(&self) -> Vec<&Sources>;
    fn program_files(&self) -> &[String];
    fn boundaries(&self) -> Option<(&BoundarySource, &str)>;
    fn definitions(&self) -> (&IndexMap<String, String>, &IndexMap<String, f64>);
    /// The kind's keys, with their defaults filled in.
    fn resolved(&self) -> Json;
    fn prepare(&self, loader: &mut Loader, slices: &Slices) -> Result<Bytes, Fault>;
    fn plan(&self, prepared: &Prepared) -> Result<Planner, Fault>;
    fn validate(&self, prepared: &Prepared, reader: &Reader) -> Result<Vec<String>, Fault>;
    fn evaluator<'a>(&'a self, prepared: &'a Prepared) -> Box<dyn Evaluator + 'a>;
    fn outline(&self, prepared: &Prepared) -> Outline;
    fn exhibits(&self, prepared: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault>;
}

/// A kind's entry in [`Kinds`].
pub const fn entry<K: Kind>() -> &'static dyn AnyKind {
    &Entry::<K>(PhantomData)
}

struct Entry<K>(PhantomData<fn() -> K>);

impl<K: Kind> AnyKind for Entry<K> {
    fn about(&self) -> About {
        About {
            name: K::NAME,
            summary: K::SUMMARY,
            version: K::VERSION,
            steps: K::STEPS,
            late_keys: K::LATE_KEYS,
            streams: K::STREAMS,
            runs_programs: K::RUNS_PROGRAMS,
        }
    }

    fn schema(&self, generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        <K::Spec as schemars::JsonSchema>::json_schema(generator)
    }

    fn example(&self) -> Vec<(&'static str, String)> {
        K::example()
    }

    fn job(&self, spec: &Json, common: Job<()>) -> Result<Box<dyn AnyJob>, SpecError> {
        let Job { spec: (), seed, level, parameters, columns, swept, tables } = common;
        Ok(Box::new(Typed::<K>(Job {
            spec: read(spec)?,
            seed,
            level,
            parameters,
            columns,
            swept,
            tables,
        })))
    }

    fn decode_prepared(&self, bytes: &[u8]) -> Result<Box<Prepared>, Fault> {
        Ok(Box::new(decode::<K::Prepared>(bytes)?))
    }
}

pub(crate) fn read<'a, T: Deserialize<'a>>(json: &'a Json) -> Result<T, SpecError> {
    serde_path_to_error::deserialize(json)
}

struct Typed<K: Kind>(Job<K::Spec>);

impl<K: Kind> Typed<K> {
    fn own(prepared: &Prepared) -> &K::Prepared {
        prepared.downcast_ref().expect("a job is planned on its own kind's data")
    }
}

impl<K: Kind> AnyJob for Typed<K> {
    fn boundaries(&self) -> Option<(&BoundarySource, &str)> {
        K::boundaries(&self.0.spec)
    }

    fn sources(&self) -> Vec<&Sources> {
        sources::<K>(&self.0.spec).collect()
    }

    fn program_files(&self) -> &[String] {
        K::program_files(&self.0.spec)
    }

    fn definitions(&self) -> (&IndexMap<String, String>, &IndexMap<String, f64>) {
        (&self.0.columns, &self.0.parameters)
    }

    fn resolved(&self) -> Json {
        serde_json::to_value(&self.0.spec).expect("what was read from JSON can be written as JSON")
    }

    fn prepare(&self, loader: &mut Loader, slices: &Slices) -> Result<Bytes, Fault> {
        Ok(encode(&K::prepare(&self.0, loader, slices)?))
    }

    fn plan(&self, prepared: &Prepared) -> Result<Planner, Fault> {
        let mut planner = Planner::new(K::NAME, K::STEPS);
        K::plan(&self.0, Self::own(prepared), &mut planner)?;
        Ok(planner)
    }

    fn validate(&self, prepared: &Prepared, reader: &Reader) -> Result<Vec<String>, Fault> {
        K::validate(&self.0, Self::own(prepared), reader)
    }

    fn evaluator<'a>(&'a self, prepared: &'a Prepared) -> Box<dyn Evaluator + 'a> {
        K::evaluator(&self.0, Self::own(prepared)).expect("a kind that runs programs has one")
    }

    fn outline(&self, prepared: &Prepared) -> Outline {
        K::outline(&self.0, Self::own(prepared))
    }

    fn exhibits(&self, prepared: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        K::exhibits(&self.0, Self::own(prepared), results)
    }
}

/// The kinds that a binary runs.
#[derive(Clone, Copy)]
pub struct Kinds(pub(crate) &'static [&'static dyn AnyKind]);

impl Kinds {
    pub const fn new(kinds: &'static [&'static dyn AnyKind]) -> Self {
        Self(kinds)
    }

    /// A fingerprint of every algorithm's version.
    pub fn build(self) -> String {
        let versions: Vec<Key> = self.0.iter().map(|kind| kind.about().fingerprint()).collect();
        Key::of(&encode(&versions)).to_string()[..12].to_owned()
    }

    /// Each kind's name and summary.
    pub fn summaries(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.0.iter().map(|kind| (kind.about().name, kind.about().summary))
    }

    /// A commented `job.toml` and its simulated data, by file name.
    pub fn example(self, kind: &str) -> Result<Vec<(&'static str, String)>, Fault> {
        Ok(self.find(kind)?.example())
    }

    pub(crate) fn find(self, name: &str) -> Result<&'static dyn AnyKind, Fault> {
        self.0.iter().copied().find(|kind| kind.about().name == name).ok_or_else(|| {
            let known: Vec<&str> = self.summaries().map(|(name, _)| name).collect();
            Fault::key("kind", format!("is {name:?}, which is unknown. {}", choices(name, &known)))
        })
    }
}

fn sources<K: Kind>(spec: &K::Spec) -> impl Iterator<Item = &Sources> {
    K::sources(spec).into_iter().chain(K::boundaries(spec).map(|(source, _)| source.sources()))
}
