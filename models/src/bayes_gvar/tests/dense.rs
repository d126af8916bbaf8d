//! What a draw implies, against the plain VAR layer and dense normal formulas.

use ndarray::{Array3, ArrayView2, s};
use rand_distr::Exp1;

use super::*;
use crate::bayes_gvar::deviance::normal_deviance;
use crate::bayes_gvar::octet::Octet;
use crate::simd::same_on_every_instruction_set;
use crate::var::{Condition, Identification, Restriction, Sign, Target, orthogonal_impacts};

/// A state whose numbers survive a draw's single precision.
fn rounded_state(shape: &Shape, priors: &Priors, random: &mut Stream) -> State {
    let mut state = from_prior(shape, priors, random);
    for lanes in state.coefficients.iter_mut().chain(&mut state.loadings).flatten() {
        lanes.0 = lanes.0.map(|value| f64::from(value as f32));
    }
    state
}

/// A state as one dense VAR, in the user's units.
struct Dense {
    var: Var,
    constant: Array1<f64>,
    /// Turns the equations' errors, on the sampler's scale, into the VAR's.
    mixing: Array2<f64>,
    loadings: Array2<f64>,
    /// Date × series.
    data: Array2<f64>,
    covariances: Vec<Array2<f64>>,
}

impl Dense {
    fn new(design: &Design, state: &State) -> Self {
        let (shape, Scaling { centres, scales, floors }) = (&design.shape, &design.scaling);
        let Stacked { constant, var, solved } = Stacked::new(shape, &design.weights, state);
        let (var, mixing) =
            (var.rescaled((1.0 / scales).view()), Array2::from_diag(scales).dot(&solved));
        let at_centres = centres.broadcast((shape.lags + 1, centres.len())).unwrap();
        let mut dense = Self {
            constant: mixing.dot(&constant) + var.innovations(at_centres).row(0),
            data: &design.series.t() * scales + centres,
            loadings: in_rows(shape, &state.loadings),
            covariances: Vec::new(),
            var,
            mixing,
        };
        for period in 0..shape.periods {
            let of_process =
                |at| variance(shape, state, at, period) + floors.get(at).unwrap_or(&0.0);
            let variances = (0..shape.series() + shape.factors).map(of_process).collect();
            dense.covariances.push(dense.covariance(variances));
        }
        dense
    }

    /// Of the VAR's errors, given the variances of the own errors and then of the factors.
    fn covariance(&self, variances: Array1<f64>) -> Array2<f64> {
        let root = ndarray::concatenate![Axis(1), self.mixing, self.mixing.dot(&self.loadings)];
        (&root * &variances).dot(&root.t())
    }

    /// Period × series.
    fn errors(&self) -> Array2<f64> {
        self.var.innovations(self.data.view()) - &self.constant
    }
}

#[track_caller]
fn assert_close(ours: f64, dense: f64, tolerance: f64) {
    assert!((ours - dense).abs() <= tolerance * dense.abs().max(1.0), "{ours} is not {dense}");
}

/// Data, and more draws than fit in the lanes.
struct Fixture {
    design: Design,
    states: Vec<State>,
    draws: Vec<Draw>,
    dense: Vec<Dense>,
    sizes: Members,
}

/// The paper's model, and one with every extension on series of unlike units and origins.
fn fixtures() -> [Fixture; 2] {
    let extended = Treatment { standardise: true, volatility_floor: 0.6 };
    [(AWKWARD, Treatment::default()), (EXTENDED, extended)].map(|(shape, treatment)| {
        let random = &mut seeded(11);
        let states: Vec<_> = (0..10).map(|_| rounded_state(&shape, &TIGHT, random)).collect();
        let mut series = simulate(&shape, &states[0], 0.0, random).series;
        if treatment.standardise {
            series = in_other_units(&shape, series);
        }
        let design = Design::new(shape, series, weights(shape.units), treatment);
        let totals = &mut Totals::new(&shape);
        Fixture {
            draws: states.iter().map(|state| record(&design, state, totals).0).collect(),
            dense: states.iter().map(|state| Dense::new(&design, state)).collect(),
            sizes: (0..shape.units).map(|unit| (unit, (unit + 1) as f64 / 66.0)).collect(),
            design,
            states,
        }
    })
}

