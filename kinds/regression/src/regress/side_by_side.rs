//! The regression table of a paper, with a column for each fit.

use indexmap::{IndexMap, IndexSet};
use isard_common::formula::ErrorForm;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Table, Value};

use super::labels::Labels;
use super::models::Settings;
use super::prepared::PreparedModel;
use crate::fitting::{Estimator, describe_errors, listed};

/// The most columns where they are models or horizons. Groups get fewer, as in other kinds.
const MAX_COLUMNS: usize = 96;
const MAX_GROUP_COLUMNS: usize = 24;
const STATISTICS: [(&str, &str); 5] = [
    ("n", "Observations"),
    ("clusters", "Clusters"),
    ("r2", "R²"),
    ("r2_within", "Within R²"),
    ("r2_pseudo", "Pseudo-R²"),
];

pub(super) struct SideBySide<'a> {
    pub(super) by: &'a [String],
    /// `by`, then `model` and `horizon` where the job has them.
    pub(super) keys: &'a [String],
    pub(super) models: &'a [PreparedModel],
    pub(super) settings: &'a [Settings<'a>],
    pub(super) labels: &'a Labels<'a>,
    /// Whether it will be set beside other sweep points' tables, whose estimators may differ.
    pub(super) is_swept: bool,
}

/// A fit: its heading, its model, and its row of `fit`.
struct Column<'a> {
    heading: String,
    model: &'a PreparedModel,
    row: usize,
}

/// The rows under the estimates, by their labels.
type Footer = IndexMap<String, Vec<Value>>;

impl<'a> SideBySide<'a> {
    pub(super) fn table(
        &self,
        coefficients: &Table,
        fit: &Table,
        diagnostics: Option<&Table>,
    ) -> Exhibit {
        let columns = self.columns(fit);
        let mut seen = IndexSet::new();
        let (mut rows, mut headings, mut terms) = (Vec::new(), Vec::new(), Vec::new());
        for row in 0..coefficients.rows() {
            let term = text(coefficients, "term", row);
            let (Some(column), Some(mut label)) =
                (columns.get(&self.key(coefficients, row)), self.labels.of_term(&term))
            else {
                continue;
            };
            // Terms of different models may share a label and so a row, but not two of one model.
            if !self.labels.given.is_empty() && !seen.insert((column.row, label.clone())) {
                label = format!("{label} ({term})");
            }
            rows.push(row as u32);
            headings.push(column.heading.as_str());
            terms.push(label);
        }
        let mut body = Table::new().with("column", headings).with("term", terms);
        for name in ["estimate", "std_error", "p_value"] {
            coefficients.get(name).inspect(|cells| body.set(name, cells.take(&rows)));
        }

        let mut footer = self.effects(&columns);
        for (name, label) in
            STATISTICS.into_iter().filter(|(name, _)| !self.by.iter().any(|key| key == name))
        {
            let cell = |column: &Column| {
                fit.get(name).map_or(Value::Missing, |cells| cells.get(column.row))
            };
            footer.insert(label.into(), columns.values().map(cell).collect());
        }
        diagnostics
            .inspect(|diagnostics| self.add_first_stages(&mut footer, &columns, diagnostics));
        let caption = self.add_methods(&mut footer, &columns);
        let names: Vec<String> = (0..footer.len()).map(|at| at.to_string()).collect();
        let all = Table::new().with(
            "column",
            columns.values().map(|column| column.heading.as_str()).collect::<Vec<_>>(),
        );
        let cells = names
            .iter()
            .zip(footer.values())
            .fold(all, |all, (name, cells)| all.with(name, cells.clone()));
        Rows::of(&body)
            .regression("column")
            .every_term(if self.by.is_empty() { MAX_COLUMNS } else { MAX_GROUP_COLUMNS })
            .footer(
                &Rows::of(&cells),
                names
                    .iter()
                    .zip(footer.keys())
                    .map(|(name, label)| (name.as_str(), label.as_str())),
            )
            .table("regression", "Estimates")
            .with_caption(caption)
    }

    fn key(&self, table: &Table, row: usize) -> Vec<String> {
        self.keys.iter().map(|name| text(table, name, row)).collect()
    }

