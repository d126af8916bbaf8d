//! The store's failures, in words that a user can act on.

use std::error::Error;
use std::io;

const UNREACHABLE: &str = "is unreachable";
const LONGEST_QUOTE: usize = 300;

/// A failure of the store. The variants differ in what the caller should do next.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// Compute it, or upload it, again.
    #[error("the stored object {0} is missing")]
    Missing(String),
    /// The same, and log it.
    #[error("the stored object {0} is damaged")]
    Damaged(String),
    /// It may work later.
    #[error("{0}")]
    Unavailable(String),
    /// This process is turned away, for its keys, its user or its clock. Others may be let in.
    #[error("{0}")]
    Denied(String),
    /// It will work for nobody until someone changes the address or the store.
    #[error("{0}")]
    Unusable(String),
}

impl StoreError {
    /// Explains an error of `object_store` that arose on the object `name` at `url`.
    pub fn explain(url: &str, name: &str, error: &object_store::Error) -> Self {
        let text = error.to_string();
        let reply = Reply::read(&text);
        if let Some(known) = causes(error).find_map(|cause| cause.downcast_ref::<Self>()) {
            known.clone()
        } else if reply.code == Some("NoSuchBucket") {
            Self::Unusable(format!("{url}: the bucket does not exist. Create it, or name another."))
        } else if matches!(error, object_store::Error::NotFound { .. }) {
            Self::Missing(name.to_owned())
        } else if reply.code.is_some() || reply.status.is_some() {
            reply.explain(url, name)
        } else {
            Self::from_cause(url, error)
        }
    }

    /// Whether nothing answered, as happens in an outage and also at a mistyped address.
    pub fn is_unreachable(&self) -> bool {
        matches!(self, Self::Unavailable(cause) if cause.contains(UNREACHABLE))
    }

    fn from_cause(url: &str, error: &object_store::Error) -> Self {
        use io::ErrorKind::{NotADirectory, PermissionDenied, ReadOnlyFilesystem};
        let root = causes(error).last().unwrap_or(error).to_string();
        let kind = causes(error).find_map(|cause| cause.downcast_ref()).map(io::Error::kind);
        let lasting = format!("the store {url} cannot be used: {root}");
        match kind {
            Some(PermissionDenied | ReadOnlyFilesystem) => Self::Denied(lasting),
            Some(NotADirectory) => Self::Unusable(lasting),
            _ if root.contains("invalid peer certificate") => Self::Denied(format!(
                "{lasting}. For a private authority, name its PEM file in AWS_CA_BUNDLE."
            )),
            _ if url.starts_with("s3://") => {
                Self::Unavailable(format!("the store {url} {UNREACHABLE}: {root}"))
            }
            _ => Self::Unavailable(format!("the store {url} is failing: {root}")),
        }
    }
}

/// Whether the bucket is in another region than the request was signed for.
pub fn is_in_another_region(error: &object_store::Error) -> bool {
    Reply::read(&error.to_string()).is_one_of(&WRONG_REGION)
}

