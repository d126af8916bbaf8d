//! The kinds for panels of time series.

mod bayes_gvar;
mod dispersion;
mod gvar;
mod var;
mod vecm_gvar;
mod volatility;

use isard_engine::kind::{AnyKind, kind};

pub static BAYES_GVAR: &dyn AnyKind = kind::<bayes_gvar::BayesGvar>();
pub static DISPERSION: &dyn AnyKind = kind::<dispersion::Dispersion>();
pub static GVAR: &dyn AnyKind = kind::<gvar::Gvar>();
pub static VECM_GVAR: &dyn AnyKind = kind::<vecm_gvar::VecmGvar>();
pub static VOLATILITY: &dyn AnyKind = kind::<volatility::Volatility>();
