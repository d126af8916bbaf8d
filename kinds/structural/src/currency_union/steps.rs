//! A solve, chunks of simulations, and the tables made of them.

use std::ops::Range;
use std::sync::LazyLock;

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::currency_union::{
    self as model, Design, Failure, Parameters, RegionalGaps, SHOCKS, Solution, VARIABLES, WARM_UP,
};
use isard_models::summary::Summary;
use isard_tables::{Key, Table};
use serde::Serialize;

pub(super) const MOMENTS: &[&str] = &["annual_unemployment_sd", "demand_share"];

/// Draws kept for the report's histogram.
pub(super) const DRAWS_SHOWN: usize = 10_000;

#[derive(Serialize)]
pub(super) struct Solve(pub(super) Parameters);

impl Step for Solve {
    const STAGE: &'static str = "solve";
    type Output = Solution;

    fn seconds(&self) -> f64 {
        1e-4
    }

    fn run(&self, _: &Reader) -> Result<Solution, Fault> {
        model::solve(&self.0).map_err(with_remedy)
    }
}

fn with_remedy(failure: Failure) -> Fault {
    let remedy = match failure {
        Failure::Indeterminate { .. } => "; raise model.phi_pi or model.phi_u",
        Failure::UnitRoots { .. } => "; move model.kappa away from 0, or model.phi_pi from 1",
        Failure::Explosive { .. } | Failure::RankCondition => {
            "; check the signs of model.kappa and model.eta"
        }
        Failure::CollinearInstruments => "; raise model.sd_demand",
        Failure::Numerical(_) => "",
    };
    Fault::failed(format_args!("{failure}{remedy}"))
}

/// A solution, and the sizes of the two shocks that move it.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Economy {
    pub(super) solution: Ref<Solution>,
    pub(super) sd_demand: f64,
    pub(super) sd_supply: f64,
}

impl Economy {
    fn gaps(&self, reader: &Reader) -> Result<RegionalGaps, Fault> {
        Ok(RegionalGaps::new(&*reader.get(self.solution)?, self.sd_demand, self.sd_supply))
    }
}

#[derive(Serialize)]
pub(super) struct Respond {
    pub(super) solution: Ref<Solution>,
    pub(super) horizon: usize,
}

impl Step for Respond {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "responses";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        5e-6 * (self.horizon + 1) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        static ORDER: LazyLock<[Vec<usize>; 2]> =
            LazyLock::new(|| [sorted(&VARIABLES), sorted(&SHOCKS)]);
        let [variables, shocks] = &*ORDER;
        let mut estimates = Vec::with_capacity((self.horizon + 1) * variables.len() * shocks.len());
        for responses in reader.get(self.solution)?.responses().take(self.horizon + 1) {
            for &variable in variables {
                estimates.extend(shocks.iter().map(|&shock| responses[[variable, shock]]));
            }
        }
        let named = |names: &[&str], order: &[usize]| {
            order.iter().map(|&at| names[at]).collect::<Vec<_>>().into()
        };
        let keys = Table::grid([
            ("horizon", (0..=self.horizon).collect::<Vec<_>>().into()),
            ("variable", named(&VARIABLES, variables)),
            ("shock", named(&SHOCKS, shocks)),
        ]);
        Ok(Delivery::default().table("responses", keys.with("estimate", estimates)))
    }
}

/// The positions of names, in the order in which tables list them.
fn sorted(names: &[&str]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&position| Key::text(names[position]));
    order
}

#[derive(Serialize)]
pub(super) struct Measure(pub(super) Economy);

impl Step for Measure {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "moments";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2e-5
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let moments = self.0.gaps(reader)?.moments().map_err(with_remedy)?;
        let values = vec![moments.annual_unemployment_sd, moments.demand_share];
        let table = Table::new().with("moment", MOMENTS.to_vec()).with("value", values);
        let still = moments.demand_share.is_nan();
        let warning =
            still.then(|| "Unemployment does not move, so `demand_share` is missing.".to_owned());
        Ok(Delivery::default().table("moments", table).warnings(warning))
    }
}

#[derive(Serialize)]
pub(super) struct Simulate {
    economy: Economy,
    design: Design,
    simulations: Range<usize>,
}

impl Simulate {
    /// Chunks whose borders depend on the periods alone, so that more simulations reuse them.
    pub(super) fn chunks(
        economy: Economy,
        design: Design,
        total: usize,
    ) -> impl Iterator<Item = Self> {
        let size = ((1 << 25) / (WARM_UP + design.periods)).next_power_of_two().max(8);
        let chunk = move |first: usize| Self {
            economy,
            design,
            simulations: first..total.min(first + size),
        };
        (0..total).step_by(size).map(chunk)
    }
}

impl Step for Simulate {
    const STAGE: &'static str = "simulate";
    type Output = Vec<f64>;

    fn seconds(&self) -> f64 {
        3e-9 * (self.simulations.len() * (WARM_UP + self.design.periods)) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Vec<f64>, Fault> {
        let gaps = self.economy.gaps(reader)?;
        self.design.estimates(&gaps, self.simulations.clone()).map_err(with_remedy)
    }
}

#[derive(Serialize)]
pub(super) struct Recover {
    pub(super) economy: Economy,
    pub(super) design: Design,
    pub(super) chunks: Vec<Ref<Vec<f64>>>,
    pub(super) level: f64,
}

impl Step for Recover {
    const STAGE: &'static str = "summarise";
    const NAME: &'static str = "recovery";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4 * self.chunks.len() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Design { beta, truncation, .. } = self.design;
        let limit = self.economy.gaps(reader)?.limit(beta, truncation).map_err(with_remedy)?;
        let mut draws = Vec::new();
        for &chunk in &self.chunks {
            draws.extend(reader.take(chunk)?);
        }
        let shown = Table::new().with("estimate", draws[..draws.len().min(DRAWS_SHOWN)].to_vec());
        let summary = Summary::of(&mut draws, self.level);
        let recovery = Table::new()
            .with("limit", vec![limit])
            .with("conf_low", vec![summary.low])
            .with("median", vec![summary.median])
            .with("conf_high", vec![summary.high])
            .with("std_error", vec![summary.standard_deviation]);
        Ok(Delivery::default().table("recovery", recovery).figure_data("draws", shown))
    }
}
