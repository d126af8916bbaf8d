//! The cointegrated global VAR of Dees, di Mauro, Pesaran and Smith (2007).
//!
//! Each unit has an error-correction model for its own series x, given its partners' means x*.
//! Since x* is a known combination of all units' series, the models stack into one VAR.
//!
//! | Stage | Item |
//! | --- | --- |
//! | The series, with the means that follow from them | [`Links`], [`Sample`] |
//! | Orders and ranks | [`Settings::specify`], which gives a [`Model`] |
//! | Each unit's estimates, and their tests | [`Unit::fit`], [`diagnostics`] |
//! | The stacked system, its forecasts and cycles | [`Solution`] |
//! | Responses, decompositions and persistence profiles | [`Request`] |
//! | Bands and critical values | [`bootstrap`] |
//!
//! Arrays of data run over series and then dates. The first date is 0, and the trend is the date.

pub mod bootstrap;
mod covariance;
pub mod diagnostics;
mod error;
mod lanes;
mod least_squares;
pub mod rank;
mod responses;
mod sample;
mod solution;
mod specification;
mod stacked;
#[cfg(test)]
mod tests;
mod unit;

pub use covariance::{Covariance, Shrinkage};
pub use error::{Error, Regressor, UnitError};
pub use least_squares::{Criterion, Likelihood, SerialTest};
pub use responses::{Combination, Outcome, Request, Shock};
pub use sample::{Links, Means, Sample, Term};
pub use solution::{Root, Solution, is_stable};
pub use specification::{
    Candidate, Choices, EquationSettings, Form, Lags, Orders, Rank, Settings, Stage, UnitSettings,
};
pub use unit::{Case, Equations, Model, Unit, UnitFit};
