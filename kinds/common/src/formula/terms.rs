//! The terms of a formula: their grammar, and which levels of a factor get dummies.
//!
//! From loosest to tightest the operators are `+`, `*` and `:`. What lies inside a call is an
//! expression, which has its own parser.

use isard_tables::{Error, Value};

use super::equation::{Atom, Coding, Product};
use super::piece::Piece;
use super::shifts::{Bindings, MAX_DEPTH, MAX_TERMS, too_many_terms};

pub(super) const STEPWISE: [&str; 4] = ["sw", "sw0", "csw", "csw0"];

/// A term for which it is not yet decided whether its factors omit a level, since that depends on
/// the other terms.
#[derive(Clone)]
pub(super) struct Draft {
    product: Product,
    /// For each atom, whether its coding is to follow from the other terms, as `factor()`'s does.
    follows_margins: Vec<bool>,
    /// How many operands were multiplied.
    degree: usize,
}

/// The terms of some summands, less those that an expansion repeats.
pub(super) fn drafts(summands: &[Piece], bindings: Bindings) -> Result<Vec<Draft>, Error> {
    let mut drafts: Vec<(Draft, Vec<String>)> = Vec::new();
    for &summand in summands {
        for mut draft in crossing(summand, bindings, 0)? {
            if draft.product.text != summand.text() {
                draft.product.origins.push(summand.text().to_owned());
            }
            let identity = identity(draft.product.atoms.iter());
            let is_repeated = |(earlier, known): &&mut (Draft, Vec<String>)| {
                *known == identity
                    && earlier.product.origins.len() + draft.product.origins.len() > 0
            };
            match drafts.iter_mut().find(is_repeated) {
                Some((earlier, _)) => earlier.product.origins.extend(draft.product.origins),
                None => drafts.push((draft, identity)),
            }
        }
        if drafts.len() > MAX_TERMS {
            return Err(summand.error(too_many_terms()));
        }
    }
    Ok(drafts.into_iter().map(|(draft, _)| draft).collect())
}

/// `a*b*c`: every product of some of its operands, by degree.
fn crossing(piece: Piece, bindings: Bindings, depth: usize) -> Result<Vec<Draft>, Error> {
    let operands = piece.split('*');
    let mut all = Vec::new();
    for &operand in &operands {
        let own = chain(operand, bindings, depth)?;
        let products = multiply(&all, &own, ":").map_err(|error| piece.error(error))?;
        all.extend(own.into_iter().chain(products));
    }
    if operands.len() > 1 {
        all.sort_by_key(|draft| draft.degree);
    }
    Ok(all)
}

/// `a:b:c`, named with the spaces that were typed.
fn chain(piece: Piece, bindings: Bindings, depth: usize) -> Result<Vec<Draft>, Error> {
    let links = piece.split(':');
    let mut all = operand(links[0], bindings, depth)?;
    for pair in links.windows(2) {
        let (next, joint) =
            (operand(pair[1], bindings, depth)?, piece.raw(pair[0].end, pair[1].start));
        all = multiply(&all, &next, joint).map_err(|error| piece.error(error))?;
    }
    Ok(all)
}

fn multiply(left: &[Draft], right: &[Draft], joint: &str) -> Result<Vec<Draft>, Error> {
    if left.len() * right.len() > MAX_TERMS {
        return Err(too_many_terms());
    }
    Ok(left.iter().flat_map(|a| right.iter().map(move |b| a.times(b, joint))).collect())
}

fn operand(piece: Piece, bindings: Bindings, depth: usize) -> Result<Vec<Draft>, Error> {
    if let Some(inner) = piece.as_bracketed() {
        if depth == MAX_DEPTH {
            return Err(
                piece.error(format!("more than {MAX_DEPTH} brackets lie within one another"))
            );
        }
        let mut all = Vec::new();
        for summand in inner.split('+') {
            all.extend(crossing(summand, bindings, depth + 1)?);
            if all.len() > MAX_TERMS {
                return Err(piece.error(too_many_terms()));
            }
        }
        return Ok(all);
    }
    refuse_foreign(piece)?;
    let draft = |text: String| single(Piece::new(&text, "a term")?, bindings);
    bindings
        .spread(piece.text())
        .and_then(|texts| texts.into_iter().map(draft).collect())
        .map_err(|error| piece.error(error))
}

