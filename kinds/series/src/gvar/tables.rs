//! The steps that turn estimates and bands into tidy tables.

use std::sync::Arc;

use isard_models::gvar::{Dependence, MAX_STATES, Outcome, Request, Shock, Variance};
use isard_tables::{Column, Period, Table};
use ndarray::{Array2, Axis};
use serde::Serialize;

use super::draws::{Bands, Layout};
use super::estimate::{Analysis, Estimated, term_name};
use super::prepare::Series;
use isard_common::bands::with_bands;
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::fault::unless_failed;
use isard_engine::step::{Delivery, Reader, Ref, Step};

/// The figure data of responses that are averaged over both units and groups.
pub(super) const MEAN_RESPONSES: &str = "mean_responses";
/// The figure data of each group's forecasts, averaged over units.
pub(super) const MEAN_FORECASTS: &str = "mean_forecasts";

/// What the tables' keys are called, and what their cells are.
#[derive(Clone, Serialize)]
pub(super) struct Labels {
    pub(super) unit: String,
    pub(super) time: Names,
    pub(super) request: Request,
}

/// Delivers all tables of one group.
#[derive(Serialize)]
pub(super) struct GroupTables {
    pub(super) series: Ref<Series>,
    pub(super) estimated: Ref<Estimated>,
    pub(super) analysis: Ref<Analysis>,
    pub(super) bands: Vec<Ref<Bands>>,
    pub(super) layout: Layout,
    pub(super) positions: Arc<[usize]>,
    pub(super) labels: Labels,
}

impl Step for GroupTables {
    const STAGE: &'static str = "tabulate";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-3 + 1e-6 * self.layout.cells() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (analysis, estimated) = (reader.get(self.analysis)?, reader.get(self.estimated)?);
        let (series, bands) = (reader.get(self.series)?, Bands::join(reader, &self.bands)?);
        let mut estimates = vec![f64::NAN; self.layout.cells()];
        for (cell, &outcome) in self.layout.cells_of_group(&self.positions).zip(&analysis.outcomes)
        {
            estimates[cell] = outcome;
        }
        let cells = Cells {
            estimates,
            bands,
            layout: self.layout,
            labels: &self.labels,
            variables: &series.variables,
        };
        let (units, failed) = (Some((&series.units, &*self.positions)), cells.failed());
        let mut delivery = Delivery::default()
            .table("responses", cells.responses(units)?)
            .table("responses_by_group", cells.responses(None)?)
            .table("variance_shares", self.variance_shares(&series, &analysis.variance)?)
            .table("dependence", dependence(&series)?)
            .table("coefficients", self.coefficients(&series, &estimated)?)
            .table("fit", fit(&estimated, &analysis.variance, failed));
        if self.labels.request.forecast > 0 {
            delivery = delivery
                .table("forecasts", cells.forecasts(units, series.last_date, &self.labels.time)?)
                .figure_data(
                    MEAN_FORECASTS,
                    cells.forecasts(None, series.last_date, &"date".into())?,
                );
        }
        Ok(delivery.warnings(warnings(&series, &estimated, &analysis.variance, failed)))
    }
}

impl GroupTables {
    fn variance_shares(&self, series: &Series, variance: &Variance) -> Result<Table, Fault> {
        let unit = self.labels.unit.as_str();
        let keys = Table::grid([
            (unit, series.units.clone()),
            ("variable", series.variables.clone().into()),
        ]);
        let flat = |shares: &Array2<f64>| shares.iter().copied().collect();
        let [national, shock]: [Vec<f64>; 2] = match variance {
            Variance::Stable { shares, .. } => [flat(&shares.national), flat(&shares.shock)],
            _ => [(); 2].map(|()| vec![f64::NAN; keys.rows()]),
        };
        Ok(keys
            .with("national_share", national)
            .with("shock_share", shock)
            .sorted_by(&[unit, "variable"])?)
    }

