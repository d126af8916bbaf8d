//! The functions of the language: their names and arguments.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Log,
    Log1p,
    Exp,
    Sqrt,
    Abs,
    Floor,
    Asinh,
    Pmin,
    Pmax,
    If,
    Missing,
    Concat,
    Lag,
    Lead,
    Diff,
    MovingMean,
    MovingSum,
    Deseason,
    DeseasonStl,
    GroupMean,
    GroupSum,
    Date,
    Frequency,
    Part(DatePart),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DatePart {
    Year,
    Quarter,
    Month,
    Day,
    Weekday,
}

/// The defaults of `deseason_stl`'s `window` and `robust`.
pub(super) const STL_OPTIONS: [(&str, f64); 2] = [("window", 13.0), ("robust", 0.0)];

/// Each function, how it is called, and how many arguments it takes.
static SIGNATURES: [(Function, &str, RangeInclusive<usize>); 28] = [
    (Function::Log, "log(x)", 1..=1),
    (Function::Exp, "exp(x)", 1..=1),
    (Function::Sqrt, "sqrt(x)", 1..=1),
    (Function::Abs, "abs(x)", 1..=1),
    (Function::If, "if(test, a, b)", 3..=3),
    (Function::Missing, "missing(x)", 1..=1),
    (Function::Lag, "lag(x, n = 1)", 1..=2),
    (Function::Lead, "lead(x, n = 1)", 1..=2),
    (Function::Diff, "diff(x, n = 1)", 1..=2),
    (Function::Log1p, "log1p(x)", 1..=1),
    (Function::Floor, "floor(x)", 1..=1),
    (Function::Asinh, "asinh(x)", 1..=1),
    (Function::Pmin, "pmin(a, b)", 2..=2),
    (Function::Pmax, "pmax(a, b)", 2..=2),
    (Function::Concat, "concat(a, b, ...)", 1..=usize::MAX),
    (Function::MovingMean, "moving_mean(x, n)", 2..=2),
    (Function::MovingSum, "moving_sum(x, n)", 2..=2),
    (Function::Deseason, "deseason(x)", 1..=1),
    (Function::DeseasonStl, "deseason_stl(x, window = 13, robust = 0)", 1..=3),
    (Function::GroupMean, "group_mean(x, key, ...)", 1..=usize::MAX),
    (Function::GroupSum, "group_sum(x, key, ...)", 1..=usize::MAX),
    (Function::Date, "date()", 0..=0),
    (Function::Frequency, "frequency(d)", 1..=1),
    (Function::Part(DatePart::Year), "year(d)", 1..=1),
    (Function::Part(DatePart::Quarter), "quarter(d)", 1..=1),
    (Function::Part(DatePart::Month), "month(d)", 1..=1),
    (Function::Part(DatePart::Day), "day(d)", 1..=1),
    (Function::Part(DatePart::Weekday), "weekday(d)", 1..=1),
];

impl Function {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        SIGNATURES.iter().map(|entry| entry.0)
    }

    fn entry(self) -> &'static (Self, &'static str, RangeInclusive<usize>) {
        SIGNATURES.iter().find(|entry| entry.0 == self).expect("the parser knows no other function")
    }

    /// How it is called, for messages.
    pub(super) fn signature(self) -> &'static str {
        self.entry().1
    }

    pub(super) fn name(self) -> &'static str {
        self.signature().split('(').next().unwrap_or_default()
    }

    pub(super) fn takes(self, arguments: usize) -> bool {
        self.entry().2.contains(&arguments)
    }

    /// The arguments after the first that may be given by name, with their defaults.
    pub(super) fn options(self) -> &'static [(&'static str, f64)] {
        match self {
            Self::Lag | Self::Lead | Self::Diff | Self::MovingMean | Self::MovingSum => {
                &[("n", 1.0)]
            }
            Self::DeseasonStl => &STL_OPTIONS,
            _ => &[],
        }
    }

    /// Whether it draws on the same series at other dates.
    pub(super) fn follows_series(self) -> bool {
        use Function::{Deseason, DeseasonStl, Diff, Lag, Lead, MovingMean, MovingSum};
        matches!(self, Lag | Lead | Diff | MovingMean | MovingSum | Deseason | DeseasonStl)
    }

    pub(super) fn spans_group(self) -> bool {
        matches!(self, Self::GroupMean | Self::GroupSum)
    }

    pub(super) fn takes_date(self) -> bool {
        matches!(self, Self::Part(_) | Self::Frequency)
    }
}
