//! The clustered two-sample variance of Chodorow-Reich and Wieland.
//!
//! The fitted regressors are linear in the instruments, so the sums are taken over the instruments,
//! which do not depend on the discounting, and the caller rotates the result.

use ndarray::{Array2, aview1};
use serde::{Deserialize, Serialize};

use super::fitting::{Effects, Error};
use super::sample::Sample;
use crate::linalg::Cholesky;
use crate::regression::Absorber;

/// The instruments on every row, less their effects as estimated on the second sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Instruments {
    columns: Vec<Vec<f64>>,
    /// The inverse of their cross-products on the second sample.
    bread: Array2<f64>,
}

impl Instruments {
    pub(super) fn absorb(sample: &Sample) -> Result<Self, Error> {
        let weights: Vec<_> = sample.outcome.iter().map(|y| f64::from(!y.is_nan())).collect();
        let absorber = Absorber::new(&sample.keys.factors(sample.effects), &weights);
        let linked = linked_dates(sample);
        let mut columns = sample.instruments.clone();
        for column in &mut columns {
            if let [_, time_effects] = absorber.absorb(column)?.as_slice() {
                let means = mean_effects(time_effects, &linked);
                for (value, &date) in column.iter_mut().zip(sample.keys.dates.codes()) {
                    *value += linked[date as usize].map_or(0.0, |set| means[set]);
                }
            }
        }
        let in_second = |row: usize| weights[row] > 0.0;
        let squares = Array2::from_shape_fn((columns.len(), columns.len()), |(first, second)| {
            unit_sums(sample, &columns[first], &columns[second], in_second).sum::<f64>()
        });
        let factor = Cholesky::new(squares.view()).map_err(|_| Error::CollinearInstruments)?;
        Ok(Self { columns, bread: factor.inverse() })
    }

    /// The variance of the reduced form's slopes, with the first stage's error carried into it.
    ///
    /// Each error is NaN outside its sample, and `ratio` is the second's size over the first's.
    pub(super) fn variance(
        &self,
        sample: &Sample,
        first_error: &[f64],
        second_error: &[f64],
        ratio: f64,
    ) -> Array2<f64> {
        let scores = |error: &[f64], other: &[f64]| {
            let is_in = |row: usize| !(error[row] + other[row]).is_nan();
            let sums = self.columns.iter().flat_map(|z| unit_sums(sample, z, error, is_in));
            let shape = (self.columns.len(), sample.keys.units.levels());
            Array2::from_shape_vec(shape, sums.collect()).expect("one sum for each unit")
        };
        let (first, second) =
            (scores(first_error, first_error), scores(second_error, second_error));
        let shared = scores(second_error, first_error).dot(&scores(first_error, second_error).t());
        let meat = second.dot(&second.t()) + ratio * first.dot(&first.t())
            - ratio.sqrt() * (&shared + &shared.t());
        self.bread.dot(&meat).dot(&self.bread)
    }
}

/// Each unit's Σ (z − mean z)·error over the chosen rows. The mean is over those rows too: within
/// the unit, or over all units if there are no effects.
fn unit_sums(
    sample: &Sample,
    z: &[f64],
    error: &[f64],
    is_in: impl Fn(usize) -> bool,
) -> impl Iterator<Item = f64> {
    let units = &sample.keys.units;
    // The count, Σ z, Σ error and Σ z·error.
    let mut sums = Array2::zeros((units.levels(), 4));
    let mut start = 0;
    for run in units.codes().chunk_by(|a, b| a == b) {
        let rows = (start..start + run.len()).filter(|&row| is_in(row));
        let totals = rows.fold([0.0; 4], |[count, zs, errors, products], row| {
            [count + 1.0, zs + z[row], errors + error[row], products + z[row] * error[row]]
        });
        sums.row_mut(run[0] as usize).assign(&aview1(&totals));
        start += run.len();
    }
    let mean = |count: f64, total: f64| total / count.max(1.0);
    let overall = mean(sums.column(0).sum(), sums.column(1).sum());
    let is_pooled = sample.effects == Effects::None;
    (0..units.levels()).map(move |unit| {
        let sums = sums.row(unit);
        sums[3] - sums[2] * if is_pooled { overall } else { mean(sums[0], sums[1]) }
    })
}

/// Labels the second sample's dates by the set that shared units link them into.
///
/// Time effects are determined only up to a constant in each set. Centring them on zero there makes
/// a date outside the second sample, whose effect is zero, an average one.
fn linked_dates(sample: &Sample) -> Vec<Option<usize>> {
    let (units, dates) = (sample.keys.units.codes(), sample.keys.dates.codes());
    let mut sets = vec![None; sample.keys.dates.levels()];
    let mut previous: Option<(u32, usize)> = None;
    for row in (0..units.len()).filter(|&row| !sample.outcome[row].is_nan()) {
        let date = dates[row] as usize;
        let own = *sets[date].get_or_insert(date);
        let set = previous.filter(|&(unit, _)| unit == units[row]).map_or(own, |(_, set)| set);
        if set != own {
            sets.iter_mut()
                .filter(|other| **other == Some(own))
                .for_each(|other| *other = Some(set));
        }
        previous = Some((units[row], set));
    }
    sets
}

fn mean_effects(effects: &[f64], sets: &[Option<usize>]) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); sets.len()];
    for (effect, set) in effects.iter().zip(sets) {
        if let Some((sum, count)) = set.map(|set| &mut sums[set]) {
            *sum += effect;
            *count += 1.0;
        }
    }
    sums.into_iter().map(|(sum, count): (f64, f64)| sum / count).collect()
}
