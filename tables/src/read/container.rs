//! Telling a file's format from its first bytes, behind any gzip or zip.

use std::io::{self, Cursor, Read};
use std::sync::Arc;

use bytes::Bytes;
use zip::ZipArchive;

use super::scan::{Opening, guarded};
use super::{ReadOptions, delimited, excel, parquet, stata};
use crate::{Contents, Error};

/// A compressed file may grow to this many bytes, plus [`MAX_RATIO`] times its size.
const UNPACKED_ALLOWANCE: u64 = 64 << 20;
const MAX_RATIO: u64 = 200;
const MAX_LAYERS: usize = 3;
/// Workbooks, archives, and Stata and Parquet files are held in memory.
const MAX_HELD_BYTES: u64 = 8 << 30;

const FOREIGN: [(&[u8], &str); 21] = [
    (b"%PDF", "a PDF document"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"ARROW1", "an Arrow file"),
    (b"RDX3", "an R workspace"),
    (b"RDX2", "an R workspace"),
    (b"X\n\0\0\0", "an R object (.rds), which R saves as CSV with `write.csv(readRDS(…), …)`"),
    (b"FEA1", "a Feather file"),
    (b"PARE\x15", "an encrypted Parquet file"),
    (b"\x80\x04\x95", "a Python pickle"),
    (b"\x80\x05\x95", "a Python pickle"),
    (b"\x89HDF", "an HDF5 or NetCDF file"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS data set"),
    (b"HEADER RECORD*******", "a SAS transport file"),
    (b"$FL3", "an SPSS file"),
    (b"$FL2", "an SPSS file"),
    (b"SQLite format", "an SQLite database"),
    (b"version https://git-lfs", "a Git LFS pointer, whose data `git lfs pull` fetches"),
];

type Archive = ZipArchive<Cursor<Bytes>>;

pub(super) fn open(
    mut contents: Arc<dyn Contents>,
    options: &ReadOptions,
) -> Result<Opening, Error> {
    let limit = limit_for(contents.size());
    let (mut options, mut packing, mut member) = (options.clone(), String::new(), None);
    for _ in 0..=MAX_LAYERS {
        let mut start = Vec::new();
        contents.open()?.take(32).read_to_end(&mut start)?;
        let mut opening = match start[..] {
            [0x1f, 0x8b, ..] => {
                contents = Arc::new(Gzip { packed: contents, limit });
                packing += " in gzip";
                continue;
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
                let bytes = hold(&*contents)?;
                let archive =
                    guarded("a zip archive", || ZipArchive::new(Cursor::new(bytes.clone())))?;
                if !is_workbook(&archive) {
                    let (name, unzipped) =
                        Member::choose(archive, bytes, &mut options.sheet, limit)?;
                    (contents, member) = (Arc::new(unzipped), Some(name));
                    packing += " in zip";
                    continue;
                }
                let features = survey(archive, limit)?;
                excel::open(bytes, features, &options)?
            }
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                excel::open(hold(&*contents)?, Default::default(), &options)?
            }
            _ if options.sheet.is_some() => {
                return Err(Error::new(
                    "`sheet` is set, but this is neither a workbook nor a zip archive.",
                ));
            }
            _ => open_plain(&start, contents, &options)?,
        };
        opening.report.format += &packing;
        opening.report.sheet = opening.report.sheet.or(member);
        return Ok(opening);
    }
    Err(Error::new(format!("it is compressed more than {MAX_LAYERS} times over. Unpack it first.")))
}

fn open_plain(
    start: &[u8],
    contents: Arc<dyn Contents>,
    options: &ReadOptions,
) -> Result<Opening, Error> {
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::new(format!(
            "this is {what}. isard reads CSV, Excel, Stata and Parquet, also in gzip or zip."
        )));
    }
    match start {
        [b'P', b'A', b'R', b'1', 0..=0x1f, ..] => parquet::open(hold(&*contents)?, options),
        // Before release 117: the release, the byte order, and the file type.
        [102..=115, 0..=2, 1, ..] => stata::open(hold(&*contents)?, options),
        _ if start.starts_with(b"<stata_dta>") => stata::open(hold(&*contents)?, options),
        _ => delimited::open(contents, options),
    }
}

