//! Tests of whether an equation's short-run coefficients stay the same over the sample.
//!
//! No statistic depends on the basis of the regressors, so take an orthonormal one, q(t). For the
//! dates before a break let G = Σ q q', M = Σ e² q q' and S = Σ q e, and let T be M at the end.
//! The robust Wald statistic for the break is then S' N⁻¹ S, with N = M − G M − M G + G T G.
//! From one date to the next N changes by rank two, and neither half is ever fitted.
//!
//! A unit's equations share q, and take one SIMD lane each. The last lane has e = 1, which makes
//! its N = G − G²: S' N⁻¹ S is then the sum of squares that the break explains.

use ndarray::Array2;

use crate::simd::{LANES, Lanes, each_part};
use crate::vecm_gvar::error::UnitError;
use crate::vecm_gvar::lanes::factorise;
use crate::vecm_gvar::least_squares::Regression;
use crate::vecm_gvar::sample::{Sample, add_scaled};
use crate::vecm_gvar::unit::{Unit, UnitFit};

pub const STABILITY_TESTS: [&str; 10] = [
    "pk_sup",
    "pk_msq",
    "nyblom",
    "robust_nyblom",
    "qlr",
    "mw",
    "apw",
    "robust_qlr",
    "robust_mw",
    "robust_apw",
];

/// The lane in which e = 1.
const PLAIN: usize = LANES - 1;
/// N is of the order of 1, and singular if a pivot is below this.
const SMALLEST_PIVOT: f64 = 1e-13;

/// One equation's tests.
#[derive(Clone, Copy, Debug)]
pub struct Stability {
    /// In the order of [`STABILITY_TESTS`]. NaN where there are too few dates, or where the
    /// regressors are collinear on one side of some break.
    pub statistics: [f64; 10],
    /// The dates of the regression that precede the break at which the plain statistic peaks.
    pub dates_before_break: Option<usize>,
}

/// The tests of each of a unit's equations. Breaks keep the share `trim` of dates from either end.
pub fn stability(
    sample: &Sample,
    (unit, fit): (&Unit, &UnitFit),
    trim: f64,
) -> Result<Vec<Stability>, UnitError> {
    Ok(of_regression(&unit.regress(sample, fit.beta.view(), &unit.error_correction)?, trim))
}

pub(in crate::vecm_gvar) fn of_regression(regression: &Regression, trim: f64) -> Vec<Stability> {
    let basis = regression.basis().t().as_standard_layout().into_owned();
    let standardised = |outcome: usize| {
        let variance = regression.squares(outcome) / regression.degrees_of_freedom() as f64;
        regression.residuals(outcome).iter().map(|e| e / variance.sqrt()).collect()
    };
    let residuals: Vec<Vec<f64>> = (0..regression.outcomes).map(standardised).collect();
    residuals.chunks(PLAIN).flat_map(|residuals| in_lanes(&basis, residuals, trim)).collect()
}

/// `basis` runs over dates and regressors, and each of `residuals` has a variance of 1.
fn in_lanes(basis: &Array2<f64>, residuals: &[Vec<f64>], trim: f64) -> Vec<Stability> {
    let (dates, size) = basis.dim();
    let first = ((trim * dates as f64) as usize).max(size);
    let breaks = first..if dates > 2 * size && size > 0 { dates - first + 1 } else { 0 };
    let row = |date: usize| basis.row(date).to_slice().expect("the layout is standard");
    let errors = |date: usize| {
        Lanes(std::array::from_fn(|lane| residuals.get(lane).map_or(1.0, |errors| errors[date])))
    };

    let mut sweep = Sweep::new(size, (0..dates).map(|date| (row(date), errors(date))));
    let (mut whole, mut factor) = (sweep.total.clone(), sweep.total.clone());
    factorise(&mut whole, size, SMALLEST_PIVOT);
    let (mut scores, mut scratch) = (vec![Lanes::ZERO; size], vec![Lanes::ZERO; size]);
    let (mut nyblom, mut robust_nyblom) = (Lanes::ZERO, Lanes::ZERO);
    let (mut explained, mut robust) = (Vec::new(), Vec::new());
    for date in 0..dates {
        let errors = errors(date);
        for (score, &q) in scores.iter_mut().zip(row(date)) {
            *score += errors * q;
            nyblom += *score * *score;
        }
        robust_nyblom += quadratic_form::<false>(&whole, &scores, &mut scratch);
        if date + 1 < breaks.end {
            sweep.pass(row(date), errors * errors);
        }
        if breaks.contains(&(date + 1)) {
            factor.copy_from_slice(&sweep.variance);
            factorise(&mut factor, size, SMALLEST_PIVOT);
            robust.push(quadratic_form::<false>(&factor, &scores, &mut scratch));
            explained.push(quadratic_form::<true>(&factor, &scores, &mut scratch));
        }
    }

    let (count, squares) = (dates as f64, (dates - size) as f64);
    let of_lane = |(lane, residuals): (usize, &Vec<f64>)| {
        let (mut cusum, mut largest, mut cusum_squares) = (0.0, 0.0, 0.0);
        for residual in residuals {
            cusum += residual / count.sqrt();
            (largest, cusum_squares) =
                (f64::abs(cusum).max(largest), cusum_squares + cusum * cusum);
        }
        let wald = |gain: &Lanes| (squares - size as f64) * gain.0[lane] / (squares - gain.0[lane]);
        let plain: Vec<f64> = explained.iter().map(wald).collect();
        let [qlr, mw, apw] = over_breaks(&plain);
        let robust = over_breaks(&robust.iter().map(|wald| wald.0[lane]).collect::<Vec<_>>());
        let means = [cusum_squares, nyblom.0[lane], robust_nyblom.0[lane]].map(|sum| sum / count);
        Stability {
            statistics: [
                largest, means[0], means[1], means[2], qlr, mw, apw, robust[0], robust[1],
                robust[2],
            ],
            dates_before_break: plain.iter().position(|&wald| wald == qlr).map(|at| first + at),
        }
    };
    residuals.iter().enumerate().map(of_lane).collect()
}

