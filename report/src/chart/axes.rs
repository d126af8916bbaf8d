//! Panels with axes: their ranges, sizes, ticks and titles.

use isard_tables::exhibit::{Chart, Geometry, Panel, Scale};

use super::canvas::{Area, Canvas, Font, Pen};
use super::colour::Ramp;
use super::frame::Frame;
use super::panels::{Panels, WIDTH, axis_title};
use super::ruler::{Room, Ruler, Tick};
use super::{legend, marks};

const GRID: Pen = Pen::new("#e8e8e8", 1.0);
const AXIS: Pen = Pen::new("#777", 0.8);
const SLANT_DEGREES: f64 = 45.0;

/// Whether x runs down the page, so that its labels can be read in rows.
fn is_in_rows(chart: &Chart) -> bool {
    matches!(chart.geometry, Geometry::Dots | Geometry::Bars { .. })
}

/// Returns the y at which the chart ends.
pub(super) fn draw(canvas: &mut Canvas, chart: &Chart, ramp: Option<&Ramp>, top: f64) -> f64 {
    let (across_axis, up_axis) =
        if is_in_rows(chart) { (&chart.y, &chart.x) } else { (&chart.x, &chart.y) };
    let rulers: Vec<[Ruler; 2]> = chart.panels.iter().map(|panel| rulers(chart, panel)).collect();
    let columns = columns(chart);
    let height = panel_height(chart, columns);

    let longest = if columns == 1 { 290.0 } else { 200.0 };
    let up_ticks = |[_, up]: &[Ruler; 2]| shortened(up.ticks(Room::Stacked(height)), longest);
    let up_ticks: Vec<Vec<Tick>> = rulers.iter().map(up_ticks).collect();
    let gutter = 8.0 + Font::TICK.widest(up_ticks.iter().flatten().map(|tick| &*tick.label));
    let up_title =
        if is_in_rows(chart) { String::new() } else { axis_title(&up_axis.label, &up_axis.scale) };
    let left = gutter + if up_title.is_empty() { 2.0 } else { 24.0 };
    let shares_up =
        chart.shared_y || is_in_rows(chart) || matches!(chart.geometry, Geometry::HeatMap { .. });
    let between = if shares_up { 26.0 } else { 16.0 + gutter };
    let width = ((WIDTH - left - 16.0 + between) / columns as f64 - between).max(40.0);

    let bases: Vec<Base> =
        rulers.iter().map(|[across, _]| Base::new(across, width, left)).collect();
    let below = bases.iter().map(Base::height).fold(0.0, f64::max);
    let top = legend::series(canvas, chart, left, top);
    let panels =
        Panels { columns, first: Area { left, top, width, height }, gap: (between, below + 10.0) };
    let areas = panels.place(canvas, chart);
    for (index, (&area, [across, up])) in areas.iter().zip(&rulers).enumerate() {
        let frame = Frame { area, across, up };
        grid(canvas, chart, area, &bases[index].ticks, &up_ticks[index]);
        marks::draw(canvas, &frame, chart, &chart.panels[index], ramp);
        bases[index].draw(canvas, area);
        if !shares_up || index % columns == 0 {
            for tick in &up_ticks[index] {
                let y = area.bottom() - tick.share * area.height;
                canvas.text((area.left - 6.0, y), &tick.label, Font::TICK.ending());
            }
        }
    }

    let (Some(first), Some(last)) = (areas.first(), areas.last()) else { return top };
    let all = Area::between((left, first.top), (WIDTH - 16.0, last.bottom()));
    let up_title = Font::TITLE.shorten(&up_title, all.height + 2.0 * first.top.min(below));
    canvas.text((9.0, all.middle().1), &up_title, Font::TITLE.centred().turned(-90.0));
    let across_title =
        Font::TITLE.shorten(&axis_title(&across_axis.label, &across_axis.scale), all.width);
    canvas.text((all.middle().0, all.bottom() + below + 9.0), &across_title, Font::TITLE.centred());
    all.bottom() + below + if across_title.is_empty() { 0.0 } else { 16.0 }
}

fn columns(chart: &Chart) -> usize {
    match chart.panels.len() {
        0 | 1 => 1,
        2 | 4 => 2,
        _ if is_in_rows(chart) => 3,
        3 | 5 | 6 | 9 => 3,
        7..=24 => 4,
        _ => 5,
    }
}

fn panel_height(chart: &Chart, columns: usize) -> f64 {
    let usual = [300.0, 210.0, 150.0, 110.0, 80.0][columns - 1];
    match (chart.geometry, &chart.x.scale, &chart.y.scale) {
        (_, Scale::Categories(labels), _) if is_in_rows(chart) => {
            let least = if labels.len() > 12 { 16.0 } else { 24.0 };
            labels.len().max(1) as f64 * f64::max(least, 8.0 * marks::lanes(chart) as f64 + 6.0)
        }
        (_, _, Scale::Categories(labels)) => f64::max(usual, 14.0 * labels.len() as f64),
        (Geometry::HeatMap { .. } | Geometry::Scatter { .. }, ..) => usual * 1.25,
        _ => usual,
    }
}

