//! The kinds that turn published files into other jobs' inputs.

mod aggregate;
mod crosswalk;
mod impute_employment;
mod input_output;
mod local_prices;
mod price_index;
mod shift_share;

use isard_engine::{AnyKind, entry};

pub static AGGREGATE: &dyn AnyKind = entry::<aggregate::Aggregate>();
pub static CROSSWALK: &dyn AnyKind = entry::<crosswalk::Crosswalk>();
pub static IMPUTE_EMPLOYMENT: &dyn AnyKind = entry::<impute_employment::ImputeEmployment>();
pub static INPUT_OUTPUT: &dyn AnyKind = entry::<input_output::InputOutput>();
pub static LOCAL_PRICES: &dyn AnyKind = entry::<local_prices::LocalPrices>();
pub static PRICE_INDEX: &dyn AnyKind = entry::<price_index::PriceIndex>();
pub static SHIFT_SHARE: &dyn AnyKind = entry::<shift_share::ShiftShare>();
