//! The names of one group's units and series, and the numbers by which its model knows them.

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::{Group, Panel};
use isard_engine::fault::choices;
use isard_models::vecm_gvar::{Combination, Error, Regressor, Term, UnitError, rank};
use isard_tables::{Column, Key, Period};
use ndarray::{ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use crate::var::SeriesNames;

/// The unit of the globals that no other owns, and of the variables' means by size.
pub(super) const DOMINANT: &str = "dominant";

/// Positions in [`Directory::units`] and [`Directory::variables`].
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Label {
    pub(super) unit: usize,
    pub(super) variable: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Directory {
    pub(super) group: Group,
    pub(super) dates: Vec<Period>,
    /// Sorted, after merging, and then [`DOMINANT`], whether or not it has a series.
    pub(super) units: Vec<String>,
    /// For each unit but the dominant one.
    pub(super) sizes: Vec<f64>,
    pub(super) regions: Vec<Option<String>>,
    /// `[variables]`, and then `[globals]`.
    pub(super) variables: Vec<String>,
    pub(super) first_global: usize,
    /// The model's columns: its endogenous series, unit by unit, and then the foreign means.
    pub(super) columns: Vec<Label>,
    pub(super) series: usize,
}

/// Whether two spellings are one code, as `01001` and `1001` are.
pub(super) fn same_code(one: &str, other: &str) -> bool {
    one == other || Key::text(one) == Key::text(other)
}

/// The position of a code, with its exact spelling preferred.
pub(super) fn position_of<'a>(
    codes: impl Iterator<Item = &'a String> + Clone,
    code: &str,
) -> Option<usize> {
    let mut similar = codes.clone();
    { codes }.position(|own| own == code).or_else(|| similar.position(|own| same_code(own, code)))
}

/// A unit's entry in a table such as `model.units`.
pub(super) fn entry_of<'a, T>(table: &'a IndexMap<String, T>, unit: &str) -> Option<&'a T> {
    position_of(table.keys(), unit).map(|index| &table[index])
}

/// The section of the job that holds a unit's own settings.
pub(super) fn section_of(unit: &str) -> String {
    if unit == DOMINANT { "model.dominant".to_owned() } else { format!("model.units.{unit}") }
}

/// The refusal of a name that is not among `known`. `sort` is such as `unit`.
pub(super) fn unknown<'a>(
    key: &str,
    (sort, name): (&str, &str),
    known: impl IntoIterator<Item = &'a String>,
) -> Fault {
    let known: indexmap::IndexSet<&str> = known.into_iter().map(String::as_str).collect();
    let hint = choices(name, &Vec::from_iter(known));
    Fault::key(key, format!("names `{name}`, which is no {sort} of the model. {hint}"))
}

impl Directory {
    pub(super) fn dominant(&self) -> usize {
        self.units.len() - 1
    }

    /// The units that have a model.
    pub(super) fn modelled(&self) -> &[String] {
        &self.units[..=self.columns[self.series - 1].unit]
    }

    pub(super) fn unit_of(&self, column: usize) -> &str {
        &self.units[self.columns[column].unit]
    }

    pub(super) fn variable_of(&self, column: usize) -> &str {
        &self.variables[self.columns[column].variable]
    }

    /// The series that pass a test.
    pub(super) fn series_where(&self, test: impl Fn(Label) -> bool) -> Vec<usize> {
        (0..self.series).filter(|&series| test(self.columns[series])).collect()
    }

    /// The column of a unit's foreign mean.
    pub(super) fn mean(&self, label: Label) -> Option<usize> {
        (self.series..self.columns.len()).find(|&column| self.columns[column] == label)
    }

    /// The series that `US.r` stands for, or `r` in every unit.
    pub(super) fn matching(&self, address: &str) -> Vec<usize> {
        let (unit, variable) = match address.rsplit_once('.') {
            Some((unit, variable)) => (Some(position_of(self.units.iter(), unit)), variable),
            None => (None, address),
        };
        self.series_where(|label| {
            self.variables[label.variable] == variable
                && unit.is_none_or(|at| at == Some(label.unit))
        })
    }

    pub(super) fn is_in(&self, series: usize, region: &str) -> bool {
        let own = self.regions.get(self.columns[series].unit).and_then(Option::as_ref);
        own.is_some_and(|own| same_code(own, region))
    }

    /// The series with their units' shares by size.
    pub(super) fn shares(&self, series: &[usize]) -> Combination {
        let size =
            |series: usize| self.sizes.get(self.columns[series].unit).copied().unwrap_or(1.0);
        let total: f64 = series.iter().map(|&series| size(series)).sum();
        series.iter().map(|&series| (series, size(series) / total)).collect()
    }

