//! Workbooks: choosing a sheet, which is then read as delimited text.

mod cells;
mod xlsx;

use std::io::Cursor;

use bytes::Bytes;
use calamine::{Dimensions, Reader, SheetType, SheetVisible, Sheets};

pub(super) use self::xlsx::Features;

use self::xlsx::XlsxSheet;
use super::ReadOptions;
use super::delimited::{self, Sheet, SheetCell, SheetCells};
use super::scan::{Opening, guarded};
use crate::Error;

type Workbook = Sheets<Cursor<Bytes>>;

pub(super) const NAME: &str = "Excel";
const FORMAT: &str = "a workbook";

pub(super) fn open(
    bytes: Bytes,
    features: Features,
    options: &ReadOptions,
) -> Result<Opening, Error> {
    let opened =
        guarded(FORMAT, || calamine::open_workbook_auto_from_rs(Cursor::new(bytes.clone())));
    let mut workbook = opened.map_err(|error| match has_password(&bytes) {
        true => Error::new("the workbook has a password. Save it again without one."),
        false => error,
    })?;
    let name = choose_sheet(&mut workbook, options.sheet.as_deref())?;
    let merged = guarded(FORMAT, || merged_ranges(&mut workbook, &name, &features))?;
    let merged_down = (merged.iter().filter(|range| range.start.1 == range.end.1))
        .map(|range| (range.start, range.end.0))
        .collect();
    let cells: Box<dyn SheetCells> = match workbook {
        Sheets::Xlsx(workbook) => {
            Box::new(XlsxSheet::new(bytes, workbook, name.clone(), &features))
        }
        mut workbook => Box::new(guarded(FORMAT, || all_cells(&mut workbook, &name))?),
    };
    let mut opening = delimited::open_sheet(Sheet { cells, merged_down }, options)
        .map_err(|error| error.within(format!("sheet `{name}`")))?;
    opening.report.format = NAME.into();
    opening.report.sheet = Some(name);
    Ok(opening)
}

fn has_password(bytes: &[u8]) -> bool {
    let stream: Vec<u8> = "EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes).collect();
    memchr::memmem::find(bytes, &stream).is_some()
        || guarded(FORMAT, || Ok::<_, Error>(calamine::Xls::new(Cursor::new(bytes))))
            .is_ok_and(|opened| matches!(opened, Err(calamine::XlsError::Password)))
}

/// Whether a sheet or an archived file is, by its name, about the data.
pub(super) fn is_commentary(name: &str) -> bool {
    let name = name.to_lowercase().replace(' ', "");
    let words =
        ["readme", "notes", "about", "cover", "contents", "metadata", "licen", "documentation"];
    words.iter().any(|word| name.starts_with(word))
        || name.contains("footnotes")
        || name.contains("_metadata")
}

pub(super) fn listed(names: &[&str]) -> String {
    const SHOWN: usize = 30;
    let more = if names.len() > SHOWN { ", …" } else { "" };
    format!("`{}`{more}", names[..names.len().min(SHOWN)].join("`, `"))
}

fn choose_sheet(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String, Error> {
    let sheets: Vec<_> = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .cloned()
        .collect();
    let names = sheets.iter().map(|sheet| sheet.name.as_str());
    if let Some(wanted) = wanted {
        let by_name =
            names.clone().find(|name| name.trim().to_lowercase() == wanted.trim().to_lowercase());
        let by_number = || names.clone().nth(wanted.parse::<usize>().ok()?.checked_sub(1)?);
        return by_name
            .or_else(by_number)
            .map(String::from)
            .ok_or_else(|| Error::unknown("sheet", wanted, names));
    }
    let mut filled = Vec::new();
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        if guarded(FORMAT, || has_cells(workbook, &sheet.name))? {
            filled.push(sheet.name.as_str());
        }
    }
    let data: Vec<&str> = filled.iter().copied().filter(|name| !is_commentary(name)).collect();
    match (&filled[..], &data[..]) {
        ([], _) => Err(Error::new("the workbook is empty.")),
        ([only], _) | (_, [only]) => Ok((*only).to_owned()),
        _ => Err(Error::new(format!(
            "the workbook has the sheets {}. Choose one with the source's `sheet`.",
            listed(&filled)
        ))),
    }
}

fn merged_ranges(
    workbook: &mut Workbook,
    sheet: &str,
    features: &Features,
) -> Result<Vec<Dimensions>, calamine::Error> {
    Ok(match workbook {
        Sheets::Xlsx(workbook) if features.has_merged_cells => {
            workbook.merge_cells_by_sheet_name(sheet)?
        }
        Sheets::Xls(workbook) => workbook.merge_cells_by_sheet_name(sheet)?,
        Sheets::Xlsb(workbook) => workbook.merge_cells_by_sheet_name(sheet)?,
        _ => Vec::new(),
    })
}

fn has_cells(workbook: &mut Workbook, sheet: &str) -> Result<bool, calamine::Error> {
    Ok(match workbook {
        Sheets::Xlsx(workbook) => xlsx::has_cells(workbook, sheet)?,
        _ => !all_cells(workbook, sheet)?.is_empty(),
    })
}

fn all_cells(workbook: &mut Workbook, sheet: &str) -> Result<Vec<SheetCell>, calamine::Error> {
    let range = workbook.worksheet_range(sheet)?;
    let (top, left) = range.start().unwrap_or_default();
    let place = |row: usize, column: usize| (top + row as u32, left + column as u32);
    let cells = range.used_cells();
    Ok(cells
        .filter_map(|(row, column, cell)| cells::spelled(place(row, column), cell, 0))
        .collect())
}
