//! Inference on a fit: standard errors, tests, diagnostics, and the tables of `model.save`.

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::regression::{Caveat, Inference, Refit, ShiftShare};
use serde::Serialize;

use super::estimate::{Estimate, Fitted};
use super::hypotheses::Hypothesis;
use super::saved::Labels;
use super::slice::ErrorInputs;
use super::tables::{Reporting, some_of};
use super::variance::Variance;

#[derive(Serialize)]
pub(super) enum Source {
    Own(Estimate),
    Shared(Ref<Fitted>),
}

/// One fit's tables.
#[derive(Serialize)]
pub(crate) struct Infer {
    pub(super) fit: Source,
    pub(super) variance: Variance,
    pub(super) error_inputs: Option<Ref<ErrorInputs>>,
    /// For the jackknife, the fits without each cluster.
    pub(super) refits: Vec<Ref<Vec<Refit>>>,
    pub(super) reporting: Reporting,
    pub(super) tests: Vec<Hypothesis>,
    pub(super) saves_covariance: bool,
    pub(super) labels: Option<Ref<Labels>>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

/// [`Infer`], in a stage after its refits.
#[derive(Serialize)]
pub(crate) struct Jackknife(pub(super) Infer);

/// A step that only delivers what planning already knows: some rows, or the cause of a failure.
#[derive(Serialize)]
pub(crate) struct Settled(pub(crate) Result<Delivery, String>);

impl Step for Infer {
    const STAGE: &'static str = "fit";
    const VERSION: u32 = 4;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let fitted = match &self.fit {
            Source::Own(estimate) => estimate.run(reader)?.into(),
            Source::Shared(fitted) => reader.get(*fitted)?,
        };
        let mut inputs =
            self.error_inputs.map(|inputs| reader.take(inputs)).transpose()?.unwrap_or_default();
        let (fit, rule, level) =
            (&fitted.fit, self.reporting.small_sample.into(), self.reporting.level);
        let errors = self.variance.errors(&mut inputs);
        let diagnostics = fit.diagnostics(&errors, rule, level).map_err(Fault::failed)?;
        let shift_share = self.shift_share(&fitted, &inputs)?;
        let inference = match (&self.variance, &shift_share) {
            (_, Some((own, _))) => own.inference.clone(),
            (Variance::Jackknife(way), _) => {
                let chunks = self.refits.iter().map(|&chunk| reader.take(chunk));
                fit.jackknife(
                    &inputs.crossed(way),
                    &chunks.collect::<Result<Vec<_>, _>>()?.concat(),
                    rule,
                )
            }
            _ => fit.inference(&errors, rule).map_err(Fault::failed)?,
        };
        let shift_share = shift_share.as_ref().map(|(own, term)| (own, *term));

        let mut delivery = fitted
            .delivery(&inference, &fitted.collinear_instruments(diagnostics.as_ref()), level)
            .warnings(self.warnings(&fitted, &inference, &inputs))
            .warnings(shift_share.and_then(|(own, _)| collinear_sectors(own, &inputs)));
        delivery = fitted.with_diagnostics(delivery, diagnostics.as_ref(), shift_share);
        delivery = fitted.with_tests(delivery, &self.tests, &inference, level);
        if self.saves_covariance {
            delivery = delivery.table("covariance", fitted.covariance(&inference));
        }
        match self.labels {
            Some(labels) => fitted.with_labelled(delivery, &*reader.get(labels)?),
            None => Ok(delivery),
        }
    }
}

impl Infer {
    /// With the name of the term that it is about: the instrumented one, or else the first.
    fn shift_share<'a>(
        &self,
        fitted: &'a Fitted,
        inputs: &ErrorInputs,
    ) -> Result<Option<(ShiftShare, &'a str)>, Fault> {
        let Some((shares, _)) = &inputs.shares else { return Ok(None) };
        let names = &fitted.names;
        let regressor = match names.instrumented.len() {
            0 => usize::from(names.has_intercept),
            _ => names.terms.len(),
        };
        let name = names.regressors().nth(regressor).unwrap_or_default();
        let position = fitted.position(regressor).ok_or_else(|| {
            Fault::failed(format!(
                "the shift-share term `{name}` is collinear with the fixed effects or other terms"
            ))
        })?;
        let own = fitted
            .fit
            .shift_share(shares, position, self.reporting.level)
            .map_err(Fault::failed)?;
        Ok(Some((own, name)))
    }

    fn warnings(
        &self,
        fitted: &Fitted,
        inference: &Inference,
        inputs: &ErrorInputs,
    ) -> Vec<String> {
        let repaired = inference.repaired.then_some(match self.variance {
            Variance::Conley(..) => {
                "Conley's variance had negative eigenvalues, which were set to zero. Its standard \
                 errors are unreliable; try another cutoff."
            }
            _ => {
                "The multiway clustered variance had negative eigenvalues, which were set to zero. \
                 Its standard errors are unreliable; cluster one way."
            }
        });
        let caveat = inference.caveat.map(|caveat| self.explain(caveat, fitted, inputs));
        let is_explained = !matches!(inference.caveat, None | Some(Caveat::UnevenDates));
        let want = fitted.want_of_errors(inference).filter(|_| !is_explained);
        repaired.map(String::from).into_iter().chain(caveat).chain(want).collect()
    }

    fn explain(&self, caveat: Caveat, fitted: &Fitted, inputs: &ErrorInputs) -> String {
        match caveat {
            Caveat::UnevenDates => {
                "The sample's dates are not evenly spaced. The errors' lags count the \
                                    dates that it has, and take no notice of gaps."
                    .into()
            }
            Caveat::FullLeverage { row } => {
                let all: Vec<usize> = (0..inputs.level_names.len()).collect();
                let place = inputs.provenance.locate(row as usize);
                format!(
                    "There are no standard errors: {} has a leverage of 1, since the model fits it \
                     whatever its outcome. Leave it out, or set `errors = \"robust\"`.",
                    place.unwrap_or_else(|| format!(
                        "the row {}",
                        inputs.levels_at(&all, row as usize)
                    ))
                )
            }
            Caveat::Indispensable { cluster, column } => {
                let way = self.variance.one_way().unwrap_or_default();
                let row = inputs.crossed(way).codes().iter().position(|&code| code == cluster);
                let cause = match column.and_then(|column| fitted.names.regressors().nth(column)) {
                    Some(term) => format!("`{term}` is collinear"),
                    None => "the fit fails".into(),
                };
                format!(
                    "There are no jackknife errors: without the cluster {}, {cause}.",
                    inputs.levels_at(way, row.unwrap_or(0))
                )
            }
        }
    }
}

fn collinear_sectors(shift_share: &ShiftShare, inputs: &ErrorInputs) -> Option<String> {
    let (_, sectors) = inputs.shares.as_ref().filter(|_| !shift_share.collinear.is_empty())?;
    let names: Vec<&str> =
        shift_share.collinear.iter().map(|&at| sectors[at as usize].as_str()).collect();
    Some(format!(
        "Sectors whose shares are collinear with those of earlier ones are left out of the errors: {}.",
        some_of(&names)
    ))
}

impl Step for Jackknife {
    const STAGE: &'static str = "summaries";
    const NAME: &'static str = "jackknife";
    const VERSION: u32 = Infer::VERSION;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.0.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        self.0.run(reader)
    }
}

impl Step for Settled {
    const STAGE: &'static str = Infer::STAGE;
    const NAME: &'static str = "settled";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-6
    }

    fn run(&self, _: &Reader) -> Result<Delivery, Fault> {
        self.0.clone().map_err(Fault::Failed)
    }
}