/// The rulers across and up one panel.
fn rulers<'a>(chart: &'a Chart, panel: &Panel) -> [Ruler<'a>; 2] {
    let own = std::slice::from_ref(panel);
    let has_own_x = matches!(chart.geometry, Geometry::Scatter { .. });
    let shares_y = chart.shared_y
        || matches!(chart.geometry, Geometry::HeatMap { .. })
        || is_rounding_error(chart, panel);
    let reach = |is_shared: bool| {
        let panels = if is_shared { &chart.panels } else { own };
        panels.iter().flat_map(|panel| marks::reach(chart, panel))
    };
    let x = Ruler::covering(&chart.x.scale, reach(!has_own_x).map(|(x, _)| x));
    let y = Ruler::covering(&chart.y.scale, reach(shares_y).map(|(_, y)| y));
    match chart.geometry {
        Geometry::HeatMap { cell_width, cell_height } => {
            let is_word = |label: &String| label.parse::<f64>().is_err();
            let reads_down =
                matches!(y.scale, Scale::Categories(labels) if labels.iter().any(is_word));
            let y = y.around_cells(cell_height);
            [x.around_cells(cell_width), if reads_down { y.reversed() } else { y }]
        }
        Geometry::Bars { .. } => {
            let [before, after] = y.ends().map(|end| if end == 0.0 { 0.0 } else { 0.04 });
            [y.padded(before, after), x.reversed()]
        }
        Geometry::Dots => [y.padded(0.05, 0.05), x.reversed()],
        Geometry::Histogram { .. } => [x.padded(0.02, 0.02), y.padded(0.0, 0.05)],
        Geometry::Columns { spacing } => {
            let [below, above] = y.ends().map(|end| if end == 0.0 { 0.0 } else { 0.08 });
            [x.around_cells(spacing), y.padded(below, above)]
        }
        Geometry::Boxes { spacing } => [x.around_cells(spacing), y.padded(0.06, 0.06)],
        Geometry::Lines => [x.padded(0.015, 0.015), y.padded(0.06, 0.06)],
        _ => [x.padded(0.05, 0.05), y.padded(0.06, 0.06)],
    }
}

/// A line that is zero but for rounding would look like a finding on an axis of its own.
fn is_rounding_error(chart: &Chart, panel: &Panel) -> bool {
    let size = |panel: &Panel| panel.points().map(|point| point.y.abs()).fold(0.0, f64::max);
    let largest = || chart.panels.iter().map(size).fold(0.0, f64::max);
    chart.geometry == Geometry::Lines
        && chart.y.scale == Scale::Linear
        && size(panel) < 1e-13 * largest().min(1.0)
}

fn shortened(mut ticks: Vec<Tick>, room: f64) -> Vec<Tick> {
    ticks.iter_mut().for_each(|tick| tick.label = Font::TICK.shorten(&tick.label, room));
    ticks
}

fn grid(canvas: &mut Canvas, chart: &Chart, area: Area, across: &[Tick], up: &[Tick]) {
    let upright = |tick: &Tick| {
        let x = area.left + tick.share * area.width;
        [(x, area.top), (x, area.bottom())]
    };
    let level = |tick: &Tick| {
        let y = area.bottom() - tick.share * area.height;
        [(area.left, y), (area.right(), y)]
    };
    if matches!(chart.geometry, Geometry::Bars { .. } | Geometry::Scatter { .. }) {
        canvas.lines(across.iter().map(upright), GRID);
    }
    if !matches!(chart.geometry, Geometry::Bars { .. } | Geometry::HeatMap { .. }) {
        canvas.lines(up.iter().map(level), GRID);
    }
}

/// The axis along the bottom of a panel.
struct Base {
    ticks: Vec<Tick>,
    is_slanted: bool,
}

impl Base {
    /// Categories that do not all fit side by side are slanted, into the `margin` on the left.
    fn new(ruler: &Ruler, width: f64, margin: f64) -> Self {
        let ticks = ruler.ticks(Room::Across(width));
        let is_slanted = matches!(ruler.scale, Scale::Categories(labels)
            if ticks.len() < labels.len()
                || Font::TICK.widest(labels.iter().map(String::as_str)) > width / labels.len() as f64);
        if !is_slanted {
            return Self { ticks, is_slanted };
        }
        let mut ticks = ruler.ticks(Room::Stacked(width * SLANT_DEGREES.to_radians().sin()));
        for tick in &mut ticks {
            let room = (margin + tick.share * width - 4.0) / SLANT_DEGREES.to_radians().cos();
            tick.label = Font::TICK.shorten(&tick.label, room.min(130.0));
        }
        Self { ticks, is_slanted }
    }

    fn height(&self) -> f64 {
        let longest = Font::TICK.widest(self.ticks.iter().map(|tick| &*tick.label));
        if self.is_slanted { 16.0 + longest * SLANT_DEGREES.to_radians().sin() } else { 21.0 }
    }

    fn draw(&self, canvas: &mut Canvas, area: Area) {
        let y = area.bottom();
        let x = |tick: &Tick| area.left + tick.share * area.width;
        let marks = self.ticks.iter().map(|tick| [(x(tick), y), (x(tick), y + 4.0)]);
        canvas.lines(marks.chain([[(area.left, y), (area.right(), y)]]), AXIS);
        for tick in &self.ticks {
            let half = Font::TICK.width(&tick.label) / 2.0;
            if self.is_slanted {
                let font = Font::TICK.ending().turned(-SLANT_DEGREES);
                canvas.text((x(tick), y + 9.0), &tick.label, font);
            } else {
                // A label at the very end moves in, rather than touch the next panel's.
                let x = x(tick).min(area.right() + 12.0 - half).max(area.left - 12.0 + half);
                canvas.text((x, y + 13.0), &tick.label, Font::TICK.centred());
            }
        }
    }
}
