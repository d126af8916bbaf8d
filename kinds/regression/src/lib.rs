//! The kinds that fit regressions.

mod fitting;
mod gravity;
mod impute;
mod phillips;
mod regress;
mod wages;

use isard_engine::{AnyKind, entry};

pub static GRAVITY: &dyn AnyKind = entry::<gravity::Gravity>();
pub static IMPUTE: &dyn AnyKind = entry::<impute::Impute>();
pub static PHILLIPS: &dyn AnyKind = entry::<phillips::Phillips>();
pub static REGRESS: &dyn AnyKind = entry::<regress::Regress>();
pub static WAGES: &dyn AnyKind = entry::<wages::Wages>();
