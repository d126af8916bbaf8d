//! The scale of an axis: maps values to positions along it, and chooses its ticks.

use isard_tables::exhibit::Scale;
use isard_tables::{Frequency, Period};

use super::canvas::Font;
use crate::number::{exact_decimals, fixed, scientific, significant};

/// Values are held within this, so that no difference between two overflows.
const LARGEST: f64 = 1e300;

/// The range of values that an axis covers, on a linear, logarithmic or other scale.
#[derive(Clone, Debug)]
pub(super) struct Ruler<'a> {
    pub(super) scale: &'a Scale,
    /// The two ends, as logarithms on a logarithmic scale. `start` may be the larger.
    start: f64,
    end: f64,
    /// Whether all values are whole, so that a tick between two would mean nothing.
    is_whole: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Tick {
    /// From 0 at the start of the axis to 1 at its end.
    pub(super) share: f64,
    pub(super) label: String,
}

/// The space that tick labels have.
#[derive(Clone, Copy)]
pub(super) enum Room {
    /// Side by side, along this many pixels.
    Across(f64),
    /// One above another, or slanted.
    Stacked(f64),
}

impl<'a> Ruler<'a> {
    /// Just covers the finite `values`, or every category.
    pub(super) fn covering(scale: &'a Scale, values: impl IntoIterator<Item = f64>) -> Self {
        let mut ruler = Self { scale, start: f64::MAX, end: f64::MIN, is_whole: true };
        if let Scale::Categories(labels) = scale {
            return Self { start: -0.5, end: labels.len().max(1) as f64 - 0.5, ..ruler };
        }
        for value in values {
            let place = ruler.straighten(value);
            if value.is_finite() && place.is_finite() {
                (ruler.start, ruler.end) = (ruler.start.min(place), ruler.end.max(place));
                ruler.is_whole &= value.fract() == 0.0;
            }
        }
        let size = ruler.start.abs().max(ruler.end.abs());
        if ruler.start > ruler.end {
            (ruler.start, ruler.end) = (0.0, 1.0);
        } else if ruler.end - ruler.start <= size * 1e-10 + 1.0 / LARGEST {
            let is_small = size > 1.0 / LARGEST && *scale == Scale::Linear && !ruler.is_whole;
            let half = if is_small || size > 1e4 { size / 10.0 } else { 1.0 };
            (ruler.start, ruler.end) = (ruler.start - half, ruler.end + half);
        }
        ruler
    }

    /// Longer at each end by these shares of its length. Categories have their margins already.
    pub(super) fn padded(mut self, before: f64, after: f64) -> Self {
        if !matches!(self.scale, Scale::Categories(_)) {
            let length = self.end - self.start;
            (self.start, self.end) = (self.start - before * length, self.end + after * length);
        }
        self
    }

    /// Longer at each end by half a cell, so that it just covers cells centred on its values.
    pub(super) fn around_cells(mut self, size: f64) -> Self {
        if !matches!(self.scale, Scale::Categories(_)) {
            let half = size.min(LARGEST) / 2.0;
            (self.start, self.end) = (self.start - half, self.end + half);
        }
        self
    }

    pub(super) fn reversed(self) -> Self {
        Self { start: self.end, end: self.start, ..self }
    }

    /// The values at its two ends.
    pub(super) fn ends(&self) -> [f64; 2] {
        [self.start, self.end].map(|end| self.bend(end))
    }

    /// Transforms a value so that the axis is linear in it: on a logarithmic scale, takes its
    /// logarithm.
    pub(super) fn straighten(&self, value: f64) -> f64 {
        let value = value.clamp(-LARGEST, LARGEST);
        if *self.scale == Scale::Log { value.max(0.0).ln() } else { value }
    }

    /// The inverse of [`Ruler::straighten`].
    pub(super) fn bend(&self, place: f64) -> f64 {
        if *self.scale == Scale::Log { place.exp().min(LARGEST) } else { place }
    }

