//! What draws imply of one identified shock: its responses, its shares of the forecast errors'
//! variances, and what it contributed at each date.

use ndarray::{Array3, Array4, Axis, s};
use rand::RngExt;
use rand_distr::Exp1;
use serde::Serialize;

use super::covariance::Covariance;
use super::design::Design;
use super::draw::Draw;
use super::dynamics::{Recursion, SparseForm};
use super::kernels::{add_scaled, dot};
use super::octet::Octet;
use super::shape::{Members, Observable, Shape, Sum};
use crate::random::Stream;
use crate::simd::Lanes;
use crate::var::{DependentShock, Identification};

/// A shock, and what to follow of it.
#[derive(Clone, Debug, Serialize)]
pub struct Shock {
    /// The series among whose errors it is identified.
    pub block: Vec<Observable>,
    pub identification: Identification,
    /// The place in the block of the series that it is named for.
    pub shocked: usize,
    /// That series' response at horizon 0. By default the shock is of one standard deviation.
    pub impact: Option<f64>,
    /// Whether the errors' covariance is a Bayesian bootstrap of each draw's residuals, and not the
    /// mean over dates of the model's.
    pub from_residuals: bool,
    /// The units' variables to follow.
    pub of: Vec<usize>,
    /// The last horizon; the first is 0.
    pub horizon: usize,
}

/// In the user's units. In each array the last axis is the draw.
pub struct Effects {
    /// Whether a shock with the signs was found. If not, the draw's numbers mean nothing.
    pub identified: Vec<bool>,
    /// Horizon × the national series and then the followed variables' means.
    pub aggregate_responses: Array3<f64>,
    /// Horizon × unit × followed variable.
    pub responses: Array4<f64>,
    /// The shock's share of the variance of the forecast error, with the axes of `responses`.
    pub shares: Array4<f64>,
    /// What the shocks so far have contributed: period × region × followed variable.
    pub history: Array4<f64>,
}

impl Shock {
    /// `sizes` weighs units in the means over all of them. `random` has a stream for each draw.
    pub fn follow(
        &self,
        design: &Design,
        (sizes, regions): (&Members, &[Members]),
        draws: &[Draw],
        random: &mut [Stream],
    ) -> Result<Effects, DependentShock> {
        let (shape, form) = (&design.shape, SparseForm::new(design));
        let (horizons, followed, count) = (self.horizon + 1, self.of.len(), draws.len());
        let mut effects = Effects {
            identified: Vec::new(),
            aggregate_responses: Array3::zeros((horizons, shape.national + followed, count)),
            responses: Array4::zeros((horizons, shape.units, followed, count)),
            shares: Array4::zeros((horizons, shape.units, followed, count)),
            history: Array4::zeros((shape.periods, regions.len(), followed, count)),
        };
        let sums = |of: &[Observable], sizes| -> Vec<Sum> {
            of.iter().map(|observable| observable.weights(shape, sizes)).collect()
        };
        let means: Vec<_> = self.of.iter().copied().map(Observable::Mean).collect();
        let national: Vec<_> = (0..shape.national).map(Observable::Series).collect();
        let local: Vec<_> = self.followed(shape).map(Observable::Series).collect();
        let reported = [&national[..], &means, &local].concat();
        let (block, reported_sums) = (sums(&self.block, sizes), sums(&reported, sizes));
        let regional: Vec<_> = regions.iter().flat_map(|region| sums(&means, region)).collect();
        for octet in Octet::all(draws) {
            let random = &mut random[octet.first..][..octet.count];
            let (mut forwards, mut transposed) = (form.forwards(&octet), form.transposed(&octet));
            let (errors, loadings) = (forwards.errors(), octet.loadings(shape));
            let (variances, loadings) = match self.from_residuals {
                true => (flat_dirichlet(shape.periods, random), &errors),
                false => (octet.mean_variances(shape), &loadings),
            };
            let covariance = Covariance::new(&variances, loadings);
            let recursions = (&mut forwards, &mut transposed);
            let (weights, identified) = self.identify(&block, covariance, recursions, random)?;
            effects.identified.extend(identified);
            let impulse = covariance.times(&weights);

            forwards.start_from_errors(&impulse);
            let (impact, own) = (forwards.now.clone(), forwards.sum(&block[self.shocked]));
            let mut responses = along(&mut forwards, horizons, |recursion| {
                reported_sums.iter().map(|sum| recursion.sum(sum)).collect()
            });
            for (horizon, place) in self.identification.zeros() {
                set(&mut responses, &reported, (horizon, self.block[place]), 0.0);
            }
            let aggregates = national.len() + means.len();
            let recursions = (&mut forwards, &mut transposed);
            let totals = self.error_variances(&reported_sums[aggregates..], covariance, recursions);
            let own_responses = responses.iter().map(|all| &all[aggregates..]);
            octet.scatter(shares(own_responses, &totals), &mut effects.shares);
            if let Some(wanted) = self.impact {
                let factor = Lanes::splat(wanted) / own;
                responses.iter_mut().flatten().for_each(|value| *value = *value * factor);
                set(&mut responses, &reported, (0, self.block[self.shocked]), wanted);
            }
            let cells = responses.iter().flat_map(|all| &all[..aggregates]).copied();
            octet.scatter(cells, &mut effects.aggregate_responses);
            let cells = responses.iter().flat_map(|all| &all[aggregates..]).copied();
            octet.scatter(cells, &mut effects.responses);
            let sizes = errors.iter().map(|errors| dot(&weights, errors));
            octet.scatter(history(&mut forwards, &impact, sizes, &regional), &mut effects.history);
        }
        Ok(effects)
    }

