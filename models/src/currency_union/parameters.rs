//! The model's parameters.

use serde::{Deserialize, Serialize};

/// How consumption and hours enter utility.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Preferences {
    /// Greenwood, Hercowitz and Huffman's, under which wealth does not move labour supply.
    Ghh,
    Separable,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parameters {
    /// The slope of the Phillips curve.
    pub kappa: f64,
    /// The discount factor, in (0, 1].
    pub beta: f64,
    /// Substitution over time.
    pub sigma: f64,
    /// Substitution between tradeables and non-tradeables.
    pub eta: f64,
    /// Substitution between varieties, above 1.
    pub theta: f64,
    /// The home region's size, in (0, 1).
    pub zeta: f64,
    /// The non-tradeable share of consumption, in (0, 1).
    pub phi_n: f64,
    /// The Taylor rule's response to inflation.
    pub phi_pi: f64,
    /// The Taylor rule's response to employment.
    pub phi_u: f64,
    /// The Frisch elasticity of labour supply.
    pub frisch: f64,
    /// The persistence of tradeable demand.
    pub rho: f64,
    pub preferences: Preferences,
}
