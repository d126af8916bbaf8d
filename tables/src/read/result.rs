//! Reading isard's own results back.

use super::scan::{Opening, Request, gather};
use super::{ReadOptions, container, parquet, stata};
use crate::write::is_formula;
use crate::{Column, Contents, Error, Key, Period, Table, Value};

/// Reads a result file of any [`crate::Format`] whole, with every column as it was written.
/// Nothing is guessed: `NA` is text, and no row is a title or a note.
pub fn read_result(contents: &dyn Contents) -> Result<Table, Error> {
    let bytes = container::hold(contents)?;
    let (opening, labels) = match bytes[..] {
        [b'P', b'A', b'R', b'1', 0..=0x1f, ..] => {
            (parquet::open(bytes, &ReadOptions::default())?, Vec::new())
        }
        _ if bytes.starts_with(b"<stata_dta>") => {
            (stata::open(bytes.clone(), &ReadOptions::default())?, stata::variable_labels(&bytes)?)
        }
        _ => return read_csv(&bytes).map_err(|error| Error::new(error.to_string())),
    };
    let Opening { scan, mut names, .. } = opening;
    // A name that Stata does not allow is kept as its variable's label.
    names
        .iter_mut()
        .zip(labels)
        .filter(|(_, label)| !label.is_empty())
        .for_each(|(name, label)| *name = label);
    let mut requests: Vec<Request> = (0..names.len()).map(Request::at).collect();
    let (raw, _) = gather(&*scan, &mut requests)?;
    let columns = names.into_iter().zip(raw.columns);
    Ok(columns.fold(Table::new(), |table, (name, column)| table.with(name, with_dates(column))))
}

fn read_csv(bytes: &[u8]) -> Result<Table, csv::Error> {
    let mut reader = csv::Reader::from_reader(bytes);
    let names = reader.headers()?.clone();
    let mut columns = vec![Column::from(Vec::<f64>::new()); names.len()];
    let mut records = reader.records().peekable();
    while records.peek().is_some() {
        let batch =
            records.by_ref().take(super::scan::BATCH_ROWS).collect::<Result<Vec<_>, _>>()?;
        for (position, column) in columns.iter_mut().enumerate() {
            let cells: Vec<&str> =
                batch.iter().map(|record| unguarded(&record[position])).collect();
            let numbers: Option<Vec<f64>> = cells.iter().map(|cell| number(cell)).collect();
            column.append(&numbers.map_or_else(|| cells.into(), Column::from));
        }
    }
    let columns = names.iter().zip(columns);
    Ok(columns.fold(Table::new(), |table, (name, column)| {
        table.with(unguarded(name), with_dates(column))
    }))
}

/// The number of which `cell` is the very spelling.
fn number(cell: &str) -> Option<f64> {
    match cell {
        "" => Some(f64::NAN),
        _ => cell
            .parse()
            .ok()
            .filter(|&number| crate::value::spell_number(number, |spelled| spelled == cell)),
    }
}

fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(cell)
}

/// Text that is all quarters or months, as results spell them, becomes dates.
fn with_dates(column: Column) -> Column {
    let date = |word: &str| {
        Period::parse(word).filter(|&date| {
            Key::period(date) == Key::Period(date) && Value::Period(date).to_string() == word
        })
    };
    if column.kind() != crate::ColumnKind::Text
        || column.is_all_missing()
        || !column.texts().words().all(|word| date(word).is_some())
    {
        return column;
    }
    column.texts().map(None, date).into()
}
