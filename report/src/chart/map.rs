//! Places as dots on a graticule, in a projection that keeps areas.

use isard_tables::exhibit::{Chart, Panel, Point, Projection};

use super::canvas::{Area, Canvas, Font, Pen, Spot};
use super::colour::{self, Ramp};
use super::legend;
use super::marks::radii;
use super::panels::{Panels, WIDTH};
use super::text::label_points;
use crate::number::significant;

const GRATICULE: Pen = Pen::new("#e4e4e4", 0.8);
/// Pixels between the outermost places and the frame.
const MARGIN: f64 = 22.0;

/// Returns the y at which the chart ends.
pub(super) fn draw(canvas: &mut Canvas, chart: &Chart, ramp: Option<&Ramp>, top: f64) -> f64 {
    let projection =
        Projection::suiting(&chart.points().map(|point| [point.x, point.y]).collect::<Vec<_>>());
    let bounds = bounds(chart.points().map(|point| flatten(projection, point.x, point.y)));
    let (columns, width) = columns(chart);
    let zoom = (width - 2.0 * MARGIN) / bounds.width.max(bounds.height / 0.75);
    let height = (bounds.height * zoom + 2.0 * MARGIN).max(width / 4.0);
    let top = legend::series(canvas, chart, 1.0, top);
    let panels =
        Panels { columns, first: Area { left: 1.0, top, width, height }, gap: (16.0, 6.0) };
    let areas = panels.place(canvas, chart);
    for (&area, panel) in areas.iter().zip(&chart.panels) {
        let view = View { projection, centre: bounds.middle(), zoom, area };
        view.graticule(canvas, panel);
        view.places(canvas, chart, panel, ramp);
        canvas.outline(&area.corners(), Pen::new("#bbb", 0.8));
    }
    areas.last().map_or(top, |area| area.bottom())
}

/// How many maps stand side by side, and the width of each.
pub(super) fn columns(chart: &Chart) -> (usize, f64) {
    let columns = match chart.panels.len() {
        0 | 1 => 1,
        2..=6 => 2,
        7..=24 => 3,
        _ => 4,
    };
    (columns, (WIDTH - 2.0 + 16.0) / columns as f64 - 16.0)
}

/// The box around some spots, at least a few kilometres wide.
fn bounds(spots: impl Iterator<Item = Spot>) -> Area {
    let widen = |(low, high): (Spot, Spot), (x, y): Spot| {
        ((low.0.min(x), low.1.min(y)), (high.0.max(x), high.1.max(y)))
    };
    let (low, high) = spots.fold(((f64::MAX, f64::MAX), (f64::MIN, f64::MIN)), widen);
    Area::between((low.0 - 5e-4, low.1 - 5e-4), (high.0 + 5e-4, high.1 + 5e-4))
}

fn flatten(projection: Projection, longitude: f64, latitude: f64) -> Spot {
    projection.flatten([wrapped(longitude), latitude]).into()
}

/// From −180 to 180.
fn wrapped(longitude: f64) -> f64 {
    if longitude.abs() <= 180.0 { longitude } else { (longitude + 180.0).rem_euclid(360.0) - 180.0 }
}

/// The part of a projection that one panel shows.
struct View {
    projection: Projection,
    centre: Spot,
    /// Pixels for each radius of the Earth.
    zoom: f64,
    area: Area,
}

impl View {
    fn at(&self, longitude: f64, latitude: f64) -> Spot {
        let ((x, y), middle) = (flatten(self.projection, longitude, latitude), self.area.middle());
        (middle.0 + (x - self.centre.0) * self.zoom, middle.1 + (y - self.centre.1) * self.zoom)
    }

