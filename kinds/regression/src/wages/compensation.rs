//! From earnings to total compensation, by each industry's ratio of the two.

use indexmap::IndexMap;
use isard_tables::{Column, Index, Levels, Unmatched, Value};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{Expr, Frame, Loader, Names, Selection, Sources};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Compensation {
    /// One row for each industry and date.
    pub(super) table: Sources,
    /// The workers' industry column, with this table's column that it must match.
    pub(super) on: IndexMap<String, String>,
    /// The column of dates, unless the table has only one date.
    #[serde(default)]
    time: Names,
    /// The column of total compensation, `total` by default.
    total: Option<String>,
    /// The column of wages and salaries, `wages` by default.
    wages: Option<String>,
    /// The column of gross output, `output` by default.
    output: Option<String>,
}

impl Compensation {
    /// Adds to each worker's log earnings the log of the industry's ratio.
    pub(super) fn raise(
        &self,
        log_earnings: &mut [f64],
        workers: &Frame,
        loader: &mut Loader,
    ) -> Result<(), Fault> {
        if self.on.is_empty() {
            return Err(Fault::key(
                "compensation.on",
                "needs a pair of columns, as in { ours = \"theirs\" }.",
            ));
        }
        let (industries, log_ratios) = self.log_ratios(loader)?;
        let ours = columns(workers, self.on.keys())?;
        let ours: Vec<&Column> = ours.iter().collect();
        let index = Index::new(&industries.iter().collect::<Vec<_>>());
        let mut lacking = Vec::new();
        for (row, (earnings, matches)) in
            log_earnings.iter_mut().zip(index.look_up(&ours).iter()).enumerate()
        {
            match matches.first() {
                Some(&industry) => *earnings += log_ratios[industry as usize],
                None if earnings.is_nan() || ours.iter().any(|column| column.is_missing(row)) => {
                    *earnings = f64::NAN;
                }
                None => lacking.push(row as u32),
            }
        }
        let Some(&first) = lacking.first() else { return Ok(()) };
        let mut unmatched = Unmatched::default();
        unmatched.add(&ours, &lacking);
        let complaint = format!(
            "{} has no compensation for this worker's industry. It lacks {unmatched}. Add them, or \
             leave those workers out with `data.filter`.",
            self.table
        );
        Err(workers.error(first as usize, complaint).into())
    }

    /// Each industry's keys, and the log of Σ (total / GO) / Σ (wages / GO) over dates, where GO is
    /// the date's output over all industries.
    fn log_ratios(&self, loader: &mut Loader) -> Result<(Vec<Column>, Vec<f64>), Fault> {
        let amounts = [(&self.total, "total"), (&self.wages, "wages"), (&self.output, "output")];
        let amounts = amounts.map(|(name, default)| name.as_deref().unwrap_or(default));
        let selection = Selection::new("compensation.table", &self.table)
            .columns(amounts)
            .columns(self.time.iter());
        let frame = loader.load(&self.on.values().fold(selection, Selection::unit))?;
        let keys: Vec<&str> =
            self.on.values().chain(self.time.iter()).map(String::as_str).collect();
        frame.refuse_repeats(&keys)?;
        for name in amounts.into_iter().chain(self.time.iter().map(String::as_str)) {
            frame.complete(&Expr::column(name))?;
        }
        let [total, wages, output] = amounts.map(|name| frame.non_negative(name));
        let (total, wages, output) = (total?, wages?, output?);

        let industry_columns = columns(&frame, self.on.values())?;
        let industries = Levels::of_all(&industry_columns, frame.rows());
        let dates = Levels::of_all(&columns(&frame, self.time.iter())?, frame.rows());
        let mut order: Vec<usize> = (0..frame.rows()).collect();
        order.sort_by_key(|&row| (industries.codes[row], dates.codes[row]));
        let mut all_output = vec![0.0; dates.count()];
        order.iter().for_each(|&row| all_output[dates.codes[row] as usize] += output[row]);

        let log_ratio = |rows: &[usize]| {
            let share = |amounts: &[f64]| {
                rows.iter()
                    .map(|&row| amounts[row] / all_output[dates.codes[row] as usize])
                    .sum::<f64>()
            };
            let log_ratio = (share(&total) / share(&wages)).ln();
            log_ratio.is_finite().then_some(log_ratio).ok_or_else(|| {
                let industry: Value = industry_columns[0].get(rows[0]);
                let complaint = format!(
                    "industry {industry} has no ratio of compensation to wages: they, and each \
                     date's output, must be above 0."
                );
                frame.error(rows[0], complaint)
            })
        };
        let by_industry = order.chunk_by(|&a, &b| industries.codes[a] == industries.codes[b]);
        let log_ratios = by_industry.map(log_ratio).collect::<Result<_, _>>()?;
        Ok((
            industry_columns.iter().map(|column| column.take(&industries.examples)).collect(),
            log_ratios,
        ))
    }
}

fn columns<'a>(
    frame: &Frame,
    names: impl Iterator<Item = &'a String>,
) -> Result<Vec<Column>, Fault> {
    Ok(names.map(|name| frame.column(name)).collect::<Result<_, _>>()?)
}
