//! Running the units of a network forward in time, with one replicate in each lane.

use std::ops::Range;

use super::least_squares::Windows;
use super::matrix::{Matrix, Target, unrolled};
use super::network::{Network, Reach};
use crate::simd::{Cell, Cpu, vectorised};

/// The size of one kind of place. The national VAR is a lone place whose only common regressor is
/// the intercept.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub series: usize,
    pub lags: usize,
    pub common: usize,
}

impl Size {
    /// The number of a place's own lagged values.
    pub(super) fn lagged(self) -> usize {
        self.lags * self.series
    }
}

/// The coefficients of some places, each with one column for each equation.
pub(super) struct Coefficients<C> {
    pub size: Size,
    loadings: Vec<C>,
    slopes: Vec<C>,
}

impl<C: Cell> Coefficients<C> {
    pub(super) fn zeros(size: Size, places: usize) -> Self {
        let length = (2 * size.lagged() + size.series) * size.series;
        let mut slopes = vec![C::ZERO; places * length];
        for slopes in slopes.chunks_exact_mut(length) {
            let present = slopes[2 * size.lagged() * size.series..].iter_mut();
            present.step_by(size.series + 1).for_each(|cell| *cell = C::splat(-1.0));
        }
        Self { size, loadings: vec![C::ZERO; places * size.common * size.series], slopes }
    }

    /// A row for the intercept, and one for each national regressor.
    pub(super) fn loadings(&self, place: usize) -> Matrix<'_, C> {
        let Size { series, common, .. } = self.size;
        Matrix::new(&self.loadings[place * common * series..], common, series)
    }

    /// Rows for the lags of the neighbours' mean and for the place's own lags. Minus the identity
    /// follows them, so that a product with the present values too is minus the residual.
    pub(super) fn slopes(&self, place: usize) -> Matrix<'_, C> {
        let rows = 2 * self.size.lagged() + self.size.series;
        Matrix::new(&self.slopes[place * rows * self.size.series..], rows, self.size.series)
    }

    /// A place's coefficients, by [term](crate::gvar::Shape::terms) and equation.
    pub(super) fn by_term(&self, place: usize) -> impl Iterator<Item = &C> {
        let (Size { series, common, .. }, lagged) = (self.size, self.size.lagged());
        let (on_neighbours, on_own) =
            self.slopes(place).cells[..2 * lagged * series].split_at(lagged * series);
        self.loadings(place).cells[..common * series].iter().chain(on_own).chain(on_neighbours)
    }

    /// The same cells, in three runs.
    pub(super) fn by_term_mut(&mut self, place: usize) -> [&mut [C]; 3] {
        let (loadings, slopes) = self.of_mut(place);
        let (on_neighbours, on_own) = slopes.split_at_mut(slopes.len() / 2);
        [loadings, on_own, on_neighbours]
    }

    /// The cells of the loadings, and those of the slopes on lags.
    pub(super) fn of_mut(&mut self, place: usize) -> (&mut [C], &mut [C]) {
        let Size { series, common, .. } = self.size;
        let lagged = 2 * self.size.lagged();
        (
            &mut self.loadings[place * common * series..][..common * series],
            &mut self.slopes[place * (lagged + series) * series..][..lagged * series],
        )
    }
}

/// The series of some places and their neighbours' means, each by place, date and series.
pub(super) struct Paths<C> {
    pub size: Size,
    /// The cells from one place to the next.
    pub stride: usize,
    pub own: Vec<C>,
    /// A spare place, and then the neighbours' means. When a place has been fitted its means are
    /// spent, so each place's residuals go one place earlier, to cells that are still in the cache.
    pub shared: Vec<C>,
}

impl<C: Cell> Paths<C> {
    pub(super) fn zeros(size: Size, places: usize, dates: usize) -> Self {
        // An even stride would map the same date of many places to one set of the cache.
        let stride = (dates | 1) * size.series;
        let own = vec![C::ZERO; places * stride];
        Self { size, stride, own, shared: vec![C::ZERO; (places + 1) * stride] }
    }

    /// A place's series from a date on.
    pub(super) fn at(&self, place: usize, date: usize) -> &[C] {
        &self.own[place * self.stride + date * self.size.series..(place + 1) * self.stride]
    }

    pub(super) fn at_mut(&mut self, place: usize, date: usize) -> &mut [C] {
        &mut self.own[place * self.stride + date * self.size.series..(place + 1) * self.stride]
    }

    /// The first place's series and their lags, at each of `rows` dates after the initial values.
    pub(super) fn windows(&self, rows: usize) -> Windows<'_, C> {
        Windows { cells: &self.own, series: self.size.series, span: self.size.lags + 1, rows }
    }

    /// Sets the date after the initial values, for each of `places`, from cells that lie `stride` apart.
    pub(super) fn strike(&mut self, places: &[usize], impacts: &[C], stride: usize) {
        let (series, first) = (self.size.series, self.size.lagged());
        vectorised!(|cpu: Cpu<C>| {
            // With places in the inner loop, this does not become a call to copy each few cells.
            for offset in 0..series {
                for place in places {
                    let impact = cpu.load(&impacts[place * stride + offset]);
                    cpu.store(&mut self.own[place * self.stride + first + offset], impact);
                }
            }
        });
    }

    /// The dates of a place that follow its initial values.
    pub(super) fn target(&mut self, place: usize) -> Target<'_, C> {
        let Size { series, lags, .. } = self.size;
        Target::new(self.at_mut(place, lags), series)
    }

    /// Adds the effect of lags to each of the `dates` after the initial values, which hold what
    /// else moves them. Only the cohorts at the centre of `reach` are taken to the last date.
    pub(super) fn run(
        &mut self,
        network: &Network,
        reach: &Reach,
        model: &Coefficients<C>,
        start: Start,
        dates: usize,
    ) {
        let first = if start == Start::Observed { 0 } else { self.size.lags };
        let dates = first..self.size.lags + dates;
        unrolled!(
            self.size.series,
            run(self, (network, reach), model, dates, start != Start::Impact)
        );
    }
}

