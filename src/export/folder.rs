//! The `--out` folder: replaced whole, and never at the cost of a file that isard did not write.
//!
//! Results are written to a staging folder, which then replaces the old one by a single rename.
//! That is impossible if the folder also holds other files. In that case all the old results are
//! removed before the first new one is moved in. `run.json` is removed first and written last, and
//! a journal lets the next run clean up after a crash.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value as Json};

use super::names::RUN_JSON;
use super::staging::{Staging, Turn};
use crate::failure::Failure;

const JOURNAL: &str = ".isard-journal";
/// The entry of `run.json` that holds the hash of every other file.
const OUTPUTS: &str = "outputs";

/// Relative paths, each with the hashes under which isard has written it.
type Written = BTreeMap<String, Vec<String>>;

#[derive(Clone)]
pub(super) struct Folder {
    path: PathBuf,
}

impl Folder {
    pub(super) fn check(given: &Path) -> Result<Self, Failure> {
        let refuse = |error: io::Error| {
            Failure::refused(format!(
                "--out {} cannot be written: {error}. Name another folder.",
                given.display()
            ))
        };
        // It would otherwise become a folder named `s3:`, on a disk that may not outlast the job.
        let scheme = given.iter().next().and_then(|first| first.to_str()?.strip_suffix(':'));
        if let Some(scheme) = scheme {
            return Err(Failure::refused(format!(
                "--out is a {scheme}:// address, and must be a folder. To put results in a \
                 bucket, use `isard refresh --publish s3://bucket/prefix`."
            )));
        }
        let path = given.canonicalize().or_else(|_| std::path::absolute(given)).map_err(refuse)?;
        let nearest = path.ancestors().find(|folder| folder.symlink_metadata().is_ok());
        let nearest = nearest.unwrap_or(&path);
        if !nearest.is_dir() {
            return Err(refuse(io::Error::other(format!("{} is not a folder", nearest.display()))));
        }
        tempfile::tempfile_in(nearest).map_err(refuse)?;
        let folder = Self { path };
        folder.refuse_to_replace([RUN_JSON, super::REPORT].into_iter(), &folder.written())?;
        Ok(folder)
    }

    /// A new folder on the same file system: beside this one, or else inside it.
    pub(super) fn stage(&self) -> Result<Staging, Failure> {
        let device = |path: &Path| path.metadata().ok().map(|metadata| metadata.dev());
        let parent = self
            .path
            .parent()
            .filter(|parent| !self.path.exists() || device(parent) == device(&self.path));
        let beside = parent.and_then(|parent| Staging::within(parent).ok());
        beside
            .map_or_else(|| Staging::within(&self.path), Ok)
            .map_err(|error| unwritten(&self.path, &error))
    }

    /// Completes the staged results with `run.json`, and puts them in this folder's place.
    pub(super) fn publish(
        &self,
        staging: Staging,
        mut run: Map<String, Json>,
    ) -> Result<(), Failure> {
        let failed = |error| unwritten(&self.path, &error);
        let new = seal(staging.path(), &mut run).map_err(failed)?;
        if let Some(table) = missing_table(&run, "", &new) {
            return Err(failed(io::Error::other(format!("something removed the table {table}"))));
        }
        let _turn = Turn::at(&self.path);
        let old = self.written();
        self.refuse_to_replace(new.keys().map(String::as_str), &old)?;
        self.set_aside_edited(&old).map_err(failed)?;
        if !self.swap(staging.path(), &old) {
            self.move_in(staging.path(), old, new).map_err(failed)?;
        }
        Ok(())
    }

