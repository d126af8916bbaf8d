//! The steps of one fit. A plain fit is a single step; resampling adds chunks and a summary.

use isard_engine::data::Group;
use isard_engine::kind::Job;
use isard_engine::step::{Delivery, Planner, Ref, Step};
use isard_models::random::Seed;
use serde::{Deserialize, Serialize};

use super::bootstrap::Bootstrap;
use super::estimate::Estimate;
use super::hypotheses::Hypothesis;
use super::infer::{Infer, Jackknife, Source};
use super::keys::{Estimator, Singletons, SmallSample};
use super::refits::{Clustered, RefitChunk, chunks};
use super::saved::Labels;
use super::slice::{ErrorInputs, Size, Slice};
use super::tables::Reporting;
use super::variance::Variance;

/// The keys that affect only inference, and not the fit.
const AFTER_THE_FIT: [&str; 4] = ["model.errors", "model.small_sample", "output.level", "tests."];

/// What `prepare` stored for one fit.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct StoredSlice {
    pub(crate) slice: Ref<Slice>,
    pub(crate) error_inputs: Option<Ref<ErrorInputs>>,
    pub(crate) labels: Option<Ref<Labels>>,
    pub(crate) size: Size,
    /// An upper bound on the number of clusters in the first dimension. Without clusters, the
    /// number of rows.
    pub(crate) clusters: usize,
}

/// What the groups of one model have in common.
pub(crate) struct Fitting<'a> {
    pub(crate) estimator: Estimator,
    pub(crate) singletons: Singletons,
    pub(crate) variance: Variance,
    pub(crate) log_outcome: bool,
    pub(crate) tests: &'a [Hypothesis],
    pub(crate) saves_covariance: bool,
    pub(crate) bootstrap: Option<&'a Bootstrap>,
    reporting: Reporting,
    seed: Seed,
    /// Storing a fit costs about as much as making it, so that is done only if others read it.
    points_share_fits: bool,
}

impl Fitting<'_> {
    pub(crate) fn new<Spec>(
        job: &Job<Spec>,
        estimator: Estimator,
        variance: Variance,
        small_sample: SmallSample,
    ) -> Self {
        let is_after = |key: &String| AFTER_THE_FIT.iter().any(|after| key.starts_with(after));
        Self {
            estimator,
            singletons: Singletons::default(),
            variance,
            log_outcome: false,
            tests: &[],
            saves_covariance: false,
            bootstrap: None,
            reporting: Reporting { small_sample, ..Reporting::of(job) },
            seed: Seed::new(job.seed),
            points_share_fits: job.swept.iter().any(is_after),
        }
    }

    /// Returns the delivery that has `coefficients` and `fit`.
    pub(crate) fn deliver(
        &self,
        planner: &mut Planner,
        group: &Group,
        stored: StoredSlice,
    ) -> Ref<Delivery> {
        let StoredSlice { slice, error_inputs, labels, size, clusters } = stored;
        let Self { estimator, singletons, log_outcome, reporting, saves_covariance, .. } = *self;
        let estimate = Estimate { slice, estimator, singletons, log_outcome, size };
        let is_jackknife = matches!(self.variance, Variance::Jackknife(_));
        let is_shared = self.points_share_fits || is_jackknife || self.bootstrap.is_some();
        let shared = is_shared.then(|| planner.add(estimate));
        let clustered = shared.zip(self.variance.one_way()).map(|(fitted, way)| Clustered {
            fitted,
            error_inputs,
            way: way.to_vec(),
        });
        let mut infer = Infer {
            fit: shared.map_or(Source::Own(estimate), Source::Shared),
            variance: self.variance.clone(),
            error_inputs,
            refits: Vec::new(),
            reporting,
            tests: self.tests.to_vec(),
            saves_covariance,
            labels,
            seconds: self.variance.seconds(size)
                + if is_shared { size.seconds() } else { estimate.seconds() },
        };
        let delivery = match clustered.as_ref().filter(|_| is_jackknife) {
            Some(fit) => {
                let chunk = |numbers| {
                    planner.add(RefitChunk { estimate, fit: fit.clone(), seed: None, numbers })
                };
                infer.refits = chunks(clusters as u64, estimate.seconds()).map(chunk).collect();
                planner.deliver(group, Jackknife(infer))
            }
            None => planner.deliver(group, infer),
        };
        if let Some((bootstrap, fit)) = self.bootstrap.zip(clustered) {
            bootstrap.plan(planner, group, (estimate, fit), clusters, (self.seed, reporting.level));
        }
        delivery
    }
}
