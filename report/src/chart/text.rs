//! Fitting labels without knowing the reader's fonts.

use std::cmp::Reverse;

use isard_tables::exhibit::Chart;

use super::canvas::{Area, Canvas, Font, Spot};

/// With more points than this, only the most isolated are named.
const CROWD: usize = 60;
/// Bounds the time that a name takes to place.
const MOST_AVOIDED: usize = 1000;
const NAMED_IN_A_CROWD: usize = 12;

impl Font {
    /// Errs on the wide side of the usual sans-serif faces.
    pub(super) fn width(self, text: &str) -> f64 {
        text.chars().map(em_width).sum::<f64>() * self.size
    }

    pub(super) fn widest<'a>(self, texts: impl IntoIterator<Item = &'a str>) -> f64 {
        texts.into_iter().map(|text| self.width(text)).fold(0.0, f64::max)
    }

    /// Cuts the middle out of a text that is too wide, since labels often differ only at the end.
    pub(super) fn shorten(self, text: &str, room: f64) -> String {
        if self.width(text) <= room {
            return text.to_owned();
        }
        let room = room / self.size - em_width('…');
        let tail: Vec<char> = within(text.chars().rev(), 0.35 * room).collect();
        let tail: String = tail.iter().rev().collect();
        // Of a phrase, only whole words and closing numbers are worth keeping.
        let tail = match tail.split_once(' ') {
            Some((_, words)) => words,
            None if text.contains(' ') && tail.chars().all(char::is_alphabetic) => "",
            None => &tail,
        };
        let head: String = within(text.chars(), room - self.width(tail) / self.size).collect();
        format!("{}…{tail}", head.trim_end())
    }

    /// One line, or two if need be.
    pub(super) fn wrap(self, text: &str, room: f64) -> Vec<String> {
        if self.width(text) <= room {
            return vec![text.to_owned()];
        }
        let head: String = within(text.chars(), room / self.size).collect();
        match head.rfind([' ', '-', '/', '_']) {
            Some(at) => vec![head[..=at].trim_end().into(), self.shorten(&text[at + 1..], room)],
            None => vec![self.shorten(text, room)],
        }
    }
}

fn within(letters: impl Iterator<Item = char>, mut ems: f64) -> impl Iterator<Item = char> {
    letters.take_while(move |&letter| {
        ems -= em_width(letter);
        ems >= 0.0
    })
}

fn em_width(letter: char) -> f64 {
    match letter {
        'i' | 'j' | 'l' | 'I' | '\'' | '.' | ',' | ':' | ';' | '|' | '!' | ' ' => 0.3,
        'f' | 't' | 'r' | '(' | ')' | '[' | ']' | '-' | '/' => 0.38,
        'm' | 'w' | 'M' | 'W' | '%' | '@' => 0.92,
        '−' | '+' | '=' | '<' | '>' | '×' | '&' | '#' | '~' | '^' => 0.78,
        '…' | '—' | '\u{2e80}'.. => 1.0,
        _ if letter.is_uppercase() => 0.72,
        _ => 0.61,
    }
}

/// Names points, clear of other names and points. Where there is no such room, a chart of the job's
/// own takes the place that overlaps the fewest, and others leave the name out.
pub(super) fn label_points(
    canvas: &mut Canvas,
    chart: &Chart,
    area: Area,
    points: &[(Spot, Option<&str>)],
    radius: f64,
) {
    let font = Font::NOTE.with_halo();
    let around = |&((x, y), _): &(Spot, _)| {
        Area::between((x - radius, y - radius), (x + radius, y + radius))
    };
    let mut taken: Vec<Area> = points.iter().take(MOST_AVOIDED).map(around).collect();
    for ((x, y), label) in worth_naming(points, chart.is_custom) {
        let label = font.shorten(label, if chart.is_custom { 220.0 } else { 130.0 });
        let (width, height, gap) = (font.width(&label), font.size + 1.0, radius + 2.0);
        let beside = [
            (x + gap, y - height / 2.0, font, 0.0),
            (x - gap - width, y - height / 2.0, font.ending(), 1.0),
            (x - width / 2.0, y - gap - height, font.centred(), 0.5),
            (x - width / 2.0, y + gap, font.centred(), 0.5),
            (x + radius, y - radius - height, font, 0.0),
            (x - radius - width, y - radius - height, font.ending(), 1.0),
            (x + radius, y + radius, font, 0.0),
            (x - radius - width, y + radius, font.ending(), 1.0),
        ];
        let judged = beside.map(|(left, top, font, anchor)| {
            let room = Area { left, top, width, height };
            let is_outside = !room.corners().into_iter().all(|corner| area.contains(corner));
            (
                (is_outside, taken.iter().filter(|other| other.overlaps(room)).count()),
                room,
                font,
                anchor,
            )
        });
        let best = judged.into_iter().min_by_key(|choice| choice.0);
        if let Some((_, room, font, anchor)) =
            best.filter(|best| chart.is_custom || best.0 == (false, 0))
        {
            canvas.text((room.left + anchor * width, room.middle().1), &label, font);
            taken.extend((taken.len() < 2 * MOST_AVOIDED).then_some(room));
        }
    }
}

/// In a crowd, nobody could tell which point a name belongs to.
fn worth_naming<'a>(points: &[(Spot, Option<&'a str>)], names_all: bool) -> Vec<(Spot, &'a str)> {
    let mut named: Vec<_> =
        points.iter().filter_map(|&(spot, label)| Some((spot, label?))).collect();
    if points.len() > CROWD && !names_all {
        named.sort_by_cached_key(|&((x, y), _)| {
            let distances = points.iter().map(|((u, v), _)| (u - x).hypot(v - y) as u32);
            Reverse(distances.filter(|&distance| distance > 0).min())
        });
        named.truncate(NAMED_IN_A_CROWD);
    }
    named
}
