//! The options that several commands take.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use isard_tables::Format;

use crate::kinds::KINDS;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct FormatOption {
    /// The format of the result tables
    #[arg(long, env = "ISARD_FORMAT", default_value = "csv", value_parser = formats())]
    pub(crate) format: Format,
}

pub(super) fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.map(Format::extension))
        .try_map(|name| name.parse::<Format>())
}

pub(super) fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(
        KINDS.summaries().map(|(name, help)| PossibleValue::new(name).help(help)),
    )
}
