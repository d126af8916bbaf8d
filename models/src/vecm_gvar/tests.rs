use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::diagnostics::{self, Description, UNIT_ROOT_FORMS};
use super::rank::Statistic;
use super::*;
use crate::linalg::{self, product};
use crate::random::{Replicate, Seed};
use crate::var::{Condition, Target};

const UNITS: usize = 4;
/// Each unit has an output and a price, and the last two series are globals.
pub(super) const SERIES: usize = 2 * UNITS + 2;
/// Units 1 and 2 tie their price to twice their output, and unit 2 also its output to the foreign.
const RANKS: [usize; UNITS] = [0, 1, 2, 0];

/// The means of outputs, and of prices: one for each unit, and then the world's.
fn links() -> Links {
    let mut solved = Array2::from_shape_fn((UNITS + 1, UNITS), |(unit, partner)| {
        if unit == partner { 0.0 } else { 1.0 + ((unit + 2 * partner) % 3) as f64 }
    });
    solved /= &solved.sum_axis(Axis(1)).insert_axis(Axis(1));
    let means = |first: usize| Means {
        series: (first..2 * UNITS).step_by(2).collect(),
        solved: solved.clone(),
        moving: Vec::new(),
    };
    Links { series: SERIES, means: vec![means(0), means(1)] }
}

pub(super) fn simulate(dates: usize) -> Array2<f64> {
    let (mut stream, matrix) = (Seed::new(4).stream(Replicate(0)), links().matrix());
    let mut y = Array2::<f64>::zeros((SERIES, dates));
    for date in 2..dates {
        let last = y.column(date - 1).to_owned();
        let mut change = (&last - &y.column(date - 2)) * 0.2 + 0.1;
        change.mapv_inplace(|change| change + stream.sample::<f64, _>(StandardNormal));
        change[3] -= 0.4 * (last[3] - 2.0 * last[2]);
        change[5] -= 0.4 * (last[5] - 2.0 * last[4]);
        change[4] -= 0.3 * (last[4] - matrix.row(SERIES + 2).dot(&last));
        change[9] -= 0.3 * (last[9] - last[8]);
        y.column_mut(date).assign(&(last + change));
    }
    y
}

/// A model with everything that its estimate gives.
pub(super) struct Fixture {
    pub model: Model,
    pub fits: Vec<UnitFit>,
    pub choices: Vec<Choices>,
    pub sample: Sample,
    pub solution: Solution,
}

impl Fixture {
    /// The true orders and ranks, as changed by `adjust`.
    pub(super) fn new(dates: usize, adjust: impl FnOnce(&mut Settings, &mut Links)) -> Self {
        Self::of(simulate(dates), adjust)
    }

    pub(super) fn of(y: Array2<f64>, adjust: impl FnOnce(&mut Settings, &mut Links)) -> Self {
        let unit = |own: Vec<usize>, foreign: Vec<usize>, rank: usize| UnitSettings {
            own,
            foreign,
            case: Case::RestrictedTrend,
            orders: Orders::Given((2, 1)),
            rank: Rank::Given(rank),
            start: 3,
            second_stage: Vec::new(),
        };
        let foreign = |index: usize| vec![SERIES + index, SERIES + UNITS + 1 + index, 8];
        let units = (0..UNITS).map(|at| unit(vec![2 * at, 2 * at + 1], foreign(at), RANKS[at]));
        let units = units.chain([unit(vec![8, 9], Vec::new(), 1)]).collect();
        let (mut settings, mut links) = (Settings { units, order: 3 }, links());
        adjust(&mut settings, &mut links);
        let sample = links.sample(y.view());
        let (model, choices) = settings.specify(links, &sample, &[]).unwrap();
        let fits = model.fit(&sample).unwrap();
        let solution = Solution::new(&model, &fits, y.view()).unwrap();
        Self { model, fits, choices, sample, solution }
    }

    pub(super) fn plain() -> Self {
        Self::new(120, |_, _| ())
    }

