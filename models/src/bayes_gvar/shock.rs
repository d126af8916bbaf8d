//! What draws imply of a shock of one standard deviation to a national series.
//!
//! The shocked series comes first in the Cholesky order of Θ̄, the mean over dates of the errors'
//! covariance, so the order of the others does not matter.

use ndarray::{Array1, Array3, Array4};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::design::Design;
use super::draw::Draw;
use super::dynamics::{Recursion, SparseForm};
use super::shape::Shape;
use crate::random::{Replicate, Seed};
use crate::simd::{LANES, Lanes, each_part};

/// A shock, and what to follow of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shock {
    /// The national series that is shocked.
    pub series: usize,
    /// The units' variables to follow.
    pub of: Vec<usize>,
    /// The last horizon; the first is 0.
    pub horizon: usize,
    /// For each region, its units with their weights, which sum to 1.
    pub regions: Vec<Vec<(usize, f64)>>,
}

/// In each array the last axis is the draw.
pub struct Effects {
    /// Horizon × national series.
    pub national_responses: Array3<f64>,
    /// Horizon × unit × followed variable.
    pub responses: Array4<f64>,
    /// The shock's share of the variance of the forecast error, with the axes of `responses`.
    pub shares: Array4<f64>,
    /// What the shocks so far have contributed: period × region × followed variable.
    pub history: Array4<f64>,
    /// The draws whose stacked VAR has a root outside the unit circle.
    pub explosive: usize,
}

/// Θ̄ = Ω̄ + Λ H̄ Λ', with a draw in each lane.
struct Covariance {
    own: Vec<Lanes>,
    /// The columns of Λ H̄^½.
    common: Vec<Vec<Lanes>>,
}

impl Shock {
    pub fn follow(&self, design: &Design, draws: &[Draw]) -> Effects {
        let (shape, form) = (&design.shape, SparseForm::new(design));
        let (horizons, followed, count) = (self.horizon + 1, self.of.len(), draws.len());
        let mut effects = Effects {
            national_responses: Array3::zeros((horizons, shape.national, count)),
            responses: Array4::zeros((horizons, shape.units, followed, count)),
            shares: Array4::zeros((horizons, shape.units, followed, count)),
            history: Array4::zeros((shape.periods, self.regions.len(), followed, count)),
            explosive: 0,
        };
        let probe = probe(design);
        for (number, batch) in draws.chunks(LANES).enumerate() {
            // A short last batch repeats its last draw.
            let lanes = std::array::from_fn(|lane| &batch[lane.min(batch.len() - 1)]);
            let covariance = Covariance::new(shape, &lanes);
            let impact = covariance.impact(self.series);
            let mut recursion = form.forwards(&lanes);
            let responses = self.responses(&mut recursion, &impact);
            let shares = self.shares(shape, &mut form.transposed(&lanes), &covariance, &responses);
            let history = self.history(design, &lanes, &mut recursion, &impact);
            let explodes = recursion.explodes(&probe);
            effects.explosive += explodes[..batch.len()].iter().filter(|&&yes| yes).count();

            let first = number * LANES;
            let national = responses.iter().flat_map(|all| all[..shape.national].iter().copied());
            let local = responses.iter().flat_map(|all| self.followed(shape).map(|at| all[at]));
            scatter(national, effects.national_responses.as_slice_mut(), first, count);
            scatter(local, effects.responses.as_slice_mut(), first, count);
            scatter(shares.into_iter().flatten(), effects.shares.as_slice_mut(), first, count);
            scatter(history.into_iter(), effects.history.as_slice_mut(), first, count);
        }
        effects
    }

    /// The stacked series that are followed, unit by unit.
    fn followed(&self, shape: &Shape) -> impl Iterator<Item = usize> {
        (0..shape.units)
            .flat_map(move |unit| self.of.iter().map(move |&at| shape.stacked(unit, at)))
    }

    /// Horizon × stacked series.
    fn responses(&self, recursion: &mut Recursion, impact: &[Lanes]) -> Vec<Vec<Lanes>> {
        recursion.reset();
        recursion.now.copy_from_slice(impact);
        let later = (0..self.horizon).map(|_| {
            recursion.advance();
            recursion.now.clone()
        });
        std::iter::once(impact.to_vec()).chain(later).collect()
    }

