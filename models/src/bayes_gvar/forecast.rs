//! Each draw's forecast. Its volatilities run on by their own processes, and given those the future
//! is normal: one path is drawn from it, moved to meet any conditions, and scored against outturns.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use ndarray::{Array3, ArrayView2};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::covariance::Covariance;
use super::design::Design;
use super::draw::Draw;
use super::dynamics::{Recursion, SparseForm};
use super::gaussian::{LaneCholesky, packed};
use super::kernels::{add_scaled, dot};
use super::octet::Octet;
use super::shape::{Members, Sum};
use crate::random::Stream;
use crate::simd::{self, Lanes};
use crate::var::Condition;

pub struct Forecast<'a> {
    /// The dates to forecast.
    pub steps: usize,
    /// Weighs the units in the means.
    pub sizes: &'a Members,
    /// In the user's units.
    pub conditions: &'a [Condition],
    /// What came to pass, by step and observable, for at most `steps` dates.
    pub outturns: ArrayView2<'a, f64>,
}

/// Step × [observable](super::Shape::observables) × draw, in the user's units.
pub struct Predictions {
    pub paths: Array3<f64>,
    /// The same paths, moved to meet the conditions. It has no steps if there are none.
    pub conditional: Array3<f64>,
    /// The logarithm of the normal density at each outturn.
    pub log_densities: Array3<f64>,
}

/// In some draw the conditions' covariance matrix is singular, to rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SingularConditions;

