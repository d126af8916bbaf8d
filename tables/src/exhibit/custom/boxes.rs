//! Tukey's boxes.

use super::Point;
use super::request::Datum;

pub(super) const NOTE: &str = "Boxes span the quartiles, around the median. Whiskers reach the furthest \
                               values within 1.5 interquartile ranges of the box, and dots are the rest.";

/// The rows of a trace that share an x.
pub(super) struct Summary<'a> {
    pub(super) data: &'a [Datum],
    /// The lower whisker's end, the three quartiles and the upper whisker's end.
    pub(super) levels: [f64; 5],
}

/// `trace` is sorted by x.
pub(super) fn of(trace: &[Datum]) -> impl Iterator<Item = Summary<'_>> {
    trace.chunk_by(|a, b| a.point.x == b.point.x).map(|data| {
        let mut values: Vec<f64> = data.iter().map(|datum| datum.point.y).collect();
        values.sort_by(f64::total_cmp);
        let [q1, median, q3] = [0.25, 0.5, 0.75].map(|share| {
            let place = share * (values.len() - 1) as f64;
            let [below, above] = [place.floor(), place.ceil()].map(|at| values[at as usize]);
            below + place.fract() * (above - below)
        });
        let reach = 1.5 * (q3 - q1);
        let low = values.iter().find(|&&value| value >= q1 - reach).unwrap_or(&q1);
        let high = values.iter().rfind(|&&value| value <= q3 + reach).unwrap_or(&q3);
        Summary { data, levels: [*low, q1, median, q3, *high] }
    })
}

impl Summary<'_> {
    pub(super) fn outliers(&self) -> impl Iterator<Item = &Point> {
        let [low, .., high] = self.levels;
        self.data
            .iter()
            .map(|datum| &datum.point)
            .filter(move |point| point.y < low || point.y > high)
    }

    /// The box, and then its outliers.
    pub(super) fn points(&self) -> Vec<Point> {
        let [low, q1, median, q3, high] = self.levels;
        let own = Point {
            band: Some((low, high)),
            quartiles: Some((q1, q3)),
            ..Point::at(self.data[0].point.x, median)
        };
        [own].into_iter().chain(self.outliers().cloned()).collect()
    }
}
