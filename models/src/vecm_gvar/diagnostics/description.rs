//! Descriptive statistics, and correlations between units.

use crate::summary::{mean, quantile, standard_deviation};

#[derive(Clone, Copy, Debug)]
pub struct Description {
    pub mean: f64,
    pub median: f64,
    pub maximum: f64,
    pub minimum: f64,
    /// It divides by N − 1, and standardises the values for `skewness` and `kurtosis`.
    pub standard_deviation: f64,
    pub skewness: f64,
    pub kurtosis: f64,
    /// The test of normality, with moments over N throughout.
    pub jarque_bera: f64,
    pub p_value: f64,
}

impl Description {
    pub fn of(values: &[f64]) -> Self {
        let (count, mean, spread) = (values.len() as f64, mean(values), standard_deviation(values));
        let [second, third, fourth] = [2, 3, 4].map(|power| {
            values.iter().map(|value| ((value - mean) / spread).powi(power)).sum::<f64>() / count
        });
        let excess = fourth / (second * second) - 3.0;
        let jarque_bera = count * (third * third / second.powi(3) / 6.0 + excess * excess / 24.0);
        Self {
            mean,
            median: quantile(&mut values.to_vec(), 0.5),
            maximum: values.iter().copied().fold(f64::NEG_INFINITY, f64::max),
            minimum: values.iter().copied().fold(f64::INFINITY, f64::min),
            standard_deviation: spread,
            skewness: third,
            kurtosis: fourth,
            jarque_bera,
            p_value: libm::exp(-jarque_bera / 2.0),
        }
    }
}

/// Each series' mean correlation with the others.
pub fn mean_correlations(series: &[&[f64]]) -> Vec<f64> {
    let standardised = |values: &&[f64]| {
        let mean = mean(values);
        let length = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
        values.iter().map(|value| (value - mean) / length).collect::<Vec<_>>()
    };
    let series: Vec<_> = series.iter().map(standardised).collect();
    let dates = series.first().map_or(0, Vec::len);
    let total: Vec<f64> = (0..dates).map(|date| series.iter().map(|own| own[date]).sum()).collect();
    let with_others = |own: &Vec<f64>| {
        let products = own.iter().zip(&total).map(|(own, total)| own * (total - own));
        products.sum::<f64>() / (series.len() - 1) as f64
    };
    series.iter().map(with_others).collect()
}
