//! From a county file to batches of validated counties.

use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader, Selection, Sources};
use isard_engine::step::{Ref, Slices};
use isard_models::employment::Unbounded;
use isard_tables::{Column, Levels};

use super::codes::{Code, Parents, bare, link};
use super::fill::{CLASSES, Cell, Counties, Filler, OPEN_CLASS};
use super::spec::Data;

/// Each batch of counties, with its group and its number of cells.
pub(super) type Prepared = Vec<(Group, Ref<Counties>, usize)>;

/// A batch ends with its state once it has this many cells, and within a state at four times that.
const BATCH_CELLS: usize = 50_000;

pub(super) fn prepare(
    data: &Data,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let selection = data.select("data.table", &data.table).by(&data.by).codes(["naics"]);
    let frame =
        loader.load(&selection.columns(["fipstate", "fipscty", "naics", "empflag", "emp"]))?;
    let mut parents = None;
    if let Some(source) = &data.parents {
        let names = ["code", "parent"];
        let selection = Selection::new("data.parents", source).columns(names).codes(names);
        parents = Some((source, Parents::read(&loader.load(&selection)?)?));
    }
    let mut prepared = Vec::new();
    for (group, rows) in frame.groups() {
        let frame = if data.by.is_empty() { frame.clone() } else { frame.take(&rows) };
        let codes = read_codes(&frame, parents.as_ref(), loader)?;
        prepared.extend(batches(&group, &frame, codes, slices)?);
    }
    Ok(prepared)
}

fn batches(
    group: &Group,
    frame: &Frame,
    (codes, code_of_row): (Vec<Code>, Vec<u32>),
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let (cells, counties) = (read_cells(frame, &code_of_row)?, read_counties(frame)?);
    let codes_slice = slices.put(&codes)?;

    let mut prepared = Vec::new();
    let mut batch = Counties { codes: codes_slice, counties: Vec::new(), cells: Vec::new() };
    let mut counties = counties.into_iter().peekable();
    while let Some((fips, mut rows)) = counties.next() {
        isard_stop::check();
        rows.sort_by_key(|&row| code_of_row[row as usize]);
        let first = batch.cells.len();
        batch.cells.extend(rows.iter().map(|&row| cells[row as usize]));
        batch.counties.push((fips, rows.len()));
        check_county(&batch.cells[first..], &codes).map_err(|(cell, cause)| {
            frame.error(rows[cell] as usize, format!("county {fips:05} {cause}"))
        })?;
        let least = match counties.peek() {
            None => 0,
            Some((next, _)) if next / 1000 != fips / 1000 => BATCH_CELLS,
            Some(_) => 4 * BATCH_CELLS,
        };
        if batch.cells.len() >= least {
            prepared.push((group.clone(), slices.put(&batch)?, batch.cells.len()));
            batch.counties.clear();
            batch.cells.clear();
        }
    }
    Ok(prepared)
}

/// The file's codes in the order of their digits, and each row's.
fn read_codes(
    frame: &Frame,
    parents: Option<&(&Sources, Parents)>,
    loader: &mut Loader,
) -> Result<(Vec<Code>, Vec<u32>), Fault> {
    let (levels, labels) = frame.levels("naics")?;
    if let Some(row) = levels.codes.iter().position(|&code| code == Levels::MISSING) {
        return Err(frame.error(row, "`naics` is missing. A county's total is `------`.").into());
    }
    let labels: Vec<String> =
        labels.with_lost_zeros().values().map(|label| label.to_string()).collect();
    let mut padded = labels.clone();
    padded.sort_by(|a, b| bare(a).cmp(bare(b)));
    padded.dedup_by(|a, b| bare(a) == bare(b));
    let number = |label: &String| padded.partition_point(|code| bare(code) < bare(label)) as u32;
    let numbers: Vec<u32> = labels.iter().map(number).collect();

    if let Some((source, table)) = parents {
        let orphans: Vec<&str> =
            padded.iter().map(String::as_str).filter(|code| table.lacks(bare(code))).collect();
        if !orphans.is_empty() {
            loader.warn(format!(
                "{source} lacks these codes, so they lie directly under the total: {}.",
                orphans.join(", ")
            ));
        }
    }
    Ok((
        link(&padded, parents.map(|(_, table)| table))?,
        levels.codes.iter().map(|&level| numbers[level as usize]).collect(),
    ))
}

fn read_cells(frame: &Frame, code_of_row: &[u32]) -> Result<Vec<Cell>, Fault> {
    let (flags, labels) = frame.levels("empflag")?;
    let class = |(label, &row): (isard_tables::Value, &u32)| {
        let class = CLASSES.iter().position(|class| class.0 == label.to_string());
        class.map(|class| class as u8).ok_or_else(|| {
            let known = CLASSES.map(|class| class.0).join(", ");
            frame.error(
                row as usize,
                format!("`empflag` is {label}, which is no size class. They are {known}."),
            )
        })
    };
    let classes: Vec<u8> =
        labels.values().zip(&flags.examples).map(class).collect::<Result<_, _>>()?;
    let mut cells = Vec::with_capacity(frame.rows());
    for (row, employment) in frame.non_negative("emp")?.into_iter().enumerate() {
        let class = classes.get(flags.codes[row] as usize).copied();
        if class.is_none() && employment.is_nan() {
            return Err(frame
                .error(row, "`emp` is missing, and there is no `empflag` to give its range.")
                .into());
        }
        cells.push(Cell {
            code: code_of_row[row],
            class,
            employment: if class.is_some() { 0.0 } else { employment },
        });
    }
    Ok(cells)
}

/// Each county's five-digit code, in order, with its rows.
fn read_counties(frame: &Frame) -> Result<Vec<(u32, Vec<u32>)>, Fault> {
    let part = |name: &str, most: u32| {
        let numbers = frame.numbers(name)?;
        match numbers.iter().position(|&number| f64::from((number as u32).min(most)) != number) {
            Some(row) => {
                Err(frame.error(row, format!("`{name}` must be a whole number from 0 to {most}.")))
            }
            None => Ok(numbers),
        }
    };
    let mut fips = part("fipstate", 99)?;
    fips.iter_mut()
        .zip(part("fipscty", 999)?)
        .for_each(|(fips, county)| *fips = *fips * 1000.0 + county);
    let fips = Column::from(fips);
    let (levels, numbers) = (Levels::of(&fips), fips.as_numbers().unwrap_or_default());
    Ok(levels.examples.iter().map(|&row| numbers[row as usize] as u32).zip(levels.rows()).collect())
}

/// The cell that is at fault, if any is, and how.
fn check_county(cells: &[Cell], codes: &[Code]) -> Result<(), (usize, String)> {
    let code = |cell: usize| &codes[cells[cell].code as usize];
    if let Some(cell) = cells.windows(2).position(|pair| pair[0].code == pair[1].code) {
        let remedy = "Remove one row or, for several years, set `data.by` to the column of years.";
        return Err((cell + 1, format!("has the code {} twice. {remedy}", code(cell).padded)));
    }
    if !code(0).digits().is_empty() {
        return Err((0, "has no total, the row whose `naics` is `------`. Add it.".to_owned()));
    }
    if cells.iter().any(|cell| cell.class == Some(OPEN_CLASS))
        && let Err(Unbounded(cell)) = Filler::new(codes).fill(cells)
    {
        let cause =
            "with the flag M, and neither a bounded ancestor nor children give it an upper bound";
        return Err((
            cell,
            format!("has {} {cause}. Give it or the total a value.", code(cell).padded),
        ));
    }
    Ok(())
}
