//! `[sweep]`: computes each swept key's value from a point's number, so that no list of points is
//! ever held.

use std::collections::HashSet;

use isard_tables::Value;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value as Json;

use super::sobol::{self, Sobol};
use super::strides::Strides;
use super::{document, messages};
use crate::data::Group;
use crate::fault::require;
use crate::{Fault, registry};

const MOST_POINTS: u64 = 20_000_000;
/// The values of a range with `every` are held in memory.
const MOST_STRIDES: u64 = 1_000_000;
const FIXED_KEYS: [&str; 4] = ["kind", "sweep", "calibrate", "output.tables"];
/// The significant digits kept of a range's values, so that halfway from 0.1 to 0.5 is exactly 0.3.
const DIGITS: i32 = 14;

/// A point's number is written in mixed radix: one digit for each list or stepped range, the last
/// running fastest. Drawn axes share the first digit, so that more draws extend the same points.
#[derive(Clone)]
pub(crate) struct Sweep {
    pub(crate) axes: Vec<Axis>,
    radices: Vec<u64>,
}

#[derive(Clone)]
pub(crate) struct Axis {
    pub(crate) key: String,
    pub(super) path: Vec<String>,
    pub(crate) logarithmic: bool,
    pub(crate) digit: usize,
    values: Values,
}

