//! Delimited text whose layout is known.

use std::io::Read;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::layout::TextLayout;
use super::profile::{self, Profile};
use super::sample::{MAX_COLUMNS, Sample};
use super::sheet::Sheet;
use crate::read::ReadOptions;
use crate::read::number::{Decimal, NumberFormat};
use crate::{Contents, Error};

/// Where the text comes from.
pub(super) enum Text {
    /// In the encoding that is given, or else one that its bytes show.
    Bytes(Arc<dyn Contents>, Option<&'static Encoding>),
    /// With the count of its columns.
    Sheet(Sheet, usize),
}

pub(super) struct Delimited {
    pub(super) text: Text,
    pub(super) separator: u8,
    pub(super) layout: TextLayout,
    pub(super) profiles: Vec<Profile>,
    pub(super) decimals: Vec<Decimal>,
    /// For each column, whether an `NA` without quotes is missing even among names.
    pub(super) bare_na_is_missing: Vec<bool>,
    pub(super) options: ReadOptions,
    /// Whether the job did not say that the file has flags.
    pub(super) flags_are_guessed: bool,
}

impl Delimited {
    pub(super) fn new(
        text: Text,
        separator: u8,
        sample: &Sample,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        if sample.rows.iter().any(|row| row.len() > MAX_COLUMNS) {
            return Err(Error::new(format!(
                "a row has more than {MAX_COLUMNS} cells, which is the limit."
            )));
        }
        let is_eurostats =
            sample.rows.first().is_some_and(|row| super::packed_keys::is_packed_keys(&row[0]));
        let flags_are_guessed = is_eurostats && !options.flags;
        let options = ReadOptions { flags: options.flags || is_eurostats, ..options.clone() };
        let layout = TextLayout::find(&sample.rows, &options)?;
        let (first, width) = (layout.first_data.min(sample.rows.len()), layout.names.len());
        let profiles = Profile::of(&sample.rows[first..], width, &options);
        let decimals = match text {
            Text::Bytes(..) => profile::decimals(&profiles, options.decimal, separator),
            Text::Sheet(..) => profile::sheet_decimals(&profiles, sample, first, &options),
        };
        let top = layout.header.unwrap_or(first);
        let bare_na_is_missing =
            (0..width).map(|column| sample.quotes_all_text(column, top, separator)).collect();
        Ok(Self {
            text,
            separator,
            layout,
            profiles,
            decimals,
            bare_na_is_missing,
            options,
            flags_are_guessed,
        })
    }

    pub(super) fn format_of(&self, position: usize) -> NumberFormat {
        NumberFormat::new(self.decimals[position], &self.options)
    }

    pub(super) fn encoding(&self) -> Option<&'static Encoding> {
        match self.text {
            Text::Bytes(_, encoding) => encoding,
            Text::Sheet(..) => Some(encoding_rs::UTF_8),
        }
    }

    /// Lets `take` read the text from its start.
    pub(super) fn read(
        &self,
        take: &mut dyn FnMut(&mut dyn Read) -> Result<(), Error>,
    ) -> Result<(), Error> {
        match &self.text {
            Text::Bytes(contents, _) => take(&mut contents.open()?),
            Text::Sheet(sheet, width) => {
                let has_comma = |column| self.decimals.get(column) == Some(&Decimal::Comma);
                sheet.read(&(0..*width).map(has_comma).collect::<Vec<_>>(), take)
            }
        }
    }
}
