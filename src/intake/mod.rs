//! From a job file on this machine to a definition in the store. Only here are users' paths opened.

mod download;
mod local;
mod options;
mod program;
mod redaction;
mod remote;
mod secrets;
mod text;
mod web;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use isard_engine::{Definition, DownloadKeys, Fault, Input, JobFile, JobText, Location, Member};
use isard_shared::{JobId, Store, record};
pub(crate) use options::JobOptions;
use redaction::redact;
use secrets::Secrets;
pub(crate) use secrets::unmarked;
use tokio::sync::Semaphore;

use crate::failure::{Failure, in_order};
use crate::kinds::KINDS;

const MOST_JOBS: usize = 200;
const FILES_AT_ONCE: usize = 16;

/// A job and the jobs that it reads, in the order in which they run. Their keys are valid, but no
/// data have been read yet.
#[derive(Clone)]
pub(crate) struct Jobs(Arc<Vec<Found>>);

struct Found {
    /// Canonical, so that a job that two others read runs once.
    path: PathBuf,
    kind: &'static str,
    /// Without the secrets that its URLs may hold.
    job: JobText,
    wants: Vec<(Location, Want)>,
}

enum Want {
    /// A path or glob, and the folder that it starts from.
    Files(PathBuf, String),
    Program(PathBuf, String),
    Url(Box<remote::Source>),
    Job(usize),
}

pub(crate) struct Uploaded {
    jobs: Jobs,
    pub(crate) definition: Definition,
}

pub(crate) fn read(options: &JobOptions) -> Result<Jobs, Failure> {
    let name = options.job.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let mut walk = Walk { attached: options.attached.clone(), ..Walk::default() };
    walk.visit(&options.job, name, options.overrides.clone())?;
    Ok(Jobs(Arc::new(walk.found)))
}

#[derive(Default)]
struct Walk {
    found: Vec<Found>,
    /// The jobs that wait for the one being read.
    trail: Vec<(PathBuf, String)>,
    attached: Option<PathBuf>,
}

impl Walk {
    fn visit(
        &mut self,
        given: &Path,
        name: String,
        overrides: Vec<String>,
    ) -> Result<usize, Failure> {
        let file = self.home(Path::new(""), given).join(given);
        let text = text::read(&file).map_err(|failure| match self.trail.last() {
            Some((_, reader)) => Failure::refused(format!("{reader}: {failure}")),
            None => failure,
        })?;
        let path = given.canonicalize().unwrap_or_else(|_| given.to_owned());
        if let Some(position) = self.found.iter().position(|found| found.path == path) {
            return Ok(position);
        }
        self.check_trail(&path, &name)?;
        let written = JobText { name, text, overrides };
        // A refusal may quote a value, and with it a key.
        let mut secrets = Secrets::default();
        redact(&written, &|_| false, &mut secrets);
        let scrubbed = |fault: Fault| Failure::refused(secrets.scrub(&fault.to_string()));
        let file = JobFile::parse(KINDS, written.clone()).map_err(scrubbed)?;
        let locations = file.locations().map_err(scrubbed)?;
        let mut downloads = file.downloads().map_err(scrubbed)?;
        let folder = given.parent().unwrap_or(Path::new("")).to_owned();
        self.trail.push((path.clone(), written.name.clone()));
        let mut wants = Vec::new();
        for location in &locations {
            let keys = downloads.remove(location);
            wants.push(self.want(location.clone(), keys, &folder, &written.name)?);
        }
        self.trail.pop();
        let resolved = file.resolved().map_err(scrubbed)?;
        let job = redaction::for_the_store(&written, &resolved, &locations, secrets);
        self.found.push(Found { path, kind: file.kind(), job, wants });
        Ok(self.found.len() - 1)
    }

    /// What a location stands for, and its name in the store.
    fn want(
        &mut self,
        location: Location,
        keys: Option<DownloadKeys>,
        folder: &Path,
        reader: &str,
    ) -> Result<(Location, Want), Failure> {
        let refused = |cause| Failure::refused(format!("{reader}: {cause}."));
        let want = match &location {
            Location::File(url) if url.contains("://") && !url.starts_with("file://") => {
                let source =
                    remote::Source::new(url, &keys.unwrap_or_default()).map_err(refused)?;
                return Ok((Location::File(source.shown.clone()), Want::Url(source.into())));
            }
            _ if keys.is_some() => return Err(refused(format!("{location} {}", remote::NOT_WEB))),
            Location::Job { job, .. } => {
                let name = Path::new(reader).with_file_name(job).to_string_lossy().into_owned();
                Want::Job(self.visit(&folder.join(job), name, Vec::new())?)
            }
            Location::File(path) => Want::Files(self.home(folder, path.as_ref()), path.clone()),
            Location::Program(path) => {
                Want::Program(self.home(folder, path.as_ref()), path.clone())
            }
        };
        Ok((location, want))
    }

    /// The folder that `path` starts from: the attached one if that holds it, and else the job's.
    fn home(&self, folder: &Path, path: &Path) -> PathBuf {
        let is_bare = path.file_name() == Some(path.as_os_str());
        let attached = self.attached.as_deref().filter(|it| is_bare && it.join(path).is_file());
        attached.unwrap_or(folder).to_owned()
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

impl Jobs {
    /// Copies the inputs into the store. Without one it only reads them, to learn the job's id.
    pub(crate) async fn upload(self, store: Option<&Store>) -> Result<Uploaded, Failure> {
        let turns = &Semaphore::new(FILES_AT_ONCE);
        let members = self.0.iter().map(|found| async move {
            let inputs = found.wants.iter().map(|(location, want)| async move {
                let files = match want {
                    Want::Job(position) => return Ok((location.clone(), Input::Job(*position))),
                    Want::Url(source) => {
                        let _turn = turns.acquire().await;
                        vec![source.upload(store).await?]
                    }
                    Want::Files(folder, path) => local::upload(store, folder, path, turns).await?,
                    Want::Program(folder, path) => {
                        program::upload(store, folder, path, turns).await?
                    }
                };
                Ok((location.clone(), Input::Files(files)))
            });
            let inputs = in_order(inputs).await.map_err(|failure| match failure {
                Failure::Refused(cause) => Failure::refused(format!("{}: {cause}", found.job.name)),
                other => other,
            })?;
            Ok(Member { job: found.job.clone(), inputs })
        });
        let definition = Definition::new(KINDS, in_order(members).await?);
        Ok(Uploaded { jobs: self, definition })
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

    /// Uploads the inputs again, since the store has lost or damaged one.
    pub(crate) async fn again(self, store: &Store) -> Result<Self, Failure> {
        self.jobs.upload(Some(store)).await
    }
}
