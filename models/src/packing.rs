//! Draws in less than half the bytes of an `f64`, for the store.
//!
//! A draw is rounded to 22 significant bits, which moves it by at most 2.4e-7 of its size and keeps
//! its sign. Draws that lie close together far from zero are first centred, so that their spread
//! keeps its digits too. Those beyond the range of an `f32` are kept whole.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// An `f32` less the last two bits of its fraction. Four fill 15 bytes.
const BITS: usize = 30;
const BLOCK: usize = 4 * BITS / 8;

// The byte that leads each quantity's draws.
const ROUNDED: u8 = 0;
/// The centre follows, as an `f64`.
const CENTRED: u8 = 1;
const WHOLE: u8 = 2;

/// The same number of draws of each of several quantities.
#[derive(Clone, Serialize, Deserialize)]
pub struct PackedDraws {
    count: usize,
    bytes: Bytes,
}

impl PackedDraws {
    /// `draws` holds `count` for one quantity after another. They are finite or NaN.
    pub fn new(draws: &[f64], count: usize) -> Self {
        let mut bytes = Vec::with_capacity(draws.len() / count * (9 + count.div_ceil(4) * BLOCK));
        draws.chunks_exact(count).for_each(|draws| pack(draws, &mut bytes));
        Self { count, bytes: Bytes(bytes) }
    }

    /// The number of draws of each quantity.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Adds each quantity's draws to the first [`Self::count`] sums of its row. The rows of `sums`
    /// start at `starts`.
    pub fn add_to(&self, sums: &mut [f64], starts: &[usize]) {
        let mut rest = &self.bytes.0[..];
        let mut take = |length: usize| rest.split_off(..length).expect("the draws are whole");
        let number = |bytes: &[u8]| f64::from_le_bytes(bytes.try_into().expect("there are eight"));
        for &start in starts {
            let sums = &mut sums[start..start + self.count];
            let centre = match take(1)[0] {
                ROUNDED => 0.0,
                CENTRED => number(take(8)),
                _ => {
                    sums.iter_mut().for_each(|sum| *sum += number(take(8)));
                    continue;
                }
            };
            let blocks = take(self.count.div_ceil(4) * BLOCK).as_chunks::<BLOCK>().0;
            let (full, last) = sums.as_chunks_mut::<4>();
            full.iter_mut().zip(blocks).for_each(|(sums, block)| add_block(sums, block, centre));
            add_block(last, &blocks[blocks.len() - 1], centre);
        }
    }
}

#[inline(always)]
fn add_block(sums: &mut [f64], block: &[u8; BLOCK], centre: f64) {
    let mut word = [0; 16];
    word[..BLOCK].copy_from_slice(block);
    let word = u128::from_le_bytes(word);
    for (offset, sum) in sums.iter_mut().enumerate() {
        let bits = ((word >> (offset * BITS)) as u32) << (32 - BITS);
        *sum += centre + f64::from(f32::from_bits(bits));
    }
}

fn pack(draws: &[f64], bytes: &mut Vec<u8>) {
    let [low, high] = extremes(draws, |draw| draw);
    let is_narrow = high - low < low.abs().min(high.abs()) && low <= high;
    let centre = if is_narrow { low.midpoint(high) } else { 0.0 };
    // Zero is exact, so it counts as a size that is in range.
    let [least, most] =
        extremes(draws, |draw| if draw == centre { 1.0 } else { (draw - centre).abs() });
    if least < f64::from(f32::MIN_POSITIVE) || most > f64::from(f32::MAX) / 2.0 {
        bytes.push(WHOLE);
        return bytes.extend(draws.iter().flat_map(|draw| draw.to_le_bytes()));
    }
    bytes.push(if is_narrow { CENTRED } else { ROUNDED });
    bytes.extend(centre.to_le_bytes().into_iter().filter(|_| is_narrow));
    let mut push = |draws: [f64; 4]| {
        let mut word = 0;
        for (offset, draw) in draws.into_iter().enumerate() {
            // Rounding the `f64` first leaves nothing for the cast to round again.
            const DROPPED: u32 = 52 - (BITS as u32 - 9);
            let bits =
                (draw - centre).to_bits().wrapping_add(1 << (DROPPED - 1)) >> DROPPED << DROPPED;
            let short = (f64::from_bits(bits) as f32).to_bits() >> (32 - BITS);
            word |= u128::from(short) << (offset * BITS);
        }
        bytes.extend_from_slice(&word.to_le_bytes()[..BLOCK]);
    };
    let (full, last) = draws.as_chunks::<4>();
    full.iter().for_each(|&draws| push(draws));
    if !last.is_empty() {
        push(std::array::from_fn(|offset| last.get(offset).copied().unwrap_or(centre)));
    }
}

