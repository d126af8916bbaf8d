//! Dates in users' files: how one cell is spelled, what a whole column says about its frequency,
//! and dates as headings.

mod columns;
mod evidence;
mod headings;
mod months;
mod spelling;
#[cfg(test)]
mod tests;

pub use evidence::FullDates;
pub(crate) use evidence::{DateEvidence, DateStyle};
pub use headings::{DatedHeading, dates_of_headings, hints_at_date};
pub(crate) use spelling::{day_since_1970, time_of_day};
