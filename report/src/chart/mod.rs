//! Charts as SVG.

mod axes;
mod canvas;
mod colour;
mod frame;
mod legend;
mod map;
mod marks;
mod panels;
mod regions;
mod ruler;
mod text;
mod upright;

use canvas::Canvas;
use colour::Ramp;
use isard_tables::exhibit::{Chart, Geometry};
use panels::WIDTH;

pub(crate) fn svg(chart: &Chart, title: &str) -> String {
    let mut canvas = Canvas::default();
    let ramp = Ramp::suiting(chart.points().filter_map(|point| point.value), chart.is_custom);
    let top = match &ramp {
        Some(ramp) => legend::ramp(&mut canvas, ramp, &chart.colour_label, 0.0),
        None => 0.0,
    };
    let bottom = match chart.geometry {
        Geometry::Map => map::draw(&mut canvas, chart, ramp.as_ref(), top),
        Geometry::Regions { width, height } => {
            regions::draw(&mut canvas, chart, (width, height), ramp.as_ref(), top)
        }
        _ => axes::draw(&mut canvas, chart, ramp.as_ref(), top),
    };
    canvas.finish(WIDTH, bottom + 4.0, title)
}
