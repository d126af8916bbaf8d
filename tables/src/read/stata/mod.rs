//! Stata's files, with their value labels and dates.

mod calendar;

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::{self, Cursor, Read};
use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use dta::stata::dta::byte_order::ByteOrder;
use dta::stata::dta::characteristic_reader::CharacteristicReader;
use dta::stata::dta::dta_reader::DtaReader;
use dta::stata::dta::long_string_ref::LongStringRef;
use dta::stata::dta::record_reader::RecordReader;
use dta::stata::dta::release::Release;
use dta::stata::dta::value::Value as Cell;
use dta::stata::dta::value_label::ValueLabelSet;
use dta::stata::dta::variable::Variable;
use dta::stata::dta::variable_type::VariableType;
use encoding_rs::{Encoding, WINDOWS_1252};
use foldhash::HashMap;

use super::ReadOptions;
use super::delimited::{encoding_named, tidy};
use super::scan::{Findings, Opening, Raw, Request, Scan, Take, guarded};
use crate::column::Cells;
use crate::text::Texts;
use crate::{Column, Error, Value};

const FORMAT: &str = "a Stata file";

type Failure = Box<dyn std::error::Error>;

#[derive(Clone)]
struct Stata {
    bytes: Bytes,
    encoding: Option<&'static Encoding>,
    /// Whether each text is UTF-8 if it can be, and else Windows-1252. Stata keeps the bytes of an
    /// old file's texts when it saves that in a new format.
    is_mixed: bool,
}

pub(super) fn open(bytes: Bytes, options: &ReadOptions) -> Result<Opening, Error> {
    let release = bytes.strip_prefix(b"<stata_dta><header><release>").unwrap_or_default();
    if release.starts_with(b"120") || release.starts_with(b"121") {
        return Err(Error::new(
            "it is in Stata's format for alias variables, which isard does not read. Run `frunalias` in Stata, and save it again.",
        ));
    }
    let file = Stata {
        bytes,
        encoding: options.encoding.as_deref().map(encoding_named).transpose()?,
        is_mixed: false,
    };
    let ((names, encoding), mixed) = file.in_either_encoding(|file| {
        let reader = file.schema(Input::new(&file.bytes))?;
        let names = reader
            .schema()
            .variables()
            .iter()
            .map(|variable| file.text(variable.name()).into_owned());
        Ok((names.collect(), reader.encoding().name().to_owned()))
    })?;
    let encoding = mixed.unwrap_or(encoding);
    let mut opening = Opening::new(file, names, "Stata");
    opening.report.encoding = Some(encoding);
    Ok(opening)
}

pub(super) fn variable_labels(bytes: &Bytes) -> Result<Vec<String>, Error> {
    let reader = guarded(FORMAT, || {
        Stata { bytes: bytes.clone(), encoding: None, is_mixed: false }.schema(Input::new(bytes))
    })?;
    Ok(reader.schema().variables().iter().map(|variable| variable.label().to_owned()).collect())
}

/// A variable's cells; its type says which of the three is filled.
#[derive(Default)]
struct Stored {
    numbers: Vec<f64>,
    texts: Texts,
    long_texts: Vec<LongStringRef>,
}

impl Stata {
    /// Tries again with mixed encodings if the release's own fails, and then also gives their name.
    fn in_either_encoding<T>(
        &self,
        parse: impl Fn(&Self) -> Result<T, Failure>,
    ) -> Result<(T, Option<String>), Error> {
        match guarded(FORMAT, || parse(self)) {
            Err(error) if self.encoding.is_none() => {
                let mixed = Self { encoding: Some(WINDOWS_1252), is_mixed: true, ..self.clone() };
                let parsed = guarded(FORMAT, || parse(&mixed)).map_err(|_| error)?;
                Ok((parsed, Some("UTF-8 mixed with windows-1252".into())))
            }
            outcome => Ok((outcome?, None)),
        }
    }

