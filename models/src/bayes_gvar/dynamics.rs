//! The stacked VAR, X(t) = Γ X(t) + c + Σ G(j) X(t − j) + u(t), for eight draws at once. This is the
//! tuned form of [`Var`](crate::var::Var), on the sampler's scale.
//!
//! G is never formed. The *signals* of a date are what equations see of it: X, each unit's
//! neighbours' means, and the means over units. A fixed sparse matrix makes the signals of X, and a
//! sparse matrix of coefficients makes the next X of the last few dates' signals. Γ holds the
//! same-date terms, and is strictly lower triangular, so S = (I − Γ)⁻¹ is a substitution.

use super::design::Design;
use super::kernels::{add_scaled, dot};
use super::octet::Octet;
use super::shape::{Shape, Term};
use super::sparse::Sparse;
use crate::simd::Lanes;

/// A coefficient, by its stacked series and its place among that equation's terms.
type Place = (usize, usize);

/// Where each coefficient goes, which is the same for all draws. Each matrix comes with its
/// transpose.
pub(super) struct SparseForm<'a> {
    design: &'a Design,
    signals: [Sparse<f64>; 2],
    lagged: [Sparse<Option<Place>>; 2],
    /// For each national series, its same-date coefficients in the equations after its own.
    same_date: Vec<Vec<Place>>,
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
}

impl<'a> SparseForm<'a> {
    pub(super) fn new(design: &'a Design) -> Self {
        let shape = &design.shape;
        let mut signals: Vec<_> = (0..shape.series()).map(|series| (series, series, 1.0)).collect();
        let (mut lagged, mut same_date) = (Vec::new(), vec![Vec::new(); shape.same_date_terms()]);
        for equation in 0..shape.series() {
            let local = shape.unstacked(equation);
            let terms: Vec<_> = match local {
                None => shape.national_regressors(equation).collect(),
                Some(_) => shape.unit_regressors().collect(),
            };
            for (at, term) in terms.into_iter().enumerate() {
                let (signal, lag) = match (term, local) {
                    (Term::National { series, lag }, _) => (series, lag),
                    (Term::Star { variable, lag }, None) => (shape.mean_signal(variable), lag),
                    (Term::Star { variable, lag }, Some((unit, _))) => {
                        (shape.neighbours_signal(unit, variable), lag)
                    }
                    (Term::Own { variable, lag }, Some((unit, _))) => {
                        (shape.stacked(unit, variable), lag)
                    }
                    (Term::Intercept | Term::Own { .. }, _) => continue,
                };
                match lag.checked_sub(1) {
                    None => same_date[signal].push((equation, at)),
                    Some(older) => {
                        let column = older * shape.signals() + signal;
                        lagged.push((equation, column, Some((equation, at))));
                    }
                }
            }
            if let Some((unit, variable)) = local {
                signals.push((shape.mean_signal(variable), equation, 1.0 / shape.units as f64));
                signals.extend(design.weights.row(unit).iter().map(|neighbour| {
                    let theirs = shape.stacked(neighbour.unit, variable);
                    (shape.neighbours_signal(unit, variable), theirs, neighbour.weight)
                }));
            }
        }
        Self {
            design,
            signals: Sparse::and_transpose([shape.signals(), shape.series()], &signals),
            lagged: Sparse::and_transpose([shape.series(), shape.lags * shape.signals()], &lagged),
            same_date,
        }
    }

    /// The recursion X(t) = S Σ G(j) X(t − j).
    pub(super) fn forwards(&self, draws: &Octet) -> Recursion<'_> {
        self.recursion(draws, false)
    }

    /// The same, transposed. It yields the *exposures* of a weighted sum of the series: how much
    /// each equation's error moves it, so many dates later.
    pub(super) fn transposed(&self, draws: &Octet) -> Recursion<'_> {
        self.recursion(draws, true)
    }

    fn recursion(&self, draws: &Octet, transposed: bool) -> Recursion<'_> {
        let shape = &self.design.shape;
        let gather = |(series, term)| draws.gather(|draw| draw.coefficient(shape, series, term));
        let lagged = &self.lagged[usize::from(transposed)];
        let column = |places: &Vec<Place>| places.iter().copied().map(gather).collect();
        Recursion {
            design: self.design,
            transposed,
            signals: &self.signals[usize::from(transposed)],
            lagged: lagged.map(|place| place.map_or(Lanes::ZERO, gather)),
            same_date: self.same_date.iter().map(column).collect(),
            intercepts: (0..shape.series()).map(|series| gather((series, 0))).collect(),
            now: vec![Lanes::ZERO; shape.series()],
            memory: vec![Lanes::ZERO; shape.lags * shape.signals()],
            carried: Vec::new(),
        }
    }
}

