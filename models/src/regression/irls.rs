//! Poisson, logit and probit regression, by iteratively reweighted least squares.

use std::borrow::Cow;

use super::absorb::Accuracy;
use super::design::Design;
use super::error::{Error, MAX_ROUNDS, RowCounts};
use super::factor::select;
use super::family::{Link, saturated_poisson};
use super::fit::{Equation, Fit, Quality};
use super::kernels::{add_scaled, dot, sum, sum_of, vectorized};
use super::model::{Estimator, Model};
use super::qr::{Magnitude, Qr, Subspace};
use super::sample::Sample;
use super::separation::separated_rows;
use crate::simd;

/// The relative change in the deviance at which the rounds stop.
const TOLERANCE: f64 = 1e-12;
const MAX_HALVINGS: usize = 60;
/// A term that is not quite absorbed spans the same space, so it only bends the step a little.
const TERM_ACCURACY: Accuracy = Accuracy(0.1);
/// A step is solved for about as closely as the fit is known, within these bounds.
const STEP_ACCURACY: (f64, f64) = (1e-5, 3e-2);
/// Only a step solved at least this closely can show that the fit has converged.
const FINAL_STEP_ACCURACY: f64 = 1e-3;
/// A binary model's index that moves this far at no gain in the deviance is on its way to infinity.
const DRIFT: f64 = 0.01;
/// Or else its rows are nearly certain and weigh next to nothing. These rounds let it settle.
const SETTLING_ROUNDS: usize = 6;

impl Model {
    pub fn fit(self, estimator: Estimator) -> Result<Fit, Error> {
        let link = match estimator {
            Estimator::LeastSquares => return self.ols(),
            Estimator::Poisson => None,
            Estimator::Logit => Some(Link::Logit),
            Estimator::Probit => Some(Link::Probit),
        };
        assert!(self.instrumented.is_empty(), "instruments need least squares");
        let is_possible = |y: f64| if link.is_some() { y == 0.0 || y == 1.0 } else { y >= 0.0 };
        assert!(self.outcome.iter().all(|&y| !y.is_finite() || is_possible(y)), "a bad outcome");
        let (counts, design) =
            if link.is_some() { self.binary_sample()? } else { self.poisson_sample()? };
        let rows = &design.sorted.rows;
        let offset = self.offset.as_ref().map(|offset| select(offset, rows));
        let mut irls =
            Irls::start(link, select(&self.outcome, rows), self.weights_of(rows), design);
        drop(self);
        irls.first_round(offset)?;
        let iterations = irls.converge()?;
        irls.finish(estimator, counts, iterations)
    }

    /// Poisson pseudo-maximum likelihood.
    pub fn ppml(self) -> Result<Fit, Error> {
        self.fit(Estimator::Poisson)
    }

    /// Drops singletons and separated rows until neither is left.
    fn poisson_sample(&self) -> Result<(RowCounts, Design), Error> {
        let mut sample = Sample::complete(self);
        loop {
            sample.drop_levels_at(0.0, self);
            if sample.drop_singletons(self) && sample.drop_levels_at(0.0, self) {
                continue;
            }
            let design = self.design(&sample)?;
            let separated = separated_rows(&design, &self.outcome)?;
            if separated.is_empty() {
                return Ok((sample.counts(), design));
            }
            sample.drop_separated(separated);
        }
    }

    /// Drops the levels whose outcomes are all alike, singletons among them, until none is left.
    fn binary_sample(&self) -> Result<(RowCounts, Design), Error> {
        let mut sample = Sample::complete(self);
        while sample.drop_levels_at(0.0, self) | sample.drop_levels_at(1.0, self) {
            isard_stop::check();
        }
        Ok((sample.counts(), self.design(&sample)?))
    }

    fn design(&self, sample: &Sample) -> Result<Design, Error> {
        Design::new(sample.sorted(self)?, self.terms.iter().map(Cow::Borrowed))
    }
}

enum Family {
    /// With ln y, which is 0 where y is 0, and μ.
    Poisson {
        log_outcome: Vec<f64>,
        mean: Vec<f64>,
    },
    Binary(Link),
}

