//! What is drawn inside a panel with axes.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use isard_tables::exhibit::{Chart, Geometry, Panel, Point, Scale, Trace};

use super::canvas::{Area, Canvas, INK, Pen, Spot};
use super::colour::{self, Ramp};
use super::frame::{Frame, pen};
use super::ruler::Ruler;
use super::text::label_points;
use super::upright;

pub(super) const RULE: Pen = Pen::new("#555", 0.8);
/// The share of a category's row that its marks fill.
const ROW_SHARE: f64 = 0.72;

/// The x and y that the axes must cover. NaN stands for a coordinate that does not matter.
pub(super) fn reach(chart: &Chart, panel: &Panel) -> Vec<(f64, f64)> {
    let mut reach: Vec<_> = panel.points().map(|point| (point.x, point.y)).collect();
    let bands = panel.points().filter_map(|point| point.band).flat_map(<[f64; 2]>::from);
    let mut ys: Vec<f64> = bands.collect();
    match chart.geometry {
        Geometry::Histogram { bin_width } => {
            let edges = panel.points().flat_map(|p| [p.x - bin_width / 2.0, p.x + bin_width / 2.0]);
            return edges.chain(chart.reference).map(|x| (x, 0.0)).chain(reach).collect();
        }
        Geometry::Bars { stacked: true } => {
            ys = stack(panel).iter().flatten().map(|s| s.2).collect()
        }
        _ => reach.extend(panel.traces.iter().filter_map(|trace| fitted(chart, trace)).flatten()),
    }
    let zero =
        matches!(chart.geometry, Geometry::Bars { .. } | Geometry::Columns { .. }).then_some(0.0);
    let reference = chart.reference.filter(|_| !chart.is_custom);
    reach.extend(ys.into_iter().chain(zero).chain(reference).map(|y| (f64::NAN, y)));
    reach
}

pub(super) fn draw(
    canvas: &mut Canvas,
    frame: &Frame,
    chart: &Chart,
    panel: &Panel,
    ramp: Option<&Ramp>,
) {
    let rule = |canvas: &mut Canvas, value: f64, is_upright: bool| {
        let (area, (x, y)) = (frame.area, frame.at(value, value));
        match is_upright {
            true => canvas.line((x, area.top), (x, area.bottom()), RULE),
            false => canvas.line((area.left, y), (area.right(), y), RULE),
        }
    };
    let reference = |canvas: &mut Canvas, is_upright| {
        let [from, to] = if is_upright { frame.across.ends() } else { frame.up.ends() };
        let is_in_range = |value: &f64| !chart.is_custom || (from..=to).contains(value);
        chart
            .reference
            .into_iter()
            .filter(is_in_range)
            .for_each(|value| rule(canvas, value, is_upright));
    };
    match chart.geometry {
        Geometry::Lines => {
            panel.traces.iter().for_each(|trace| band(canvas, frame, trace));
            reference(canvas, false);
            for (drawn, trace) in panel.traces.iter().enumerate() {
                let hides = panel.traces[..drawn].iter().any(|other| coincide(frame, trace, other));
                line(canvas, frame, trace, hides);
            }
            if chart.is_custom {
                let drawn =
                    panel.points().filter(|point| point.label.is_some() && point.y.is_finite());
                let named: Vec<_> = drawn
                    .map(|point| (frame.at(point.x, point.y), point.label.as_deref()))
                    .collect();
                canvas.dots(named.iter().map(|&(spot, _)| spot), Pen::new(INK, 4.0));
                label_points(canvas, chart, frame.area, &named, 3.0);
            }
        }
        Geometry::Dots => {
            reference(canvas, true);
            panel.traces.iter().for_each(|trace| dots(canvas, frame, chart, trace));
        }
        Geometry::Bars { stacked } => {
            if stacked {
                stacked_bars(canvas, frame, panel)
            } else {
                bars(canvas, frame, chart, panel)
            }
            rule(canvas, 0.0, true);
            reference(canvas, true);
        }
        Geometry::Histogram { bin_width } => {
            histogram(canvas, frame, panel, bin_width);
            // The usual rule would be lost among the bars.
            if let Some(value) = chart.reference {
                let (area, (x, _)) = (frame.area, frame.at(value, 0.0));
                let pen = Pen::new(colour::of_series(1), 2.0);
                canvas.line((x, area.top), (x, area.bottom()), pen);
            }
        }
        Geometry::HeatMap { cell_width, cell_height } => {
            ramp.into_iter()
                .for_each(|ramp| cells(canvas, frame, panel, ramp, [cell_width, cell_height]));
        }
        Geometry::Scatter { diagonal } => {
            reference(canvas, false);
            scatter(canvas, frame, chart, panel, diagonal);
        }
        Geometry::Columns { spacing } => {
            upright::columns(canvas, frame, chart, panel, spacing);
            reference(canvas, false);
        }
        Geometry::Boxes { spacing } => {
            reference(canvas, false);
            upright::boxes(canvas, frame, chart, panel, spacing);
        }
        Geometry::Map | Geometry::Regions { .. } => {}
    }
    if let Some(best) = &panel.best {
        star(canvas, frame.at(best.x, best.y));
    }
}

