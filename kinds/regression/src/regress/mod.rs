//! `regress`: least squares, instrumental variables or PPML, with any number of fixed effects.

mod example;
#[cfg(test)]
mod tests;

use isard_models::regression::Factor;
use isard_tables::Value;
use isard_tables::exhibit::{Exhibit, Rows};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fitting::{
    self, Clusters, Cut, ErrorSpec, Estimate, Estimator, Fitting, Formula, Keep, Reporting,
    Singletons, Slice, SmallSample, Undefined, Variables, fit_seconds,
};
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Names, Selection, Sources, data_section};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Ref, Slices, StepType};

/// With more groups than this, the formula is evaluated on all of them at once.
const MAX_PIECES: usize = 1_000;

pub(crate) struct Regress;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    data: Data,
    model: Model,
}

data_section! {
    struct Data dated by time {
        /// One row for each observation.
        table: Sources,
        /// Each group is fitted apart.
        #[serde(default)]
        by: Names,
        /// A column of analytic weights.
        weight: Option<String>,
        /// With `time`, the series along which `lag`, `lead` and `diff` are taken.
        unit: Option<String>,
        #[serde(default)]
        time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Model {
    formula: Formula,
    #[serde(default)]
    estimator: Estimator,
    /// "iid", "robust", or clusters such as "~a + b". By default iid for OLS and robust for PPML.
    errors: Option<ErrorSpec>,
    #[serde(default)]
    small_sample: SmallSample,
    #[serde(default)]
    singletons: Singletons,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    groups: Vec<PreparedGroup>,
    /// Why PPML is refused, if an outcome is negative.
    negative_outcome: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct PreparedGroup {
    group: Group,
    slice: Ref<Slice>,
    clusters: Option<Ref<Vec<Factor>>>,
    rows: usize,
    columns: usize,
}

impl Kind for Regress {
    const NAME: &'static str = "regress";
    const SUMMARY: &'static str = "OLS, IV or PPML with fixed effects and clustered errors";
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] =
        &[StepType::of::<fitting::Estimate>(), StepType::of::<fitting::Infer>()];
    const LATE_KEYS: &'static [&'static str] =
        &["model.estimator", "model.small_sample", "model.singletons"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.table]).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let Spec { data, model: Model { formula, errors, .. } } = &job.spec;
        let ways = errors.as_ref().map_or(&[][..], ErrorSpec::clusters);
        let frame = loader.load(&data.selection().expressions(formula.expressions(ways)))?;
        let (mut undefined, mut negative_outcome) = (Undefined::default(), None);
        let mut evaluate = |frame: &Frame| {
            let variables = Variables::evaluate(formula, ways, frame, &mut undefined)?;
            negative_outcome = negative_outcome
                .take()
                .or_else(|| first_negative(formula, &variables.outcome, frame));
            Ok::<_, Fault>(variables)
        };
        let (members, unkeyed) = (frame.groups(), frame.unkeyed());
        // Group by group the values stay in the cache, but a lag is taken over the whole frame.
        let is_piecemeal = data.time.is_empty() && (2..=MAX_PIECES).contains(&members.len());
        let whole = (!is_piecemeal).then(|| evaluate(&frame)).transpose()?;

        let (mut groups, mut instrument_counts) = (Vec::new(), Vec::new());
        for (group, rows) in members {
            let Cut { mut slice, clusters, rows } = match &whole {
                Some(variables) => variables.cut(&group, rows, Keep::Complete)?,
                None => evaluate(&frame.take(&rows))?.cut(
                    &group,
                    (0..rows.len() as u32).collect(),
                    Keep::Complete,
                )?,
            };
            slice.missing += unkeyed(&group);
            instrument_counts.push((slice.names.instruments.len(), slice.names.instrumented.len()));
            groups.push(PreparedGroup {
                group,
                rows: rows.len(),
                columns: slice.width(),
                slice: slices.put(&slice)?,
                clusters: (!ways.is_empty()).then(|| slices.put(&clusters)).transpose()?,
            });
        }
        undefined.warn_of_blanks(&frame, loader);
        undefined.warn(&frame, loader);
        // Dummies can leave one group short of instruments, which fails that group alone.
        if instrument_counts.iter().all(|(instruments, needed)| instruments < needed) {
            let (instruments, needed) = instrument_counts[0];
            let complaint = format!(
                "has fewer instruments ({instruments}) than instrumented terms ({needed}). Add \
                 instruments after the last ~."
            );
            return Err(Fault::key("model.formula", complaint));
        }
        Ok(Prepared { groups, negative_outcome })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let Model { ref formula, estimator, ref errors, small_sample, singletons } = job.spec.model;
        if estimator == Estimator::Ppml {
            if !formula.instrumented.is_empty() {
                let complaint = "is \"ppml\", but instruments need `estimator = 'ols'`.";
                return Err(Fault::key("model.estimator", complaint));
            }
            if let Some(refusal) = &prepared.negative_outcome {
                return Err(Fault::refused(refusal));
            }
        }
        let errors = estimator.errors(errors);
        let fitting = Fitting::new(job, &errors, small_sample);
        for &PreparedGroup { ref group, slice, clusters, rows, columns } in &prepared.groups {
            let seconds = fit_seconds(rows, columns, formula.effects.len());
            let estimate = Estimate { slice, estimator, singletons, log_outcome: false, seconds };
            let ways = (0..errors.clusters().len()).map(|way| vec![way]).collect();
            fitting.deliver(
                planner,
                group,
                estimate,
                clusters.map(|factors| Clusters { factors, ways }),
            );
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let columns = prepared.groups.iter().map(|group| group.columns).sum();
        let by = &job.spec.data.by;
        let outline = fitting::outline(by, prepared.groups.len(), columns).headline(
            "coefficients",
            "estimate",
            &["term"],
        );
        match job.spec.model.formula.instrumented.len() {
            0 => outline,
            stages => outline.table(
                "first_stage",
                stages * columns,
                Columns::new()
                    .keys(&**by)
                    .codes(["outcome", "term"])
                    .numbers(["estimate", "std_error"]),
            ),
        }
    }

    fn exhibits(job: &Job<Spec>, _: &Prepared, results: &Results) -> Result<Vec<Exhibit>, Fault> {
        let Spec { data: Data { by, .. }, model } = &job.spec;
        let (Some(coefficients), Some(fit)) =
            (results.table("coefficients")?, results.table("fit")?)
        else {
            return Ok(Vec::new());
        };
        let errors = model.estimator.errors(&model.errors);
        let description = fitting::describe(&model.formula, model.estimator);
        let mut exhibits = vec![
            fitting::coefficient_plot(&coefficients, by, Reporting::of(job).level),
            fitting::regression_table(&coefficients, &fit, by, &description, &errors),
        ];
        if let Some(first_stage) = results.table("first_stage")? {
            let models: Vec<String> = by.iter().cloned().chain(["outcome".into()]).collect();
            let table =
                Rows::of(&first_stage).regression(&models[..]).table("first_stage", "First stages");
            exhibits
                .push(table.with_caption(
                    "Each instrumented term on the instruments and the other terms.",
                ));
        }
        exhibits.push(fitting::sample_table(&fit, by));
        Ok(exhibits)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

impl Data {
    fn selection(&self) -> Selection<'_> {
        let selection = self
            .select("data.table", &self.table)
            .by(&self.by)
            .unit(&self.unit)
            .weight(&self.weight);
        if self.unit.is_some() { selection } else { selection.allow_repeats() }
    }
}

fn first_negative(formula: &Formula, outcome: &[f64], frame: &Frame) -> Option<String> {
    let row = outcome.iter().position(|&value| value < 0.0)?;
    Some(format!(
        "{}: `{}` is {}, and PPML needs an outcome that is not negative. Correct it, or leave the \
         row out with `data.filter`.",
        frame.locate(row),
        formula.outcome.text,
        Value::Number(outcome[row])
    ))
}