/// The state of the iteration, with rows in the design's order.
struct Irls {
    design: Design,
    family: Family,
    outcome: Vec<f64>,
    weights: Vec<f64>,
    /// η: the offset, terms and fixed effects, summed.
    index: Vec<f64>,
    deviance: f64,
    coefficients: Vec<f64>,
    effects: Vec<f64>,
    /// The columns that are not collinear.
    kept: Vec<usize>,
    working_weights: Vec<f64>,
    /// Between rounds, the index before the last one.
    working_outcome: Vec<f64>,
}

impl Irls {
    fn start(link: Option<Link>, outcome: Vec<f64>, weights: Vec<f64>, design: Design) -> Self {
        let (family, index) = match link {
            Some(link) => {
                (Family::Binary(link), outcome.iter().map(|&y| sign(y) * link.start()).collect())
            }
            None => {
                let average = sum(&outcome) / outcome.len() as f64;
                let mean: Vec<f64> = outcome.iter().map(|y| (y + average) / 2.0).collect();
                let mut index = mean.clone();
                let mut log_outcome: Vec<f64> =
                    outcome.iter().map(|&y| if y > 0.0 { y } else { 1.0 }).collect();
                simd::ln(&mut index);
                simd::ln(&mut log_outcome);
                (Family::Poisson { log_outcome, mean }, index)
            }
        };
        Self {
            deviance: f64::INFINITY,
            coefficients: vec![0.0; design.width()],
            effects: vec![0.0; design.sorted.levels()],
            kept: Vec::new(),
            working_weights: vec![0.0; outcome.len()],
            working_outcome: vec![0.0; outcome.len()],
            design,
            family,
            outcome,
            weights,
            index,
        }
    }

    /// Regresses the whole working outcome, since the start is no fit, and finds collinear terms.
    fn first_round(&mut self, offset: Option<Vec<f64>>) -> Result<(), Error> {
        self.linearize();
        add_scaled(&mut self.working_outcome, 1.0, &self.index);
        match offset {
            Some(offset) => {
                add_scaled(&mut self.working_outcome, -1.0, &offset);
                self.index = offset;
            }
            None => self.index.fill(0.0),
        }
        let magnitudes = self.design.magnitudes(&self.working_weights);
        let (effects, qr) = self.absorb(Accuracy::FULL, Accuracy(FINAL_STEP_ACCURACY))?;
        let span = qr.subspace(0..self.design.width(), &magnitudes);
        self.advance(&effects, &span.regress(qr.outcome()), f64::MAX)?;
        self.kept = span.kept;
        Ok(())
    }

    /// Returns the number of rounds.
    fn converge(&mut self) -> Result<usize, Error> {
        let total = dot(&self.outcome, &self.weights);
        let (mut accuracy, mut drifting_rounds) = (STEP_ACCURACY.1, 0);
        for round in 2..=MAX_ROUNDS {
            let (before, coefficients) = (self.deviance, self.coefficients.clone());
            // The offset shrinks for outcomes in tiny units, and the last term is the deviance's
            // own rounding error, which matters when large outcomes are fitted exactly.
            let scale = 0.1 * total.min(1.0) + before;
            let negligible = TOLERANCE * scale + 8.0 * f64::EPSILON * total;
            let was_whole = self.next_round(Accuracy(accuracy), before + negligible)?;
            let change = (before - self.deviance).abs();
            if was_whole && change < negligible && accuracy <= FINAL_STEP_ACCURACY {
                if !self.drifts() {
                    return Ok(round);
                }
                drifting_rounds += 1;
                if drifting_rounds > SETTLING_ROUNDS {
                    return Err(Error::Separated { column: self.moved_most(&coefficients) });
                }
            }
            let progress = if change < negligible { 0.0 } else { change / scale };
            accuracy = progress.sqrt().clamp(STEP_ACCURACY.0, STEP_ACCURACY.1);
        }
        Err(Error::NotConverged)
    }

    /// Regresses only the score over the curvature, whose fit is Newton's step in the index. Its
    /// effects shrink to zero with the rounds, and the terms stay absorbed from the last, so each
    /// solve starts nearly done.
    fn next_round(&mut self, accuracy: Accuracy, highest_deviance: f64) -> Result<bool, Error> {
        self.linearize();
        let (effects, qr) = self.absorb(TERM_ACCURACY, accuracy)?;
        let slopes = self.subspace(&qr)?.regress(qr.outcome());
        self.advance(&effects, &slopes, highest_deviance)
    }

