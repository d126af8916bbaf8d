//! The job file: its text, the keys that every kind has, and the job at each sweep point.

mod common;
mod document;
mod messages;
mod presentation;
mod schema;
mod sobol;
mod strides;
mod sweep;
#[cfg(test)]
mod tests;
mod text;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(crate) use common::Calibrate;
use common::Common;
use isard_shared::Key;
use presentation::Presentation;
pub use schema::schema;
use serde::Serialize;
use serde_json::{Map, Value as Json};
pub(crate) use sweep::{Axis, Sweep};
pub use text::JobText;

use crate::charts::ChartKeys;
use crate::data::{DownloadKeys, Location, Sources};
use crate::fault::{choices, require};
use crate::registry::{self, AnyJob, AnyKind};
use crate::{Fault, Kinds};

/// Each variant has its own slices.
const MOST_VARIANTS: u64 = 100_000;

/// A job whose keys have been read and checked, as far as can be done without its data.
pub struct JobFile {
    pub(crate) source: JobText,
    pub(crate) kind: &'static dyn AnyKind,
    pub(crate) sweep: Sweep,
    pub(crate) calibrate: Option<Calibrate>,
    /// `output.tables`, and those that only charts need.
    pub(crate) kept_tables: Option<Vec<String>>,
    /// `output.tables`.
    written_tables: Option<Vec<String>>,
    pub(crate) charts: Vec<ChartKeys>,
    /// `title` and `charts`, as written.
    presentation: Json,
    /// A hash of its keys and values, whatever its comments and spacing.
    pub(crate) meaning: Key,
    common: Json,
    spec: Json,
    /// For each axis of the sweep, whether it changes what `prepare` does.
    early: Vec<bool>,
}

impl JobFile {
    pub fn parse(kinds: Kinds, source: JobText) -> Result<Self, Fault> {
        Self::read(kinds, source.clone()).map_err(|fault| messages::locate(&source, fault))
    }

    fn read(kinds: Kinds, source: JobText) -> Result<Self, Fault> {
        let mut spec = document::read(&source)?;
        let meaning = hash(&spec);
        let kind = match spec.shift_remove("kind") {
            Some(Json::String(name)) => kinds.find(&name)?,
            _ => {
                let known: Vec<&str> = kinds.summaries().map(|(name, _)| name).collect();
                let complaint =
                    format!("must name a kind, before any [section]. {}", choices("", &known));
                return Err(Fault::key("kind", complaint));
            }
        };
        let sweep = Sweep::read(spec.shift_remove("sweep"))?;
        let calibrate = spec.shift_remove("calibrate").map(|json| Calibrate::read(&json, &sweep));
        let common =
            document::COMMON_KEYS.into_iter().filter_map(|key| spec.shift_remove_entry(key));
        let common = Json::Object(common.collect());
        let presentation =
            Presentation::KEYS.into_iter().filter_map(|key| spec.shift_remove_entry(key));
        let presentation = Json::Object(presentation.collect());
        let charts = Presentation::charts(&presentation)?;
        let Common { output, .. } =
            registry::read(&common).map_err(|error| explain(kind, error))?;
        let with_charts = |tables: Vec<String>| {
            let all = tables.into_iter().chain(charts.iter().map(|chart| chart.table.clone()));
            BTreeSet::from_iter(all).into_iter().collect()
        };
        let mut file = Self {
            source,
            kind,
            sweep,
            calibrate: calibrate.transpose()?,
            kept_tables: output.tables.clone().map(with_charts),
            written_tables: output.tables,
            charts,
            presentation,
            meaning,
            common,
            spec: Json::Object(spec),
            early: Vec::new(),
        };
        file.early = file.sweep.axes.iter().map(|axis| file.is_early(axis)).collect();
        file.check_parameters()?;
        file.check_size()?;
        file.points().read(0)?;
        Ok(file)
    }

