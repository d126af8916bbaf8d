//! The step that delivers the stacked system's tables, and those with bands or critical values.

use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::summary::Summary;
use isard_models::vecm_gvar::bootstrap::{Bands, Losses, MOST_DRAWS};
use isard_models::vecm_gvar::diagnostics::{self, STABILITY_TESTS};
use isard_models::vecm_gvar::{Outcome, Request, Sample};
use serde::Serialize;

use super::diagnose::{likelihood_cells, warn_of_gaps};
use super::directory::section_of;
use super::draws::Calibration;
use super::estimate::{Analysis, Estimated};
use super::records::{Records, Schema};
use super::request::RequestNames;
use super::schemas;
use crate::var::KeyColumns;

#[derive(Serialize)]
pub(super) struct Tabulate {
    pub(super) estimated: Ref<Estimated>,
    pub(super) analysis: Ref<Analysis>,
    pub(super) request: Arc<Request>,
    pub(super) names: RequestNames,
    /// The tables of shocks that the job asks for.
    pub(super) outcomes: Vec<Outcome>,
    /// For each unit but a dominant one: `trim`, and `free`.
    pub(super) trims: Vec<f64>,
    pub(super) free: Vec<usize>,
    pub(super) replicates: usize,
    /// Empty and `None` without replicates.
    pub(super) bands: Vec<Ref<Bands>>,
    pub(super) calibration: Option<Ref<Calibration>>,
    pub(super) keys: KeyColumns,
    #[serde(skip)]
    pub(super) seconds: f64,
}

pub(super) fn schema(outcome: Outcome) -> &'static Schema {
    match outcome {
        Outcome::Responses => &schemas::RESPONSES,
        Outcome::RegionalResponses => &schemas::REGIONAL_RESPONSES,
        Outcome::Decomposition => &schemas::DECOMPOSITION,
        Outcome::RegionalDecomposition => &schemas::REGIONAL_DECOMPOSITION,
        Outcome::Persistence => &schemas::PERSISTENCE,
    }
}

impl Step for Tabulate {
    const STAGE: &'static str = "tabulate";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (estimated, analysis) = (reader.get(self.estimated)?, reader.get(self.analysis)?);
        let bands: Vec<_> =
            self.bands.iter().map(|&part| reader.take(part)).collect::<Result<_, _>>()?;
        let calibration =
            self.calibration.map(|calibration| reader.get(calibration)).transpose()?;
        let results = Finished {
            step: self,
            estimated: &estimated,
            sample: estimated.sample(),
            analysis: &analysis,
            bands: Bands::joined(&bands),
            calibration: calibration.as_deref(),
        };
        let mut delivery = results.verdicts();
        let stability = results.stability(&mut delivery.warnings)?;
        [results.units()?, stability, results.eigenvalues(), results.cycles(), results.fit()]
            .into_iter()
            .chain(self.outcomes.iter().map(|&outcome| results.outcome(outcome)))
            .try_fold(delivery, |delivery, records| records.deliver(&self.keys, delivery))
    }
}

/// One group's results.
struct Finished<'a> {
    step: &'a Tabulate,
    estimated: &'a Estimated,
    sample: Sample,
    analysis: &'a Analysis,
    bands: Vec<Summary>,
    calibration: Option<&'a Calibration>,
}

impl<'a> Finished<'a> {
    fn losses(&self) -> Losses {
        self.calibration.map(|calibration| calibration.losses).unwrap_or_default()
    }

    fn critical_values(&self, unit: usize, cell: usize) -> [f64; 3] {
        let found =
            self.calibration.and_then(|calibration| calibration.critical_values[unit].get(cell));
        found.copied().unwrap_or([f64::NAN; 3])
    }

