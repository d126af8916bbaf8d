//! The stacked VAR, X(t) = Σ G(j) X(t − j), for eight draws at once.
//!
//! G is never formed. The *signals* of a date are what equations see of it: X, each unit's
//! neighbours' means, and the means over units. A fixed sparse matrix makes the signals of X, and a
//! sparse matrix of coefficients makes the next X of the last few dates' signals.

use super::design::Design;
use super::draw::Draw;
use super::shape::Shape;
use super::sparse::Sparse;
use crate::simd::{LANES, Lanes};

/// Where a coefficient lies in a [`Draw`].
#[derive(Clone, Copy, Default)]
enum Source {
    #[default]
    Padding,
    Unit(usize),
    National {
        series: usize,
        term: usize,
    },
}

/// What all draws have in common. Each matrix comes with its transpose.
pub(super) struct SparseForm {
    shape: Shape,
    signals: [Sparse<f64>; 2],
    coefficients: [Sparse<Source>; 2],
}

impl Shape {
    fn signals(&self) -> usize {
        self.mean_signal(self.variables)
    }

    fn neighbours_signal(&self, unit: usize, variable: usize) -> usize {
        self.series() + unit * self.variables + variable
    }

    fn mean_signal(&self, variable: usize) -> usize {
        self.neighbours_signal(self.units, variable)
    }

    /// The places of some of a date's signals in a memory of `lags` dates, the latest first.
    fn at_lags(
        &self,
        first: usize,
        count: usize,
        lags: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let signals = self.signals();
        (0..lags).flat_map(move |lag| lag * signals + first..lag * signals + first + count)
    }
}

impl SparseForm {
    pub(super) fn new(design: &Design) -> Self {
        let shape = design.shape;
        let Shape { units, variables, national, lags, .. } = shape;
        let mut signals: Vec<_> = (0..shape.series()).map(|series| (series, series, 1.0)).collect();
        let mut coefficients = Vec::new();
        for series in 0..national {
            let means = shape.at_lags(shape.mean_signal(0), variables, lags);
            let terms = shape.at_lags(0, national, lags).chain(means).zip(1..);
            coefficients
                .extend(terms.map(|(at, term)| (series, at, Source::National { series, term })));
        }
        for (unit, variable) in (0..units * variables).map(|at| (at / variables, at % variables)) {
            let series = shape.stacked(unit, variable);
            signals.push((shape.mean_signal(variable), series, 1.0 / units as f64));
            signals.extend(design.weights.row(unit).iter().map(|neighbour| {
                let theirs = shape.stacked(neighbour.unit, variable);
                (shape.neighbours_signal(unit, variable), theirs, neighbour.weight)
            }));
            let own = shape.at_lags(shape.stacked(unit, 0), variables, lags);
            let neighbours = shape.at_lags(shape.neighbours_signal(unit, 0), variables, lags);
            let first = (series - national) * shape.unit_terms() + 1;
            let terms = (0..national).chain(own).chain(neighbours).zip(first..);
            coefficients.extend(terms.map(|(at, source)| (series, at, Source::Unit(source))));
        }
        Self {
            shape,
            signals: Sparse::and_transpose([shape.signals(), shape.series()], &signals),
            coefficients: Sparse::and_transpose(
                [shape.series(), lags * shape.signals()],
                &coefficients,
            ),
        }
    }

