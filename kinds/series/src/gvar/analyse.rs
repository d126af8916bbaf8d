//! The step that gives a fitted group's point estimates.

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::gvar::{Corrected, Question, Shocked, Variance};
use isard_models::var::DependentCondition;
use serde::{Deserialize, Serialize};

use super::estimate::Estimated;
use super::series::Series;

/// Answers a group's questions, and finds its variance shares. The group has failed if this has.
#[derive(Serialize)]
pub(super) struct Analyse {
    pub(super) series: Ref<Series>,
    pub(super) estimated: Ref<Estimated>,
    /// The model that gives responses and spillovers, if it is not the fit itself.
    pub(super) corrected: Option<Ref<Corrected>>,
    /// The forecasts from earlier origins, which must not have failed.
    pub(super) earlier: Vec<Ref<Vec<f64>>>,
    pub(super) questions: Vec<Question>,
    pub(super) shocked: Shocked,
    #[serde(skip)]
    pub(super) seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Analysis {
    /// The cells of each question. The responses come first.
    pub(super) answers: Vec<Vec<f64>>,
    pub(super) variance: Variance,
    /// How much of the bias was removed, if that was asked for.
    pub(super) bias_share: Option<f64>,
}

impl Step for Analyse {
    const STAGE: &'static str = "simulate";
    const NAME: &'static str = "analyse";
    const VERSION: u32 = 2;
    type Output = Analysis;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Analysis, Fault> {
        let (fit, series) = (&reader.get(self.estimated)?.fit, reader.get(self.series)?);
        let corrected = self.corrected.map(|model| reader.get(model)).transpose()?;
        self.earlier.iter().try_for_each(|&forecasts| reader.get(forecasts).map(drop))?;
        let answer = |question: &Question| {
            let model = corrected.as_ref().filter(|_| !question.is_forecast());
            let answer = model.map_or(fit, |model| &model.fit).answer(question);
            finite(answer.map_err(|failure| dependent(failure, question, &series))?)
        };
        Ok(Analysis {
            answers: self.questions.iter().map(answer).collect::<Result<_, _>>()?,
            variance: fit.variance(self.shocked).map_err(Fault::failed)?,
            bias_share: corrected.map(|model| model.share),
        })
    }
}

fn finite(cells: Vec<f64>) -> Result<Vec<f64>, Fault> {
    if cells.iter().all(|cell| cell.is_finite()) {
        return Ok(cells);
    }
    Err(Fault::failed(
        "The model is explosive, and its responses or forecasts overflow. Take differences of \
         trending variables, or shorten the horizon.",
    ))
}

fn dependent(failure: DependentCondition, question: &Question, series: &Series) -> Fault {
    let Question::Conditional { given, .. } = question else { return Fault::failed(failure) };
    let (given, dates) = (given[failure.index], &series.panel.dates);
    Fault::failed(format!(
        "In `forecast.conditions`, the value of {} in {} follows from the others, so their \
         covariance is singular. Give fewer conditions: one date can have no more than the fit has dates.",
        series.names().describe(given.series),
        dates[dates.len() - 1].offset(given.step as i32 + 1)
    ))
}