#[derive(Clone)]
enum Values {
    Listed(Vec<Json>),
    Stepped(Range, u64),
    Drawn(Range, Box<Sobol>),
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Range {
    from: f64,
    to: f64,
    /// How many values, both ends included. Without it, `sobol` draws from the range.
    steps: Option<u64>,
    #[serde(default)]
    scale: Scale,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Scale {
    #[default]
    Linear,
    Log,
}

impl Sweep {
    pub(super) fn read(section: Option<Json>) -> Result<Self, Fault> {
        let mut section = match section {
            Some(Json::Object(section)) => section,
            None => Default::default(),
            Some(_) => return Err(Fault::key("sweep", "must be a section: [sweep].")),
        };
        let draws = section.shift_remove("sobol").map(|json| registry::read::<u64>(&json));
        let draws =
            draws.transpose().map_err(|error| messages::explain_within("sweep.sobol", error))?;
        let mut sweep = Self { axes: Vec::new(), radices: vec![draws.unwrap_or(1)] };
        for (key, values) in section {
            sweep.add(key, values, draws.is_some())?;
        }
        if let Some(draws) = draws {
            require(draws > 0, "sweep.sobol", draws, "1 or more")?;
            if !sweep.axes.iter().any(Axis::is_drawn) {
                return Err(Fault::key(
                    "sweep.sobol",
                    "draws from ranges without `steps`, and there is none.",
                ));
            }
        }
        let points: f64 = sweep.radices.iter().map(|&radix| radix as f64).product();
        if points > MOST_POINTS as f64 {
            let remedy = "Use fewer steps, or draw points with `sobol`";
            let complaint =
                format!("has {points} points, and the limit is {MOST_POINTS}. {remedy}.");
            return Err(Fault::key("sweep", complaint));
        }
        Ok(sweep)
    }

    fn add(&mut self, key: String, values: Json, may_draw: bool) -> Result<(), Fault> {
        let place = format!("sweep.{key}");
        let is_end = |value: &Json| !value.is_array() && !value.is_object();
        let values = match values {
            Json::Array(items) => Values::Listed(distinct(items, &place)?),
            Json::Object(range) if range.values().any(is_end) && Strides::describes(&range) => {
                if range.contains_key("steps") || range.contains_key("scale") {
                    let complaint =
                        "has dates or `every`, and so takes neither `steps` nor `scale`.";
                    return Err(Fault::key(place, complaint));
                }
                let strides: Strides = registry::read(&Json::Object(range))
                    .map_err(|error| messages::explain_within(&place, error))?;
                Values::Listed(strides.values(&place, MOST_STRIDES)?)
            }
            Json::Object(range) if range.values().any(is_end) => {
                let range = registry::read(&Json::Object(range));
                self.range(
                    range.map_err(|error| messages::explain_within(&place, error))?,
                    &place,
                    may_draw,
                )?
            }
            // TOML reads an unquoted `model.lags` as a section with a key in it.
            Json::Object(section) if !section.is_empty() => {
                let mut inner = section.into_iter();
                return inner.try_for_each(|(name, values)| {
                    self.add(format!("{key}.{name}"), values, may_draw)
                });
            }
            _ => {
                return Err(Fault::key(
                    place,
                    "must be a list, or { from = 1, to = 2, steps = 5 }.",
                ));
            }
        };
        let overlaps =
            |other: &str| document::is_within(&key, other) || document::is_within(other, &key);
        if FIXED_KEYS.into_iter().any(overlaps) {
            return Err(Fault::key(place, "cannot be swept. Run one job for each value."));
        }
        if let Some(other) = self.axes.iter().find(|axis| overlaps(&axis.key)) {
            return Err(Fault::key(
                place,
                format!("overlaps `{}`. Sweep only one of them.", other.key),
            ));
        }
        let (radix, scale) = match &values {
            Values::Listed(items) => (Some(items.len() as u64), Scale::Linear),
            Values::Stepped(range, steps) => (Some(*steps), range.scale),
            Values::Drawn(range, _) => (None, range.scale),
        };
        let digit = radix.map_or(0, |_| self.radices.len());
        self.radices.extend(radix);
        let path = document::split_key(&key)?;
        self.axes.push(Axis { key, path, logarithmic: scale == Scale::Log, digit, values });
        Ok(())
    }

    fn range(&self, range: Range, place: &str, may_draw: bool) -> Result<Values, Fault> {
        let refuse = |complaint: &str| Err(Fault::key(place, complaint));
        if range.scale == Scale::Log && (range.from <= 0.0 || range.to <= 0.0) {
            return refuse("has a log scale, so both of its ends must be above 0.");
        }
        match range.steps {
            Some(0) => refuse("has no steps. Set `steps` to 1 or more."),
            Some(1) if range.from != range.to => {
                refuse("has two ends, so `steps` must be 2 or more.")
            }
            Some(2..) | None if range.from == range.to => {
                refuse("starts where it ends. Change `to`.")
            }
            Some(steps) => Ok(Values::Stepped(range, steps)),
            None if !may_draw => {
                refuse("needs `steps`, or `sobol = N` in [sweep] to draw N points.")
            }
            None => match Sobol::dimension(self.axes.iter().filter(|axis| axis.is_drawn()).count())
            {
                Some(sobol) => Ok(Values::Drawn(range, Box::new(sobol))),
                None => {
                    refuse(&format!("is one range too many: `sobol` takes {}.", sobol::DIMENSIONS))
                }
            },
        }
    }

    pub(crate) fn points(&self) -> u64 {
        self.radices.iter().product()
    }

    pub(crate) fn is_drawn(&self) -> bool {
        self.axes.iter().any(Axis::is_drawn)
    }

    /// How many values `axis` takes.
    pub(crate) fn count(&self, axis: &Axis) -> u64 {
        self.radices[axis.digit]
    }

    /// Which of its values `axis` has at `point`.
    pub(crate) fn position(&self, axis: &Axis, point: u64) -> u64 {
        self.digit(axis.digit, point)
    }

    /// `point`, moved along `axis` to `position`.
    pub(crate) fn moved(&self, point: u64, axis: &Axis, position: u64) -> u64 {
        let stride = self.stride(axis.digit);
        point - self.position(axis, point) * stride + position * stride
    }

    pub(super) fn values(&self, point: u64) -> impl Iterator<Item = (&Axis, Json)> {
        self.axes.iter().map(move |axis| (axis, axis.value(self.position(axis, point))))
    }

    /// The sweep's columns at `point`.
    pub(crate) fn labels(&self, point: u64) -> Vec<(String, Value)> {
        self.values(point).map(|(axis, value)| (axis.key.clone(), cell(value))).collect()
    }

    pub(crate) fn name(&self, point: u64) -> String {
        Group { keys: self.labels(point) }.to_string()
    }

    /// As [`Self::name`], for a reader.
    pub(crate) fn title(&self, point: u64) -> String {
        let label = |axis: &Axis| (axis.key.clone(), self.shown(axis, point));
        Group { keys: self.axes.iter().map(label).collect() }.to_string()
    }

    /// The value of `axis` at `point`, rounded if it comes from a range.
    pub(crate) fn shown(&self, axis: &Axis, point: u64) -> Value {
        match (axis.cell(self.position(axis, point)), &axis.values) {
            (Value::Number(number), Values::Stepped(range, _) | Values::Drawn(range, _)) => {
                Value::Number(range.rounded(number, 3 + self.count(axis).ilog10() as i32))
            }
            (value, _) => value,
        }
    }

    /// How many combinations the `chosen` axes have.
    pub(super) fn count_over(&self, chosen: &[bool]) -> u64 {
        self.digits_of(chosen).map(|digit| self.radices[digit]).product()
    }

    /// How many consecutive points share their values of the `chosen` axes.
    pub(super) fn run_length(&self, chosen: &[bool]) -> u64 {
        let last = self.digits_of(chosen).rfind(|&digit| self.radices[digit] > 1);
        last.map_or(self.points(), |digit| self.stride(digit))
    }

    /// Which combination of the `chosen` axes `point` has.
    pub(super) fn project(&self, point: u64, chosen: &[bool]) -> u64 {
        let digits = self.digits_of(chosen);
        digits.fold(0, |number, digit| number * self.radices[digit] + self.digit(digit, point))
    }

    /// The first point that has this combination of the `chosen` axes.
    pub(super) fn lift(&self, mut combination: u64, chosen: &[bool]) -> u64 {
        let mut point = 0;
        for digit in self.digits_of(chosen).rev() {
            point += combination % self.radices[digit] * self.stride(digit);
            combination /= self.radices[digit];
        }
        point
    }

    fn digits_of(&self, chosen: &[bool]) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.radices.len()).filter(move |&digit| {
            self.axes.iter().zip(chosen).any(|(axis, &chosen)| chosen && axis.digit == digit)
        })
    }