    /// The stacked series that are followed, unit by unit.
    fn followed(&self, shape: &Shape) -> impl Iterator<Item = usize> {
        (0..shape.units)
            .flat_map(move |unit| self.of.iter().map(move |&at| shape.stacked(unit, at)))
    }

    /// The shock as weights on the equations' errors, and whether each draw has one.
    fn identify(
        &self,
        block: &[Sum],
        covariance: Covariance,
        (forwards, transposed): (&mut Recursion, &mut Recursion),
        random: &mut [Stream],
    ) -> Result<(Vec<Lanes>, Vec<bool>), DependentShock> {
        let horizons = self.identification.horizon() + 1;
        let mut covariances = Array4::zeros((random.len(), horizons, block.len(), block.len()));
        let mut exposures = Vec::new();
        for (column, sum) in block.iter().enumerate() {
            transposed.start_from_sum(sum);
            forwards.start_from_errors(&covariance.times(&transposed.now));
            let moved =
                along(forwards, horizons, |at| block.iter().map(|sum| at.sum(sum)).collect());
            for ((lane, horizon, row), cell) in
                covariances.slice_mut(s![.., .., .., column]).indexed_iter_mut()
            {
                *cell = moved[horizon][row].0[lane];
            }
            exposures.push(transposed.now.clone());
        }
        let (mut on_block, mut identified) = (vec![Lanes::ZERO; block.len()], Vec::new());
        for (lane, (covariances, random)) in covariances.axis_iter(Axis(0)).zip(random).enumerate()
        {
            let found = self.identification.weights(covariances, random)?;
            identified.push(found.is_some());
            for (lanes, &weight) in on_block.iter_mut().zip(found.iter().flatten()) {
                lanes.0[lane] = weight;
            }
        }
        let mut weights = vec![Lanes::ZERO; transposed.now.len()];
        for (weight, exposures) in on_block.iter().zip(&exposures) {
            add_scaled(&mut weights, weight, exposures);
        }
        Ok((weights, identified))
    }

    /// What the errors of each horizon add to the variance of each followed series' forecast error.
    fn error_variances(
        &self,
        followed: &[Sum],
        covariance: Covariance,
        (forwards, transposed): (&mut Recursion, &mut Recursion),
    ) -> Vec<Vec<Lanes>> {
        let mut variances = vec![vec![Lanes::ZERO; followed.len()]; self.horizon + 1];
        // The residuals' covariance has a term for each date, which every quadratic form would pay for.
        if self.from_residuals {
            for (errors, &weight) in covariance.loadings.iter().zip(covariance.common) {
                forwards.start_from_errors(errors);
                for variances in &mut variances {
                    for (variance, sum) in variances.iter_mut().zip(followed) {
                        let effect = forwards.sum(sum);
                        *variance += effect * effect * weight;
                    }
                    forwards.advance();
                }
            }
            return variances;
        }
        for (at, sum) in followed.iter().enumerate() {
            transposed.start_from_sum(sum);
            for (horizon, variances) in variances.iter_mut().enumerate() {
                if horizon > 0 {
                    transposed.advance();
                }
                variances[at] = covariance.quadratic_form(&transposed.now);
            }
        }
        variances
    }
}

/// What `read` finds now and at each later horizon.
fn along(
    recursion: &mut Recursion,
    horizons: usize,
    read: impl Fn(&Recursion) -> Vec<Lanes>,
) -> Vec<Vec<Lanes>> {
    let first = read(recursion);
    let later = (1..horizons).map(|_| {
        recursion.advance();
        read(recursion)
    });
    std::iter::once(first).chain(later).collect()
}

/// Removes the rounding from a response that the job fixes, if it is reported.
fn set(responses: &mut [Vec<Lanes>], reported: &[Observable], at: (usize, Observable), value: f64) {
    let place = reported.iter().position(|&observable| observable == at.1);
    if let (Some(responses), Some(place)) = (responses.get_mut(at.0), place) {
        responses[place] = Lanes::splat(value);
    }
}

/// Horizon × followed series.
fn shares<'a>(
    responses: impl Iterator<Item = &'a [Lanes]>,
    variances: &[Vec<Lanes>],
) -> Vec<Lanes> {
    let (mut sums, mut shares) = (vec![[Lanes::ZERO; 2]; variances[0].len()], Vec::new());
    for (responses, variances) in responses.zip(variances) {
        for (([explained, total], &response), &variance) in
            sums.iter_mut().zip(responses).zip(variances)
        {
            *explained += response * response;
            *total += variance;
            shares.push(*explained / *total);
        }
    }
    shares
}

/// Period × `sums`: the recursion, fed at every date with `impact` times that date's shock.
fn history(
    recursion: &mut Recursion,
    impact: &[Lanes],
    shocks: impl Iterator<Item = Lanes>,
    sums: &[Sum],
) -> Vec<Lanes> {
    let mut history = Vec::new();
    recursion.reset();
    for shock in shocks {
        recursion.advance();
        add_scaled(&mut recursion.now, &shock, impact);
        history.extend(sums.iter().map(|sum| recursion.sum(sum)));
    }
    history
}

/// Weights that are uniform on the simplex, from each lane's own stream.
fn flat_dirichlet(count: usize, random: &mut [Stream]) -> Vec<Lanes> {
    let mut weights = vec![Lanes::splat(1.0); count];
    for (lane, random) in random.iter_mut().enumerate() {
        weights.iter_mut().for_each(|weight| weight.0[lane] = random.sample(Exp1));
    }
    let total = weights.iter().fold(Lanes::ZERO, |total, &weight| total + weight);
    weights.into_iter().map(|weight| weight / total).collect()
}
