//! Results as a file of Stata 14 and later.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::dta_writer::DtaWriter;
use dta::stata::dta::header::Header;
use dta::stata::dta::long_string_table::LongStringTable;
use dta::stata::dta::release::Release;
use dta::stata::dta::schema::Schema;
use dta::stata::dta::value::Value as Cell;
use dta::stata::dta::variable::{Variable, VariableBuilder};
use dta::stata::dta::variable_type::VariableType;
use dta::stata::stata_double::StataDouble;

use super::sink::Sink;
use crate::column::Cells;
use crate::{Column, ColumnKind, Frequency, Period};

const MAX_NAME: usize = 32;
const MAX_LABEL: usize = 80;
const MAX_FIXED_TEXT: usize = 2045;
/// Doubles beyond this are Stata's missing values.
const MAX_NUMBER: f64 = 8.988e307;
const RESERVED: &str = "_all _b byte _coef _cons double float if in int long _n _N _pi _pred _r_b _r_ci _r_cri \
                        _r_crlb _r_crub _r_df _r_lb _r_p _r_se _r_ub _r_z _r_z_abs _rc _se _skip strL using with alias";

/// A string's width stands before the first row, so batches wait in a temporary file until all are known.
pub(super) struct StataSink {
    file: File,
    spool: BufWriter<File>,
    batches: usize,
    fields: Vec<Field>,
}

struct Field {
    name: String,
    kind: ColumnKind,
    /// The longest text, in bytes.
    width: usize,
    frequencies: BTreeSet<Frequency>,
}

impl StataSink {
    pub(super) fn new(file: File, spool: File, schema: &[(String, ColumnKind)]) -> Self {
        let field = |(name, kind): &(String, ColumnKind)| Field {
            name: name.clone(),
            kind: *kind,
            width: 1,
            frequencies: BTreeSet::new(),
        };
        Self {
            file,
            spool: BufWriter::new(spool),
            batches: 0,
            fields: schema.iter().map(field).collect(),
        }
    }
}

impl Sink for StataSink {
    fn write(&mut self, columns: &[Cow<Column>], _: usize) -> io::Result<()> {
        for (field, column) in self.fields.iter_mut().zip(columns) {
            match &column.0 {
                Cells::Text(texts) => {
                    field.width = texts.map(0, str::len).into_iter().fold(field.width, usize::max)
                }
                Cells::Periods(dates) => {
                    field.frequencies.extend(dates.iter().flatten().map(|date| date.frequency()))
                }
                Cells::Numbers { .. } => {}
            }
        }
        let bytes = postcard::to_stdvec(columns).map_err(io::Error::other)?;
        self.batches += 1;
        self.spool.write_all(&(bytes.len() as u64).to_le_bytes())?;
        self.spool.write_all(&bytes)
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        let mut spool = self.spool.into_inner()?;
        spool.rewind()?;
        let mut spool = BufReader::new(spool);
        let batches = (0..self.batches).map(|_| {
            let (mut length, mut bytes) = ([0; 8], Vec::new());
            spool.read_exact(&mut length)?;
            (&mut spool).take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
            Ok(postcard::from_bytes(&bytes)?)
        });
        write_file(self.file, &self.fields, batches).map_err(io::Error::other)
    }
}

type Failure = Box<dyn std::error::Error + Send + Sync>;

