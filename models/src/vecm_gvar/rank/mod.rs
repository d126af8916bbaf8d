//! Johansen's tests of a unit's rank, with weakly exogenous I(1) regressors: Pesaran, Shin and
//! Smith (2000).

pub mod simulation;

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::unit::Case;
pub use simulation::{MOST_FOREIGN, MOST_TRENDS};

/// The 5% values of both statistics, in the order of [`simulation::cell`].
static CRITICAL_VALUES: LazyLock<Vec<[f64; 2]>> = LazyLock::new(|| {
    let values = |line: &str| {
        let mut cells = line.split(',').skip(3).map(str::parse);
        [(); 2].map(|()| cells.next().and_then(Result::ok).expect("the program wrote two numbers"))
    };
    include_str!("critical_values.csv").lines().skip(1).map(values).collect()
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Statistic {
    Trace,
    MaxEigenvalue,
}

/// The tests of one rank against higher ones.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RankTest {
    /// The largest squared canonical correlation that the rank leaves out.
    pub eigenvalue: f64,
    /// By [`Statistic`].
    pub statistics: [f64; 2],
    /// At 5%. NaN for a model that is larger than those simulated.
    pub critical: [f64; 2],
}

impl RankTest {
    pub(super) fn is_tabulated(trends: usize, foreign: usize) -> bool {
        trends <= MOST_TRENDS && foreign <= MOST_FOREIGN
    }

    /// The tests of each rank from 0, given the falling squared canonical correlations.
    pub(super) fn all(roots: &[f64], dates: usize, case: Case, foreign: usize) -> Vec<Self> {
        let ratio = |root: &f64| -(dates as f64) * libm::log1p(-root);
        let test = |(rank, root): (usize, &f64)| Self {
            eigenvalue: *root,
            statistics: [roots[rank..].iter().map(ratio).sum(), ratio(root)],
            critical: critical_values(case, roots.len() - rank, foreign),
        };
        roots.iter().enumerate().map(test).collect()
    }

    pub(super) fn rejects(&self, by: Statistic) -> bool {
        self.statistics[by as usize] > self.critical[by as usize]
    }
}

fn critical_values(case: Case, trends: usize, foreign: usize) -> [f64; 2] {
    match RankTest::is_tabulated(trends, foreign) {
        true => CRITICAL_VALUES[simulation::cell(case as usize, trends, foreign)],
        false => [f64::NAN; 2],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Seed;

    #[test]
    fn critical_values_are_those_of_mackinnon_haug_and_michelis() {
        let sizes = [(1, 0), (2, 3), (4, 6), (6, 8)];
        for (case, published) in [
            (
                Case::RestrictedIntercept,
                [[9.17; 2], [35.89, 25.38], [109.82, 47.63], [210.58, 66.46]],
            ),
            (Case::FreeIntercept, [[8.19; 2], [33.98, 24.54], [105.91, 46.84], [204.67, 65.69]]),
            (Case::RestrictedTrend, [[12.52; 2], [41.03, 28.43], [119.03, 50.64], [223.88, 69.50]]),
        ] {
            for ((trends, foreign), published) in sizes.into_iter().zip(published) {
                for (ours, theirs) in critical_values(case, trends, foreign).iter().zip(published) {
                    assert!((ours / theirs - 1.0).abs() < 0.003, "{case:?}: {ours}, {theirs}");
                }
            }
        }
        assert!(critical_values(Case::FreeIntercept, 1, MOST_FOREIGN + 1)[0].is_nan());
    }

    #[test]
    fn a_short_simulation_agrees_with_the_embedded_table() {
        let fresh = simulation::critical_values(Seed::new(1), 0..800);
        assert_eq!(fresh.len(), CRITICAL_VALUES.len());
        let pairs = fresh.as_flattened().iter().zip(CRITICAL_VALUES.as_flattened());
        let errors: Vec<f64> = pairs.map(|(fresh, kept)| (fresh / kept - 1.0).abs()).collect();
        assert!(crate::summary::mean(&errors) < 0.03);
    }
}
