//! The wild cluster bootstrap with the null imposed, without refitting: Roodman, MacKinnon, Nielsen
//! and Webb (2019).
//!
//! For one term let q = X·B(·, j), and let δ be its estimate less the value that is tested. The
//! restricted residuals are u = e + δ·q/B(j, j). A replicate multiplies them by a number v(g) for
//! each cluster, and its statistic is c'v / ‖Av‖: c holds the clusters' sums of w·q·u, and Av those
//! of w·q·(what the fixed effects and terms leave of v·u). Both are linear in δ, so five numbers
//! give a replicate's statistic at every δ.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::absorb::{Accuracy, Projection, SortedRows};
use super::error::Error;
use super::factor::Factor;
use super::fit::Fit;
use super::kernels::{add_scaled, dot, vectorized};
use super::variance::Scores;
use crate::random::{Replicate, Seed};

/// The most numbers that the clusters' sums may hold (1 GiB), and the dense matrices (256 MiB).
const MAX_SUMS: usize = 1 << 27;
const MAX_DENSE: usize = 1 << 25;
/// Absorbing a row costs about as much as this many cells of a matrix-vector product.
const CELLS_PER_ROW: usize = 50;
/// A replicate whose statistic is this close to the sample's ties with it, and does not count.
const TIE: f64 = 1.0 + 1e-9;

/// The distribution of a cluster's multiplier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Multipliers {
    Rademacher,
    Webb,
}

impl Multipliers {
    fn values(self) -> &'static [f64] {
        const SMALL: f64 = std::f64::consts::FRAC_1_SQRT_2;
        const LARGE: f64 = 1.224_744_871_391_589;
        match self {
            Self::Rademacher => &[-1.0, 1.0],
            Self::Webb => &[-LARGE, -1.0, -SMALL, SMALL, 1.0, LARGE],
        }
    }

    /// How many vectors of multipliers there are, if that is at most `replicates`.
    pub fn enumerable(self, clusters: usize, replicates: u64) -> Option<u64> {
        let count = (self.values().len() as u64).checked_pow(clusters.try_into().ok()?)?;
        (count <= replicates).then_some(count)
    }

    /// Replicate `number` of `seed`; or without one, the vector whose digits are those of `number`.
    pub(super) fn fill(self, seed: Option<Seed>, mut number: u64, multipliers: &mut [f64]) {
        let values = self.values();
        match (seed.map(|seed| seed.stream(Replicate(number))), self) {
            (None, _) => {
                for multiplier in multipliers {
                    *multiplier = values[(number % values.len() as u64) as usize];
                    number /= values.len() as u64;
                }
            }
            (Some(mut stream), Self::Rademacher) => {
                for chunk in multipliers.chunks_mut(64) {
                    let bits = stream.next_u64();
                    chunk
                        .iter_mut()
                        .zip(0..)
                        .for_each(|(v, bit)| *v = values[(bits >> bit & 1) as usize]);
                }
            }
            (Some(mut stream), Self::Webb) => {
                multipliers.fill_with(|| values[stream.random_range(0..6u32) as usize]);
            }
        }
    }
}

/// One replicate of one term. Its statistic is (n₀ + n₁δ) / √(d₀ + d₁δ + d₂δ²).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WildDraw {
    numerator: [f64; 2],
    denominator: [f64; 3],
}

/// What is not defined is NaN, as is an end of the interval that does not exist.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WildTest {
    pub p_value: f64,
    pub conf_low: f64,
    pub conf_high: f64,
}

/// All that the replicates need of a least-squares fit without instruments. Vectors by cluster come
/// in pairs: the part of u that is e, and the part that δ multiplies.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Wild {
    clusters: usize,
    /// Whether the fit has standard errors at all.
    is_testable: bool,
    /// The clusters' sums of w·e times each orthonormal regressor, regressor after regressor.
    residual_sums: Vec<f64>,
    terms: Vec<WildTerm>,
    /// Only if some term is [`NetOfEffects::Absorbed`].
    rows: Option<Rows>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct WildTerm {
    estimate: f64,
    bread: f64,
    /// c.
    numerators: [Vec<f64>; 2],
    /// As `residual_sums`, of w·q.
    influence_sums: Vec<f64>,
    net_of_effects: NetOfEffects,
}

