//! A formula as a job file has it, which may stand for several models.

use std::borrow::Cow;

use isard_tables::{Error, Expr};
use serde::{Deserialize, Serialize};

use super::equation::Equation;
use super::parse::{Parts, summands};
use super::piece::Piece;
use super::shifts::Bindings;
use super::terms::STEPWISE;

const MAX_MODELS: usize = 1_000;

/// Text whose syntax has been checked.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Formula(String);

impl Formula {
    /// Each model's own formula. The effects change slowest, then the outcome, then the terms.
    pub fn models(&self, bindings: Bindings) -> Result<Vec<String>, Error> {
        let parts = Parts::of(&self.0)?;
        let listed = match parts.outcome.as_call() {
            Some(("c" | "sw", inner)) => inner.split(','),
            _ => vec![parts.outcome],
        };
        let mut outcomes = Vec::new();
        for outcome in listed {
            outcomes.extend(bindings.spread(outcome.text()).map_err(|error| outcome.error(error))?);
        }
        let (terms, intercept) = summands(parts.terms);
        let terms = alternatives(&terms)?;
        let effects = alternatives(&parts.effects.map(|part| part.split('+')).unwrap_or_default())?;
        if outcomes == [parts.outcome.text()] && terms.is_none() && effects.is_none() {
            return Ok(vec![self.0.clone()]);
        }

        let with_constant = |terms: String| match (intercept, terms.is_empty()) {
            (true, true) => "1".to_owned(),
            (true, false) => terms,
            (false, true) => "0".to_owned(),
            (false, false) => format!("0 + {terms}"),
        };
        let terms: Vec<String> = match terms {
            Some(several) => several.into_iter().map(with_constant).collect(),
            None => vec![parts.terms.text().to_owned()],
        };
        let effects = effects
            .unwrap_or_else(|| vec![parts.effects.map_or("", |part| part.text()).to_owned()]);
        if outcomes.len() * terms.len() * effects.len() > MAX_MODELS {
            return Err(parts.whole.error(format!("this gives more than {MAX_MODELS} models")));
        }
        let instrumental = parts
            .instrumental
            .map(|(left, right)| format!(" | {} ~ {}", left.text(), right.text()));
        let (instrumental, mut models) = (instrumental.unwrap_or_default(), Vec::new());
        for effects in &effects {
            let bar = if effects.is_empty() { "" } else { " | " };
            for outcome in &outcomes {
                models.extend(
                    terms
                        .iter()
                        .map(|terms| format!("{outcome} ~ {terms}{bar}{effects}{instrumental}")),
                );
            }
        }
        Ok(models)
    }

    /// A formula that has no `|` part, with a fixed effect for `column`.
    pub fn absorbing(&self, column: &str) -> Self {
        let without_bars = Parts::of(&self.0).map(|parts| parts.whole.raw(0, parts.terms.end));
        Self(format!("{} | {}", without_bars.unwrap_or(&self.0), Expr::column(column)))
    }

    /// Its one model, for kinds that fit no more.
    pub fn single(&self, bindings: Bindings) -> Result<Equation, Error> {
        match &self.models(bindings)?[..] {
            [model] => Equation::parse(model, bindings),
            _ => Err(Error::new(
                "it stands for several models, which only `regress` fits. Write one, or sweep `model.formula`",
            )),
        }
    }
}

/// The sums that these summands stand for, if one of them is `sw()` or its kin.
fn alternatives(summands: &[Piece]) -> Result<Option<Vec<String>>, Error> {
    let mut stepwise = summands.iter().enumerate().filter_map(|(at, piece)| {
        piece.as_call().filter(|call| STEPWISE.contains(&call.0)).map(|call| (at, call))
    });
    let Some((at, (function, arguments))) = stepwise.next() else { return Ok(None) };
    if let Some((second, _)) = stepwise.next() {
        return Err(summands[second].error(
            "only one of sw() and csw() may stand here. List further models under [[models]]",
        ));
    }
    let arguments = arguments.split(',');
    if let Some(empty) = arguments.iter().find(|argument| argument.text().is_empty()) {
        return Err(empty.error(format!(
            "an argument is missing. For a model with none, write {}0()",
            function.trim_end_matches('0')
        )));
    }
    if arguments.len() > MAX_MODELS {
        return Err(summands[at].error(format!("this gives more than {MAX_MODELS} models")));
    }
    let sum = |count: usize| {
        let first = if function.starts_with('c') { 0 } else { count.saturating_sub(1) };
        let all = summands[..at].iter().chain(&arguments[first..count]).chain(&summands[at + 1..]);
        all.map(Piece::text).filter(|text| *text != "1").collect::<Vec<_>>().join(" + ")
    };
    Ok(Some((usize::from(!function.ends_with('0'))..=arguments.len()).map(sum).collect()))
}

impl TryFrom<String> for Formula {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        let formula = Self(text);
        for model in formula.models(Bindings::SYNTAX)? {
            Equation::parse(&model, Bindings::SYNTAX).map_err(|error| {
                match model == formula.0 {
                    true => error,
                    false => error.within(format!("its model `{model}`")),
                }
            })?;
        }
        Ok(formula)
    }
}

impl From<Formula> for String {
    fn from(formula: Formula) -> Self {
        formula.0
    }
}

impl schemars::JsonSchema for Formula {
    fn schema_name() -> Cow<'static, str> {
        "Formula".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({
            "description": "outcome ~ terms | fixed effects | instrumented ~ instruments",
            "type": "string",
        })
    }
}