    /// What earlier runs wrote here.
    fn written(&self) -> Written {
        let json =
            |name| serde_json::from_slice::<Json>(&fs::read(self.path.join(name)).ok()?).ok();
        let mut written: Written =
            json(JOURNAL).and_then(|json| serde_json::from_value(json).ok()).unwrap_or_default();
        if let Some(Json::Object(outputs)) =
            json(RUN_JSON).filter(is_isards).and_then(|run| run.get(OUTPUTS).cloned())
        {
            let own = hash(&self.path.join(RUN_JSON)).unwrap_or_default();
            let hashes = outputs
                .into_iter()
                .map(|(name, hash)| (name, hash.as_str().unwrap_or_default().to_owned()));
            for (name, hash) in hashes.chain([(RUN_JSON.to_owned(), own)]) {
                written.entry(name).or_default().push(hash);
            }
        }
        let stays_inside = |name: &str| {
            Path::new(name).components().all(|part| matches!(part, std::path::Component::Normal(_)))
        };
        written.retain(|name, _| stays_inside(name));
        written
    }

    fn refuse_to_replace<'a>(
        &self,
        mut names: impl Iterator<Item = &'a str>,
        old: &Written,
    ) -> Result<(), Failure> {
        match names.find(|name| {
            !old.contains_key(*name) && self.path.join(name).symlink_metadata().is_ok()
        }) {
            Some(name) => Err(Failure::refused(format!(
                "{} is in the way, and isard has no record of writing it. Move it, or name \
                 another --out. No finished task is lost.",
                self.path.join(name).display()
            ))),
            None => Ok(()),
        }
    }

    /// Renames the result files that the user has edited, so that they are not overwritten.
    fn set_aside_edited(&self, old: &Written) -> io::Result<()> {
        for (name, hashes) in old {
            let path = self.path.join(name);
            if path.exists() && !hash(&path).is_ok_and(|found| hashes.contains(&found)) {
                let mut names = (1..).map(|copy| self.path.join(format!("{name}.edited-{copy}")));
                let aside = names.find(|aside| !aside.exists()).unwrap_or_default();
                fs::rename(&path, &aside)?;
                tracing::warn!(
                    "{name} was changed after isard wrote it, and is kept as {}",
                    aside.display()
                );
            }
        }
        Ok(())
    }

    /// One atomic rename, if the folder is new or holds nothing but old results.
    fn swap(&self, staged: &Path, old: &Written) -> bool {
        let Ok(metadata) = self.path.metadata() else {
            return fs::rename(staged, &self.path).is_ok();
        };
        let is_ours = |entry: &str| old.keys().any(|name| Path::new(name).starts_with(entry));
        let holds_only_ours = entries_under(&self.path)
            .is_ok_and(|entries| entries.iter().all(|entry| is_ours(entry)));
        let is_in_use =
            std::env::current_dir().is_ok_and(|current| current.starts_with(&self.path));
        holds_only_ours
            && !is_in_use
            && fs::set_permissions(staged, metadata.permissions()).is_ok()
            && exchange(staged, &self.path)
    }

    fn move_in(&self, staged: &Path, old: Written, new: Written) -> io::Result<()> {
        let mut both = old.clone();
        for (name, hashes) in &new {
            both.entry(name.clone()).or_default().extend(hashes.iter().cloned());
        }
        fs::create_dir_all(&self.path)?;
        fs::write(staged.join(JOURNAL), serde_json::to_vec(&both)?)?;
        fs::rename(staged.join(JOURNAL), self.path.join(JOURNAL))?;
        let mut leaving: Vec<&String> =
            old.keys().filter(|name| self.path.join(name).exists()).collect();
        leaving.sort_by_key(|name| *name != RUN_JSON);
        for name in leaving {
            fs::remove_file(self.path.join(name))?;
            for folder in
                Path::new(name).ancestors().skip(1).filter(|folder| *folder != Path::new(""))
            {
                // This succeeds only for a folder that is now empty.
                let _ = fs::remove_dir(self.path.join(folder));
            }
        }
        for name in
            new.keys().filter(|name| *name != RUN_JSON).map(String::as_str).chain([RUN_JSON])
        {
            let path = self.path.join(name);
            fs::create_dir_all(path.parent().unwrap_or(&self.path))?;
            fs::rename(staged.join(name), path)?;
        }
        fs::remove_file(self.path.join(JOURNAL))
    }
}

/// Whether isard wrote this `run.json`, since other tools use that name too.
fn is_isards(run: &Json) -> bool {
    run["job_file"].is_string() && run["tasks"]["reused"].is_u64()
}

