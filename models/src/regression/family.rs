//! One row's likelihood under Poisson, logit and probit, accurate far into the tails.

use std::f64::consts::{SQRT_2, TAU};
use std::sync::LazyLock;

/// A binary model. Its functions take the *margin*: the index if the outcome is 1, and minus the
/// index if it is 0. Both distributions are symmetric, so the outcome's probability is F(margin).
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Link {
    Logit,
    Probit,
}

impl Link {
    /// The margin at which the outcome has a probability of 3/4.
    pub(super) fn start(self) -> f64 {
        match self {
            Self::Logit => 3f64.ln(),
            Self::Probit => 0.674_489_750_196_081_7,
        }
    }

    pub(super) fn probability(self, margin: f64) -> f64 {
        match self {
            Self::Logit => 1.0 / (1.0 + (-margin).exp()),
            Self::Probit => libm::erfc(-margin / SQRT_2) / 2.0,
        }
    }

    pub(super) fn log_probability(self, margin: f64) -> f64 {
        match self {
            Self::Logit => margin.min(0.0) - (-margin.abs()).exp().ln_1p(),
            Self::Probit if margin > 0.0 => (-self.probability(-margin)).ln_1p(),
            Self::Probit => log_density(margin) - self.score(margin).ln(),
        }
    }

    /// The derivative of the log probability.
    pub(super) fn score(self, margin: f64) -> f64 {
        match self {
            Self::Logit => self.probability(-margin),
            // Density and probability are about to underflow: Laplace's continued fraction.
            Self::Probit if margin < -30.0 => {
                (1..=8).rev().fold(-margin, |tail, depth| -margin + f64::from(depth) / tail)
            }
            Self::Probit => log_density(margin).exp() / self.probability(margin),
        }
    }

    /// Minus the derivative of the `score`: the observed information.
    pub(super) fn curvature(self, margin: f64, score: f64) -> f64 {
        match self {
            Self::Logit => score * self.probability(margin),
            Self::Probit => score * (score + margin),
        }
    }

    /// f²/(F(1 − F)).
    pub(super) fn expected_information(self, margin: f64) -> f64 {
        self.score(margin) * self.score(-margin)
    }
}

fn log_density(x: f64) -> f64 {
    -(x * x + TAU.ln()) / 2.0
}

/// y ln y − y − ln Γ(y + 1): the Poisson log-likelihood of a row that is fitted exactly.
pub(super) fn saturated_poisson(y: f64, log_y: f64) -> f64 {
    const STIRLING_FROM: usize = 32;
    fn exact(y: f64, log_y: f64) -> f64 {
        y * log_y - y - libm::lgamma(y + 1.0)
    }
    static WHOLE: LazyLock<[f64; STIRLING_FROM]> =
        LazyLock::new(|| std::array::from_fn(|y| exact(y as f64, (y.max(1) as f64).ln())));
    if y >= STIRLING_FROM as f64 {
        let inverse_square = 1.0 / (y * y);
        let series = 1.0 / 12.0 - inverse_square * (1.0 / 360.0 - inverse_square / 1260.0);
        -(TAU.ln() + log_y) / 2.0 - series / y
    } else if y == f64::from(y as u8) {
        WHOLE[y as usize]
    } else {
        exact(y, log_y)
    }
}