    /// A unit's regressors and outcomes, each by date and variable.
    fn design(&self, index: usize) -> (Array2<f64>, Array2<f64>) {
        let unit = &self.model.units[index];
        let Equations { outcomes, terms, start } = &unit.error_correction;
        let values = |terms: &[Term]| {
            Array2::from_shape_fn((self.sample.dates() - start, terms.len()), |(date, term)| {
                self.sample.values(terms[term], *start)[date]
            })
        };
        let corrections = values(&unit.long_run()).dot(&self.fits[index].beta);
        (concatenate![Axis(1), corrections, values(terms)], values(outcomes))
    }
}

pub(super) fn request() -> Request {
    Request {
        shocks: vec![
            Shock { target: vec![(2, 1.0)], sign: 1.0 },
            Shock { target: vec![(1, 0.25), (5, 0.75)], sign: -1.0 },
        ],
        order: Vec::new(),
        covariance: Covariance::Sample,
        shrinkage: Shrinkage::Given(0.0),
        series: (0..SERIES).collect(),
        regions: vec![vec![(0, 0.5), (2, 0.5)]],
        horizon: 15,
        cumulative: Vec::new(),
    }
}

#[track_caller]
fn assert_near(got: f64, wanted: f64, tolerance: f64) {
    assert!((got - wanted).abs() <= tolerance * wanted.abs().max(1.0), "{got} is not {wanted}");
}

fn inverse(matrix: Array2<f64>) -> Array2<f64> {
    linalg::inverse(matrix.view()).unwrap()
}

/// The coefficients and the residuals, from the normal equations.
fn least_squares(x: ArrayView2<f64>, y: ArrayView2<f64>) -> (Array2<f64>, Array2<f64>) {
    let coefficients = inverse(x.t().dot(&x)).dot(&x.t().dot(&y));
    let residuals = &y - &x.dot(&coefficients);
    (coefficients, residuals)
}

#[test]
fn a_simulated_system_is_recovered_with_its_orders_and_ranks() {
    for statistic in [Statistic::Trace, Statistic::MaxEigenvalue] {
        let Fixture { model, fits, choices, solution, .. } = Fixture::new(2000, |settings, _| {
            for unit in &mut settings.units {
                unit.orders = Orders::Chosen(Criterion::Bic, (3, 2));
                unit.rank = Rank::Tested(statistic);
            }
        });
        assert_eq!(model.units.iter().map(|unit| unit.rank).collect::<Vec<_>>(), [0, 1, 2, 0, 1]);
        assert!(choices[..UNITS].iter().all(|chosen| chosen.lags == (2, 1)));
        // The rows are the trend, output, price, foreign output, foreign price and the global.
        let truths = [
            (1, 0, [0.0, 1.0, -0.5, 0.0, 0.0, 0.0]),
            (2, 0, [0.0, 1.0, 0.0, -1.0, 0.0, 0.0]),
            (2, 1, [0.0, 0.0, 1.0, -2.0, 0.0, 0.0]),
        ];
        for (unit, relation, truth) in truths {
            let estimates = fits[unit].beta.column(relation);
            estimates.iter().zip(truth).for_each(|(&got, truth)| assert_near(got, truth, 0.05));
        }
        assert_near(fits[1].coefficients[0][[0, 1]], 0.8, 0.05);
        let roots = solution.roots().unwrap();
        assert_eq!(
            roots.iter().filter(|root| (root.modulus - 1.0).abs() < 1e-7).count(),
            SERIES - 4
        );
        assert!(is_stable(roots[0].modulus));
    }
}

#[test]
fn the_trace_statistic_is_twice_the_likelihood_that_full_rank_gains() {
    let likelihood = |rank: usize| {
        let Fixture { model, fits, sample, .. } =
            Fixture::new(120, |settings, _| settings.units[2].rank = Rank::Given(rank));
        diagnostics::likelihood(&sample, &model.units[2], &fits[2]).unwrap().value
    };
    for (rank, test) in Fixture::plain().choices[2].rank_tests.iter().enumerate() {
        assert_near(test.statistics[0], 2.0 * (likelihood(2) - likelihood(rank)), 1e-9);
        assert_near(test.statistics[1], 2.0 * (likelihood(rank + 1) - likelihood(rank)), 1e-9);
    }
}