    fn coefficients(
        &self,
        series: &Series,
        Estimated { fit, pooled, .. }: &Estimated,
    ) -> Result<Table, Fault> {
        let name = |term| term_name(term, &series.variables, pooled);
        let terms: Vec<String> = fit.shape().terms().into_iter().map(name).collect();
        let (mut units, mut variables, mut names) = (Vec::new(), Vec::new(), Vec::new());
        let (mut estimates, mut std_errors) = (Vec::new(), Vec::new());
        for (unit, equations) in (0..).zip(fit.units()) {
            for ((term, variable), &estimate) in equations.coefficients.indexed_iter() {
                units.push(unit);
                variables.push(series.variables[variable].as_str());
                names.push(terms[term].as_str());
                estimates.push(estimate);
                std_errors.push(equations.std_errors[[term, variable]]);
            }
        }
        let table = Table::new()
            .with(&self.labels.unit, series.units.take(&units))
            .with("variable", variables)
            .with("term", names)
            .with("estimate", estimates)
            .with("std_error", std_errors);
        Ok(table.sorted_by(&[&self.labels.unit, "variable", "term"])?)
    }
}

fn dependence(series: &Series) -> Result<Table, Fault> {
    let measures: Result<Vec<_>, _> =
        series.values.axis_iter(Axis(2)).map(Dependence::of).collect();
    let measures = measures.map_err(Fault::failed)?;
    let column = |measure: fn(&Dependence) -> f64| measures.iter().map(measure).collect::<Vec<_>>();
    let table = Table::new()
        .with("variable", series.variables.clone())
        .with("mean_correlation", column(|measures| measures.mean_correlation))
        .with("cd", column(|measures| measures.cd))
        .with("alpha", column(|measures| measures.alpha));
    Ok(table.sorted_by(&["variable"])?)
}

fn fit(Estimated { fit, .. }: &Estimated, variance: &Variance, failed: usize) -> Table {
    let radius = match *variance {
        Variance::Stable { spectral_radius, .. } | Variance::Unstable { spectral_radius } => {
            spectral_radius
        }
        Variance::TooLarge { .. } => f64::NAN,
    };
    Table::new()
        .with("periods", vec![fit.periods()])
        .with("lags", vec![fit.shape().lags])
        .with("spectral_radius", vec![radius])
        .with("failed_replicates", vec![failed])
}

fn warnings(
    series: &Series,
    estimated: &Estimated,
    variance: &Variance,
    failed: usize,
) -> Vec<String> {
    let redundant = |&variable: &usize| {
        let name = &series.variables[variable];
        format!(
            "The mean of `{name}` over all groups is this group's own, so it enters the model only once."
        )
    };
    let mut warnings: Vec<String> = estimated.redundant.iter().map(redundant).collect();
    match variance {
        Variance::Stable { .. } => {}
        Variance::Unstable { spectral_radius } => warnings.push(format!(
            "The spectral radius is {spectral_radius:.4}, so the model is not stable and has no \
             unconditional variance: its variance shares are empty. Take differences of trending variables."
        )),
        Variance::TooLarge { states } => warnings.push(format!(
            "Neighbours link {states} lagged values, and the limit for the spectral radius and the variance \
             shares is {MAX_STATES}: they are empty."
        )),
    }
    if failed > 0 {
        warnings.push(format!(
            "Bootstrap replicates that were singular or not finite are left out: {failed}."
        ));
    }
    warnings
}

/// Delivers the means over the groups that did not fail.
#[derive(Serialize)]
pub(super) struct MeanTables {
    /// For each group, with the positions of its units.
    pub(super) analyses: Vec<(Ref<Analysis>, Arc<[usize]>)>,
    pub(super) bands: Vec<Ref<Bands>>,
    pub(super) layout: Layout,
    pub(super) units: Column,
    pub(super) variables: Vec<String>,
    pub(super) labels: Labels,
}

