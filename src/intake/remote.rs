//! Sources at `s3://` and `https://`. One that has not changed is not downloaded again.

use std::io::{Seek, Write};
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use isard_engine::{DownloadKeys, StoredFile};
use isard_shared::store::{Address, is_in_another_region};
use isard_shared::{Key, Store, StoreError};
use object_store::GetOptions;
use serde::{Deserialize, Serialize};

use super::download::{Download, Setback, Version};
use super::secrets::Secrets;
use super::web::WebSource;
use crate::failure::{Failure, blocking};

const ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const MOST_BYTES: u64 = 256 << 30;
const LONGEST_CAUSE: usize = 600;
pub(super) const NOT_WEB: &str = "takes no `headers` or `timeout`, which are for https://";

pub(super) struct Source {
    /// The URL without anything that may be a secret.
    pub(super) shown: String,
    /// The name under which the store remembers it.
    record: String,
    place: Place,
    secrets: Secrets,
}

enum Place {
    Web(Box<WebSource>),
    Bucket { bucket: Address, key: String },
}

/// What the store remembers of a URL.
#[derive(Serialize, Deserialize)]
struct Remembered {
    version: Version,
    file: StoredFile,
}

impl Source {
    /// Takes the values of any `${NAME}` from the environment.
    pub(super) fn new(written: &str, keys: &DownloadKeys) -> Result<Self, String> {
        let mut secrets = Secrets::default();
        let shown = secrets.hide_in_url(written);
        let unset = |name| format!("{shown} needs the variable {name}, which is not set");
        let url = secrets.expand(written).map_err(unset)?;
        let mut headers = Vec::new();
        for (name, value) in &keys.headers {
            secrets.hide_in_header(name, value);
            headers.push((name.clone(), secrets.expand(value).map_err(unset)?));
        }
        let place = match Address::parse(&url) {
            Ok(Address::S3 { .. }) if *keys != DownloadKeys::default() => {
                return Err(format!("{shown} {NOT_WEB}"));
            }
            Ok(Address::S3 { bucket, prefix }) => {
                Place::Bucket { bucket: Address::S3 { bucket, prefix: String::new() }, key: prefix }
            }
            _ => Place::Web(WebSource::new(&url, &headers, keys.timeout)?.into()),
        };
        let request =
            headers.iter().fold(url, |all, (name, value)| format!("{all}\n{name}: {value}"));
        Ok(Self {
            shown,
            record: format!("sources/{}", Key::of(request.as_bytes())),
            place,
            secrets,
        })
    }

    pub(super) async fn upload(&self, store: Option<&Store>) -> Result<StoredFile, Failure> {
        let remembered = match store {
            Some(store) => recall(store, &self.record).await?,
            None => None,
        };
        let known = remembered.as_ref().map(|known| known.version.clone()).unwrap_or_default();
        let (own, name) = (store.cloned(), self.shown.clone());
        let (version, mut spool) = match (self.download_patiently(&known).await?, remembered) {
            (Some(downloaded), _) => downloaded,
            (None, Some(remembered)) => return Ok(StoredFile { name, ..remembered.file }),
            (None, None) => return Err(Failure::system(format!("{name} sent no content."))),
        };
        let file = blocking(move || {
            Ok(StoredFile::upload(own.as_ref(), name, &mut spool).map_err(Failure::system)??)
        });
        let remembered = Remembered { version, file: file.await? };
        if let Some(store) = store {
            store.put_record(&self.record, &remembered).await?;
        }
        Ok(remembered.file)
    }

    async fn download_patiently(
        &self,
        known: &Version,
    ) -> Result<Option<(Version, std::fs::File)>, Failure> {
        // A server may repeat the key that it was sent.
        let told = |cause: &str| {
            let cause: String = self.secrets.scrub(cause).chars().take(LONGEST_CAUSE).collect();
            format!("{}: {cause}", self.shown)
        };
        let mut attempt = 1;
        loop {
            let asked = match self.download(known).await {
                Ok(downloaded) => return Ok(downloaded),
                Err(Setback::Refused(cause)) => return Err(Failure::refused(told(&cause))),
                Err(Setback::Failed(cause)) => return Err(Failure::system(told(&cause))),
                Err(Setback::Passing(cause, _)) if attempt == ATTEMPTS => {
                    return Err(Failure::system(told(&format!(
                        "it failed {ATTEMPTS} times: {cause}"
                    ))));
                }
                Err(Setback::Passing(cause, asked)) => {
                    tracing::warn!("trying again: {}", told(&cause));
                    asked.unwrap_or_default()
                }
            };
            let pause = FIRST_PAUSE * 3_u32.pow(attempt - 1);
            tokio::time::sleep(pause.max(asked).min(LONGEST_PAUSE)).await;
            attempt += 1;
        }
    }

    /// The whole file in a temporary one, or `None` if it is still the `known` version.
    async fn download(&self, known: &Version) -> Result<Option<(Version, std::fs::File)>, Setback> {
        let reply = match &self.place {
            Place::Web(source) => source.ask(known).await?,
            Place::Bucket { bucket, key } => ask_bucket(bucket, key, known).await?,
        };
        let Some(Download { version, mut body }) = reply else { return Ok(None) };
        let no_room = |error| Setback::Failed(format!("it cannot be saved: {error}"));
        let (mut spool, mut size) = (tempfile::tempfile().map_err(no_room)?, 0);
        while let Some(bytes) = body.try_next().await? {
            size += bytes.len() as u64;
            if size > MOST_BYTES {
                let limit = MOST_BYTES >> 30;
                return Err(Setback::Refused(format!("it is above the limit of {limit} GiB.")));
            }
            spool.write_all(&bytes).map_err(no_room)?;
        }
        spool.rewind().map_err(no_room)?;
        Ok(Some((version, spool)))
    }
}

async fn ask_bucket(
    bucket: &Address,
    key: &str,
    known: &Version,
) -> Result<Option<Download>, Setback> {
    let setback = |error: StoreError| match error {
        StoreError::Missing(_) => Setback::Refused("it does not exist. Check the key.".to_owned()),
        StoreError::Unavailable(cause) => Setback::Passing(cause, None),
        other => Setback::Failed(other.to_string()),
    };
    let path = object_store::path::Path::parse(key)
        .map_err(|error| Setback::Refused(format!("it is no key: {error}.")))?;
    let options = || GetOptions::new().with_if_none_match(known.etag.clone());
    let mut reply = bucket.connect(false).map_err(setback)?.get_opts(&path, options()).await;
    if reply.as_ref().is_err_and(is_in_another_region) {
        let client = bucket.connect_in_its_region().await.map_err(setback)?;
        reply = client.get_opts(&path, options()).await;
    }
    match reply {
        Ok(reply) => {
            let version = Version { etag: reply.meta.e_tag.clone(), ..Version::default() };
            let broken = |_| Setback::Passing("the download broke off.".to_owned(), None);
            Ok(Some(Download { version, body: reply.into_stream().map_err(broken).boxed() }))
        }
        Err(object_store::Error::NotModified { .. }) => Ok(None),
        Err(error) => Err(setback(StoreError::explain(&bucket.to_string(), key, &error))),
    }
}

/// What the store remembers, provided that it still has every block of the file.
async fn recall(store: &Store, record: &str) -> Result<Option<Remembered>, StoreError> {
    let Some(remembered) = store.get_record::<Remembered>(record).await? else { return Ok(None) };
    Ok(store.has_all(remembered.file.blocks.clone()).await?.then_some(remembered))
}
