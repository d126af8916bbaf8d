//! From a job file on this machine to a definition in the store. Only here are users' paths opened.

mod local;
mod remote;
mod text;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use isard_engine::Location;
use isard_engine::{Definition, Input, JobFile, JobText, Member};
use isard_shared::{JobId, Store, record};

use crate::commands::JobOptions;
use crate::failure::{Failure, blocking};
use crate::kinds::KINDS;

const MOST_JOBS: usize = 200;

/// A job after the jobs that it reads, each with valid keys. No data has been read yet.
#[derive(Clone)]
pub(crate) struct Jobs(Arc<Vec<Found>>);

struct Found {
    /// Canonical, so that a job that two others read runs once.
    path: PathBuf,
    folder: PathBuf,
    kind: &'static str,
    /// Without the secrets that its URLs may hold.
    job: JobText,
    wants: Vec<(Location, Want)>,
}

enum Want {
    Files(String),
    Url(remote::Source),
    Job(usize),
}

pub(crate) struct Uploaded {
    jobs: Jobs,
    pub(crate) definition: Definition,
}

pub(crate) fn read(options: &JobOptions) -> Result<Jobs, Failure> {
    let name = options.job.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut walk = Walk::default();
    walk.visit(&options.job, name, options.overrides.clone())?;
    Ok(Jobs(Arc::new(walk.found)))
}

#[derive(Default)]
struct Walk {
    found: Vec<Found>,
    /// The jobs that wait for the one being read.
    trail: Vec<(PathBuf, String)>,
}

impl Walk {
    fn visit(
        &mut self,
        given: &Path,
        name: String,
        overrides: Vec<String>,
    ) -> Result<usize, Failure> {
        let text = text::read(given).map_err(|failure| match self.trail.last() {
            Some((_, reader)) => Failure::refused(format!("{reader}: {failure}")),
            None => failure,
        })?;
        let path = given.canonicalize().unwrap_or_else(|_| given.to_owned());
        if let Some(position) = self.found.iter().position(|found| found.path == path) {
            return Ok(position);
        }
        self.check_trail(&path, &name)?;
        let mut job = JobText { name, text, overrides };
        let file = JobFile::parse(KINDS, job.clone())?;
        let folder = given.parent().unwrap_or(Path::new("")).to_owned();
        self.trail.push((path.clone(), job.name.clone()));
        let mut wants = Vec::new();
        for location in file.locations()? {
            wants.push(self.want(location, &folder, &job.name)?);
        }
        self.trail.pop();
        hide_secrets(&mut job, &wants)?;
        self.found.push(Found { path, folder, kind: file.kind(), job, wants });
        Ok(self.found.len() - 1)
    }

    fn want(
        &mut self,
        location: Location,
        folder: &Path,
        reader: &str,
    ) -> Result<(Location, Want), Failure> {
        let want = match &location {
            Location::Job { job, .. } => {
                let name = Path::new(reader).with_file_name(job).to_string_lossy().into_owned();
                Want::Job(self.visit(&folder.join(job), name, Vec::new())?)
            }
            Location::File(url) if url.contains("://") && !url.starts_with("file://") => {
                let source = remote::Source::parse(url)?;
                return Ok((Location::File(source.shown().to_owned()), Want::Url(source)));
            }
            Location::File(pattern) => Want::Files(pattern.clone()),
        };
        Ok((location, want))
    }

    fn check_trail(&self, path: &Path, name: &str) -> Result<(), Failure> {
        if let Some(start) = self.trail.iter().position(|(known, _)| known == path) {
            let cycle: Vec<&str> =
                self.trail[start..].iter().map(|(_, name)| &**name).chain([name]).collect();
            return Err(Failure::refused(format!(
                "these jobs form a cycle, so none can run first: {}. Have one of them read a file.",
                cycle.join(" reads ")
            )));
        }
        if self.found.len() + self.trail.len() >= MOST_JOBS {
            return Err(Failure::refused(format!(
                "a chain may hold {MOST_JOBS} jobs, and {name} is one more."
            )));
        }
        Ok(())
    }
}

/// Rewrites the job so that what is stored and reported names each URL without its secrets.
fn hide_secrets(job: &mut JobText, wants: &[(Location, Want)]) -> Result<(), Failure> {
    let urls = wants
        .iter()
        .filter_map(|(_, want)| if let Want::Url(url) = want { Some(url) } else { None });
    let mut secret: Vec<_> = urls.filter(|url| url.written() != url.shown()).collect();
    if secret.is_empty() {
        return Ok(());
    }
    // One URL may be the start of another.
    secret.sort_by_key(|url| std::cmp::Reverse(url.written().len()));
    for text in std::iter::once(&mut job.text).chain(&mut job.overrides) {
        *text = secret
            .iter()
            .fold(std::mem::take(text), |text, url| text.replace(url.written(), url.shown()));
    }
    let expected: BTreeSet<Location> = wants.iter().map(|(location, _)| location.clone()).collect();
    if JobFile::parse(KINDS, job.clone())?.locations()? == expected {
        return Ok(());
    }
    Err(Failure::refused(format!(
        "{}: write each URL on one line and without backslashes, so that its query can be kept \
         out of the store.",
        job.name
    )))
}

impl Jobs {
    /// Copies the inputs into the store. Without one it only reads them, to learn the job's id.
    pub(crate) async fn upload(self, store: Option<&Store>) -> Result<Uploaded, Failure> {
        let mut members = Vec::new();
        for found in self.0.iter() {
            let mut inputs = Vec::new();
            for (location, want) in &found.wants {
                let files = match want {
                    Want::Job(position) => {
                        inputs.push((location.clone(), Input::Job(*position)));
                        continue;
                    }
                    Want::Url(source) => source.upload(store).await,
                    Want::Files(pattern) => {
                        let (store, folder, pattern) =
                            (store.cloned(), found.folder.clone(), pattern.clone());
                        blocking(move || local::upload(store.as_ref(), &folder, &pattern)).await
                    }
                };
                let files = files.map_err(|failure| match failure {
                    Failure::Refused(cause) => {
                        Failure::refused(format!("{}: {cause}", found.job.name))
                    }
                    other => other,
                })?;
                inputs.push((location.clone(), Input::Files(files)));
            }
            members.push(Member { job: found.job.clone(), inputs });
        }
        Ok(Uploaded { jobs: self, definition: Definition::new(KINDS, members) })
    }
}

impl Uploaded {
    /// Records the job in the store, where any coordinator finds it.
    pub(crate) async fn submit(&self, store: &Store) -> Result<JobId, Failure> {
        let title = self.jobs.0.last().map(|last| format!("{}: {}", last.kind, last.job.name));
        let request = self.definition.store(store, title.unwrap_or_default()).await?;
        let id = self.definition.id();
        record::submit(store, &id, &request).await?;
        Ok(id)
    }

    pub(crate) async fn again(self, store: &Store) -> Result<Self, Failure> {
        self.jobs.upload(Some(store)).await
    }
}
