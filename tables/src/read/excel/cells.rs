//! A workbook's cells as text.

use calamine::Data;

use crate::Value;
use crate::dates::{day_since_1970, time_of_day};
use crate::read::delimited::SheetCell;

/// `None` if it is empty. A whole number is padded with zeros to `width`.
pub(super) fn spelled((row, column): (u32, u32), cell: &Data, width: usize) -> Option<SheetCell> {
    let (text, is_number) = (spell(cell, width), matches!(cell, Data::Float(_) | Data::Int(_)));
    (!text.is_empty()).then_some(SheetCell { row, column, text, is_number })
}

fn spell(cell: &Data, width: usize) -> String {
    match cell {
        Data::Float(number) if number.fract() == 0.0 && *number >= 0.0 => {
            format!("{:0>width$}", Value::Number(*number))
        }
        Data::Float(number) => Value::Number(*number).to_string(),
        // Dates before a workbook's epoch are negative, and calamine gives the epoch for them all.
        Data::DateTime(date) if date.is_datetime() && date.as_f64() < 0.0 => {
            let days_to_1970 = if date.to_ymd_hms_milli().0 == 1904 { 24_107.0 } else { 25_569.0 };
            day_since_1970((date.as_f64() - days_to_1970).floor() as i64)
        }
        Data::DateTime(date) if date.is_datetime() => {
            let (year, month, day, ..) = date.to_ymd_hms_milli();
            // A time without a date is on day 0, which from 1904 is a real day too.
            match date.as_f64() {
                share if share < 1.0 && (share > 0.0 || year != 1904) => time_of_day(share),
                _ => format!("{year:04}-{month:02}-{day:02}"),
            }
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use calamine::{ExcelDateTime, ExcelDateTimeType};

    use super::*;

    #[test]
    fn serial_dates_count_both_ways_from_either_epoch_and_times_stay_times() {
        for (serial, is_1904, day) in [
            (37_073.0, false, "2001-07-01"),
            (35_611.0, true, "2001-07-01"),
            (-10_590.0, false, "1871-01-01"),
            (-12_052.0, true, "1871-01-01"),
            (0.0, true, "1904-01-01"),
            (0.0, false, "00:00:00"),
            (9.5 / 24.0, false, "09:30:00"),
            (9.5 / 24.0, true, "09:30:00"),
        ] {
            let date = ExcelDateTime::new(serial, ExcelDateTimeType::DateTime, is_1904);
            assert_eq!(spell(&Data::DateTime(date), 0), day);
        }
    }
}
