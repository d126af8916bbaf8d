//! The keys of a `vecm-gvar` job.

use indexmap::IndexMap;
use isard_common::code::Code;
use isard_common::neighbours::Scheme;
use isard_engine::data::{Expr, Names, Sources, data_section};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::var::forecast::{Conditions, Origins};
use crate::var::{Cumulative, KeyColumns};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// The units' series, as expressions on the panel. They enter in levels.
    pub(super) variables: IndexMap<String, Expr>,
    /// Series that are the same for all units, such as the oil price.
    #[serde(default)]
    pub(super) globals: IndexMap<String, Expr>,
    pub(super) model: Model,
    #[serde(default)]
    pub(super) tests: Tests,
    #[serde(default)]
    pub(super) responses: Responses,
    #[serde(default)]
    pub(super) bootstrap: Bootstrap,
    #[serde(default)]
    pub(super) forecast: Forecast,
    #[serde(default)]
    pub(super) cycles: Cycles,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each group, unit and date. A unit may lack a variable on every date.
        pub(super) panel: Sources,
        /// One row for each unit, with its size, region and whatever the weights need.
        pub(super) places: Option<Sources>,
        /// The columns whose groups, such as sectors, each get a model.
        #[serde(default)]
        pub(super) by: Names,
        /// The column of countries or regions.
        pub(super) unit: String,
        /// The column of dates, or those of the year and the quarter or month.
        pub(super) time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    pub(super) weights: Weighting,
    /// Other weights for single variables.
    #[serde(default)]
    pub(super) weights_for: IndexMap<String, Weighting>,
    /// A column of `data.places` that weighs every mean but the foreign variables.
    pub(super) size: Option<String>,
    /// A column of `data.places`. Units with the same value become one unit of that name.
    pub(super) merge: Option<String>,
    /// The endogenous variables. By default, all that a unit has.
    pub(super) domestic: Option<Names>,
    /// The weakly exogenous variables and globals. By default, all.
    pub(super) foreign: Option<Names>,
    /// The orders `[p, q]`, one number for both, or "aic" or "bic". By default, 1.
    pub(super) lags: Option<Lags>,
    /// The highest orders that a criterion tries. By default, 2.
    pub(super) max_lags: Option<Pair>,
    /// 2: an intercept inside the relations. 3: a free one. 4, the default: a trend inside too.
    pub(super) case: Option<usize>,
    /// The number of relations, or the test that finds it. By default, "trace".
    pub(super) rank: Option<Rank>,
    /// Settings for single units.
    #[serde(default)]
    pub(super) units: IndexMap<String, UnitModel>,
    /// The model of the globals that no unit owns.
    pub(super) dominant: Option<Dominant>,
}

/// A scheme of weights. A table of flows may have years.
#[derive(Serialize, Deserialize, JsonSchema)]
#[schemars(deny_unknown_fields)]
pub(super) struct Weighting {
    #[serde(flatten, deserialize_with = "scheme")]
    pub(super) scheme: Scheme,
    /// The table's column of years.
    pub(super) year: Option<String>,
    /// The first and the last year whose flows are summed, for fixed weights. By default, all.
    pub(super) years: Option<[i32; 2]>,
    /// For moving weights, the number of years that are summed up to each date's.
    pub(super) window: Option<u16>,
    /// The year whose moving weights solve the model. By default, the sample's last.
    pub(super) solve: Option<i32>,
}

/// A scheme is left with the unknown keys, and its list of known ones lacks those of [`Weighting`].
fn scheme<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Scheme, D::Error> {
    const ALL: &str = "`to`, `value`, `year`, `years`, `window`, `solve`";
    Scheme::deserialize(deserializer)
        .map_err(|error| de::Error::custom(error.to_string().trim().replace("`to`, `value`", ALL)))
}

