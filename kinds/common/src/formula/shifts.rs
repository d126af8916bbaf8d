//! `l`, `f`, `d`, `sum` and `h`, which only formulas know. They are rewritten as plain expressions:
//! with dates four years apart, `l(x, 2)` becomes `lag(x, 8)`.

use indexmap::IndexMap;
use isard_tables::{Error, Expr, Table};

use super::piece::{MAX_BYTES, Piece};

/// The parameter that is the horizon of a local projection.
pub const HORIZON: &str = "h";
pub(super) const SHIFTS: &[&str] = &["l", "f", "d"];
const SHIFTS_AND_SUM: &[&str] = &["l", "f", "d", "sum"];
/// The most terms that a formula may expand to.
pub(super) const MAX_TERMS: usize = 2_000;
/// The most calls or brackets within one another, and the most ranges in one term.
pub(super) const MAX_DEPTH: usize = 16;

/// What the names in a formula's constants stand for.
#[derive(Clone, Copy)]
pub struct Bindings<'a> {
    /// None while only the syntax is checked, when any name will do.
    parameters: Option<&'a IndexMap<String, f64>>,
    horizon: Option<i32>,
    step: u32,
}

pub fn mentions_horizon(formula: &str) -> bool {
    Piece::new(formula, "").is_ok_and(|all| all.words().any(|word| word.text() == HORIZON))
}

impl<'a> Bindings<'a> {
    pub(super) const SYNTAX: Self = Self { parameters: None, horizon: None, step: 1 };

    pub fn new(parameters: &'a IndexMap<String, f64>) -> Self {
        Self { parameters: Some(parameters), ..Self::SYNTAX }
    }

    pub fn at_horizon(self, horizon: Option<i32>) -> Self {
        Self { horizon, ..self }
    }

    /// `step` is the number of periods that `l(x)` goes back.
    pub fn with_step(self, step: u32) -> Self {
        Self { step, ..self }
    }

    /// The value of an expression in parameters.
    pub fn number(&self, text: &str) -> Result<f64, Error> {
        let (expression, mut values) = (Expr::parse(text)?, IndexMap::new());
        for name in expression.names() {
            let Some(parameters) = self.parameters else { return Ok(1.0) };
            let horizon = self.horizon.filter(|_| name == HORIZON).map(f64::from);
            let Some(value) = horizon.or(parameters.get(name).copied()) else {
                let error =
                    Error::unknown("parameter", name, parameters.keys().map(String::as_str));
                let remedy = match name {
                    HORIZON => {
                        "Under [responses] it is the horizon, though not in a range of outcomes"
                    }
                    _ => "Name it under [parameters], or put text in quotes",
                };
                return Err(Error::new(format!("{error} {remedy}")));
            };
            values.insert(name.to_owned(), value);
        }
        Ok(expression.numbers(&Table::of_rows(1), &values)?[0])
    }

    fn whole_number(&self, piece: Piece) -> Result<i64, Error> {
        match self.number(piece.text())? {
            number if number.fract() == 0.0 && number.abs() <= 1e6 => Ok(number as i64),
            _ => Err(Error::new(format!(
                "`{}` must be a whole number, up to a million",
                piece.text()
            ))),
        }
    }

    /// The members of `a:b`, if the piece is that.
    pub(super) fn range(&self, piece: Piece) -> Result<Option<Vec<i64>>, Error> {
        let [first, last] = piece.split(':')[..] else { return Ok(None) };
        let (first, last) = (self.whole_number(first)?, self.whole_number(last)?);
        if first.abs_diff(last) >= MAX_TERMS as u64 {
            return Err(too_many_terms());
        }
        Ok(Some(
            (0..=(last - first).abs()).map(|at| first + at * (last - first).signum()).collect(),
        ))
    }

    /// The members of `a:b` or `c(a, b:c)`, if the piece is either.
    fn several(&self, piece: Piece) -> Result<Option<Vec<i64>>, Error> {
        let Some(("c", items)) = piece.as_call() else { return self.range(piece) };
        let mut members = Vec::new();
        for item in items.split(',') {
            match self.range(item)? {
                Some(range) => members.extend(range),
                None => members.push(self.whole_number(item)?),
            }
        }
        Ok(Some(members))
    }