    /// The recursion X(t) = Σ G(j) X(t − j), with a draw in each lane.
    pub(super) fn forwards(&self, draws: &[&Draw; LANES]) -> Recursion<'_> {
        self.recursion(draws, false)
    }

    /// The same with each G(j) transposed. From a unit vector it yields one row of each moving
    /// average matrix, where [`Self::forwards`] yields a column.
    pub(super) fn transposed(&self, draws: &[&Draw; LANES]) -> Recursion<'_> {
        self.recursion(draws, true)
    }

    fn recursion(&self, draws: &[&Draw; LANES], transposed: bool) -> Recursion<'_> {
        let shape = &self.shape;
        let gather = |source| match source {
            Source::Padding => Lanes::ZERO,
            Source::Unit(at) => Lanes(draws.map(|draw| f64::from(draw.unit_coefficients[at]))),
            Source::National { series, term } => {
                Lanes(draws.map(|draw| draw.national_coefficients(shape, series)[term]))
            }
        };
        Recursion {
            transposed,
            signals: &self.signals[usize::from(transposed)],
            coefficients: self.coefficients[usize::from(transposed)].map(gather),
            now: vec![Lanes::ZERO; shape.series()],
            memory: vec![Lanes::ZERO; shape.lags * shape.signals()],
            carried: Vec::new(),
            width: shape.signals(),
        }
    }
}

pub(super) struct Recursion<'a> {
    transposed: bool,
    signals: &'a Sparse<f64>,
    coefficients: Sparse<Lanes>,
    /// X(t), to which a caller may add a shock.
    pub(super) now: Vec<Lanes>,
    memory: Vec<Lanes>,
    carried: Vec<Lanes>,
    /// The signals of one date.
    width: usize,
}

impl Recursion<'_> {
    pub(super) fn reset(&mut self) {
        self.now.fill(Lanes::ZERO);
        self.memory.fill(Lanes::ZERO);
    }

    pub(super) fn advance(&mut self) {
        isard_stop::check();
        let Self { signals, coefficients, now, memory, carried, width, .. } = self;
        if self.transposed {
            carried.clear();
            carried.extend_from_slice(&memory[*width..]);
            coefficients.multiply(now, memory);
            memory.iter_mut().zip(carried).for_each(|(total, carried)| *total += *carried);
            signals.multiply(memory, now);
        } else {
            let older = memory.len() - *width;
            memory.copy_within(..older, *width);
            signals.multiply(now, &mut memory[..*width]);
            coefficients.multiply(memory, now);
        }
    }

    /// Whether each lane's spectral radius is above 1, by power iteration from `start`.
    ///
    /// A lane is settled once it has grown or shrunk 1,000-fold since its transients died away.
    /// Those left, whose radius is within a percent of 1, go by their growth in the second half.
    pub(super) fn explodes(&mut self, start: &[f64]) -> [bool; LANES] {
        const STRIDE: usize = 16;
        const TRANSIENT_STRIDES: usize = 3;
        const STRIDES: usize = 64;
        const DECISIVE: f64 = 6.9;
        self.reset();
        self.now.iter_mut().zip(start).for_each(|(now, &start)| *now = Lanes::splat(start));
        let mut settled = [None; LANES];
        let (mut growth, mut late_growth) = (Lanes::ZERO, Lanes::ZERO);
        for stride in 0..STRIDES {
            (0..STRIDE).for_each(|_| self.advance());
            let step = self.normalise();
            growth += if stride < TRANSIENT_STRIDES { Lanes::ZERO } else { step };
            late_growth += if stride < STRIDES / 2 { Lanes::ZERO } else { step };
            for ((settled, growth), step) in settled.iter_mut().zip(growth.0).zip(step.0) {
                if !step.is_finite() {
                    settled.get_or_insert(step != f64::NEG_INFINITY);
                } else if growth.abs() > DECISIVE {
                    settled.get_or_insert(growth > 0.0);
                }
            }
            if settled.iter().all(Option::is_some) {
                break;
            }
        }
        std::array::from_fn(|lane| settled[lane].unwrap_or(late_growth.0[lane] > 0.0))
    }

    /// Scales the state to length 1, and returns the logarithm of the length that it had.
    fn normalise(&mut self) -> Lanes {
        let squares = self.now.iter().chain(&self.memory).fold(Lanes::ZERO, |sum, &x| sum + x * x);
        let scale = Lanes(squares.0.map(|squares| 1.0 / squares.sqrt()));
        self.now.iter_mut().chain(&mut self.memory).for_each(|value| *value = *value * scale);
        Lanes(squares.0.map(|squares| libm::log(squares) / 2.0))
    }
}
