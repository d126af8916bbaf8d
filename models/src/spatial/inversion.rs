//! The fundamentals under which observed places are an equilibrium.

use super::{Allocation, LogFundamentals, Openness, Parameters};
use crate::fixed_point::aligned::parts_mut;
use crate::fixed_point::anderson::{NoConvergence, find_zero};
use crate::simd;

/// Recovers the fundamentals. The data do not fix the scales of productivity and of the two
/// amenities, so each has a geometric mean of 1; the two β sum to 1 in each place.
pub fn invert(
    parameters: &Parameters,
    observed: &Allocation,
    openness: &mut Openness,
) -> Result<LogFundamentals, NoConvergence> {
    let Parameters { sigma, psi, theta, gamma, alpha, phi, .. } = *parameters;
    let (log_reach, supply) = balance_trade(observed, openness)?;
    let mut columns: [Vec<f64>; 5] = Default::default();
    for (place, (log_reach, supply)) in log_reach.iter().zip(supply).enumerate() {
        let [n_high, n_low, wage_high, wage_low] =
            observed.columns().map(|column| column[place].ln());
        let people = observed.population(place).ln();
        let odds = (n_high - n_low) / psi + wage_high - wage_low - phi * n_high;
        let (beta_high, beta_low) = (-log_sum(0.0, -odds), -log_sum(0.0, odds));
        let high = psi * (beta_high + phi * n_high) + (1.0 - psi) * wage_high;
        let low = psi * beta_low + (1.0 - psi) * wage_low;
        let productivity =
            log_sum(high, low) / (1.0 - psi) - log_reach / (1.0 - sigma) - alpha * people;
        let hardship = supply.ln() / (1.0 - sigma) - gamma * people;
        let amenity_high = n_high / theta + hardship - wage_high;
        let amenity_low = n_low / theta + hardship - wage_low;
        let logs = [productivity, amenity_high, amenity_low, beta_high, beta_low];
        columns.iter_mut().zip(logs).for_each(|(column, log)| column.push(log));
    }
    for scale_free in &mut columns[..3] {
        let mean = scale_free.iter().sum::<f64>() / scale_free.len() as f64;
        scale_free.iter_mut().for_each(|log| *log -= mean);
    }
    Ok(LogFundamentals(columns))
}

/// Finds ln r at which each place sells what it earns. Returns it with P^(1 − σ).
fn balance_trade(
    observed: &Allocation,
    openness: &mut Openness,
) -> Result<(Vec<f64>, Vec<f64>), NoConvergence> {
    let places = openness.places();
    let income: Vec<f64> = (0..places).map(|place| observed.income(place)).collect();
    let total: f64 = income.iter().sum();
    let mut log_reach: Vec<f64> = income.iter().map(|earned| (earned / total).ln()).collect();
    let mut scratch = vec![0.0; 3 * places];
    let [reach, supply, access] = parts_mut(&mut scratch);
    find_zero(&mut log_reach, openness.thrift(), |log_reach, step, precision| {
        reach.copy_from_slice(log_reach);
        simd::exp(reach);
        openness.trade([reach, &income], [supply, access], precision);
        for place in 0..places {
            step[place] = income[place] / (reach[place] * access[place]);
        }
        simd::ln(step);
    })?;
    Ok((log_reach, supply.to_vec()))
}

/// ln(exp(first) + exp(second)), without overflow.
fn log_sum(first: f64, second: f64) -> f64 {
    first.max(second) + (-(first - second).abs()).exp().ln_1p()
}
