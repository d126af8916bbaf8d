//! The point estimate as the truth from which replicates are drawn.
//!
//! Series are held as deviations from their observed means, which keeps the normal equations of a
//! replicate accurate when series are far from zero.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::errors::{Draw, Errors, Transpose};
use super::matrix::Matrix;
use super::network::{Network, Reach};
use super::paths::{Coefficients, Paths, Size, Start};
use crate::gvar::equations::{Equations, Term};
use crate::gvar::fit::Fit;
use crate::linalg::Cholesky;
use crate::simd::{Cell, vectorised};
use crate::weights::Weights;

/// The places of a network, as observed and estimated.
pub(super) struct Population<C> {
    pub network: Network,
    pub everything: Reach,
    pub places: Vec<Place<C>>,
    /// In reduced form: what the present national errors do to a unit depends on the drawn date
    /// alone, so it is in `innovations` and costs a replicate nothing.
    estimate: Coefficients<C>,
    residuals: Errors<C>,
    /// The reduced form's residuals, with its intercepts added once and for all.
    innovations: Errors<C>,
}

pub(super) struct Place<C> {
    pub means: Vec<f64>,
    /// What a replicate multiplies its residuals by, which is 1 unless its bias is corrected.
    pub inflation: f64,
    /// What it subtracts from its coefficients, by term and equation. Empty without a correction.
    bias: Vec<f64>,
    /// For each equation, a sum of squared residuals so small that the fit counts as exact.
    pub negligible: Array1<f64>,
    /// The first and the last observations, as many as there are lags, by date and series.
    first: Vec<C>,
    last: Vec<C>,
}

impl<C: Transpose> Population<C> {
    /// The national VAR. `bias` is that of each unit and then its own.
    pub(super) fn national(fit: &Fit, bias: Option<&[Array2<f64>]>) -> Self {
        let size = Size { series: fit.shape().nationals, lags: fit.shape().lags, common: 1 };
        let (observed, bias) = (fit.sample.national.view(), bias.and_then(<[_]>::last));
        let place = Place::new(observed, &fit.national, bias);
        let centred = centred(fit.national.clone(), &place.means, [&place.means, &[]]);
        let network = Network::partition(&Weights::none(1), &[]).remove(0);
        Self::new(network, size, vec![place], &[&fit.national], &[centred])
    }

    /// Every network of units. The first has all of the `leading` ones.
    pub(super) fn units(fit: &Fit, bias: Option<&[Array2<f64>]>, leading: &[usize]) -> Vec<Self> {
        let (shape, sample) = (fit.shape(), &fit.sample);
        let size = Size { series: shape.variables, lags: shape.lags, common: shape.common() };
        let national_means = means(sample.national.view()).to_vec();
        let unit_means = sample.series.mean_axis(Axis(1)).expect("there are dates");
        let neighbour_means = sample.weights.average(unit_means.view());
        let place = |&unit: &usize| {
            let observed = sample.series.index_axis(Axis(0), unit);
            let place = Place::new(observed, &fit.units[unit], bias.map(|all| &all[unit]));
            let reduced = fit.units[unit].reduced_form(&fit.national);
            let others = [&national_means[..], &neighbour_means.row(unit).to_vec()];
            (centred(reduced, &place.means, others), place)
        };
        let populate = |network: Network| {
            let equations: Vec<_> = network.units.iter().map(|&unit| &fit.units[unit]).collect();
            let (reduced, places): (Vec<_>, _) = network.units.iter().map(place).unzip();
            Self::new(network, size, places, &equations, &reduced)
        };
        Network::partition(&sample.weights, leading).into_iter().map(populate).collect()
    }

    fn new(
        network: Network,
        size: Size,
        places: Vec<Place<C>>,
        fitted: &[&Equations],
        reduced: &[Equations],
    ) -> Self {
        let mut estimate = Coefficients::zeros(size, places.len());
        for (place, equations) in reduced.iter().enumerate() {
            let cells = estimate.by_term_mut(place).into_iter().flatten();
            cells.zip(&equations.coefficients).for_each(|(cell, &value)| *cell = C::splat(value));
        }
        let side_by_side = |blocks: Vec<ArrayView2<f64>>| {
            Errors::new(ndarray::concatenate(Axis(1), &blocks).expect("the dates agree").view())
        };
        let innovations: Vec<_> =
            reduced.iter().map(|block| &block.residuals + &block.intercepts()).collect();
        Self {
            everything: network.everything(),
            innovations: side_by_side(innovations.iter().map(|block| block.view()).collect()),
            residuals: side_by_side(fitted.iter().map(|block| block.residuals.view()).collect()),
            network,
            places,
            estimate,
        }
    }