impl Forecast<'_> {
    /// `random` has a stream for each draw.
    pub fn predict(
        &self,
        design: &Design,
        draws: &[Draw],
        random: &mut [Stream],
    ) -> Result<Predictions, SingularConditions> {
        let (shape, form) = (&design.shape, SparseForm::new(design));
        let shown: Vec<_> = shape.observables().map(|one| one.weights(shape, self.sizes)).collect();
        let conditioned = if self.conditions.is_empty() { 0 } else { self.steps };
        let [mut paths, mut conditional, mut log_densities] =
            [self.steps, conditioned, self.outturns.nrows()]
                .map(|steps| Array3::zeros((steps, shown.len(), draws.len())));
        for octet in Octet::all(draws) {
            let (loadings, random) =
                (octet.loadings(shape), &mut random[octet.first..][..octet.count]);
            let (variances, mut errors) = self.draw_future(design, &octet, &loadings, random);
            let covariances: Vec<_> =
                variances.iter().map(|all| Covariance::new(all, &loadings)).collect();
            let mut forwards = form.forwards(&octet);
            let mut path = |errors: &[Vec<Lanes>]| self.path(design, &mut forwards, errors, &shown);
            let (values, gaps) = path(&errors);
            octet.scatter(values, &mut paths);
            if conditioned > 0 {
                let spreads = self.condition(
                    &mut errors,
                    gaps.clone(),
                    &covariances,
                    form.transposed(&octet),
                )?;
                let (values, left) = path(&errors);
                // Rounding can carry a singular matrix through its factorisation, but not through this.
                let is_met = |lane: usize| {
                    let in_spreads = |gaps: &[Lanes]| {
                        let sizes =
                            gaps.iter().zip(&spreads).map(|(gap, sd)| gap.0[lane] / sd.0[lane]);
                        sizes.map(f64::abs).sum::<f64>()
                    };
                    in_spreads(&left) <= 1e-5 * (1.0 + in_spreads(&gaps))
                };
                if !(0..octet.count).all(is_met) {
                    return Err(SingularConditions);
                }
                octet.scatter(values, &mut conditional);
            }
            if !self.outturns.is_empty() {
                let (means, _) = path(&vec![vec![Lanes::ZERO; shape.series()]; self.steps]);
                let scored = &covariances[..self.outturns.nrows()];
                let variances = error_variances(&shown, scored, form.transposed(&octet));
                let cells = self.outturns.iter().zip(means).zip(variances);
                let cells = cells.map(|((&outturn, mean), variance)| {
                    let logarithm = Lanes((variance * TAU).0.map(libm::log));
                    (logarithm + (mean - outturn) * (mean - outturn) / variance) * -0.5
                });
                octet.scatter(cells, &mut log_densities);
            }
        }
        Ok(Predictions { paths, conditional, log_densities })
    }

    /// For each step, the variances of the series' own errors and of the factors, and the equations'
    /// errors. A longer forecast begins with the same numbers.
    pub(super) fn draw_future(
        &self,
        design: &Design,
        octet: &Octet,
        loadings: &[Vec<Lanes>],
        random: &mut [Stream],
    ) -> (Vec<Vec<Lanes>>, Vec<Vec<Lanes>>) {
        let (series, processes) = (design.shape.series(), design.shape.series() + loadings.len());
        let [mut log_variances, mu, phi, sigma] = [0, 1, 2, 3].map(|field| -> Vec<_> {
            (0..processes).map(|at| octet.gather(|draw| draw.processes[at][field])).collect()
        });
        let mut normals = || {
            let mut normals = vec![Lanes::ZERO; processes];
            for (lane, random) in random.iter_mut().enumerate() {
                normals
                    .iter_mut()
                    .for_each(|normal| normal.0[lane] = random.sample(StandardNormal));
            }
            normals
        };
        let step = |_| {
            isard_stop::check();
            for (at, (value, noise)) in log_variances.iter_mut().zip(normals()).enumerate() {
                *value = mu[at] + phi[at] * (*value - mu[at]) + sigma[at] * noise;
            }
            let mut values: Vec<_> = log_variances.iter().map(|lanes| lanes.0).collect();
            simd::exp(values.as_flattened_mut());
            let floors = design.scaling.floors.iter().copied().chain(std::iter::repeat(0.0));
            let variances: Vec<_> =
                values.into_iter().zip(floors).map(|(x, floor)| Lanes(x) + floor).collect();
            let scaled =
                |(noise, variance): (Lanes, &Lanes)| noise * Lanes(variance.0.map(f64::sqrt));
            let mut errors: Vec<_> = normals().into_iter().zip(&variances).map(scaled).collect();
            for (factor, loadings) in errors.split_off(series).iter().zip(loadings) {
                add_scaled(&mut errors, factor, loadings);
            }
            (variances, errors)
        };
        (0..self.steps).map(step).unzip()
    }

    /// The path with these errors, step × `shown`, and how far it falls short of each condition.
    fn path(
        &self,
        design: &Design,
        recursion: &mut Recursion,
        errors: &[Vec<Lanes>],
        shown: &[Sum],
    ) -> (Vec<Lanes>, Vec<Lanes>) {
        let centres = &design.scaling.centres;
        let (mut values, mut gaps) = (Vec::new(), vec![Lanes::ZERO; self.conditions.len()]);
        recursion.start_from_data(design.series.ncols());
        for (step, errors) in errors.iter().enumerate() {
            recursion.simulate(errors);
            let value = |sum: &Sum| {
                let centre = sum.iter().map(|&(series, weight)| weight * centres[series]);
                recursion.sum(sum) + centre.sum::<f64>()
            };
            values.extend(shown.iter().map(value));
            for (gap, given) in gaps.iter_mut().zip(self.conditions) {
                if given.target.step == step {
                    *gap = Lanes::splat(given.value) - value(&given.target.weights);
                }
            }
        }
        (values, gaps)
    }

    /// Adds to the errors of every step their regression on the `gaps`, which closes those: the
    /// tuned form of [`Var::conditioned`](crate::var::Var::conditioned). Returns the standard
    /// deviation of each condition's target.
    fn condition(
        &self,
        errors: &mut [Vec<Lanes>],
        mut gaps: Vec<Lanes>,
        covariances: &[Covariance],
        mut transposed: Recursion,
    ) -> Result<Vec<Lanes>, SingularConditions> {
        // Conditions on one sum share its exposures, by horizon.
        let name =
            |sum: &Sum| sum.iter().map(|&(at, weight)| (at, weight.to_bits())).collect::<Vec<_>>();
        let mut latest_first: Vec<_> = self.conditions.iter().map(|given| &given.target).collect();
        latest_first.sort_by_key(|target| std::cmp::Reverse(target.step));
        let mut by_sum = BTreeMap::new();
        for target in latest_first {
            by_sum.entry(name(&target.weights)).or_insert_with(|| {
                transposed.start_from_sum(&target.weights);
                let next = |_| {
                    let exposures = transposed.now.clone();
                    transposed.advance();
                    exposures
                };
                (0..=target.step).map(next).collect::<Vec<_>>()
            });
        }
        let targets = self.conditions.iter().map(|given| &given.target);
        let targets: Vec<_> = targets.map(|at| (at.step, &by_sum[&name(&at.weights)])).collect();
        // The conditions that one step's errors reach, with their exposures to those.
        let reached = |step: usize| -> Vec<(usize, &[Lanes])> {
            let later = targets.iter().enumerate().filter(|(_, (own, _))| *own >= step);
            later.map(|(at, (own, exposures))| (at, &exposures[own - step][..])).collect()
        };

        let mut matrix = vec![Lanes::ZERO; packed(gaps.len(), 0)];
        for (step, covariance) in covariances.iter().enumerate() {
            let reached = reached(step);
            for (count, &(row, exposures)) in reached.iter().enumerate() {
                isard_stop::check();
                let weighted = covariance.times(exposures);
                for &(column, exposures) in &reached[..=count] {
                    matrix[packed(row, column)] += dot(&weighted, exposures);
                }
            }
        }
        let spreads =
            (0..gaps.len()).map(|at| Lanes(matrix[packed(at, at)].0.map(f64::sqrt))).collect();
        let cholesky = LaneCholesky::factor(&mut matrix, &vec![Lanes::ZERO; gaps.len()]);
        cholesky.map_err(|_| SingularConditions)?.solve(&mut gaps);
        for (step, (errors, covariance)) in errors.iter_mut().zip(covariances).enumerate() {
            let mut total = vec![Lanes::ZERO; errors.len()];
            for (at, exposures) in reached(step) {
                add_scaled(&mut total, &gaps[at], exposures);
            }
            errors
                .iter_mut()
                .zip(covariance.times(&total))
                .for_each(|(error, shift)| *error += shift);
        }
        Ok(spreads)
    }
}

/// The variance of each forecast error, step × `shown`, given the covariance of each step.
fn error_variances(
    shown: &[Sum],
    covariances: &[Covariance],
    mut transposed: Recursion,
) -> Vec<Lanes> {
    let mut variances = vec![Lanes::ZERO; covariances.len() * shown.len()];
    for (at, sum) in shown.iter().enumerate() {
        transposed.start_from_sum(sum);
        for horizon in 0..covariances.len() {
            for (step, covariance) in (horizon..covariances.len()).zip(covariances) {
                variances[step * shown.len() + at] += covariance.quadratic_form(&transposed.now);
            }
            transposed.advance();
        }
    }
    variances
}
