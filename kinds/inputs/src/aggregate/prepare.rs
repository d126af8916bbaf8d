//! From the user's table to batches of groups.

use indexmap::IndexSet;
use isard_models::weighted::exact_sum;
use isard_tables::{Error, Expr, Frequency, Key, Table, Value};
use serde::{Deserialize, Serialize};

use super::spec::{Average, Spec};
use super::statistic::{self, Call, Function};
use isard_engine::Fault;
use isard_engine::data::{Frame, Loader};
use isard_engine::fault::counted;
use isard_engine::kind::Job;
use isard_engine::step::{Ref, Slices};

/// A batch is closed once its groups have this many rows.
const BATCH_ROWS: usize = 500_000;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    /// Each with its count of rows.
    pub(super) batches: Vec<(Ref<Groups>, usize)>,
    pub(super) calls: Vec<Summary>,
    pub(super) groups: usize,
}

/// A call whose argument has been evaluated.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Summary {
    pub(super) text: String,
    pub(super) function: Function,
    /// A position in [`Groups::arguments`].
    pub(super) argument: usize,
}

/// Whole groups, one after another.
#[derive(Serialize, Deserialize)]
pub(super) struct Groups {
    pub(super) keys: Table,
    /// Each group's count of rows.
    pub(super) sizes: Vec<usize>,
    pub(super) weights: Vec<f64>,
    /// NaN where missing or not selected.
    pub(super) arguments: Vec<Vec<f64>>,
}

