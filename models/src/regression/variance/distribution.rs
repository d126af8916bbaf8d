//! The reference distributions of tests and intervals: the normal and t, and with them χ² and F.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};
use statrs::function::beta::beta_reg;

/// Beyond this the incomplete beta function loses digits, and Hill's expansion does not.
const LARGE_DEGREES: usize = 2_000;

/// The distribution of an estimate over its standard error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Distribution {
    Normal,
    /// Student's t, with its degrees of freedom.
    Student(usize),
}

impl Distribution {
    /// The chance of a statistic at least this far from 0. NaN without degrees of freedom.
    pub fn p_value(self, statistic: f64) -> f64 {
        let square = statistic * statistic;
        match self {
            _ if statistic.is_nan() => f64::NAN,
            _ if square.is_infinite() => 0.0,
            Self::Normal => libm::erfc(statistic.abs() / SQRT_2),
            Self::Student(0) => f64::NAN,
            Self::Student(degrees @ ..LARGE_DEGREES) => {
                let degrees = degrees as f64;
                beta_reg(degrees / 2.0, 0.5, degrees / (degrees + square))
            }
            Self::Student(degrees) => Self::Normal.p_value(normal_deviate(square, degrees as f64)),
        }
    }

    /// The chance that the Wald statistic of `restrictions` restrictions, over their number, exceeds
    /// `f`: by the F distribution for t, and by χ² for the normal.
    ///
    /// Two more restrictions add one positive term to the tail, so it is a finite sum that loses no
    /// digits however many degrees of freedom there are (Abramowitz and Stegun, 26.4.8 and 26.5.16).
    pub fn joint_p_value(self, f: f64, restrictions: usize) -> f64 {
        let wald = f * restrictions as f64;
        let of_one = self.p_value(wald.sqrt());
        if of_one.is_nan() || wald == 0.0 || wald.is_infinite() {
            return of_one;
        }
        let log_term = |shape: f64| match self {
            Self::Normal => shape * (wald / 2.0).ln() - wald / 2.0,
            Self::Student(degrees) => {
                let (half, ratio) = (degrees as f64 / 2.0, wald / degrees as f64);
                let rising = libm::lgamma(half + shape) - libm::lgamma(half);
                rising + shape * ratio.ln() - (half + shape) * ratio.ln_1p()
            }
        };
        let shapes = (restrictions % 2..restrictions).step_by(2).map(|twice| twice as f64 / 2.0);
        let added: f64 =
            shapes.map(|shape| (log_term(shape) - libm::lgamma(shape + 1.0)).exp()).sum();
        (added + if restrictions % 2 == 1 { of_one } else { 0.0 }).min(1.0)
    }

    /// How many standard errors an interval of this `level`, such as 0.95, reaches to each side.
    pub fn critical_value(self, level: f64) -> f64 {
        self.solve(level, |statistic| self.p_value(statistic))
    }

    /// The `f` whose [`Self::joint_p_value`] is 1 − `level`.
    pub fn joint_critical_value(self, level: f64, restrictions: usize) -> f64 {
        self.solve(level, |f| self.joint_p_value(f, restrictions))
    }

    /// None for the normal.
    pub fn degrees_of_freedom(self) -> Option<usize> {
        match self {
            Self::Normal => None,
            Self::Student(degrees) => Some(degrees),
        }
    }

    fn solve(self, level: f64, p_value: impl Fn(f64) -> f64) -> f64 {
        if self == Self::Student(0) {
            return f64::NAN;
        }
        // Positive numbers are ordered as their bits are, so 64 halvings find the nearest one.
        let (mut low, mut high) = (0, f64::MAX.to_bits());
        while high - low > 1 {
            let middle = low.midpoint(high);
            if p_value(f64::from_bits(middle)) > 1.0 - level {
                low = middle;
            } else {
                high = middle;
            }
        }
        f64::from_bits(high)
    }
}

/// The normal deviate with the same tail as a t statistic with this square: Hill (1970).
fn normal_deviate(square: f64, degrees: f64) -> f64 {
    let shifted = degrees - 0.5;
    let scale = 48.0 * shifted * shifted;
    let y = shifted * (square / degrees).ln_1p();
    let correction = (((0.4 * y + 3.3) * y + 24.0) * y + 85.5) / (0.8 * y * y + 100.0 + scale);
    (1.0 + (y + 3.0 - correction) / scale) * y.sqrt()
}
