//! Quick tests of whether a column holds whole numbers or short decimals, in which range.

/// Adding this to a smaller number rounds it to a whole one, which is then in the sum's low bits.
/// Unlike a cast, that vectorises on every CPU.
pub(crate) const ROUNDER: f64 = (3_u64 << 51) as f64;

/// 10 to the power of `places`.
pub(crate) fn scale(places: u8) -> f64 {
    10_u32.saturating_pow(places.into()).into()
}

/// Whether dividing a whole number gives back each number, to the bit, or it is missing.
pub(crate) fn are_multiples(numbers: &[f64], places: u8) -> bool {
    let scale = scale(places);
    let difference = |&number: &f64| {
        let whole = number * scale + ROUNDER - ROUNDER;
        let restored = if places == 0 { whole } else { whole / scale };
        if number.is_nan() { 0 } else { restored.to_bits() ^ number.to_bits() }
    };
    numbers.iter().map(difference).fold(0, |all, bits| all | bits) == 0
}

/// The least and the greatest number that is not missing. Four of each run side by side, to vectorise.
pub(crate) fn extremes(numbers: &[f64]) -> [f64; 2] {
    let (mut lows, mut highs) = ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4]);
    let mut widen = |numbers: &[f64]| {
        for ((low, high), &number) in lows.iter_mut().zip(&mut highs).zip(numbers) {
            *low = if number < *low { number } else { *low };
            *high = if number > *high { number } else { *high };
        }
    };
    let (fours, rest) = numbers.as_chunks::<4>();
    fours.iter().for_each(|four| widen(four));
    widen(rest);
    [lows.into_iter().fold(lows[0], f64::min), highs.into_iter().fold(highs[0], f64::max)]
}
