//! The tables `forecasts`, `forecast_accuracy` and `forecast_accuracy_by_group`.

use indexmap::IndexMap;
use isard_common::bands::{BAND_COLUMNS, with_bands};
use isard_engine::Fault;
use isard_engine::kind::{ColumnType, Columns, Outline};
use isard_engine::step::Delivery;
use isard_models::summary::Summary;
use isard_models::var::{Accuracy, autoregression, random_walk};
use isard_tables::{Period, Table};
use ndarray::{Array2, ArrayView2, s};

use super::charts;
use crate::var::names::{KeyColumns, SeriesNames};

/// The benchmarks, in the order of their columns.
const BENCHMARKS: [&str; 2] = ["random_walk", "ar1"];
const NO_BAND: Summary = Summary {
    mean: f64::NAN,
    standard_deviation: f64::NAN,
    median: f64::NAN,
    low: f64::NAN,
    high: f64::NAN,
};

/// Which forecast tables a sweep point delivers, and their sizes.
pub(crate) struct Declaration<'a> {
    pub(crate) keys: &'a KeyColumns,
    /// Over all groups.
    pub(crate) series: usize,
    /// With 0 there are no tables.
    pub(crate) horizon: usize,
    pub(crate) has_bands: bool,
    pub(crate) has_conditions: bool,
    /// How many there are before the last date, if the job has the key.
    pub(crate) origins: Option<usize>,
}

impl Declaration<'_> {
    pub(crate) fn add_to(&self, outline: Outline) -> Outline {
        let Self { keys, horizon, has_bands, has_conditions, origins, .. } = *self;
        if horizon == 0 {
            return outline;
        }
        let only = |wanted: bool, names: &'static [&'static str]| {
            names.iter().copied().filter(move |_| wanted)
        };
        let by = || Columns::new().keys(keys.by.iter());
        let columns = (by().keys([&keys.unit]).codes(["variable"]))
            .of(ColumnType::Date, only(origins.is_some(), &["origin"]))
            .dates(&keys.time)
            .numbers(["estimate"])
            .numbers(only(has_bands, &BAND_COLUMNS))
            .additions()
            .counts(["horizon"])
            .numbers(only(has_conditions, &["conditional"]))
            .numbers(only(has_conditions && has_bands, &["conditional_low", "conditional_high"]))
            .numbers(only(origins.is_some(), &["actual", "random_walk", "ar1"]));
        let paths = self.series * horizon;
        let outline = outline.table("forecasts", paths * (1 + origins.unwrap_or(0)), columns);
        if origins.is_none() {
            return outline;
        }
        let scores = |keys: Columns| {
            (keys.codes(["variable"]).counts(["horizon"]).codes(["benchmark"]).counts(["n"]))
                .numbers(["rmse", "rmse_benchmark", "ratio", "dm", "p_value"])
        };
        outline.table("forecast_accuracy", 2 * paths, scores(by().keys([&keys.unit]))).table(
            "forecast_accuracy_by_group",
            2 * horizon,
            scores(by()),
        )
    }
}

/// The paths from the sample's last date, by step and series.
#[derive(Clone)]
pub(crate) struct Forecast {
    pub(crate) estimate: Array2<f64>,
    pub(crate) bands: Option<Array2<Summary>>,
}

impl Forecast {
    fn band(&self, cell: [usize; 2]) -> Summary {
        self.bands.as_ref().map_or(NO_BAND, |bands| bands[cell])
    }
}

/// All that one group has forecast.
pub(crate) struct ForecastTables<'a> {
    pub(crate) keys: &'a KeyColumns,
    pub(crate) names: &'a SeriesNames,
    /// So many of the last series are drawn in the report, but have no rows in the tables.
    pub(crate) charted_only: usize,
    /// The sample, by date and series.
    pub(crate) history: ArrayView2<'a, f64>,
    pub(crate) dates: &'a [Period],
    pub(crate) latest: Forecast,
    /// If the job has conditions. Where none binds the group, it is `latest` again.
    pub(crate) conditional: Option<Forecast>,
    /// If the job has origins: each one's position in `history`, with its point forecasts.
    pub(crate) earlier: Option<Vec<(usize, Array2<f64>)>>,
}

/// The forecasts from one date of the sample, each by step and series.
struct Origin<'a> {
    position: usize,
    model: &'a Array2<f64>,
    benchmarks: [Array2<f64>; 2],
}

