//! A job's inputs, read from the store.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, PoisonError};

use bytes::{Buf, Bytes};
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::{Key, Store};
use isard_tables::{ColumnCache, Contents, Error, Reader};

use super::parsed::{self, StoredColumns, Trail};
use crate::data::{Catalog, Location, Opened};
use crate::definition::{BLOCK_BYTES, only_from_client};
use crate::results::Results;
use crate::{Fault, Input, JobFile, Member, StoredFile};

/// How far the reading of a source runs ahead of its parsing, over the borders of its files.
const BYTES_AHEAD: u64 = 2 * BLOCK_BYTES;
/// Finding a file's header reads less than this.
const HEADER_BYTES: usize = 2 << 20;

pub(super) struct StoredInputs<'a> {
    store: &'a Store,
    member: &'a Member,
    /// The key of each member's result.
    results: Vec<Key>,
    pub(super) trail: Arc<Trail>,
}

impl<'a> StoredInputs<'a> {
    pub(super) fn new(store: &'a Store, member: &'a Member, results: Vec<Key>) -> Self {
        Self { store, member, results, trail: Arc::default() }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        self.trail.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Parses the columns that the job mentions of the file at `position` of a location. Whatever is
    /// wrong with the file is left for `prepare` to say.
    pub(super) fn parse_ahead(
        &self,
        job: &JobFile,
        location: &Location,
        position: usize,
    ) -> Result<(), Fault> {
        let mut points = job.points();
        for variant in 0..job.variants() {
            let point = points.at(job.first_point_of(variant))?;
            let options = point.sources().into_iter().find_map(|it| it.options_at(location));
            if let Some((options, reads_all)) = options
                && let Ok(Opened::Files(mut files)) = self.open_from(location, Some(position))
                && let Some((name, contents)) = files.pop()
            {
                let is_wanted = |name: &str| reads_all || job.mentions(name, &|_| true);
                let _ = Reader::open(&name, contents, &options)
                    .and_then(|it| it.parse_ahead(&is_wanted));
                break;
            }
        }
        self.check()
    }

    /// All the files at a location, or `only` one.
    fn open_from(&self, location: &Location, only: Option<usize>) -> Result<Opened, Error> {
        let input = self.member.inputs.iter().find(|(known, _)| known == location);
        match (input.map(|(_, input)| input), location) {
            (Some(Input::Files(files)), _) => {
                let files = only.map_or(&files[..], |position| &files[position..=position]);
                let blocks: Arc<[_]> = files.iter().flat_map(blocks_of).collect();
                let mut next = 0;
                let open = |file: &StoredFile| {
                    let (store, trail) = (self.store.clone(), Arc::clone(&self.trail));
                    let own = next..next + file.blocks.len();
                    next = own.end;
                    let contents = Blocks {
                        store,
                        file: file.clone(),
                        blocks: Arc::clone(&blocks),
                        own,
                        trail,
                    };
                    (file.name.clone(), Box::new(contents) as Box<dyn Contents>)
                };
                Ok(Opened::Files(files.iter().map(open).collect()))
            }
            (Some(Input::Job(upstream)), Location::Job { job, table }) => {
                let results = Results::open(self.store, self.results[*upstream]);
                match results.and_then(|results| results.table(table)) {
                    Ok(Some(table)) => Ok(Opened::Table(table)),
                    Ok(None) => Err(Error::new(format!(
                        "{job} delivered no rows of `{table}`. Run it alone, and see its failures."
                    ))),
                    Err(fault) => {
                        Err(Error::new(self.trail.failure.get_or_init(|| fault).to_string()))
                    }
                }
            }
            _ => Err(Error::new(format!("{location} was not uploaded with the job."))),
        }
    }
}

impl Catalog for StoredInputs<'_> {
    fn open(&self, location: &Location) -> Result<Opened, Error> {
        self.open_from(location, None)
    }
}

#[derive(Clone, Copy)]
struct Block {
    key: Key,
    bytes: u64,
    starts_file: bool,
}

