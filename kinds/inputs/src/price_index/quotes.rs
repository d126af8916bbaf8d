//! Reading quotes a batch at a time, into 40 bytes each.

use isard_common::roster::{Labels, Roster};
use isard_models::price_index::{Quote, Version};
use isard_tables::{Error, Levels, Table, Value};

use super::basket::Basket;
use super::spec::Data;
use isard_engine::data::{Frame, TimeAxis};

pub(super) struct Record {
    pub(super) category: u32,
    pub(super) line: u32,
    pub(super) quote: Quote,
}

/// Turns rows into records, and keeps the labels that their numbers stand for.
pub(super) struct Decoder<'a> {
    data: &'a Data,
    basket: &'a Basket,
    /// By the columns of `by`, and the unit's.
    pub(super) places: Roster,
    pub(super) lines: Labels,
    /// That of the first batch.
    pub(super) time: Option<TimeAxis>,
    /// Whether a later batch's dates looked more or less frequent.
    pub(super) mixed_frequencies: bool,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(data: &'a Data, basket: &'a Basket) -> Self {
        Self {
            data,
            basket,
            places: Roster::default(),
            lines: Labels::default(),
            time: None,
            mixed_frequencies: false,
        }
    }

    /// Each row's record, after the number of its place.
    pub(super) fn decode(
        &mut self,
        frame: &Frame,
    ) -> Result<impl Iterator<Item = (usize, Record)> + use<>, Error> {
        let data = self.data;
        let (time, dates) = TimeAxis::of(&data.time, frame)?;
        self.mixed_frequencies |=
            time.frequency() != self.time.get_or_insert(time.clone()).frequency();
        let places = self.number_places(frame)?;
        let categories = self.basket.numbers(frame, &data.category)?;
        let lines = self.lines.number(&frame.column(&data.line)?);
        let (prices, on_sale) = (frame.numbers(&data.price)?, flags(frame, &data.sale)?);
        let versions = versions(frame, data)?;
        Ok((0..frame.rows()).map(move |row| {
            let quote = Quote {
                date: dates[row],
                price: prices[row],
                on_sale: on_sale[row],
                version: versions[row],
            };
            (places[row] as usize, Record { category: categories[row], line: lines[row], quote })
        }))
    }

    fn number_places(&mut self, frame: &Frame) -> Result<Vec<u32>, Error> {
        let mut keys = Table::of_rows(frame.rows());
        for name in self.data.by.iter().chain([&self.data.unit]) {
            keys.set(name, frame.column(name)?);
        }
        let levels = Levels::of_all(keys.columns().map(|(_, column)| column), frame.rows());
        Ok(self.places.number(&levels, &keys.take(&levels.examples)))
    }
}

/// A missing cell is false, and so is every row without the column.
fn flags(frame: &Frame, name: &Option<String>) -> Result<Vec<bool>, Error> {
    match name {
        Some(name) => Ok(frame.numbers(name)?.iter().map(|flag| flag.abs() > 0.0).collect()),
        None => Ok(vec![false; frame.rows()]),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Substitution {
    Comparable,
    QualityChange,
    NotComparable,
}

fn versions(frame: &Frame, data: &Data) -> Result<Vec<Version>, Error> {
    let size_unknown = flags(frame, &data.size_unknown)?;
    let adjustments = data.adjustment.as_ref().map(|name| frame.numbers(name)).transpose()?;
    let substitutions = match &data.substitution {
        Some(name) => substitutions(frame, name)?,
        // Without codes, the flag alone marks a substitute.
        None => vec![Some(Substitution::Comparable); frame.rows()],
    };
    let adjusted = |row: usize| {
        let amount =
            adjustments.as_ref().map(|amounts| amounts[row]).filter(|amount| !amount.is_nan());
        amount.map(Version::Adjusted).ok_or_else(|| {
            let remedy = match &data.adjustment {
                Some(name) => format!("Fill in `{name}`"),
                None => "Set `data.adjustment` to the column of amounts".to_owned(),
            };
            frame.error(
                row,
                format!("a QC substitution has no adjustment. {remedy}, or code it CP or SR."),
            )
        })
    };
    let version = |(row, substitution): (usize, _)| match substitution {
        Some(Substitution::NotComparable) => Ok(Version::NotComparable),
        Some(_) if size_unknown[row] => Ok(Version::SizeUnknown),
        Some(Substitution::QualityChange) => adjusted(row),
        Some(Substitution::Comparable) | None => Ok(Version::Comparable),
    };
    substitutions.into_iter().enumerate().map(version).collect()
}

fn substitutions(frame: &Frame, name: &str) -> Result<Vec<Option<Substitution>>, Error> {
    let (Levels { codes, examples }, labels) = frame.levels(name)?;
    let meaning = |(label, row): (Value, u32)| {
        match label.to_string().to_uppercase().as_str() {
        "CP" => Ok(Substitution::Comparable),
        "QC" => Ok(Substitution::QualityChange),
        "SR" => Ok(Substitution::NotComparable),
        _ => Err(frame.error(
            row as usize,
            format!("`{name}` is `{label}`, an unknown substitution code. Use CP, QC, SR or an empty cell."),
        )),
    }
    };
    let meanings = labels.values().zip(examples).map(meaning).collect::<Result<Vec<_>, _>>()?;
    Ok(codes.iter().map(|&code| meanings.get(code as usize).copied()).collect())
}
