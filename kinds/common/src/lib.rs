//! What several kinds share. It knows no one kind.

pub mod bands;
pub mod chains;
pub mod code;
pub mod formula;
pub mod logs;
pub mod neighbours;
pub mod roster;
pub mod seasonality;
pub mod simulation;
