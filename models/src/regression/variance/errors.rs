//! What may be assumed of the errors.

use serde::{Deserialize, Serialize};

use crate::regression::factor::Factor;

/// Factors, dates and locations are those of the model's input rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Errors {
    Iid,
    Robust,
    /// Robust, with each score divided by √(1 − leverage). For least squares without instruments.
    Hc2,
    /// Likewise, by 1 − leverage.
    Hc3,
    /// One factor for each way of clustering.
    Clustered(Vec<Factor>),
    /// Correlated over time within a series, with Bartlett's weights: Newey and West (1987).
    /// Without `units` all rows are one series, which is Driscoll and Kraay (1998). `lags` is
    /// the fourth root of the number of dates by default.
    Serial {
        units: Option<Factor>,
        dates: Vec<i32>,
        lags: Option<usize>,
    },
    /// Correlated among rows at most `cutoff` kilometres apart: Conley (1999), with a uniform kernel.
    /// A location is a latitude and a longitude, in degrees.
    Spatial {
        locations: Vec<[f64; 2]>,
        cutoff: f64,
        distance: Distance,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Distance {
    /// Pythagoras, with longitudes shrunk by the cosine of the mean latitude.
    Flat,
    /// Along a great circle.
    Spherical,
}

/// Whose small-sample factors to apply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum SmallSample {
    #[default]
    Fixest,
    Ppmlhdfe,
    /// Every factor is 1.
    None,
}
