//! Bars and boxes that stand on the x axis, with their series side by side.

use isard_tables::exhibit::{Chart, Panel, Point, Trace};

use super::canvas::{Area, Canvas, Font, INK, Pen};
use super::frame::{Frame, pen};
use super::text::label_points;

/// The share of the space between two x that their marks fill.
const FILLED: f64 = 0.76;
/// In pixels, so that a few marks do not become slabs.
const WIDEST: f64 = 56.0;

/// Where a series stands at each x.
struct Lane<'a> {
    frame: &'a Frame<'a>,
    /// Pixels from x to its middle.
    shift: f64,
    width: f64,
}

impl<'a> Lane<'a> {
    fn of(frame: &'a Frame<'a>, chart: &Chart, trace: &Trace, spacing: f64) -> Self {
        let ([from, to], lanes) = (frame.across.ends(), chart.series.len().max(1) as f64);
        let width = (FILLED * frame.area.width * spacing / (to - from) / lanes).clamp(0.4, WIDEST);
        Self { frame, shift: (trace.series as f64 + 0.5 - lanes / 2.0) * width, width }
    }

    /// `side` is a share of the lane's width, from its middle.
    fn at(&self, point: &Point, side: f64, y: f64) -> (f64, f64) {
        let (x, y) = self.frame.at(point.x, y);
        (x + self.shift + side * self.width, y)
    }
}

pub(super) fn columns(
    canvas: &mut Canvas,
    frame: &Frame,
    chart: &Chart,
    panel: &Panel,
    spacing: f64,
) {
    for trace in &panel.traces {
        let lane = Lane::of(frame, chart, trace, spacing);
        let bar = |point| {
            Area::between(lane.at(point, -0.5, 0.0), lane.at(point, 0.5, point.y)).corners()
        };
        canvas.fill(trace.points.iter().map(bar), pen(trace, 0.0));
        let whisker = |point: &Point| {
            point.band.map(|(low, high)| [low, high].map(|y| lane.at(point, 0.0, y)))
        };
        canvas.lines(
            trace.points.iter().filter_map(whisker),
            Pen::new(INK, (lane.width / 4.0).clamp(0.3, 1.0)),
        );
        for point in &trace.points {
            let (low, high) = point.band.unwrap_or((point.y, point.y));
            let (end, away) =
                if point.y < 0.0 { (low.min(point.y), 7.0) } else { (high.max(point.y), -7.0) };
            let (x, y) = lane.at(point, 0.0, end);
            canvas.text(
                (x, y + away),
                point.label.as_deref().unwrap_or_default(),
                Font::NOTE.centred(),
            );
        }
    }
}

pub(super) fn boxes(
    canvas: &mut Canvas,
    frame: &Frame,
    chart: &Chart,
    panel: &Panel,
    spacing: f64,
) {
    let mut named = Vec::new();
    for trace in &panel.traces {
        let lane = Lane::of(frame, chart, trace, spacing);
        let (mut shapes, mut whiskers, mut medians, mut outliers) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for point in &trace.points {
            let at = |side, y| lane.at(point, side, y);
            let Some(((q1, q3), (low, high))) = point.quartiles.zip(point.band) else {
                outliers.push(at(0.0, point.y));
                named.push((at(0.0, point.y), point.label.as_deref()));
                continue;
            };
            shapes.push(Area::between(at(-0.44, q1), at(0.44, q3)).corners());
            medians.push([at(-0.44, point.y), at(0.44, point.y)]);
            for (edge, end) in [(q1, low), (q3, high)] {
                whiskers.extend([[at(0.0, edge), at(0.0, end)], [at(-0.2, end), at(0.2, end)]]);
            }
        }
        canvas.fill(&shapes, pen(trace, 1.0).faded(0.25));
        canvas.lines(whiskers, pen(trace, 1.0));
        canvas.lines(medians, pen(trace, 2.0));
        canvas.dots(outliers, pen(trace, 4.0).faded(0.8));
    }
    label_points(canvas, chart, frame.area, &named, 2.0);
}