/// The first table that `run` lists and `files` lack, in `folder` or upstream of it.
fn missing_table(run: &Map<String, Json>, folder: &str, files: &Written) -> Option<String> {
    let entries = |key| run.get(key).and_then(Json::as_object).into_iter().flatten();
    let is_there = |table: &String| {
        files.keys().any(|file| file.rsplit_once('.').is_some_and(|(stem, _)| stem == table))
    };
    let own = entries("tables").map(|(name, _)| format!("{folder}{name}")).find(|it| !is_there(it));
    let upstream =
        |(at, run): (&String, &Json)| missing_table(run.as_object()?, &format!("{at}/"), files);
    own.or_else(|| entries("upstream").find_map(upstream))
}

/// Replaces one file of results that nobody else sees yet, and writes `run` with its new hash.
pub(super) fn rewrite(folder: &Path, name: &str, text: &str, mut run: Json) -> io::Result<()> {
    fs::write(folder.join(name), text)?;
    run[OUTPUTS][name] = hash(&folder.join(name))?.into();
    fs::write(folder.join(RUN_JSON), serde_json::to_string_pretty(&run)? + "\n")
}

/// Writes `run.json` with every file's hash, and syncs them all to disk.
fn seal(staged: &Path, run: &mut Map<String, Json>) -> io::Result<Written> {
    let outputs =
        files_under(staged)?.into_iter().map(|name| Ok((hash(&staged.join(&name))?, name)));
    let mut outputs: Vec<(String, String)> = outputs.collect::<io::Result<_>>()?;
    run.insert(
        OUTPUTS.to_owned(),
        outputs.iter().map(|(hash, name)| (name.as_str(), hash.as_str())).collect(),
    );
    fs::write(staged.join(RUN_JSON), serde_json::to_string_pretty(run)? + "\n")?;
    outputs.push((hash(&staged.join(RUN_JSON))?, RUN_JSON.to_owned()));
    outputs.iter().try_for_each(|(_, name)| File::open(staged.join(name))?.sync_all())?;
    Ok(outputs.into_iter().map(|(hash, name)| (name, vec![hash])).collect())
}

fn exchange(one: &Path, other: &Path) -> bool {
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    renameat_with(CWD, one, CWD, other, RenameFlags::EXCHANGE).is_ok()
}

fn hash(path: &Path) -> io::Result<String> {
    Ok(blake3::Hasher::new().update_reader(File::open(path)?)?.finalize().to_hex().to_string())
}

/// The files in `root` and its folders, as sorted relative paths.
pub(crate) fn files_under(root: &Path) -> io::Result<Vec<String>> {
    let mut entries = entries_under(root)?;
    entries.retain(|entry| root.join(entry).is_file());
    Ok(entries)
}

fn entries_under(root: &Path) -> io::Result<Vec<String>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(root)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type()?.is_dir() {
            entries.extend(
                entries_under(&entry.path())?.into_iter().map(|inner| format!("{name}/{inner}")),
            );
        }
        entries.push(name);
    }
    entries.sort();
    Ok(entries)
}

pub(super) fn unwritten(folder: &Path, error: &io::Error) -> Failure {
    Failure::system(format!(
        "the results cannot be written to {}: {error}. They are safe in the store: put this \
         right, and run the same command again.",
        folder.display()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_that_lacks_a_table_is_not_published() {
        let root = tempfile::tempdir().unwrap();
        let folder = Folder::check(&root.path().join("results")).unwrap();
        let staging = folder.stage().unwrap();
        fs::write(staging.path().join("fit.csv"), "n\n1\n").unwrap();
        let run = serde_json::json!({
            "tables": {"fit": {}}, "upstream": {"upstream/wages": {"tables": {"fit": {}}}},
        });
        let failure = folder.publish(staging, run.as_object().unwrap().clone()).unwrap_err();
        assert!(failure.to_string().contains("the table upstream/wages/fit"), "{failure}");
        assert_eq!(fs::read_dir(root.path()).unwrap().count(), 0);
    }
}
