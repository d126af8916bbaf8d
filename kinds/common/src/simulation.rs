//! Random numbers for the examples' simulated data.

use isard_models::random::{Replicate, Seed, Stream};
use rand::RngExt;
use rand_distr::StandardNormal;

pub struct Draws(Stream);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(Seed::new(seed).stream(Replicate(0)))
    }

    pub fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    pub fn normals(&mut self, count: usize, deviation: f64) -> Vec<f64> {
        (0..count).map(|_| self.normal(deviation)).collect()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability.clamp(0.0, 1.0))
    }
}
