//! Industry codes, and which lie within which.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::Frame;

/// The sectors that span several two-digit codes are published under the first.
const SECTORS: [(&str, &str); 4] = [("32", "31"), ("33", "31"), ("45", "44"), ("49", "48")];
/// No classification comes near this, so a longer chain of parents is a cycle.
const MAX_DEPTH: usize = 100;

/// A code that the file has.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Code {
    /// As the file spells it.
    pub(super) padded: String,
    /// The file's codes that hold it, nearest first. The total holds all others, and is not listed.
    pub(super) ancestors: Vec<u32>,
}

impl Code {
    pub(super) fn digits(&self) -> &str {
        bare(&self.padded)
    }

    /// Its depth in the hierarchy, which exceeds that of each of its ancestors.
    pub(super) fn depth(&self) -> usize {
        if self.digits().is_empty() { 0 } else { 1 + self.ancestors.len() }
    }
}

/// A code without its padding. That of the total is empty.
pub(super) fn bare(code: &str) -> &str {
    code.trim_end_matches(['-', '/'])
}

/// `data.parents`, by code.
pub(super) struct Parents(HashMap<String, String>);

impl Parents {
    pub(super) fn read(frame: &Frame) -> Result<Self, Fault> {
        let (codes, parents) =
            (frame.column("code")?.with_lost_zeros(), frame.column("parent")?.with_lost_zeros());
        let mut table = HashMap::default();
        for row in 0..frame.rows() {
            let [code, parent] =
                [&codes, &parents].map(|column| bare(&column.get(row).to_string()).to_owned());
            if table.insert(code.clone(), parent.clone()).is_some_and(|earlier| earlier != parent) {
                return Err(frame
                    .error(row, format!("the code {code} has two parents. Remove one row."))
                    .into());
            }
        }
        Ok(Self(table))
    }

    fn ancestors<'a>(&'a self, code: &'a str) -> Result<Vec<&'a str>, Fault> {
        let parent =
            |code: &&str| self.0.get(*code).map(String::as_str).filter(|parent| !parent.is_empty());
        let chain: Vec<&str> =
            std::iter::successors(parent(&code), parent).take(MAX_DEPTH).collect();
        match chain.len() < MAX_DEPTH {
            true => Ok(chain),
            false => Err(Fault::key(
                "data.parents",
                format!("has a cycle: {} is its own ancestor.", chain[MAX_DEPTH - 1]),
            )),
        }
    }

    pub(super) fn lacks(&self, code: &str) -> bool {
        !code.is_empty()
            && !self.0.contains_key(code)
            && !self.0.values().any(|parent| parent == code)
    }
}

fn naics_ancestors(code: &str) -> Vec<&str> {
    let prefixes = (2..code.len()).rev().filter_map(|length| code.get(..length));
    prefixes
        .chain(SECTORS.iter().filter(|(part, _)| code.starts_with(part)).map(|pair| pair.1))
        .collect()
}

/// Links codes, which differ in more than their padding, to those that hold them.
pub(super) fn link(padded: &[String], parents: Option<&Parents>) -> Result<Vec<Code>, Fault> {
    let numbers: HashMap<&str, u32> = padded.iter().map(|code| bare(code)).zip(0..).collect();
    let link = |padded: &String| {
        let ancestors = match (bare(padded), parents) {
            ("", _) => Vec::new(),
            (code, Some(parents)) => parents.ancestors(code)?,
            (code, None) => naics_ancestors(code),
        };
        let ancestors = ancestors.iter().filter_map(|code| numbers.get(code).copied()).collect();
        Ok(Code { padded: padded.clone(), ancestors })
    };
    padded.iter().map(link).collect()
}
