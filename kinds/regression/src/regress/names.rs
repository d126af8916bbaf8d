//! The keys that name terms, held against the terms that the models have.

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::Expr;
use isard_engine::kind::Job;
use isard_tables::Error;

use super::prepared::Terms;
use super::spec::{Spec, TestSpec};
use crate::fitting::hypotheses::Hypothesis;

impl Terms {
    /// The columns that the names at `key` stand for.
    pub(super) fn resolve(&self, key: &str, names: &[String]) -> Result<Vec<String>, Fault> {
        let mut columns = indexmap::IndexSet::new();
        for name in names {
            columns.extend(self.columns_of(name).ok_or_else(|| self.unknown(key, name, ""))?);
        }
        Ok(columns.into_iter().cloned().collect())
    }

    fn unknown(&self, key: &str, name: &str, remedy: &str) -> Fault {
        Fault::key(
            key,
            format!(
                "names what no model has: {}{remedy}",
                Error::unknown("term", name, self.names())
            ),
        )
    }
}

pub(super) fn hypotheses(job: &Job<Spec>, terms: &Terms) -> Result<Vec<Hypothesis>, Fault> {
    job.spec.tests.iter().map(|(name, test)| hypothesis(name, test, job, terms)).collect()
}

fn hypothesis(
    name: &str,
    test: &TestSpec,
    job: &Job<Spec>,
    terms: &Terms,
) -> Result<Hypothesis, Fault> {
    let key = format!("tests.{name}");
    let (texts, is_joint) = match test {
        TestSpec::One(text) => (std::slice::from_ref(text), false),
        TestSpec::Joint(texts) if texts.is_empty() => {
            return Err(Fault::key(key, "is empty. List what is to be 0."));
        }
        TestSpec::Joint(texts) => (&texts[..], true),
    };
    let (mut items, mut parameters) = (Vec::new(), IndexMap::new());
    for text in texts {
        let unquoted =
            terms.names().filter(|term| text.contains(term) && Expr::column(term).text() != *term);
        let backticks = match unquoted
            .filter(|term| !text.contains(&format!("`{term}`")))
            .max_by_key(|term| term.len())
        {
            Some(term) => format!(" A term's name goes in backticks here, as in \"`{term}`\"."),
            None => String::new(),
        };
        let wrong = |error: Error| {
            let equation = if text.contains('=') {
                " A test is that its expression is 0: for a = b, write `a - b`."
            } else {
                ""
            };
            Fault::key(
                &key,
                format!(
                    "is wrong: {}.{}",
                    error.to_string().trim_end_matches('.'),
                    if backticks.is_empty() { equation } else { &backticks }
                ),
            )
        };
        let item = Expr::parse(text).map_err(wrong)?;
        item.value_and_gradient(&vec![1.0; item.names().len()]).map_err(wrong)?;
        for name in item.names().into_iter().filter(|name| !terms.columns.contains(*name)) {
            match (terms.sets.contains_key(name), job.parameters.get(name)) {
                (true, _) if is_joint && item.as_name().is_some() => {}
                (true, _) => {
                    let complaint = format!(
                        "names `{name}`, which has several columns. Name one of them, or test them all \
                         with a list: [\"`{name}`\"]."
                    );
                    return Err(Fault::key(key, complaint));
                }
                (false, Some(&value)) => drop(parameters.insert(name.to_owned(), value)),
                (false, None) => return Err(terms.unknown(&key, name, &backticks)),
            }
        }
        if item.names().iter().all(|name| parameters.contains_key(*name)) {
            return Err(Fault::key(key, format!("has \"{text}\", which names no term.")));
        }
        items.push(item);
    }
    Ok(Hypothesis { name: name.to_owned(), items, is_joint, parameters })
}
