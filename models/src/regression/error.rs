//! Why a model could not be fitted, with the counts and limits that the messages cite.

use serde::{Deserialize, Serialize};

/// The most columns that a model may have, dummies and instruments included.
pub const MAX_COLUMNS: usize = 2_000;
/// The most that columns times fixed-effect levels may be: 1 GiB of effects.
pub(super) const MAX_EFFECTS: usize = 1 << 27;
/// The most rounds of iteratively reweighted least squares.
pub(super) const MAX_ROUNDS: usize = 1_000;

/// Every input row is in exactly one of these counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RowCounts {
    pub used: usize,
    /// The outcome, a term or the weight is not finite, or the weight is 0.
    pub missing: usize,
    pub singletons: usize,
    pub separated: usize,
}

impl RowCounts {
    pub fn total(self) -> usize {
        self.used + self.missing + self.singletons + self.separated
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "no rows are left: {} missing, {} singletons and {} separated",
        .0.missing, .0.singletons, .0.separated
    )]
    NoRows(RowCounts),
    #[error(
        "the instruments do not identify the instrumented terms: they are collinear with the \
         other terms or the fixed effects, or unrelated to what they instrument"
    )]
    NotIdentified,
    #[error(
        "{columns} columns with {levels} fixed-effect levels are too many: the limits are \
         {MAX_COLUMNS} columns, and {MAX_EFFECTS} columns times levels. Absorb large sets of \
         dummies as fixed effects"
    )]
    TooLarge { columns: usize, levels: usize },
    #[error("the fixed effects could not be absorbed: their levels are too weakly connected")]
    NotAbsorbed,
    #[error("the fit did not converge in {MAX_ROUNDS} rounds; look for outliers in the terms")]
    NotConverged,
    #[error(
        "the search for separated rows did not finish: the positive outcomes leave too many fixed \
         effects undetermined. Use coarser effects"
    )]
    SeparationUndecided,
    /// `column` moved most in the last round; none if only the fixed effects did.
    #[error("some outcomes are predicted perfectly, so that no estimate exists")]
    Separated { column: Option<usize> },
    #[error(
        "a wild bootstrap of {terms} terms with {clusters} clusters needs too much memory. Name \
         fewer terms in `bootstrap.terms`"
    )]
    BootstrapTooLarge { terms: usize, clusters: usize },
    #[error("a sum of squares overflows; rescale the outcome, terms or weights")]
    Overflow,
}
