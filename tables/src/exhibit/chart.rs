//! A chart, reduced to the points that are drawn.

use serde::{Deserialize, Serialize};

/// Small multiples that share a geometry, a legend and the meaning of their axes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chart {
    pub geometry: Geometry,
    pub x: Axis,
    pub y: Axis,
    /// What [`Point::value`] measures, on heat maps and maps.
    pub colour_label: String,
    /// The legend. One unnamed series needs none.
    pub series: Vec<String>,
    /// Whether all panels have the same range of y.
    pub shared_y: bool,
    /// A value to mark with a rule, such as zero: on x for a histogram, otherwise on y.
    pub reference: Option<f64>,
    pub panels: Vec<Panel>,
    /// The shapes of [`Geometry::Regions`].
    #[serde(default)]
    pub regions: Vec<Region>,
    /// The job asked for it. So every label is written even in a crowd, colours diverge whenever
    /// both signs occur, and the `reference` is drawn only where it is in range.
    #[serde(default)]
    pub is_custom: bool,
}

impl Chart {
    /// Without panels, on linear axes without labels.
    pub fn blank(geometry: Geometry) -> Self {
        let axis = || Axis { label: String::new(), scale: Scale::Linear };
        Self {
            geometry,
            x: axis(),
            y: axis(),
            colour_label: String::new(),
            series: Vec::new(),
            shared_y: false,
            reference: None,
            panels: Vec::new(),
            regions: Vec::new(),
            is_custom: false,
        }
    }

    /// Every point of every panel.
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.panels.iter().flat_map(Panel::points)
    }
}

/// How points are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Geometry {
    /// Joined in order, with their bands shaded. A y that is not finite breaks the line.
    Lines,
    /// One row for each category of x, with the band as a whisker.
    Dots,
    /// One row for each category of x.
    Bars { stacked: bool },
    /// With the line y = x if `diagonal`.
    Scatter { diagonal: bool },
    /// x is the middle of a bin and y its count.
    Histogram { bin_width: f64 },
    /// Cells centred on the points. On a logarithmic axis the size is a difference of logarithms.
    HeatMap { cell_width: f64, cell_height: f64 },
    /// x is longitude and y latitude, in degrees.
    Map,
    /// Upright bars. All series together fill most of `spacing`, the least distance between two x.
    Columns { spacing: f64 },
    /// A point with quartiles is a box, whose y is the median and whose band gives the whiskers.
    /// Other points are outliers.
    Boxes { spacing: f64 },
    /// x is a position in [`Chart::regions`]. Those with a point lie between 0 and this size.
    Regions { width: f64, height: f64 },
}

/// A place's outline on a map, in steps of about a quarter of a pixel to the right and down.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// A spot is inside if an odd number of them surround it.
    pub rings: Vec<Vec<[i32; 2]>>,
    /// The centroid of the largest ring.
    pub centre: [i32; 2],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub label: String,
    pub scale: Scale,
}

/// What a coordinate means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scale {
    Linear,
    /// Positive numbers, spaced by their logarithms.
    Log,
    /// Years with a fraction: the second quarter of 2001 is 2001.25.
    Time {
        periods_per_year: u32,
    },
    /// Positions in this list.
    Categories(Vec<String>),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Panel {
    pub title: String,
    pub traces: Vec<Trace>,
    /// A point to single out.
    pub best: Option<Point>,
}

impl Panel {
    /// Every point of every trace.
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.traces.iter().flat_map(|trace| &trace.points)
    }
}

/// One series within one panel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// A position in [`Chart::series`].
    pub series: usize,
    pub points: Vec<Point>,
    pub fit: Option<Fit>,
}

/// A straight line, in logarithms along an axis that is logarithmic.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    pub intercept: f64,
    pub slope: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    /// The lower and upper end of an interval around y.
    pub band: Option<(f64, f64)>,
    /// What colours the point, on heat maps and maps.
    pub value: Option<f64>,
    pub label: Option<String>,
    /// What the area of its dot is proportional to.
    #[serde(default)]
    pub size: Option<f64>,
    /// The first and the third, on a box chart.
    #[serde(default)]
    pub quartiles: Option<(f64, f64)>,
}

impl Point {
    /// A bare point.
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, ..Self::default() }
    }
}