    /// Horizon × followed series. Only these rows of the moving average matrices are formed.
    fn shares(
        &self,
        shape: &Shape,
        rows: &mut Recursion,
        covariance: &Covariance,
        responses: &[Vec<Lanes>],
    ) -> Vec<Vec<Lanes>> {
        let mut shares = vec![Vec::new(); responses.len()];
        for series in self.followed(shape) {
            rows.reset();
            rows.now[series] = Lanes::splat(1.0);
            let (mut explained, mut total) = (Lanes::ZERO, Lanes::ZERO);
            for (horizon, responses) in responses.iter().enumerate() {
                if horizon > 0 {
                    rows.advance();
                }
                explained += responses[series] * responses[series];
                total += covariance.quadratic_form(&rows.now);
                shares[horizon].push(explained / total);
            }
        }
        shares
    }

    /// Period × region × followed variable: the recursion, fed with every date's shock.
    fn history(
        &self,
        design: &Design,
        draws: &[&Draw; LANES],
        recursion: &mut Recursion,
        impact: &[Lanes],
    ) -> Vec<Lanes> {
        let shape = &design.shape;
        let errors = draws.map(|draw| {
            design.national_errors(self.series, draw.national_coefficients(shape, self.series))
        });
        let mut history = Vec::with_capacity(shape.periods * self.regions.len() * self.of.len());
        recursion.reset();
        for period in 0..shape.periods {
            recursion.advance();
            let size = Lanes(errors.each_ref().map(|errors| errors[period])) / impact[self.series];
            recursion.now.iter_mut().zip(impact).for_each(|(now, &impact)| *now += impact * size);
            for members in &self.regions {
                history.extend(self.of.iter().map(|&variable| {
                    members.iter().fold(Lanes::ZERO, |mean, &(unit, weight)| {
                        mean + recursion.now[shape.stacked(unit, variable)] * weight
                    })
                }));
            }
        }
        history
    }
}

/// A start for power iteration that has a part in every mode, whatever the series' units.
fn probe(design: &Design) -> Vec<f64> {
    let mut random = Seed::new(0).stream(Replicate(0));
    let scales: Array1<f64> = design.series.std_axis(ndarray::Axis(1), 0.0);
    scales.iter().map(|scale| scale * random.random_range(0.0..1.0)).collect()
}

/// Writes each cell's lanes from draw `first` on, in an array with `count` draws to a cell.
fn scatter(
    cells: impl Iterator<Item = Lanes>,
    array: Option<&mut [f64]>,
    first: usize,
    count: usize,
) {
    for (draws, lanes) in array.expect("a new array is contiguous").chunks_mut(count).zip(cells) {
        draws[first..].iter_mut().zip(lanes.0).for_each(|(draw, value)| *draw = value);
    }
}

impl Covariance {
    fn new(shape: &Shape, draws: &[&Draw; LANES]) -> Self {
        let series = shape.series();
        let variance = |at: usize| Lanes(draws.map(|draw| draw.mean_variances[at]));
        let column = |factor: usize| {
            let scale = Lanes(variance(series + factor).0.map(f64::sqrt));
            let loading =
                |at| Lanes(draws.map(|draw| f64::from(draw.loadings[factor * series + at])));
            (0..series).map(|at| loading(at) * scale).collect()
        };
        Self {
            own: (0..series).map(variance).collect(),
            common: (0..shape.factors).map(column).collect(),
        }
    }

    /// The first column of the Cholesky factor, were `shocked` the first series.
    fn impact(&self, shocked: usize) -> Vec<Lanes> {
        let mut column = vec![Lanes::ZERO; self.own.len()];
        column[shocked] = self.own[shocked];
        for common in &self.common {
            column.iter_mut().zip(common).for_each(|(total, &x)| *total += x * common[shocked]);
        }
        let size = Lanes(column[shocked].0.map(f64::sqrt));
        column.iter().map(|&covariance| covariance / size).collect()
    }

    /// v'Θ̄v.
    fn quadratic_form(&self, vector: &[Lanes]) -> Lanes {
        let mut result = Lanes::ZERO;
        each_part!(|part| {
            let mut total = part.splat(0.0);
            for (value, variance) in vector.iter().zip(&self.own) {
                total = (part.load(value) * part.load(value)).mul_add(part.load(variance), total);
            }
            for common in &self.common {
                let mut exposure = part.splat(0.0);
                for (value, loading) in vector.iter().zip(common) {
                    exposure = part.load(value).mul_add(part.load(loading), exposure);
                }
                total = exposure.mul_add(exposure, total);
            }
            part.store(&mut result, total);
        });
        result
    }
}
