//! Parses one cell as a date, as far as is possible without the rest of its column.

use super::months::month_named;
use crate::{Frequency, Period};

/// Four digits outside these are taken for a code.
pub(super) const YEARS: std::ops::RangeInclusive<i32> = 1500..=2299;

/// Words that say nothing, as in `enero de 2001` and `1er trimestre 2001`.
const FILLERS: [&str; 4] = ["de", "º", "er", "ème"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spelled {
    Period(Period),
    /// `2001:3`, a quarter unless the column goes beyond 4.
    Season {
        year: i32,
        season: i32,
    },
    /// `2003/04`, whose second part is the next year: a fiscal year, or else April.
    YearPair {
        first: i32,
    },
    /// `2003/2004`.
    LongYearPair {
        first: i32,
    },
    /// A full date.
    Day {
        year: i32,
        month: i32,
        day: i32,
    },
    /// `4/1/2001`, with day and month in either order.
    Slashed {
        year: i32,
        first: i32,
        second: i32,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    /// A value and its count of digits.
    Digits(i32, usize),
    Word(&'a str),
}

/// Runs of digits or letters; `None` for what no date looks like.
pub(super) fn pieces(text: &str) -> Option<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let run = |keeps: fn(&char) -> bool| rest.find(|c| !keeps(&c)).unwrap_or(rest.len());
        let length = match first {
            '0'..='9' => run(char::is_ascii_digit),
            _ if first.is_alphabetic() => run(|c| c.is_alphabetic()),
            '-' | '–' | '/' | '.' | ':' | '_' | ' ' | ',' if !pieces.is_empty() => {
                first.len_utf8()
            }
            _ => return None,
        };
        let (piece, after) = rest.split_at(length);
        if first.is_ascii_digit() {
            pieces.push(Piece::Digits(piece.parse().ok()?, length));
        } else if first.is_alphabetic() && !FILLERS.contains(&piece) {
            pieces.push(Piece::Word(piece));
        }
        rest = after;
    }
    Some(pieces)
}

/// `Q4`, `M10` or `H2`. T and K stand for quarters in Romance and Nordic languages, and S for
/// semesters.
pub(super) fn marked_season(mark: &str, season: i32) -> Option<(Frequency, i32)> {
    let frequency = match mark.to_ascii_lowercase().as_str() {
        "q" | "qtr" | "quarter" | "quartal" | "kwartaal" | "trim" | "trimestre" | "t" | "k" => {
            Frequency::Quarter
        }
        "m" => Frequency::Month,
        "h" | "s" => Frequency::HalfYear,
        _ => return None,
    };
    (1..=frequency.per_year()).contains(&season).then_some((frequency, season))
}

/// The day that is `days` after 1970-01-01, spelled as that is.
pub(crate) fn day_since_1970(days: i64) -> String {
    let span = jiff::Span::new().try_days(days);
    let date = span.and_then(|span| jiff::civil::date(1970, 1, 1).checked_add(span));
    date.map_or_else(|_| format!("day {days}"), |date| date.to_string())
}

/// A share of a day, as `09:30:00`.
pub(crate) fn time_of_day(share: f64) -> String {
    let seconds = (share * 86_400.0).round() as u32;
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

/// Drops a time of day: `2001-10-01T00:00:00Z`, `10/1/2001 12:00 AM`.
fn without_time(text: &str) -> &str {
    let Some(colon) = text.find(':') else { return text };
    let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    date.strip_suffix([' ', 'T']).filter(|date| date.len() >= 8).unwrap_or(text)
}

pub(super) fn spelled(text: &str) -> Option<Spelled> {
    use Piece::{Digits, Word};
    let text = without_time(text.trim());
    // `2021 1/` is a year with a footnote.
    if text.len() > 32 || text.ends_with('/') {
        return None;
    }
    let day = |year, month, day| {
        ((1..=12).contains(&month) && (1..=31).contains(&day)).then_some(Spelled::Day {
            year,
            month,
            day,
        })
    };
    let month = |year, month| {
        (1..=12).contains(&month).then(|| Spelled::Period(Period::month(year, month)))
    };
    let pieces = pieces(text)?;
    let year = pieces.iter().find_map(|piece| match piece {
        Digits(year, 4) if YEARS.contains(year) => Some(*year),
        _ => None,
    })?;
    let is_joined = text.contains(['-', '–', '/']);
    match pieces[..] {
        [Digits(_, 4)] if text.len() == 4 => Some(Spelled::Period(Period::year(year))),
        [Digits(_, 4), Digits(next, 2)] if is_joined && next == (year + 1) % 100 => {
            Some(Spelled::YearPair { first: year })
        }
        [Digits(first, 4), Digits(next, 4)] if is_joined && next == first + 1 => {
            Some(Spelled::LongYearPair { first })
        }
        [Digits(_, 4), Digits(season @ 1..=12, 1..=2)] if text.contains(':') => {
            Some(Spelled::Season { year, season })
        }
        [Digits(_, 4), Digits(season @ 1..=9, 1)] if is_joined => {
            Some(Spelled::Season { year, season })
        }
        [Digits(_, 4), Digits(n, 2)] | [Digits(n, 1..=2), Digits(_, 4)] if is_joined => {
            month(year, n)
        }
        [Digits(_, 4), Word(name)] | [Word(name), Digits(_, 4)] => month(year, month_named(name)?),
        [Digits(_, 4), Digits(m, 1..=2), Digits(d, 1..=2)] => day(year, m, d),
        [Digits(d, 1..=2), Digits(m, 1..=2), Digits(_, 4)] if text.contains('.') => day(year, m, d),
        [Digits(first, 1..=2), Digits(second, 1..=2), Digits(_, 4)] => {
            day(year, first, second).or(day(year, second, first))?;
            Some(Spelled::Slashed { year, first, second })
        }
        // Stata's `2001w40` is no ISO week: it counts from 1 January.
        [Digits(_, 4), Word("W"), Digits(n, 1..=2)] => Period::week(year, n).map(Spelled::Period),
        [Digits(_, 4), Word(word), Digits(n, 1..=2)]
        | [Word(word), Digits(n, 1..=2), Digits(_, 4)]
        | [Digits(n, 1..=2), Word(word), Digits(_, 4)]
        | [Digits(_, 4), Digits(n, 1), Word(word)] => match marked_season(word, n) {
            Some((frequency, season)) => Some(Spelled::Period(Period::of(frequency, year, season))),
            None => day(year, month_named(word)?, n),
        },
        _ => None,
    }
}
