//! From the globe to the page, in ways that keep areas.

use super::plot::mean;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Projection {
    /// Lambert's azimuthal equal-area projection about a point, in degrees.
    Regional { longitude: f64, latitude: f64 },
    /// Hammer's, for places all over the globe.
    World,
}

impl Projection {
    /// Centres on the mean of `places`, as longitude and latitude. Their longitudes are cut at the
    /// widest gap, so that what lies across the date line stays whole.
    pub fn suiting(places: &[[f64; 2]]) -> Self {
        let degree = |longitude: f64| longitude.rem_euclid(360.0) as usize % 360;
        let mut is_taken = [false; 360];
        places.iter().for_each(|&[longitude, _]| is_taken[degree(longitude)] = true);
        let gap_before =
            |&at: &usize| (1..360).take_while(|back| !is_taken[(at + 360 - back) % 360]).count();
        let west = (0..360).filter(|&at| is_taken[at]).max_by_key(gap_before).unwrap_or(0) as f64;
        let longitude = west + mean(places.iter().map(|[x, _]| (x - west).rem_euclid(360.0)));
        let latitude = mean(places.iter().map(|&[_, y]| y));
        let regional = Self::Regional { longitude: (longitude + 180.0) % 360.0 - 180.0, latitude };
        regional.holding(places)
    }

    /// A world map instead, if some of `places` are about a quarter of the globe away.
    pub(super) fn holding<'a>(self, places: impl IntoIterator<Item = &'a [f64; 2]>) -> Self {
        if places.into_iter().all(|&place| self.nearness(place) > 0.1) { self } else { Self::World }
    }

    pub fn centre(self) -> [f64; 2] {
        match self {
            Self::Regional { longitude, latitude } => [longitude, latitude],
            Self::World => [0.0, 0.0],
        }
    }

    /// The cosine of the angle from the centre: 1 there, and −1 on the far side of the globe.
    pub(super) fn nearness(self, place: [f64; 2]) -> f64 {
        direction(place).iter().zip(direction(self.centre())).map(|(a, b)| a * b).sum()
    }

    /// In radii of the Earth, east and south of the centre. A world map runs from −180° to 180°.
    pub fn flatten(self, [longitude, latitude]: [f64; 2]) -> [f64; 2] {
        let [central_longitude, central_latitude] = self.centre();
        let stretch = if self == Self::World { 2.0 } else { 1.0 };
        let [x, east, z] = direction([(longitude - central_longitude) / stretch, latitude]);
        let (sine, cosine) = central_latitude.to_radians().sin_cos();
        let scale = (2.0 / (1.0 + sine * z + cosine * x)).sqrt();
        [stretch * scale * east, -scale * (cosine * z - sine * x)]
    }
}

fn direction(degrees: [f64; 2]) -> [f64; 3] {
    let [longitude, latitude] = degrees.map(f64::to_radians);
    [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
}

/// The vertices of a ring that keep it within `tolerance` of itself, by Douglas and Peucker's method.
pub fn simplified(ring: &[[f64; 2]], tolerance: f64) -> Vec<[f64; 2]> {
    let vertex = |at: usize| ring[at % ring.len()];
    let (mut kept, mut spans) = (Vec::new(), vec![(0, ring.len())]);
    while let Some((first, last)) = spans.pop().filter(|_| !ring.is_empty()) {
        let distances = (first + 1..last)
            .map(|at| (at, squared_distance(ring[at], vertex(first), vertex(last))));
        match distances.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((at, squared)) if squared > tolerance * tolerance => {
                spans.extend([(at, last), (first, at)])
            }
            _ => kept.push(ring[first]),
        }
        isard_stop::check();
    }
    kept
}

/// From a spot to the segment between two others.
fn squared_distance([x, y]: [f64; 2], [x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> f64 {
    let (x, y, run, rise) = (x - x0, y - y0, x1 - x0, y1 - y0);
    let length = run * run + rise * rise;
    let along = if length > 0.0 { ((x * run + y * rise) / length).clamp(0.0, 1.0) } else { 0.0 };
    (x - along * run).powi(2) + (y - along * rise).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_areas_on_the_globe_are_equal_on_the_page_and_north_is_up() {
        for projection in
            [Projection::Regional { longitude: 10.0, latitude: 60.0 }, Projection::World]
        {
            for [x, y] in [[10.0, 60.0], [70.0, 20.0], [-30.0, -5.0]] {
                let step = 1e-4_f64;
                let [at, east, north] =
                    [[x, y], [x + step, y], [x, y + step]].map(|p| projection.flatten(p));
                let area =
                    (east[1] - at[1]) * (north[0] - at[0]) - (east[0] - at[0]) * (north[1] - at[1]);
                let on_globe = step.to_radians().powi(2) * y.to_radians().cos();
                assert!((area / on_globe - 1.0).abs() < 1e-4 && north[1] < at[1]);
            }
        }
    }

    #[test]
    fn longitudes_are_cut_at_their_widest_gap() {
        let centre = |places: &[[f64; 2]]| Projection::suiting(places).centre();
        assert_eq!(centre(&[[172.0, 52.0], [-160.0, 20.0], [-69.0, 45.0]]), [-139.0, 39.0]);
        assert_eq!(centre(&[[-9.0, 38.0], [29.0, 60.0]]), [10.0, 49.0]);
    }

    #[test]
    fn a_ring_loses_only_the_vertices_within_the_tolerance() {
        let ring = [
            [0.0, 0.0],
            [5.0, 0.4],
            [10.0, 0.0],
            [10.6, 5.0],
            [10.0, 10.0],
            [0.0, 10.0],
            [0.1, 5.0],
        ];
        assert_eq!(simplified(&ring, 0.5), [0, 2, 3, 4, 5].map(|at| ring[at]));
    }
}
