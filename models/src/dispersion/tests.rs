//! Pinned values are those of statsmodels and arch on the series of `pair`.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::random::{Replicate, Seed, Stream};
use crate::summary::standard_deviation;

const BIC: Lags = Lags::Bic { max: 8 };

/// Uniform noise from the minimal standard generator, which any language can repeat.
fn portable_noise(mut state: u64) -> impl Iterator<Item = f64> {
    (0..120).map(move |_| {
        state = state * 48_271 % 2_147_483_647;
        state as f64 / 2_147_483_647.0 - 0.5
    })
}

fn autoregression(noise: impl Iterator<Item = f64>, slopes: &[f64]) -> Vec<f64> {
    let mut series: Vec<f64> = Vec::new();
    for shock in noise {
        series
            .push(shock + slopes.iter().zip(series.iter().rev()).map(|(a, b)| a * b).sum::<f64>());
    }
    series
}

fn pair() -> (Vec<f64>, Vec<f64>) {
    let x = autoregression(portable_noise(123_456_789).map(|shock| shock + 0.1), &[1.5, -0.5]);
    let errors = autoregression(portable_noise(987_654_321), &[0.6, -0.3, 0.45]);
    (x.iter().zip(errors).map(|(x, error)| 3.0 + 0.4 * x + error).collect(), x)
}

/// x is a random walk, and y − x an AR(1) with the given root.
fn simulated(stream: &mut Stream, dates: usize, root: f64) -> (Vec<f64>, Vec<f64>) {
    let mut series =
        |root| autoregression((0..dates).map(|_| stream.sample(StandardNormal)), &[root]);
    let (x, errors) = (series(1.0), series(root));
    (x.iter().zip(errors).map(|(x, error)| x + error).collect(), x)
}

#[track_caller]
fn assert_close(got: f64, wanted: f64) {
    assert!((got - wanted).abs() <= 1e-9 * wanted.abs(), "{got} is not {wanted}");
}

#[test]
fn adf_agrees_with_statsmodels() {
    let (y, x) = pair();
    for (series, lags, statistic, chosen, critical) in [
        (&y, Lags::Fixed(0), -3.75109007418, 0, -3.44804913383),
        (&y, Lags::Fixed(3), -0.598601196017, 3, -3.44903886706),
        (&y, BIC, -0.342973026884, 2, -3.44870320856),
        (&x, BIC, 0.115667096666, 1, -3.44837334713),
    ] {
        let test = adf(series, lags).unwrap();
        assert_eq!((test.lags, test.rows), (chosen, 119 - chosen));
        assert_close(test.statistic, statistic);
        assert_close(test.critical_5, critical);
    }
}

#[test]
fn df_gls_agrees_with_arch() {
    let (y, x) = pair();
    for (series, lags, statistic, chosen) in [
        (&y, Lags::Fixed(0), -3.76684240365, 0),
        (&y, Lags::Fixed(3), -1.23908822363, 3),
        (&y, BIC, -1.00898009175, 2),
        (&x, BIC, -0.566529348657, 1),
    ] {
        let test = df_gls(series, lags).unwrap();
        assert_eq!(test.lags, chosen);
        assert_close(test.statistic, statistic);
    }
}

#[test]
fn df_gls_has_its_own_critical_values() {
    let (_, walk) = simulated(&mut Seed::new(1).stream(Replicate(0)), 500, 0.0);
    let critical = |dates: usize| df_gls(&walk[..dates], Lags::Fixed(0)).unwrap().critical_5;
    for (dates, printed) in [(50, -3.19), (100, -3.03), (200, -2.93)] {
        assert_close(critical(dates), printed);
    }
    // arch has a response surface from its own simulations.
    for (dates, from_arch) in [(25, -3.550), (75, -3.096), (150, -2.974), (500, -2.886)] {
        assert!((critical(dates) - from_arch).abs() < 0.05, "{dates}: {}", critical(dates));
    }
}

#[test]
fn the_hausman_statistic_agrees_with_statsmodels() {
    let (y, x) = pair();
    let test = hausman(&y, &x).unwrap();
    assert_close(test.statistic, 1.27065983971);
    assert_close(test.p_value, 0.259642930921);
}

#[test]
fn the_cointegration_test_has_its_size_and_power() {
    const SAMPLES: u64 = 2000;
    for (root, wanted) in [(0.0, 0.005..0.03), (0.7, 0.035..0.065), (1.0, 0.47..0.57)] {
        let rejects = |&sample: &u64| {
            let (y, x) = simulated(&mut Seed::new(2).stream(Replicate(sample)), 100, root);
            hausman(&y, &x).unwrap().p_value < 0.05
        };
        let share = (0..SAMPLES).filter(rejects).count() as f64 / SAMPLES as f64;
        assert!(wanted.contains(&share), "rejects {share} at a root of {root}");
    }
}

