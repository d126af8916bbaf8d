//! Which of a selection's columns hold codes, and whether a stream spells them alike throughout.

use std::borrow::Cow;

use indexmap::IndexMap;
use isard_tables::{Column, Expr, SpellingWatch};

use super::context::Context;
use super::selection::Selection;

/// The columns that tell rows apart, group a sum, or are matched against quoted text.
pub(super) fn code_columns(context: &Context, selection: &Selection) -> Vec<String> {
    let tests = equality_tests(context, selection).into_iter();
    let quoted = tests.filter(|(_, value)| value.as_quoted().is_some()).map(|(name, _)| name);
    let crossed = selection.crosswalks.iter().flat_map(|crosswalk| crosswalk.on.keys()).cloned();
    let evaluated = evaluated(context, selection);
    let grouping = evaluated.iter().flat_map(Expr::group_keys).map(String::from);
    let codes = key_columns(selection).into_iter().chain(crossed).chain(quoted).chain(grouping);
    codes.filter(|name| !selection.time.contains(name)).collect()
}

/// The columns by which the kind tells rows apart.
pub(super) fn key_columns(selection: &Selection) -> Vec<String> {
    let keys = selection.by.iter().chain(&selection.codes).map(String::as_str);
    keys.chain(selection.series.iter().copied()).map(String::from).collect()
}

/// Each column that an expression matches against a value, with that value.
pub(super) fn equality_tests(context: &Context, selection: &Selection) -> Vec<(String, Expr)> {
    let evaluated = evaluated(context, selection);
    let tests = evaluated.iter().flat_map(Expr::matched);
    tests.map(|(name, value)| (name.to_owned(), value)).collect()
}

/// The selection's expressions, and the definitions that they use.
fn evaluated(context: &Context, selection: &Selection) -> Vec<Expr> {
    let required = selection.required();
    let definitions = context.needs(required.iter().flat_map(Expr::names)).definitions;
    required.iter().chain(definitions.iter().map(|(_, it)| it)).cloned().collect()
}

/// A watch on the spellings in each of some columns.
pub(super) struct Watches(IndexMap<String, SpellingWatch>);

impl Watches {
    pub(super) fn of<'a>(names: impl IntoIterator<Item = &'a String>) -> Self {
        Self(names.into_iter().map(|name| (name.clone(), SpellingWatch::default())).collect())
    }

    /// In a column that is only tested, as in `industry == 11`, only those numbers matter.
    pub(super) fn add_tested(&mut self, tests: &[(String, Expr)]) {
        for (name, _) in tests {
            let values = tests.iter().filter(|test| test.0 == *name);
            let numbers = values.filter_map(|(_, value)| value.text().parse().ok());
            self.0.entry(name.clone()).or_insert_with(|| SpellingWatch::only(numbers.collect()));
        }
    }

    pub(super) fn agree<'a>(&mut self, column: impl Fn(&str) -> Option<Cow<'a, Column>>) -> bool {
        self.0.iter_mut().all(|(name, watch)| column(name).is_none_or(|it| watch.agrees(&it)))
    }
}
