//! Which columns of a table become which parts of a chart.

use super::field::{Field, Groups};
use super::{
    Axis, Body, Chart, Exhibit, Fit, Geometry, Names, Panel, Point, Rows, Scale, Trace, heading,
    shown_note,
};

/// More colours than this cannot be told apart.
const MAX_SERIES: usize = 8;
const DEFAULT_PANELS: usize = 24;
const MAX_PANELS: usize = 64;
/// The 97.5% quantile of the normal distribution.
const NORMAL_95: f64 = 1.959_963_984_540_054;

/// A chart in the making. [`Rows::plot`] starts it; `lines`, `dots`, `bars`, `stacked_bars`,
/// `scatter`, `histogram`, `heat_map` or `map` ends it.
///
/// Lines, dots and bars show the mean of the rows that share a panel, a series and an x.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot<'a> {
    rows: Rows<'a>,
    pub(super) style: Style,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Style {
    x: Vec<String>,
    y: Vec<String>,
    band: Option<Band>,
    series: Vec<String>,
    facet: Vec<String>,
    colour: Option<String>,
    label: Vec<String>,
    x_label: Option<String>,
    y_label: Option<String>,
    colour_label: Option<String>,
    log_x: bool,
    log_y: bool,
    shared_y: bool,
    reference: Option<f64>,
    panels: Option<usize>,
    pub(super) mean_over: Option<String>,
    pub(super) sorted: bool,
    pub(super) bins: Option<usize>,
    pub(super) fit: bool,
    pub(super) line: Option<Fit>,
    pub(super) diagonal: bool,
    pub(super) best: Option<Best>,
}

#[derive(Clone, Debug)]
enum Band {
    Ends(String, String),
    StdError(String),
}

impl<'a> Rows<'a> {
    /// Starts a chart. Several columns of `x` make one category; each column of `y` is a series.
    pub fn plot(self, x: impl Names, y: impl Names) -> Plot<'a> {
        Plot::new(self, x.names(), y.names())
    }

    /// Starts a [histogram](Plot::histogram) of one column.
    pub fn values(self, column: &str) -> Plot<'a> {
        self.plot(column, column).y_label("Count")
    }
}

impl<'a> Plot<'a> {
    pub(super) fn new(rows: Rows<'a>, x: Vec<String>, y: Vec<String>) -> Self {
        Self { rows, style: Style { x, y, ..Style::default() } }
    }

    fn with(mut self, change: impl FnOnce(&mut Style)) -> Self {
        change(&mut self.style);
        self
    }

    /// An interval around y. A table without these columns gets none.
    pub fn band(self, low: &str, high: &str) -> Self {
        self.with(|style| style.band = Some(Band::Ends(low.into(), high.into())))
    }

    /// An interval of 1.96 standard errors on each side. A table without the column gets none.
    pub fn errors(self, std_error: &str) -> Self {
        self.with(|style| style.band = Some(Band::StdError(std_error.into())))
    }

    /// One colour for each value of these columns, up to 8.
    pub fn series(self, columns: impl Names) -> Self {
        self.with(|style| style.series = columns.names())
    }

    /// One panel for each value of these columns, up to 24 (6 for maps and heat maps).
    pub fn facet(self, columns: impl Names) -> Self {
        self.with(|style| style.facet = columns.names())
    }

    /// Changes the cap on panels, to at most 64.
    pub fn panels(self, most: usize) -> Self {
        self.with(|style| style.panels = Some(most.clamp(1, MAX_PANELS)))
    }

    /// The numbers that colour a heat map or a map.
    pub fn colour(self, column: &str) -> Self {
        self.with(|style| style.colour = Some(column.into()))
    }

    /// Names the points of a scatter or a map, where there is room.
    pub fn label(self, columns: impl Names) -> Self {
        self.with(|style| style.label = columns.names())
    }

    /// Replaces the column's name on the x axis.
    pub fn x_label(self, text: impl Into<String>) -> Self {
        self.with(|style| style.x_label = Some(text.into()))
    }

    /// Replaces the column's name on the y axis.
    pub fn y_label(self, text: impl Into<String>) -> Self {
        self.with(|style| style.y_label = Some(text.into()))
    }

    /// Replaces the column's name on the colour bar.
    pub fn colour_label(self, text: impl Into<String>) -> Self {
        self.with(|style| style.colour_label = Some(text.into()))
    }

    /// Spaces x by its logarithm, on lines and scatters. Heat maps find that out by themselves.
    pub fn log_x(self) -> Self {
        self.with(|style| style.log_x = true)
    }

    /// Spaces y by its logarithm, on lines, dots and scatters.
    pub fn log_y(self) -> Self {
        self.with(|style| style.log_y = true)
    }

    /// Gives all panels one range of y. By default each has its own.
    pub fn shared_y(self) -> Self {
        self.with(|style| style.shared_y = true)
    }

