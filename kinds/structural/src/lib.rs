//! The kinds that solve structural models.

mod currency_union;
mod spatial;

use isard_engine::kind::{AnyKind, kind};

pub static CURRENCY_UNION: &dyn AnyKind = kind::<currency_union::CurrencyUnion>();
pub static SPATIAL: &dyn AnyKind = kind::<spatial::Spatial>();
