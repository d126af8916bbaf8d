//! Finding the header among titles, and where the data start.

use std::ops::Range;

use foldhash::HashSet;

use super::profile::{Content, Profile, filled};
use super::sample::SAMPLE_ROWS;
use super::separator::mode;
use crate::read::{ColumnNames, ReadOptions};
use crate::{DatedHeading, Error};

/// The first rows, as cells without padding.
type Sample = [Vec<String>];

/// The header is sought among this many rows.
const HEAD_ROWS: usize = 100;

/// Rows count from 0.
pub(super) struct TextLayout {
    pub(super) header: Option<usize>,
    pub(super) first_data: usize,
    pub(super) names: Vec<String>,
    /// The empty columns at the left.
    pub(super) margin: usize,
    /// How many cells most rows have.
    pub(super) usual_cells: usize,
    pub(super) doubt: Option<String>,
    /// What to say of rows under the header that were skipped unasked.
    pub(super) skipped_details: Option<String>,
}

/// What a row has in the columns of figures.
#[derive(Clone, Copy, Default)]
struct Tally {
    figures: usize,
    /// Text that the column has nowhere else, unlike a mark for suppressed cells.
    words: usize,
}

struct Study<'a> {
    sample: &'a Sample,
    options: &'a ReadOptions,
    profiles: Vec<Profile>,
    /// How many cells most rows fill.
    usual_fill: usize,
    /// How many they have, empty ones included.
    usual_cells: usize,
}

impl TextLayout {
    pub(super) fn find(sample: &Sample, options: &ReadOptions) -> Result<Self, Error> {
        let study = Study::new(sample, options)?;
        let (found, looks_like_data) = study.header();
        let header = match (options.header_row, &options.columns) {
            (Some(row), _) => (row as usize).checked_sub(1),
            (None, Some(ColumnNames::List(names)))
                if looks_like_data && !names.iter().all(|name| sample[found].contains(name)) =>
            {
                None
            }
            (None, _) => Some(found),
        };
        let top =
            if options.header_row == Some(0) { 0 } else { header.map_or(found, |row| row + 1) };
        let mut first_data = top + options.label_rows.unwrap_or(0) as usize;
        let mut names = match header {
            None => Vec::new(),
            Some(row) => {
                sample.get(row).filter(|row| filled(row) > 0).cloned().ok_or_else(|| {
                    Error::new(format!(
                        "`header_row` is {}, but that row is empty, or beyond the first {}.",
                        row + 1,
                        SAMPLE_ROWS
                    ))
                })?
            }
        };
        let mut skipped_details = None;
        if let (Some(header), None) = (header, options.label_rows)
            && let Some(details) = study.details_under(header)?
        {
            skipped_details = Some(format!(
                "the dates start in row {}, so what lies between the header and that was skipped as \
                 details of the columns. Set the source's `label_rows = {}` to accept that, or \
                 `label_rows = 0` to read it as data.",
                details.end + 1,
                details.len()
            ));
            first_data = details.end;
        }
        let body = || sample.iter().skip(first_data).filter(|row| filled(row) > 0);
        let usual_cells =
            mode(body().filter(|row| names.len() < 2 || row.len() > 1).map(Vec::len)).0;
        if header.is_none() {
            names.resize(usual_cells, String::new());
        } else if usual_cells == names.len() + 1 && is_numbered(body(), usual_cells) {
            // R writes row numbers without a heading.
            names.insert(0, String::new());
        }
        let is_used =
            |column: usize| body().any(|row| row.get(column).is_some_and(|cell| !cell.is_empty()));
        while names.last().is_some_and(String::is_empty) && !is_used(names.len() - 1) {
            names.pop();
        }
        let margin = (0..names.len())
            .take_while(|&column| names[column].is_empty() && !is_used(column))
            .count();
        let doubt = (looks_like_data && options.header_row.is_none() && header.is_some()).then(|| {
            format!(
                "row {0} was taken for the header, though it looks like data. If the file has no header, name its \
                 columns with the source's `columns = [...]`; otherwise set `header_row = {0}`.",
                found + 1
            )
        });
        Ok(Self { header, first_data, names, margin, usual_cells, doubt, skipped_details })
    }
}

/// Whether there are several rows, which count 1, 2, 3 in their first cell and fill their last.
fn is_numbered<'a>(rows: impl Iterator<Item = &'a Vec<String>> + Clone, cells: usize) -> bool {
    let counts = |(row, number): (&Vec<String>, usize)| {
        row[0] == number.to_string() && row.len() == cells && !row[cells - 1].is_empty()
    };
    rows.clone().count() > 2 && rows.zip(1..).all(counts)
}

