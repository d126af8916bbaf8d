use ndarray::{Axis, s};

use super::*;
use crate::simd::same_on_every_instruction_set;
use crate::vecm_gvar::tests::{Fixture, SERIES, request};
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
    let adjustments: [fn(&mut Settings, &mut Links); 6] = [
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

#[test]
fn the_state_space_gives_what_the_dense_system_does() {
    let restricted = Request {
        order: vec![5, 2, 8],
        covariance: Covariance::BlockDiagonal {
            units: (0..SERIES).map(|at| at / 2).collect(),
            linked: Some(1),
        },
        shrinkage: Shrinkage::Estimated,
        cumulative: vec![2, 3],
        ..request()
    };
    let requests = [request(), restricted, Request { shocks: Vec::new(), horizon: 0, ..request() }];
    for (variant, Fixture { model, fits, sample, solution, .. }) in variants().iter().enumerate() {
        for request in &requests {
            let dense = request.outcomes(solution, request.shrinkage(solution)).unwrap();
            let fast = Refit::new(model, solution, request).outcomes(fits, sample).unwrap();
            assert_eq!(fast.len(), request.count(model.relations()));
            for (fast, dense) in fast.iter().zip(dense) {
                assert!(
                    (fast - dense).abs() < 1e-5 * (dense.abs() + 0.5),
                    "{variant}: {fast}, {dense}"
                );
            }
        }
    }
}

#[test]
fn the_verdict_on_stability_is_that_of_the_eigenvalues() {
    let mut verdicts = [0; 2];
    for Fixture { model, mut fits, solution, .. } in variants().into_iter().take(4) {
        let states = States::new(&model, solution.scales());
        // The loadings shrink through zero, so that a root passes closely by 1.
        let loadings = fits[1].coefficients[0].row(0).to_owned();
        for factor in [1.0, 0.01, 0.0, -0.002, -0.05, 7.0] {
            fits[1].coefficients[0].row_mut(0).assign(&(&loadings * factor));
            let roots =
                Solution::new(&model, &fits, solution.series.view()).unwrap().roots().unwrap();
            let verdict = states.system(&Stacked::new(&model, &fits)).unwrap().is_stable();
            assert_eq!(verdict, Some(is_stable(roots[0].modulus)), "{factor}: {:?}", roots[0]);
            verdicts[usize::from(verdict == Some(true))] += 1;
        }
    }
    assert!(verdicts.iter().all(|&count| count >= 8), "{verdicts:?}");
}

#[test]
fn a_rebuilt_sample_has_residuals_from_the_pool() {
    let Fixture { model, fits, solution, .. } = variants().remove(2);
    for scheme in [Scheme::Dates, Scheme::Whitened(Shrinkage::Given(0.2))] {
        let (pool, factor) = scheme.pool(&solution, &Covariance::Sample).unwrap();
        let mut resampler =
            Resampler::new((&model, &fits), &solution, (pool.clone(), factor.clone()));
        let rebuilt = resampler.draw(&mut [&mut Seed::new(1).stream(Replicate(0))]).remove(0);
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
    let (Fixture { model, fits, solution, .. }, request) = (Fixture::plain(), request());
    let bootstrap = bootstrap(Scheme::Whitened(Shrinkage::Estimated));
    let run = |replicates| bootstrap.run((&model, &fits), &solution, &request, replicates).unwrap();
    let bits = |chunks: &[Replicates]| -> Vec<u32> {
        let outcomes =
            (0..3).flat_map(|part| chunks.iter().map(move |chunk| &chunk.outcomes[part]));
        let parts = outcomes.chain(chunks.iter().map(|chunk| &chunk.tests));
        parts
            .flat_map(|part| &part.values)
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
    let own =
        bands(&[drawn.outcomes[0].stored()], 0.9)[request.cells(Outcome::Responses, 4).start + 2];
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
    assert!(bands(&[drawn.outcomes[0].stored()], 0.9)[0].median.is_nan());
}
