//! Reading a formula. Its own grammar is flat; what lies inside a call is an [`Expr`], whose parser
//! limits the depth.

use isard_tables::{Error, Expr};

use super::piece::Piece;
use super::{Atom, Formula, Product};

const MAX_BYTES: usize = 100_000;
const MAX_EFFECTS: usize = 16;
/// The work of a multiway variance doubles with each way.
const MAX_CLUSTER_WAYS: usize = 6;
const SHAPE: &str = "outcome ~ terms | fixed effects | instrumented ~ instruments";

pub(super) fn formula(text: &str) -> Result<Formula, Error> {
    let whole = whole(text, "the formula")?;
    let mut parts = whole.split('|');
    let (outcome, terms) = equation(parts.remove(0), "the outcome", "the terms")?;
    let instrumental = parts.pop_if(|part| part.split('~').len() > 1);
    if let Some(extra) = parts.get(1).or(parts.first().filter(|part| part.split('~').len() > 1)) {
        return Err(extra.error(format!("this part is out of place. The order is `{SHAPE}`")));
    }

    let mut terms = terms.split('+');
    let intercept = terms[0].text() != "0";
    if matches!(terms[0].text(), "0" | "1") {
        terms.remove(0);
    }
    let effects = match parts.first() {
        Some(part) if part.text() != "0" => factors(part.called("the fixed effects"), MAX_EFFECTS)?,
        _ => Vec::new(),
    };
    let (mut instrumented, mut instruments) = (Vec::new(), Vec::new());
    if let Some(part) = instrumental {
        let (left, right) = equation(part, "the instrumented terms", "the instruments")?;
        (instrumented, instruments) = (products(left.split('+'))?, products(right.split('+'))?);
    }
    let atom = atom(outcome, outcome.start)?;
    if atom.is_categorical {
        return Err(outcome.error("the outcome is a number, and cannot be wrapped in C()"));
    }
    if let Some(again) = terms.iter().find(|term| term.text() == outcome.text()) {
        return Err(again.error("this is the outcome, and would explain itself. Leave it out"));
    }
    let (text, terms) = (text.to_owned(), products(terms)?);
    Ok(Formula { text, outcome: atom, intercept, terms, effects, instrumented, instruments })
}

/// What follows the leading tilde.
pub(super) fn clusters(text: &str) -> Result<Vec<Product>, Error> {
    let whole = whole(text, "the clusters")?;
    factors(whole.between(whole.start + 1, whole.end), MAX_CLUSTER_WAYS)
}

fn whole<'a>(text: &'a str, part: &'static str) -> Result<Piece<'a>, Error> {
    if text.len() > MAX_BYTES {
        return Err(Error::new(format!("{part} may have at most {MAX_BYTES} characters")));
    }
    Piece::new(text, part)
}

fn equation<'a>(
    part: Piece<'a>,
    left_name: &'static str,
    right_name: &'static str,
) -> Result<(Piece<'a>, Piece<'a>), Error> {
    match part.split('~')[..] {
        [left, right] => Ok((left.called(left_name), right.called(right_name))),
        [_, right, _, ..] => {
            Err(part
                .error_at(right.end, format!("a second ~ needs a | before it, as in `{SHAPE}`")))
        }
        _ => Err(part.error_at(part.end, "there is no ~. Write `outcome ~ terms`")),
    }
}

fn products(terms: Vec<Piece>) -> Result<Vec<Product>, Error> {
    terms.into_iter().map(|term| product(term, ':')).collect()
}

fn factors(part: Piece, most: usize) -> Result<Vec<Product>, Error> {
    let pieces = part.split('+');
    if let Some(extra) = pieces.get(most) {
        return Err(extra.error(format!("there may be at most {most} of them")));
    }
    let factor = |piece: Piece| {
        if let Some((at, c)) = piece.outer_characters().find(|(_, c)| matches!(c, ':' | '*' | '#'))
        {
            return Err(piece.error_at(at, format!("cross columns with ^ here, not with {c}")));
        }
        let mut factor = product(piece, '^')?;
        factor.atoms.iter_mut().for_each(|atom| atom.is_categorical = true);
        Ok(factor)
    };
    pieces.into_iter().map(factor).collect()
}

fn product(piece: Piece, separator: char) -> Result<Product, Error> {
    let atoms = piece.split(separator).into_iter().map(|part| atom(part, piece.start));
    Ok(Product { text: piece.text().to_owned(), atoms: atoms.collect::<Result<_, _>>()? })
}

/// `origin` is where its product starts.
fn atom(piece: Piece, origin: usize) -> Result<Atom, Error> {
    let text = piece.text();
    if text.is_empty() {
        return Err(piece.error("a column or a call is missing"));
    }
    if let Some((at, advice)) = piece.outer_characters().find_map(|(at, c)| Some((at, advice(c)?)))
    {
        return Err(piece.error_at(at, advice));
    }
    let parse = |piece: Piece| Expr::parse(piece.text()).map_err(|error| piece.error(error));
    let (expression, is_categorical) = match piece.as_call() {
        Some(("I", inner)) => (parse(inner)?, false),
        Some(("C", inner)) => (parse(inner)?, true),
        Some((foreign @ ("i" | "c" | "factor" | "as.factor"), _)) => {
            return Err(piece.error(format!("write C() in place of {foreign}() for dummies")));
        }
        _ if matches!(text, "0" | "1") => {
            return Err(piece.error(format!("{text} may only stand first among the terms")));
        }
        _ => {
            let expression = parse(piece)?;
            if expression.as_name().is_none() && expression.as_call().is_none() {
                return Err(piece.error(format!("`{text}` is no column or call. Write I({text})")));
            }
            (expression, false)
        }
    };
    Ok(Atom { text: text.to_owned(), expression, is_categorical, end: piece.end - origin })
}

/// What to write in place of a character that other programs' formulas know.
fn advice(character: char) -> Option<&'static str> {
    Some(match character {
        '*' | '#' => "write `a + b + a:b` for an interaction, or I(a * b) for a product",
        '^' => "a power goes inside I(), as in I(x ^ 2)",
        '-' => "start the terms with `0 +` to leave out the intercept, or subtract inside I()",
        '+' | '/' => "arithmetic goes inside I(), as in I(a / b)",
        '[' => "for a slope in each level, add the term C(level):x",
        _ => return None,
    })
}
