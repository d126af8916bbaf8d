//! Domestic flows between industries, from national use and import tables.

mod example;
mod prepare;
mod recast;
mod sheet;
mod spec;
#[cfg(test)]
mod tests;

use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Ref, Slices, StepType};
use isard_tables::Column;
use isard_tables::exhibit::{Exhibit, Rows};
use prepare::position;
use recast::{Recast, Years};
use serde::{Deserialize, Serialize};
use spec::{Model, Spec};

pub(crate) struct InputOutput;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    accounts: Ref<Years>,
    /// In the order of the accounts.
    years: Column,
    industries: Column,
}

impl Kind for InputOutput {
    const NAME: &'static str = "input-output";
    const SUMMARY: &'static str =
        "Domestic flows between industries, from national use and import tables";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[StepType::of::<recast::Recast>()];
    const LATE_KEYS: &'static [&'static str] =
        &["model.base", "model.real_estate", "model.equipment", "backcast.import_ratio"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(Spec { data, backcast, .. }: &Spec) -> Vec<&Sources> {
        let tables = data.uses.values().chain(data.imports.values());
        tables
            .chain([&data.industries])
            .chain(backcast.iter().map(|backcast| &backcast.uses))
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let (years, accounts) = prepare::read(&job.spec, loader)?;
        Ok(Prepared {
            accounts: slices.put(&accounts)?,
            years: years.into(),
            industries: accounts.industries,
        })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let Model { base, real_estate, equipment, .. } = &job.spec.model;
        require((0.0..=1.0).contains(equipment), "model.equipment", equipment, "from 0 to 1")?;
        let import_ratio = job.spec.backcast.as_ref().map_or(1.0, |backcast| backcast.import_ratio);
        require(
            (0.0..f64::INFINITY).contains(&import_ratio),
            "backcast.import_ratio",
            import_ratio,
            "0 or more",
        )?;
        let step = Recast {
            accounts: prepared.accounts,
            base: position("model.base", base, &prepared.years, "the years of `data.use`")?,
            real_estate: position(
                "model.real_estate",
                real_estate,
                &prepared.industries,
                "the industries",
            )?,
            equipment: *equipment,
            import_ratio,
        };
        planner.deliver(&Group::default(), step);
        Ok(())
    }

    fn outline(_: &Job<Spec>, prepared: &Prepared) -> Outline {
        let count = prepared.industries.len();
        let flows = Columns::new().codes(["supplier", "buyer"]).numbers(["value"]);
        let totals = ["materials", "compensation", "equipment", "surplus", "output"];
        let industries = Columns::new().codes(["industry"]).numbers(totals);
        Outline::default()
            .table("flows", count * count, flows)
            .table("industries", count, industries)
            .headline("industries", "output", &["industry"])
    }

    fn exhibits(_: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let (Some(mut industries), Some(mut flows)) =
            (results.table("industries")?, results.table("flows")?)
        else {
            return Ok(Vec::new());
        };
        // Codes are names, even where they are numbers.
        industries.set("industry", industries.column("industry")?.to_text());
        for name in ["supplier", "buyer"] {
            flows.set(name, flows.column(name)?.to_text());
        }
        let costs = Rows::of(&industries)
            .plot("industry", ["materials", "compensation", "surplus"])
            .y_label("Output")
            .sorted();
        let flows = Rows::of(&flows)
            .plot("buyer", "supplier")
            .colour("value")
            .x_label("Buyer")
            .y_label("Supplier")
            .colour_label("Value");
        let note = "Materials are domestic, and include equipment and rent.";
        Ok(vec![
            costs
                .stacked_bars("costs", "Each industry's output, by what it pays for")
                .with_caption(note),
            flows.heat_map("flows", "Flows between industries"),
            Rows::of(&industries).table("industries", "Industries").with_caption(note),
        ])
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
