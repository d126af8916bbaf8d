//! The step that describes and tests a group's series and its units' equations.

use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::vecm_gvar::diagnostics::{
    self, Description, Equation, UNIT_ROOT_FORMS, mean_correlations,
};
use isard_models::vecm_gvar::{Candidate, Likelihood, Regressor, Sample, SerialTest, Stage, Term};
use isard_tables::Table;
use serde::Serialize;

use super::directory::Label;
use super::estimate::Estimated;
use super::records::Records;
use super::schemas;
use super::settings::TestSettings;
use crate::var::KeyColumns;

#[derive(Serialize)]
pub(super) struct Diagnose {
    pub(super) estimated: Ref<Estimated>,
    /// For each unit.
    pub(super) tests: Vec<TestSettings>,
    pub(super) keys: KeyColumns,
    #[serde(skip)]
    pub(super) seconds: f64,
}

impl Step for Diagnose {
    const STAGE: &'static str = "analyse";
    const NAME: &'static str = "diagnose";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let estimated = reader.get(self.estimated)?;
        let examiner = Examiner::new(&estimated, &self.tests)?;
        let mut warnings = Vec::new();
        let (exogeneity, candidates) = examiner.exogeneity(&mut warnings);
        let [coefficients, elasticities] = examiner.coefficients();
        let tables = [
            examiner.series(),
            examiner.weights(),
            examiner.descriptives(),
            examiner.unit_roots(&mut warnings),
            examiner.lag_orders(&candidates),
            examiner.rank_tests(&mut warnings),
            examiner.relations(),
            coefficients,
            elasticities,
            examiner.equations(&mut warnings),
            exogeneity,
            examiner.correlations(),
        ];
        let delivery = Delivery::default()
            .warnings(warnings)
            .table(seasonality::TABLE, self.seasonality(&estimated)?);
        tables
            .into_iter()
            .try_fold(delivery, |delivery, records| records.deliver(&self.keys, delivery))
    }
}

impl Diagnose {
    fn seasonality(&self, Estimated { directory, values, .. }: &Estimated) -> Result<Table, Fault> {
        let mut all = Table::new();
        for (variable, name) in directory.variables.iter().enumerate() {
            all.append(&seasonality::table(
                &directory.panel_of(values.view(), variable),
                &self.keys.unit,
                &[name],
            ));
        }
        Ok(all.sorted_by(&[&self.keys.unit, "variable"])?)
    }
}

/// One warning that lists what a test has no result for.
pub(super) fn warn_of_gaps(warnings: &mut Vec<String>, test: &str, gaps: &[String], remedy: &str) {
    const SHOWN: usize = 8;
    if !gaps.is_empty() {
        let listed = gaps[..gaps.len().min(SHOWN)].join(", ");
        let more = if gaps.len() > SHOWN {
            format!(" and {} more", gaps.len() - SHOWN)
        } else {
            String::new()
        };
        warnings.push(format!(
            "The {test} have empty cells for {listed}{more}: there are too few dates, or the \
             regressors are collinear. {remedy}"
        ));
    }
}

pub(super) fn likelihood_cells(likelihood: Likelihood) -> [f64; 3] {
    [likelihood.value, likelihood.aic, likelihood.bic]
}

fn serial_cells(test: Option<SerialTest>) -> [f64; 3] {
    test.map_or([f64::NAN; 3], |test| [test.f, test.df as f64, test.critical])
}

struct Examiner<'a> {
    estimated: &'a Estimated,
    tests: &'a [TestSettings],
    sample: Sample,
    /// One for each series.
    equations: Vec<Equation>,
}

impl<'a> Examiner<'a> {
    fn new(estimated: &'a Estimated, tests: &'a [TestSettings]) -> Result<Self, Fault> {
        let Estimated { directory, model, fits, .. } = estimated;
        let (sample, mut equations) = (estimated.sample(), Vec::new());
        for (index, (unit, fit)) in model.units.iter().zip(fits).enumerate() {
            isard_stop::check();
            let own = diagnostics::equations(&sample, unit, fit, tests[index].serial_lags);
            equations.extend(own.map_err(|cause| directory.refusal(cause.of(index)))?);
        }
        Ok(Self { estimated, tests, sample, equations })
    }

