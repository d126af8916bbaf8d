//! The result tables.

use std::sync::Arc;

use isard_common::chains::{DATE, Diagnosis, Schedule, Summaries, sorted, summary_table};
use isard_common::seasonality;
use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_models::bayes_gvar::{Design, Totals};
use isard_models::convergence::Diagnoser;
use isard_models::summary::Summary;
use isard_tables::{Column, Table, Value};
use serde::Serialize;

use super::cells::{Contents, Quantity, parameter_name};
use super::chain::{PilotEnd, best_pilot, pilot_deviances};
use super::data::{Labels, Problem, Regions};
use super::forecast::Forecasts;
use super::warnings::{self, Correlation};
use crate::var::KeyColumns;

/// Beside the deviance.
const TRACES_SHOWN: usize = 5;

#[derive(Serialize)]
pub(super) struct Tabulate {
    pub(super) problem: Problem,
    pub(super) contents: Arc<Contents>,
    pub(super) schedule: Schedule,
    pub(super) max_root: Option<f64>,
    pub(super) regions: Ref<Regions>,
    pub(super) keys: KeyColumns,
    pub(super) region_heading: String,
    pub(super) starts: Vec<Vec<usize>>,
    /// By chain and start.
    pub(super) pilots: Vec<Ref<PilotEnd>>,
    pub(super) summaries: Vec<Ref<Summaries>>,
    pub(super) totals: Ref<Totals>,
    pub(super) deviances_at_means: Vec<Ref<f64>>,
    pub(super) forecasts: Option<Forecasts>,
}

/// What became of the draws.
struct Census {
    draws: usize,
    explosive: usize,
    median_root: f64,
    /// By `model.max_root`, and then by `responses.signs`.
    dropped: [usize; 2],
    /// Of the draws that have responses, the fewest in any chain.
    fewest_in_a_chain: usize,
}

impl Step for Tabulate {
    const STAGE: &'static str = "tabulate";
    const VERSION: u32 = 3;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        0.05
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let ((design, labels), totals) = (self.problem.design(reader)?, reader.get(self.totals)?);
        let summaries = Summaries::read(reader, &self.summaries)?;
        let census = self.census(&summaries);
        warnings::require_draws(census.dropped, census.draws)?;
        let deviances = pilot_deviances(reader, &self.pilots)?;
        let mut delivery = self.diagnose(&labels, &summaries, &deviances)?;
        for (name, table) in
            self.bands(&labels, &reader.get(self.regions)?.labels, &summaries.cells)?
        {
            delivery = delivery.table(name, table);
        }
        let data = self.problem.read(reader)?;
        let seasons = seasonality::table(&data.panel(), &self.keys.unit, &labels.variables);
        let parts = self.deviances_at_means.iter().map(|&part| reader.take(part));
        let correlations = self.correlations(&summaries.cells);
        delivery = delivery
            .table("volatility", self.volatility(&labels, &design, &totals)?)
            .table("fit", self.fit(&totals, parts.sum::<Result<f64, _>>()?, &census))
            .table("error_correlations", correlations_table(&correlations, &labels.aggregates())?)
            .table(seasonality::TABLE, seasons.sorted_by(&[&self.keys.unit, "variable"])?)
            .warnings(self.warnings(&labels, &summaries.cells, &census, &correlations));
        if self.problem.treatment.standardise {
            delivery = delivery.table("scales", self.scales(&labels, &design)?);
        }
        if !self.starts.is_empty() {
            delivery = delivery.table("pilots", self.pilots(&labels, deviances)?);
        }
        let Some(forecasts) = &self.forecasts else { return Ok(delivery) };
        forecasts.deliver(reader, (&self.problem, &data), (&self.keys, census.draws), delivery)
    }
}

impl Tabulate {
    fn census(&self, summaries: &Summaries) -> Census {
        let (draws, cell) = (self.schedule.draws(), |of| summaries.cells[self.contents.start(of)]);
        let count = |flags| (cell(flags).mean * draws as f64).round() as usize;
        let [fewest_in_a_chain, left] = summaries.counts[self.contents.start(Quantity::Responses)];
        let unstable = count(Quantity::IsBeyondMaxRoot);
        Census {
            draws,
            explosive: count(Quantity::IsExplosive),
            median_root: cell(Quantity::Root).median,
            dropped: [unstable, draws - unstable - left],
            fewest_in_a_chain,
        }
    }

