//! A replicate's system in its smallest form, which has neither unit roots nor idle lags.
//!
//! The *state* s(t) holds only what some equation reads: the error-correction terms, and lagged
//! changes. With the *pulse* x(t) = C s(t−1) + ζ(t),
//!
//! Δy(t) = G₀⁻¹ x(t), and s(t) = S s(t−1) + E x(t).
//!
//! C and S are sparse. Apart from roots of 0 and 1, S + E C has the companion matrix's eigenvalues.
//! Every variable is scaled to a size near 1, and a unit's relations are made orthogonal, so that
//! single precision keeps about five digits.

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, aview1, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::single::{Entry, Matrix};
use crate::linalg::{self, product};
use crate::random::{Replicate, Seed};
use crate::vecm_gvar::error::Regressor;
use crate::vecm_gvar::least_squares::Regression;
use crate::vecm_gvar::responses::{Combination, Identified, Propagated, Request};
use crate::vecm_gvar::sample::Term;
use crate::vecm_gvar::solution::LARGEST_STABLE_MODULUS;
use crate::vecm_gvar::stacked::Stacked;
use crate::vecm_gvar::unit::Model;

/// What all replicates of a model share.
pub(super) struct States<'a> {
    model: &'a Model,
    /// Each column as a combination of the series.
    links: Array2<f64>,
    /// The typical size of each series' ζ.
    scales: Array1<f64>,
    /// The states that follow the relations, each named as the next date's equations read it.
    terms: Vec<Term>,
    /// Each lagged term as a combination of those.
    meanings: BTreeMap<Term, Combination>,
}

/// The same term, one date later. `None` if that is not yet known when the state is.
fn later(term: Term) -> Option<Term> {
    match term {
        Term::Level { column, lag } if lag > 1 => Some(Term::Level { column, lag: lag - 1 }),
        Term::Change { column, lag } if lag > 1 => Some(Term::Change { column, lag: lag - 1 }),
        _ => None,
    }
}

impl<'a> States<'a> {
    pub(super) fn new(model: &'a Model, scales: Array1<f64>) -> Self {
        let (links, series) = (model.links.matrix(), model.links.series);
        let equations = model.units.iter().flat_map(|unit| unit.equations());
        let read: BTreeSet<Term> = equations
            .flat_map(|equations| &equations.terms)
            .filter(|term| {
                matches!(term, Term::Level { lag: 1.., .. } | Term::Change { lag: 1.., .. })
            })
            .flat_map(|&term| std::iter::successors(Some(term), |&term| later(term)))
            .collect();
        // Where the changes at one lag outnumber the series, those of the series serve for all.
        let changes_at = |at: usize| {
            read.iter()
                .filter(|term| matches!(term, Term::Change { lag, .. } if *lag == at))
                .count()
        };
        let is_crowded: Vec<bool> = (0..=model.order).map(|lag| changes_at(lag) > series).collect();
        let (mut terms, mut meanings) = (Vec::new(), BTreeMap::new());
        for lag in (1..=model.order).filter(|&lag| is_crowded[lag]) {
            for (column, weights) in links.outer_iter().enumerate() {
                let meaning =
                    (terms.len()..).zip(weights.iter().copied()).filter(|(_, w)| *w != 0.0);
                meanings.insert(Term::Change { column, lag }, meaning.collect());
            }
            terms.extend((0..series).map(|column| Term::Change { column, lag }));
        }
        for term in read {
            meanings.entry(term).or_insert_with(|| {
                terms.push(term);
                vec![(terms.len() - 1, 1.0)]
            });
        }
        Self { model, links, scales, terms, meanings }
    }

    /// `None` if G₀ is singular, or a unit's relations are.
    pub(super) fn system(&self, stacked: &Stacked) -> Option<StateSpace<'_>> {
        let inverse =
            linalg::inverse(stacked.present(self.links.view()).view()).ok()? * &self.scales;
        let on_columns = self.model.links.apply(inverse.view());
        let on_relations = stacked.relations_of(on_columns.view());
        let (first_term, series) = (on_relations.nrows(), self.scales.len());
        let mut on_states = Array2::zeros((first_term + self.terms.len(), series));
        let entry =
            |row: usize, column: usize, value: f64| Entry { row, column, value: value as f32 };
        let mut carried: Vec<_> = (0..first_term).map(|state| entry(state, state, 1.0)).collect();

