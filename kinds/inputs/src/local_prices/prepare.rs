//! From the tables of parities, industries and growth to one parity for each place and industry.

use isard_engine::Fault;
use isard_engine::data::{Expr, Frame, Loader, Selection, Sources};
use isard_tables::{Column, Index, Levels, Unmatched, Value};
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use super::spec::{Backcast, Data, Spec};

#[derive(Serialize, Deserialize)]
pub(super) struct Basket {
    pub(super) places: Column,
    pub(super) industries: Column,
    pub(super) shares: Array1<f64>,
    pub(super) levels: Array1<f64>,
    /// By place and industry, with the nation at 1.
    pub(super) parities: Array2<f64>,
}

/// How far from 1 the rounding of shares may take their sum.
const SHARE_TOLERANCE: f64 = 1e-6;

pub(super) fn basket(spec: &Spec, loader: &mut Loader) -> Result<Basket, Fault> {
    let industries = read_industries(&spec.data.industries, loader)?;
    let shares = Array1::from(industries.non_negative("share")?);
    if (shares.sum() - 1.0).abs() > SHARE_TOLERANCE {
        let sum = (shares.sum() * 1e9).round() / 1e9;
        return Err(Fault::refused(format!(
            "{}: the shares sum to {sum}, and must sum to 1.",
            industries.title()
        )));
    }
    let levels = if industries.has("level") {
        industries.numbers("level")?
    } else {
        vec![1.0; shares.len()]
    };
    let level = |row: usize| {
        if levels[row].is_nan() {
            Ok(1.0)
        } else {
            positive(&industries, row, "level", levels[row])
        }
    };
    let levels = (0..levels.len()).map(level).collect::<Result<_, _>>()?;

    let lines = industries.column("line")?;
    let (places, mut parities) = read_parities(&spec.data, &lines, loader)?;
    if let Some(backcast) = &spec.backcast {
        let growth = read_growth(backcast, &spec.data.unit, &places, loader)?;
        let affected = backcast.line.rows_in(&lines);
        if affected.is_empty() {
            return Err(Fault::key(
                "backcast.line",
                format!("is {}, which no industry has.", backcast.line),
            ));
        }
        affected.into_iter().for_each(|industry| {
            parities.column_mut(industry).zip_mut_with(&growth, |parity, growth| *parity /= growth)
        });
    }
    Ok(Basket { places, industries: industries.column("industry")?, shares, levels, parities })
}

/// In the order of their names.
fn read_industries(source: &Sources, loader: &mut Loader) -> Result<Frame, Fault> {
    let required = ["industry", "line", "share"];
    let selection = Selection::new("data.industries", source).columns(required);
    let frame = loader.load(&selection.optional_columns(["level"]).codes(["industry", "line"]))?;
    for name in required {
        frame.complete(&Expr::column(name))?;
    }
    frame.refuse_repeats(&["industry"])?;
    Ok(frame.take(&Levels::of(&frame.column("industry")?).examples))
}

/// The places, and their parities on each of `lines`.
fn read_parities(
    data: &Data,
    lines: &Column,
    loader: &mut Loader,
) -> Result<(Column, Array2<f64>), Fault> {
    let value = data.value.to_string();
    let selection = data.select("data.table", &data.table).unit(&data.unit).unit(&data.line);
    let frame = loader.load(&selection.columns([&value]))?;
    frame.refuse_repeats(&[&data.unit, &data.line])?;
    let ((levels, places), values) = (frame.levels(&data.unit)?, frame.numbers(&value)?);
    let mut parities = Array2::from_elem((places.len(), lines.len()), f64::NAN);
    for (industry, rows) in
        Index::new(&[&frame.column(&data.line)?]).look_up(&[lines]).iter().enumerate()
    {
        for row in rows.iter().map(|&row| row as usize).filter(|&row| !values[row].is_nan()) {
            parities[[levels.codes[row] as usize, industry]] =
                positive(&frame, row, &value, values[row])? / 100.0;
        }
    }
    let holes = parities.indexed_iter().filter(|(_, parity)| parity.is_nan());
    let holes: Vec<(usize, usize)> = holes.map(|(hole, _)| hole).collect();
    let Some(&(place, industry)) = holes.first() else { return Ok((places, parities)) };
    let mut rows: Vec<u32> = holes.iter().map(|hole| hole.0 as u32).collect();
    rows.dedup();
    let mut lacking = Unmatched::default();
    lacking.add(&[&places], &rows);
    let others = match lacking.rows {
        1 => String::new(),
        count => format!(" In all, {count} places lack a line: {lacking}"),
    };
    Err(Fault::refused(format!(
        "{}: {} has no `{value}` on line {}. Add it, or leave the place out with `data.filter`.{others}",
        frame.title(),
        places.get(place),
        lines.get(industry)
    )))
}

fn read_growth(
    backcast: &Backcast,
    unit: &String,
    places: &Column,
    loader: &mut Loader,
) -> Result<Array1<f64>, Fault> {
    let selection = Selection::new("backcast.table", &backcast.table)
        .columns([unit, &backcast.growth])
        .codes([unit]);
    let frame = loader.load(&selection)?.aligned(unit, places)?;
    let factor = |(row, growth): (usize, f64)| match growth.is_nan() {
        true => Err(frame
            .error(
                row,
                format!(
                    "{} has no `{}`. Add it, or leave the place out with `data.filter`.",
                    places.get(row),
                    backcast.growth
                ),
            )
            .into()),
        false => positive(&frame, row, &backcast.growth, growth),
    };
    frame.numbers(&backcast.growth)?.into_iter().enumerate().map(factor).collect()
}

fn positive(frame: &Frame, row: usize, name: &str, value: f64) -> Result<f64, Fault> {
    match value > 0.0 {
        true => Ok(value),
        false => Err(frame
            .error(row, format!("`{name}` is {}, and must be above 0.", Value::Number(value)))
            .into()),
    }
}
