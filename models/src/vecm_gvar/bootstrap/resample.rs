//! Draws residuals and rebuilds the series from them, with one draw in each SIMD lane.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::random::Stream;
use crate::simd::{LANES, Lanes, each_part};
use crate::vecm_gvar::covariance::{Covariance, Shrinkage};
use crate::vecm_gvar::error::Error;
use crate::vecm_gvar::sample::{Links, Term};
use crate::vecm_gvar::solution::Solution;
use crate::vecm_gvar::stacked::Stacked;
use crate::vecm_gvar::unit::{Model, UnitFit};

/// How the centred residuals are drawn.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Scheme {
    /// Whole dates.
    Dates,
    /// Single elements, once the Cholesky factor of a Σ with this shrinkage is taken out.
    Whitened(Shrinkage),
}

impl Scheme {
    /// What is drawn from, by series and date, and the factor that is multiplied back in.
    pub(super) fn pool(
        self,
        solution: &Solution,
        covariance: &Covariance,
    ) -> Result<(Array2<f64>, Option<Array2<f64>>), Error> {
        let residuals = solution.residuals.view();
        let (series, dates) = residuals.dim();
        let centred =
            &residuals - &(residuals.sum_axis(Axis(1)) / dates as f64).insert_axis(Axis(1));
        let Self::Whitened(shrinkage) = self else { return Ok((centred, None)) };
        let shrinkage = covariance.shrinkage(residuals, shrinkage);
        let (shrunk, all) = (covariance.of(residuals, shrinkage), Vec::from_iter(0..series));
        let factor = covariance.factor(shrunk.view(), &all, (dates, shrinkage))?;
        Ok((factor.solve_lower(centred.view()), Some(factor.lower().to_owned())))
    }
}

/// Every column's values, by date and column, with one sample in each lane.
#[derive(Clone)]
pub(super) struct Samples {
    columns: usize,
    values: Vec<Lanes>,
}

impl Samples {
    pub(super) fn dates(&self) -> usize {
        self.values.len() / self.columns
    }

    /// Puts a term's values on the dates from `start` on into every `stride`-th of `cells`.
    pub(super) fn read(&self, term: Term, start: usize, cells: &mut [Lanes], stride: usize) {
        let levels = |column: usize, lag: usize| {
            self.values[(start - lag) * self.columns..]
                .chunks_exact(self.columns)
                .map(move |date| &date[column])
        };
        each_part!(|part| {
            let cells = cells.chunks_mut(stride).map(|date| &mut date[0]);
            match term {
                Term::Intercept | Term::Trend => {
                    for (cell, date) in cells.zip(start..) {
                        part.store(
                            cell,
                            part.splat(if term == Term::Trend { date as f64 } else { 1.0 }),
                        );
                    }
                }
                Term::Level { column, lag } => {
                    for (cell, level) in cells.zip(levels(column, lag)) {
                        part.store(cell, part.load(level));
                    }
                }
                Term::Change { column, lag } => {
                    for (cell, (level, earlier)) in
                        cells.zip(levels(column, lag).zip(levels(column, lag + 1)))
                    {
                        part.store(cell, part.load(level) - part.load(earlier));
                    }
                }
            }
        });
    }
}

/// Rebuilt samples. Their first P dates are the observed ones.
pub(super) struct Rebuilt {
    series: usize,
    /// With the means at the weights of the solution.
    pub solved: Samples,
    /// With the means at each date's own weights, if those move.
    pub moving: Option<Samples>,
}

impl Rebuilt {
    pub(super) fn for_fitting(&self) -> &Samples {
        self.moving.as_ref().unwrap_or(&self.solved)
    }

    /// One sample, by series and date.
    pub(super) fn series(&self, lane: usize) -> Array2<f64> {
        let Samples { columns, values } = &self.solved;
        Array2::from_shape_fn((self.series, self.solved.dates()), |(series, date)| {
            values[date * columns + series].0[lane]
        })
    }
}

/// The weights of one variable's means on a run of dates.
struct MovingMeans {
    dates: Range<usize>,
    columns: Range<usize>,
    weights: Rows,
}

impl MovingMeans {
    fn all(links: &Links) -> Vec<Self> {
        let (mut all, mut first) = (Vec::new(), links.series);
        for means in &links.means {
            let columns = first..first + means.solved.nrows();
            for (dates, weights) in &means.moving {
                let mut weights = Rows::new(weights.view());
                weights
                    .0
                    .iter_mut()
                    .flatten()
                    .for_each(|(member, _)| *member = means.series[*member]);
                all.push(Self { dates: dates.clone(), columns: columns.clone(), weights });
            }
            first = columns.end;
        }
        all
    }

    fn apply(&self, Samples { columns, values }: &mut Samples) {
        for date in self.dates.clone() {
            let (series, means) = values[date * *columns..].split_at_mut(self.columns.start);
            let means = &mut means[..self.columns.len()];
            means.fill(Lanes::ZERO);
            self.weights.add_product(series, means);
        }
    }
}