impl<'a> Study<'a> {
    fn new(sample: &'a Sample, options: &'a ReadOptions) -> Result<Self, Error> {
        let mut fills: Vec<usize> =
            sample.iter().map(|row| filled(row)).filter(|&fill| fill > 0).collect();
        fills.sort_unstable();
        // The upper quartile, since a short file may have more titles and notes than rows of data.
        let usual_fill = *fills.get(fills.len() * 3 / 4).ok_or_else(|| {
            Error::new("no row can be read: the file has only empty cells, a quote that is never closed, or no line ends.")
        })?;
        let width = sample.iter().map(Vec::len).max().unwrap_or(0);
        let first_wide = sample.iter().position(|row| filled(row) >= usual_fill).unwrap_or(0);
        let below = &sample[(first_wide + 1).min(sample.len() - 1)..];
        let usual_cells =
            mode(below.iter().filter(|row| filled(row) >= usual_fill.min(2)).map(Vec::len)).0;
        Ok(Self {
            sample,
            options,
            usual_cells,
            profiles: Profile::of(below, width, options),
            usual_fill,
        })
    }

    fn tally(&self, row: usize) -> Tally {
        let mut tally = Tally::default();
        for (column, cell) in self.sample[row]
            .iter()
            .enumerate()
            .filter(|(column, _)| self.profiles[*column].is_figures())
        {
            match Content::of(cell, self.options) {
                Content::Figure => tally.figures += 1,
                Content::Words
                    if cell.len() > 3
                        || !self.sample[row + 1..]
                            .iter()
                            .any(|later| later.get(column) == Some(cell)) =>
                {
                    tally.words += 1
                }
                _ => {}
            }
        }
        tally
    }

    /// Whether its cell in the table's first column is empty.
    fn lacks_label(&self, row: usize) -> bool {
        self.sample[row].get(self.first_column()).is_none_or(String::is_empty)
    }

    fn is_wide(&self, row: usize) -> bool {
        2 * filled(&self.sample[row]) > self.usual_fill
    }

    /// Whether its figures are distinct dates that head columns of other numbers.
    fn names_dates(&self, row: usize) -> bool {
        let is_date = |cell: &String| DatedHeading::of(cell).is_some();
        let cells = &self.sample[row];
        let dated: Vec<usize> = (0..cells.len())
            .filter(|&column| self.profiles[column].is_figures() && is_date(&cells[column]))
            .collect();
        let heads_numbers = |&column: &usize| {
            self.sample[row + 1..]
                .iter()
                .filter_map(|later| later.get(column))
                .any(|cell| Content::of(cell, self.options) == Content::Figure && !is_date(cell))
        };
        dated.len() >= self.tally(row).figures && dated.iter().any(heads_numbers)
    }

    /// The header's row, and whether it looks like data.
    fn header(&self) -> (usize, bool) {
        let head = 0..self.sample.len().min(HEAD_ROWS);
        let wide: Vec<usize> = head.filter(|&row| self.is_wide(row)).collect();
        let first_filled = || self.sample.iter().position(|row| filled(row) > 0);
        let first_wide = wide.first().copied().or_else(first_filled).unwrap_or(0);
        let data = (0..wide.len()).find(|&at| self.is_data(wide[at], &wide[..at]));
        match data.map(|at| &wide[..at]) {
            // Without figures to go by, it is the first row that is as full as most.
            None => (
                wide.into_iter()
                    .find(|&row| {
                        self.breadth(row) >= self.usual_fill
                            && !self.sample[row][0].starts_with("# ")
                    })
                    .unwrap_or(first_wide),
                false,
            ),
            Some([]) => {
                // Details of an export, such as its date, can look like data; an empty row ends them.
                let is_heading = |&row: &usize| {
                    self.follows_gap(row)
                        && matches!(self.tally(row), Tally { figures: 0, words: 1.. })
                };
                let header = wide.iter().copied().take(20).find(is_heading);
                header.map_or((first_wide, !self.lacks_label(first_wide)), |row| (row, false))
            }
            Some([first, rest @ ..]) => {
                (rest.iter().fold(*first, |best, &row| self.better(best, row)), false)
            }
        }
    }

    /// Whether `row` holds figures, under the wide rows `above`, which do not.
    fn is_data(&self, row: usize, above: &[usize]) -> bool {
        let Tally { figures, words } = self.tally(row);
        let headed = above.iter().any(|&row| self.fits(row));
        figures > 0
            && words <= (figures / 10).max(usize::from(headed))
            && (headed || !self.names_dates(row))
    }

    /// The likelier header. Of equals it is the earlier, unless an empty row parts them.
    fn better(&self, earlier: usize, later: usize) -> usize {
        let parted = (earlier + 1..=later).any(|row| self.follows_gap(row));
        let rank = |row, parted| (self.breadth(row), self.fits(row), parted);
        let names = self.tally(later).words > 0 || self.names_dates(later);
        if names && rank(later, parted) > rank(earlier, false) { later } else { earlier }
    }

