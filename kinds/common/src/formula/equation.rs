//! One model's formula, with every shorthand written out.

use isard_tables::{Expr, Value};

/// The constant's name in results.
pub const INTERCEPT: &str = "Intercept";

#[derive(Clone, Debug)]
pub struct Equation {
    pub outcome: Atom,
    /// False after `0 +` or `- 1`, and where a fixed effect has levels, which take its place.
    pub intercept: bool,
    pub terms: Vec<Product>,
    /// Terms whose coefficient is 1.
    pub offsets: Vec<Atom>,
    pub effects: Vec<Effect>,
    pub instrumented: Vec<Product>,
    pub instruments: Vec<Product>,
    /// Whether it calls `l`, `f` or `d`, which count in steps of the data's dates.
    pub uses_steps: bool,
    /// Where it probably does not say what its author meant.
    pub warnings: Vec<String>,
}

/// A term, whose atoms are multiplied, or a fixed effect or cluster, whose atoms are crossed.
#[derive(Clone, Debug)]
pub struct Product {
    pub text: String,
    pub atoms: Vec<Atom>,
    /// The texts that it was expanded from, such as `a*b` or `l(x, 1:4)`.
    pub origins: Vec<String>,
    /// Whether it comes from `i()`, whose coefficients are charted against their levels.
    pub is_profile: bool,
    /// The fixed parts of a dummy's name, between which its levels are inserted.
    pub(super) name: Vec<String>,
}

/// A column or a call.
#[derive(Clone, Debug)]
pub struct Atom {
    pub text: String,
    /// For `I(…)`, `factor(…)` and their kin, what is inside.
    pub expression: Expr,
    /// None if its values are numbers, rather than the names of levels.
    pub coding: Option<Coding>,
}

/// Which levels get a dummy.
#[derive(Clone, Debug, PartialEq)]
pub enum Coding {
    All,
    AllButLowest,
    /// Those in `keep`, or else all, less those in `reference`.
    Chosen {
        reference: Vec<Value>,
        keep: Option<Vec<Value>>,
    },
}

/// What is absorbed for each level of a factor.
#[derive(Clone, Debug)]
pub struct Effect {
    pub factor: Product,
    /// False for `g[[x]]`, which has slopes alone.
    pub has_levels: bool,
    pub slopes: Vec<Atom>,
}

impl Equation {
    /// What a selection of the data must provide to evaluate it.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.atoms().map(|atom| &atom.expression)
    }

    /// The columns whose values name levels, for `Selection::codes`.
    pub fn codes(&self) -> impl Iterator<Item = &str> {
        self.atoms()
            .filter(|atom| atom.coding.is_some())
            .filter_map(|atom| atom.expression.as_name())
    }

    fn atoms(&self) -> impl Iterator<Item = &Atom> {
        let factors = self.effects.iter().map(|effect| &effect.factor);
        let atoms = self.all_terms().chain(factors).flat_map(|product| &product.atoms);
        let slopes = self.effects.iter().flat_map(|effect| &effect.slopes);
        [&self.outcome].into_iter().chain(atoms).chain(&self.offsets).chain(slopes)
    }

    /// The terms, the instrumented terms and the instruments.
    pub fn all_terms(&self) -> impl Iterator<Item = &Product> {
        [&self.terms, &self.instrumented, &self.instruments].into_iter().flatten()
    }
}

impl Product {
    /// A fixed effect or cluster of one column.
    pub fn of_column(name: &str) -> Self {
        let (text, expression) = (name.to_owned(), Expr::column(name));
        Self::of(Atom { text, expression, coding: Some(Coding::All) })
    }

    pub(super) fn of(atom: Atom) -> Self {
        let text = atom.text.clone();
        let name = match atom.coding {
            Some(_) => vec![format!("{text}["), "]".into()],
            None => vec![text.clone()],
        };
        Self { text, atoms: vec![atom], origins: Vec::new(), is_profile: false, name }
    }

    /// The product of the two, with `joint` between their names.
    pub(super) fn times(&self, other: &Self, joint: &str) -> Self {
        let mut name = self.name.clone();
        let seam = format!("{}{joint}{}", name.pop().unwrap_or_default(), other.name[0]);
        name.extend([seam].into_iter().chain(other.name[1..].iter().cloned()));
        Self {
            text: format!("{}{joint}{}", self.text, other.text),
            atoms: [&self.atoms[..], &other.atoms].concat(),
            origins: Vec::new(),
            is_profile: (self.is_profile || other.is_profile) && name.len() == 2,
            name,
        }
    }

    /// The name of one of its dummies, given a level for each categorical atom.
    pub fn name_at(&self, levels: impl Iterator<Item = impl std::fmt::Display>) -> String {
        let stretches = levels.zip(&self.name[1..]);
        stretches.fold(self.name[0].clone(), |name, (level, next)| format!("{name}{level}{next}"))
    }
}
