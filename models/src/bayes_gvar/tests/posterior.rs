//! The sampler draws from the posterior.

use super::*;
use crate::simd::same_on_every_instruction_set;
use crate::summary::Summary;
use crate::volatility;
use crate::volatility::geweke::{Mistake, largest_z};

const TINY: Shape = Shape {
    units: 3,
    variables: 2,
    national: 2,
    lags: 2,
    factors: 2,
    periods: 8,
    contemporaneous: false,
};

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
    slope_spreads: Vec::new(),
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
        national[shape.national_regressors(1).count() - 1],
        unit[0],
        unit[2] - state.pooled[[shape.variables - 1, 2]],
        unit[shape.shared_terms()],
        unit[unit.len() - 1],
        state.pooled[[0, 0]],
        state.pooled[[1, 1]],
        state.pooled[[1, shape.shared_terms() - 1]],
        state.pooled[[1, shape.unit_terms() - 1]],
        unit[unit.len() - 1] - state.pooled[[shape.variables - 1, unit.len() - 1]],
        state.pooled[[0, shape.unit_terms() - 1]],
        state.spread.mapv(f64::ln).mean().unwrap(),
        state.spread[[1, 0]].ln(),
        loadings[[shape.same_date_terms(), 0]],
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
    geweke_with(shape, [priors; 2], [0.0; 2], sweeps)
}

