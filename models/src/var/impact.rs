//! Identification: what a shock of one standard deviation does to every series at once.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

use crate::linalg::{Cholesky, product};

/// A shock whose error follows from those of the shocks before it, so that it has no size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shock is a combination of those before it")]
pub struct DependentShock {
    pub index: usize,
}

/// The errors to expect when one combination of them is a standard deviation above zero: Pesaran
/// and Shin (1998), equation (10).
pub fn generalised_impact(
    covariance: ArrayView2<f64>,
    combination: ArrayView1<f64>,
) -> Array1<f64> {
    let covariances = covariance.dot(&combination);
    &covariances / covariances.dot(&combination).sqrt()
}

/// The impacts of uncorrelated shocks to the combinations in the rows of `block`, by series and
/// shock. A shock leaves the combinations before it unmoved, and series outside the block move by
/// their expectation given it.
///
/// With the identity for `block`, this is the lower Cholesky factor of `covariance`. Any other set
/// of uncorrelated shocks to the block is this times an orthogonal matrix.
pub fn orthogonal_impacts(
    covariance: ArrayView2<f64>,
    block: ArrayView2<f64>,
) -> Result<Array2<f64>, DependentShock> {
    let covariances = product(block, covariance);
    let factor = Cholesky::new(product(covariances.view(), block.t()).view())
        .map_err(|failure| DependentShock { index: failure.pivot })?;
    Ok(factor.solve_lower(covariances.view()).reversed_axes())
}
