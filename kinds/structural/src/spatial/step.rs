//! One sweep point, from expressions to tables.

use std::cell::RefCell;
use std::sync::LazyLock;

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step, encode};
use isard_models::spatial::{
    self as model, Allocation, Decomposition, Equilibrium, LogFundamentals, NoConvergence,
    Openness, Parameters,
};
use isard_tables::{Column, Expr, Table};
use serde::Serialize;

use super::geography::Geography;
use super::inputs::{Bound, Inputs, OnPairs};
use super::regressions;
use super::remoteness::Census;
use super::spec::{self, ALLOCATION, Counterfactual, FUNDAMENTALS, Model, Observed, Regressions};

pub(super) const MOMENTS: &[&str] = &["premium_slope", "share_slope"];

/// The solve should return the observed places to rounding; beyond this it found another equilibrium.
const SAME_PLACES: f64 = 1e-6;

/// Labels that every point's tables share, and that are cheaper to clone than to build.
static SKILLS: LazyLock<Column> = LazyLock::new(|| vec!["high", "low"].into());
static PARTS: LazyLock<Column> =
    LazyLock::new(|| vec!["agglomeration", "distribution", "scarcity"].into());
static SLOPES: LazyLock<Column> = LazyLock::new(|| MOMENTS.to_vec().into());

#[derive(Serialize)]
pub(super) struct Solve {
    pub(super) geography: Ref<Geography>,
    pub(super) places: usize,
    pub(super) unit: String,
    pub(super) point: Point,
}

/// The keys that may differ from one sweep point to the next.
#[derive(Serialize)]
pub(super) struct Point {
    pub(super) parameters: IndexMap<String, f64>,
    pub(super) model: Option<Model>,
    pub(super) fundamentals: Option<spec::Fundamentals>,
    pub(super) observed: Option<Observed>,
    pub(super) counterfactual: Option<Counterfactual>,
    pub(super) regressions: Option<Regressions>,
    /// `remoteness.population`.
    pub(super) population: Option<Expr>,
}

impl Point {
    /// As [`Point::check`]. Consecutive points often differ only in the model's elasticities, which
    /// no expression sees, so each thread remembers its last check.
    pub(super) fn check_unless_repeated(
        &self,
        geography: Ref<Geography>,
        reader: &Reader,
    ) -> Result<Vec<String>, Fault> {
        thread_local!(static LAST: RefCell<(Vec<u8>, Vec<String>)> = RefCell::default());
        let Self {
            parameters,
            model,
            fundamentals,
            observed,
            counterfactual,
            regressions,
            population,
        } = self;
        let costs = model.as_ref().map(|model| &model.trade_cost);
        let inputs = encode(&(
            geography,
            parameters,
            costs,
            fundamentals,
            observed,
            counterfactual,
            regressions,
            population,
        ));
        if LAST.with_borrow(|(known, _)| *known != inputs) {
            LAST.set((inputs.to_vec(), self.check(&*reader.get(geography)?)?));
        }
        Ok(LAST.with_borrow(|(_, warnings)| warnings.clone()))
    }

    /// Evaluates every expression, and solves nothing. Returns the warnings.
    fn check(&self, geography: &Geography) -> Result<Vec<String>, Fault> {
        let inputs = Inputs { geography, parameters: &self.parameters };
        if let Some(observed) = &self.observed {
            let allocation = inputs.observed(observed)?;
            if self.population.is_some() || geography.surroundings.is_some() {
                self.census(inputs).remoteness(&allocation)?;
            }
            if self.regressions.is_some() {
                self.census(inputs).people(&allocation, Bound::Positive)?;
            }
        }
        inputs.fundamentals(self.fundamentals.as_ref())?;
        self.effects(inputs)?;
        self.counterfactual.as_ref().map(|change| inputs.scales(&change.scale)).transpose()?;
        let today = self.model.as_ref().map(|model| costs(inputs, model));
        let mut warnings = Vec::new();
        for costs in today.into_iter().chain(self.new_costs(inputs)) {
            warnings.extend(costs?.check_costs()?);
        }
        Ok(warnings)
    }

    fn census<'a>(&'a self, inputs: Inputs<'a>) -> Census<'a> {
        Census { inputs, population: self.population.as_ref(), observed: self.observed.as_ref() }
    }