#[test]
fn imposing_the_estimated_relations_loses_nothing_and_others_lose_likelihood() {
    let free = Fixture::plain();
    let imposing =
        |beta| Fixture::new(120, |settings, _| settings.units[1].rank = Rank::Relations(beta));
    assert_near(imposing(&free.fits[1].beta * 3.0).fits[1].likelihood_ratio.unwrap(), 0.0, 1e-8);
    let other = imposing(ndarray::array![[0.0], [1.0], [-1.0], [0.0], [0.0], [0.0]]);
    let [free_value, other_value] = [&free, &other].map(|own| {
        diagnostics::likelihood(&own.sample, &own.model.units[1], &own.fits[1]).unwrap().value
    });
    assert_near(other.fits[1].likelihood_ratio.unwrap(), 2.0 * (free_value - other_value), 1e-8);
}

#[test]
fn the_stacked_system_has_the_units_residuals_and_rebuilds_the_sample() {
    let fixture = Fixture::plain();
    let (x, y) = fixture.design(2);
    let own = least_squares(x.view(), y.view()).1;
    let Solution { var, inverse, series, residuals, .. } = &fixture.solution;
    own.t().iter().zip(residuals.slice(s![4..6, ..])).for_each(|(&a, &b)| assert_near(a, b, 1e-8));
    // What the lags and the errors leave is an intercept and a trend.
    let drift = var.innovations(series.t()) - product(inverse.view(), residuals.view()).t();
    let bends = drift.diff(2, Axis(0));
    bends.iter().for_each(|&bend| assert_near(bend, 0.0, 1e-9));
    let next = &drift.row(116) * 2.0 - drift.row(115);
    let by_hand = var.simulate(series.t(), next.insert_axis(Axis(0)).view());
    by_hand
        .iter()
        .zip(&fixture.solution.forecast(1, &[]))
        .for_each(|(&a, &b)| assert_near(a, b, 1e-9));
}

#[test]
fn standard_errors_and_tests_are_those_of_the_normal_equations() {
    let fixture = Fixture::plain();
    let ((x, y), fitted) = (fixture.design(1), (&fixture.model.units[1], &fixture.fits[1]));
    let (n, size) = x.dim();
    let (coefficients, residuals) = least_squares(x.view(), y.view());
    let (e, bread) = (residuals.slice(s![.., 1..]), inverse(x.t().dot(&x)));
    let squares = e.pow2().sum();
    let white = bread.dot(&(&x * &e).t().dot(&(&x * &e))).dot(&bread) * n as f64;
    let equation =
        diagnostics::equations(&fixture.sample, fitted.0, fitted.1, 1).unwrap().remove(1);
    for (row, found) in equation.coefficients.iter().enumerate() {
        assert_near(found.estimate, coefficients[[row, 1]], 1e-8);
        for (error, sum) in
            found.standard_errors.iter().zip([bread[[row, row]] * squares, white[[row, row]]])
        {
            assert_near(*error, (sum / (n - size) as f64).sqrt(), 1e-8);
        }
    }
    let lagged = concatenate![Axis(0), Array2::zeros((1, 1)), e.slice(s![..-1, ..])];
    let left = least_squares(concatenate![Axis(1), x, lagged].view(), e).1.pow2().sum();
    let serial = equation.serial.unwrap();
    assert_near(serial.f, (squares / left - 1.0) * (n - size - 1) as f64, 1e-8);
    // The square of Student's 97.5% quantile on 110 or so degrees of freedom.
    assert_near(serial.critical, 1.982_f64.powi(2), 1e-3);
}

