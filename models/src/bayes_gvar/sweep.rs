//! One sweep of the Gibbs sampler: coefficients, loadings, factors, and then volatilities.

use ndarray::Axis;

use super::kernels;
use super::sampler::{Breakdown, Sampler};
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey};

impl Sampler<'_> {
    /// Draws everything anew. After a failure the state is of no further use.
    pub fn sweep(&mut self, random: &mut Stream) -> Result<(), Breakdown> {
        self.draw_coefficients(random)?;
        self.update_errors();
        self.draw_loadings(random)?;
        self.draw_factors(random)?;
        self.update_factor_columns();
        // What is left are the idiosyncratic errors, which shifting and rescaling do not change.
        let (errors, factors) =
            (&mut self.errors[..self.weighted.len()], kernels::slices(&self.factor_columns));
        kernels::subtract(&self.state.loadings, &factors, errors);
        for factor in 0..self.design.shape.factors {
            self.shift_factor(factor, random)?;
            self.rescale_factor(factor, random);
        }
        self.update_factor_columns();
        // This comes last, because all of the above integrate the mixture components out.
        self.draw_volatility(random);
        Ok(())
    }

    /// Expects the idiosyncratic errors in `errors`, and puts the factors after them.
    fn draw_volatility(&mut self, random: &mut Stream) {
        let of_factors = &mut self.errors[self.design.shape.blocks()..];
        for (column, paths) in
            of_factors.iter_mut().zip(self.state.factors.axis_chunks_iter(Axis(0), LANES))
        {
            for (lanes, values) in column.iter_mut().zip(paths.columns()) {
                *lanes =
                    Lanes(std::array::from_fn(|lane| values.get(lane).copied().unwrap_or(1.0)));
            }
        }
        let key = StreamKey::draw(random);
        for block in 0..self.errors.len() {
            kernels::log_squares(&mut self.errors[block]);
            self.volatility.sweep(
                &mut self.state.volatility[block],
                &self.errors[block],
                key,
                block,
            );
            self.update_precisions(block);
        }
    }
}
