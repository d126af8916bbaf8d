//! `kind = "price-index"`: each place's price indexes, from price quotes.

mod basket;
mod example;
mod prepare;
mod quotes;
mod spec;
mod steps;
#[cfg(test)]
mod tests;

use isard_tables::exhibit::{Exhibit, Rows};

use self::prepare::{Place, Prepared};
use self::spec::Spec;
use self::steps::{Chain, Compare, Count};
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

pub(crate) struct PriceIndex;

impl Kind for PriceIndex {
    const NAME: &'static str = "price-index";
    const SUMMARY: &'static str = "Regional price indexes and inflation, from price quotes";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<steps::Compare>(),
        StepType::of::<steps::Chain>(),
        StepType::of::<steps::Count>(),
    ];
    const STREAMS: bool = true;
    const LATE_KEYS: &'static [&'static str] = &["model.bounds", "model.span"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.table, &spec.data.categories]
            .into_iter()
            .chain(spec.data.crosswalk_tables())
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let Spec { data, model } = &job.spec;
        let rules = model.checked_rules()?;
        for places in prepared.places.chunk_by(|a, b| a.group == b.group) {
            let mut compared = Vec::new();
            for &Place { ref group, ref unit, lines, quotes, .. } in places {
                let relatives = planner.add(Compare { lines, quotes, rules });
                compared.push(relatives);
                let chain = Chain {
                    relatives,
                    quotes,
                    basket: prepared.basket,
                    span: model.span,
                    unit: (data.unit.clone(), unit.clone()),
                    category: data.category.clone(),
                    time: prepared.time.clone(),
                };
                planner.deliver(group, chain);
            }
            planner.deliver(&places[0].group, Count(compared));
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let rows = |series: usize| -> usize {
            prepared.places.iter().map(|place| place.quotes.min(series * place.dates)).sum()
        };
        let data = &job.spec.data;
        let by = || Columns::new().keys(&*data.by);
        let relatives = by().keys([&data.unit, &data.category]).dates(&data.time);
        let index = by().keys([&data.unit]).codes(["sector"]).dates(&data.time);
        Outline::default()
            .table(
                "relatives",
                rows(prepared.categories),
                relatives.numbers(["relative"]).counts(["quotes"]),
            )
            .table(
                "index",
                rows(prepared.sectors),
                index.numbers(["relative", "level", "inflation"]),
            )
            .table("dropped", 5, by().codes(["rule"]).counts(["quotes"]))
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let (Spec { data, model }, time) = (&job.spec, &prepared.time);
        let (by, mut exhibits) = (&data.by[..], Vec::new());
        if let Some(index) = results.table("index")? {
            let index = time.for_charts(index);
            let plot = |column| {
                let plot = Rows::of(&index).plot(time.name(), column).series("sector");
                plot.facet((by, &data.unit)).shared_y().x_label("")
            };
            let inflation = plot("inflation").y_label("Per cent").lines("inflation", "Inflation");
            exhibits.push(inflation.with_caption(format!(
                "100 times the change in the log price level over {} periods.",
                model.span
            )));
            exhibits.push(
                plot("level").y_label("Index").lines("levels", "Price levels").with_caption(
                    "Each index starts from 100, so levels compare dates and not places.",
                ),
            );
        }
        if let Some(fates) = results.table("fates")? {
            let rows =
                Rows::of(&fates).columns(by).column_as("rule", "").column_as("quotes", "Quotes");
            exhibits.push(rows.table("quotes", "What became of the quotes"));
        }
        Ok(exhibits)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}
