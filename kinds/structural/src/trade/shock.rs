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
        let (places, industries) = (labels.places.len(), labels.industries.len());
        let pairs = (places * places) as u32;
        let mut all = vec![Vec::new(); industries];
        for (&cell, &value) in self.cells.iter().zip(values).filter(|(_, value)| **value != 0.0) {
            let industry = &mut all[(cell / pairs) as usize];
            if industry.is_empty() {
                *industry = vec![0.0; pairs as usize];
            }
            industry[(cell % pairs) as usize] = value;
        }
        if !self.by_industry {
            all = vec![all.swap_remove(0); industries];
        }
        // An industry without values has no matrix.
        let matrix = |cells| Array2::from_shape_vec((places, places), cells).ok();
        ByPair(all.into_iter().map(matrix).collect())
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

/// A counterfactual's expressions, each with a number for each of its rows.
pub(super) struct Evaluated {
    effects: Option<Vec<f64>>,
    tariffs: Option<Vec<f64>>,
    trade_costs: Option<Vec<f64>>,
    productivity: Option<Vec<f64>>,
}

impl Exposure {
    /// Refuses a value that is missing or out of bounds.
    pub(super) fn evaluate(
        &self,
        Counterfactual { effect, tariff, scale }: &Counterfactual,
        parameters: &Parameters,
    ) -> Result<Evaluated, Fault> {
        let on_routes = |key, expression: &Option<Expr>, bound| {
            isard_stop::check();
            let numbers = expression.as_ref().map(|expression| {
                let asked = (key, expression, bound);
                self.routes.variables.numbers(asked, parameters, |row| self.route(row))
            });
            numbers.transpose()
        };
        let productivity = scale.productivity.as_ref().map(|factor| {
            let asked = ("counterfactual.scale.productivity", factor, Bound::Positive);
            self.producers.numbers(asked, parameters, |row| self.producer(row))
        });
        Ok(Evaluated {
            effects: on_routes("counterfactual.effect", effect, Bound::Any)?,
            tariffs: on_routes("counterfactual.tariff", tariff, Bound::Tariff)?,
            trade_costs: on_routes(
                "counterfactual.scale.trade_cost",
                &scale.trade_cost,
                Bound::Positive,
            )?,
            productivity: productivity.transpose()?,
        })
    }

    pub(super) fn shock(
        &self,
        change: &Counterfactual,
        parameters: &Parameters,
        coefficient: f64,
    ) -> Result<Shock, Fault> {
        let Evaluated { effects, tariffs, trade_costs, productivity } =
            self.evaluate(change, parameters)?;
        let logs = |mut factors: Vec<f64>| {
            simd::ln(&mut factors);
            factors
        };
        let by_pair = |values: Vec<f64>| self.routes.by_pair(&values, &self.labels);
        let shape = (self.labels.places.len(), self.labels.industries.len());
        let by_producer = |values| {
            Array2::from_shape_vec(shape, values).expect("a row for each place and industry")
        };
        Ok(Shock {
            effect: effects.map(by_pair).unwrap_or_default(),
            coefficient,
            log_cost: trade_costs.map(logs).map(by_pair).unwrap_or_default(),
            tariffs: tariffs.map(by_pair),
            log_productivity: productivity.map(logs).map(by_producer),
        })
    }

    /// A row of `routes`, in words.
    fn route(&self, row: usize) -> String {
        let (cell, places) = (self.routes.cells[row] as usize, self.labels.places.len());
        let [from, to] =
            [cell % places, cell / places % places].map(|at| self.labels.places.get(at));
        let industry = self.routes.by_industry.then(|| self.within(cell / places / places));
        format!("from {from} to {to}{}", industry.unwrap_or_default())
    }

    /// A row of `producers`, in words.
    fn producer(&self, row: usize) -> String {
        let industries = self.labels.industries.len();
        format!("for {}{}", self.labels.places.get(row / industries), self.within(row % industries))
    }

    fn within(&self, industry: usize) -> String {
        match self.labels.industries.len() {
            1 => String::new(),
            _ => format!(" in industry {}", self.labels.industries.get(industry)),
        }
    }
}
