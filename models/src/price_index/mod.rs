//! One place's price indexes from its price quotes: Hazell, Herreño, Nakamura and Steinsson
//! (2022), appendix B.3.

mod chain;
mod relatives;

pub use chain::{Link, chain};
pub use relatives::{
    CategoryRelative, Counts, Line, Quote, Rules, Version, category_relatives, first_unusable_base,
};

#[cfg(test)]
mod tests;
