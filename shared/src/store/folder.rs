//! A store in a folder that other machines, and other users, write to as well.
//!
//! An NFS client remembers for up to a minute that a file was missing, and asks the server again
//! when the file's folder is opened. So a file counts as missing only after that has been done.
//!
//! What root creates in another user's folder is given to that user, who could otherwise not write
//! beside it.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path as FilePath;
use std::sync::Arc;
use std::{fmt, fs, io};

use futures::stream::BoxStream;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

/// A user and a group, by number.
pub type Owner = (u32, u32);

#[derive(Debug)]
pub(super) struct SharedFolder {
    files: LocalFileSystem,
    /// The user who is given the files that this process creates, if it is root and the folder
    /// belongs to someone else.
    heir: Option<Owner>,
}

impl SharedFolder {
    pub(super) fn connect(root: &FilePath, durable: bool) -> Result<Arc<dyn ObjectStore>, String> {
        let files = LocalFileSystem::new_with_prefix(root).map_err(|error| error.to_string())?;
        let heir = owner(root).filter(|_| rustix::process::geteuid().is_root());
        Ok(Arc::new(Self { files: files.with_fsync(durable), heir }))
    }

    /// Makes the folders that lead to `location`, for the heir. Any failure is the write's to report.
    fn prepare_for(&self, location: &Path) {
        fn create(folder: &FilePath, (user, group): Owner) {
            if let Some(parent) = folder.parent().filter(|_| !folder.exists()) {
                create(parent, (user, group));
                let _ =
                    fs::create_dir(folder).and_then(|()| lchown(folder, Some(user), Some(group)));
            }
        }
        if let (Some(heir), Ok(file)) = (self.heir, self.files.path_to_filesystem(location)) {
            file.parent().into_iter().for_each(|folder| create(folder, heir));
        }
    }
}

#[tonic::async_trait]
impl ObjectStore for SharedFolder {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        match self.files.get_opts(location, options.clone()).await {
            Err(object_store::Error::NotFound { .. }) => {
                let file = self.files.path_to_filesystem(location)?;
                match tokio::runtime::Handle::try_current() {
                    Ok(runtime) => drop(runtime.spawn_blocking(move || revalidate(&file)).await),
                    Err(_) => revalidate(&file),
                }
                self.files.get_opts(location, options).await
            }
            found => found,
        }
    }

    async fn put_opts(&self, at: &Path, bytes: PutPayload, how: PutOptions) -> Result<PutResult> {
        self.prepare_for(at);
        let written = self.files.put_opts(at, bytes, how).await?;
        if let Some((user, group)) = self.heir {
            // Under the usual umask the heir can read the file even if this is refused.
            let _ = lchown(self.files.path_to_filesystem(at)?, Some(user), Some(group));
        }
        Ok(written)
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.prepare_for(location);
        self.files.put_multipart_opts(location, options).await
    }

    fn delete_stream(
        &self,
        locations: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.files.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.files.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.files.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.files.copy_opts(from, to, options).await
    }
}

impl fmt::Display for SharedFolder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.files.fmt(f)
    }
}

/// Reads a file that another machine may have written or replaced a moment ago.
pub async fn read_afresh(path: &FilePath) -> io::Result<String> {
    let path = std::path::absolute(path)?;
    let read = move || {
        revalidate(&path);
        fs::read_to_string(path)
    };
    tokio::task::spawn_blocking(read).await?
}

/// Opens the folder of `path`, which may itself be remembered as missing.
fn revalidate(path: &FilePath) {
    if let Some(folder) = path.parent().filter(|folder| fs::read_dir(folder).is_err()) {
        revalidate(folder);
        let _ = fs::read_dir(folder);
    }
}

/// Whose store this is, unless it is root's or does not exist.
pub fn owner(root: &FilePath) -> Option<Owner> {
    let folders = [root.join(super::names::versioned("")), root.to_owned()];
    let mut found = folders.iter().filter_map(|folder| folder.metadata().ok());
    found.find(|folder| folder.uid() != 0).map(|folder| (folder.uid(), folder.gid()))
}

/// Gives what root owns of the store at `root` to another user. Other files there are left alone.
pub fn hand_over(root: &FilePath, heir: Owner) -> io::Result<()> {
    fn give(path: &FilePath, (user, group): Owner, with_contents: bool) -> io::Result<()> {
        let found = path.symlink_metadata()?;
        if found.uid() == 0 {
            lchown(path, Some(user), Some(group))?;
        }
        let entries = (with_contents && found.is_dir()).then(|| fs::read_dir(path)).transpose()?;
        entries.into_iter().flatten().try_for_each(|entry| {
            match give(&entry?.path(), (user, group), true) {
                // A file that was being written has been renamed meanwhile.
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
                other => other,
            }
        })
    }
    const OTHERS_MAY_ENTER: u32 = 0o001;
    let root = root.canonicalize()?;
    if root.metadata()?.mode() & OTHERS_MAY_ENTER == 0 {
        give(&root, heir, false)?;
    }
    [super::names::MARKER.to_owned(), super::names::versioned("")]
        .iter()
        .try_for_each(|name| give(&root.join(name), heir, true))
}
