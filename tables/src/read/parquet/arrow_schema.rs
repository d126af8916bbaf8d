//! What Parquet's own types leave out: time zones, and pandas' periods.
//!
//! Writers that use Arrow keep its schema in the footer, as a FlatBuffer in base64. The slots below
//! are those of Arrow's `Message.fbs` and `Schema.fbs`. Arrow's own crates would add minutes to the
//! build for these few fields.

use base64::Engine;
use serde_json::Value as Json;

const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_METADATA: usize = 6;
const TIMESTAMP_TAG: u8 = 10;
const TIMESTAMP_ZONE: usize = 1;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Stated {
    /// Times, with their zone unless they are as on a wall clock.
    Times(Option<String>),
    /// Counts of periods from 1970, with pandas' name for their frequency.
    Periods(String),
}

/// The columns of times and periods in the footer's `ARROW:schema`.
pub(super) fn stated_by_arrow(encoded: &str) -> Option<Vec<(String, Stated)>> {
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).ok()?;
    // A length comes first, and since Arrow 0.15 a marker before that.
    let bytes = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..)?;
    let schema = Place { bytes, at: 0 }.follow()?.field(MESSAGE_HEADER)?.follow()?;
    let stated = |field: Place| {
        Some((field.text(FIELD_NAME)?.to_owned(), times(field).or_else(|| periods(field))?))
    };
    Some(schema.tables(SCHEMA_FIELDS)?.filter_map(stated).collect())
}

/// The columns with a zone in the footer's `pandas`, which fastparquet writes without a schema.
pub(super) fn stated_by_pandas(json: &str) -> Option<Vec<(String, Stated)>> {
    let json: Json = serde_json::from_str(json).ok()?;
    let stated = |column: &Json| {
        let zone = column["metadata"]["timezone"].as_str()?.to_owned();
        Some((column["field_name"].as_str()?.to_owned(), Stated::Times(Some(zone))))
    };
    Some(json["columns"].as_array()?.iter().filter_map(stated).collect())
}

fn times(field: Place) -> Option<Stated> {
    let details = field.field(FIELD_TYPE)?.follow()?;
    let zone = || details.text(TIMESTAMP_ZONE).filter(|zone| !zone.is_empty()).map(String::from);
    (field.field(FIELD_TYPE_TAG)?.read()? == [TIMESTAMP_TAG]).then(|| Stated::Times(zone()))
}

fn periods(field: Place) -> Option<Stated> {
    let value = |key: &str| {
        field.tables(FIELD_METADATA)?.take(100).find(|pair| pair.text(0) == Some(key))?.text(1)
    };
    value("ARROW:extension:name").filter(|name| *name == "pandas.period")?;
    let details: Json = serde_json::from_str(value("ARROW:extension:metadata")?).ok()?;
    Some(Stated::Periods(details["freq"].as_str()?.to_owned()))
}

/// A position in a FlatBuffer. Whatever points outside it gives `None`.
#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Place<'a> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn moved(self, by: isize) -> Option<Self> {
        Some(Self { at: self.at.checked_add_signed(by)?, ..self })
    }

    fn length(self) -> Option<usize> {
        Some(u32::from_le_bytes(self.read()?) as usize)
    }

    /// What the offset here points to.
    fn follow(self) -> Option<Self> {
        self.moved(self.length()? as isize)
    }

    /// A field of the table here, unless it is left at its default.
    fn field(self, slot: usize) -> Option<Self> {
        let offsets = self.moved(-(i32::from_le_bytes(self.read()?) as isize))?;
        let entry =
            |at: usize| Some(usize::from(u16::from_le_bytes(offsets.moved(at as isize)?.read()?)));
        let at = Some(4 + 2 * slot).filter(|&at| Some(at) < entry(0))?;
        self.moved(entry(at).filter(|&offset| offset > 0)? as isize)
    }

    fn text(self, slot: usize) -> Option<&'a str> {
        let text = self.field(slot)?.follow()?;
        std::str::from_utf8(self.bytes.get(text.at + 4..)?.get(..text.length()?)?).ok()
    }

    fn tables(self, slot: usize) -> Option<impl Iterator<Item = Self>> {
        let list = self.field(slot)?.follow()?;
        Some((1..=list.length()?).map_while(move |item| list.moved(4 * item as isize)?.follow()))
    }
}
