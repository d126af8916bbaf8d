//! Uploads the files of a `program` job, with their relative paths and execute permissions.

use std::os::unix::fs::PermissionsExt;
use std::path::{Component, Path};

use isard_engine::StoredFile;
use isard_shared::Store;
use tokio::sync::Semaphore;

use super::local;
use crate::failure::Failure;

const ANY_RUN_BIT: u32 = 0o111;

/// Copies the files that one entry of `program.files` names. A folder stands for all under it.
pub(super) async fn upload(
    store: Option<&Store>,
    folder: &Path,
    entry: &str,
    turns: &Semaphore,
) -> Result<Vec<StoredFile>, Failure> {
    let leaves = |how: String| {
        Failure::refused(format!(
            "`program.files` has {entry}, {how} the job's folder. Move the file into that folder."
        ))
    };
    let stays = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if entry.contains("://") || !Path::new(&entry.replace('\\', "/")).components().all(stays) {
        return Err(leaves("which is outside".to_owned()));
    }
    let pattern = match folder.join(entry).is_dir() {
        true => format!("{}/**/*", glob::Pattern::escape(entry)),
        false => entry.to_owned(),
    };
    let root = Path::new(".").join(folder).canonicalize().map_err(Failure::system)?;
    let mut found = local::find(folder, &pattern)?;
    // Python writes these anew whenever it runs, which would compute everything again.
    found.retain(|(name, _)| pattern == entry || !name.contains("__pycache__/"));
    let mut run_bits = Vec::new();
    for (name, path) in &mut found {
        if path.canonicalize().is_ok_and(|target| !target.starts_with(&root)) {
            return Err(leaves(format!("and {name} is a link that leads outside")));
        }
        let parts = path.strip_prefix(folder).unwrap_or(path).components();
        let plain: std::path::PathBuf = parts.filter(|part| *part != Component::CurDir).collect();
        *name = plain.to_string_lossy().into_owned();
        run_bits.push(path.metadata().is_ok_and(|it| it.permissions().mode() & ANY_RUN_BIT != 0));
    }
    let files = local::copy_each(store, found, turns).await?.into_iter().zip(run_bits);
    Ok(files.map(|(file, is_executable)| StoredFile { is_executable, ..file }).collect())
}