    fn drifts(&self) -> bool {
        let mut moves = self.index.iter().zip(&self.working_outcome);
        matches!(self.family, Family::Binary(_))
            && moves.any(|(now, before)| (now - before).abs() >= DRIFT)
    }

    /// The column whose coefficient, since it was `before`, has pulled the rows furthest apart.
    fn moved_most(&self, before: &[f64]) -> Option<usize> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); before.len()];
        let mut block = Vec::new();
        for rows in self.design.blocks() {
            self.design.read_block(&rows, &mut block);
            for ((low, high), column) in ranges.iter_mut().zip(block.chunks_exact(rows.len())) {
                column.iter().for_each(|&x| (*low, *high) = (low.min(x), high.max(x)));
            }
        }
        let pull =
            |at: usize| (self.coefficients[at] - before[at]).abs() * (ranges[at].1 - ranges[at].0);
        let columns = (0..before.len()).filter(|&column| pull(column) > DRIFT / 10.0);
        columns.max_by(|&a, &b| pull(a).total_cmp(&pull(b)))
    }

    /// The floors on the curvature keep the working outcome finite, and cancel from the gradient.
    fn linearize(&mut self) {
        let inputs = self.outcome.iter().zip(&self.weights);
        let outputs = self.working_weights.iter_mut().zip(&mut self.working_outcome);
        let rows = inputs.zip(outputs);
        match &self.family {
            Family::Poisson { mean, .. } => vectorized(
                #[inline(always)]
                || {
                    for (((y, weight), (working_weight, working)), &mean) in rows.zip(mean) {
                        let curvature = mean.max(1e-10 * y).max(1e-200);
                        *working_weight = weight * curvature;
                        *working = (y - mean) / curvature;
                    }
                },
            ),
            Family::Binary(link) => {
                for (((&y, weight), (working_weight, working)), index) in rows.zip(&self.index) {
                    let (margin, score) = (sign(y) * index, link.score(sign(y) * index));
                    let curvature = link.curvature(margin, score).max(1e-10 * score).max(1e-200);
                    *working_weight = weight * curvature;
                    *working = sign(y) * score / curvature;
                }
            }
        }
    }

    fn absorb(&mut self, terms: Accuracy, step: Accuracy) -> Result<(Vec<f64>, Qr), Error> {
        self.design.absorb(&self.working_weights, terms, &mut self.working_outcome, step)
    }

    fn subspace(&self, qr: &Qr) -> Result<Subspace, Error> {
        let magnitudes = vec![Magnitude::default(); self.design.width()];
        let span = qr.subspace(self.kept.iter().copied(), &magnitudes);
        if span.kept.len() == self.kept.len() { Ok(span) } else { Err(Error::NotConverged) }
    }

    /// Takes the step, halved until the deviance is at most `highest`. Says if it was taken whole.
    fn advance(&mut self, effects: &[f64], slopes: &[f64], highest: f64) -> Result<bool, Error> {
        let start = std::mem::take(&mut self.index);
        self.index = std::mem::take(&mut self.working_outcome);
        let mut length = 1.0;
        for _ in 0..MAX_HALVINGS {
            isard_stop::check();
            let backward = |step: &[f64]| step.iter().map(|x| -length * x).collect::<Vec<_>>();
            self.index.copy_from_slice(&start);
            self.design.sorted.subtract(&backward(effects), &mut self.index);
            self.design.subtract(&backward(slopes), &mut self.index);
            self.deviance = self.update_deviance();
            if self.deviance <= highest {
                let mut effects = effects.to_vec();
                self.design.subtract_effects(slopes, &mut effects);
                add_scaled(&mut self.effects, length, &effects);
                add_scaled(&mut self.coefficients, length, slopes);
                self.working_outcome = start;
                return Ok(length == 1.0);
            }
            length /= 2.0;
        }
        Err(Error::NotConverged)
    }

    /// Sets μ from the index and returns the deviance, summed row by row: summing its parts apart
    /// would cancel too many digits.
    fn update_deviance(&mut self) -> f64 {
        let Self { design, outcome, weights, index, family, .. } = self;
        let (log_outcome, mean) = match family {
            Family::Poisson { log_outcome, mean } => (log_outcome, mean),
            &mut Family::Binary(link) => {
                let part =
                    |y, index: f64, weight: f64| weight * link.log_probability(sign(y) * index);
                return -2.0 * sum_of(outcome, index, weights, part);
            }
        };
        let mut parts = Vec::new();
        let mut total = 0.0;
        vectorized(
            #[inline(always)]
            || {
                for rows in design.blocks() {
                    mean[rows.clone()].copy_from_slice(&index[rows.clone()]);
                    simd::exp(&mut mean[rows.clone()]);
                    let levels = outcome[rows.clone()].iter().zip(&mean[rows.clone()]);
                    let logs = log_outcome[rows.clone()].iter().zip(&index[rows.clone()]);
                    parts.resize(rows.len(), 0.0);
                    for (part, ((y, mean), (log_y, log_mean))) in
                        parts.iter_mut().zip(levels.zip(logs))
                    {
                        *part = y * (log_y - log_mean) - (y - mean);
                    }
                    total += dot(&parts, &weights[rows]);
                }
            },
        );
        2.0 * total
    }

    /// The log-likelihood, and that of the outcome's mean alone.
    fn log_likelihoods(&self) -> (f64, f64) {
        let Self { outcome, weights, .. } = self;
        let (total, total_weight) = (dot(outcome, weights), sum(weights));
        let mean = total / total_weight;
        match &self.family {
            Family::Poisson { log_outcome, .. } => {
                let best = |y, log_y, weight: f64| weight * saturated_poisson(y, log_y);
                let (saturated, log_mean) =
                    (sum_of(outcome, log_outcome, weights, best), mean.ln());
                let shortfall = |y: f64, log_y: f64, weight: f64| weight * y * (log_y - log_mean);
                let null = saturated - sum_of(outcome, log_outcome, weights, shortfall);
                (saturated - self.deviance / 2.0, null)
            }
            Family::Binary(_) => {
                (-self.deviance / 2.0, total * mean.ln() + (total_weight - total) * (-mean).ln_1p())
            }
        }
    }

    /// Absorbs the terms once more, weighted by the expected information at the estimates.
    fn finish(
        mut self,
        estimator: Estimator,
        rows: RowCounts,
        iterations: usize,
    ) -> Result<Fit, Error> {
        let (log_likelihood, null_log_likelihood) = self.log_likelihoods();
        self.linearize();
        let margins =
            self.outcome.iter().zip(&self.index).map(|(&y, index)| (sign(y), sign(y) * index));
        let (residuals, response_residuals) = match &mut self.family {
            Family::Poisson { mean, .. } => {
                mean.iter_mut().zip(&self.outcome).for_each(|(mean, y)| *mean = y - *mean);
                (std::mem::take(mean), None)
            }
            &mut Family::Binary(link) => {
                let outputs = self.working_weights.iter_mut().zip(&self.weights);
                for ((working, weight), (_, margin)) in outputs.zip(margins.clone()) {
                    *working = weight * link.expected_information(margin).max(1e-200);
                }
                let scores = margins.clone().map(|(sign, margin)| sign * link.score(margin));
                let errors = margins.map(|(sign, margin)| sign * link.probability(-margin));
                (scores.collect(), (link == Link::Probit).then(|| errors.collect()))
            }
        };
        self.working_outcome.fill(0.0);
        let (_, qr) = self.absorb(Accuracy::FULL, Accuracy::FULL)?;
        let (span, deviance) = (self.subspace(&qr)?, self.deviance.max(0.0));
        Ok(Fit {
            rows,
            estimator,
            quality: Quality::Likelihood {
                deviance,
                iterations,
                log_likelihood,
                null_log_likelihood,
            },
            equation: Equation::new(&span, &self.coefficients, 0..self.design.width(), residuals),
            response_residuals,
            design: self.design,
            weights: self.weights,
            observed: self.outcome,
            first_stages: None,
            effects: self.effects,
        })
    }
}

/// 1 for an outcome of 1, and −1 for one of 0.
fn sign(outcome: f64) -> f64 {
    2.0 * outcome - 1.0
}
