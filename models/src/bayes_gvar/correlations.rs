//! Compares the correlations that the model gives the errors of the national series and of the
//! means over units with those of their residuals. A few factors can miss them, and then misjudge
//! every impact.

use ndarray::{Array3, Axis};

use super::blocks::in_rows;
use super::design::Design;
use super::draw::{Draw, Totals};
use super::dynamics::SparseForm;
use super::kernels::dot;
use super::octet::Octet;
use super::shape::{Members, Shape};
use crate::simd::Lanes;

impl Shape {
    /// Each pair of [`Self::aggregates`] once.
    pub fn pairs_of_aggregates(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let count = self.national + self.variables;
        (0..count).flat_map(move |first| (first + 1..count).map(move |second| (first, second)))
    }
}

/// One aggregate's error, in each period.
struct AggregateError {
    residuals: Vec<Lanes>,
    /// Period × source: the standard deviation that each national error and each factor gives it.
    parts: Vec<Vec<Lanes>>,
    variances: Vec<Lanes>,
}

/// Pair of aggregates × (the model's correlation, the residuals', and the gap between the two
/// covariances in standard errors) × draw.
///
/// A draw keeps only the mean over dates of each unit's own variance. How that is spread over the
/// dates is taken from `totals`, which are over nearby draws. This touches only the gap's standard
/// error, and only through the part of a mean's variance that averaging over units makes small.
pub fn error_correlations(
    design: &Design,
    sizes: &Members,
    draws: &[Draw],
    totals: &Totals,
) -> Array3<f64> {
    let (shape, form) = (&design.shape, SparseForm::new(design));
    let mut profiles = in_rows(shape, &totals.own_variances);
    profiles /= &(profiles.sum_axis(Axis(1)) / shape.periods as f64).insert_axis(Axis(1));
    let mut results = Array3::zeros((shape.pairs_of_aggregates().count(), 3, draws.len()));
    for octet in Octet::all(draws) {
        let (errors, mut transposed) = (form.forwards(&octet).errors(), form.transposed(&octet));
        let (loadings, mean_variances) = (octet.loadings(shape), octet.mean_variances(shape));
        let of_period = |period: usize| -> Vec<_> {
            let places = (0..shape.national + shape.factors).map(|at| at * shape.periods + period);
            places.map(|at| octet.gather(|draw| draw.shared_deviations[at])).collect()
        };
        let deviations: Vec<_> = (0..shape.periods).map(of_period).collect();
        let mut aggregates = Vec::new();
        for aggregate in shape.aggregates() {
            let weights = aggregate.weights(shape, sizes);
            transposed.start_from_sum(&weights);
            let exposures = &transposed.now;
            let to_factors = loadings.iter().map(|loadings| dot(loadings, exposures));
            let shared: Vec<_> =
                exposures[..shape.national].iter().copied().chain(to_factors).collect();
            let scaled =
                |sizes: &Vec<Lanes>| sizes.iter().zip(&shared).map(|(&a, &b)| a * b).collect();
            let parts: Vec<Vec<_>> = deviations.iter().map(scaled).collect();
            let mut variances: Vec<_> = parts.iter().map(|parts| dot(parts, parts)).collect();
            for &(series, _) in weights.iter().filter(|(series, _)| *series >= shape.national) {
                let own = exposures[series] * exposures[series] * mean_variances[series];
                let dates = variances.iter_mut().zip(profiles.row(series));
                dates.for_each(|(variance, &profile)| *variance += own * profile);
            }
            let residuals = errors.iter().map(|errors| dot(errors, exposures)).collect();
            aggregates.push(AggregateError { residuals, parts, variances });
        }
        let pairs = shape.pairs_of_aggregates();
        let cells =
            pairs.flat_map(|(first, second)| aggregates[first].compare(&aggregates[second]));
        octet.scatter(cells, &mut results);
    }
    results
}

impl AggregateError {
    fn compare(&self, other: &Self) -> [Lanes; 3] {
        isard_stop::check();
        let sum = |values: &[Lanes]| values.iter().fold(Lanes::ZERO, |sum, &value| sum + value);
        let sqrt = |lanes: Lanes| Lanes(lanes.0.map(f64::sqrt));
        let covariances: Vec<_> =
            self.parts.iter().zip(&other.parts).map(|(a, b)| dot(a, b)).collect();
        let (expected, found) = (sum(&covariances), dot(&self.residuals, &other.residuals));
        let [mine, theirs] = [self, other].map(|error| dot(&error.residuals, &error.residuals));
        let variance = dot(&self.variances, &other.variances) + dot(&covariances, &covariances);
        [
            expected / sqrt(sum(&self.variances) * sum(&other.variances)),
            found / sqrt(mine * theirs),
            (found - expected) / sqrt(variance),
        ]
    }
}