/// The way from v to the clusters' sums of w·q·(what the fixed effects leave of v·u).
#[derive(Clone, Debug, Serialize, Deserialize)]
enum NetOfEffects {
    /// The effects are nested in the clusters and take nothing, so the sums are c·v.
    Nested,
    /// A matrix with a row and a column for each cluster.
    Dense([Vec<f64>; 2]),
    /// That would be too large, so each replicate is absorbed. This is q.
    Absorbed(Vec<f64>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Rows {
    sorted: SortedRows,
    weights: Vec<f64>,
    residuals: Vec<f64>,
    clusters: Factor,
}

impl Wild {
    /// `terms` are positions among the estimates, and `clusters` are on the model's input rows.
    pub fn new(fit: &Fit, clusters: &Factor, terms: &[usize]) -> Result<Self, Error> {
        let Fit { design, weights, equation, .. } = fit;
        let clusters = clusters.select(fit.used_rows()).compact().0;
        let count = clusters.levels();
        if (terms.len() + 1) * (equation.rank() + 2) * count > MAX_SUMS {
            return Err(Error::BootstrapTooLarge { terms: terms.len(), clusters: count });
        }
        let is_nested = design.sorted.parts().all(|(factor, ..)| factor.is_nested_in(&clusters));
        let is_dense = count * count <= CELLS_PER_ROW * design.rows()
            && 2 * terms.len() * count * count <= MAX_DENSE;
        let projection = (!is_nested && is_dense).then(|| Projection::new(&design.sorted, weights));
        let regressor_sums = |values: &[f64]| {
            let regressors = equation.orthonormal.view();
            Scores { fit, regressors, residuals: &[values] }.sums(&clusters, 0..count)
        };
        let estimates: Vec<f64> = fit.estimates().iter().flatten().copied().collect();

        let term = |&position: &usize| {
            let (influence, bread) = equation.influence(design, position);
            let sums = |values: &[f64]| {
                [(&equation.residuals, 1.0), (&influence, bread)].map(|(part, divisor)| {
                    let rows = values.iter().zip(part).zip(weights);
                    clusters
                        .totals(rows.map(|((value, part), weight)| weight * value * part / divisor))
                })
            };
            let (numerators, influence_sums) = (sums(&influence), regressor_sums(&influence));
            let net_of_effects = match &projection {
                None if is_nested => NetOfEffects::Nested,
                None => NetOfEffects::Absorbed(influence),
                Some(projection) => {
                    let mut matrices = [Vec::new(), Vec::new()];
                    for cluster in 0..count as u32 {
                        let own = influence.iter().zip(clusters.codes());
                        let mut values: Vec<f64> =
                            own.map(|(&q, &code)| if code == cluster { q } else { 0.0 }).collect();
                        projection.absorb(
                            &mut values,
                            &mut vec![0.0; design.sorted.levels()],
                            Accuracy::FULL,
                        )?;
                        matrices
                            .iter_mut()
                            .zip(sums(&values))
                            .for_each(|(matrix, row)| matrix.extend(row));
                    }
                    NetOfEffects::Dense(matrices)
                }
            };
            Ok(WildTerm {
                estimate: estimates[position],
                bread,
                numerators,
                influence_sums,
                net_of_effects,
            })
        };
        let parameters = equation.rank() + fit.effect_parameters(std::slice::from_ref(&clusters));
        Ok(Self {
            clusters: count,
            is_testable: count > 1 && design.rows() > parameters,
            terms: terms.iter().map(term).collect::<Result<_, Error>>()?,
            residual_sums: regressor_sums(&equation.residuals),
            rows: (!is_nested && !is_dense).then(|| Rows {
                sorted: design.sorted.clone(),
                weights: weights.clone(),
                residuals: equation.residuals.clone(),
                clusters: clusters.clone(),
            }),
        })
    }

    pub fn clusters(&self) -> usize {
        self.clusters
    }

    /// For each term, its draws in these replicates. Without a seed they are enumerated.
    pub fn draws(
        &self,
        distribution: Multipliers,
        seed: Option<Seed>,
        replicates: std::ops::Range<u64>,
    ) -> Result<Vec<Vec<WildDraw>>, Error> {
        let rows =
            self.rows.as_ref().map(|rows| (rows, Projection::new(&rows.sorted, &rows.weights)));
        let mut draws = vec![Vec::new(); self.terms.len()];
        let mut multipliers = vec![0.0; self.clusters];
        let mut scores = [multipliers.clone(), multipliers.clone()];
        let mut shifts = Vec::new();
        for replicate in replicates {
            isard_stop::check();
            distribution.fill(seed, replicate, &mut multipliers);
            let absorbed = |values: &[f64]| {
                rows.as_ref().map(|(rows, by)| rows.absorb(by, values, &multipliers))
            };
            let residuals =
                self.rows.as_ref().and_then(|rows| absorbed(&rows.residuals)).transpose()?;
            shifts.clear();
            shifts.extend(
                self.residual_sums.chunks_exact(self.clusters).map(|sums| dot(sums, &multipliers)),
            );
            for (term, draws) in self.terms.iter().zip(&mut draws) {
                if let (NetOfEffects::Absorbed(influence), Some(rows), Some(residuals)) =
                    (&term.net_of_effects, &self.rows, &residuals)
                {
                    let own = absorbed(influence).transpose()?.unwrap_or_default();
                    scores = [
                        rows.sums(influence, residuals, 1.0),
                        rows.sums(influence, &own, term.bread),
                    ];
                }
                draws.push(vectorized(
                    #[inline(always)]
                    || term.draw(&multipliers, &shifts, &mut scores),
                ));
            }
        }
        Ok(draws)
    }

    /// The test that a term's coefficient is 0, and the interval of the values that the same draws
    /// do not reject.
    pub fn test(&self, term: usize, draws: &[WildDraw], level: f64) -> WildTest {
        let WildTerm { estimate, numerators: [scores, _], .. } = &self.terms[term];
        let error = dot(scores, scores).sqrt();
        if !self.is_testable || !error.is_normal() || draws.is_empty() {
            return WildTest { p_value: f64::NAN, conf_low: f64::NAN, conf_high: f64::NAN };
        }
        let p_value = |shift: f64| {
            isard_stop::check();
            let threshold = (TIE * shift / error).powi(2);
            let exceeds =
                |WildDraw { numerator: [n0, n1], denominator: [d0, d1, d2] }: &&WildDraw| {
                    (n0 + n1 * shift).powi(2) > threshold * (d0 + shift * (d1 + shift * d2))
                };
            draws.iter().filter(exceeds).count() as f64 / draws.len() as f64
        };
        // 1 − 0.9 is a little below 0.1, which a share of exactly a tenth must not exceed.
        let is_inside = |shift: f64| p_value(shift) > 1.0 - level + 1e-12;
        let reach = |direction: f64| {
            let mut steps = (0..24).map(|doublings| direction * error * 2f64.powi(doublings));
            let Some(mut outside) = steps.find(|&shift| !is_inside(shift)) else { return f64::NAN };
            let mut inside = if outside.abs() > error { outside / 2.0 } else { 0.0 };
            while (outside - inside).abs() > 1e-6 * error {
                let middle = inside.midpoint(outside);
                *if is_inside(middle) { &mut inside } else { &mut outside } = middle;
            }
            inside.midpoint(outside)
        };
        WildTest {
            p_value: p_value(*estimate),
            conf_low: estimate - reach(1.0),
            conf_high: estimate - reach(-1.0),
        }
    }
}

impl WildTerm {
    /// `shifts` are the orthonormal regressors' coefficients in the regression of v·e. `scores` is
    /// scratch space, which holds the sums net of the effects if they were absorbed.
    #[inline(always)]
    fn draw(&self, multipliers: &[f64], shifts: &[f64], scores: &mut [Vec<f64>; 2]) -> WildDraw {
        for (part, scores) in scores.iter_mut().enumerate() {
            match &self.net_of_effects {
                NetOfEffects::Nested => {
                    let products = self.numerators[part].iter().zip(multipliers);
                    scores.iter_mut().zip(products).for_each(|(score, (c, v))| *score = c * v);
                }
                NetOfEffects::Dense(matrices) => {
                    let rows = matrices[part].chunks_exact(multipliers.len());
                    scores
                        .iter_mut()
                        .zip(rows)
                        .for_each(|(score, row)| *score = dot(row, multipliers));
                }
                NetOfEffects::Absorbed(_) => {}
            }
        }
        let [constant, slope] = scores;
        for (sums, shift) in self.influence_sums.chunks_exact(multipliers.len()).zip(shifts) {
            add_scaled(constant, -shift, sums);
            add_scaled(slope, -dot(sums, multipliers) / self.bread, sums);
        }
        WildDraw {
            numerator: [
                dot(&self.numerators[0], multipliers),
                dot(&self.numerators[1], multipliers),
            ],
            denominator: [dot(constant, constant), 2.0 * dot(constant, slope), dot(slope, slope)],
        }
    }
}

impl Rows {
    /// What the fixed effects leave of `values` times their clusters' multipliers.
    fn absorb(
        &self,
        projection: &Projection,
        values: &[f64],
        multipliers: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let rows = values.iter().zip(self.clusters.codes());
        let mut values: Vec<f64> =
            rows.map(|(value, &code)| value * multipliers[code as usize]).collect();
        projection.absorb(&mut values, &mut vec![0.0; self.sorted.levels()], Accuracy::FULL)?;
        Ok(values)
    }

    fn sums(&self, left: &[f64], right: &[f64], divisor: f64) -> Vec<f64> {
        let rows = left.iter().zip(right).zip(&self.weights);
        self.clusters.totals(rows.map(|((left, right), weight)| weight * left * right / divisor))
    }
}

#[cfg(test)]
impl WildDraw {
    pub(super) fn statistic(&self, shift: f64) -> f64 {
        let Self { numerator: [n0, n1], denominator: [d0, d1, d2] } = self;
        (n0 + n1 * shift) / (d0 + shift * (d1 + shift * d2)).sqrt()
    }
}
