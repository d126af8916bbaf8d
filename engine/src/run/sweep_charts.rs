//! Charts across a sweep. They draw a bounded choice of points, whatever the sweep's size.

use foldhash::HashMap;
use indexmap::IndexMap;
use isard_tables::exhibit::{Best, Body, Exhibit, Plot, Rows, heading};
use isard_tables::{Table, Value};

use super::digest::{Estimate, Series};
use crate::job::{Axis, Sweep};

const DISTANCE: &str = "distance";
const MOST_SERIES: usize = 12;
const MOST_HEAT_MAPS: usize = 4;
const MOST_LINE_CHARTS: usize = 6;
const LINE_POINTS: u64 = 200;
const HEAT_MAP_SIDE: u64 = 40;
const DRAWN_POINTS: u64 = 512;

/// Charts that vary one or two swept keys, and hold the others at an anchor point: the best, or
/// else the first.
pub(super) struct SweepCharts<'a> {
    sweep: &'a Sweep,
    anchor: u64,
    /// Those with more than one value, the longest first.
    axes: Vec<&'a Axis>,
    wanted: foldhash::HashSet<u64>,
    series: IndexMap<String, HashMap<u64, Estimate>>,
    is_calibrated: bool,
}

impl<'a> SweepCharts<'a> {
    pub(super) fn new(sweep: &'a Sweep, anchor: u64) -> Self {
        let mut axes: Vec<&Axis> = sweep.axes.iter().filter(|axis| sweep.count(axis) > 1).collect();
        axes.sort_by_key(|axis| (axis.bounds().is_none(), std::cmp::Reverse(sweep.count(axis))));
        axes.truncate(MOST_LINE_CHARTS);
        let mut charts = Self {
            sweep,
            anchor,
            axes,
            wanted: Default::default(),
            series: IndexMap::new(),
            is_calibrated: false,
        };
        let lines = charts.axes.iter().flat_map(|axis| charts.line(axis));
        charts.wanted = lines.chain(charts.plane()).collect();
        charts
    }

    pub(super) fn add_distances(&mut self, distances: &[f64]) {
        let at = |&point: &u64| (point, Estimate { value: distances[point as usize], band: None });
        self.series.insert(DISTANCE.to_owned(), self.wanted.iter().map(at).collect());
        self.is_calibrated = true;
    }

    pub(super) fn add(&mut self, first_point: u64, series: &Series) {
        let name = match series.group.keys.is_empty() {
            true => series.name.clone(),
            false => format!("{} ({})", series.name, series.group),
        };
        if self.series.len() < MOST_SERIES || self.series.contains_key(&name) {
            let values = series
                .values
                .iter()
                .map(|&(offset, value)| (first_point + u64::from(offset), value));
            self.series
                .entry(name)
                .or_default()
                .extend(values.filter(|(point, _)| self.wanted.contains(point)));
        }
    }

    pub(super) fn exhibits(&self) -> Vec<Exhibit> {
        let maps = self.series.keys().take(MOST_HEAT_MAPS).filter_map(|name| self.heat_map(name));
        let lines = self.axes.iter().map(|axis| self.against(axis));
        maps.chain(lines).filter(|exhibit| !exhibit.is_empty()).collect()
    }

    fn against(&self, axis: &Axis) -> Exhibit {
        let table = self.table(&self.line(axis), self.series.keys());
        let plot = Rows::of(&table).plot(axis.key.as_str(), "value").facet("result");
        let (name, title) =
            (format!("sweep-{}", axis.key), format!("Results against {}", axis.key));
        let mut exhibit = match axis.bounds() {
            Some(_) if axis.is_drawn() => scaled(plot, axis).scatter(&name, &title),
            Some(_) => scaled(plot, axis).band("conf_low", "conf_high").lines(&name, &title),
            None => plot.band("conf_low", "conf_high").dots(&name, &title),
        };
        if let Body::Chart(chart) = &mut exhibit.body {
            chart.panels.iter_mut().for_each(|panel| panel.title = heading(&panel.title));
            if chart.points().any(|point| point.band.is_some()) {
                let marks = if axis.bounds().is_some() { "Bands" } else { "Whiskers" };
                exhibit = exhibit.with_caption(format!("{marks} are confidence intervals."));
            }
        }
        exhibit.with_caption(self.caption(&[axis], LINE_POINTS))
    }

