//! Great-circle miles between places, computed a block at a time so that they need not be kept.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use pulp::{Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::Pairs;
use crate::geography::{EARTH_RADIUS_MILES, Location};
use crate::simd::{self, Vector};

/// The series in x² of arcsin(x) / x, long enough for x up to ½.
const ARCSINE_SERIES: [f64; 22] = {
    let (mut terms, mut n) = ([1.0; 22], 1);
    while n < terms.len() {
        let odd = (2 * n - 1) as f64;
        terms[n] = terms[n - 1] * odd * odd / ((odd + 1.0) * (odd + 2.0));
        n += 1;
    }
    terms
};

/// Places as points on a sphere of diameter 1, where the squared chord is the haversine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Globe([Vec<f64>; 3]);

impl Globe {
    pub fn new(locations: &[Location]) -> Self {
        Self([0, 1, 2].map(|axis| {
            let coordinate = |location: &Location| {
                let (north, outward) = location.latitude.to_radians().sin_cos();
                let (east, forward) = location.longitude.to_radians().sin_cos();
                [outward * forward, outward * east, north][axis] / 2.0
            };
            locations.iter().map(coordinate).collect()
        }))
    }

    pub fn pairs(&self) -> Pairs {
        Pairs { places: self.0[0].len(), symmetric: true }
    }

    /// Writes the miles of the pairs that end at these destinations, in the order of [`Pairs`].
    pub fn miles(&self, destinations: Range<usize>, miles: &mut [f64]) {
        let ends = destinations.map(|to| (self.point(to), to));
        simd::instruction_set().dispatch(Miles { globe: self, ends, miles });
    }

    /// Writes the miles from each place to one place of another globe.
    pub fn miles_to(&self, other: &Self, place: usize, miles: &mut [f64]) {
        let ends = std::iter::once((other.point(place), miles.len()));
        simd::instruction_set().dispatch(Miles { globe: self, ends, miles });
    }

    fn point(&self, place: usize) -> [f64; 3] {
        self.0.each_ref().map(|axis| axis[place])
    }
}

struct Miles<'a, Ends> {
    globe: &'a Globe,
    /// Each destination, with how many of the globe's first places are its origins.
    ends: Ends,
    miles: &'a mut [f64],
}

impl<Ends: Iterator<Item = ([f64; 3], usize)>> WithSimd for Miles<'_, Ends> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let [x, y, z] = &self.globe.0;
        let mut first = 0;
        for (end, count) in self.ends {
            let origins = x.iter().zip(y).zip(z);
            for (haversine, ((x, y), z)) in self.miles[first..][..count].iter_mut().zip(origins) {
                *haversine = (x - end[0]).powi(2) + (y - end[1]).powi(2) + (z - end[2]).powi(2);
            }
            first += count;
        }
        let (registers, tail) = S::as_mut_simd_f64s(self.miles);
        for register in registers {
            *register = arc(Vector::new(simd, *register)).register();
        }
        let last = arc(Vector::new(simd, simd.partial_load_f64s(tail)));
        simd.partial_store_f64s(tail, last.register());
    }
}

/// The miles that a haversine spans. Long arcs use arcsin x = π/2 − 2 arcsin √((1 − x) / 2).
#[inline(always)]
fn arc<S: Simd>(haversine: Vector<S>) -> Vector<S> {
    let (chord, half) = (haversine.sqrt(), haversine.constant(0.5));
    let reflected = (half - chord * half).at_least(0.0).sqrt();
    let sine = chord.if_less(half, chord, reflected);
    let angle = sine * (sine * sine).polynomial(&ARCSINE_SERIES);
    chord.if_less(half, angle, FRAC_PI_2 - (angle + angle)) * (2.0 * EARTH_RADIUS_MILES)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::{Replicate, Seed};

    #[test]
    fn miles_are_those_of_the_haversine_formula_near_and_far() {
        let mut stream = Seed::new(1).stream(Replicate(0));
        for spread in [0.05, 10.0, 90.0] {
            let mut degrees = || stream.random_range(-spread..spread);
            let locations: Vec<_> =
                (0..70).map(|_| Location::new(degrees(), 2.0 * degrees()).unwrap()).collect();
            let globe = Globe::new(&locations);
            let miles = simd::same_on_every_instruction_set(|| {
                let mut miles = vec![0.0; globe.pairs().count()];
                for block in globe.pairs().blocks() {
                    globe.miles(block.clone(), &mut miles[globe.pairs().positions(&block)]);
                }
                miles
            });
            for ((from, to), miles) in globe.pairs().iter().zip(miles) {
                assert!((miles / locations[from].miles_to(locations[to]) - 1.0).abs() < 1e-11);
            }
        }
    }
}
