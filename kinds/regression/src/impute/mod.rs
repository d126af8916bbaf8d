//! `impute`: predicts a value for the places that lack it, from those that have it.

mod composition;
mod example;
mod link;
#[cfg(test)]
mod tests;

use isard_models::regression::Singletons;
use isard_tables::exhibit::{Exhibit, Rows};
use isard_tables::{Column, Levels, Table, Unmatched, Value};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::composition::Composition;
use self::link::Link;
use crate::fitting::{
    self, Cut, ErrorSpec, Fitted, Formula, Keep, Reporting, Settled, Size, Slice, Undefined,
    Variables, single_equation,
};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Names, Sources, data_section};
use isard_engine::fault::counted;
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Delivery, Planner, Reader, Ref, Slices, Step, StepType};

pub(crate) struct Impute;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    data: Data,
    model: Model,
}

data_section! {
    struct Data {
        /// One row for each place and group, with an empty outcome where it is to be predicted.
        table: Sources,
        /// The place.
        unit: String,
        /// Each group is fitted apart.
        #[serde(default)]
        by: Names,
        /// Weights for the fit.
        weight: Option<String>,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Model {
    /// The outcome, before its link, and what predicts it.
    formula: Formula,
    #[serde(default)]
    link: Link,
    /// Adds the log of a place's size in each category as terms.
    composition: Option<Composition>,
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
    places: Ref<Places>,
    size: Size,
}

/// One group's places, in the order of their names.
#[derive(Clone, Serialize, Deserialize)]
struct Places {
    names: Column,
    observed: Vec<f64>,
    /// The places whose terms are finite.
    slice: Slice,
    /// The place of each of the slice's rows.
    of_rows: Vec<u32>,
}

impl Kind for Impute {
    const NAME: &'static str = "impute";
    const SUMMARY: &'static str = "Predictions by regression for the places that lack a value";
    const VERSION: u32 = 3;
    const STEPS: &'static [StepType] = &[StepType::of::<Predict>(), StepType::of::<Settled>()];
    const LATE_KEYS: &'static [&'static str] = &[];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        let composition = spec.model.composition.iter().map(|composition| &composition.table);
        spec.data.crosswalk_tables().chain([&spec.data.table]).chain(composition).collect()
    }

    fn prepare(
        job: &Job<Spec>,
        loader: &mut Loader,
        slices: &Slices,
    ) -> Result<Self::Prepared, Fault> {
        let Spec { data, model: Model { formula, link, composition } } = &job.spec;
        let formula = &single_equation(job, formula, 1)?;
        formula.warnings.iter().for_each(|warning| loader.warn(warning.clone()));
        if formula.effects.iter().any(|effect| !effect.slopes.is_empty()) {
            let complaint =
                "may have no slopes after the |. Write them as terms, such as `factor(g):x`.";
            return Err(Fault::key("model.formula", complaint));
        }
        if !formula.instrumented.is_empty() {
            return Err(Fault::key(
                "model.formula",
                "may have no instruments, since it only predicts.",
            ));
        }
        let is_logged = formula.outcome.expression.as_call().is_some_and(|call| call.0 == "log");
        if is_logged && matches!(link, Link::Log) {
            return Err(Fault::key(
                "model.formula",
                "takes the log of its outcome, and `link = \"log\"` would take it again. Write the \
                 outcome without log().",
            ));
        }
        let selection = data
            .select("data.table", &data.table)
            .by(&data.by)
            .unit(&data.unit)
            .weight(&data.weight)
            .codes(formula.codes())
            .expressions(formula.expressions());
        let frame = loader.load(&selection)?;
        frame.refuse_repeats(
            &data.by.iter().chain([&data.unit]).map(String::as_str).collect::<Vec<_>>(),
        )?;
        // An outcome that is undefined, unlike one that is missing, must not be imputed.
        let observed = frame.evaluate_numbers(&formula.outcome.expression)?;
        for (row, &value) in observed.iter().enumerate() {
            if let Some(rule) = link.broken_rule(value) {
                let (outcome, value) = (&formula.outcome.text, Value::Number(value));
                return Err(frame
                    .error(row, format!("`{outcome}` is {value}, and must be {rule}."))
                    .into());
            }
        }

        let units = frame.column(&data.unit)?;
        let added =
            composition.as_ref().map(|it| it.terms(&data.unit, &units, loader)).transpose()?;
        let (products, values): (Vec<_>, Vec<_>) = added.into_iter().flatten().unzip();
        let mut undefined = Undefined::default();
        let mut variables = Variables::evaluate(formula, None, &frame, &mut undefined)?;
        undefined.warn(&frame, loader);
        variables.outcome = observed.iter().map(|&value| link.apply(value)).collect();
        products
            .iter()
            .zip(values)
            .for_each(|(product, values)| variables.add_term(product, values));

        let (order, mut place_of) = (Levels::of(&units).codes, vec![0; frame.rows()]);
        let prepare_group = |(group, mut members): (Group, Vec<u32>)| {
            members.sort_by_key(|&row| order[row as usize]);
            (0..).zip(&members).for_each(|(place, &row)| place_of[row as usize] = place);
            let Cut { slice, rows, .. } = variables
                .cut(&group, members.clone(), Keep::Predictable)
                .map_err(|cause| cause.refusal("model.formula"))?;
            let size = Size { rows: members.len(), ..slice.size() };
            let places = slices.put(&Places {
                names: units.take(&members),
                observed: members.iter().map(|&row| observed[row as usize]).collect(),
                of_rows: rows.iter().map(|&row| place_of[row as usize]).collect(),
                slice,
            })?;
            Ok(PreparedGroup { group, places, size })
        };
        let groups = frame.groups().into_iter().map(prepare_group).collect::<Result<_, Fault>>()?;
        Ok(Prepared { groups, ungrouped: frame.ungrouped() })
    }

    fn plan(
        job: &Job<Spec>,
        prepared: &Self::Prepared,
        planner: &mut Planner,
    ) -> Result<(), Fault> {
        let Spec { data, model } = &job.spec;
        for &PreparedGroup { ref group, places, size } in &prepared.groups {
            let (unit, reporting, seconds) =
                (data.unit.clone(), Reporting::of(job), 2.0 * size.seconds());
            planner.deliver(group, Predict { places, link: model.link, unit, reporting, seconds });
        }
        if prepared.ungrouped > 0 {
            let (group, counted) = fitting::ungrouped(&job.spec.data.by, prepared.ungrouped);
            planner.deliver(&group, Settled(Ok(counted)));
        }
        Ok(())
    }

    fn outline(job: &Job<Spec>, Prepared { groups, .. }: &Prepared) -> Outline {
        let keys = Columns::new().keys(&*job.spec.data.by);
        let imputed =
            keys.clone().keys([&job.spec.data.unit]).numbers(["value"]).flags(["imputed"]);
        fitting::outline(&keys, groups.len(), groups.iter().map(|group| group.size.columns).sum())
            .table("imputed", groups.iter().map(|group| group.size.rows).sum(), imputed)
    }

    fn exhibits(
        job: &Job<Spec>,
        _: &Self::Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        let Spec { data: Data { by, .. }, model } = &job.spec;
        let [Some(checks), Some(coefficients), Some(fit)] =
            [results.table("predicted")?, results.table("coefficients")?, results.table("fit")?]
        else {
            return Ok(Vec::new());
        };
        let mut formula = single_equation(job, &model.formula, 1)?;
        let plot = Rows::of(&checks)
            .keep("observed", |value| !value.is_missing())
            .plot("predicted", "observed")
            .facet(&by[..])
            .x_label(format!("Predicted {}", formula.outcome.text))
            .y_label(format!("Observed {}", formula.outcome.text))
            .diagonal();
        formula.outcome.text = model.link.describe(&formula.outcome.text);
        let description = fitting::describe(&formula);
        Ok(vec![
            plot.scatter("predicted", "Predictions for the places that were observed")
                .with_caption(
                    "These places were fitted, so expect imputed values to err somewhat more.",
                ),
            fitting::regression_table(&coefficients, &fit, by, &description, &ErrorSpec::iid()),
        ])
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

/// One group's fit and imputed values.
#[derive(Serialize)]
struct Predict {
    places: Ref<Places>,
    link: Link,
    unit: String,
    reporting: Reporting,
    #[serde(skip)]
    seconds: f64,
}

impl Step for Predict {
    const STAGE: &'static str = "fit";
    const VERSION: u32 = 3;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let Places { names, observed, slice, of_rows } = reader.take(self.places)?;
        let (fitted, linked) = fit(slice)?;
        let mut predicted = vec![f64::NAN; observed.len()];
        for (&place, linked) in of_rows.iter().zip(linked) {
            predicted[place as usize] = self.link.undo(linked);
        }
        let is_imputed: Vec<bool> = observed.iter().map(|value| value.is_nan()).collect();
        let value =
            |place: usize| if is_imputed[place] { predicted[place] } else { observed[place] };
        let values: Vec<f64> = (0..observed.len()).map(value).collect();
        let (known, unknown): (Vec<u32>, Vec<u32>) =
            (0..values.len() as u32).partition(|&place| values[place as usize].is_finite());

        let mut left_out = Unmatched::default();
        left_out.add(&[&names], &unknown);
        let warning = format!(
            "Left out for want of a prediction, as a term is not finite or the observed places do \
             not determine its effect: `{}` {left_out}",
            self.unit
        );
        let imputed =
            Table::new().with(&self.unit, names).with("value", values).with("imputed", is_imputed);
        let checks = Table::new().with("observed", observed).with("predicted", predicted);
        Ok(fitted
            .plain_delivery(self.reporting)?
            .table("imputed", imputed.take(&known))
            .figure_data("predicted", checks)
            .warnings((!unknown.is_empty()).then_some(warning)))
    }
}

/// The fit, and each row's prediction on the scale of the link.
fn fit(slice: Slice) -> Result<(Fitted, Vec<f64>), Fault> {
    let Slice { mut model, names, missing, .. } = slice;
    model.singletons = Singletons::Keep;
    let mut predictions = Vec::new();
    let fit = model.predict().map(|(fit, all)| {
        predictions = all;
        fit
    });
    let fitted = Fitted::new(fit, names, missing)?;
    // Dummies for levels that only the predicted places have are no terms of the fit.
    let terms = fitted.fit.estimates().iter().flatten().count();
    match fitted.fit.rows.used {
        rows if rows > terms => Ok((fitted, predictions)),
        rows => Err(Fault::failed(format!(
            "it has {} for {}, and needs more rows than terms",
            counted(rows, "observed row"),
            counted(terms, "term")
        ))),
    }
}