impl ForecastTables<'_> {
    pub(crate) fn deliver(&self, delivery: Delivery) -> Result<Delivery, Fault> {
        let earlier = self.earlier.iter().flatten().map(|(position, paths)| (*position, paths));
        let origins: Vec<Origin> = earlier
            .chain([(self.last_position(), &self.latest.estimate)])
            .map(|(position, model)| {
                isard_stop::check();
                let past = self.history.slice(s![..=position, ..]);
                let benchmarks = [random_walk, autoregression].map(|rule| rule(past, self.steps()));
                Origin { position, model, benchmarks }
            })
            .collect();
        let delivery = delivery
            .table("forecasts", self.forecasts(&origins)?)
            .figure_data(charts::DATA, self.chart());
        if self.earlier.is_none() {
            return Ok(delivery);
        }
        let alone = (0..self.listed()).map(|series| vec![series]).collect();
        Ok(delivery.table("forecast_accuracy", self.accuracy(&origins, alone, true)?).table(
            "forecast_accuracy_by_group",
            self.accuracy(&origins, self.by_variable(), false)?,
        ))
    }

    fn steps(&self) -> usize {
        self.latest.estimate.nrows()
    }

    fn listed(&self) -> usize {
        self.names.len() - self.charted_only
    }

    fn last_position(&self) -> usize {
        self.history.nrows() - 1
    }

    fn date(&self, position: usize) -> Period {
        let last = self.last_position();
        self.dates[position.min(last)].offset(position.saturating_sub(last) as i32)
    }

    fn actual(&self, origin: &Origin, [step, series]: [usize; 2]) -> Option<f64> {
        self.history.get([origin.position + 1 + step, series]).copied()
    }

    fn key_columns(&self, series: &[u32], has_unit: bool) -> Table {
        let variables: Vec<&str> =
            series.iter().map(|&at| &*self.names.variables[at as usize]).collect();
        let mut table = Table::new().with("variable", variables);
        if has_unit {
            table.insert(0, &self.keys.unit, self.names.units.take(series));
        }
        table
    }

    fn forecasts(&self, origins: &[Origin]) -> Result<Table, Fault> {
        let rows: Vec<(&Origin, [usize; 2])> =
            (ndarray::indices((self.listed(), origins.len(), self.steps())).into_iter())
                .map(|(series, origin, step)| (&origins[origin], [step, series]))
                .collect();
        let numbers = |value: &dyn Fn(&Origin, [usize; 2]) -> f64| {
            rows.iter().map(|&(origin, cell)| value(origin, cell)).collect::<Vec<_>>()
        };
        // Only the last origin has bands and conditions.
        let is_last = |origin: &Origin| origin.position == self.last_position();
        let latest = |value: &dyn Fn([usize; 2]) -> f64| {
            numbers(&|origin, cell| if is_last(origin) { value(cell) } else { f64::NAN })
        };

        let series: Vec<u32> = rows.iter().map(|(_, [_, series])| *series as u32).collect();
        let mut table = self.key_columns(&series, true);
        if self.earlier.is_some() {
            let dates = rows.iter().map(|(origin, _)| self.date(origin.position));
            table = table.with("origin", dates.collect::<Vec<_>>());
        }
        let dates = rows.iter().map(|(origin, [step, _])| self.date(origin.position + 1 + step));
        for (name, column) in self.keys.time.date_columns(&dates.collect::<Vec<_>>()).into_columns()
        {
            table = table.with(name, column);
        }
        table = table.with("estimate", numbers(&|origin, cell| origin.model[cell]));
        if let Some(bands) = &self.latest.bands {
            let band = |&(origin, cell): &(&Origin, [usize; 2])| {
                if is_last(origin) { bands[cell] } else { NO_BAND }
            };
            table = with_bands(table, &rows.iter().map(band).collect::<Vec<_>>());
        }
        table = table.with("horizon", numbers(&|_, [step, _]| (step + 1) as f64));
        if let Some(conditional) = &self.conditional {
            table = table.with("conditional", latest(&|cell| conditional.estimate[cell]));
            if let Some(bands) = &conditional.bands {
                table = table
                    .with("conditional_low", latest(&|cell| bands[cell].low))
                    .with("conditional_high", latest(&|cell| bands[cell].high));
            }
        }
        if self.earlier.is_some() {
            table = table.with(
                "actual",
                numbers(&|origin, cell| self.actual(origin, cell).unwrap_or(f64::NAN)),
            );
            for (index, name) in BENCHMARKS.into_iter().enumerate() {
                table = table.with(name, numbers(&|origin, cell| origin.benchmarks[index][cell]));
            }
        }
        // The sort is stable, so each series' rows stay in the order of origins and dates.
        Ok(table.sorted_by(&[&self.keys.unit, "variable"])?)
    }

    /// The units' series of each variable, and each national series by itself.
    fn by_variable(&self) -> Vec<Vec<usize>> {
        let mut sets: IndexMap<&str, Vec<usize>> = IndexMap::new();
        for series in 0..self.listed() {
            sets.entry(&self.names.variables[series]).or_default().push(series);
        }
        // A variable's mean over units is no unit.
        for members in sets.values_mut().filter(|members| members.len() > 1) {
            members.retain(|&series| !self.names.units.is_missing(series));
        }
        sets.into_values().collect()
    }

    /// Scores each set of series by its mean squared error at each origin that has an outturn.
    fn accuracy(
        &self,
        origins: &[Origin],
        sets: Vec<Vec<usize>>,
        has_unit: bool,
    ) -> Result<Table, Fault> {
        let (mut series, mut horizons, mut benchmarks) = (Vec::new(), Vec::new(), Vec::new());
        let mut scores = Vec::new();
        for members in &sets {
            isard_stop::check();
            for step in 0..self.steps() {
                let loss = |origin: &Origin, paths: &Array2<f64>| {
                    let square = |&series: &usize| {
                        Some((paths[[step, series]] - self.actual(origin, [step, series])?).powi(2))
                    };
                    Some(members.iter().map(square).sum::<Option<f64>>()? / members.len() as f64)
                };
                let own: Vec<f64> = origins.iter().filter_map(|at| loss(at, at.model)).collect();
                for (index, name) in BENCHMARKS.into_iter().enumerate().filter(|_| !own.is_empty())
                {
                    let other = origins.iter().filter_map(|at| loss(at, &at.benchmarks[index]));
                    scores.push(Accuracy::of(&own, &other.collect::<Vec<_>>(), step + 1));
                    series.push(members[0] as u32);
                    horizons.push(step + 1);
                    benchmarks.push(name);
                }
            }
        }
        let keys = self
            .key_columns(&series, has_unit)
            .with("horizon", horizons)
            .with("benchmark", benchmarks);
        let names: Vec<String> = keys.names().map(str::to_owned).collect();
        let column = |part: fn(&Accuracy) -> f64| scores.iter().map(part).collect::<Vec<_>>();
        // A benchmark without error, as for a rate that stands still, gives no ratio.
        let ratio = |score: &Accuracy| match score.rmse_benchmark {
            0.0 => f64::NAN,
            benchmark => score.rmse / benchmark,
        };
        let table = keys
            .with("n", column(|score| score.count as f64))
            .with("rmse", column(|score| score.rmse))
            .with("rmse_benchmark", column(|score| score.rmse_benchmark))
            .with("ratio", column(ratio))
            .with("dm", column(|score| score.diebold_mariano))
            .with("p_value", column(|score| score.p_value));
        Ok(table.sorted_by(&names.iter().map(String::as_str).collect::<Vec<_>>())?)
    }

    /// The recent past and the forecasts of the series that have no unit.
    fn chart(&self) -> Table {
        const OBSERVED_DATES: usize = 12;
        let last = self.last_position();
        let mut points = Vec::new();
        for series in (0..self.names.len()).filter(|&series| self.names.units.is_missing(series)) {
            let mut add = |path, position, value, band: Summary| {
                let (variable, date) = (&*self.names.variables[series], self.date(position));
                points.push(charts::Point {
                    variable,
                    path,
                    date,
                    value,
                    band: [band.low, band.high],
                });
            };
            for position in (last + 1).saturating_sub(OBSERVED_DATES)..=last {
                add("Observed", position, self.history[[position, series]], NO_BAND);
            }
            let conditional = self.conditional.iter().map(|forecast| ("Conditional", forecast));
            for (path, forecast) in [("Forecast", &self.latest)].into_iter().chain(conditional) {
                let latest = self.history[[last, series]];
                let closed = Summary { low: latest, high: latest, ..NO_BAND };
                add(path, last, latest, if forecast.bands.is_some() { closed } else { NO_BAND });
                for step in 0..self.steps() {
                    let cell = [step, series];
                    add(path, last + 1 + step, forecast.estimate[cell], forecast.band(cell));
                }
            }
        }
        charts::data(&points)
    }
}
