//! Summaries and diagnostics as tables and warnings.

use isard_models::summary::Summary;
use isard_tables::{Column, Table};

use super::chain::Schedule;
use super::mixing::{MIXED, verdict};
use super::pool::{Summaries, Watched, trace_stride, with_values};
use crate::bands::with_bands;
use isard_engine::Fault;
use isard_engine::data::Names;
use isard_engine::kind::Columns;
use isard_engine::step::Delivery;

/// Stands for the user's one or two columns of time until [`sorted`] spells them out.
pub const DATE: &str = "\0date";

const SUMMARY_COLUMNS: [&str; 5] = ["estimate", "std_error", "median", "conf_low", "conf_high"];

/// The columns of a [`summary_table`] with these keys.
pub fn summary_columns(keys: Columns) -> Columns {
    keys.numbers(SUMMARY_COLUMNS)
}

/// The columns of `diagnostics`, where `heading` names the watched cells.
pub fn diagnostics_columns(by: &[String], heading: &'static str) -> Columns {
    Columns::new().keys(by).codes([heading]).numbers(["rhat", "ess_bulk", "ess_tail"])
}

/// The columns of `draws`, likewise.
pub fn draws_columns(by: &[String], heading: &'static str) -> Columns {
    Columns::new().keys(by).counts(["chain", "sweep"]).codes([heading]).numbers(["value"])
}

/// Refuses a key column that has the name of one of the results' `own`, or of a summary.
pub fn refuse_taken_names<'a>(
    key: &str,
    names: impl IntoIterator<Item = &'a String>,
    own: &[&str],
) -> Result<(), Fault> {
    let is_taken = |name: &str| own.contains(&name) || SUMMARY_COLUMNS.contains(&name);
    match names.into_iter().find(|name| is_taken(name)) {
        Some(name) => Err(Fault::key(
            key,
            format!(
                "names `{name}`, which is also a column of the results. Rename it in [columns]."
            ),
        )),
        None => Ok(()),
    }
}

/// One summary for each row of `keys`, from the front of `cells`.
pub fn summary_table(keys: Table, cells: &mut &[Summary], time: &Names) -> Result<Table, Fault> {
    let ours = cells.split_off(..keys.rows()).expect("a cell for each row");
    let means: Vec<_> = ours.iter().map(|summary| summary.mean).collect();
    sorted(with_bands(keys.with("estimate", means), ours), SUMMARY_COLUMNS.len(), time)
}

/// `table` in the order of its keys, which are all but its last `values` columns.
pub fn sorted(table: Table, values: usize, time: &Names) -> Result<Table, Fault> {
    let names: Vec<String> =
        table.names().take(table.names().len() - values).map(str::to_owned).collect();
    let mut table = table.sorted_by(&names.iter().map(String::as_str).collect::<Vec<_>>())?;
    if let (Some(position), Some(dates)) =
        (names.iter().position(|name| name == DATE), table.remove(DATE))
    {
        let dates: Vec<_> = dates.as_periods().into_iter().flatten().flatten().copied().collect();
        for (offset, (name, column)) in time.date_columns(&dates).into_columns().enumerate() {
            table.insert(position + offset, name, column);
        }
    }
    Ok(table)
}

/// How the chains of the watched cells have mixed.
pub struct Diagnosis<'a> {
    heading: &'static str,
    names: Vec<String>,
    watched: &'a [Watched],
}

impl<'a> Diagnosis<'a> {
    pub fn new((heading, names): (&'static str, Vec<String>), summaries: &'a Summaries) -> Self {
        assert_eq!(names.len(), summaries.watched.len());
        Self { heading, names, watched: &summaries.watched }
    }

    /// The watched cells, from the largest R-hat down.
    pub fn worst_first(&self) -> Vec<usize> {
        let mut cells: Vec<_> = (0..self.names.len()).collect();
        cells.sort_by(|&a, &b| self.rhat(b).total_cmp(&self.rhat(a)));
        cells
    }

    /// The table `diagnostics`, the traces of the cells `shown`, and a warning that ends in `advice`
    /// unless the chains have mixed.
    pub fn deliver(
        &self,
        schedule: &Schedule,
        shown: &[usize],
        advice: &str,
    ) -> Result<Delivery, Fault> {
        let column = |of: fn(&Watched) -> f64| self.watched.iter().map(of).collect::<Vec<_>>();
        let table = Table::new()
            .with(self.heading, self.names.clone())
            .with("rhat", column(|cell| cell.convergence.rhat))
            .with("ess_bulk", column(|cell| cell.convergence.ess_bulk))
            .with("ess_tail", column(|cell| cell.convergence.ess_tail));
        Ok(Delivery::default()
            .table("diagnostics", sorted(table, 3, &Names::default())?)
            .figure_data("traces", self.traces(schedule, shown))
            .warnings(self.warning(advice)))
    }

    /// A cell without an R-hat, such as one that the job fixes, comes last and is no sign of trouble.
    fn rhat(&self, cell: usize) -> f64 {
        Some(self.watched[cell].convergence.rhat).filter(|rhat| !rhat.is_nan()).unwrap_or(0.0)
    }

    fn warning(&self, advice: &str) -> Option<String> {
        let unmixed: Vec<_> =
            self.worst_first().into_iter().filter(|&cell| self.rhat(cell) > MIXED).collect();
        let &worst = unmixed.first()?;
        let [verdict, meaning] = verdict(self.rhat(worst));
        Some(format!(
            "{verdict}: R-hat is above {MIXED} for {} of {} quantities, and is {:.3} for {}. \
             {meaning} {advice}",
            unmixed.len(),
            self.names.len(),
            self.rhat(worst),
            self.names[worst],
        ))
    }

    fn traces(&self, schedule: &Schedule, shown: &[usize]) -> Table {
        let draws = (0..schedule.kept()).step_by(trace_stride(schedule.kept()));
        let keys = Table::grid([
            (
                self.heading,
                Column::from(
                    shown.iter().map(|&cell| self.names[cell].clone()).collect::<Vec<_>>(),
                ),
            ),
            (
                "chain",
                (1..=schedule.chains)
                    .map(|chain| format!("Chain {chain}"))
                    .collect::<Vec<_>>()
                    .into(),
            ),
            ("sweep", draws.map(|draw| schedule.sweep_of(draw)).collect::<Vec<_>>().into()),
        ]);
        let values = shown.iter().flat_map(|&cell| self.watched[cell].trace.iter().flatten());
        with_values(keys, values.map(|&value| f64::from(value)).collect(), f64::is_nan)
    }
}
