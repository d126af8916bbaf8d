//! A job with everything that it reads, as the store holds it.

use std::io::{self, Read};

use bytes::Bytes;
use isard_shared::record::Request;
use isard_shared::{JobId, Key, Store, StoreError};
use serde::{Deserialize, Serialize};

use crate::data::Location;
use crate::run::Context;
use crate::{JobText, Kinds};

/// Files are stored in blocks, so that no process needs to hold a whole one.
const BLOCK_BYTES: u64 = 8 << 20;

/// A job, after the jobs whose results it reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Definition {
    build: String,
    pub(crate) members: Vec<Member>,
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
}

impl Definition {
    pub fn new(kinds: Kinds, members: Vec<Member>) -> Self {
        Self { build: kinds.build(), members }
    }

    /// The same for the same job, data and algorithms.
    pub fn id(&self) -> JobId {
        JobId::of(Key::of(&self.to_json()))
    }

    /// Stores the definition, and returns the request that runs it.
    pub async fn store(&self, store: &Store, title: String) -> Result<Request, StoreError> {
        let json = self.to_json();
        let definition = Key::of(&json);
        store.put(definition, vec![json]).await?;
        Ok(Request {
            title,
            build: self.build.clone(),
            submitted: std::time::SystemTime::now().try_into().unwrap_or_default(),
            definition,
            first_plan: Context::plan_to_prepare(definition, 0),
        })
    }

    pub(crate) fn load(store: &Store, key: Key) -> Result<Self, StoreError> {
        let parts =
            store.wait(store.get(key)).map_err(|error| only_from_client("the job", error))?;
        serde_json::from_slice(&parts.concat())
            .map_err(|error| StoreError::Unusable(format!("a later isard wrote this job: {error}")))
    }

    pub(crate) fn is_built_for(&self, kinds: Kinds) -> bool {
        self.build == kinds.build()
    }

    /// Whether the store still holds the definition and every input whole.
    pub async fn is_intact(&self, store: &Store) -> Result<bool, StoreError> {
        let blocks = self.members.iter().flat_map(Member::files).flat_map(|file| &file.blocks);
        for key in blocks.copied().chain([Key::of(&self.to_json())]).collect::<Vec<_>>() {
            if store.find(key).await?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn to_json(&self) -> Bytes {
        serde_json::to_vec(self).expect("a definition has only text keys").into()
    }
}

impl Member {
    pub(crate) fn files(&self) -> impl Iterator<Item = &StoredFile> {
        self.inputs.iter().flat_map(|(_, input)| match input {
            Input::Files(files) => &files[..],
            Input::Job(_) => &[],
        })
    }
}

impl StoredFile {
    /// Copies a file into the store, but for the blocks that are there already and whole. Without
    /// a store it only names them. The outer error is the file's.
    pub fn upload(
        store: Option<&Store>,
        name: String,
        contents: &mut dyn Read,
    ) -> io::Result<Result<Self, StoreError>> {
        let mut whole = blake3::Hasher::new();
        let mut blocks = Vec::new();
        loop {
            let mut block = Vec::with_capacity(BLOCK_BYTES as usize);
            if contents.take(BLOCK_BYTES).read_to_end(&mut block)? == 0 {
                let blake3 = whole.finalize().to_hex().to_string();
                return Ok(Ok(Self { name, bytes: whole.count(), blake3, blocks }));
            }
            // The hash of the file so far names the block, and saves hashing it a second time.
            let key = Key::of(whole.update(&block).finalize().as_bytes());
            blocks.push(key);
            let Some(store) = store else { continue };
            let kept = store.wait(async {
                match store.find(key).await? {
                    Some(_) => Ok(()),
                    None => store.put(key, vec![block.into()]).await,
                }
            });
            if let Err(error) = kept {
                return Ok(Err(error));
            }
        }
    }
}

/// No task can make again what a client uploaded.
pub(crate) fn only_from_client(what: &str, error: StoreError) -> StoreError {
    match error {
        StoreError::Missing(_) | StoreError::Damaged(_) => StoreError::Unusable(format!(
            "the store's copy of {what} is lost ({error}). Submit the job again, which uploads it."
        )),
        other => other,
    }
}
