//! The [`Loader`], through which every kind reads the users' data.

use indexmap::{IndexMap, IndexSet};
use isard_tables::{Error, FileReport};
use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, NamedFile, Opened};
use super::context::Warnings;
use super::open::OpenSource;
use super::source::{Location, Sources};

/// How a job's files were understood.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Reading {
    pub files: Vec<FileReport>,
    pub warnings: Vec<String>,
}

/// Loads selections, with [`Loader::load`] and [`Loader::stream`], and keeps account of the files
/// read and of warnings.
pub struct Loader<'a> {
    pub(super) catalog: &'a dyn Catalog,
    pub(super) columns: &'a IndexMap<String, String>,
    pub(super) parameters: &'a IndexMap<String, f64>,
    files: Vec<FileReport>,
    pub(super) warnings: Warnings,
}

impl<'a> Loader<'a> {
    /// `columns` and `parameters` are the job's sections of those names.
    pub fn new(
        catalog: &'a dyn Catalog,
        columns: &'a IndexMap<String, String>,
        parameters: &'a IndexMap<String, f64>,
    ) -> Self {
        Self { catalog, columns, parameters, files: Vec::new(), warnings: Warnings::default() }
    }

    /// The sources' columns, without reading their rows.
    pub fn header(&self, sources: &Sources) -> Result<Vec<String>, Error> {
        let names: IndexSet<String> =
            self.open(sources)?.into_iter().flat_map(|source| source.names).collect();
        Ok(names.into_iter().collect())
    }

    /// The files at a location, as they are.
    pub fn files(&self, location: &Location) -> Result<Vec<NamedFile>, Error> {
        match self.catalog.open(location)? {
            Opened::Files(files) => Ok(files),
            _ => Err(Error::new(format!("{location} is no file."))),
        }
    }

    pub fn parameters(&self) -> &'a IndexMap<String, f64> {
        self.parameters
    }

    /// Adds to the job's warnings, once however often it is said.
    pub fn warn(&mut self, warning: String) {
        self.warnings.add(warning);
    }

    pub fn finish(self) -> Reading {
        Reading { files: self.files, warnings: self.warnings.list() }
    }

    pub(super) fn open<'s>(&self, sources: &'s Sources) -> Result<Vec<OpenSource<'s>>, Error> {
        sources.0.iter().map(|source| OpenSource::new(self.catalog, source)).collect()
    }

    pub(super) fn record(&mut self, report: FileReport) {
        if !self.files.contains(&report) {
            self.files.push(report);
        }
    }
}
