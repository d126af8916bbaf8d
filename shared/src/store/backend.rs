//! From an address to a folder or a bucket.

use std::path::PathBuf;
use std::sync::Arc;

use object_store::ObjectStore;

use super::StoreError;
use super::folder::SharedFolder;
use super::s3::Settings;

/// Where a store, a source or a publication lives.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Address {
    /// An absolute path.
    Folder(PathBuf),
    S3 {
        bucket: String,
        prefix: String,
    },
}

impl Address {
    /// Reads a path, `file://…` or `s3://bucket/prefix`.
    pub fn parse(text: &str) -> Result<Self, StoreError> {
        let wrong = |cause: &str| {
            StoreError::Unusable(format!("{cause}. Give a folder, file://… or s3://bucket/prefix."))
        };
        match text.split_once("://") {
            // Libraries of paths, such as Python's, make one slash of the two.
            None if text.starts_with("s3:") => Err(wrong("an s3:// address has two slashes")),
            None => std::path::absolute(text)
                .map(Self::Folder)
                .map_err(|error| wrong(&format!("{text:?} is no path: {error}"))),
            Some(("file", _)) => url::Url::parse(text)
                .ok()
                .and_then(|url| url.to_file_path().ok())
                .map(Self::Folder)
                .ok_or_else(|| wrong("a file:// address needs an absolute path")),
            Some(("s3", rest)) => {
                let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
                let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
                if bucket.is_empty() || !bucket.chars().all(is_plain) {
                    return Err(wrong("an s3:// address starts with a bucket, and holds no keys"));
                }
                Ok(Self::S3 { bucket: bucket.into(), prefix: prefix.trim_matches('/').into() })
            }
            Some((scheme, _)) => Err(wrong(&format!("{scheme}:// is not a kind of store"))),
        }
    }

    /// A client rooted at this address. A folder must exist; `durable` syncs each write to disk.
    pub fn connect(&self, durable: bool) -> Result<Arc<dyn ObjectStore>, StoreError> {
        let client = match self {
            Self::Folder(path) => SharedFolder::connect(path, durable),
            Self::S3 { bucket, prefix } => {
                Settings::from_env().and_then(|settings| settings.connect(bucket, prefix))
            }
        };
        client.map_err(|cause| self.unusable(&cause))
    }

    /// The same for a bucket that is not in the configured region: its server is asked where it is.
    pub async fn connect_in_its_region(&self) -> Result<Arc<dyn ObjectStore>, StoreError> {
        let Self::S3 { bucket, prefix } = self else { return self.connect(false) };
        let client =
            async { Settings::from_env()?.in_region_of(bucket).await?.connect(bucket, prefix) };
        client.await.map_err(|cause| self.unusable(&cause))
    }

    fn unusable(&self, cause: &str) -> StoreError {
        StoreError::Unusable(format!("{self} cannot be opened: {cause}"))
    }
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Folder(path) => path.display().fmt(f),
            Self::S3 { bucket, prefix } if prefix.is_empty() => write!(f, "s3://{bucket}"),
            Self::S3 { bucket, prefix } => write!(f, "s3://{bucket}/{prefix}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_with_keys_is_refused_without_repeating_them() {
        let error = Address::parse("s3://me:hunter2@bucket/x").unwrap_err().to_string();
        assert!(error.contains("holds no keys") && !error.contains("hunter2"), "{error}");
    }

    #[test]
    fn a_path_and_its_file_url_are_one_address() {
        assert!(Address::parse("s3:/bucket/x").unwrap_err().to_string().contains("two slashes"));
        assert_eq!(Address::parse("file:///a/b%20c"), Address::parse("/a/b c"));
    }
}
