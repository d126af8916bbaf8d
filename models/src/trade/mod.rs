//! An Eaton-Kortum model with input-output links, tariffs and mobile workers, solved in changes.
//!
//! An [`Economy`] comes [`from_flows`] or [`from_workers`]. A [`Solver`] finds its equilibrium with
//! or without a [`Shock`], and [`Comparison`] measures one against the other. Factors are the
//! occupations, and last a fixed local factor that earns the surplus.

mod block;
mod calibration;
mod economy;
mod equilibrium;
mod market;
mod matrices;
mod recovery;
mod shock;
#[cfg(test)]
mod tests;
mod welfare;

pub use calibration::{Costs, Flaw, from_flows};
pub use economy::{ByPair, Deficits, Economy, Rules};
pub use equilibrium::{Equilibrium, Solver};
pub use recovery::{Regions, from_workers};
pub use shock::{Shock, normal_grid};
pub use welfare::{Comparison, Parts, TradeParts};