/// The initial values of a path.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    Observed,
    /// They, and their neighbours' means, have never been written to.
    Zero,
    /// The same, and nothing but lags moves the dates after the first, whatever they hold.
    Impact,
}

/// W series that are handled at once: all of a date's, or just one if there are too many.
type Block<C, const W: usize> = [C; W];

fn run<C: Cell, const W: usize>(
    paths: &mut Paths<C>,
    cohorts: (&Network, &Reach),
    model: &Coefficients<C>,
    dates: Range<usize>,
    is_driven: bool,
) {
    vectorised!(|cpu: Cpu<C>| match paths.size.lags {
        // With the usual order as a constant, the loop over lags and most bounds checks vanish.
        1 => run_lags::<_, W>(cpu, paths, cohorts, model, dates.clone(), is_driven, 1),
        lags => run_lags::<_, W>(cpu, paths, cohorts, model, dates.clone(), is_driven, lags),
    });
}

#[inline(always)]
fn run_lags<C: Cell, const W: usize>(
    cpu: Cpu<C>,
    paths: &mut Paths<C>,
    (network, reach): (&Network, &Reach),
    model: &Coefficients<C>,
    dates: Range<usize>,
    is_driven: bool,
    lags: usize,
) {
    let (stride, per_date) = (paths.stride / W, if W == 1 { paths.size.series } else { 1 });
    let own = paths.own.as_chunks_mut::<W>().0;
    let means = &mut paths.shared.as_chunks_mut::<W>().0[stride..];
    let slopes = model.slopes.as_chunks::<W>().0.as_chunks::<W>().0;
    let (cohorts, last) = (&network.cohorts[..], dates.end - 1);
    let per_place = (2 * lags + 1) * per_date * per_date;
    for date in dates.clone() {
        let has_past = date >= lags && date > dates.start;
        if has_past && reach.within(last - date).len() == cohorts.len() {
            // With every place in turn, the bounds of their windows are checked once for all.
            let series = own.chunks_exact_mut(stride).zip(means.chunks_exact(stride));
            let slopes = slopes[..network.units.len() * per_place].chunks_exact(per_place);
            let oldest = (date - lags) * per_date;
            for ((own, means), slopes) in series.zip(slopes) {
                let window = &mut own[oldest..][..(lags + 1) * per_date];
                let means = &means[oldest..][..lags * per_date];
                advance(cpu, window, means, slopes, per_date, is_driven);
            }
        } else if has_past {
            for &cohort in reach.within(last - date) {
                for place in cohorts[cohort].places.clone() {
                    let oldest = place * stride + (date - lags) * per_date;
                    let window = &mut own[oldest..][..(lags + 1) * per_date];
                    let means = &means[oldest..][..lags * per_date];
                    let slopes = &slopes[place * per_place..];
                    advance(cpu, window, means, slopes, per_date, is_driven);
                }
            }
        }
        if date < last {
            for &cohort in reach.within(last - date - 1) {
                for block in 0..per_date {
                    cohorts[cohort].average(cpu, own, means, date * per_date + block, stride);
                }
            }
        }
    }
}

/// Adds the effect of lags to the last date of a place's window, or overwrites that if not driven.
#[inline(always)]
fn advance<C: Cell, const W: usize>(
    cpu: Cpu<C>,
    window: &mut [Block<C, W>],
    means: &[Block<C, W>],
    slopes: &[[Block<C, W>; W]],
    per_date: usize,
    is_driven: bool,
) {
    let (own, present) = window.split_at_mut(means.len());
    let (on_means, on_own) = slopes[..2 * own.len() * per_date].split_at(own.len() * per_date);
    for (block, present) in present[..per_date].iter_mut().enumerate() {
        let (mut from_own, mut from_means) = ([cpu.splat(0.0); W], [cpu.splat(0.0); W]);
        if is_driven {
            for (sum, cell) in from_own.iter_mut().zip(&*present) {
                *sum = cpu.load(cell);
            }
        }
        for (lagged, (own, means)) in own.iter().zip(means).enumerate() {
            let at = lagged * per_date + block;
            for input in 0..W {
                let (own, mean) = (cpu.load(&own[input]), cpu.load(&means[input]));
                let (on_own, on_mean) = (&on_own[at][input], &on_means[at][input]);
                for output in 0..W {
                    from_own[output] = own.mul_add(cpu.load(&on_own[output]), from_own[output]);
                    from_means[output] =
                        mean.mul_add(cpu.load(&on_mean[output]), from_means[output]);
                }
            }
        }
        for (output, cell) in present.iter_mut().enumerate() {
            cpu.store(cell, from_own[output] + from_means[output]);
        }
    }
}
