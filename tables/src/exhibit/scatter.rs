//! Charts of many single observations: scatters, maps and histograms.

use std::collections::BTreeMap;

use super::plot::{extent, mean, traces};
use super::{Chart, Exhibit, Fit, Geometry, Plot, Point, Scale};

const SCATTER_BUDGET: usize = 4_000;
/// Enough for four panels of every county in the United States.
const MAP_BUDGET: usize = 13_000;
/// With more points than this, no label would find room.
const MAX_LABELLED: usize = 400;

impl Plot<'_> {
    /// A point for each row, or for each bin with [`Plot::bins`].
    pub fn scatter(self, name: &str, title: &str) -> Exhibit {
        let style = &self.style;
        self.build((name, title), Geometry::Scatter { diagonal: style.diagonal }, |chart, notes| {
            let is_log = [&chart.x, &chart.y].map(|axis| axis.scale == Scale::Log);
            let mut is_binned = false;
            for trace in traces(chart) {
                let fitted = || style.fit.then(|| least_squares(&trace.points, is_log)).flatten();
                trace.fit = style.line.or_else(fitted);
                if let Some(bins) = style.bins.filter(|&bins| trace.points.len() > bins) {
                    trace.points = bin_means(&mut trace.points, bins);
                    is_binned = true;
                }
            }
            if let (true, Some(bins)) = (is_binned, style.bins) {
                notes.push(format!("Points are the means of {bins} bins with equal counts."));
            }
            if style.diagonal {
                notes.push("The dashed line marks equality.".to_owned());
            }
            notes.extend(sample(chart, SCATTER_BUDGET));
        })
    }

    /// A dot for each place, at longitude x and latitude y, coloured by [`Plot::colour`].
    pub fn map(self, name: &str, title: &str) -> Exhibit {
        self.build((name, title), Geometry::Map, |chart, notes| {
            let before = chart.points().count();
            let is_on_earth = |point: &Point| point.x.abs() <= 360.0 && point.y.abs() <= 90.0;
            traces(chart).for_each(|trace| trace.points.retain(is_on_earth));
            let lost = before - chart.points().count();
            if lost > 0 {
                notes.push(format!("Places with impossible coordinates are left out: {lost}."));
            }
            notes.extend(sample(chart, MAP_BUDGET));
        })
    }

    /// Counts of x in bins of a round width. Start it with [`Rows::values`](super::Rows::values).
    pub fn histogram(self, name: &str, title: &str) -> Exhibit {
        self.build((name, title), Geometry::Histogram { bin_width: 1.0 }, |chart, _| {
            let largest = traces(chart).map(|trace| trace.points.len()).max().unwrap_or(0);
            let by_rice_rule = || (2.0 * (largest as f64).cbrt()).clamp(6.0, 50.0);
            let bins = self.style.bins.map_or_else(by_rice_rule, |bins| bins as f64);
            let (low, high) = extent(chart.points().map(|point| point.x));
            let bin_width = round_width(high / bins - low / bins, low.abs().max(high.abs()));
            chart.geometry = Geometry::Histogram { bin_width };
            chart.y.scale = Scale::Linear;
            traces(chart).for_each(|trace| trace.points = count(&trace.points, bin_width));
        })
    }
}

pub(super) fn least_squares(points: &[Point], [log_x, log_y]: [bool; 2]) -> Option<Fit> {
    let x = |point: &Point| if log_x { point.x.ln() } else { point.x };
    let y = |point: &Point| if log_y { point.y.ln() } else { point.y };
    let (mean_x, mean_y) = (mean(points.iter().map(x)), mean(points.iter().map(y)));
    let covariance = mean(points.iter().map(|point| (x(point) - mean_x) * (y(point) - mean_y)));
    let slope = covariance / mean(points.iter().map(|point| (x(point) - mean_x).powi(2)));
    let (low, high) = extent(points.iter().map(x));
    (low < high && slope.is_finite()).then_some(Fit { intercept: mean_y - slope * mean_x, slope })
}

/// There must be more points than bins.
fn bin_means(points: &mut [Point], bins: usize) -> Vec<Point> {
    points.sort_by(|a, b| a.x.total_cmp(&b.x));
    let centre = |bin: usize| {
        let members = &points[bin * points.len() / bins..(bin + 1) * points.len() / bins];
        Point::at(mean(members.iter().map(|p| p.x)), mean(members.iter().map(|p| p.y)))
    };
    (0..bins).map(centre).collect()
}

/// Keeps every n-th point, so that the chart has about `budget` at most.
fn sample(chart: &mut Chart, budget: usize) -> Option<String> {
    let total = chart.points().count();
    let stride = total.div_ceil(budget).max(1);
    for trace in traces(chart) {
        trace.points = std::mem::take(&mut trace.points).into_iter().step_by(stride).collect();
        if trace.points.len() > MAX_LABELLED {
            trace.points.iter_mut().for_each(|point| point.label = None);
        }
    }
    (stride > 1).then(|| format!("One in {stride} of the {total} points is shown."))
}

/// The nearest of 1, 2 and 5 times a power of ten; for constant data, one that suits their size.
fn round_width(width: f64, size: f64) -> f64 {
    let width = if width > size * 1e-12 { width } else { size / 10.0 };
    if !width.is_normal() {
        return 1.0;
    }
    let power = 10f64.powf(width.log10().floor());
    let multiples = [(1.5, 1.0), (3.2, 2.0), (7.1, 5.0)];
    power * multiples.iter().find(|(below, _)| width / power < *below).map_or(10.0, |&(_, m)| m)
}

fn count(points: &[Point], bin_width: f64) -> Vec<Point> {
    let mut counts = BTreeMap::new();
    for point in points {
        // The nudge keeps 0.3 in the bin that starts at 0.3, although 0.3 / 0.1 < 3.
        *counts.entry((point.x / bin_width + 1e-9).floor() as i64).or_insert(0.0) += 1.0;
    }
    counts.into_iter().map(|(bin, n)| Point::at((bin as f64 + 0.5) * bin_width, n)).collect()
}
