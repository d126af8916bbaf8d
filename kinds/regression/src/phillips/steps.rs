//! The tasks of a `phillips` job.

use std::ops::Range;

use isard_models::phillips::{
    Design, Discounting, Effects, Panel, PersistenceRule, Scatters, Size, Slopes, jackknife_error,
};
use isard_tables::Table;
use serde::{Deserialize, Serialize};

use super::national::AggregateFit;
use super::prepare::Slice;
use super::tables;
use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};

/// About what one regression with two sets of effects costs for each row.
const SECONDS_PER_ROW: f64 = 6e-8;
/// A batch of left-out units refits about this many rows: a second's work.
const ROWS_PER_BATCH: usize = 5_000_000;
const BINS: usize = 20;

impl Slice {
    fn seconds(&self, regressions: usize) -> f64 {
        SECONDS_PER_ROW * (self.rows * regressions) as f64
    }

    pub(super) fn batches(&self) -> impl Iterator<Item = Range<u32>> {
        let (size, units) = (ROWS_PER_BATCH.div_ceil(self.rows), self.units);
        (0..units).step_by(size).map(move |start| start as u32..units.min(start + size) as u32)
    }
}

/// The step that builds the part of the estimator that a sweep over β or the truncation leaves
/// unchanged.
#[derive(Serialize)]
pub(super) struct Arrange {
    pub(super) slice: Slice,
    pub(super) lag: usize,
    pub(super) effects: Effects,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Arranged {
    design: Design,
    psi: Slopes,
    scatters: Scatters,
}

impl Step for Arrange {
    const STAGE: &'static str = "design";
    type Output = Arranged;

    fn seconds(&self) -> f64 {
        self.slice.seconds(6)
    }

    fn run(&self, reader: &Reader) -> Result<Arranged, Fault> {
        let design = Design::new(&*reader.get(self.slice.panel)?, self.lag, self.effects)
            .map_err(Fault::failed)?;
        Ok(Arranged {
            psi: design.psi().map_err(Fault::failed)?,
            scatters: design.scatters(BINS).map_err(Fault::failed)?,
            design,
        })
    }
}

/// What κ depends on.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Estimator {
    pub(super) slice: Slice,
    pub(super) arranged: Ref<Arranged>,
    pub(super) discounting: Discounting,
    pub(super) periods: f64,
}

#[derive(Serialize)]
pub(super) struct Estimate {
    pub(super) estimator: Estimator,
    pub(super) level: f64,
    pub(super) aggregate: Option<AggregateFit>,
    /// The estimates without each unit, if the errors come from them.
    pub(super) jackknife: Option<Vec<Ref<Vec<LeftOut>>>>,
}

impl Step for Estimate {
    const STAGE: &'static str = "estimate";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.estimator.slice.seconds(3)
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Estimator { slice, arranged, discounting, periods } = self.estimator;
        let Arranged { design, psi, scatters } = &*reader.get(arranged)?;
        let panel = reader.get(slice.panel)?;
        let mut curve = match self.jackknife {
            Some(_) => design.curve_without_errors(&panel, discounting, periods),
            None => design.curve(&panel, discounting, periods),
        }
        .map_err(Fault::failed)?;
        let (mut clusters, mut warning) = (curve.slopes.size.units, None);
        if let Some(batches) = &self.jackknife {
            let left_out = LeftOut::gather(batches, reader)?;
            clusters = left_out.len();
            for (term, estimate) in curve.slopes.estimates.iter_mut().enumerate() {
                let values: Vec<f64> = left_out.iter().map(|one| one.slope(term)).collect();
                estimate.std_error = jackknife_error(&values);
            }
            if let Some(lacking) = left_out.iter().find_map(|one| one.failure.as_ref()) {
                warning =
                    Some(format!("The jackknife's standard errors are left empty. {lacking}"));
            }
        } else if curve.slopes.estimates.iter().any(|found| found.std_error.is_nan()) {
            let cause = "it needs at least two units, and a variance that is not negative";
            warning = Some(format!("A two-sample standard error is left empty: {cause}."));
        }
        let samples = [
            ("first_stage", curve.first_sample),
            ("instrumented", design.size()),
            ("overlap", curve.overlap),
            ("panel", Size { rows: slice.rows, units: slice.units }),
            ("second_stage", curve.slopes.size),
        ];
        let delivery = Delivery::default()
            .table("estimates", tables::estimates(&curve.slopes, clusters, psi, self.level))
            .table("first_stage", tables::equations(&curve.first_stages, "instrument"))
            .table("samples", tables::samples(&samples))
            .figure_data("scatters", tables::scatters(scatters))
            .warnings(warning);
        let kappa = curve.slopes.estimates[0].value;
        match self.aggregate {
            Some(fit) => fit.deliver(delivery, kappa, discounting, periods, reader),
            None => Ok(delivery),
        }
    }
}