impl Fixture {
    /// A row of weights for each observable.
    fn rows(&self, observables: impl IntoIterator<Item = Observable>) -> Array2<f64> {
        let mut rows = Array2::zeros((0, self.design.shape.series()));
        for observable in observables {
            let mut row = Array1::zeros(rows.ncols());
            for (series, weight) in observable.weights(&self.design.shape, &self.sizes) {
                row[series] = weight;
            }
            rows.push_row(row.view()).unwrap();
        }
        rows
    }

    fn follow(&self, shock: &Shock) -> Effects {
        let regions = [vec![(3, 1.0)], vec![(0, 0.25), (10, 0.75)]];
        shock.follow(&self.design, (&self.sizes, &regions), &self.draws, &mut streams(10)).unwrap()
    }
}

#[test]
fn responses_shares_and_history_are_those_of_the_plain_var() {
    let mixed =
        [Observable::Series(0), Observable::Series(12), Observable::Mean(2), Observable::Series(1)];
    for fixture in fixtures() {
        let shape = fixture.design.shape;
        for (block, shocked, from_residuals) in
            [(&mixed[3..], 0, false), (&mixed, 2, false), (&mixed, 1, true)]
        {
            let identification = Identification::Ordered(shocked);
            let shock = Shock {
                block: block.to_vec(),
                identification,
                shocked,
                from_residuals,
                ..plain_shock(0, &[2, 0], 6)
            };
            let (effects, picks) = (fixture.follow(&shock), fixture.rows(block.iter().copied()));
            let national = (0..shape.national).map(Observable::Series);
            let aggregates = fixture.rows(national.chain([2, 0].map(Observable::Mean)));
            for ((draw, dense), mut random) in fixture.dense.iter().enumerate().zip(streams(10)) {
                let errors = dense.errors();
                let covariance = if from_residuals {
                    let weights =
                        Array1::<f64>::from_shape_simple_fn(shape.periods, || random.sample(Exp1));
                    (&errors.t() * &weights).dot(&errors) / weights.sum()
                } else {
                    dense.covariances.iter().cloned().reduce(|a, b| a + b).unwrap()
                        / shape.periods as f64
                };
                let impacts = orthogonal_impacts(covariance.view(), picks.view()).unwrap();
                let impact = impacts.slice(s![.., shocked..=shocked]);
                let responses = dense.var.responses(impact, 6).remove_axis(Axis(2));
                let shares = dense.var.variance_shares(impact, covariance.view(), 6);
                let shocks =
                    crate::linalg::solve(picks.dot(&impacts).view(), picks.dot(&errors.t()).view())
                        .unwrap();
                let history =
                    dense.var.historical_contribution(impact.column(0), shocks.row(shocked));
                for ((horizon, row), &expected) in responses.dot(&aggregates.t()).indexed_iter() {
                    assert_close(effects.aggregate_responses[[horizon, row, draw]], expected, 1e-9);
                }
                let series = |unit, followed: usize| shape.stacked(unit, shock.of[followed]);
                for (horizon, unit, followed) in ndarray::indices((7, shape.units, 2)) {
                    let (at, series) = ([horizon, unit, followed, draw], series(unit, followed));
                    assert_close(effects.responses[at], responses[[horizon, series]], 1e-9);
                    assert_close(effects.shares[at], shares[[horizon, series, 0]], 1e-9);
                }
                for (period, followed) in ndarray::indices((shape.periods, 2)) {
                    let of_unit = |unit| history[[period, series(unit, followed)]];
                    let expected = 0.25 * of_unit(0) + 0.75 * of_unit(10);
                    assert_close(effects.history[[period, 1, followed, draw]], expected, 1e-8);
                }
            }
        }
    }
}

