//! All units' equations as one list: Δy(t) = Σ coefficient · regressor + ζ(t).

use ndarray::{Array2, Array3, ArrayView2};

use super::error::Regressor;
use super::sample::{Sample, Term, add_scaled};
use super::unit::{Model, UnitFit};

pub(super) struct Stacked {
    series: usize,
    /// The relations of all units in turn, each as a weighted sum of terms.
    pub relations: Vec<Vec<(Term, f64)>>,
    /// A series, one of its equation's regressors, and the coefficient.
    pub coefficients: Vec<(usize, Regressor, f64)>,
}

/// The equations in levels: y(t) = drift · (1, t) + Σ slopes(j) · columns(t − j) + ζ(t), from j = 0.
pub(super) struct InLevels {
    /// By series, for the intercept and the trend.
    pub drift: Array2<f64>,
    /// By lag, series and column.
    pub slopes: Array3<f64>,
}

impl Stacked {
    pub(super) fn new(model: &Model, fits: &[UnitFit]) -> Self {
        let (mut relations, mut coefficients) = (vec![], vec![]);
        for (unit, fit) in model.units.iter().zip(fits) {
            let (first, long_run) = (relations.len(), unit.long_run());
            for weights in fit.beta.columns() {
                relations.push(long_run.iter().copied().zip(weights.iter().copied()).collect());
            }
            for (equations, estimates) in unit.equations().iter().zip(&fit.coefficients) {
                for (&outcome, estimates) in equations.outcomes.iter().zip(estimates.columns()) {
                    let series = outcome.column().expect("an outcome is a series");
                    for (regressor, &estimate) in equations.regressors(unit.rank).zip(estimates) {
                        let regressor = match regressor {
                            Regressor::Relation(own) => Regressor::Relation(first + own),
                            term @ Regressor::Term(_) => term,
                        };
                        coefficients.push((series, regressor, estimate));
                    }
                    if let Term::Level { column, .. } = outcome {
                        let last = Regressor::Term(Term::Level { column, lag: 1 });
                        coefficients.push((series, last, -1.0));
                    }
                }
            }
        }
        Self { series: model.links.series, relations, coefficients }
    }

    /// G₀, given each column as a combination of the series.
    pub(super) fn present(&self, links: ArrayView2<f64>) -> Array2<f64> {
        let mut present = Array2::eye(self.series);
        for &(series, regressor, coefficient) in &self.coefficients {
            if let Regressor::Term(Term::Change { column, lag: 0 }) = regressor {
                present.row_mut(series).scaled_add(-coefficient, &links.row(column));
            }
        }
        present
    }

    /// β' applied to `rows`, which has one row for each column of the data.
    pub(super) fn relations_of(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut combined = Array2::zeros((self.relations.len(), rows.ncols()));
        for (mut sum, relation) in combined.outer_iter_mut().zip(&self.relations) {
            for (column, weight) in
                relation.iter().filter_map(|(term, w)| Some((term.column()?, *w)))
            {
                sum.scaled_add(weight, &rows.row(column));
            }
        }
        combined
    }

    /// ζ, by series and date from `start` on. The sample must have the weights of the solution.
    pub(super) fn residuals(&self, sample: &Sample, start: usize) -> Array2<f64> {
        let corrections: Vec<_> =
            self.relations.iter().map(|terms| sample.sum(terms.iter().copied(), start)).collect();
        let change = |column: usize| sample.values(Term::Change { column, lag: 0 }, start);
        let mut residuals = (0..self.series).map(change).collect::<Vec<_>>().concat();
        let dates = sample.dates() - start;
        for &(series, regressor, coefficient) in &self.coefficients {
            let values = match regressor {
                Regressor::Relation(relation) => &corrections[relation],
                Regressor::Term(term) => sample.values(term, start),
            };
            add_scaled(&mut residuals[series * dates..][..dates], -coefficient, values);
        }
        Array2::from_shape_vec((self.series, dates), residuals).expect("the sizes agree")
    }

    pub(super) fn in_levels(&self, model: &Model) -> InLevels {
        let mut drift = Array2::zeros((self.series, 2));
        let mut slopes = Array3::zeros((model.order + 1, self.series, model.links.columns()));
        let mut add = |series: usize, term: Term, value: f64| match term {
            Term::Intercept => drift[[series, 0]] += value,
            Term::Trend => drift[[series, 1]] += value,
            Term::Level { column, lag } => slopes[[lag, series, column]] += value,
            Term::Change { column, lag } => {
                slopes[[lag, series, column]] += value;
                slopes[[lag + 1, series, column]] -= value;
            }
        };
        (0..self.series).for_each(|column| add(column, Term::Level { column, lag: 1 }, 1.0));
        for &(series, regressor, coefficient) in &self.coefficients {
            match regressor {
                Regressor::Term(term) => add(series, term, coefficient),
                Regressor::Relation(relation) => self.relations[relation]
                    .iter()
                    .for_each(|&(term, weight)| add(series, term, coefficient * weight)),
            }
        }
        InLevels { drift, slopes }
    }
}
