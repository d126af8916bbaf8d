//! The rows that a counterfactual's expressions see, and the shock that they give.
//!
//! Every column is kept, since the expressions may change at each sweep point.

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::Frame;
use isard_models::simd;
use isard_models::trade::{ByPair, Shock};
use isard_tables::{Expr, Scope, Table};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::keyed::{Bound, Labels};
use super::spec::Counterfactual;

/// What `[columns]` defines, by name.
pub(super) type Definitions = IndexMap<String, String>;
pub(super) type Parameters = IndexMap<String, f64>;

#[derive(Serialize, Deserialize)]
pub(super) struct Variables {
    pub(super) table: Table,
    /// Entries of `[columns]` that could not be computed, with the refusal for whoever uses one.
    pub(super) unusable: IndexMap<String, String>,
}

impl Variables {
    /// The frame's own columns, and the entries of `[columns]` that are made of them.
    pub(super) fn of(frame: &Frame, definitions: &Definitions) -> Self {
        let (mut table, mut unusable) = (Table::of_rows(frame.rows()), IndexMap::new());
        let defined = definitions.keys().map(String::as_str).filter(|name| frame.has(name));
        for name in frame.names().into_iter().chain(defined) {
            match frame.column(name) {
                Ok(column) => table.set(name, column),
                Err(error) => drop(unusable.insert(name.to_owned(), error.to_string())),
            }
        }
        Self { table, unusable }
    }

    /// A number within `bound` for each row, which `locate` describes.
    fn numbers(
        &self,
        (key, expression, bound): (&str, &Expr, Bound),
        parameters: &Parameters,
        locate: impl Fn(usize) -> String,
    ) -> Result<Vec<f64>, Fault> {
        for name in expression.names() {
            if let Some(refusal) = self.unusable.get(name) {
                return Err(Fault::refused(refusal));
            }
            if parameters.contains_key(name) && self.table.get(name).is_some() {
                let complaint = "is also a column. Rename the parameter.";
                return Err(Fault::key(format!("parameters.{name}"), complaint));
            }
        }
        let scope = Scope::new(&self.table, parameters).with_vector_math(simd::exp, simd::ln);
        let value = (scope.numbers(expression))
            .map_err(|error| Fault::key(key, format_args!("cannot be evaluated: {error}")))?;
        if let Some((row, state)) = bound.breach(value.column.as_numbers().unwrap_or_default()) {
            let fault = value.faults.iter().find(|fault| fault.row == row);
            let state = fault.map_or(state, |fault| format!("has no value: {fault}"));
            return Err(Fault::key(key, format_args!("{} {state}.", locate(row))));
        }
        Ok(value.column.into_owned().into_numbers().unwrap_or_default())
    }
}

/// The flows or pairs between distinct places whose value or openness is positive.
#[derive(Serialize, Deserialize)]
pub(super) struct Routes {
    pub(super) variables: Variables,
    /// Each row's position by industry, destination and origin.
    pub(super) cells: Vec<u32>,
    /// If not, a row holds for every industry.
    pub(super) by_industry: bool,
}

impl Routes {
    /// From a value for each row.
    pub(super) fn by_pair(&self, values: &[f64], labels: &Labels) -> ByPair {
        let pairs = labels.places.len().pow(2);
        let mut all = vec![Vec::new(); labels.industries.len()];
        for (&cell, &value) in self.cells.iter().zip(values).filter(|(_, value)| **value != 0.0) {
            let industry = &mut all[cell as usize / pairs];
            if industry.is_empty() {
                *industry = vec![0.0; pairs];
            }
            industry[cell as usize % pairs] = value;
        }
        ByPair(if self.by_industry {
            all
        } else {
            vec![all.swap_remove(0); labels.industries.len()]
        })
    }
}

/// All that a shock is evaluated on.
#[derive(Serialize, Deserialize)]
pub(super) struct Exposure {
    pub(super) labels: Labels,
    pub(super) routes: Routes,
    /// A row for each place and industry.
    pub(super) producers: Variables,
}

impl Exposure {
    pub(super) fn shock(
        &self,
        Counterfactual { effect, tariff, scale }: &Counterfactual,
        parameters: &Parameters,
        coefficient: f64,
    ) -> Result<Shock, Fault> {
        let Self { labels, routes, producers } = self;
        let (places, industries) = (labels.places.len(), labels.industries.len());
        let industry = |position: usize| match industries {
            1 => String::new(),
            _ => format!(" in industry {}", labels.industries.get(position)),
        };
        let route = |row: usize| {
            let cell = routes.cells[row] as usize;
            let [from, to] =
                [cell % places, cell / places % places].map(|at| labels.places.get(at));
            let within =
                if routes.by_industry { industry(cell / places / places) } else { String::new() };
            format!("from {from} to {to}{within}")
        };
        let on_routes = |key, expression, bound| {
            isard_stop::check();
            routes.variables.numbers((key, expression, bound), parameters, route)
        };
        let mut shock = Shock { coefficient, ..Shock::default() };
        if let Some(effect) = effect {
            let effects = on_routes("counterfactual.effect", effect, Bound::Any)?;
            shock.effect = routes.by_pair(&effects, labels);
        }
        if let Some(tariff) = tariff {
            let tariffs = on_routes("counterfactual.tariff", tariff, Bound::Tariff)?;
            shock.tariffs = Some(routes.by_pair(&tariffs, labels));
        }
        if let Some(cost) = &scale.trade_cost {
            let mut logs = on_routes("counterfactual.scale.trade_cost", cost, Bound::Positive)?;
            simd::ln(&mut logs);
            shock.log_cost = routes.by_pair(&logs, labels);
        }
        if let Some(factor) = &scale.productivity {
            let producer = |row: usize| {
                format!("for {}{}", labels.places.get(row / industries), industry(row % industries))
            };
            let asked = ("counterfactual.scale.productivity", factor, Bound::Positive);
            let mut logs = producers.numbers(asked, parameters, producer)?;
            simd::ln(&mut logs);
            let logs = Array2::from_shape_vec((places, industries), logs);
            shock.log_productivity = Some(logs.expect("a row for each place and industry"));
        }
        Ok(shock)
    }
}
