//! The rows of a panel that have lagged instruments.

use serde::{Deserialize, Serialize};

use super::Panel;
use super::fitting::{Effects, Error, Keys, pick};
use crate::regression;

/// The rows of a panel that have lagged instruments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sample {
    /// Positions in the panel.
    pub(super) rows: Vec<u32>,
    pub keys: Keys,
    pub effects: Effects,
    pub instruments: Vec<Vec<f64>>,
    pub lagged_slack: Vec<f64>,
    /// Minus inflation, so that the slopes come out positive.
    pub outcome: Vec<f64>,
}

impl Sample {
    pub(super) fn new(panel: &Panel, lag: usize, effects: Effects) -> Self {
        let (rows, earlier): (Vec<u32>, Vec<u32>) = (0..)
            .zip(panel.earlier_rows(lag))
            .filter_map(|(row, earlier)| Some((row, earlier?)))
            .filter(|&(_, earlier)| panel.has_instruments(earlier as usize))
            .unzip();
        let Keys { units, dates } = panel.keys();
        Self {
            keys: Keys { units: units.select(&rows), dates: dates.select(&rows) },
            effects,
            instruments: panel.instruments().map(|series| pick(series, &earlier)).collect(),
            lagged_slack: pick(&panel.slack, &earlier),
            outcome: rows.iter().map(|&row| -panel.inflation[row as usize]).collect(),
            rows,
        }
    }

    /// A column of the panel, on these rows.
    pub(super) fn select(&self, values: &[f64]) -> Vec<f64> {
        pick(values, &self.rows)
    }

    /// Regresses `outcome` on the instruments and the effects, on all rows that have it.
    pub(super) fn regress(&self, outcome: Vec<f64>) -> Result<regression::Fit, Error> {
        Ok(self.keys.model(outcome, &self.instruments, self.effects).ols()?)
    }
}
