//! The equilibrium conditions, and the fixed-point iteration that solves them.

use super::{Allocation, Equilibrium, LogFundamentals, Openness, Parameters};
use crate::fixed_point::aligned::{parts, parts_mut};
use crate::fixed_point::anderson::{NoConvergence, Precision, find_zero};
use crate::simd;

/// Finds the equilibrium, always from equal populations and wages, so that the answer depends on
/// the arguments alone. Skilled wages sum to 1.
pub fn solve(
    parameters: &Parameters,
    fundamentals: &LogFundamentals,
    openness: &mut Openness,
) -> Result<Equilibrium, NoConvergence> {
    let places = openness.places();
    let mut logs = vec![0.0; 4 * places];
    let totals = [parameters.total_high, parameters.total_low, 1.0, 1.0];
    for (unknown, total) in parts_mut::<4>(&mut logs).into_iter().zip(totals) {
        unknown.fill((total / places as f64).ln());
    }
    let usual = openness.thrift();
    let mut markets = Markets::new(parameters, fundamentals, openness);
    let evaluations = find_zero(&mut logs, usual, |logs, step, precision| {
        markets.evaluate(logs, step, precision)
    })?;
    Ok(markets.into_equilibrium(evaluations))
}

/// The model at one guess of the unknowns.
///
/// It works in logs, and takes out the largest term of each sum of powers, so that no elasticity
/// makes it overflow. Vectors that need the same function share a buffer, and so one call.
struct Markets<'a> {
    parameters: &'a Parameters,
    openness: &'a mut Openness,
    /// Logs of the fundamentals, in the order of their fields.
    fundamentals: Vec<f64>,
    /// ln N_H and ln N_L.
    log_totals: [f64; 2],
    /// n_H, n_L, w_H, w_L, and the lesser of h / l and l / h.
    levels: Vec<f64>,
    /// Logs of the skill terms h and l of unit costs; then of the cost shares b and 1 − b.
    shares: Vec<f64>,
    /// ln n and ln r.
    producers: Vec<f64>,
    /// ln P^(1 − σ) and ln (S / r), as they come out with r divided by exp(`reach_scale`).
    trade: Vec<f64>,
    reach_scale: f64,
    /// ln (v_s / Σ v_s) for both skills.
    choices: Vec<f64>,
    log_welfare: [f64; 2],
    scratch: Vec<f64>,
}

impl<'a> Markets<'a> {
    fn new(
        parameters: &'a Parameters,
        given: &LogFundamentals,
        openness: &'a mut Openness,
    ) -> Self {
        let places = openness.places();
        let fundamentals = given.0.concat();
        assert_eq!(fundamentals.len(), 5 * places, "each fundamental has one value for each place");
        let zeros = |vectors: usize| vec![0.0; vectors * places];
        Self {
            parameters,
            openness,
            fundamentals,
            log_totals: [parameters.total_high.ln(), parameters.total_low.ln()],
            levels: zeros(5),
            shares: zeros(2),
            producers: zeros(2),
            trade: zeros(2),
            reach_scale: 0.0,
            choices: zeros(2),
            log_welfare: [0.0; 2],
            scratch: zeros(2),
        }
    }

    /// `logs` holds ln n_H, ln n_L, ln w_H and ln w_L; `step` receives the move of each.
    fn evaluate(&mut self, logs: &[f64], step: &mut [f64], precision: Precision) {
        self.produce(logs);
        self.sell(precision);
        self.choose_places(logs);
        self.close_gaps(logs, step);
    }

    /// Unit costs: each skill's share of them, and the reach r = (c / (A n^α))^(1 − σ).
    fn produce(&mut self, logs: &[f64]) {
        let Parameters { sigma, psi, alpha, phi, .. } = *self.parameters;
        let [log_n_high, _, log_wage_high, log_wage_low] = parts(logs);
        let [productivity, _, _, beta_high, beta_low] = parts(&self.fundamentals);
        let [high, low] = parts_mut(&mut self.shares);
        let (unknowns, ratio) = self.levels.split_at_mut(logs.len());
        unknowns.copy_from_slice(logs);
        for place in 0..high.len() {
            let skill = beta_high[place] + phi * log_n_high[place];
            high[place] = psi * skill + (1.0 - psi) * log_wage_high[place];
            low[place] = psi * beta_low[place] + (1.0 - psi) * log_wage_low[place];
            ratio[place] = -(high[place] - low[place]).abs();
        }
        simd::exp(&mut self.levels);

        let [n_high, n_low, _, _, ratio] = parts(&self.levels);
        let [people, excess] = parts_mut(&mut self.producers);
        for place in 0..people.len() {
            people[place] = n_high[place] + n_low[place];
            excess[place] = 1.0 + ratio[place];
        }
        simd::ln(&mut self.producers);

        let [people, reach] = parts_mut(&mut self.producers);
        let cost_exponent = 1.0 / (1.0 - psi);
        for place in 0..people.len() {
            let bundle = high[place].max(low[place]) + reach[place];
            high[place] -= bundle;
            low[place] -= bundle;
            let price = cost_exponent * bundle - productivity[place] - alpha * people[place];
            reach[place] = (1.0 - sigma) * price;
        }
        self.reach_scale = subtract_largest(reach);
    }