    fn diagnose(
        &self,
        labels: &Labels,
        summaries: &Summaries,
        pilots: &[f64],
    ) -> Result<Delivery, Fault> {
        let diagnosis = Diagnosis::new(self.contents.watched_names(labels), summaries);
        let deviance = self.contents.start(Quantity::Deviance);
        let worst = diagnosis.worst_first().into_iter().filter(|&cell| cell != deviance);
        let shown: Vec<_> = std::iter::once(deviance).chain(worst.take(TRACES_SHOWN)).collect();
        let chosen = pilots.chunks(self.starts.len().max(1)).filter_map(best_pilot);
        let chosen: Vec<_> = chosen.map(|best| labels.start(&self.starts[best])).collect();
        diagnosis.deliver(&self.schedule, &shown, &warnings::mixing_advice(&chosen))
    }

    fn warnings(
        &self,
        labels: &Labels,
        cells: &[Summary],
        census: &Census,
        correlations: &[Correlation],
    ) -> Vec<String> {
        let (Problem { shape, treatment, .. }, shock) =
            (&self.problem, &self.contents.question.shock);
        let undiagnosed = (census.fewest_in_a_chain < Diagnoser::SHORTEST_CHAIN).then(|| {
            format!(
                "The responses have no diagnostics, since one chain has only {} of its draws left.",
                census.fewest_in_a_chain
            )
        });
        let all = [
            warnings::explosive(census.explosive, census.draws, census.median_root, self.max_root),
            warnings::overflows(
                &cells[..self.contents.start(Quantity::Correlations)],
                "the responses and history",
            ),
            warnings::few_draws(census.dropped, census.draws),
            undiagnosed,
            warnings::misjudged_impacts(
                correlations,
                &labels.aggregates(),
                shock,
                (shape, *treatment),
            ),
        ];
        all.into_iter().flatten().collect()
    }

    /// The tables that have a summary in each row.
    fn bands(
        &self,
        labels: &Labels,
        regions: &Column,
        cells: &[Summary],
    ) -> Result<Vec<(&'static str, Table)>, Fault> {
        let (contents, shock) = (&*self.contents, &self.contents.question.shock);
        let horizons = ("horizon", Column::from((0..=shock.horizon).collect::<Vec<_>>()));
        let responding = contents.responding(labels);
        let followed = ("variable", Column::from(responding[contents.shape.national..].to_vec()));
        let regions = (self.region_heading.as_str(), regions.clone());
        let units = (self.keys.unit.as_str(), labels.units.clone());
        let by_unit = Table::grid([horizons.clone(), units, followed.clone()]);
        let by_region = Table::grid([horizons.clone(), regions.clone(), followed.clone()]);
        let parameters = contents.estimated.iter().chain(&contents.fixed);
        let names: Vec<_> = parameters.map(|&at| parameter_name(labels, at)).collect();
        let column = |at: usize| names.iter().map(|names| &*names[at]).collect::<Vec<_>>();
        let parameters = Table::new()
            .with("block", column(0))
            .with("equation", column(1))
            .with("term", column(2));
        let tables: [(_, _, &[Quantity]); 7] = [
            ("parameters", parameters, &[Quantity::EstimatedParameters, Quantity::FixedParameters]),
            (
                "responses",
                Table::grid([horizons, ("variable", responding.into())]),
                &[Quantity::Responses],
            ),
            ("responses_by_unit", by_unit.clone(), &[Quantity::ResponsesByUnit]),
            ("variance_shares", by_unit, &[Quantity::Shares]),
            ("responses_by_region", by_region.clone(), &[Quantity::ResponsesByRegion]),
            ("variance_shares_by_region", by_region, &[Quantity::SharesByRegion]),
            ("history", Table::grid([self.dates(labels), regions, followed]), &[Quantity::History]),
        ];
        let summarise = |(name, keys, quantities): (&'static str, Table, &[Quantity])| {
            let rows: Vec<_> =
                quantities.iter().flat_map(|&of| contents.part(of, cells)).copied().collect();
            Ok((name, summary_table(keys, &mut &rows[..], &self.keys.time)?))
        };
        tables.into_iter().map(summarise).collect()
    }