/// Refuses a file that would be held in memory and is too large for that, by its `size` and first
/// bytes alone.
pub fn refuse_too_large(start: &[u8], size: u64) -> Result<(), Error> {
    let is_held =
        [&b"PAR1"[..], b"PK\x03\x04", b"<stata_dta>"].iter().any(|magic| start.starts_with(magic));
    if is_held && size > MAX_HELD_BYTES { Err(too_large_to_hold()) } else { Ok(()) }
}

fn too_large_to_hold() -> Error {
    Error::new(format!(
        "a file of this format may have {} GiB at most. Split it, and name the parts with a glob.",
        MAX_HELD_BYTES >> 30
    ))
}

pub(super) fn hold(contents: &dyn Contents) -> Result<Bytes, Error> {
    if contents.size() > MAX_HELD_BYTES {
        return Err(too_large_to_hold());
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(contents.size() as usize).map_err(|_| {
        Error::new(format!(
            "its {} MiB do not fit in memory. Split it, and name the parts with a glob.",
            contents.size() >> 20
        ))
    })?;
    contents.open()?.take(MAX_HELD_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_HELD_BYTES { Err(too_large_to_hold()) } else { Ok(bytes.into()) }
}

fn is_workbook(archive: &Archive) -> bool {
    ["[Content_Types].xml", "content.xml"].iter().any(|part| archive.index_for_name(part).is_some())
}

/// Unpacks every part for its true size, since the sizes that an archive declares may be false, and
/// notes on the way what the workbook has.
fn survey(mut archive: Archive, limit: u64) -> Result<excel::Features, Error> {
    if archive.index_for_name("word/document.xml").is_some() {
        return Err(Error::new("this is a Word document. Copy its table into a workbook."));
    }
    let (mut left, mut features) = (limit, excel::Features::default());
    for index in 0..archive.len() {
        let part = guarded("a workbook", || archive.by_index(index))?;
        left -= io::copy(&mut Limited { inner: part, left }, &mut features)?;
    }
    Ok(features)
}

/// Fails once it has given too many bytes, and words a decoder's failures for the user.
struct Limited<R> {
    inner: R,
    left: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof
            | io::ErrorKind::InvalidInput
            | io::ErrorKind::InvalidData => io::Error::other(format!(
                "it cannot be unpacked ({error}). If no other program can unpack it, it may be cut short."
            )),
            _ => error,
        })?;
        self.left = self.left.checked_sub(read as u64).ok_or_else(swollen)?;
        Ok(read)
    }
}

fn swollen() -> io::Error {
    io::Error::other(format!(
        "it unpacks to more than {} MiB plus {MAX_RATIO} times its size, which is the limit. Unpack it first.",
        UNPACKED_ALLOWANCE >> 20
    ))
}

/// A gzip decoder that applies the limit on unpacked size as it reads, so that a decompression bomb
/// is refused before its rows fill memory.
struct Gunzip<R> {
    /// `Take` counts down the bytes that go in.
    decoder: flate2::read::MultiGzDecoder<io::Take<R>>,
    unpacked: u64,
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.decoder.read(buffer)?;
        self.unpacked += read as u64;
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.unpacked > limit_for(packed) { Err(swollen()) } else { Ok(read) }
    }
}

fn limit_for(packed: u64) -> u64 {
    UNPACKED_ALLOWANCE.saturating_add(packed.saturating_mul(MAX_RATIO))
}

struct Gzip {
    packed: Arc<dyn Contents>,
    limit: u64,
}

impl Contents for Gzip {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        let decoder = flate2::read::MultiGzDecoder::new(self.packed.open()?.take(u64::MAX));
        let inner = Gunzip { decoder, unpacked: 0 };
        Ok(Box::new(Limited { inner, left: self.limit }))
    }

    fn size(&self) -> u64 {
        self.packed.size()
    }
}