    /// One text for each member of each range of steps, but for the ranges that `sum` adds up.
    pub(super) fn spread(&self, text: &str) -> Result<Vec<String>, Error> {
        let whole = Piece::new(text, "a term")?;
        let (mut ranges, mut summed_until) = (Vec::new(), 0);
        for call in whole.calls(SHIFTS_AND_SUM) {
            let Some((function, inner)) = call.as_call().filter(|_| call.start >= summed_until)
            else {
                continue;
            };
            if function == "sum" {
                summed_until = call.end;
            } else if let [_, steps] = inner.split(',')[..] {
                let steps = steps.as_argument().1;
                ranges.extend(self.several(steps)?.map(|members| (steps, members)));
            }
        }
        // From the right, so that a replacement leaves the earlier ranges where they are.
        ranges.sort_by_key(|(steps, _)| std::cmp::Reverse(steps.start));
        let mut texts = vec![text.to_owned()];
        for (number, (steps, members)) in ranges.into_iter().enumerate() {
            if number == MAX_DEPTH || texts.len() * members.len() > MAX_TERMS {
                return Err(too_many_terms());
            }
            let replaced = |(member, text): (&i64, &String)| {
                format!("{}{member}{}", &text[..steps.start], &text[steps.end..])
            };
            let pairs =
                members.iter().flat_map(|member| texts.iter().map(move |text| (member, text)));
            texts = pairs.map(replaced).collect();
        }
        Ok(texts)
    }

    /// The plain expression that `text` stands for.
    pub(super) fn expression(&self, text: &str) -> Result<Expr, Error> {
        let mut plain = self.rewrite(text, 0)?;
        if let Some(horizon) = self.horizon {
            let words = Piece::new(&plain, "a term")?.words().filter(|word| word.text() == HORIZON);
            let places: Vec<usize> = words.map(|word| word.start).collect();
            for at in places.into_iter().rev() {
                plain.replace_range(at..at + HORIZON.len(), &format!("({horizon})"));
            }
        }
        Expr::parse(&plain)
    }

    fn rewrite(&self, text: &str, depth: usize) -> Result<String, Error> {
        let whole = Piece::new(text, "a term")?;
        let (mut plain, mut copied) = (String::new(), 0);
        for call in whole.calls(SHIFTS_AND_SUM) {
            let Some((function, inner)) = call.as_call().filter(|_| call.start >= copied) else {
                continue;
            };
            if depth == MAX_DEPTH {
                return Err(Error::new(format!(
                    "more than {MAX_DEPTH} lags lie within one another"
                )));
            }
            plain += whole.raw(copied, call.start);
            plain += &match function {
                "sum" => self.sum(inner, depth)?,
                _ => self.shift(function, inner, depth)?,
            };
            copied = call.end;
            if plain.len() > MAX_BYTES {
                return Err(too_many_terms());
            }
        }
        Ok(plain + whole.raw(copied, text.len()))
    }

    fn sum(&self, inner: Piece, depth: usize) -> Result<String, Error> {
        let members = self.spread(inner.text())?;
        if members == [inner.text()] {
            // Without a range it is no business of formulas, and the expression's parser answers.
            return Ok(format!("sum({})", self.rewrite(inner.text(), depth + 1)?));
        }
        let mut total = String::new();
        for member in members {
            let sign = if total.is_empty() { "" } else { " + " };
            total += &format!("{sign}({})", self.rewrite(&member, depth + 1)?);
            if total.len() > MAX_BYTES {
                return Err(too_many_terms());
            }
        }
        Ok(format!("({total})"))
    }

    fn shift(&self, function: &str, inner: Piece, depth: usize) -> Result<String, Error> {
        let arguments = inner.split(',');
        let steps = match arguments[1..] {
            [] => 1,
            [steps] if self.several(steps.as_argument().1)?.is_some() => {
                return Err(Error::new(format!(
                    "`{}` gives several columns, and one is needed here. Add them up with sum(), or \
                     write each out",
                    steps.text()
                )));
            }
            [steps] => self.whole_number(steps.as_argument().1)?,
            _ => {
                return Err(Error::new(format!(
                    "`{function}` is called as `{function}(x, k = 1)`"
                )));
            }
        };
        let value = self.rewrite(arguments[0].text(), depth + 1)?;
        let periods = steps.abs() * i64::from(self.step);
        Ok(match (function, steps < 0) {
            ("l", false) | ("f", true) => format!("lag({value}, {periods})"),
            ("l", true) | ("f", false) => format!("lead({value}, {periods})"),
            (_, false) => format!("diff({value}, {periods})"),
            (_, true) => format!("(({value}) - lead({value}, {periods}))"),
        })
    }
}

pub(super) fn too_many_terms() -> Error {
    Error::new(format!("this expands to too much: there may be at most {MAX_TERMS} terms"))
}
