//! Where a chart's panels go on the page.

use isard_tables::exhibit::{Chart, Scale};

use super::canvas::{self, Area, Canvas, Font};

/// In pixels: the width of the page's text.
pub(super) const WIDTH: f64 = 760.0;

pub(super) const TITLE_HEIGHT: f64 = 15.0;

/// Panels in rows and columns, each under its title.
pub(super) struct Panels {
    pub(super) columns: usize,
    /// The first panel, without its title and tick labels.
    pub(super) first: Area,
    /// The space to the right of a panel, and below it.
    pub(super) gap: (f64, f64),
}

impl Panels {
    /// Writes the panels' titles, and returns their areas.
    pub(super) fn place(&self, canvas: &mut Canvas, chart: &Chart) -> Vec<Area> {
        let font = if self.columns > 3 { Font::TICK.in_colour(canvas::INK) } else { Font::TITLE };
        let mut areas = Vec::new();
        let mut area = self.first;
        for row in chart.panels.chunks(self.columns) {
            let titled = row.iter().map(|panel| (!panel.title.is_empty()).then_some(&panel.title));
            let wrap = |title: &String| font.wrap(title, area.width + 14.0);
            let titles: Vec<_> = titled.map(|title| title.map(wrap).unwrap_or_default()).collect();
            area.top += 8.0 + TITLE_HEIGHT * titles.iter().map(Vec::len).max().unwrap_or(0) as f64;
            for (column, lines) in titles.iter().enumerate() {
                area.left = self.first.left + column as f64 * (area.width + self.gap.0);
                for (above, line) in lines.iter().rev().enumerate() {
                    let y = area.top - 12.0 - TITLE_HEIGHT * above as f64;
                    canvas.text((area.left, y), line, font);
                }
                areas.push(area);
            }
            area.top += area.height + self.gap.1;
        }
        areas
    }
}

/// Over a narrow range, the ticks alone do not show that a scale is logarithmic.
pub(super) fn axis_title(label: &str, scale: &Scale) -> String {
    match scale {
        Scale::Log if !label.is_empty() => format!("{label} (log scale)"),
        _ => label.to_owned(),
    }
}