/// What `[model]` says of all units, for one.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct UnitModel {
    /// Its endogenous variables. Naming a global makes it endogenous here.
    pub(super) domestic: Option<Names>,
    pub(super) foreign: Option<Names>,
    pub(super) lags: Option<Lags>,
    pub(super) max_lags: Option<Pair>,
    pub(super) case: Option<usize>,
    pub(super) rank: Option<Rank>,
    /// Fixes β and the rank, as in `[{ r = 1, Dp = -1 }]`. Terms that are not named are 0.
    pub(super) relations: Option<Vec<IndexMap<String, f64>>>,
    /// How many of those values were estimated elsewhere, which the test of them allows for.
    pub(super) free: Option<usize>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Dominant {
    /// With several globals, the order of their error-correction model. By default, 1.
    pub(super) lags: Option<Lags>,
    pub(super) max_lags: Option<Pair>,
    pub(super) case: Option<usize>,
    pub(super) rank: Option<Rank>,
    /// With one global, how its equation is written. By default, "differences".
    pub(super) form: Option<Form>,
    /// Whether an equation in levels has a trend.
    pub(super) trend: Option<bool>,
    /// The variables whose lagged means enter the equations, for all globals or by global.
    pub(super) feedback: Option<ByGlobal<Names>>,
    /// The orders of those equations, for all globals or by global. By default, 1.
    pub(super) equation_lags: Option<ByGlobal<Lags>>,
    pub(super) max_equation_lags: Option<Pair>,
    /// A column of `data.places` that weighs those means. By default, `model.size`.
    pub(super) size: Option<String>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected one setting for all globals, or a table of them by global")]
pub(super) enum ByGlobal<T> {
    All(T),
    Each(IndexMap<String, T>),
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Form {
    Differences,
    Levels,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number of lags, or a pair [p, q]")]
pub(super) enum Pair {
    Both(usize),
    Each([usize; 2]),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number of lags, a pair [p, q], \"aic\" or \"bic\"")]
pub(super) enum Lags {
    Given(Pair),
    Chosen(Criterion),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Criterion {
    Aic,
    Bic,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number, \"trace\" or \"max-eigenvalue\"")]
pub(super) enum Rank {
    Given(usize),
    Tested(RankTest),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum RankTest {
    Trace,
    MaxEigenvalue,
}

/// Declares the keys of `[tests]`, which `tests.units.UNIT` repeats.
macro_rules! test_keys {
    ($name:ident { $($own:tt)* }) => {
        #[derive(Default, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $name {
            /// The most lagged differences in the unit-root tests. By default, 4.
            pub(super) unit_root_lags: Option<usize>,
            /// What chooses their number. By default, "aic".
            pub(super) criterion: Option<Criterion>,
            /// The orders of the test of weak exogeneity. By default, "aic".
            pub(super) exogeneity_lags: Option<Lags>,
            pub(super) max_exogeneity_lags: Option<Pair>,
            /// The foreign regressors of that test. By default, those of the unit's model.
            pub(super) foreign: Option<Names>,
            /// The lags in the tests of serial correlation. By default, 4.
            pub(super) serial_lags: Option<usize>,
            /// The share of dates at each end in which no break is sought. By default, 0.15.
            pub(super) trim: Option<f64>,
            $($own)*
        }
    };
}

test_keys!(UnitTests {});
test_keys!(Tests {
    /// Settings for single units.
    #[serde(default)]
    pub(super) units: IndexMap<String, UnitTests>,
});

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Responses {
    /// Shocks of one standard deviation, by name.
    pub(super) shocks: IndexMap<String, Shock>,
    /// The variables and globals whose responses are reported. By default, all.
    pub(super) of: Option<Names>,
    /// The last horizon. The date of the shock is horizon 0.
    pub(super) horizon: usize,
    pub(super) cumulative: Cumulative,
    /// A column of `data.places`, for regional shocks and means.
    pub(super) region: Option<String>,
    pub(super) identification: Identification,
    /// The series whose shocks are made orthogonal, in order, such as `["US.poil", "US.r"]`.
    pub(super) order: Vec<String>,
    pub(super) covariance: Covariance,
    /// The unit that a block-diagonal covariance leaves correlated with all others.
    pub(super) linked: Option<Code>,
    pub(super) shrinkage: Shrinkage,
}

impl Default for Responses {
    fn default() -> Self {
        Self {
            shocks: IndexMap::new(),
            of: None,
            horizon: 12,
            cumulative: Cumulative::default(),
            region: None,
            identification: Identification::Generalised,
            order: Vec::new(),
            covariance: Covariance::Sample,
            linked: None,
            shrinkage: Shrinkage::default(),
        }
    }
}

/// Without `unit` or `region`, it strikes all units that have the variable, by their sizes.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Shock {
    pub(super) variable: String,
    pub(super) unit: Option<Code>,
    pub(super) region: Option<Code>,
    /// -1 turns the shock.
    pub(super) sign: Option<i8>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Identification {
    /// Other innovations take their expected values.
    Generalised,
    /// The innovations of `order` are made orthogonal.
    Structural,
    /// All are made orthogonal, those of `order` first.
    Orthogonal,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Covariance {
    Sample,
    /// Zero between different units.
    BlockDiagonal,
}

/// The share, from 0 to 1, that is taken off all covariances between series, or "estimated".
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number from 0 to 1, or \"estimated\"")]
pub(super) enum Shrinkage {
    Given(f64),
    Found(Estimated),
}

impl Default for Shrinkage {
    fn default() -> Self {
        Self::Given(0.0)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Estimated {
    Estimated,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Bootstrap {
    /// With 0 there are no bands.
    pub(super) replicates: usize,
    pub(super) scheme: Resampling,
    pub(super) shrinkage: Shrinkage,
    /// Whether to find the critical values of the stability tests.
    pub(super) stability: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Resampling {
    /// Draws whole dates of residuals.
    #[default]
    Dates,
    /// Draws single residuals, once their covariance is taken out.
    Whitened,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Forecast {
    /// The number of dates to forecast after the sample.
    pub(super) horizon: usize,
    /// Lower bounds, as in `{ r = 0, "US.r" = 0.001 }`. A series overrides its variable.
    pub(super) floors: IndexMap<String, f64>,
    pub(super) conditions: Option<Conditions>,
    pub(super) origins: Option<Origins>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Cycles {
    /// Variables or series whose trend has no slope, such as interest rates.
    pub(super) no_trend: Names,
}

impl Spec {
    pub(super) fn key_columns(&self) -> KeyColumns {
        let Data { by, unit, time, .. } = &self.data;
        KeyColumns { by: by.clone(), unit: unit.clone(), time: time.clone() }
    }

    /// The variables, and then the globals.
    pub(super) fn series(&self) -> impl Iterator<Item = (&String, &Expr)> {
        self.variables.iter().chain(&self.globals)
    }
}

impl Model {
    /// Each scheme with its key: the common one, and then those of `weights_for`.
    pub(super) fn weightings(&self) -> impl Iterator<Item = (String, &Weighting)> {
        let own =
            self.weights_for.iter().map(|(name, own)| (format!("model.weights_for.{name}"), own));
        [("model.weights".to_owned(), &self.weights)].into_iter().chain(own)
    }
}

impl<T> ByGlobal<T> {
    pub(super) fn of(&self, global: &str) -> Option<&T> {
        match self {
            Self::All(all) => Some(all),
            Self::Each(each) => each.get(global),
        }
    }

    pub(super) fn globals(&self) -> impl Iterator<Item = &String> {
        let each = if let Self::Each(each) = self { Some(each) } else { None };
        each.into_iter().flat_map(IndexMap::keys)
    }
}