    /// Draws a rule at this value of y (of x, on a histogram), and keeps it in view.
    pub fn reference(self, value: f64) -> Self {
        self.with(|style| style.reference = Some(value).filter(|value| value.is_finite()))
    }

    /// Says in the caption what means are taken over, such as `"products"`, if any are.
    pub fn mean_over(self, things: impl Into<String>) -> Self {
        self.with(|style| style.mean_over = Some(things.into()))
    }

    /// Orders dots and bars from the largest y to the smallest.
    pub fn sorted(self) -> Self {
        self.with(|style| style.sorted = true)
    }

    /// The number of bins: of equal counts on a scatter, of about equal width on a histogram.
    pub fn bins(self, count: usize) -> Self {
        self.with(|style| style.bins = Some(count.clamp(1, 100)))
    }

    /// Adds to a scatter the least-squares line through all its rows.
    pub fn fit(self) -> Self {
        self.with(|style| style.fit = true)
    }

    /// Adds to a scatter a line that was estimated elsewhere.
    pub fn line(self, intercept: f64, slope: f64) -> Self {
        self.with(|style| style.line = Some(Fit { intercept, slope }))
    }

    /// Adds to a scatter the line y = x.
    pub fn diagonal(self) -> Self {
        self.with(|style| style.diagonal = true)
    }

    /// Marks the best point of each panel: by `colour` on a heat map, by y on lines.
    pub fn best(self, best: Best) -> Self {
        self.with(|style| style.best = Some(best))
    }

    /// Makes a point of each row, then lets `reduce` bound them and write its notes.
    pub(super) fn build(
        &self,
        (name, title): (&str, &str),
        geometry: Geometry,
        reduce: impl FnOnce(&mut Chart, &mut Vec<String>),
    ) -> Exhibit {
        let mut chart = self.blank_chart(geometry);
        let mut notes = Vec::new();
        match self.gather(&mut chart, &mut notes) {
            Ok(()) => reduce(&mut chart, &mut notes),
            Err(cause) => notes = vec![cause],
        }
        Exhibit::new(name, title, &notes, Body::Chart(chart))
    }

    fn blank_chart(&self, geometry: Geometry) -> Chart {
        let style = &self.style;
        let axis = |label: &Option<String>, columns: &[String]| Axis {
            label: label.clone().unwrap_or_else(|| heading(&columns.join(", "))),
            scale: Scale::Linear,
        };
        let named_in_legend = style.y.len() > 1;
        Chart {
            x: axis(&style.x_label, &style.x),
            y: axis(&style.y_label, if named_in_legend { &[] } else { &style.y }),
            colour_label: style.colour_label.clone().or(style.colour.clone()).unwrap_or_default(),
            shared_y: style.shared_y,
            reference: style.reference,
            ..Chart::blank(geometry)
        }
    }

    fn gather(&self, chart: &mut Chart, notes: &mut Vec<String>) -> Result<(), String> {
        let style = &self.style;
        let rows = self.rows.selected()?;
        let facets = Groups::with_names(&self.rows.fields(&style.facet)?, rows);
        let series = Groups::with_names(&self.rows.fields(&style.series)?, rows);
        let labels = self.rows.fields(&style.label)?;
        let colour = self.rows.fields(style.colour.as_slice())?.pop();
        let by_category = matches!(chart.geometry, Geometry::Dots | Geometry::Bars { .. });
        let (x_scale, xs) = self.coordinates(&style.x, by_category, style.log_x)?;
        chart.x.scale = x_scale;

        let is_large = matches!(chart.geometry, Geometry::HeatMap { .. } | Geometry::Map);
        let most = style.panels.unwrap_or(if is_large { 6 } else { DEFAULT_PANELS });
        notes.extend(shown_note(most, facets.labels.len(), "panels"));
        chart.series = self.legend(&series.labels);
        notes.extend(shown_note(MAX_SERIES, chart.series.len(), "series"));
        chart.series.truncate(MAX_SERIES);
        let traces = (0..chart.series.len()).map(|series| Trace { series, ..Trace::default() });
        let panel = |title| Panel { title, traces: traces.clone().collect(), best: None };
        chart.panels = facets.labels.into_iter().take(most).map(panel).collect();

        let band = self.band_reader();
        let mut left_out = 0;
        for (position, column) in style.y.iter().enumerate() {
            let (y_scale, ys) =
                self.coordinates(std::slice::from_ref(column), false, style.log_y)?;
            if matches!(y_scale, Scale::Categories(_)) && !is_large {
                return Err(format!("The column {column} does not hold numbers."));
            }
            chart.y.scale = y_scale;
            for (index, &row) in rows.iter().enumerate() {
                let in_legend = series.of_row[index] * style.y.len() + position;
                let panel = chart.panels.get_mut(facets.of_row[index]);
                let Some(trace) = panel.and_then(|panel| panel.traces.get_mut(in_legend)) else {
                    continue;
                };
                let point = Point {
                    band: band(row, ys[index]),
                    value: colour.map(|field| field.number(row)),
                    label: (!labels.is_empty()).then(|| Field::join(&labels, row)),
                    ..Point::at(xs[index], ys[index])
                };
                let is_whole = [point.x, point.y, point.value.unwrap_or(0.0)].map(f64::is_finite);
                left_out += usize::from(is_whole != [true; 3]);
                let breaks_line = chart.geometry == Geometry::Lines && point.x.is_finite();
                if is_whole == [true; 3] || breaks_line {
                    trace.points.push(point);
                }
            }
        }
        if left_out > 0 {
            notes.push(format!(
                "Values that are missing or off the scale are left out: {left_out}."
            ));
        }
        Ok(())
    }

