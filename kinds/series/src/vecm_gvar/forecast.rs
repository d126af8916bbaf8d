//! The steps that forecast, from the last date and from earlier ones.

use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::vecm_gvar::{Combination, Settings, Solution};
use ndarray::{Array2, ArrayView2, Axis, concatenate};
use serde::Serialize;

use super::directory::Directory;
use super::estimate::Estimated;
use super::prepare::Observed;
use crate::var::KeyColumns;
use crate::var::forecast::{Forecast, ForecastTables, Prefix, Scenario};

/// Chooses and fits the model again on the dates up to an origin, and forecasts from there.
#[derive(Serialize)]
pub(super) struct FromOrigin {
    pub(super) observed: Prefix<Observed>,
    pub(super) settings: Arc<Settings>,
    pub(super) horizon: usize,
    pub(super) floors: Vec<(usize, f64)>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for FromOrigin {
    const STAGE: &'static str = "fit";
    const NAME: &'static str = "origin";
    const IS_OWN_TASK: bool = true;
    /// By step and series.
    type Output = Array2<f64>;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Array2<f64>, Fault> {
        let observed = reader.get(self.observed.whole)?;
        let (values, links) = observed.first(self.observed.dates);
        let sample = links.sample(values.view());
        let solution = (self.settings.specify(links, &sample, &[]))
            .and_then(|(model, _)| Solution::new(&model, &model.fit(&sample)?, values.view()))
            .map_err(|error| {
                let (directory, last) = (&observed.directory, self.observed.dates - 1);
                Fault::failed(format!(
                    "At the origin {}: {}",
                    directory.dates[last],
                    directory.explain(error)
                ))
            })?;
        Ok(solution.forecast(self.horizon, &self.floors))
    }
}

/// Forecasts from the last date, and delivers the tables of all forecasts.
#[derive(Serialize)]
pub(super) struct Project {
    pub(super) estimated: Ref<Estimated>,
    pub(super) horizon: usize,
    pub(super) floors: Vec<(usize, f64)>,
    /// If the job has conditions.
    pub(super) scenario: Option<Scenario>,
    /// If the job has origins: each one's position among the dates, and its forecasts.
    pub(super) earlier: Option<Vec<(usize, Ref<Array2<f64>>)>>,
    pub(super) keys: KeyColumns,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Project {
    const STAGE: &'static str = "analyse";
    const NAME: &'static str = "forecast";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let estimated = reader.get(self.estimated)?;
        let (solution, directory) = (estimated.solution()?, &estimated.directory);
        // The report draws each variable's mean by size.
        let holders = |variable: usize| directory.series_where(|label| label.variable == variable);
        let variables =
            (0..directory.variables.len()).filter(|&variable| !holders(variable).is_empty());
        let means: Vec<_> =
            variables.clone().map(|variable| directory.shares(&holders(variable))).collect();
        let widened = |paths: ArrayView2<f64>| with_means(paths, &means);
        let forecast =
            |paths: &Array2<f64>| Forecast { estimate: widened(paths.view()), bands: None };

        let latest = solution.forecast(self.horizon, &self.floors);
        let conditional = self.scenario.as_ref().map(|scenario| match scenario.values.is_empty() {
            true => Ok(latest.clone()),
            false => self.conditional(&solution, scenario, directory),
        });
        let read = |&(position, paths): &(usize, Ref<Array2<f64>>)| {
            Ok((position, widened(reader.take(paths)?.view())))
        };
        let earlier = self
            .earlier
            .as_ref()
            .map(|origins| origins.iter().map(read).collect::<Result<_, Fault>>());
        let history = widened(estimated.values.t());
        let tables = ForecastTables {
            keys: &self.keys,
            names: &directory.series_names(variables),
            charted_only: means.len(),
            history: history.view(),
            dates: &directory.dates,
            latest: forecast(&latest),
            conditional: conditional.transpose()?.as_ref().map(forecast),
            earlier: earlier.transpose()?,
        };
        tables.deliver(Delivery::default())
    }
}

impl Project {
    fn conditional(
        &self,
        solution: &Solution,
        scenario: &Scenario,
        directory: &Directory,
    ) -> Result<Array2<f64>, Fault> {
        let conditions: Vec<_> = scenario.values.iter().map(|given| given.condition()).collect();
        solution.conditional_forecast(self.horizon, &conditions).map_err(|dependent| {
            let given = scenario.values[dependent.index];
            let complaint = format!(
                "are dependent{}: the others already fix `{}` of {} in {}. Remove some at that \
                 date.",
                directory.group.after("in"),
                directory.variable_of(given.series),
                directory.unit_of(given.series),
                directory.dates[directory.dates.len() - 1].offset(given.step as i32 + 1)
            );
            Fault::key("forecast.conditions", complaint)
        })
    }
}

/// `paths`, which run over dates and series, with a further column for each mean.
fn with_means(paths: ArrayView2<f64>, means: &[Combination]) -> Array2<f64> {
    let means = Array2::from_shape_fn((paths.nrows(), means.len()), |(date, mean)| {
        means[mean].iter().map(|&(series, weight)| weight * paths[[date, series]]).sum()
    });
    concatenate![Axis(1), paths, means]
}
