//! How unequal places are, whether that trends, and which national series predict it: Choi and
//! Chudik, sections 2.2, 3.3 and 3.4.

mod cointegration;
mod error_correction;
mod measures;
mod nested;
#[cfg(test)]
mod tests;
mod unit_root;

pub use cointegration::{Hausman, hausman};
pub use error_correction::{Adjustment, ErrorCorrection};
pub use measures::{CrossSection, Levels, Measure, Observation, Rank, Spread, spread};
use serde::{Deserialize, Serialize};
pub use unit_root::{UnitRoot, adf, df_gls};

/// How many lagged differences a regression has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Lags {
    Fixed(usize),
    /// Whichever of 0 to `max` has the lowest BIC, on the rows that `max` leaves.
    Bic {
        max: usize,
    },
}

/// Why a series cannot be tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{dates} consecutive dates are too few; {needed} are needed")]
    TooShort { dates: usize, needed: usize },
    #[error("a series is constant, or an exact function of time, its own past or the other series")]
    Degenerate,
}

fn require_dates(series: &[f64], needed: usize) -> Result<(), Error> {
    if series.len() < needed {
        Err(Error::TooShort { dates: series.len(), needed })
    } else {
        Ok(())
    }
}

/// Element t is the change from date t to date t + 1.
fn differences(series: &[f64]) -> Vec<f64> {
    series.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// A large mean would cost precision in cross-products, and a constant absorbs it anyway.
fn centred(series: &[f64]) -> Vec<f64> {
    let mean = crate::summary::mean(series);
    series.iter().map(|value| value - mean).collect()
}

/// The number of lags, up to `max`, with the lowest criterion; the fewest among equals.
fn lowest(max: usize, criterion: impl Fn(usize) -> f64) -> usize {
    (0..=max).min_by(|&a, &b| criterion(a).total_cmp(&criterion(b))).unwrap_or(0)
}
