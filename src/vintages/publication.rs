//! A publication: a folder or a bucket prefix that holds numbered vintages of a job's results, and
//! a file `latest` that names the newest whole one.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::try_join;
use futures::{StreamExt, TryStreamExt, stream};
use isard_shared::link::random_hex;
use isard_shared::store::Address;
use isard_shared::{JobId, StoreError};
use isard_tables::{Format, Table};
use object_store::buffered::BufWriter;
use object_store::{
    Attribute, Attributes, ObjectStore, ObjectStoreExt, PutMode, PutOptions, UpdateVersion,
};
use serde_json::Value as Json;
use tokio::io::AsyncWriteExt;

use crate::export::{REPORT, RUN_JSON, files_under};
use crate::failure::Failure;

const LATEST: &str = "latest";
const VINTAGES: &str = "vintages";
const LOCK: &str = ".latest.lock";
/// On S3, the metadata of `latest` that says which process wrote it.
const WRITER: Attribute = Attribute::Metadata(Cow::Borrowed("writer"));
const SMALL_FILES_AT_ONCE: usize = 32;
const SMALL_FILE_BYTES: u64 = 1 << 20;
/// Large files and their parts share the uplink, and each part must be sent within the read timeout.
const LARGE_FILES_AT_ONCE: usize = 4;
const PARTS_AT_ONCE: usize = 2;

#[derive(Clone)]
pub(crate) struct Publication {
    address: Address,
    client: Arc<dyn ObjectStore>,
    writer: String,
}

/// The file `latest`, as it was when it was read.
#[derive(Clone, PartialEq)]
pub(crate) struct Latest {
    pub(crate) vintage: Option<String>,
    version: Option<UpdateVersion>,
}

/// One set of results: a vintage, or a folder that `--out` wrote.
pub(crate) struct ResultFiles {
    publication: Publication,
    prefix: String,
    pub(crate) run: Json,
}

impl Latest {
    /// Two refreshes of one release choose the same name, and so publish one vintage.
    pub(crate) fn successor(&self, job: &JobId) -> String {
        let number = self.vintage.as_ref().and_then(|name| name.split('-').next()?.parse().ok());
        format!("{:04}-{job}", number.unwrap_or(0_u64).saturating_add(1))
    }
}

impl Publication {
    pub(crate) fn open(url: &str) -> Result<Self, Failure> {
        let address = Address::parse(url)?;
        if matches!(&address, Address::Folder(path) if !path.is_dir()) {
            return Err(Failure::refused(format!("{url} is not a folder of results.")));
        }
        Ok(Self { client: address.connect(true)?, address, writer: random_hex() })
    }

    pub(crate) fn create(url: &str) -> Result<Self, Failure> {
        if let Address::Folder(path) = Address::parse(url)? {
            std::fs::create_dir_all(path).map_err(|error| {
                Failure::refused(format!("--publish {url} cannot be written: {error}"))
            })?;
        }
        Self::open(url)
    }

    pub(crate) async fn latest(&self) -> Result<Latest, Failure> {
        let found = self.get(LATEST).await?;
        let vintage =
            found.as_ref().map(|(text, _)| String::from_utf8_lossy(text).trim().to_owned());
        Ok(Latest { vintage, version: found.map(|(_, version)| version) })
    }

    /// The results that lie here or, if this is a publication, its latest vintage.
    pub(crate) async fn results(&self) -> Result<ResultFiles, Failure> {
        match self.latest().await?.vintage {
            Some(vintage) => self.vintage(&vintage).await,
            None => self.results_under(String::new()).await,
        }
    }

    pub(crate) async fn vintage(&self, name: &str) -> Result<ResultFiles, Failure> {
        self.results_under(format!("{VINTAGES}/{name}/")).await
    }

    async fn results_under(&self, prefix: String) -> Result<ResultFiles, Failure> {
        let run = self.get(&format!("{prefix}{RUN_JSON}")).await?;
        match run.and_then(|(bytes, _)| serde_json::from_slice::<Json>(&bytes).ok()) {
            Some(run) if run["outputs"].is_object() => {
                Ok(ResultFiles { publication: self.clone(), prefix, run })
            }
            _ => Err(Failure::refused(format!(
                "{}/{prefix} holds no results: its {RUN_JSON} is missing or damaged.",
                self.address
            ))),
        }
    }

