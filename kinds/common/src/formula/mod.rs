//! Formulas: `log(y) ~ x + C(kind) | state^year | d ~ z`, and the `errors` that go with them.

mod parse;
mod piece;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use isard_tables::{Error, Expr};
use serde::{Deserialize, Serialize};

/// The constant's name in results.
pub const INTERCEPT: &str = "Intercept";

/// A model as the user wrote it. It serialises as its text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Formula {
    pub text: String,
    pub outcome: Atom,
    /// False if the terms start with `0 +`. Fixed effects take the intercept's place in any case.
    pub intercept: bool,
    pub terms: Vec<Product>,
    pub effects: Vec<Product>,
    pub instrumented: Vec<Product>,
    pub instruments: Vec<Product>,
}

/// A term, whose atoms are multiplied, or a fixed effect or cluster, whose atoms are crossed.
#[derive(Clone, Debug)]
pub struct Product {
    pub text: String,
    pub atoms: Vec<Atom>,
}

/// A column or a call.
#[derive(Clone, Debug)]
pub struct Atom {
    pub text: String,
    /// For `I(…)` and `C(…)`, what is inside.
    pub expression: Expr,
    /// Whether its values name levels, rather than being numbers.
    pub is_categorical: bool,
    /// Where it ends in its product's text.
    end: usize,
}

/// How standard errors are computed. It serialises as its text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum ErrorSpec {
    Iid,
    Robust,
    Clustered(Vec<Product>),
}

impl Formula {
    /// What a selection of the data must provide to evaluate it and its clusters.
    pub fn expressions<'a>(&'a self, clusters: &'a [Product]) -> impl Iterator<Item = &'a Expr> {
        let atoms = self.products().chain(clusters).flat_map(|product| &product.atoms);
        std::iter::once(&self.outcome).chain(atoms).map(|atom| &atom.expression)
    }

    /// Every term, instrument and fixed effect.
    pub fn products(&self) -> impl Iterator<Item = &Product> {
        [&self.terms, &self.instrumented, &self.instruments, &self.effects].into_iter().flatten()
    }

    pub fn has_bars(&self) -> bool {
        !self.effects.is_empty() || !self.instrumented.is_empty()
    }
}

impl Product {
    /// A fixed effect or cluster of one column.
    pub fn of_column(name: &str) -> Self {
        let (text, expression) = (name.to_owned(), Expr::column(name));
        let atom = Atom { text: text.clone(), expression, is_categorical: true, end: name.len() };
        Self { text, atoms: vec![atom] }
    }

    /// The name of one of its dummies, given a level for each categorical atom.
    pub fn name_at(&self, levels: impl Iterator<Item = impl std::fmt::Display>) -> String {
        let (mut name, mut copied) = (String::new(), 0);
        for (atom, level) in self.atoms.iter().filter(|atom| atom.is_categorical).zip(levels) {
            name += &format!("{}[{level}]", &self.text[copied..atom.end]);
            copied = atom.end;
        }
        name + &self.text[copied..]
    }
}

impl ErrorSpec {
    pub fn clusters(&self) -> &[Product] {
        match self {
            Self::Clustered(ways) => ways,
            Self::Iid | Self::Robust => &[],
        }
    }
}

impl TryFrom<String> for Formula {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        parse::formula(&text)
    }
}

impl From<Formula> for String {
    fn from(formula: Formula) -> Self {
        formula.text
    }
}

impl TryFrom<String> for ErrorSpec {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        match text.trim() {
            "iid" => Ok(Self::Iid),
            "robust" => Ok(Self::Robust),
            clusters if clusters.starts_with('~') => parse::clusters(&text).map(Self::Clustered),
            other => Err(Error::new(format!(
                "{other:?} is no kind of standard error. Write \"iid\", \"robust\", or clusters \
                 after a tilde: \"~state\", \"~state + year\" (two-way) or \"~state^year\" (by pair)"
            ))),
        }
    }
}

impl From<ErrorSpec> for String {
    fn from(errors: ErrorSpec) -> Self {
        match errors {
            ErrorSpec::Iid => "iid".into(),
            ErrorSpec::Robust => "robust".into(),
            ErrorSpec::Clustered(ways) => {
                let ways: Vec<String> = ways.into_iter().map(|way| way.text).collect();
                format!("~{}", ways.join(" + "))
            }
        }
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

impl schemars::JsonSchema for ErrorSpec {
    fn schema_name() -> Cow<'static, str> {
        "StandardErrors".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "pattern": "^(iid|robust|~.+)$" })
    }
}
