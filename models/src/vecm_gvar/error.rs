//! Why a model has no estimate.

use super::sample::Term;
use crate::linalg;

/// A right-hand side of an equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Regressor {
    /// The error-correction term of a relation, counted from 0.
    Relation(usize),
    Term(Term),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UnitError {
    #[error("a regression has {dates} dates, and needs {needed}")]
    TooFewDates { dates: usize, needed: usize },
    #[error("a regressor or an outcome is a combination of the regressors before it")]
    Collinear(Regressor),
    #[error("the relations cannot be solved for the unit's first series")]
    NotNormalisable,
    #[error("the rank tests have no critical values for a model of this size")]
    NoCriticalValues,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{cause}")]
    Unit { unit: usize, cause: UnitError },
    #[error("the units' equations do not determine the series: G₀ is singular")]
    Singular,
    #[error("the residuals' covariance is not positive definite")]
    NotPositiveDefinite,
    #[error(transparent)]
    Numerical(#[from] linalg::Error),
}

impl UnitError {
    /// The error, as that of the unit at this position.
    pub fn of(self, unit: usize) -> Error {
        Error::Unit { unit, cause: self }
    }
}
