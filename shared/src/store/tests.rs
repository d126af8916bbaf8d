use super::*;

fn parts() -> Vec<Bytes> {
    vec![Bytes::from("first"), Bytes::new(), Bytes::from("and the third")]
}

async fn folder_with_object() -> (tempfile::TempDir, Store, Key) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path().to_str().unwrap()).await.unwrap();
    let key = Key::of(b"task");
    store.put(key, parts()).await.unwrap();
    (folder, store, key)
}

#[tokio::test]
async fn parts_come_back_whole_and_singly() {
    let (_folder, store, key) = folder_with_object().await;
    assert_eq!(store.get(key).await.unwrap(), parts());
    for (number, part) in parts().iter().enumerate() {
        assert_eq!(store.get_part(key, number).await.unwrap().unwrap(), part);
    }
    assert_eq!(store.get_part(key, 3).await, Ok(None));
    assert_eq!(store.list().await.unwrap()[0].key, key);
    store.remove(key).await.unwrap();
    assert_eq!(store.find(key).await, Ok(None));
}

#[tokio::test]
async fn every_truncation_and_every_changed_byte_is_noticed() {
    let (folder, store, key) = folder_with_object().await;
    let path = folder.path().join(object_name(key));
    let whole = std::fs::read(&path).unwrap();
    for position in 0..whole.len() {
        let mut changed = whole.clone();
        changed[position] ^= 0x41;
        for bytes in [&changed[..], &whole[..position]] {
            std::fs::write(&path, bytes).unwrap();
            assert!(matches!(store.get(key).await, Err(StoreError::Damaged(_))), "{position}");
            for (number, part) in parts().iter().enumerate() {
                // A reader that finds the damage removes the object.
                std::fs::write(&path, bytes).unwrap();
                match store.get_part(key, number).await {
                    Ok(read) => assert_eq!(read.unwrap(), part),
                    Err(error) => assert!(matches!(error, StoreError::Damaged(_)), "{error}"),
                }
            }
        }
    }
}

#[tokio::test]
async fn an_object_under_another_name_is_damaged() {
    let (folder, store, key) = folder_with_object().await;
    let other = Key::of(b"other task");
    store.put(other, Vec::new()).await.unwrap();
    let path = |key| folder.path().join(object_name(key));
    std::fs::copy(path(key), path(other)).unwrap();
    assert!(matches!(store.get(other).await, Err(StoreError::Damaged(_))));
}

#[tokio::test]
async fn a_store_of_a_later_format_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(MARKER), r#"{"format": 2}"#).unwrap();
    let error = Store::open(folder.path().to_str().unwrap()).await.unwrap_err();
    assert!(error.to_string().contains("Upgrade isard"), "{error}");
}

#[tokio::test]
async fn creating_a_record_replaces_only_a_damaged_one() {
    let (folder, store, _) = folder_with_object().await;
    store.create_record("name", &1).await.unwrap();
    store.create_record("name", &2).await.unwrap();
    assert_eq!(store.get_record::<i32>("name").await, Ok(Some(1)));
    std::fs::write(folder.path().join(versioned("name")), "torn").unwrap();
    store.create_record("name", &3).await.unwrap();
    assert_eq!(store.get_record::<i32>("name").await, Ok(Some(3)));
}

fn bucket() -> Store {
    Store::remote("bucket", Arc::new(object_store::memory::InMemory::new()))
}

/// The requests that `work` makes.
async fn requests(store: &Store, work: impl AsyncFnOnce(&Store)) -> u64 {
    let store = store.metered(Arc::default());
    work(&store).await;
    store.meter().traffic().requests
}

#[tokio::test]
async fn neighbouring_parts_are_one_request_once_their_places_are_known() {
    let (writer, key) = (bucket(), Key::of(b"draws"));
    let parts: Vec<Bytes> = (0..50).map(|number| vec![number; 40_000].into()).collect();
    writer.put(key, parts.clone()).await.unwrap();
    let reader = writer.cached(1 << 20);
    for (numbers, budget, got, expected) in
        [(3..9, u64::MAX, 3..9, 2), (40..60, u64::MAX, 40..50, 1), (10..20, 100_000, 10..12, 1)]
    {
        let read = async |store: &Store| {
            assert!(store.get_parts(key, numbers, budget).await.unwrap() == parts[got]);
        };
        assert_eq!(requests(&reader, read).await, expected);
    }
}

#[tokio::test]
async fn a_large_object_goes_up_in_pieces_and_comes_back_whole() {
    let (store, key) = (bucket(), Key::of(b"slice"));
    let parts = vec![Bytes::from(vec![7; 20 << 20]), "end".into()];
    let sent = requests(&store, async |store| store.put(key, parts.clone()).await.unwrap()).await;
    assert_eq!(sent, 1 + 3 + 1);
    assert!(store.get(key).await.unwrap() == parts);
}

#[tokio::test]
async fn damage_is_found_by_reading_and_then_the_object_no_longer_exists() {
    let (folder, store, key) = folder_with_object().await;
    std::fs::write(folder.path().join(object_name(key)), "torn").unwrap();
    assert_eq!(store.has(key).await, Ok(true));
    assert_eq!(store.verifying().has(key).await, Ok(false));
    assert_eq!(store.has(key).await, Ok(false));
}

#[tokio::test]
async fn of_two_new_objects_the_first_stands_unless_it_is_damaged() {
    let (folder, store, key) = folder_with_object().await;
    assert_eq!(store.put_new(key, vec!["second".into()]).await, Ok(false));
    assert_eq!(store.get(key).await.unwrap(), parts());
    std::fs::write(folder.path().join(object_name(key)), "torn").unwrap();
    assert_eq!(store.put_new(key, vec!["third".into()]).await, Ok(true));
    assert_eq!(store.get(key).await.unwrap(), ["third"]);
}
