//! The error for bad input, and the wording that its messages share.

use std::fmt::Display;

/// A fault in a user's file or job. Its text is the whole message: place, cause and remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }

    /// Says where the fault is, such as a file or a key of the job.
    pub fn within(self, place: impl Display) -> Self {
        Self(format!("{place}: {}", self.0))
    }

    /// Refuses a name that is not among `known`, offering the nearest or else listing them.
    pub fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LISTED: usize = 20;
        let known: Vec<&str> = known.into_iter().collect();
        let hint = match nearest(name, known.iter().copied()) {
            Some(nearest) => format!(" Did you mean `{nearest}`?"),
            None if known.is_empty() => String::new(),
            None => {
                let listed: Vec<_> = known.iter().take(LISTED).map(|k| format!("`{k}`")).collect();
                let more = if known.len() > LISTED { ", …" } else { "." };
                format!(" The choices are {}{more}", listed.join(", "))
            }
        };
        Self(format!("there is no {what} `{name}`.{hint}"))
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self(error.to_string())
    }
}

/// The candidate that `word` is most likely a typo for, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and no typo needs more than this to be recognised.
    let fold = |text: &str| text.chars().take(100).collect::<String>().to_lowercase();
    let word = fold(word);
    let likeness = |candidate: &str| {
        let candidate = fold(candidate);
        let nested = word.len().min(candidate.len()) >= 3
            && (candidate.contains(&word) || word.contains(&candidate));
        let edits = strsim::normalized_damerau_levenshtein(&word, &candidate);
        if nested { edits.max(0.5) + edits / 100.0 } else { edits }
    };
    candidates
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typos_are_recognised_and_strangers_are_not() {
        let known = ["shock", "horizon", "unemployment", "GEOID"];
        assert_eq!(nearest("horizn", known), Some("horizon"));
        assert_eq!(nearest("geoid", known), Some("GEOID"));
        assert_eq!(nearest("unemp", known), Some("unemployment"));
        assert_eq!(nearest("wage", known), None);
    }
}
