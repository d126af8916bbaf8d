//! The columns of every table but those of forecasts and seasonality.

use super::records::Field::{self, Code, Count, Date, Numbers, Time, Unit};
use super::records::Schema;

const VARIABLE: Field = Code("variable");
const ESTIMATE: &[Field] = &[Numbers(&["estimate"])];
const ESTIMATE_AND_ERRORS: &[Field] =
    &[Numbers(&["estimate", "std_error", "std_error_white", "std_error_newey_west"])];
const LIKELIHOOD: Field = Numbers(&["log_likelihood", "aic", "bic"]);
const SERIAL: [Field; 3] =
    [Numbers(&["serial_f"]), Count("serial_df"), Numbers(&["serial_critical"])];
const BY_UNIT: &[Field] = &[Code("shock"), Count("horizon"), Unit, VARIABLE];
const BY_REGION: &[Field] = &[Code("shock"), Count("horizon"), Code("region"), VARIABLE];

const fn table(name: &'static str, keys: &'static [Field], values: &'static [Field]) -> Schema {
    Schema { name, keys, values }
}

pub(super) const SERIES: Schema = table("series", &[Unit, VARIABLE, Time], &[Numbers(&["value"])]);
pub(super) const WEIGHTS: Schema =
    table("weights", &[Unit, VARIABLE, Code("partner")], &[Numbers(&["weight"])]);
pub(super) const DESCRIPTIVES: Schema = table(
    "descriptives",
    &[Unit, VARIABLE],
    &[
        Numbers(&["mean", "median", "maximum", "minimum", "std_dev"]),
        Numbers(&["skewness", "kurtosis", "jarque_bera", "p_value"]),
    ],
);
pub(super) const UNIT_ROOTS: Schema = table(
    "unit_roots",
    &[Unit, VARIABLE, Code("form"), Code("test")],
    &[Numbers(&["statistic"]), Count("lags"), Numbers(&["critical_value"])],
);
pub(super) const LAG_ORDERS: Schema = table(
    "lag_orders",
    &[Unit, Code("stage"), Count("p"), Count("q"), VARIABLE],
    &[LIKELIHOOD, SERIAL[0], SERIAL[1], SERIAL[2]],
);
pub(super) const RANK_TESTS: Schema = table(
    "rank_tests",
    &[Unit, Count("rank")],
    &[Numbers(&[
        "eigenvalue",
        "trace",
        "max_eigenvalue",
        "trace_critical",
        "max_eigenvalue_critical",
    ])],
);
pub(super) const UNITS: Schema = table(
    "units",
    &[Unit],
    &[
        Count("p"),
        Count("q"),
        Count("case"),
        Count("rank"),
        LIKELIHOOD,
        Numbers(&["lr"]),
        Count("lr_df"),
        Numbers(&["lr_critical_95", "lr_critical_99"]),
    ],
);
pub(super) const RELATIONS: Schema =
    table("relations", &[Unit, Count("relation"), Code("term")], ESTIMATE);
pub(super) const COEFFICIENTS: Schema =
    table("coefficients", &[Unit, VARIABLE, Code("term")], ESTIMATE_AND_ERRORS);
pub(super) const ELASTICITIES: Schema =
    table("elasticities", &[Unit, VARIABLE], ESTIMATE_AND_ERRORS);
pub(super) const EQUATIONS: Schema = table(
    "equations",
    &[Unit, VARIABLE],
    &[
        Count("periods"),
        Numbers(&["r_squared", "adjusted_r_squared"]),
        LIKELIHOOD,
        SERIAL[0],
        SERIAL[1],
        SERIAL[2],
    ],
);
pub(super) const EXOGENEITY: Schema = table(
    "exogeneity",
    &[Unit, VARIABLE],
    &[Count("p"), Count("q"), Numbers(&["f"]), Count("df"), Numbers(&["critical_value"])],
);
pub(super) const CORRELATIONS: Schema =
    table("correlations", &[Unit, VARIABLE], &[Numbers(&["levels", "differences", "residuals"])]);
pub(super) const STABILITY: Schema = table(
    "stability",
    &[Unit, VARIABLE, Code("test")],
    &[
        Numbers(&["statistic"]),
        Date("break"),
        Numbers(&["critical_90", "critical_95", "critical_99"]),
    ],
);
pub(super) const EIGENVALUES: Schema =
    table("eigenvalues", &[Count("index")], &[Numbers(&["modulus", "real", "imaginary"])]);
pub(super) const PERSISTENCE: Schema =
    table("persistence", &[Unit, Count("relation"), Count("horizon")], ESTIMATE);
pub(super) const RESPONSES: Schema = table("responses", BY_UNIT, ESTIMATE);
pub(super) const REGIONAL_RESPONSES: Schema = table("responses_by_region", BY_REGION, ESTIMATE);
pub(super) const DECOMPOSITION: Schema = table("variance_decomposition", BY_UNIT, ESTIMATE);
pub(super) const REGIONAL_DECOMPOSITION: Schema =
    table("variance_decomposition_by_region", BY_REGION, ESTIMATE);
pub(super) const CYCLES: Schema =
    table("cycles", &[Unit, VARIABLE, Time], &[Numbers(&["trend", "cycle"])]);
pub(super) const FIT: Schema = table(
    "fit",
    &[],
    &[
        Count("periods"),
        Count("lags"),
        Count("series"),
        Count("relations"),
        Numbers(&["spectral_radius", "shrinkage"]),
        Count("unstable_draws"),
        Count("failed_replicates"),
    ],
);
