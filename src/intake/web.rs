//! Asking a web server for a source.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use isard_shared::Key;
use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Client, Response, StatusCode};
use url::Url;

use super::download::{Download, Setback, Version};
use super::secrets::is_harmless_header;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(60);
const MOST_REDIRECTS: usize = 10;
/// How much of an error page is read.
const PAGE_BYTES: usize = 32 << 10;

pub(super) struct WebSource {
    url: Url,
    headers: HeaderMap,
    /// For the answer to start, and for each silence within it.
    timeout: Duration,
}

impl WebSource {
    /// The error repeats no value, since any may be a key.
    pub(super) fn new(
        url: &str,
        headers: &[(String, String)],
        timeout: Option<Duration>,
    ) -> Result<Self, String> {
        let url = Url::parse(url).ok().filter(is_safe).ok_or(
            "a source's URL must be s3://bucket/key or https://…; plain http:// is for loopback only",
        )?;
        let header = |(name, value): &(String, String)| {
            let pair = HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
            pair.ok_or("a header's name is one word, and its value one line")
        };
        let headers = headers.iter().map(header).collect::<Result<_, _>>()?;
        Ok(Self { url, headers, timeout: timeout.unwrap_or(SILENCE_TIMEOUT) })
    }

    /// `None` if the source is still the `known` version.
    pub(super) async fn ask(&self, known: &Version) -> Result<Option<Download>, Setback> {
        let resource =
            |reply: &Response| Some(Key::of(reply.url().as_str().as_bytes()).to_string());
        let mut reply = self.get(known).await?;
        // A redirect may now lead to another file, whose tag or date matches by chance.
        if reply.status() == StatusCode::NOT_MODIFIED && resource(&reply) != known.resource {
            reply = self.get(&Version::default()).await?;
        }
        let text = |name| Some(reply.headers().get(name)?.to_str().ok()?.to_owned());
        // A file may change again within the second of its date, which then proves nothing.
        let modified =
            text(header::LAST_MODIFIED).filter(|date| Some(date) != text(header::DATE).as_ref());
        let version = Version { etag: text(header::ETAG), modified, resource: resource(&reply) };
        let pause =
            text(header::RETRY_AFTER).and_then(|it| it.parse().ok()).map(Duration::from_secs);
        let (status, timeout) = (reply.status(), self.timeout);
        let advice = match status.as_u16() {
            200 => {
                let body = reply.bytes_stream().map_err(move |error| passing(error, timeout));
                return Ok(Some(Download { version, body: body.boxed() }));
            }
            304 => return Ok(None),
            408 | 429 | 500.. => None,
            401 | 403 => Some("It may want a key or a contact address: set the source's `headers`"),
            _ => Some("Check the address"),
        };
        let answer = format!("the server answered {status}");
        let page = words_of(reply).await;
        Err(match advice {
            Some(advice) => Setback::Refused(format!("{answer}. {advice}.{page}")),
            None => Setback::Passing(format!("{answer}.{page}"), pause),
        })
    }

    /// Follows redirects itself, so that a header with a key goes to no other server.
    async fn get(&self, known: &Version) -> Result<Response, Setback> {
        let client = Client::builder()
            .user_agent(concat!("isard/", env!("CARGO_PKG_VERSION")))
            .connect_timeout(CONNECT_TIMEOUT)
            .read_timeout(self.timeout)
            .redirect(reqwest::redirect::Policy::none());
        let client = client.build().map_err(|error| passing(error, self.timeout))?;
        let mut url = self.url.clone();
        for _ in 0..=MOST_REDIRECTS {
            // Without this header a server may choose any compression.
            let mut request = client.get(url.clone()).header(header::ACCEPT_ENCODING, "identity");
            for (name, value) in
                [(header::IF_NONE_MATCH, &known.etag), (header::IF_MODIFIED_SINCE, &known.modified)]
            {
                if let Some(value) = value {
                    request = request.header(name, value);
                }
            }
            let is_home = url.origin() == self.url.origin();
            let own = self
                .headers
                .iter()
                .filter(|(name, _)| is_home || is_harmless_header(name.as_str()));
            let request =
                request.headers(own.map(|(name, it)| (name.clone(), it.clone())).collect());
            let reply = request.send().await.map_err(|error| passing(error, self.timeout))?;
            let location = reply.headers().get(header::LOCATION);
            let next = location.and_then(|it| url.join(str::from_utf8(it.as_bytes()).ok()?).ok());
            match next.filter(|_| matches!(reply.status().as_u16(), 301..=303 | 307 | 308)) {
                Some(next) if is_safe(&next) => url = next,
                Some(_) => {
                    return Err(Setback::Refused("it redirects to a URL without TLS.".into()));
                }
                None => return Ok(reply),
            }
        }
        Err(Setback::Refused(format!("it redirects more than {MOST_REDIRECTS} times.")))
    }
}

/// The text of an error page, without its markup, as a last sentence.
async fn words_of(mut reply: Response) -> String {
    let mut page = Vec::new();
    while let (..PAGE_BYTES, Ok(Some(bytes))) = (page.len(), reply.chunk().await) {
        page.extend_from_slice(&bytes);
    }
    let page = String::from_utf8_lossy(&page);
    let mut pieces = page.split('<');
    let start = pieces.next();
    let tagged = pieces.filter_map(|piece| {
        let (tag, text) = piece.split_once('>')?;
        let tag = tag.to_ascii_lowercase();
        (!tag.starts_with("style") && !tag.starts_with("script")).then_some(text)
    });
    let is_gap = |c: char| c.is_whitespace() || c.is_control();
    let words = start.into_iter().chain(tagged).flat_map(|text| text.split(is_gap));
    match words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ") {
        text if text.is_empty() => text,
        text => format!(" It says: {text}"),
    }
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
fn passing(error: reqwest::Error, timeout: Duration) -> Setback {
    if error.is_timeout() && !error.is_connect() {
        let seconds = timeout.as_secs_f64();
        let cause = format!("the server was silent for {seconds} s. Raise the source's `timeout`.");
        return Setback::Passing(cause, None);
    }
    let error = error.without_url();
    let causes =
        std::iter::successors(Some(&error as &dyn std::error::Error), |cause| cause.source());
    Setback::Passing(causes.last().map(|cause| format!("{cause}.")).unwrap_or_default(), None)
}
