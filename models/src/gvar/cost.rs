//! What a bootstrap will take, from sizes alone, for those who plan it.

use super::equations::Shape;
use super::question::Question;
use crate::simd::Lanes;

/// The size of one group's model.
#[derive(Clone, Copy, Debug)]
pub struct Dimensions {
    pub shape: Shape,
    pub units: usize,
    pub dates: usize,
    /// The most units that chains of neighbours link.
    pub linked: usize,
    /// The most neighbours of one unit.
    pub neighbours: usize,
}

impl Dimensions {
    /// The lagged values in the largest system that must be stacked to find the spectral radius.
    pub fn states(self) -> usize {
        self.shape.lags * (self.linked * self.shape.variables + self.shape.nationals)
    }

    /// The most memory that a bootstrap takes, apart from its results.
    pub fn bytes(self, questions: &[Question]) -> f64 {
        let Self { shape, units, dates, .. } = self;
        let series = units * shape.variables;
        let own = |question: &Question| match question {
            Question::Responses { impulse, .. } => 2 * series * impulse.horizon,
            Question::Spillovers { impulse, origins } => {
                series * (2 * impulse.horizon + origins.len())
            }
            Question::Forecasts(forecast) => 2 * series * forecast.steps,
            Question::Conditional { forecast, given } => {
                let exposures = (forecast.steps * series.min(given.len()) + given.len()) * dates;
                series * (5 * forecast.steps + dates) + exposures + given.len().pow(2)
            }
        };
        let fit = 2 * series * (dates + shape.common() * (shape.lags + 3) + 3 * shape.lagged());
        let answers =
            questions.iter().map(|asked| own(asked) + asked.cells(units, shape.variables));
        size_of::<Lanes>() as f64 * (fit + answers.sum::<usize>()) as f64
    }

    /// Roughly the multiplications in one replicate.
    pub fn work(self, questions: &[Question]) -> f64 {
        let Self { shape, linked, neighbours, .. } = self;
        let (series, dates) = ((self.units * shape.variables) as f64, self.dates as f64);
        let step = series * (2 * shape.lagged() + neighbours) as f64;
        let own = |question: &Question| match question {
            Question::Responses { impulse, .. } => {
                let shocks = (1 + (impulse.shocks() - 1) * linked) as f64;
                shocks * (series * dates + impulse.horizon as f64 * step)
            }
            Question::Spillovers { impulse, origins } => {
                origins.len() as f64 * (series * dates + 2.0 * impulse.horizon as f64 * step)
            }
            Question::Forecasts(forecast) => forecast.steps as f64 * step,
            Question::Conditional { forecast, given } => {
                let (steps, count) = (forecast.steps as f64, given.len() as f64);
                steps * dates * (step + count * count) + count.powi(3)
            }
        };
        let fit = series * dates * (3 * shape.regressors(true) + neighbours) as f64;
        fit + questions.iter().map(own).sum::<f64>()
    }
}
