//! Reading one model's formula: its parts, and the fixed effects. `terms` reads the terms.

use isard_tables::Error;

use super::equation::{Atom, Coding, Effect, Equation, Product};
use super::piece::Piece;
use super::shifts::{Bindings, SHIFTS};
use super::terms::{self, Margins};

const MAX_EFFECTS: usize = 16;
const SHAPE: &str = "outcome ~ terms | fixed effects | instrumented ~ instruments";

/// A formula cut at its bars and tildes.
pub(super) struct Parts<'a> {
    pub(super) whole: Piece<'a>,
    pub(super) outcome: Piece<'a>,
    pub(super) terms: Piece<'a>,
    pub(super) effects: Option<Piece<'a>>,
    /// The instrumented terms and the instruments.
    pub(super) instrumental: Option<(Piece<'a>, Piece<'a>)>,
}

impl<'a> Parts<'a> {
    pub(super) fn of(text: &'a str) -> Result<Self, Error> {
        let whole = Piece::new(text, "the formula")?;
        let mut parts = whole.split('|');
        let (outcome, terms) = sides(parts.remove(0), "the outcome", "the terms")?;
        let instrumental = parts.pop_if(|part| part.split('~').len() > 1);
        if let Some(extra) = parts.get(1).or(parts.first().filter(|part| part.split('~').len() > 1))
        {
            return Err(extra.error(format!("this part is out of place. The order is `{SHAPE}`")));
        }
        let effects = parts.pop().filter(|part| part.text() != "0");
        let instrumental =
            instrumental.map(|part| sides(part, "the instrumented terms", "the instruments"));
        Ok(Self {
            whole,
            outcome,
            terms,
            effects: effects.map(|part| part.called("the fixed effects")),
            instrumental: instrumental.transpose()?,
        })
    }
}

fn sides<'a>(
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

impl Equation {
    /// Reads one of [`Formula::models`](super::Formula::models).
    pub fn parse(text: &str, bindings: Bindings) -> Result<Self, Error> {
        let parts = Parts::of(text)?;
        let outcome = terms::number(parts.outcome, bindings)?;
        let (mut summands, mut intercept) = summands(parts.terms);
        let mut offsets = Vec::new();
        for offset in
            summands.extract_if(.., |piece| matches!(piece.as_call(), Some(("offset", _))))
        {
            offsets
                .extend(offset.as_call().map(|call| terms::number(call.1, bindings)).transpose()?);
        }
        let effects =
            parts.effects.map(|part| effects(part, bindings)).transpose()?.unwrap_or_default();
        let has_levels = effects.iter().any(|effect| effect.has_levels);

        let (mut margins, mut warnings) = (Margins::new(intercept || has_levels), Vec::new());
        intercept &= !has_levels;
        let terms = margins.settle(terms::drafts(&summands, bindings)?, &mut warnings);
        if let Some(again) = summands.iter().find(|term| term.text() == outcome.text) {
            return Err(again.error("this is the outcome, and would explain itself. Leave it out"));
        }
        let mut beside_terms = |part: Piece| {
            Ok::<_, Error>(
                margins.clone().settle(terms::drafts(&part.split('+'), bindings)?, &mut warnings),
            )
        };
        let (instrumented, instruments) = match parts.instrumental {
            Some((left, right)) => (beside_terms(left)?, beside_terms(right)?),
            None => Default::default(),
        };
        let uses_steps = parts.whole.calls(SHIFTS).next().is_some();
        Ok(Self {
            outcome,
            intercept,
            terms,
            offsets,
            effects,
            instrumented,
            instruments,
            uses_steps,
            warnings,
        })
    }
}

/// What stands between the plus signs, less `0`, `1` and `- 1`; and whether those leave an intercept.
pub(super) fn summands(part: Piece) -> (Vec<Piece>, bool) {
    let (mut summands, mut intercept) = (Vec::new(), true);
    for mut piece in part.split('+') {
        if let [rest, one] = piece.split('-')[..]
            && one.text() == "1"
            && !rest.text().ends_with('^')
        {
            (piece, intercept) = (rest, false);
            if rest.text().is_empty() {
                continue;
            }
        }
        match piece.text() {
            "0" => intercept = false,
            "1" => {}
            _ => summands.push(piece),
        }
    }
    (summands, intercept)
}