    /// What the parser gave as `decoded`, tidied.
    fn text<'a>(&self, decoded: &'a str) -> Cow<'a, str> {
        // Windows-1252 has a character for every byte, so the bytes can be had back.
        let bytes = (self.is_mixed && !decoded.is_ascii()).then(|| WINDOWS_1252.encode(decoded).0);
        match bytes.as_deref().map(std::str::from_utf8) {
            Some(Ok(text)) => Cow::Owned(tidy(text).into_owned()),
            _ => tidy(decoded),
        }
    }

    fn schema(&self, input: Input) -> Result<CharacteristicReader<Input>, Failure> {
        let reader = self.encoding.into_iter().fold(DtaReader::new(), DtaReader::encoding);
        let reader = reader.from_reader(input).read_header()?;
        if reader.header().variable_count() as usize > self.bytes.len() {
            return Err("it claims more variables than it has bytes".into());
        }
        Ok(reader.read_schema()?)
    }

    /// In one batch, since long strings and value labels come after the last row.
    fn read(&self, requests: &[Request]) -> Result<Raw, Failure> {
        let input = Input::new(&self.bytes);
        let mut characteristics = self.schema(input.clone())?;
        characteristics.skip_to_end()?;
        let mut records = characteristics.into_record_reader()?;
        let variables = records.schema().variables().to_vec();
        let mut stored: Vec<Stored> = requests.iter().map(|_| Stored::default()).collect();
        let mut rows = 0;
        while !variables.is_empty()
            && let Some(record) = records.read_lazy_record()?
        {
            isard_stop::check();
            rows += 1;
            for (request, stored) in requests.iter().zip(&mut stored) {
                let storage = variables[request.position].variable_type();
                match record.value(request.position) {
                    // All numbers above Stata's range are missing, but the parser knows only 27.
                    Err(_) if matches!(storage, VariableType::Float | VariableType::Double) => {
                        stored.numbers.push(f64::NAN)
                    }
                    cell => stored.push(cell?, self),
                }
            }
        }
        let encoding = records.encoding();
        let (long_texts, label_sets) = read_tail(records, &input)?;
        let columns = requests.iter().zip(stored).map(|(request, mut stored)| {
            for reference in &stored.long_texts {
                let bytes = long_texts
                    .get(&(reference.variable(), reference.observation()))
                    .map_or(&[][..], Vec::as_slice);
                // pandas writes UTF-8 here, whatever the release.
                let text = std::str::from_utf8(bytes)
                    .map_or_else(|_| encoding.decode(bytes).0, Into::into);
                stored.texts.push(&tidy(&text));
            }
            stored.into_column(&variables[request.position], &label_sets, self)
        });
        Ok(Raw { columns: columns.collect(), rows: (1..=rows).collect() })
    }
}

/// Each long string by its variable and observation.
type LongTexts = HashMap<(u32, u64), Vec<u8>>;

fn read_tail(
    records: RecordReader<Input>,
    input: &Input,
) -> Result<(LongTexts, Vec<ValueLabelSet>), Failure> {
    let (release, order) = (records.header().release(), records.header().byte_order());
    let (mut long_texts, mut label_sets) = (LongTexts::default(), Vec::new());
    let mut reader = records.into_long_string_reader()?;
    // A long string's length follows its variable, its observation and its type.
    let length_at = if release == Release::V117 { 9 } else { 13 };
    while let Some(long) = input
        .check_length(["<strls>", "GSO"], length_at, order)
        .map(|()| reader.read_long_string())??
    {
        long_texts.insert((long.variable(), long.observation()), long.data().to_vec());
    }
    let mut reader = reader.into_value_label_reader()?;
    let tags = if release >= Release::V117 { ["<value_labels>", "<lbl>"] } else { ["", ""] };
    loop {
        if release >= Release::V108 {
            input.check_length(tags, 0, order)?;
        }
        let Some(set) = reader.read_value_label_set()? else { return Ok((long_texts, label_sets)) };
        label_sets.push(set);
    }
}

/// The file's bytes, whose clones share one position.
#[derive(Clone)]
struct Input(Rc<RefCell<Cursor<Bytes>>>);

impl Input {
    fn new(bytes: &Bytes) -> Self {
        Self(Rc::new(RefCell::new(Cursor::new(bytes.clone()))))
    }