fn write_file(
    file: File,
    fields: &[Field],
    batches: impl Iterator<Item = Result<Vec<Column>, Failure>>,
) -> Result<(), Failure> {
    let variables =
        fields.iter().zip(legal_names(fields)).map(|(field, name)| field.variable(name));
    let schema = variables
        .fold(Schema::builder(), |schema, variable| schema.add_variable(variable))
        .build()?;
    let header = Header::builder(Release::V118, ByteOrder::LittleEndian).build();
    let mut writer = DtaWriter::new()
        .from_file(file)
        .write_header(header)?
        .write_schema(schema)?
        .into_record_writer()?;
    let (mut long_texts, mut observation) = (LongStringTable::for_writing(), 0);
    // An empty long string is (0, 0), which must have no entry in the file.
    let no_text = LongStringTable::for_writing().get_or_insert(0, 0, "");
    for batch in batches {
        let stored = |(field, column): (&Field, Column)| {
            if field.is_text() { column.to_text() } else { column }
        };
        let columns: Vec<Column> = fields.iter().zip(batch?).map(stored).collect();
        let mut record = Vec::with_capacity(columns.len());
        for row in 0..columns.first().map_or(0, Column::len) {
            observation += 1;
            record.clear();
            record.extend(columns.iter().zip(fields).zip(1..).map(
                |((column, field), variable)| match &column.0 {
                    Cells::Numbers { values, .. } => number(values[row]),
                    Cells::Periods(dates) => number(dates[row].map_or(f64::NAN, elapsed)),
                    Cells::Text(texts) if field.width <= MAX_FIXED_TEXT => {
                        Cell::string(texts.get(row).unwrap_or_default())
                    }
                    Cells::Text(texts) => Cell::LongStringRef(match texts.get(row) {
                        // Stata requires the final zero, which the crate does not add.
                        Some(text) => long_texts.get_or_insert(
                            variable,
                            observation,
                            format!("{text}\0").as_str(),
                        ),
                        None => no_text,
                    }),
                },
            ));
            writer.write_record(&record)?;
        }
    }
    let mut writer = writer.into_long_string_writer()?;
    // Stata requires them row by row, and the table gives them column by column.
    let mut entries: Vec<_> = long_texts.iter().collect();
    entries.sort_by_key(|entry| (entry.observation(), entry.variable()));
    for entry in &entries {
        writer.write_long_string(entry)?;
    }
    Ok(writer.into_value_label_writer()?.finish()?.flush()?)
}

fn number(number: f64) -> Cell<'static> {
    let missing = StataDouble::Missing(dta::stata::missing_value::MissingValue::System);
    Cell::Double(if number.abs() < MAX_NUMBER { StataDouble::Present(number) } else { missing })
}

/// Stata counts years from 0, and shorter periods from 1960. Its weeks are not ISO's, so a week is
/// written as its Monday.
fn elapsed(date: Period) -> f64 {
    let date = if date.frequency() == Frequency::Week { date.first_day() } else { date };
    let origin = if date.frequency() == Frequency::Year { 0 } else { 1960 };
    f64::from(date.index()) - f64::from(Period::of(date.frequency(), origin, 1).index())
}

impl Field {
    fn is_text(&self) -> bool {
        self.kind == ColumnKind::Text || self.frequencies.len() > 1
    }

    /// A name that had to change is kept as the label.
    fn variable(&self, name: String) -> VariableBuilder {
        let width = if self.kind == ColumnKind::Text { self.width } else { 16 };
        let (storage, format) = match self.frequencies.first() {
            _ if self.is_text() && width > MAX_FIXED_TEXT => {
                (VariableType::LongString, "%9s".into())
            }
            _ if self.is_text() => {
                (VariableType::FixedString(width as u16), format!("%{}s", width.max(9)))
            }
            Some(Frequency::HalfYear) => (VariableType::Double, "%th".into()),
            Some(Frequency::Week | Frequency::Day | Frequency::TradingDay) => {
                (VariableType::Double, "%td".into())
            }
            Some(Frequency::Quarter) => (VariableType::Double, "%tq".into()),
            Some(Frequency::Month) => (VariableType::Double, "%tm".into()),
            _ => (VariableType::Double, "%10.0g".into()),
        };
        let label: String =
            self.name.chars().take(if name == self.name { 0 } else { MAX_LABEL }).collect();
        Variable::builder(storage, name).format(format).label(label)
    }
}

/// Distinct names of up to 32 letters, digits and underscores, which start with no digit.
fn legal_names(fields: &[Field]) -> Vec<String> {
    let legal = |name: &str| {
        let plain: String = name
            .chars()
            .map(|c| if c.is_alphabetic() || c.is_ascii_digit() { c } else { '_' })
            .collect();
        let is_type = plain.strip_prefix("str").is_some_and(|width| width.parse::<u32>().is_ok());
        let barred = is_type
            || RESERVED.split(' ').any(|word| word == plain)
            || !plain.starts_with(|c: char| !c.is_ascii_digit());
        (if barred { "v_" } else { "" })
            .chars()
            .chain(plain.chars())
            .take(MAX_NAME)
            .collect::<String>()
    };
    let mut names: Vec<String> = Vec::new();
    for field in fields {
        let (base, mut copy) = (legal(&field.name), 1);
        let mut name = base.clone();
        while names.contains(&name)
            || name != field.name && fields.iter().any(|other| other.name == name)
        {
            copy += 1;
            let suffix = format!("_{copy}");
            name = base.chars().take(MAX_NAME - suffix.len()).chain(suffix.chars()).collect();
        }
        names.push(name);
    }
    names
}