fn effects(part: Piece, bindings: Bindings) -> Result<Vec<Effect>, Error> {
    let mut effects: Vec<Effect> = Vec::new();
    for piece in limited(part, MAX_EFFECTS)? {
        let mut effect = effect(piece, bindings)?;
        // `g + g[x]` and `g[x] + g[z]` have one set of levels.
        let has_them = |earlier: &Effect| {
            let has_slopes = earlier.slopes.len() + effect.slopes.len() > 0;
            has_slopes && earlier.has_levels && earlier.factor.text == effect.factor.text
        };
        effect.has_levels &= !effects.iter().any(has_them);
        effects.push(effect);
    }
    Ok(effects)
}

/// `g`, `a^b`, `g[x, z]` or `g[[x]]`.
fn effect(piece: Piece, bindings: Bindings) -> Result<Effect, Error> {
    let Some((factor, variables)) = square_bracketed(piece) else {
        return Ok(Effect {
            factor: crossed(piece, bindings)?,
            has_levels: true,
            slopes: Vec::new(),
        });
    };
    let doubled = square_bracketed(variables).filter(|(before, _)| before.text().is_empty());
    let variables = doubled.map_or(variables, |(_, inner)| inner).split(',');
    Ok(Effect {
        factor: crossed(factor, bindings)?,
        has_levels: doubled.is_none(),
        slopes: variables
            .into_iter()
            .map(|piece| terms::number(piece, bindings))
            .collect::<Result<_, _>>()?,
    })
}

/// What comes before its square brackets and what they hold, if the piece ends with them.
fn square_bracketed(piece: Piece) -> Option<(Piece, Piece)> {
    let mut brackets = piece.outer_characters().filter(|(_, c)| matches!(c, '[' | ']'));
    let ((open, _), (close, _)) = (brackets.next()?, brackets.next()?);
    (close + 1 == piece.end)
        .then(|| (piece.between(piece.start, open), piece.between(open + 1, close)))
}

/// What stands between the plus signs, of which there may be `most`.
pub(super) fn limited(part: Piece, most: usize) -> Result<Vec<Piece>, Error> {
    let pieces = part.split('+');
    match pieces.get(most) {
        Some(extra) => Err(extra.error(format!("there may be at most {most} of them"))),
        None => Ok(pieces),
    }
}

/// A fixed effect or a cluster: columns joined by `^`.
pub(super) fn crossed(piece: Piece, bindings: Bindings) -> Result<Product, Error> {
    if let Some((at, c)) =
        piece.outer_characters().find(|(_, c)| matches!(c, ':' | '*' | '#' | '['))
    {
        let advice = match c {
            '[' => "slopes go last, and only among the fixed effects, as in `a^b[x, z]`".into(),
            _ => format!(
                "cross columns with ^ here, not with {c}. A fixed effect's slope is written `g[x]`"
            ),
        };
        return Err(piece.error_at(at, advice));
    }
    let atom = |part: Piece| {
        terms::refuse_foreign(part)?;
        if let Some(("i", inner)) = part.as_call() {
            return Err(
                part.error(format!("write the column alone: `{}`", inner.split(',')[0].text()))
            );
        }
        let atom = terms::atom(part, bindings).map_err(|error| part.error(error))?;
        Ok(Product::of(Atom { coding: Some(Coding::All), ..atom }))
    };
    let atoms: Vec<Product> = piece.split('^').into_iter().map(atom).collect::<Result<_, _>>()?;
    let product =
        atoms.into_iter().reduce(|all, next| all.times(&next, "^")).expect("a split has a piece");
    Ok(Product { text: piece.text().to_owned(), ..product })
}
