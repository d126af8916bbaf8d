//! `kind = "shift-share"`: the instrument that industries' national growth gives each place.

mod example;
mod prepare;
mod spec;
#[cfg(test)]
mod tests;

use isard_models::shift_share::instrument;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows};
use serde::Serialize;

use self::prepare::{Prepared, Slice};
use self::spec::Spec;
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources, TimeAxis};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

pub(crate) struct ShiftShare;

impl Kind for ShiftShare {
    const NAME: &'static str = "shift-share";
    const SUMMARY: &'static str = "A leave-one-out shift-share (Bartik) instrument";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[StepType::of::<Instrument>()];
    const LATE_KEYS: &'static [&'static str] = &["model.span"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.table].into_iter().chain(spec.data.crosswalk_tables()).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let span = job.spec.model.span;
        require(span >= 1, "model.span", span, "at least 1")?;
        for &(ref group, slice, cells) in &prepared.groups {
            let (unit, time) = (job.spec.data.unit.clone(), prepared.time.clone());
            planner.deliver(group, Instrument { slice, cells, span, unit, time });
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let data = &job.spec.data;
        let keys = Columns::new().keys(&*data.by).keys([&data.unit]).dates(&data.time);
        Outline::default().table("instrument", prepared.rows, keys.numbers(["instrument"]))
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let Some(table) = results.table("instrument")? else { return Ok(Vec::new()) };
        let (Spec { data, model }, time) = (&job.spec, &prepared.time);
        let (table, by) = (time.for_charts(table), &data.by[..]);
        let over_time = Rows::of(&table)
            .plot(time.name(), "instrument")
            .facet((by, &data.unit))
            .shared_y()
            .reference(0.0)
            .x_label("")
            .y_label("Instrument")
            .lines("instrument", "The instrument over time")
            .with_caption(format!(
                "100 times the log growth of {} over {} periods in the rest of the nation, with \
                 each industry weighted by its mean share at home.",
                data.value, model.span
            ));
        let exposure = Rows::of(&table)
            .plot(&data.unit, "instrument")
            .facet(by)
            .mean_over("dates")
            .sorted()
            .reference(0.0)
            .y_label("Instrument")
            .dots("exposure", "Whose industries grew");
        Ok(vec![over_time, exposure])
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

#[derive(Serialize)]
struct Instrument {
    slice: Ref<Slice>,
    cells: usize,
    span: i32,
    /// The name of the user's column.
    unit: String,
    time: TimeAxis,
}

impl Step for Instrument {
    const STAGE: &'static str = "instrument";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-7 * self.cells as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Slice { cells, totals, units, industries } = &*reader.get(self.slice)?;
        let shifts = instrument(cells, *totals, self.span);
        if shifts.is_empty() {
            return Err(Fault::failed(format!(
                "no industry has values {} periods apart, both in a unit and in the rest of the \
                 nation; lower model.span",
                self.span
            )));
        }
        let terms: usize = shifts.iter().map(|shift| shift.industries as usize).sum();
        let possible = shifts.len() * industries;
        let skipped = (terms < possible).then(|| {
            format!(
                "{} of the {possible} terms in the instrument's {} rows were skipped, for a missing \
                 value or an industry with nothing elsewhere. The other shares are not rescaled.",
                possible - terms,
                shifts.len()
            )
        });
        let labels = units.take(&shifts.iter().map(|shift| shift.unit).collect::<Vec<_>>());
        let keys = Table::new().with(&self.unit, labels);
        let keys = self.time.after(keys, shifts.iter().map(|shift| shift.date));
        let values: Vec<_> = shifts.iter().map(|shift| shift.instrument).collect();
        Ok(Delivery::default()
            .table("instrument", keys.with("instrument", values))
            .warnings(skipped))
    }
}
