//! Dates as the headings of a wide table, where they come with letters, stars and footnote marks.

use super::evidence::{DateEvidence, FullDates};
use super::months::month_named;
use super::spelling::{YEARS, spelled};
use crate::{Error, Period};

/// As R, Stata and FAO put before a year, since a name cannot start with a digit.
const PLAIN_PREFIXES: [char; 4] = ['X', 'Y', 'y', '_'];
/// Those that could also stand for a variable, in small letters.
const PREFIXES: [&str; 8] = ["year", "fy", "cy", "yr", "x", "y", "f", "v"];
/// How the longer words start that say how final a figure is, in small letters.
const STATUSES: [&str; 9] =
    ["prel", "prov", "est", "rev", "proj", "forecast", "final", "actual", "vorl"];
const ROMAN_QUARTERS: [&str; 4] = ["I", "II", "III", "IV"];

/// A heading that names a date.
#[derive(Clone, Debug, PartialEq)]
pub struct DatedHeading {
    /// The date alone, as a cell would spell it.
    pub date: String,
    /// Whether it has more than the date, which may be a footnote or may mean another variable.
    pub is_marked: bool,
}

impl DatedHeading {
    /// Reads `2022`, `X2022`, `2022 [YR2022]`, `2022 (p)`, `2022e`, `2022*`, `2022 1/` and `2022 IV`.
    pub fn of(heading: &str) -> Option<Self> {
        let mut text = match heading.split_once(" [") {
            Some((date, code)) if code.starts_with("YR") => date,
            _ => heading,
        };
        let mut is_marked = false;
        loop {
            let plain = text.strip_prefix(PLAIN_PREFIXES).and_then(date_alone);
            if let Some(date) = date_alone(text).or(plain) {
                return Some(Self { date, is_marked });
            }
            if let Some(date) = without_prefix(text).and_then(date_alone) {
                return Some(Self { date, is_marked: true });
            }
            (text, is_marked) = (without_mark(text)?.trim_end(), true);
        }
    }
}

fn date_alone(text: &str) -> Option<String> {
    // pandas writes the headings of a table of floats as 2022.0.
    let text = text.strip_suffix(".0").unwrap_or(text);
    let roman = || {
        let (year, rest) = text.split_at_checked(4)?;
        let numeral = rest.trim_start_matches([' ', '-', ':', '.', '/']);
        Some(format!("{year}Q{}", 1 + ROMAN_QUARTERS.iter().position(|known| *known == numeral)?))
    };
    Some(roman().unwrap_or_else(|| text.to_owned())).filter(|date| spelled(date).is_some())
}

fn without_prefix(text: &str) -> Option<&str> {
    let (prefix, date) = text.split_at(text.find(|c: char| c.is_ascii_digit())?);
    let prefix = prefix.to_ascii_lowercase();
    let word = prefix.strip_suffix([' ', '_']).filter(|word| !word.is_empty()).unwrap_or(&prefix);
    PREFIXES.contains(&word).then_some(date)
}

/// `text` less its last mark, if it ends in one.
fn without_mark(text: &str) -> Option<&str> {
    let is_symbol = |c: char| "*†‡#^⁰¹²³⁴⁵⁶⁷⁸⁹⁾⁽ᵃᵇᶜᵉᵖʳ,".contains(c);
    if text.ends_with(is_symbol) {
        return Some(text.trim_end_matches(is_symbol));
    }
    for (open, close) in [('(', ')'), ('[', ']')] {
        if let Some((date, note)) = text.strip_suffix(close).and_then(|rest| rest.rsplit_once(open))
        {
            return (is_footnote(note) || is_status(note)).then_some(date);
        }
    }
    if let Some(rest) = text.strip_suffix(['/', ')']) {
        return rest.rsplit_once(' ').filter(|(_, note)| is_footnote(note)).map(|(date, _)| date);
    }
    let text = text.trim_end_matches('.');
    let date = text.trim_end_matches(char::is_alphabetic);
    is_status(&text[date.len()..]).then(|| date.trim_end_matches(['_', '-']))
}

fn is_footnote(note: &str) -> bool {
    note.split(',').map(str::trim).all(|mark| {
        (1..=2).contains(&mark.len()) && mark.bytes().all(|byte| byte.is_ascii_alphanumeric())
            || mark == "*"
    })
}

fn is_status(word: &str) -> bool {
    let word = word.to_lowercase();
    (1..=2).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_alphabetic())
        || word.starts_with("note ")
        || STATUSES.iter().any(|status| word.starts_with(status) && !word.contains(' '))
            && !word.starts_with("revenue")
            && !word.starts_with("estab")
}

/// Whether a heading holds a year, or is like `Jan-21` or `1/22/20`, so that its writer may have
/// meant a date.
pub fn hints_at_date(heading: &str) -> bool {
    let runs: Vec<&str> =
        heading.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let starts_with_year = |run: &&str| {
        (4..=8).contains(&run.len()) && run[..4].parse().is_ok_and(|year| YEARS.contains(&year))
    };
    let mut words = heading.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
    let is_calendar_word = |word: &str| month_named(word).is_some() || matches!(word, "Q" | "FY");
    runs.iter().any(starts_with_year)
        || runs.last().is_some_and(|run| run.len() == 2)
            && words.next().map_or(runs.len() > 1, is_calendar_word)
}

/// The dates of a table's [`DatedHeading::date`]s, which together settle their frequency, and
/// what to warn of.
pub fn dates_of_headings(
    headings: &[String],
    day_first: Option<bool>,
    full_dates: FullDates,
) -> Result<(Vec<Period>, Vec<String>), Error> {
    let mut evidence = DateEvidence::new(full_dates);
    for heading in headings {
        evidence.see(heading);
    }
    let example = headings.first().map_or("", String::as_str);
    let style = evidence.settled(day_first).ok_or_else(|| {
        Error::new(format!(
            "headings such as {example} could have the day or the month first. Set the source's \
             `day_first` to true or false."
        ))
    })?;
    let read = |heading: &String| {
        style.read(heading).ok_or_else(|| {
            Error::new(format!(
                "the heading {heading} is no date like the others. Correct it, or check the source's \
                 `day_first`."
            ))
        })
    };
    let dates: Vec<Period> = headings.iter().map(read).collect::<Result<_, _>>()?;
    let mut warnings = Vec::new();
    if style.has_fiscal_years {
        warnings.push(format!(
            "headings such as {example} were read as fiscal years, each named by its first year."
        ));
    }
    let mut order: Vec<usize> = (0..dates.len()).collect();
    order.sort_by_key(|&at| dates[at]);
    if let Some(pair) = order.windows(2).find(|pair| dates[pair[0]] == dates[pair[1]]) {
        warnings.push(format!(
            "the headings {} and {} both count as {}, so that date has two rows.",
            headings[pair[0]], headings[pair[1]], dates[pair[0]]
        ));
    }
    if let (Some(&first), Some(&last)) = (order.first(), order.last())
        && dates[first].frequency() != dates[last].frequency()
    {
        let (coarse, fine) = (dates[first].frequency(), dates[last].frequency());
        warnings.push(format!(
            "the headings mix {coarse} ({}) and {fine} ({}). To keep one sort, filter on \
             `frequency(d) == '{}'`, where d is `wide.name`.",
            headings[first],
            headings[last],
            fine.name()
        ));
    }
    Ok((dates, warnings))
}
