//! A profile of the AWS command line, from `~/.aws/config` and `~/.aws/credentials`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use serde::Deserialize;
use tokio::sync::Mutex;

use super::StoreError;

/// Keys are renewed this long before they expire, so that no request outlives them.
const MARGIN: SignedDuration = SignedDuration::from_mins(2);

pub(super) struct Profile {
    name: String,
    entries: BTreeMap<String, String>,
}

impl Profile {
    /// The profile that `AWS_PROFILE` names, or else the default one, which need not exist.
    pub(super) fn read(variables: &BTreeMap<String, String>) -> Result<Self, String> {
        let named = variables.get("AWS_PROFILE");
        let name = named.map_or("default", String::as_str).to_owned();
        let file = |variable: &str, usual: &str| {
            let at_home = || Some(PathBuf::from(variables.get("HOME")?).join(".aws").join(usual));
            let path = variables.get(variable).map(PathBuf::from).or_else(at_home);
            path.and_then(|path| std::fs::read_to_string(path).ok()).unwrap_or_default()
        };
        let config = file("AWS_CONFIG_FILE", "config");
        let credentials = file("AWS_SHARED_CREDENTIALS_FILE", "credentials");
        let entries: BTreeMap<_, _> =
            entries(&config, &name).chain(entries(&credentials, &name)).collect();
        if entries.is_empty() && named.is_some() && name != "default" {
            return Err(format!(
                "AWS_PROFILE is {name:?}, which is in neither ~/.aws/config nor ~/.aws/credentials."
            ));
        }
        Ok(Self { name, entries })
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.entries.get(key).map(String::as_str)
    }

    /// The command that gives this profile's keys, if they are not written down. Assuming a role
    /// and signing on are left to the AWS command line.
    pub(super) fn process(&self) -> Option<CredentialProcess> {
        let command = if ["role_arn", "sso_role_name"].iter().any(|key| self.get(key).is_some()) {
            vec!["aws", "configure", "export-credentials", "--profile", &self.name]
        } else if self.get("aws_access_key_id").is_none() {
            vec!["/bin/sh", "-c", self.get("credential_process")?]
        } else {
            return None;
        };
        let command = command.into_iter().map(str::to_owned).collect();
        Some(CredentialProcess { profile: self.name.clone(), command, keys: Mutex::default() })
    }
}

/// The `key = value` lines under `[name]` or `[profile name]`, without those nested under a key.
fn entries<'a>(text: &'a str, name: &'a str) -> impl Iterator<Item = (String, String)> + 'a {
    let (mut is_ours, mut nesting) = (false, None);
    text.lines().filter_map(move |line| {
        let (depth, line) = (line.len() - line.trim_start().len(), line.trim());
        if let Some((heading, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let heading = heading.trim();
            let found = heading.strip_prefix("profile ").unwrap_or(heading);
            (is_ours, nesting) = (found.trim().trim_matches(['"', '\'']) == name, None);
            return None;
        }
        let (key, value) = line.split_once('=').filter(|_| !line.starts_with(['#', ';']))?;
        if !is_ours || nesting.is_some_and(|outer| depth > outer) {
            return None;
        }
        nesting = value.is_empty().then_some(depth);
        nesting.is_none().then(|| (key.trim().to_lowercase(), value.trim().to_owned()))
    })
}

/// A command that prints keys, in the format of the AWS setting `credential_process`.
pub(super) struct CredentialProcess {
    profile: String,
    command: Vec<String>,
    keys: Mutex<Option<Keys>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Keys {
    access_key_id: String,
    secret_access_key: String,
    session_token: Option<String>,
    expiration: Option<Timestamp>,
}

impl CredentialProcess {
    /// The command's output is never quoted, since any of it may be a key.
    async fn run(&self) -> Result<Keys, String> {
        let mut command = tokio::process::Command::new(&self.command[0]);
        let output = command.args(&self.command[1..]).stdin(Stdio::null()).output().await;
        let output =
            output.map_err(|error| format!("{} cannot be run: {error}", self.command[0]))?;
        if !output.status.success() {
            return Err(format!("its command ended with {}", output.status));
        }
        let is_plain = |keys: &Keys| {
            let in_headers = keys.session_token.iter().chain([&keys.access_key_id]);
            in_headers.flat_map(|text| text.bytes()).all(|byte| byte.is_ascii_graphic())
        };
        let keys = serde_json::from_slice(&output.stdout).ok().filter(is_plain);
        keys.ok_or_else(|| "its command printed no keys".to_owned())
    }
}

#[tonic::async_trait]
impl CredentialProvider for CredentialProcess {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let denied = |cause| {
            let profile = &self.profile;
            let error = StoreError::Denied(format!(
                "the AWS profile {profile} gives no keys: {cause}. `aws configure list` may say why."
            ));
            object_store::Error::Generic { store: "S3", source: error.into() }
        };
        let is_fresh =
            |keys: &Keys| keys.expiration.is_none_or(|at| Timestamp::now() + MARGIN < at);
        let mut kept = self.keys.lock().await;
        let keys = match kept.take().filter(is_fresh) {
            Some(keys) => kept.insert(keys),
            None => kept.insert(self.run().await.map_err(denied)?),
        };
        Ok(Arc::new(AwsCredential {
            key_id: keys.access_key_id.clone(),
            secret_key: keys.secret_access_key.clone(),
            token: keys.session_token.clone(),
        }))
    }
}

impl fmt::Debug for CredentialProcess {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CredentialProcess").field("profile", &self.profile).finish_non_exhaustive()
    }
}
