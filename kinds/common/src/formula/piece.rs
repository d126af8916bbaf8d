//! A substring of a formula that remembers its position, so that error messages can point at it.

use std::fmt::Display;

use isard_tables::Error;

pub(super) const MAX_BYTES: usize = 100_000;

#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    whole: &'a str,
    /// In bytes, with no space at either end.
    pub(super) start: usize,
    pub(super) end: usize,
    /// The part of the formula, such as "the fixed effects".
    part: &'static str,
}

impl<'a> Piece<'a> {
    /// The whole text, if its quotes and brackets are balanced.
    pub(super) fn new(whole: &'a str, part: &'static str) -> Result<Self, Error> {
        if whole.len() > MAX_BYTES {
            return Err(Error::new(format!("{part} may have at most {MAX_BYTES} characters")));
        }
        let piece = Self { whole, start: 0, end: whole.len(), part };
        let (mut open, mut quote) = (Vec::new(), None);
        for (at, c) in whole.char_indices() {
            match (quote, c) {
                (Some((_, mark)), _) => quote = quote.filter(|_| c != mark),
                (None, '\'' | '"' | '`') => quote = Some((at, c)),
                (None, '(' | '[') => open.push((at, c)),
                (None, ')' | ']') => {
                    let partner = open.pop().map(|(_, bracket)| bracket);
                    if !matches!((partner, c), (Some('('), ')') | (Some('['), ']')) {
                        return Err(piece.error_at(at, format!("this {c} closes nothing")));
                    }
                }
                _ => {}
            }
        }
        match quote.or(open.pop()) {
            Some((at, mark)) => Err(piece.error_at(at, format!("this {mark} is never closed"))),
            None => Ok(piece.between(0, whole.len())),
        }
    }

    pub(super) fn text(&self) -> &'a str {
        &self.whole[self.start..self.end]
    }

    pub(super) fn called(self, part: &'static str) -> Self {
        Self { part, ..self }
    }

    /// The stretch between two bytes of the whole.
    pub(super) fn between(&self, start: usize, end: usize) -> Self {
        let start = end - self.whole[start..end].trim_start().len();
        Self { start, end: start + self.whole[start..end].trim_end().len(), ..*self }
    }

    /// The characters outside quotes and brackets, and the outermost brackets, with their places.
    pub(super) fn outer_characters(&self) -> impl Iterator<Item = (usize, char)> + use<'a> {
        let (mut depth, mut quote, start) = (0usize, None, self.start);
        let characters = self.text().char_indices().map(move |(at, c)| (start + at, c));
        characters.filter(move |&(_, c)| {
            let was_outside = depth == 0;
            match (quote, c) {
                (Some(mark), _) => quote = quote.filter(|_| c != mark),
                (None, '\'' | '"' | '`') => quote = Some(c),
                (None, '(' | '[') => depth += 1,
                (None, ')' | ']') => depth -= 1,
                _ => {}
            }
            quote.is_none() && (was_outside || depth == 0)
        })
    }

    /// Cuts at each `separator` that is outside quotes and brackets.
    pub(super) fn split(&self, separator: char) -> Vec<Self> {
        let cuts = self.outer_characters().filter(|&(_, c)| c == separator).map(|(at, _)| at);
        let mut start = self.start;
        let piece = |end| self.between(std::mem::replace(&mut start, end + 1), end);
        cuts.chain([self.end]).map(piece).collect()
    }

    /// The function's name and its arguments, if the whole piece is one call.
    pub(super) fn as_call(&self) -> Option<(&'a str, Self)> {
        let mut brackets = self.outer_characters().filter(|(_, c)| matches!(c, '(' | ')'));
        let ((open, _), (close, _)) = (brackets.next()?, brackets.next()?);
        let function = self.between(self.start, open).text();
        (close + 1 == self.end).then(|| (function, self.between(open + 1, close)))
    }

    /// What its brackets hold, if it is one pair of round ones.
    pub(super) fn as_bracketed(&self) -> Option<Self> {
        self.as_call().filter(|(function, _)| function.is_empty()).map(|(_, inner)| inner)
    }

    /// An argument's name, if it has one, and its value.
    pub(super) fn as_argument(&self) -> (Option<&'a str>, Self) {
        match self.split('=')[..] {
            [name, value] if name.text().chars().all(is_in_name) => (Some(name.text()), value),
            _ => (None, *self),
        }
    }

    /// The text between two bytes of the whole, spaces included.
    pub(super) fn raw(&self, start: usize, end: usize) -> &'a str {
        &self.whole[start..end]
    }

    /// Each name or number outside quotes, at any depth.
    pub(super) fn words(&self) -> impl Iterator<Item = Self> + use<'a> {
        let (piece, mut quote, mut first) = (*self, None, None);
        let characters = self.text().char_indices().chain([(self.text().len(), ' ')]);
        characters.filter_map(move |(at, c)| {
            match quote {
                Some(mark) => quote = quote.filter(|_| c != mark),
                None if is_in_name(c) => {
                    first = first.or(Some(at));
                    return None;
                }
                None => quote = matches!(c, '\'' | '"' | '`').then_some(c),
            }
            first.take().map(|first| piece.between(piece.start + first, piece.start + at))
        })
    }

    /// Each call of one of `functions`, at any depth, in the order in which they start.
    pub(super) fn calls(&self, functions: &'static [&str]) -> impl Iterator<Item = Self> + use<'a> {
        let piece = *self;
        self.words().filter(|word| functions.contains(&word.text())).filter_map(move |word| {
            let rest = piece.between(word.end, piece.end);
            let close = rest.text().starts_with('(').then(|| rest.outer_characters().nth(1))??;
            Some(piece.between(word.start, close.0 + 1))
        })
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        self.error_at(self.start, cause)
    }

    pub(super) fn error_at(&self, at: usize, cause: impl Display) -> Error {
        let character = self.whole[..at].chars().count() + 1;
        Error::new(format!("in {}, at character {character}: {cause}", self.part))
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | '\u{300}'..='\u{36f}')
}