/// A column or a call, without ranges. Its errors do not say where it stands.
fn single(piece: Piece, bindings: Bindings) -> Result<Draft, Error> {
    let atom = match piece.as_call() {
        Some(("i", arguments)) => return indicators(piece, arguments, bindings),
        _ => atom(piece, bindings)?,
    };
    let follows_margins = vec![atom.coding == Some(Coding::All)];
    Ok(Draft { product: Product::of(atom), follows_margins, degree: 1 })
}

/// A column, a call or a power of either. Its errors do not say where it stands.
pub(super) fn atom(piece: Piece, bindings: Bindings) -> Result<Atom, Error> {
    let text = piece.text();
    let (inner, coding) = match piece.as_call() {
        Some(("I", inner)) => (inner, None),
        Some(("C", inner)) => (inner, Some(Coding::AllButLowest)),
        Some(("factor" | "as.factor", inner)) => (inner, Some(Coding::All)),
        _ => (piece, None),
    };
    let expression = bindings.expression(inner.text())?;
    let base = piece.split('^')[0];
    let is_column = || {
        expression.as_name().is_some()
            || bindings.expression(base.text()).is_ok_and(|base| base.as_name().is_some())
    };
    let is_call = base.as_call().is_some_and(|(function, _)| {
        function.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '.'))
    });
    if !is_call && !is_column() {
        return Err(Error::new(format!("`{text}` is no column or call. Write I({text})")));
    }
    Ok(Atom { text: text.to_owned(), expression, coding })
}

/// Any expression, as an outcome, an offset or a slope's variable may be.
pub(super) fn number(piece: Piece, bindings: Bindings) -> Result<Atom, Error> {
    let inner = match piece.as_call() {
        _ if piece.text().is_empty() => return Err(piece.error("a column or a call is missing")),
        Some((function @ ("C" | "factor" | "as.factor" | "i"), _)) => {
            return Err(
                piece.error(format!("this is a number, and cannot be wrapped in {function}()"))
            );
        }
        Some(("I", inner)) => inner,
        _ => piece,
    };
    let expression = bindings.expression(inner.text()).map_err(|error| piece.error(error))?;
    Ok(Atom { text: piece.text().to_owned(), expression, coding: None })
}

/// `i(g, x, ref = …, keep = …)`.
fn indicators(call: Piece, arguments: Piece, bindings: Bindings) -> Result<Draft, Error> {
    const CALL: &str =
        "`i` is called as `i(g, x, ref = 2006, keep = c(2005, 2007))`, where only g is needed";
    let arguments = arguments.split(',');
    let (mut scale, mut reference, mut keep) = (None, None, None);
    let column = arguments[0].text();
    for (position, argument) in arguments.iter().enumerate().skip(1) {
        let is_level = |value: Piece| {
            value.text().parse::<f64>().is_ok_and(f64::is_finite) || quoted(value).is_some()
        };
        let is_new = match (argument.as_argument(), position) {
            ((Some("ref"), value), _) | ((None, value), 2) => {
                reference.replace(levels(value, bindings)?).is_none()
            }
            ((Some("keep"), value), _) => keep.replace(levels(value, bindings)?).is_none(),
            ((None, value), 1) if is_level(value) => {
                reference.replace(levels(value, bindings)?).is_none()
            }
            ((Some("var"), value), _) | ((None, value), 1) => scale.replace(value).is_none(),
            ((Some("bin" | "bin2"), _), _) => {
                return Err(Error::new(format!(
                    "there is no `bin`. Merge levels with pmin, pmax or if, as in \
                     `i(pmax(pmin({column}, 6), -4), ref = -1)`"
                )));
            }
            _ => false,
        };
        if !is_new {
            return Err(Error::new(CALL));
        }
    }
    let follows_margins = reference.is_none() && keep.is_none() && scale.is_none();
    let coding = match (reference, keep) {
        (None, None) => Coding::All,
        (reference, keep) => Coding::Chosen { reference: reference.unwrap_or_default(), keep },
    };
    let atom = Atom {
        text: column.into(),
        expression: bindings.expression(column)?,
        coding: Some(coding),
    };
    let name = vec![format!("{column}::"), String::new()];
    let mut product = Product { name, is_profile: true, ..Product::of(atom) };
    if let Some(scale) = scale {
        let wrapped =
            scale.as_call().filter(|call| matches!(call.0, "C" | "factor" | "as.factor" | "i"));
        if let Some(other) = scale.text().strip_prefix("i.").or(wrapped.map(|call| call.1.text())) {
            return Err(Error::new(format!(
                "for a dummy for each pair, write `factor({column}):factor({other})`"
            )));
        }
        let expression = bindings.expression(
            scale.as_call().filter(|call| call.0 == "I").map_or(scale, |call| call.1).text(),
        )?;
        product = product
            .times(&Product::of(Atom { text: scale.text().into(), expression, coding: None }), ":");
    }
    product.text = call.text().to_owned();
    Ok(Draft { follows_margins: vec![follows_margins; product.atoms.len()], product, degree: 1 })
}

