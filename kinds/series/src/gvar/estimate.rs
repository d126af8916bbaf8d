//! The steps that give a group's point estimates.

use isard_models::gvar::{Criterion, Fit, FitError, Request, Sample, Term, Variance};
use isard_models::weights::Weights;
use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use super::prepare::Series;
use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};

/// Fits one group.
#[derive(Serialize)]
pub(super) struct Estimate {
    pub(super) series: Ref<Series>,
    pub(super) weights: Ref<Weights>,
    /// Each pooled variable, with its mean over all groups.
    pub(super) pooled: Vec<(usize, Ref<Array1<f64>>)>,
    /// The order, or with a criterion the highest to try.
    pub(super) lags: usize,
    pub(super) criterion: Option<Criterion>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Estimated {
    pub(super) fit: Fit,
    /// The variables whose pooled means lead the national series.
    pub(super) pooled: Vec<usize>,
    /// Those that were left out, since the group's own mean is the same series.
    pub(super) redundant: Vec<usize>,
}

impl Step for Estimate {
    const STAGE: &'static str = "fit";
    type Output = Estimated;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Estimated, Fault> {
        let series = reader.get(self.series)?;
        let own_means = series.values.mean_axis(Axis(0)).expect("there are units");
        let (mut pooled, mut redundant) = (Vec::new(), Vec::new());
        let mut national = Array2::zeros((own_means.nrows(), 0));
        for &(variable, means) in &self.pooled {
            let means = reader.get(means)?;
            if (&*means - &own_means.column(variable)).var(0.0) <= 1e-20 * means.var(0.0) {
                redundant.push(variable);
            } else {
                pooled.push(variable);
                national.push_column(means.view()).expect("groups share their dates");
            }
        }
        let sample =
            Sample::new(series.values.clone(), national.view(), reader.take(self.weights)?);
        let lags = self
            .criterion
            .map_or(Ok(self.lags), |criterion| sample.choose_lags(criterion, self.lags));
        match lags.and_then(|lags| Fit::new(sample, lags)) {
            Ok(fit) => Ok(Estimated { fit, pooled, redundant }),
            Err(error) => Err(Fault::failed(explain(error, &series, &pooled))),
        }
    }
}

fn explain(error: FitError, series: &Series, pooled: &[usize]) -> String {
    let (FitError::Collinear { unit, .. } | FitError::ExactFit { unit, .. }) = error;
    let model = unit.map_or("the national VAR".to_owned(), |unit| {
        format!("the equations of {}", series.units.get(unit))
    });
    let cause = match error {
        FitError::Collinear { term, .. } => {
            format!(
                "`{}` is collinear with the other regressors",
                term_name(term, &series.variables, pooled)
            )
        }
        FitError::ExactFit { unit: Some(_), equation } => {
            format!(
                "`{}` is fitted exactly, so it has no shock of its own",
                series.variables[equation]
            )
        }
        FitError::ExactFit { unit: None, equation } => {
            format!(
                "`{}` is fitted exactly, so it has no shock of its own",
                national_name(equation, &series.variables, pooled)
            )
        }
    };
    format!(
        "In {model}, {cause}. Look for a variable that is the same in all units or follows from the \
         others, and for units with identical data."
    )
}

/// A regressor's name in the table `coefficients`.
pub(super) fn term_name(term: Term, variables: &[String], pooled: &[usize]) -> String {
    match term {
        Term::Intercept => "intercept".to_owned(),
        Term::National { series, lag } => {
            format!("{}.l{lag}", national_name(series, variables, pooled))
        }
        Term::Own { variable, lag } => format!("{}.l{lag}", variables[variable]),
        Term::Neighbours { variable, lag } => format!("{}.star.l{lag}", variables[variable]),
    }
}

fn national_name(series: usize, variables: &[String], pooled: &[usize]) -> String {
    match pooled.get(series) {
        Some(&variable) => format!("{}.pooled", variables[variable]),
        None => format!("{}.mean", variables[series - pooled.len()]),
    }
}

/// Finds a fitted group's responses, forecasts and variance shares.
#[derive(Serialize)]
pub(super) struct Analyse {
    pub(super) estimated: Ref<Estimated>,
    pub(super) request: Request,
    #[serde(skip)]
    pub(super) seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Analysis {
    /// A row for each of the group's units, and one for their mean.
    pub(super) outcomes: Array2<f64>,
    pub(super) variance: Variance,
}

impl Step for Analyse {
    const STAGE: &'static str = "simulate";
    const NAME: &'static str = "analyse";
    type Output = Analysis;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Analysis, Fault> {
        let fit = &reader.get(self.estimated)?.fit;
        let outcomes = fit.outcomes(&self.request);
        if !outcomes.iter().all(|outcome| outcome.is_finite()) {
            return Err(Fault::failed(
                "The model is explosive, and its responses or forecasts overflow. Take differences of \
                 trending variables, or shorten the horizon.",
            ));
        }
        Ok(Analysis {
            outcomes,
            variance: fit.variance(self.request.shocked).map_err(Fault::failed)?,
        })
    }
}