    /// One entry for each series and column of y.
    fn legend(&self, series: &[String]) -> Vec<String> {
        let columns = &self.style.y;
        let entry = |series: &String, column: &String| match (series.is_empty(), columns.len()) {
            (_, 1) => series.clone(),
            (true, _) => heading(column),
            (false, _) => format!("{series}: {column}"),
        };
        series.iter().flat_map(|series| columns.iter().map(move |y| entry(series, y))).collect()
    }

    /// A scale, and where each selected row lies on it; NaN where it has no place.
    fn coordinates(
        &self,
        columns: &[String],
        by_category: bool,
        log: bool,
    ) -> Result<(Scale, Vec<f64>), String> {
        let rows = self.rows.selected()?;
        let fields = self.rows.fields(columns)?;
        if let ([field], false) = (fields.as_slice(), by_category)
            && let Some(scale) = field.scale()
        {
            let numbers = rows.iter().map(|&row| field.number(row));
            return Ok(if log && scale == Scale::Linear {
                (Scale::Log, numbers.map(|x| if x > 0.0 { x } else { f64::NAN }).collect())
            } else {
                (scale, numbers.collect())
            });
        }
        let levels = Groups::of(&fields, rows);
        Ok((Scale::Categories(levels.labels), levels.of_row.iter().map(|&at| at as f64).collect()))
    }

    /// From a row and its y to its interval.
    fn band_reader(&self) -> impl Fn(usize, f64) -> Option<(f64, f64)> {
        let columns = match &self.style.band {
            Some(Band::Ends(low, high)) => vec![low.clone(), high.clone()],
            Some(Band::StdError(column)) => vec![column.clone()],
            None => Vec::new(),
        };
        let fields = self.rows.fields(&columns).unwrap_or_default();
        move |row, y| {
            let (low, high) = match fields.as_slice() {
                [low, high] => (low.number(row), high.number(row)),
                [error] => (y - NORMAL_95 * error.number(row), y + NORMAL_95 * error.number(row)),
                _ => return None,
            };
            (low.is_finite() && high.is_finite()).then_some((low, high))
        }
    }
}

/// Every trace of every panel.
pub(super) fn traces(chart: &mut Chart) -> impl Iterator<Item = &mut Trace> {
    chart.panels.iter_mut().flat_map(|panel| &mut panel.traces)
}

/// Orders each trace by x and merges points that share one. A mean has no band, since the mean of
/// intervals is not an interval of the mean.
pub(super) fn average(chart: &mut Chart, over: Option<&str>) -> Option<String> {
    let mut most_merged = 1;
    for trace in traces(chart) {
        trace.points.sort_by(|a, b| a.x.total_cmp(&b.x));
        let merge = |same: &[Point]| {
            let drawn: Vec<&Point> = same.iter().filter(|point| point.y.is_finite()).collect();
            most_merged = most_merged.max(drawn.len());
            match drawn.as_slice() {
                [only] => (*only).clone(),
                _ => Point::at(same[0].x, mean(drawn.iter().map(|point| point.y))),
            }
        };
        trace.points = trace.points.chunk_by(|a, b| a.x == b.x).map(merge).collect();
    }
    (most_merged > 1).then(|| match over {
        Some(things) => format!("Values are means over {things}."),
        None => format!("Each value is the mean of up to {most_merged} rows."),
    })
}

/// NaN for no values.
pub(super) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The least and the greatest value.
pub(super) fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

/// Which end of a measure is good.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Best {
    Lowest,
    Highest,
}

impl Best {
    pub(super) fn word(self) -> &'static str {
        if self == Self::Lowest { "lowest" } else { "highest" }
    }

    pub(super) fn note(self) -> String {
        format!("A star marks the {} value.", self.word())
    }

    /// The first of the best points.
    pub(super) fn of<'a>(
        self,
        points: impl Iterator<Item = &'a Point>,
        measure: impl Fn(&Point) -> f64,
    ) -> Option<Point> {
        let loss =
            |point: &Point| if self == Self::Lowest { measure(point) } else { -measure(point) };
        let finite = points.filter(|point| measure(point).is_finite());
        finite.min_by(|a, b| loss(a).total_cmp(&loss(b))).cloned()
    }
}
