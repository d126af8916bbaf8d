//! What HTML and LaTeX tables have in common: rounding, alignment, and blocks that fit a page.

use isard_tables::exhibit::{Cell, Grid};

use crate::number::{decimals_for, exact_decimals, fixed, significant};

/// In characters.
const PAGE_WIDTH: usize = 100;
/// Text longer than this wraps.
pub(crate) const WRAP_WIDTH: usize = 32;
const HEADING_WIDTH: usize = 14;
/// The most models that stand side by side.
const MODELS_IN_BLOCK: usize = 8;
/// Of a model's column.
const NARROW_WIDTH: usize = 10;
const MAX_DECIMALS: usize = 6;

#[derive(Clone, Copy)]
pub(crate) enum Medium {
    Screen,
    /// Where a table of several models is set smaller, rather than cut.
    Paper,
}

/// Some columns of a table, narrow enough for a page.
pub(crate) struct Block {
    pub(crate) columns: Vec<Heading>,
    pub(crate) body: Vec<Line>,
    pub(crate) footer: Vec<Line>,
}

#[derive(Clone)]
pub(crate) struct Heading {
    /// What stands above it, such as a model's outcome.
    above: Option<String>,
    pub(crate) lines: Vec<String>,
    pub(crate) align: Align,
    /// In characters, before wrapping.
    pub(crate) width: usize,
}

/// The text above some neighbouring columns.
pub(crate) struct Spanner {
    pub(crate) lines: Vec<String>,
    pub(crate) columns: usize,
}

impl Block {
    /// The row above the headings, if there is one.
    pub(crate) fn spanners(&self) -> Vec<Spanner> {
        let spanner = |same: &[Heading]| {
            let room =
                same.iter().map(|heading| heading.width + 3).sum::<usize>().max(HEADING_WIDTH);
            Spanner {
                lines: break_heading(same[0].above.as_deref().unwrap_or_default(), room),
                columns: same.len(),
            }
        };
        match has_models(&self.columns) {
            true => self.columns.chunk_by(|a, b| a.above == b.above).map(spanner).collect(),
            false => Vec::new(),
        }
    }
}