fn band(canvas: &mut Canvas, frame: &Frame, trace: &Trace) {
    for run in trace.points.split(|point| point.band.is_none()) {
        let edge =
            |point: &Point| point.band.map(|(low, high)| [low, high].map(|y| frame.at(point.x, y)));
        let edges: Vec<[Spot; 2]> = run.iter().filter_map(edge).collect();
        if let [alone] = edges[..] {
            canvas.lines([alone], pen(trace, 5.0).faded(0.25));
        } else {
            let (lows, highs) =
                (edges.iter().map(|edge| edge[0]), edges.iter().map(|edge| edge[1]));
            canvas.fill([lows.chain(highs.rev()).collect::<Vec<_>>()], pen(trace, 0.0).faded(0.18));
        }
    }
}

fn coincide(frame: &Frame, one: &Trace, other: &Trace) -> bool {
    let is_close = |(a, b): (&Point, &Point)| {
        a.x == b.x && (frame.at(a.x, a.y).1 - frame.at(b.x, b.y).1).abs() < 1.0
    };
    one.points.iter().zip(&other.points).all(is_close)
}

/// A line that `hides` another is dashed, so that both show.
fn line(canvas: &mut Canvas, frame: &Frame, trace: &Trace, hides: bool) {
    let spots = |run: &[Point]| run.iter().map(|point| frame.at(point.x, point.y)).collect();
    let runs: Vec<Vec<Spot>> =
        trace.points.split(|point| !point.y.is_finite()).map(spots).collect();
    let spacing = frame.area.width / trace.points.len() as f64;
    let ink = if spacing < 1.2 { pen(trace, 0.7).faded(0.75) } else { pen(trace, 1.6) };
    canvas.lines(&runs, if hides { ink.dashed() } else { ink });
    let is_sparse = trace.points.len() <= 12 && spacing > 20.0;
    let marked = runs.iter().filter(|run| is_sparse || run.len() == 1);
    canvas.dots(marked.flatten().copied(), pen(trace, 5.0));
}

/// How many series stand side by side in a category's row. Bare dots can share a line.
pub(super) fn lanes(chart: &Chart) -> usize {
    match chart.geometry {
        Geometry::Bars { stacked: true } => 1,
        Geometry::Dots if chart.points().all(|point| point.band.is_none()) => 1,
        _ => chart.series.len().max(1),
    }
}

/// The middle of a series' lane within the row of `point`, and the lane's height.
fn lane(chart: &Chart, trace: &Trace, point: &Point) -> (f64, f64) {
    let lanes = lanes(chart);
    let height = ROW_SHARE / lanes as f64;
    (point.x - ROW_SHARE / 2.0 + ((trace.series % lanes) as f64 + 0.5) * height, height)
}

fn whiskers(frame: &Frame, chart: &Chart, trace: &Trace) -> Vec<[Spot; 2]> {
    let whisker = |point: &Point| {
        let (row, _) = lane(chart, trace, point);
        point.band.map(|(low, high)| [frame.at(low, row), frame.at(high, row)])
    };
    trace.points.iter().filter_map(whisker).collect()
}

fn dots(canvas: &mut Canvas, frame: &Frame, chart: &Chart, trace: &Trace) {
    canvas.lines(whiskers(frame, chart, trace), pen(trace, 1.4));
    let centres = trace.points.iter().map(|point| frame.at(point.y, lane(chart, trace, point).0));
    canvas.dots(centres, pen(trace, 6.5));
}

fn bar(frame: &Frame, (row, height): (f64, f64), from: f64, to: f64) -> [Spot; 4] {
    Area::between(frame.at(from, row - height / 2.0), frame.at(to, row + height / 2.0)).corners()
}

fn bars(canvas: &mut Canvas, frame: &Frame, chart: &Chart, panel: &Panel) {
    for trace in &panel.traces {
        let shapes = trace.points.iter().map(|p| bar(frame, lane(chart, trace, p), 0.0, p.y));
        canvas.fill(shapes, pen(trace, 0.0));
        canvas.lines(whiskers(frame, chart, trace), Pen::new(INK, 1.0));
    }
}

/// For each trace, the row, start and end of its segments. Negative ones pile up leftwards.
fn stack(panel: &Panel) -> Vec<Vec<(f64, f64, f64)>> {
    let mut piles = BTreeMap::new();
    let mut segment = |point: &Point| {
        let pile = piles.entry((point.x as usize, point.y < 0.0)).or_insert(0.0);
        let start = std::mem::replace(pile, *pile + point.y);
        (point.x, start, *pile)
    };
    panel.traces.iter().map(|trace| trace.points.iter().map(&mut segment).collect()).collect()
}

