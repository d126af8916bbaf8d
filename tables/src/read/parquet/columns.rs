//! One column's cells, from Parquet's types.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescriptor;

use crate::Column;
use crate::column::Cells;
use crate::read::delimited::tidy;
use crate::text::Texts;
use crate::value::EXACT_DIGITS;

/// A batch of cells. Whole numbers are left to the caller, who knows whether they count time.
pub(super) enum Decoded {
    Done(Column),
    /// Seconds since 1970.
    Moments(Vec<Option<i64>>),
    /// Days since 1970, or pandas' periods.
    Counts(Vec<Option<i64>>),
}

/// Whether its moments are in UTC, and not as on a wall clock.
pub(super) fn is_adjusted(column: &ColumnDescriptor) -> bool {
    !matches!(column.logical_type_ref(), Some(LogicalType::Timestamp(time)) if !time.is_adjusted_to_u_t_c)
}

pub(super) fn decode(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
    counts_periods: bool,
) -> Result<Decoded, ParquetError> {
    let converted = column.converted_type();
    let unsigned = matches!(converted, ConvertedType::UINT_32 | ConvertedType::UINT_64);
    let decimal = converted == ConvertedType::DECIMAL;
    let numbers = |cells: Vec<Option<f64>>| {
        cells.into_iter().map(|cell| cell.unwrap_or(f64::NAN)).collect::<Vec<_>>()
    };
    Ok(Decoded::Done(match reader {
        ColumnReader::BoolColumnReader(reader) => {
            Column::logical(numbers(cells(reader, column, rows, f64::from)?))
        }
        ColumnReader::FloatColumnReader(reader) => {
            numbers(cells(reader, column, rows, f64::from)?).into()
        }
        ColumnReader::DoubleColumnReader(reader) => {
            numbers(cells(reader, column, rows, f64::from)?).into()
        }
        ColumnReader::Int32ColumnReader(reader) if converted == ConvertedType::DATE => {
            return cells(reader, column, rows, i64::from).map(Decoded::Counts);
        }
        ColumnReader::Int32ColumnReader(reader) => whole(
            cells(reader, column, rows, |n| if unsigned { (n as u32).into() } else { n.into() })?,
            column,
        ),
        ColumnReader::Int64ColumnReader(reader) => match ticks_in_second(column) {
            Some(ticks) => {
                return cells(reader, column, rows, |n| n.div_euclid(ticks)).map(Decoded::Moments);
            }
            None if counts_periods => {
                // That is pandas' `NaT`.
                let counts = cells(reader, column, rows, |n| (n != i64::MIN).then_some(n))?;
                return Ok(Decoded::Counts(counts.into_iter().map(Option::flatten).collect()));
            }
            None => {
                whole(
                    cells(reader, column, rows, |n| {
                        if unsigned { (n as u64).into() } else { n.into() }
                    })?,
                    column,
                )
            }
        },
        ColumnReader::Int96ColumnReader(reader) => {
            return cells(reader, column, rows, |time| time.to_seconds()).map(Decoded::Moments);
        }
        ColumnReader::ByteArrayColumnReader(reader) if decimal => {
            decimals(cells(reader, column, rows, |bytes| bytes)?, column)
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) if decimal => {
            decimals(cells(reader, column, rows, |bytes| bytes)?, column)
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            texts(cells(reader, column, rows, |bytes| bytes)?)
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => match column.logical_type_ref() {
            Some(LogicalType::Float16) => {
                let float = |bytes: &[u8]| {
                    bytes
                        .try_into()
                        .map_or(f64::NAN, |bytes| half::f16::from_le_bytes(bytes).to_f64())
                };
                numbers(cells(reader, column, rows, |bytes| float(bytes.data()))?).into()
            }
            Some(LogicalType::Uuid) => {
                spelled(cells(reader, column, rows, |bytes| bytes)?, |id| uuid(id.data()))
            }
            _ => texts(cells(reader, column, rows, |bytes| bytes)?),
        },
    }))
}

fn ticks_in_second(column: &ColumnDescriptor) -> Option<i64> {
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(time)), _) => Some(match time.unit {
            TimeUnit::MILLIS => 1_000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => 1_000_000_000,
        }),
        (_, ConvertedType::TIMESTAMP_MILLIS) => Some(1_000),
        (_, ConvertedType::TIMESTAMP_MICROS) => Some(1_000_000),
        _ => None,
    }
}

