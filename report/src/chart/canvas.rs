//! The few SVG elements that charts are made of. Styles are attributes and nothing has an id, so
//! that a chart looks the same inline, as a file, and in programs that convert it.

use std::fmt::{self, Display, Write};

use crate::escape::Xml;

pub(super) const INK: &str = "#222";

/// Pixels from the left and from the top.
pub(super) type Spot = (f64, f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Area {
    pub(super) left: f64,
    pub(super) top: f64,
    pub(super) width: f64,
    pub(super) height: f64,
}

impl Area {
    pub(super) fn between((x0, y0): Spot, (x1, y1): Spot) -> Self {
        Self { left: x0.min(x1), top: y0.min(y1), width: (x1 - x0).abs(), height: (y1 - y0).abs() }
    }

    pub(super) fn right(self) -> f64 {
        self.left + self.width
    }

    pub(super) fn bottom(self) -> f64 {
        self.top + self.height
    }

    pub(super) fn middle(self) -> Spot {
        (self.left + self.width / 2.0, self.top + self.height / 2.0)
    }

    pub(super) fn contains(self, (x, y): Spot) -> bool {
        (self.left..=self.right()).contains(&x) && (self.top..=self.bottom()).contains(&y)
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.left < other.right()
            && other.left < self.right()
            && self.top < other.bottom()
            && other.top < self.bottom()
    }

    pub(super) fn corners(self) -> [Spot; 4] {
        let (right, bottom) = (self.right(), self.bottom());
        [(self.left, self.top), (right, self.top), (right, bottom), (self.left, bottom)]
    }
}

/// How a shape is inked.
#[derive(Clone, Copy)]
pub(super) struct Pen<'a> {
    colour: &'a str,
    width: f64,
    opacity: f64,
    is_dashed: bool,
}

impl<'a> Pen<'a> {
    pub(super) const fn new(colour: &'a str, width: f64) -> Self {
        Self { colour, width, opacity: 1.0, is_dashed: false }
    }

    pub(super) const fn faded(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    pub(super) const fn dashed(self) -> Self {
        Self { is_dashed: true, ..self }
    }
}

/// How a text is set.
#[derive(Clone, Copy)]
pub(super) struct Font {
    pub(super) size: f64,
    colour: &'static str,
    anchor: &'static str,
    degrees: f64,
    has_halo: bool,
}

impl Font {
    pub(super) const TITLE: Self =
        Self { size: 12.0, colour: INK, anchor: "start", degrees: 0.0, has_halo: false };
    pub(super) const TICK: Self = Self { size: 11.0, colour: "#444", ..Self::TITLE };
    pub(super) const NOTE: Self = Self { size: 10.0, ..Self::TICK };

    pub(super) const fn centred(self) -> Self {
        Self { anchor: "middle", ..self }
    }

    pub(super) const fn ending(self) -> Self {
        Self { anchor: "end", ..self }
    }

    pub(super) const fn turned(self, degrees: f64) -> Self {
        Self { degrees, ..self }
    }

    /// With a white rim, to be read on any colour.
    pub(super) const fn with_halo(self) -> Self {
        Self { has_halo: true, ..self }
    }

    pub(super) const fn in_colour(self, colour: &'static str) -> Self {
        Self { colour, ..self }
    }
}

#[derive(Default)]
pub(super) struct Canvas(String);

impl Canvas {
    fn push(&mut self, element: fmt::Arguments) {
        // Writing to a `String` cannot fail.
        let _ = writeln!(self.0, "{element}");
    }