    fn unit(&self, unit: usize) -> &'a str {
        &self.estimated.directory.units[unit]
    }

    /// Starts a row with a column's unit and name.
    fn row_of<'r>(&self, records: &'r mut Records<'a>, column: usize) -> &'r mut Records<'a> {
        let directory = &self.estimated.directory;
        records.row().code(directory.unit_of(column)).code(directory.column_name(column))
    }

    fn address(&self, column: usize) -> String {
        let directory = &self.estimated.directory;
        format!("{}.{}", directory.unit_of(column), directory.column_name(column))
    }

    fn levels(&self, column: usize, start: usize) -> &[f64] {
        self.sample.values(Term::Level { column, lag: 0 }, start)
    }

    /// The series, and the units' foreign means.
    fn tested_columns(&self) -> impl Iterator<Item = usize> {
        let directory = &self.estimated.directory;
        (0..directory.columns.len()).filter(|&column| {
            column < directory.series || directory.columns[column].unit != directory.dominant()
        })
    }

    fn series(&self) -> Records<'a> {
        let (directory, mut records) = (&self.estimated.directory, Records::new(&schemas::SERIES));
        for column in 0..directory.columns.len() {
            for (&date, &value) in directory.dates.iter().zip(self.levels(column, 0)) {
                self.row_of(&mut records, column).date(date).numbers([value]);
            }
        }
        records
    }

    fn weights(&self) -> Records<'a> {
        let Estimated { directory, model, .. } = self.estimated;
        let (links, mut records) = (model.links.matrix(), Records::new(&schemas::WEIGHTS));
        for column in self.tested_columns().skip(directory.series) {
            for (partner, &weight) in
                links.row(column).indexed_iter().filter(|(_, weight)| **weight != 0.0)
            {
                let row = records
                    .row()
                    .code(directory.unit_of(column))
                    .code(directory.variable_of(column));
                row.code(directory.unit_of(partner)).numbers([weight]);
            }
        }
        records
    }

    fn descriptives(&self) -> Records<'a> {
        let (directory, mut records) =
            (&self.estimated.directory, Records::new(&schemas::DESCRIPTIVES));
        let mut add = |column: usize, suffix: &str, values: &[f64]| {
            let found = Description::of(values);
            (records
                .row()
                .code(directory.unit_of(column))
                .code(directory.column_name(column) + suffix))
            .numbers([
                found.mean,
                found.median,
                found.maximum,
                found.minimum,
                found.standard_deviation,
            ])
            .numbers([found.skewness, found.kurtosis, found.jarque_bera, found.p_value]);
        };
        self.tested_columns().for_each(|column| add(column, "", self.levels(column, 0)));
        for (series, equation) in self.equations.iter().enumerate() {
            add(series, ".residual", &equation.residuals);
        }
        records
    }

    fn unit_roots(&self, warnings: &mut Vec<String>) -> Records<'a> {
        let (mut records, mut gaps) = (Records::new(&schemas::UNIT_ROOTS), Vec::new());
        for column in self.tested_columns() {
            isard_stop::check();
            let settings = &self.tests[self.estimated.directory.columns[column].unit];
            for form in UNIT_ROOT_FORMS {
                let found =
                    form.test(self.levels(column, 0), settings.unit_root_lags, settings.criterion);
                for (index, test) in ["adf", "ws"].into_iter().enumerate() {
                    let cells = found.map_or([f64::NAN; 2], |found| {
                        [found.statistics[index], found.lags as f64]
                    });
                    let row = self.row_of(&mut records, column).code(form.name).code(test);
                    row.numbers(cells).numbers([form.critical_values()[index]]);
                }
                gaps.extend(found.is_none().then(|| self.address(column)));
            }
        }
        gaps.dedup();
        warn_of_gaps(warnings, "unit-root tests", &gaps, "Lower `tests.unit_root_lags`.");
        records
    }

    /// `exogeneity` has each unit's candidates for that test.
    fn lag_orders(&self, exogeneity: &[Vec<Candidate>]) -> Records<'a> {
        let mut records = Records::new(&schemas::LAG_ORDERS);
        for (unit, (choices, further)) in self.estimated.choices.iter().zip(exogeneity).enumerate()
        {
            for Candidate { stage, lags: (p, q), likelihood, equations } in
                choices.candidates.iter().chain(further)
            {
                let stage = match stage {
                    Stage::Levels => "levels",
                    Stage::Exogeneity => "exogeneity",
                    Stage::Feedback => "feedback",
                };
                for &(outcome, serial) in equations {
                    (records.row().code(self.unit(unit)).code(stage).counts([*p, *q]))
                        .code(self.estimated.directory.long_run_name(outcome))
                        .numbers(likelihood_cells(*likelihood))
                        .numbers(serial_cells(serial));
                }
            }
        }
        records
    }

    fn rank_tests(&self, warnings: &mut Vec<String>) -> Records<'a> {
        let Estimated { model, choices, .. } = self.estimated;
        let (mut records, mut full) = (Records::new(&schemas::RANK_TESTS), Vec::new());
        for (index, (unit, choices)) in model.units.iter().zip(choices).enumerate() {
            for (rank, test) in choices.rank_tests.iter().enumerate() {
                let row = records.row().code(self.unit(index)).counts([rank]);
                row.numbers([test.eigenvalue]).numbers(test.statistics).numbers(test.critical);
            }
            full.extend((unit.rank == unit.own.len()).then(|| self.unit(index)));
        }
        if !full.is_empty() {
            warnings.push(format!(
                "The rank equals the number of series in {}, which leaves no stochastic trend but \
                 the foreign ones. If the persistence profiles there die out slowly, lower `rank`.",
                full.join(", ")
            ));
        }
        records
    }

    fn relations(&self) -> Records<'a> {
        let Estimated { directory, model, fits, .. } = self.estimated;
        let mut records = Records::new(&schemas::RELATIONS);
        for (index, (unit, fit)) in model.units.iter().zip(fits).enumerate() {
            let terms = unit.long_run();
            for ((term, relation), &estimate) in fit.beta.indexed_iter() {
                let row = records.row().code(self.unit(index)).counts([relation + 1]);
                row.code(directory.long_run_name(terms[term])).numbers([estimate]);
            }
        }
        records
    }

    /// All coefficients, and the elasticities among them.
    fn coefficients(&self) -> [Records<'a>; 2] {
        let directory = &self.estimated.directory;
        let [mut all, mut elasticities] =
            [&schemas::COEFFICIENTS, &schemas::ELASTICITIES].map(Records::new);
        for (series, equation) in self.equations.iter().enumerate() {
            let mean = directory.mean(directory.columns[series]);
            let impact = mean.map(|column| Regressor::Term(Term::Change { column, lag: 0 }));
            for found in &equation.coefficients {
                let row =
                    self.row_of(&mut all, series).code(directory.regressor_name(found.regressor));
                row.numbers([found.estimate]).numbers(found.standard_errors);
                if Some(found.regressor) == impact {
                    self.row_of(&mut elasticities, series)
                        .numbers([found.estimate])
                        .numbers(found.standard_errors);
                }
            }
        }
        [all, elasticities]
    }

    fn equations(&self, warnings: &mut Vec<String>) -> Records<'a> {
        let (mut records, mut gaps) = (Records::new(&schemas::EQUATIONS), Vec::new());
        for (series, equation) in self.equations.iter().enumerate() {
            (self.row_of(&mut records, series).counts([equation.residuals.len()]))
                .numbers([equation.r_squared, equation.adjusted_r_squared])
                .numbers(likelihood_cells(equation.likelihood))
                .numbers(serial_cells(equation.serial));
            gaps.extend(equation.serial.is_none().then(|| self.address(series)));
        }
        warn_of_gaps(warnings, "tests of serial correlation", &gaps, "Lower `tests.serial_lags`.");
        records
    }

    /// Also returns each unit's candidates for the test's orders.
    fn exogeneity(&self, warnings: &mut Vec<String>) -> (Records<'a>, Vec<Vec<Candidate>>) {
        let Estimated { directory, model, fits, .. } = self.estimated;
        let (mut records, mut gaps) = (Records::new(&schemas::EXOGENEITY), Vec::new());
        let mut candidates = vec![Vec::new(); fits.len()];
        for (index, unit) in
            model.units.iter().enumerate().filter(|(_, unit)| !unit.foreign.is_empty())
        {
            let TestSettings { exogeneity_regressors, exogeneity_orders, serial_lags, .. } =
                &self.tests[index];
            let fitted = (unit, &fits[index]);
            let found = diagnostics::exogeneity(
                &self.sample,
                fitted,
                exogeneity_regressors,
                *exogeneity_orders,
                *serial_lags,
            );
            for (at, &column) in unit.foreign.iter().enumerate().filter(|_| unit.rank > 0) {
                let cells = found.as_ref().map_or([f64::NAN; 5], |test| {
                    [
                        test.lags.0 as f64,
                        test.lags.1 as f64,
                        test.statistics[at],
                        test.df as f64,
                        test.critical,
                    ]
                });
                records
                    .row()
                    .code(self.unit(index))
                    .code(directory.column_name(column))
                    .numbers(cells);
            }
            match found {
                Ok(test) => candidates[index] = test.candidates,
                Err(_) => gaps.extend((unit.rank > 0).then(|| self.unit(index).to_owned())),
            }
        }
        warn_of_gaps(
            warnings,
            "tests of weak exogeneity",
            &gaps,
            "Set `tests.exogeneity_lags = 1`.",
        );
        (records, candidates)
    }

    fn correlations(&self) -> Records<'a> {
        let Estimated { directory, model, .. } = self.estimated;
        let (start, mut records) =
            (model.units[0].error_correction.start, Records::new(&schemas::CORRELATIONS));
        for own in 0..directory.first_global {
            let series = directory.series_where(|Label { variable, .. }| variable == own);
            let levels = series.iter().map(|&column| self.levels(column, start));
            let changes = series
                .iter()
                .map(|&column| self.sample.values(Term::Change { column, lag: 0 }, start + 1));
            let residuals = series.iter().map(|&column| &self.equations[column].residuals[..]);
            let sets: [Vec<&[f64]>; 3] = [levels.collect(), changes.collect(), residuals.collect()];
            let means = sets.map(|set| mean_correlations(&set));
            for (at, &column) in series.iter().enumerate().filter(|_| series.len() > 1) {
                self.row_of(&mut records, column).numbers(means.iter().map(|means| means[at]));
            }
        }
        records
    }
}
