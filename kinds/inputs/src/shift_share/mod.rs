//! `kind = "shift-share"`: the instrument that industries' national growth gives each place.

mod example;
mod prepare;
mod spec;
mod step;
#[cfg(test)]
mod tests;

use isard_models::shift_share::Shares;
use isard_tables::exhibit::{Exhibit, Rows};

use self::prepare::Prepared;
use self::spec::{Model, Saved, ShareDates, ShareRule, Spec};
use self::step::{Instrument, Settings};
use isard_engine::Fault;
use isard_engine::data::{Loader, Sources};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

pub(crate) struct ShiftShare;

impl Kind for ShiftShare {
    const NAME: &'static str = "shift-share";
    const SUMMARY: &'static str = "A shift-share (Bartik) instrument";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[StepType::of::<Instrument>()];
    const LATE_KEYS: &'static [&'static str] =
        &["model.span", "model.shares", "model.leave_out", "model.save"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let shocks = spec.data.shocks.iter().map(|shocks| &shocks.table);
        [&spec.data.table].into_iter().chain(shocks).chain(spec.data.crosswalk_tables()).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let Spec { data, model } = &job.spec;
        require(model.span >= 1, "model.span", model.span, "at least 1")?;
        if data.shocks.is_some() && model.leave_out == Some(true) {
            return Err(Fault::key(
                "model.leave_out",
                "applies to growth, and not to `data.shocks`. Remove it.",
            ));
        }
        let settings = Settings {
            span: model.span,
            shares: share_dates(model, prepared)?,
            leave_out: model.leave_out.unwrap_or(data.shocks.is_none()),
            save: model.save.clone(),
            unit: data.unit.clone(),
            industry: data.industry.clone(),
            time: prepared.time.clone(),
        };
        for &(ref group, slice, cells) in &prepared.groups {
            planner.deliver(group, Instrument { slice, cells, settings: settings.clone() });
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let Spec { data, model } = &job.spec;
        let keys = |name: &str| Columns::new().keys(&*data.by).keys([name]).dates(&data.time);
        let mut outline = Outline::default().table(
            "instrument",
            prepared.rows,
            keys(&data.unit).numbers(["instrument"]),
        );
        let cells: usize = prepared.groups.iter().map(|group| group.2).sum();
        if model.save.contains(&Saved::Shares) {
            outline = outline.table(
                "shares",
                cells,
                keys(&data.unit).keys([&data.industry]).numbers(["share", "shock"]),
            );
        }
        if model.save.contains(&Saved::Shocks) {
            let rows = cells * prepared.dates.len() * prepared.groups.len() / prepared.rows.max(1);
            outline = outline.table("shocks", rows, keys(&data.industry).numbers(["shock"]));
        }
        outline
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let Some(table) = results.table("instrument")? else { return Ok(Vec::new()) };
        let (data, time) = (&job.spec.data, &prepared.time);
        let (table, by) = (time.for_charts(table), &data.by[..]);
        let over_time = Rows::of(&table)
            .plot(time.name(), "instrument")
            .facet((by, &data.unit))
            .shared_y()
            .reference(0.0)
            .x_label("")
            .y_label("Instrument")
            .lines("instrument", "The instrument over time")
            .with_caption(caption(&job.spec));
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

fn share_dates(model: &Model, prepared: &Prepared) -> Result<Shares, Fault> {
    let base = match model.shares {
        None | Some(ShareDates::Rule(ShareRule::Mean)) => {
            return Ok(Shares::Mean(i32::MIN..=i32::MAX));
        }
        Some(ShareDates::Rule(ShareRule::Lagged)) => return Ok(Shares::Lagged),
        Some(ShareDates::Base(base)) => base.0,
    };
    let within =
        prepared.dates.iter().filter(|&&date| prepared.time.date(date).compare(base).is_eq());
    let (&first, &last) = within.clone().min().zip(within.max()).ok_or_else(|| {
        Fault::key(
            "model.shares",
            format!("is {base}, and no selected row has that date. Check `data.from` too."),
        )
    })?;
    Ok(Shares::Mean(first..=last))
}

fn caption(Spec { data, model }: &Spec) -> String {
    let nation =
        if model.leave_out == Some(false) { "the nation" } else { "the rest of the nation" };
    let shock = match &data.shocks {
        Some(shocks) => format!("The sum of {}", shocks.value),
        None => format!(
            "100 times the log growth of {} over {} periods in {nation}",
            data.value, model.span
        ),
    };
    let share = match model.shares {
        None | Some(ShareDates::Rule(ShareRule::Mean)) => "mean share at home".to_owned(),
        Some(ShareDates::Rule(ShareRule::Lagged)) => {
            format!("share at home {} periods earlier", model.span)
        }
        Some(ShareDates::Base(base)) => format!("share at home in {}", base.0),
    };
    format!("{shock}, with each industry weighted by its {share}.")
}