/// The least and the greatest value that is not NaN. Four of each run side by side, to vectorise.
fn extremes(draws: &[f64], value: impl Fn(f64) -> f64) -> [f64; 2] {
    let (mut least, mut most) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
    let mut take = |draws: &[f64]| {
        for ((least, most), &draw) in least.iter_mut().zip(&mut most).zip(draws) {
            let value = value(draw);
            *least = if value < *least { value } else { *least };
            *most = if value > *most { value } else { *most };
        }
    };
    let (full, last) = draws.as_chunks::<4>();
    full.iter().for_each(|draws| take(draws));
    take(last);
    [
        least.into_iter().fold(f64::INFINITY, f64::min),
        most.into_iter().fold(f64::NEG_INFINITY, f64::max),
    ]
}

/// Serde would copy a plain `Vec<u8>` one byte at a time.
#[derive(Clone)]
pub(crate) struct Bytes(pub Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl de::Visitor<'_> for Visitor {
            type Value = Bytes;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("bytes")
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Bytes, E> {
                Ok(Bytes(bytes.to_vec()))
            }
        }
        deserializer.deserialize_bytes(Visitor)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{Replicate, Seed};

    fn restored(draws: &[f64], count: usize) -> Vec<f64> {
        let mut sums = vec![0.0; draws.len()];
        PackedDraws::new(draws, count)
            .add_to(&mut sums, &Vec::from_iter((0..draws.len()).step_by(count)));
        sums
    }

    #[test]
    fn a_draw_keeps_six_digits_of_its_size_and_of_the_spread() {
        let mut stream = Seed::new(1).stream(Replicate(0));
        let sorts =
            [(0.0, 1.0), (2.0, 1.0), (-1e9, 1e-3), (0.0, 1e-200), (1e300, 1e300), (0.1, 0.0)];
        for count in [1, 2, 3, 4, 7, 1000] {
            let each = sorts.iter().flat_map(|&sort| std::iter::repeat_n(sort, count));
            let draws: Vec<f64> = each
                .clone()
                .map(|(mean, spread)| mean + spread * stream.random_range(-1.0..1.0))
                .collect();
            for ((found, draw), (_, spread)) in restored(&draws, count).iter().zip(&draws).zip(each)
            {
                assert!(
                    (found - draw).abs() <= 2.4e-7 * draw.abs().min(4.0 * spread),
                    "{found} for {draw}"
                );
            }
        }
    }

    #[test]
    fn zeros_and_failures_survive() {
        let draws = [0.0, f64::NAN, -2.5, 7.0, 7.5, -f64::NAN, f64::NAN, f64::NAN, f64::NAN];
        assert_eq!(format!("{:?}", restored(&draws, 3)), format!("{draws:?}"));
    }

    #[test]
    fn they_take_less_than_half_the_bytes() {
        let draws: Vec<f64> = (0..2000).map(|number| f64::from(number).sin() + 9.0).collect();
        assert!(PackedDraws::new(&draws, 200).bytes.0.len() < 4 * draws.len());
    }
}
