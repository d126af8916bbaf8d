//! What `prepare` stores of one group for one model.

use isard_engine::data::Provenance;
use isard_models::regression::{Factor, Model, Shares};
use isard_tables::Value;
use serde::{Deserialize, Serialize};

/// One group's rows. Levels are numbered within the group, so other groups cannot change it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Slice {
    pub(crate) model: Model,
    pub(crate) names: ColumnNames,
    /// The group's rows that are not here, because a value is missing.
    pub(crate) missing: usize,
}

/// The *regressors* are the columns of `terms` and then of `instrumented`, and are numbered so.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ColumnNames {
    pub(crate) terms: Vec<String>,
    pub(crate) instrumented: Vec<String>,
    pub(crate) instruments: Vec<String>,
    /// Whether the first term is the intercept.
    pub(crate) has_intercept: bool,
    /// Each text that stands for several regressors, such as `factor(g)`, with their numbers.
    pub(crate) sets: Vec<(String, Vec<usize>)>,
    pub(crate) profiles: Vec<Profile>,
}

/// An `i()` term whose levels are numbers or dates, which the report draws as an event study.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Profile {
    pub(crate) term: String,
    /// Each level with its regressor. A reference level has none.
    pub(crate) points: Vec<(Value, Option<usize>)>,
}

/// What standard errors need to know of a slice's rows. It is stored apart, so that a fit does not
/// depend on it, and holds only what the job's errors use.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ErrorInputs {
    /// The clusters, or the series within which errors are serially correlated.
    pub(crate) factors: Vec<Factor>,
    /// The names of each factor's levels, where a warning may need them.
    pub(crate) level_names: Vec<Vec<String>>,
    pub(crate) dates: Vec<i32>,
    pub(crate) locations: Vec<[f64; 2]>,
    /// With the sectors' names.
    pub(crate) shares: Option<(Shares, Vec<String>)>,
    pub(crate) provenance: Provenance,
}

/// How large a slice is, for planning.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Size {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// The fixed effects and slopes.
    pub(crate) effects: usize,
    /// Their coefficients, and those among them that lie outside the largest effect.
    pub(crate) levels: usize,
    pub(crate) minor_levels: usize,
}

impl ColumnNames {
    pub(crate) fn regressors(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().chain(&self.instrumented).map(String::as_str)
    }

    pub(crate) fn regressor(&self, name: &str) -> Option<usize> {
        self.regressors().position(|known| known == name)
    }

    /// The one regressor of this name, or the several that it stands for.
    pub(crate) fn regressors_of(&self, name: &str) -> Vec<usize> {
        let set = || self.sets.iter().find(|(text, _)| text == name).map(|(_, set)| set.clone());
        self.regressor(name).map(|one| vec![one]).or_else(set).unwrap_or_default()
    }

    pub(super) fn add_to_set(&mut self, text: &str, regressors: std::ops::Range<usize>) {
        match self.sets.iter_mut().find(|(known, _)| known == text) {
            Some((_, set)) => set.extend(regressors),
            None => self.sets.push((text.to_owned(), regressors.collect())),
        }
    }
}

impl ErrorInputs {
    /// The clusters that these factors make when they are crossed.
    pub(super) fn crossed(&self, way: &[usize]) -> Factor {
        let factors = way.iter().map(|&index| self.factors[index].clone());
        factors.reduce(|all, next| all.cross(&next)).expect("a way has a factor")
    }

    /// A row's levels in these factors, as in `AT^2007`.
    pub(super) fn levels_at(&self, way: &[usize], row: usize) -> String {
        let name = |&index: &usize| {
            self.level_names[index][self.factors[index].codes()[row] as usize].as_str()
        };
        way.iter().map(name).collect::<Vec<_>>().join("^")
    }
}

impl Slice {
    pub(crate) fn size(&self) -> Size {
        let Self { model, names, .. } = self;
        let factors = || model.effects.iter().chain(model.slopes.iter().map(|slope| &slope.factor));
        let with_slopes = |factor: &Factor| {
            let is_own = |other: &&Factor| std::ptr::eq(*other, factor) || *other == factor;
            factor.levels() * factors().filter(is_own).count()
        };
        let levels = factors().map(Factor::levels).sum();
        Size {
            rows: model.outcome.len(),
            columns: names.terms.len() + names.instrumented.len() + names.instruments.len(),
            effects: factors().count(),
            levels,
            minor_levels: levels - factors().map(with_slopes).max().unwrap_or(0),
        }
    }
}

impl Size {
    /// A guess at the time of a least-squares fit with its errors.
    pub(crate) fn seconds(self) -> f64 {
        let (columns, effects) = (self.columns as f64 + 1.0, self.effects as f64);
        5e-5 + self.rows as f64 * columns * (1e-8 * (1.0 + effects * effects) + 2e-10 * columns)
    }
}
