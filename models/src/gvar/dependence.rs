//! How strongly the units' series move together.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use statrs::function::erf::erfc;

use crate::linalg::{self, product, symmetric_eigen};

const PRINCIPAL_COMPONENTS: usize = 4;
const HOLM_LEVEL: f64 = 0.1;

/// Measures of cross-section dependence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dependence {
    /// Over pairs of distinct units.
    pub mean_correlation: f64,
    /// Pesaran's statistic, which is standard normal if units are independent.
    pub cd: f64,
    /// The exponent of Bailey, Kapetanios and Pesaran (2016): 1 if a factor moves every unit.
    pub alpha: f64,
    /// Its standard error, which is NaN if the sample is too short.
    pub alpha_error: f64,
}

impl Dependence {
    /// `series` has a row for each of two or more units, and none is constant.
    pub fn of(series: ArrayView2<f64>) -> Result<Self, linalg::Error> {
        let (units, dates) = (series.nrows() as f64, series.ncols() as f64);
        let mut standard = series.as_standard_layout().into_owned();
        for mut row in standard.rows_mut() {
            row -= row.sum() / dates;
            row /= variance(&row.to_owned()).sqrt();
        }
        let mean = standard.sum_axis(Axis(0)) / units;
        let of_mean = variance(&mean);
        let mean_correlation = (units * of_mean - 1.0) / (units - 1.0);

        let noise = units * variance(&net_of_components(&standard, &mean)?);
        let loaded = significant_units(&standard, &mean);
        let of_loaded = standard.select(Axis(0), &loaded).mean_axis(Axis(0));
        let of_loaded = of_loaded.as_ref().map_or(1.0, variance);
        let excess = of_mean.ln() - noise / (units * of_mean) - of_loaded.ln();
        let alpha = 1.0 + excess / (2.0 * units.ln());
        Ok(Self {
            mean_correlation,
            cd: mean_correlation * (dates * units * (units - 1.0) / 2.0).sqrt(),
            alpha,
            alpha_error: exponent_error(&standard, &(&mean / of_mean.sqrt()), alpha),
        })
    }
}

/// Equation (B47) in the supplement of Bailey, Kapetanios and Pesaran. `factor` is the standardised
/// mean of the standardised series.
fn exponent_error(standard: &Array2<f64>, factor: &Array1<f64>, alpha: f64) -> f64 {
    let (units, dates) = standard.dim();
    let lags = (1..).find(|lags: &usize| lags.pow(3) >= dates).expect("cubes have no bound");
    if dates <= 2 * lags || !alpha.is_finite() {
        return f64::NAN;
    }
    // The long-run variance of the factor's square, from its autoregression.
    let square = factor.pow2() - 1.0;
    let past = Array2::from_shape_fn((dates - lags, lags), |(date, lag)| square[date + lag]);
    let present = square.slice(s![lags..]).insert_axis(Axis(1));
    let Ok(fit) = linalg::least_squares(past.view(), present) else { return f64::NAN };
    let unexplained = (&present - past.dot(&fit.coefficients)).pow2().sum() / (dates - lags) as f64;
    let long_run = unexplained / (1.0 - fit.coefficients.sum()).powi(2);

    let mut slopes = (standard.dot(factor) / dates as f64).to_vec();
    slopes.sort_by(|a, b| b.abs().total_cmp(&a.abs()));
    let loaded = (units as f64).powf(alpha);
    let spread = crate::summary::variance(&slopes[..(loaded.round() as usize).clamp(2, units)]);
    (long_run / dates as f64 + 4.0 * spread / loaded).sqrt() / (2.0 * (units as f64).ln())
}

/// The variance of a series whose mean is zero.
fn variance(series: &Array1<f64>) -> f64 {
    series.dot(series) / series.len() as f64
}

