//! Printing, and room for temporary files.

use std::io::{self, Write};
use std::process::ExitCode;

use crate::failure::Failure;

pub(super) fn scratch() -> Result<tempfile::TempDir, Failure> {
    tempfile::tempdir().map_err(|error| {
        Failure::system(format!("no temporary folder can be made: {error}. Set TMPDIR."))
    })
}

/// Writes a command's answer. A reader that has had enough, such as `head`, is no failure.
pub(crate) fn print(text: impl AsRef<[u8]>) -> Result<ExitCode, Failure> {
    match io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::system(error)),
        _ => Ok(ExitCode::SUCCESS),
    }
}