    pub fn kind(&self) -> &'static str {
        self.kind.about().name
    }

    /// Every file and other job that some sweep point reads.
    pub fn locations(&self) -> Result<BTreeSet<Location>, Fault> {
        let mut points = self.points();
        let mut locations: BTreeSet<_> =
            self.chart_sources().flat_map(Sources::locations).collect();
        for variant in 0..self.variants() {
            let job = points.at(self.first_point_of(variant))?;
            locations.extend(job.sources().into_iter().flat_map(Sources::locations));
            locations.extend(job.program_files().iter().cloned().map(Location::Program));
        }
        Ok(locations)
    }

    /// The `headers` and `timeout` of the sources that have any. Each is downloaded once.
    pub fn downloads(&self) -> Result<BTreeMap<Location, DownloadKeys>, Fault> {
        let (mut points, mut all) = (self.points(), BTreeMap::new());
        for variant in 0..self.variants() {
            let job = points.at(self.first_point_of(variant))?;
            let sources = job.sources().into_iter().chain(self.chart_sources());
            for (location, keys) in sources.flat_map(Sources::downloads) {
                if all.insert(location.clone(), keys.clone()).is_some_and(|other| other != keys) {
                    return Err(Fault::refused(format!(
                        "{}: {location} is named twice, with other `headers` or another \
                         `timeout`. Give them once.",
                        self.source.name
                    )));
                }
            }
        }
        Ok(all)
    }

    fn chart_sources(&self) -> impl Iterator<Item = &Sources> {
        self.charts.iter().flat_map(ChartKeys::sources)
    }

    pub(crate) fn points(&self) -> Points<'_> {
        let swept = self.swept_keys().into();
        Points { file: self, swept, common: self.common.clone(), spec: self.spec.clone() }
    }

    pub(crate) fn swept_keys(&self) -> Vec<String> {
        self.sweep.axes.iter().map(|axis| axis.key.clone()).collect()
    }

    /// How many variants the sweep has: distinct settings of the keys that change the prepared
    /// data.
    pub(crate) fn variants(&self) -> u64 {
        self.sweep.count_over(&self.early)
    }

    pub(crate) fn variant_of(&self, point: u64) -> usize {
        self.sweep.project(point, &self.early) as usize
    }

    pub(crate) fn first_point_of(&self, variant: u64) -> u64 {
        self.sweep.lift(variant, &self.early)
    }

    /// Whether users get the table. Charts can also read those that the job merely [keeps](Self::keeps).
    pub(crate) fn writes(&self, table: &str) -> bool {
        self.written_tables.as_ref().is_none_or(|written| written.iter().any(|name| name == table))
    }

    pub(crate) fn runs_programs(&self) -> bool {
        self.kind.about().runs_programs
    }

    /// How many consecutive sweep points differ only in parameters that the data does not use.
    pub(crate) fn points_sharing_a_start(&self) -> u64 {
        let axes = self.sweep.axes.iter().zip(&self.early);
        let divides = axes.map(|(axis, &early)| early || axis.parameter().is_none());
        self.sweep.run_length(&divides.collect::<Vec<_>>())
    }

    pub(crate) fn keeps(&self, table: &str) -> bool {
        self.kept_tables.as_ref().is_none_or(|kept| kept.iter().any(|name| name == table))
    }

    /// Adds the file, the line and the sweep point to a refusal.
    pub(crate) fn locate(&self, fault: Fault, point: Option<u64>) -> Fault {
        let at = point.filter(|_| !self.sweep.axes.is_empty()).map(|point| self.sweep.name(point));
        match (messages::locate(&self.source, fault), at) {
            (Fault::Refused(message), Some(at)) => Fault::refused(format!("{message} (At {at}.)")),
            (fault, _) => fault,
        }
    }

    /// The whole job with its defaults filled in; swept keys show their first value.
    pub fn resolved(&self) -> Result<Json, Fault> {
        let mut points = self.points();
        let job = points.at(0)?;
        let mut whole =
            Map::from_iter([("kind".into(), self.kind().into()), ("seed".into(), 0.into())]);
        for part in [points.common, job.resolved(), self.presentation.clone()] {
            whole.extend(part.as_object().cloned().unwrap_or_default());
        }
        let mut written = document::read(&self.source)?;
        whole.extend(
            ["sweep", "calibrate"].iter().filter_map(|key| written.shift_remove_entry(*key)),
        );
        Ok(document::without_nulls(Json::Object(whole)))
    }

    fn is_late(&self, key: &str) -> bool {
        let late = self.kind.about().late_keys.iter().chain(&["seed", "output", "charts"]);
        late.into_iter().any(|late| document::is_within(key, late))
    }

    fn is_early(&self, axis: &Axis) -> bool {
        match axis.key.strip_prefix("parameters.") {
            // The parameter `R` has nothing to do with the file `model.R`.
            Some(name) if self.runs_programs() => self
                .mentions(name, &|key| document::is_within(key, "columns") || key == "data.filter"),
            Some(name) => self.mentions(name, &|key| !self.is_late(key)),
            None => !self.is_late(&axis.key),
        }
    }

    /// Whether `word` occurs in the text of a key that `counts`, swept values included.
    pub(crate) fn mentions(&self, word: &str, counts: &dyn Fn(&str) -> bool) -> bool {
        let swept = self
            .sweep
            .axes
            .iter()
            .flat_map(|axis| axis.listed().iter().map(|value| (axis.key.as_str(), value)));
        let own = [("", &self.spec), ("", &self.common), ("charts", &self.presentation["charts"])];
        let mut places = own.into_iter().chain(swept);
        places.any(|(key, value)| document::mentions(key, value, word, counts))
    }

    /// A swept or `--set` parameter that nothing uses is mistyped, and would change nothing.
    fn check_parameters(&self) -> Result<(), Fault> {
        let set = document::overridden_keys(&self.source);
        for key in self.sweep.axes.iter().map(|axis| &axis.key).chain(&set) {
            let Some(name) = key.strip_prefix("parameters.") else { continue };
            if !self.runs_programs() && !self.mentions(name, &|_| true) {
                let declared = self.common.get("parameters").and_then(Json::as_object);
                let names = declared.into_iter().flat_map(Map::keys).map(String::as_str);
                let used: Vec<&str> = names.filter(|name| self.mentions(name, &|_| true)).collect();
                let remedy = choices(name, &used);
                return Err(Fault::key(key, format!("is used by no expression. {remedy}")));
            }
        }
        Ok(())
    }

    /// Warns of entries that nothing uses, which may be keys that were written in the wrong
    /// section.
    pub(crate) fn idle_entries(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        // A program gets every one of them.
        if self.runs_programs() {
            return warnings;
        }
        for section in ["parameters", "columns"] {
            for name in self.common[section].as_object().into_iter().flat_map(Map::keys) {
                // Kinds read some columns, such as `lat`, that the job need not mention.
                let is_suspect =
                    section == "parameters" || matches!(name.as_str(), "filter" | "weight");
                if !is_suspect || self.mentions(name, &|_| true) {
                    continue;
                }
                let idle = format!("`{section}.{name}` is used nowhere, and changes nothing.");
                match schema::rightful_place(self.kind, name) {
                    Some(place) => warnings.push(format!("{idle} {place}")),
                    None if section == "parameters" => warnings.push(idle),
                    None => {}
                }
            }
        }
        warnings
    }

    fn check_size(&self) -> Result<(), Fault> {
        let variants = self.variants();
        if variants <= MOST_VARIANTS {
            return Ok(());
        }
        let keys = self.sweep.axes.iter().zip(&self.early).filter(|(_, early)| **early);
        let keys: Vec<&str> = keys.map(|(axis, _)| axis.key.as_str()).collect();
        Err(Fault::key(
            "sweep",
            format!(
                "reads the data in {variants} ways, through {}, and the limit is {MOST_VARIANTS}. \
                 Give those keys fewer values.",
                keys.join(" and ")
            ),
        ))
    }
}

