//! The linearised model: its variables, its shocks and its equations.

use super::parameters::{Parameters, Preferences};

/// The variables, states first. H is home and F foreign; N is non-tradeable and T tradeable.
pub const VARIABLES: [&str; 26] = [
    "xi", "sNH", "sTH", "sNF", "piNH", "piTH", "piNF", "piTF", "piH", "piF", "qNH", "qTH", "qNF",
    "qTF", "rer", "cH", "cF", "nNH", "nTH", "nNF", "nTF", "nH", "nF", "pi", "n", "r",
];

/// Tradeable demand, the four supply shocks, and the interest rate.
pub const SHOCKS: [&str; 6] = ["e_xi", "nuNH", "nuTH", "nuNF", "nuTF", "e_r"];

/// Variables whose last value enters the equations.
pub(super) const STATES: usize = 4;
/// Quantities whose expected next value enters: the four sectors' inflation, and gH.
pub(super) const JUMPS: usize = 5;

pub(super) fn position(variable: &str) -> usize {
    VARIABLES.iter().position(|name| *name == variable).expect("a variable of the model")
}

impl Parameters {
    /// The weight 1 / μ of hours in g = c − n / μ, and the elasticity σc of g.
    fn utility(&self) -> (f64, f64) {
        let inverse_markup = (self.theta - 1.0) / self.theta;
        match self.preferences {
            Preferences::Ghh => {
                (inverse_markup, self.sigma * (1.0 - inverse_markup / (1.0 + 1.0 / self.frisch)))
            }
            Preferences::Separable => (0.0, self.sigma),
        }
    }

    /// The values of the jumps, given the variables.
    pub(super) fn jumps(&self, now: &[f64; 26]) -> [f64; JUMPS] {
        let [_, _, _, _, pi_nh, pi_th, pi_nf, pi_tf, .., c_h, _, _, _, _, _, n_h, _, _, _, _] =
            *now;
        [pi_nh, pi_th, pi_nf, pi_tf, c_h - self.utility().0 * n_h]
    }

    /// Each equation's left side less its right side.
    #[rustfmt::skip]
    pub(super) fn residuals(
        &self,
        last: &[f64; STATES],
        now: &[f64; 26],
        expected: &[f64; JUMPS],
        shocks: &[f64; 6],
    ) -> [f64; 26] {
        let Self { kappa, beta, sigma, eta, zeta, phi_n, phi_pi, phi_u, frisch, rho, .. } = *self;
        let [last_xi, last_s_nh, last_s_th, last_s_nf] = *last;
        let [
            xi, s_nh, s_th, s_nf, pi_nh, pi_th, pi_nf, pi_tf, pi_h, pi_f, q_nh, q_th, q_nf, q_tf,
            rer, c_h, c_f, n_nh, n_th, n_nf, n_tf, n_h, n_f, pi, n, r,
        ] = *now;
        let [next_pi_nh, next_pi_th, next_pi_nf, next_pi_tf, next_g_h] = *expected;
        let [e_xi, nu_nh, nu_th, nu_nf, nu_tf, e_r] = *shocks;

        let lambda = kappa * frisch;
        let (hours_weight, sigma_c) = self.utility();
        let wealth_effect = match self.preferences {
            Preferences::Ghh => 0.0,
            Preferences::Separable => lambda / sigma,
        };
        let union = |home: f64, foreign: f64| zeta * home + (1.0 - zeta) * foreign;
        let basket = |local: f64, traded: f64| phi_n * local + (1.0 - phi_n) * traded;
        let (cost_h, cost_f) = (kappa * n_h + wealth_effect * c_h, kappa * n_f + wealth_effect * c_f);
        let (index_h, index_f) = (basket(s_nh, zeta * s_th), basket(s_nf, zeta * s_th));
        let (g_h, g_f) = (c_h - hours_weight * n_h, c_f - hours_weight * n_f);
        let next_pi_h = basket(next_pi_nh, union(next_pi_th, next_pi_tf));
        [
            xi - rho * last_xi - e_xi,
            // Prices relative to foreign tradeables.
            s_nh - last_s_nh - pi_nh + pi_tf,
            s_th - last_s_th - pi_th + pi_tf,
            s_nf - last_s_nf - pi_nf + pi_tf,
            // Phillips curves.
            pi_nh - beta * next_pi_nh - cost_h + lambda * q_nh - nu_nh,
            pi_th - beta * next_pi_th - cost_h + lambda * q_th - nu_th,
            pi_nf - beta * next_pi_nf - cost_f + lambda * q_nf - nu_nf,
            pi_tf - beta * next_pi_tf - cost_f + lambda * q_tf - nu_tf,
            // Consumer prices, and prices relative to them.
            pi_h - basket(pi_nh, union(pi_th, pi_tf)),
            pi_f - basket(pi_nf, union(pi_th, pi_tf)),
            q_nh - s_nh + index_h,
            q_th - s_th + index_h,
            q_nf - s_nf + index_f,
            q_tf + index_f,
            rer - index_f + index_h,
            // The Euler equation, and risk sharing.
            g_h - next_g_h + sigma_c * (r - next_pi_h),
            g_h - g_f - sigma_c * rer,
            // Demand for each sector's labour.
            n_nh - c_h + eta * q_nh,
            n_nf - c_f + eta * q_nf,
            n_th - union(c_h - eta * q_th + xi, c_f - eta * (q_th - rer)),
            n_tf - union(c_h - eta * (q_tf + rer) - zeta * xi / (1.0 - zeta), c_f - eta * q_tf),
            n_h - basket(n_nh, n_th),
            n_f - basket(n_nf, n_tf),
            // The union, and its Taylor rule.
            pi - union(pi_h, pi_f),
            n - union(n_h, n_f),
            r - phi_pi * pi - phi_u * n - e_r,
        ]
    }
}