fn blocks_of(file: &StoredFile) -> impl Iterator<Item = Block> {
    let starts = (0..file.bytes).step_by(BLOCK_BYTES as usize);
    file.blocks.iter().zip(starts).map(|(&key, start)| Block {
        key,
        bytes: BLOCK_BYTES.min(file.bytes - start),
        starts_file: start == 0,
    })
}

/// Those of the `later` blocks to ask for now. While only headers are read, those are the first
/// blocks of files.
fn blocks_ahead(later: &[Block], only_headers: bool) -> impl Iterator<Item = Key> {
    let wanted = later.iter().filter(move |block| block.starts_file || !only_headers);
    wanted.take(REQUESTS_AT_ONCE).scan(0, |bytes, block| {
        *bytes += block.bytes;
        (*bytes <= BYTES_AHEAD).then_some(block.key)
    })
}

/// One file of a source.
struct Blocks {
    store: Store,
    file: StoredFile,
    /// Those of all the source's files.
    blocks: Arc<[Block]>,
    own: Range<usize>,
    trail: Arc<Trail>,
}

impl Blocks {
    /// The rest of a file is not read if its parsed columns are in the store.
    fn may_end_at_header(&self, position: usize) -> bool {
        self.blocks[position].starts_file && parsed::is_cached(&self.file)
    }

    fn prefetch_after(&self, position: usize, only_headers: bool) {
        blocks_ahead(&self.blocks[position + 1..], only_headers)
            .for_each(|key| self.store.prefetch_in_background(key));
    }

    fn get(&self, position: usize) -> io::Result<Bytes> {
        let Self { store, file, blocks, trail, .. } = self;
        let mut latest = trail.block.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, bytes)) = latest.as_ref().filter(|(key, _)| *key == blocks[position].key) {
            return Ok(bytes.clone());
        }
        *latest = None;
        self.prefetch_after(position, self.may_end_at_header(position));
        let mut parts = store.wait(store.get(blocks[position].key)).map_err(|error| {
            io::Error::other(
                trail.failure.get_or_init(|| only_from_client(&file.name, error).into()).clone(),
            )
        })?;
        Ok(latest.insert((blocks[position].key, parts.pop().unwrap_or_default())).1.clone())
    }
}

impl Contents for Blocks {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(BlockReader {
            source: self,
            remaining: self.own.clone(),
            block: Bytes::new(),
            done: 0,
        }))
    }

    fn size(&self) -> u64 {
        self.file.bytes
    }

    fn cache(&self) -> Option<Arc<dyn ColumnCache>> {
        let (store, file, trail) = (self.store.clone(), self.file.clone(), self.trail.clone());
        parsed::is_cached(&file).then(|| Arc::new(StoredColumns { store, file, trail }) as _)
    }

    fn is_executable(&self) -> bool {
        self.file.is_executable
    }
}

struct BlockReader<'a> {
    source: &'a Blocks,
    remaining: Range<usize>,
    block: Bytes,
    /// The bytes that have been read.
    done: usize,
}

impl Read for BlockReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.is_empty()
            && let Some(position) = self.remaining.next()
        {
            self.block = self.source.get(position)?;
        }
        let length = self.block.len().min(buffer.len());
        self.block.copy_to_slice(&mut buffer[..length]);
        let (source, before) = (self.source, self.done);
        self.done += length;
        if (before..self.done).contains(&HEADER_BYTES) && source.may_end_at_header(source.own.start)
        {
            source.prefetch_after(source.own.start, false);
        }
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_a_header_asks_only_for_the_starts_of_other_files() {
        let blocks = [false, false, true, false, true, true];
        let block = |(number, starts_file): (u8, bool)| Block {
            key: Key::of(&[number]),
            bytes: BLOCK_BYTES,
            starts_file,
        };
        let blocks: Vec<Block> = (0..).zip(blocks).map(block).collect();
        assert!(blocks_ahead(&blocks, false).eq([blocks[0].key, blocks[1].key]));
        assert!(blocks_ahead(&blocks, true).eq([blocks[2].key, blocks[4].key]));
        assert_eq!(blocks_ahead(&blocks[..2], true).count(), 0);
    }
}
