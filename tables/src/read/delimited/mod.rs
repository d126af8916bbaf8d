//! Delimited text: CSV, TSV and their kin.
//!
//! The start of the file settles its separator, header and number formats. The rows are then
//! decoded, split and converted a block at a time.

mod aligned;
mod build;
mod decode;
mod file;
mod grid;
mod json;
mod layout;
mod notes;
mod packed_keys;
mod profile;
mod sample;
mod scan;
mod separator;
mod sheet;
mod split;

use std::sync::Arc;

pub(super) use self::decode::encoding_named;
pub use self::packed_keys::is_packed_keys;
pub(super) use self::sheet::{Sheet, SheetCell, SheetCells, TakeCells};
pub(super) use self::split::tidy;

use self::decode::Decoder;
use self::file::{Delimited, Text};
use self::grid::Grid;
use self::sample::{SAMPLE_BYTES, Sample};
use self::separator::Separator;
use super::ReadOptions;
use super::number::Decimal;
use super::scan::Opening;
use crate::{Contents, Error};

pub(super) fn open(contents: Arc<dyn Contents>, options: &ReadOptions) -> Result<Opening, Error> {
    let encoding = options.encoding.as_deref().map(encoding_named).transpose()?;
    let mut input = contents.open()?;
    let mut decoder = Decoder::new(&mut input, encoding);
    let mut text = String::new();
    let mut ended = decoder.fill(&mut text, SAMPLE_BYTES, 0)?;
    refuse_other_text(&text)?;
    let is_json = json::starts(&text);
    let separator = (!is_json).then(|| separator::choose(&text, ended, options.separator));
    let mut opening = if let Some(Separator::Byte(separator)) = separator.transpose()? {
        let sample = Sample::of(&text, ended, separator);
        let mut opening =
            open_text(Text::Bytes(contents.clone(), encoding), separator, &sample, options)?;
        opening.report.separator = Some(separator::name(separator));
        opening
    } else {
        let most = if is_json { json::MAX_BYTES } else { grid::MAX_BYTES };
        while !ended && text.len() <= most {
            ended = decoder.fill(&mut text, SAMPLE_BYTES, 0)?;
        }
        match is_json {
            true => {
                let options =
                    ReadOptions { header_row: options.header_row.or(Some(1)), ..options.clone() };
                open_grid(json::cut(&text)?, &options, "JSON")?
            }
            false => open_grid(aligned::cut(&text)?, options, "aligned text")?,
        }
    };
    opening.report.encoding = Some(decoder.name().into());
    Ok(opening)
}

pub(super) fn open_sheet(sheet: Sheet, options: &ReadOptions) -> Result<Opening, Error> {
    let (mut text, mut ended) = (String::new(), false);
    sheet.read(&[], &mut |input| {
        let mut decoder = Decoder::new(input, Some(encoding_rs::UTF_8));
        while !ended
            && text.len() < 4 * SAMPLE_BYTES
            && text.lines().count() <= 2 * sample::SAMPLE_ROWS
        {
            ended = decoder.fill(&mut text, SAMPLE_BYTES / 8, 0)?;
        }
        Ok(())
    })?;
    let mut sample = Sample::of(&text, ended, sheet::SEPARATOR);
    let width = sample.pad();
    let mut opening = open_text(Text::Sheet(sheet, width), sheet::SEPARATOR, &sample, options)?;
    opening.report.decimal = None;
    Ok(opening)
}

fn open_grid(grid: Grid, options: &ReadOptions, format: &str) -> Result<Opening, Error> {
    let text = grid.into_text()?;
    let start = &text[..text.floor_char_boundary(4 * SAMPLE_BYTES)];
    let sample = Sample::of(start, start.len() == text.len(), Grid::SEPARATOR);
    let text = Text::Bytes(Arc::new(text.into_bytes()), Some(encoding_rs::UTF_8));
    let mut opening = open_text(text, Grid::SEPARATOR, &sample, options)?;
    opening.report.format = format.into();
    Ok(opening)
}

fn open_text(
    text: Text,
    separator: u8,
    sample: &Sample,
    options: &ReadOptions,
) -> Result<Opening, Error> {
    let file = Delimited::new(text, separator, sample, options)?;
    let layout = &file.layout;
    let (names, header, margin, doubt) =
        (layout.names.clone(), layout.header, layout.margin, layout.doubt.clone());
    let decimal = if file.decimals.contains(&Decimal::Comma) { "comma" } else { "point" };
    let mut opening = Opening { doubt, margin, ..Opening::new(file, names, "delimited text") };
    opening.report.header_row = header.map(|row| row as u32 + 1);
    opening.report.decimal = Some(decimal.into());
    Ok(packed_keys::unpack(opening, options))
}

fn refuse_other_text(text: &str) -> Result<(), Error> {
    let start: String = text.trim_start().chars().take(2000).flat_map(char::to_lowercase).collect();
    let controls = start.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
    let what = match start.as_bytes() {
        [] => return Err(Error::new("the file is empty.")),
        _ if ["<!doctype", "<html", "<?xml", "<table"].iter().any(|tag| start.starts_with(tag)) => {
            "a web page or XML"
        }
        _ if controls > 8 && controls > start.len() / 20 => "not text",
        _ => return Ok(()),
    };
    Err(Error::new(format!(
        "this is {what}. isard reads CSV, Excel, Stata and Parquet, also in gzip or zip."
    )))
}
