//! `kind = "aggregate"`: weighted statistics by group.

mod example;
mod exhibits;
mod prepare;
mod spec;
mod statistic;
#[cfg(test)]
mod tests;

use std::fmt::Display;

use indexmap::IndexMap;
use isard_tables::exhibit::Exhibit;
use isard_tables::{Scope, Table};
use serde::Serialize;

use self::prepare::{Groups, Prepared, Summary};
use self::spec::Spec;
use self::statistic::Function;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{ColumnType, Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

pub(crate) struct Aggregate;

impl Kind for Aggregate {
    const NAME: &'static str = "aggregate";
    const SUMMARY: &'static str = "Weighted sums, means, quantiles and Gini coefficients by group";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[StepType::of::<Summarise>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.table].into_iter().chain(spec.data.crosswalk_tables()).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        for &(batch, rows) in &prepared.batches {
            let (calls, statistics) = (prepared.calls.clone(), job.spec.statistics.clone());
            // A batch holds many groups, so the step writes their columns itself.
            planner.deliver(
                &Group::default(),
                Summarise { batch, rows, calls, statistics, parameters: job.parameters.clone() },
            );
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let mut columns = Columns::new().keys(&*job.spec.data.by);
        for (name, text) in &job.spec.statistics {
            let is_count =
                |call: &Summary| call.function == Function::Count && call.text == text.trim();
            let holds = if prepared.calls.iter().any(is_count) {
                ColumnType::Count
            } else {
                ColumnType::Number
            };
            columns = columns.key(name, holds);
        }
        Outline::default().table("aggregate", prepared.groups, columns)
    }

    fn exhibits(job: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        Ok(results
            .table("aggregate")?
            .map_or_else(Vec::new, |table| exhibits::of(&job.spec, &table)))
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

#[derive(Serialize)]
struct Summarise {
    batch: Ref<Groups>,
    rows: usize,
    calls: Vec<Summary>,
    statistics: IndexMap<String, String>,
    parameters: IndexMap<String, f64>,
}

impl Step for Summarise {
    const STAGE: &'static str = "aggregate";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        3e-8 * (self.rows * self.calls.len().max(1)) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let batch = reader.get(self.batch)?;
        let mut results = Table::of_rows(batch.sizes.len());
        let mut warnings = Vec::new();
        for call in &self.calls {
            let (mut end, mut values, mut undefined) = (0, Vec::new(), Vec::new());
            for (group, size) in batch.sizes.iter().enumerate() {
                isard_stop::check();
                let rows = end..end + size;
                let cells = &batch.arguments[call.argument][rows.clone()];
                let value = call.function.apply(cells, &batch.weights[rows]);
                if call.function == Function::Gini
                    && value.is_nan()
                    && cells.iter().any(|cell| !cell.is_nan())
                {
                    undefined.push(group);
                }
                values.push(value);
                end += size;
            }
            if let Some(&first) = undefined.first() {
                let cause = "the weighted sum of its values is not positive";
                warnings.push(empty(&call.text, &batch.keys, first, undefined.len(), cause));
            }
            results.set(&call.text, values);
        }
        let scope = Scope::new(&results, &self.parameters);
        let mut table = batch.keys.clone();
        for (name, text) in &self.statistics {
            let statistic = statistic::parse(text)?.0;
            let value = match scope.evaluate(&statistic)? {
                // Only `numbers` takes a sum that has overflowed for a fault.
                value if value.column.as_numbers().is_some() => scope.numbers(&statistic)?,
                text => text,
            };
            if let Some(fault) = value.faults.first() {
                warnings.push(empty(name, &batch.keys, fault.row, value.faults.len(), fault));
            }
            table.set(name, value.column.into_owned());
        }
        Ok(Delivery::default().table("aggregate", table).warnings(warnings))
    }
}

/// Says that `name` is empty in `count` groups, the first of which is a row of `keys`.
fn empty(name: &str, keys: &Table, first: usize, count: usize, cause: impl Display) -> String {
    let group = Group::at(keys, first);
    let place = group.after("for");
    let others = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
    format!("`{name}` is empty{place}{others}: {cause}.")
}
