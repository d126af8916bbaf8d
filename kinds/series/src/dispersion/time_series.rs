//! The steps that test a measure: for a unit root, and against each driver.

use std::ops::Range;

use isard_engine::Fault;
use isard_engine::data::TimeAxis;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::dispersion::{
    Adjustment, Error, ErrorCorrection, Hausman, Lags, Measure, UnitRoot, adf, df_gls, hausman,
};
use isard_models::random::{Replicate, Seed};
use isard_models::summary::standard_deviation;
use isard_tables::Table;
use serde::{Deserialize, Serialize};

use super::measuring::Averages;
use super::series::{Series, Stretch};

/// Chunks have fixed borders, so that more replicates reuse the ones that are done.
const REPLICATES_PER_CHUNK: u64 = 2_500;
const SECONDS_PER_FITTED_DATE: f64 = 1e-7;

/// A measure, with the lags of its tests.
#[derive(Clone, Serialize)]
pub(super) struct Subject {
    pub(super) averages: Ref<Averages>,
    pub(super) measure: Measure,
    pub(super) lags: Lags,
    pub(super) time: TimeAxis,
}

impl Subject {
    fn failure(&self, error: Error) -> Fault {
        Fault::failed(match (error, self.lags) {
            (Error::TooShort { .. }, Lags::Fixed(1..)) => format!("{error}; lower model.lags"),
            (Error::TooShort { .. }, Lags::Bic { max: 1.. }) => {
                format!("{error}; lower model.max_lags")
            }
            _ => error.to_string(),
        })
    }
}

#[derive(Serialize)]
pub(super) struct TestUnitRoot(pub(super) Subject);

impl Step for TestUnitRoot {
    const STAGE: &'static str = "test";
    const NAME: &'static str = "unit root";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Subject { averages, measure, lags, ref time } = self.0;
        let Stretch { values: [series], warning } =
            Stretch::of([reader.get(averages)?.of(measure)], time);
        let failure = |error| self.0.failure(error);
        let tests = [adf(&series, lags).map_err(failure)?, df_gls(&series, lags).map_err(failure)?];
        let column = |cell: fn(UnitRoot) -> f64| tests.map(cell).to_vec();
        let table = Table::new()
            .with("test", vec!["adf", "df_gls"])
            .with("statistic", column(|test| test.statistic))
            .with("lags", column(|test| test.lags as f64))
            .with("critical_5", column(|test| test.critical_5))
            .with("n", column(|test| test.rows as f64));
        Ok(Delivery::default().table("unit_roots", table).warnings(warning))
    }
}

#[derive(Serialize)]
pub(super) struct FitPair {
    pub(super) subject: Subject,
    pub(super) driver: Ref<Series>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Pair {
    model: ErrorCorrection,
    cointegration: Hausman,
    granger: [f64; 2],
    warning: Option<String>,
}

impl Step for FitPair {
    const STAGE: &'static str = "test";
    const NAME: &'static str = "error correction";
    type Output = Pair;

    fn seconds(&self) -> f64 {
        1e-4
    }

    fn run(&self, reader: &Reader) -> Result<Pair, Fault> {
        let Subject { averages, measure, lags, ref time } = self.subject;
        let (averages, driver) = (reader.get(averages)?, reader.get(self.driver)?);
        let Stretch { values: [y, x], warning } =
            Stretch::of([averages.of(measure), &driver], time);
        let fit = || {
            let model = ErrorCorrection::fit(&y, &x, lags)?;
            Ok(Pair { cointegration: hausman(&y, &x)?, granger: model.granger()?, model, warning })
        };
        fit().map_err(|error| self.subject.failure(error))
    }
}

#[derive(Serialize)]
pub(super) struct Resample {
    pair: Ref<Pair>,
    seed: Seed,
    replicates: Range<u64>,
    #[serde(skip)]
    dates: usize,
}

impl Resample {
    pub(super) fn chunks(
        pair: Ref<Pair>,
        seed: Seed,
        replicates: u64,
        dates: usize,
    ) -> impl Iterator<Item = Self> {
        (0..replicates.div_ceil(REPLICATES_PER_CHUNK)).map(move |chunk| {
            let start = chunk * REPLICATES_PER_CHUNK;
            Self {
                pair,
                seed,
                replicates: start..replicates.min(start + REPLICATES_PER_CHUNK),
                dates,
            }
        })
    }
}

impl Step for Resample {
    const STAGE: &'static str = "bootstrap";
    type Output = Vec<Option<Adjustment>>;

    fn seconds(&self) -> f64 {
        SECONDS_PER_FITTED_DATE
            * self.dates as f64
            * (self.replicates.end - self.replicates.start) as f64
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let model = &reader.get(self.pair)?.model;
        let replicate = |number| {
            isard_stop::check();
            model.replicate(&mut self.seed.stream(Replicate(number)))
        };
        Ok(self.replicates.clone().map(replicate).collect())
    }
}

/// One row of `vecm`.
#[derive(Serialize)]
pub(super) struct TabulatePair {
    pub(super) pair: Ref<Pair>,
    pub(super) chunks: Vec<Ref<Vec<Option<Adjustment>>>>,
}

impl Step for TabulatePair {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = "vecm";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-5 + 1e-4 * self.chunks.len() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Pair { model, cointegration, granger, warning } = &*reader.get(self.pair)?;
        let Adjustment { beta, rho_y, rho_x } = model.adjustment();
        let mut cells = vec![
            ("hausman", cointegration.statistic),
            ("p_hausman", cointegration.p_value),
            ("lags", model.lags() as f64),
            ("beta", beta),
            ("rho_y", rho_y),
            ("rho_x", rho_x),
            ("p_x_to_y", granger[0]),
            ("p_y_to_x", granger[1]),
            ("n", model.rows() as f64),
        ];
        let mut draws = Vec::new();
        for &chunk in &self.chunks {
            draws.extend(reader.take(chunk)?);
        }
        if !draws.is_empty() {
            let spread = |field: fn(&Adjustment) -> f64| {
                standard_deviation(&draws.iter().flatten().map(field).collect::<Vec<_>>())
            };
            cells.extend([
                ("beta_se", spread(|draw| draw.beta)),
                ("rho_y_se", spread(|draw| draw.rho_y)),
                ("rho_x_se", spread(|draw| draw.rho_x)),
            ]);
        }
        let lost = draws.iter().filter(|draw| draw.is_none()).count();
        let lost = (lost > 0).then(|| {
            format!(
                "{lost} of {} bootstrap replicates exploded or were collinear, and are left out of \
                 the standard errors.",
                draws.len()
            )
        });
        Ok(Delivery::default()
            .table("vecm", super::measuring::row(cells))
            .warnings(warning.clone())
            .warnings(lost))
    }
}