    /// `y` is the middle of the text's height.
    pub(super) fn text(&mut self, (x, y): Spot, text: &str, font: Font) {
        if text.is_empty() {
            return;
        }
        let Font { size, colour, anchor, degrees, has_halo } = font;
        let halo = if has_halo {
            r##" stroke="#fff" stroke-width="2.4" stroke-opacity=".85" paint-order="stroke""##
        } else {
            ""
        };
        let (baseline, x, y, text) = (Px(y + 0.35 * size), Px(x), Px(y), Xml(text));
        let turn = match degrees {
            0.0 => String::new(),
            _ => format!(r#" transform="rotate({degrees} {x} {y})""#),
        };
        self.push(format_args!(
            r#"<text x="{x}" y="{baseline}" font-size="{size}" fill="{colour}" text-anchor="{anchor}"{turn}{halo}>{text}</text>"#
        ));
    }

    pub(super) fn line(&mut self, from: Spot, to: Spot, pen: Pen) {
        self.lines([[from, to]], pen);
    }

    pub(super) fn lines<L: AsRef<[Spot]>>(&mut self, lines: impl IntoIterator<Item = L>, pen: Pen) {
        self.stroke(&path(lines, ""), pen);
    }

    pub(super) fn outline(&mut self, corners: &[Spot], pen: Pen) {
        self.stroke(&path([corners], "z"), pen);
    }

    /// Discs as wide as the pen. They are strokes of almost no length, a quarter the size of circles.
    pub(super) fn dots(&mut self, centres: impl IntoIterator<Item = Spot>, pen: Pen) {
        self.stroke(&path(centres.into_iter().map(|centre| [centre]), "h.01"), pen);
    }

    /// The pen's width is that of an outline, which hides the seams between neighbouring shapes.
    pub(super) fn fill<S: AsRef<[Spot]>>(&mut self, shapes: impl IntoIterator<Item = S>, pen: Pen) {
        let (data, Pen { colour, width, opacity, .. }) = (path(shapes, "z"), pen);
        if !data.is_empty() {
            self.push(format_args!(
                r#"<path d="{data}" fill="{colour}" fill-opacity="{opacity}" stroke="{colour}" stroke-width="{width}"/>"#
            ));
        }
    }

    /// Draws within `area` alone, in units of which `zoom` pixels make one, with `middle` at its middle.
    pub(super) fn window(
        &mut self,
        area: Area,
        middle: Spot,
        zoom: f64,
        draw: impl FnOnce(&mut Self),
    ) {
        let [x, y, width, height] = [area.left, area.top, area.width, area.height].map(Px);
        let (across, down) = (area.width / zoom, area.height / zoom);
        let [left, top, across, down] =
            [middle.0 - across / 2.0, middle.1 - down / 2.0, across, down].map(Px);
        self.push(format_args!(
            r#"<svg x="{x}" y="{y}" width="{width}" height="{height}" viewBox="{left} {top} {across} {down}" fill-rule="evenodd">"#
        ));
        draw(self);
        self.push(format_args!("</svg>"));
    }

    /// Rings with holes. Each vertex is a whole step from the last, which keeps large maps small.
    pub(super) fn rings<'a>(
        &mut self,
        rings: impl Iterator<Item = &'a Vec<[i32; 2]>>,
        fill: &str,
        border: Pen,
    ) {
        let mut data = String::new();
        for ring in rings {
            let mut last = [0, 0];
            for (at, &[x, y]) in ring.iter().enumerate() {
                let lead = ["M", "l", " "][at.min(2)];
                let _ = write!(
                    data,
                    "{lead}{},{}",
                    x.saturating_sub(last[0]),
                    y.saturating_sub(last[1])
                );
                last = [x, y];
            }
            data.push('z');
        }
        if !data.is_empty() {
            let (data, colour, width) =
                (data.replace(",-", "-").replace(" -", "-"), border.colour, Px(border.width));
            self.push(format_args!(
                r#"<path d="{data}" fill="{fill}" stroke="{colour}" stroke-width="{width}"/>"#
            ));
        }
    }

    /// Discs with their radii, the largest first so that none is hidden.
    pub(super) fn bubbles(
        &mut self,
        bubbles: impl Iterator<Item = (Spot, f64)>,
        Pen { colour, opacity, .. }: Pen,
    ) {
        let mut bubbles: Vec<_> = bubbles.filter(|&(_, radius)| radius > 0.0).collect();
        bubbles.sort_by(|a, b| b.1.total_cmp(&a.1));
        if bubbles.is_empty() {
            return;
        }
        self.push(format_args!(
            r##"<g fill="{colour}" fill-opacity="{opacity}" stroke="#fff" stroke-width=".5">"##
        ));
        for ((x, y), radius) in bubbles {
            self.push(format_args!(r#"<circle cx="{}" cy="{}" r="{radius:.2}"/>"#, Px(x), Px(y)));
        }
        self.push(format_args!("</g>"));
    }

    fn stroke(&mut self, data: &str, Pen { colour, width, opacity, is_dashed }: Pen) {
        let dashes = if is_dashed { r#" stroke-dasharray="4 4""# } else { "" };
        let width = Px(width);
        if !data.is_empty() {
            self.push(format_args!(
                r#"<path d="{data}" stroke="{colour}" stroke-width="{width}" stroke-opacity="{opacity}"{dashes}/>"#
            ));
        }
    }

    pub(super) fn finish(self, width: f64, height: f64, title: &str) -> String {
        let (height, title, elements) = (height.ceil(), Xml(title), self.0);
        format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" fill="none" stroke-linecap="round" stroke-linejoin="round">
<title>{title}</title>
<rect width="{width}" height="{height}" fill="#fff"/>
{elements}</svg>
"##
        )
    }
}

fn path<S: AsRef<[Spot]>>(shapes: impl IntoIterator<Item = S>, ending: &str) -> String {
    let shape = |shape: S| {
        let spots = shape.as_ref().iter().filter(|(x, y)| x.is_finite() && y.is_finite());
        let spots: Vec<String> = spots.map(|&(x, y)| format!("{},{}", Px(x), Px(y))).collect();
        (!spots.is_empty()).then(|| format!("M{}{ending}", spots.join(" ")))
    };
    shapes.into_iter().filter_map(shape).collect()
}

/// A length, to a tenth of a pixel.
struct Px(f64);

impl Display for Px {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", (self.0 * 10.0).round() / 10.0 + 0.0)
    }
}
