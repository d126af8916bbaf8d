//! `data.national` and `[national]`: series that all units share, such as the price of oil.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::{Expr, Frame, Loader, Selection, Sources};
use isard_tables::Period;
use ndarray::{Array2, Axis};

use super::forecast::warn_of_hindsight;

type Definitions = IndexMap<String, Expr>;

/// Refuses one of the two keys without the other, and a name that is also a variable's.
pub(crate) fn check(
    source: Option<&Sources>,
    series: &Definitions,
    variables: &Definitions,
) -> Result<(), Fault> {
    match (source, series.keys().find(|name| variables.contains_key(*name))) {
        (None, _) if !series.is_empty() => Err(Fault::key(
            "national",
            "needs `data.national`: a table with one row for each date, and its columns.",
        )),
        (Some(_), _) if series.is_empty() => Err(Fault::key(
            "data.national",
            "needs `[national]`, with an expression for each series to take from it.",
        )),
        (_, Some(name)) => Err(Fault::key(
            format!("national.{name}"),
            "is also in [variables]. Rename one of them.",
        )),
        _ => Ok(()),
    }
}

/// The rows of `data.national`. Holes and undefined values matter only inside the sample.
pub(crate) struct NationalSeries<'a> {
    frame: Frame,
    series: &'a Definitions,
}

impl<'a> NationalSeries<'a> {
    pub(crate) fn load(
        loader: &mut Loader,
        source: &Sources,
        time: &[String],
        series: &'a Definitions,
    ) -> Result<Self, Fault> {
        let selection = Selection::new("data.national", source).time(time);
        Ok(Self { frame: loader.load(&selection.expressions(series.values()))?, series })
    }

    pub(crate) fn warn_of_hindsight(&self, loader: &mut Loader) {
        warn_of_hindsight(loader, &self.frame, self.series);
    }

    /// The panel's rows at the dates that the national series span. Warns if that shortens it.
    pub(crate) fn trim(
        &self,
        loader: &mut Loader,
        panel: Frame,
        variables: &Definitions,
    ) -> Result<Frame, Fault> {
        // Without one complete row, balancing the panel will say what is lacking.
        let Some((start, end)) = complete_span(&panel, variables)? else { return Ok(panel) };
        let refusal = |cause: String| Fault::key("data.national", cause);
        let (first, last) = complete_span(&self.frame, self.series)?.ok_or_else(|| {
            refusal("has no date with a value of every series in `[national]`.".to_owned())
        })?;
        let spans = format!("runs from {first} to {last} and the panel from {start} to {end}");
        if first.frequency() != start.frequency() {
            return Err(refusal(format!("{spans}. Give them one frequency, as with `collapse`.")));
        }
        let (first, last) = (first.max(start), last.min(end));
        if first > last {
            return Err(refusal(format!("{spans}, so they share no date.")));
        }
        let dates: BTreeSet<Period> = panel.dates().into_iter().collect();
        let before = dates.range(start..=end).count();
        let lost = before - dates.range(first..=last).count();
        if lost == 0 {
            return Ok(panel);
        }
        loader.warn(format!(
            "The national series lack {lost} of the panel's {before} dates, which leaves {first} to {last}."
        ));
        Ok(between(&panel, first, last))
    }

    /// The values at the sample's dates, by date and series.
    pub(crate) fn at(&self, loader: &mut Loader, dates: &[Period]) -> Result<Array2<f64>, Fault> {
        let rows = between(&self.frame, dates[0], dates[dates.len() - 1]);
        let found = (rows.rows() > 0).then(|| rows.series(loader, self.series)).transpose()?;
        let known = found.as_ref().map_or(&[][..], |found| &found.dates);
        let place = |date: &Period| {
            known.binary_search(date).map_err(|_| {
                let remedy = "Fill the hole, or avoid it with `data.from` or `data.to`";
                Fault::key(
                    "data.national",
                    format!("lacks a value in {date}, which is in the sample. {remedy}."),
                )
            })
        };
        let places: Vec<usize> = dates.iter().map(place).collect::<Result<_, _>>()?;
        let values = &found.as_ref().expect("the sample has a date").values;
        Ok(values.select(Axis(1), &places).remove_axis(Axis(0)))
    }
}

/// The first and the last date of a row that has every series.
fn complete_span(frame: &Frame, series: &Definitions) -> Result<Option<(Period, Period)>, Fault> {
    let mut dates: Vec<_> = frame.dates().into_iter().map(Some).collect();
    for expression in series.values() {
        let (values, _) = frame.evaluate_or_missing(expression)?;
        for (date, _) in dates.iter_mut().zip(values).filter(|(_, value)| value.is_nan()) {
            *date = None;
        }
    }
    let complete = dates.into_iter().flatten();
    Ok(complete.clone().min().zip(complete.max()))
}

fn between(frame: &Frame, first: Period, last: Period) -> Frame {
    let inside = (0..).zip(frame.dates()).filter(|(_, date)| (first..=last).contains(date));
    frame.take(&inside.map(|(row, _)| row).collect::<Vec<_>>())
}
