//! Turns the sampler's current state into a [`Draw`], and adds it to the running [`Totals`].

use super::blocks::in_rows;
use super::draw::{Draw, FactorDraw, Totals, add_to};
use super::sampler::{Breakdown, Sampler};
use crate::simd::{Lanes, each_part};

impl Sampler<'_> {
    /// The current state as a draw, which is also added to `totals`. It uses no random numbers.
    pub fn record(&mut self, totals: &mut Totals) -> Result<(Draw, FactorDraw), Breakdown> {
        let deviance = self.deviance()?;
        let (shape, state) = (&self.design.shape, &self.state);
        let factor_variances: Vec<_> =
            (0..shape.factors).map(|factor| 1.0 / self.factor_precisions(factor)).collect();
        let mut sums = Vec::with_capacity(shape.blocks());
        for block in 0..shape.blocks() {
            sums.push(self.add_variances(block, &factor_variances, totals));
        }
        totals.draws += 1;
        totals.deviance += deviance;
        add_to(&mut totals.coefficients, &state.coefficients);

        let terms = |(block, lane): (usize, usize)| {
            state.coefficients[block].iter().map(move |lanes| lanes.0[lane])
        };
        let pooled = state.pooled.iter().copied().chain(state.spread.iter().map(|v| v.sqrt()));
        let national = shape.places().take(shape.national).flat_map(terms);
        let mut unit_coefficients = Vec::with_capacity(shape.series() * shape.unit_terms());
        for place in shape.places().skip(shape.national) {
            unit_coefficients.extend(terms(place).map(|value| value as f32));
        }
        let loadings: Vec<_> =
            in_rows(shape, &state.loadings).t().iter().map(|&x| x as f32).collect();
        let own_sums = shape.places().map(|(block, lane)| sums[block].0[lane]);
        let sums = own_sums.chain(factor_variances.iter().map(|path| path.sum()));
        let draw = Draw {
            parameters: pooled.chain(national).collect(),
            deviance,
            unit_coefficients,
            loadings: loadings.clone(),
            mean_variances: sums.map(|sum| sum / shape.periods as f64).collect(),
        };
        let standard_deviations =
            factor_variances.iter().flatten().map(|v| v.sqrt() as f32).collect();
        Ok((draw, FactorDraw { loadings, standard_deviations }))
    }

    /// Adds a block's whole variances to `totals`, and returns the sum of its idiosyncratic ones.
    fn add_variances(
        &self,
        block: usize,
        factor_variances: &[ndarray::Array1<f64>],
        totals: &mut Totals,
    ) -> Lanes {
        let squares: Vec<_> = self.state.loadings[block].iter().map(|&x| x * x).collect();
        let (variances, roots) =
            (&mut totals.variances[block], &mut totals.standard_deviations[block]);
        let mut own_sum = Lanes::ZERO;
        each_part!(|part| {
            let mut sum = part.splat(0.0);
            for (t, precision) in self.precisions[block].iter().enumerate() {
                let mut variance = 1.0 / part.load(precision);
                sum += variance;
                for (square, path) in squares.iter().zip(factor_variances) {
                    variance = part.load(square).mul_add(part.splat(path[t]), variance);
                }
                let (total, roots_total) = (part.load(&variances[t]), part.load(&roots[t]));
                part.store(&mut variances[t], total + variance);
                part.store(&mut roots[t], roots_total + variance.sqrt());
            }
            part.store(&mut own_sum, sum);
        });
        own_sum
    }
}