/// Reads the job at any sweep point, by writing the swept values into one working copy.
pub(crate) struct Points<'a> {
    file: &'a JobFile,
    swept: Arc<[String]>,
    common: Json,
    spec: Json,
}

impl Points<'_> {
    pub(crate) fn at(&mut self, point: u64) -> Result<Box<dyn AnyJob>, Fault> {
        self.read(point).map_err(|fault| self.file.locate(fault, Some(point)))
    }

    /// A hash of the job's keys and values at one point.
    pub(crate) fn meaning(&mut self, point: u64) -> Result<Key, Fault> {
        self.at(point)?;
        Ok(hash(&(&self.common, &self.spec, &*self.swept)))
    }

    fn read(&mut self, point: u64) -> Result<Box<dyn AnyJob>, Fault> {
        for (axis, value) in self.file.sweep.values(point) {
            let is_common = document::COMMON_KEYS.contains(&axis.path[0].as_str());
            let document = if is_common { &mut self.common } else { &mut self.spec };
            document::set(document, &axis.path, value)?;
        }
        let kind = self.file.kind;
        let explain = |error| explain(kind, error);
        let common: Common = registry::read(&self.common).map_err(explain)?;
        if let Some(level) = common.output.level {
            require(
                0.0 < level && level < 1.0,
                "output.level",
                level,
                "between 0 and 1, as in 0.9",
            )?;
        }
        self.file.kind.job(&self.spec, common.into_job(Arc::clone(&self.swept))).map_err(explain)
    }
}

fn explain(kind: &dyn AnyKind, error: registry::SpecError) -> Fault {
    messages::explain("", error, Some(kind))
}

fn hash(document: &impl Serialize) -> Key {
    Key::of(&serde_json::to_vec(document).expect("a job has only text keys"))
}
