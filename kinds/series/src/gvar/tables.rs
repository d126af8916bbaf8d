//! The step that turns one group's estimates and bands into tidy tables.

use std::sync::Arc;

use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::gvar::{Dependence, MAX_STATES, Question, Variance};
use isard_models::regression::Distribution;
use isard_tables::Table;
use ndarray::{Array2, Axis};
use serde::Serialize;

use super::analyse::Analysis;
use super::cells::Numbering;
use super::draws::Bands;
use super::estimate::Estimated;
use super::responses::{Labels, Responses};
use super::series::Series;
use crate::var::KeyColumns;
use crate::var::forecast::{Forecast, ForecastTables};

/// Delivers all tables of one group.
#[derive(Serialize)]
pub(super) struct GroupTables {
    pub(super) series: Ref<Series>,
    pub(super) estimated: Ref<Estimated>,
    pub(super) analysis: Ref<Analysis>,
    /// In the order of the analysis' answers.
    pub(super) asked: Vec<Asked>,
    /// If the job has origins: each one's position among the dates, with its forecasts.
    pub(super) earlier: Option<Vec<(usize, Ref<Vec<f64>>)>>,
    /// Whether the job has conditions, even if none binds this group.
    pub(super) has_conditions: bool,
    pub(super) positions: Arc<[usize]>,
    pub(super) labels: Labels,
    pub(super) keys: KeyColumns,
    pub(super) replicates: usize,
    pub(super) level: f64,
}

/// A question, with the summaries of its draws.
#[derive(Serialize)]
pub(super) struct Asked {
    pub(super) question: Question,
    pub(super) numbering: Numbering,
    pub(super) bands: Vec<Ref<Bands>>,
}

impl Step for GroupTables {
    const STAGE: &'static str = "tabulate";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        let cells: usize = self.asked.iter().map(|asked| asked.numbering.cells()).sum();
        2e-3 + 1e-6 * (cells * (1 + self.earlier.as_ref().map_or(0, Vec::len))) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (analysis, estimated) = (reader.get(self.analysis)?, reader.get(self.estimated)?);
        let series = reader.get(self.series)?;
        let (mut delivery, mut forecasts, mut failed) = (Delivery::default(), Vec::new(), 0);
        for (asked, answer) in self.asked.iter().zip(&analysis.answers) {
            let (bands, units) = (Bands::join(reader, &asked.bands)?, &series.panel.units);
            failed = bands.iter().fold(failed, |most, bands| most.max(bands.failed));
            let responses = || self.responses(asked.numbering, answer, bands.as_ref());
            match &asked.question {
                Question::Responses { .. } => {
                    let responses = responses();
                    let is_biased = analysis.bias_share.is_none()
                        && responses.share_outside_bands(&self.positions) > 0.05;
                    delivery = delivery
                        .table("responses", responses.by_unit(units, &self.positions)?)
                        .table("responses_by_group", responses.means()?)
                        .warnings(is_biased.then(|| BIASED.to_owned()));
                }
                Question::Spillovers { origins, .. } => {
                    delivery =
                        delivery.table("spillovers", responses().spillovers(units, origins)?);
                }
                Question::Forecasts(forecast) | Question::Conditional { forecast, .. } => {
                    forecasts.push(Forecast {
                        estimate: by_step(answer.clone(), forecast.steps),
                        bands: bands.map(|bands| by_step(bands.summaries, forecast.steps)),
                    });
                }
            }
        }
        let delivery = self
            .forecasts(reader, &series, &forecasts, delivery)?
            .table("variance_shares", self.variance_shares(&series, &analysis.variance)?)
            .table("dependence", self.dependence(&series)?)
            .table("coefficients", self.coefficients(&series, &estimated)?)
            .table("fit", fit(&estimated, &analysis, failed))
            .table(
                seasonality::TABLE,
                seasonality::table(&series.panel, &self.keys.unit, &series.variables),
            );
        let is_unstable = matches!(analysis.variance, Variance::Unstable { .. });
        Ok(delivery
            .warnings(warnings(&series, &estimated, &analysis, failed))
            .unsound(is_unstable.then(|| "the model is explosive".to_owned()))
            .unsound((2 * failed > self.replicates).then(|| "most replicates failed".to_owned())))
    }
}

const BIASED: &str = "Over 5% of the estimated responses lie outside their own bands, which the bias \
                      of least squares has moved. Set `bootstrap.method = \"bias-corrected\"`.";

fn by_step<T>(cells: Vec<T>, steps: usize) -> Array2<T> {
    Array2::from_shape_vec((steps, cells.len() / steps), cells).expect("every step has each series")
}

