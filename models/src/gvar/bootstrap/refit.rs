//! Least squares on a rebuilt sample, with one replicate in each lane.
//!
//! All units share the intercept and the national regressors. Those are made orthonormal once, and
//! each unit's normal equations are taken net of them (Frisch, Waugh and Lovell). A column's
//! *coordinates* are its products with that orthonormal basis.

use super::least_squares::{Windows, factor, substitute_back};
use super::matrix::{Matrix, Target, scale};
use super::network::Network;
use super::paths::{Coefficients, Paths, Size};
use crate::simd::{Cell, vectorised};

/// So many dates of a cohort's shocks stay in the first cache while many places' errors pass by.
const DATES_IN_CACHE: usize = 56;

/// The fit of the national VAR, and the basis that comes with it.
pub(super) struct NationalFit<C> {
    pub model: Coefficients<C>,
    /// The sums over dates of the residuals' products.
    products: Vec<C>,
    /// The factor R of the common regressors' cross-products, and beside it R'⁻¹.
    system: Vec<C>,
    scales: Vec<C>,
    solution: Vec<C>,
}

impl<C: Cell> NationalFit<C> {
    pub(super) fn new(size: Size) -> Self {
        let common = 1 + size.lagged() + size.series;
        Self {
            model: Coefficients::zeros(size, 1),
            products: vec![C::ZERO; size.series * size.series],
            system: vec![C::ZERO; 2 * common * common],
            scales: vec![C::ZERO; common],
            solution: vec![C::ZERO; common * size.series],
        }
    }

    /// The present values are the last of the common regressors, so factoring those also regresses
    /// the present on the past, and leaves the factor of the residuals' cross-products in the corner.
    pub(super) fn fit(&mut self, national: Windows<C>, inflation: f64) {
        let (common, series) = (self.scales.len(), national.series);
        let (stride, past) = (2 * common, common - series);
        self.system.fill(C::ZERO);
        self.system[0] = C::splat(national.rows as f64);
        national.sum(&mut self.system[1..]);
        national.square(national, Target::new(&mut self.system[stride + 1..], stride));
        for (row, scale) in self.scales.iter_mut().enumerate() {
            *scale = self.system[row * stride + row];
            self.system[row * stride + common + row] = C::splat(1.0);
        }
        factor(Target::new(&mut self.system, stride), &self.scales, stride);

        substitute_back(
            Matrix::strided(&self.system, past, common, stride),
            series,
            &mut self.solution,
        );
        let (intercepts, slopes) = self.model.of_mut(0);
        intercepts.copy_from_slice(&self.solution[..series]);
        slopes[(past - 1) * series..].copy_from_slice(&self.solution[series..past * series]);
        self.find_products();
        scale(&mut self.products, inflation * inflation);
    }

    fn find_products(&mut self) {
        let (common, series) = (self.scales.len(), self.model.size.series);
        let (stride, past) = (2 * common, common - series);
        let root = &mut self.solution[..series * series];
        root.fill(C::ZERO);
        for row in 0..series {
            let upper = &self.system[(past + row) * stride..][past + row..common];
            root[row * series + row..][..upper.len()].copy_from_slice(upper);
            root[row * series + row] = upper[0].map(f64::recip);
        }
        let root = Matrix::new(root, series, series);
        Target::new(&mut self.products, series).set(&[(root.transposed(), root)]);
    }

    pub(super) fn products(&self) -> Matrix<'_, C> {
        Matrix::new(&self.products, self.model.size.series, self.model.size.series)
    }

    /// Writes the errors that follow a shock of one standard deviation to one of them.
    pub(super) fn impact(&self, shocked: usize, periods: usize, impact: &mut [C]) {
        let products = &self.products[shocked * impact.len()..];
        vectorised!(|cpu: Cpu<C>| {
            let scale = 1.0 / (cpu.load(&products[shocked]) * periods as f64).sqrt();
            for (cell, product) in impact.iter_mut().zip(products) {
                cpu.store(cell, cpu.load(product) * scale);
            }
        });
    }

    /// Writes them by date and series.
    pub(super) fn negated_residuals(&self, national: Windows<C>, residuals: &mut [C]) {
        let (slopes, size) = (self.model.slopes(0), self.model.size);
        Target::new(residuals, size.series).set(&[
            (Matrix::ones(national.rows), self.model.loadings(0)),
            (national.matrix(), slopes.rows(size.lagged()..slopes.rows)),
        ]);
    }

    /// Takes products with the common regressors to coordinates.
    fn whitening(&self) -> Matrix<'_, C> {
        let common = self.scales.len();
        Matrix::strided(&self.system[common..], common, common, 2 * common)
    }
}

