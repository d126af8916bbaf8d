//! Each industry's price in each place, from regional price parities.

mod example;
mod prepare;
mod spec;
#[cfg(test)]
mod tests;

use isard_common::bands::with_bands;
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};
use isard_models::summary::Summary;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Levels, Table};
use prepare::Basket;
use serde::{Deserialize, Serialize};
use spec::Spec;

pub(crate) struct LocalPrices;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    basket: Ref<Basket>,
    places: usize,
    industries: usize,
}

#[derive(Serialize)]
struct Price {
    basket: Ref<Basket>,
    unit: String,
}

impl Step for Price {
    const STAGE: &'static str = "price";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        0.01
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Basket { places, industries, shares, levels, parities } = &*reader.get(self.basket)?;
        let (prices, unit) = (parities * levels, self.unit.as_str());
        let by_place = Table::new()
            .with(unit, places.clone())
            .with("price", prices.ln().dot(shares).exp().to_vec());
        let keys = Table::grid([(unit, places.clone()), ("industry", industries.clone())]);
        let by_industry = keys.with("price", prices.iter().copied().collect::<Vec<_>>());
        Ok(Delivery::default().table("prices", by_industry).table("price_levels", by_place))
    }
}

impl Kind for LocalPrices {
    const NAME: &'static str = "local-prices";
    const SUMMARY: &'static str =
        "Each industry's price in each place, from regional price parities";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[StepType::of::<Price>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let backcast = spec.backcast.iter().map(|backcast| &backcast.table);
        [&spec.data.table, &spec.data.industries]
            .into_iter()
            .chain(spec.data.crosswalk_tables())
            .chain(backcast)
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let basket = prepare::basket(&job.spec, loader)?;
        let (places, industries) = basket.parities.dim();
        Ok(Prepared { basket: slices.put(&basket)?, places, industries })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        planner.deliver(
            &Group::default(),
            Price { basket: prepared.basket, unit: job.spec.data.unit.clone() },
        );
        Ok(())
    }

    fn outline(job: &Job<Spec>, &Prepared { places, industries, .. }: &Prepared) -> Outline {
        let unit = || Columns::new().keys([&job.spec.data.unit]);
        Outline::default()
            .table("prices", places * industries, unit().codes(["industry"]).numbers(["price"]))
            .table("price_levels", places, unit().numbers(["price"]))
    }

    fn exhibits(job: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let mut exhibits = Vec::new();
        if let Some(levels) = results.table("price_levels")? {
            let plot = Rows::of(&levels)
                .plot(job.spec.data.unit.as_str(), "price")
                .y_label("Price level")
                .sorted();
            let caption = "The geometric mean of the industries' prices, weighted by their shares of spending.";
            exhibits.push(plot.dots("price_levels", "Price level by place").with_caption(caption));
        }
        if let Some(prices) = results.table("prices")? {
            exhibits.push(spread(&prices)?);
        }
        Ok(exhibits)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

fn spread(prices: &Table) -> Result<Exhibit, Fault> {
    let (industries, values) = (prices.column("industry")?, prices.column("price")?);
    let levels = Levels::of(industries);
    let summarise = |rows: &Vec<u32>| {
        Summary::of(&mut values.take(rows).into_numbers().unwrap_or_default(), 0.9)
    };
    let summaries: Vec<Summary> = levels.rows().iter().map(summarise).collect();
    let table =
        with_bands(Table::new().with("industry", industries.take(&levels.examples)), &summaries);
    let plot =
        Rows::of(&table).plot("industry", "median").band("conf_low", "conf_high").y_label("Price");
    let caption = "The dot is the median place, and the whisker holds 90% of places.";
    Ok(plot.dots("prices", "Prices across places, by industry").with_caption(caption))
}