    fn columns(&self, fit: &Table) -> IndexMap<Vec<String>, Column<'a>> {
        let is_named = self.models[0].model.name.is_some();
        let column = |row: usize| {
            let key = self.key(fit, row);
            let (group, rest) = key.split_at(self.by.len());
            let (name, horizon) = rest.split_at(usize::from(is_named));
            let number =
                self.models.iter().position(|own| own.model.name.as_ref() == name.first())?;
            let numeral = (number + 1).to_string();
            let mut words =
                Vec::from_iter((is_named || key.is_empty()).then(|| format!("({numeral})")));
            words.extend(name.iter().filter(|name| **name != numeral).cloned());
            words.extend(self.by.iter().zip(group).map(|(by, value)| match value.parse::<f64>() {
                Ok(_) => format!("{by} = {value}"),
                Err(_) => value.clone(),
            }));
            words.extend(horizon.iter().map(|horizon| format!("h = {horizon}")));
            let model = &self.models[number];
            let heading = format!(
                "{}\n{}",
                self.labels.of(&model.outcome).replace('\n', " "),
                words.join(" ")
            );
            Some((key, Column { heading, model, row }))
        };
        (0..fit.rows()).filter(|&row| text(fit, "n", row) != "0").filter_map(column).collect()
    }

    fn effects(&self, columns: &IndexMap<Vec<String>, Column>) -> Footer {
        let mut footer = Footer::new();
        for (at, column) in columns.values().enumerate() {
            for effect in &column.model.effects {
                footer
                    .entry(self.labels.of_effect(effect))
                    .or_insert_with(|| vec![Value::Missing; columns.len()])[at] = "Yes".into();
            }
        }
        footer
    }

    fn add_first_stages(
        &self,
        footer: &mut Footer,
        columns: &IndexMap<Vec<String>, Column>,
        diagnostics: &Table,
    ) {
        for row in (0..diagnostics.rows())
            .filter(|&row| text(diagnostics, "test", row) == "first_stage_wald")
        {
            let (Some(at), Some(statistics)) =
                (columns.get_index_of(&self.key(diagnostics, row)), diagnostics.get("statistic"))
            else {
                continue;
            };
            let label =
                format!("First-stage Wald, {}", self.labels.of(&text(diagnostics, "term", row)));
            footer.entry(label).or_insert_with(|| vec![Value::Missing; columns.len()])[at] =
                statistics.get(row);
        }
    }

    /// The estimator and the errors get a row where models differ in them, and else a sentence.
    fn add_methods(&self, footer: &mut Footer, columns: &IndexMap<Vec<String>, Column>) -> String {
        let of = |model: &PreparedModel| &self.settings[model.model.entry];
        let estimator = |model: &PreparedModel| match of(model).estimator {
            Estimator::Ols if model.has_instruments => "2SLS".to_owned(),
            Estimator::Ols => "OLS".into(),
            Estimator::Ppml => "PPML".into(),
            Estimator::Logit => "Logit".into(),
            Estimator::Probit => "Probit".into(),
        };
        let errors = |model: &PreparedModel| match &of(model).errors.form {
            ErrorForm::Robust => "Robust".to_owned(),
            ErrorForm::Clustered(ways) => format!("By {}", self.labels.of(&listed(ways, " and "))),
            _ => of(model).errors.text.trim().to_owned(),
        };
        let first = &self.models[0];
        let method = format!("Fitted by {}.", of(first).estimator.method(first.has_instruments));
        let mut sentences = Vec::new();
        type Describe<'a> = &'a dyn Fn(&PreparedModel) -> String;
        let rows: [(_, Describe, _, _); 2] = [
            ("Estimator", &estimator, method, self.is_swept),
            ("Errors", &errors, describe_errors(&of(first).errors), false),
        ];
        for (label, cell, sentence, may_differ) in rows {
            if may_differ || self.models.iter().any(|model| cell(model) != cell(first)) {
                footer.insert(
                    label.into(),
                    columns.values().map(|column| cell(column.model).into()).collect(),
                );
            } else {
                sentences.push(sentence);
            }
        }
        sentences.join(" ")
    }
}

fn text(table: &Table, column: &str, row: usize) -> String {
    table.get(column).map(|cells| cells.get(row).to_string()).unwrap_or_default()
}
