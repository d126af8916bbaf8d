//! Sources at `s3://` and `https://`. One that has not changed is not downloaded again.

use std::io::{Seek, Write};
use std::time::Duration;

use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use isard_engine::StoredFile;
use isard_shared::store::Address;
use isard_shared::{Key, Store, StoreError};
use object_store::GetOptions;
use reqwest::{Response, StatusCode, header};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::failure::{Failure, blocking};

const ATTEMPTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(30);
const MOST_BYTES: u64 = 256 << 30;
const MOST_REDIRECTS: usize = 10;

pub(super) struct Source {
    written: String,
    shown: String,
    place: Place,
}

enum Place {
    Web(Url),
    Bucket { bucket: Address, key: String },
}

/// What the store remembers of a URL.
#[derive(Serialize, Deserialize)]
struct Remembered {
    version: Version,
    file: StoredFile,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Version {
    etag: Option<String>,
    modified: Option<String>,
    /// A hash of the URL that answered, after redirects. The other two hold for it alone.
    resource: Option<String>,
}

struct Download {
    version: Version,
    body: BoxStream<'static, Result<Bytes, Setback>>,
}

enum Setback {
    /// The cause, and the pause that the server asked for.
    Passing(String, Option<Duration>),
    Final(Failure),
}

impl Source {
    pub(super) fn parse(written: &str) -> Result<Self, Failure> {
        let source = |shown, place| Ok(Self { written: written.to_owned(), shown, place });
        if let Ok(Address::S3 { bucket, prefix }) = Address::parse(written) {
            let bucket = Address::S3 { bucket, prefix: String::new() };
            return source(written.to_owned(), Place::Bucket { bucket, key: prefix });
        }
        let url = Url::parse(written).ok().filter(is_safe).ok_or_else(|| {
            Failure::refused("a source's URL must be s3://bucket/key or https://…; plain http:// is for loopback only.")
        })?;
        // Statistics offices take their API keys in the query.
        let is_secret =
            url.query().is_some() || url.password().is_some() || !url.username().is_empty();
        let shown = match is_secret {
            true => {
                let mark = &Key::of(written.as_bytes()).to_string()[..8];
                format!(
                    "{}{}?hidden-{mark}",
                    url.origin().ascii_serialization(),
                    url.path().replace('\'', "%27")
                )
            }
            false => written.to_owned(),
        };
        source(shown, Place::Web(url))
    }

    pub(super) fn written(&self) -> &str {
        &self.written
    }

    /// The URL without anything that may be a secret.
    pub(super) fn shown(&self) -> &str {
        &self.shown
    }

    pub(super) async fn upload(&self, store: Option<&Store>) -> Result<Vec<StoredFile>, Failure> {
        let record = format!("sources/{}", Key::of(self.written.as_bytes()));
        let remembered = match store {
            Some(store) => recall(store, &record).await?,
            None => None,
        };
        let known = remembered.as_ref().map(|known| known.version.clone()).unwrap_or_default();
        let (version, mut spool) = match (self.download_patiently(&known).await?, remembered) {
            (Some(downloaded), _) => downloaded,
            (None, Some(remembered)) => return Ok(vec![remembered.file]),
            (None, None) => {
                return Err(Failure::system(format!("{} sent no content.", self.shown)));
            }
        };
        let (own, name) = (store.cloned(), self.shown.clone());
        let file = blocking(move || {
            Ok(StoredFile::upload(own.as_ref(), name, &mut spool).map_err(Failure::system)??)
        });
        let remembered = Remembered { version, file: file.await? };
        if let Some(store) = store {
            store.put_record(&record, &remembered).await?;
        }
        Ok(vec![remembered.file])
    }

