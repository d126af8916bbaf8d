//! Each draw's forecast and its scores, and the tables that they make.

use std::ops::Range;
use std::sync::Arc;

use isard_common::chains::{Cells, DATE, Summaries, in_parts, sorted};
use isard_engine::Fault;
use isard_engine::step::{Delivery, Parts, Reader, Ref, Step};
use isard_models::bayes_gvar::{self as model, Members, Predictions, spectral_radii};
use isard_models::summary::Summary;
use isard_models::var::Condition;
use isard_tables::Table;
use ndarray::{Array2, ArrayView2, s};
use serde::{Deserialize, Serialize};

use super::chain::{KeptDraws, Piece, Purpose, add_cells};
use super::data::{Data, Labels, Problem, observed};
use super::warnings::{overflows, require_draws};
use crate::var::KeyColumns;
use crate::var::forecast::{Forecast, ForecastTables};

/// Its cells are the paths by step and observable, and then the same under any conditions.
#[derive(Serialize)]
pub(super) struct Predict {
    pub(super) draws: KeptDraws,
    pub(super) steps: usize,
    pub(super) sizes: Arc<Members>,
    pub(super) conditions: Arc<[Condition]>,
}

impl Predict {
    /// With the place of each draw among the predictions.
    fn predict(
        &self,
        reader: &Reader,
        outturns: ArrayView2<f64>,
    ) -> Result<(Predictions, Vec<Option<usize>>), Fault> {
        let (design, draws) = self.draws.read(reader)?;
        let roots =
            self.draws.max_root.map(|_| spectral_radii(&design, &draws)).unwrap_or_default();
        let mut admitted = self.draws.admit(&draws, &roots, Purpose::Forecast);
        let Self { steps, sizes, conditions, .. } = self;
        let forecast =
            model::Forecast { steps: *steps, sizes, conditions, outturns: outturns.view() };
        let predictions = forecast.predict(&design, &admitted.draws, &mut admitted.random).map_err(|_| {
            Fault::failed(
                "in some draws one of `forecast.conditions` follows from the others, to rounding. \
                 Remove some, or leave out explosive draws with `model.max_root`.",
            )
        })?;
        Ok((predictions, admitted.places))
    }

    /// For so many steps of the stacked VAR in each draw.
    fn seconds_for(&self, steps: usize) -> f64 {
        let shape = &self.draws.chain.problem.shape;
        let steps = steps + self.draws.max_root.map_or(0, |_| 1000);
        (self.draws.range.len() * shape.series() * (shape.unit_terms() + 10)) as f64
            * steps as f64
            * 1e-10
    }
}

impl Step for Predict {
    const STAGE: &'static str = "follow";
    const NAME: &'static str = "predict";
    type Output = Cells<f64, ()>;

    fn seconds(&self) -> f64 {
        let conditions = self.conditions.len();
        self.seconds_for(self.steps * (20 + conditions + conditions * conditions / 40))
    }

    fn parts(&self) -> Range<usize> {
        Piece::DRAWS..Piece::DRAWS + 1
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let (predictions, places) = self.predict(reader, Array2::zeros((0, 0)).view())?;
        let mut cells = Vec::new();
        add_cells(&mut cells, &predictions.paths, &places);
        add_cells(&mut cells, &predictions.conditional, &places);
        Ok(Parts { head: (), parts: in_parts(&cells, places.len()) })
    }
}

/// The densities of the held-out values, summed over some draws.
#[derive(Serialize)]
pub(super) struct Score {
    /// Without conditions, and of no more steps than were held out.
    pub(super) forecast: Predict,
    pub(super) outturns: Ref<Array2<f64>>,
}

/// Sums are kept as logarithms, since the density of a crisis can underflow in every draw.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Densities {
    draws: usize,
    /// By step and observable.
    log_sums: Vec<f64>,
}

impl Step for Score {
    const STAGE: &'static str = "follow";
    const NAME: &'static str = "score";
    const VERSION: u32 = Predict::VERSION;
    type Output = Densities;

    fn seconds(&self) -> f64 {
        let Predict { draws, steps, .. } = &self.forecast;
        self.forecast.seconds_for(steps * draws.chain.problem.shape.series() * (1 + steps / 8))
    }

    fn parts(&self) -> Range<usize> {
        self.forecast.parts()
    }

    fn run(&self, reader: &Reader) -> Result<Densities, Fault> {
        let outturns = reader.get(self.outturns)?;
        let (predictions, places) =
            self.forecast.predict(reader, outturns.slice(s![..self.forecast.steps, ..]))?;
        let cells = predictions.log_densities.rows().into_iter();
        let log_sums = cells.map(|draws| log_sum(draws.iter().copied())).collect();
        Ok(Densities { draws: places.iter().flatten().count(), log_sums })
    }
}

