//! The lag matrices of a VAR, and the recursions that they define.

use ndarray::{Array2, Array3, ArrayView1, ArrayView2, Axis, s};

use crate::linalg::{self, product};

/// A VAR in reduced form. Intercepts and trends are part of the innovations that callers pass in.
#[derive(Clone, Debug, PartialEq)]
pub struct Var {
    /// G(1) to G(p), each by equation and lagged series.
    slopes: Vec<Array2<f64>>,
}

impl Var {
    /// `slopes` holds G(1) to G(p): one or more square matrices of one size.
    pub fn new(slopes: Vec<Array2<f64>>) -> Self {
        let series = slopes.first().expect("a VAR has a lag").nrows();
        assert!(slopes.iter().all(|slopes| slopes.dim() == (series, series)));
        Self { slopes }
    }

    /// Solves `present · x(t) = Σ slopes(j) x(t−j) + u(t)` for x(t). Also returns the inverse of
    /// `present`, which turns u into the innovation.
    pub fn from_structural(
        present: ArrayView2<f64>,
        slopes: &[Array2<f64>],
    ) -> Result<(Self, Array2<f64>), linalg::Error> {
        let inverse = linalg::inverse(present)?;
        let slopes = slopes.iter().map(|slopes| product(inverse.view(), slopes.view())).collect();
        Ok((Self::new(slopes), inverse))
    }

    pub fn series(&self) -> usize {
        self.slopes[0].nrows()
    }

    pub fn lags(&self) -> usize {
        self.slopes.len()
    }

    /// The same system with each series divided by its scale. Eigenvalues stay, but are computed
    /// with more digits once the series are of one size.
    pub fn rescaled(mut self, scales: ArrayView1<f64>) -> Self {
        for slopes in &mut self.slopes {
            for ((equation, series), slope) in slopes.indexed_iter_mut() {
                *slope *= scales[series] / scales[equation];
            }
        }
        self
    }

    /// The slopes of the VAR of order 1 that x(t), …, x(t−p+1) follow together.
    pub fn companion(&self) -> Array2<f64> {
        let (series, states) = (self.series(), self.series() * self.lags());
        let mut companion = Array2::zeros((states, states));
        companion.slice_mut(s![series.., ..]).diag_mut().fill(1.0);
        for (first, slopes) in (0..).step_by(series).zip(&self.slopes) {
            companion.slice_mut(s![..series, first..first + series]).assign(slopes);
        }
        companion
    }

    /// The largest modulus among the companion's eigenvalues. The VAR is stable if it is below 1.
    pub fn spectral_radius(&self) -> Result<f64, linalg::Error> {
        linalg::spectral_radius(self.companion().view())
    }

    /// Φ(h) · `impact` for h from 0 to `horizon`, by horizon, series and shock. Each column of
    /// `impact` is what one shock does to the series at once.
    pub fn responses(&self, impact: ArrayView2<f64>, horizon: usize) -> Array3<f64> {
        propagate(self.slopes.iter().map(|matrix| matrix.view()).collect(), impact, horizon)
    }

    /// Φ(0) to Φ(`horizon`), where x(t) = Σ Φ(h) e(t−h).
    pub fn moving_averages(&self, horizon: usize) -> Array3<f64> {
        self.responses(Array2::eye(self.series()).view(), horizon)
    }

    /// Φ(h)' · `combinations`, by horizon, innovation and combination: how much each innovation
    /// moves a few combinations of the series, without forming all of Φ.
    pub fn exposures(&self, combinations: ArrayView2<f64>, horizon: usize) -> Array3<f64> {
        propagate(self.slopes.iter().map(|matrix| matrix.t()).collect(), combinations, horizon)
    }

    /// The dates that follow `history`, one for each row of `innovations`. With the intercepts for
    /// innovations, that is the forecast. Dates before `history` count as zero.
    pub fn simulate(&self, history: ArrayView2<f64>, innovations: ArrayView2<f64>) -> Array2<f64> {
        let known = history.nrows().min(self.lags());
        let recent = history.slice(s![history.nrows() - known.., ..]);
        let mut path = ndarray::concatenate![Axis(0), recent, innovations];
        for date in known..path.nrows() {
            isard_stop::check();
            for (slopes, earlier) in self.slopes.iter().zip((0..date).rev()) {
                let effect = slopes.dot(&path.row(earlier));
                path.row_mut(date).scaled_add(1.0, &effect);
            }
        }
        path.slice(s![known.., ..]).as_standard_layout().into_owned()
    }

    /// The innovations from which [`Self::simulate`] rebuilds `data` after its first p dates.
    pub fn innovations(&self, data: ArrayView2<f64>) -> Array2<f64> {
        let (lags, dates) = (self.lags(), data.nrows());
        let mut innovations = data.slice(s![lags.., ..]).to_owned();
        for (lag, slopes) in (1..).zip(&self.slopes) {
            innovations -= &product(data.slice(s![lags - lag..dates - lag, ..]), slopes.t());
        }
        innovations
    }
}

fn propagate(slopes: Vec<ArrayView2<f64>>, first: ArrayView2<f64>, horizon: usize) -> Array3<f64> {
    let mut paths = Array3::zeros((horizon + 1, first.nrows(), first.ncols()));
    paths.index_axis_mut(Axis(0), 0).assign(&first);
    for step in 1..=horizon {
        isard_stop::check();
        for (&slopes, earlier) in slopes.iter().zip((0..step).rev()) {
            let effect = product(slopes, paths.index_axis(Axis(0), earlier));
            paths.index_axis_mut(Axis(0), step).scaled_add(1.0, &effect);
        }
    }
    paths
}
