//! A job's *definition*: its text, the jobs that it reads and the hashes of all their files, as the
//! store holds them.

use std::io::{self, Read};
use std::time::UNIX_EPOCH;

use bytes::Bytes;
use futures::future::try_join;
use isard_shared::record::{self, Request};
use isard_shared::{JobId, Key, Store, StoreError};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::data::Location;
use crate::{JobFile, JobText, Kinds};

/// Files are stored in blocks, so that no process needs to hold a whole one.
pub(crate) const BLOCK_BYTES: u64 = 8 << 20;
const BLOCKS_AT_ONCE: usize = 4;

/// A job and all the jobs whose results it reads, which are its *members*. Each comes after those
/// that it reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Definition {
    build: String,
    pub(crate) members: Vec<Member>,
    /// Tells apart the runs of a job that has a program, so that each tries the last one's failures
    /// again. It is no part of the job's id.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) attempt: Option<u64>,
    /// Known only to the client that made it.
    #[serde(skip)]
    has_programs: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Member {
    pub job: JobText,
    pub inputs: Vec<(Location, Input)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Input {
    Files(Vec<StoredFile>),
    /// The result of the member at this earlier position.
    Job(usize),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredFile {
    pub name: String,
    pub bytes: u64,
    /// What `b3sum` prints for the file.
    pub blake3: String,
    pub blocks: Vec<Key>,
    /// Kept only for a program's files.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_executable: bool,
}

impl Definition {
    pub fn new(kinds: Kinds, members: Vec<Member>) -> Self {
        let plain = Self { build: kinds.build(), members, attempt: None, has_programs: false };
        Self { has_programs: plain.runs_programs(kinds), ..plain }
    }

    pub fn has_programs(&self) -> bool {
        self.has_programs
    }

    pub(crate) fn runs_programs(&self, kinds: Kinds) -> bool {
        let parse = |member: &Member| JobFile::parse(kinds, member.job.clone());
        self.members.iter().any(|member| parse(member).is_ok_and(|file| file.runs_programs()))
    }

    /// The same for the same job, data and algorithms.
    pub fn id(&self) -> JobId {
        JobId::of(Key::of(&Self { attempt: None, ..self.clone() }.to_json()))
    }

    /// Stores the definition, and returns the request that runs it. With a
    /// [verifying](Store::verifying) store, that run verifies all that it reuses.
    pub async fn store(&self, store: &Store, title: String) -> Result<Request, StoreError> {
        let attempt = if self.has_programs { Some(self.next_attempt(store).await?) } else { None };
        let json = Self { attempt, ..self.clone() }.to_json();
        let definition = Key::of(&json);
        store.put(definition, vec![json]).await?;
        Ok(Request {
            title,
            build: self.build.clone(),
            submitted: std::time::SystemTime::now().try_into().unwrap_or_default(),
            definition,
            runs_programs: self.has_programs,
            first_plan: Context::start(definition, 0, store.is_verifying()),
        })
    }

    /// The `attempt` for a new run: that of the job's last run if nothing in it failed, and
    /// otherwise a new one.
    async fn next_attempt(&self, store: &Store) -> Result<u64, StoreError> {
        let id = self.id();
        let (request, outcome) =
            try_join(record::request(store, &id), record::outcome(store, &id)).await?;
        if let Some((request, outcome)) = request.zip(outcome)
            && outcome.ending.exit_code() == 0
            && let Some(parts) = store.find(request.definition).await?
            && let Some(attempt) = Self::read(&parts)?.attempt
        {
            return Ok(attempt);
        }
        Ok(UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as u64))
    }

    pub(crate) fn load(store: &Store, key: Key) -> Result<Self, StoreError> {
        Self::read(&store.wait(store.get(key)).map_err(|error| only_from_client("the job", error))?)
    }

    pub(crate) fn read(parts: &[Bytes]) -> Result<Self, StoreError> {
        serde_json::from_slice(&parts.concat())
            .map_err(|error| StoreError::Unusable(format!("a later isard wrote this job: {error}")))
    }

    pub(crate) fn is_built_for(&self, kinds: Kinds) -> bool {
        self.build == kinds.build()
    }

    /// Whether the store still holds the definition and every input whole.
    pub async fn is_intact(&self, store: &Store) -> Result<bool, StoreError> {
        let blocks = self.members.iter().flat_map(Member::files).flat_map(|file| &file.blocks);
        let request = record::request(store, &self.id()).await?;
        let own = request.map_or_else(|| Key::of(&self.to_json()), |request| request.definition);
        store.verifying().has_all(blocks.copied().chain([own])).await
    }

    fn to_json(&self) -> Bytes {
        serde_json::to_vec(self).expect("a definition has only text keys").into()
    }
}

impl Member {
    /// The positions of the members whose results it reads.
    pub(crate) fn upstream(&self) -> impl Iterator<Item = usize> {
        self.inputs.iter().filter_map(|(_, input)| match input {
            Input::Job(position) => Some(*position),
            Input::Files(_) => None,
        })
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &StoredFile> {
        self.inputs.iter().flat_map(|(_, input)| match input {
            Input::Files(files) => &files[..],
            Input::Job(_) => &[],
        })
    }
}

impl StoredFile {
    /// Copies a file into the store, but for the blocks that are there already. Without a store it
    /// only names them. The outer error is the file's.
    pub fn upload(
        store: Option<&Store>,
        name: String,
        contents: &mut dyn Read,
    ) -> io::Result<Result<Self, StoreError>> {
        let mut whole = blake3::Hasher::new();
        let (mut blocks, mut unwritten) = (Vec::new(), Vec::new());
        loop {
            let mut block = Vec::with_capacity(BLOCK_BYTES as usize);
            let is_last =
                (contents.take(BLOCK_BYTES).read_to_end(&mut block)? as u64) < BLOCK_BYTES;
            if !block.is_empty() {
                // The hash of the file so far names the block, and saves hashing it a second time.
                let key = Key::of(whole.update(&block).finalize().as_bytes());
                blocks.push(key);
                unwritten.extend(store.map(|_| (key, vec![block.into()])));
            }
            if let Some(store) = store
                && (is_last || !store.is_remote() || unwritten.len() == BLOCKS_AT_ONCE)
                && let Err(error) = store.wait(store.put_missing(std::mem::take(&mut unwritten)))
            {
                return Ok(Err(error));
            }
            if is_last {
                let blake3 = whole.finalize().to_hex().to_string();
                return Ok(Ok(Self {
                    name,
                    bytes: whole.count(),
                    blake3,
                    blocks,
                    is_executable: false,
                }));
            }
        }
    }
}

/// Marks the loss of an uploaded file as one that no task can repair, since only the client has the
/// file.
pub(crate) fn only_from_client(what: &str, error: StoreError) -> StoreError {
    match error {
        StoreError::Missing(_) | StoreError::Damaged(_) => StoreError::Unusable(format!(
            "the store's copy of {what} is lost ({error}). Submit the job again, which uploads it."
        )),
        other => other,
    }
}
