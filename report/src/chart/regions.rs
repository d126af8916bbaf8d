//! Places as their shapes, filled by value or by category.

use std::f64::consts::PI;

use isard_tables::exhibit::{Chart, Panel, Point, Region, simplified};

use super::canvas::{Area, Canvas, Font, INK, Pen, Spot};
use super::colour::{self, Ramp};
use super::marks::radii;
use super::panels::Panels;
use super::{legend, map};

/// The colour of a place without a value. It is darker than the middle of the diverging scale.
const NO_VALUE: &str = "#d4d4d4";
/// It leaves room for the names of small places on a coast.
const MARGIN: f64 = 14.0;
/// A place narrower than this many pixels gets a dot, unless the map has many places.
const LEAST_VISIBLE: f64 = 3.0;
const MANY: usize = 300;

/// `size` is that of the box around the regions with points. Returns the y at which the chart ends.
pub(super) fn draw(
    canvas: &mut Canvas,
    chart: &Chart,
    size: Spot,
    ramp: Option<&Ramp>,
    top: f64,
) -> f64 {
    let (columns, width) = map::columns(chart);
    let zoom = (width - 2.0 * MARGIN) / size.0.max(size.1 / 0.8);
    let first = Area {
        left: 1.0,
        top: legend::series(canvas, chart, 1.0, top),
        width,
        height: size.1 * zoom + 2.0 * MARGIN,
    };
    let areas = Panels { columns, first, gap: (16.0, 6.0) }.place(canvas, chart);
    let coarse: Vec<Region>;
    let regions = if columns == 1 {
        &chart.regions
    } else {
        coarse = chart.regions.iter().map(|region| coarser(region, 0.3 / zoom)).collect();
        &coarse
    };
    for (&area, panel) in areas.iter().zip(&chart.panels) {
        let view = View { regions, area, middle: (size.0 / 2.0, size.1 / 2.0), zoom };
        view.shapes(canvas, panel, ramp);
        view.annotations(canvas, chart, panel);
    }
    areas.last().map_or(top, |area| area.bottom())
}

fn coarser(region: &Region, tolerance: f64) -> Region {
    let simplify = |ring: &Vec<[i32; 2]>| {
        let vertices: Vec<_> = ring.iter().map(|vertex| vertex.map(f64::from)).collect();
        let kept = simplified(&vertices, tolerance);
        (kept.len() >= 3).then(|| kept.into_iter().map(|vertex| vertex.map(|x| x as i32)).collect())
    };
    Region { rings: region.rings.iter().filter_map(simplify).collect(), centre: region.centre }
}

struct View<'a> {
    regions: &'a [Region],
    area: Area,
    /// The spot of the map that is in the middle of `area`.
    middle: Spot,
    /// Pixels for each of a region's steps.
    zoom: f64,
}

