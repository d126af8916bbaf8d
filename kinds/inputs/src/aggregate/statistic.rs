//! `[statistics]`, taken apart into calls on rows and arithmetic on their results.

use indexmap::IndexMap;
use isard_models::weighted::Sample;
use isard_tables::{Error, Expr, Table};
use serde::{Deserialize, Serialize};

use isard_engine::Fault;

const FUNCTIONS: [&str; 10] =
    ["sum", "mean", "geomean", "sd", "count", "min", "max", "median", "quantile", "gini"];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Function {
    Sum,
    Mean,
    GeometricMean,
    StandardDeviation,
    Count,
    Min,
    Max,
    Quantile(f64),
    Gini,
}

/// Such as `mean(wage, age > 30)`.
pub(super) struct Call {
    pub(super) function: Function,
    pub(super) argument: Expr,
    /// Selects rows.
    pub(super) condition: Option<Expr>,
}

/// An expression in which each call has become a column, named by the call's text.
pub(super) fn parse(text: &str) -> Result<(Expr, Vec<Expr>), Error> {
    Ok(Expr::parse_with(text, &FUNCTIONS)?.extract_calls())
}

/// The distinct calls in `statistics`, by their text.
pub(super) fn calls(
    statistics: &IndexMap<String, String>,
    parameters: &IndexMap<String, f64>,
) -> Result<IndexMap<String, Call>, Fault> {
    let mut found = IndexMap::new();
    for (name, text) in statistics {
        let refuse = |complaint: String| Fault::key(format!("statistics.{name}"), complaint);
        let (outer, calls) =
            parse(text).map_err(|error| refuse(format!("cannot be read: {error}")))?;
        let is_column = |name: &&str| {
            !parameters.contains_key(*name) && calls.iter().all(|call| call.text() != *name)
        };
        if let Some(column) = outer.names().into_iter().find(is_column) {
            return Err(refuse(format!(
                "uses the column `{column}` outside a function; wrap it in mean() or sum()."
            )));
        }
        if outer.uses_other_rows() {
            return Err(refuse(
                "takes a lag of a statistic. Put the lag within the function, as in mean(lag(x))."
                    .into(),
            ));
        }
        for call in calls {
            found.insert(call.text().to_owned(), Call::new(&call, parameters).map_err(refuse)?);
        }
    }
    Ok(found)
}

impl Call {
    fn new(call: &Expr, parameters: &IndexMap<String, f64>) -> Result<Self, String> {
        let (name, arguments) = call.as_call().unwrap_or_default();
        if arguments.iter().any(|argument| !argument.extract_calls().1.is_empty()) {
            return Err(format!(
                "nests one function within another in `{call}`. Compute the inner one in a job of its own, and join its result."
            ));
        }
        let (function, rest) = match (name, &arguments[..]) {
            ("quantile", [_, probability, rest @ ..]) => {
                (Function::Quantile(constant_probability(probability, parameters)?), rest)
            }
            ("quantile", _) => {
                return Err(format!(
                    "has `{call}`, and needs `quantile(x, p)` or `quantile(x, p, condition)`."
                ));
            }
            (_, []) => {
                return Err(format!(
                    "has `{call}`, and needs an argument, as in `{name}(x)`. Rows are counted by `count(1)`."
                ));
            }
            (name, [_, rest @ ..]) => (Function::named(name), rest),
        };
        if rest.len() > 1 {
            return Err(format!(
                "has `{call}`, whose last argument alone may select rows. Join conditions with `and`."
            ));
        }
        if let Some(constant) = rest.first().filter(|last| last.names().is_empty()) {
            return Err(format!(
                "has `{call}`, whose last argument must select rows, as in `x > {constant}`. To bound each value, use `if`."
            ));
        }
        Ok(Self { function, argument: arguments[0].clone(), condition: rest.first().cloned() })
    }
}

fn constant_probability(
    probability: &Expr,
    parameters: &IndexMap<String, f64>,
) -> Result<f64, String> {
    match probability.numbers(&Table::of_rows(1), parameters).as_deref() {
        Ok(&[probability @ 0.0..=1.0]) => Ok(probability),
        _ => Err(format!(
            "asks for the quantile at `{probability}`, which must be a number from 0 to 1."
        )),
    }
}

impl Function {
    fn named(name: &str) -> Self {
        match name {
            "sum" => Self::Sum,
            "mean" => Self::Mean,
            "geomean" => Self::GeometricMean,
            "sd" => Self::StandardDeviation,
            "count" => Self::Count,
            "min" => Self::Min,
            "max" => Self::Max,
            "gini" => Self::Gini,
            _ => Self::Quantile(0.5),
        }
    }

    /// Over the `values` that are not NaN.
    pub(super) fn apply(self, values: &[f64], weights: &[f64]) -> f64 {
        let sample = || Sample::new(values.iter().copied().zip(weights.iter().copied()));
        match self {
            Self::Sum => sample().sum(),
            Self::Mean => sample().mean(),
            Self::GeometricMean => sample().geometric_mean(),
            Self::StandardDeviation => sample().standard_deviation(),
            Self::Count => values.iter().filter(|value| !value.is_nan()).count() as f64,
            Self::Min => values.iter().copied().fold(f64::NAN, f64::min),
            Self::Max => values.iter().copied().fold(f64::NAN, f64::max),
            Self::Quantile(probability) => sample().quantile(probability),
            Self::Gini => sample().gini(),
        }
    }
}