    fn digit(&self, digit: usize, point: u64) -> u64 {
        point / self.stride(digit) % self.radices[digit]
    }

    fn stride(&self, digit: usize) -> u64 {
        self.radices[digit + 1..].iter().product()
    }
}

impl Axis {
    pub(crate) fn is_drawn(&self) -> bool {
        matches!(self.values, Values::Drawn(..))
    }

    /// The entry of `[parameters]` that it varies, if it is one.
    pub(crate) fn parameter(&self) -> Option<&String> {
        match &self.path[..] {
            [section, name] if section == "parameters" => Some(name),
            _ => None,
        }
    }

    pub(super) fn listed(&self) -> &[Json] {
        if let Values::Listed(items) = &self.values { items } else { &[] }
    }

    /// The least and greatest value, if all are numbers.
    pub(crate) fn bounds(&self) -> Option<(f64, f64)> {
        match &self.values {
            Values::Stepped(range, _) | Values::Drawn(range, _) => {
                Some((range.from.min(range.to), range.from.max(range.to)))
            }
            Values::Listed(items) => {
                items.iter().try_fold((f64::MAX, f64::MIN), |(low, high), item| {
                    item.as_f64().map(|number| (low.min(number), high.max(number)))
                })
            }
        }
    }

    pub(crate) fn cell(&self, position: u64) -> Value {
        cell(self.value(position))
    }

    fn value(&self, position: u64) -> Json {
        let number = match &self.values {
            Values::Listed(items) => return items[position as usize].clone(),
            Values::Stepped(range, steps) => range.at(position as f64 / (steps - 1).max(1) as f64),
            Values::Drawn(range, sobol) => range.at(sobol.at(position)),
        };
        // Keys such as `model.lags` take only whole numbers, and all others take those too.
        let whole = number as i64;
        if whole as f64 == number { whole.into() } else { number.into() }
    }
}

impl Range {
    fn at(&self, share: f64) -> f64 {
        let between = |from: f64, to: f64| from * (1.0 - share) + to * share;
        let value = match self.scale {
            _ if share == 0.0 => return self.from,
            _ if share == 1.0 => return self.to,
            Scale::Linear => between(self.from, self.to),
            Scale::Log => between(self.from.ln(), self.to.ln()).exp(),
        };
        self.rounded(value, DIGITS)
    }

    /// On a linear scale, the digits count from the first of the larger end.
    fn rounded(&self, value: f64, digits: i32) -> f64 {
        let size = match self.scale {
            Scale::Linear => self.from.abs().max(self.to.abs()),
            Scale::Log => value,
        };
        let decimals = (digits - size.log10().ceil() as i32).max(0) as usize;
        format!("{value:.decimals$}").parse().unwrap_or(value)
    }
}

fn distinct(items: Vec<Json>, place: &str) -> Result<Vec<Json>, Fault> {
    if items.is_empty() {
        return Err(Fault::key(place, "is an empty list. Give it a value, or remove it."));
    }
    let mut seen = HashSet::new();
    match items.iter().find(|item| !seen.insert(cell((*item).clone()).to_string())) {
        Some(twice) => {
            Err(Fault::key(place, format!("lists {} twice. Remove one.", inline(twice))))
        }
        None => Ok(items),
    }
}

fn cell(value: Json) -> Value {
    match value {
        Json::String(text) => Value::Text(text),
        other => other.as_f64().map_or_else(|| Value::Text(inline(&other)), Value::Number),
    }
}

/// A value as a job file would spell it on one line.
fn inline(value: &Json) -> String {
    toml::Value::try_from(value).map_or_else(|_| value.to_string(), |value| value.to_string())
}
