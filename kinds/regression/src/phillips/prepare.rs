//! From the user's panel and national series to slices.

use isard_models::phillips::Panel;
use isard_tables::{Column, Table};
use serde::{Deserialize, Serialize};

use super::spec::{Aggregate, Spec};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Names, Selection, TimeAxis};
use isard_engine::step::{Ref, Slices};

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    pub(super) groups: Vec<(Group, Slice)>,
    pub(super) national: Option<National>,
}

/// One group's panel.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Slice {
    pub(super) panel: Ref<Panel>,
    pub(super) labels: Ref<Column>,
    pub(super) rows: usize,
    pub(super) units: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct National {
    pub(super) series: Ref<NationalSeries>,
    pub(super) time: TimeAxis,
    pub(super) rows: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct NationalSeries {
    /// The time columns.
    pub(super) dates: Table,
    /// The same dates, as models count them.
    pub(super) indexes: Vec<i32>,
    pub(super) slack: Vec<f64>,
    pub(super) expected: Vec<f64>,
    pub(super) actual: Option<Vec<f64>>,
}

pub(super) fn prepare(
    spec: &Spec,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let Spec { data, variables, model, .. } = spec;
    let selection = data
        .select("data.panel", &data.panel)
        .by(&data.by)
        .unit(&data.unit)
        .expressions(variables.all().chain(&model.sample));
    let frame = loader.load(&selection)?;
    let (_, dates) = TimeAxis::of(&data.time, &frame)?;
    let (units, labels) = frame.levels(&data.unit)?;
    let evaluate = |expression| frame.evaluate_numbers(expression);
    let mut inflation = evaluate(&variables.inflation)?;
    if let Some(sample) = &model.sample {
        let passes: Vec<bool> = evaluate(sample)?.iter().map(|test| test.abs() > 0.0).collect();
        if !passes.contains(&true) {
            return Err(Fault::key(
                "model.sample",
                format!("is true in no row of {}.", frame.title()),
            ));
        }
        // Only the second stage and ψ read inflation, and they take the rows that have it.
        for (value, _) in inflation.iter_mut().zip(passes).filter(|(_, passes)| !passes) {
            *value = f64::NAN;
        }
    }
    let whole = Panel {
        units: units.codes,
        dates,
        inflation,
        slack: evaluate(&variables.slack)?,
        instrument: evaluate(&variables.instrument)?,
        relative_price: variables.relative_price.as_ref().map(evaluate).transpose()?,
    };
    let mut groups = Vec::new();
    for (group, rows) in frame.groups() {
        let (panel, units) = whole.select(&rows);
        let (panel, labels) = (slices.put(&panel)?, slices.put(&labels.take(&units))?);
        groups.push((group, Slice { panel, labels, rows: rows.len(), units: units.len() }));
    }
    let national = |aggregate| national(aggregate, &data.time, loader, slices);
    Ok(Prepared { groups, national: spec.aggregate.as_ref().map(national).transpose()? })
}

fn national(
    aggregate: &Aggregate,
    time: &Names,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<National, Fault> {
    let selection = Selection::new("aggregate.table", &aggregate.table).time(time).expressions(
        [&aggregate.slack].into_iter().chain(&aggregate.expected).chain(&aggregate.inflation),
    );
    let frame = loader.load(&selection)?;
    let (time, dates) = TimeAxis::of(time, &frame)?;
    let series = NationalSeries {
        dates: time.after(Table::new(), dates.iter().copied()),
        indexes: dates,
        actual: aggregate
            .inflation
            .as_ref()
            .map(|actual| frame.evaluate_numbers(actual))
            .transpose()?,
        slack: frame.evaluate_numbers(&aggregate.slack)?,
        expected: match &aggregate.expected {
            Some(expected) => frame.evaluate_numbers(expected)?,
            None => vec![0.0; frame.rows()],
        },
    };
    Ok(National { series: slices.put(&series)?, time, rows: frame.rows() })
}
