//! The tasks of a `phillips` job.

use std::ops::Range;

use isard_models::phillips::{
    Design, Discounting, Effects, Panel, Scatters, Size, Slopes, aggregate_slope,
};
use isard_tables::Table;
use serde::{Deserialize, Serialize};

use super::prepare::{NationalSeries, Slice};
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

/// All that a sweep over β and the truncation leaves unchanged.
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
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct AggregateFit {
    pub(super) series: Ref<NationalSeries>,
    pub(super) rho: f64,
    pub(super) kappa: Option<f64>,
}

impl Step for Estimate {
    const STAGE: &'static str = "estimate";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.estimator.slice.seconds(3)
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Estimator { slice, arranged, discounting, periods } = self.estimator;
        let Arranged { design, psi, scatters } = &*reader.get(arranged)?;
        let curve = design
            .curve(&*reader.get(slice.panel)?, discounting, periods)
            .map_err(Fault::failed)?;
        let samples = [
            ("first_stage", curve.first_sample),
            ("instrumented", design.size()),
            ("overlap", curve.overlap),
            ("panel", Size { rows: slice.rows, units: slice.units }),
            ("second_stage", curve.slopes.size),
        ];
        let lacks_error = curve.slopes.estimates.iter().any(|found| found.std_error.is_nan());
        let warning = "A two-sample standard error is left empty: it needs at least two units, \
                       and a variance that is not negative.";
        let mut delivery = Delivery::default()
            .table("estimates", tables::estimates(&curve.slopes, psi, self.level))
            .table("first_stage", tables::equations(&curve.first_stages, "instrument"))
            .table("samples", tables::samples(&samples))
            .figure_data("scatters", tables::scatters(scatters))
            .warnings(lacks_error.then(|| warning.to_owned()));
        if let Some(AggregateFit { series, rho, kappa }) = self.aggregate {
            let kappa = kappa.unwrap_or(curve.slopes.estimates[0].value);
            let slope = aggregate_slope(kappa, rho, discounting.beta, periods);
            let NationalSeries { dates, slack, expected } = &*reader.get(series)?;
            let fitted =
                expected.iter().zip(slack).map(|(expected, slack)| expected + slope * slack);
            let table = dates.clone().with("fitted", fitted.collect::<Vec<_>>());
            delivery = delivery.table("aggregate_fit", table);
        }
        Ok(delivery)
    }
}

#[derive(Serialize)]
pub(super) struct LeaveOut {
    pub(super) estimator: Estimator,
    pub(super) lag: usize,
    pub(super) units: Range<u32>,
    /// The name of the user's column.
    pub(super) unit: String,
}

impl Step for LeaveOut {
    const STAGE: &'static str = "estimate";
    const NAME: &'static str = "leave out";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.estimator.slice.seconds(3 * self.units.len())
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Estimator { slice, arranged, discounting, periods } = self.estimator;
        let (arranged, panel) = (reader.get(arranged)?, reader.get::<Panel>(slice.panel)?);
        let refit =
            arranged.design.leave_one_out(&panel, discounting, periods).map_err(Fault::failed)?;
        let mut units = panel.instrumented_units(self.lag);
        units.retain(|unit| self.units.contains(unit));
        let labels = reader.get(slice.labels)?.take(&units);
        let (mut kappas, mut warnings) = (Vec::new(), Vec::new());
        for (&unit, label) in units.iter().zip(labels.values()) {
            kappas.push(refit.kappa_without(unit).unwrap_or_else(|cause| {
                warnings.push(format!("Without {label} there is no estimate: {cause}."));
                f64::NAN
            }));
        }
        let table = Table::new().with(&self.unit, labels).with("kappa", kappas);
        Ok(Delivery::default().table("leave_one_out", table).warnings(warnings))
    }
}

#[derive(Serialize)]
pub(super) struct Persistence {
    pub(super) slice: Slice,
    pub(super) discounting: Discounting,
    pub(super) effects: Effects,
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
            .persistence(self.discounting, self.effects)
            .map_err(Fault::failed)?;
        Ok(Delivery::default().table("persistence", tables::equations(&equations, "slack")))
    }
}
