//! The kinds that solve structural models.

mod currency_union;
mod spatial;
mod trade;

use isard_engine::kind::{AnyKind, kind};

pub static CURRENCY_UNION: &dyn AnyKind = kind::<currency_union::CurrencyUnion>();
pub static SPATIAL: &dyn AnyKind = kind::<spatial::Spatial>();
pub static TRADE: &dyn AnyKind = kind::<trade::Trade>();
