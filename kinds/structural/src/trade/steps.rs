//! The solves: one without the shock, one at each draw of the coefficient, and one at its estimate.

use std::fmt::Display;
use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::trade::{Comparison, Deficits, Economy, Equilibrium, Rules, Shock, Solver};
use ndarray::Axis;
use serde::Serialize;

use super::keyed::Labels;
use super::shock::{Exposure, Parameters};
use super::spec::Counterfactual;
use super::tables::{PlaceChanges, Tables};

/// A baseline that moves a place's value added by more than this share is warned of.
const NEAR_DATA: f64 = 0.01;

/// What every solve of a sweep point shares. It is also the step that solves without the shock.
#[derive(Clone, Serialize)]
pub(super) struct Baseline {
    pub(super) economy: Result<Ref<Economy>, String>,
    pub(super) rules: Rules,
    pub(super) places: usize,
    pub(super) industries: usize,
}

impl Baseline {
    fn economy(&self, reader: &Reader) -> Result<Arc<Economy>, Fault> {
        reader.get(self.economy.clone().map_err(Fault::Failed)?)
    }

    /// The fault of a solve whose stages ran out.
    fn failure(&self, economy: &Economy, what: impl Display) -> Fault {
        let has_deficits = economy.deficits.iter().any(|&deficit| deficit != 0.0);
        let cause = if has_deficits && self.rules.deficits == Deficits::Additive {
            "near autarky a place cannot keep its surplus, and there may be no equilibrium: try \
             model.deficits = \"zero\""
        } else {
            "the shock may be too large for an equilibrium to be found"
        };
        Fault::failed(format_args!("{what} did not converge, even in stages; {cause}"))
    }

    /// The warning, if cutting negative final demand to 0 has moved the baseline from the data.
    fn departure(
        &self,
        economy: &Economy,
        before: &Equilibrium,
        labels: &Labels,
    ) -> Option<String> {
        let gaps = before.pay.sum_axis(Axis(1)) / economy.pay().sum_axis(Axis(1)) - 1.0;
        let (place, gap) =
            gaps.iter().enumerate().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        (self.rules.deficits != Deficits::Zero && gap.abs() > NEAR_DATA).then(|| {
            format!(
                "Some industries use more of an input than their place buys, so the baseline is not \
                 the data: the value added of {} differs by {:.1}%.",
                labels.places.get(place),
                100.0 * gap
            )
        })
    }
}

impl Step for Baseline {
    const STAGE: &'static str = "baseline";
    const VERSION: u32 = 2;
    type Output = Equilibrium;

    fn seconds(&self) -> f64 {
        let (places, industries) = (self.places as f64, self.industries as f64);
        1e-4 + places * industries * (5e-7 + 1.5e-8 * (places + industries))
    }

    fn run(&self, reader: &Reader) -> Result<Equilibrium, Fault> {
        let economy = self.economy(reader)?;
        let solved = Solver::new(&economy, &self.rules).solve(&Shock::default());
        solved.ok_or_else(|| self.failure(&economy, "the baseline"))
    }
}

/// A shock to a baseline.
#[derive(Clone, Serialize)]
pub(super) struct Scenario {
    pub(super) baseline: Baseline,
    pub(super) before: Ref<Equilibrium>,
    pub(super) exposure: Ref<Exposure>,
    pub(super) change: Counterfactual,
    pub(super) parameters: Parameters,
}

/// The places' changes at each of some values of the coefficient.
#[derive(Serialize)]
pub(super) struct Draws {
    pub(super) scenario: Scenario,
    pub(super) coefficients: Vec<f64>,
}

impl Step for Draws {
    const STAGE: &'static str = "draws";
    const VERSION: u32 = 2;
    type Output = Vec<PlaceChanges>;

    fn seconds(&self) -> f64 {
        self.coefficients.len() as f64 * self.scenario.baseline.seconds()
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let Scenario { baseline, before, exposure, change, parameters } = &self.scenario;
        let (economy, before) = (baseline.economy(reader)?, reader.get(*before)?);
        let mut shock = reader.get(*exposure)?.shock(change, parameters, 0.0)?;
        let mut solver = Solver::new(&economy, &baseline.rules);
        let solve = |&coefficient: &f64| {
            shock.coefficient = coefficient;
            let after = solver.solve(&shock).ok_or_else(|| {
                baseline
                    .failure(&economy, format!("the draw of the coefficient at {coefficient:.4}"))
            })?;
            Ok(Comparison { economy: &economy, before: &before, after: &after }.of_places())
        };
        self.coefficients.iter().map(solve).collect()
    }
}

/// Solves at the estimate, and writes every table, so that a failed draw fails them all.
#[derive(Serialize)]
pub(super) struct Outcome {
    pub(super) scenario: Scenario,
    pub(super) coefficient: f64,
    pub(super) draws: Vec<Ref<Vec<PlaceChanges>>>,
    pub(super) level: f64,
    pub(super) unit: String,
    pub(super) with_flows: bool,
}

impl Step for Outcome {
    const STAGE: &'static str = "counterfactual";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2.0 * self.scenario.baseline.seconds()
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Scenario { baseline, before, exposure, change, parameters } = &self.scenario;
        let (economy, before) = (baseline.economy(reader)?, reader.get(*before)?);
        let mut draws = Vec::new();
        for &chunk in &self.draws {
            draws.extend(reader.take(chunk)?);
        }
        let exposure = reader.get(*exposure)?;
        let shock = exposure.shock(change, parameters, self.coefficient)?;
        let solved = Solver::new(&economy, &baseline.rules).solve(&shock);
        let after = solved.ok_or_else(|| baseline.failure(&economy, "the counterfactual"))?;
        let comparison = Comparison { economy: &economy, before: &before, after: &after };
        let tables = Tables::new(&self.unit, &exposure.labels, comparison, &shock);

        let mut delivery = Delivery::default()
            .table("places", tables.places())
            .table("industries", tables.industries())
            .table("pairs", tables.pairs());
        if self.with_flows {
            delivery = delivery.table("flows", tables.flows(&shock));
        }
        if tables.has_workers() {
            delivery = delivery.table("workers", tables.workers());
            delivery = delivery.table("welfare", tables.welfare(&baseline.rules));
        }
        if !draws.is_empty() {
            delivery = delivery.table("bands", tables.bands(&draws, self.level));
        }
        let warning = baseline.departure(&economy, &before, &exposure.labels);
        Ok(delivery.table("moments", tables.moments()).warnings(warning))
    }
}
