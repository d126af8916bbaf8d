//! What is to be fitted.

use serde::{Deserialize, Serialize};

use super::absorb::SortedRows;
use super::factor::{Factor, select};
use super::term::{Slope, Term};

/// An outcome and what explains it. A row whose outcome or term is not finite, or whose weight is
/// 0, is dropped and counted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Model {
    #[serde(with = "super::packed::numbers")]
    pub outcome: Vec<f64>,
    /// No intercept is added: without fixed effects, start with [`Term::intercept`].
    pub terms: Vec<Term>,
    pub effects: Vec<Factor>,
    pub slopes: Vec<Slope>,
    /// A term whose coefficient is 1.
    pub offset: Option<Vec<f64>>,
    /// These and `instruments` are for least squares alone.
    pub instrumented: Vec<Term>,
    pub instruments: Vec<Term>,
    /// Analytic weights, none negative.
    pub weights: Option<Vec<f64>>,
    pub singletons: Singletons,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Estimator {
    LeastSquares,
    /// Pseudo-maximum likelihood. No outcome may be negative, and none need be whole.
    Poisson,
    /// The outcome is 0 or 1.
    Logit,
    /// Likewise.
    Probit,
}

/// What becomes of a row that is alone in a level of a fixed effect.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Singletons {
    #[default]
    Drop,
    Keep,
}

impl Model {
    /// The given rows.
    pub fn select(&self, rows: &[u32]) -> Self {
        let terms = |terms: &[Term]| terms.iter().map(|term| term.select(rows)).collect();
        Self {
            outcome: select(&self.outcome, rows),
            terms: terms(&self.terms),
            effects: self.effects.iter().map(|factor| factor.select(rows)).collect(),
            slopes: self.slopes.iter().map(|slope| slope.select(rows)).collect(),
            offset: self.offset.as_ref().map(|offset| select(offset, rows)),
            instrumented: terms(&self.instrumented),
            instruments: terms(&self.instruments),
            weights: self.weights.as_ref().map(|weights| select(weights, rows)),
            singletons: self.singletons,
        }
    }

    /// The terms, the instrumented terms and the instruments.
    pub fn all_terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().chain(&self.instrumented).chain(&self.instruments)
    }

    /// Every column of numbers on the right-hand side.
    pub fn regressors(&self) -> impl Iterator<Item = &[f64]> {
        let slopes = self.slopes.iter().map(|slope| &slope.values[..]);
        self.all_terms().filter_map(Term::numbers).chain(slopes).chain(self.offset.as_deref())
    }

    pub(super) fn sorted(&self, rows: Vec<u32>) -> SortedRows {
        SortedRows::new(&self.effects, &self.slopes, rows)
    }

    pub(super) fn weights_of(&self, rows: &[u32]) -> Vec<f64> {
        self.weights.as_ref().map_or_else(|| vec![1.0; rows.len()], |all| select(all, rows))
    }

    pub(super) fn offset_of(&self, rows: &[u32]) -> Vec<f64> {
        self.offset.as_ref().map_or_else(|| vec![0.0; rows.len()], |all| select(all, rows))
    }
}