    /// Where a value lies, from 0 to 1. What is off the axis lies at its nearer end.
    pub(super) fn share(&self, value: f64) -> f64 {
        ((self.straighten(value) - self.start) / (self.end - self.start)).clamp(0.0, 1.0)
    }

    /// The finest round ticks whose labels have room.
    pub(super) fn ticks(&self, room: Room) -> Vec<Tick> {
        let [first, last] = self.ends();
        let (low, high) = (first.min(last), first.max(last));
        let candidates = match self.scale {
            Scale::Categories(labels) => every_nth(labels),
            Scale::Time { periods_per_year } => dates(low, high, *periods_per_year),
            Scale::Log if high > 8.0 * low => powers(low, high),
            Scale::Linear | Scale::Log => round_numbers(low, high, self.is_whole, true),
        };
        let tick = |(value, label)| Tick { share: self.share(value), label };
        let mut chosen: Vec<Tick> = Vec::new();
        for candidate in candidates {
            // Labels that are merely tight are better than an axis with one or two.
            let is_too_coarse = |fewest: usize, comfort: f64| {
                candidate.len() < fewest
                    && chosen.len() >= fewest
                    && self.has_room(&chosen, room, comfort)
            };
            if is_too_coarse(2, 0.0) || is_too_coarse(3, 0.3) {
                break;
            }
            if !candidate.is_empty() {
                chosen = candidate.into_iter().map(tick).collect();
            }
            if !chosen.is_empty() && self.has_room(&chosen, room, 1.0) {
                break;
            }
        }
        chosen
    }

    /// `comfort` runs from 0, where labels just do not touch, to 1.
    pub(super) fn has_room(&self, ticks: &[Tick], room: Room, comfort: f64) -> bool {
        let comfort = if matches!(self.scale, Scale::Categories(_)) { 0.0 } else { comfort };
        ticks.windows(2).all(|pair| {
            let distance = (pair[1].share - pair[0].share).abs();
            match room {
                Room::Across(length) => {
                    let labels = pair.iter().map(|tick| Font::TICK.width(&tick.label) / 2.0);
                    distance * length >= labels.sum::<f64>() + 6.0 + comfort * length.sqrt() * 1.3
                }
                Room::Stacked(length) => distance * length >= 13.0 + comfort * length.sqrt() * 0.9,
            }
        })
    }
}

/// Sets of values with their labels, from the finest to the coarsest.
type Candidates = Vec<Vec<(f64, String)>>;

fn every_nth(labels: &[String]) -> Candidates {
    let all = labels.iter().enumerate().map(|(at, label)| (at as f64, label.clone()));
    (1..=labels.len()).map(|stride| all.clone().step_by(stride).collect()).collect()
}

fn multiples(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    let (first, last) = ((low / step - 1e-9).ceil() as i64, (high / step + 1e-9).floor() as i64);
    (first..=last).take(400).map(move |multiple| multiple as f64 * step)
}

/// Steps of 1, 2 and 5 times a power of ten, from about a twentieth of `length` upwards.
fn round_steps(length: f64) -> impl Iterator<Item = f64> {
    let first = (length / 20.0).log10().floor().clamp(-305.0, 300.0) as i32;
    (first..first + 4).flat_map(|power| [1.0, 2.0, 5.0].map(|m| m * 10f64.powi(power)))
}

fn round_numbers(low: f64, high: f64, is_whole: bool, may_group: bool) -> Candidates {
    let size = low.abs().max(high.abs());
    let label = |value: f64, step: f64| match (1e-4..1e8).contains(&size) {
        true => fixed(value, exact_decimals(step, 14), may_group && size >= 1e4),
        false => scientific(value, (size / step).log10().ceil().clamp(0.0, 15.0) as usize),
    };
    let ticks = |step| multiples(low, high, step).map(|x| (x, label(x, step))).collect();
    round_steps(high - low).filter(|&step| step >= 1.0 || !is_whole).map(ticks).collect()
}

