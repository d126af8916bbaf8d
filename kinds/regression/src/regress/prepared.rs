//! What planning and the report need to know of the data.

use indexmap::{IndexMap, IndexSet};
use isard_engine::data::Group;
use serde::{Deserialize, Serialize};

use super::models::Model;
use crate::fitting::{ColumnNames, StoredSlice};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) models: Vec<PreparedModel>,
    /// By group, then model, then horizon.
    pub(super) fits: Vec<PreparedFit>,
    pub(super) terms: Terms,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PreparedModel {
    pub(super) model: Model,
    pub(super) outcome: String,
    /// The columns of each fixed effect, and the variable if it is a slope.
    pub(super) effects: Vec<(Vec<String>, Option<String>)>,
    pub(super) has_instruments: bool,
    /// The rows that have no `by` value.
    pub(super) ungrouped: usize,
    /// Why PPML is refused, and why logit and probit are, if an outcome does not suit them.
    pub(super) negative_outcome: Option<String>,
    pub(super) non_binary_outcome: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PreparedFit {
    /// The `by` columns alone.
    pub(super) group: Group,
    pub(super) model: usize,
    pub(super) horizon: Option<i32>,
    /// Or the cause of its failure.
    pub(super) slice: Result<StoredSlice, String>,
}

/// The names of the regressors, over all models and groups.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Terms {
    pub(super) columns: IndexSet<String>,
    /// The texts that stand for several columns, such as `factor(g)`.
    pub(super) sets: IndexMap<String, IndexSet<String>>,
    /// The `i()` terms that can be charted.
    pub(super) profiles: IndexSet<String>,
}

impl Terms {
    pub(super) fn add(&mut self, names: &ColumnNames) {
        let regressors: Vec<&str> = names.regressors().collect();
        extend(&mut self.columns, regressors.iter().copied());
        extend(&mut self.profiles, names.profiles.iter().map(|profile| profile.term.as_str()));
        for (text, set) in &names.sets {
            extend(
                self.sets.entry(text.clone()).or_default(),
                set.iter().map(|&at| regressors[at]),
            );
        }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().chain(self.sets.keys()).map(String::as_str)
    }

    /// The column of this name, or those that it stands for; None if no model has it.
    pub(super) fn columns_of(&self, name: &str) -> Option<Vec<&String>> {
        let set = || self.sets.get(name).map(|set| set.iter().collect());
        self.columns.get(name).map(|column| vec![column]).or_else(set)
    }
}

/// Allocates only for the names that are new, since most groups repeat them.
fn extend<'a>(known: &mut IndexSet<String>, names: impl Iterator<Item = &'a str>) {
    for name in names {
        if !known.contains(name) {
            known.insert(name.to_owned());
        }
    }
}

impl PreparedModel {
    /// `group`, then this model's name and the horizon where the job has those.
    pub(super) fn keys(&self, group: &Group, horizon: Option<i32>) -> Group {
        let model = self.model.name.as_deref().map(|name| ("model".to_owned(), name.into()));
        let horizon = horizon.map(|horizon| ("horizon".to_owned(), f64::from(horizon).into()));
        Group { keys: group.keys.iter().cloned().chain(model).chain(horizon).collect() }
    }
}
