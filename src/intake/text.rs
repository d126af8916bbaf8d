//! A job file's text, however an editor saved it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use isard_engine::JobText;

use crate::failure::Failure;

pub(super) fn read(path: &Path) -> Result<String, Failure> {
    let refuse =
        |cause: String| Failure::refused(format!("the job file {} {cause}", path.display()));
    if path.is_dir() {
        return Err(refuse(format!("is a folder. Try {}", path.join("job.toml").display())));
    }
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(JobText::LIMIT as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}.{}", super::local::hint(path))))?;
    if bytes.len() > JobText::LIMIT {
        let limit = JobText::LIMIT >> 20;
        return Err(refuse(format!("is above the limit of {limit} MiB. Is it a data file?")));
    }
    let unmarked = if str::from_utf8(&bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((unmarked, 0));
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    if text.contains('\0') {
        return Err(refuse("is not text. Save it as UTF-8.".to_owned()));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