#[test]
fn stability_statistics_are_those_of_fitting_each_side_of_each_break() {
    let fixture = Fixture::plain();
    let (x, outcomes) = fixture.design(2);
    let (n, size) = x.dim();
    let fitted = (&fixture.model.units[2], &fixture.fits[2]);
    for (equation, found) in
        diagnostics::stability(&fixture.sample, fitted, 0.2).unwrap().iter().enumerate()
    {
        let y = outcomes.slice(s![.., equation..=equation]);
        let e = least_squares(x.view(), y).1;
        let (squares, scores) = (e.pow2().sum(), &x * &e);
        let variance = squares / (n - size) as f64;
        let cusum = e
            .column(0)
            .iter()
            .scan(0.0, |sum, e| Some(*sum + e).inspect(|next| *sum = *next))
            .collect::<Array1<_>>();
        let cusum = cusum / (variance * n as f64).sqrt();
        let mut partial = scores.clone();
        partial.accumulate_axis_inplace(Axis(0), |earlier, later| *later += earlier);
        let nyblom = |moments| (partial.dot(&inverse(moments)) * &partial).sum() / n as f64;
        let mut wanted = vec![
            cusum.fold(0.0, |most, value| value.abs().max(most)),
            cusum.pow2().sum() / n as f64,
            nyblom(x.t().dot(&x) * variance),
            nyblom(scores.t().dot(&scores)),
        ];
        let walds = (n / 5..=n - n / 5).map(|cut| {
            let [before, after] = [s![..cut, ..], s![cut.., ..]].map(|side| {
                let (x, scores) = (x.slice(side), scores.slice(side));
                let ((slopes, left), bread) =
                    (least_squares(x, y.slice(side)), inverse(x.t().dot(&x)));
                (slopes, left.pow2().sum(), bread.dot(&scores.t().dot(&scores)).dot(&bread))
            });
            let (gap, left) = (before.0 - after.0, before.1 + after.1);
            let robust = gap.t().dot(&inverse(before.2 + after.2)).dot(&gap).sum();
            ((n - 2 * size) as f64 * (squares - left) / left, robust)
        });
        let (plain, robust): (Vec<f64>, Vec<f64>) = walds.unzip();
        let peak = (0..plain.len()).max_by(|&a, &b| plain[a].total_cmp(&plain[b]));
        assert_eq!(found.dates_before_break, peak.map(|peak| n / 5 + peak));
        for walds in [plain, robust].map(Array1::from) {
            let exponential = (&walds / 2.0).exp().mean().unwrap().ln();
            wanted.extend([
                walds.fold(0.0, |most, wald| wald.max(most)),
                walds.mean().unwrap(),
                exponential,
            ]);
        }
        found
            .statistics
            .iter()
            .zip(wanted)
            .for_each(|(&got, wanted)| assert_near(got, wanted, 1e-7));
    }
}

#[test]
fn weak_exogeneity_is_rejected_only_for_a_series_that_corrects_the_error() {
    // Unit 1's output is modelled given its price, which does the correcting.
    let Fixture { model, fits, sample, .. } = Fixture::new(400, |settings, _| {
        let price = UnitSettings { own: vec![3], foreign: Vec::new(), ..settings.units[0].clone() };
        (settings.units[1].own, settings.units[1].foreign) = (vec![2], vec![3, 8]);
        settings.units.insert(2, price);
    });
    let test = diagnostics::exogeneity(
        &sample,
        (&model.units[1], &fits[1]),
        &[3, 8],
        Orders::Given((1, 1)),
        4,
    )
    .unwrap();
    assert!(
        test.statistics[0] > 5.0 * test.critical && test.statistics[1] < test.critical,
        "{test:?}"
    );
}

#[test]
fn unit_root_tests_tell_a_walk_from_its_steps() {
    let walk = simulate(400).row(0).to_vec();
    for (form, is_stationary) in UNIT_ROOT_FORMS.into_iter().zip([false, false, true, true]) {
        let found = form.test(&walk, 4, Criterion::Bic).unwrap();
        for (statistic, critical) in found.statistics.into_iter().zip(form.critical_values()) {
            assert_eq!(statistic < critical, is_stationary, "{}: {statistic}", form.name);
        }
        assert!(form.test(&walk[..10], 4, Criterion::Aic).is_none());
    }
}

