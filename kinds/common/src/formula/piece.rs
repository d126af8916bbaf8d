//! A stretch of a formula that knows where it stands, so that errors can point at it.

use std::fmt::Display;

use isard_tables::Error;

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

    /// The function and what its brackets hold, if the piece ends with its first bracket's partner.
    pub(super) fn as_call(&self) -> Option<(&'a str, Self)> {
        let mut brackets = self.outer_characters().filter(|(_, c)| matches!(c, '(' | ')'));
        let ((open, _), (close, _)) = (brackets.next()?, brackets.next()?);
        let function = self.between(self.start, open).text();
        (close + 1 == self.end).then(|| (function, self.between(open + 1, close)))
    }

    pub(super) fn error(&self, cause: impl Display) -> Error {
        self.error_at(self.start, cause)
    }

    pub(super) fn error_at(&self, at: usize, cause: impl Display) -> Error {
        let character = self.whole[..at].chars().count() + 1;
        Error::new(format!("in {}, at character {character}: {cause}", self.part))
    }
}
