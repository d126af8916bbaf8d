//! Standard errors and measures of fit for each equation, given β.

use crate::summary::variance;
use crate::vecm_gvar::error::{Regressor, UnitError};
use crate::vecm_gvar::least_squares::{Likelihood, SerialTest};
use crate::vecm_gvar::sample::{Sample, Term};
use crate::vecm_gvar::unit::{Unit, UnitFit};

#[derive(Clone, Copy, Debug)]
pub struct Coefficient {
    pub regressor: Regressor,
    pub estimate: f64,
    /// The usual one, White's, and Newey and West's. All allow for the degrees of freedom.
    pub standard_errors: [f64; 3],
}

#[derive(Clone, Debug)]
pub struct Equation {
    pub outcome: Term,
    pub coefficients: Vec<Coefficient>,
    pub residuals: Vec<f64>,
    /// Centred, even without an intercept.
    pub r_squared: f64,
    pub adjusted_r_squared: f64,
    pub likelihood: Likelihood,
    pub serial: Option<SerialTest>,
}

/// The unit's equations in the stacked system, one for each of its series.
pub fn equations(
    sample: &Sample,
    unit: &Unit,
    fit: &UnitFit,
    serial_lags: usize,
) -> Result<Vec<Equation>, UnitError> {
    let mut found = Vec::new();
    for (equations, estimates) in unit.equations().iter().zip(&fit.coefficients) {
        let regression = unit.regress(sample, fit.beta.view(), equations)?;
        let (influence, serial) = (regression.influence(), regression.serial_tests(serial_lags));
        let (dates, df) = (regression.dates, regression.degrees_of_freedom() as f64);
        for (index, &outcome) in equations.outcomes.iter().enumerate() {
            let (residuals, squares) = (regression.residuals(index), regression.squares(index));
            let coefficient = |(row, regressor): (usize, Regressor)| {
                let influence = influence.row(row);
                let scores: Vec<f64> =
                    influence.iter().zip(&residuals).map(|(x, e)| x * e).collect();
                let [white, newey_west] = robust_variances(&scores).map(|sum| sum * dates as f64);
                let variances = [influence.dot(&influence) * squares, white, newey_west];
                let standard_errors = variances.map(|variance| (variance / df).sqrt());
                Coefficient { regressor, estimate: estimates[[row, index]], standard_errors }
            };
            let unexplained = squares / variance(sample.values(outcome, equations.start));
            found.push(Equation {
                outcome,
                coefficients: equations
                    .regressors(unit.rank)
                    .enumerate()
                    .map(coefficient)
                    .collect(),
                residuals,
                r_squared: 1.0 - unexplained / (dates - 1) as f64,
                adjusted_r_squared: 1.0 - unexplained / df,
                likelihood: Likelihood::new(libm::log(squares), dates, 1, regression.regressors),
                serial: serial[index],
            });
        }
    }
    Ok(found)
}

/// White's variance of the scores' sum, and Newey and West's with Bartlett's weights.
fn robust_variances(scores: &[f64]) -> [f64; 2] {
    let width = (4.0 * libm::pow(scores.len() as f64 / 100.0, 2.0 / 9.0)) as usize;
    let products = |lag: usize| -> f64 {
        scores.iter().zip(scores.iter().skip(lag)).map(|(early, late)| early * late).sum()
    };
    let weighted = |lag: usize| 2.0 * (1.0 - lag as f64 / (width + 1) as f64) * products(lag);
    [products(0), products(0) + (1..=width).map(weighted).sum::<f64>()]
}

/// The likelihood of the unit's error-correction model as a whole.
pub fn likelihood(sample: &Sample, unit: &Unit, fit: &UnitFit) -> Result<Likelihood, UnitError> {
    let equations = &unit.error_correction;
    let regression = unit.regress(sample, fit.beta.view(), equations)?;
    regression.likelihood().map_err(|collinear| equations.blame(unit.rank, collinear))
}