pub(super) struct Resampler {
    pool: Array2<f64>,
    colouring: Option<Rows>,
    /// a and b, by series.
    drift: Array2<f64>,
    /// From the columns on the last P dates to Σ G(j) y(t−j).
    lagged: Rows,
    inverse: Rows,
    /// From the series to their means, at the weights of the solution.
    means: Rows,
    moving_means: Vec<MovingMeans>,
    order: usize,
    rebuilt: Rebuilt,
}

impl Resampler {
    pub(super) fn new(
        (model, fits): (&Model, &[UnitFit]),
        solution: &Solution,
        (pool, colouring): (Array2<f64>, Option<Array2<f64>>),
    ) -> Self {
        let (series, columns, order) = (model.links.series, model.links.columns(), model.order);
        let in_levels = Stacked::new(model, fits).in_levels(model);
        let oldest_first = in_levels.slopes.slice(s![1..;-1, .., ..]).permuted_axes([1, 0, 2]);
        let lagged = oldest_first.to_shape((series, order * columns)).expect("the sizes agree");
        let first_dates = model.links.apply(solution.series.slice(s![.., ..order]));
        let mut values: Vec<_> = first_dates.t().iter().copied().map(Lanes::splat).collect();
        values.resize(solution.series.ncols() * columns, Lanes::ZERO);
        let solved = Samples { columns, values };
        let moving = model.links.are_moving().then(|| solved.clone());
        Self {
            pool,
            colouring: colouring.map(|factor| Rows::new(factor.view())),
            drift: in_levels.drift,
            lagged: Rows::new(lagged.view()),
            inverse: Rows::new(solution.inverse.view()),
            means: Rows::new(model.links.matrix().slice(s![series.., ..])),
            moving_means: MovingMeans::all(&model.links),
            order,
            rebuilt: Rebuilt { series, solved, moving },
        }
    }

    /// A new sample for each of up to [`LANES`] streams.
    pub(super) fn draw(&mut self, streams: &mut [&mut Stream]) -> &Rebuilt {
        assert!(streams.len() <= LANES);
        let ((series, periods), columns) = (self.pool.dim(), self.rebuilt.solved.columns);
        let pool = self.pool.as_slice().expect("the layout is standard");
        let [mut drawn, mut right] = [(); 2].map(|()| vec![Lanes::ZERO; series]);
        for date in self.order..self.order + periods {
            isard_stop::check();
            for (lane, stream) in streams.iter_mut().enumerate() {
                if self.colouring.is_some() {
                    for cell in &mut drawn {
                        cell.0[lane] = pool[stream.random_range(0..pool.len() as u32) as usize];
                    }
                } else {
                    let from = pool[stream.random_range(0..periods as u32) as usize..].iter();
                    drawn
                        .iter_mut()
                        .zip(from.step_by(periods))
                        .for_each(|(cell, e)| cell.0[lane] = *e);
                }
            }
            for (index, right) in right.iter_mut().enumerate() {
                *right =
                    Lanes::splat(self.drift[[index, 0]] + self.drift[[index, 1]] * date as f64);
            }
            match &self.colouring {
                Some(factor) => factor.add_product(&drawn, &mut right),
                None => right.iter_mut().zip(&drawn).for_each(|(right, drawn)| *right += *drawn),
            }
            let (past, present) = self.rebuilt.solved.values.split_at_mut(date * columns);
            self.lagged.add_product(&past[(date - self.order) * columns..], &mut right);
            present[..columns].fill(Lanes::ZERO);
            let (own, means) = present[..columns].split_at_mut(series);
            self.inverse.add_product(&right, own);
            self.means.add_product(own, means);
        }
        if let Some(moving) = &mut self.rebuilt.moving {
            moving.values.copy_from_slice(&self.rebuilt.solved.values);
            self.moving_means.iter().for_each(|means| means.apply(moving));
        }
        &self.rebuilt
    }
}

/// A matrix as blocks of a few rows, each without the columns in which all its rows are zero.
/// Neighbouring rows belong to one unit or one variable, and so have the same zeros.
struct Rows(Vec<Vec<(usize, [f64; Self::BLOCK])>>);

impl Rows {
    const BLOCK: usize = 8;

    fn new(matrix: ArrayView2<f64>) -> Self {
        let block = |rows: ArrayView2<f64>| {
            let entries =
                |column| std::array::from_fn(|row| *rows.get((row, column)).unwrap_or(&0.0));
            let columns = (0..rows.ncols()).map(|column| (column, entries(column)));
            columns.filter(|(_, entries)| *entries != [0.0; Self::BLOCK]).collect()
        };
        Self(matrix.axis_chunks_iter(Axis(0), Self::BLOCK).map(block).collect())
    }

    fn add_product(&self, vector: &[Lanes], sums: &mut [Lanes]) {
        each_part!(|part| {
            for (block, sums) in self.0.iter().zip(sums.chunks_mut(Self::BLOCK)) {
                let mut totals = [part.splat(0.0); Self::BLOCK];
                for (column, entries) in block {
                    let value = part.load(&vector[*column]);
                    for row in 0..Self::BLOCK {
                        totals[row] = value.mul_add(part.splat(entries[row]), totals[row]);
                    }
                }
                for (sum, total) in sums.iter_mut().zip(totals) {
                    part.store(sum, part.load(sum) + total);
                }
            }
        });
    }
}