    fn heat_map(&self, series: &String) -> Option<Exhibit> {
        let [x, y, ..] = self.axes[..] else { return None };
        let is_distance = self.is_calibrated && series == DISTANCE;
        let table = self.table(&self.plane(), std::iter::once(series));
        let label = heading(series);
        let mut plot = scaled(Rows::of(&table).plot(x.key.as_str(), y.key.as_str()), x);
        if y.logarithmic {
            plot = plot.log_y();
        }
        if is_distance || !self.is_calibrated {
            plot = plot.best(if is_distance { Best::Lowest } else { Best::Highest });
        }
        let title = format!("{label} against {} and {}", x.key, y.key);
        let map = plot
            .colour("value")
            .colour_label(label)
            .heat_map(&format!("sweep-map-{series}"), &title);
        Some(map.with_caption(self.caption(&[x, y], HEAT_MAP_SIDE)))
    }

    fn line(&self, axis: &Axis) -> Vec<u64> {
        let positions = self.positions(axis, LINE_POINTS);
        positions
            .into_iter()
            .map(|position| self.sweep.moved(self.anchor, axis, position))
            .collect()
    }

    fn plane(&self) -> Vec<u64> {
        let [x, y, ..] = self.axes[..] else { return Vec::new() };
        if x.digit == y.digit {
            return self.line(x);
        }
        let (across, up) = (self.positions(x, HEAT_MAP_SIDE), self.positions(y, HEAT_MAP_SIDE));
        let columns = across.into_iter().map(|position| self.sweep.moved(self.anchor, x, position));
        columns
            .flat_map(|point| up.iter().map(move |&position| self.sweep.moved(point, y, position)))
            .collect()
    }

    /// At most about `most` evenly spaced values of `axis`, the anchor's among them.
    fn positions(&self, axis: &Axis, most: u64) -> Vec<u64> {
        let (count, own) = (self.sweep.count(axis), self.sweep.position(axis, self.anchor));
        if axis.is_drawn() {
            return (0..count.min(DRAWN_POINTS))
                .chain((own >= DRAWN_POINTS).then_some(own))
                .collect();
        }
        let stride = count.div_ceil(most);
        (own % stride..count).step_by(stride as usize).collect()
    }

    fn table<'n>(&self, points: &[u64], names: impl Iterator<Item = &'n String>) -> Table {
        let rows: Vec<(&str, u64, Option<&Estimate>)> = names
            .flat_map(|name| {
                points.iter().map(move |point| (&**name, *point, self.series[name].get(point)))
            })
            .collect();
        let numbers = |pick: fn(&Estimate) -> Option<f64>| -> Vec<f64> {
            rows.iter().map(|row| row.2.and_then(pick).unwrap_or(f64::NAN)).collect()
        };
        let keys = self.axes.iter().fold(Table::new(), |table, axis| {
            let cells = rows.iter().map(|row| axis.cell(self.sweep.position(axis, row.1)));
            table.with(axis.key.as_str(), cells.collect::<Vec<Value>>())
        });
        keys.with("result", rows.iter().map(|row| row.0).collect::<Vec<_>>())
            .with("value", numbers(|estimate| Some(estimate.value)))
            .with("conf_low", numbers(|estimate| Some(estimate.band?.0)))
            .with("conf_high", numbers(|estimate| Some(estimate.band?.1)))
    }

    fn caption(&self, drawn: &[&Axis], most: u64) -> String {
        let held = self
            .sweep
            .axes
            .iter()
            .filter(|axis| drawn.iter().all(|other| other.digit != axis.digit));
        let held: Vec<String> = held
            .map(|axis| format!("{} = {}", axis.key, self.sweep.shown(axis, self.anchor)))
            .collect();
        let mut sentences = Vec::new();
        if !held.is_empty() {
            let which = if self.is_calibrated { ", as at the best point" } else { "" };
            sentences.push(format!("With {}{which}.", held.join(", ")));
        }
        for axis in drawn {
            let (shown, count) = (self.positions(axis, most).len() as u64, self.sweep.count(axis));
            if shown < count {
                sentences.push(format!("{shown} of the {count} values of {} are drawn.", axis.key));
            }
        }
        sentences.join(" ")
    }
}

fn scaled<'a>(plot: Plot<'a>, axis: &Axis) -> Plot<'a> {
    if axis.logarithmic { plot.log_x() } else { plot }
}
