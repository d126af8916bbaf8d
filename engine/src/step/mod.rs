//! Steps: the pure functions that a job is made of, each named by its content.

mod contract;
mod delivery;
mod place;
mod planner;
mod prefetch;
mod reader;
mod slices;
mod stored;

pub use contract::{Step, StepType};
pub use delivery::Delivery;
pub(crate) use delivery::{open_tables, stored_tables};
pub(crate) use place::{OpenPack, Place, Places, add_to_pack};
pub(crate) use planner::Planned;
pub use planner::Planner;
pub use reader::Reader;
pub use slices::Slices;
pub(crate) use stored::{ENGINE_VERSION, succeeded};
pub use stored::{Parts, Ref, Stored, decode, encode};
