//! Statistics of values with weights. Each is NaN where it is not defined, as over no weight.

/// Finite values, each with a weight that is not negative.
pub struct Sample {
    pairs: Vec<(f64, f64)>,
    total_weight: f64,
    sorted: bool,
}

impl Sample {
    /// Pairs of a value and its weight. Those in which either is NaN are left out.
    pub fn new(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        let pairs: Vec<_> =
            pairs.filter(|(value, weight)| !value.is_nan() && !weight.is_nan()).collect();
        Self { total_weight: exact_sum(pairs.iter().map(|pair| pair.1)), pairs, sorted: false }
    }

    pub fn sum(&self) -> f64 {
        self.sum_of(|value| value)
    }

    pub fn mean(&self) -> f64 {
        self.sum() / self.total_weight
    }

    /// Of positive values.
    pub fn geometric_mean(&self) -> f64 {
        (self.sum_of(f64::ln) / self.total_weight).exp()
    }

    /// The variance divides by the total weight.
    pub fn standard_deviation(&self) -> f64 {
        let mean = self.mean();
        (self.sum_of(|value| (value - mean).powi(2)) / self.total_weight).sqrt()
    }

    /// The smallest value whose cumulative weight reaches `probability` times the total.
    pub fn quantile(&mut self, probability: f64) -> f64 {
        // A tenth of 30 is a little above 3 in floating point, and 3 must reach it.
        let target = probability * self.total_weight * (1.0 - 4.0 * f64::EPSILON);
        let weighed = self.total_weight > 0.0;
        self.ascending()
            .find(|&(_, _, below)| weighed && below >= target)
            .map_or(f64::NAN, |found| found.0)
    }

    /// Without a small-sample factor. Negative values can take it above 1, and it is defined only
    /// if the sum is positive.
    pub fn gini(&mut self) -> f64 {
        let (total, sum) = (self.total_weight, self.sum());
        if sum <= 0.0 {
            return f64::NAN;
        }
        let most = if self.pairs.iter().any(|pair| pair.0 < 0.0) { f64::INFINITY } else { 1.0 };
        let terms = self
            .ascending()
            .map(|(value, weight, below)| weight * value * (2.0 * below - weight - total));
        // Rounding must not make equality negative.
        (exact_sum(terms) / (total * sum)).clamp(0.0, most)
    }

    fn sum_of(&self, transform: impl Fn(f64) -> f64) -> f64 {
        exact_sum(self.pairs.iter().map(|&(value, weight)| weight * transform(value)))
    }

    /// Each value with its weight, and the weight up to and including it.
    fn ascending(&mut self) -> impl Iterator<Item = (f64, f64, f64)> {
        if !std::mem::replace(&mut self.sorted, true) {
            self.pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        }
        let mut below = Sum::default();
        self.pairs.iter().map(move |&(value, weight)| {
            below.add(weight);
            (value, weight, below.total())
        })
    }
}

/// As if summed in twice the precision, so that the order of the terms hardly ever shows.
pub fn exact_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sum = Sum::default();
    terms.for_each(|term| sum.add(term));
    sum.total()
}

/// A running sum that keeps what rounding loses (Knuth's two-sum).
#[derive(Clone, Copy, Default)]
pub struct Sum {
    rounded: f64,
    lost: f64,
}

impl Sum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let next = self.rounded + term;
        let taken = next - self.rounded;
        self.lost += (self.rounded - (next - taken)) + (term - taken);
        self.rounded = next;
    }

    /// Infinite once the sum has overflowed.
    #[inline]
    pub fn total(self) -> f64 {
        if self.rounded.is_finite() { self.rounded + self.lost } else { self.rounded }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAIRS: [(f64, f64); 5] =
        [(8.0, 1.0), (1.0, 2.0), (f64::NAN, 9.0), (2.0, 0.5), (2.0, 1.5)];

    #[test]
    fn moments_are_those_of_the_repeated_values() {
        // 1, 1, 2, 2, 8
        let sample = Sample::new(PAIRS.into_iter());
        assert_eq!((sample.sum(), sample.mean()), (14.0, 2.8));
        assert!((sample.geometric_mean() - 2.0).abs() < 1e-15);
        assert!((sample.standard_deviation() - 6.96_f64.sqrt()).abs() < 1e-15);
    }

    #[test]
    fn gini_is_half_the_relative_mean_difference() {
        let pairs = || PAIRS.into_iter().filter(|pair| !pair.0.is_nan());
        let differences: f64 =
            pairs().flat_map(|(x, v)| pairs().map(move |(y, w)| v * w * (x - y).abs())).sum();
        assert!((Sample::new(pairs()).gini() - differences / (2.0 * 5.0 * 14.0)).abs() < 1e-15);
    }

    #[test]
    fn a_quantile_is_the_first_value_whose_weight_reaches_it() {
        for weight in [1.0, 0.1, 1.0 / 3.0] {
            let mut sample = Sample::new((1..=100).rev().map(|value| (f64::from(value), weight)));
            for percent in (1..=100).map(f64::from) {
                assert_eq!(sample.quantile(percent / 100.0), percent);
            }
            assert_eq!(sample.quantile(0.0), 1.0);
        }
    }

    #[test]
    fn without_weight_only_the_sum_is_defined() {
        let mut sample = Sample::new([(1.0, 0.0)].into_iter());
        assert_eq!(sample.sum(), 0.0);
        assert!(
            [sample.mean(), sample.quantile(0.5), sample.gini()].iter().all(|value| value.is_nan())
        );
    }
}