/// The fit of the units of one network at a time.
pub(super) struct UnitFit<C> {
    pub model: Coefficients<C>,
    periods: usize,
    /// For each place, the coordinates of its own window.
    own: Vec<C>,
    /// The same for its neighbours' mean.
    neighbours: Vec<C>,
    products: Vec<C>,
    /// Normal equations: a row and a column for each slope, and then a column for each outcome.
    system: Vec<C>,
    scales: Vec<C>,
}

impl<C: Cell> UnitFit<C> {
    pub(super) fn new(size: Size, places: usize, periods: usize) -> Self {
        let (lagged, window) = (size.lagged(), size.lagged() + size.series);
        Self {
            model: Coefficients::zeros(size, places),
            periods,
            own: vec![C::ZERO; places * size.common * window],
            neighbours: vec![C::ZERO; places * size.common * window],
            products: vec![C::ZERO; size.common * window],
            system: vec![C::ZERO; 2 * lagged * (lagged + window)],
            scales: vec![C::ZERO; 2 * lagged],
        }
    }

    /// Fits every place, and leaves in `paths.shared` what [`Self::error_products`] needs.
    pub(super) fn fit(
        &mut self,
        network: &Network,
        national: Windows<C>,
        basis: &NationalFit<C>,
        paths: &mut Paths<C>,
    ) {
        let size = self.model.size;
        let window = size.lagged() + size.series;
        let (length, stride) = (size.common * window, paths.stride);
        let periods = self.periods;
        let windows =
            |cells| Windows { cells, series: size.series, span: size.lags + 1, rows: periods };
        for place in 0..network.units.len() {
            let own = windows(&paths.own[place * stride..]);
            national.cross(own, Target::new(&mut self.products[window..], window));
            own.sum(&mut self.products);
            let products = Matrix::new(&self.products, size.common, window);
            Target::new(&mut self.own[place * length..], window)
                .set(&[(basis.whitening(), products)]);
        }
        network.average_lags(
            &self.own,
            &mut self.neighbours,
            (size.common, size.lags),
            size.series,
        );
        for place in 0..network.units.len() {
            let (residuals, means) = paths.shared[place * stride..].split_at_mut(stride);
            let own = windows(&paths.own[place * stride..]);
            let neighbours = Windows { cells: means, span: size.lags, ..own };
            let neighbours = network.has_neighbours(place).then_some(neighbours);
            self.find_slopes(place, own, neighbours);
            self.find_loadings(place, own, neighbours, basis, residuals);
        }
    }

    fn find_slopes(&mut self, place: usize, own: Windows<C>, neighbours: Option<Windows<C>>) {
        let size = self.model.size;
        let (lagged, stride) = (size.lagged(), 2 * size.lagged() + size.series);
        let (own_coordinates, neighbour_coordinates) =
            coordinates(&self.own, &self.neighbours, size, place);
        let mut system = Target::new(&mut self.system, stride);
        own.spanning(size.lags).square(own, system.from(lagged, lagged));
        if let Some(neighbours) = neighbours {
            neighbours.square(neighbours, system.from(0, 0));
            neighbours.cross(own, system.from(0, lagged));
        }
        for (row, scale) in self.scales.iter_mut().enumerate() {
            *scale = system.cells[row * stride + row];
        }
        let own_lags = own_coordinates.columns(0..lagged).transposed();
        system.from(lagged, lagged).subtract(&[(own_lags, own_coordinates)]);
        if neighbours.is_some() {
            let neighbour_lags = neighbour_coordinates.transposed();
            system.subtract(&[(neighbour_lags, neighbour_coordinates)]);
            system.from(0, lagged).subtract(&[(neighbour_lags, own_coordinates)]);
        }

        let first = if neighbours.is_some() { 0 } else { lagged };
        factor(system.from(first, first), &self.scales[first..], stride - first);
        let factored = Matrix::strided(&self.system, 2 * lagged, stride, stride);
        let (absent, slopes) = self.model.of_mut(place).1.split_at_mut(first * size.series);
        absent.fill(C::ZERO);
        substitute_back(
            factored.rows(first..2 * lagged).columns(first..stride),
            size.series,
            slopes,
        );
    }

