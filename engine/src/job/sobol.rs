//! The Sobol sequence, with the direction numbers of Joe and Kuo (2008).

const BITS: usize = 32;

/// For each dimension after the first: a primitive polynomial, and its initial direction numbers.
#[rustfmt::skip]
const POLYNOMIALS: [(u32, &[u32]); 20] = [
    (3, &[1]), (7, &[1, 3]), (11, &[1, 3, 1]), (13, &[1, 1, 1]), (19, &[1, 1, 3, 3]),
    (25, &[1, 3, 5, 13]), (37, &[1, 1, 5, 5, 17]), (41, &[1, 1, 5, 5, 5]), (47, &[1, 1, 7, 11, 19]),
    (55, &[1, 1, 5, 1, 1]), (59, &[1, 1, 1, 3, 11]), (61, &[1, 3, 5, 5, 31]),
    (67, &[1, 3, 3, 9, 7, 49]), (91, &[1, 1, 1, 15, 21, 21]), (97, &[1, 3, 1, 13, 27, 49]),
    (103, &[1, 1, 1, 15, 7, 5]), (109, &[1, 3, 1, 15, 13, 25]), (115, &[1, 1, 5, 5, 19, 61]),
    (131, &[1, 3, 7, 11, 23, 15, 103]), (137, &[1, 3, 7, 13, 13, 15, 69]),
];

pub(super) const DIMENSIONS: usize = 1 + POLYNOMIALS.len();

/// One coordinate of the sequence.
#[derive(Clone)]
pub(super) struct Sobol([u32; BITS]);

impl Sobol {
    pub(super) fn dimension(dimension: usize) -> Option<Self> {
        let mut numbers = [1_u32; BITS];
        if dimension > 0 {
            let &(polynomial, initial) = POLYNOMIALS.get(dimension - 1)?;
            let degree = initial.len();
            numbers[..degree].copy_from_slice(initial);
            for bit in degree..BITS {
                let terms = (1..=degree).filter(|lag| polynomial >> (degree - lag) & 1 == 1);
                numbers[bit] =
                    terms.fold(numbers[bit - degree], |sum, lag| sum ^ numbers[bit - lag] << lag);
            }
        }
        Some(Self(std::array::from_fn(|bit| numbers[bit] << (BITS - 1 - bit))))
    }

    /// Point `index`, in [0, 1). Gray-code order lets any point be found without the earlier ones.
    pub(super) fn at(&self, index: u64) -> f64 {
        let gray = index ^ index >> 1;
        let used = (0..BITS).filter(|bit| gray >> bit & 1 == 1);
        f64::from(used.fold(0, |sum, bit| sum ^ self.0[bit])) / (1_u64 << BITS) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn point_1000_is_scipys() {
        let scaled = [0, 1, 2, 7, 20]
            .map(|dimension| Sobol::dimension(dimension).unwrap().at(1000) * 1024.0);
        assert_eq!(scaled, [225.0, 99.0, 531.0, 921.0, 535.0]);
    }

    #[test]
    fn a_power_of_two_points_fill_every_stratum_once() {
        for dimension in 0..DIMENSIONS {
            let sobol = Sobol::dimension(dimension).unwrap();
            let mut strata: Vec<u64> =
                (0..512).map(|index| (sobol.at(index) * 512.0) as u64).collect();
            strata.sort_unstable();
            assert!(strata.into_iter().eq(0..512));
        }
    }
}