/// The mean over units of what the leading principal components leave unexplained.
fn net_of_components(
    standard: &Array2<f64>,
    mean: &Array1<f64>,
) -> Result<Array1<f64>, linalg::Error> {
    let net = |rows: ArrayView2<f64>, vector: Array1<f64>| {
        let vectors = symmetric_eigen(product(rows, rows.t()).view())?.vectors;
        let leading = vectors.slice(s![.., rows.nrows().saturating_sub(PRINCIPAL_COMPONENTS)..]);
        Ok(&vector - leading.dot(&leading.t().dot(&vector)))
    };
    // Either matrix of cross-products gives the components, so decompose the smaller.
    let (units, dates) = standard.dim();
    if units <= dates {
        Ok(net(standard.view(), Array1::from_elem(units, 1.0 / units as f64))?.dot(standard))
    } else {
        net(standard.t(), mean.clone())
    }
}

/// The units whose slope on the mean is significant, by Holm's procedure.
fn significant_units(standard: &Array2<f64>, mean: &Array1<f64>) -> Vec<usize> {
    let (units, dates) = (standard.nrows(), standard.ncols() as f64);
    let correlations = standard.dot(mean) / (dates * variance(mean).sqrt());
    let p_values = correlations.mapv(|correlation| {
        let squared = (correlation * correlation).min(1.0);
        erfc(((dates - 2.0) * squared / (1.0 - squared) / 2.0).sqrt())
    });
    let mut order: Vec<usize> = (0..units).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let passes =
        |&(rank, &unit): &(usize, &usize)| p_values[unit] < HOLM_LEVEL / (units - rank) as f64;
    order.truncate(order.iter().enumerate().take_while(passes).count());
    order
}

#[cfg(test)]
mod tests {
    use ndarray::array;
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::random::{Replicate, Seed};

    /// Unit noise, with one factor in the first `units^alpha` units.
    fn simulate(units: usize, dates: usize, alpha: f64, replicate: u64) -> Array2<f64> {
        let mut stream = Seed::new(2).stream(Replicate(replicate));
        let mut series =
            Array2::from_shape_simple_fn((units, dates), || stream.sample(StandardNormal));
        let factor = Array1::from_shape_simple_fn(dates, || stream.sample(StandardNormal));
        for mut row in
            series.rows_mut().into_iter().take((units as f64).powf(alpha).round() as usize)
        {
            row.scaled_add(stream.random_range(0.8..1.2), &factor);
        }
        series
    }

    #[test]
    fn the_mean_correlation_leaves_out_the_diagonal() {
        // The first two are perfectly correlated, and the third with neither.
        let series = array![[1.0, 1.0, 3.0, 3.0], [0.0, 0.0, 9.0, 9.0], [1.0, 2.0, 1.0, 2.0]];
        let found = Dependence::of(series.view()).unwrap();
        assert!((found.mean_correlation - 1.0 / 3.0).abs() < 1e-14);
        assert!((found.cd - 12f64.sqrt() / 3.0).abs() < 1e-14);
    }

    #[test]
    fn the_exponent_recovers_how_many_units_a_factor_moves() {
        for alpha in [0.7, 0.85, 1.0] {
            let estimate = |r| Dependence::of(simulate(200, 200, alpha, r).view()).unwrap().alpha;
            let mean = (0..12).map(estimate).sum::<f64>() / 12.0;
            assert!((mean - alpha).abs() < 0.012, "{mean} for {alpha}");
        }
    }

    #[test]
    fn the_error_of_one_shared_series_is_that_of_its_variance() {
        // The slopes are all 1, and the square of a normal has a variance of 2.
        let series = simulate(1, 8000, 1.0, 0);
        let found = Dependence::of(series.broadcast((5, 8000)).unwrap()).unwrap();
        let expected = (2.0f64 / 8000.0).sqrt() / (2.0 * 5f64.ln());
        assert!((found.alpha_error / expected - 1.0).abs() < 0.1, "{found:?}");
        assert!(Dependence::of(simulate(5, 4, 1.0, 0).view()).unwrap().alpha_error.is_nan());
    }

    #[test]
    fn both_ways_to_the_principal_components_agree() {
        let few = simulate(20, 30, 0.8, 0);
        let twice = ndarray::concatenate![Axis(0), few, few];
        let mean = few.mean_axis(Axis(0)).unwrap();
        let gap =
            net_of_components(&few, &mean).unwrap() - net_of_components(&twice, &mean).unwrap();
        assert!(gap.iter().all(|gap| gap.abs() < 1e-12));
    }
}
