//! Telling what separates a file's cells.

use foldhash::HashMap;

use super::sample::SAMPLE_ROWS;
use super::split::Block;
use crate::Error;

pub(super) enum Separator {
    Byte(u8),
    /// Columns of fixed width, or cells set apart by runs of spaces.
    Aligned,
}

pub(super) fn name(separator: u8) -> String {
    match separator {
        b',' => "commas".into(),
        b';' => "semicolons".into(),
        b'\t' => "tabs".into(),
        b' ' => "spaces".into(),
        other => format!("`{}`", char::from(other)),
    }
}

/// The most frequent value and how often it occurs; of equals, the largest.
pub(super) fn mode(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts: HashMap<usize, usize> = HashMap::default();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_iter().max_by_key(|&(value, count)| (count, value)).unwrap_or_default()
}

/// How a candidate would cut the first rows.
struct Trial {
    separator: u8,
    widths: Vec<usize>,
    /// The most frequent width above 1, and the rows that have it.
    usual: usize,
    regular: usize,
    /// The rows that it cuts at all.
    cut: usize,
}

impl Trial {
    fn new(text: &str, ended: bool, separator: u8) -> Self {
        let mut block = Block::default();
        block.split(text, separator, ended);
        let filled = |&record: &usize| {
            block.fields(record).len() > 1
                || !block.cell(text, block.fields(record).start).trim().is_empty()
        };
        let widths: Vec<usize> = (0..block.records())
            .filter(filled)
            .take(SAMPLE_ROWS)
            .map(|record| block.fields(record).len())
            .collect();
        let cut = widths.iter().copied().filter(|&width| width > 1);
        let (usual, regular) = mode(cut.clone());
        Self { separator, usual, regular, cut: cut.count(), widths }
    }

    /// Whether this cuts the rows from one under a header that only `commas` cuts: then it is a
    /// character within some column's text.
    fn starts_below(&self, commas: &Self) -> bool {
        let first = self.widths.iter().position(|&width| width == self.usual).unwrap_or(0);
        first > 0 && commas.widths.get(first - 1..=first) == Some(&[commas.usual; 2])
    }
}

pub(super) fn choose(text: &str, ended: bool, given: Option<char>) -> Result<Separator, Error> {
    let first_line = text.lines().next().unwrap_or_default().trim_matches('"');
    let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.chars().next());
    match given.or(declared) {
        Some(' ') => return Ok(by_spaces(text, ended).unwrap_or(Separator::Aligned)),
        Some(given) if given == '\t' || given.is_ascii_punctuation() && given != '"' => {
            return Ok(Separator::Byte(given as u8));
        }
        Some(given) => {
            return Err(Error::new(format!(
                "{given:?} cannot be a `separator`. It is a tab, a space or a mark such as \";\"."
            )));
        }
        None => {}
    }
    // Few rows tell as much as many, and each candidate cuts them all.
    let end = memchr::memchr_iter(b'\n', text.as_bytes())
        .nth(SAMPLE_ROWS)
        .map_or(text.len(), |at| at + 1);
    let (text, ended) = (&text[..end], ended && end == text.len());
    let commas = Trial::new(text, ended, b',');
    // Commas also stand in numbers and names, so any other mark that cuts most rows comes first.
    let others = [b'|', b';', b'\t'].map(|separator| Trial::new(text, ended, separator));
    let best = others
        .iter()
        .filter(|trial| !trial.starts_below(&commas) && !is_bracketed(first_line, trial.separator))
        .max_by_key(|trial| (trial.regular, trial.usual));
    let rows = commas.widths.len();
    Ok(match best {
        Some(best)
            if best.cut > 0
                && (2 * best.cut > rows || best.cut >= commas.cut && best.cut > 1)
                && 2 * best.regular >= commas.regular =>
        {
            Separator::Byte(best.separator)
        }
        _ if 10 * commas.regular < 9 * rows && is_aligned(text) => Separator::Aligned,
        _ if commas.cut == 0 => by_spaces(text, ended).unwrap_or(Separator::Byte(b',')),
        // One column, of numbers with decimal commas.
        _ if commas.widths[0] == 1
            && text.lines().skip(1).all(|line| {
                line.is_empty() || super::super::number::with_mark(line.trim(), ',').is_some()
            }) =>
        {
            Separator::Byte(b';')
        }
        _ => Separator::Byte(b','),
    })
}

/// Whether a header of commas has `mark` only in brackets. So SDMX-CSV names the separator that it
/// uses within cells: `STRUCTURE[;]`.
fn is_bracketed(header: &str, mark: u8) -> bool {
    let (mark, named) = (char::from(mark), format!("[{}]", char::from(mark)));
    header.contains(',') && header.contains(&named) && !header.replace(&named, "").contains(mark)
}

/// Single spaces, if they cut all rows alike and some cells are numbers or quoted.
fn by_spaces(text: &str, ended: bool) -> Option<Separator> {
    let trial = Trial::new(text, ended, b' ');
    let is_data = |word: &str| word.starts_with('"') || word.parse::<f64>().is_ok();
    let alike =
        trial.regular > 1 && trial.cut == trial.widths.len() && trial.regular + 1 >= trial.cut;
    (alike && !is_aligned(text) && text.split_whitespace().any(is_data))
        .then_some(Separator::Byte(b' '))
}

/// Whether most rows have a run of spaces between two cells, and not beside a comma.
fn is_aligned(text: &str) -> bool {
    let lines: Vec<&str> =
        text.lines().map(str::trim).filter(|line| !line.is_empty()).take(SAMPLE_ROWS).collect();
    let gapped = |line: &&&str| line.split(',').any(|cell| cell.trim().contains("  "));
    3 * lines.iter().filter(gapped).count() > 2 * lines.len()
}
