//! Picks one shock out of the errors of a *block* of series, by their order or by the signs of
//! their responses.
//!
//! Let C pick the block, Σ be the errors' covariance, and P the lower Cholesky factor of C Σ C'. Any
//! unit vector q defines a shock w' C ε(t) of variance 1, with weights w = P⁻ᵀ q and impact Σ C' w.

use ndarray::{Array1, ArrayView1, ArrayView3, Axis, s};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::Serialize;

use super::impact::DependentShock;
use crate::linalg::Cholesky;
use crate::random::Stream;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Sign {
    Positive,
    Negative,
    Zero,
}

/// The sign of one response.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Restriction {
    /// A place in the block.
    pub series: usize,
    pub horizon: usize,
    pub sign: Sign,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Identification {
    /// The shock to this place in the block, which does not move those before it on impact.
    Ordered(usize),
    /// A shock drawn uniformly among those that meet every restriction. Some are not zeros, and the
    /// zeros are fewer than the block's series.
    Signs(Vec<Restriction>),
}

impl Identification {
    /// The random directions tried before restrictions count as not met.
    pub const TRIES: usize = 2000;

    /// The last horizon that it looks at.
    pub fn horizon(&self) -> usize {
        match self {
            Self::Ordered(_) => 0,
            Self::Signs(all) => all.iter().map(|one| one.horizon).max().unwrap_or(0),
        }
    }

    /// The horizon and the place in the block of each response that it makes zero.
    pub fn zeros(&self) -> Vec<(usize, usize)> {
        match self {
            Self::Ordered(place) => (0..*place).map(|series| (0, series)).collect(),
            Self::Signs(all) => {
                let zeros = all.iter().filter(|one| one.sign == Sign::Zero);
                zeros.map(|one| (one.horizon, one.series)).collect()
            }
        }
    }

    /// The shock's weights w, or `None` if no shock was found with the signs. `covariances` holds
    /// C Φ(h) Σ C' for each h up to [`Self::horizon`].
    pub fn weights(
        &self,
        covariances: ArrayView3<f64>,
        random: &mut Stream,
    ) -> Result<Option<Array1<f64>>, DependentShock> {
        isard_stop::check();
        let size = covariances.len_of(Axis(1));
        let cholesky = Cholesky::new(covariances.index_axis(Axis(0), 0))
            .map_err(|failure| DependentShock { index: failure.pivot })?;
        let direction = match self {
            Self::Ordered(place) => Some(Array1::from_shape_fn(size, |at| f64::from(at == *place))),
            Self::Signs(restrictions) => {
                let in_terms_of_direction = |one: &Restriction| {
                    let row = covariances.slice(s![one.horizon, one.series, ..]);
                    let row = cholesky.solve_lower(row.insert_axis(Axis(1)));
                    (one.sign, row.remove_axis(Axis(1)))
                };
                draw_direction(size, restrictions.iter().map(in_terms_of_direction), random)
            }
        };
        let weigh = |direction: Array1<f64>| {
            cholesky.solve_upper(direction.view().insert_axis(Axis(1))).remove_axis(Axis(1))
        };
        Ok(direction.map(weigh))
    }
}

/// A unit vector whose product with each row has that row's sign, uniform among all such.
fn draw_direction(
    size: usize,
    rows: impl Iterator<Item = (Sign, Array1<f64>)>,
    random: &mut Stream,
) -> Option<Array1<f64>> {
    let (mut zeros, mut positive) = (Vec::new(), Vec::new());
    for (sign, mut row) in rows {
        match sign {
            Sign::Positive => positive.push(row),
            Sign::Negative => positive.push(-row),
            Sign::Zero => {
                let before = length(row.view());
                project_off(&mut row, &zeros);
                // A zero that follows from the others removes no further direction.
                let after = length(row.view());
                zeros.extend((after > 1e-10 * before).then(|| row / after));
            }
        }
    }
    let mut direction = Array1::zeros(size);
    for _ in 0..Identification::TRIES {
        direction.map_inplace(|entry| *entry = random.sample(StandardNormal));
        project_off(&mut direction, &zeros);
        let side = positive.first().map_or(1.0, |row| row.dot(&direction).signum());
        if positive.iter().all(|row| side * row.dot(&direction) > 0.0) {
            return Some(&direction * (side / length(direction.view())));
        }
    }
    None
}

/// Removes a vector's part along orthonormal `basis` vectors. A second pass removes the rounding of
/// the first.
fn project_off(vector: &mut Array1<f64>, basis: &[Array1<f64>]) {
    for along in basis.iter().chain(basis) {
        let part = along.dot(&*vector);
        vector.scaled_add(-part, along);
    }
}

fn length(vector: ArrayView1<f64>) -> f64 {
    vector.dot(&vector).sqrt()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use ndarray::{Array2, array};

    use super::*;
    use crate::random::{Replicate, Seed};
    use crate::var::orthogonal_impacts;

    fn impact(covariance: &Array2<f64>, how: &Identification, draw: u64) -> Option<Array1<f64>> {
        let random = &mut Seed::new(1).stream(Replicate(draw));
        let weights = how.weights(covariance.view().insert_axis(Axis(0)), random);
        weights.unwrap().map(|weights| covariance.dot(&weights))
    }

    fn on_impact(signs: &[(usize, Sign)]) -> Identification {
        let restriction = |&(series, sign)| Restriction { series, horizon: 0, sign };
        Identification::Signs(signs.iter().map(restriction).collect())
    }

    #[test]
    fn zeros_on_the_series_before_the_last_are_the_ordering() {
        let covariance = array![[4.0, 1.0, -0.5], [1.0, 2.0, 0.3], [-0.5, 0.3, 1.0]];
        let cholesky = orthogonal_impacts(covariance.view(), Array2::eye(3).view()).unwrap();
        let signs = on_impact(&[(1, Sign::Zero), (2, Sign::Positive), (0, Sign::Zero)]);
        for (identification, column) in [(Identification::Ordered(1), 1), (signs, 2)] {
            let gap = impact(&covariance, &identification, 0).unwrap() - cholesky.column(column);
            assert!(length(gap.view()) < 1e-14);
        }
    }

    #[test]
    fn directions_are_uniform_among_those_with_the_signs() {
        let signs = on_impact(&[(0, Sign::Positive), (1, Sign::Zero), (2, Sign::Negative)]);
        let angle = |draw| {
            let impact = impact(&Array2::eye(3), &signs, draw).unwrap();
            assert!(impact[1].abs() < 1e-15 && (length(impact.view()) - 1.0).abs() < 1e-14);
            (-impact[2]).atan2(impact[0]) / FRAC_PI_2
        };
        let mut angles: Vec<_> = (0..2000).map(angle).collect();
        angles.sort_by(f64::total_cmp);
        // Kolmogorov and Smirnov's test, at the 0.1% level.
        let gaps = angles.iter().zip(0..).map(|(x, rank)| (x - f64::from(rank) / 2000.0).abs());
        assert!(gaps.fold(0.0, f64::max) * 2000f64.sqrt() < 1.95);
    }

    #[test]
    fn signs_that_no_shock_has_give_none() {
        let signs = on_impact(&[(0, Sign::Positive), (0, Sign::Negative)]);
        assert_eq!(impact(&Array2::eye(2), &signs, 0), None);
    }
}
