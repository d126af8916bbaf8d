//! An S3 client, set up from the `AWS_*` variables and the profile as the AWS command line is.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::client::{HttpConnector, HttpRequest, HttpRequestBody, ReqwestConnector};
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, Certificate, ClientOptions, ObjectStore, RetryConfig};

use super::profile::{CredentialProcess, Profile};

const KEY_ID: &str = "AWS_ACCESS_KEY_ID";
const SECRET_KEY: &str = "AWS_SECRET_ACCESS_KEY";
const REGION: &str = "AWS_REGION";
const CA_BUNDLE: &str = "AWS_CA_BUNDLE";
const ROLE: [&str; 2] = ["AWS_ROLE_ARN", "AWS_WEB_IDENTITY_TOKEN_FILE"];
/// The first that is set counts.
const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT", "AWS_ENDPOINT_URL"];
const DEFAULTS: [(&str, &str); 3] = [
    ("AWS_TIMEOUT", "30m"),
    // Its clock starts with the request, so it also limits a whole upload.
    ("AWS_READ_TIMEOUT", "60s"),
    // Objects are deleted singly, and some servers have no bulk delete.
    ("AWS_DISABLE_BULK_DELETE", "true"),
];

/// Errors are whole sentences, which never repeat a value: it may be a key.
pub(super) struct Settings {
    /// By their names as variables, whether they came from the environment or the profile.
    values: BTreeMap<String, String>,
    process: Option<CredentialProcess>,
}

impl Settings {
    pub(super) fn from_env() -> Result<Self, String> {
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        Self::read(variables.collect())
    }