        let mut relations: Vec<Combination> = Vec::new();
        for own in stacked.relations_of_units.iter().filter(|own| !own.is_empty()) {
            let factors = Regression::of_rows(on_relations.slice(s![own.clone(), ..])).ok()?;
            on_states.slice_mut(s![own.clone(), ..]).assign(&factors.basis());
            for (index, weights) in factors.upper.columns().into_iter().enumerate() {
                relations.push(own.clone().zip(weights.iter().copied()).take(index + 1).collect());
            }
        }
        let impact =
            |term: &Term| on_columns.row(term.column().expect("a state is a column's lag"));
        let sizes: Vec<f64> = self.terms.iter().map(|term| length(impact(term))).collect();
        let states_of = |term: Term| {
            let meaning = self.meanings.get(&term).into_iter().flatten();
            meaning.map(|&(index, weight)| (first_term + index, weight * sizes[index]))
        };
        for ((state, term), size) in (first_term..).zip(&self.terms).zip(&sizes) {
            if let Some(later) = later(*term) {
                carried.extend(
                    states_of(later).map(|(from, weight)| entry(state, from, weight / size)),
                );
                continue;
            }
            on_states.row_mut(state).scaled_add(size.recip(), &impact(term));
            carried.extend(matches!(term, Term::Level { .. }).then(|| entry(state, state, 1.0)));
        }

        let mut slopes = Vec::new();
        for &(series, regressor, coefficient) in &stacked.coefficients {
            let scaled = coefficient / self.scales[series];
            let slope = |(state, weight): (usize, f64)| (series, state, scaled * weight);
            match regressor {
                Regressor::Relation(index) => {
                    slopes.extend(relations[index].iter().copied().map(slope))
                }
                Regressor::Term(term) => slopes.extend(states_of(term).map(slope)),
            }
        }
        // Large loadings on nearly parallel relations cancel, which must precede the rounding.
        slopes.sort_by_key(|&(series, state, _)| (series, state));
        let slopes = slopes
            .chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
            .map(|same| entry(same[0].0, same[0].1, same.iter().map(|slope| slope.2).sum()))
            .collect();
        let on_states = Matrix::rounded(on_states.t());
        Some(StateSpace {
            scales: self.scales.view(),
            inverse,
            on_states,
            slopes,
            carried,
            relations,
        })
    }
}

fn length(vector: ArrayView1<f64>) -> f64 {
    vector.dot(&vector).sqrt()
}

/// One replicate's system. Pulses are in units of `scales`.
pub(super) struct StateSpace<'a> {
    scales: ArrayView1<'a, f64>,
    /// G₀⁻¹, by series and pulse.
    inverse: Array2<f64>,
    /// E', by pulse and state.
    on_states: Matrix,
    /// C.
    slopes: Vec<Entry>,
    /// S.
    carried: Vec<Entry>,
    /// Each relation as a combination of the states.
    relations: Vec<Combination>,
}

