//! The mathematics, on arrays.

pub mod bayes_gvar;
pub mod convergence;
pub mod currency_union;
pub mod dispersion;
pub mod employment;
mod fixed_point;
pub mod geography;
pub mod gvar;
pub mod input_output;
pub mod linalg;
pub mod packing;
pub mod phillips;
pub mod price_index;
pub mod random;
pub mod regression;
pub mod seasonality;
pub mod shift_share;
pub mod simd;
pub mod spatial;
pub mod summary;
pub mod trade;
pub mod var;
pub mod vecm_gvar;
pub mod volatility;
pub mod weighted;
pub mod weights;
