//! Writing objects. Large ones go to a bucket in pieces, so that no request is long.

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutMode, PutPayload};
use tokio::sync::Semaphore;

use super::cache::Prefix;
use super::names::object_name;
use super::{REQUESTS_AT_ONCE, Store, StoreError, sealed};
use crate::Key;

/// Above S3's least, 5 MiB. With its limit of 10,000 pieces, an object may have 78 GiB.
const PIECE_BYTES: usize = 8 << 20;
const LARGEST_SINGLE_REQUEST: usize = 2 * PIECE_BYTES;
/// A request's time limit runs while it shares the link with the others. At 5 MB a second, all
/// of these bytes take 13 s.
const BYTES_IN_FLIGHT: usize = 64 << 20;
/// A written object stays in the cache if it is this small. Of a larger one, only the offsets of
/// its parts stay.
const LARGEST_KEPT: usize = 1 << 20;

/// Limits the bytes being uploaded. The whole process shares it, as it shares the machine's network
/// link.
static LINK: Semaphore = Semaphore::const_new(BYTES_IN_FLIGHT);

impl Store {
    pub async fn put(&self, key: Key, parts: Vec<Bytes>) -> Result<(), StoreError> {
        let name = object_name(key);
        let payload = sealed(&name, parts);
        let size = payload.content_length();
        if !self.is_remote() {
            return self.write(&*self.objects, &name, payload).await;
        }
        if size > LARGEST_SINGLE_REQUEST {
            self.put_in_pieces(&name, &payload).await?;
        } else {
            let _share = LINK.acquire_many(size as u32).await;
            self.write(&*self.objects, &name, payload.clone()).await?;
        }
        if let Some(cache) = &self.cache {
            let bytes =
                if size <= LARGEST_KEPT { payload.into() } else { payload.as_ref()[0].clone() };
            cache.insert(key, Prefix { bytes, size: size as u64 });
        }
        Ok(())
    }

    /// Writes those of the objects that the store lacks, many at a time.
    pub async fn put_missing(&self, objects: Vec<(Key, Vec<Bytes>)>) -> Result<(), StoreError> {
        let writes = stream::iter(objects).map(|(key, parts)| async move {
            if self.has(key).await? { Ok(()) } else { self.put(key, parts).await }
        });
        writes.buffer_unordered(REQUESTS_AT_ONCE).try_collect().await
    }

    /// Writes an object unless an undamaged one exists, for objects whose content may differ
    /// between writers. Returns whether the stored object is this one.
    pub async fn put_new(&self, key: Key, parts: Vec<Bytes>) -> Result<bool, StoreError> {
        let name = object_name(key);
        let payload = sealed(&name, parts.clone());
        if payload.content_length() <= LARGEST_SINGLE_REQUEST {
            self.meter.count(0, payload.content_length());
            let path = Path::from(&*name);
            if self.objects.put_opts(&path, payload, PutMode::Create.into()).await.is_ok() {
                return Ok(true);
            }
        }
        // It is taken, or too large for a conditional write, or the store has none.
        self.cache.iter().for_each(|cache| cache.forget(key));
        match self.find(key).await? {
            Some(standing) => Ok(standing == parts),
            None => self.put(key, parts).await.map(|()| true),
        }
    }

    pub(super) async fn write(
        &self,
        backend: &dyn ObjectStore,
        name: &str,
        payload: PutPayload,
    ) -> Result<(), StoreError> {
        self.meter.count(0, payload.content_length());
        match backend.put(&name.into(), payload).await.map_err(|error| self.explain(name, &error)) {
            Err(StoreError::Missing(_)) => {
                Err(StoreError::Unusable(format!("the store {} does not exist", self.url)))
            }
            other => other.map(drop),
        }
    }

    async fn put_in_pieces(&self, name: &str, payload: &PutPayload) -> Result<(), StoreError> {
        let explain = |error| match self.explain(name, &error) {
            // The server has dropped the upload, and another may get through.
            StoreError::Missing(_) => StoreError::Unavailable(format!(
                "the store {} lost an unfinished upload of {name}",
                self.url
            )),
            other => other,
        };
        self.meter.count(0, 0);
        let mut upload = self.objects.put_multipart(&name.into()).await.map_err(explain)?;
        let sent = self.send(&mut *upload, payload).await;
        if sent.is_err() {
            // The first failure is the one to report.
            let _ = upload.abort().await;
        }
        sent.map_err(explain)
    }

    async fn send(
        &self,
        upload: &mut dyn MultipartUpload,
        payload: &PutPayload,
    ) -> object_store::Result<()> {
        let requests = pieces(payload).into_iter().map(|piece| {
            let size = piece.content_length();
            let request = upload.put_part(piece);
            async move {
                let _share = LINK.acquire_many(size as u32).await;
                self.meter.count(0, size);
                request.await
            }
        });
        let requests: Vec<_> = requests.collect();
        stream::iter(requests)
            .buffer_unordered(BYTES_IN_FLIGHT / PIECE_BYTES)
            .try_collect::<()>()
            .await?;
        self.meter.count(0, 0);
        upload.complete().await.map(drop)
    }
}

/// Equal pieces but for the last, as some servers demand. No byte is copied.
fn pieces(payload: &PutPayload) -> Vec<PutPayload> {
    let (mut pieces, mut piece, mut room) = (Vec::new(), Vec::new(), PIECE_BYTES);
    for mut bytes in payload.iter().cloned() {
        while !bytes.is_empty() {
            let taken = room.min(bytes.len());
            piece.push(bytes.split_to(taken));
            room -= taken;
            if room == 0 {
                pieces.push(piece.drain(..).collect());
                room = PIECE_BYTES;
            }
        }
    }
    pieces.extend((!piece.is_empty()).then(|| piece.into_iter().collect()));
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_are_equal_and_hold_every_byte_in_order() {
        let parts = [5, PIECE_BYTES * 2, 0, 7].map(|size| Bytes::from(vec![size as u8 + 1; size]));
        let payload: PutPayload = parts.iter().cloned().collect();
        let pieces = pieces(&payload);
        let sizes: Vec<usize> = pieces.iter().map(PutPayload::content_length).collect();
        assert_eq!(sizes, [PIECE_BYTES, PIECE_BYTES, 12]);
        assert!(pieces.into_iter().map(Bytes::from).collect::<Vec<_>>().concat() == parts.concat());
    }
}
