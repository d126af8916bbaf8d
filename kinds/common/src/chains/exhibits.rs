//! The part of a report that shows whether chains have mixed.

use isard_tables::exhibit::{self, Exhibit, Rows};
use isard_tables::{Column, Frequency, Period, Table};

use super::mixing::{MIXED, verdict};
use crate::bands::{level, percent};
use isard_engine::Fault;
use isard_engine::kind::Job;

const DIAGNOSTICS_SHOWN: usize = 12;

pub fn band_caption<Spec>(job: &Job<Spec>) -> String {
    format!("Posterior medians, with bands that hold {} of the draws.", percent(level(job)))
}

/// `table` with whole dates in the first column of `time`, as a chart needs them.
pub fn dated(mut table: Table, time: &[String], frequency: Frequency) -> Result<Table, Fault> {
    if let [year, season] = time {
        let whole = |name| -> Result<Vec<i32>, Fault> {
            Ok(table
                .column(name)?
                .values()
                .map(|value| value.as_number().unwrap_or(0.0) as i32)
                .collect())
        };
        let date = |(year, season): (i32, i32)| {
            Period::from_index(frequency, year * frequency.per_year() + season - 1)
        };
        let dates: Vec<_> = whole(year)?.into_iter().zip(whole(season)?).map(date).collect();
        table.set(year, Column::from(dates));
    }
    Ok(table)
}

pub fn trace_chart(traces: &Table, panels: impl exhibit::Names, which: &str) -> Exhibit {
    let plot = Rows::of(traces).plot("sweep", "value").series("chain").facet(panels).panels(12);
    plot.x_label("Sweep").y_label("Draw").lines("traces", "Traces of the chains").with_caption(
        format!("Evenly spaced draws of {which}. Chains that have mixed overlap, and none drifts."),
    )
}

/// The rows of `diagnostics` with the largest R-hat. `if_unmixed` is added to a bad verdict.
pub fn diagnostics_table(
    diagnostics: &Table,
    keys: impl exhibit::Names,
    if_unmixed: &str,
) -> Result<Exhibit, Fault> {
    let rhats = diagnostics.column("rhat")?.as_numbers().unwrap_or_default();
    let mut rows: Vec<u32> =
        (0..rhats.len() as u32).filter(|&row| !rhats[row as usize].is_nan()).collect();
    rows.sort_by(|&a, &b| rhats[b as usize].total_cmp(&rhats[a as usize]));
    let diagnosed = rows.len();
    rows.truncate(DIAGNOSTICS_SHOWN);
    let [verdict, meaning] = verdict(rhats.iter().copied().fold(0.0, f64::max));
    let verdict = match rhats.iter().filter(|&&rhat| rhat > MIXED).count() {
        0 => format!("None is above {MIXED}, so nothing suggests that the chains have not mixed."),
        1 => format!("{verdict}: one is above {MIXED}. {meaning} {if_unmixed}"),
        count => format!("{verdict}: {count} are above {MIXED}. {meaning} {if_unmixed}"),
    };
    let mut worst = diagnostics.take(&rows);
    // The report's usual three digits would hide what matters in a number so near to 1.
    let spelled = rows.iter().map(|&row| format!("{:.3}", rhats[row as usize]));
    worst.set("rhat", spelled.collect::<Vec<_>>());
    let table = Rows::of(&worst)
        .columns(keys)
        .column_as("rhat", "R-hat")
        .column_as("ess_bulk", "Effective draws, bulk")
        .column_as("ess_tail", "Effective draws, tails");
    let which = match diagnosed {
        all if all > rows.len() => format!("The {} largest of {all}", rows.len()),
        _ => "The".to_owned(),
    };
    let caption = format!("{which} rank-normalised split R-hats. {verdict}");
    Ok(table.table("diagnostics", "Convergence").with_caption(caption))
}
