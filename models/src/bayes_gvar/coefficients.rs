//! The equations' coefficients, and the means and variances that pool those of the units.

use rand::RngExt;
use rand_distr::Gamma;

use super::blocks::splat;
use super::gaussian::{LaneCholesky, draw_one, entries, packed};
use super::kernels;
use super::sampler::{Breakdown, Products, Sampler};
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey};
#[cfg(test)]
use crate::volatility::geweke::Mistake;

impl Sampler<'_> {
    pub(super) fn draw_coefficients(&mut self, random: &mut Stream) -> Result<(), Breakdown> {
        let shape = self.design.shape;
        self.form_normal_equations();
        let key = StreamKey::draw(random);
        for variable in 0..shape.variables {
            let prior_precision: Vec<f64> =
                self.state.spread.row(variable).iter().map(|v| 1.0 / v).collect();
            let means = self.draw_pooled_means(variable, &prior_precision, random)?;
            for block in shape.blocks_of(variable) {
                let linear = &mut self.state.coefficients[block];
                for ((linear, mean), prior_precision) in
                    linear.iter_mut().zip(&means).zip(&prior_precision)
                {
                    *linear = *linear + mean * prior_precision;
                }
                LaneCholesky::of(&self.cross_products[block], means.len()).draw(linear, key, block);
            }
            self.state.pooled.row_mut(variable).assign(&ndarray::aview1(&means));
            self.draw_spread(variable, random);
        }
        (0..shape.national_blocks()).try_for_each(|block| self.draw_national(block, key))
    }

    /// A lane gives no weight to the same-date terms that its equation lacks, and leaves them zero.
    fn draw_national(&mut self, block: usize, key: StreamKey) -> Result<(), Breakdown> {
        let (shape, terms) = (&self.design.shape, self.design.shape.national_terms());
        let counts: [_; LANES] =
            std::array::from_fn(|lane| shape.national_regressors(block * LANES + lane).count());
        let has = |term: usize| Lanes(counts.map(|count| f64::from(term < count)));
        let (precision, linear) =
            (&mut self.cross_products[block], &mut self.state.coefficients[block]);
        // An equation lacks only its last terms, so a row's column is there if the row is.
        for ((row, _), entry) in entries(terms).zip(precision.iter_mut()) {
            *entry = *entry * has(row);
        }
        let prior = vec![Lanes::splat(1.0 / self.priors.national_variance); terms];
        LaneCholesky::factor(precision, &prior)
            .map_err(|lane| Breakdown::Coefficients(Self::blame(shape, block, lane)))?
            .draw(linear, key, block);
        linear.iter_mut().enumerate().for_each(|(term, value)| *value = *value * has(term));
        Ok(())
    }

    /// Leaves A = Σ ω x x' in `cross_products`, and c = Σ ω x (y − λ'f) in place of the
    /// coefficients.
    fn form_normal_equations(&mut self) {
        let (design, factors) = (self.design, kernels::slices(&self.factor_columns));
        for Products { blocks, singles, pairs } in &self.families {
            isard_stop::check();
            // Every family works in the first columns, which so stay in the cache.
            let weighted = &mut self.weighted[..blocks.len()];
            let (state, precisions) = (&mut self.state, &self.precisions[blocks.clone()]);
            for (block, weighted) in blocks.clone().zip(&mut *weighted) {
                let common = (&state.loadings[block][..], &factors[..]);
                let precisions = &self.precisions[block];
                kernels::weigh_remainder(design.outcome(block), common, precisions, weighted);
            }
            kernels::weighted_sums(weighted, singles, &mut state.coefficients[blocks.clone()]);
            kernels::weighted_sums(precisions, pairs, &mut self.cross_products[blocks.clone()]);
        }
    }

    /// Draws a variable's pooled means with its units' coefficients integrated out, and leaves
    /// each unit's P = A + D factored. `prior_precision` is the diagonal of D.
    fn draw_pooled_means(
        &mut self,
        variable: usize,
        prior_precision: &[f64],
        random: &mut Stream,
    ) -> Result<Vec<f64>, Breakdown> {
        let (shape, terms) = (&self.design.shape, prior_precision.len());
        let (prior, size) = (splat(prior_precision), packed(terms, 0));
        let [mut sums, mut square, mut estimates, mut solved] =
            [size, terms * terms, terms, terms].map(|size| vec![Lanes::ZERO; size]);
        // A unit adds D P⁻¹ A to the precision, and D P⁻¹ c to the linear term. The first equals
        // D − D P⁻¹ D, which is cheaper, but cancels to nothing if a fixed spread makes D huge.
        let by_inverse = self.priors.slope_spreads.iter().all(|&(named, _)| named != variable);
        for block in shape.blocks_of(variable) {
            let present = &self.design.present[block];
            let of_data = if by_inverse { Vec::new() } else { self.cross_products[block].clone() };
            let cholesky = LaneCholesky::factor(&mut self.cross_products[block], &prior)
                .map_err(|lane| Breakdown::Coefficients(Self::blame(shape, block, lane)))?;
            if by_inverse {
                cholesky.add_inverse(present, &mut square, &mut sums);
            } else {
                cholesky.add_solution(&of_data, &mut solved, &mut sums);
            }
            solved.copy_from_slice(&self.state.coefficients[block]);
            cholesky.solve(&mut solved);
            estimates.iter_mut().zip(&solved).for_each(|(total, &estimate)| *total += estimate);
        }
        let entry = |((row, column), sum): ((usize, usize), &Lanes)| {
            let diagonal = if row == column { shape.units as f64 } else { 0.0 };
            let sum =
                if by_inverse { diagonal - sum.sum() * prior_precision[column] } else { sum.sum() };
            prior_precision[row] * sum
        };
        let precision: Vec<_> = entries(terms).zip(&sums).map(entry).collect();
        let linear: Vec<_> =
            estimates.iter().zip(prior_precision).map(|(sum, d)| d * sum.sum()).collect();
        let prior = vec![1.0 / self.priors.pooled_variance; terms];
        draw_one(&precision, &prior, &linear, StreamKey::draw(random))
            .ok_or(Breakdown::PooledMeans(variable))
    }

    fn draw_spread(&mut self, variable: usize, random: &mut Stream) {
        let Self { design, priors, state, .. } = self;
        let shape = priors.spread_shape + design.shape.units as f64 / 2.0;
        #[cfg(test)]
        let shape = shape + 0.5 * Mistake::SpreadShape.planted();
        let gamma = Gamma::new(shape, 1.0).expect("the shape is positive");
        for (term, regressor) in design.shape.unit_regressors().enumerate() {
            if priors.fixed_spread(variable, regressor).is_some() {
                continue;
            }
            let mut squares = Lanes::ZERO;
            for block in design.shape.blocks_of(variable) {
                let gap = state.coefficients[block][term] - state.pooled[[variable, term]];
                squares += gap * gap * design.present[block];
            }
            state.spread[[variable, term]] =
                (priors.spread_scale + squares.sum() / 2.0) / random.sample(gamma);
        }
    }
}
