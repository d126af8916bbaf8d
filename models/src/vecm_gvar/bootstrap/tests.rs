use ndarray::{Array2, Axis, array, s};
use rand::RngExt;

use super::draws::summaries;
use super::refit::Refitted;
use super::state_space::Imprecise;
use super::*;
use crate::simd::same_on_every_instruction_set;
use crate::summary::Summary;
use crate::vecm_gvar::solution::{LARGEST_STABLE_MODULUS, is_stable};
use crate::vecm_gvar::tests::{Fixture, SERIES, request, simulate};
use crate::vecm_gvar::{
    Case, Covariance, EquationSettings, Form, Links, Orders, Outcome, Rank, Settings, Shrinkage,
};

fn with_feedback(settings: &mut Settings, form: Form) {
    let feedback = vec![SERIES + 4];
    settings.units[4].second_stage =
        vec![EquationSettings { form, feedback, orders: Orders::Given((2, 3)) }; 2];
}

/// Models that between them have every sort of state.
fn variants() -> Vec<Fixture> {
    let adjustments: [fn(&mut Settings, &mut Links); 7] = [
        |_, _| (),
        |settings, _| {
            settings.units.iter_mut().for_each(|unit| unit.orders = Orders::Given((3, 3)))
        },
        |settings, _| with_feedback(settings, Form::Differences),
        |settings, _| {
            settings.units[4].rank = Rank::Given(0);
            with_feedback(settings, Form::Levels { trend: true });
        },
        |settings, _| {
            for unit in &mut settings.units {
                (unit.orders, unit.rank) = (Orders::Given((1, 1)), Rank::Given(0));
            }
        },
        // The dominant unit's sample starts later than the system's.
        |settings, _| {
            settings.units[4].start = 5;
            let beta =
                array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [-1.0, -2.0], [0.0, 0.0], [0.0, 0.0]];
            settings.units[2].rank = Rank::Relations(beta);
        },
        |settings, links| {
            settings.units[1].case = Case::RestrictedIntercept;
            let early = links.means[0].solved.pow2();
            links.means[0].moving =
                vec![(0..40, &early / &early.sum_axis(Axis(1)).insert_axis(Axis(1)))];
        },
    ];
    adjustments.into_iter().map(|adjust| Fixture::new(120, adjust)).collect()
}

fn bootstrap(scheme: Scheme) -> Bootstrap {
    Bootstrap { scheme, seed: Seed::new(1), trims: vec![0.15; 4], parts: 3 }
}

/// Draws a few samples, and checks that the quick way gives the plain way's verdicts, and its
/// outcomes to within `tolerance` of their size. Returns how many it found too imprecise.
#[track_caller]
fn compare(fixture: &Fixture, request: &Request, draws: u64, tolerance: f64) -> usize {
    let Fixture { model, fits, solution, .. } = fixture;
    let pool = Scheme::Dates.pool(solution, &Covariance::Sample).unwrap();
    let mut resampler = Resampler::new((model, fits), solution, pool);
    let mut streams =
        Vec::from_iter((0..draws).map(|number| Seed::new(1).stream(Replicate(number))));
    let rebuilt = resampler.draw(&mut Vec::from_iter(&mut streams));
    let (mut evaluator, mut imprecise) = (Evaluator::new(model, solution, request), 0);
    for (lane, refitted) in evaluator.refitter.refit(rebuilt, streams.len()).into_iter().enumerate()
    {
        let plain = evaluator.plainly(rebuilt.series(lane).view());
        let Some(Ok(quick)) = refitted.as_ref().map(|refitted| evaluator.quickly(refitted)) else {
            assert_eq!(evaluator.outcomes(refitted, rebuilt, lane), plain);
            imprecise += 1;
            continue;
        };
        assert_eq!(quick.as_ref().map(Vec::len), plain.as_ref().map(Vec::len));
        // Shares have no units, and a response is measured against its series' errors.
        let (responses, scales) = (request.cells(Outcome::Responses, 0), solution.scales());
        for (cell, (quick, plain)) in quick.iter().flatten().zip(plain.iter().flatten()).enumerate()
        {
            let unit = if responses.contains(&cell) { scales[cell % SERIES] } else { 1.0 };
            let allowed = tolerance * (plain.abs() + 0.5 * unit);
            assert!((quick - plain).abs() < allowed, "cell {cell}: {quick}, {plain}");
        }
    }
    imprecise
}

