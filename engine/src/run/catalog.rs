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

/// Each block's key and size.
fn blocks_of(file: &StoredFile) -> impl Iterator<Item = (Key, u64)> {
    let starts = (0..file.bytes).step_by(BLOCK_BYTES as usize);
    file.blocks.iter().copied().zip(starts.map(|start| BLOCK_BYTES.min(file.bytes - start)))
}

/// One file of a source.
struct Blocks {
    store: Store,
    file: StoredFile,
    /// Those of all the source's files.
    blocks: Arc<[(Key, u64)]>,
    own: Range<usize>,
    trail: Arc<Trail>,
}

impl Blocks {
    fn get(&self, position: usize) -> io::Result<Bytes> {
        let Self { store, file, blocks, trail, .. } = self;
        let mut latest = trail.block.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, bytes)) = latest.as_ref().filter(|(key, _)| *key == blocks[position].0) {
            return Ok(bytes.clone());
        }
        *latest = None;
        let mut ahead = 0;
        for &(key, size) in blocks[position + 1..].iter().take(REQUESTS_AT_ONCE) {
            ahead += size;
            if ahead > BYTES_AHEAD {
                break;
            }
            store.prefetch_in_background(key);
        }
        let mut parts = store.wait(store.get(blocks[position].0)).map_err(|error| {
            io::Error::other(
                trail.failure.get_or_init(|| only_from_client(&file.name, error).into()).clone(),
            )
        })?;
        Ok(latest.insert((blocks[position].0, parts.pop().unwrap_or_default())).1.clone())
    }
}

impl Contents for Blocks {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(BlockReader { source: self, remaining: self.own.clone(), block: Bytes::new() }))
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
        Ok(length)
    }
}