    fn effects<'a>(&self, inputs: Inputs<'a>) -> Result<Option<&'a Column>, Fault> {
        let name = self.regressions.as_ref().and_then(|asked| asked.effects.as_ref());
        name.map(|name| inputs.effects(name)).transpose()
    }

    fn new_costs<'a>(&'a self, inputs: Inputs<'a>) -> Option<Result<OnPairs<'a>, Fault>> {
        let expression = self.counterfactual.as_ref()?.trade_cost.as_ref()?;
        Some(inputs.on_pairs("counterfactual.trade_cost", expression))
    }
}

fn costs<'a>(inputs: Inputs<'a>, model: &'a Model) -> Result<OnPairs<'a>, Fault> {
    inputs.on_pairs("model.trade_cost", &model.trade_cost)
}

impl Step for Solve {
    const STAGE: &'static str = "solve";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        let solves = 1 + usize::from(self.point.counterfactual.is_some());
        let places = self.places as f64;
        solves as f64 * (2e-5 + 2e-6 * places + 1e-8 * places * places)
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let geography = reader.get(self.geography)?;
        let inputs = Inputs { geography: &geography, parameters: &self.point.parameters };
        let observed =
            self.point.observed.as_ref().map(|observed| inputs.observed(observed)).transpose()?;
        let (mut delivery, allocation, price_index) = match (&self.point.model, observed) {
            (Some(model), observed) => self.solve(inputs, model, observed)?,
            (None, observed) => {
                (Delivery::default(), observed.expect("a job has a model or observed places"), None)
            }
        };
        let mut equilibrium = self.by_place(inputs, ALLOCATION, allocation.columns());
        if let Some(price_index) = price_index {
            equilibrium = equilibrium.with("price_index", price_index);
        }
        if geography.has_miles() {
            let census = self.point.census(inputs);
            let remoteness = census.remoteness(&allocation)?;
            delivery = with_slopes(delivery, &allocation, &remoteness);
            if self.point.regressions.is_some() {
                delivery = regressions::deliver(
                    delivery,
                    &allocation,
                    &census.people(&allocation, Bound::Positive)?,
                    &remoteness,
                    self.point.effects(inputs)?,
                )?;
            }
            equilibrium = equilibrium.with("remoteness", remoteness);
        }
        Ok(delivery.table("equilibrium", equilibrium))
    }
}

impl Solve {
    /// The tables that need the model; the equilibrium; and its prices, if their level has a meaning.
    fn solve(
        &self,
        inputs: Inputs,
        spec: &Model,
        observed: Option<Allocation>,
    ) -> Result<(Delivery, Allocation, Option<Vec<f64>>), Fault> {
        let mut parameters = spec.parameters();
        let mut openness = Openness::default();
        set_costs(&mut openness, &costs(inputs, spec)?, &parameters)?;
        let fundamentals = match &observed {
            None => LogFundamentals::of(&inputs.fundamentals(self.point.fundamentals.as_ref())?),
            Some(observed) => {
                (parameters.total_high, parameters.total_low) =
                    (observed.n_high.iter().sum(), observed.n_low.iter().sum());
                model::invert(&parameters, observed, &mut openness).map_err(|error| {
                    Fault::failed(format_args!(
                        "the inversion {error}; trade costs may be too high for places to trade"
                    ))
                })?
            }
        };
        let found = model::solve(&parameters, &fundamentals, &mut openness)
            .map_err(unsolved("the equilibrium"))?;

        let mut delivery = Delivery::default();
        let mut welfare = Table::new().with("skill", SKILLS.clone());
        let levels = fundamentals.levels();
        if let Some(observed) = &observed {
            let mut columns = levels.columns().map(Vec::clone);
            for (name, column) in FUNDAMENTALS.into_iter().zip(&mut columns) {
                delivery.warnings.extend(blank_overflows(name, column));
            }
            delivery = delivery
                .table("fundamentals", self.by_place(inputs, FUNDAMENTALS, columns.each_ref()))
                .warnings(other_equilibrium(observed, &found.allocation));
        } else {
            let mut values = found.log_welfare.map(f64::exp);
            delivery.warnings.extend(blank_overflows("welfare", &mut values));
            welfare = welfare.with("welfare", values.to_vec());
            delivery = with_decomposition(
                delivery,
                model::decomposition(&parameters, &levels, &found.allocation),
            );
        }
        if let Some(change) = &self.point.counterfactual {
            let after =
                self.solve_again(inputs, change, &parameters, &fundamentals, &mut openness)?;
            welfare = welfare.with(
                "change",
                [0, 1]
                    .map(|skill| (after.log_welfare[skill] - found.log_welfare[skill]).exp_m1())
                    .to_vec(),
            );
            delivery = delivery.table(
                "counterfactual",
                self.by_place(inputs, ALLOCATION, after.allocation.columns()),
            );
        }
        if welfare.columns().len() > 1 {
            delivery = delivery.table("welfare", welfare);
        }
        Ok((delivery, found.allocation, observed.is_none().then_some(found.price_index)))
    }