    /// Copies a folder in as a vintage, `run.json` last: a vintage that has it is whole.
    pub(crate) async fn add(&self, vintage: &str, folder: &Path) -> Result<(), Failure> {
        let mut names = files_under(folder).map_err(|error| self.unwritten(vintage, &error))?;
        names.retain(|name| name != RUN_JSON);
        let is_small = |name: &String| {
            folder.join(name).metadata().is_ok_and(|file| file.len() <= SMALL_FILE_BYTES)
        };
        let (small, large): (Vec<_>, Vec<_>) = names.into_iter().partition(is_small);
        let copy_all = |names: Vec<String>, at_once| {
            let copy = move |name: String| async move { self.copy(vintage, folder, &name).await };
            stream::iter(names).map(copy).buffer_unordered(at_once).try_collect::<()>()
        };
        try_join(copy_all(small, SMALL_FILES_AT_ONCE), copy_all(large, LARGE_FILES_AT_ONCE))
            .await?;
        self.copy(vintage, folder, RUN_JSON).await
    }

    async fn copy(&self, vintage: &str, folder: &Path, name: &str) -> Result<(), Failure> {
        let path = self.path(&format!("{VINTAGES}/{vintage}/{name}"))?;
        let mut copy = BufWriter::new(Arc::clone(&self.client), path)
            .with_max_concurrency(PARTS_AT_ONCE)
            .with_attributes(self.attributes(name));
        let copied = async {
            tokio::io::copy(&mut tokio::fs::File::open(folder.join(name)).await?, &mut copy)
                .await?;
            copy.shutdown().await
        };
        copied.await.map_err(|error| self.unwritten(name, &error))
    }

    /// What lets a browser show a file of a bucket. A folder keeps no attributes.
    fn attributes(&self, name: &str) -> Attributes {
        let content_type = match name.rsplit('.').next().unwrap_or_default() {
            "html" => "text/html; charset=utf-8",
            "csv" => "text/csv; charset=utf-8",
            "tex" | LATEST => "text/plain; charset=utf-8",
            "json" => "application/json",
            "svg" => "image/svg+xml",
            _ => "application/octet-stream",
        };
        let is_bucket = matches!(self.address, Address::S3 { .. });
        is_bucket.then_some((Attribute::ContentType, content_type)).into_iter().collect()
    }

    fn unwritten(&self, name: &str, error: &std::io::Error) -> Failure {
        // S3's own words may quote the request, with its session token.
        match error.get_ref().and_then(|cause| cause.downcast_ref::<object_store::Error>()) {
            Some(cause) => self.explain(name, cause).into(),
            None => Failure::system(format!("{} cannot be written: {error}", self.address)),
        }
    }

    /// Points `latest` at a vintage, unless another refresh has moved it since it was `seen`.
    pub(crate) async fn advance(&self, seen: &Latest, vintage: &str) -> Result<bool, Failure> {
        let Address::Folder(path) = &self.address else {
            return self.advance_in_bucket(seen, vintage).await;
        };
        // A folder has no conditional update, so a lock stands in for it.
        let lock =
            std::fs::File::create(path.join(LOCK)).and_then(|file| file.lock().map(|()| file));
        let _lock = lock.map_err(|error| {
            Failure::system(format!("{} cannot be locked: {error}", self.address))
        })?;
        if self.latest().await?.vintage != seen.vintage {
            return Ok(false);
        }
        self.write_latest(vintage, PutMode::Overwrite.into()).await
    }

    async fn advance_in_bucket(&self, seen: &Latest, vintage: &str) -> Result<bool, Failure> {
        let mut attributes = self.attributes(LATEST);
        attributes.insert(WRITER, self.writer.clone().into());
        let write = |version: Option<UpdateVersion>| {
            let mode = version.map_or(PutMode::Create, PutMode::Update);
            let attributes = attributes.clone();
            self.write_latest(vintage, PutOptions { mode, attributes, ..PutOptions::default() })
        };
        let first = write(seen.version.clone()).await;
        let Some(version) = seen.version.clone().filter(|_| !matches!(first, Ok(true))) else {
            return first;
        };
        if self.latest().await? != *seen {
            return self.wrote_latest().await;
        }
        // Nobody has moved it. Older Ceph and DigitalOcean Spaces match a tag only without quotes.
        let e_tag = version.e_tag.as_ref().map(|tag| tag.trim_matches('"').to_owned());
        write(Some(UpdateVersion { e_tag, ..version })).await
    }