#[test]
fn signs_hold_at_every_horizon_and_an_impact_scales_the_responses_alone() {
    let [_, fixture] = fixtures();
    let signs = [
        (0, 0, Sign::Positive),
        (1, 1, Sign::Zero),
        (2, 2, Sign::Negative),
        (0, 1, Sign::Positive),
    ];
    let restrictions = signs.map(|(series, horizon, sign)| Restriction { series, horizon, sign });
    let shock = Shock {
        block: vec![
            Observable::Series(0),
            Observable::Series(1),
            Observable::Mean(1),
            Observable::Series(2),
        ],
        identification: Identification::Signs(restrictions.to_vec()),
        ..plain_shock(0, &[1], 3)
    };
    let all = fixture.follow(&Shock { of: vec![0, 1, 2], horizon: 0, ..shock.clone() });
    let (plain, scaled) =
        (fixture.follow(&shock), fixture.follow(&Shock { impact: Some(-2.0), ..shock }));
    assert!(plain.identified.iter().all(|&found| found));
    assert!(plain.shares == scaled.shares && plain.history == scaled.history);
    for (draw, dense) in fixture.dense.iter().enumerate() {
        let responses = plain.aggregate_responses.slice(s![.., .., draw]);
        assert!(responses[[0, 0]] > 0.0 && responses[[1, 0]] > 0.0 && responses[[2, 3]] < 0.0);
        assert_close(
            scaled.responses[[3, 4, 0, draw]],
            -2.0 * plain.responses[[3, 4, 0, draw]] / responses[[0, 0]],
            1e-12,
        );
        // The zero is written exactly, so rebuild it from the impact.
        let national = all.aggregate_responses.slice(s![0, ..3, draw]).into_iter();
        let impact: Array1<f64> =
            national.chain(all.responses.slice(s![0, .., .., draw])).copied().collect();
        assert_close(
            dense.var.responses(impact.view().insert_axis(Axis(1)), 1)[[1, 1, 0]],
            0.0,
            1e-9,
        );
    }
}

fn dense_deviance(covariance: ArrayView2<f64>, errors: Array1<f64>) -> f64 {
    normal_deviance(covariance, errors.insert_axis(Axis(1)).view()).unwrap()
}

#[test]
fn the_deviance_and_the_volatilities_are_those_of_the_dense_covariances() {
    for Fixture { design, states, dense, draws, .. } in fixtures() {
        let (shape, periods) = (design.shape, 3..design.shape.periods);
        for (draw, dense) in draws.iter().zip(&dense) {
            let dates = dense
                .covariances
                .iter()
                .zip(dense.errors().outer_iter().map(|x| x.to_owned()).collect::<Vec<_>>());
            assert_close(
                draw.deviance,
                dates.map(|(of, errors)| dense_deviance(of.view(), errors)).sum(),
                1e-10,
            );
        }
        let (mut totals, mut covariances) =
            (Totals::new(&shape), MeanCovariances::new(shape, periods.clone()));
        for some in states.chunks(4) {
            let mut part = Totals::new(&shape);
            covariances.add(
                &some.iter().map(|state| record(&design, state, &mut part).1).collect::<Vec<_>>(),
            );
            totals.add(&part);
        }
        // The means are of the equations' own errors, in the user's units.
        let at_means = |period: usize| {
            let of_draw = |dense: &Dense| {
                let unmixing = Array2::from_diag(&design.scaling.scales)
                    .dot(&crate::linalg::inverse(dense.mixing.view()).unwrap());
                (
                    unmixing.dot(&dense.covariances[period]).dot(&unmixing.t()),
                    unmixing.dot(&dense.errors().row(period)),
                )
            };
            let (covariance, errors) =
                dense.iter().map(of_draw).reduce(|a, b| (a.0 + b.0, a.1 + b.1)).unwrap();
            dense_deviance((covariance / 10.0).view(), errors / 10.0)
        };
        // The factors' standard deviations are stored in single precision.
        assert_close(
            covariances.deviance(&design, &totals).unwrap(),
            periods.map(at_means).sum(),
            1e-7,
        );
        let [means, spreads] = totals.volatility(&design);
        for at @ (series, period) in [(0, 0), (1, 20), (2, 4), (shape.series() - 1, 7)] {
            let of_draw = |dense: &Dense| dense.covariances[period][[series, series]].sqrt();
            let draws = Array1::from_iter(dense.iter().map(of_draw));
            assert_close(means[at], draws.mean().unwrap(), 1e-12);
            assert_close(spreads[at], draws.std(1.0), 1e-11);
        }
    }
}

