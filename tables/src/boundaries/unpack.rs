//! Finds the bytes of a boundary file's parts, among loose files or in an archive.

use std::io::{Cursor, Read};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::features::damaged;
use crate::{Contents, Error};

/// For each part, unpacked.
pub(super) const MAX_BYTES: u64 = 512 << 20;
/// A `.shp` starts with the number 9994.
const SHP_MAGIC: [u8; 4] = [0, 0, 0x27, 0x0a];

pub(super) enum Unpacked {
    GeoJson(Vec<u8>),
    Shapefile { shp: Vec<u8>, dbf: Vec<u8>, cpg: Option<Vec<u8>> },
}

pub(super) fn unpack(files: &[(String, Box<dyn Contents>)]) -> Result<Unpacked, Error> {
    let whole = |contents: &dyn Contents| match contents.size() > MAX_BYTES {
        true => Err(too_large()),
        false => hold(contents.open()?, "a file"),
    };
    let is_companion = |name: &str| has_extension(name, "dbf") || has_extension(name, "cpg");
    let mut named = files.iter().filter(|(name, _)| !is_companion(name));
    let (Some((_, contents)), None) = (named.next(), named.next()) else {
        return Err(Error::new("boundaries are one file: GeoJSON, a .shp, or a zip of either."));
    };
    let bytes = whole(&**contents)?;
    match bytes[..] {
        [b'P', b'K', ..] => from_zip(&bytes),
        [0x1f, 0x8b, ..] => hold(MultiGzDecoder::new(&bytes[..]), "gzip").map(Unpacked::GeoJson),
        _ if bytes.starts_with(&SHP_MAGIC) => shapefile(bytes, |extension| {
            let found = files.iter().find(|(name, _)| has_extension(name, extension));
            found.map(|(_, contents)| whole(&**contents)).transpose()
        }),
        _ => Ok(Unpacked::GeoJson(bytes)),
    }
}

fn shapefile(
    shp: Vec<u8>,
    mut companion: impl FnMut(&str) -> Result<Option<Vec<u8>>, Error>,
) -> Result<Unpacked, Error> {
    let lacking = "the .dbf of the same name is missing, and it says which place each shape is. \
                   Put it beside the .shp or, for a URL, name a zip of both.";
    let dbf = companion("dbf")?.ok_or_else(|| Error::new(lacking))?;
    Ok(Unpacked::Shapefile { shp, dbf, cpg: companion("cpg")? })
}

fn from_zip(bytes: &[u8]) -> Result<Unpacked, Error> {
    const FORMAT: &str = "a zip archive";
    let mut archive =
        ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(FORMAT, error))?;
    let names: Vec<String> = (0..archive.len())
        .map(|index| archive.name_for_index(index).and_then(Result::ok).unwrap_or_default().into())
        .collect();
    let mut member = |index: usize| {
        hold(archive.by_index(index).map_err(|error| damaged(FORMAT, error))?, FORMAT)
    };
    let with = |extension: &str| {
        // Archives made on a Mac hold a second, hidden file for each real one.
        let is_wanted = |name: &str| has_extension(name, extension) && !name.contains("__MACOSX/");
        let found: Vec<usize> = (0..names.len()).filter(|&at| is_wanted(&names[at])).collect();
        (!found.is_empty()).then_some(found)
    };
    match ["shp", "geojson", "json"].into_iter().find_map(with).as_deref() {
        Some(&[only]) if has_extension(&names[only], "shp") => {
            let stem = &names[only][..names[only].len() - "shp".len()];
            shapefile(member(only)?, |extension| {
                let wanted = format!("{stem}{extension}");
                let found = names.iter().position(|name| name.eq_ignore_ascii_case(&wanted));
                found.map(&mut member).transpose()
            })
        }
        Some(&[only]) => member(only).map(Unpacked::GeoJson),
        Some(&[first, second, ..]) => Err(Error::new(format!(
            "it holds several maps, such as {} and {}. Unpack it, and name one.",
            names[first], names[second]
        ))),
        _ => Err(Error::new("it holds neither a .shp nor a .geojson file.")),
    }
}

fn has_extension(name: &str, extension: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, own)| own.eq_ignore_ascii_case(extension))
}

/// The size that an archive declares may be false, so the limit acts on what comes out.
fn hold(source: impl Read, format: &str) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    source.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|error| damaged(format, error))?;
    if bytes.len() as u64 > MAX_BYTES { Err(too_large()) } else { Ok(bytes) }
}

fn too_large() -> Error {
    Error::new(format!(
        "it is larger than {} MiB, the limit for boundaries. Use a smaller or a simplified file.",
        MAX_BYTES >> 20
    ))
}