/// The largest Wald statistic, the mean, and the log of the mean of exp(W / 2).
fn over_breaks(walds: &[f64]) -> [f64; 3] {
    let mean = walds.iter().sum::<f64>() / walds.len() as f64;
    if !mean.is_finite() {
        return [f64::NAN; 3];
    }
    let largest = walds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let shrunk: f64 = walds.iter().map(|wald| libm::exp((wald - largest) / 2.0)).sum();
    [largest, mean, largest / 2.0 + libm::log(shrunk / walds.len() as f64)]
}

/// The matrices of the dates that precede a break, by rows.
struct Sweep {
    /// T.
    total: Vec<Lanes>,
    /// G.
    gram: Vec<f64>,
    /// G T − M.
    mixed: Vec<Lanes>,
    /// The lower triangle of N.
    variance: Vec<Lanes>,
    /// T q − e² q, G q, and the vector v by which N grows: q v' + v q'.
    scratch: (Vec<Lanes>, Vec<f64>, Vec<Lanes>),
}

impl Sweep {
    fn new<'a>(size: usize, dates: impl Iterator<Item = (&'a [f64], Lanes)>) -> Self {
        let zeros = vec![Lanes::ZERO; size * size];
        let mut total = zeros.clone();
        for (q, errors) in dates {
            each_part!(|part| {
                let weight = part.load(&errors) * part.load(&errors);
                for (row, &left) in q.iter().enumerate() {
                    for (cell, &right) in total[row * size..][..size].iter_mut().zip(q) {
                        part.store(cell, weight.mul_add(part.splat(left * right), part.load(cell)));
                    }
                }
            });
        }
        let vector = vec![Lanes::ZERO; size];
        let scratch = (vector.clone(), vec![0.0; size], vector);
        Self { total, gram: vec![0.0; size * size], mixed: zeros.clone(), variance: zeros, scratch }
    }

    /// Moves the break past one date, whose squared residuals are `weights`.
    fn pass(&mut self, q: &[f64], weights: Lanes) {
        let Self { total, gram, mixed, variance, scratch: (rest, gram_q, growth) } = self;
        let (size, leverage) = (q.len(), q.iter().map(|q| q * q).sum::<f64>());
        gram_q.fill(0.0);
        for (row, &own) in gram.chunks_exact_mut(size).zip(q) {
            add_scaled(gram_q, own, row);
            add_scaled(row, own, q);
        }
        each_part!(|part| {
            let weight = part.load(&weights);
            let mut along_q = weight * (1.0 - leverage);
            for ((rest, row), &own) in rest.iter_mut().zip(total.chunks_exact(size)).zip(q) {
                let mut sum = weight * -own;
                for (cell, &q) in row.iter().zip(q) {
                    sum = part.load(cell).mul_add(part.splat(q), sum);
                }
                along_q = sum.mul_add(part.splat(own), along_q);
                part.store(rest, sum);
            }
            for (index, row) in mixed.chunks_exact_mut(size).enumerate() {
                let own = part.splat(q[index]);
                let mut sum = along_q * own * 0.5 - weight * gram_q[index];
                for ((cell, &q), rest) in row.iter_mut().zip(q).zip(&*rest) {
                    sum = part.load(cell).mul_add(part.splat(q), sum);
                    part.store(cell, own.mul_add(part.load(rest), part.load(cell)));
                }
                part.store(&mut growth[index], sum);
            }
            for (index, row) in variance.chunks_exact_mut(size).enumerate() {
                let (own_q, own_v) = (part.splat(q[index]), part.load(&growth[index]));
                for ((cell, &q), v) in row[..=index].iter_mut().zip(q).zip(&*growth) {
                    let half = own_q.mul_add(part.load(v), part.load(cell));
                    part.store(cell, own_v.mul_add(part.splat(q), half));
                }
            }
        });
    }
}

/// S' N⁻¹ S from the factor of N. With `SHARED`, every lane takes the N of the lane [`PLAIN`].
fn quadratic_form<const SHARED: bool>(
    factor: &[Lanes],
    scores: &[Lanes],
    solved: &mut [Lanes],
) -> Lanes {
    let (size, mut form) = (scores.len(), Lanes::ZERO);
    each_part!(|part| {
        let mut squares = part.splat(0.0);
        for (index, score) in scores.iter().enumerate() {
            let row = &factor[index * size..][..=index];
            let mut left = part.load(score);
            for (cell, known) in row.iter().zip(&solved[..index]) {
                let entry = if SHARED { part.splat(cell.0[PLAIN]) } else { part.load(cell) };
                left = left.sub_product(entry, part.load(known));
            }
            left = if SHARED { left * row[index].0[PLAIN] } else { left * part.load(&row[index]) };
            squares = left.mul_add(left, squares);
            part.store(&mut solved[index], left);
        }
        part.store(&mut form, squares);
    });
    form
}
