//! A job's inputs, read from the store.

use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use bytes::{Buf, Bytes};
use isard_shared::{Key, Store};
use isard_tables::{Contents, Error};

use super::layout::Names;
use crate::data::{Catalog, Location, Opened};
use crate::definition::only_from_client;
use crate::results::Results;
use crate::{Fault, Input, Member, StoredFile};

pub(super) struct StoredInputs<'a> {
    store: &'a Store,
    member: &'a Member,
    names: &'a [Names],
    /// Readers know only bad input, so a failure of the store is kept here and overrides theirs.
    failure: Arc<OnceLock<Fault>>,
}

impl<'a> StoredInputs<'a> {
    pub(super) fn new(store: &'a Store, member: &'a Member, names: &'a [Names]) -> Self {
        Self { store, member, names, failure: Arc::default() }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}

impl Catalog for StoredInputs<'_> {
    fn open(&self, location: &Location) -> Result<Opened, Error> {
        let input = self.member.inputs.iter().find(|(known, _)| known == location);
        match (input.map(|(_, input)| input), location) {
            (Some(Input::Files(files)), _) => {
                let open = |file: &StoredFile| {
                    let (store, failure) = (self.store.clone(), Arc::clone(&self.failure));
                    let contents = Blocks { store, file: file.clone(), failure };
                    (file.name.clone(), Box::new(contents) as Box<dyn Contents>)
                };
                Ok(Opened::Files(files.iter().map(open).collect()))
            }
            (Some(Input::Job(upstream)), Location::Job { job, table }) => {
                let results = Results::open(self.store, self.names[*upstream].result);
                match results.and_then(|results| results.table(table)) {
                    Ok(Some(table)) => Ok(Opened::Table(table)),
                    Ok(None) => Err(Error::new(format!(
                        "{job} delivered no rows of `{table}`. Run it alone, and see its failures."
                    ))),
                    Err(fault) => Err(Error::new(self.failure.get_or_init(|| fault).to_string())),
                }
            }
            _ => Err(Error::new(format!("{location} was not uploaded with the job."))),
        }
    }
}

struct Blocks {
    store: Store,
    file: StoredFile,
    failure: Arc<OnceLock<Fault>>,
}

impl Contents for Blocks {
    fn open(&self) -> io::Result<Box<dyn Read + Send + '_>> {
        Ok(Box::new(BlockReader {
            source: self,
            remaining: self.file.blocks.iter(),
            block: Bytes::new(),
        }))
    }

    fn size(&self) -> u64 {
        self.file.bytes
    }
}

struct BlockReader<'a> {
    source: &'a Blocks,
    remaining: std::slice::Iter<'a, Key>,
    block: Bytes,
}

impl Read for BlockReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.is_empty()
            && let Some(&key) = self.remaining.next()
        {
            let Blocks { store, file, failure } = self.source;
            let mut parts = store.wait(store.get(key)).map_err(|error| {
                let fault = failure.get_or_init(|| only_from_client(&file.name, error).into());
                io::Error::other(fault.clone())
            })?;
            self.block = parts.pop().unwrap_or_default();
        }
        let length = self.block.len().min(buffer.len());
        self.block.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
