//! One parsed column as bytes, for the [cache](super::cache).
//!
//! Most numbers in text files are codes, counts or short decimals. Those are kept, without any
//! loss, as multiples of a power of ten in one, two or four bytes each.

use bytes::Bytes;

use crate::Column;
use crate::multiples::{ROUNDER, are_multiples, extremes, scale};

// The first byte says how the rest is encoded.
const NUMBERS: u8 = 1;
const POSTCARD: u8 = 2;
/// The decimal places, the bytes of a cell and the least multiple follow, and then the cells. A cell
/// counts up from the least multiple, and one of all ones is missing.
const MULTIPLES: u8 = 3;

const MOST_PLACES: u8 = 6;

pub(super) fn encode(column: &Column) -> Bytes {
    let Some(numbers) = column.as_numbers().filter(|_| !column.is_logical()) else {
        return postcard::to_stdvec(&(POSTCARD, column)).expect("a column knows its length").into();
    };
    match Multiples::find(numbers) {
        Some((multiples, ..0xff)) => multiples.encode::<1>(numbers),
        Some((multiples, ..0xffff)) => multiples.encode::<2>(numbers),
        Some((multiples, _)) => multiples.encode::<4>(numbers),
        None => laid_out(&[NUMBERS], numbers, f64::to_le_bytes),
    }
}

pub(super) fn decode(bytes: &[u8]) -> Option<Column> {
    let numbers: Vec<f64> = match bytes {
        [NUMBERS, cells @ ..] => {
            cells.as_chunks().0.iter().map(|&cell| f64::from_le_bytes(cell)).collect()
        }
        &[MULTIPLES, places, size, ref rest @ ..] => {
            let (least, cells) = rest.split_first_chunk()?;
            let multiples = Multiples { places, least: f64::from_le_bytes(*least) };
            match size {
                1 => multiples.decode::<1>(cells),
                2 => multiples.decode::<2>(cells),
                _ => multiples.decode::<4>(cells),
            }
        }
        [POSTCARD, rest @ ..] => return postcard::from_bytes(rest).ok(),
        _ => return None,
    };
    Some(numbers.into())
}

/// Numbers that are whole multiples of 10^−`places`.
#[derive(Clone, Copy)]
struct Multiples {
    places: u8,
    least: f64,
}

impl Multiples {
    /// With the distance from the least multiple to the greatest, if four bytes can hold it.
    fn find(numbers: &[f64]) -> Option<(Self, u32)> {
        let mut places = 0;
        // Whatever is a multiple of one power of ten is one of the next, while it is small.
        for block in numbers.chunks(1024) {
            places = (places..=MOST_PLACES).find(|&places| are_multiples(block, places))?;
        }
        let [least, most] = extremes(numbers).map(|extreme| (extreme * scale(places)).round());
        let fits = least.abs() < 1e14 && (0.0..f64::from(u32::MAX)).contains(&(most - least));
        fits.then_some((Self { places, least }, (most - least) as u32))
    }

    fn encode<const SIZE: usize>(self, numbers: &[f64]) -> Bytes {
        let head = [&[MULTIPLES, self.places, SIZE as u8][..], &self.least.to_le_bytes()].concat();
        let (scale, shift) = (scale(self.places), ROUNDER - self.least);
        laid_out::<SIZE>(&head, numbers, |number| {
            let cell = if number.is_nan() { !0 } else { (number * scale + shift).to_bits() };
            std::array::from_fn(|byte| cell.to_le_bytes()[byte])
        })
    }

    fn decode<const SIZE: usize>(self, cells: &[u8]) -> Vec<f64> {
        let scale = scale(self.places);
        let number = |cell: &[u8; SIZE]| {
            let mut word = [0; 4];
            word[..SIZE].copy_from_slice(cell);
            let multiple = self.least + f64::from(u32::from_le_bytes(word));
            if *cell == [0xff; SIZE] { f64::NAN } else { multiple / scale }
        };
        cells.as_chunks().0.iter().map(number).collect()
    }
}

fn laid_out<const SIZE: usize>(
    head: &[u8],
    numbers: &[f64],
    cell_of: impl Fn(f64) -> [u8; SIZE],
) -> Bytes {
    let mut bytes = vec![0; head.len() + SIZE * numbers.len()];
    let (start, cells) = bytes.split_at_mut(head.len());
    start.copy_from_slice(head);
    cells.as_chunks_mut().0.iter_mut().zip(numbers).for_each(|(cell, &it)| *cell = cell_of(it));
    bytes.into()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn bits(column: &Column) -> Vec<Option<u64>> {
        let numbers = column.as_numbers().unwrap().iter();
        numbers.map(|number| (!number.is_nan()).then(|| number.to_bits())).collect()
    }

    #[test]
    fn codes_and_short_decimals_take_few_bytes() {
        let sorts = [(1990.0, 1.0, 1), (-3.0, 0.1, 1), (0.0, 257.0, 2), (0.0, 259.0, 4)];
        for (first, step, size) in sorts {
            let cell = |row: u8| format!("{:.1}", first + step * f64::from(row)).parse().unwrap();
            let numbers: Vec<f64> = (0..255).map(cell).chain([f64::NAN]).collect();
            assert_eq!(encode(&numbers.into()).len(), 11 + 256 * size);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_number_comes_back_to_the_bit(
            centre in prop::sample::select(vec![0_i64, -70_000, 99_999_999_999_999, 1 << 53]),
            spread in prop::sample::select(vec![0_i64, 254, 255, 65_534, 65_535, (1 << 32) - 2, (1 << 32) - 1]),
            places in 0..8,
            whole_rows in prop::sample::select(vec![0, 1500]),
            shares in prop::collection::vec(0.0..1.0, 0..9),
            odd in prop::option::of(prop::sample::select(vec![-0.0, f64::NAN, f64::INFINITY, 1e-300, 0.1 + 0.2])),
        ) {
            let decimal = |share: f64| {
                format!("{}e-{places}", centre + (share * spread as f64) as i64).parse::<f64>().unwrap()
            };
            let decimals = shares.into_iter().chain([0.0, 1.0]).map(decimal);
            let wholes = std::iter::repeat_n(decimal(0.0).trunc() + 0.0, whole_rows);
            let column = Column::from(wholes.chain(decimals).chain(odd).collect::<Vec<f64>>());
            prop_assert_eq!(bits(&decode(&encode(&column)).unwrap()), bits(&column));
        }
    }
}
