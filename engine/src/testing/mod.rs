//! Support for the kinds' tests: runs whole jobs in memory, and checks them against the contract of
//! a kind.

mod assertions;
mod declared;
mod harness;
mod lock;
#[cfg(test)]
pub(crate) mod toy;

pub use assertions::{assert_close, assert_says, texts, warns};
pub use harness::{Harness, Ran, numbers, refusal, run};
pub use lock::check_example;
