//! Long columns stored as one run of little-endian bytes, for `#[serde(with)]`. That is several
//! times as fast as element by element.

use std::fmt;

use serde::{Deserializer, Serializer, de};

pub(crate) mod numbers {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(numbers: &[f64], to: S) -> Result<S::Ok, S::Error> {
        let words: Vec<[u8; 8]> = numbers.iter().map(|number| number.to_le_bytes()).collect();
        to.serialize_bytes(words.as_flattened())
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
        from.deserialize_bytes(Unpack(|bytes| unpack(bytes, f64::from_le_bytes)))
    }
}

/// Two bytes each if all fit, and otherwise four. A last byte says which.
pub(super) mod codes {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(codes: &[u32], to: S) -> Result<S::Ok, S::Error> {
        match codes.iter().fold(0, |bits, code| bits | code) {
            0..=0xffff => to.serialize_bytes(&pack(codes, |code| (code as u16).to_le_bytes())),
            _ => to.serialize_bytes(&pack(codes, u32::to_le_bytes)),
        }
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<u32>, D::Error> {
        from.deserialize_bytes(Unpack(|bytes| match bytes.split_last()? {
            (2, bytes) => unpack(bytes, |word| u16::from_le_bytes(word).into()),
            (4, bytes) => unpack(bytes, u32::from_le_bytes),
            _ => None,
        }))
    }

    fn pack<const SIZE: usize>(codes: &[u32], word: impl Fn(u32) -> [u8; SIZE]) -> Vec<u8> {
        let mut bytes = vec![SIZE as u8; codes.len() * SIZE + 1];
        for (place, &code) in bytes.as_chunks_mut().0.iter_mut().zip(codes) {
            *place = word(code);
        }
        bytes
    }
}

fn unpack<const SIZE: usize, T>(bytes: &[u8], value: impl Fn([u8; SIZE]) -> T) -> Option<Vec<T>> {
    let (words, rest) = bytes.as_chunks();
    rest.is_empty().then(|| words.iter().copied().map(value).collect())
}

struct Unpack<T>(fn(&[u8]) -> Option<Vec<T>>);

impl<T> de::Visitor<'_> for Unpack<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a packed column")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Vec<T>, E> {
        self.0(bytes).ok_or_else(|| E::invalid_length(bytes.len(), &self))
    }
}
