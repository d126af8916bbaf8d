//! Results as Parquet: numbers as doubles, and text and dates as strings.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::sink::Sink;
use crate::{Column, ColumnKind};

/// A row group is written once this many cells are held.
const GROUP_CELLS: usize = 1 << 22;

pub(super) struct ParquetSink {
    writer: SerializedFileWriter<File>,
    kinds: Vec<ColumnKind>,
    held: Vec<Column>,
    held_rows: usize,
}

impl ParquetSink {
    pub(super) fn new(file: File, schema: &[(String, ColumnKind)]) -> Result<Self, ParquetError> {
        let field = |(name, kind): &(String, ColumnKind)| {
            let builder = match kind {
                ColumnKind::Number => Type::primitive_type_builder(name, Physical::DOUBLE),
                _ => Type::primitive_type_builder(name, Physical::BYTE_ARRAY)
                    .with_logical_type(Some(LogicalType::String)),
            };
            builder.with_repetition(Repetition::OPTIONAL).build().map(Arc::new)
        };
        let fields = schema.iter().map(field).collect::<Result<_, _>>()?;
        let root = Type::group_type_builder("schema").with_fields(fields).build()?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        Ok(Self {
            writer: SerializedFileWriter::new(file, Arc::new(root), Arc::new(properties))?,
            kinds: schema.iter().map(|(_, kind)| *kind).collect(),
            held: vec![Vec::<f64>::new().into(); schema.len()],
            held_rows: 0,
        })
    }

    fn flush(&mut self) -> Result<(), ParquetError> {
        let mut group = self.writer.next_row_group()?;
        for (held, kind) in self.held.iter_mut().zip(&self.kinds) {
            let column = std::mem::replace(held, Vec::<f64>::new().into());
            let Some(mut writer) = group.next_column()? else { break };
            let present: Vec<i16> =
                (0..column.len()).map(|row| i16::from(!column.is_missing(row))).collect();
            match (kind, column.as_numbers()) {
                (ColumnKind::Number, Some(numbers)) => {
                    let values: Vec<f64> =
                        numbers.iter().copied().filter(|number| !number.is_nan()).collect();
                    writer.typed::<DoubleType>().write_batch(&values, Some(&present), None)?
                }
                _ => {
                    let texts = column.texts();
                    let words: Vec<ByteArray> = texts.words().map(ByteArray::from).collect();
                    let values: Vec<ByteArray> = texts
                        .codes
                        .iter()
                        .filter_map(|&code| words.get(code as usize).cloned())
                        .collect();
                    writer.typed::<ByteArrayType>().write_batch(&values, Some(&present), None)?
                }
            };
            writer.close()?;
        }
        self.held_rows = 0;
        group.close().map(drop)
    }
}

impl Sink for ParquetSink {
    fn write(&mut self, columns: &[Cow<Column>], rows: usize) -> io::Result<()> {
        self.held.iter_mut().zip(columns).for_each(|(held, column)| held.append(column));
        self.held_rows += rows;
        if self.held_rows * self.held.len() >= GROUP_CELLS {
            self.flush()?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        if self.held_rows > 0 {
            self.flush()?;
        }
        Ok(self.writer.close().map(drop)?)
    }
}
