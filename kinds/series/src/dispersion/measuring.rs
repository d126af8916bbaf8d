//! The steps that measure dispersion: within each group, and then over the groups.

use std::collections::BTreeMap;

use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::dispersion::{CrossSection, Measure, Observation, Rank, Spread, spread};
use isard_tables::{Column, Table};
use serde::{Deserialize, Serialize};

use super::series::Series;

#[derive(Serialize)]
pub(super) struct MeasureGroup {
    pub(super) observations: Ref<Vec<Observation>>,
    pub(super) rows: usize,
}

impl Step for MeasureGroup {
    const STAGE: &'static str = "measure";
    const VERSION: u32 = 2;
    type Output = Spread;

    fn seconds(&self) -> f64 {
        1e-7 * self.rows as f64
    }

    fn run(&self, reader: &Reader) -> Result<Spread, Fault> {
        Ok(spread(reader.take(self.observations)?))
    }
}

/// One group's own tables.
#[derive(Serialize)]
pub(super) struct DescribeGroup {
    pub(super) spread: Ref<Spread>,
    pub(super) labels: Ref<Column>,
    /// The name of the user's column.
    pub(super) unit: String,
    pub(super) time: TimeAxis,
}

impl Step for DescribeGroup {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = "describe";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2e-5
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let spread @ Spread { dates, levels, ranks } = &*reader.get(self.spread)?;
        let [mean_cv, mean_p90_p10, mean_p75_p25] = spread.mean_measures();
        let [cv, p90_p10, p75_p25] = levels.measures;
        let statistics = [
            ("mean", levels.mean),
            ("min", levels.min),
            ("max", levels.max),
            ("max_min", levels.max_min),
            ("cv", cv),
            ("p90_p10", p90_p10),
            ("p75_p25", p75_p25),
            ("n", levels.units as f64),
            ("mean_cv", mean_cv),
            ("mean_p90_p10", mean_p90_p10),
            ("mean_p75_p25", mean_p75_p25),
        ];
        let column = |cell: fn(&CrossSection) -> f64| dates.iter().map(cell).collect::<Vec<_>>();
        let extremes = (self.time.after(Table::new(), dates.iter().map(|section| section.date)))
            .with("top", column(|section| section.top))
            .with("bottom", column(|section| section.bottom))
            .with("n", column(|section| section.units as f64))
            .with("top_fixed", column(|section| section.top_fixed))
            .with("bottom_fixed", column(|section| section.bottom_fixed));
        let column = |cell: fn(&Rank) -> f64| ranks.iter().map(cell).collect::<Vec<_>>();
        let ranks = Table::new()
            .with(&self.unit, Column::clone(&*reader.get(self.labels)?))
            .with("mean", column(|place| place.mean))
            .with("n", column(|place| place.dates as f64))
            .with("rank", column(|place| place.rank as f64));
        let by_date = measures_by_date(&self.time, dates.len(), |at, measure| {
            (dates[at].date, dates[at].measures[measure as usize], dates[at].units)
        });
        Ok(Delivery::default()
            .table("levels", row(statistics))
            .table("extremes", extremes)
            .table("dispersion_by_group", by_date)
            .table("ranks", ranks))
    }
}

/// A row for each of `count` dates and each measure. `cells` gives its date, value and count.
fn measures_by_date(
    time: &TimeAxis,
    count: usize,
    cells: impl Fn(usize, Measure) -> (i32, f64, usize),
) -> Table {
    let rows =
        || (0..count).flat_map(|at| MEASURES.map(|(name, measure)| (name, cells(at, measure))));
    (time.after(Table::new(), rows().map(|(_, (date, ..))| date)))
        .with("measure", rows().map(|(name, _)| name).collect::<Vec<_>>())
        .with("value", rows().map(|(_, (_, value, _))| value).collect::<Vec<_>>())
        .with("n", rows().map(|(_, (.., count))| count).collect::<Vec<_>>())
}

/// Each measure's mean over the groups that have it.
#[derive(Serialize)]
pub(super) struct Average {
    pub(super) groups: Vec<Ref<Spread>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Averages {
    measures: [Series; 3],
    /// The observations behind each date.
    rows: Vec<usize>,
}

impl Averages {
    pub(super) fn of(&self, measure: Measure) -> &Series {
        &self.measures[measure as usize]
    }
}

impl Step for Average {
    const STAGE: &'static str = "average";
    type Output = Averages;

    fn seconds(&self) -> f64 {
        2e-5 * self.groups.len() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Averages, Fault> {
        #[derive(Default)]
        struct Totals {
            sums: [f64; 3],
            groups: [u32; 3],
            rows: usize,
        }
        let mut dates: BTreeMap<i32, Totals> = BTreeMap::new();
        for &group in &self.groups {
            for section in &reader.get(group)?.dates {
                let totals = dates.entry(section.date).or_default();
                totals.rows += section.units;
                for (at, value) in section.measures.iter().enumerate().filter(|(_, v)| !v.is_nan())
                {
                    totals.sums[at] += value;
                    totals.groups[at] += 1;
                }
            }
        }
        let series = |at: usize| Series {
            dates: dates.keys().copied().collect(),
            values: dates.values().map(|date| date.sums[at] / f64::from(date.groups[at])).collect(),
        };
        let rows = dates.values().map(|date| date.rows).collect();
        Ok(Averages { measures: std::array::from_fn(series), rows })
    }
}

/// The table `dispersion`.
#[derive(Serialize)]
pub(super) struct TabulateAverages {
    pub(super) averages: Ref<Averages>,
    pub(super) time: TimeAxis,
}

impl Step for TabulateAverages {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = "dispersion";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        5e-5
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let averages = reader.get(self.averages)?;
        let (dates, rows) = (&averages.measures[0].dates, &averages.rows);
        let table = measures_by_date(&self.time, dates.len(), |at, measure| {
            (dates[at], averages.of(measure).values[at], rows[at])
        });
        let range = rows.iter().min().zip(rows.iter().max()).filter(|(fewest, most)| fewest < most);
        let unbalanced = range.map(|(fewest, most)| {
            format!(
                "Dates have from {fewest} to {most} values, so the measures also move as units and \
                 groups come and go."
            )
        });
        let undefined = table.column("value")?.count_missing();
        let undefined = (undefined > 0).then(|| {
            format!("{undefined} values of `dispersion` are empty: there is one unit, or a ratio to zero.")
        });
        Ok(Delivery::default().table("dispersion", table).warnings(unbalanced).warnings(undefined))
    }
}

/// Sorted by name, as tables are.
pub(super) const MEASURES: [(&str, Measure); 3] =
    [("cv", Measure::Cv), ("p75_p25", Measure::P75P25), ("p90_p10", Measure::P90P10)];

/// A table of one row.
pub(super) fn row(cells: impl IntoIterator<Item = (&'static str, f64)>) -> Table {
    cells.into_iter().fold(Table::new(), |table, (name, value)| table.with(name, vec![value]))
}
