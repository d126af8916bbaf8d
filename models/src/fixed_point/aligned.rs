//! Zeroed buffers that start on a cache line, so that no vector load straddles two.

use std::ops::{Deref, DerefMut};

/// The numbers in a cache line, which is also the widest SIMD vector.
pub(crate) const LINE: usize = 8;

#[derive(Default)]
pub(crate) struct Aligned {
    storage: Vec<f64>,
    start: usize,
    length: usize,
}

impl Aligned {
    pub(crate) fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + LINE];
        let start = storage.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        Self { storage, start, length }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..][..self.length]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.length]
    }
}

/// Cuts a buffer into `N` parts of equal length.
#[inline(always)]
pub(crate) fn parts<const N: usize>(values: &[f64]) -> [&[f64]; N] {
    let length = values.len() / N;
    std::array::from_fn(|part| &values[part * length..][..length])
}

#[inline(always)]
pub(crate) fn parts_mut<const N: usize>(mut values: &mut [f64]) -> [&mut [f64]; N] {
    let length = values.len() / N;
    std::array::from_fn(|_| {
        let (part, rest) = std::mem::take(&mut values).split_at_mut(length);
        values = rest;
        part
    })
}