/// ln Σ exp. A NaN comes from a draw whose variance overflowed, and whose density is therefore 0.
fn log_sum(logarithms: impl Iterator<Item = f64> + Clone) -> f64 {
    let finite = logarithms.filter(|logarithm| logarithm.is_finite());
    let largest = finite.clone().fold(f64::NEG_INFINITY, f64::max);
    largest + finite.map(|logarithm| (logarithm - largest).exp()).sum::<f64>().ln()
}

/// The summaries of all that a job forecasts.
#[derive(Serialize)]
pub(super) struct Forecasts {
    pub(super) steps: usize,
    pub(super) sizes: Arc<Members>,
    pub(super) latest: Vec<Ref<Summaries>>,
    pub(super) has_conditions: bool,
    /// If the job has origins: each one's position in the sample, with its summaries.
    pub(super) earlier: Option<Vec<(usize, Vec<Ref<Summaries>>)>>,
    pub(super) scores: Vec<Ref<Densities>>,
    pub(super) outturns: Ref<Array2<f64>>,
}

impl Forecasts {
    /// `draws` is how many each fit has kept.
    pub(super) fn deliver(
        &self,
        reader: &Reader,
        (problem, data): (&Problem, &Data),
        (keys, draws): (&KeyColumns, usize),
        delivery: Delivery,
    ) -> Result<Delivery, Fault> {
        let (names, dates) = (data.labels.observables(), &data.labels.dates);
        let by_step = |cells: &[Summary]| {
            let bands = Array2::from_shape_fn((self.steps, names.len()), |(step, at)| {
                cells[step * names.len() + at]
            });
            Forecast { estimate: bands.map(|cell| cell.median), bands: Some(bands) }
        };
        let earlier = |(position, summaries): &(usize, Vec<Ref<Summaries>>)| {
            let medians = Summaries::read(reader, summaries).and_then(|summaries| {
                require_draws([draws - summaries.counts[0][1], 0], draws)?;
                Ok((*position, by_step(&summaries.cells).estimate))
            });
            medians.map_err(|fault| match fault {
                Fault::Failed(cause) => {
                    Fault::failed(format!("at the origin {}, {cause}", dates[*position]))
                }
                other => other,
            })
        };
        let latest = Summaries::read(reader, &self.latest)?.cells;
        // A file of conditions may have no rows, and then there is only one path.
        let last_path = &latest[latest.len() - self.steps * names.len()..];
        let history = observed(&problem.shape, &self.sizes, data.series.view());
        let tables = ForecastTables {
            keys,
            names: &names,
            charted_only: 0,
            history: history.view(),
            dates,
            latest: by_step(&latest),
            conditional: self.has_conditions.then(|| by_step(last_path)),
            earlier: self
                .earlier
                .as_ref()
                .map(|all| all.iter().map(earlier).collect())
                .transpose()?,
        };
        let delivery = tables.deliver(delivery)?.warnings(overflows(&latest, "forecasts"));
        match self.scores.is_empty() {
            true => Ok(delivery),
            false => Ok(delivery.table("scores", self.scores(reader, &data.labels, keys)?)),
        }
    }

    fn scores(&self, reader: &Reader, labels: &Labels, keys: &KeyColumns) -> Result<Table, Fault> {
        let parts: Vec<_> =
            self.scores.iter().map(|&part| reader.take(part)).collect::<Result<_, _>>()?;
        let draws: usize = parts.iter().map(|part| part.draws).sum();
        let (names, cells) = (labels.observables(), 0..parts[0].log_sums.len());
        let score = |cell: usize| {
            log_sum(parts.iter().map(|part| part.log_sums[cell])) - (draws as f64).ln()
        };
        let series: Vec<_> = cells.clone().map(|cell| (cell % names.len()) as u32).collect();
        let horizons: Vec<_> = cells.clone().map(|cell| cell / names.len() + 1).collect();
        let last = labels.dates[labels.dates.len() - 1];
        let table = Table::new()
            .with(&keys.unit, names.units.take(&series))
            .with(
                "variable",
                Vec::from_iter(series.iter().map(|&at| &*names.variables[at as usize])),
            )
            .with(DATE, Vec::from_iter(horizons.iter().map(|&ahead| last.offset(ahead as i32))))
            .with("horizon", horizons)
            .with(
                "actual",
                Vec::from_iter(reader.get(self.outturns)?.iter().copied().take(cells.len())),
            )
            .with("log_score", Vec::from_iter(cells.map(score)));
        sorted(table, 2, &keys.time)
    }
}

#[cfg(test)]
mod tests {
    use super::log_sum;

    #[test]
    fn densities_that_underflow_still_have_a_sum() {
        let sum = log_sum([-2000.0, f64::NAN, -2000.0 + 3f64.ln(), f64::NEG_INFINITY].into_iter());
        assert!((sum + 2000.0 - 4f64.ln()).abs() < 1e-12);
        assert_eq!(log_sum([].into_iter()), f64::NEG_INFINITY);
    }
}
