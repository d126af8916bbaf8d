//! Estimates with their whole covariance matrix, and tests of functions of them.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::distribution::Distribution;
use crate::linalg;
use crate::regression::fit::Equation;

/// A variance is singular if its eigenvalues are further apart than this.
const SINGULAR_BELOW: f64 = 1e-12;

#[derive(Clone, Debug, PartialEq)]
pub struct Inference {
    /// One for each column; none if it is collinear.
    pub coefficients: Vec<Option<Coefficient>>,
    /// Of the estimates, which are the columns that are not collinear. NaN where it is not known.
    pub covariance: Array2<f64>,
    /// K: the estimated columns, and the fixed-effect levels that are not nested in a cluster.
    pub parameters: usize,
    /// G: the smallest count of clusters among the ways of clustering, or else of dates or sectors.
    pub clusters: Option<usize>,
    /// What tests and intervals use.
    pub distribution: Distribution,
    /// Whether the variance had negative eigenvalues, which were set to zero.
    pub repaired: bool,
    pub caveat: Option<Caveat>,
    /// The estimates and their covariance in the orthonormal basis, where they are well conditioned.
    pub(crate) rotated: Option<(Array1<f64>, Array2<f64>)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coefficient {
    pub estimate: f64,
    /// None with no more rows than parameters, with a single cluster, or for a [`Caveat`].
    pub std_error: Option<f64>,
}

/// What a reader of the standard errors must be told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caveat {
    /// Lags were counted in dates of the sample, which are not evenly spaced.
    UnevenDates,
    /// This input row has a leverage of 1, so there are no errors.
    FullLeverage { row: u32 },
    /// Without this cluster, this column is collinear or else the fit fails, so there are no errors.
    Indispensable { cluster: u32, column: Option<usize> },
}

/// A statistic with its degrees of freedom. What is not defined is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Test {
    pub statistic: f64,
    pub df1: Option<usize>,
    pub df2: Option<usize>,
    pub p_value: f64,
}

impl Test {
    /// A Wald statistic, reported as F.
    pub(crate) fn f(wald: f64, restrictions: usize, distribution: Distribution) -> Self {
        let statistic = wald / restrictions as f64;
        let p_value = distribution.joint_p_value(statistic, restrictions);
        Self { statistic, df1: Some(restrictions), df2: distribution.degrees_of_freedom(), p_value }
    }

    pub(crate) fn chi_square(statistic: f64, degrees: usize) -> Self {
        Self { statistic, ..Self::f(statistic, degrees, Distribution::Normal) }
    }

    /// A statistic whose critical values depend on more than degrees of freedom.
    pub(crate) fn bare(statistic: f64) -> Self {
        Self { statistic, df1: None, df2: None, p_value: f64::NAN }
    }
}

impl Inference {
    pub(in crate::regression) fn new(
        equation: &Equation,
        covariance: Array2<f64>,
        parameters: usize,
        clusters: Option<usize>,
        distribution: Distribution,
    ) -> Self {
        let mut variances = covariance.diag().into_iter();
        let mut coefficient = |estimate: f64| {
            let variance = variances.next().filter(|variance| !variance.is_nan());
            Coefficient { estimate, std_error: variance.map(|variance| variance.max(0.0).sqrt()) }
        };
        let coefficients =
            equation.estimates.iter().map(|kept| kept.map(&mut coefficient)).collect();
        Self {
            coefficients,
            covariance,
            parameters,
            clusters,
            distribution,
            repaired: false,
            caveat: None,
            rotated: None,
        }
    }

    /// The delta method's standard error of a function of the estimates that has this `gradient`.
    pub fn std_error_of(&self, gradient: ArrayView1<f64>) -> f64 {
        let variance = self.covariance_of(gradient.insert_axis(Axis(0)))[[0, 0]];
        if variance < 0.0 { 0.0 } else { variance.sqrt() }
    }

    /// Wald's test that some functions of the estimates are all 0. `gradients` has a row for each.
    /// The statistic is NaN if their variance is singular or unknown.
    pub fn wald(&self, values: ArrayView1<f64>, gradients: ArrayView2<f64>) -> Test {
        let variance = self.covariance_of(gradients);
        // As correlations, so that units do not decide what is singular.
        let scales = variance.diag().mapv(f64::sqrt);
        let correlation = &variance / &scales / scales.view().insert_axis(Axis(1));
        let wald = quadratic_form((&values / &scales).view(), correlation.view());
        Test::f(wald, values.len(), self.distribution)
    }

    /// Wald's test that the last `count` estimates are all 0.
    pub fn wald_of_last(&self, count: usize) -> Test {
        let rank = self.covariance.nrows();
        let first = rank - count;
        // R is triangular, so the last estimates are 0 exactly when the last rotated ones are.
        if let Some((estimates, variance)) = &self.rotated {
            let wald =
                quadratic_form(estimates.slice(s![first..]), variance.slice(s![first.., first..]));
            return Test::f(wald, count, self.distribution);
        }
        let last = self.coefficients.iter().flatten().skip(first).map(|last| last.estimate);
        self.wald(Array1::from_iter(last).view(), Array2::eye(rank).slice(s![first.., ..]))
    }

    /// G V G', in which an estimate that no function depends on need have no variance.
    fn covariance_of(&self, gradients: ArrayView2<f64>) -> Array2<f64> {
        let matters =
            |&estimate: &usize| gradients.column(estimate).iter().any(|&slope| slope != 0.0);
        let used: Vec<usize> = (0..gradients.ncols()).filter(matters).collect();
        let gradients = gradients.select(Axis(1), &used);
        let covariance = self.covariance.select(Axis(0), &used).select(Axis(1), &used);
        gradients.dot(&covariance).dot(&gradients.t())
    }
}

/// x'V⁻¹x, or NaN unless V is positive definite.
pub(crate) fn quadratic_form(values: ArrayView1<f64>, variance: ArrayView2<f64>) -> f64 {
    if variance.iter().any(|entry| !entry.is_finite()) {
        return f64::NAN;
    }
    match linalg::symmetric_eigen(variance) {
        Ok(linalg::SymmetricEigen { values: sizes, vectors })
            if !sizes.is_empty() && sizes[0] > SINGULAR_BELOW * sizes[sizes.len() - 1].max(0.0) =>
        {
            (values.dot(&vectors).pow2() / sizes).sum()
        }
        _ => f64::NAN,
    }
}