    fn read(mut values: BTreeMap<String, String>) -> Result<Self, String> {
        values.retain(|_, value| !value.is_empty());
        let profile = Profile::read(&values)?;
        let mut settings = Self { values, process: None };
        settings.fill_from(&profile);
        DEFAULTS.iter().for_each(|(name, value)| settings.default_to(name, Some(value)));
        settings.check_spelling()?;
        match settings.missing_credential() {
            None => Ok(settings),
            Some(variable) => Err(format!(
                "it needs credentials, and {variable} is not set. Set {KEY_ID} and {SECRET_KEY}, \
                 or AWS_PROFILE, or ISARD_INSTANCE_CREDENTIALS=true to use the machine's role."
            )),
        }
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str)
    }

    fn has(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    fn is_true(&self, name: &str) -> bool {
        let text = self.get(name).unwrap_or_default().to_lowercase();
        matches!(&*text, "1" | "true" | "yes" | "on" | "y")
    }

    fn default_to(&mut self, name: &str, value: Option<&str>) {
        if let Some(value) = value.filter(|_| !self.has(name)) {
            self.values.insert(name.to_owned(), value.to_owned());
        }
    }

    fn endpoint(&self) -> Option<(&'static str, &str)> {
        ENDPOINTS.into_iter().find_map(|name| Some((name, self.get(name)?)))
    }

    /// Variables outrank the profile, and the default profile's keys are the last resort.
    fn fill_from(&mut self, profile: &Profile) {
        let region = self.get("AWS_DEFAULT_REGION").or(profile.get("region")).map(str::to_owned);
        self.default_to(REGION, region.as_deref());
        self.default_to(CA_BUNDLE, profile.get("ca_bundle"));
        self.default_to("AWS_ENDPOINT_URL", profile.get("endpoint_url"));
        let has_keys = self.has(KEY_ID) || self.has(SECRET_KEY);
        if has_keys || (!self.has("AWS_PROFILE") && self.missing_credential().is_none()) {
            return;
        }
        self.process = profile.process();
        if self.process.is_none() {
            for name in [KEY_ID, SECRET_KEY, "AWS_SESSION_TOKEN"] {
                self.default_to(name, profile.get(&name.to_lowercase()));
            }
        }
    }

    /// `object_store` panics on a value that cannot be part of a URL or a header.
    fn check_spelling(&self) -> Result<(), String> {
        let is_used = |name: &str| {
            name.starts_with("AWS_") && name.to_lowercase().parse::<AmazonS3ConfigKey>().is_ok()
        };
        let one_line = self.values.iter().filter(|(name, _)| *name != "AWS_PROXY_CA_CERTIFICATE");
        for (name, value) in one_line.filter(|(name, _)| is_used(name)) {
            if value.contains(char::is_control) || value.trim() != value {
                return Err(format!("{name} holds a line break or a stray space. Remove it."));
            }
        }
        if !self.get(REGION).is_none_or(is_region) {
            return Err(format!("{REGION} is no region's name, such as eu-west-1."));
        }
        let Some((name, endpoint)) = self.endpoint() else { return Ok(()) };
        let is_uri = endpoint.parse::<tonic::transport::Uri>().is_ok();
        match url::Url::parse(endpoint).as_ref().ok().filter(|_| is_uri).map(url::Url::scheme) {
            Some("https") => Ok(()),
            Some("http") if self.is_true("AWS_ALLOW_HTTP") => Ok(()),
            Some("http") => {
                Err("the endpoint is plain HTTP. Use https://, or set AWS_ALLOW_HTTP=true.".into())
            }
            _ => Err(format!("{name} must be a URL that starts with https:// or http://.")),
        }
    }

    /// The variable to set, where `object_store` would otherwise ask the instance metadata address.
    fn missing_credential(&self) -> Option<&'static str> {
        let container =
            ["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"];
        let has_other_source = self.process.is_some()
            || [ROLE, container].iter().any(|pair| pair.iter().all(|name| self.has(name)))
            || self.has("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
            || self.is_true("ISARD_INSTANCE_CREDENTIALS")
            || self.is_true("AWS_SKIP_SIGNATURE");
        match (self.has(KEY_ID), self.has(SECRET_KEY)) {
            (true, true) => None,
            (true, false) => Some(SECRET_KEY),
            (false, false) if has_other_source => None,
            (false, _) => Some(KEY_ID),
        }
    }

    fn keys(&self) -> impl Iterator<Item = (AmazonS3ConfigKey, &String)> {
        let own = self.values.iter().filter(|(name, _)| name.starts_with("AWS_"));
        own.filter_map(|(name, value)| Some((name.to_lowercase().parse().ok()?, value)))
    }

    fn client_options(&self) -> Result<ClientOptions, String> {
        crate::install_tls_provider();
        let options = self.keys().fold(ClientOptions::new(), |options, (key, value)| match key {
            AmazonS3ConfigKey::Client(key) => options.with_config(key, value),
            _ => options,
        });
        let Some(path) = self.get(CA_BUNDLE) else { return Ok(options) };
        let pem = std::fs::read(path).map_err(|error| format!("{CA_BUNDLE} {path}: {error}."))?;
        let authorities = Certificate::from_pem_bundle(&pem).ok().filter(|all| !all.is_empty());
        let authorities =
            authorities.ok_or_else(|| format!("{CA_BUNDLE} {path} holds no PEM certificate."))?;
        let options = options.with_no_system_certificates(true);
        Ok(authorities.into_iter().fold(options, ClientOptions::with_root_certificate))
    }

    pub(super) fn connect(
        mut self,
        bucket: &str,
        prefix: &str,
    ) -> Result<Arc<dyn ObjectStore>, String> {
        // Brief, so that an outage is reported in seconds. Callers wait out longer ones.
        let retry = RetryConfig {
            backoff: BackoffConfig { max_backoff: Duration::from_secs(2), ..Default::default() },
            max_retries: 5,
            retry_timeout: Duration::from_secs(8),
        };
        let builder = AmazonS3Builder::new().with_client_options(self.client_options()?);
        let mut builder =
            self.keys().fold(builder, |all, (key, value)| all.with_config(key, value));
        if let Some((_, endpoint)) = self.endpoint() {
            builder = builder.with_endpoint(endpoint);
        }
        if let Some(process) = self.process.take() {
            builder = builder.with_credentials(Arc::new(process));
        }
        let client = builder.with_retry(retry).with_bucket_name(bucket).build();
        let prefix = object_store::path::Path::parse(prefix).map_err(|error| error.to_string())?;
        Ok(Arc::new(PrefixStore::new(client.map_err(|error| error.to_string())?, prefix)))
    }

    /// A server names a bucket's region in any answer about it, even to an unsigned request.
    pub(super) async fn in_region_of(mut self, bucket: &str) -> Result<Self, String> {
        let amazon =
            || format!("https://s3.{}.amazonaws.com", self.get(REGION).unwrap_or("us-east-1"));
        let endpoint = self.endpoint().map_or_else(amazon, |(_, url)| url.to_owned());
        let unknown = || format!("the bucket is in a region that is not told. Set {REGION}.");
        let mut request = HttpRequest::new(HttpRequestBody::empty());
        *request.method_mut() = reqwest::Method::HEAD;
        *request.uri_mut() = format!("{}/{bucket}", endpoint.trim_end_matches('/'))
            .parse()
            .map_err(|_| unknown())?;
        let client = ReqwestConnector::default().connect(&self.client_options()?);
        let reply = client.map_err(|_| unknown())?.execute(request).await.map_err(|_| unknown())?;
        let region = reply.headers().get("x-amz-bucket-region").and_then(|it| it.to_str().ok());
        let region = region.filter(|region| is_region(region)).ok_or_else(unknown)?;
        self.values.insert(REGION.to_owned(), region.to_owned());
        Ok(self)
    }
}

