//! The steps that fit a group: to the whole sample, up to an earlier origin, and without its bias.

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::gvar::{Corrected, Criterion, Fit, FitError, Forecast, Question, Sample, Term};
use isard_models::random::Seed;
use isard_models::weights::Weights;
use ndarray::{Array1, s};
use serde::{Deserialize, Serialize};

use super::series::Series;
use crate::var::forecast::Prefix;

/// What every fit of a group shares.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Estimator {
    pub(super) weights: Ref<Weights>,
    /// The order, or with a criterion the highest to try.
    pub(super) lags: usize,
    pub(super) criterion: Option<Criterion>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Estimated {
    pub(super) fit: Fit,
    pub(super) terms: TermNames,
    /// The pooled variables that were left out, since the group's own mean is the same series.
    pub(super) redundant: Vec<usize>,
}

impl Estimator {
    /// Fits the first `dates`. `pooled` holds variables with their means over all groups.
    fn fit(
        &self,
        reader: &Reader,
        series: &Series,
        pooled: impl Iterator<Item = (usize, Ref<Array1<f64>>)>,
        dates: usize,
    ) -> Result<Estimated, Fault> {
        let (own_means, variables) = (series.means(), series.variables.clone());
        let mut leading = series.national_values.slice(s![..dates, ..]).to_owned();
        let (mut national, mut redundant) = (series.national.clone(), Vec::new());
        for (variable, means) in pooled {
            let means = reader.take(means)?.slice_move(s![..dates]);
            if (&means - &own_means.slice(s![..dates, variable])).var(0.0) <= 1e-20 * means.var(0.0)
            {
                redundant.push(variable);
            } else {
                national.push(format!("{}.pooled", variables[variable]));
                leading.push_column(means.view()).expect("groups share their dates");
            }
        }
        national.extend(variables.iter().map(|name| format!("{name}.mean")));
        let terms = TermNames { variables, national };

        let values = series.panel.values.slice(s![.., ..dates, ..]).to_owned();
        let sample =
            Sample::new(values, leading.view(), reader.take(self.weights)?, series.sizes.clone());
        let lags = self
            .criterion
            .map_or(Ok(self.lags), |criterion| sample.choose_lags(criterion, self.lags));
        match lags.and_then(|lags| Fit::new(sample, lags)) {
            Ok(fit) => Ok(Estimated { fit, terms, redundant }),
            Err(error) => Err(Fault::failed(explain(error, series, &terms))),
        }
    }
}

/// Fits the whole sample.
#[derive(Serialize)]
pub(super) struct Estimate {
    pub(super) series: Ref<Series>,
    pub(super) pooled: Vec<(usize, Ref<Array1<f64>>)>,
    pub(super) estimator: Estimator,
}

impl Step for Estimate {
    const STAGE: &'static str = "fit";
    const VERSION: u32 = 2;
    type Output = Estimated;

    fn seconds(&self) -> f64 {
        self.estimator.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Estimated, Fault> {
        let series = reader.get(self.series)?;
        self.estimator.fit(reader, &series, self.pooled.iter().copied(), series.panel.dates.len())
    }
}

/// Fits the sample up to an origin, and gives the cells of the forecasts from there.
#[derive(Serialize)]
pub(super) struct ForecastFromOrigin {
    pub(super) series: Prefix<Series>,
    pub(super) pooled: Vec<(usize, Prefix<Array1<f64>>)>,
    pub(super) estimator: Estimator,
    pub(super) forecast: Forecast,
}

impl Step for ForecastFromOrigin {
    const STAGE: &'static str = "fit";
    const NAME: &'static str = "origin";
    const IS_OWN_TASK: bool = true;
    type Output = Vec<f64>;

    fn seconds(&self) -> f64 {
        self.estimator.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Vec<f64>, Fault> {
        let (series, dates) = (reader.get(self.series.whole)?, self.series.dates);
        let failure = |cause: &str| {
            let origin = series.panel.dates[dates - 1];
            Fault::failed(format!(
                "The fit up to {origin}, one of `forecast.origins`, fails. {cause}"
            ))
        };
        let pooled = self.pooled.iter().map(|(variable, means)| (*variable, means.whole));
        let fit = match self.estimator.fit(reader, &series, pooled, dates) {
            Err(Fault::Failed(cause)) => return Err(failure(&cause)),
            estimated => estimated?.fit,
        };
        let cells = fit.answer(&Question::Forecasts(self.forecast)).ok();
        cells
            .filter(|cells| cells.iter().all(|cell| cell.is_finite()))
            .ok_or_else(|| failure("It is explosive, and its forecasts overflow."))
    }
}

/// Measures the bias of a fit, and removes it.
#[derive(Serialize)]
pub(super) struct Correct {
    pub(super) estimated: Ref<Estimated>,
    pub(super) seed: Seed,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Correct {
    const STAGE: &'static str = "fit";
    const NAME: &'static str = "correct";
    const VERSION: u32 = 2;
    type Output = Corrected;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Corrected, Fault> {
        Corrected::new(&reader.get(self.estimated)?.fit, self.seed).map_err(Fault::failed)
    }
}

/// What the table `coefficients` and messages call the regressors.
#[derive(Serialize, Deserialize)]
pub(super) struct TermNames {
    variables: Vec<String>,
    /// All of the national block: `oil`, `power.pooled`, `power.mean`.
    national: Vec<String>,
}

impl TermNames {
    pub(super) fn name(&self, term: Term) -> String {
        match term {
            Term::Intercept => "intercept".to_owned(),
            Term::National { series, lag } => format!("{}.l{lag}", self.national[series]),
            Term::Own { variable, lag } => format!("{}.l{lag}", self.variables[variable]),
            Term::Neighbours { variable, lag } => {
                format!("{}.star.l{lag}", self.variables[variable])
            }
        }
    }
}

fn explain(error: FitError, series: &Series, terms: &TermNames) -> String {
    let (FitError::Collinear { unit, .. } | FitError::ExactFit { unit, .. }) = error;
    let model = unit.map_or("the national VAR".to_owned(), |unit| {
        format!("the equations of {}", series.panel.units.get(unit))
    });
    let cause = match error {
        FitError::Collinear { term, .. } => {
            format!("`{}` is collinear with the other regressors", terms.name(term))
        }
        FitError::ExactFit { equation, .. } => {
            let names = if unit.is_some() { &terms.variables } else { &terms.national };
            format!("`{}` is fitted exactly, so it has no shock of its own", names[equation])
        }
    };
    format!(
        "In {model}, {cause}. Look for a variable that follows from the others, for one that is the \
         same in all units and so belongs in `[national]`, and for units with identical data."
    )
}