impl GroupTables {
    fn responses<'a>(
        &'a self,
        numbering: Numbering,
        answer: &[f64],
        bands: Option<&'a Bands>,
    ) -> Responses<'a> {
        let mut estimates = vec![f64::NAN; numbering.cells()];
        for (cell, &estimate) in numbering.cells_of_group(&self.positions).zip(answer) {
            estimates[cell] = estimate;
        }
        Responses { estimates, bands, numbering, labels: &self.labels }
    }

    /// `paths` holds the forecast if there is one, and after it the conditional one if there is one.
    fn forecasts(
        &self,
        reader: &Reader,
        series: &Series,
        paths: &[Forecast],
        delivery: Delivery,
    ) -> Result<Delivery, Fault> {
        let Some(latest) = paths.first() else { return Ok(delivery) };
        let read = |&(position, cells): &(usize, Ref<Vec<f64>>)| {
            Ok::<_, Fault>((position, by_step(reader.take(cells)?, latest.estimate.nrows())))
        };
        let (names, history) = series.history();
        let tables = ForecastTables {
            keys: &self.keys,
            names: &names,
            charted_only: series.variables.len(),
            history: history.view(),
            dates: &series.panel.dates,
            latest: latest.clone(),
            conditional: paths.last().filter(|_| self.has_conditions).cloned(),
            earlier: self.earlier.as_ref().map(|all| all.iter().map(read).collect()).transpose()?,
        };
        tables.deliver(delivery)
    }

    fn variance_shares(&self, series: &Series, variance: &Variance) -> Result<Table, Fault> {
        let unit = self.keys.unit.as_str();
        let keys = Table::grid([
            (unit, series.panel.units.clone()),
            ("variable", series.variables.clone().into()),
        ]);
        let flat = |shares: &Array2<f64>| shares.iter().copied().collect();
        let [national, shock]: [Vec<f64>; 2] = match variance {
            Variance::Stable { shares, .. } => [flat(&shares.national), flat(&shares.shock)],
            _ => [(); 2].map(|()| vec![f64::NAN; keys.rows()]),
        };
        Ok(keys
            .with("national_share", national)
            .with("shock_share", shock)
            .sorted_by(&[unit, "variable"])?)
    }

    fn coefficients(&self, series: &Series, estimated: &Estimated) -> Result<Table, Fault> {
        let name = |term| estimated.terms.name(term);
        let terms: Vec<String> = estimated.fit.shape().terms().into_iter().map(name).collect();
        let (mut units, mut variables, mut names) = (Vec::new(), Vec::new(), Vec::new());
        let (mut estimates, mut std_errors) = (Vec::new(), Vec::new());
        for (unit, equations) in (0..).zip(estimated.fit.units()) {
            for ((term, variable), &estimate) in equations.coefficients.indexed_iter() {
                units.push(unit);
                variables.push(series.variables[variable].as_str());
                names.push(terms[term].as_str());
                estimates.push(estimate);
                std_errors.push(equations.std_errors[[term, variable]]);
            }
        }
        let table = Table::new()
            .with(&self.keys.unit, series.panel.units.take(&units))
            .with("variable", variables)
            .with("term", names)
            .with("estimate", estimates)
            .with("std_error", std_errors);
        Ok(table.sorted_by(&[&self.keys.unit, "variable", "term"])?)
    }

    fn dependence(&self, series: &Series) -> Result<Table, Fault> {
        let measures: Result<Vec<_>, _> =
            series.panel.values.axis_iter(Axis(2)).map(Dependence::of).collect();
        let measures = measures.map_err(Fault::failed)?;
        let column =
            |measure: &dyn Fn(&Dependence) -> f64| measures.iter().map(measure).collect::<Vec<_>>();
        let reach = Distribution::Normal.critical_value(self.level);
        let table = Table::new()
            .with("variable", series.variables.clone())
            .with("mean_correlation", column(&|found| found.mean_correlation))
            .with("cd", column(&|found| found.cd))
            .with("alpha", column(&|found| found.alpha))
            .with("alpha_se", column(&|found| found.alpha_error))
            .with("alpha_low", column(&|found| found.alpha - reach * found.alpha_error))
            .with("alpha_high", column(&|found| found.alpha + reach * found.alpha_error));
        Ok(table.sorted_by(&["variable"])?)
    }
}

fn fit(Estimated { fit, .. }: &Estimated, analysis: &Analysis, failed: usize) -> Table {
    let radius = match analysis.variance {
        Variance::Stable { spectral_radius, .. } | Variance::Unstable { spectral_radius } => {
            spectral_radius
        }
        Variance::TooLarge { .. } => f64::NAN,
    };
    let table = Table::new()
        .with("periods", vec![fit.periods()])
        .with("lags", vec![fit.shape().lags])
        .with("spectral_radius", vec![radius])
        .with("failed_replicates", vec![failed]);
    analysis
        .bias_share
        .into_iter()
        .fold(table, |table, share| table.with("bias_share", vec![share]))
}

fn warnings(
    series: &Series,
    estimated: &Estimated,
    analysis: &Analysis,
    failed: usize,
) -> Vec<String> {
    let redundant = |&variable: &usize| {
        let name = &series.variables[variable];
        format!(
            "The mean of `{name}` over all groups is this group's own, so it enters the model only once."
        )
    };
    let mut warnings: Vec<String> = estimated.redundant.iter().map(redundant).collect();
    match analysis.variance {
        Variance::Stable { .. } => {}
        Variance::Unstable { spectral_radius } => warnings.push(format!(
            "The spectral radius is {spectral_radius:.4}, so the model is not stable and has no \
             unconditional variance: its variance shares are empty. Take differences of trending variables."
        )),
        Variance::TooLarge { states } => warnings.push(format!(
            "Neighbours link {states} lagged values, and the limit for the spectral radius and the variance \
             shares is {MAX_STATES}: they are empty."
        )),
    }
    warnings.extend(analysis.bias_share.filter(|&share| share < 0.5).map(|share| {
        format!(
            "`bias_share` is {share:.2}: a fuller correction of the bias would leave the model explosive, \
             so its bands still understate persistence. Take differences of trending variables."
        )
    }));
    if failed > 0 {
        warnings.push(format!(
            "Bootstrap replicates that were singular or not finite are left out: {failed}."
        ));
    }
    warnings
}
