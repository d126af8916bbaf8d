//! The meat of errors that are correlated in space: Conley's.
//!
//! Scores are summed by location. Locations are sorted into bands of latitude one cutoff high, and
//! by longitude within a band, so that each is compared only with a window of two bands.

use std::ops::Range;

use ndarray::Array2;

use super::errors::Distance;
use super::scores::Scores;
use crate::regression::factor::Factor;
use crate::regression::kernels::{dot, vectorized};

const KILOMETRES_PER_DEGREE: f64 = 111.0;
const EARTH_RADIUS: f64 = 6_376.0;
/// Keeps a pair that is exactly at the cutoff from being lost to rounding.
const SLACK: f64 = 1.0 + 1e-11;

pub(super) struct SpatialCorrelation {
    /// Each row's location, among the distinct ones in their sorted order.
    locations: Factor,
    latitudes: Vec<f64>,
    /// From 0 to 360.
    longitudes: Vec<f64>,
    /// Flat: the cosine and sine of half the latitude, and nothing. Spherical: the unit vector.
    coordinates: [Vec<f64>; 3],
    /// Each band's number and locations.
    bands: Vec<(u32, Range<usize>)>,
    /// The cutoff, in degrees of latitude.
    reach: f64,
    distance: Distance,
}

impl SpatialCorrelation {
    /// `rows` are the input rows in the fit's order.
    pub(super) fn new(all: &[[f64; 2]], cutoff: f64, distance: Distance, rows: &[u32]) -> Self {
        let reach = SLACK
            * match distance {
                Distance::Flat => cutoff / KILOMETRES_PER_DEGREE,
                Distance::Spherical => (cutoff / EARTH_RADIUS).to_degrees().min(180.0),
            };
        let height = reach.max(1e-6) * (1.0 + 1e-6);
        let key = |(position, &row): (u32, &u32)| {
            let [latitude, longitude] = all[row as usize];
            let band = ((latitude + 90.0) / height) as u32;
            // Numbers that are not negative sort as their bits do, and adding 0 removes −0.
            let longitude = longitude.rem_euclid(360.0) + 0.0;
            (band, longitude.to_bits(), (latitude + 0.0).to_bits(), position)
        };
        let mut keys: Vec<_> = (0..).zip(rows).map(key).collect();
        keys.sort_unstable();

        let (mut codes, mut bands) = (vec![0; rows.len()], Vec::<(u32, Range<usize>)>::new());
        let (mut latitudes, mut longitudes) = (Vec::new(), Vec::new());
        for (at, same) in keys.chunk_by(|a, b| (a.1, a.2) == (b.1, b.2)).enumerate() {
            let (band, longitude, latitude, _) = same[0];
            same.iter().for_each(|key| codes[key.3 as usize] = at as u32);
            latitudes.push(f64::from_bits(latitude));
            longitudes.push(f64::from_bits(longitude));
            match bands.last_mut() {
                Some((last, members)) if *last == band => members.end += 1,
                _ => bands.push((band, at..at + 1)),
            }
        }
        drop(keys);
        let mut coordinates: [Vec<f64>; 3] = Default::default();
        for (latitude, longitude) in latitudes.iter().zip(&longitudes) {
            let (north, east) = (latitude.to_radians(), longitude.to_radians());
            let point: &[f64] = match distance {
                Distance::Flat => &[(north / 2.0).cos(), (north / 2.0).sin()],
                Distance::Spherical => {
                    &[north.cos() * east.cos(), north.cos() * east.sin(), north.sin()]
                }
            };
            coordinates.iter_mut().zip(point).for_each(|(axis, &value)| axis.push(value));
        }
        let locations = Factor::from_codes(codes);
        Self { locations, latitudes, longitudes, coordinates, bands, reach, distance }
    }

