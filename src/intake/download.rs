//! The outcomes of a download that web servers and S3 have in common.

use std::time::Duration;

use bytes::Bytes;
use futures::stream::BoxStream;
use serde::{Deserialize, Serialize};

/// What tells one release of a source from the next.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Version {
    pub(super) etag: Option<String>,
    pub(super) modified: Option<String>,
    /// A hash of the URL that answered, after redirects. The other two hold for it alone.
    pub(super) resource: Option<String>,
}

pub(super) struct Download {
    pub(super) version: Version,
    pub(super) body: BoxStream<'static, Result<Bytes, Setback>>,
}

/// A failed download. Each variant holds its cause, which may quote an API key.
pub(super) enum Setback {
    /// A temporary failure, with the pause that the server asked for.
    Passing(String, Option<Duration>),
    /// The server will not give this source, so the job must change.
    Refused(String),
    Failed(String),
}