    async fn download_patiently(
        &self,
        known: &Version,
    ) -> Result<Option<(Version, std::fs::File)>, Failure> {
        let mut attempt = 1;
        loop {
            let asked = match self.download(known).await {
                Ok(downloaded) => return Ok(downloaded),
                Err(Setback::Final(failure)) => return Err(failure),
                Err(Setback::Passing(cause, _)) if attempt == ATTEMPTS => {
                    let url = &self.shown;
                    return Err(Failure::system(format!("{url} failed {ATTEMPTS} times: {cause}")));
                }
                Err(Setback::Passing(cause, asked)) => {
                    tracing::warn!("{}: {cause}; trying again", self.shown);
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
            Place::Web(url) => self.ask_web(url, known).await?,
            Place::Bucket { bucket, key } => self.ask_bucket(bucket, key, known).await?,
        };
        let Some(Download { version, mut body }) = reply else { return Ok(None) };
        let no_room = |error| {
            Setback::Final(Failure::system(format!("{} cannot be saved: {error}", self.shown)))
        };
        let (mut spool, mut size) = (tempfile::tempfile().map_err(no_room)?, 0);
        while let Some(bytes) = body.try_next().await? {
            size += bytes.len() as u64;
            if size > MOST_BYTES {
                return Err(self.refusal(format!("is above the limit of {} GiB", MOST_BYTES >> 30)));
            }
            spool.write_all(&bytes).map_err(no_room)?;
        }
        spool.rewind().map_err(no_room)?;
        Ok(Some((version, spool)))
    }

    async fn ask_web(&self, url: &Url, known: &Version) -> Result<Option<Download>, Setback> {
        let resource =
            |reply: &Response| Some(Key::of(reply.url().as_str().as_bytes()).to_string());
        let mut reply = get(url, known).await?;
        // A redirect may now lead to another file, whose tag or date matches by chance.
        if reply.status() == StatusCode::NOT_MODIFIED && resource(&reply) != known.resource {
            reply = get(url, &Version::default()).await?;
        }
        let text = |name| Some(reply.headers().get(name)?.to_str().ok()?.to_owned());
        // A file may change again within the second of its date, which then proves nothing.
        let modified =
            text(header::LAST_MODIFIED).filter(|date| Some(date) != text(header::DATE).as_ref());
        let version = Version { etag: text(header::ETAG), modified, resource: resource(&reply) };
        match reply.status() {
            StatusCode::OK => {
                Ok(Some(Download { version, body: reply.bytes_stream().map_err(passing).boxed() }))
            }
            StatusCode::NOT_MODIFIED => Ok(None),
            status if status.is_server_error() || [408, 429].contains(&status.as_u16()) => {
                let seconds = text(header::RETRY_AFTER).and_then(|value| value.parse::<u64>().ok());
                let cause = format!("the server answered {status}");
                Err(Setback::Passing(cause, seconds.map(Duration::from_secs)))
            }
            status => Err(self.refusal(format!("answered {status}. Check the address"))),
        }
    }

    async fn ask_bucket(
        &self,
        bucket: &Address,
        key: &str,
        known: &Version,
    ) -> Result<Option<Download>, Setback> {
        let client = bucket.connect(false).map_err(|error| Setback::Final(error.into()))?;
        let path = object_store::path::Path::parse(key)
            .map_err(|error| self.refusal(format!("is no key: {error}")))?;
        let options = GetOptions::new().with_if_none_match(known.etag.clone());
        match client.get_opts(&path, options).await {
            Ok(reply) => {
                let version = Version { etag: reply.meta.e_tag.clone(), ..Version::default() };
                let broken = |_| Setback::Passing("the download broke off".to_owned(), None);
                Ok(Some(Download { version, body: reply.into_stream().map_err(broken).boxed() }))
            }
            Err(object_store::Error::NotModified { .. }) => Ok(None),
            Err(error) => Err(match StoreError::explain(&self.shown, key, &error) {
                StoreError::Missing(_) => self.refusal("does not exist. Check the key".to_owned()),
                // `object_store` has tried again already.
                other => Setback::Final(other.into()),
            }),
        }
    }

    fn refusal(&self, cause: String) -> Setback {
        Setback::Final(Failure::refused(format!("{} {cause}.", self.shown)))
    }
}

async fn get(url: &Url, known: &Version) -> Result<Response, Setback> {
    let redirects = reqwest::redirect::Policy::custom(|attempt| {
        match is_safe(attempt.url()) && attempt.previous().len() <= MOST_REDIRECTS {
            true => attempt.follow(),
            false => attempt.stop(),
        }
    });
    let client = reqwest::Client::builder()
        .user_agent(concat!("isard/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(SILENCE_TIMEOUT)
        .redirect(redirects)
        .referer(false);
    let client = client.build().map_err(passing)?;
    // Without this header a server may choose any compression.
    let mut request = client.get(url.clone()).header(header::ACCEPT_ENCODING, "identity");
    for (name, value) in
        [(header::IF_NONE_MATCH, &known.etag), (header::IF_MODIFIED_SINCE, &known.modified)]
    {
        if let Some(value) = value {
            request = request.header(name, value);
        }
    }
    request.send().await.map_err(passing)
}

/// What the store remembers, provided that it still holds the file whole.
async fn recall(store: &Store, record: &str) -> Result<Option<Remembered>, StoreError> {
    let Some(remembered) = store.get_record::<Remembered>(record).await? else { return Ok(None) };
    for &block in &remembered.file.blocks {
        if store.find(block).await?.is_none() {
            return Ok(None);
        }
    }
    Ok(Some(remembered))
}

fn is_safe(url: &Url) -> bool {
    let is_loopback = match url.host() {
        Some(url::Host::Ipv4(address)) => address.is_loopback(),
        Some(url::Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(url::Host::Domain("localhost")),
    };
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback)
}

/// The root cause, without the URL that `reqwest` would repeat.
fn passing(error: reqwest::Error) -> Setback {
    let error = error.without_url();
    let causes =
        std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    Setback::Passing(causes.last().map(ToString::to_string).unwrap_or_default(), None)
}
