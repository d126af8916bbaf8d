//! The file format of everything in the store: a version, and parts that can each be read and
//! verified alone.
//!
//! ```text
//! "ISARD\0"  version: u16  parts: u64          header
//! offset: u64  length: u64  checksum: [u8; 32] one entry for each part
//! the parts' bytes
//! ```
//! Numbers are little-endian. A checksum covers the object's name, the count of parts, the part's
//! number and its bytes, so an object that was copied under another name fails too.

use std::ops::Range;

use bytes::{Buf, BufMut, Bytes};

use super::names::FORMAT;

const MAGIC: &[u8] = b"ISARD\0";
const HEADER_BYTES: usize = 16;
const ENTRY_BYTES: usize = 48;

/// The header and entries that go before `parts`.
pub(super) fn preamble(name: &str, parts: &[Bytes]) -> Bytes {
    let count = parts.len() as u64;
    let mut offset = preamble_bytes(parts.len()) as u64;
    let mut preamble = Vec::with_capacity(offset as usize);
    preamble.put_slice(MAGIC);
    preamble.put_u16_le(FORMAT);
    preamble.put_u64_le(count);
    for (number, part) in parts.iter().enumerate() {
        preamble.put_u64_le(offset);
        preamble.put_u64_le(part.len() as u64);
        preamble.put_slice(checksum(name, count, number, part).as_bytes());
        offset += part.len() as u64;
    }
    preamble.into()
}

/// How much of an object's start describes its first `parts` parts.
pub(super) fn preamble_bytes(parts: usize) -> usize {
    HEADER_BYTES + ENTRY_BYTES * parts
}

/// Every part of a whole object, or `None` if it is damaged.
pub(super) fn open(name: &str, object: &Bytes) -> Option<Vec<Bytes>> {
    let size = object.len() as u64;
    let count = part_count(object)?;
    let mut end = preamble_bytes(0) as u64;
    let mut parts = Vec::new();
    for number in 0..usize::try_from(count).ok()? {
        let entry = Entry::read(object, number, size)?;
        let part = object.slice(entry.range.start as usize..entry.range.end as usize);
        if !entry.describes(name, &part) {
            return None;
        }
        end = entry.range.end;
        parts.push(part);
    }
    (end == size).then_some(parts)
}

/// Where one part lies, and what it must hash to.
pub(super) struct Entry {
    pub(super) range: Range<u64>,
    count: u64,
    number: usize,
    checksum: [u8; 32],
}

impl Entry {
    /// Finds part `number` in the start of an object of `size` bytes.
    pub(super) fn read(start: &[u8], number: usize, size: u64) -> Option<Self> {
        let count = part_count(start).filter(|&count| (number as u64) < count)?;
        let mut entry = start.get(preamble_bytes(number)..preamble_bytes(number + 1))?;
        let offset = entry.get_u64_le();
        let end = offset.checked_add(entry.get_u64_le()).filter(|&end| end <= size)?;
        Some(Self { range: offset..end, count, number, checksum: entry.try_into().ok()? })
    }

    pub(super) fn describes(&self, name: &str, part: &[u8]) -> bool {
        checksum(name, self.count, self.number, part) == self.checksum
    }
}

fn part_count(start: &[u8]) -> Option<u64> {
    let mut header = start.get(..HEADER_BYTES)?.strip_prefix(MAGIC)?;
    (header.get_u16_le() == FORMAT).then(|| header.get_u64_le())
}

fn checksum(name: &str, count: u64, number: usize, part: &[u8]) -> blake3::Hash {
    // As the hash's key, the context leaves the part aligned to BLAKE3's vectorised chunks.
    let context = blake3::hash(format!("{name}\n{count}\n{number}").as_bytes());
    blake3::keyed_hash(context.as_bytes(), part)
}
