//! A currency union of two regions with tradeable and non-tradeable sectors, after Hazell,
//! Herreño, Nakamura and Steinsson, and the test of their estimator on its simulated data.

mod equations;
mod gaps;
mod monte_carlo;
mod parameters;
mod solution;
#[cfg(test)]
mod tests;

pub use equations::{SHOCKS, VARIABLES};
pub use gaps::{Moments, RegionalGaps};
pub use monte_carlo::{Design, WARM_UP};
pub use parameters::{Parameters, Preferences};
pub use solution::{Solution, solve};

/// Why a setting of the parameters has no result.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("{}, so there are many", counted(*stable))]
    Indeterminate { stable: usize },
    #[error("{}, so there is none", counted(*stable))]
    Explosive { stable: usize },
    #[error("{}, and {unit} on the unit circle", counted(*stable))]
    UnitRoots { stable: usize, unit: usize },
    #[error("no unique stable solution: the 4 stable roots do not belong to the 4 states")]
    RankCondition,
    #[error("collinear instruments: unemployment and the relative price do not move apart")]
    CollinearInstruments,
    #[error("the model could not be solved: {0}")]
    Numerical(#[from] crate::linalg::Error),
}

fn counted(stable: usize) -> String {
    let roots = if stable == 1 { "root" } else { "roots" };
    format!("no unique stable solution: {stable} stable {roots} for {} states", equations::STATES)
}
