//! An ESRI shapefile: shapes in the `.shp`, their properties in the `.dbf`, its encoding in the `.cpg`.

use std::io::Cursor;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use shapefile::dbase::encoding::EncodingRs;
use shapefile::dbase::{FieldValue, ReaderBuilder};
use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, ShapeReader};

use super::features::{Features, Shape, damaged, text_cell};
use crate::{Error, Value};

/// The first byte of a record that an editor has deleted. Its shape stays in the `.shp`.
const DELETED: u8 = b'*';

pub(super) fn read(shp: &[u8], dbf: &[u8], cpg: Option<&[u8]>) -> Result<Features, Error> {
    let bad_shapes = |error| damaged("a shapefile", error);
    let bad_records = |error| damaged("a shapefile", format_args!("in its .dbf: {error}"));
    let open = |encoding| {
        ReaderBuilder::new().with_encoding(EncodingRs::from(encoding)).build(Cursor::new(dbf))
    };
    let header = *open(WINDOWS_1252).map_err(bad_records)?.header();
    let body = dbf.get(usize::from(header.offset_to_first_record)..).unwrap_or_default();
    let (count, size) = (header.num_records as usize, usize::from(header.size_of_record).max(1));
    let body = body.get(..count * size);
    let body = body.ok_or_else(|| damaged("a shapefile", "its .dbf lacks records"))?;
    let encoding = match cpg.filter(|cpg| !cpg.trim_ascii().is_empty()) {
        Some(cpg) => named_encoding(cpg)?,
        None if str::from_utf8(body).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let mut table = open(encoding).map_err(bad_records)?;
    let names: Vec<String> = table.fields().iter().map(|field| field.name().to_owned()).collect();
    let mut records = table.iter_records();

    // The header gives the file's length in words of two bytes.
    let mut shapes = ShapeReader::new(Cursor::new(shp)).map_err(bad_shapes)?;
    if usize::try_from(shapes.header().file_length).map_or(true, |words| 2 * words > shp.len()) {
        return Err(damaged("a shapefile", "it is shorter than its header says"));
    }
    let (mut shapes, mut features) = (shapes.iter_shapes(), Features::default());
    let mismatch = || {
        Error::new(format!(
            "its .dbf has {count} records, and the .shp another number of shapes. They must be of one shapefile."
        ))
    };
    for raw in body.chunks(size) {
        let shape = shapes.next().ok_or_else(mismatch)?.map_err(bad_shapes)?;
        if raw[0] != DELETED {
            let record = records.next().ok_or_else(mismatch)?.map_err(bad_records)?;
            let cells = names.iter().map(|name| (name.clone(), cell(record.get(name))));
            features.add(rings(&shape), cells)?;
        }
    }
    shapes.next().map_or(Ok(features), |_| Err(mismatch()))
}

/// Programs write a name such as `UTF-8`, or a code page such as `1252`, `ANSI 1250` or `88591`.
fn named_encoding(cpg: &[u8]) -> Result<&'static Encoding, Error> {
    let name = String::from_utf8_lossy(cpg);
    let name = name.trim_matches(|letter: char| !letter.is_ascii_alphanumeric());
    let page: String = name.chars().filter(char::is_ascii_digit).collect();
    let label = match (page.as_str(), page.strip_prefix("8859")) {
        (_, Some(part)) => format!("iso-8859-{part}"),
        ("65001", _) => "utf-8".to_owned(),
        ("866", _) => "ibm866".to_owned(),
        ("932", _) => "shift_jis".to_owned(),
        ("936", _) => "gbk".to_owned(),
        ("950", _) => "big5".to_owned(),
        _ => format!("windows-{page}"),
    };
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    find(name).or_else(|| find(&label)).ok_or_else(|| {
        let name: String = name.chars().take(40).collect();
        Error::new(format!(
            "its .cpg names the encoding {name:?}, which is unknown. Save the shapefile as UTF-8."
        ))
    })
}

fn rings(shape: &shapefile::Shape) -> Shape {
    fn flat<P: HasXY>(rings: &[PolygonRing<P>]) -> Shape {
        let vertex = |point: &P| [point.x(), point.y()];
        rings.iter().map(|ring| ring.points().iter().map(vertex).collect()).collect()
    }
    match shape {
        shapefile::Shape::Polygon(polygon) => flat(polygon.rings()),
        shapefile::Shape::PolygonM(polygon) => flat(polygon.rings()),
        shapefile::Shape::PolygonZ(polygon) => flat(polygon.rings()),
        _ => Shape::new(),
    }
}

fn cell(field: Option<&FieldValue>) -> Value {
    match field {
        Some(FieldValue::Character(Some(text)) | FieldValue::Memo(text)) => text_cell(text),
        Some(
            &(FieldValue::Numeric(Some(number))
            | FieldValue::Currency(number)
            | FieldValue::Double(number)),
        ) => number.into(),
        // By way of its digits, so that 0.1 stays 0.1.
        Some(FieldValue::Float(Some(number))) => {
            number.to_string().parse().unwrap_or(f64::NAN).into()
        }
        Some(&FieldValue::Integer(number)) => f64::from(number).into(),
        Some(&FieldValue::Logical(Some(truth))) => f64::from(truth).into(),
        Some(FieldValue::Date(Some(date))) => {
            format!("{:04}-{:02}-{:02}", date.year(), date.month(), date.day()).into()
        }
        _ => Value::Missing,
    }
}
