//! The right-hand side of a model: columns of numbers, sets of dummies, and varying slopes.

use serde::{Deserialize, Serialize};

use super::factor::{Factor, select};
use super::kernels::multiply;

/// One or more columns of a model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Term {
    Values(#[serde(with = "super::packed::numbers")] Vec<f64>),
    /// One column for each level but level 0: `scale`, or 1, in that level's rows and 0 elsewhere.
    /// The columns are never held in memory.
    Dummies {
        factor: Factor,
        scale: Option<Vec<f64>>,
    },
}

impl Term {
    pub fn intercept(rows: usize) -> Self {
        Self::Values(vec![1.0; rows])
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        match self {
            Self::Values(_) => 1,
            Self::Dummies { factor, .. } => factor.levels().saturating_sub(1),
        }
    }

    pub(super) fn rows(&self) -> usize {
        match self {
            Self::Values(values) => values.len(),
            Self::Dummies { factor, .. } => factor.codes().len(),
        }
    }

    /// The given rows.
    pub fn select(&self, rows: &[u32]) -> Self {
        match self {
            Self::Values(values) => Self::Values(select(values, rows)),
            Self::Dummies { factor, scale } => Self::Dummies {
                factor: factor.select(rows),
                scale: scale.as_ref().map(|scale| select(scale, rows)),
            },
        }
    }

    /// The numbers that the term holds, unless it is plain dummies.
    pub fn numbers(&self) -> Option<&[f64]> {
        match self {
            Self::Values(values) => Some(values),
            Self::Dummies { scale, .. } => scale.as_deref(),
        }
    }

    /// Writes one of the term's columns, from row `first` on.
    pub(super) fn write(&self, column: usize, first: usize, output: &mut [f64]) {
        match self {
            Self::Values(values) => output.copy_from_slice(&values[first..][..output.len()]),
            Self::Dummies { factor, scale } => {
                for (output, &code) in output.iter_mut().zip(&factor.codes()[first..]) {
                    *output = f64::from(code == column as u32 + 1);
                }
                if let Some(scale) = scale {
                    multiply(output, &scale[first..]);
                }
            }
        }
    }
}

impl From<Vec<f64>> for Term {
    fn from(values: Vec<f64>) -> Self {
        Self::Values(values)
    }
}

/// A variable with a coefficient for each level of a factor, absorbed like a fixed effect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Slope {
    pub factor: Factor,
    #[serde(with = "super::packed::numbers")]
    pub values: Vec<f64>,
}

impl Slope {
    /// The given rows.
    pub fn select(&self, rows: &[u32]) -> Self {
        Self { factor: self.factor.select(rows), values: select(&self.values, rows) }
    }
}