    pub(super) fn size(&self) -> Size {
        self.estimate.size
    }

    /// Subtracts the bias, if there is one, from a replicate's coefficients.
    pub(super) fn correct(&self, model: &mut Coefficients<C>) {
        vectorised!(|cpu: Cpu<C>| {
            for (index, place) in
                self.places.iter().enumerate().filter(|(_, own)| !own.bias.is_empty())
            {
                let mut rest = &place.bias[..];
                for cells in model.by_term_mut(index) {
                    for (cell, &bias) in cells.iter_mut().zip(rest) {
                        cpu.store(cell, cpu.load(cell) - cpu.splat(bias));
                    }
                    rest = rest.get(cells.len()..).unwrap_or_default();
                }
            }
        });
    }

    /// Rebuilds the sample from its first observations. `national` holds the lags of the national series.
    pub(super) fn resample(
        &self,
        draws: &[Draw],
        national: Option<Matrix<C>>,
        paths: &mut Paths<C>,
    ) {
        self.innovations.draw(draws, paths);
        for (index, place) in self.places.iter().enumerate() {
            paths.at_mut(index, 0)[..place.first.len()].copy_from_slice(&place.first);
        }
        self.run(&self.estimate, national, paths, draws.len());
    }

    /// Continues the sample from its last observations, under each replicate's own coefficients.
    pub(super) fn forecast(
        &self,
        model: &Coefficients<C>,
        draws: &[Draw],
        national: Option<Matrix<C>>,
        paths: &mut Paths<C>,
    ) {
        self.residuals.draw(draws, paths);
        for (index, place) in self.places.iter().enumerate() {
            paths.at_mut(index, 0)[..place.last.len()].copy_from_slice(&place.last);
            paths
                .target(index)
                .add(&[(Matrix::ones(draws.len()), model.loadings(index).rows(0..1))]);
        }
        self.run(model, national, paths, draws.len());
    }

    fn run(
        &self,
        model: &Coefficients<C>,
        national: Option<Matrix<C>>,
        paths: &mut Paths<C>,
        dates: usize,
    ) {
        if let Some(national) = national {
            for place in 0..self.places.len() {
                paths
                    .target(place)
                    .add(&[(national, model.loadings(place).rows(1..1 + national.columns))]);
            }
        }
        paths.run(&self.network, &self.everything, model, Start::Observed, dates);
    }
}

impl<C: Cell> Place<C> {
    fn new(observed: ArrayView2<f64>, equations: &Equations, bias: Option<&Array2<f64>>) -> Self {
        let (means, lags) = (means(observed), equations.shape.lags);
        let centred = |first: usize| {
            let dates = &observed.slice(s![first..first + lags, ..]) - &means;
            dates.iter().copied().map(C::splat).collect()
        };
        Self {
            negligible: equations.residuals.pow2().sum_axis(Axis(0)) * Cholesky::TOLERANCE,
            first: centred(0),
            last: centred(observed.nrows() - lags),
            means: means.to_vec(),
            inflation: bias.map_or(1.0, |_| equations.inflation()),
            bias: bias.into_iter().flatten().copied().collect(),
        }
    }
}

/// With the intercepts that the equations have when every series is a deviation from its mean.
fn centred(
    mut equations: Equations,
    own: &[f64],
    [national, neighbours]: [&[f64]; 2],
) -> Equations {
    let at_means = equations.shape.terms().into_iter().map(|term| match term {
        Term::Intercept => 1.0,
        Term::National { series, .. } => national[series],
        Term::Own { variable, .. } => own[variable],
        Term::Neighbours { variable, .. } => neighbours[variable],
    });
    let at_means: Array1<f64> = at_means.take(equations.coefficients.nrows()).collect();
    let intercepts = at_means.dot(&equations.coefficients) - ndarray::aview1(own);
    equations.coefficients.row_mut(0).assign(&intercepts);
    equations
}

fn means(observed: ArrayView2<f64>) -> Array1<f64> {
    observed.mean_axis(Axis(0)).expect("there are dates")
}
