//! The steps that draw bootstrap replicates, and those that summarise them.
//!
//! A chunk of replicates is stored in parts: runs of outcomes, and last the test statistics. A
//! summary reads one part of every chunk, and so holds all replicates of only a few cells.

use std::ops::Range;
use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Parts, Reader, Ref, Step};
use isard_models::vecm_gvar::Request;
use isard_models::vecm_gvar::bootstrap::{Bands, Bootstrap, Draws, Losses, critical_values};
use serde::{Deserialize, Serialize};

use super::estimate::Estimated;

/// Every part repeats the chunk's losses, which spares a request for them.
pub(super) type Chunk = Parts<(Draws, Losses)>;

#[derive(Serialize)]
pub(super) struct Draw {
    pub(super) estimated: Ref<Estimated>,
    pub(super) request: Arc<Request>,
    pub(super) bootstrap: Arc<Bootstrap>,
    pub(super) replicates: Range<u64>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Draw {
    const STAGE: &'static str = "simulate";
    const VERSION: u32 = 2;
    type Output = Chunk;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Chunk, Fault> {
        let estimated = reader.get(self.estimated)?;
        let (fitted, solution) = ((&estimated.model, &estimated.fits[..]), estimated.solution()?);
        let drawn = self.bootstrap.run(fitted, &solution, &self.request, self.replicates.clone());
        let drawn = drawn.map_err(|error| estimated.directory.refusal(error))?;
        let parts = drawn.outcomes.into_iter().chain([drawn.tests]);
        Ok(Parts { head: (), parts: parts.map(|draws| (draws, drawn.losses)).collect() })
    }
}

/// One part of all chunks.
#[derive(Serialize)]
pub(super) struct Slab {
    pub(super) chunks: Arc<[Ref<Chunk>]>,
    pub(super) part: usize,
    /// Roughly how many values it holds.
    #[serde(skip)]
    pub(super) values: usize,
}

impl Slab {
    fn read(&self, reader: &Reader) -> Result<(Vec<Draws>, Losses), Fault> {
        let (mut all, mut lost) = (Vec::new(), Losses::default());
        for part in reader.part_of_each(&self.chunks, self.part) {
            let (draws, losses) = part?;
            all.push(draws);
            lost.unstable_draws += losses.unstable_draws;
            lost.failed_replicates += losses.failed_replicates;
        }
        Ok((all, lost))
    }

    fn seconds(&self) -> f64 {
        1e-8 * self.values as f64
    }
}

/// Finds the bands of a run of outcomes.
#[derive(Serialize)]
pub(super) struct Summarise {
    pub(super) slab: Slab,
    pub(super) request: Arc<Request>,
    pub(super) level: f64,
}

impl Step for Summarise {
    const STAGE: &'static str = "summarise";
    const VERSION: u32 = 2;
    type Output = Bands;

    fn seconds(&self) -> f64 {
        self.slab.seconds()
    }

    fn parts(&self) -> Range<usize> {
        self.slab.part..self.slab.part + 1
    }

    fn run(&self, reader: &Reader) -> Result<Bands, Fault> {
        Ok(Bands::new(&self.slab.read(reader)?.0, &self.request, self.level))
    }
}

/// Finds the tests' critical values.
#[derive(Serialize)]
pub(super) struct Calibrate {
    pub(super) slab: Slab,
    pub(super) estimated: Ref<Estimated>,
    pub(super) bootstrap: Arc<Bootstrap>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Calibration {
    /// At 90, 95 and 99%, for each unit's [cells](Bootstrap::test_cells).
    pub(super) critical_values: Vec<Vec<[f64; 3]>>,
    pub(super) losses: Losses,
}

impl Step for Calibrate {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "critical values";
    type Output = Calibration;

    fn seconds(&self) -> f64 {
        self.slab.seconds()
    }

    fn parts(&self) -> Range<usize> {
        self.slab.part..self.slab.part + 1
    }

    fn run(&self, reader: &Reader) -> Result<Calibration, Fault> {
        let (draws, losses) = self.slab.read(reader)?;
        let (all, cells) = (
            critical_values(&draws),
            self.bootstrap.test_cells(&reader.get(self.estimated)?.model),
        );
        Ok(Calibration {
            critical_values: cells.into_iter().map(|own| all[own].to_vec()).collect(),
            losses,
        })
    }
}
