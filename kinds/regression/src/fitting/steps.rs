//! Fitting one group, and computing its standard errors.

use isard_models::regression::{Errors, Factor};
use serde::Serialize;

use super::{ErrorSpec, Estimator, Fitted, Reporting, Singletons, Slice, SmallSample};
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::kind::Job;
use isard_engine::step::{Delivery, Planner, Reader, Ref, Step};

/// The keys that affect only what is said about a fit.
const AFTER_THE_FIT: [&str; 3] = ["model.errors", "model.small_sample", "output.level"];

/// A guess at the time that a fit takes.
pub(crate) fn fit_seconds(rows: usize, columns: usize, effects: usize) -> f64 {
    let (columns, effects) = (columns as f64 + 1.0, effects as f64);
    rows as f64 * columns * (1e-8 * (1.0 + effects * effects) + 2e-10 * columns)
}

/// The fit, which does not depend on the standard errors.
#[derive(Serialize)]
pub(crate) struct Estimate {
    pub(crate) slice: Ref<Slice>,
    pub(crate) estimator: Estimator,
    pub(crate) singletons: Singletons,
    /// Whether to fit the log of the slice's outcome.
    pub(crate) log_outcome: bool,
    /// For least squares.
    #[serde(skip)]
    pub(crate) seconds: f64,
}

/// Stored factors, and for each way of clustering those among them that it crosses.
#[derive(Serialize)]
pub(crate) struct Clusters {
    pub(crate) factors: Ref<Vec<Factor>>,
    pub(crate) ways: Vec<Vec<usize>>,
}

/// What the groups of one sweep point have in common.
pub(crate) struct Fitting {
    is_robust: bool,
    reporting: Reporting,
    /// Storing a fit costs about as much as making it, so that is done only if points share it.
    shares_fits: bool,
}

#[derive(Serialize)]
enum Source {
    Own(Estimate),
    Shared(Ref<Fitted>),
}

/// One group's `coefficients`, `fit` and `first_stage`.
#[derive(Serialize)]
pub(crate) struct Infer {
    fit: Source,
    is_robust: bool,
    clusters: Option<Clusters>,
    reporting: Reporting,
    #[serde(skip)]
    seconds: f64,
}

impl Fitting {
    pub(crate) fn new<Spec>(
        job: &Job<Spec>,
        errors: &ErrorSpec,
        small_sample: SmallSample,
    ) -> Self {
        Self {
            is_robust: matches!(errors, ErrorSpec::Robust),
            reporting: Reporting { small_sample, ..Reporting::of(job) },
            shares_fits: job.swept.iter().any(|key| AFTER_THE_FIT.contains(&key.as_str())),
        }
    }

    pub(crate) fn deliver(
        &self,
        planner: &mut Planner,
        group: &Group,
        estimate: Estimate,
        clusters: Option<Clusters>,
    ) -> Ref<Delivery> {
        let (seconds, fit) = match self.shares_fits {
            true => (estimate.seconds, Source::Shared(planner.add(estimate))),
            false => (estimate.seconds(), Source::Own(estimate)),
        };
        let Self { is_robust, reporting, .. } = *self;
        planner.deliver(group, Infer { fit, is_robust, clusters, reporting, seconds })
    }
}

impl Step for Estimate {
    const STAGE: &'static str = "shared fits";
    const VERSION: u32 = 2;
    type Output = Fitted;

    fn seconds(&self) -> f64 {
        self.seconds * if self.estimator == Estimator::Ppml { 6.0 } else { 1.0 }
    }

    fn run(&self, reader: &Reader) -> Result<Fitted, Fault> {
        let Slice { mut model, instrumented, instruments, names, missing } =
            reader.take(self.slice)?;
        model.singletons = self.singletons.into();
        if self.log_outcome {
            isard_models::simd::ln(&mut model.outcome);
        }
        let fit = match self.estimator {
            Estimator::Ols => model.iv(instrumented, instruments),
            Estimator::Ppml => model.ppml(),
        };
        Fitted::new(fit, names, missing)
    }
}

impl Step for Infer {
    const STAGE: &'static str = "fit";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let fitted = match &self.fit {
            Source::Own(estimate) => estimate.run(reader)?.into(),
            Source::Shared(fitted) => reader.get(*fitted)?,
        };
        let errors = match &self.clusters {
            Some(Clusters { factors, ways }) => {
                let factors = reader.get(*factors)?;
                let cross = |way: &Vec<usize>| {
                    way.iter().map(|&index| factors[index].clone()).reduce(|a, b| a.cross(&b))
                };
                Errors::Clustered(ways.iter().filter_map(cross).collect())
            }
            None if self.is_robust => Errors::Robust,
            None => Errors::Iid,
        };
        fitted.delivery(&errors, self.reporting)
    }
}