    fn solve_again(
        &self,
        inputs: Inputs,
        change: &Counterfactual,
        parameters: &Parameters,
        fundamentals: &LogFundamentals,
        openness: &mut Openness,
    ) -> Result<Equilibrium, Fault> {
        let scaled = fundamentals.scaled(&inputs.scales(&change.scale)?);
        if let Some(costs) = self.point.new_costs(inputs) {
            set_costs(openness, &costs?, parameters)?;
        }
        model::solve(parameters, &scaled, openness).map_err(unsolved("the counterfactual"))
    }

    fn by_place<const N: usize>(
        &self,
        inputs: Inputs,
        names: [&str; N],
        columns: [&Vec<f64>; N],
    ) -> Table {
        let units = Table::new().with(&self.unit, inputs.geography.units.clone());
        names
            .into_iter()
            .zip(columns)
            .fold(units, |table, (name, column)| table.with(name, column.clone()))
    }
}

fn set_costs(
    openness: &mut Openness,
    costs: &OnPairs,
    parameters: &Parameters,
) -> Result<(), Fault> {
    openness.set_costs(costs.pairs, parameters.sigma, |to, values| costs.write(to, values))
}

fn unsolved(what: &str) -> impl Fn(NoConvergence) -> Fault {
    move |error| {
        let cause = "agglomeration (model.alpha, model.phi) may be too strong against congestion (model.gamma)";
        Fault::failed(format_args!("{what} {error}; {cause}"))
    }
}

/// Empties the levels that a float cannot hold, and says so.
fn blank_overflows(name: &str, levels: &mut [f64]) -> Option<String> {
    let lost = levels.iter_mut().filter(|level| !level.is_normal()).map(|level| *level = f64::NAN);
    (lost.count() > 0).then(|| {
        format!(
            "Some values of `{name}` are too large or too small to write, and are left empty: they \
             grow without bound as model.theta nears 0. Other results are computed in logs, and hold."
        )
    })
}

fn other_equilibrium(observed: &Allocation, found: &Allocation) -> Option<String> {
    let workers =
        observed.n_high.iter().zip(&found.n_high).chain(observed.n_low.iter().zip(&found.n_low));
    let moved = workers
        .map(|(observed, found)| (found / observed - 1.0).abs())
        .any(|gap| gap > SAME_PLACES);
    let warning = "The model has several equilibria, and the one found is not the observed places. Weaken \
                   model.alpha or model.phi, or strengthen model.gamma.";
    moved.then(|| warning.to_owned())
}

fn with_decomposition(delivery: Delivery, parts: Option<Decomposition>) -> Delivery {
    let Some(Decomposition { agglomeration, distribution, scarcity }) = parts else {
        let warning = "The two skills' amenities differ, so there is no `decomposition`.";
        return delivery.warnings([warning.to_owned()]);
    };
    let values = vec![agglomeration, distribution, scarcity];
    delivery.table("decomposition", Table::new().with("part", PARTS.clone()).with("value", values))
}

fn with_slopes(delivery: Delivery, allocation: &Allocation, remoteness: &[f64]) -> Delivery {
    let slopes = model::remoteness_slopes(allocation, remoteness);
    let warning = slopes
        .is_none()
        .then(|| "All places are equally remote, so both slopes are missing.".to_owned());
    let values = slopes.unwrap_or([f64::NAN; 2]).to_vec();
    delivery
        .table("moments", Table::new().with("moment", SLOPES.clone()).with("value", values))
        .warnings(warning)
}
