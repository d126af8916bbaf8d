//! Turns the sampler's current state into a [`Draw`], and adds it to the running [`Totals`].

use ndarray::Array1;

use super::blocks::in_rows;
use super::draw::{Draw, FactorDraw, Totals, add_to};
use super::sampler::{Breakdown, Sampler};
use crate::simd::{Lanes, each_part};

impl Sampler<'_> {
    /// The current state as a draw, which is also added to `totals`. It uses no random numbers.
    pub fn record(&mut self, totals: &mut Totals) -> Result<(Draw, FactorDraw), Breakdown> {
        let deviance = self.deviance()?;
        let (shape, state) = (&self.design.shape, &self.state);
        let of_factors = (0..shape.factors).map(|factor| self.place_of_factor(factor));
        let variances = |(block, lane): (usize, usize)| -> Array1<f64> {
            self.precisions[block].iter().map(|lanes| 1.0 / lanes.0[lane]).collect()
        };
        let shared = shape.places().take(shape.national).chain(of_factors.clone());
        let shared: Vec<_> = shared.map(variances).collect();
        let (of_national, factor_variances) = shared.split_at(shape.national);
        let mut sums = Vec::with_capacity(shape.blocks());
        for (block, passed_on) in self.same_date_effects().iter().enumerate() {
            let sources =
                [(&state.loadings[block][..], factor_variances), (passed_on, of_national)];
            sums.push(self.add_variances(block, sources, totals));
        }
        totals.draws += 1;
        totals.deviance += deviance;
        add_to(&mut totals.coefficients, &state.coefficients);

        let terms = |(block, lane): (usize, usize)| {
            state.coefficients[block].iter().map(move |lanes| lanes.0[lane])
        };
        let mut unit_coefficients = Vec::with_capacity(shape.series() * shape.unit_terms());
        for place in shape.places().skip(shape.national) {
            unit_coefficients.extend(terms(place).map(|value| value as f32));
        }
        let loadings: Vec<_> =
            in_rows(shape, &state.loadings).t().iter().map(|&x| x as f32).collect();
        let own_sums = shape.places().map(|(block, lane)| sums[block].0[lane]);
        let sums = own_sums.chain(factor_variances.iter().map(|path| path.sum()));
        let process = |(block, lane): (usize, usize)| {
            let of = &state.volatility[block];
            [&of.path[shape.periods], &of.mu, &of.phi, &of.sigma].map(|lanes| lanes.0[lane] as f32)
        };
        let shared_deviations: Vec<_> = shared.iter().flatten().map(|v| v.sqrt() as f32).collect();
        let standard_deviations = shared_deviations[shape.national * shape.periods..].to_vec();
        let draw = Draw {
            deviance,
            pooled_means: state.pooled.iter().copied().collect(),
            pooled_deviations: state.spread.iter().map(|v| v.sqrt()).collect(),
            national_coefficients: shape.places().take(shape.national).flat_map(terms).collect(),
            unit_coefficients,
            loadings: loadings.clone(),
            mean_variances: sums.map(|sum| sum / shape.periods as f64).collect(),
            shared_deviations,
            processes: shape.places().chain(of_factors).map(process).collect(),
        };
        Ok((draw, FactorDraw { loadings, standard_deviations }))
    }

    /// Block × national series: how much that series' own error moves the others through the
    /// same-date terms. These are the first columns of S − I = Γ + (S − I) Γ.
    fn same_date_effects(&self) -> Vec<Vec<Lanes>> {
        let (shape, coefficients) = (&self.design.shape, &self.state.coefficients);
        let count = shape.same_date_terms();
        let direct = |block: usize| {
            let is_national = block < shape.national_blocks();
            let end = if is_national { shape.national_terms() } else { shape.shared_terms() };
            &coefficients[block][end - count..end]
        };
        let national: Vec<_> = shape.places().take(count).collect();
        let of_block = |block| {
            let mut effects = direct(block).to_vec();
            for (later, &(its_block, lane)) in national.iter().enumerate().rev() {
                for (earlier, slope) in direct(its_block)[..later].iter().enumerate() {
                    effects[earlier] = effects[earlier] + effects[later] * slope.0[lane];
                }
            }
            effects
        };
        (0..shape.blocks()).map(of_block).collect()
    }

    /// Adds a block's variances to `totals`, and returns the sum over dates of its own errors'.
    /// `sources` has its loadings on the factors and then on the national errors, each with those
    /// sources' variances.
    fn add_variances(
        &self,
        block: usize,
        sources: [(&[Lanes], &[Array1<f64>]); 2],
        totals: &mut Totals,
    ) -> Lanes {
        let [of_factors, of_national] = sources.map(|(loadings, paths)| -> Vec<_> {
            loadings.iter().map(|&x| x * x).zip(paths).collect()
        });
        let Totals { own_variances, equation_variances, variances, standard_deviations, .. } =
            totals;
        let mut totals = [own_variances, equation_variances, variances, standard_deviations]
            .map(|by_block| &mut by_block[block][..]);
        let mut own_sum = Lanes::ZERO;
        each_part!(|part| {
            let mut sum = part.splat(0.0);
            for (t, precision) in self.precisions[block].iter().enumerate() {
                let own = 1.0 / part.load(precision);
                sum += own;
                let mut of_equation = own;
                for (square, path) in &of_factors {
                    of_equation = part.load(square).mul_add(part.splat(path[t]), of_equation);
                }
                let mut whole = of_equation;
                for (square, path) in &of_national {
                    whole = part.load(square).mul_add(part.splat(path[t]), whole);
                }
                for (totals, term) in totals.iter_mut().zip([own, of_equation, whole, whole.sqrt()])
                {
                    let total = part.load(&totals[t]);
                    part.store(&mut totals[t], total + term);
                }
            }
            part.store(&mut own_sum, sum);
        });
        own_sum
    }
}
