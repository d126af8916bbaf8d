//! The factors and their loadings, and two moves along the ridges that the data leave between
//! them and the coefficients. The moves keep the posterior, and only hasten mixing.

use ndarray::{Array2, ArrayView1, s};
use rand::RngExt;
use rand_distr::ChiSquared;

use super::blocks::Column;
use super::gaussian::{LaneCholesky, draw_one, entries};
use super::kernels;
use super::sampler::{Breakdown, Sampler};
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey};
#[cfg(test)]
use crate::volatility::geweke::Mistake;

/// The normal prior terms of a shift γ: each quantity a of variance V falls by some κγ.
struct PriorTerms {
    /// Σ κ²/V and Σ κa/V for each regressor.
    curvature: Vec<f64>,
    slope: Vec<f64>,
}

impl PriorTerms {
    /// Adds quantities of one variance, given their Σ κ² and Σ κa.
    fn add(&mut self, regressor: usize, [squares, products]: [f64; 2], variance: f64) {
        self.curvature[regressor] += squares / variance;
        self.slope[regressor] += products / variance;
    }
}

/// Σ κ² and Σ κa over pairs (κ, a) and their lanes.
fn moments(pairs: impl Iterator<Item = (Lanes, Lanes)>) -> [f64; 2] {
    let add = |[squares, products]: [Lanes; 2], (step, value): (Lanes, Lanes)| {
        [squares + step * step, products + step * value]
    };
    pairs.fold([Lanes::ZERO; 2], add).map(|sums| sums.sum())
}