fn causes(error: &object_store::Error) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(Some(error as &(dyn Error + 'static)), |&cause| cause.source())
}

/// Amazon sends some of these with status 400.
const BAD_KEYS: [&str; 5] = [
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
];
const WRONG_REGION: [&str; 3] =
    ["AuthorizationHeaderMalformed", "IllegalLocationConstraintException", "PermanentRedirect"];
/// Error codes whose HTTP status blames the request, although the same request may succeed later.
const PASSING: [&str; 7] = [
    "BadDigest",
    "IncompleteBody",
    "KMS.ThrottlingException",
    "RequestTimeout",
    "SlowDown",
    "ThrottlingException",
    "XAmzContentSHA256Mismatch",
];
const LASTING: [&str; 3] = ["EntityTooLarge", "InvalidBucketName", "NotImplemented"];

/// What an S3 server answered, which `object_store` gives only as text.
struct Reply<'a> {
    status: Option<u16>,
    code: Option<&'a str>,
    message: Option<&'a str>,
}

impl<'a> Reply<'a> {
    fn read(text: &'a str) -> Self {
        let between = |open, close| Some(text.split_once(open)?.1.split_once(close)?.0);
        // Amazon's redirect to another region has no `Location`, and `object_store` drops its body.
        let redirect = text.contains("redirect without LOCATION").then_some("PermanentRedirect");
        Self {
            status: between("status code: ", " ").and_then(|digits| digits.parse().ok()),
            // A bulk deletion fails inside a successful reply, and is worded differently.
            code: redirect.or(between("<Code>", "</Code>")).or(between("(code: ", ")")),
            message: between("<Message>", "</Message>"),
        }
    }

    fn is_one_of(&self, codes: &[&str]) -> bool {
        self.code.is_some_and(|code| codes.contains(&code))
    }

    fn explain(&self, url: &str, name: &str) -> StoreError {
        let words = self.words();
        // Ceph and MinIO each have a code of their own for a quota.
        let is_full = self.code.is_some_and(|code| code.contains("Quota") || code.contains("Full"));
        let is_denial = matches!(self.status, Some(401 | 403)) || self.code == Some("AccessDenied");
        // A timeout, a race, a range past the end of a truncated object, and too many requests.
        let may_pass = matches!(self.status, Some(408 | 409 | 412 | 416 | 429));
        let is_lasting = matches!(self.status, Some(300..=499 | 501)) || self.is_one_of(&LASTING);
        if is_full {
            StoreError::Unavailable(format!("the store {url} is full ({words})"))
        } else if self.code == Some("RequestTimeTooSkewed") {
            StoreError::Denied(format!(
                "{url}: this machine's clock is far from the server's ({words}). Set the clock."
            ))
        } else if self.is_one_of(&WRONG_REGION) {
            StoreError::Unusable(format!(
                "{url}: the bucket is elsewhere ({words}). Check AWS_REGION."
            ))
        } else if self.is_one_of(&PASSING) || may_pass {
            StoreError::Unavailable(format!("the store {url} is failing: {words}"))
        } else if is_denial || self.is_one_of(&BAD_KEYS) {
            StoreError::Denied(format!(
                "{url}: access was denied ({words}). Check AWS_ACCESS_KEY_ID and \
                 AWS_SECRET_ACCESS_KEY, or the profile, and what the bucket allows them."
            ))
        } else if is_lasting {
            StoreError::Unusable(format!("{url}: the request for {name} was refused ({words})."))
        } else {
            StoreError::Unavailable(format!("the store {url} is failing: {words}"))
        }
    }

    /// The code and the message alone: the rest of a reply may quote the request, with its token.
    fn words(&self) -> String {
        let status = || format!("status {}", self.status.unwrap_or_default());
        let code = self.code.map_or_else(status, str::to_owned);
        let words = match self.message.filter(|_| !self.is_one_of(&BAD_KEYS)) {
            Some(message) => format!("{code}: {}", message.trim().trim_end_matches('.')),
            None => code,
        };
        words.replace(char::is_control, " ").chars().take(LONGEST_QUOTE).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answered(status: u16, code: &str, rest: &str) -> StoreError {
        let text = format!(
            "Server returned non-2xx status code: {status} Reason: \
             <Error><Code>{code}</Code><Message>The server's words.</Message>{rest}</Error>"
        );
        let error = object_store::Error::Generic { store: "S3", source: text.into() };
        StoreError::explain("s3://bucket", "key", &error)
    }

    #[test]
    fn each_answer_gets_its_cause_and_its_patience() {
        for (status, code, variant, words) in [
            (403, "AccessDenied", "Denied", "AWS_ACCESS_KEY_ID"),
            (400, "ExpiredToken", "Denied", "ExpiredToken"),
            (403, "RequestTimeTooSkewed", "Denied", "clock"),
            (403, "QuotaExceeded", "Unavailable", "is full"),
            (400, "XMinioAdminBucketQuotaExceeded", "Unavailable", "is full"),
            (400, "RequestTimeout", "Unavailable", "is failing"),
            (416, "InvalidRange", "Unavailable", "is failing"),
            (503, "SlowDown", "Unavailable", "The server's words"),
            (400, "KMS.DisabledException", "Unusable", "KMS.DisabledException: The server's words"),
            (400, "IllegalLocationConstraintException", "Unusable", "AWS_REGION"),
            (501, "NotImplemented", "Unusable", "was refused"),
        ] {
            let error = answered(status, code, "");
            let blames_keys = error.to_string().contains("AWS_ACCESS_KEY_ID");
            assert!(format!("{error:?}").starts_with(variant), "{error:?}");
            assert!(error.to_string().contains(words) && !error.is_unreachable(), "{error}");
            assert_eq!(blames_keys, ["AccessDenied", "ExpiredToken"].contains(&code), "{error}");
        }
    }

    #[test]
    fn the_request_that_a_server_quotes_is_not_repeated() {
        for code in ["SignatureDoesNotMatch", "AccessDenied", "Unheard"] {
            let error = answered(400, code, "<CanonicalRequest>token:hunter2</CanonicalRequest>");
            assert!(!error.to_string().contains("hunter2"), "{error}");
        }
    }
}
