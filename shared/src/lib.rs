//! What the coordinator and the workers share: ids, plans, the store and logging.
//!
//! Like every library crate of this workspace, it serves the `isard` binary and is no public API.

mod id;
pub mod link;
pub mod logging;
pub mod plan;
pub mod record;
pub mod store;
pub mod task;
mod wire;

pub use id::{InvalidId, JobId, Key};
pub use store::{Store, StoreError};

/// Makes `ring` the process's TLS provider. Call it before building any TLS client or server.
#[allow(deprecated, reason = "ring builds in seconds, with a C compiler alone")]
pub fn install_tls_provider() {
    // An error only says that a provider is in place already.
    let _ = rustls::crypto::ring::default_provider().install_default();
}
