//! The kinds that this binary runs.

use isard_engine::Kinds;

pub(crate) static KINDS: Kinds = Kinds::new(&[
    isard_inputs::AGGREGATE,
    isard_series::BAYES_GVAR,
    isard_inputs::CROSSWALK,
    isard_structural::CURRENCY_UNION,
    isard_series::DISPERSION,
    isard_regression::GRAVITY,
    isard_series::GVAR,
    isard_regression::IMPUTE,
    isard_inputs::IMPUTE_EMPLOYMENT,
    isard_inputs::INPUT_OUTPUT,
    isard_inputs::LOCAL_PRICES,
    isard_regression::PHILLIPS,
    isard_inputs::PRICE_INDEX,
    isard_program::PROGRAM,
    isard_regression::REGRESS,
    isard_inputs::SHIFT_SHARE,
    isard_structural::SPATIAL,
    isard_structural::TRADE,
    isard_series::VECM_GVAR,
    isard_series::VOLATILITY,
    isard_regression::WAGES,
]);
