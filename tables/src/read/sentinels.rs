//! Detects placeholders such as -999, which agencies write for a missing value.

/// As the Census Bureau's API has them.
const CENSUS: [f64; 6] = [
    -222_222_222.0,
    -333_333_333.0,
    -555_555_555.0,
    -666_666_666.0,
    -888_888_888.0,
    -999_999_999.0,
];
const NINES: [f64; 9] =
    [-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -99_999.0, -999_999.0, -9_999_999.0];

/// One of `numbers` that probably stands for no value: a code of the Census Bureau's, or nines far
/// below all the rest.
pub(super) fn suspect(numbers: &[f64]) -> Option<f64> {
    if !numbers.iter().fold(false, |any, &number| any | (number <= NINES[0])) {
        return None;
    }
    let (mut nines, mut least_other) = (None, 0.0_f64);
    for &number in numbers {
        if number >= least_other || number.is_nan() {
            continue;
        }
        if CENSUS.contains(&number) {
            return Some(number);
        }
        match NINES.contains(&number) {
            true => nines = Some(number),
            false => least_other = number,
        }
    }
    nines.filter(|nines| *nines < 3.0 * least_other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nines_are_suspect_only_far_from_the_other_values() {
        assert_eq!(suspect(&[51_000.0, -666_666_666.0]), Some(-666_666_666.0));
        assert_eq!(suspect(&[-2.0, -999.0, f64::NAN, 4.0]), Some(-999.0));
        assert_eq!(suspect(&[-999.0, -700.0, 4.0]), None);
    }
}
