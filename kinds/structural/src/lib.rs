//! The kinds that solve structural models.

mod currency_union;
mod spatial;
mod trade;

use isard_engine::{AnyKind, entry};

pub static CURRENCY_UNION: &dyn AnyKind = entry::<currency_union::CurrencyUnion>();
pub static SPATIAL: &dyn AnyKind = entry::<spatial::Spatial>();
pub static TRADE: &dyn AnyKind = entry::<trade::Trade>();