#[test]
fn error_correlations_are_those_of_the_dense_covariances() {
    for fixture in fixtures() {
        let (design, shape) = (&fixture.design, &fixture.design.shape);
        let (picks, state) = (fixture.rows(shape.aggregates()), &fixture.states[4]);
        // Totals of this draw alone give its own variances exactly.
        let totals = &mut Totals::new(shape);
        record(design, state, totals);
        let ours = error_correlations(design, &fixture.sizes, &fixture.draws, totals);
        let dense = &fixture.dense[4];
        let errors = dense.errors().dot(&picks.t());
        let found = errors.t().dot(&errors);
        let each: Vec<_> =
            dense.covariances.iter().map(|of| picks.dot(of).dot(&picks.t())).collect();
        let model = each.iter().cloned().reduce(|a, b| a + b).unwrap();
        for (pair, (a, b)) in shape.pairs_of_aggregates().enumerate() {
            let correlation = |of: &Array2<f64>| of[[a, b]] / (of[[a, a]] * of[[b, b]]).sqrt();
            let variance: f64 =
                each.iter().map(|v| v[[a, a]] * v[[b, b]] + v[[a, b]].powi(2)).sum();
            let gap = (found[[a, b]] - model[[a, b]]) / variance.sqrt();
            for (column, expected) in
                [correlation(&model), correlation(&found), gap].into_iter().enumerate()
            {
                assert_close(ours[[pair, column, 4]], expected, 1e-6);
            }
        }
    }
}

#[test]
fn forecasts_conditions_and_scores_follow_the_dense_normal_formulas() {
    const STEPS: usize = 4;
    for fixture in fixtures() {
        let (design, shape, sizes) = (&fixture.design, &fixture.design.shape, &fixture.sizes);
        let target = |step, observable: Observable| Target {
            step,
            weights: observable.weights(shape, sizes),
        };
        let given = [
            (0, Observable::Series(1)),
            (2, Observable::Mean(1)),
            (2, Observable::Series(1)),
            (1, Observable::Series(9)),
        ];
        let conditions = given
            .map(|(step, observable)| Condition { target: target(step, observable), value: 0.7 });
        let shown = fixture.rows(shape.observables());
        let outturns = fixture.dense[0].data.slice(s![..3, ..]).dot(&shown.t());
        let forecast =
            Forecast { steps: STEPS, sizes, conditions: &conditions, outturns: outturns.view() };
        let [paths, conditional, densities] = same_on_every_instruction_set(|| {
            let ours = forecast.predict(design, &fixture.draws, &mut streams(10)).unwrap();
            [ours.paths, ours.conditional, ours.log_densities]
        });
        for octet in Octet::all(&fixture.draws) {
            let random = &mut streams(10)[octet.first..][..octet.count];
            let (variances, errors) =
                forecast.draw_future(design, &octet, &octet.loadings(shape), random);
            for (lane, draw) in (octet.first..octet.first + octet.count).enumerate() {
                let (dense, pick) = (&fixture.dense[draw], |all: &Vec<Lanes>| {
                    Array1::from_iter(all.iter().map(|x| x.0[lane]))
                });
                let covariances: Vec<_> =
                    variances.iter().map(|all| dense.covariance(pick(all))).collect();
                let covariances: Vec<_> = covariances.iter().map(|matrix| matrix.view()).collect();
                let mut innovations =
                    dense.constant.broadcast((STEPS, shape.series())).unwrap().to_owned();
                let mean =
                    dense.var.simulate(dense.data.view(), innovations.view()).dot(&shown.t());
                for (mut row, errors) in innovations.outer_iter_mut().zip(&errors) {
                    row += &dense.mixing.dot(&pick(errors));
                }
                let path = dense.var.simulate(dense.data.view(), innovations.view());
                let moved = dense.var.conditioned(path.view(), &covariances, &conditions).unwrap();
                for (ours, path) in [(&paths, path), (&conditional, moved)] {
                    for ((step, row), &expected) in path.dot(&shown.t()).indexed_iter() {
                        assert_close(ours[[step, row, draw]], expected, 1e-8);
                    }
                }
                for (step, row) in [(0, 0), (2, 1), (1, 4), (2, 20)] {
                    let target = target(step, shape.observables().nth(row).unwrap());
                    let variance = dense.var.forecast_covariance(&covariances, &[target]);
                    let miss = Array1::from(vec![outturns[[step, row]] - mean[[step, row]]]);
                    assert_close(
                        densities[[step, row, draw]],
                        -dense_deviance(variance.view(), miss) / 2.0,
                        1e-9,
                    );
                }
            }
        }
    }
}

