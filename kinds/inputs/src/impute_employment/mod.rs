//! Fills the suppressed cells of County Business Patterns.

mod codes;
mod example;
mod fill;
mod prepare;
mod spec;
#[cfg(test)]
mod tests;

use fill::{Fill, SUPPRESSION};
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Levels, Table};
use prepare::Prepared;
use spec::Spec;

pub(crate) struct ImputeEmployment;

impl Kind for ImputeEmployment {
    const NAME: &'static str = "impute-employment";
    const SUMMARY: &'static str = "County Business Patterns, with its suppressed cells filled";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[StepType::of::<fill::Fill>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.table]).chain(&spec.data.parents).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec.data, loader, slices)
    }

    fn plan(_: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        for &(ref group, counties, cells) in prepared {
            planner.deliver(group, Fill { counties, cells });
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let keys = Columns::new().keys(&*job.spec.data.by).codes(["fips", "naics"]);
        let columns = keys.numbers(["employment"]).flags(["imputed", "leaf"]);
        Outline::default().table("employment", prepared.iter().map(|batch| batch.2).sum(), columns)
    }

    fn exhibits(_: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let Some(batches) = results.table(SUPPRESSION)? else { return Ok(Vec::new()) };
        let digits = batches.column("digits")?;
        let levels = Levels::of(digits);
        let total = |name: &str| -> Result<Vec<f64>, Fault> {
            let values = batches.column(name)?.as_numbers().unwrap_or_default();
            Ok(levels
                .rows()
                .iter()
                .map(|rows| rows.iter().map(|&row| values[row as usize]).sum())
                .collect())
        };
        let share = |part: &str, whole: &str| -> Result<Vec<f64>, Fault> {
            Ok(total(part)?.iter().zip(total(whole)?).map(|(part, whole)| part / whole).collect())
        };
        let label = |&row: &u32| match digits.get(row as usize).to_string().as_str() {
            "0" => "County total".to_owned(),
            digits => format!("{digits} digits"),
        };
        let shares = ["Share of cells", "Share of employment"];
        let table = Table::new()
            .with("Industry code", levels.examples.iter().map(label).collect::<Vec<_>>())
            .with("Cells", total("cells")?)
            .with("Imputed cells", total("imputed_cells")?)
            .with(
                "Employment",
                total("employment")?.into_iter().map(f64::round).collect::<Vec<_>>(),
            )
            .with(shares[0], share("imputed_cells", "cells")?)
            .with(shares[1], share("imputed_employment", "employment")?);
        let chart = Rows::of(&table).plot("Industry code", shares).y_label("Share imputed");
        Ok(vec![
            chart
                .bars("imputed", "How much is imputed")
                .with_caption("By the detail of the industry code, over all counties."),
            Rows::of(&table)
                .table("cells", "Cells and employment")
                .with_caption("The shares are those that are imputed."),
        ])
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![
            ("job.toml", include_str!("example.toml").to_owned()),
            ("cbp.csv", example::counties()),
        ]
    }
}