pub(super) struct Recursion<'a> {
    design: &'a Design,
    transposed: bool,
    signals: &'a Sparse<f64>,
    lagged: Sparse<Lanes>,
    /// The columns of Γ, below the diagonal.
    same_date: Vec<Vec<Lanes>>,
    intercepts: Vec<Lanes>,
    /// X(t), to which a caller may add a shock.
    pub(super) now: Vec<Lanes>,
    /// The signals of the dates before, the latest first.
    memory: Vec<Lanes>,
    carried: Vec<Lanes>,
}

impl Recursion<'_> {
    pub(super) fn reset(&mut self) {
        self.now.fill(Lanes::ZERO);
        self.memory.fill(Lanes::ZERO);
    }

    /// Starts afresh from the impact of these errors of the equations.
    pub(super) fn start_from_errors(&mut self, errors: &[Lanes]) {
        self.reset();
        self.now.copy_from_slice(errors);
        self.apply_same_date();
    }

    /// Starts a transposed recursion afresh, for a weighted sum of series in the user's units.
    pub(super) fn start_from_sum(&mut self, weights: &[(usize, f64)]) {
        self.reset();
        for &(series, weight) in weights {
            self.now[series] = Lanes::splat(weight * self.design.scaling.scales[series]);
        }
        self.apply_same_date();
    }

    pub(super) fn advance(&mut self) {
        self.apply_lags();
        self.apply_same_date();
    }

    /// A weighted sum of the series now, in the user's units but without their centres.
    pub(super) fn sum(&self, weights: &[(usize, f64)]) -> Lanes {
        let scales = &self.design.scaling.scales;
        let term = |&(series, weight): &(usize, f64)| self.now[series] * (weight * scales[series]);
        weights.iter().map(term).fold(Lanes::ZERO, |sum, term| sum + term)
    }

    /// The equations' errors in the data: period × stacked series.
    pub(super) fn errors(&mut self) -> Vec<Vec<Lanes>> {
        let Shape { lags, periods, .. } = self.design.shape;
        self.start_from_data(lags);
        let of_date = |date| {
            self.apply_lags();
            let mut errors = self.now.clone();
            self.observe(date);
            for (series, column) in self.same_date.iter().enumerate() {
                add_scaled(&mut errors[series + 1..], &self.now[series], column);
            }
            for ((error, &value), &intercept) in
                errors.iter_mut().zip(&self.now).zip(&self.intercepts)
            {
                *error = value - intercept - *error;
            }
            errors
        };
        (lags..lags + periods).map(of_date).collect()
    }

    /// Starts afresh from the data before `date`, so that the next step leads to that date.
    pub(super) fn start_from_data(&mut self, date: usize) {
        self.reset();
        for earlier in date - self.design.shape.lags..date {
            self.apply_lags();
            self.observe(earlier);
        }
    }

    /// A step of the whole model, intercepts included, with these errors of the equations.
    pub(super) fn simulate(&mut self, errors: &[Lanes]) {
        self.apply_lags();
        for ((now, &intercept), &error) in self.now.iter_mut().zip(&self.intercepts).zip(errors) {
            *now += intercept + error;
        }
        self.apply_same_date();
    }

    /// Scales the state to length 1, and returns the logarithm of the length that it had.
    pub(super) fn normalise(&mut self) -> Lanes {
        let squares = dot(&self.now, &self.now) + dot(&self.memory, &self.memory);
        let scale = Lanes(squares.0.map(|squares| 1.0 / squares.sqrt()));
        self.now.iter_mut().chain(&mut self.memory).for_each(|value| *value = *value * scale);
        Lanes(squares.0.map(|squares| libm::log(squares) / 2.0))
    }

    fn observe(&mut self, date: usize) {
        let values = self.design.series.column(date);
        self.now.iter_mut().zip(values).for_each(|(now, &value)| *now = Lanes::splat(value));
    }

    fn apply_lags(&mut self) {
        isard_stop::check();
        let width = self.design.shape.signals();
        let Self { signals, lagged, now, memory, carried, .. } = self;
        if self.transposed {
            carried.clear();
            carried.extend_from_slice(&memory[width..]);
            lagged.multiply(now, memory);
            memory.iter_mut().zip(carried).for_each(|(total, carried)| *total += *carried);
            signals.multiply(memory, now);
        } else {
            let older = memory.len() - width;
            memory.copy_within(..older, width);
            signals.multiply(now, &mut memory[..width]);
            lagged.multiply(memory, now);
        }
    }

    /// Multiplies `now` by S, or by its transpose.
    fn apply_same_date(&mut self) {
        let count = self.same_date.len();
        for step in 0..count {
            let series = if self.transposed { count - 1 - step } else { step };
            let (earlier, later) = self.now.split_at_mut(series + 1);
            if self.transposed {
                earlier[series] += dot(&self.same_date[series], later);
            } else {
                add_scaled(later, &earlier[series], &self.same_date[series]);
            }
        }
    }
}