#[test]
fn the_quick_way_gives_what_the_plain_way_does() {
    let restricted = Request {
        order: vec![5, 2, 8],
        covariance: Covariance::BlockDiagonal {
            units: (0..SERIES).map(|at| at / 2).collect(),
            linked: Some(1),
        },
        shrinkage: Shrinkage::Estimated,
        cumulative: vec![2, 3],
        horizon: 40,
        ..request()
    };
    let requests = [request(), restricted, Request { shocks: Vec::new(), horizon: 0, ..request() }];
    for fixture in variants() {
        for request in &requests {
            assert_eq!(compare(&fixture, request, 3, 1e-5), 0);
        }
    }
}

#[test]
fn the_units_of_the_data_do_not_matter_to_the_quick_way() {
    let mut y = simulate(120);
    y.slice_mut(s![..8;2, ..]).mapv_inplace(|output| output * 1e20);
    y.slice_mut(s![1..8;2, ..]).mapv_inplace(|price| price * 1e-20);
    let request = Request { horizon: 200, ..request() };
    assert_eq!(compare(&Fixture::of(y, |_, _| ()), &request, 4, 1e-4), 0);
}

#[test]
fn imposed_relations_may_be_nearly_parallel() {
    let first = array![0.0, 1.0, 0.0, -1.0, 0.0, 0.0];
    let second = &first + array![0.0, 0.0, 1.0, -2.0, 0.0, 0.0] / 1e4;
    let beta = ndarray::stack![Axis(1), first, second];
    let fixture = Fixture::new(120, |settings, _| settings.units[2].rank = Rank::Relations(beta));
    assert_eq!(compare(&fixture, &request(), 4, 1e-5), 0);
}

#[test]
fn as_a_model_gets_harder_the_quick_way_stays_right_until_it_gives_up() {
    let far_from_zero = |size: f64| Fixture::of(simulate(120) + 3.0 * size * size, |_, _| ());
    // Each output follows the foreign one almost one for one, so that G₀ is nearly singular.
    let one_common_shock = |size: f64| {
        let (mut y, mut stream, mut walk) = (simulate(120), Seed::new(2).stream(Replicate(0)), 0.0);
        for mut date in y.columns_mut() {
            walk += size * stream.random_range(-1.0..1.0);
            date.slice_mut(s![..8;2]).mapv_inplace(|output| output + walk);
        }
        Fixture::of(y, |settings, _| {
            settings.units[..4].iter_mut().for_each(|unit| unit.rank = Rank::Given(0));
        })
    };
    // A unit's price nearly repeats its output, so that their coefficients are large and cancel.
    let nearly_collinear = |size: f64| {
        let mut y = simulate(120);
        let price = &y.row(0) + &y.row(1) / size;
        y.row_mut(1).assign(&price);
        Fixture::of(y, |_, _| ())
    };
    let families: [&dyn Fn(f64) -> Fixture; 3] =
        [&far_from_zero, &one_common_shock, &nearly_collinear];
    for (index, family) in families.into_iter().enumerate() {
        let imprecise = [1.0, 3.0, 10.0, 30.0, 100.0, 3000.0]
            .map(|size| compare(&family(size), &Request { horizon: 40, ..request() }, 4, 1e-4));
        assert!(imprecise[0] == 0 && imprecise[5] > 0, "{index}: {imprecise:?}");
    }
}