pub(super) fn prepare(
    job: &Job<Spec>,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let Spec { data, statistics, average } = &job.spec;
    if statistics.is_empty() {
        return Err(Fault::key("statistics", "is empty. Add one, such as `rows = \"count(1)\"`."));
    }
    if let Some(name) = data.by.iter().find(|name| statistics.contains_key(*name)) {
        return Err(Fault::key(
            format!("statistics.{name}"),
            "has the name of a column of `data.by`. Rename it.",
        ));
    }
    let calls = statistic::calls(statistics, &job.parameters)?;
    let selection = data
        .select("data.table", &data.table)
        .by(&data.by)
        .unit(&data.unit)
        .allow_repeats()
        .weight(&data.weight)
        .columns(average.iter().map(|average| &average.time))
        .expressions(average.iter().map(|average| &average.size))
        .expressions(
            calls.values().flat_map(|call| [&call.argument].into_iter().chain(&call.condition)),
        );
    let frame = loader.load(&selection)?;
    let mut weights = frame.weights()?;
    if let Some(row) = weights.iter().position(|weight| weight.is_nan()) {
        let count = weights.iter().filter(|weight| weight.is_nan()).count();
        loader.warn(format!("The weight is missing in {} ({count} such in all), which only count, min and max take in.", frame.locate(row)));
    }
    if let Some(average) = average {
        pool_years(&frame, average, &mut weights)?;
    }
    let (summaries, arguments) = evaluate(&frame, &calls, loader)?;
    let (levels, keys) = frame.group_levels();
    let (mut batches, mut groups, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    let members = levels.rows();
    for (group, own) in members.iter().enumerate() {
        groups.push(group as u32);
        rows.extend(own.iter().map(|&row| row as usize));
        if rows.len() >= BATCH_ROWS || group + 1 == members.len() {
            let pick = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect();
            let sizes = groups.iter().map(|&group| members[group as usize].len()).collect();
            let batch = Groups {
                keys: keys.take(&groups),
                sizes,
                weights: pick(&weights),
                arguments: arguments.iter().map(pick).collect(),
            };
            batches.push((slices.put(&batch)?, rows.len()));
            (groups, rows) = (Vec::new(), Vec::new());
        }
    }
    Ok(Prepared { batches, calls: summaries, groups: members.len() })
}

/// The calls, and their distinct arguments.
fn evaluate(
    frame: &Frame,
    calls: &indexmap::IndexMap<String, Call>,
    loader: &mut Loader,
) -> Result<(Vec<Summary>, Vec<Vec<f64>>), Error> {
    let (mut known, mut arguments, mut summaries) = (IndexSet::new(), Vec::new(), Vec::new());
    for (text, call) in calls {
        let identity = (
            call.argument.text(),
            call.condition.as_ref().map(Expr::text),
            call.function == Function::Count,
        );
        let (argument, is_new) = known.insert_full(identity);
        if is_new {
            arguments.push(argument_of(frame, call)?);
        }
        let (name, values) = (&call.argument, &arguments[argument]);
        if call.function == Function::GeometricMean
            && let Some(row) = values.iter().position(|&value| value <= 0.0)
        {
            let value = Value::Number(values[row]);
            return Err(frame.error(row, format!("`{name}` is {value}, and `{text}` takes the log of each value. Select rows with a last argument, such as `{name} > 0`.")));
        }
        if call.function == Function::Gini
            && let Some(row) = values.iter().position(|&value| value < 0.0)
        {
            let count =
                counted(values.iter().filter(|&&value| value < 0.0).count(), "negative value");
            loader.warn(format!(
                "`{text}` takes in {count}, the first in {}, and so may exceed 1. To leave them out, add the last argument `{name} >= 0`.",
                frame.locate(row)
            ));
        }
        summaries.push(Summary { text: text.clone(), function: call.function, argument });
    }
    Ok((summaries, arguments))
}

/// Evaluated only where the condition holds, so that `mean(log(x), x > 0)` is sound.
fn argument_of(frame: &Frame, call: &Call) -> Result<Vec<f64>, Error> {
    let values = |frame: &Frame| {
        // Text can be counted too, but a stray word among numbers is no value.
        let cells = (call.function == Function::Count)
            .then(|| frame.evaluate(&call.argument))
            .transpose()?;
        match cells.filter(|cells| !cells.is_numbers_with_strays()) {
            Some(cells) => Ok((0..cells.len())
                .map(|row| if cells.is_missing(row) { f64::NAN } else { 1.0 })
                .collect()),
            None => frame.evaluate_numbers(&call.argument),
        }
    };
    let Some(condition) = &call.condition else { return values(frame) };
    let tests = frame.evaluate_numbers(condition)?;
    if let Some(row) = tests.iter().position(|&test| test.abs() > 0.0 && test != 1.0) {
        let value = Value::Number(tests[row]);
        return Err(frame.error(row, format!("`{condition}` is {value}, but a function's last argument selects rows, and must be true or false. Weights go in `data.weight`.")));
    }
    let passed = (0..).zip(tests).filter(|(_, test)| test.abs() > 0.0);
    let rows: Vec<u32> = passed.map(|(row, _)| row).collect();
    let mut all = vec![f64::NAN; frame.rows()];
    rows.iter()
        .zip(values(&frame.take(&rows))?)
        .for_each(|(&row, value)| all[row as usize] = value);
    Ok(all)
}

/// Scales each year's weights so that its size is an equal part of the base year's.
fn pool_years(frame: &Frame, average: &Average, weights: &mut [f64]) -> Result<(), Fault> {
    let (levels, years) = frame.levels(&average.time)?;
    if let Some(row) = levels.codes.iter().position(|&code| code as usize >= years.len()) {
        return Err(frame
            .error(
                row,
                format!("`{}` is missing, and `[average]` needs each row's year.", average.time),
            )
            .into());
    }
    // A full date stands for its month.
    let wanted = average.base.0.start_in(average.base.0.frequency().min(Frequency::Month));
    let Some(base) = (0..years.len()).find(|&year| years.key(year) == Key::period(wanted)) else {
        let (first, last) = (years.get(0), years.get(years.len() - 1));
        return Err(Fault::key(
            "average.base",
            format!(
                "is {}, which `{}` lacks. It runs from {first} to {last}.",
                average.base.0, average.time
            ),
        ));
    };
    let sizes = frame.evaluate_numbers(&average.size)?;
    let total = |rows: &Vec<u32>| {
        exact_sum(
            rows.iter()
                .map(|&row| weights[row as usize] * sizes[row as usize])
                .filter(|size| !size.is_nan()),
        )
    };
    let totals: Vec<f64> = levels.rows().iter().map(total).collect();
    if let Some(year) = totals.iter().position(|&total| !(total > 0.0 && total.is_finite())) {
        let (total, year) = (Value::from(totals[year]), years.get(year));
        return Err(Fault::key(
            "average.size",
            format!("sums to {total} in {year}, and must be positive in every year."),
        ));
    }
    for (weight, &year) in weights.iter_mut().zip(&levels.codes) {
        *weight *= totals[base] / (totals[year as usize] * totals.len() as f64);
    }
    Ok(())
}
