//! The steps that fit a group's model and solve it.

use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Reader, Ref, Step};
use isard_models::vecm_gvar::{
    Choices, Model, Request, Root, Sample, Settings, Solution, UnitFit, is_stable,
};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::directory::Directory;
use super::prepare::Observed;

/// Chooses every unit's orders and rank, and fits it.
#[derive(Serialize)]
pub(super) struct Estimate {
    pub(super) observed: Ref<Observed>,
    pub(super) settings: Arc<Settings>,
    /// For each unit.
    pub(super) serial_lags: Vec<usize>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

/// All that later steps need of a group.
#[derive(Serialize, Deserialize)]
pub(super) struct Estimated {
    pub(super) directory: Directory,
    /// By series and date.
    pub(super) values: Array2<f64>,
    pub(super) model: Model,
    pub(super) fits: Vec<UnitFit>,
    pub(super) choices: Vec<Choices>,
}

impl Estimated {
    pub(super) fn sample(&self) -> Sample {
        self.model.links.sample(self.values.view())
    }

    pub(super) fn solution(&self) -> Result<Solution, Fault> {
        Solution::new(&self.model, &self.fits, self.values.view())
            .map_err(|error| self.directory.refusal(error))
    }
}

impl Step for Estimate {
    const STAGE: &'static str = "fit";
    type Output = Estimated;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Estimated, Fault> {
        let Observed { directory, values, links } = reader.take(self.observed)?;
        let (sample, refusal) = (links.sample(values.view()), |error| directory.refusal(error));
        let (model, choices) =
            self.settings.specify(links, &sample, &self.serial_lags).map_err(refusal)?;
        let fits = model.fit(&sample).map_err(refusal)?;
        Ok(Estimated { directory, values, model, fits, choices })
    }
}

/// Finds what the stacked system implies.
#[derive(Serialize)]
pub(super) struct Analyse {
    pub(super) estimated: Ref<Estimated>,
    pub(super) request: Arc<Request>,
    /// Whether each series' trend has a slope.
    pub(super) trends: Vec<bool>,
    #[serde(skip)]
    pub(super) seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Analysis {
    /// By falling modulus.
    pub(super) roots: Vec<Root>,
    pub(super) shrinkage: f64,
    pub(super) outcomes: Vec<f64>,
    /// By series and date. An unstable model has none.
    pub(super) cycles: Option<Array2<f64>>,
}

impl Step for Analyse {
    const STAGE: &'static str = "analyse";
    const VERSION: u32 = 2;
    type Output = Analysis;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Analysis, Fault> {
        let estimated = reader.get(self.estimated)?;
        let (solution, directory) = (estimated.solution()?, &estimated.directory);
        let shrinkage = self.request.shrinkage(&solution);
        let outcomes = self
            .request
            .outcomes(&solution, shrinkage)
            .map_err(|error| directory.refusal(error))?;
        let roots = solution.roots().map_err(|error| Fault::failed(directory.explain(error)))?;
        let cycles = is_stable(roots[0].modulus).then(|| solution.cycles(&self.trends));
        Ok(Analysis { roots, shrinkage, outcomes, cycles })
    }
}