    /// Σ s(i) s(j)' over all near pairs, as H + H' with H = Σ s(i) (s(i)/2 + its later neighbours)'.
    pub(super) fn meat(&self, scores: &Scores) -> Array2<f64> {
        let (count, width) = (self.latitudes.len(), scores.width());
        let sums = scores.sums(&self.locations, 0..count);
        let mut half = vec![0.0; width * width];
        let (mut near, mut is_near) = (vec![0.0; width], Vec::new());
        for (at, (number, own)) in self.bands.iter().enumerate() {
            let next = self.bands.get(at + 1).filter(|(next, _)| *next == number + 1);
            let next = next.map_or(own.end..own.end, |(_, members)| members.clone());
            let span = self.longitude_span(own.start..next.end);
            for location in own.clone() {
                isard_stop::check();
                let own_sums = || sums[location..].iter().step_by(count);
                near.iter_mut().zip(own_sums()).for_each(|(near, own)| *near = own / 2.0);
                let later = [location + 1..own.end, next.clone()];
                let windows = later.into_iter().flat_map(|band| self.windows(location, band, span));
                for window in windows.filter(|window| !window.is_empty()) {
                    is_near.resize(window.len(), 0.0);
                    vectorized(
                        #[inline(always)]
                        || {
                            self.mark(location, window.clone(), &mut is_near);
                            for (near, column) in near.iter_mut().zip(sums.chunks_exact(count)) {
                                *near += dot(&is_near, &column[window.clone()]);
                            }
                        },
                    );
                }
                for (row, own) in half.chunks_exact_mut(width).zip(own_sums()) {
                    row.iter_mut().zip(&near).for_each(|(cell, near)| *cell += own * near);
                }
            }
        }
        Array2::from_shape_fn((width, width), |(i, j)| half[i * width + j] + half[j * width + i])
    }

    /// How far apart in longitude two of these locations can be, and still be near.
    fn longitude_span(&self, locations: Range<usize>) -> f64 {
        let highest = self.latitudes[locations].iter().fold(0.0, |high: f64, x| high.max(x.abs()));
        let shrink = highest.to_radians().cos();
        let span = match self.distance {
            Distance::Flat => self.reach / shrink,
            Distance::Spherical => {
                2.0 * ((self.reach / 2.0).to_radians().sin() / shrink).min(1.0).asin().to_degrees()
            }
        };
        span + 1e-9
    }

    /// The parts of `band` within `span` of a location's longitude, which may wrap around.
    fn windows(&self, location: usize, band: Range<usize>, span: f64) -> [Range<usize>; 3] {
        if span >= 179.0 {
            return [band, 0..0, 0..0];
        }
        let place = |longitude: f64| match longitude {
            ..0.0 => band.start,
            360.0.. => band.end,
            _ => band.start + self.longitudes[band.clone()].partition_point(|&x| x < longitude),
        };
        [-360.0, 0.0, 360.0].map(|turn| {
            let middle = self.longitudes[location] + turn;
            place(middle - span)..place(middle + span)
        })
    }

    /// Writes 1 for each of `others` that is near the location, and 0 for the rest.
    #[inline(always)]
    fn mark(&self, location: usize, others: Range<usize>, is_near: &mut [f64]) {
        let [first, second, third] = &self.coordinates;
        let (a, b) = (first[location], second[location]);
        let pairs = first[others.clone()].iter().zip(&second[others.clone()]);
        match self.distance {
            Distance::Flat => {
                let (north, east) = (self.latitudes[location], self.longitudes[location]);
                let places = self.latitudes[others.clone()].iter().zip(&self.longitudes[others]);
                let limit = self.reach * self.reach;
                for (is_near, ((cos, sin), (y, x))) in is_near.iter_mut().zip(pairs.zip(places)) {
                    let (gap, up) = ((x - east).abs(), y - north);
                    let across = if gap > 180.0 { 360.0 - gap } else { gap } * (a * cos - b * sin);
                    *is_near = if up * up + across * across <= limit { 1.0 } else { 0.0 };
                }
            }
            Distance::Spherical => {
                let (c, chord) = (third[location], 2.0 * (self.reach / 2.0).to_radians().sin());
                let limit = chord * chord * SLACK;
                for (is_near, ((x, y), z)) in is_near.iter_mut().zip(pairs.zip(&third[others])) {
                    let squares = (x - a) * (x - a) + (y - b) * (y - b) + (z - c) * (z - c);
                    *is_near = if squares <= limit { 1.0 } else { 0.0 };
                }
            }
        }
    }
}
