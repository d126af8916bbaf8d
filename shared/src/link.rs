//! How clients and workers reach a coordinator, and show that they belong to its cluster.

use std::error::Error;
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use isard_proto::MAX_MESSAGE_BYTES;
use isard_proto::coordinator_service_client::CoordinatorServiceClient;
use subtle::ConstantTimeEq;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};
use url::Url;

use crate::{Key, Store, StoreError};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// A coordinator that is frozen or cut off closes no socket, so it is pinged.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

pub type Remote = CoordinatorServiceClient<InterceptedService<Channel, Bearer>>;

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct LinkError(String);

/// A cluster's shared secret. It cannot be printed.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    pub fn random() -> Self {
        Self(random_hex())
    }

    /// Takes the same time wherever the two differ, and whatever the token's length.
    pub fn matches(&self, offered: &[u8]) -> bool {
        blake3::hash(self.0.as_bytes()).as_bytes().ct_eq(blake3::hash(offered).as_bytes()).into()
    }
}

impl FromStr for Token {
    type Err = LinkError;

    fn from_str(text: &str) -> Result<Self, LinkError> {
        match text.trim() {
            "" => Err(LinkError("the token is empty".into())),
            text if text.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(Self(text.into())),
            _ => Err(LinkError("a token is one word of ASCII letters, digits and signs".into())),
        }
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(hidden)")
    }
}

/// Adds the token to each call.
#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Bearer {
    fn new(token: Option<&Token>) -> Self {
        Self(token.map(|token| {
            let mut value: AsciiMetadataValue =
                format!("Bearer {}", token.0).parse().expect("a token is printable ASCII");
            value.set_sensitive(true);
            value
        }))
    }
}

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// What a caller needs besides the coordinator's URL.
#[derive(Clone, Debug, Default)]
pub struct Credentials {
    pub token: Option<Token>,
    /// The certificates to trust, as PEM, in place of the system's.
    pub authority: Option<Vec<u8>>,
}

impl Credentials {
    /// A client that connects at its first call, and again whenever it has to.
    pub fn remote(&self, url: &str) -> Result<Remote, LinkError> {
        let url = self.checked(url)?;
        let unusable = |error: tonic::transport::Error| {
            LinkError(format!("the coordinator at {url} cannot be called: {}", root_cause(&error)))
        };
        let mut endpoint = Endpoint::from_shared(url.clone())
            .map_err(unusable)?
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(PING_INTERVAL)
            .keep_alive_timeout(PING_TIMEOUT);
        if url.starts_with("https:") {
            crate::install_tls_provider();
            let tls = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
            let tls = match &self.authority {
                Some(pem) => tls.ca_certificate(Certificate::from_pem(pem)),
                None => tls.with_native_roots(),
            };
            endpoint = endpoint.tls_config(tls).map_err(unusable)?;
        }
        let bearer = Bearer::new(self.token.as_ref());
        Ok(CoordinatorServiceClient::with_interceptor(endpoint.connect_lazy(), bearer)
            .max_decoding_message_size(MAX_MESSAGE_BYTES))
    }

    /// The URL with its scheme. A wrong one is not repeated, since it may hold a secret.
    fn checked(&self, text: &str) -> Result<String, LinkError> {
        let wrong = |cause: &str| Err(LinkError(format!("the coordinator's URL {cause}")));
        let scheme = if self.authority.is_some() { "https" } else { "http" };
        let text = if text.contains("://") { text.into() } else { format!("{scheme}://{text}") };
        match Url::parse(&text) {
            Ok(url) if !url.username().is_empty() || url.password().is_some() => {
                wrong("must hold no password. Give the token in ISARD_TOKEN or --token-file.")
            }
            Ok(url) if url.scheme() == "http" && self.authority.is_some() => {
                wrong("must start with https:// when --tls-ca is given")
            }
            Ok(url) if matches!(url.scheme(), "http" | "https") && url.path() == "/" => {
                Ok(url.origin().ascii_serialization())
            }
            _ => wrong("must look like http://HOST:PORT or https://HOST:PORT"),
        }
    }
}