impl Step for MeanTables {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = "average";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4 * self.analyses.len() as f64 + 1e-6 * self.layout.cells() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (mut sums, mut counts) = (vec![0.0; self.layout.cells()], vec![0; self.layout.cells()]);
        for (analysis, positions) in &self.analyses {
            let Some(analysis) = unless_failed(reader.get(*analysis))? else { continue };
            for (cell, outcome) in self.layout.cells_of_group(positions).zip(&analysis.outcomes) {
                sums[cell] += outcome;
                counts[cell] += 1;
            }
        }
        let (fitted, groups) = (counts[self.layout.cells() - 1], self.analyses.len());
        if fitted == 0 {
            return Ok(Delivery::default());
        }
        let positions: Vec<usize> =
            (0..self.layout.units).filter(|unit| counts[unit * self.layout.per_unit] > 0).collect();
        let units = self.units.take(&positions.iter().map(|&unit| unit as u32).collect::<Vec<_>>());
        let cells = Cells {
            estimates: sums.iter().zip(counts).map(|(sum, count)| sum / count as f64).collect(),
            bands: Bands::join(reader, &self.bands)?,
            layout: self.layout,
            labels: &self.labels,
            variables: &self.variables,
        };
        let partial = format!(
            "`responses_by_unit` averages the {fitted} of {groups} groups that did not fail."
        );
        let thinned = format!(
            "`responses_by_unit` leaves out the replicates that failed in any group: {}.",
            cells.failed()
        );
        Ok(Delivery::default()
            .table("responses_by_unit", cells.responses(Some((&units, &positions)))?)
            .figure_data(MEAN_RESPONSES, cells.responses(None)?)
            .warnings((fitted < groups).then_some(partial))
            .warnings((groups > 1 && cells.failed() > 0).then_some(thinned)))
    }
}

/// The estimate and the band of every cell.
struct Cells<'a> {
    estimates: Vec<f64>,
    bands: Option<Bands>,
    layout: Layout,
    labels: &'a Labels,
    variables: &'a [String],
}

/// Units with their positions, or `None` for the mean over units.
type Units<'a> = Option<(&'a Column, &'a [usize])>;

impl Cells<'_> {
    fn failed(&self) -> usize {
        self.bands.as_ref().map_or(0, |bands| bands.failed)
    }

    fn responses(&self, units: Units) -> Result<Table, Fault> {
        let (cells, keys, mut table) = self.select(units, |outcome| match outcome {
            Outcome::Response { shock, horizon, variable } => Some(((shock, horizon), variable)),
            Outcome::Forecast { .. } => None,
        });
        let name = |&(shock, _): &(Shock, usize)| {
            if shock == Shock::National { "national" } else { "local" }
        };
        table.insert(0, "shock", keys.iter().map(name).collect::<Vec<_>>());
        table.insert(1, "horizon", keys.iter().map(|&(_, horizon)| horizon).collect::<Vec<_>>());
        self.complete(table, &cells)
    }

    fn forecasts(&self, units: Units, last_date: Period, time: &Names) -> Result<Table, Fault> {
        let (cells, dates, table) = self.select(units, |outcome| match outcome {
            Outcome::Forecast { ahead, variable } => {
                Some((last_date.offset(ahead as i32), variable))
            }
            Outcome::Response { .. } => None,
        });
        let dates = time.date_columns(&dates).into_columns();
        self.complete(dates.fold(table, |table, (name, column)| table.with(name, column)), &cells)
    }

    /// The cells for which `pick` gives a key and a variable, those keys, and a table of their
    /// units and variables.
    fn select<Key: Copy>(
        &self,
        units: Units,
        pick: impl Fn(Outcome) -> Option<(Key, usize)>,
    ) -> (Vec<usize>, Vec<Key>, Table) {
        let outcomes = self.labels.request.outcomes(self.variables.len());
        let (mut cells, mut keys, mut rows, mut variables) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mean = [self.layout.units];
        for (row, position) in (0..).zip(units.map_or(&mean[..], |(_, positions)| positions)) {
            for (index, &outcome) in outcomes.iter().enumerate() {
                let Some((key, variable)) = pick(outcome) else { continue };
                cells.push(position * self.layout.per_unit + index);
                keys.push(key);
                rows.push(row);
                variables.push(self.variables[variable].as_str());
            }
        }
        let mut table = Table::new().with("variable", variables);
        if let Some((units, _)) = units {
            table.insert(0, &self.labels.unit, units.take(&rows));
        }
        (cells, keys, table)
    }

    /// Adds the values of `cells` to their keys, and sorts by those.
    fn complete(&self, keys: Table, cells: &[usize]) -> Result<Table, Fault> {
        let names: Vec<String> = keys.names().map(str::to_owned).collect();
        let mut table = keys
            .with("estimate", cells.iter().map(|&cell| self.estimates[cell]).collect::<Vec<_>>());
        if let Some(bands) = &self.bands {
            table = with_bands(
                table,
                &cells.iter().map(|&cell| bands.summaries[cell]).collect::<Vec<_>>(),
            );
        }
        Ok(table.sorted_by(&names.iter().map(String::as_str).collect::<Vec<_>>())?)
    }
}
