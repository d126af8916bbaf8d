//! A parsed expression, and what can be asked of it without data.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use indexmap::IndexSet;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::function::Function;
use super::tree::{Arithmetic, Comparison, Node, Operation};
use super::{lex, parse};
use crate::{Error, Value};

/// A parsed expression. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Expr {
    pub(super) source: Arc<str>,
    pub(super) root: Arc<Node>,
}

impl Expr {
    pub fn parse(text: &str) -> Result<Self, Error> {
        Self::parse_with(text, &[])
    }

    /// Also accepts calls to the `extra` functions, with any arguments. Take them out with
    /// [`Expr::as_call`] or [`Expr::extract_calls`] before evaluating.
    pub fn parse_with(text: &str, extra: &[&str]) -> Result<Self, Error> {
        Ok(Self { root: parse::parse(text, extra)?, source: text.into() })
    }

    /// The expression that is just this column, whatever characters its name has.
    pub fn column(name: &str) -> Self {
        let plain = lex::is_plain_name(name);
        let source = if plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) };
        let root = Node::leaf(Operation::Name(name.to_owned()), 0..source.len());
        Self { source: source.into(), root }
    }

    pub fn constant(number: f64) -> Self {
        let source = Value::Number(number).to_string();
        Self { root: Node::leaf(Operation::Number(number), 0..source.len()), source: source.into() }
    }

    /// The text as it was typed.
    pub fn text(&self) -> &str {
        &self.source[self.root.span.clone()]
    }

    /// The columns and parameters that it uses, each once, in the order of their appearance.
    pub fn names(&self) -> Vec<&str> {
        let mut names = IndexSet::new();
        self.root.visit(&mut |node| {
            if let Operation::Name(name) = &node.operation {
                names.insert(name.as_str());
            }
        });
        names.into_iter().collect()
    }

    /// Whether it looks along a series, as lags, moving means and seasonal adjustment do, and so
    /// needs a [`crate::Calendar`].
    pub fn shifts(&self) -> bool {
        self.calls(Function::follows_series)
    }

    /// Whether a row's value depends on other rows, so that it cannot be computed in batches.
    pub fn uses_other_rows(&self) -> bool {
        self.calls(|function| function.follows_series() || function.spans_group())
    }

    /// Whether a row's value may depend on later dates of its series.
    pub fn sees_ahead(&self) -> bool {
        self.calls(|function| {
            matches!(function, Function::Lead | Function::Deseason | Function::DeseasonStl)
        })
    }

    /// The tests that `and` joins at the top, or else the whole.
    pub fn conditions(&self) -> Vec<Self> {
        match self.root.operation {
            Operation::And => [0, 1].iter().flat_map(|&at| self.operand(at).conditions()).collect(),
            _ => vec![self.clone()],
        }
    }

    /// Whether it calls `date()`.
    pub fn uses_row_date(&self) -> bool {
        self.calls(|function| function == Function::Date)
    }

    /// Whether it may read numbers as dates, whose frequency the whole column decides.
    pub fn interprets_dates(&self) -> bool {
        let is_text = |node: &Arc<Node>| matches!(node.operation, Operation::Text(_));
        self.has(|node| match node.operation {
            Operation::Call(function) => function.takes_date(),
            Operation::Arithmetic(Arithmetic::Subtract) => node.operands.iter().any(is_text),
            _ => false,
        })
    }

    /// The `n` of each call of `lag`, `lead` and `diff`.
    pub fn lag_lengths(&self) -> Vec<Self> {
        let mut lengths = Vec::new();
        self.root.visit(&mut |node| {
            if let Operation::Call(Function::Lag | Function::Lead | Function::Diff) = node.operation
            {
                let given = node.operands.get(1).map(|length| self.part(length));
                lengths.push(given.unwrap_or_else(|| Self::constant(1.0)));
            }
        });
        lengths
    }

    fn calls(&self, test: impl Fn(Function) -> bool) -> bool {
        self.has(|node| matches!(node.operation, Operation::Call(function) if test(function)))
    }

    fn has(&self, test: impl Fn(&Node) -> bool) -> bool {
        let mut found = false;
        self.root.visit(&mut |node| found |= test(node));
        found
    }

    /// The operand at `position`.
    pub(super) fn operand(&self, position: usize) -> Self {
        self.part(&self.root.operands[position])
    }

    /// The name, if the whole expression is one.
    pub fn as_name(&self) -> Option<&str> {
        match &self.root.operation {
            Operation::Name(name) => Some(name),
            _ => None,
        }
    }

    /// What is between the quotes, if the whole expression is text.
    pub fn as_quoted(&self) -> Option<&str> {
        match &self.root.operation {
            Operation::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Each name to the left of `==`, `!=` or `in`, with each value that it is matched against.
    pub fn matched(&self) -> Vec<(&str, Self)> {
        let mut pairs = Vec::new();
        self.root.visit(&mut |node| {
            let is_match = matches!(
                node.operation,
                Operation::In | Operation::Compare(Comparison::Equal | Comparison::NotEqual)
            );
            if is_match && let Operation::Name(name) = &node.operands[0].operation {
                for value in &node.operands[1..] {
                    pairs.push((name.as_str(), self.part(value)));
                }
            }
        });
        pairs
    }

    /// The names by which `group_sum` and `group_mean` group their rows.
    pub fn group_keys(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.root.visit(&mut |node| {
            if let Operation::Call(Function::GroupSum | Function::GroupMean) = node.operation {
                for key in &node.operands[1..] {
                    if let Operation::Name(name) = &key.operation {
                        names.push(name.as_str());
                    }
                }
            }
        });
        names
    }

    /// The function and its arguments, if the whole expression is a call such as `log(x)`.
    pub fn as_call(&self) -> Option<(&str, Vec<Self>)> {
        let name = match &self.root.operation {
            Operation::Call(function) => function.name(),
            Operation::Extra(name) => name,
            _ => return None,
        };
        Some((name, self.root.operands.iter().map(|operand| self.part(operand)).collect()))
    }

    /// Takes out the outermost calls to extra functions. In the expression that is left, each has
    /// become a column named by the call's [`Expr::text`].
    pub fn extract_calls(&self) -> (Self, Vec<Self>) {
        let mut calls = Vec::new();
        let root = self.without_extras(&self.root, &mut calls);
        (self.part(&root), calls)
    }

    fn without_extras(&self, node: &Arc<Node>, calls: &mut Vec<Self>) -> Arc<Node> {
        if matches!(node.operation, Operation::Extra(_)) {
            let call = self.part(node);
            let name = Operation::Name(call.text().to_owned());
            calls.push(call);
            return Node::leaf(name, node.span.clone());
        }
        let operands = node.operands.iter().map(|operand| self.without_extras(operand, calls));
        Arc::new(Node { operands: operands.collect(), ..Node::clone(node) })
    }

    pub(super) fn part(&self, node: &Arc<Node>) -> Self {
        Self { source: Arc::clone(&self.source), root: Arc::clone(node) }
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.text())
    }
}

impl std::str::FromStr for Expr {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text)
    }
}

impl Serialize for Expr {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.text())
    }
}

impl<'de> Deserialize<'de> for Expr {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(TextOrNumber),
            false => deserializer.deserialize_str(TextOrNumber),
        }
    }
}

struct TextOrNumber;

impl de::Visitor<'_> for TextOrNumber {
    type Value = Expr;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an expression in quotes, or a number")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Expr, E> {
        Expr::parse(text).map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Expr, E> {
        match number.is_finite() {
            true => Ok(Expr::constant(number)),
            false => Err(E::invalid_value(de::Unexpected::Float(number), &"a finite number")),
        }
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Expr, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Expr, E> {
        self.visit_f64(number as f64)
    }
}

impl schemars::JsonSchema for Expr {
    fn schema_name() -> Cow<'static, str> {
        "Expression".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({
            "description": "An expression over columns and parameters, such as \"log(wage / price)\"",
            "type": ["string", "number"],
        })
    }
}
