//! The regression table of a paper.

use super::field::{Field, Groups};
use super::rows::cell;
use super::{Body, Cell, Exhibit, Grid, Names, Rows, shown_note};

const MAX_TERMS: usize = 30;
const MAX_MODELS: usize = 24;
/// Each level of significance, with the two-sided critical value of the normal distribution.
const LEVELS: [(f64, f64); 3] =
    [(0.1, 1.644_853_627), (0.05, 1.959_963_985), (0.01, 2.575_829_304)];

/// A regression table in the making. [`Rows::regression`] starts it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Regression<'a> {
    rows: Rows<'a>,
    models: Vec<String>,
    terms: Vec<String>,
    footer: Vec<Statistic<'a>>,
    most_terms: usize,
    most_models: usize,
}

#[derive(Clone, Debug)]
struct Statistic<'a> {
    rows: Rows<'a>,
    column: String,
    label: String,
}

impl<'a> Rows<'a> {
    /// Starts a table in the style of a paper, with a column for each value of `models`. It reads
    /// `term`, `estimate` and, where the table has them, `std_error` and `p_value`.
    pub fn regression(self, models: impl Names) -> Regression<'a> {
        Regression::new(self, models.names())
    }
}

impl<'a> Regression<'a> {
    pub(super) fn new(rows: Rows<'a>, models: Vec<String>) -> Self {
        Self {
            rows,
            models,
            terms: vec!["term".to_owned()],
            footer: Vec::new(),
            most_terms: MAX_TERMS,
            most_models: MAX_MODELS,
        }
    }

    /// The columns that name the table's rows, in place of `term`.
    pub fn terms(mut self, columns: impl Names) -> Self {
        self.terms = columns.names();
        self
    }

    /// Adds rows under the estimates, each a column of `fit` and its label. A model takes the
    /// first row of `fit` that has its keys. A column that `fit` lacks is skipped.
    pub fn footer<'s>(
        mut self,
        fit: &Rows<'a>,
        statistics: impl IntoIterator<Item = (&'s str, &'s str)>,
    ) -> Self {
        self.footer.extend(statistics.into_iter().map(|(column, label)| Statistic {
            rows: fit.clone(),
            column: column.to_owned(),
            label: label.to_owned(),
        }));
        self
    }

    /// Cuts no term, and shows up to this many columns.
    pub fn every_term(self, most_models: usize) -> Self {
        Self { most_terms: usize::MAX, most_models, ..self }
    }

    /// Up to 30 terms and 24 models, unless [`every_term`](Self::every_term) says otherwise.
    pub fn table(self, name: &str, title: &str) -> Exhibit {
        let (grid, notes) = self.grid().unwrap_or_else(|cause| (Grid::default(), vec![cause]));
        Exhibit::new(name, title, &notes, Body::Table(grid))
    }

    fn grid(&self) -> Result<(Grid, Vec<String>), String> {
        let rows = self.rows.selected()?;
        let model_fields = self.rows.fields(&self.models)?;
        let models = Groups::with_names(&model_fields, rows);
        let terms = Groups::of(&self.rows.fields(&self.terms)?, rows);
        let estimate = self.rows.field("estimate")?;
        let [std_error, p_value] = ["std_error", "p_value"].map(|name| self.rows.field(name).ok());

        let shown = &models.labels[..models.labels.len().min(self.most_models)];
        let blank_row = |term: &String| {
            let blanks = std::iter::repeat_n(Cell::Empty, shown.len());
            std::iter::once(Cell::Text(term.clone())).chain(blanks).collect::<Vec<_>>()
        };
        let mut body: Vec<_> = terms.labels.iter().take(self.most_terms).map(blank_row).collect();
        for (index, &row) in rows.iter().enumerate() {
            let line = body.get_mut(terms.of_row[index]);
            if let Some(cell) = line.and_then(|line| line.get_mut(1 + models.of_row[index])) {
                let read = |field: Option<Field>| field.map(|field| field.number(row));
                *cell = estimate_cell(estimate.number(row), read(std_error), read(p_value));
            }
        }

        let heading = |label: &String| match label.strip_prefix("model = ") {
            Some(number) if self.models.len() == 1 => format!("({number})"),
            _ if label.is_empty() => "Estimate".to_owned(),
            _ => label.clone(),
        };
        let header = std::iter::once(String::new()).chain(shown.iter().map(heading)).collect();
        let footer =
            self.footer.iter().filter_map(|line| line.cells(&self.models, shown)).collect();
        let stars =
            ["* p < 0.1", "** p < 0.05", "*** p < 0.01"].map(|it| it.replace(' ', "\u{a0}"));
        let key = format!("Standard errors are in parentheses. {}.", stars.join(", "));
        let notes = [
            std_error.map(|_| key),
            shown_note(self.most_terms, terms.labels.len(), "terms"),
            shown_note(self.most_models, models.labels.len(), "columns"),
        ];
        Ok((Grid { header, rows: body, footer }, notes.into_iter().flatten().collect()))
    }
}

impl Statistic<'_> {
    /// `None` if no model has a value.
    fn cells(&self, keys: &[String], models: &[String]) -> Option<Vec<Cell>> {
        let (rows, field) = (self.rows.selected().ok()?, self.rows.field(&self.column).ok()?);
        let groups = Groups::with_names(&self.rows.fields(keys).ok()?, rows);
        let value = |model: &String| {
            let index = groups.of_row.iter().position(|&group| groups.labels[group] == *model);
            index.map_or(Cell::Empty, |index| cell(field, rows[index]))
        };
        let label = std::iter::once(Cell::Text(self.label.clone()));
        let cells: Vec<Cell> = label.chain(models.iter().map(value)).collect();
        cells[1..].iter().any(|cell| *cell != Cell::Empty).then_some(cells)
    }
}

/// Stars follow the p-value if there is one, and otherwise the normal distribution.
fn estimate_cell(value: f64, std_error: Option<f64>, p_value: Option<f64>) -> Cell {
    if value.is_nan() {
        return Cell::Empty;
    }
    let std_error = std_error.filter(|error| error.is_finite());
    let passes = |&&(level, critical): &&(f64, f64)| match (p_value, std_error) {
        (Some(p_value), _) => p_value < level,
        (None, Some(error)) => value.abs() > critical * error,
        (None, None) => false,
    };
    Cell::Estimate { value, std_error, stars: LEVELS.iter().filter(passes).count() as u8 }
}