    /// The warnings about the system and its replicates.
    fn verdicts(&self) -> Delivery {
        let mut delivery = Delivery::default();
        if self.analysis.cycles.is_none() {
            let radius = self.analysis.roots[0].modulus;
            delivery.unsound.push("the model is unstable".to_owned());
            delivery.warnings.push(format!(
                "The model is unstable: its largest root has a modulus of {radius:.4}, so \
                 responses and forecasts explode, and the cells of `cycles` are empty. {}",
                self.remedy_for_instability()
            ));
        }
        let (Losses { unstable_draws, failed_replicates }, replicates) =
            (self.losses(), self.step.replicates);
        let draws = unstable_draws + replicates - failed_replicates;
        if 2 * unstable_draws > draws {
            delivery.warnings.push(format!(
                "{unstable_draws} of the bootstrap's {draws} draws were unstable and drawn again, \
                 so its bands describe only the stable ones. Lower ranks or fewer lags may help."
            ));
        }
        if failed_replicates > 0 {
            delivery.warnings.push(format!(
                "{failed_replicates} of {replicates} replicates were left out, after {MOST_DRAWS} \
                 unstable draws each."
            ));
        }
        delivery
    }

    /// Names the units whose persistence profiles are highest at the last horizon.
    fn remedy_for_instability(&self) -> String {
        /// A profile above this has not died out.
        const LASTING: f64 = 0.1;
        const SHOWN: usize = 5;
        let (request, Estimated { directory, model, .. }) = (&self.step.request, self.estimated);
        let profiles =
            &self.analysis.outcomes[request.cells(Outcome::Persistence, model.relations())];
        let mut ends = profiles.chunks(request.horizon + 1).map(|profile| profile[request.horizon]);
        let mut lasting = Vec::new();
        for (unit, name) in model.units.iter().zip(&directory.units) {
            let highest = ends.by_ref().take(unit.rank).fold(0.0, f64::max);
            lasting
                .extend((highest > LASTING && request.horizon > 0).then_some((highest, &**name)));
        }
        lasting.sort_by(|a, b| b.0.total_cmp(&a.0));
        let names: Vec<&str> = lasting.iter().take(SHOWN).map(|&(_, name)| name).collect();
        match names.first() {
            None => "Use lower ranks or fewer lags.".to_owned(),
            Some(first) => format!(
                "The persistence profiles that last longest are those of {}. Lower their ranks, \
                 starting with `{}.rank`, or use fewer lags.",
                names.join(", "),
                section_of(first)
            ),
        }
    }

