//! Reads the CSV that programs write, in any language.
//!
//! Users' data is read with guesses about titles, notes and locales, which could differ from one
//! start to the next. Here the first row is the header, and a column is numbers if every cell is.

use csv_core::{ReadFieldResult, Reader};
use isard_tables::Column;

struct Cell<'a> {
    text: &'a str,
    is_quoted: bool,
}

/// The columns with their names, or what is wrong with the file.
pub(crate) fn read_csv(bytes: &[u8]) -> Result<Vec<(String, Column)>, String> {
    let text = str::from_utf8(bytes).map_err(|_| "it is not text in UTF-8")?;
    let mut unescaped = vec![0; text.len() + 1];
    let (cells, width) = split(text.trim_start_matches('\u{feff}').as_bytes(), &mut unescaped)?;
    let (header, body) = cells.split_at(width);
    // R quotes all text, the header too, so its bare NA is never Namibia.
    let quotes_text = header.iter().all(|cell| cell.is_quoted);
    let columns = header.iter().enumerate().map(|(position, name)| {
        let cells = body.iter().skip(position).step_by(width);
        (name.text.trim().to_owned(), column(cells, quotes_text))
    });
    Ok(columns.collect())
}

/// Every cell, row by row, and how many a row has.
fn split<'a>(mut input: &[u8], mut output: &'a mut [u8]) -> Result<(Vec<Cell<'a>>, usize), String> {
    let (mut reader, mut cells) = (Reader::new(), Vec::new());
    let (mut width, mut rows) = (0, 0);
    loop {
        isard_stop::check();
        let is_row_start = cells.len() == rows * width;
        let is_break = |byte: &&u8| is_row_start && matches!(byte, b'\r' | b'\n');
        let is_quoted = input.iter().find(|byte| !is_break(byte)) == Some(&b'"');
        let (mut result, read, written) = reader.read_field(input, output);
        input = &input[read..];
        if result == ReadFieldResult::InputEmpty {
            (result, ..) = reader.read_field(&[], &mut [0]);
        }
        let ReadFieldResult::Field { record_end } = result else { break };
        let (text, rest) = output.split_at_mut(written);
        output = rest;
        cells.push(Cell { text: str::from_utf8(text).unwrap_or_default(), is_quoted });
        if record_end {
            let count = cells.len() - rows * width;
            rows += 1;
            if rows == 1 {
                width = count;
            } else if count != width {
                return Err(format!("row {rows} has {count} cells, and the header {width}"));
            }
        }
    }
    if rows == 0 {
        Err("it is empty, without even a header".to_owned())
    } else {
        Ok((cells, width))
    }
}

fn column<'a>(cells: impl Iterator<Item = &'a Cell<'a>> + Clone, quotes_text: bool) -> Column {
    if let Some(numbers) = cells.clone().map(number).collect::<Option<Vec<f64>>>() {
        return numbers.into();
    }
    let is_missing = |cell: &Cell| quotes_text && !cell.is_quoted && cell.text == "NA";
    cells.map(|cell| if is_missing(cell) { "" } else { cell.text }).collect::<Vec<_>>().into()
}

/// NaN for a missing cell. Codes such as `01001`, and integers too long to be exact, are no numbers.
fn number(cell: &Cell) -> Option<f64> {
    let text = cell.text.trim();
    if text.is_empty() || !cell.is_quoted && text == "NA" {
        return Some(f64::NAN);
    }
    let number: f64 = text.parse().ok().filter(|_| !cell.is_quoted)?;
    let digits = text.trim_start_matches('-');
    let is_code = digits.len() > 1
        && digits.bytes().all(|byte| byte.is_ascii_digit())
        && (digits.starts_with('0') || digits.len() > 15 && format!("{number:.0}") != text);
    (!is_code).then_some(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn only_column(text: &str) -> Column {
        read_csv(text.as_bytes()).unwrap().remove(0).1
    }

    #[test]
    fn every_languages_numbers_are_numbers() {
        let column =
            only_column("\u{feff}x\r\n1.0\r\n1e-05\r\n -Inf\r\nNA\r\nnan\r\n\"\"\r\n0\r\n-3");
        let nan = f64::NAN;
        assert_eq!(column, vec![1.0, 1e-5, f64::NEG_INFINITY, nan, nan, nan, 0.0, -3.0].into());
        assert_eq!(only_column("x\n10000000000000000\n"), vec![1e16].into());
    }

    #[test]
    fn codes_keep_their_spelling() {
        for code in ["01001", "9007199254740993", "=A1"] {
            assert_eq!(only_column(&format!("x\n{code}\n7\n")), vec![code, "7"].into());
        }
        assert_eq!(only_column("x\r\n\"1.0\"\r\n"), vec!["1.0"].into());
        assert_eq!(only_column("x,y\n\"a,\"\"b\"\"\nc\",\n"), vec!["a,\"b\"\nc"].into());
    }

    #[test]
    fn namibia_is_told_from_rs_missing_text() {
        assert_eq!(only_column("\"x\"\n\"NA\"\nNA\n"), vec!["NA", ""].into());
        assert_eq!(only_column("x\nNA\nZA\n"), vec!["NA", "ZA"].into());
    }

    #[test]
    fn a_broken_file_says_how() {
        let cause = |bytes: &[u8]| read_csv(bytes).unwrap_err();
        assert_eq!(cause(b"a,b\n1,2\n3"), "row 3 has 1 cells, and the header 2");
        assert!(cause(b"").contains("empty") && cause(b"a\n\xff\n").contains("UTF-8"));
    }
}
