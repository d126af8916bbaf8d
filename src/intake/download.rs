//! What a server of either sort answers when it is asked for a source.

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

/// Each holds its cause, which may quote a key.
pub(super) enum Setback {
    /// With the pause that the server asked for.
    Passing(String, Option<Duration>),
    /// The job names what the server will not give.
    Refused(String),
    Failed(String),
}