#[test]
fn the_error_correction_model_agrees_with_statsmodels() {
    let (y, x) = pair();
    for (lags, chosen, wanted) in [
        (BIC, 2, [-0.347592155060, 0.125363538915, 3.23942608479e-5, 0.312686899460]),
        (Lags::Fixed(0), 0, [-0.651581470610, 0.00949229778975, 1.60902018882e-10, 0.917114382484]),
    ] {
        let model = ErrorCorrection::fit(&y, &x, lags).unwrap();
        let (Adjustment { beta, rho_y, rho_x }, [x_to_y, y_to_x]) =
            (model.adjustment(), model.granger().unwrap());
        assert_eq!((model.lags(), model.rows()), (chosen, 119 - chosen));
        assert_close(beta, 0.369447638006);
        for (got, wanted) in [rho_y, rho_x, x_to_y, y_to_x].into_iter().zip(wanted) {
            assert_close(got, wanted);
        }
    }
}

#[test]
fn the_residuals_in_their_own_order_rebuild_the_data() {
    let (y, x) = pair();
    for lags in [0, 3] {
        let model = ErrorCorrection::fit(&y, &x, Lags::Fixed(lags)).unwrap();
        let (rebuilt, data) = (model.rebuild(0..model.rows()).concat(), [centred(&y), centred(&x)]);
        assert!(rebuilt.iter().zip(data.concat()).all(|(a, b)| (a - b).abs() < 1e-9));
        assert_ne!(model.rebuild((0..model.rows()).rev()), data);
    }
}

#[test]
fn the_bootstrap_measures_the_spread_between_samples() {
    let fit = |sample| {
        let (y, x) = simulated(&mut Seed::new(3).stream(Replicate(sample)), 300, 0.6);
        // Without a true drift, the one that a sample shows by chance decides how precise β looks.
        let [y, x] = [y, x].map(|series| -> Vec<_> {
            series.iter().zip(0..).map(|(value, date)| value + f64::from(date)).collect()
        });
        ErrorCorrection::fit(&y, &x, Lags::Fixed(1)).unwrap()
    };
    let model = fit(0);
    let samples: Vec<_> = (0..400).map(|sample| fit(sample).adjustment()).collect();
    let replicate = |number| model.replicate(&mut Seed::new(4).stream(Replicate(number))).unwrap();
    let replicates: Vec<_> = (0..400).map(replicate).collect();
    let fields: [fn(&Adjustment) -> f64; 3] = [|a| a.beta, |a| a.rho_y, |a| a.rho_x];
    for field in fields {
        let spread =
            |all: &[Adjustment]| standard_deviation(&all.iter().map(field).collect::<Vec<_>>());
        let ratio = spread(&replicates) / spread(&samples);
        assert!((0.75..1.33).contains(&ratio), "{ratio}");
    }
}

#[test]
fn units_of_measurement_change_no_test() {
    let (y, x) = pair();
    let large: Vec<_> = x.iter().map(|x| 1e12 + 1e9 * x).collect();
    let granger = |x| ErrorCorrection::fit(&y, x, BIC).unwrap().granger().unwrap()[1];
    assert_close(granger(&large), granger(&x));
    assert_close(hausman(&y, &large).unwrap().statistic, hausman(&y, &x).unwrap().statistic);
    assert_close(df_gls(&large, BIC).unwrap().statistic, df_gls(&x, BIC).unwrap().statistic);
}

#[test]
fn series_without_noise_and_short_ones_fail() {
    let (y, x) = pair();
    let line: Vec<_> = (0..120).map(|date| 0.3 + 0.1 * f64::from(date)).collect();
    for flat in [&line, &vec![0.1; 120]] {
        assert_eq!(adf(flat, Lags::Fixed(0)), Err(Error::Degenerate));
        assert_eq!(df_gls(flat, Lags::Fixed(0)), Err(Error::Degenerate));
        assert_eq!(hausman(&y, flat), Err(Error::Degenerate));
        assert_eq!(ErrorCorrection::fit(&y, flat, BIC).err(), Some(Error::Degenerate));
    }
    for dates in 0..32 {
        let (y, x) = (&y[..dates], &x[..dates]);
        assert_eq!(adf(y, BIC).is_ok() && df_gls(y, BIC).is_ok(), dates >= 21);
        assert_eq!(hausman(y, x).is_ok(), dates >= 9);
        assert_eq!(ErrorCorrection::fit(y, x, BIC).is_ok(), dates >= 29);
    }
}

#[test]
fn the_measures_of_a_ramp_have_their_closed_forms() {
    let at = |date, scale: f64| {
        (0..11).map(move |unit| Observation {
            unit,
            date,
            value: scale * f64::from(1 + unit * 7 % 11),
        })
    };
    let lone = Observation { unit: 0, date: 9, value: 2.0 };
    let Spread { dates, levels, .. } = spread(at(1, 3.0).chain([lone]).chain(at(0, 1.0)).collect());
    for measures in [dates[0].measures, dates[1].measures, levels.measures] {
        for (got, wanted) in measures.into_iter().zip([11_f64.sqrt() / 6.0, 5.0, 8.5 / 3.5]) {
            assert_close(got, wanted);
        }
    }
    assert_eq!((dates[1].date, dates[1].top, dates[1].bottom), (1, 30.0, 6.0));
    assert_eq!((levels.mean, levels.min, levels.max, levels.max_min), (12.0, 2.0, 22.0, 11.0));
    assert!(dates[2].units == 1 && dates[2].measures[0].is_nan());
}