    fn follows_gap(&self, row: usize) -> bool {
        row > 0 && filled(&self.sample[row - 1]) == 0
    }

    /// Whether it has the shape of a header, unlike a comment or a title that has commas.
    fn fits(&self, row: usize) -> bool {
        let cells = &self.sample[row];
        self.breadth(row) >= self.usual_fill.min(self.usual_cells)
            && filled(cells) <= self.usual_cells
            && !cells[0].starts_with("# ")
    }

    /// The distinct headings that a row would give. A first column of labels often has none.
    fn breadth(&self, row: usize) -> usize {
        let cells = self.sample[row].iter().take(self.usual_cells).filter(|cell| !cell.is_empty());
        cells.collect::<HashSet<_>>().len() + usize::from(self.lacks_label(row))
    }

    /// The rows of numbers between the header and a first column's dates, such as FRED-MD's codes
    /// for transformations. Rows of text there, or above columns of numbers, are refused.
    fn details_under(&self, header: usize) -> Result<Option<Range<usize>>, Error> {
        let below = header + 1..self.sample.len().min(header + HEAD_ROWS);
        let details = match self.rows_before_dates(below.clone()) {
            Some(details) if !self.has_text_above_numbers(details.clone()) => {
                return Ok(Some(details));
            }
            Some(details) => details,
            None => self.rows_of_labels(below),
        };
        let Some(last) = details.clone().rfind(|&row| filled(&self.sample[row]) > 0) else {
            return Ok(None);
        };
        let rows = if last == details.start {
            format!("row {} has", last + 1)
        } else {
            format!("rows {} to {} have", details.start + 1, last + 1)
        };
        Err(Error::new(format!(
            "{rows} text where the rest have numbers or dates. If that describes the columns, set the \
             source's `label_rows = {}`; if row {1} is the header, `header_row = {1}`; if it is data, \
             `label_rows = 0`.",
            last + 1 - details.start,
            last + 1
        )))
    }

    fn first_column(&self) -> usize {
        self.profiles.iter().position(Profile::is_used).unwrap_or(0)
    }

    /// The first of `rows`, if they start with words or nothing where the others have dates.
    fn rows_before_dates(&self, rows: Range<usize>) -> Option<Range<usize>> {
        let label =
            |row: usize| self.sample[row].get(self.first_column()).map_or("", String::as_str);
        let is_dated = |row: &usize| DatedHeading::of(label(*row)).is_some();
        let details = rows.start..rows.clone().find(is_dated)?;
        let filled_rows = details.clone().filter(|&row| filled(&self.sample[row]) > 0);
        let labels: Vec<Content> =
            filled_rows.map(|row| Content::of(label(row), self.options)).collect();
        if labels.is_empty() || labels.contains(&Content::Figure) {
            return None;
        }
        let data = (details.end..self.sample.len()).filter(|&row| self.is_wide(row));
        let (dated, others): (Vec<usize>, Vec<usize>) = data.partition(is_dated);
        let are_details = match labels.contains(&Content::Words) {
            true => dated.len() >= 5 * others.len(),
            // Otherwise they may be data that lack a date, as later rows do.
            false => {
                others.is_empty()
                    && labels.len() <= 3
                    && details.clone().all(|row| label(row).is_empty())
            }
        };
        (are_details && dated.len() >= 2).then_some(details)
    }

    /// Whether any of `details` has text, beside its label, above a number of the rows that follow.
    fn has_text_above_numbers(&self, details: Range<usize>) -> bool {
        let holds = |row: &Vec<String>, column: usize, content: Content| {
            row.get(column).is_some_and(|cell| Content::of(cell, self.options) == content)
        };
        (self.first_column() + 1..self.profiles.len()).any(|column| {
            self.sample[details.clone()].iter().any(|row| holds(row, column, Content::Words))
                && self.sample[details.end..].iter().any(|row| holds(row, column, Content::Figure))
        })
    }

    /// The first of `rows`, as far as they have text in columns of numbers.
    fn rows_of_labels(&self, rows: Range<usize>) -> Range<usize> {
        let is_label = |&row: &usize| {
            let Tally { figures, words } = self.tally(row);
            words >= 2 && 2 * words >= figures
                || words == 1 && figures == 0 && self.lacks_label(row)
        };
        if !rows.clone().next().is_some_and(|first| is_label(&first)) {
            return rows.start..rows.start;
        }
        // Between labels there may be rows that are empty, or have a single remark.
        let before_data =
            rows.clone().take_while(|row| is_label(row) || self.tally(*row).figures == 0);
        rows.start..before_data.filter(is_label).last().map_or(rows.start, |last| last + 1)
    }
}