#[test]
fn the_verdict_on_stability_is_that_of_the_eigenvalues_even_next_to_the_limit() {
    let request = Request { shocks: Vec::new(), horizon: 0, ..request() };
    for Fixture { model, fits, solution, .. } in variants().into_iter().take(4) {
        let evaluator = Evaluator::new(&model, &solution, &request);
        // As one unit's loadings shrink through zero, a root passes the limit.
        let with_loadings = |factor: f64| {
            let mut fits = fits.clone();
            fits[1].coefficients[0].row_mut(0).mapv_inplace(|loading| loading * factor);
            fits
        };
        let radius = |factor: f64| {
            let solution = Solution::new(&model, &with_loadings(factor), solution.series.view());
            solution.unwrap().roots().unwrap()[0].modulus
        };
        let slope = (radius(-0.002) - 1.0) / -0.002;
        let near =
            [-1e-3, -1e-5, 1e-5, 1e-3].map(|gap| (LARGEST_STABLE_MODULUS + gap - 1.0) / slope);
        assert_eq!(near.map(|factor| is_stable(radius(factor))), [true, true, false, false]);
        for factor in near.into_iter().chain([1.0, 0.0, -0.05, 7.0]) {
            let (fits, residuals) = (with_loadings(factor), solution.residuals.clone());
            let verdict = evaluator.quickly(&Refitted { fits, reported: Vec::new(), residuals });
            let wanted: Result<bool, Imprecise> = Ok(is_stable(radius(factor)));
            assert_eq!(verdict.map(|outcomes| outcomes.is_some()), wanted, "{}", radius(factor));
        }
    }
}

#[test]
fn bands_are_the_summaries_of_the_replicates_that_were_set() {
    let mut stream = Seed::new(3).stream(Replicate(0));
    for count in [1, 2, 21, 100] {
        // Some cells have many ties, and both zeros.
        let values = Array2::from_shape_fn((count, 19), |(_, cell)| {
            let value = f64::from(stream.random_range(-2.0..2.0_f32));
            if cell % 3 == 0 { value.round() } else { value }
        });
        let mut chunks = [Draws::new(count / 2 + 1, 19, 0), Draws::new(count, 19, 0)];
        for (index, row) in values.outer_iter().enumerate() {
            chunks[index % 2].set(index / 2, &mut row.as_slice().unwrap());
        }
        same_on_every_instruction_set(|| format!("{:?}", summaries(&chunks, 0.9)));
        for (found, draws) in summaries(&chunks, 0.9).into_iter().zip(values.columns()) {
            let wanted = Summary::of(&mut draws.to_vec(), 0.9);
            assert_eq!(
                [found.low, found.median, found.high],
                [wanted.low, wanted.median, wanted.high]
            );
            let gap = found.standard_deviation - wanted.standard_deviation;
            assert!(if count == 1 { found.standard_deviation.is_nan() } else { gap.abs() < 1e-12 });
        }
    }
}

#[test]
fn the_bands_of_one_replicate_are_its_outcomes_in_any_number_of_parts() {
    let Fixture { model, fits, solution, .. } = Fixture::plain();
    let request = Request { series: vec![0, 2, 5], horizon: 3, ..request() };
    let pool = Scheme::Dates.pool(&solution, &Covariance::Sample).unwrap();
    let mut resampler = Resampler::new((&model, &fits), &solution, pool);
    let series = resampler.draw(&mut [&mut Seed::new(1).stream(Replicate(0))]).series(0);
    let refits = model.fit(&model.links.sample(series.view())).unwrap();
    let wanted =
        request.outcomes(&Solution::new(&model, &refits, series.view()).unwrap(), 0.0).unwrap();
    for parts in [1, 3, 40] {
        let bootstrap = Bootstrap { parts, trims: Vec::new(), ..bootstrap(Scheme::Dates) };
        let drawn = bootstrap.run((&model, &fits), &solution, &request, 0..1).unwrap().outcomes;
        let parts = Vec::from_iter(drawn.chunks(1).map(|part| Bands::new(part, &request, 0.9)));
        let found = Bands::joined(&parts);
        assert_eq!(found.len(), request.count(model.relations()));
        assert!(
            found.iter().zip(&wanted).all(|(found, wanted)| (found.median - wanted).abs() < 1e-5)
        );
    }
}

