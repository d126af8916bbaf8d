//! The kinds that turn published files into other jobs' inputs.

mod aggregate;
mod crosswalk;
mod impute_employment;
mod input_output;
mod local_prices;
mod price_index;
mod shift_share;

use isard_engine::kind::{AnyKind, kind};

pub static AGGREGATE: &dyn AnyKind = kind::<aggregate::Aggregate>();
pub static CROSSWALK: &dyn AnyKind = kind::<crosswalk::Crosswalk>();
pub static IMPUTE_EMPLOYMENT: &dyn AnyKind = kind::<impute_employment::ImputeEmployment>();
pub static INPUT_OUTPUT: &dyn AnyKind = kind::<input_output::InputOutput>();
pub static LOCAL_PRICES: &dyn AnyKind = kind::<local_prices::LocalPrices>();
pub static PRICE_INDEX: &dyn AnyKind = kind::<price_index::PriceIndex>();
pub static SHIFT_SHARE: &dyn AnyKind = kind::<shift_share::ShiftShare>();
