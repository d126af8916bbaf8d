//! The values of one coefficient that a Wald test does not reject, when the tested moments are
//! linear in the coefficient and their variance is quadratic in it.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use crate::linalg;
use crate::regression::variance::quadratic_form;

/// One piece of a confidence set. An end may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// At the coefficient `estimate` + δ, the moments are `at_estimate` − δ·`slope`.
pub(super) struct Moments {
    pub estimate: f64,
    pub at_estimate: Array1<f64>,
    pub slope: Array1<f64>,
    /// The joint variance of `at_estimate` and then `slope`.
    pub variance: Array2<f64>,
}

impl Moments {
    /// NaN where the variance is singular.
    pub(super) fn wald(&self, coefficient: f64) -> f64 {
        let shift = coefficient - self.estimate;
        let [constant, linear, square] = in_powers(self.variance.view());
        let variance = constant + linear * shift + square * (shift * shift);
        quadratic_form((&self.at_estimate - &self.slope * shift).view(), variance.view())
    }

    /// Where the Wald statistic is not above `critical`, in ascending order.
    pub(super) fn confidence_set(&self, critical: f64) -> Vec<Interval> {
        let size = self.slope.len();
        let spreads = self.variance.diag();
        let signal = spreads.slice(s![size..]).sum() + self.slope.dot(&self.slope);
        let scale = (spreads.slice(s![..size]).sum() / signal).sqrt();
        if !scale.is_normal() {
            return vec![Interval { low: self.estimate, high: self.estimate }];
        }
        // One probe between each two candidates finds every piece, and bisection its exact ends.
        let mut candidates = self.candidate_ends(critical, scale);
        candidates.push(0.0);
        candidates.sort_by(f64::total_cmp);
        let (first, last) = (candidates[0], candidates[candidates.len() - 1]);
        let between = candidates.windows(2).map(|pair| pair[0].midpoint(pair[1]));
        let shifts =
            std::iter::once(2.0 * first - scale).chain(between).chain([2.0 * last + scale]);
        let probes: Vec<f64> = shifts.map(|shift| self.estimate + shift).collect();

        let is_rejected = |coefficient: f64| self.wald(coefficient) > critical;
        let mut pieces = Vec::new();
        let mut open = (!is_rejected(probes[0])).then_some(f64::NEG_INFINITY);
        for pair in probes.windows(2).filter(|pair| is_rejected(pair[0]) != is_rejected(pair[1])) {
            let (mut low, mut high) = (pair[0], pair[1]);
            while high - low > 1e-14 * (scale + low.abs()) {
                let middle = low.midpoint(high);
                *if is_rejected(middle) == open.is_none() { &mut low } else { &mut high } = middle;
            }
            match open.take() {
                Some(start) => pieces.push(Interval { low: start, high: low }),
                None => open = Some(high),
            }
        }
        pieces.extend(open.map(|low| Interval { low, high: f64::INFINITY }));
        pieces
    }

    /// The statistic equals c where c·V(δ) − m(δ)m(δ)' is singular. That matrix is quadratic in δ,
    /// so the roots are eigenvalues of its companion matrix. It is set up in `scale`/δ, since a
    /// root runs off to infinity as the instruments weaken. Complex roots do no harm here.
    fn candidate_ends(&self, critical: f64, scale: f64) -> Vec<f64> {
        let size = self.slope.len();
        let stacked = concatenate![Axis(0), self.at_estimate, self.slope].insert_axis(Axis(1));
        let joint = &self.variance * critical - stacked.dot(&stacked.t());
        let [constant, linear, square] = in_powers(joint.view());
        let right = concatenate![Axis(1), linear * -scale, square * -(scale * scale)];
        let Ok(top) = linalg::solve(constant.view(), right.view()) else { return Vec::new() };
        let mut companion = Array2::zeros((2 * size, 2 * size));
        companion.slice_mut(s![..size, ..]).assign(&top);
        companion.slice_mut(s![size.., ..size]).assign(&Array2::eye(size));
        let roots = linalg::eigenvalues(companion.view()).unwrap_or_default();
        roots.iter().map(|root| scale / root.real).filter(|end| end.abs() < 1e14 * scale).collect()
    }
}

/// The coefficients of 1, δ and δ² in [I, −δI]·`joint`·[I, −δI]'.
fn in_powers(joint: ArrayView2<f64>) -> [Array2<f64>; 3] {
    let size = joint.nrows() / 2;
    let cross = joint.slice(s![..size, size..]);
    let [constant, square] =
        [s![..size, ..size], s![size.., size..]].map(|at| joint.slice(at).to_owned());
    [constant, -(&cross + &cross.t()), square]
}
