//! The units' equations and the national VAR as one system: equation (5) of Choi and Chudik.

use ndarray::{Array1, Array2, Axis, s};

use super::fit::Fit;
use crate::linalg::product;
use crate::var::Var;

/// Its series are every variable of one unit after another, and then the national series.
pub(super) struct Stacked {
    pub var: Var,
    /// The effect of each national error on the series of the same date.
    pub loadings: Array2<f64>,
    /// The residuals of each series' own equation, by series and date.
    pub residuals: Array2<f64>,
}

impl Fit {
    /// `units` holds all of their neighbours.
    pub(super) fn stacked(&self, units: &[usize]) -> Stacked {
        let shape = self.shape();
        let local = units.len() * shape.variables;
        let size = local + shape.nationals;
        let rows_of = |place: usize| place * shape.variables..(place + 1) * shape.variables;
        let mut place_of = vec![usize::MAX; self.units.len()];
        let mut loadings = Array2::zeros((size, shape.nationals));
        loadings.slice_mut(s![local.., ..]).diag_mut().fill(1.0);
        for (place, &unit) in units.iter().enumerate() {
            place_of[unit] = place;
            loadings.slice_mut(s![rows_of(place), ..]).assign(&self.units[unit].on_national(0));
        }

        let at_lag = |lag: usize| {
            let mut slopes = Array2::zeros((size, size));
            slopes
                .slice_mut(s![.., local..])
                .assign(&loadings.dot(&self.national.on_national(lag)));
            for (place, &unit) in units.iter().enumerate() {
                let equations = &self.units[unit];
                let mut rows = slopes.slice_mut(s![rows_of(place), ..]);
                rows.slice_mut(s![.., local..]).scaled_add(1.0, &equations.on_national(lag));
                rows.slice_mut(s![.., rows_of(place)]).assign(&equations.on_own(lag));
                let Some(on_mean) = equations.on_neighbours(lag) else { continue };
                for neighbour in self.sample.weights.row(unit) {
                    let columns = rows_of(place_of[neighbour.unit]);
                    rows.slice_mut(s![.., columns]).scaled_add(neighbour.weight, &on_mean);
                }
            }
            slopes
        };
        let var = Var::new((1..=shape.lags).map(at_lag).collect());
        let blocks = units.iter().map(|&unit| &self.units[unit]).chain([&self.national]);
        let residuals: Vec<_> = blocks.map(|equations| equations.residuals.t()).collect();
        let residuals = ndarray::concatenate(Axis(0), &residuals).expect("the dates agree");
        Stacked { var, loadings, residuals }
    }
}

impl Stacked {
    /// The number of the units' series.
    pub(super) fn local(&self) -> usize {
        self.loadings.nrows() - self.loadings.ncols()
    }

    /// The covariance of the system's errors, each of which is a unit's own plus a national part.
    pub(super) fn covariance(&self) -> Array2<f64> {
        let (own, national) = self.residuals.view().split_at(Axis(0), self.local());
        let mut errors = product(self.loadings.view(), national);
        errors.slice_mut(s![..self.local(), ..]).scaled_add(1.0, &own);
        product(errors.view(), errors.t()) / errors.ncols() as f64
    }

    /// The size of each series' errors. Eigenvalues lose digits if units of measurement differ widely.
    pub(super) fn scales(&self) -> Array1<f64> {
        self.residuals.map_axis(Axis(1), |errors| errors.dot(&errors).sqrt())
    }
}
