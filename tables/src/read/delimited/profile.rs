//! What the first rows show of each column.

use super::sample::Sample;
use crate::dates::DateEvidence;
use crate::read::ReadOptions;
use crate::read::number::{Decimal, NumberFormat, Reading, with_mark};

/// What a cell is, for telling data from headings and notes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Content {
    Nothing,
    /// A number or a date.
    Figure,
    Words,
}

impl Content {
    pub(super) fn of(cell: &str, options: &ReadOptions) -> Self {
        if cell.is_empty() {
            return Self::Nothing;
        }
        if options.missing.is_empty() && cell.parse().is_ok_and(f64::is_finite) {
            return Self::Figure;
        }
        match NumberFormat::new(Decimal::Either, options).read(cell) {
            Reading::Missing => Self::Nothing,
            Reading::Text if !DateEvidence::default().see(cell) => Self::Words,
            _ => Self::Figure,
        }
    }
}

#[derive(Clone, Default)]
pub(super) struct Profile {
    figures: usize,
    words: usize,
    empty: usize,
    /// Cells that only a decimal point explains, and those that only a comma does.
    points: usize,
    commas: usize,
    /// Whether some cell is like `1,234`.
    doubtful_comma: bool,
}

impl Profile {
    /// Rows of one cell are left out: they may be titles or notes.
    pub(super) fn of(rows: &[Vec<String>], width: usize, options: &ReadOptions) -> Vec<Self> {
        const MAX_CELLS: usize = 200_000;
        let mut profiles = vec![Self::default(); width];
        let rows = rows
            .iter()
            .filter(|row| filled(row) >= width.min(2))
            .take((MAX_CELLS / width.max(1)).max(20));
        for (cell, column) in rows.flat_map(|row| row.iter().zip(0..width)) {
            profiles[column].see(cell, options);
        }
        profiles
    }

    fn see(&mut self, cell: &str, options: &ReadOptions) {
        match Content::of(cell, options) {
            Content::Nothing => self.empty += usize::from(cell.is_empty()),
            Content::Words => self.words += 1,
            Content::Figure => self.figures += 1,
        }
        self.see_marks(cell, options);
    }

    fn see_marks(&mut self, cell: &str, options: &ReadOptions) {
        if cell.contains(['.', ',']) {
            let unflagged =
                options.flags.then(|| NumberFormat::new(Decimal::Either, options).unflagged(cell));
            let cell = unflagged.flatten().unwrap_or(cell);
            match (with_mark(cell, '.'), with_mark(cell, ',')) {
                (Some(_), None) => self.points += 1,
                (None, Some(_)) => self.commas += 1,
                (Some(_), Some(_)) => self.doubtful_comma |= cell.contains(','),
                (None, None) => {}
            }
        }
    }

    pub(super) fn is_used(&self) -> bool {
        self.figures + self.words > 0
    }

    /// Whether it holds mostly numbers or dates.
    pub(super) fn is_figures(&self) -> bool {
        self.figures > 0 && self.figures >= self.words
    }

    /// Whether, but for one row, it is never empty.
    pub(super) fn is_always_filled(&self) -> bool {
        self.empty <= 1 && self.figures + self.words > 1
    }

    fn decimal(&self) -> Option<Decimal> {
        (self.points + self.commas > 0).then_some(if self.commas > self.points {
            Decimal::Comma
        } else {
            Decimal::Point
        })
    }
}

pub(super) fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.is_empty()).count()
}

/// Whether some column of figures shows a decimal point, and whether some shows a comma.
fn marks_shown(profiles: &[Profile]) -> (bool, bool) {
    let shown = |mark| {
        profiles.iter().any(|profile| profile.is_figures() && profile.decimal() == Some(mark))
    };
    (shown(Decimal::Point), shown(Decimal::Comma))
}

/// Each column's decimal mark: the one that its own cells show, or else the file's.
pub(super) fn decimals(profiles: &[Profile], given: Option<char>, separator: u8) -> Vec<Decimal> {
    let (points, commas) = marks_shown(profiles);
    let decide = |profile: &Profile| match (given, profile.decimal()) {
        (Some(','), _) => Decimal::Comma,
        (Some(_), _) => Decimal::Point,
        (None, Some(own)) => own,
        (None, None) => match (points, commas, separator) {
            (true, false, _) | (false, false, b',') => Decimal::Point,
            (true, true, _) | (false, true, b',') | (false, false, b';') => Decimal::Either,
            (false, true, _) => Decimal::Comma,
            (false, false, _) if profile.doubtful_comma => Decimal::Either,
            (false, false, _) => Decimal::Point,
        },
    };
    profiles.iter().map(decide).collect()
}

/// As [`decimals`] for a workbook, whose data start at row `first`. Only its cells of text say
/// anything, since stored numbers have no mark.
pub(super) fn sheet_decimals(
    profiles: &[Profile],
    sample: &Sample,
    first: usize,
    options: &ReadOptions,
) -> Vec<Decimal> {
    let of_text = |(column, all): (usize, &Profile)| {
        let mut profile = Profile { figures: all.figures, words: all.words, ..Profile::default() };
        let texts = sample.column(column, first).filter(|(_, quoted)| *quoted);
        texts.for_each(|(cell, _)| profile.see_marks(cell, options));
        profile
    };
    let texts: Vec<Profile> = profiles.iter().enumerate().map(of_text).collect();
    let shown = marks_shown(&texts);
    let decide = |profile: &Profile| match (options.decimal, profile.decimal(), shown) {
        (Some(','), ..) if profile.is_figures() => Decimal::Comma,
        (Some(_), ..) => Decimal::Point,
        (None, Some(own), _) => own,
        (None, None, (false, true)) if profile.is_figures() => Decimal::Comma,
        (None, None, (true, true)) if profile.doubtful_comma => Decimal::Either,
        _ => Decimal::Point,
    };
    texts.iter().map(decide).collect()
}
