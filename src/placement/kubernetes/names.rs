//! Kubernetes' rules for names, which its schemas do not express.

/// Starts and ends with a letter or digit, and has only those and `inner` between.
fn is_word(text: &str, longest: usize, inner: &str) -> bool {
    let is_edge = |c: char| c.is_ascii_alphanumeric();
    text.len() <= longest
        && text.starts_with(is_edge)
        && text.ends_with(is_edge)
        && text.chars().all(|c| is_edge(c) || inner.contains(c))
}

fn is_dns_label(text: &str) -> bool {
    is_word(text, 63, "-") && !text.contains(char::is_uppercase)
}

fn is_dns_name(text: &str) -> bool {
    text.len() <= 253 && text.split('.').all(is_dns_label)
}

fn checked(text: &str, is_valid: bool, rule: &str) -> Result<String, String> {
    if is_valid { Ok(text.to_owned()) } else { Err(format!("give {rule}")) }
}

pub(super) fn namespace(text: &str) -> Result<String, String> {
    checked(text, is_dns_label(text), "up to 63 lower-case letters, digits and inner hyphens")
}

pub(super) fn object(text: &str) -> Result<String, String> {
    checked(text, is_dns_name(text), "lower-case letters, digits, and inner hyphens and dots")
}

/// `NAME/KEY` of a ConfigMap, where the key is `ca.crt` by default.
pub(super) fn entry(text: &str) -> Result<(String, String), String> {
    let (name, key) = text.split_once('/').unwrap_or((text, "ca.crt"));
    Ok((object(name)?, checked(key, is_word(key, 253, "-_."), "a key such as ca.crt")?))
}

pub(super) fn image(text: &str) -> Result<String, String> {
    checked(text, is_word(text, 512, "-_./:@[]"), "a name such as registry.example.org/isard:1")
}

pub(super) fn label_key(text: &str) -> Result<String, String> {
    let (prefix, name) = text.split_once('/').map_or((None, text), |(a, b)| (Some(a), b));
    let is_valid = prefix.is_none_or(is_dns_name) && is_word(name, 63, "-_.");
    checked(text, is_valid, "a key such as pool or example.org/pool")
}

pub(super) fn label(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("give KEY=VALUE")?;
    let rule = "a value of up to 63 letters, digits, and inner hyphens, underscores and dots";
    Ok((label_key(key)?, checked(value, value.is_empty() || is_word(value, 63, "-_."), rule)?))
}

/// Splits `NAME=VALUE`. It is no `value_parser`, since clap would repeat a refused credential.
pub(super) fn variable(text: &str) -> Result<(&str, &str), String> {
    let is_name = |(name, _): &(&str, &str)| is_word(name, 253, "_");
    let (name, value) = text.split_once('=').filter(is_name).ok_or("--env takes NAME=VALUE")?;
    let is_secret = |word| ["KEY", "PASSWORD", "SECRET", "TOKEN"].contains(&word);
    let has_login = url::Url::parse(value).is_ok_and(|url| url.password().is_some());
    if has_login || name.to_ascii_uppercase().split('_').any(is_secret) {
        return Err(format!(
            "--env {name} would put a credential in the manifests. Put it in a Secret, and name \
             that with --secret."
        ));
    }
    Ok((name, value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_the_api_would_refuse_are_refused_first() {
        for wrong in ["", "Research", "a_b", "-a", "a-", "a.b", "a\nb", &"a".repeat(64)] {
            assert!(namespace(wrong).is_err(), "{wrong}");
        }
        assert!(object("store.keys-2").is_ok() && object("a..b").is_err());
        assert!(
            image("localhost:5000/isard@sha256:ab12").is_ok() && image("isard latest").is_err()
        );
        assert!(label("example.org/Spot_pool=").is_ok());
        assert!(["pool", "a/b/c=1", "pool=a b", "/a=1"].iter().all(|wrong| label(wrong).is_err()));
    }

    #[test]
    fn a_credential_is_refused_as_a_variable_without_being_repeated() {
        assert_eq!(variable("AWS_REGION=a=b"), Ok(("AWS_REGION", "a=b")));
        for text in
            ["AWS_SECRET_ACCESS_KEY=hunter2", "HTTPS_PROXY=http://me:hunter2@host", "hunter2"]
        {
            assert!(!variable(text).unwrap_err().contains("hunter2"));
        }
    }
}
