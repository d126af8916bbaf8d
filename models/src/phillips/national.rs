//! ζ, which turns today's national slack into its expected present value: equation (42).

use super::Discounting;
use super::fitting::{Error, Estimate};
use crate::summary::mean;

pub struct Zeta {
    pub estimate: Estimate,
    /// The dates that have both slack and its present value.
    pub rows: usize,
}

/// The least-squares slope, with a constant, of the present value of slack on slack.
///
/// Present values overlap, so the error is Newey and West's with as many lags as there are leads.
/// `dates` rise, and may have gaps.
pub fn zeta(dates: &[i32], slack: &[f64], discounting: Discounting) -> Result<Zeta, Error> {
    let (truncation, mut sums, mut start) =
        (discounting.truncation, vec![f64::NAN; slack.len()], 0);
    for run in dates.chunk_by(|&date, &next| date + 1 == next) {
        let run = start..start + run.len();
        discounting.sum(&slack[run.clone()], &mut sums[run.clone()]);
        start = run.end;
    }
    let rows: Vec<usize> = (0..sums.len()).filter(|&row| !sums[row].is_nan()).collect();
    if rows.len() < 3 {
        return Err(Error::ShortNationalSeries { rows: rows.len(), truncation });
    }
    if rows.iter().all(|&row| slack[row] == slack[rows[0]]) {
        return Err(Error::ConstantNationalSlack);
    }
    let [x, y] = [slack, &sums].map(|series| {
        let values: Vec<f64> = rows.iter().map(|&row| series[row]).collect();
        ndarray::aview1(&values).to_owned() - mean(&values)
    });
    let variation = x.dot(&x);
    let slope = x.dot(&y) / variation;
    let scores = &x * (y - slope * &x);

    let mut meat = scores.dot(&scores);
    for (later, &row) in rows.iter().enumerate() {
        let lags = (0..later).rev().map(|at| (at, dates[row].abs_diff(dates[rows[at]]) as usize));
        for (earlier, lag) in lags.take_while(|&(_, lag)| lag <= truncation) {
            let weight = 1.0 - lag as f64 / (truncation + 1) as f64;
            meat += 2.0 * weight * scores[later] * scores[earlier];
        }
    }
    let estimate = Estimate { value: slope, std_error: meat.max(0.0).sqrt() / variation };
    Ok(Zeta { estimate, rows: rows.len() })
}
