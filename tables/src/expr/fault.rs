//! Cells that have no value, and why.
//!
//! An error such as the log of zero is recorded for its row, and is reported only if that row's
//! value reaches the result. So `if(x > 0, log(x), 0)` is accepted, and so is a bad cell in a row
//! that nothing uses.

use std::fmt;

use super::expression::Expr;
use crate::{Error, Period, Value};

/// Why an expression has no value in some row.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The row of the result that it spoils.
    pub row: usize,
    /// The row of the table that causes it, which under a lag is another.
    pub origin: usize,
    /// The part of the expression that fails.
    pub(super) part: Expr,
    pub(super) cause: Cause,
}

#[derive(Clone, Debug)]
pub(super) enum Cause {
    Log(f64),
    Root(f64),
    DivisionByZero,
    Power(f64, f64),
    Infinite,
    NotANumber(Value),
    NotADate(Value),
    /// A part of a date that is finer than its frequency.
    TooCoarse(Period),
    /// A date moved by a fraction of a period, or out of the calendar.
    Periods(f64),
}

impl Fault {
    /// Whether arithmetic failed, as in the log of zero, rather than text standing for a number.
    pub fn is_arithmetic(&self) -> bool {
        use Cause::{DivisionByZero, Infinite, Log, Power, Root};
        matches!(self.cause, Log(_) | Root(_) | DivisionByZero | Power(..) | Infinite)
    }

    /// What to do, if that is not to correct or drop the row.
    pub fn remedy(&self) -> Option<&'static str> {
        Some(match self.cause {
            Cause::NotANumber(Value::Period(_)) => {
                "Take a part of a date, as in `year(d)`, or count periods, as in `d - '2001Q1'`."
            }
            Cause::NotADate(_) => "Write dates as 2001, 2001Q4, 2001-10 or 2001-10-01.",
            Cause::TooCoarse(_) => {
                "If the file has full dates, keep their days with the source's `frequency`."
            }
            Cause::Periods(_) => "Add or subtract a whole number of periods.",
            _ => return None,
        })
    }

    /// The cell that is not a number.
    pub fn cell(&self) -> Option<&Value> {
        match &self.cause {
            Cause::NotANumber(cell) => Some(cell),
            _ => None,
        }
    }

    /// The columns and parameters that the failing part uses.
    pub fn names(&self) -> Vec<&str> {
        self.part.names()
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = self.part.as_name().unwrap_or(self.part.text());
        let number = |number: &f64| Value::Number(*number);
        match &self.cause {
            Cause::Log(x) => {
                write!(f, "`{part}` takes the log of {}, which is not positive", number(x))
            }
            Cause::Root(x) => write!(f, "`{part}` takes the square root of {}", number(x)),
            Cause::DivisionByZero => write!(f, "`{part}` divides by zero"),
            Cause::Power(x, y) => {
                write!(
                    f,
                    "`{part}` raises {} to the power {}, which has no finite value",
                    number(x),
                    number(y)
                )
            }
            Cause::Infinite => write!(f, "`{part}` is infinite"),
            Cause::NotANumber(cell) => {
                let cell: String = cell.to_string().chars().take(80).collect();
                write!(f, "`{part}` is {cell:?}, which is not a number")
            }
            Cause::NotADate(cell) => {
                let cell: String = cell.to_string().chars().take(80).collect();
                write!(f, "`{part}` is {cell:?}, which is not a date")
            }
            Cause::TooCoarse(date) => {
                let frequency = date.frequency();
                write!(
                    f,
                    "`{part}` asks for more than {date} tells, since the dates are {frequency}"
                )
            }
            Cause::Periods(count) => {
                write!(f, "`{part}` moves a date by {} periods, which gives no date", number(count))
            }
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(fault.to_string())
    }
}

/// Keeps one fault for each row, in the order of rows. Text, which is never forgiven, comes first.
pub(super) fn merged(mut faults: Vec<Fault>, more: Vec<Fault>) -> Vec<Fault> {
    faults.extend(more);
    faults.sort_by_key(|fault| (fault.row, fault.is_arithmetic()));
    faults.dedup_by_key(|fault| fault.row);
    faults
}
