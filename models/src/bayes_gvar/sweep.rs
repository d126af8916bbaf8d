//! One sweep of the Gibbs sampler: coefficients, loadings, factors, and then volatilities.

use ndarray::Axis;

use super::kernels;
use super::sampler::{Breakdown, Sampler};
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey, each_part};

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
        let splitting = self.design.floors.as_ref().map(|_| StreamKey::draw(random));
        for block in 0..self.errors.len() {
            if let Some((floor, key)) = self.design.floor(block).zip(splitting) {
                let path = &self.state.volatility[block].path[1..];
                split_off_floor(&mut self.errors[block], path, floor, key, block);
            }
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

/// An own error is the sum of one of variance exp h and one of variance `floor`. Replaces it by a
/// draw of the first given the sum, which is all that the volatility depends on.
fn split_off_floor(
    errors: &mut [Lanes],
    log_variances: &[Lanes],
    floor: &Lanes,
    key: StreamKey,
    block: usize,
) {
    const DATES: usize = 32;
    each_part!(|part| {
        let (mut generator, floor) = (part.generator(key, block), part.load(floor));
        let mut noises = [[floor; 2]; DATES / 2];
        for (errors, log_variances) in errors.chunks_mut(DATES).zip(log_variances.chunks(DATES)) {
            generator.fill_normal(&mut noises[..errors.len().div_ceil(2)]);
            for (at, (error, log_variance)) in errors.iter_mut().zip(log_variances).enumerate() {
                let variance = part.load(log_variance).exp();
                let share = variance / (variance + floor);
                let noise = noises.as_flattened()[at] * (share * floor).sqrt();
                part.store(error, share.mul_add(part.load(error), noise));
            }
        }
    });
}
