//! Inference that is peculiar to instruments: tests of their strength and validity, confidence sets
//! that hold however weak they are, and errors for shift-share designs.

mod confidence_set;
mod diagnostics;
mod shift_share;

pub use confidence_set::Interval;
pub use diagnostics::Diagnostics;
pub use shift_share::{MAX_SECTORS, Share, Shares, ShiftShare};
