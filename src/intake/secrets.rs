//! Tells API keys from harmless text, in URLs, headers and comments.
//!
//! Statistics offices take their API keys under many names, so the value of a URL's parameter or
//! of a header counts as a key unless it is known to be harmless. `${NAME}` stands for a variable
//! of the environment, and is itself no secret.

use std::ops::Range;

use isard_shared::Key;

const HIDDEN: &str = "hidden";
/// `hidden-` is followed by so many digits of the URL's hash, which keep two sources apart.
const MARK_DIGITS: usize = 8;
/// Anything shorter is too short for a key, and would be found in other words.
const SHORTEST_KEY: usize = 5;

/// In lower case and without punctuation.
const HARMLESS_PARAMETERS: &str = "coed coicop compressed cosd country dataset datasetname date \
    detail download downloadformat end enddate endperiod export fam file filename filetype for \
    format fq freq frequency from geo geofips get gid id ids in indicator lang language limit \
    linecode method naitem offset output page region resultformat sadj series seriesid sheet start \
    startdate startperiod state table tableid tablename time to transformation type unit units \
    version year";
const HARMLESS_HEADERS: [&str; 5] =
    ["accept", "accept-language", "content-type", "from", "user-agent"];
/// A parameter whose name holds one of these is hidden however short it is.
const SECRET_STEMS: [&str; 9] =
    ["auth", "code", "key", "pass", "pw", "secret", "sig", "token", "user"];
/// In a comment, what follows one of these names is hidden.
const SECRET_NAMES: &str =
    "accesskey apikey appid authorization cookie key password registrationkey secret token userid";
const AUTH_SCHEMES: [&str; 4] = ["apikey", "basic", "bearer", "token"];

/// The keys that have been met, so that they can be kept out of other text too.
#[derive(Clone, Default)]
pub(super) struct Secrets(Vec<String>);

impl Secrets {
    fn note(&mut self, secret: &str) {
        let decoded = url::form_urlencoded::parse(secret.as_bytes()).map(|(text, _)| text.into());
        let encoded = url::form_urlencoded::byte_serialize(secret.as_bytes()).collect();
        let spellings = decoded.take(1).chain([encoded, secret.to_owned()]);
        self.0.extend(spellings.filter(|text: &String| text.len() >= SHORTEST_KEY));
        // One may be the start of another.
        self.0.sort_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
        self.0.dedup();
    }

    pub(super) fn scrub(&self, text: &str) -> String {
        self.0.iter().fold(text.to_owned(), |text, secret| text.replace(secret, HIDDEN))
    }

    /// `text` with each `${NAME}` replaced by that variable. The error is the name of one not set.
    pub(super) fn expand(&mut self, text: &str) -> Result<String, String> {
        let (mut whole, mut rest) = (String::new(), text);
        while let Some((before, name, after)) = placeholder(rest) {
            let value = std::env::var(name).ok().filter(|value| !value.trim().is_empty());
            let value = value.ok_or(name)?;
            self.note(value.trim());
            whole.extend([before, value.trim()]);
            rest = after;
        }
        Ok(whole + rest)
    }

    /// A URL as it may be shown. Any other text stays as it is.
    pub(super) fn hide_in_url(&mut self, url: &str) -> String {
        let Some((scheme, rest)) = url.split_once("://").filter(|(it, _)| is_url_scheme(it.trim()))
        else {
            return url.to_owned();
        };
        let marked = format!("{HIDDEN}-{}", &Key::of(url.as_bytes()).to_string()[..MARK_DIGITS]);
        let mut unless = |is_harmless: bool, text: &str| {
            if is_harmless || without_placeholders(text).trim_matches(':').is_empty() {
                return text.to_owned();
            }
            self.note(text);
            self.note(text.rsplit(':').next().unwrap_or_default());
            marked.clone()
        };
        // In the name of a file or an object, a `?` or a hash is only part of the name.
        let is_name = ["file", "s3"].iter().any(|it| it.eq_ignore_ascii_case(scheme.trim()));
        let host_ends = |c| c == '/' || (!is_name && "?#".contains(c));
        let (host, rest) = rest.split_at(rest.find(host_ends).unwrap_or(rest.len()));
        let mut shown = match host.rsplit_once('@') {
            Some((login, host)) => format!("{scheme}://{}@{host}", unless(false, login)),
            None => format!("{scheme}://{host}"),
        };
        if is_name {
            return shown + rest;
        }
        // A fragment never leaves the client.
        let rest = rest.split('#').next().unwrap_or_default();
        let (path, query) = rest.split_once('?').map_or((rest, None), |(a, b)| (a, Some(b)));
        for part in path.split('/').skip(1) {
            shown.extend(["/", &unless(part.contains('.') || !looks_random(part), part)]);
        }
        for (at, parameter) in query.into_iter().flat_map(|query| query.split('&')).enumerate() {
            let (name, value) = parameter.split_at(parameter.find('=').map_or(0, |at| at + 1));
            let name = unless(!looks_random(name), name);
            let value = unless(is_harmless_parameter(&name, value), value);
            shown.extend([if at == 0 { "?" } else { "&" }, &name, &value]);
        }
        shown
    }