/// The priors and the floor are given as they are, and then as the sampler takes them to be.
fn geweke_with(shape: &Shape, priors: [&Priors; 2], floors: [f64; 2], sweeps: usize) -> f64 {
    let ([priors, assumed], [floor, assumed_floor]) = (priors, floors);
    let [mut direct, mut random] = [1, 2].map(seeded);
    let mut state = from_prior(shape, priors, &mut random);
    largest_z(
        sweeps,
        || moments(shape, &from_prior(shape, priors, &mut direct)),
        || {
            let mut design = simulate(shape, &state, floor, &mut random);
            let floors = design.present.iter().map(|&present| present * assumed_floor);
            design.floors = (floor > 0.0).then(|| floors.collect());
            let mut sampler = Sampler::new(&design, assumed, state.clone());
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

const SAME_DATE: Shape = Shape { contemporaneous: true, ..TINY };
const FLOOR: f64 = 0.5;

fn with_slope_spread() -> Priors {
    Priors { slope_spreads: vec![(1, 0.15)], ..TIGHT }
}

#[test]
fn it_passes_with_same_date_terms_a_floor_and_a_fixed_spread() {
    let z = geweke_with(&SAME_DATE, [&with_slope_spread(); 2], [FLOOR; 2], 30_000);
    assert!(z < 3.7, "{z}");
}

#[test]
fn it_fails_when_one_of_those_is_broken() {
    let priors = &with_slope_spread();
    let right = || geweke_with(&SAME_DATE, [priors; 2], [FLOOR; 2], 7_500);
    for (what, z) in [
        (
            "the floor is 30% too low",
            geweke_with(&SAME_DATE, [priors; 2], [FLOOR, 0.49 * FLOOR], 7_500),
        ),
        ("the spread is estimated", geweke_with(&SAME_DATE, [priors, &TIGHT], [FLOOR; 2], 7_500)),
        ("a national series counts as loaded", Mistake::RescaleDegrees.during(right)),
    ] {
        assert!(z > 5.0, "{what}: {z}");
    }
}

/// Simulation-based calibration, which unlike Geweke's test also needs chains to leave their start.
#[test]
fn a_truth_from_the_prior_has_a_uniform_rank_among_its_posterior_draws() {
    const TRUTHS: usize = 300;
    let priors = &TIGHT;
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
        let (design, truth) = (simulate(&TINY, &truth, 0.0, random), identified(&truth));
        let mut sampler = Sampler::new(&design, priors, State::start(&design, priors, random));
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
    let priors = &DEFAULT;
    let mut sampler = Sampler::new(design, priors, State::start(design, priors, random));
    let (mut draws, mut totals) = (Vec::new(), Totals::new(&design.shape));
    for sweep in 0..sweeps {
        sampler.sweep(random)?;
        if sweep >= sweeps / 3 && sweep % 4 == 0 {
            draws.push(sampler.record(&mut totals)?.0);
        }
    }
    Ok((draws, totals, sampler.into_state()))
}

fn follow(shock: &Shock, design: &Design, draws: &[Draw]) -> Effects {
    let sizes = vec![(2, 1.0)];
    shock
        .follow(design, (&sizes, std::slice::from_ref(&sizes)), draws, &mut streams(draws.len()))
        .unwrap()
}

/// Errors in posterior standard deviations: none is large, and together they are about 1.
fn assert_calibrated(what: &str, scores: &[f64]) {
    let size = (scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64).sqrt();
    assert!((0.6..1.4).contains(&size) && scores.iter().all(|z| z.abs() < 4.5), "{what}: {size}");
}

#[test]
fn a_simulated_truth_is_recovered_in_any_units() {
    let shape =
        Shape { units: 12, variables: 2, national: 3, lags: 1, factors: 1, periods: 300, ..TINY };
    let random = &mut seeded(5);
    let state = from_prior(&shape, &Priors { loading_variance: 0.4, ..TIGHT }, random);
    let original = simulate(&shape, &state, 0.0, random);
    let shock = plain_shock(0, &[0, 1], 2);
    let truth = record(&original, &state, &mut Totals::new(&shape)).0;
    let responses = follow(&shock, &original, std::slice::from_ref(&truth)).responses;
    for scale in [1.0, 100.0] {
        let design = Design::new(
            shape,
            &original.series * scale,
            original.weights.clone(),
            Treatment::default(),
        );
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
        let drawn = follow(&shock, &design, &draws).responses / scale;
        let pairs = drawn.rows().into_iter().zip(&responses);
        let scores: Vec<_> = pairs.map(|(draws, &truth)| score(draws.to_vec(), truth)).collect();
        assert_calibrated("responses", &scores);
    }
}

fn awkward() -> Design {
    let random = &mut seeded(7);
    simulate(&AWKWARD, &from_prior(&AWKWARD, &TIGHT, random), 0.0, random)
}

/// With every extension.
fn extended(change: impl Fn(Series) -> Series) -> Design {
    let random = &mut seeded(7);
    let plain = simulate(&EXTENDED, &from_prior(&EXTENDED, &TIGHT, random), 0.0, random);
    let treatment = Treatment { standardise: true, volatility_floor: 0.3 };
    Design::new(EXTENDED, change(plain.series), plain.weights, treatment)
}

#[test]
fn a_change_of_units_and_origins_leaves_a_standardised_chain_as_it_was() {
    let designs = [extended(|series| series), extended(|series| in_other_units(&EXTENDED, series))];
    let [plain, changed] = designs.each_ref().map(|design| {
        let (random, priors) = (&mut seeded(8), &with_slope_spread());
        let start = pilots::principal_start(design, priors, &[0, 0, 2], random);
        let mut sampler = Sampler::new(design, priors, start);
        (0..5).for_each(|_| sampler.sweep(random).unwrap());
        let draw = sampler.record(&mut Totals::new(&EXTENDED)).unwrap().0;
        let effects = follow(&plain_shock(1, &[1], 2), design, std::slice::from_ref(&draw));
        (draw.deviance - EXTENDED.periods as f64 * design.scaling.deviance_per_period(), effects)
    });
    assert!((plain.0 - changed.0).abs() < 1e-5);
    let gaps = (plain.1.responses - changed.1.responses / 0.05).abs()
        + (plain.1.shares - changed.1.shares).abs();
    assert!(gaps.iter().all(|&gap| gap < 1e-5));
}

#[test]
fn a_vanishing_slope_spread_pools_completely_and_loses_no_digits() {
    let design = extended(|series| series);
    let [small, vanishing] = [1e-6, 1e-12].map(|spread| {
        let (random, priors) =
            (&mut seeded(8), &Priors { slope_spreads: vec![(0, spread)], ..DEFAULT });
        let mut sampler = Sampler::new(&design, priors, State::start(&design, priors, random));
        sampler.sweep(random).unwrap();
        sampler.into_state().pooled
    });
    assert!((small - vanishing).iter().all(|gap| gap.abs() < 1e-4));
}

#[test]
fn pilots_start_from_each_even_share_of_the_factors() {
    let starts = |variables, factors| {
        pilot_starts(&Shape { variables, factors, ..TINY }).collect::<Vec<_>>()
    };
    assert_eq!(starts(3, 2), [[0, 1], [0, 2], [1, 2]]);
    assert_eq!(starts(2, 3), [[0, 0, 1], [0, 1, 1]]);
    assert_eq!(starts(2, 4), [[0, 0, 1, 1]]);
    assert_eq!(starts(8, 4).len(), 70);
}

#[test]
fn a_pilots_factor_starts_as_the_one_that_drives_its_variable() {
    let (shape, random) = (Shape { units: 20, lags: 1, periods: 200, ..TINY }, &mut seeded(4));
    let mut truth = from_prior(&shape, &TIGHT, random);
    let drives = |(series, factor)| {
        3.0 * f64::from(shape.unstacked(series).is_some_and(|of| of.1 == factor))
    };
    truth.loadings = in_blocks(&shape, &Array2::from_shape_fn((shape.series(), 2), drives));
    let design = simulate(&shape, &truth, 0.0, random);
    let start = pilots::principal_start(&design, &TIGHT, &[0, 1], random);
    for (ours, truth) in start.factors.outer_iter().zip(truth.factors.outer_iter()) {
        assert!((ours.pow2().mean().unwrap() - 1.0).abs() < 1e-12);
        let correlation = ours.dot(&truth).abs() / (200.0 * truth.dot(&truth)).sqrt();
        assert!(correlation > 0.9, "{correlation}");
    }
}

#[test]
fn a_chain_is_the_same_on_every_instruction_set() {
    let shock = plain_shock(1, &[2], 3);
    for design in [awkward(), extended(|series| series)] {
        let (_, deviance, ..) = same_on_every_instruction_set(|| {
            let (draws, totals, state) = run(&design, 30, 8).unwrap();
            let effects = follow(&shock, &design, &draws);
            (
                state,
                totals.mean_deviance(),
                totals.volatility(&design),
                spectral_radii(&design, &draws),
                error_correlations(&design, &vec![(2, 1.0)], &draws, &totals),
                effects.shares,
                effects.history,
            )
        });
        assert!(deviance.is_finite());
    }
}

#[test]
fn a_chain_resumed_from_its_state_is_the_chain_that_never_stopped() {
    let (design, random) = (awkward(), &mut seeded(8));
    let mut state = State::start(&design, &DEFAULT, random);
    for _ in 0..30 {
        let priors = &DEFAULT;
        let mut sampler = Sampler::new(&design, priors, state);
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
        let outcome = Sampler::new(&design, &DEFAULT, state).sweep(random);
        assert_eq!(outcome, Err(Breakdown::Coefficients(series)));
    }
}
