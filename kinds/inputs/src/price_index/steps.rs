//! The tasks of a `price-index` job.

use isard_models::price_index::{
    CategoryRelative, Counts, Line, Link, Rules, category_relatives, chain,
};
use isard_tables::{Column, Table, Value};
use serde::Serialize;

use super::basket::Basket;
use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::step::{Delivery, Parts, Reader, Ref, Step};

/// A place's relatives as its one part, so that its counts can be read alone.
type Relatives = Parts<Vec<CategoryRelative>, Counts>;

#[derive(Serialize)]
pub(super) struct Compare {
    pub(super) lines: Ref<Vec<Line>>,
    pub(super) quotes: usize,
    pub(super) rules: Rules,
}

impl Step for Compare {
    const STAGE: &'static str = "relatives";
    type Output = Relatives;

    fn seconds(&self) -> f64 {
        1e-7 * self.quotes as f64
    }

    fn run(&self, reader: &Reader) -> Result<Relatives, Fault> {
        let (relatives, counts) = category_relatives(&reader.get(self.lines)?, self.rules);
        Ok(Parts { head: counts, parts: vec![relatives] })
    }
}

/// One place's `relatives` and `index`.
#[derive(Serialize)]
pub(super) struct Chain {
    pub(super) relatives: Ref<Relatives>,
    pub(super) quotes: usize,
    pub(super) basket: Ref<Basket>,
    pub(super) span: usize,
    /// The name of the user's column, and the place's cell in it.
    pub(super) unit: (String, Value),
    /// The name of the user's column.
    pub(super) category: String,
    pub(super) time: TimeAxis,
}

impl Step for Chain {
    const STAGE: &'static str = "index";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2e-8 * self.quotes as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (relatives, basket) = (reader.part(self.relatives, 0)?, reader.get(self.basket)?);
        let (mut sectors, mut links, mut restarts) = (Vec::new(), Vec::new(), 0);
        for (name, sector) in &basket.sectors {
            let chained = chain(&relatives, |category| basket.weight(category, *sector), self.span);
            restarts += chained.windows(2).filter(|pair| pair[0].date + 1 < pair[1].date).count();
            links.extend(chained);
            sectors.resize(links.len(), name.clone());
        }
        let (column, unit) = &self.unit;
        let warning = if links.is_empty() {
            Some(format!(
                "{column} = {unit} has no index: none of its quotes gives a price relative."
            ))
        } else {
            (restarts > 0).then(|| {
                format!(
                    "{column} = {unit} has dates at which a sector has no price relative. Its \
                     `level` starts again from 100 after each such gap; there are {restarts}."
                )
            })
        };
        if links.is_empty() {
            return Ok(Delivery::default().warnings(warning));
        }
        let delivery =
            Delivery::default().table("relatives", self.relatives_table(&relatives, &basket));
        Ok(delivery.table("index", self.index_table(sectors, &links)).warnings(warning))
    }
}

impl Chain {
    fn keys(&self, name: &str, cells: Column, dates: impl Iterator<Item = i32>) -> Table {
        let units = Column::repeat(&self.unit.1, cells.len());
        self.time.after(Table::new().with(&self.unit.0, units).with(name, cells), dates)
    }

    fn relatives_table(&self, relatives: &[CategoryRelative], basket: &Basket) -> Table {
        let categories: Vec<_> = relatives.iter().map(|relative| relative.category).collect();
        let dates = relatives.iter().map(|relative| relative.date);
        let column =
            |cell: fn(&CategoryRelative) -> f64| relatives.iter().map(cell).collect::<Vec<_>>();
        self.keys(&self.category, basket.categories.take(&categories), dates)
            .with("relative", column(|relative| relative.log_relative.exp()))
            .with("quotes", column(|relative| relative.quotes.into()))
    }

    fn index_table(&self, sectors: Vec<Value>, links: &[Link]) -> Table {
        let column = |cell: fn(&Link) -> f64| links.iter().map(cell).collect::<Vec<_>>();
        self.keys("sector", Column::from(sectors).to_text(), links.iter().map(|link| link.date))
            .with("relative", column(|link| link.relative))
            .with("level", column(|link| link.level))
            .with("inflation", column(|link| link.inflation))
    }
}

/// The table `dropped`, over one group's places.
#[derive(Serialize)]
pub(super) struct Count(pub(super) Vec<Ref<Relatives>>);

impl Step for Count {
    const STAGE: &'static str = "index";
    const NAME: &'static str = "count";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4 * self.0.len() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let mut counts = Counts::default();
        for &place in &self.0 {
            counts += reader.head(place)?;
        }
        if counts.used == 0 {
            return Err(Fault::failed(
                "no quote gives a price relative; check that data.line follows a product over \
                 time, and model.min_price",
            ));
        }
        let table = |rows: &[(&str, u64)]| {
            let (rules, quotes): (Vec<_>, Vec<_>) =
                rows.iter().map(|row| (row.0, row.1 as f64)).unzip();
            Table::new().with("rule", rules).with("quotes", quotes)
        };
        let dropped = table(&[
            ("clearance_sale", counts.clearance_sale),
            ("min_price", counts.min_price),
            ("missing_price", counts.missing_price),
            ("not_comparable", counts.not_comparable),
            ("size_unknown", counts.size_unknown),
        ]);
        let fates = table(&[
            ("No price", counts.missing_price),
            ("In a line with a price below the minimum", counts.min_price),
            ("A sale price with no regular price after it", counts.clearance_sale),
            ("The first of its line, so only a base", counts.first),
            ("A substitute that is not comparable, so only a base", counts.not_comparable),
            ("A substitute of unknown size, so only a base", counts.size_unknown),
            ("A relative that was clamped to the bounds", counts.winsorised),
            ("A relative within the bounds", counts.used - counts.winsorised),
        ]);
        let clamped = (counts.winsorised > 0).then(|| {
            format!(
                "{} of {} price relatives were clamped to `model.bounds`.",
                counts.winsorised, counts.used
            )
        });
        Ok(Delivery::default()
            .table("dropped", dropped)
            .figure_data("fates", fates)
            .warnings(clamped))
    }
}