impl Sampler<'_> {
    pub(super) fn draw_loadings(&mut self, random: &mut Stream) -> Result<(), Breakdown> {
        let (shape, factors) = (&self.design.shape, kernels::slices(&self.factor_columns));
        let singles = kernels::singles(&factors, &self.design.ones);
        kernels::weighted_sums(&self.weighted, &singles, &mut self.state.loadings);
        let precisions = &self.precisions[..shape.blocks()];
        kernels::weighted_sums(
            precisions,
            &kernels::lower_pairs(&factors),
            &mut self.factor_products,
        );
        let prior = vec![Lanes::splat(1.0 / self.priors.loading_variance); shape.factors];
        let key = StreamKey::draw(random);
        for (block, loadings) in self.state.loadings.iter_mut().enumerate() {
            LaneCholesky::factor(&mut self.factor_products[block], &prior)
                .map_err(|lane| Breakdown::Loadings(Self::blame(shape, block, lane)))?
                .draw(loadings, key, block);
            loadings.iter_mut().for_each(|loading| *loading = *loading * self.design.loaded(block));
        }
        Ok(())
    }

    pub(super) fn draw_factors(&mut self, random: &mut Stream) -> Result<(), Breakdown> {
        let key = StreamKey::draw(random);
        let mut factors = Array2::zeros(self.state.factors.dim());
        self.for_factor_conditionals(|run, cholesky, linear| {
            cholesky.draw(linear, key, run);
            for (mut path, drawn) in factors.outer_iter_mut().zip(linear) {
                let dates = path.iter_mut().skip(run * LANES);
                dates.zip(drawn.0).for_each(|(value, drawn)| *value = drawn);
            }
        })?;
        self.state.factors = factors;
        Ok(())
    }

    /// Visits each run of eight periods, with the Cholesky factor of Q(t) = H(t)⁻¹ + Σ ω λ λ' and with
    /// d(t) = Σ ω λ ε in its lanes. Past the last period, Q is the identity and d is zero.
    pub(super) fn for_factor_conditionals(
        &self,
        mut visit: impl FnMut(usize, LaneCholesky, &mut [Lanes]),
    ) -> Result<(), Breakdown> {
        let (shape, loadings) = (&self.design.shape, &self.state.loadings);
        let of_pair = |(row, column): (usize, usize)| {
            loadings.iter().map(|block| block[row] * block[column]).collect()
        };
        let squares = sum_over_series(
            entries(shape.factors).map(of_pair),
            &self.precisions[..loadings.len()],
        );
        let of_factor = |factor| loadings.iter().map(|block| block[factor]).collect();
        let products = sum_over_series((0..shape.factors).map(of_factor), &self.weighted);
        let prior = |factor| in_runs(self.factor_precisions(factor).into_iter(), 1.0);
        let priors: Vec<_> = (0..shape.factors).map(prior).collect();
        let mut gathered = [Vec::new(), Vec::new(), Vec::new()];
        for run in 0..shape.periods.div_ceil(LANES) {
            for (gathered, entries) in gathered.iter_mut().zip([&squares, &priors, &products]) {
                gathered.clear();
                gathered.extend(entries.iter().map(|runs| runs[run]));
            }
            let [precision, prior, linear] = &mut gathered;
            let blame =
                |lane: usize| Breakdown::Factors((run * LANES + lane).min(shape.periods - 1));
            visit(run, LaneCholesky::factor(precision, prior).map_err(blame)?, linear);
        }
        Ok(())
    }

    /// Adds γ's(t) to a factor, where s holds the regressors that all equations share and the other
    /// factors, and takes as much out of every coefficient on s.
    pub(super) fn shift_factor(
        &mut self,
        factor: usize,
        random: &mut Stream,
    ) -> Result<(), Breakdown> {
        let (design, shape) = (self.design, &self.design.shape);
        let others: Vec<_> = (0..shape.factors).filter(|&other| other != factor).collect();
        let mut shared = Array2::ones((shape.shared_terms() + others.len(), shape.periods));
        let lagged = (0..shape.national).map(|series| design.lag_of(series, 1));
        let same_date = (0..shape.same_date_terms()).map(|series| design.lag_of(series, 0));
        let paths = lagged
            .chain(same_date)
            .chain(others.iter().map(|&other| self.state.factors.row(other)));
        shared.outer_iter_mut().skip(1).zip(paths).for_each(|(mut row, path)| row.assign(&path));

        let weighted = &shared * &self.factor_precisions(factor);
        let dot = |row: usize, with: ArrayView1<f64>| weighted.row(row).dot(&with);
        let precision: Vec<_> =
            entries(shared.nrows()).map(|(row, column)| dot(row, shared.row(column))).collect();
        let mean_loadings = self.mean_loadings(factor);
        let PriorTerms { curvature, mut slope } = self.prior_terms(factor, &others, &mean_loadings);
        for (row, slope) in slope.iter_mut().enumerate() {
            *slope -= dot(row, self.state.factors.row(factor));
        }
        let shift = draw_one(&precision, &curvature, &slope, StreamKey::draw(random))
            .ok_or(Breakdown::Shift(factor))?;

        let state = &mut self.state;
        for (path, &step) in shared.outer_iter().zip(&shift) {
            state.factors.row_mut(factor).scaled_add(step, &path);
        }
        let (on_terms, on_others) = shift.split_at(shape.shared_terms());
        for (coefficients, loadings) in state.coefficients.iter_mut().zip(&mut state.loadings) {
            for (coefficient, &step) in coefficients.iter_mut().zip(on_terms) {
                *coefficient = *coefficient - loadings[factor] * step;
            }
            for (&other, &step) in others.iter().zip(on_others) {
                loadings[other] = loadings[other] - loadings[factor] * step;
            }
        }
        for (variable, mean) in mean_loadings.iter().enumerate() {
            let mut pooled = state.pooled.slice_mut(s![variable, ..on_terms.len()]);
            pooled.scaled_add(-mean, &ndarray::aview1(on_terms));
        }
        Ok(())
    }

    /// Each variable's mean loading on a factor, over units.
    fn mean_loadings(&self, factor: usize) -> Vec<f64> {
        let shape = &self.design.shape;
        let mean = |variable| {
            let sums =
                shape.blocks_of(variable).map(|block| self.state.loadings[block][factor].sum());
            sums.sum::<f64>() / shape.units as f64
        };
        (0..shape.variables).map(mean).collect()
    }

    fn prior_terms(&self, factor: usize, others: &[usize], mean_loadings: &[f64]) -> PriorTerms {
        let Self { design, priors, state, .. } = self;
        let (shape, terms) = (&design.shape, design.shape.shared_terms());
        let zeros = vec![0.0; terms + others.len()];
        let mut sums = PriorTerms { curvature: zeros.clone(), slope: zeros };
        for term in 0..terms {
            let pair =
                |block: usize| (state.loadings[block][factor], state.coefficients[block][term]);
            let national = (0..shape.national_blocks()).map(pair);
            sums.add(term, moments(national), priors.national_variance);
            for (variable, &mean) in mean_loadings.iter().enumerate() {
                let pooled = state.pooled[[variable, term]];
                let of_pooled = [mean * mean, mean * pooled];
                #[cfg(test)]
                let of_pooled =
                    of_pooled.map(|x| x * (1.0 - Mistake::ShiftIgnoresPooledPrior.planted()));
                sums.add(term, of_pooled, priors.pooled_variance);
                let gaps = shape.blocks_of(variable).map(|block| {
                    let (loading, coefficient) = pair(block);
                    ((loading - mean) * design.present[block], coefficient - pooled)
                });
                sums.add(term, moments(gaps), state.spread[[variable, term]]);
            }
        }
        for (at, &other) in others.iter().enumerate() {
            let pairs = state.loadings.iter().map(|block| (block[factor], block[other]));
            sums.add(terms + at, moments(pairs), priors.loading_variance);
        }
        sums
    }

    /// Trades the size of a factor, and with it its volatility, against the size of its loadings.
    ///
    /// The factor's `precisions` are stale from here until its volatility is drawn.
    pub(super) fn rescale_factor(&mut self, factor: usize, random: &mut Stream) {
        let (block, lane) = self.place_of_factor(factor);
        let Self { design, priors, state, .. } = self;
        let degrees = (design.shape.series() - design.shape.same_date_terms()) as f64;
        #[cfg(test)]
        let degrees = degrees + Mistake::RescaleDegrees.planted();
        let [squares, _] =
            moments(state.loadings.iter().map(|block| (block[factor], block[factor])));
        let chi_squared = ChiSquared::new(degrees).expect("there are series");
        let growth = priors.loading_variance * random.sample(chi_squared) / squares;
        let (process, change) = (&mut state.volatility[block], libm::log(growth));
        let gap = process.mu.0[lane] - priors.volatility.mu_mean;
        let log_ratio = change * (2.0 * gap - change) / (2.0 * priors.volatility.mu_sd.powi(2));
        if libm::log(random.random()) < log_ratio {
            state
                .loadings
                .iter_mut()
                .for_each(|block| block[factor] = block[factor] * growth.sqrt());
            state.factors.row_mut(factor).mapv_inplace(|value| value / growth.sqrt());
            process.mu.0[lane] -= change;
            process.path.iter_mut().for_each(|value| value.0[lane] -= change);
        }
    }
}

/// For each list of coefficients, Σ coefficient × column over blocks and lanes, in runs of periods.
fn sum_over_series(
    coefficients: impl Iterator<Item = Vec<Lanes>>,
    columns: &[Column],
) -> Vec<Column> {
    let coefficients: Vec<_> = coefficients.collect();
    let mut negated = vec![vec![Lanes::ZERO; columns[0].len()]; coefficients.len()];
    kernels::subtract(&coefficients, &kernels::slices(columns), &mut negated);
    negated.iter().map(|sums| in_runs(sums.iter().map(|lanes| -lanes.sum()), 0.0)).collect()
}

/// One value for each period, eight periods to a register.
fn in_runs(values: impl ExactSizeIterator<Item = f64>, padding: f64) -> Column {
    let mut runs = vec![Lanes::splat(padding); values.len().div_ceil(LANES)];
    values.enumerate().for_each(|(period, value)| runs[period / LANES].0[period % LANES] = value);
    runs
}
