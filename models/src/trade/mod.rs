//! An Eaton-Kortum model with input-output links, tariffs and mobile workers, solved in changes.
//!
//! An [`Economy`] comes [`from_flows`] or [`from_workers`]. [`solve`] finds its equilibrium with or
//! without a [`Shock`], and [`Comparison`] measures one against the other. Factors are the
//! occupations, and last a fixed local factor that earns the surplus.

mod calibration;
mod economy;
mod equilibrium;
mod markets;
mod recovery;
mod welfare;

pub use calibration::{Costs, Flaw, from_flows};
pub use economy::{ByPair, Deficits, Economy, Rules, Shock, normal_grid};
pub use equilibrium::{Equilibrium, solve};
pub use markets::Markets;
pub use recovery::{Regions, from_workers};
pub use welfare::{Comparison, Parts};