/// `2006`, `'a'`, `2001:2003`, or several of those in `c()`.
fn levels(piece: Piece, bindings: Bindings) -> Result<Vec<Value>, Error> {
    let items = match piece.as_call() {
        Some(("c", items)) => items.split(','),
        _ => vec![piece],
    };
    let mut levels = Vec::new();
    for item in items {
        if let Some(text) = quoted(item) {
            levels.push(Value::Text(text));
        } else if let Some(range) = bindings.range(item)? {
            levels.extend(range.into_iter().map(|member| Value::Number(member as f64)));
        } else {
            levels.push(Value::Number(bindings.number(item.text())?));
        }
    }
    Ok(levels)
}

fn quoted(piece: Piece) -> Option<String> {
    isard_tables::Expr::parse(piece.text()).ok()?.as_quoted().map(str::to_owned)
}

/// Refuses the formula syntax of other programs, and says how to write the same model here.
pub(super) fn refuse_foreign(piece: Piece) -> Result<(), Error> {
    let text = piece.text();
    let advice = match (piece.as_call(), &piece.split('^')[..]) {
        _ if text.is_empty() => "a column or a call is missing".into(),
        _ if matches!(text, "0" | "1") => format!("{text} may only stand alone, among the terms"),
        (Some(("poly", inner)), _) => {
            format!("write out the powers, as in `{0} + {0}^2`", inner.split(',')[0].text())
        }
        (Some(("c", inner)), _) => format!(
            "c() lists outcomes. Write factor({0}) for dummies, or sw({0}) for a model with each",
            inner.text()
        ),
        (Some(("offset", _)), _) => "an offset stands alone, among the terms".into(),
        (Some((function, _)), _) if STEPWISE.contains(&function) => {
            format!(
                "{function}() stands alone, once among the terms and once among the fixed effects"
            )
        }
        (_, [base, power, ..]) if base.as_bracketed().is_some() => {
            let summands = base.as_bracketed().map(|inner| inner.split('+')).unwrap_or_default();
            match interactions(&summands, power.text()) {
                Some(terms) => format!(
                    "terms and their interactions are written as in `a*b`: here, `{terms}`. For a power, write I({text})"
                ),
                None => format!(
                    "write I({text}) for a power, or `a*b` for two terms and their interaction"
                ),
            }
        }
        (_, [_, power]) if power.text().parse::<f64>().is_ok() => {
            return refuse_foreign(piece.split('^')[0]);
        }
        (_, [left, right, ..]) => format!(
            "write I({text}) for a power. For a dummy for each pair, write `factor({}):factor({})`, \
             or put `{text}` after a |",
            left.text(),
            right.text()
        ),
        _ => {
            let found = piece.outer_characters().find_map(|(at, c)| Some((at, advice(c)?)));
            return found.map_or(Ok(()), |(at, advice)| Err(piece.error_at(at, advice)));
        }
    };
    Err(piece.error(advice))
}

