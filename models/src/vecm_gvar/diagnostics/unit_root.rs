//! The augmented Dickey-Fuller test, and Park and Fuller's weighted-symmetric test, with the GVAR
//! Toolbox's conventions: each order on all the dates that it can use, and fixed critical values.

use crate::vecm_gvar::least_squares::{Criterion, Regression};

/// What is tested for a unit root.
#[derive(Clone, Copy, Debug)]
pub struct UnitRootForm {
    pub name: &'static str,
    differences: usize,
    /// An intercept, and with 2 a trend as well.
    deterministic: usize,
}

pub const UNIT_ROOT_FORMS: [UnitRootForm; 4] = [
    UnitRootForm { name: "trend", differences: 0, deterministic: 2 },
    UnitRootForm { name: "level", differences: 0, deterministic: 1 },
    UnitRootForm { name: "diff", differences: 1, deterministic: 1 },
    UnitRootForm { name: "diff2", differences: 2, deterministic: 1 },
];

#[derive(Clone, Copy, Debug)]
pub struct UnitRoot {
    /// The lagged differences, in both tests.
    pub lags: usize,
    /// Dickey and Fuller's, and the weighted-symmetric one.
    pub statistics: [f64; 2],
}

impl UnitRootForm {
    /// At 5%, in the order of [`UnitRoot::statistics`].
    pub fn critical_values(self) -> [f64; 2] {
        if self.deterministic == 2 { [-3.45, -3.24] } else { [-2.89, -2.55] }
    }

    /// `None` if the series is too short for `most_lags`, or if a regression is singular.
    pub fn test(self, series: &[f64], most_lags: usize, criterion: Criterion) -> Option<UnitRoot> {
        let path = (0..self.differences).fold(series.to_vec(), |path, _| differences(&path));
        if path.len() <= 2 * most_lags + self.deterministic + 2 {
            return None;
        }
        let trend: Vec<f64> = (0..path.len()).map(|date| date as f64).collect();
        let ones = vec![1.0; path.len()];
        let deterministic = &[&ones[..], &trend][..self.deterministic];
        let steps = differences(&path);
        let mut best: Option<(f64, usize, f64)> = None;
        for lags in 1..=most_lags {
            let dates = steps.len() - lags;
            let mut regressors: Vec<_> = deterministic.iter().map(|term| &term[..dates]).collect();
            regressors.extend((0..lags).map(|first| &steps[first..first + dates]));
            regressors.push(&path[lags..lags + dates]);
            let regression = Regression::new(&regressors, &[&steps[lags..]]).ok()?;
            let penalty = 2.0 * criterion.penalty(dates) * regressors.len() as f64;
            let loss = libm::log(regression.squares(0) / dates as f64) + penalty / dates as f64;
            if best.is_none_or(|(least, ..)| loss < least) {
                best =
                    Some((loss, lags, last_t_ratio(&regression, regression.degrees_of_freedom())));
            }
        }
        let (_, lags, dickey_fuller) = best?;
        let detrended = Regression::new(deterministic, &[&path]).ok()?.residuals(0);
        let df = path.len() - lags - self.deterministic - 1;
        let statistics = [dickey_fuller, weighted_symmetric(&detrended, lags, df)?];
        statistics.iter().all(|value| value.is_finite()).then_some(UnitRoot { lags, statistics })
    }
}

fn differences(path: &[f64]) -> Vec<f64> {
    path.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn last_t_ratio(regression: &Regression, df: usize) -> f64 {
    let variance = regression.squares(0) / df as f64 * regression.last_inverse_moment();
    regression.coefficients()[[regression.regressors - 1, 0]] / variance.sqrt()
}

/// Pools the weighted regression of the step on lagged steps and the level, with its mirror image.
fn weighted_symmetric(path: &[f64], lags: usize, df: usize) -> Option<f64> {
    let (dates, ramp) = (path.len() - lags - 1, (path.len() - 2 * lags) as f64);
    let roots: Vec<f64> = (1..=dates).map(|date| (date as f64 / ramp).min(1.0).sqrt()).collect();
    // The lagged steps, the level and the outcome.
    let mut variables = vec![Vec::new(); lags + 2];
    for path in [path.to_vec(), path.iter().rev().copied().collect()] {
        let steps = differences(&path);
        let sources = (0..lags).map(|first| &steps[first..]).chain([&path[lags..], &steps[lags..]]);
        for (variable, values) in variables.iter_mut().zip(sources) {
            variable.extend(roots.iter().zip(values).map(|(root, value)| root * value));
        }
    }
    let variables: Vec<_> = variables.iter().map(Vec::as_slice).collect();
    let (regressors, outcome) = variables.split_at(lags + 1);
    Some(last_t_ratio(&Regression::new(regressors, outcome).ok()?, df))
}
