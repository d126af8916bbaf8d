//! A small S3 server on loopback, with the habits of awkward ones: it matches `If-Match` only
//! without quotes, has no bulk delete, and keeps the bucket `abroad` in another region.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use isard_shared::Key;
use tokio::runtime::Runtime;

/// A key that opens a store, and has expired by the time that it asks for an object.
pub(super) const EXPIRING: &str = "expiring";
const ABROAD: &str = "eu-north-1";

#[derive(Default)]
pub(super) struct Buckets {
    /// By `/bucket/key`, with their content types.
    pub(super) objects: BTreeMap<String, (Bytes, String)>,
    /// Each request's method and path.
    pub(super) log: Vec<String>,
    pub(super) last_authorization: String,
    /// The next request that holds this text starts an outage of this length.
    pub(super) outage: Option<(&'static str, Duration)>,
    /// The answer to every request for an object.
    pub(super) refusal: Option<(StatusCode, &'static str)>,
    /// Requests that hold this text take a while, and `most_at_once` counts those that overlap.
    pub(super) slow: Option<&'static str>,
    pub(super) most_at_once: usize,
    under_way: usize,
    down_until: Option<Instant>,
}

type Shared = Arc<Mutex<Buckets>>;

pub(super) struct Server {
    pub(super) url: String,
    buckets: Shared,
    _runtime: Runtime,
}

impl Server {
    pub(super) fn start() -> Self {
        let (buckets, runtime) = (Shared::default(), Runtime::new().unwrap());
        let routes = Router::new().fallback(serve).with_state(buckets.clone());
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(async { axum::serve(listener, routes).await });
        Self { url, buckets, _runtime: runtime }
    }

    pub(super) fn buckets(&self) -> MutexGuard<'_, Buckets> {
        self.buckets.lock().unwrap()
    }

    pub(super) fn put(&self, path: &str, text: &str) {
        self.buckets().objects.insert(path.to_owned(), (text.to_owned().into(), String::new()));
    }
}

async fn serve(
    State(buckets): State<Shared>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let request = format!("{method} {}", uri.path());
    if buckets.lock().unwrap().slow.is_some_and(|text| request.contains(text)) {
        buckets.lock().unwrap().under_way += 1;
        tokio::time::sleep(Duration::from_millis(500)).await;
        let mut buckets = buckets.lock().unwrap();
        buckets.most_at_once = buckets.most_at_once.max(buckets.under_way);
        buckets.under_way -= 1;
    }
    let mut buckets = buckets.lock().unwrap();
    if let Some((_, length)) = buckets.outage.take_if(|(text, _)| request.contains(*text)) {
        buckets.down_until = Some(Instant::now() + length);
    }
    buckets.log.push(request);
    buckets.answer(&method, &uri, &headers, body)
}

fn error(status: StatusCode, code: &str) -> Response {
    (status, format!("<Error><Code>{code}</Code></Error>")).into_response()
}

impl Buckets {
    fn answer(&mut self, method: &Method, uri: &Uri, headers: &HeaderMap, body: Bytes) -> Response {
        let header = |name| headers.get(name).map(|value| value.to_str().unwrap());
        let (path, found) = (uri.path(), self.objects.get(uri.path()).map(|it| it.0.clone()));
        let tag =
            Key::of(if method == Method::PUT { &body } else { found.as_ref().unwrap_or(&body) });
        let etag = [("etag", format!("\"{tag}\""))];
        self.last_authorization = header("authorization").unwrap_or_default().to_owned();
        if self.down_until.is_some_and(|end| Instant::now() < end) {
            return error(StatusCode::SERVICE_UNAVAILABLE, "SlowDown");
        } else if self.last_authorization.contains(EXPIRING) && path.contains("/objects/") {
            return error(StatusCode::BAD_REQUEST, "ExpiredToken");
        } else if let Some((status, code)) = self.refusal.filter(|_| path.contains("/objects/")) {
            return error(status, code);
        } else if path.starts_with("/abroad") && !self.last_authorization.contains(ABROAD) {
            return (StatusCode::MOVED_PERMANENTLY, [("x-amz-bucket-region", ABROAD)])
                .into_response();
        }
        match (method.as_str(), found) {
            ("GET", _) if uri.query().is_some() => self.list(uri),
            ("GET" | "HEAD", None) => error(StatusCode::NOT_FOUND, "NoSuchKey"),
            ("GET", _) if header("if-none-match") == Some(&etag[0].1) => {
                StatusCode::NOT_MODIFIED.into_response()
            }
            ("GET" | "HEAD", Some(bytes)) => (etag, part(bytes, header("range"))).into_response(),
            ("PUT", found) => {
                let current = found.as_ref().map(|bytes| Key::of(bytes).to_string());
                if (header("if-none-match").is_some() && found.is_some())
                    || header("if-match").is_some_and(|tag| Some(tag) != current.as_deref())
                {
                    return error(StatusCode::PRECONDITION_FAILED, "PreconditionFailed");
                }
                let content_type = header("content-type").unwrap_or_default().to_owned();
                self.objects.insert(path.to_owned(), (body, content_type));
                etag.into_response()
            }
            ("DELETE", _) => {
                self.objects.remove(path);
                StatusCode::NO_CONTENT.into_response()
            }
            _ => error(StatusCode::NOT_IMPLEMENTED, "NotImplemented"),
        }
    }

    fn list(&self, uri: &Uri) -> Response {
        let mut query = url::form_urlencoded::parse(uri.query().unwrap().as_bytes());
        let prefix = query.find(|(name, _)| name == "prefix").unwrap_or_default().1;
        let entry = |(path, (bytes, _)): (&String, &(Bytes, String))| {
            let key = path.strip_prefix(uri.path())?.trim_start_matches('/');
            let (size, date) = (bytes.len(), "<LastModified>2001-01-01T00:00:00Z</LastModified>");
            let entry = format!("<Contents><Key>{key}</Key><Size>{size}</Size>{date}</Contents>");
            key.starts_with(&*prefix).then_some(entry)
        };
        let entries: String = self.objects.iter().filter_map(entry).collect();
        format!("<ListBucketResult>{entries}</ListBucketResult>").into_response()
    }
}

fn part(bytes: Bytes, range: Option<&str>) -> Response {
    let Some((start, last)) = range.and_then(|it| it.strip_prefix("bytes=")?.split_once('-'))
    else {
        return bytes.into_response();
    };
    let (start, size) = (start.parse::<usize>().unwrap(), bytes.len());
    let last = last.parse().unwrap_or(size).min(size - 1);
    let range = [("content-range", format!("bytes {start}-{last}/{size}"))];
    (StatusCode::PARTIAL_CONTENT, range, bytes.slice(start..=last)).into_response()
}