fn is_region(text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEYS: [(&str, &str); 2] = [(KEY_ID, "me"), (SECRET_KEY, "hunter2")];

    fn read(variables: &[(&str, &str)]) -> Result<Settings, String> {
        Settings::read(variables.iter().map(|&(name, value)| (name.into(), value.into())).collect())
    }

    fn refusal(variables: &[(&str, &str)]) -> String {
        read(variables).err().expect("a refusal")
    }

    #[test]
    fn the_metadata_address_is_opt_in() {
        let opted = ("ISARD_INSTANCE_CREDENTIALS", "true");
        assert!(refusal(&[]).contains("AWS_ACCESS_KEY_ID is not set"));
        assert!(refusal(&[(ROLE[0], "role"), (KEY_ID, "")]).contains("AWS_ACCESS_KEY_ID is not"));
        assert!(refusal(&[KEYS[0], opted]).contains("AWS_SECRET_ACCESS_KEY is not set"));
        assert!(read(&[opted]).is_ok() && read(&ROLE.map(|name| (name, "x"))).is_ok());
    }

    #[test]
    fn a_misspelt_variable_is_named_and_not_repeated() {
        for wrong in [
            ("AWS_ENDPOINT", "hunter2:9000"),
            ("AWS_ENDPOINT_URL", "https://a/hunter2 b"),
            (KEY_ID, "hunter2\n"),
            ("AWS_SESSION_TOKEN", "hunter2\r"),
            (REGION, "hunter2 west"),
        ] {
            let cause = refusal(&[KEYS[0], KEYS[1], wrong]);
            assert!(cause.contains(wrong.0) && !cause.contains("hunter2"), "{cause}");
        }
    }

    #[test]
    fn variables_outrank_a_profile_which_is_the_default_one_unless_named() {
        let home = tempfile::tempdir().unwrap();
        let write = |name, text| std::fs::write(home.path().join(".aws").join(name), text).unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        write(
            "config",
            "[default]\nregion=north\n; a comment\n[profile work]\nregion = south\ns3 =\n  region = no\n\
             [profile role]\nrole_arn = arn\nsource_profile = work\n",
        );
        write(
            "credentials",
            "[default]\naws_access_key_id = d\naws_secret_access_key = d\r\n\
             [work]\nAWS_ACCESS_KEY_ID = w\naws_secret_access_key = w=\n",
        );
        let home = ("HOME", home.path().to_str().unwrap());
        let chosen = |more: &[(&str, &str)]| {
            let settings = read(&[&[home], more].concat()).unwrap();
            [KEY_ID, SECRET_KEY, REGION].map(|name| settings.get(name).unwrap_or("-")).join(" ")
        };
        let work = ("AWS_PROFILE", "work");
        assert_eq!(chosen(&[]), "d d north");
        assert_eq!(chosen(&[work]), "w w= south");
        assert_eq!(chosen(&[work, KEYS[0], KEYS[1], (REGION, "east")]), "me hunter2 east");
        assert_eq!(chosen(&ROLE.map(|name| (name, "x"))), "- - north");
        assert!(read(&[home, ("AWS_PROFILE", "role")]).unwrap().process.is_some());
        assert!(refusal(&[home, ("AWS_PROFILE", "wrok")]).contains("wrok"));
    }
}
