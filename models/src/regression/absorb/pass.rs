//! One pass over the rows, which takes a step in the minor effects and then removes the major ones.

/// What a pass finds.
pub(super) struct Pass {
    /// The weighted sum of the column in each minor level.
    pub gradient: Vec<f64>,
    /// The weighted sums of squares within and between major levels.
    pub within: f64,
    pub between: f64,
}