/// Whether the coordinator itself turned the call down, so that repeating it cannot help.
pub fn is_refusal(status: &Status) -> bool {
    use Code::{FailedPrecondition, InvalidArgument, NotFound, PermissionDenied, Unauthenticated};
    matches!(
        status.code(),
        FailedPrecondition | InvalidArgument | NotFound | PermissionDenied | Unauthenticated
    )
}

/// Why a call to the coordinator at `url` failed, for people.
pub fn explain(url: &str, status: &Status) -> String {
    match status.source() {
        Some(source) => format!("the coordinator at {url} is unreachable: {}", root_cause(source)),
        None => format!("the coordinator at {url}: {}", status.message()),
    }
}

fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

/// A random name that tells one store from another, by whatever address each is reached.
pub async fn store_identity(store: &Store) -> Result<String, StoreError> {
    const RECORD: &str = "identity";
    // S3 may turn a create down for a conflict that leaves no record, and asks for another try.
    const ROUNDS: usize = 5;
    for _ in 0..ROUNDS {
        if let Some(identity) = store.get_record(RECORD).await? {
            return Ok(identity);
        }
        if let Some(name) = agreed_name(store).await? {
            store.create_record(RECORD, &name).await?;
        }
    }
    Err(StoreError::Unavailable(format!("the store {} does not keep its name", store.url())))
}

/// Chooses the name for a store whose identity is missing or damaged. Several processes may
/// overwrite it at once, so they must agree: each takes the first undamaged one in a series of
/// records that are never overwritten.
async fn agreed_name(store: &Store) -> Result<Option<String>, StoreError> {
    const FOLDER: &str = "identities";
    let existing = store.list_records(FOLDER).await?;
    for number in 0..=existing.len() {
        let record = format!("{FOLDER}/{number}");
        let is_new = !existing.contains(&number.to_string());
        if is_new {
            store.create_record(&record, &random_hex()).await?;
        }
        let name = store.get_record(&record).await?;
        if name.is_some() || is_new {
            return Ok(name);
        }
    }
    Ok(None)
}

/// 256 random bits.
pub fn random_hex() -> String {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).expect("the operating system has a random generator");
    Key::of(&bytes).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_matches_itself_alone_and_is_never_printed() {
        let token: Token = "hunter2\n".parse().unwrap();
        assert!(token.matches(b"hunter2"));
        assert!(!token.matches(b"hunter") && !token.matches(b"hunter22") && !token.matches(b""));
        assert!(!format!("{token:?}").contains("hunter2"));
    }

    #[tokio::test]
    async fn all_who_name_a_new_store_at_once_agree() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path().to_str().unwrap()).await.unwrap();
        let names = futures::future::join_all((0..8).map(|_| store_identity(&store))).await;
        let kept = store_identity(&store).await.unwrap();
        assert_eq!(names, vec![Ok(kept); 8]);
    }

    #[tokio::test]
    async fn all_who_repair_a_name_at_once_agree() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path().to_str().unwrap()).await.unwrap();
        let first = store_identity(&store).await.unwrap();
        for damaged in [&["identity"][..], &["identity", "identities/0"]] {
            for record in damaged {
                std::fs::write(folder.path().join("v1").join(record), "torn").unwrap();
            }
            let names = futures::future::join_all((0..8).map(|_| store_identity(&store))).await;
            let kept = store_identity(&store).await.unwrap();
            assert_eq!(kept == first, damaged.len() == 1);
            assert_eq!(names, vec![Ok(kept); 8]);
        }
    }

    #[test]
    fn a_url_gains_its_scheme_and_may_hold_no_secret() {
        let plain = Credentials::default();
        let private = Credentials { authority: Some(Vec::new()), ..plain.clone() };
        assert_eq!(plain.checked("node7:7700").unwrap(), "http://node7:7700");
        assert_eq!(private.checked("[::1]:7700").unwrap(), "https://[::1]:7700");
        assert!(private.checked("http://node7:7700").is_err());
        let error = plain.checked("http://me:hunter2@node7").unwrap_err().to_string();
        assert!(error.contains("no password") && !error.contains("hunter2"), "{error}");
    }
}
