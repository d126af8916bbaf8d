//! Fitting a model again with its clusters reweighted: the jackknife and the pairs bootstrap.

use ndarray::{Array1, Array2, Axis};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::factor::Factor;
use super::fit::Fit;
use super::model::{Estimator, Model, Singletons};
use super::variance::{Caveat, Distribution, Inference, SmallSample};
use crate::random::Stream;

/// A model on the rows that its fit used. Clusters are numbered among those rows, in their order.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refits {
    model: Model,
    estimator: Estimator,
    clusters: Factor,
    /// The columns that the whole sample estimates.
    estimated: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Refit {
    /// One for each column that the whole sample estimates.
    Estimates(Vec<f64>),
    /// This column has no estimate any more.
    Collinear(usize),
    Failed,
}

impl Refits {
    /// `fit` is that of `model`, and `clusters` are on its input rows.
    pub fn new(model: &Model, fit: &Fit, clusters: &Factor) -> Self {
        let rows = fit.used_rows();
        let columns = 0..fit.estimates().len();
        Self {
            // A singleton changes no estimate, so none is looked for.
            model: Model { singletons: Singletons::Keep, ..model.select(rows) },
            estimator: fit.estimator,
            clusters: clusters.select(rows).compact().0,
            estimated: columns.filter(|&column| fit.estimates()[column].is_some()).collect(),
        }
    }

    pub fn clusters(&self) -> usize {
        self.clusters.levels()
    }

    pub fn without(&self, cluster: usize) -> Refit {
        let mut counts = vec![1; self.clusters()];
        counts[cluster] = 0;
        self.counting(&counts)
    }

    /// The fit to as many clusters as there are, drawn with replacement.
    pub fn resampled(&self, stream: &mut Stream) -> Refit {
        let mut counts = vec![0; self.clusters()];
        for _ in 0..self.clusters() {
            counts[stream.random_range(0..self.clusters() as u32) as usize] += 1;
        }
        self.counting(&counts)
    }

    /// The fit with each row's weight multiplied by its cluster's count.
    fn counting(&self, counts: &[u32]) -> Refit {
        let count = |row: u32| counts[self.clusters.codes()[row as usize] as usize];
        let rows: Vec<u32> =
            (0..self.model.outcome.len() as u32).filter(|&row| count(row) > 0).collect();
        let mut model = self.model.select(&rows);
        if counts.iter().any(|&count| count > 1) {
            let weights = model.weights.get_or_insert_with(|| vec![1.0; rows.len()]);
            weights
                .iter_mut()
                .zip(&rows)
                .for_each(|(weight, &row)| *weight *= f64::from(count(row)));
        }
        let Ok(fit) = model.fit(self.estimator) else { return Refit::Failed };
        let estimates = self.estimated.iter().map(|&column| fit.estimates()[column].ok_or(column));
        estimates.collect::<Result<_, _>>().map_or_else(Refit::Collinear, Refit::Estimates)
    }
}

impl Fit {
    /// CRV3, from [`Refits::without`] each of `clusters` in turn.
    pub fn jackknife(&self, clusters: &Factor, refits: &[Refit], rule: SmallSample) -> Inference {
        let (clusters, codes) = clusters.select(self.used_rows()).compact();
        let (count, rank) = (codes.len(), self.equation.rank());
        assert_eq!(refits.len(), count, "one refit for each cluster");
        let whole = Array1::from_iter(self.estimates().iter().flatten().copied());
        let (mut moves, mut caveat) = (Array2::from_elem((count, rank), f64::NAN), None);
        for ((refit, cluster), mut row) in
            refits.iter().zip(codes).zip(moves.axis_iter_mut(Axis(0)))
        {
            let column = match refit {
                Refit::Estimates(estimates) => {
                    row.assign(&(&ndarray::aview1(estimates) - &whole));
                    continue;
                }
                Refit::Collinear(column) => Some(*column),
                Refit::Failed => None,
            };
            caveat = caveat.or((count > 1).then_some(Caveat::Indispensable { cluster, column }));
        }
        let factor =
            if rule == SmallSample::None { 1.0 } else { (count - 1) as f64 / count as f64 };
        let distribution = match self.estimator {
            Estimator::LeastSquares => Distribution::Student(count - 1),
            _ => Distribution::Normal,
        };
        let parameters = rank + self.effect_parameters(&[clusters]);
        let covariance = moves.t().dot(&moves) * factor;
        let plain =
            Inference::new(&self.equation, covariance, parameters, Some(count), distribution);
        Inference { caveat, ..plain }
    }
}