    /// Writes to `residuals`, negated, what the slopes leave of each date, and below that its
    /// coordinates. The loadings explain exactly the part that those coordinates describe.
    fn find_loadings(
        &mut self,
        place: usize,
        own: Windows<C>,
        neighbours: Option<Windows<C>>,
        basis: &NationalFit<C>,
        residuals: &mut [C],
    ) {
        let size = self.model.size;
        let slopes = self.model.slopes(place);
        let (on_neighbours, on_own) =
            (slopes.rows(0..size.lagged()), slopes.rows(size.lagged()..slopes.rows));
        let (own_coordinates, neighbour_coordinates) =
            coordinates(&self.own, &self.neighbours, size, place);
        let (by_date, by_basis) = residuals.split_at_mut(self.periods * size.series);
        let (mut by_date, mut by_basis) =
            (Target::new(by_date, size.series), Target::new(by_basis, size.series));
        let own_lags = (own.spanning(size.lags).matrix(), on_own.rows(0..size.lagged()));
        let present = &own.cells[size.lagged()..];
        if let Some(neighbours) = neighbours {
            by_date.set_less(&[(neighbours.matrix(), on_neighbours), own_lags], present);
            by_basis.set(&[(neighbour_coordinates, on_neighbours), (own_coordinates, on_own)]);
        } else {
            by_date.set_less(&[own_lags], present);
            by_basis.set(&[(own_coordinates, on_own)]);
        }
        let by_basis = Matrix::new(by_basis.cells, size.common, size.series);
        let loadings = self.model.of_mut(place).0;
        loadings.fill(C::ZERO);
        Target::new(loadings, size.series).subtract(&[(basis.whitening().transposed(), by_basis)]);
    }

    /// What the slopes leave of each date, and below that its coordinates, both negated.
    pub(super) fn errors<'a>(&self, paths: &'a Paths<C>, place: usize) -> Matrix<'a, C> {
        let Size { series, common, .. } = self.model.size;
        Matrix::new(&paths.shared[place * paths.stride..], self.periods + common, series)
    }

    /// Copies one column of [`Self::errors`], signed so that its product with any place's errors is
    /// the sum over dates of their residuals' products.
    pub(super) fn copy_shock(
        &self,
        paths: &Paths<C>,
        place: usize,
        variable: usize,
        shock: &mut [C],
    ) {
        let errors = self.errors(paths, place);
        let column = errors.cells[variable..].iter().step_by(errors.columns);
        shock.iter_mut().zip(column).for_each(|(cell, error)| *cell = *error);
        scale(&mut shock[self.periods..], -1.0);
    }

    /// Writes a place's by date and series.
    pub(super) fn negated_residuals(
        &self,
        paths: &Paths<C>,
        national: Windows<C>,
        place: usize,
        residuals: &mut [C],
    ) {
        let (size, loadings) = (self.model.size, self.model.loadings(place));
        residuals.copy_from_slice(&self.errors(paths, place).cells[..self.periods * size.series]);
        Target::new(residuals, size.series).add(&[
            (Matrix::ones(self.periods), loadings.rows(0..1)),
            (national.matrix(), loadings.rows(1..size.common)),
        ]);
    }

    /// The sums over dates of each error of each of `places` times the `shocked` error of each of
    /// `struck`. Those of a place start at its multiple of `stride`, and are by struck place.
    pub(super) fn error_products(
        &self,
        paths: &Paths<C>,
        (struck, shocked): (std::ops::Range<usize>, usize),
        places: &[usize],
        (products, stride): (&mut [C], usize),
    ) {
        let (size, periods) = (self.model.size, self.periods);
        let rows = periods + size.common;
        let shocks = Matrix {
            cells: &paths.shared[struck.start * paths.stride + shocked..],
            rows: struck.len(),
            columns: rows,
            row_stride: paths.stride,
            column_stride: size.series,
        };
        let length = if places.len() > 2 * struck.len() { DATES_IN_CACHE } else { periods };
        let dates = (0..periods).step_by(length).map(|first| first..periods.min(first + length));
        for part in dates.chain(std::iter::once(periods..rows)) {
            for &place in places {
                let mut target = Target::new(&mut products[place * stride..], size.series);
                let errors = self.errors(paths, place).rows(part.clone());
                let product = [(shocks.columns(part.clone()), errors)];
                match part.start {
                    0 => target.set(&product),
                    start if start < periods => target.add(&product),
                    _ => target.subtract(&product),
                }
            }
        }
    }
}

/// The coordinates of a place's own window, and those of the lags of its neighbours' mean.
fn coordinates<'a, C: Cell>(
    own: &'a [C],
    neighbours: &'a [C],
    size: Size,
    place: usize,
) -> (Matrix<'a, C>, Matrix<'a, C>) {
    let window = size.lagged() + size.series;
    let of =
        |cells: &'a [C]| Matrix::new(&cells[place * size.common * window..], size.common, window);
    (of(own), of(neighbours).columns(0..size.lagged()))
}