/// A file in a zip archive, which is unpacked as it is read.
struct Member {
    packed: Bytes,
    deflated: bool,
    checksum: u32,
    limit: u64,
}

impl Member {
    /// The file that `wanted` names, which is then used up, or else the only one that holds data.
    fn choose(
        mut archive: Archive,
        bytes: Bytes,
        wanted: &mut Option<String>,
        limit: u64,
    ) -> Result<(String, Self), Error> {
        let all: Vec<String> =
            archive.file_names().map(|name| name.unwrap_or_default().into_owned()).collect();
        let base = |name: &str| name.rsplit('/').next().unwrap_or_default().to_owned();
        let is_file = |name: &&str| {
            !name.starts_with("__MACOSX") && !base(name).is_empty() && !base(name).starts_with('.')
        };
        let files: Vec<&str> = all.iter().map(String::as_str).filter(is_file).collect();
        let data: Vec<&str> = files
            .iter()
            .copied()
            .filter(|name| !excel::is_commentary(name) && !name.ends_with(".pdf"))
            .collect();
        let named = files.iter().find(|name| {
            wanted.as_ref().is_some_and(|wanted| *name == wanted || base(name) == *wanted)
        });
        let name = match (named, &files[..], &data[..], wanted.as_deref()) {
            (Some(name), ..) => {
                *wanted = None;
                *name
            }
            (_, [only], ..) | (_, _, [only], None) => *only,
            (_, [], ..) => return Err(Error::new("the archive is empty.")),
            (.., Some(wanted)) => {
                return Err(Error::unknown("file in the archive named", wanted, files));
            }
            _ => {
                return Err(Error::new(format!(
                    "the archive holds {}. Choose one with the source's `sheet`.",
                    excel::listed(&files)
                )));
            }
        };
        let index = all.iter().position(|known| known == name).unwrap_or_default();
        let entry = guarded("a zip archive", || archive.by_index_raw(index))?;
        let deflated = match entry.compression() {
            _ if entry.size() > limit => return Err(swollen().into()),
            _ if entry.encrypted() => {
                return Err(Error::new("the archive has a password. Unpack it first."));
            }
            zip::CompressionMethod::Stored => false,
            zip::CompressionMethod::Deflated => true,
            _ => {
                return Err(Error::new(
                    "the archive is compressed by another method than deflate. Unpack it first.",
                ));
            }
        };
        let start = entry.data_start().unwrap_or_default().min(bytes.len() as u64) as usize;
        let end = start.saturating_add(entry.compressed_size() as usize).min(bytes.len());
        Ok((
            name.to_owned(),
            Self { packed: bytes.slice(start..end), deflated, checksum: entry.crc32(), limit },
        ))
    }
}

impl Contents for Member {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        let unpacked: Box<dyn Read + Send> = match self.deflated {
            true => Box::new(flate2::bufread::DeflateDecoder::new(&self.packed[..])),
            false => Box::new(&self.packed[..]),
        };
        let inner = Verified { inner: flate2::CrcReader::new(unpacked), checksum: self.checksum };
        Ok(Box::new(Limited { inner, left: self.limit }))
    }

    fn size(&self) -> u64 {
        self.packed.len() as u64
    }
}

struct Verified<R> {
    inner: flate2::CrcReader<R>,
    checksum: u32,
}

impl<R: Read> Read for Verified<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.inner.read(buffer)? {
            0 if !buffer.is_empty() && self.inner.crc().sum() != self.checksum => {
                Err(io::Error::new(io::ErrorKind::InvalidData, "wrong checksum"))
            }
            read => Ok(read),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_bomb_is_refused_near_its_start() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(&b"1\n".repeat(1 << 19)).unwrap();
        let bomb = encoder.finish().unwrap().repeat(5_000);
        let gzip = Gzip { limit: limit_for(bomb.size()), packed: Arc::new(bomb) };
        let mut unpacked = gzip.open().unwrap().take(2 * UNPACKED_ALLOWANCE);
        let error = io::copy(&mut unpacked, &mut io::sink()).unwrap_err();
        assert!(error.to_string().contains("which is the limit"), "{error}");
    }
}