fn stacked_bars(canvas: &mut Canvas, frame: &Frame, panel: &Panel) {
    for (trace, segments) in panel.traces.iter().zip(stack(panel)) {
        let shapes = segments.iter().map(|&(row, from, to)| bar(frame, (row, ROW_SHARE), from, to));
        canvas.fill(shapes, pen(trace, 0.0));
    }
}

fn histogram(canvas: &mut Canvas, frame: &Frame, panel: &Panel, bin_width: f64) {
    let opacity = if panel.traces.len() > 1 { 0.5 } else { 0.9 };
    let half = bin_width * 0.47;
    let bin =
        |p: &Point| Area::between(frame.at(p.x - half, 0.0), frame.at(p.x + half, p.y)).corners();
    for trace in &panel.traces {
        canvas.fill(trace.points.iter().map(bin), pen(trace, 0.0).faded(opacity));
    }
}

fn cells(
    canvas: &mut Canvas,
    frame: &Frame,
    panel: &Panel,
    ramp: &Ramp,
    [width, height]: [f64; 2],
) {
    let shift = |ruler: &Ruler, value, by: f64| ruler.bend(ruler.straighten(value) + by);
    let cell = |point: &Point| {
        let [from, to] = [-0.5, 0.5].map(|side| {
            frame.at(
                shift(frame.across, point.x, side * width),
                shift(frame.up, point.y, side * height),
            )
        });
        Some((point.value?, Area::between(from, to).corners()))
    };
    for (colour, shapes) in ramp.sort(panel.points().filter_map(cell)) {
        canvas.fill(shapes, Pen::new(&colour, 0.6));
    }
}

/// The ends of a trace's fitted line.
fn fitted(chart: &Chart, trace: &Trace) -> Option<[(f64, f64); 2]> {
    let (fit, xs) = (trace.fit?, trace.points.iter().map(|point| point.x));
    let ends = [xs.clone().reduce(f64::min)?, xs.reduce(f64::max)?];
    Some(ends.map(|x| {
        let y = fit.intercept + fit.slope * if chart.x.scale == Scale::Log { x.ln() } else { x };
        (x, if chart.y.scale == Scale::Log { y.exp() } else { y })
    }))
}

fn scatter(canvas: &mut Canvas, frame: &Frame, chart: &Chart, panel: &Panel, diagonal: bool) {
    let ([left, right], [bottom, top]) = (frame.across.ends(), frame.up.ends());
    let (from, to) = (left.max(bottom), right.min(top));
    if diagonal && from < to {
        canvas.line(frame.at(from, from), frame.at(to, to), RULE.dashed());
    }
    let (spot, radius) = (|point: &Point| frame.at(point.x, point.y), radii(chart, frame.area));
    let (size, opacity) = match panel.points().count() {
        0..=80 => (7.0, 0.9),
        81..=600 => (5.0, 0.65),
        _ => (3.2, 0.5),
    };
    for trace in &panel.traces {
        let whisker =
            |p: &Point| p.band.map(|(low, high)| [frame.at(p.x, low), frame.at(p.x, high)]);
        canvas.lines(trace.points.iter().filter_map(whisker), pen(trace, 1.0).faded(0.5));
        let plain = trace.points.iter().filter(|point| point.size.is_none());
        canvas.dots(plain.map(spot), pen(trace, size).faded(opacity));
        let sized = trace.points.iter().map(|point| (spot(point), radius(point)));
        canvas.bubbles(sized, pen(trace, 0.0).faded(0.6));
    }
    for trace in &panel.traces {
        let contrast = Pen::new(colour::of_series(1), 1.6);
        let pen = if chart.series.len() > 1 { pen(trace, 1.6) } else { contrast };
        canvas.lines(fitted(chart, trace).map(|ends| ends.map(|(x, y)| frame.at(x, y))), pen);
    }
    let named: Vec<_> = panel.points().map(|point| (spot(point), point.label.as_deref())).collect();
    label_points(canvas, chart, frame.area, &named, size / 2.0);
}

/// From a point to the radius of its disc, whose area is proportional to its size.
pub(super) fn radii(chart: &Chart, area: Area) -> impl Fn(&Point) -> f64 + use<> {
    let largest = chart.points().filter_map(|point| point.size).fold(f64::MIN_POSITIVE, f64::max);
    let most = 5.0 + area.width / 70.0;
    move |point| most * (point.size.unwrap_or(0.0) / largest).sqrt()
}

fn star(canvas: &mut Canvas, (x, y): Spot) {
    let corners: [Spot; 10] = std::array::from_fn(|corner| {
        let (radius, angle) = (if corner % 2 == 0 { 8.5 } else { 3.7 }, corner as f64 * PI / 5.0);
        (x + radius * angle.sin(), y - radius * angle.cos())
    });
    canvas.fill([corners], Pen::new("#fff", 0.0));
    canvas.outline(&corners, Pen::new(INK, 1.2));
}
