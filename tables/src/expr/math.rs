//! Arithmetic on whole columns of numbers.

#[derive(Clone, Copy)]
pub(super) enum Math {
    Scalar,
    /// The caller's functions, each of which replaces every value of a slice.
    Vector {
        exp: fn(&mut [f64]),
        ln: fn(&mut [f64]),
    },
}

impl Math {
    pub(super) fn exp(self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::Scalar => map(values, f64::exp),
            Self::Vector { exp, .. } => changed(values.to_vec(), exp),
        }
    }

    pub(super) fn ln(self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::Scalar => map(values, f64::ln),
            Self::Vector { ln, .. } => changed(values.to_vec(), ln),
        }
    }

    pub(super) fn power(self, bases: &[f64], exponents: &[f64]) -> Vec<f64> {
        let positive = || bases.iter().fold(true, |all, &base| all & (base > 0.0));
        match self {
            // Constants and squares stay exact, as `miles > 10 ^ 3` needs.
            Self::Vector { exp, .. } if bases.len() > 1 && exponents != [2.0] && positive() => {
                changed(zip_with(&self.ln(bases), exponents, |log, power| log * power), exp)
            }
            _ => zip_with(bases, exponents, power),
        }
    }
}

pub(super) fn map(values: &[f64], apply: impl Fn(f64) -> f64) -> Vec<f64> {
    values.iter().map(|&value| apply(value)).collect()
}

/// A column of one cell stands for that cell in every row.
pub(super) fn cell(numbers: &[f64], row: usize) -> f64 {
    numbers[row.min(numbers.len() - 1)]
}

/// Combines two columns, of which one with a single cell stands for that cell in every row.
pub(super) fn zip_with(a: &[f64], b: &[f64], combine: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    match (a, b) {
        (_, &[b]) => a.iter().map(|&a| combine(a, b)).collect(),
        (&[a], _) => b.iter().map(|&b| combine(a, b)).collect(),
        _ => a.iter().zip(b).map(|(&a, &b)| combine(a, b)).collect(),
    }
}

fn changed(mut values: Vec<f64>, change: fn(&mut [f64])) -> Vec<f64> {
    change(&mut values);
    values
}

/// Unlike `powf`, leaves a missing base or exponent missing.
fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        2.0 => base * base,
        _ if base.is_nan() || exponent.is_nan() => f64::NAN,
        _ => base.powf(exponent),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_powers_agree_with_scalar_ones_whatever_the_signs() {
        let vector = Math::Vector {
            exp: |values| values.iter_mut().for_each(|value| *value = value.exp()),
            ln: |values| values.iter_mut().for_each(|value| *value = value.ln()),
        };
        for bases in [[0.5, 7.0], [-2.0, 3.0], [0.0, 1.0], [f64::NAN, 1.0]] {
            for exponents in [&[3.0][..], &[0.0], &[f64::NAN], &[1.0, 0.33]] {
                let exact = Math::Scalar.power(&bases, exponents);
                for (ours, exact) in vector.power(&bases, exponents).into_iter().zip(exact) {
                    let close = (ours - exact).abs() <= 1e-15 * exact.abs();
                    assert!(close || ours.is_nan() && exact.is_nan(), "{bases:?} {exponents:?}");
                }
            }
        }
        assert_eq!(vector.power(&[10.0], &[3.0]), [1000.0]);
    }
}