/// What R means by a sum to this power, where that is short enough to say.
fn interactions(summands: &[Piece], power: &str) -> Option<String> {
    let texts: Vec<&str> = summands.iter().map(Piece::text).collect();
    match (texts.len(), power.parse::<usize>().ok()?) {
        (count @ 2.., power) if power >= count => Some(texts.join("*")),
        (3..=8, 2) => {
            let pairs = texts
                .iter()
                .enumerate()
                .flat_map(|(at, a)| texts[at + 1..].iter().map(move |b| format!("{a}*{b}")));
            Some(pairs.collect::<Vec<_>>().join(" + "))
        }
        _ => None,
    }
}

fn advice(character: char) -> Option<&'static str> {
    Some(match character {
        '#' => "write `a:b` for Stata's #, and `a*b` for ##, with factor(a) for `i.a`",
        '-' => {
            "only `- 1` can be taken away. Leave out a term that you do not want, or write I(a - b) for a difference"
        }
        '/' => "write I(a / b) for a ratio, or `a + a:b` for b within a",
        '[' => {
            "a slope for each level goes after the |, as in `y ~ z | g[x]`. To see the slopes as terms, write `factor(g) + factor(g):x`"
        }
        _ => return None,
    })
}

impl Draft {
    fn times(&self, other: &Self, joint: &str) -> Self {
        Self {
            product: self.product.times(&other.product, joint),
            follows_margins: [&self.follows_margins[..], &other.follows_margins].concat(),
            degree: self.degree + other.degree,
        }
    }
}

/// What makes two products the same, whatever their order and spelling.
fn identity<'a>(atoms: impl Iterator<Item = &'a Atom>) -> Vec<String> {
    let of = |atom: &Atom| {
        let text = atom.expression.text();
        let text =
            if text.contains(['\'', '"', '`']) { text.into() } else { text.replace(' ', "") };
        match &atom.coding {
            None => text,
            Some(chosen @ Coding::Chosen { .. }) => format!("{chosen:?} of {text}"),
            Some(_) => format!("levels of {text}"),
        }
    };
    let mut identity: Vec<String> = atoms.map(of).collect();
    identity.sort_unstable();
    identity
}

/// The terms that a factor's dummies would repeat if they had every level. A term without one of
/// its factors is that factor's *margin*, and a lone factor's margin is the constant.
#[derive(Clone)]
pub(super) struct Margins(Vec<Vec<String>>);

impl Margins {
    pub(super) fn new(has_constant: bool) -> Self {
        Self(Vec::from_iter(has_constant.then(Vec::new)))
    }

    /// Adds `drafts`, and has each of their factors omit its lowest level if its margin is there.
    pub(super) fn settle(
        &mut self,
        drafts: Vec<Draft>,
        warnings: &mut Vec<String>,
    ) -> Vec<Product> {
        self.0.extend(drafts.iter().map(|draft| identity(draft.product.atoms.iter())));
        let settle = |Draft { mut product, follows_margins, .. }| {
            for (at, follows) in follows_margins.into_iter().enumerate() {
                let others = product.atoms.iter().enumerate().filter(|(other, _)| *other != at);
                let margin = identity(others.map(|(_, atom)| atom));
                let (has_margin, atom) = (self.0.contains(&margin), &mut product.atoms[at]);
                match (follows, has_margin) {
                    (true, true) => atom.coding = Some(Coding::AllButLowest),
                    (true, false) if margin.is_empty() => self.0.push(margin),
                    (false, false) if atom.coding == Some(Coding::AllButLowest) => {
                        warnings.push(format!(
                            "`{}` leaves out the lowest level of `{1}`, and no other term stands in \
                             for it, so its coefficient is held at 0. For every level, write \
                             `factor({1})` in place of `{2}`.",
                            product.text, atom.expression, atom.text
                        ));
                    }
                    _ => {}
                }
            }
            product
        };
        drafts.into_iter().map(settle).collect()
    }
}