#[test]
fn future_volatilities_follow_their_own_autoregressions() {
    const COUNT: usize = 4000;
    let [_, Fixture { design, states, draws, sizes, .. }] = fixtures();
    let (shape, draws, outturns) =
        (&design.shape, vec![draws[0].clone(); COUNT], Array2::zeros((0, 0)));
    let forecast = Forecast { steps: 3, sizes: &sizes, conditions: &[], outturns: outturns.view() };
    let (mut random, mut found) = (streams(COUNT), Array3::zeros((2, 1, COUNT)));
    for octet in Octet::all(&draws) {
        let random = &mut random[octet.first..][..LANES];
        let (variances, errors) =
            forecast.draw_future(&design, &octet, &octet.loadings(shape), random);
        // A national series has no loadings here, so its error is its own.
        let (variance, error) = (variances[2][1], errors[2][1]);
        let log_variance = Lanes((variance - design.scaling.floors[1]).0.map(f64::ln));
        octet.scatter([log_variance, error * error / variance], &mut found);
    }
    let process = &states[0].volatility[0];
    let [last, mu, phi, sigma] =
        [process.path[shape.periods], process.mu, process.phi, process.sigma].map(|x| x.0[1]);
    let spread = sigma * (1.0 + phi.powi(2) + phi.powi(4)).sqrt();
    let (logs, squares) = (found.slice(s![0, 0, ..]), found.slice(s![1, 0, ..]));
    assert!((logs.mean().unwrap() - mu - phi.powi(3) * (last - mu)).abs() < 0.06 * spread);
    assert!(
        (logs.std(1.0) / spread - 1.0).abs() < 0.04 && (squares.mean().unwrap() - 1.0).abs() < 0.08
    );
}

#[test]
fn the_spectral_radius_is_that_of_the_companion_matrix() {
    for Fixture { design, .. } in fixtures() {
        let (random, shape) = (&mut seeded(12), &design.shape);
        let priors = Priors { pooled_variance: 0.06, ..TIGHT };
        let states: Vec<_> = (0..30).map(|_| rounded_state(shape, &priors, random)).collect();
        let draws: Vec<_> =
            states.iter().map(|state| record(&design, state, &mut Totals::new(shape)).0).collect();
        let radii = spectral_radii(&design, &draws);
        for (at, state) in states.iter().enumerate() {
            let exact = Stacked::new(shape, &design.weights, state).var.spectral_radius().unwrap();
            assert!((radii[at] / exact - 1.0).abs() < 0.003, "{} is not {exact}", radii[at]);
            assert_eq!(spectral_radii(&design, &draws[at..=at]), [radii[at]]);
        }
        assert!((3..27).contains(&radii.iter().filter(|&&radius| radius > 1.0).count()));
    }
}