    /// Price indexes and sales.
    fn sell(&mut self, precision: Precision) {
        let [n_high, n_low, wage_high, wage_low, _] = parts(&self.levels);
        let [reach, income] = parts_mut(&mut self.scratch);
        reach.copy_from_slice(parts::<2>(&self.producers)[1]);
        simd::exp(reach);
        let numeraire = 1.0 / wage_high.iter().sum::<f64>();
        for place in 0..income.len() {
            let earned = wage_high[place] * n_high[place] + wage_low[place] * n_low[place];
            income[place] = earned * numeraire;
        }
        self.openness.trade([reach, income], parts_mut(&mut self.trade), precision);
        simd::ln(&mut self.trade);
    }

    /// The share of each skill that prefers each place, and each skill's welfare.
    fn choose_places(&mut self, logs: &[f64]) {
        let Parameters { sigma, theta, gamma, .. } = *self.parameters;
        let [_, _, wage_high, wage_low] = parts(logs);
        let [_, amenity_high, amenity_low, _, _] = parts(&self.fundamentals);
        let ([people, _], [supply, _]) = (parts(&self.producers), parts(&self.trade));
        let [high, low] = parts_mut(&mut self.choices);
        let price_exponent = 1.0 / (1.0 - sigma);
        for place in 0..high.len() {
            let appeal =
                gamma * people[place] - price_exponent * (supply[place] + self.reach_scale);
            high[place] = theta * (wage_high[place] + amenity_high[place] + appeal);
            low[place] = theta * (wage_low[place] + amenity_low[place] + appeal);
        }
        let scales = [subtract_largest(high), subtract_largest(low)];
        self.scratch.copy_from_slice(&self.choices);
        simd::exp(&mut self.scratch);
        let skills = parts_mut::<2>(&mut self.choices).into_iter().zip(parts::<2>(&self.scratch));
        for (skill, (choices, pulls)) in skills.enumerate() {
            let log_sum = pulls.iter().sum::<f64>().ln();
            choices.iter_mut().for_each(|choice| *choice -= log_sum);
            self.log_welfare[skill] = (scales[skill] + log_sum) / theta;
        }
    }

    /// Half of the move that would close both gaps if each labour market stood alone.
    fn close_gaps(&self, logs: &[f64], step: &mut [f64]) {
        let Parameters { sigma, theta, .. } = *self.parameters;
        let ([_, reach], [_, access]) = (parts(&self.producers), parts(&self.trade));
        let [n_high, n_low, wage_high, wage_low] = parts(logs);
        let [move_high, move_low, raise_high, raise_low] = parts_mut(step);
        let skills =
            [(n_high, wage_high, move_high, raise_high), (n_low, wage_low, move_low, raise_low)];
        let response = 1.0 / (sigma + theta);
        for (skill, (workers, wages, moves, raises)) in skills.into_iter().enumerate() {
            let (shares, choices) =
                (parts::<2>(&self.shares)[skill], parts::<2>(&self.choices)[skill]);
            for place in 0..workers.len() {
                let supply = self.log_totals[skill] + choices[place] - workers[place];
                let payroll = shares[place] + reach[place] + access[place];
                let demand = payroll - wages[place] - workers[place];
                let raise = response * (demand - supply);
                moves[place] = (supply + theta * raise) / 2.0;
                raises[place] = raise / 2.0;
            }
        }
    }

    fn into_equilibrium(self, evaluations: usize) -> Equilibrium {
        let [n_high, n_low, wage_high, wage_low, _] = parts(&self.levels);
        let mut price_index: Vec<f64> = parts::<2>(&self.trade)[0]
            .iter()
            .map(|supply| (supply + self.reach_scale) / (1.0 - self.parameters.sigma))
            .collect();
        simd::exp(&mut price_index);
        Equilibrium {
            allocation: Allocation::from([n_high, n_low, wage_high, wage_low].map(<[f64]>::to_vec)),
            price_index,
            log_welfare: self.log_welfare,
            evaluations,
        }
    }
}

fn subtract_largest(values: &mut [f64]) -> f64 {
    let larger = |largest: f64, &value: &f64| if value > largest { value } else { largest };
    let largest = values.iter().fold(f64::NEG_INFINITY, larger);
    values.iter_mut().for_each(|value| *value -= largest);
    largest
}
