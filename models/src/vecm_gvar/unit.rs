//! One unit's error-correction model, once its orders and rank are known:
//!
//! Δx(t) = c + α β'[d, x(t−1), x*(t−1)] + Σ Λ(j) Δx*(t−j) + Σ Γ(j) Δx(t−j) + u(t).

use ndarray::{Array1, Array2, ArrayView2, s};
use serde::{Deserialize, Serialize};

use super::error::{Error, Regressor, UnitError};
use super::least_squares::{Collinear, Regression, back_substitute};
use super::sample::{Links, Sample, Term, changes, levels};
use crate::linalg::{self, product, symmetric_eigen};

/// The deterministic terms, numbered as in Pesaran, Shin and Smith (2000).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Case {
    RestrictedIntercept = 2,
    FreeIntercept = 3,
    /// With a free intercept.
    RestrictedTrend = 4,
}

impl Case {
    /// The terms that the relations combine, which are the rows of β.
    pub fn long_run(self, own: &[usize], foreign: &[usize]) -> Vec<Term> {
        let inside = match self {
            Self::RestrictedIntercept => Some(Term::Intercept),
            Self::FreeIntercept => None,
            Self::RestrictedTrend => Some(Term::Trend),
        };
        inside.into_iter().chain(levels(own, 1..2)).chain(levels(foreign, 1..2)).collect()
    }
}

/// Outcomes that are regressed on a unit's error-correction terms, and then on `terms`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Equations {
    pub outcomes: Vec<Term>,
    pub terms: Vec<Term>,
    /// The first date of the regression.
    pub start: usize,
}

impl Equations {
    /// The regressors, for a unit of this rank.
    pub fn regressors(&self, rank: usize) -> impl Iterator<Item = Regressor> {
        (0..rank).map(Regressor::Relation).chain(self.terms.iter().copied().map(Regressor::Term))
    }

    /// `corrections` holds the error-correction terms from `self.start` on.
    pub(super) fn regress(
        &self,
        sample: &Sample,
        corrections: &[Vec<f64>],
    ) -> Result<Regression, UnitError> {
        let values = |term: &Term| sample.values(*term, self.start);
        let regressors: Vec<_> =
            corrections.iter().map(Vec::as_slice).chain(self.terms.iter().map(values)).collect();
        let outcomes: Vec<_> = self.outcomes.iter().map(values).collect();
        Regression::new(&regressors, &outcomes)
            .map_err(|collinear| self.blame(corrections.len(), collinear))
    }

    pub(super) fn blame(&self, rank: usize, Collinear(index): Collinear) -> UnitError {
        let outcomes = self.outcomes.iter().copied().map(Regressor::Term);
        let culprit = self.regressors(rank).chain(outcomes).nth(index);
        UnitError::Collinear(culprit.expect("the index is that of a variable"))
    }