fn has_models(headings: &[Heading]) -> bool {
    headings.iter().any(|heading| heading.above.is_some())
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Align {
    Left,
    Centre,
    Right,
}

pub(crate) struct Line {
    pub(crate) entries: Vec<Entry>,
    /// Whether it holds the standard errors of the line above.
    pub(crate) is_errors: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Entry {
    pub(crate) text: String,
    pub(crate) stars: usize,
}

impl From<String> for Entry {
    fn from(text: String) -> Self {
        Self { text, stars: 0 }
    }
}

/// A wide table is cut into blocks, each of which repeats the columns that name the rows.
pub(crate) fn blocks(grid: &Grid, medium: Medium) -> Vec<Block> {
    let count = grid.header.len();
    let column = |at: usize| grid.rows.iter().filter_map(move |row| row.get(at));
    let formats: Vec<Format> = (0..count).map(|at| Format::of_column(column(at))).collect();
    let body: Vec<Line> = grid.rows.iter().flat_map(|row| body_lines(row, &formats)).collect();
    let footer: Vec<Line> = grid.footer.iter().flat_map(|row| footer_lines(row)).collect();
    let heading = |(at, text): (usize, &String)| {
        let entries = body.iter().chain(&footer).filter_map(|line| line.entries.get(at));
        let widths = entries.map(|entry| entry.text.chars().count() + entry.stars);
        let (above, text) = text
            .split_once('\n')
            .map_or((None, &**text), |(above, own)| (Some(above.to_owned()), own));
        let lines = break_heading(text, if above.is_some() { NARROW_WIDTH } else { HEADING_WIDTH });
        let width = widths.chain(lines.iter().map(|line| line.chars().count())).max().unwrap_or(0);
        Heading { above, lines, align: alignment(column(at)), width }
    };
    let headings: Vec<Heading> = grid.header.iter().enumerate().map(heading).collect();
    let block = |picked: Vec<usize>| {
        let pick = |line: &Line| Line {
            entries: picked.iter().filter_map(|&at| line.entries.get(at).cloned()).collect(),
            is_errors: line.is_errors,
        };
        // A term or statistic that only other blocks' models have would be a blank line here.
        let is_shown = |line: &Line| {
            !has_models(&headings)
                || line.entries.iter().skip(1).any(|entry| !entry.text.is_empty())
        };
        Block {
            columns: picked.iter().map(|&at| headings[at].clone()).collect(),
            body: body.iter().map(pick).filter(is_shown).collect(),
            footer: footer.iter().map(pick).filter(is_shown).collect(),
        }
    };
    split(&headings, medium).into_iter().map(block).collect()
}

fn break_heading(text: &str, room: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        // A long job key, such as `model.preferences`, breaks after its section.
        if word.chars().count() > HEADING_WIDTH
            && let Some((section, key)) = word.split_once('.')
            && [section, key].iter().all(|part| part.starts_with(char::is_alphabetic))
        {
            lines.extend([format!("{section}."), key.to_owned()]);
            continue;
        }
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < room => {
                *line = format!("{line} {word}");
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines
}

fn split(headings: &[Heading], medium: Medium) -> Vec<Vec<usize>> {
    let width = |at: &usize| headings[*at].width.min(WRAP_WIDTH) + 3;
    let names = headings.iter().take_while(|heading| heading.align == Align::Left).count();
    let stub: Vec<usize> = (0..names.clamp(1, 2).min(headings.len())).collect();
    let rest: Vec<usize> = (stub.len()..headings.len()).collect();
    let room = PAGE_WIDTH.saturating_sub(stub.iter().map(width).sum());
    let (most, room) = match medium {
        Medium::Paper if has_models(headings) => {
            (MODELS_IN_BLOCK, MODELS_IN_BLOCK * (NARROW_WIDTH + 6))
        }
        _ => (usize::MAX, room),
    };
    let fits = |size: &usize| {
        *size <= most
            && rest.chunks(*size).all(|part| part.iter().map(width).sum::<usize>() <= room)
    };
    // Blocks of nearly equal size, so that no column is left on its own.
    let size = (1..=rest.len()).map(|count| rest.len().div_ceil(count)).find(fits).unwrap_or(1);
    let blocks: Vec<Vec<usize>> = rest.chunks(size).map(|part| [&stub, part].concat()).collect();
    if blocks.is_empty() { vec![stub] } else { blocks }
}

fn alignment<'a>(cells: impl Iterator<Item = &'a Cell>) -> Align {
    let align = |cell: &Cell| match cell {
        Cell::Empty => None,
        Cell::Text(_) => Some(Align::Left),
        Cell::Number(_) => Some(Align::Right),
        Cell::Estimate { .. } => Some(Align::Centre),
    };
    cells.filter_map(align).next().unwrap_or(Align::Centre)
}

fn body_lines(row: &[Cell], formats: &[Format]) -> Vec<Line> {
    let estimates = Format::of_estimates(row);
    let top = |(cell, format): (&Cell, &Format)| match *cell {
        Cell::Estimate { value, stars, .. } => {
            Entry { text: estimates.spell(value), stars: stars.into() }
        }
        _ => format.entry(cell),
    };
    let beneath = |cell: &Cell| match *cell {
        Cell::Estimate { std_error: Some(error), .. } => format!("({})", estimates.spell(error)),
        _ => String::new(),
    };
    let entries = row.iter().zip(formats).map(top).collect();
    let errors: Vec<Entry> = row.iter().map(|cell| beneath(cell).into()).collect();
    let has_errors = errors.iter().any(|entry| !entry.text.is_empty());
    let errors = has_errors.then_some(Line { entries: errors, is_errors: true });
    std::iter::once(Line { entries, is_errors: false }).chain(errors).collect()
}

/// A footer holds one statistic in each row, so its format goes by row. Text goes on in further
/// lines, so as not to widen its column.
fn footer_lines(row: &[Cell]) -> Vec<Line> {
    let format = Format { grouped: true, ..Format::of_column(row.iter()) };
    let broken = |(at, cell): (usize, &Cell)| match cell {
        Cell::Text(text) if at > 0 => break_heading(text, NARROW_WIDTH),
        _ => vec![format.entry(cell).text],
    };
    let cells: Vec<Vec<String>> = row.iter().enumerate().map(broken).collect();
    let entries = |line: usize| {
        cells.iter().map(|own| own.get(line).cloned().unwrap_or_default().into()).collect()
    };
    (0..cells.iter().map(Vec::len).max().unwrap_or(0))
        .map(|line| Line { entries: entries(line), is_errors: false })
        .collect()
}

/// One rounding for numbers that are read together.
struct Format {
    decimals: usize,
    grouped: bool,
}

impl Format {
    /// Three digits for the median number, or up to five if fewer would make all look alike.
    fn of_column<'a>(cells: impl Iterator<Item = &'a Cell>) -> Self {
        let number = |cell: &Cell| if let Cell::Number(x) = *cell { Some(x.abs()) } else { None };
        let mut sizes: Vec<f64> = cells.filter_map(number).filter(|x| x.is_normal()).collect();
        sizes.sort_by(f64::total_cmp);
        let median = sizes.get(sizes.len() / 2).copied().unwrap_or(0.0);
        let spread = sizes.last().zip(sizes.first()).map_or(0.0, |(high, low)| high - low);
        let most = decimals_for(spread, 1).clamp(decimals_for(median, 3), decimals_for(median, 5));
        // A 1.3 among hundreds must not become a 1.
        let most =
            most.max(sizes.iter().map(|&size| decimals_for(size, 2).min(2)).max().unwrap_or(0));
        let needed = sizes.iter().map(|&size| exact_decimals(size, 10)).max().unwrap_or(0);
        let decimals = needed.min(most).min(MAX_DECIMALS);
        // Smaller whole numbers may be years or codes, which take no commas.
        let is_amount = |size: &f64| *size >= 1e6 || (*size >= 1e4 && size.fract() != 0.0);
        Self { decimals, grouped: sizes.iter().any(is_amount) }
    }

    /// Two digits for the smallest standard error, and four for a lone estimate.
    fn of_estimates(row: &[Cell]) -> Self {
        let decimals = |cell: &Cell| match *cell {
            Cell::Estimate { value, std_error, .. } => {
                let for_error = std_error.map_or(decimals_for(value, 3), |x| decimals_for(x, 2));
                for_error.max(decimals_for(value, 4).min(3))
            }
            _ => 0,
        };
        let decimals = row.iter().map(decimals).max().unwrap_or(0).min(MAX_DECIMALS);
        Self { decimals, grouped: true }
    }

    fn entry(&self, cell: &Cell) -> Entry {
        match cell {
            Cell::Empty => Entry::default(),
            Cell::Text(text) => text.clone().into(),
            Cell::Number(value) | Cell::Estimate { value, .. } => self.spell(*value).into(),
        }
    }

    /// A number too small or too large for the format gets its own, so that none is shown as zero.
    fn spell(&self, value: f64) -> String {
        let vanishes = value != 0.0 && value.abs() < 0.5 * 0.1f64.powi(self.decimals as i32);
        if vanishes || value.abs() >= 1e15 {
            return significant(value, 2);
        }
        fixed(value, self.decimals, self.grouped)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(header: usize, rows: Vec<Vec<Cell>>) -> Vec<Vec<String>> {
        let grid = Grid { header: vec![String::new(); header], rows, footer: Vec::new() };
        let line = |line: &Line| line.entries.iter().map(|entry| entry.text.clone()).collect();
        blocks(&grid, Medium::Paper).iter().flat_map(|block| &block.body).map(line).collect()
    }

    #[test]
    fn a_small_number_among_large_ones_keeps_two_digits() {
        let rows = [412.31, 1.27, 202.0].map(|number| vec![Cell::Number(number)]).to_vec();
        assert_eq!(texts(1, rows), [["412.3"], ["1.3"], ["202.0"]]);
    }

    #[test]
    fn a_column_shares_its_decimals_but_hides_no_number() {
        let rows = [[2001.0, 0.5], [36061.0, 0.123_456], [2003.0, 3e-9]];
        let rows = rows.map(|row| row.map(Cell::Number).to_vec()).to_vec();
        assert_eq!(texts(2, rows), [["2001", "0.500"], ["36061", "0.123"], ["2003", "3×10⁻⁹"]]);
    }

    #[test]
    fn numbers_that_are_nearly_equal_show_their_difference() {
        let rows = vec![vec![Cell::Number(1.000_21)], vec![Cell::Number(1.003_87)]];
        assert_eq!(texts(1, rows), [["1.000"], ["1.004"]]);
    }

    #[test]
    fn an_estimate_is_rounded_to_suit_its_error() {
        let kappa = Cell::Estimate { value: 0.006_198, std_error: Some(0.002_51), stars: 2 };
        assert_eq!(texts(1, vec![vec![kappa]]), [["0.0062"], ["(0.0025)"]]);
    }

    #[test]
    fn a_long_key_breaks_after_its_section_and_a_number_does_not() {
        assert_eq!(break_heading("model.preferences", HEADING_WIDTH), ["model.", "preferences"]);
        assert_eq!(break_heading("0.123456789012345", HEADING_WIDTH), ["0.123456789012345"]);
    }

    #[test]
    fn up_to_eight_models_share_a_block_under_their_outcomes() {
        let spans = |models: usize| {
            let heading = |at: usize| format!("{}\n({at})", ["wage", "hours"][at / 4 % 2]);
            let estimate = Cell::Estimate { value: -0.123_456, std_error: Some(2e-5), stars: 3 };
            let grid = Grid {
                header: [String::new()].into_iter().chain((0..models).map(heading)).collect(),
                rows: vec![
                    [vec![Cell::Text("a term of some length".into())], vec![estimate; models]]
                        .concat(),
                ],
                footer: Vec::new(),
            };
            let columns = |block: &Block| block.spanners().iter().map(|own| own.columns).collect();
            blocks(&grid, Medium::Paper).iter().map(columns).collect::<Vec<Vec<usize>>>()
        };
        assert_eq!(spans(8), [[1, 4, 4]]);
        assert_eq!(spans(9), [[1, 4, 1], [1, 3, 1]]);
    }

    #[test]
    fn a_wide_table_is_cut_into_blocks_that_repeat_the_names() {
        let numbers = (0..20).map(|n| Cell::Number(f64::from(10_000 + n)));
        let row = std::iter::once(Cell::Text("Oslo".into())).chain(numbers).collect();
        let lines = texts(21, vec![row]);
        assert_eq!(lines.len(), 2);
        assert!(lines.iter().all(|line| line[0] == "Oslo"));
        assert_eq!(lines.iter().map(|line| line.len() - 1).sum::<usize>(), 20);
    }
}