    fn units(&self) -> Result<Records<'a>, Fault> {
        let Estimated { directory, model, fits, choices, .. } = self.estimated;
        let mut records = Records::new(&schemas::UNITS);
        for (index, (unit, fit)) in model.units.iter().zip(fits).enumerate() {
            if choices[index].rank_tests.is_empty() {
                continue;
            }
            let likelihood = diagnostics::likelihood(&self.sample, unit, fit)
                .map_err(|cause| directory.refusal(cause.of(index)))?;
            let test = fit.likelihood_ratio.map_or([f64::NAN; 4], |ratio| {
                let df = fit.beta.len() - unit.rank * unit.rank - self.step.free[index];
                let [_, at_95, at_99] = self.critical_values(index, 0);
                [ratio, df as f64, at_95, at_99]
            });
            let (p, q) = choices[index].lags;
            let row = records.row().code(&directory.units[index]).counts([
                p,
                q,
                unit.case as usize,
                unit.rank,
            ]);
            row.numbers(likelihood_cells(likelihood)).numbers(test);
        }
        Ok(records)
    }

    fn stability(&self, warnings: &mut Vec<String>) -> Result<Records<'a>, Fault> {
        let Estimated { directory, model, fits, .. } = self.estimated;
        let (mut records, mut gaps) = (Records::new(&schemas::STABILITY), Vec::new());
        for (index, (unit, &trim)) in model.units.iter().zip(&self.step.trims).enumerate() {
            isard_stop::check();
            let found = diagnostics::stability(&self.sample, (unit, &fits[index]), trim)
                .map_err(|cause| directory.refusal(cause.of(index)))?;
            for (equation, (found, &series)) in found.iter().zip(&unit.own).enumerate() {
                let last =
                    |before: usize| directory.dates[unit.error_correction.start + before - 1];
                for (at, test) in STABILITY_TESTS.into_iter().enumerate() {
                    (records
                        .row()
                        .code(&directory.units[index])
                        .code(directory.variable_of(series))
                        .code(test))
                    .numbers([found.statistics[at]])
                    .date(found.dates_before_break.filter(|_| test == "qlr").map(last))
                    .numbers(
                        self.critical_values(index, 1 + equation * STABILITY_TESTS.len() + at),
                    );
                }
            }
            if found.iter().flat_map(|found| found.statistics).any(f64::is_nan) {
                gaps.push(directory.units[index].clone());
            }
        }
        let remedy = "A break needs more dates than twice the regressors. Raise `tests.trim` \
                      if a series stands still at one end.";
        warn_of_gaps(warnings, "stability tests", &gaps, remedy);
        Ok(records)
    }

    fn eigenvalues(&self) -> Records<'a> {
        let mut records = Records::new(&schemas::EIGENVALUES);
        for (index, root) in (1..).zip(&self.analysis.roots) {
            records.row().counts([index]).numbers([root.modulus, root.real, root.imaginary]);
        }
        records
    }

    fn cycles(&self) -> Records<'a> {
        let Estimated { directory, values, model, .. } = self.estimated;
        let mut records = Records::new(&schemas::CYCLES);
        for ((series, date), value) in
            values.indexed_iter().filter(|((_, date), _)| *date >= model.order)
        {
            let cycle = self
                .analysis
                .cycles
                .as_ref()
                .map_or(f64::NAN, |cycles| cycles[[series, date - model.order]]);
            let row =
                records.row().code(directory.unit_of(series)).code(directory.variable_of(series));
            row.date(directory.dates[date]).numbers([value - cycle, cycle]);
        }
        records
    }

    fn fit(&self) -> Records<'a> {
        let (Estimated { directory, model, .. }, losses) = (self.estimated, self.losses());
        let mut records = Records::new(&schemas::FIT);
        (records.row().counts([
            directory.dates.len() - model.order,
            model.order,
            directory.series,
            model.relations(),
        ]))
        .numbers([self.analysis.roots[0].modulus, self.analysis.shrinkage])
        .counts([losses.unstable_draws, losses.failed_replicates]);
        records
    }

    fn outcome(&self, outcome: Outcome) -> Records<'a> {
        let (Tabulate { request, names, .. }, Estimated { directory, model, .. }) =
            (self.step, self.estimated);
        let mut records = Records::with_bands(schema(outcome), self.step.replicates > 0);
        let mut cells = request.cells(outcome, model.relations());
        let mut finish = |row: &mut Records| {
            let cell = cells.next().expect("there is a cell for each row");
            let band = self
                .bands
                .get(cell)
                .map(|band| [band.standard_deviation, band.median, band.low, band.high]);
            row.numbers([self.analysis.outcomes[cell]]).numbers(band.into_iter().flatten());
        };
        let places: Vec<(&str, &str)> = match outcome {
            Outcome::Responses | Outcome::Decomposition => request
                .series
                .iter()
                .map(|&at| (directory.unit_of(at), directory.variable_of(at)))
                .collect(),
            Outcome::RegionalResponses | Outcome::RegionalDecomposition => {
                names.regions.iter().map(|(region, variable)| (&**region, &**variable)).collect()
            }
            Outcome::Persistence => {
                for (unit, name) in model.units.iter().zip(&directory.units) {
                    for (relation, horizon) in ndarray::indices((unit.rank, request.horizon + 1)) {
                        finish(records.row().code(name).counts([relation + 1, horizon]));
                    }
                }
                return records;
            }
        };
        for (shock, horizon, place) in
            ndarray::indices((names.shocks.len(), request.horizon + 1, places.len()))
        {
            let (place, variable) = places[place];
            finish(
                records
                    .row()
                    .code(&names.shocks[shock])
                    .counts([horizon])
                    .code(place)
                    .code(variable),
            );
        }
        records
    }
}
