//! `wages`: what one and the same worker would earn in each place.

mod compensation;
mod example;
#[cfg(test)]
mod tests;

use isard_models::regression::Singletons;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Column, Levels, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::compensation::Compensation;
use crate::fitting::{
    self, Cut, Equation, ErrorSpec, Fitted, Formula, Keep, Reporting, Settled, Size, Slice,
    Undefined, Variables, equation_on, single_equation,
};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Names, Sources, data_section};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

pub(crate) struct Wages;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    data: Data,
    model: Model,
    /// Scales earnings up to total compensation, by industry.
    compensation: Option<Compensation>,
}

data_section! {
    struct Data dated by time {
        /// One row for each worker.
        table: Sources,
        /// The worker's place.
        unit: String,
        /// Each group, such as an occupation, has its own fit and wages.
        #[serde(default)]
        by: Names,
        /// The survey's weights.
        weight: Option<String>,
        /// The dates that `from` and `to` select by.
        #[serde(default)]
        time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Model {
    /// `log(earnings) ~ the worker's traits`. An effect for each place is added.
    formula: Formula,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    groups: Vec<PreparedGroup>,
    /// The rows that have no `by` value.
    ungrouped: usize,
}

#[derive(Serialize, Deserialize)]
struct PreparedGroup {
    group: Group,
    slice: Ref<Slice>,
    /// The name of each level of the slice's fixed effect.
    places: Ref<Column>,
    size: Size,
}

impl Kind for Wages {
    const NAME: &'static str = "wages";
    const SUMMARY: &'static str =
        "The wage of an identical worker in each place, from survey records";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[StepType::of::<Adjust>(), StepType::of::<Settled>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let compensation = spec.compensation.iter().map(|compensation| &compensation.table);
        spec.data.crosswalk_tables().chain([&spec.data.table]).chain(compensation).collect()
    }

    fn prepare(
        job: &Job<Spec>,
        loader: &mut Loader,
        slices: &Slices,
    ) -> Result<Self::Prepared, Fault> {
        let Spec { data, compensation, .. } = &job.spec;
        let equation = equation(job, 1)?;
        let selection = data
            .select("data.table", &data.table)
            .by(&data.by)
            .allow_repeats()
            .weight(&data.weight)
            .columns(compensation.iter().flat_map(|compensation| compensation.on.keys()))
            .codes(compensation.iter().flat_map(|compensation| compensation.on.keys()))
            .codes(equation.codes())
            .expressions(equation.expressions())
            .lagged_in_steps();
        let frame = loader.load(&selection)?;
        let equation = equation_on(&frame, &equation, |step| self::equation(job, step), loader)?;
        let mut undefined = Undefined::default();
        let mut variables = Variables::evaluate(&equation, None, &frame, &mut undefined)?;
        undefined.warn_of_blanks(&frame, loader);
        undefined.warn(&frame, loader);
        if let Some(compensation) = compensation {
            compensation.raise(&mut variables.outcome, &frame, loader)?;
        }
        let (members, units, ungrouped) =
            (frame.groups(), frame.column(&data.unit)?, frame.ungrouped());
        drop(frame);

        let prepare_group = |(group, rows)| {
            let Cut { slice, rows, .. } = variables
                .cut(&group, rows, Keep::Complete)
                .map_err(|cause| cause.refusal("model.formula"))?;
            let units = units.take(&rows);
            let places = units.take(&Levels::of(&units).examples);
            Ok(PreparedGroup {
                group,
                size: slice.size(),
                slice: slices.put(&slice)?,
                places: slices.put(&places)?,
            })
        };
        Ok(Prepared {
            groups: members.into_iter().map(prepare_group).collect::<Result<_, Fault>>()?,
            ungrouped,
        })
    }

    fn plan(
        job: &Job<Spec>,
        prepared: &Self::Prepared,
        planner: &mut Planner,
    ) -> Result<(), Fault> {
        for &PreparedGroup { ref group, slice, places, size } in &prepared.groups {
            let (unit, reporting) = (job.spec.data.unit.clone(), Reporting::of(job));
            planner
                .deliver(group, Adjust { slice, places, unit, reporting, seconds: size.seconds() });
        }
        if prepared.ungrouped > 0 {
            let (group, counted) = fitting::ungrouped(&job.spec.data.by, prepared.ungrouped);
            planner.deliver(&group, Settled(Ok(counted)));
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, Prepared { groups, .. }: &Prepared) -> Outline {
        let keys = Columns::new().keys(&*job.spec.data.by);
        let wages = keys.clone().keys([&job.spec.data.unit]).numbers(["wage"]).counts(["n"]);
        fitting::outline(&keys, groups.len(), groups.iter().map(|group| group.size.columns).sum())
            .table("wages", groups.iter().map(|group| group.size.levels).sum(), wages)
    }

    fn exhibits(
        job: &Job<Spec>,
        _: &Self::Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let Data { by, unit, .. } = &job.spec.data;
        let [Some(wages), Some(coefficients), Some(fit)] =
            [results.table("wages")?, results.table("coefficients")?, results.table("fit")?]
        else {
            return Ok(Vec::new());
        };
        let plot =
            Rows::of(&wages).plot(unit.as_str(), "wage").series(&by[..]).y_label("Wage").sorted();
        let description = fitting::describe(&equation(job, 1)?);
        Ok(vec![
            plot.dots("wages", "The wage of an identical worker")
                .with_caption("Each place's wage for a worker with the mean traits of the group."),
            fitting::regression_table(&coefficients, &fit, by, &description, &ErrorSpec::iid()),
            fitting::sample_table(&fit, by),
        ])
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

/// The user's formula with an effect for each place. A step in time is `step` periods.
fn equation(job: &Job<Spec>, step: u32) -> Result<Equation, Fault> {
    let Spec { data, model, .. } = &job.spec;
    let own = single_equation(job, &model.formula, step)?;
    if !matches!(own.outcome.expression.as_call(), Some(("log", _))) {
        let complaint =
            format!("must have a log on its left, as in `log({}) ~ …`.", own.outcome.text);
        return Err(Fault::key("model.formula", complaint));
    }
    if !own.effects.is_empty() || !own.instrumented.is_empty() {
        let complaint = "may have no | part. The effects of `data.unit` are added for you; write \
                         others as dummies, such as C(year).";
        return Err(Fault::key("model.formula", complaint));
    }
    single_equation(job, &model.formula.absorbing(&data.unit), step)
}

/// One group's fit and wages.
#[derive(Serialize)]
struct Adjust {
    slice: Ref<Slice>,
    places: Ref<Column>,
    unit: String,
    reporting: Reporting,
    #[serde(skip)]
    seconds: f64,
}

impl Step for Adjust {
    const STAGE: &'static str = "fit";
    const VERSION: u32 = 3;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Slice { mut model, names, missing, .. } = reader.take(self.slice)?;
        model.singletons = Singletons::Keep;
        let workers: Vec<usize> =
            model.effects[0].counts().into_iter().map(|n| n as usize).collect();
        let (mut place_weights, mut log_earnings) = (vec![0.0; workers.len()], 0.0);
        for (row, (&place, outcome)) in
            model.effects[0].codes().iter().zip(&model.outcome).enumerate()
        {
            let weight = model.weights.as_ref().map_or(1.0, |weights| weights[row]);
            place_weights[place as usize] += weight;
            log_earnings += weight * outcome;
        }
        let fitted = Fitted::new(model.ols(), names, missing)?;

        // Residuals have a mean of zero, so x̄'b is the mean outcome less the mean effect.
        let effects = fitted.fit.effects().remove(0);
        let of_places: f64 =
            effects.iter().zip(&place_weights).map(|(effect, weight)| effect * weight).sum();
        let mean_worker = (log_earnings - of_places) / place_weights.iter().sum::<f64>();
        let wages: Vec<f64> = effects.iter().map(|effect| (effect + mean_worker).exp()).collect();
        let wages = Table::new()
            .with(&self.unit, reader.take(self.places)?)
            .with("wage", wages)
            .with("n", workers);
        Ok(fitted.plain_delivery(self.reporting)?.table("wages", wages))
    }
}
