//! What every kind of VAR does with its forecasts: conditions, earlier origins, tables and charts.
//!
//! A kind computes the paths, and this module does the rest.
//!
//! | When | Call |
//! | --- | --- |
//! | `prepare` | [`Conditions::scenarios`], [`Origins::positions`], [`warn_of_hindsight`] |
//! | `plan` | [`check`], [`check_calendar`], [`Scenario::check`]. Then add a step for each origin, on a [`Prefix`] of the data |
//! | `outline` | [`Declaration::add_to`] |
//! | The last step | [`ForecastTables::deliver`] |
//! | `exhibits` | [`Charts::exhibits`] |

mod charts;
mod hindsight;
mod keys;
mod prefix;
mod scenario;
mod tables;

pub(crate) use charts::Charts;
pub(crate) use hindsight::warn_of_hindsight;
pub(crate) use keys::{Conditions, Origins, check, check_calendar};
pub(crate) use prefix::{Fingerprint, Prefix};
pub(crate) use scenario::Scenario;
pub(crate) use tables::{Declaration, Forecast, ForecastTables};