    fn dates(&self, labels: &Labels) -> (&'static str, Column) {
        (DATE, labels.dates[self.problem.shape.lags..].to_vec().into())
    }

    /// A row for each stacked series, or with `dates` for each of those too.
    fn series_keys(&self, labels: &Labels, dates: Option<(&str, Column)>) -> Table {
        let of = |units: Column, names: &[String]| {
            let series = [(self.keys.unit.as_str(), units), ("variable", names.to_vec().into())];
            Table::grid(series.into_iter().chain(dates.clone()))
        };
        let mut keys = of(Column::repeat(&Value::Missing, 1), &labels.national);
        keys.append(&of(labels.units.clone(), &labels.variables));
        keys
    }

    fn volatility(
        &self,
        labels: &Labels,
        design: &Design,
        totals: &Totals,
    ) -> Result<Table, Fault> {
        let keys = self.series_keys(labels, Some(self.dates(labels)));
        let [means, spreads] = totals.volatility(design).map(Vec::from_iter);
        sorted(keys.with("estimate", means).with("std_error", spreads), 2, &self.keys.time)
    }

    fn scales(&self, labels: &Labels, design: &Design) -> Result<Table, Fault> {
        let (keys, scaling) = (self.series_keys(labels, None), design.scaling());
        let table =
            keys.with("centre", scaling.centres.to_vec()).with("scale", scaling.scales.to_vec());
        sorted(table, 2, &self.keys.time)
    }

    fn pilots(&self, labels: &Labels, deviances: Vec<f64>) -> Result<Table, Fault> {
        let chains = Column::from(Vec::from_iter(1..=self.schedule.chains));
        let starts =
            Column::from(Vec::from_iter(self.starts.iter().map(|start| labels.start(start))));
        let keys = Table::grid([("chain", chains), ("start", starts)]);
        sorted(keys.with("mean_deviance", deviances), 1, &self.keys.time)
    }

    fn correlations(&self, cells: &[Summary]) -> Vec<Correlation> {
        let (rows, _) = self.contents.part(Quantity::Correlations, cells).as_chunks();
        let row = |(pair, cells): (_, &[Summary; 3])| {
            let [model, residual, gap] = cells.map(|cell| cell.mean);
            Correlation { pair, model, residual, gap }
        };
        self.problem.shape.pairs_of_aggregates().zip(rows).map(row).collect()
    }

    fn fit(&self, totals: &Totals, deviance_at_means: f64, census: &Census) -> Table {
        let (shape, mean) = (&self.problem.shape, totals.mean_deviance());
        Table::new()
            .with("periods", vec![shape.periods])
            .with("series", vec![shape.series()])
            .with("draws", vec![census.draws])
            .with("mean_deviance", vec![mean])
            .with("effective_parameters", vec![mean - deviance_at_means])
            .with("dic", vec![2.0 * mean - deviance_at_means])
            .with("explosive_draws", vec![census.explosive])
            .with("median_root", vec![census.median_root])
            .with("response_draws", vec![census.draws - census.dropped.iter().sum::<usize>()])
    }
}

fn correlations_table(rows: &[Correlation], names: &[String]) -> Result<Table, Fault> {
    let series =
        |of: fn(&Correlation) -> usize| rows.iter().map(|row| &*names[of(row)]).collect::<Vec<_>>();
    let numbers = |of: fn(&Correlation) -> f64| rows.iter().map(of).collect::<Vec<_>>();
    let table = Table::new()
        .with("variable", series(|row| row.pair.0))
        .with("other", series(|row| row.pair.1))
        .with("model", numbers(|row| row.model))
        .with("residual", numbers(|row| row.residual))
        .with("gap", numbers(|row| row.gap));
    Ok(table.sorted_by(&["variable", "other"])?)
}