    /// The names of the series, and then of variables that stand without a unit.
    pub(super) fn series_names(&self, unitless: impl Iterator<Item = usize>) -> SeriesNames {
        let own = self.columns[..self.series]
            .iter()
            .map(|label| (Some(label.unit as u32), label.variable));
        let (units, variables): (Vec<_>, _) = own
            .chain(unitless.map(|variable| (None, variable)))
            .map(|(unit, variable)| (unit, self.variables[variable].clone()))
            .unzip();
        SeriesNames { units: Column::from(self.units.clone()).take_or_missing(&units), variables }
    }

    /// One variable in the units that have it, from `values` by series and date.
    pub(super) fn panel_of(&self, values: ArrayView2<f64>, variable: usize) -> Panel {
        let series = self.series_where(|label| label.variable == variable);
        Panel {
            group: self.group.clone(),
            units: series.iter().map(|&series| self.unit_of(series)).collect::<Vec<_>>().into(),
            dates: self.dates.clone(),
            values: values.select(Axis(0), &series).insert_axis(Axis(2)),
        }
    }

    /// Such as `y`, `poil` or `y.star`.
    pub(super) fn column_name(&self, column: usize) -> String {
        let variable = self.variable_of(column);
        if column < self.series { variable.to_owned() } else { format!("{variable}.star") }
    }

    /// The name of a term in a relation, which needs no lag.
    pub(super) fn long_run_name(&self, term: Term) -> String {
        match term.column() {
            Some(column) => self.column_name(column),
            None => self.regressor_name(Regressor::Term(term)),
        }
    }

    pub(super) fn regressor_name(&self, regressor: Regressor) -> String {
        match regressor {
            Regressor::Relation(index) => format!("relation{}", index + 1),
            Regressor::Term(Term::Intercept) => "intercept".to_owned(),
            Regressor::Term(Term::Trend) => "trend".to_owned(),
            Regressor::Term(Term::Level { column, lag }) => {
                format!("{}.l{lag}", self.column_name(column))
            }
            Regressor::Term(Term::Change { column, lag }) => {
                format!("{}.d{lag}", self.column_name(column))
            }
        }
    }

    /// The cause and the remedy, in the job's words.
    pub(super) fn explain(&self, error: Error) -> String {
        let place = self.group.after("in");
        let (unit, cause) = match error {
            Error::Unit { unit, cause } => (&self.units[unit], cause),
            Error::Singular => {
                return format!(
                    "The units' equations{place} do not determine the series, because G₀ is \
                     singular: some series move one for one with each other's foreign means. Take \
                     that variable out of one unit's `foreign`, as is usual for the largest."
                );
            }
            Error::NotPositiveDefinite => {
                return format!(
                    "The residuals' covariance{place} is not positive definite, as happens when \
                     the series ({}) outnumber the dates. Set `shrinkage = \"estimated\"`, or \
                     raise it, in `[responses]` for shocks and in `[bootstrap]` for whitened \
                     draws.",
                    self.series
                );
            }
            Error::Numerical(cause) => {
                return format!("The model{place} cannot be solved: {cause}.");
            }
        };
        let section = section_of(unit);
        match cause {
            UnitError::TooFewDates { dates, needed } => format!(
                "The model of {unit}{place} has {dates} dates after its lags, and its regressors \
                 need {needed}. Use fewer `lags`, a lower `max_lags` or fewer variables, in \
                 `[model]` or `{section}`, or a longer sample."
            ),
            UnitError::Collinear(regressor) => format!(
                "In the model of {unit}{place}, `{}` is collinear with the terms before it. Leave \
                 that variable out of the `domestic`, `foreign` or `feedback` list of \
                 `{section}`.",
                self.regressor_name(regressor)
            ),
            UnitError::NotNormalisable => format!(
                "The relations of {unit}{place} cannot be solved for its first series. Reorder \
                 `[variables]`, or lower `{section}.rank`."
            ),
            UnitError::NoCriticalValues => format!(
                "The rank of {unit}{place} cannot be chosen, since the tests have critical values \
                 for at most {} domestic and {} foreign series. Give `{section}.rank` as a \
                 number.",
                rank::MOST_TRENDS,
                rank::MOST_FOREIGN
            ),
        }
    }

    pub(super) fn refusal(&self, error: Error) -> Fault {
        Fault::refused(self.explain(error))
    }
}