#[test]
fn a_rebuilt_sample_has_residuals_from_the_pool() {
    let Fixture { model, fits, solution, .. } = variants().remove(2);
    for scheme in [Scheme::Dates, Scheme::Whitened(Shrinkage::Given(0.2))] {
        let (pool, factor) = scheme.pool(&solution, &Covariance::Sample).unwrap();
        let mut resampler =
            Resampler::new((&model, &fits), &solution, (pool.clone(), factor.clone()));
        let rebuilt = resampler.draw(&mut [&mut Seed::new(1).stream(Replicate(0))]).series(0);
        assert_eq!(
            rebuilt.slice(s![.., ..model.order]),
            solution.series.slice(s![.., ..model.order])
        );
        let residuals = Solution::new(&model, &fits, rebuilt.view()).unwrap().residuals;
        match factor {
            None => assert!(residuals.columns().into_iter().all(|date| {
                pool.columns().into_iter().any(|drawn| (&date - &drawn).abs().sum() < 1e-9)
            })),
            Some(factor) => {
                let white = crate::linalg::solve(factor.view(), residuals.view()).unwrap();
                assert!(
                    white.iter().all(|value| pool.iter().any(|drawn| (value - drawn).abs() < 1e-9))
                );
            }
        }
    }
}

#[test]
fn a_replicate_is_the_same_in_any_chunk_and_on_any_instruction_set() {
    let (Fixture { model, fits, solution, .. }, request) =
        (Fixture::plain(), Request { horizon: 35, ..request() });
    let bootstrap = bootstrap(Scheme::Whitened(Shrinkage::Estimated));
    let run = |replicates| bootstrap.run((&model, &fits), &solution, &request, replicates).unwrap();
    let bits = |chunks: &[Replicates]| -> Vec<u32> {
        let outcomes =
            (0..3).flat_map(|part| chunks.iter().map(move |chunk| &chunk.outcomes[part]));
        let parts = outcomes.chain(chunks.iter().map(|chunk| &chunk.tests));
        parts
            .flat_map(|part| part.values.0.as_chunks().0)
            .map(|&bytes| f32::from_le_bytes(bytes))
            .map(|value| if value.is_nan() { 0 } else { value.to_bits() })
            .collect()
    };
    let whole = same_on_every_instruction_set(|| bits(&[run(0..11)]));
    assert!(bits(&[run(0..3), run(3..11)]) == whole);
}

#[test]
fn bands_have_the_width_of_the_sampling_error_and_an_explosive_model_has_none() {
    let Fixture { model, mut fits, solution, .. } = Fixture::new(400, |_, _| ());
    let request = Request { horizon: 0, ..request() };
    let bootstrap = Bootstrap { trims: Vec::new(), parts: 1, ..bootstrap(Scheme::Dates) };
    let drawn = bootstrap.run((&model, &fits), &solution, &request, 0..100).unwrap();
    let own = summaries(&drawn.outcomes, 0.9)[request.cells(Outcome::Responses, 4).start + 2];
    // The impact is about the errors' standard deviation of 1, whose own error is 1 / √(2n).
    assert!(
        (own.median - 1.0).abs() < 0.1
            && (own.standard_deviation * 800_f64.sqrt() - 1.0).abs() < 0.3,
        "{own:?}"
    );

    let loadings = &fits[1].coefficients[0].row(0) * -0.08;
    fits[1].coefficients[0].row_mut(0).assign(&loadings);
    let explosive = Solution::new(&model, &fits, solution.series.view()).unwrap();
    let drawn = bootstrap.run((&model, &fits), &explosive, &request, 0..1).unwrap();
    assert_eq!(drawn.losses, Losses { unstable_draws: MOST_DRAWS, failed_replicates: 1 });
    assert!(summaries(&drawn.outcomes, 0.9)[0].median.is_nan());
}