/// The next `rows` cells.
fn cells<T: DataType, C>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescriptor,
    rows: usize,
    convert: impl Fn(T::T) -> C,
) -> Result<Vec<Option<C>>, ParquetError> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    if reader.read_records(rows, Some(&mut levels), None, &mut values)?.0 != rows {
        return Err(ParquetError::EOF(format!("column `{}` lacks rows", column.name())));
    }
    let mut values = values.into_iter().map(convert);
    let present = |row: usize| levels.get(row).is_none_or(|&level| level == column.max_def_level());
    Ok((0..rows).map(|row| present(row).then(|| values.next()).flatten()).collect())
}

/// Bytes that are not UTF-8 are Windows-1252, as in a CSV file.
fn texts(cells: Vec<Option<impl AsRef<[u8]>>>) -> Column {
    let mut texts = Texts::default();
    for cell in &cells {
        let bytes = cell.as_ref().map_or(&[][..], AsRef::as_ref);
        match std::str::from_utf8(bytes) {
            Ok(text) => texts.push(&tidy(text)),
            Err(_) => {
                texts.push(&tidy(&encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0))
            }
        }
    }
    Column(Cells::Text(texts))
}

fn uuid(bytes: &[u8]) -> String {
    let pair = |(at, byte): (usize, &u8)| {
        format!("{}{byte:02x}", if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" })
    };
    bytes.iter().enumerate().map(pair).collect()
}

/// Integers of any length, most significant byte first, in two's complement.
fn decimals(cells: Vec<Option<impl AsRef<[u8]>>>, column: &ColumnDescriptor) -> Column {
    let narrow = |bytes: &[u8]| {
        let sign = bytes.first().map_or(0, |&first| i128::from(first as i8) >> 7);
        bytes
            .iter()
            .try_fold(sign, |number, &byte| Some(number.checked_mul(256)? | i128::from(byte)))
    };
    let each = cells
        .iter()
        .map(|cell| cell.as_ref().map_or(Some(None), |bytes| narrow(bytes.as_ref()).map(Some)));
    if let Some(narrow) = each.collect() {
        return whole(narrow, column);
    }
    let number = |bytes: &[u8]| {
        format!("{}e{}", digits(bytes), -column.type_scale()).parse().unwrap_or(f64::NAN)
    };
    match column.type_scale() {
        0 => spelled(cells, |bytes| digits(bytes.as_ref())),
        _ => cells
            .iter()
            .map(|cell| cell.as_ref().map_or(f64::NAN, |bytes| number(bytes.as_ref())))
            .collect::<Vec<f64>>()
            .into(),
    }
}

/// The decimal digits of such an integer, with its sign.
fn digits(bytes: &[u8]) -> String {
    let is_negative = bytes.first().is_some_and(|first| first >> 7 == 1);
    // The least significant first.
    let mut digits = vec![0];
    let mut multiply_and_add = |factor: u32, mut carry: u32| {
        for digit in &mut digits {
            (*digit, carry) = ((*digit * factor + carry) % 10, (*digit * factor + carry) / 10);
        }
        while carry > 0 {
            digits.push(carry % 10);
            carry /= 10;
        }
    };
    bytes
        .iter()
        .for_each(|&byte| multiply_and_add(256, if is_negative { !byte } else { byte }.into()));
    multiply_and_add(1, is_negative.into());
    let digits = digits.iter().rev().filter_map(|&digit| char::from_digit(digit, 10));
    is_negative.then_some('-').into_iter().chain(digits).collect()
}

/// Integers, which may stand for decimals. Those too long for a number are codes.
fn whole(cells: Vec<Option<i128>>, column: &ColumnDescriptor) -> Column {
    let scale =
        if column.converted_type() == ConvertedType::DECIMAL { column.type_scale() } else { 0 };
    if scale == 0
        && cells.iter().flatten().any(|n| n.unsigned_abs() >= 10_u128.pow(EXACT_DIGITS as u32))
    {
        return spelled(cells, |n| n.to_string());
    }
    let number = |n: i128| match scale {
        0 => n as i64 as f64,
        _ => format!("{n}e-{scale}").parse().unwrap_or(f64::NAN),
    };
    cells.into_iter().map(|cell| cell.map_or(f64::NAN, number)).collect::<Vec<_>>().into()
}

fn spelled<T>(cells: Vec<Option<T>>, spell: impl Fn(T) -> String) -> Column {
    cells.into_iter().map(|cell| cell.map(&spell).unwrap_or_default()).collect::<Vec<_>>().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_integers_have_the_digits_of_short_ones() {
        for number in [0, 1, -1, 255, -256, 1000, -1000, i128::MAX, i128::MIN] {
            assert_eq!(digits(&number.to_be_bytes()), number.to_string());
        }
    }
}
