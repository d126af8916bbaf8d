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
