//! The sampler draws from the posterior.

use super::*;
use crate::simd::same_on_every_instruction_set;
use crate::summary::Summary;
use crate::volatility;
use crate::volatility::geweke::{Mistake, largest_z};

const TINY: Shape = Shape { units: 3, variables: 2, national: 2, lags: 2, factors: 2, periods: 8 };

const DEFAULT: Priors = Priors {
    volatility: volatility::Priors {
        mu_mean: 0.0,
        mu_sd: 10.0,
        phi_a: 25.0,
        phi_b: 5.0,
        sigma_scale: 1.0,
    },
    pooled_variance: 10.0,
    spread_shape: 0.01,
    spread_scale: 0.01,
    national_variance: 10.0,
    loading_variance: 0.1,
};

/// First and second moments of something from every step of the sweep.
fn moments(shape: &Shape, state: &State) -> Vec<f64> {
    let last = shape.series() - 1;
    let [national, unit] = [1, last].map(|series| of_series(shape, &state.coefficients, series));
    let loadings = in_rows(shape, &state.loadings);
    let mut values = vec![
        national[0],
        national[1],
        national[national.len() - 1],
        unit[0],
        unit[2] - state.pooled[[shape.variables - 1, 2]],
        unit[shape.shared_terms()],
        unit[unit.len() - 1],
        state.pooled[[0, 0]],
        state.pooled[[1, 1]],
        state.pooled[[0, shape.unit_terms() - 1]],
        state.spread.mapv(f64::ln).mean().unwrap(),
        state.spread[[1, 0]].ln(),
        loadings[[0, 0]],
        loadings[[last, 0]] * loadings[[last, 1]],
        loadings.pow2().sum(),
        state.factors[[0, 0]].tanh(),
        state.factors.row(1).mean().unwrap().tanh(),
        (state.factors[[0, shape.periods - 1]] * state.factors[[1, shape.periods - 1]]).tanh(),
    ];
    for process in [0, last, shape.series() + 1] {
        let (block, lane) = place(shape, process);
        let volatility::Processes { mu, phi, sigma, path } = &state.volatility[block];
        values.extend([mu, phi, sigma].map(|lanes| lanes.0[lane]));
        values.push(path[shape.periods].0[lane].tanh());
    }
    values.into_iter().flat_map(|value| [value, value * value]).collect()
}

fn geweke(shape: &Shape, priors: &Priors, sweeps: usize) -> f64 {
    let [mut direct, mut random] = [1, 2].map(seeded);
    let mut state = from_prior(shape, priors, &mut random);
    largest_z(
        sweeps,
        || moments(shape, &from_prior(shape, priors, &mut direct)),
        || {
            let design = simulate(shape, &state, &mut random);
            let mut sampler = Sampler::new(&design, *priors, state.clone());
            sampler.sweep(&mut random).unwrap();
            state = sampler.into_state();
            moments(shape, &state)
        },
    )
}

#[test]
fn the_sampler_passes_gewekes_test() {
    let z = geweke(&TINY, &TIGHT, 30_000);
    assert!(z < 3.7, "{z}");
}

#[test]
fn it_also_passes_with_more_units_and_periods_than_lanes() {
    let shape = Shape { units: 9, national: 3, lags: 1, periods: 9, ..TINY };
    let z = geweke(&shape, &TIGHT, 15_000);
    assert!(z < 3.7, "{z}");
}

#[test]
fn gewekes_test_fails_when_a_conditional_is_broken() {
    for mistake in [Mistake::SpreadShape, Mistake::ShiftIgnoresPooledPrior, Mistake::RescaleDegrees]
    {
        let z = mistake.during(|| geweke(&TINY, &TIGHT, 7_500));
        assert!(z > 5.0, "{mistake:?}: {z}");
    }
}

/// Simulation-based calibration, which unlike Geweke's test also needs chains to leave their start.
#[test]
fn a_truth_from_the_prior_has_a_uniform_rank_among_its_posterior_draws() {
    const TRUTHS: usize = 300;
    let identified = |state: &State| {
        let loadings = in_rows(&TINY, &state.loadings);
        let part = |factor| {
            loadings[[0, factor]]
                * loadings[[5, factor]]
                * variance(&TINY, state, TINY.series() + factor, 3)
        };
        let [national, unit] =
            [1, 5].map(|series| of_series(&TINY, &state.coefficients, series)[1]);
        [
            national,
            unit,
            state.pooled[[0, 0]],
            state.spread[[1, 3]],
            variance(&TINY, state, 4, 2),
            part(0) + part(1),
        ]
    };
    let (random, mut counts) = (&mut seeded(3), [[0.0; 10]; 6]);
    for _ in 0..TRUTHS {
        let truth = from_prior(&TINY, &TIGHT, random);
        let (design, truth) = (simulate(&TINY, &truth, random), identified(&truth));
        let mut sampler = Sampler::new(&design, TIGHT, State::start(&design, &TIGHT, random));
        let mut ranks = [0; 6];
        for draw in -10..19 {
            (0..5).for_each(|_| sampler.sweep(random).unwrap());
            for ((rank, drawn), truth) in
                ranks.iter_mut().zip(identified(&sampler.state)).zip(truth)
            {
                *rank += usize::from(draw >= 0 && drawn < truth);
            }
        }
        counts.iter_mut().zip(ranks).for_each(|(counts, rank)| counts[rank / 2] += 1.0);
    }
    let expected = TRUTHS as f64 / 10.0;
    for counts in counts {
        // The 99.9% quantile of chi-squared with 9 degrees of freedom.
        assert!(
            counts.iter().map(|count| (count - expected).powi(2) / expected).sum::<f64>() < 27.9,
            "{counts:?}"
        );
    }
}