impl StateSpace<'_> {
    /// Whether no root exceeds the largest stable modulus, or `None` if that is too close to call.
    ///
    /// The spectral radius of a matrix of order n is at most its norm, and at least its trace over
    /// n. Repeated squaring brings one of these bounds to the right side. Most stable systems are
    /// known sooner, because the powers wipe out a few random vectors.
    pub(super) fn is_stable(&self) -> Option<bool> {
        const MOST_SQUARINGS: usize = 17;
        /// From here on, a power moves the vectors further than the same work on squaring would.
        const FIRST_PROBED: usize = 4;
        let states = self.on_states.columns;
        let [mut power, mut next] = [(); 2].map(|()| Matrix::zeros(states, states));
        power.add_transposed(&self.slopes, &self.on_states);
        self.carried.iter().for_each(|entry| power.row_mut(entry.column)[entry.row] += entry.value);
        let (mut limit, mut probes) = (LARGEST_STABLE_MODULUS, Probes::new(states));
        for squarings in 0..=MOST_SQUARINGS {
            isard_stop::check();
            let norm = power.norm();
            if !norm.is_finite() {
                return None;
            } else if power.trace().abs() > states as f64 * limit {
                return Some(false);
            } else if norm <= limit || (squarings >= FIRST_PROBED && probes.vanish_under(&power)) {
                return Some(true);
            }
            next.set_product(&power, &power);
            std::mem::swap(&mut power, &mut next);
            limit *= limit;
        }
        None
    }

    pub(super) fn propagate(&self, request: &Request, identified: &Identified) -> Propagated {
        let (effects, variances) = self.exposures(request, identified);
        let responses = self.responses(identified.shocks.view(), request.horizon);
        Propagated { responses, effects, variances }
    }

    /// Follows each shock forward.
    fn responses(&self, shocks: ArrayView2<f64>, horizon: usize) -> Array3<f64> {
        let (count, series) = shocks.dim();
        let on_series = Matrix::rounded((&self.inverse.t() / &self.scales).view());
        let mut pulses = Matrix::rounded((&shocks / &self.scales).view());
        let mut changes = Matrix::zeros(count, series);
        let [mut states, mut next] = [(); 2].map(|()| Matrix::zeros(count, self.on_states.columns));
        let mut responses = Array3::zeros((horizon + 1, count, series));
        let mut levels = Array2::<f64>::zeros((count, series));
        for mut responses in responses.outer_iter_mut() {
            changes.set_product(&pulses, &on_series);
            next.set_product(&pulses, &self.on_states);
            pulses.clear();
            for (shock, mut levels) in levels.outer_iter_mut().enumerate() {
                levels.zip_mut_with(&aview1(changes.row(shock)), |level, &change| {
                    *level += f64::from(change);
                });
                add_product(next.row_mut(shock), &self.carried, states.row(shock));
                add_product(pulses.row_mut(shock), &self.slopes, next.row(shock));
            }
            std::mem::swap(&mut states, &mut next);
            responses.assign(&levels);
            responses *= &self.scales;
        }
        responses
    }

    /// Follows the shocks' targets and the relations backward, to the pulses that move them.
    /// Returns [`Propagated::effects`] and [`Propagated::variances`].
    fn exposures(&self, request: &Request, identified: &Identified) -> (Array3<f64>, Array2<f64>) {
        let (shocks, series, steps) =
            (request.shocks.len(), self.scales.len(), request.horizon + 1);
        let width = shocks + self.relations.len();
        let [mut states, mut next] = [(); 2].map(|()| Matrix::zeros(self.on_states.columns, width));
        for (column, relation) in (shocks..).zip(&self.relations) {
            let size = relation.iter().map(|(_, weight)| weight * weight).sum::<f64>().sqrt();
            relation
                .iter()
                .for_each(|&(state, w)| states.row_mut(state)[column] = (w / size) as f32);
        }
        // A target is a level, so every pulse since the shock adds to it.
        let mut direct = product(request.targets(series).view(), self.inverse.view());
        for mut row in direct.outer_iter_mut() {
            let size = length(row.view());
            row /= size;
        }
        let direct = Matrix::rounded(direct.t());
        let by_row = self.scales.insert_axis(Axis(1));
        // x' Σ x needs only the diagonal, and twice what lies below it.
        let mut triangle =
            Matrix::rounded((&identified.covariance / &by_row / self.scales.view()).view());
        for index in 0..series {
            let row = triangle.row_mut(index);
            row[..index].iter_mut().for_each(|entry| *entry *= 2.0);
            row[index + 1..].fill(0.0);
        }

        let [mut pulses, mut weighted] = [(); 2].map(|()| Matrix::zeros(series, width));
        let mut of_targets = Matrix::zeros(steps * shocks, series);
        let mut variances = Array2::zeros((steps, width));
        for (step, mut variances) in variances.outer_iter_mut().enumerate() {
            isard_stop::check();
            pulses.set_product(&self.on_states, &states);
            for index in 0..series {
                for (shock, (pulse, direct)) in
                    pulses.row_mut(index).iter_mut().zip(direct.row(index)).enumerate()
                {
                    *pulse += direct;
                    of_targets.row_mut(step * shocks + shock)[index] = *pulse;
                }
            }
            weighted.set_lower_product(&triangle, &pulses);
            variances.assign(&aview1(&pulses.column_products(&weighted)).mapv(f64::from));
            next.clear();
            next.add_transposed(&self.carried, &states);
            next.add_transposed(&self.slopes, &pulses);
            std::mem::swap(&mut states, &mut next);
        }
        let mut found = Matrix::zeros(steps * shocks, series);
        found
            .set_product(&of_targets, &Matrix::rounded((&identified.innovations / &by_row).view()));
        let mut effects = Vec::with_capacity(steps * shocks * series);
        (0..found.rows)
            .for_each(|row| effects.extend(found.row(row).iter().copied().map(f64::from)));
        (
            Array3::from_shape_vec((steps, shocks, series), effects).expect("the sizes agree"),
            variances,
        )
    }
}

fn add_product(sums: &mut [f32], sparse: &[Entry], vector: &[f32]) {
    for row in sparse.chunk_by(|a, b| a.row == b.row) {
        sums[row[0].row] += row.iter().map(|entry| entry.value * vector[entry.column]).sum::<f32>();
    }
}

/// Four vectors of standard normal entries, carried through ever higher powers of a matrix.
///
/// Their part along a root of modulus 1 or more never shrinks. It starts as four standard normals,
/// so the chance that it is as small as [`Self::VANISHED`] is about one in a billion.
struct Probes {
    vectors: Matrix,
    next: Matrix,
}

impl Probes {
    const VANISHED: f64 = 0.01;

    fn new(states: usize) -> Self {
        let mut stream = Seed::new(0).stream(Replicate(0));
        let normals = Array2::from_shape_simple_fn((4, states), || stream.sample(StandardNormal));
        Self { vectors: Matrix::rounded(normals.view()), next: Matrix::zeros(4, states) }
    }

    /// Applies `power` for as long as that shrinks the vectors, up to the cost of one squaring.
    fn vanish_under(&mut self, power: &Matrix) -> bool {
        const AT_ONCE: usize = 4;
        let mut last = f64::INFINITY;
        for _ in 0..power.rows / (self.vectors.rows * AT_ONCE) {
            for _ in 0..AT_ONCE {
                self.next.set_product(&self.vectors, power);
                std::mem::swap(&mut self.vectors, &mut self.next);
            }
            let norm = self.vectors.norm();
            if norm < Self::VANISHED {
                return true;
            } else if norm.is_nan() || norm >= last {
                break;
            }
            last = norm;
        }
        false
    }
}
