//! A value over two keys, from a full grid or from scattered points.

use std::collections::BTreeMap;

use super::field::short;
use super::plot::{Best, extent, mean};
use super::{Axis, Exhibit, Geometry, Panel, Plot, Point, Scale, Trace, shown_note};

/// Along each axis.
const MAX_CELLS: usize = 50;

impl Plot<'_> {
    /// Cells over x and y, coloured by [`Plot::colour`]. Fine grids and scattered points are
    /// binned: a cell then shows its best value with [`Plot::best`], and otherwise its mean.
    pub fn heat_map(self, name: &str, title: &str) -> Exhibit {
        let unsized_cells = Geometry::HeatMap { cell_width: 1.0, cell_height: 1.0 };
        self.build((name, title), unsized_cells, |chart, notes| {
            let per_panel = chart.panels.iter().map(|panel| panel.points().count()).max();
            let per_panel = per_panel.unwrap_or(0);
            let [xs, ys] = [|p: &Point| p.x, |p: &Point| p.y].map(|coordinate| {
                let mut values: Vec<f64> = chart.points().map(coordinate).collect();
                values.sort_by(f64::total_cmp);
                values.dedup();
                values
            });
            if xs.is_empty() {
                return;
            }
            // Scattered points leave most of a grid empty, unless a cell holds about two.
            let is_grid = xs.len().saturating_mul(ys.len()) <= 2 * per_panel;
            let coarse = ((per_panel as f64 / 2.0).sqrt() as usize).clamp(2, MAX_CELLS);
            let most = if is_grid { MAX_CELLS } else { coarse };
            let columns = Cells::new(&mut chart.x, xs, most, notes);
            let rows = Cells::new(&mut chart.y, ys, most, notes);
            chart.geometry = Geometry::HeatMap { cell_width: columns.size, cell_height: rows.size };
            let fill = |panel| fill(panel, &columns, &rows, self.style.best);
            let most_merged = chart.panels.iter_mut().map(fill).max().unwrap_or(0);
            if most_merged > 1 {
                let statistic = self.style.best.map_or("mean", Best::word);
                notes.push(format!("Each cell is the {statistic} of up to {most_merged} values."));
            }
            if chart.points().count() < chart.panels.len() * columns.count * rows.count {
                notes.push("White cells have no value.".to_owned());
            }
            notes.extend(self.style.best.map(Best::note));
        })
    }
}

/// Replaces a panel's points by its cells, and returns the most points in one cell.
fn fill(panel: &mut Panel, columns: &Cells, rows: &Cells, best: Option<Best>) -> usize {
    let value = |point: &Point| point.value.unwrap_or(f64::NAN);
    let mut cells: BTreeMap<(usize, usize), Vec<&Point>> = BTreeMap::new();
    for point in panel.points() {
        if let (Some(column), Some(row)) = (columns.index(point.x), rows.index(point.y)) {
            cells.entry((column, row)).or_default().push(point);
        }
    }
    let cell = |(&(column, row), members): (&(usize, usize), &Vec<&Point>)| Point {
        value: match best {
            Some(best) => best.of(members.iter().copied(), value).and_then(|point| point.value),
            None => Some(mean(members.iter().map(|point| value(point)))),
        },
        ..Point::at(columns.centre(column), rows.centre(row))
    };
    let points = cells.iter().map(cell).collect();
    let most_merged = cells.values().map(Vec::len).max().unwrap_or(0);
    let marked = best.and_then(|best| best.of(cells.values().flatten().copied(), value));
    panel.best = marked.map(|p| Point { x: columns.place(p.x), y: rows.place(p.y), ..p });
    panel.traces = vec![Trace { points, ..Trace::default() }];
    most_merged
}

/// Cells of one size along an axis.
struct Cells {
    /// The lower edge of the first cell, as a logarithm if `is_log`.
    start: f64,
    size: f64,
    count: usize,
    is_log: bool,
    /// Set when unevenly spaced values are laid out as categories.
    listed: Option<Vec<f64>>,
}

impl Cells {
    /// `values` are distinct, ascending and not empty. Sets the axis's scale to suit them.
    fn new(axis: &mut Axis, values: Vec<f64>, most: usize, notes: &mut Vec<String>) -> Self {
        let by_position =
            |count, listed| Self { start: -0.5, size: 1.0, count, is_log: false, listed };
        if let Scale::Categories(labels) = &mut axis.scale {
            notes.extend(shown_note(MAX_CELLS, labels.len(), "categories"));
            labels.truncate(MAX_CELLS);
            return by_position(labels.len(), None);
        }
        let logs: Vec<f64> = values.iter().map(|value| value.ln()).collect();
        let is_log = axis.scale == Scale::Log
            || (axis.scale == Scale::Linear
                && values[0] > 0.0
                && unevenness(&logs) < unevenness(&values) / 2.0 - 1e-9);
        let spaced = if is_log { &logs } else { &values };
        let (low, high) = extent(spaced.iter().copied());
        let is_even = unevenness(spaced) < 1e-3;
        let is_few = values.len() <= most;
        if values.len() == 1 || (is_few && !is_even && axis.scale == Scale::Linear) {
            axis.scale = Scale::Categories(values.iter().copied().map(short).collect());
            return by_position(values.len(), Some(values));
        }
        if is_log {
            axis.scale = Scale::Log;
        }
        let count = values.len().min(most);
        let margin = if is_even { (high - low) / (values.len() - 1) as f64 / 2.0 } else { 0.0 };
        let size = (high - low + 2.0 * margin) / count as f64;
        Self { start: low - margin, size, count, is_log, listed: None }
    }

    /// Where a value lies on the axis.
    fn place(&self, value: f64) -> f64 {
        self.listed.as_ref().map_or(value, |all| all.partition_point(|&x| x < value) as f64)
    }

    fn index(&self, value: f64) -> Option<usize> {
        let place = if self.is_log { value.ln() } else { self.place(value) };
        let cells = (place - self.start) / self.size;
        (cells <= self.count as f64 + 1e-6).then(|| (cells as usize).min(self.count - 1))
    }

    fn centre(&self, index: usize) -> f64 {
        let centre = self.start + (index as f64 + 0.5) * self.size;
        if self.is_log { centre.exp() } else { centre }
    }
}

/// How far ascending values stray from even steps, as a share of their range.
fn unevenness(values: &[f64]) -> f64 {
    let (low, high) = extent(values.iter().copied());
    let steps = values.len().saturating_sub(1).max(1) as f64;
    let stray = |(index, value): (usize, &f64)| (value - low) / (high - low) - index as f64 / steps;
    values.iter().enumerate().map(stray).fold(0.0, |worst, stray| stray.abs().max(worst))
}
