//! The kinds that fit regressions.

mod fitting;
mod gravity;
mod impute;
mod phillips;
mod regress;
mod wages;

use isard_engine::kind::{AnyKind, kind};

pub static GRAVITY: &dyn AnyKind = kind::<gravity::Gravity>();
pub static IMPUTE: &dyn AnyKind = kind::<impute::Impute>();
pub static PHILLIPS: &dyn AnyKind = kind::<phillips::Phillips>();
pub static REGRESS: &dyn AnyKind = kind::<regress::Regress>();
pub static WAGES: &dyn AnyKind = kind::<wages::Wages>();
