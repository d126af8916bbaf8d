//! A replicate's system in a small form, without the unit roots and idle lags of the companion.
//!
//! The *state* s(t) holds only what some equation reads: the error-correction terms, and lagged
//! changes. With the *pulse* x(t) = C s(t−1) + ζ(t),
//!
//! Δy(t) = G₀⁻¹ x(t), and s(t) = S s(t−1) + E x(t).
//!
//! C and S are sparse. Apart from roots of 0 and 1, A = S + E C has the companion's eigenvalues.
//!
//! The arithmetic is in single precision, with every variable scaled to a size near 1. Wherever
//! cancellation could then leave too few digits, it is measured, and the answer is [`Imprecise`].

use std::collections::{BTreeMap, BTreeSet};

use ndarray::{ArrayView1, ArrayView2};

use super::refit::Refitted;
use super::single::{Entry, Matrix, Sparse};
use crate::vecm_gvar::error::Regressor;
use crate::vecm_gvar::responses::Combination;
use crate::vecm_gvar::sample::Term;
use crate::vecm_gvar::stacked::Stacked;
use crate::vecm_gvar::unit::Model;

/// The most by which the terms of a sum may exceed it. That costs two or three of seven digits.
pub(super) const MOST_CANCELLATION: f32 = 300.0;

/// The largest root mean square of the effects of all pulses on a series. G₀ is then nearly singular.
const LARGEST_MULTIPLIER: f32 = 100.0;

/// Single precision does not suffice for this system.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Imprecise;

/// What all replicates of a model share. The states are the relations, and then some terms.
pub(super) struct States<'a> {
    model: &'a Model,
    count: usize,
    /// The typical change of each column, which is its unit here, and the reciprocals.
    pub scales: Vec<f64>,
    pub reciprocals: Vec<f64>,
    /// Each column as a combination of the series, in two forms.
    links: (Matrix, Sparse),
    /// Each lagged term, in the data's units, as a combination of the states.
    meanings: BTreeMap<Term, Combination>,
    /// The terms that take in a column's latest change, by state and column.
    updated: Vec<Entry>,
    /// S', in two forms.
    pub carried: (Vec<Entry>, Sparse),
}

/// The same term, one date later. `None` if that is not yet known when the state is.
fn later(term: Term) -> Option<Term> {
    match term {
        Term::Level { column, lag } if lag > 1 => Some(Term::Level { column, lag: lag - 1 }),
        Term::Change { column, lag } if lag > 1 => Some(Term::Change { column, lag: lag - 1 }),
        _ => None,
    }
}

/// The terms that are states, each named as the next date's equations read it, and every lagged
/// term as a combination of them.
fn lagged_terms(model: &Model, links: ArrayView2<f64>) -> (Vec<Term>, BTreeMap<Term, Combination>) {
    let equations = model.units.iter().flat_map(|unit| unit.equations());
    let read: BTreeSet<Term> = equations
        .flat_map(|equations| &equations.terms)
        .filter(|term| matches!(term, Term::Level { lag: 1.., .. } | Term::Change { lag: 1.., .. }))
        .flat_map(|&term| std::iter::successors(Some(term), |&term| later(term)))
        .collect();
    // Where the changes at one lag outnumber the series, those of the series serve for all.
    let is_crowded = |at: &usize| {
        let changes =
            read.iter().filter(|term| matches!(term, Term::Change { lag, .. } if lag == at));
        changes.count() > links.ncols()
    };
    let (mut terms, mut meanings) = (Vec::new(), BTreeMap::new());
    for lag in (1..=model.order).filter(is_crowded) {
        for (column, weights) in links.outer_iter().enumerate() {
            let meaning = (terms.len()..).zip(weights.iter().copied()).filter(|(_, w)| *w != 0.0);
            meanings.insert(Term::Change { column, lag }, meaning.collect());
        }
        terms.extend((0..links.ncols()).map(|column| Term::Change { column, lag }));
    }
    for &term in &read {
        meanings.entry(term).or_insert_with(|| {
            terms.push(term);
            vec![(terms.len() - 1, 1.0)]
        });
    }
    (terms, meanings)
}

