//! Small files of the binary formats, as other programs write them.

use std::io::Write;
use std::sync::Arc;

use isard_tables::{Format, Table, TableWriter};
use parquet::data_type::{ByteArrayType, DoubleType, Int64Type, Int96, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in files {
        writer.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// As isard writes its results.
pub(super) fn written(table: &Table, format: Format) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = TableWriter::create(file.path(), format, &table.schema()).unwrap();
    writer.write(table).unwrap();
    writer.finish().unwrap();
    std::fs::read(file.path()).unwrap()
}

/// A workbook of one sheet. A cell that starts with `<` is its own XML, and any other is text.
pub(super) fn xlsx(rows: &[Vec<String>]) -> Vec<u8> {
    let cell = |text: &String| match text.as_str() {
        "" => "<c/>".to_owned(),
        _ if text.starts_with('<') => format!("<c>{text}</c>"),
        _ => format!("<c t='inlineStr'><is><t>{text}</t></is></c>"),
    };
    let rows: String = rows
        .iter()
        .map(|row| format!("<row>{}</row>", row.iter().map(cell).collect::<String>()))
        .collect();
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id='one' Target='{target}' \
             Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}'/></Relationships>"
        )
    };
    zip(&[
        ("[Content_Types].xml", b"<Types/>"),
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/workbook.xml", b"<workbook xmlns:r='r'><sheets><sheet name='A' sheetId='1' r:id='one'/></sheets></workbook>"),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/a.xml").as_bytes()),
        ("xl/worksheets/a.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").as_bytes()),
    ])
}

/// How a Parquet file holds whole numbers that are dates.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stored {
    Seconds,
    SecondsAsInt96,
    Periods,
}

/// The columns `code`, `date` and `value`. `stated` names a line of `arrow_schemas.txt`.
pub(super) fn parquet(rows: &[(&str, i64, f64)], stored: Stored, stated: Option<&str>) -> Vec<u8> {
    let date = match stored {
        Stored::Seconds => "int64 date (TIMESTAMP(MILLIS,true))",
        Stored::SecondsAsInt96 => "int96 date",
        Stored::Periods => "int64 date",
    };
    let schema = format!(
        "message m {{ required binary code (STRING); required {date}; required double value; }}"
    );
    let footer = stated.map(|stated| {
        let mut lines = include_str!("arrow_schemas.txt").lines();
        let encoded = lines.find_map(|line| line.strip_prefix(stated)?.strip_prefix(' ')).unwrap();
        vec![KeyValue::new("ARROW:schema".into(), encoded.to_owned())]
    });
    let properties = WriterProperties::builder().set_key_value_metadata(footer).build();
    let schema = Arc::new(parse_message_type(&schema).unwrap());
    let mut file = SerializedFileWriter::new(Vec::new(), schema, Arc::new(properties)).unwrap();
    let mut group = file.next_row_group().unwrap();
    macro_rules! column {
        ($kind:ty, $cell:expr) => {{
            let mut column = group.next_column().unwrap().unwrap();
            column
                .typed::<$kind>()
                .write_batch(&rows.iter().map($cell).collect::<Vec<_>>(), None, None)
                .unwrap();
            column.close().unwrap();
        }};
    }
    let int96 = |seconds: i64| {
        const JULIAN_DAY_OF_1970: i64 = 2_440_588;
        let (day, nanoseconds) =
            (seconds.div_euclid(86_400), seconds.rem_euclid(86_400) * 1_000_000_000);
        Int96::from(vec![
            nanoseconds as u32,
            (nanoseconds >> 32) as u32,
            (day + JULIAN_DAY_OF_1970) as u32,
        ])
    };
    column!(ByteArrayType, |row| row.0.into());
    match stored {
        Stored::Seconds => column!(Int64Type, |row| row.1 * 1000),
        Stored::SecondsAsInt96 => column!(Int96Type, |row| int96(row.1)),
        Stored::Periods => column!(Int64Type, |row| row.1),
    }
    column!(DoubleType, |row| row.2);
    group.close().unwrap();
    file.into_inner().unwrap()
}

/// Seconds from 1970 to the start of `day` in UTC.
pub(super) fn midnight(day: isard_tables::Period) -> i64 {
    86_400 * day.first_day().since(isard_tables::Period::year(1970).first_day())
}