impl View<'_> {
    fn region(&self, point: &Point) -> &Region {
        &self.regions[point.x as usize]
    }

    fn centre(&self, region: &Region) -> Spot {
        let ([x, y], (left, top)) = (region.centre.map(f64::from), self.area.middle());
        (left + (x - self.middle.0) * self.zoom, top + (y - self.middle.1) * self.zoom)
    }

    /// The width and height of its longest ring, in pixels.
    fn room(&self, region: &Region) -> [f64; 2] {
        let span = |ring: &Vec<[i32; 2]>, axis: usize| {
            let along = || ring.iter().map(|vertex| f64::from(vertex[axis]));
            (along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)) * self.zoom
        };
        [0, 1].map(|axis| region.rings.iter().map(|ring| span(ring, axis)).fold(0.0, f64::max))
    }

    fn shapes(&self, canvas: &mut Canvas, panel: &Panel, ramp: Option<&Ramp>) {
        let fills: Vec<(String, Vec<&Region>)> = match ramp {
            Some(ramp) => ramp
                .sort(panel.points().filter_map(|point| Some((point.value?, self.region(point)))))
                .collect(),
            None => (panel.traces.iter())
                .map(|trace| {
                    (
                        colour::of_series(trace.series).to_owned(),
                        trace.points.iter().map(|point| self.region(point)).collect(),
                    )
                })
                .collect(),
        };
        let mut is_filled = vec![false; self.regions.len()];
        panel.points().for_each(|point| is_filled[point.x as usize] = true);
        let count = panel.points().count();
        // Borders thin out as places get smaller, or they would be all that one sees.
        let each = (self.area.width * self.area.height / count.max(1) as f64).sqrt();
        let border = Pen::new("#fff", (each / 90.0).clamp(0.1, 0.7) / self.zoom);
        canvas.window(self.area, self.middle, self.zoom, |canvas| {
            let empty = self.regions.iter().zip(&is_filled).filter(|(_, is_filled)| !**is_filled);
            canvas.rings(empty.flat_map(|(region, _)| &region.rings), NO_VALUE, border);
            for (colour, regions) in &fills {
                canvas.rings(regions.iter().flat_map(|region| &region.rings), colour, border);
            }
        });
        for (colour, regions) in &fills {
            let is_lost = |region: &&&Region| {
                region.rings.is_empty()
                    || count < MANY
                        && self.room(region).iter().all(|&length| length < LEAST_VISIBLE)
            };
            let centres = regions.iter().filter(is_lost).map(|region| self.centre(region));
            if count < MANY {
                canvas.dots(centres.clone(), Pen::new("#fff", 6.0));
            }
            canvas.dots(centres, Pen::new(colour, if count < MANY { 4.6 } else { 1.0 }));
        }
    }

    fn annotations(&self, canvas: &mut Canvas, chart: &Chart, panel: &Panel) {
        let radius = radii(chart, self.area);
        let bubbles = panel.points().map(|point| (self.centre(self.region(point)), radius(point)));
        canvas.bubbles(bubbles, Pen::new("#ff7f2a", 0.0).faded(0.85));
        self.labels(canvas, chart, panel);
    }

    /// A name that its place cannot hold is left out or, if the job asked for it, moved to the end of a line.
    fn labels(&self, canvas: &mut Canvas, chart: &Chart, panel: &Panel) {
        let font = Font::NOTE.in_colour(INK).centred().with_halo();
        let (mut taken, mut cramped) = (Vec::<Area>::new(), Vec::new());
        let around = |(x, y): Spot, width: f64| {
            Area::between((x - width / 2.0, y - 5.0), (x + width / 2.0, y + 5.0))
        };
        for (point, label) in
            panel.points().filter_map(|point| Some((point, point.label.as_deref()?)))
        {
            let (region, width) = (self.region(point), font.width(label));
            let (centre, [across, down]) = (self.centre(region), self.room(region));
            let own = around(centre, width);
            if across > width && down > font.size && !taken.iter().any(|other| other.overlaps(own))
            {
                canvas.text(centre, label, font);
                taken.push(own);
            } else if chart.is_custom {
                cramped.push((centre, label));
            }
        }
        let has_room = cramped.len() < MANY;
        taken.extend(
            cramped
                .iter()
                .map(|&((x, y), _)| Area::between((x - 3.0, y - 3.0), (x + 3.0, y + 3.0))),
        );
        for (centre, label) in cramped {
            let width = font.width(label) + 2.0;
            let is_free = |&spot: &Spot| {
                let own = around(spot, width);
                own.corners().into_iter().all(|corner| self.area.contains(corner))
                    && !taken.iter().any(|other| other.overlaps(own))
            };
            let spot =
                self.nearby(centre, width).take_while(|_| has_room).find(is_free).unwrap_or(centre);
            let own = around(spot, width);
            let end =
                (centre.0.clamp(own.left, own.right()), centre.1.clamp(own.top, own.bottom()));
            canvas.line(centre, end, Pen::new(INK, 0.5));
            canvas.text(spot, label, font);
            taken.push(own);
        }
    }

    /// Spots for a label of this width, the nearest first, and among them those towards the map's edge.
    fn nearby(&self, (x, y): Spot, width: f64) -> impl Iterator<Item = Spot> {
        let outward = if x < self.area.middle().0 { PI } else { 0.0 };
        let turns = [0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.0, -4.0, 5.0, -5.0, 6.0];
        [10.0, 18.0, 28.0, 40.0].into_iter().flat_map(move |distance: f64| {
            turns.map(|turn| {
                let (down, across) = (outward + turn * PI / 6.0).sin_cos();
                (x + across * (distance + width / 2.0), y + down * (distance + 5.0))
            })
        })
    }
}
