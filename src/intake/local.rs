//! Sources on this machine: paths and globs.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use isard_engine::StoredFile;
use isard_shared::Store;
use isard_shared::store::Address;
use isard_tables::boundaries::companions;
use tokio::sync::Semaphore;

use crate::failure::{Failure, blocking, in_order};

/// Copies the files that `pattern` names, as many at once as there are `turns`.
pub(super) async fn upload(
    store: Option<&Store>,
    folder: &Path,
    pattern: &str,
    turns: &Semaphore,
) -> Result<Vec<StoredFile>, Failure> {
    copy_each(store, find(folder, pattern)?, turns).await
}

pub(super) async fn copy_each(
    store: Option<&Store>,
    files: Vec<(String, PathBuf)>,
    turns: &Semaphore,
) -> Result<Vec<StoredFile>, Failure> {
    let copies = files.into_iter().map(|(name, path)| async move {
        let (_turn, store) = (turns.acquire().await, store.cloned());
        blocking(move || copy(store.as_ref(), name, &path)).await
    });
    in_order(copies).await
}

fn copy(store: Option<&Store>, name: String, path: &Path) -> Result<StoredFile, Failure> {
    let unreadable = |error| {
        Failure::refused(format!("{} cannot be read: {error}.{}", path.display(), hint(path)))
    };
    let mut file = File::open(path).map_err(unreadable)?;
    let before = file.metadata().map_err(unreadable)?;
    if !before.is_file() {
        let what = "is not a file. Name one, or several with a glob such as data/*.csv";
        return Err(Failure::refused(format!("{} {what}.", path.display())));
    }
    let mut start = Vec::new();
    (&file).take(32).read_to_end(&mut start).and_then(|_| file.rewind()).map_err(unreadable)?;
    isard_tables::refuse_too_large(&start, before.len())
        .map_err(|error| Failure::refused(format!("{}: {error}", path.display())))?;
    let stored = StoredFile::upload(store, name, &mut file).map_err(unreadable)??;
    let after = file.metadata().map_err(unreadable)?;
    if (after.len(), after.modified().ok()) != (stored.bytes, before.modified().ok()) {
        return Err(Failure::system(format!(
            "{} changed while it was read. Try again.",
            path.display()
        )));
    }
    Ok(stored)
}

/// Each file's name as the job would spell it, and its path, in the order of the names. A `.shp`
/// brings the files that belong with it.
pub(super) fn find(folder: &Path, pattern: &str) -> Result<Vec<(String, PathBuf)>, Failure> {
    let path = match Address::parse(pattern) {
        Ok(Address::Folder(path)) if pattern.starts_with("file://") => path,
        _ if folder.join(pattern).exists() => folder.join(pattern),
        // A job written on Windows.
        _ => folder.join(pattern.replace('\\', "/")),
    };
    if path.is_dir() {
        let mut found = Vec::new();
        list_folder(pattern.trim_end_matches('/'), &path, 0, &mut found)?;
        found.sort();
        return match found.is_empty() {
            true => Err(Failure::refused(format!("the folder {} has no files.", path.display()))),
            false => Ok(found),
        };
    }
    if path.exists() || !pattern.contains(['*', '?', '[']) {
        let beside = companions(pattern).into_iter().map(|name| {
            let extension = name.rsplit('.').next().unwrap_or_default().to_owned();
            (name, path.with_extension(extension))
        });
        let beside: Vec<_> = beside.filter(|(_, path)| path.exists()).collect();
        return Ok([(pattern.to_owned(), path)].into_iter().chain(beside).collect());
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let wrong = |cause: String| Failure::refused(format!("the glob {pattern} {cause}."));
    let mut found = Vec::new();
    for path in glob::glob_with(&whole.to_string_lossy(), options)
        .map_err(|error| wrong(format!("is wrong: {error}")))?
    {
        let path = path.map_err(|error| wrong(format!("cannot be followed: {error}")))?;
        let name = path.strip_prefix(folder).unwrap_or(&path).to_string_lossy().into_owned();
        found.extend(path.is_file().then_some((name, path)));
    }
    if let (true, Some((place, _))) =
        (found.is_empty() && pattern.contains('='), pattern.split_once('?'))
    {
        // What follows may be a key.
        return Err(Failure::refused(format!(
            "{place}?… matches no file. A URL starts with https://."
        )));
    } else if found.is_empty() {
        return Err(wrong("matches no file. Paths start from the job file's folder".to_owned()));
    }
    Ok(found)
}

/// Adds the files of a partitioned data set. Its writers start the names of their own records, such
/// as `_SUCCESS`, with `_` or a dot.
fn list_folder(
    name: &str,
    folder: &Path,
    depth: usize,
    found: &mut Vec<(String, PathBuf)>,
) -> Result<(), Failure> {
    const MOST_DEPTH: usize = 20;
    let refuse =
        |cause: String| Failure::refused(format!("the folder {} {cause}.", folder.display()));
    if depth > MOST_DEPTH {
        return Err(refuse(format!(
            "lies within more than {MOST_DEPTH} others. Look for a link that leads back"
        )));
    }
    if folder.join("_delta_log").exists() || folder.join(".hoodie").exists() {
        return Err(refuse("is a Delta or Hudi table, which keeps the files of its old versions. Export it as Parquet".into()));
    }
    let entries = fs::read_dir(folder).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
    for entry in entries.map_err(|error| refuse(format!("cannot be read: {error}")))? {
        let (own, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        match (own.starts_with(['.', '_']) && !own.contains('='), path.is_dir()) {
            (true, _) => {}
            (false, true) => list_folder(&format!("{name}/{own}"), &path, depth + 1, found)?,
            (false, false) => found.push((format!("{name}/{own}"), path)),
        }
    }
    Ok(())
}

/// For a path that does not exist: the nearest name in its folder.
pub(super) fn hint(path: &Path) -> String {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().take(10_000);
    let names: Vec<String> =
        entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    match isard_tables::nearest(&wanted, names.iter().map(String::as_str)) {
        Some(nearest) if !path.exists() => format!(" Did you mean {nearest}?"),
        _ => String::new(),
    }
}