/// The slopes without one unit.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct LeftOut {
    unit: u32,
    /// κ and λ, or none after a failure.
    slopes: Vec<f64>,
    failure: Option<String>,
}

impl LeftOut {
    fn slope(&self, term: usize) -> f64 {
        self.slopes.get(term).copied().unwrap_or(f64::NAN)
    }

    fn gather(batches: &[Ref<Vec<Self>>], reader: &Reader) -> Result<Vec<Self>, Fault> {
        let mut all = Vec::new();
        for &batch in batches {
            all.extend(reader.get(batch)?.iter().cloned());
        }
        Ok(all)
    }
}

#[derive(Serialize)]
pub(super) struct LeaveOut {
    pub(super) estimator: Estimator,
    pub(super) lag: usize,
    pub(super) units: Range<u32>,
}

impl Step for LeaveOut {
    const STAGE: &'static str = "leave out";
    type Output = Vec<LeftOut>;

    fn seconds(&self) -> f64 {
        self.estimator.slice.seconds(3 * self.units.len())
    }

    fn run(&self, reader: &Reader) -> Result<Vec<LeftOut>, Fault> {
        let Estimator { slice, arranged, discounting, periods } = self.estimator;
        let (arranged, panel) = (reader.get(arranged)?, reader.get::<Panel>(slice.panel)?);
        let refit =
            arranged.design.leave_one_out(&panel, discounting, periods).map_err(Fault::failed)?;
        let mut units = panel.instrumented_units(self.lag);
        units.retain(|unit| self.units.contains(unit));
        let labels = reader.get(slice.labels)?;
        let without = |unit: u32| match refit.slopes_without(unit) {
            Ok(slopes) => LeftOut { unit, slopes, failure: None },
            Err(cause) => {
                let label = labels.get(unit as usize);
                let failure = Some(format!("Without {label} there is no estimate: {cause}."));
                LeftOut { unit, slopes: Vec::new(), failure }
            }
        };
        Ok(units.into_iter().map(without).collect())
    }
}

/// The table `leave_one_out`.
#[derive(Serialize)]
pub(super) struct TabulateLeftOut {
    pub(super) slice: Slice,
    pub(super) batches: Vec<Ref<Vec<LeftOut>>>,
    /// The name of the user's column.
    pub(super) unit: String,
}

impl Step for TabulateLeftOut {
    const STAGE: &'static str = "estimate";
    const NAME: &'static str = "leave_one_out";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-6 * self.slice.units as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let left_out = LeftOut::gather(&self.batches, reader)?;
        let units: Vec<u32> = left_out.iter().map(|one| one.unit).collect();
        let table = Table::new()
            .with(&self.unit, reader.get(self.slice.labels)?.take(&units))
            .with("kappa", left_out.iter().map(|one| one.slope(0)).collect::<Vec<_>>());
        let warnings = left_out.into_iter().filter_map(|one| one.failure);
        Ok(Delivery::default().table("leave_one_out", table).warnings(warnings))
    }
}

#[derive(Serialize)]
pub(super) struct Persistence {
    pub(super) slice: Slice,
    pub(super) discounting: Discounting,
    pub(super) effects: Effects,
    pub(super) rule: PersistenceRule,
}

impl Step for Persistence {
    const STAGE: &'static str = "estimate";
    const NAME: &'static str = "persistence";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.slice.seconds(4)
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let equations = reader
            .get(self.slice.panel)?
            .persistence(self.discounting, self.effects, self.rule)
            .map_err(Fault::failed)?;
        Ok(Delivery::default().table("persistence", tables::equations(&equations, "slack")))
    }
}