fn run(design: &Design, sweeps: usize, seed: u64) -> Result<(Vec<Draw>, Totals, State), Breakdown> {
    let random = &mut seeded(seed);
    let mut sampler = Sampler::new(design, DEFAULT, State::start(design, &DEFAULT, random));
    let (mut draws, mut totals) = (Vec::new(), Totals::new(&design.shape));
    for sweep in 0..sweeps {
        sampler.sweep(random)?;
        if sweep >= sweeps / 3 && sweep % 4 == 0 {
            draws.push(sampler.record(&mut totals)?.0);
        }
    }
    Ok((draws, totals, sampler.into_state()))
}

/// Errors in posterior standard deviations: none is large, and together they are about 1.
fn assert_calibrated(what: &str, scores: &[f64]) {
    let size = (scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64).sqrt();
    assert!((0.6..1.4).contains(&size) && scores.iter().all(|z| z.abs() < 4.5), "{what}: {size}");
}

#[test]
fn a_simulated_truth_is_recovered_in_any_units() {
    let shape = Shape { units: 12, variables: 2, national: 3, lags: 1, factors: 1, periods: 300 };
    let random = &mut seeded(5);
    let state = from_prior(&shape, &Priors { loading_variance: 0.4, ..TIGHT }, random);
    let original = simulate(&shape, &state, random);
    let shock = Shock { series: 0, of: vec![0, 1], horizon: 2, regions: Vec::new() };
    let truth = record(&original, &state, &mut Totals::new(&shape)).0;
    let responses = shock.follow(&original, std::slice::from_ref(&truth)).responses;
    for scale in [1.0, 100.0] {
        let design = Design::new(shape, &original.series * scale, original.weights.clone());
        let (draws, ..) = run(&design, 1500, 6).unwrap();
        let score = |mut draws: Vec<f64>, truth: f64| {
            let summary = Summary::of(&mut draws, 0.9);
            (summary.mean - truth) / summary.standard_deviation
        };
        let slopes = (0..truth.unit_coefficients.len()).filter(|at| at % shape.unit_terms() != 0);
        let slope = |at: usize| {
            let draws = draws.iter().map(|draw| f64::from(draw.unit_coefficients[at]));
            score(draws.collect(), f64::from(truth.unit_coefficients[at]))
        };
        assert_calibrated("slopes", &slopes.map(slope).collect::<Vec<_>>());
        let drawn = shock.follow(&design, &draws).responses / scale;
        let pairs = drawn.rows().into_iter().zip(&responses);
        let scores: Vec<_> = pairs.map(|(draws, &truth)| score(draws.to_vec(), truth)).collect();
        assert_calibrated("responses", &scores);
    }
}

fn awkward() -> Design {
    let random = &mut seeded(7);
    simulate(&AWKWARD, &from_prior(&AWKWARD, &TIGHT, random), random)
}

#[test]
fn a_chain_is_the_same_on_every_instruction_set() {
    let design = awkward();
    let shock = Shock { series: 1, of: vec![2], horizon: 3, regions: vec![vec![(4, 1.0)]] };
    let (_, deviance, ..) = same_on_every_instruction_set(|| {
        let (draws, totals, state) = run(&design, 30, 8).unwrap();
        let effects = shock.follow(&design, &draws);
        (
            state,
            totals.mean_deviance(),
            totals.volatility(&AWKWARD),
            effects.shares,
            effects.history,
        )
    });
    assert!(deviance.is_finite());
}

#[test]
fn a_chain_resumed_from_its_state_is_the_chain_that_never_stopped() {
    let (design, random) = (awkward(), &mut seeded(8));
    let mut state = State::start(&design, &DEFAULT, random);
    for _ in 0..30 {
        let mut sampler = Sampler::new(&design, DEFAULT, state);
        sampler.sweep(random).unwrap();
        state = sampler.into_state();
    }
    assert!(state == run(&design, 30, 8).unwrap().2);
}

#[test]
fn a_failed_factorisation_names_its_series() {
    let (design, random) = (awkward(), &mut seeded(9));
    for series in [1, AWKWARD.stacked(9, 2)] {
        let (mut state, (block, lane)) =
            (State::start(&design, &DEFAULT, random), place(&AWKWARD, series));
        state.volatility[block].path[5].0[lane] = -800.0;
        let outcome = Sampler::new(&design, DEFAULT, state).sweep(random);
        assert_eq!(outcome, Err(Breakdown::Coefficients(series)));
    }
}