    /// A header's value as it may be shown.
    pub(super) fn hide_in_header(&mut self, name: &str, value: &str) -> String {
        let written = without_placeholders(value);
        let words = written.split([' ', ';', '=']).filter(|word| !word.is_empty());
        let keys: Vec<&str> = words.filter(|word| !is_auth_scheme(word)).collect();
        if keys.is_empty() || is_harmless_header(name) {
            return value.to_owned();
        }
        keys.into_iter().for_each(|key| self.note(key));
        HIDDEN.to_owned()
    }

    /// A comment without the keys in its URLs, or any that it names, or that look like keys.
    pub(super) fn hide_in_comment(&mut self, comment: &str) -> String {
        let (mut shown, mut rest, mut in_headers) = (String::new(), comment, false);
        while let Some(url) = first_url(rest) {
            shown += &self.scrub(&hide_in_prose(&rest[..url.start], &mut in_headers));
            shown += &self.hide_in_url(&rest[url.clone()]);
            rest = &rest[url.end..];
        }
        shown + &self.scrub(&hide_in_prose(rest, &mut in_headers))
    }
}

/// `text` without the marks that tell one hidden key from another.
pub(crate) fn unmarked(text: &str) -> String {
    let mut pieces = text.split("hidden-");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |whole, piece| match piece.split_at_checked(MARK_DIGITS) {
        Some((mark, rest)) if mark.bytes().all(|it| it.is_ascii_hexdigit()) => {
            whole + HIDDEN + rest
        }
        _ => whole + "hidden-" + piece,
    })
}

pub(super) fn is_harmless_header(name: &str) -> bool {
    HARMLESS_HEADERS.iter().any(|harmless| harmless.eq_ignore_ascii_case(name))
}

fn is_url_scheme(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric())
}

fn is_auth_scheme(word: &str) -> bool {
    AUTH_SCHEMES.iter().any(|scheme| scheme.eq_ignore_ascii_case(word))
}

fn is_harmless_parameter(name: &str, value: &str) -> bool {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "").to_lowercase();
    if HARMLESS_PARAMETERS.split(' ').any(|harmless| harmless == name) {
        return !value.contains('=')
            && !value.to_lowercase().contains("%3d")
            && !looks_random(value);
    }
    let is_date = value.parse::<jiff::civil::Date>().is_ok() && value.contains('-');
    !SECRET_STEMS.iter().any(|stem| name.contains(stem)) && (value.len() < SHORTEST_KEY || is_date)
}

/// Whether `text` holds a UUID, or a long word in which letters and digits keep alternating. Codes
/// of series, such as `LAUCN040010000000005`, alternate once or twice.
fn looks_random(text: &str) -> bool {
    let text = without_placeholders(text);
    let is_random = |word: &str| {
        let pairs = word.as_bytes().windows(2);
        word.len() >= 16
            && pairs.filter(|it| it[0].is_ascii_digit() != it[1].is_ascii_digit()).count() >= 3
    };
    let is_uuid = |word: &str| word.split('-').map(str::len).eq([8, 4, 4, 4, 12]);
    text.split(|c: char| !c.is_ascii_alphanumeric()).any(is_random)
        || text.split(|c: char| !c.is_ascii_hexdigit() && c != '-').any(is_uuid)
}

/// What comes before the first `${NAME}`, the name, and what comes after.
fn placeholder(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once("${")?;
    let (name, after) = rest.split_once('}')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then_some((before, name, after))
}

fn without_placeholders(text: &str) -> String {
    let (mut kept, mut rest) = (String::new(), text);
    while let Some((before, _, after)) = placeholder(rest) {
        kept += before;
        rest = after;
    }
    kept + rest
}

/// A URL ends at the quote that opened it, or else at a space.
fn first_url(text: &str) -> Option<Range<usize>> {
    let start =
        text[..text.find("://")?].trim_end_matches(|c: char| c.is_ascii_alphanumeric()).len();
    let quote = text[..start].chars().next_back().filter(|c| "\"'`".contains(*c));
    let url = match quote {
        Some(quote) => text[start..].split(quote).next()?,
        None => {
            text[start..].split(char::is_whitespace).next()?.trim_end_matches([',', '.', ')', '>'])
        }
    };
    Some(start..start + url.len())
}