    /// Looks at the length that stands `offset` bytes after the next entry's tag, since the parser
    /// allocates whatever a damaged one asks for. The section's own tag may come first.
    fn check_length(
        &self,
        [section, entry]: [&str; 2],
        offset: usize,
        order: ByteOrder,
    ) -> Result<(), Failure> {
        let cursor = self.0.borrow();
        let rest = cursor.get_ref().get(cursor.position() as usize..).unwrap_or_default();
        let rest = rest.strip_prefix(section.as_bytes()).unwrap_or(rest);
        let length =
            rest.strip_prefix(entry.as_bytes()).and_then(|rest| rest.get(offset..)?.first_chunk());
        let read =
            if order == ByteOrder::BigEndian { u32::from_be_bytes } else { u32::from_le_bytes };
        match length.is_some_and(|length| read(*length) as usize > rest.len()) {
            true => Err("a text in it is longer than the file".into()),
            false => Ok(()),
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

impl Scan for Stata {
    fn scan(&self, requests: &[Request], take: Take) -> Result<Findings, Error> {
        let (raw, encoding) = self.in_either_encoding(|file| file.read(requests))?;
        let _ = take(raw)?;
        Ok(Findings { encoding, ..Findings::default() })
    }
}

impl Stored {
    /// `.` and `.a` to `.z` are all missing.
    fn push(&mut self, cell: Cell, file: &Stata) {
        let number = match cell {
            Cell::Byte(cell) => cell.present().map(f64::from),
            Cell::Int(cell) => cell.present().map(f64::from),
            Cell::Long(cell) => cell.present().map(f64::from),
            Cell::Float(cell) => cell.present().map(f64::from),
            Cell::Double(cell) => cell.present(),
            Cell::String(text) => return self.texts.push(&file.text(&text)),
            Cell::LongStringRef(reference) => return self.long_texts.push(reference),
        };
        self.numbers.push(number.unwrap_or(f64::NAN));
    }

    fn into_column(
        self,
        variable: &Variable,
        label_sets: &[ValueLabelSet],
        file: &Stata,
    ) -> Column {
        if matches!(
            variable.variable_type(),
            VariableType::FixedString(_) | VariableType::LongString
        ) {
            return Column(Cells::Text(self.texts));
        }
        let labels = label_sets.iter().find(|set| set.name() == variable.value_label_name());
        let special = calendar::dated(&self.numbers, variable.format())
            .or_else(|| labelled(&self.numbers, labels?, file));
        special.unwrap_or_else(|| self.numbers.into())
    }
}

/// The labels as text that still stands for its numbers; `None` if no cell has a label.
fn labelled(numbers: &[f64], set: &ValueLabelSet, file: &Stata) -> Option<Column> {
    let mut uses: HashMap<&str, usize> = HashMap::default();
    set.entries().iter().for_each(|entry| *uses.entry(entry.label().trim()).or_default() += 1);
    let entries =
        set.entries().iter().map(|entry| (f64::from(entry.value()), entry.label().trim()));
    // Values that share a label must not merge.
    let unique = |(value, label): (f64, &str)| {
        (
            value.to_bits(),
            if uses[label] > 1 {
                format!("{} ({value})", file.text(label))
            } else {
                file.text(label).into_owned()
            },
        )
    };
    let labels: HashMap<u64, String> =
        entries.filter(|(_, label)| !label.is_empty()).map(unique).collect();
    numbers.iter().find(|number| labels.contains_key(&number.to_bits()))?;
    let (mut texts, mut meanings, mut codes) =
        (Texts::default(), HashMap::default(), HashMap::default());
    for &number in numbers {
        let code = *codes.entry(number.to_bits()).or_insert_with(|| {
            let plain = Value::from(number).to_string();
            let word = match labels.get(&number.to_bits()) {
                Some(label) => label.clone(),
                // Nor may a value merge with another whose label spells it.
                None if !plain.is_empty() && uses.contains_key(plain.as_str()) => {
                    format!("({plain})")
                }
                None => plain,
            };
            meanings.insert(word.as_str().into(), number);
            texts.intern(&word)
        });
        texts.codes.push(code);
    }
    texts.meanings = Some(Arc::new(meanings));
    Some(Column(Cells::Text(texts)))
}
