//! Maps of places' shapes.

use super::plot::extent;
use super::projection::{Projection, simplified};
use super::{Body, Chart, Exhibit, Geometry, Panel, Point, Region, Trace};
use crate::boundaries::{Boundaries, Ring};
use crate::{Column, Index, Unmatched};

/// The longer side of a map, in the steps of a [`Region`].
const STEPS: f64 = 3000.0;
/// How far an outline may move, in steps. With rounding, that is under half a pixel.
const TOLERANCE: f64 = 1.2;
/// With more places than this, their names would hide their colours.
const MAX_NAMED: usize = 80;

/// The shapes of a kind's units.
pub struct Atlas {
    pub boundaries: Boundaries,
    /// The property that names a unit.
    pub unit: String,
}

impl Atlas {
    /// Fills each of `units` by its value, which `label` names.
    pub fn map(
        &self,
        units: &Column,
        values: &[f64],
        label: &str,
        name: &str,
        title: &str,
    ) -> Exhibit {
        let (mut chart, of_row) = lay_out(&self.boundaries, &[&self.unit], &[units]);
        let (mut points, mut lacking) = (Vec::new(), Vec::new());
        for (row, &value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            let label = (units.len() <= MAX_NAMED).then(|| units.get(row).to_string());
            match of_row[row] {
                Some(region) => points.push(Point {
                    value: Some(value),
                    label,
                    ..Point::at(region as f64, 0.0)
                }),
                None => lacking.push(row as u32),
            }
        }
        let mut unmatched = Unmatched::default();
        unmatched.add(&[units], &lacking);
        let note =
            format!("Places without a shape are left out ({}): {unmatched}.", unmatched.rows);
        chart.colour_label = label.to_owned();
        chart.panels =
            vec![Panel { traces: vec![Trace { points, ..Trace::default() }], ..Panel::default() }];
        let notes: Vec<String> =
            (unmatched.rows > 0).then_some(note).into_iter().chain(grey_note(&chart)).collect();
        Exhibit::new(name, title, &notes, Body::Chart(chart))
    }
}

/// The caption's sentence, if some panel leaves a region unfilled.
pub(super) fn grey_note(chart: &Chart) -> Option<String> {
    let has_grey = chart.panels.iter().any(|panel| panel.points().count() < chart.regions.len());
    has_grey.then(|| "Grey places have no value.".to_owned())
}

/// A map without points, framed on the features whose `properties` match some row of `keys`, and
/// each row's region. Features with the same key are one region.
pub(super) fn lay_out(
    boundaries: &Boundaries,
    properties: &[&str],
    keys: &[&Column],
) -> (Chart, Vec<Option<usize>>) {
    let columns: Vec<&Column> =
        properties.iter().filter_map(|name| boundaries.properties.get(name)).collect();
    let (index, mut region_of) = (Index::new(&columns), vec![None; boundaries.shapes.len()]);
    let mut places: Vec<Vec<&Ring>> = Vec::new();
    let mut region = |features: &[u32]| {
        if region_of[*features.first()? as usize].is_none() {
            features.iter().for_each(|&feature| region_of[feature as usize] = Some(places.len()));
            places.push(
                features.iter().flat_map(|&feature| &boundaries.shapes[feature as usize]).collect(),
            );
        }
        region_of[features[0] as usize]
    };
    let of_row: Vec<Option<usize>> = index.look_up(keys).iter().map(&mut region).collect();
    if places.is_empty() {
        return (Chart::blank(Geometry::Regions { width: STEPS, height: STEPS }), of_row);
    }

    let is_degrees = |&[x, y]: &[f64; 2]| x.abs() <= 360.0 && y.abs() <= 90.5;
    let suiting = || {
        // Each place counts alike, however long its coast.
        let longest = places.iter().filter_map(|rings| rings.iter().max_by_key(|ring| ring.len()));
        let samples: Vec<_> =
            longest.flat_map(|ring| (0..4).map(|part| ring[part * ring.len() / 4])).collect();
        Projection::suiting(&samples).holding(places.iter().flatten().copied().flatten())
    };
    let projection = boundaries.shapes.iter().flatten().flatten().all(is_degrees).then(suiting);
    let flat = |rings: &[&Ring]| {
        rings.iter().filter_map(|ring| flatten(ring, projection)).collect::<Vec<_>>()
    };
    let matched: Vec<Vec<Ring>> = places.iter().map(|rings| flat(rings)).collect();
    let frame = Frame::around(matched.iter().flatten().flatten());
    let mut regions: Vec<Region> = matched.iter().map(|rings| frame.region(rings)).collect();
    for (shape, _) in
        boundaries.shapes.iter().zip(&region_of).filter(|(_, region)| region.is_none())
    {
        let mut rings = flat(&shape.iter().collect::<Vec<_>>());
        rings.retain(|ring| frame.is_near(ring));
        regions.extend(Some(frame.region(&rings)).filter(|region| !region.rings.is_empty()));
    }
    let [width, height] = frame.size.map(|length| (length * frame.zoom).max(1.0));
    (Chart { regions, ..Chart::blank(Geometry::Regions { width, height }) }, of_row)
}

