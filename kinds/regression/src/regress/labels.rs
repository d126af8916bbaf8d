//! `[labels]`: what terms, outcomes and fixed effects are called in the report and LaTeX.

use indexmap::IndexMap;
use isard_tables::{Table, nearest};

use super::prepared::Prepared;

pub(super) struct Labels<'a> {
    pub(super) given: &'a IndexMap<String, String>,
    pub(super) prepared: &'a Prepared,
}

impl Labels<'_> {
    /// A name's own label, or else the name.
    pub(super) fn of<'n>(&'n self, name: &'n str) -> &'n str {
        self.given.get(name).filter(|label| !label.is_empty()).map_or(name, String::as_str)
    }

    /// None if the term is hidden. A product without a label takes those of its parts, and a dummy
    /// that of its factor.
    pub(super) fn of_term(&self, term: &str) -> Option<String> {
        if let Some(label) = self.given.get(term) {
            return Some(label.clone()).filter(|label| !label.is_empty());
        }
        let hides = |(name, label): (&String, &String)| {
            label.is_empty()
                && self.prepared.terms.sets.get(name).is_some_and(|set| set.contains(term))
        };
        if self.given.iter().any(hides) {
            return None;
        }
        let parts = parts(term);
        let label = |part: &&str| match split_level(part) {
            _ if self.of(part) != *part => self.of(part).to_owned(),
            Some((column, level)) if self.of(column) != column => {
                format!("{} = {level}", self.of(column))
            }
            _ => (*part).to_owned(),
        };
        let labelled: Vec<String> = parts.iter().map(label).collect();
        Some(if labelled == parts { term.to_owned() } else { labelled.join(" × ") })
    }

    /// As in "Exporter × Year", or "State: slope on t".
    pub(super) fn of_effect(&self, (columns, slope): &(Vec<String>, Option<String>)) -> String {
        let factor = match self.given.get(&columns.join("^")).filter(|label| !label.is_empty()) {
            Some(label) => label.clone(),
            None => columns.iter().map(|column| self.of(column)).collect::<Vec<_>>().join(" × "),
        };
        match slope {
            Some(slope) => format!("{factor} slopes on {}", self.of(slope)),
            None => format!("{factor} effects"),
        }
    }

    /// `table` with the terms in `column` labelled, and without the rows of hidden ones.
    pub(super) fn apply(&self, mut table: Table, column: &str) -> Table {
        let Some(terms) = table.get(column).filter(|_| !self.given.is_empty()) else {
            return table;
        };
        let labels: Vec<Option<String>> =
            terms.values().map(|term| self.of_term(&term.to_string())).collect();
        let shown: Vec<u32> =
            (0..).zip(&labels).filter(|(_, label)| label.is_some()).map(|(row, _)| row).collect();
        table.set(column, labels.into_iter().map(Option::unwrap_or_default).collect::<Vec<_>>());
        table.take(&shown)
    }

    /// A warning for each label that names nothing.
    pub(super) fn idle(&self) -> Vec<String> {
        if self.given.is_empty() {
            return Vec::new();
        }
        let Prepared { models, terms, .. } = self.prepared;
        let parts = terms.columns.iter().flat_map(|term| parts(term));
        let parts = parts
            .flat_map(|part| [Some(part), split_level(part).map(|(column, _)| column)])
            .flatten();
        let mut known: Vec<String> = terms.names().chain(parts).map(str::to_owned).collect();
        known.extend(models.iter().map(|model| model.outcome.clone()));
        for (columns, slope) in models.iter().flat_map(|model| &model.effects) {
            known.extend(columns.iter().chain(slope).cloned().chain([columns.join("^")]));
        }
        let warning = |name: &String| {
            let hint = nearest(name, known.iter().map(String::as_str))
                .map(|near| format!(" Did you mean `{near}`?"));
            format!(
                "`labels` has `{name}`, which is no term, outcome or fixed effect.{}",
                hint.unwrap_or_default()
            )
        };
        self.given.keys().filter(|name| !known.contains(name)).map(warning).collect()
    }
}

/// What a term's name multiplies: `year::2006:log(x)` has the parts `year::2006` and `log(x)`.
fn parts(term: &str) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, c) in term.char_indices() {
        depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
        if c == ':' && depth == 0 && !term[..at].ends_with(':') && !term[at + 1..].starts_with(':')
        {
            parts.push(term[std::mem::replace(&mut start, at + 1)..at].trim());
        }
    }
    parts.push(term[start..].trim());
    parts
}

/// The column and the level of `g::level`, `factor(g)[level]` or `C(g)[level]`.
fn split_level(part: &str) -> Option<(&str, &str)> {
    part.split_once("::").or_else(|| {
        let (call, level) = part.strip_suffix(']')?.split_once(")[")?;
        Some((call.split_once('(')?.1, level))
    })
}
