//! The kinds for panels of time series.

mod bayes_gvar;
mod dispersion;
mod gvar;
mod var;
mod vecm_gvar;
mod volatility;

use isard_engine::{AnyKind, entry};

pub static BAYES_GVAR: &dyn AnyKind = entry::<bayes_gvar::BayesGvar>();
pub static DISPERSION: &dyn AnyKind = entry::<dispersion::Dispersion>();
pub static GVAR: &dyn AnyKind = entry::<gvar::Gvar>();
pub static VECM_GVAR: &dyn AnyKind = entry::<vecm_gvar::VecmGvar>();
pub static VOLATILITY: &dyn AnyKind = entry::<volatility::Volatility>();