/// To the right and down. `None` for a ring so near the far side of the globe that it would circle the map.
fn flatten(ring: &Ring, projection: Option<Projection>) -> Option<Ring> {
    isard_stop::check();
    let turn = match projection {
        None => return Some(ring.iter().map(|&[x, y]| [x, -y]).collect()),
        Some(Projection::World) if ring.iter().all(|vertex| vertex[0] >= 180.0) => 360.0,
        Some(Projection::World) => 0.0,
        Some(regional) if ring.iter().any(|&vertex| regional.nearness(vertex) < -0.8) => {
            return None;
        }
        Some(_) => 0.0,
    };
    ring.iter().map(|&[x, y]| Some(projection?.flatten([x - turn, y]))).collect()
}

/// The box that a map shows, in projected coordinates.
struct Frame {
    corner: [f64; 2],
    size: [f64; 2],
    /// Steps for each unit of length.
    zoom: f64,
}

impl Frame {
    fn around<'a>(vertices: impl Iterator<Item = &'a [f64; 2]> + Clone) -> Self {
        let ranges = [0, 1].map(|axis| extent(vertices.clone().map(|vertex| vertex[axis])));
        let size = ranges.map(|(low, high)| high - low);
        Self {
            corner: ranges.map(|range| range.0),
            size,
            zoom: STEPS / size[0].max(size[1]).max(1e-12),
        }
    }

    /// A panel is wider than a tall map, so more than the box may be in view.
    fn is_near(&self, ring: &Ring) -> bool {
        let (other, margin) =
            (Self::around(ring.iter()), [0.6, 0.15].map(|share| share * STEPS / self.zoom));
        (0..2).all(|axis| {
            other.corner[axis] < self.corner[axis] + self.size[axis] + margin[axis]
                && other.corner[axis] + other.size[axis] > self.corner[axis] - margin[axis]
        })
    }

    fn region(&self, rings: &[Ring]) -> Region {
        let step = |spot: [f64; 2]| {
            [0, 1].map(|axis| ((spot[axis] - self.corner[axis]) * self.zoom).round() as i32)
        };
        let largest = rings.iter().map(centroid).max_by(|a, b| a.1.total_cmp(&b.1));
        let rings = rings.iter().map(|ring| simplified(ring, TOLERANCE / self.zoom));
        let rings =
            rings.filter(|ring| ring.len() >= 3).map(|ring| ring.into_iter().map(step).collect());
        Region {
            rings: rings.collect(),
            centre: largest.map_or([0, 0], |(centre, _)| step(centre)),
        }
    }
}

/// With the ring's area, by the shoelace formula.
fn centroid(ring: &Ring) -> ([f64; 2], f64) {
    let origin = ring[0];
    let (mut twice_area, mut moments) = (0.0, [0.0; 2]);
    for edge in ring.windows(2) {
        let [from, to] = [edge[0], edge[1]].map(|[x, y]| [x - origin[0], y - origin[1]]);
        let cross = from[0] * to[1] - to[0] * from[1];
        twice_area += cross;
        moments = [0, 1].map(|axis| moments[axis] + cross * (from[axis] + to[axis]));
    }
    let centre = [0, 1].map(|axis| origin[axis] + moments[axis] / (3.0 * twice_area));
    (if twice_area == 0.0 { origin } else { centre }, twice_area.abs() / 2.0)
}