fn hide_in_prose(text: &str, in_headers: &mut bool) -> String {
    let in_word = |c: char| c.is_alphanumeric() || "_-".contains(c);
    let (mut shown, mut rest) = (String::new(), text);
    while let Some(start) = rest.find(in_word) {
        let word = rest[start..].split(|c| !in_word(c)).next().unwrap_or_default();
        shown.extend([&rest[..start], if looks_random(word) { HIDDEN } else { word }]);
        rest = &rest[start + word.len()..];
        if let Some(value) = secret_after(word, rest, *in_headers) {
            shown.extend([&rest[..value.start], HIDDEN]);
            rest = &rest[value.end..];
        }
        *in_headers |= word == "headers";
    }
    shown + rest
}

/// Where in `rest` the value lies, if `name` gives a key one, as in `api_key = abc123`.
fn secret_after(name: &str, rest: &str, in_headers: bool) -> Option<Range<usize>> {
    let last = name.rsplit(['_', '-']).next()?.to_lowercase();
    let is_secret = SECRET_NAMES.split(' ').any(|secret| secret == last);
    let after_name = rest.trim_start_matches(['"', '\'', ' ']);
    let assigned = after_name.strip_prefix(['=', ':']);
    let mut value = assigned.or(after_name.strip_prefix("is ")).unwrap_or(after_name).trim_start();
    let quote = value.chars().next().filter(|c| assigned.is_some() && "\"'".contains(*c));
    value = &value[usize::from(quote.is_some())..];
    if let Some((_, key)) = value.split_once(' ').filter(|(first, _)| is_auth_scheme(first)) {
        value = key;
    }
    let start = rest.len() - value.len();
    let value =
        value.split(|c: char| quote.map_or(c.is_whitespace(), |quote| c == quote)).next()?;
    let has_digit = value.len() >= SHORTEST_KEY && value.contains(|c: char| c.is_ascii_digit());
    let is_hidden = match (quote, assigned) {
        (Some(_), _) => is_secret || (in_headers && !is_harmless_header(name)),
        // "The key: city and year" is about the data.
        (None, Some(_)) => is_secret && (name != "key" || has_digit || after_name.starts_with('=')),
        (None, None) => is_secret && has_digit && rest.starts_with(' '),
    };
    (is_hidden && !without_placeholders(value).is_empty()).then_some(start..start + value.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_shows_what_is_known_to_be_harmless() {
        for (written, shown) in [
            ("a.org/fredgraph.csv?id=UNRATE&cosd=2001-01-01", None),
            ("a.org/x?series_id=LAUCN040010000000005&get=NAME,B01001_001E&for=state:*&v=2", None),
            ("a.org/api/${KEY}/json?key=${KEY}", None),
            (
                "a.org/x?id=GDP&api_key=abc&c=guest:guest",
                Some("a.org/x?id=GDP&api_key=hidden&c=hidden"),
            ),
            ("a.org/x?hunter2&key=${A}hunter2#hunter2", Some("a.org/x?hidden&key=hidden")),
            ("a.org/x?id=1a2b3c4d5e6f7a8b9c", Some("a.org/x?id=hidden")),
            ("me:hunter2@a.org/Q7W2ERT9YUI4OPA1SDFG/json", Some("hidden@a.org/hidden/json")),
        ] {
            let found = Secrets::default().hide_in_url(&format!("https://{written}"));
            assert_eq!(unmarked(&found), format!("https://{}", shown.unwrap_or(written)));
        }
        let shown = |url| Secrets::default().hide_in_url(url);
        assert_ne!(shown("https://a.org/?token=one"), shown("https://a.org/?token=two"));
    }

    #[test]
    fn a_comment_loses_its_keys_and_nothing_else() {
        for harmless in [
            "# s3://bucket/0003-3f2a9c41d07be655/fit?.csv",
            "# Turkey: 2018Q3. The key: city and year; sigma = 2, author: Jane",
            "# see https://a.org/guide?lang=en, or headers = { Authorization = \"Bearer ${KEY}\" }",
        ] {
            assert_eq!(Secrets::default().hide_in_comment(harmless), harmless);
        }
        for comment in [
            "# was https://a.org/x?key=hunter2.",
            "# table = \"https://a.org/x?where=a='b' c&token=hunter2\"",
            "# api_key = hunter2",
            "# was s3://me:hunter2@bucket/x or ftp://me:hunter2@a.org/x :// www.a.org/?key=hunter2&v=1",
            "# FRED_API_KEY=hunter2 isard run, with UserID=hunter2",
            "# my key is hunter2, I think",
            "# curl -H 'Authorization: Bearer hunter2'",
            "# headers = { \"X-Odd\" = 'hunter2' }",
            "# hunter2a3b4c5d6e7f8 expires in May",
        ] {
            let shown = Secrets::default().hide_in_comment(comment);
            assert!(shown.contains(HIDDEN) && !shown.contains("hunter2"), "{shown}");
        }
    }
}