    fn graticule(&self, canvas: &mut Canvas, panel: &Panel) {
        let degrees = |pixels: f64| (pixels / self.zoom).to_degrees();
        let steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0];
        let step = steps.into_iter().find(|&step| step >= degrees(75.0)).unwrap_or(30.0);
        let [longitude, latitude] = self.projection.centre();
        let reach = degrees(self.area.width);
        let sideways = (reach / latitude.to_radians().cos()).min(180.0);
        let longitudes = (longitude - sideways, longitude + sideways);
        let latitudes = ((latitude - reach).max(-90.0), (latitude + reach).min(90.0));
        let round = |(low, high): (f64, f64)| {
            let multiples = (low / step).ceil() as i32..=(high / step).floor() as i32;
            multiples.take(100).map(move |multiple| f64::from(multiple) * step)
        };
        let along = |(low, high): (f64, f64)| {
            (0..=1500).map(move |at| low + (high - low) * f64::from(at) / 1500.0)
        };
        let font = Font::NOTE.in_colour("#888");
        let around = |(x, y): Spot| Area::between((x - 5.0, y - 5.0), (x + 5.0, y + 5.0));
        let mut taken: Vec<Area> = panel.points().map(|p| around(self.at(p.x, p.y))).collect();
        let mut label = |canvas: &mut Canvas, (left, y): Spot, text: String| {
            let room = Area { left, top: y - 6.0, width: font.width(&text) + 4.0, height: 12.0 };
            let is_inside = room.corners().into_iter().all(|corner| self.area.contains(corner));
            if is_inside && !taken.iter().any(|other: &Area| other.overlaps(room)) {
                canvas.text((left, y), &text, font);
                taken.push(room);
            }
        };
        for parallel in round(latitudes) {
            let start = self.curve(canvas, along(longitudes).map(|x| self.at(x, parallel)));
            if let Some((x, y)) = start.filter(|(x, _)| *x < self.area.left + 4.0) {
                label(canvas, (x + 3.0, y - 6.0), bearing(parallel, ["S", "N"]));
            }
        }
        for meridian in round(longitudes) {
            let start = self.curve(canvas, along(latitudes).map(|y| self.at(meridian, y)));
            if let Some((x, y)) = start.filter(|(_, y)| *y > self.area.bottom() - 4.0) {
                label(canvas, (x + 3.0, y - 7.0), bearing(wrapped(meridian), ["W", "E"]));
            }
        }
    }

    /// Draws the parts of a finely sampled curve that are in view, and returns where they start.
    fn curve(&self, canvas: &mut Canvas, spots: impl Iterator<Item = Spot>) -> Option<Spot> {
        let spots: Vec<Spot> = spots.collect();
        let coarse = |run: &[Spot]| run.iter().step_by(30).chain(run.last()).copied().collect();
        let runs = spots.split(|&spot| !self.area.contains(spot)).filter(|run| run.len() > 1);
        let runs: Vec<Vec<Spot>> = runs.map(coarse).collect();
        canvas.lines(&runs, GRATICULE);
        runs.first().map(|run| run[0])
    }

    fn places(&self, canvas: &mut Canvas, chart: &Chart, panel: &Panel, ramp: Option<&Ramp>) {
        let spot = |place: &Point| self.at(place.x, place.y);
        let each = self.area.width * self.area.height / panel.points().count().max(1) as f64;
        let size = (2.5 + 0.2 * each.sqrt()).min(6.0 + self.area.width / 100.0);
        let (radius, is_sized) =
            (radii(chart, self.area), panel.points().any(|place| place.size.is_some()));
        let bubble = |place: &Point| (spot(place), radius(place));
        match ramp {
            Some(ramp) if is_sized => {
                let coloured =
                    panel.points().filter_map(|place| Some((place.value?, bubble(place))));
                for (colour, bubbles) in ramp.sort(coloured) {
                    canvas.bubbles(bubbles.into_iter(), Pen::new(&colour, 0.0).faded(0.8));
                }
            }
            None if is_sized => {
                for trace in &panel.traces {
                    let pen = Pen::new(colour::of_series(trace.series), 0.0).faded(0.7);
                    canvas.bubbles(trace.points.iter().map(bubble), pen);
                }
            }
            // Large dots get a rim each, so that pale and overlapping ones stay distinct.
            Some(ramp) => {
                let coloured =
                    panel.points().filter_map(|place| Some((place.value?, [spot(place)])));
                for (colour, spots) in ramp.sort(coloured) {
                    let spots = spots.iter().map(|&[spot]| spot);
                    if size > 6.0 {
                        canvas.dots(spots.clone(), Pen::new("#555", size + 1.2));
                    }
                    canvas.dots(spots, Pen::new(&colour, size));
                }
            }
            None => {
                for trace in &panel.traces {
                    let pen = Pen::new(colour::of_series(trace.series), size);
                    canvas.dots(trace.points.iter().map(spot), pen);
                }
            }
        }
        let named: Vec<_> =
            panel.points().map(|place| (spot(place), place.label.as_deref())).collect();
        label_points(canvas, chart, self.area, &named, size / 2.0);
    }
}

fn bearing(degrees: f64, [negative, positive]: [&str; 2]) -> String {
    let side = match degrees {
        0.0 | 180.0 | -180.0 => "",
        ..0.0 => negative,
        _ => positive,
    };
    format!("{}°{side}", significant(degrees.abs(), 5))
}
