//! The keys above a chart. Each takes the y at which it starts and returns the y below it.

use isard_tables::exhibit::{Chart, Geometry};

use super::canvas::{Area, Canvas, Font, Pen};
use super::colour::{self, Ramp, SHADES};
use super::panels::{WIDTH, axis_title};
use super::ruler::Room;

const LINE_HEIGHT: f64 = 18.0;

pub(super) fn series(canvas: &mut Canvas, chart: &Chart, left: f64, top: f64) -> f64 {
    if chart.series.len() < 2
        && !(chart.is_custom && chart.series.iter().any(|name| !name.is_empty()))
    {
        return top;
    }
    let (mut x, mut y) = (left, top + LINE_HEIGHT / 2.0);
    for (series, name) in chart.series.iter().enumerate() {
        let name = Font::TITLE.shorten(name, 310.0);
        let width = 22.0 + Font::TITLE.width(&name);
        if x + width > WIDTH {
            (x, y) = (left, y + LINE_HEIGHT);
        }
        let pen = |width| Pen::new(colour::of_series(series), width);
        match chart.geometry {
            Geometry::Lines => canvas.line((x, y), (x + 16.0, y), pen(2.5)),
            Geometry::Bars { .. }
            | Geometry::Histogram { .. }
            | Geometry::Columns { .. }
            | Geometry::Boxes { .. }
            | Geometry::Regions { .. } => {
                let swatch = Area::between((x + 5.0, y - 5.5), (x + 16.0, y + 5.5));
                canvas.fill([swatch.corners()], pen(0.0));
            }
            _ => canvas.dots([(x + 12.0, y)], pen(8.0)),
        }
        canvas.text((x + 22.0, y), &name, Font::TITLE);
        x += width + 14.0;
    }
    y + LINE_HEIGHT / 2.0 + 4.0
}

/// A pointed end says that some values lie beyond it.
pub(super) fn ramp(canvas: &mut Canvas, ramp: &Ramp, label: &str, top: f64) -> f64 {
    let bar = Area { left: WIDTH - 345.0, top: top + 4.0, width: 300.0, height: 11.0 };
    let middle = bar.middle().1;
    let label = Font::TITLE.shorten(&axis_title(label, ramp.ruler.scale), bar.left - 24.0);
    canvas.text((bar.left - 18.0, middle), &label, Font::TITLE.ending());
    let width = bar.width / SHADES as f64;
    for shade in 0..SHADES {
        let strip = Area { left: bar.left + shade as f64 * width, width, ..bar };
        canvas.fill([strip.corners()], Pen::new(&ramp.colour(shade), 0.6));
    }
    let ends = [(bar.left, -10.0, 0), (bar.right(), 10.0, SHADES - 1)];
    for ((x, tip, shade), _) in ends.into_iter().zip(ramp.overflows).filter(|&(_, over)| over) {
        let point = [(x, bar.top), (x + tip, middle), (x, bar.bottom())];
        canvas.fill([point], Pen::new(&ramp.colour(shade), 0.6));
    }
    for tick in ramp.ruler.ticks(Room::Across(bar.width)) {
        let x = bar.left + tick.share * bar.width;
        canvas.line((x, bar.bottom()), (x, bar.bottom() + 3.0), Pen::new("#444", 0.8));
        canvas.text((x, bar.bottom() + 11.0), &tick.label, Font::TICK.centred());
    }
    bar.bottom() + 22.0
}
