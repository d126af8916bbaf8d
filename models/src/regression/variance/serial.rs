//! The meat of errors that are correlated over time: Newey and West's, and Driscoll and Kraay's.

use ndarray::Array2;

use super::scores::Scores;
use crate::regression::factor::{Factor, select};
use crate::regression::kernels::dot;

/// Rows grouped into *cells*, one for each series and date, which are numbered in that order.
pub(super) struct SerialCorrelation {
    cells: Factor,
    /// Each cell's series, and its date's rank among the sample's.
    places: Vec<(u32, u32)>,
    lags: usize,
    pub dates: usize,
    pub is_evenly_spaced: bool,
}

impl SerialCorrelation {
    /// `rows` are the input rows in the fit's order.
    pub(super) fn new(
        units: Option<&Factor>,
        dates: &[i32],
        lags: Option<usize>,
        rows: &[u32],
    ) -> Self {
        let dates = select(dates, rows);
        let first = dates.iter().copied().min().unwrap_or(0);
        let since_first = dates.into_iter().map(|date| date.abs_diff(first)).collect::<Vec<_>>();
        let mut distinct = since_first.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let rank = |date: u32| distinct.partition_point(|&other| other < date) as u32;
        let ranks = Factor::from_codes(since_first.into_iter().map(rank).collect());
        let units =
            units.map_or_else(|| Factor::from_codes(vec![0; rows.len()]), |all| all.select(rows));
        let cells = units.cross(&ranks);
        let mut places = vec![(0, 0); cells.levels()];
        for (row, &cell) in cells.codes().iter().enumerate() {
            places[cell as usize] = (units.codes()[row], ranks.codes()[row]);
        }
        Self {
            cells,
            places,
            lags: lags.unwrap_or(distinct.len().isqrt().isqrt()),
            dates: distinct.len(),
            is_evenly_spaced: distinct
                .windows(3)
                .all(|next| next[1] - next[0] == next[2] - next[1]),
        }
    }

    /// Γ(0) + Σ (1 − l/(L + 1)) (Γ(l) + Γ(l)'), as H + H' with H = Σ s(t) (s(t)/2 + its past)'.
    pub(super) fn meat(&self, scores: &Scores) -> Array2<f64> {
        let cells = self.places.len();
        let sums = scores.sums(&self.cells, 0..cells);
        let mut half = Array2::zeros((scores.width(), scores.width()));
        let (mut smoothed, decay) = (vec![0.0; cells], 1.0 / (self.lags as f64 + 1.0));
        for (j, column) in sums.chunks_exact(cells).enumerate() {
            for (cell, &(series, date)) in self.places.iter().enumerate() {
                if cell % 1024 == 0 {
                    isard_stop::check();
                }
                let earlier = self.places[..cell].iter().zip(column).rev();
                let past = earlier.map_while(|(&(other, then), score)| {
                    let lag = date.wrapping_sub(then) as usize;
                    (other == series && lag <= self.lags)
                        .then_some((1.0 - lag as f64 * decay) * score)
                });
                smoothed[cell] = column[cell] / 2.0 + past.sum::<f64>();
            }
            for (i, other) in sums.chunks_exact(cells).enumerate() {
                half[[i, j]] = dot(other, &smoothed);
            }
        }
        &half + &half.t()
    }
}
