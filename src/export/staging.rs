//! The staging folder in which results are written before they replace the old ones, and the lock
//! by which two runs into one folder take turns.
//!
//! Runs on other machines may share these folders. On NFS a lock on a directory holds only on its
//! own machine, and under some mount options so does a lock on a file. So every lock is on a file,
//! and another machine's staging folder is left alone until it is old.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tempfile::TempDir;

const PREFIX: &str = ".isard-staging-";
/// Holds the machine's name, and is locked for as long as the run lives.
const OWNER: &str = "owner";
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 3600);

pub(super) struct Staging {
    results: PathBuf,
    // Closed first, since NFS cannot remove a folder that holds an open file.
    _owner: File,
    _folder: TempDir,
}

impl Staging {
    /// A new folder in `parent`, where those of dead runs are removed first.
    pub(super) fn within(parent: &Path) -> io::Result<Self> {
        fs::create_dir_all(parent)?;
        for entry in fs::read_dir(parent)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(PREFIX) && is_dead(&entry.path()) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let folder = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
        let mut owner = File::create(folder.path().join(OWNER))?;
        // The name is written only under the lock, so a named file that is not locked is dead.
        if owner.lock().is_ok() {
            owner.write_all(&machine())?;
        }
        let results = folder.path().join("results");
        fs::create_dir(&results)?;
        Ok(Self { results, _owner: owner, _folder: folder })
    }

    pub(super) fn path(&self) -> &Path {
        &self.results
    }
}

fn machine() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

fn is_dead(staging: &Path) -> bool {
    let owner = staging.join(OWNER);
    let age = staging.metadata().ok().and_then(|folder| folder.modified().ok()?.elapsed().ok());
    let is_old = age.is_some_and(|age| age > ABANDONED_AFTER);
    let is_from_here = fs::read(&owner).is_ok_and(|name| name == machine());
    let is_held = |owner: File| owner.try_lock().is_err();
    (is_old || is_from_here) && !File::options().write(true).open(&owner).is_ok_and(is_held)
}

/// Two runs into one folder take turns, where the file system has locks.
pub(super) struct Turn {
    path: PathBuf,
    _lock: File,
}

impl Turn {
    pub(super) fn at(folder: &Path) -> Option<Self> {
        let name = blake3::hash(folder.file_name()?.as_encoded_bytes()).to_hex();
        let path = folder.with_file_name(format!(".isard-turn-{}", &name[..16]));
        loop {
            let lock = File::create(&path).ok()?;
            let is_locked = lock.lock().is_ok();
            // Whoever had the turn has removed the file, and a lock on that one is worth nothing.
            let inode = lock.metadata().ok().map(|file| file.ino());
            if !is_locked || path.metadata().is_ok_and(|file| Some(file.ino()) == inode) {
                return Some(Self { path, _lock: lock });
            }
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machines_dead_runs_are_cleared_away() {
        let parent = tempfile::tempdir().unwrap();
        let alive = Staging::within(parent.path()).unwrap();
        let owners = [("dead", machine()), ("elsewhere", b"other".into()), ("starting", vec![])];
        let others = owners.map(|(name, owner)| {
            let folder = parent.path().join(format!("{PREFIX}{name}"));
            fs::create_dir(&folder).unwrap();
            fs::write(folder.join(OWNER), owner).unwrap();
            folder
        });
        let _next = Staging::within(parent.path()).unwrap();
        assert!(alive.path().exists());
        assert_eq!(others.map(|folder| folder.exists()), [false, true, true]);
    }
}