fn powers(low: f64, high: f64) -> Candidates {
    let decades = low.max(1.0 / LARGEST).log10().floor() as i32..=high.log10().ceil() as i32;
    let is_plain = low >= 1e-5 && high < 1e8;
    let label = |value: f64| match is_plain {
        true => significant(value, 3),
        false => scientific(value, 0).replace("1×", ""),
    };
    let ticks = |(stride, multiples): (i32, &[f64])| {
        let decades = decades.clone().filter(|power| power % stride == 0);
        let values = decades.flat_map(|power| multiples.iter().map(move |m| m * 10f64.powi(power)));
        let is_on_axis = |value: &f64| (low * (1.0 - 1e-9)..=high * (1.0 + 1e-9)).contains(value);
        values.filter(is_on_axis).map(|value| (value, label(value))).collect()
    };
    let within_decades: [(i32, &[f64]); 2] = [(1, &[1.0, 2.0, 5.0]), (1, &[1.0, 3.0])];
    let across_decades = [1, 2, 3, 5, 10, 20, 50, 100, 200].map(|stride| (stride, &[1.0][..]));
    within_decades.into_iter().chain(across_decades).map(ticks).collect()
}

fn dates(low: f64, high: f64, periods_per_year: u32) -> Candidates {
    let (frequency, steps): (_, &[f64]) = match periods_per_year {
        13.. if high - low < 0.25 => (Frequency::Day, &[1.0, 2.0, 7.0, 14.0, 28.0]),
        12.. if high - low < 3.0 => (Frequency::Month, &[1.0, 3.0, 6.0]),
        4 if high - low < 3.0 => (Frequency::Quarter, &[1.0, 2.0]),
        _ => (Frequency::Year, &[]),
    };
    let per_year = frequency.mean_per_year();
    let date =
        |index: f64| (index / per_year, Period::from_index(frequency, index as i32).to_string());
    let ticks = |&step: &f64| multiples(low * per_year, high * per_year, step).map(date).collect();
    steps.iter().map(ticks).chain(round_numbers(low, high, true, false)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> String {
        let ticks = Ruler::covering(&scale, values.iter().copied()).ticks(Room::Across(300.0));
        ticks.into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_share_their_decimals() {
        assert_eq!(labels(Scale::Linear, &[-0.12, 0.31]), "−0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(Scale::Linear, &[0.0, 2.0]), "0 1 2");
        assert_eq!(labels(Scale::Linear, &[0.0, 31_000.5]), "0 10,000 20,000 30,000");
        assert_eq!(labels(Scale::Linear, &[0.0, 2.1e-7]), "0 1×10⁻⁷ 2×10⁻⁷");
        assert_eq!(labels(Scale::Log, &[0.01, 1000.0]), "0.01 0.1 1 10 100 1000");
    }

    #[test]
    fn a_small_panel_labels_both_sides_of_zero() {
        let ticks = Ruler::covering(&Scale::Linear, [-0.49, 0.64]).ticks(Room::Stacked(110.0));
        assert_eq!((ticks.len(), ticks[0].label.as_str()), (6, "−0.4"));
    }

    #[test]
    fn dates_are_years_unless_there_are_few() {
        let quarterly = || Scale::Time { periods_per_year: 4 };
        assert_eq!(labels(quarterly(), &[1990.25, 2021.0]), "2000 2010 2020");
        assert_eq!(labels(quarterly(), &[2001.0, 2001.5]), "2001Q1 2001Q2 2001Q3");
    }

    #[test]
    fn constant_data_sit_in_the_middle_of_a_labelled_axis() {
        for value in [0.0, 5.0, -0.003, 1e200] {
            let ruler = Ruler::covering(&Scale::Linear, [value, value, f64::NAN]);
            assert!((ruler.share(value) - 0.5).abs() < 1e-9, "{value}");
            assert!(ruler.ticks(Room::Stacked(200.0)).len() >= 2, "{value}");
        }
    }
}