impl<'a> States<'a> {
    /// `scales` has the typical change of each column.
    pub(super) fn new(model: &'a Model, scales: ArrayView1<f64>) -> Self {
        let (links, relations) = (model.links.matrix(), model.relations());
        let (scales, reciprocals) = (scales.to_vec(), scales.recip().to_vec());
        let (terms, mut meanings) = lagged_terms(model, links.view());
        let column = |term: Term| term.column().expect("a state is a column's lag");
        for (index, weight) in meanings.values_mut().flatten() {
            *weight *= scales[column(terms[*index])];
            *index += relations;
        }
        let mut carried: Vec<Entry> = (0..relations).map(|state| (state, state, 1.0)).collect();
        let mut updated = Vec::new();
        for (state, &term) in (relations..).zip(&terms) {
            if let Some(later) = later(term) {
                let unit = reciprocals[column(term)];
                carried.extend(meanings[&later].iter().map(|&(from, w)| (from, state, w * unit)));
            } else {
                updated.push((state, column(term), 1.0));
                carried.extend(matches!(term, Term::Level { .. }).then_some((state, state, 1.0)));
            }
        }
        let weights = links.indexed_iter().filter(|(_, weight)| **weight != 0.0);
        let weights: Vec<Entry> = weights
            .map(|((mean, series), w)| (mean, series, w * scales[series] * reciprocals[mean]))
            .collect();
        let links = (
            Matrix::scaled(links.view(), &reciprocals, &scales),
            Sparse::new(links.nrows(), &weights),
        );
        let count = relations + terms.len();
        let carried = (carried.clone(), Sparse::new(count, &carried));
        Self { model, count, scales, reciprocals, links, meanings, updated, carried }
    }

    pub(super) fn system<'s>(
        &'s self,
        refitted: &'s Refitted,
    ) -> Result<StateSpace<'s>, Imprecise> {
        let (stacked, series) = (Stacked::new(self.model, &refitted.fits), self.model.links.series);
        let (mut present, mut slopes) = (Vec::new(), Vec::new());
        for &(equation, regressor, coefficient) in &stacked.coefficients {
            let scaled = coefficient * self.reciprocals[equation];
            match regressor {
                Regressor::Relation(state) => slopes.push((state, equation, scaled)),
                Regressor::Term(Term::Intercept | Term::Trend) => {}
                Regressor::Term(Term::Change { column, lag: 0 }) => {
                    present.push((equation, column, -scaled * self.scales[column]));
                }
                Regressor::Term(term) => {
                    let states = self.meanings[&term].iter();
                    slopes.extend(states.map(|&(state, w)| (state, equation, scaled * w)));
                }
            }
        }
        present.extend((0..series).map(|own| (own, own, 1.0)));
        let present = Sparse::new(series, &present).times(&self.links.0);
        let inverse = present.inverted(MOST_CANCELLATION.recip()).ok_or(Imprecise)?;
        require(inverse.norm() <= LARGEST_MULTIPLIER * (series as f32).sqrt())?;

        let mut updated = self.updated.clone();
        for (state, relation) in stacked.relations.iter().enumerate() {
            let columns = relation.iter().filter_map(|(term, w)| Some((term.column()?, w)));
            updated.extend(columns.map(|(column, w)| (state, column, w * self.scales[column])));
        }
        let on_columns = self.links.1.times(&inverse);
        let on_states = Sparse::new(self.count, &updated).times(&on_columns).transposed();
        let slopes = Sparse::new(self.count, &slopes);
        let mut transition = slopes.times(&on_states);
        transition.add_entries(&self.carried.0);
        Ok(StateSpace {
            states: self,
            reported: &refitted.reported,
            inverse,
            on_states,
            slopes,
            transition,
        })
    }
}

pub(super) fn require(holds: bool) -> Result<(), Imprecise> {
    if holds { Ok(()) } else { Err(Imprecise) }
}

/// One replicate's system.
pub(super) struct StateSpace<'a> {
    pub states: &'a States<'a>,
    /// Each normalised relation as a combination of the states.
    pub reported: &'a [Combination],
    /// G₀⁻¹, by series and pulse.
    pub inverse: Matrix,
    /// E'.
    pub on_states: Matrix,
    /// C'.
    pub slopes: Sparse,
    /// A'.
    pub transition: Matrix,
}