    /// Refuses a sample that leaves fewer than `spare` dates over the terms and `others` regressors.
    pub(super) fn check_dates(
        &self,
        total: usize,
        others: usize,
        spare: usize,
    ) -> Result<(), UnitError> {
        let (dates, needed) = (total.saturating_sub(self.start), self.terms.len() + others + spare);
        if dates < needed { Err(UnitError::TooFewDates { dates, needed }) } else { Ok(()) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Unit {
    /// Its series.
    pub own: Vec<usize>,
    /// The columns that it takes as weakly exogenous.
    pub foreign: Vec<usize>,
    pub case: Case,
    pub rank: usize,
    /// β, if it is given.
    pub imposed: Option<Array2<f64>>,
    pub error_correction: Equations,
    /// A dominant unit's equations with feedback, which replace the others except for β.
    pub second_stage: Vec<Equations>,
}

/// The estimates of a [`Unit`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnitFit {
    /// By long-run term and relation.
    pub beta: Array2<f64>,
    /// For each of [`Unit::equations`], by regressor and outcome.
    pub coefficients: Vec<Array2<f64>>,
    /// Twice the log likelihood that imposing β loses.
    pub likelihood_ratio: Option<f64>,
}

/// Johansen's canonical correlations between Δx and the long-run terms, given the short-run ones.
pub(super) struct Canonical {
    /// Squared, and falling.
    pub roots: Array1<f64>,
    /// The combination of long-run terms that attains each.
    vectors: Array2<f64>,
    /// The log of the determinant of the residuals' cross-products at rank 0.
    ln_determinant: f64,
}

impl Unit {
    /// A unit of rank 0, with p lags of its own levels and q of the foreign ones.
    pub(super) fn new(
        own: &[usize],
        foreign: &[usize],
        case: Case,
        (p, q): (usize, usize),
        start: usize,
    ) -> Self {
        let intercept = (case != Case::RestrictedIntercept).then_some(Term::Intercept);
        let terms = intercept.into_iter().chain(changes(foreign, 0..q)).chain(changes(own, 1..p));
        let error_correction =
            Equations { outcomes: changes(own, 0..1).collect(), terms: terms.collect(), start };
        let (own, foreign) = (own.to_vec(), foreign.to_vec());
        Self { own, foreign, case, rank: 0, imposed: None, error_correction, second_stage: vec![] }
    }

    pub fn long_run(&self) -> Vec<Term> {
        self.case.long_run(&self.own, &self.foreign)
    }

    /// The equations that enter the stacked system.
    pub fn equations(&self) -> &[Equations] {
        match self.second_stage.is_empty() {
            true => std::slice::from_ref(&self.error_correction),
            false => &self.second_stage,
        }
    }

    /// The error-correction terms, from `start` on.
    pub(super) fn corrections(
        &self,
        sample: &Sample,
        beta: ArrayView2<f64>,
        start: usize,
    ) -> Vec<Vec<f64>> {
        let terms = self.long_run();
        let relations = beta.columns().into_iter();
        relations
            .map(|weights| sample.sum(terms.iter().copied().zip(weights.iter().copied()), start))
            .collect()
    }

    /// Least squares, given β.
    pub(super) fn regress(
        &self,
        sample: &Sample,
        beta: ArrayView2<f64>,
        equations: &Equations,
    ) -> Result<Regression, UnitError> {
        equations.regress(sample, &self.corrections(sample, beta, equations.start))
    }

    /// From one QR factor of the short-run terms, the long-run terms and Δx.
    pub(super) fn canonical(&self, sample: &Sample) -> Result<Canonical, UnitError> {
        let Equations { outcomes, terms: short_run, start } = &self.error_correction;
        let terms = [&short_run[..], &self.long_run(), outcomes].concat();
        let (long, change) = (short_run.len(), terms.len() - outcomes.len());
        let values: Vec<_> = terms.iter().map(|&term| sample.values(term, *start)).collect();
        let blame = |first: usize| {
            let terms = &terms;
            move |Collinear(index)| UnitError::Collinear(Regressor::Term(terms[first + index]))
        };
        let upper = Regression::new(&values, &[]).map_err(blame(0))?.upper;
        let changes =
            Regression::of_rows(upper.slice(s![long.., change..]).t()).map_err(blame(change))?;
        // The cosines between orthonormal bases of Δx and of the long-run terms.
        let cosines = changes.basis().slice_move(s![.., ..change - long]);
        let eigen = symmetric_eigen(product(cosines.view(), cosines.t()).view())
            .map_err(|_| UnitError::NotNormalisable)?;
        let directions = product(cosines.t(), eigen.vectors.slice(s![.., ..;-1]));
        Ok(Canonical {
            roots: eigen.values.iter().rev().map(|root| root.max(0.0)).collect(),
            vectors: back_substitute(
                upper.slice(s![long..change, long..change]),
                directions.view(),
            ),
            ln_determinant: changes.ln_gram_determinant(),
        })
    }

    /// β, scaled so that the rows of the first `rank` series are the identity.
    fn normalised(&self, canonical: &Canonical) -> Result<Array2<f64>, UnitError> {
        let vectors = canonical.vectors.slice(s![.., ..self.rank]);
        let first = vectors.nrows() - self.own.len() - self.foreign.len();
        let block = s![first..first + self.rank, ..];
        let mut beta = linalg::solve(vectors.slice(block).t(), vectors.t())
            .map_err(|_| UnitError::NotNormalisable)?
            .reversed_axes();
        beta.slice_mut(block).assign(&Array2::eye(self.rank));
        Ok(beta)
    }

    pub fn fit(&self, sample: &Sample) -> Result<UnitFit, UnitError> {
        Ok(self.fit_with_regressions(sample)?.0)
    }

    /// Also returns the regression behind each of [`Self::equations`].
    pub(super) fn fit_with_regressions(
        &self,
        sample: &Sample,
    ) -> Result<(UnitFit, Vec<Regression>), UnitError> {
        let (beta, likelihood_ratio) = match &self.imposed {
            Some(beta) => (beta.clone(), Some(self.likelihood_ratio(sample, beta.view())?)),
            None if self.rank == 0 => (Array2::zeros((self.long_run().len(), 0)), None),
            None => (self.normalised(&self.canonical(sample)?)?, None),
        };
        let regress = |equations| self.regress(sample, beta.view(), equations);
        let regressions = self.equations().iter().map(regress).collect::<Result<Vec<_>, _>>()?;
        let coefficients = regressions.iter().map(Regression::coefficients).collect();
        Ok((UnitFit { beta, coefficients, likelihood_ratio }, regressions))
    }

    fn likelihood_ratio(&self, sample: &Sample, beta: ArrayView2<f64>) -> Result<f64, UnitError> {
        let (canonical, equations) = (self.canonical(sample)?, &self.error_correction);
        let gains = canonical.roots.iter().take(self.rank).map(|root| libm::log1p(-root));
        let free = canonical.ln_determinant + gains.sum::<f64>();
        let regression = self.regress(sample, beta, equations)?;
        let restricted = regression
            .ln_determinant()
            .map_err(|collinear| equations.blame(self.rank, collinear))?;
        Ok(regression.dates as f64 * (restricted - free))
    }
}

/// Every unit's model. A dominant unit comes last.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    pub links: Links,
    pub units: Vec<Unit>,
    /// The lags P of the stacked system.
    pub order: usize,
}

impl Model {
    pub fn relations(&self) -> usize {
        self.units.iter().map(|unit| unit.rank).sum()
    }

    pub fn fit(&self, sample: &Sample) -> Result<Vec<UnitFit>, Error> {
        let fit = |(index, unit): (usize, &Unit)| {
            isard_stop::check();
            unit.fit(sample).map_err(|cause| cause.of(index))
        };
        self.units.iter().enumerate().map(fit).collect()
    }
}
