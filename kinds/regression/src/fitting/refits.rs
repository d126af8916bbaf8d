//! A chunk of fits with the clusters reweighted, for the jackknife and the pairs bootstrap.

use std::ops::Range;
use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::random::{Replicate, Seed};
use isard_models::regression::{Factor, Refit, Refits};
use serde::Serialize;

use super::estimate::{Estimate, Fitted};
use super::slice::ErrorInputs;
use super::variance::clusters;

/// About how long a chunk should take.
const CHUNK_SECONDS: f64 = 1.0;
/// Reading a chunk's slice and fit costs more than one refit, so several share that.
const SHORTEST_CHUNK: u64 = 4;

/// A stored fit, with its one way of clustering.
#[derive(Clone, Serialize)]
pub(super) struct Clustered {
    pub(super) fitted: Ref<Fitted>,
    pub(super) error_inputs: Option<Ref<ErrorInputs>>,
    pub(super) way: Vec<usize>,
}

#[derive(Serialize)]
pub(crate) struct RefitChunk {
    pub(super) estimate: Estimate,
    pub(super) fit: Clustered,
    /// With a seed, `numbers` are replicates of the pairs bootstrap. Without, clusters to leave out.
    pub(super) seed: Option<Seed>,
    pub(super) numbers: Range<u64>,
}

/// Cuts `0..total` into chunks whose borders do not depend on the total.
pub(super) fn chunks(total: u64, seconds_each: f64) -> impl Iterator<Item = Range<u64>> {
    let length =
        ((CHUNK_SECONDS / seconds_each) as u64).clamp(SHORTEST_CHUNK, 1 << 17).next_power_of_two();
    (0..total.div_ceil(length)).map(move |chunk| chunk * length..total.min((chunk + 1) * length))
}

impl Clustered {
    pub(super) fn read(&self, reader: &Reader) -> Result<(Arc<Fitted>, Factor), Fault> {
        let fitted = reader.get(self.fitted)?;
        let inputs =
            self.error_inputs.map(|inputs| reader.get(inputs)).transpose()?.unwrap_or_default();
        let clusters = clusters(&self.way, &inputs, fitted.fit.rows.total());
        Ok((fitted, clusters))
    }
}

impl Step for RefitChunk {
    const STAGE: &'static str = "replicates";
    const NAME: &'static str = "refits";
    type Output = Vec<Refit>;

    fn seconds(&self) -> f64 {
        (self.numbers.end - self.numbers.start) as f64 * self.estimate.seconds()
    }

    fn run(&self, reader: &Reader) -> Result<Vec<Refit>, Fault> {
        let (fitted, clusters) = self.fit.read(reader)?;
        let refits = Refits::new(&self.estimate.read(reader)?.model, &fitted.fit, &clusters);
        // The plan counted the clusters before the fit dropped any rows.
        let exists = |&number: &u64| self.seed.is_some() || number < refits.clusters() as u64;
        let refit = |number: u64| {
            isard_stop::check();
            match self.seed {
                Some(seed) => refits.resampled(&mut seed.stream(Replicate(number))),
                None => refits.without(number as usize),
            }
        };
        Ok(self.numbers.clone().filter(exists).map(refit).collect())
    }
}