#[test]
fn a_description_has_the_moments_worked_by_hand() {
    let found = Description::of(&[1.0, 2.0, 3.0, 10.0]);
    assert_eq!([found.mean, found.median, found.minimum, found.maximum], [4.0, 2.5, 1.0, 10.0]);
    assert_near(found.skewness, 45.0 / (50.0_f64 / 3.0).powf(1.5), 1e-12);
    let (skew, kurtosis) = (45.0 / 12.5_f64.powf(1.5), 348.5 / 12.5_f64.powi(2));
    assert_near(
        found.jarque_bera,
        4.0 * (skew * skew / 6.0 + (kurtosis - 3.0).powi(2) / 24.0),
        1e-12,
    );
    let means =
        diagnostics::mean_correlations(&[&[1.0, 2.0, 4.0], &[3.0, 5.0, 9.0], &[4.0, 3.0, 1.0]]);
    means
        .into_iter()
        .zip([0.0, 0.0, -1.0])
        .for_each(|(got, wanted)| assert_near(got, wanted, 1e-12));
}

#[test]
fn orthogonal_shares_sum_to_one_and_profiles_fall_from_one() {
    let Fixture { model, solution, .. } = Fixture::plain();
    let request = Request { order: (0..SERIES).rev().collect(), ..request() };
    let outcomes = request.outcomes(&solution, 0.3).unwrap();
    let block = |outcome| &outcomes[request.cells(outcome, model.relations())];
    block(Outcome::Decomposition)
        .chunks(SERIES)
        .for_each(|shares| assert_near(shares.iter().sum(), 1.0, 1e-10));
    let mut profiles = block(Outcome::Persistence).chunks(request.horizon + 1);
    assert!(profiles.len() == 4 && profiles.all(|profile| profile[0] == 1.0 && profile[15] < 0.05));
    let (responses, regional) = (block(Outcome::Responses), block(Outcome::RegionalResponses));
    assert_near(regional[3], (responses[3 * SERIES] + responses[3 * SERIES + 2]) / 2.0, 1e-12);
}

#[test]
fn a_generalised_response_is_the_regression_of_the_errors_on_the_shock() {
    let solution = Fixture::plain().solution;
    let (shock, errors) = (solution.residuals.row(2), solution.inverse.dot(&solution.residuals));
    let impacts = errors.dot(&shock) / (shock.dot(&shock) * shock.len() as f64).sqrt();
    let outcomes = request().outcomes(&solution, 0.0).unwrap();
    impacts.iter().zip(outcomes).for_each(|(&wanted, got)| assert_near(got, wanted, 1e-10));
}

#[test]
fn forecasts_obey_floors_and_conditions_and_cycles_have_no_walk() {
    let solution = Fixture::new(600, |_, _| ()).solution;
    let free = solution.forecast(3, &[]);
    let floored = solution.forecast(3, &[(2, free[[0, 2]] + 5.0)]);
    assert_eq!((floored[[0, 2]], floored[[0, 3]]), (free[[0, 2]] + 5.0, free[[0, 3]]));
    assert!(floored[[1, 3]] > free[[1, 3]] + 2.0, "the price follows the raised output");
    let given = Condition { target: Target::series(2, 2), value: free[[2, 2]] + 3.0 };
    let conditional = solution.conditional_forecast(3, std::slice::from_ref(&given)).unwrap();
    assert_near(conditional[[2, 2]], given.value, 1e-9);
    assert!(conditional[[0, 2]] > free[[0, 2]] + 0.5);
    for cycle in solution.cycles(&[true; SERIES]).outer_iter() {
        let test = UNIT_ROOT_FORMS[1].test(&cycle.to_vec(), 2, Criterion::Bic).unwrap();
        assert!(test.statistics[0] < -5.0);
    }
}
