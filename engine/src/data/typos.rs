//! Finds likely typos in a job: column names, and quoted words in comparisons, that do not occur in
//! its data.

use std::collections::{BTreeMap, BTreeSet};

use isard_tables::{Error, Expr, Key, Period, Table};

use super::context::Context;

/// The most absent words of one column that a warning names.
const NAMED: usize = 8;

/// For each column, the words that expressions match it against and that no row has had so far.
pub(super) struct Sought(BTreeMap<String, BTreeSet<String>>);

impl Sought {
    pub(super) fn new(context: &Context, required: &[Expr]) -> Self {
        let needs = context.needs(required.iter().flat_map(Expr::names));
        let definitions = needs.definitions.iter().map(|(_, definition)| definition);
        let mut sought: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (name, value) in required.iter().chain(definitions).flat_map(Expr::matched) {
            let Some(word) = value.as_quoted() else { continue };
            // Numbers and dates match cells that are spelled otherwise.
            let is_word =
                !word.is_empty() && word.parse::<f64>().is_err() && Period::parse(word).is_none();
            if is_word && context.definitions.iter().all(|(defined, _)| defined != name) {
                sought.entry(name.to_owned()).or_default().insert(word.to_owned());
            }
        }
        Self(sought)
    }

    /// Removes the words that occur in `table`.
    pub(super) fn meet(&mut self, table: &Table) {
        for (name, words) in &mut self.0 {
            let Some(column) = table.get(name) else { continue };
            for row in 0..column.len() {
                if words.is_empty() {
                    break;
                }
                if let Key::Text(word) = column.key(row) {
                    words.remove(word);
                }
            }
        }
    }

    /// What to say of each column that lacks some.
    pub(super) fn absent(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        for (name, words) in self.0.iter().filter(|(_, words)| !words.is_empty()) {
            let named: Vec<&str> = words.iter().take(NAMED).map(String::as_str).collect();
            let more = if words.len() > NAMED { ", among others" } else { "" };
            remarks.push(format!(
                "`{name}` is never '{}'{more}. Check the spelling and the case, and whether the \
                 file has codes in place of names.",
                named.join("' or '")
            ));
        }
        remarks
    }
}

/// Refuses a `name` of `expression` that is not among `known`, with what was probably meant.
pub(super) fn unknown_column(name: &str, expression: &Expr, known: &[&str]) -> Error {
    if let Some(remedy) = translation(name, known) {
        return Error::new(format!("there is no column `{name}`. {remedy}"));
    }
    let error = Error::unknown("column", name, known.iter().copied());
    if expression.matched().iter().any(|(_, value)| value.as_name() == Some(name)) {
        return Error::new(format!("{error} If it is text, put it in quotes: '{name}'."));
    }
    error
}

/// Advice for a name that is not a typo, such as another language's syntax, where suggesting the
/// nearest column would mislead.
fn translation(name: &str, known: &[&str]) -> Option<String> {
    if let Some((prefix, column)) = name.split_once('.')
        && known.contains(&column)
        && let Some(ours) = stata_operator(prefix, column)
    {
        return Some(format!("For Stata's `{prefix}.`, write `{ours}`."));
    }
    let parts: Vec<&str> = name.split([',', ' ']).filter(|part| !part.is_empty()).collect();
    if parts.len() > 1 && parts.iter().all(|part| known.contains(part)) {
        return Some(format!("Several columns go in a list: {parts:?}."));
    }
    let is_formula = Expr::parse(name).is_ok_and(|parsed| {
        let inputs = parsed.names();
        parsed.as_name().is_none()
            && !inputs.is_empty()
            && inputs.iter().all(|input| known.contains(input))
    });
    let remedy = match name {
        "NA" | "NaN" | "NULL" | "None" | "np.nan" => "Test for a missing value with `missing(x)`.",
        "TRUE" | "True" | "true" | "FALSE" | "False" | "false" => "True is 1, and false is 0.",
        _ if is_formula => "Name the expression under [columns], and give that name here.",
        _ => return None,
    };
    Some(remedy.to_owned())
}

fn stata_operator(prefix: &str, column: &str) -> Option<String> {
    let (letter, count) = prefix.split_at_checked(1)?;
    let periods: u32 = if count.is_empty() { 1 } else { count.parse().ok()? };
    Some(match (letter, periods) {
        ("L" | "l", _) => format!("lag({column}, {periods})"),
        ("F" | "f", _) => format!("lead({column}, {periods})"),
        ("D" | "d", 1) | ("S" | "s", _) => format!("diff({column}, {periods})"),
        ("i", 1) => format!("factor({column})"),
        _ => return None,
    })
}
