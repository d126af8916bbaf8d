//! `kind = "aggregate"`: weighted statistics by group.

mod example;
mod exhibits;
mod prepare;
mod spec;
mod statistic;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use isard_tables::exhibit::Exhibit;
use isard_tables::{Scope, Table};
use serde::Serialize;

use self::prepare::{Batch, Prepared, Summary};
use self::spec::Spec;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

pub(crate) struct Aggregate;

impl Kind for Aggregate {
    const NAME: &'static str = "aggregate";
    const SUMMARY: &'static str = "Weighted sums, means, quantiles and Gini coefficients by group";
    const VERSION: u32 = 1;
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
        Outline::default().table(
            "aggregate",
            prepared.groups,
            job.spec.data.by.len() + job.spec.statistics.len(),
        )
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
    batch: Ref<Batch>,
    rows: usize,
    calls: Vec<Summary>,
    statistics: IndexMap<String, String>,
    parameters: IndexMap<String, f64>,
}

impl Step for Summarise {
    const STAGE: &'static str = "aggregate";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        3e-8 * (self.rows * self.calls.len().max(1)) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let batch = reader.get(self.batch)?;
        let mut results = Table::of_rows(batch.sizes.len());
        for call in &self.calls {
            let mut end = 0;
            let values = batch.sizes.iter().map(|size| {
                end += size;
                let rows = end - size..end;
                call.function
                    .apply(&batch.arguments[call.argument][rows.clone()], &batch.weights[rows])
            });
            results.set(&call.text, values.collect::<Vec<_>>());
        }
        let scope = Scope::new(&results, &self.parameters);
        let (mut table, mut warnings) = (batch.keys.clone(), Vec::new());
        for (name, text) in &self.statistics {
            let statistic = statistic::parse(text)?.0;
            let value = match scope.evaluate(&statistic)? {
                // Only `numbers` takes a sum that has overflowed for a fault.
                value if value.column.as_numbers().is_some() => scope.numbers(&statistic)?,
                text => text,
            };
            if let Some(fault) = value.faults.first() {
                let (group, others) = (Group::at(&batch.keys, fault.row), value.faults.len() - 1);
                let place =
                    if group.keys.is_empty() { String::new() } else { format!(" for {group}") };
                let others = if others > 0 { format!(" and {others} more") } else { String::new() };
                warnings.push(format!("`{name}` is empty{place}{others}: {fault}."));
            }
            table.set(name, value.column.into_owned());
        }
        Ok(Delivery::default().table("aggregate", table).warnings(warnings))
    }
}