    /// Whether this process's write stands.
    async fn write_latest(&self, vintage: &str, options: PutOptions) -> Result<bool, Failure> {
        use object_store::Error::{AlreadyExists, Precondition};
        let (path, text) = (self.path(LATEST)?, format!("{vintage}\n"));
        match self.client.put_opts(&path, text.into(), options).await {
            Ok(_) => Ok(true),
            Err(AlreadyExists { .. } | Precondition { .. }) => self.wrote_latest().await,
            Err(error) => Err(self.explain(LATEST, &error).into()),
        }
    }

    /// A write whose reply was lost is sent again, and then conflicts with itself.
    async fn wrote_latest(&self) -> Result<bool, Failure> {
        match self.client.get(&self.path(LATEST)?).await {
            Ok(reply) => Ok(reply.attributes.get(&WRITER).is_some_and(|it| **it == self.writer)),
            // S3 also reports a conflict with a write that is still under way.
            Err(object_store::Error::NotFound { .. }) => Ok(false),
            Err(error) => Err(self.explain(LATEST, &error).into()),
        }
    }

    async fn get(&self, name: &str) -> Result<Option<(Bytes, UpdateVersion)>, Failure> {
        let path = self.path(name)?;
        let read = async {
            let reply = self.client.get(&path).await?;
            let version = UpdateVersion {
                e_tag: reply.meta.e_tag.clone(),
                version: reply.meta.version.clone(),
            };
            Ok((reply.bytes().await?, version))
        };
        match read.await.map_err(|error| self.explain(name, &error)) {
            Err(StoreError::Missing(_)) => Ok(None),
            other => Ok(Some(other?)),
        }
    }

    fn path(&self, name: &str) -> Result<object_store::path::Path, Failure> {
        object_store::path::Path::parse(name)
            .map_err(|error| Failure::refused(format!("{}: {error}", self.address)))
    }

    fn explain(&self, name: &str, error: &object_store::Error) -> StoreError {
        StoreError::explain(&self.address.to_string(), name, error)
    }
}

impl ResultFiles {
    /// Each result table's name, with the name and the hash of its file.
    pub(super) fn tables(&self) -> impl Iterator<Item = (&str, &str, &Json)> {
        self.run["outputs"].as_object().into_iter().flatten().filter_map(|(file, hash)| {
            let (table, _) = file.rsplit_once('.')?;
            self.run["tables"].get(table).map(|_| (table, file.as_str(), hash))
        })
    }

    /// The hash of each file, but for the reports, which name the inputs as they were that day.
    pub(super) fn outputs(&self) -> Vec<(&String, &Json)> {
        let outputs = self.run["outputs"].as_object().into_iter().flatten();
        outputs.filter(|(file, _)| !file.ends_with(REPORT)).collect()
    }

    /// Whether `--format` would give these files. Some tables are Parquet whatever it says.
    pub(crate) fn has_format(&self, format: Format) -> bool {
        let is = |format: Format, file: &str| file.rsplit('.').next() == Some(format.extension());
        self.tables().any(|(_, file, _)| is(format, file))
            && self.tables().all(|(_, file, _)| is(format, file) || is(Format::Parquet, file))
    }

    pub(super) async fn download(&self, file: &str) -> Result<Bytes, Failure> {
        let found = self.publication.get(&format!("{}{file}", self.prefix)).await?;
        found.map(|(bytes, _)| bytes).ok_or_else(|| self.unreadable(file, "is missing."))
    }

    pub(super) fn parse(&self, file: &str, bytes: &Bytes) -> Result<Table, Failure> {
        isard_tables::read_result(bytes)
            .map_err(|error| self.unreadable(file, &format!("cannot be read: {error}")))
    }

    fn unreadable(&self, file: &str, cause: &str) -> Failure {
        Failure::refused(format!("{}/{}{file} {cause}", self.publication.address, self.prefix))
    }
}

#[cfg(test)]
mod tests {
    use object_store::memory::InMemory;

    use super::*;

    #[tokio::test]
    async fn a_repeated_write_of_latest_wins_for_its_writer_alone() {
        let (address, client) =
            (Address::parse("s3://bucket/x").unwrap(), Arc::new(InMemory::new()));
        let [ours, theirs] = ["ours", "theirs"].map(|writer| Publication {
            address: address.clone(),
            client: client.clone(),
            writer: writer.into(),
        });
        for vintage in ["0001-a", "0002-b"] {
            let seen = ours.latest().await.unwrap();
            for (publication, wins) in [(&ours, true), (&ours, true), (&theirs, false)] {
                assert_eq!(publication.advance(&seen, vintage).await.unwrap(), wins);
            }
        }
    }
}
