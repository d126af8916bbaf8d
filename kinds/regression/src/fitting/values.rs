//! Evaluates one term, fixed effect or cluster on every row of a frame, and builds its columns of
//! the design matrix for one group.

use isard_common::formula::{Atom, Coding, Product};
use isard_engine::data::Frame;
use isard_models::regression::{Factor, Term};
use isard_tables::{Column, ColumnKind, Error, Key, Levels, Period, Value};

use super::undefined::Undefined;

/// A product's numeric atoms multiplied together, and its categorical ones.
pub(super) struct Values<'a> {
    pub(super) product: &'a Product,
    numbers: Option<Vec<f64>>,
    categories: Vec<(&'a Atom, Column)>,
}

/// A term's columns in one group.
pub(super) struct Columns {
    pub(super) term: Term,
    pub(super) names: Vec<String>,
    /// For a chart, each level with its place among `names`. A reference level has none.
    pub(super) profile: Vec<(Value, Option<usize>)>,
}

/// A `ref` or `keep` that is not among a group's levels.
pub(crate) struct AbsentLevel {
    column: String,
    value: Value,
    lowest: Value,
    highest: Value,
}

impl<'a> Values<'a> {
    pub(super) fn of(
        product: &'a Product,
        frame: &Frame,
        undefined: &mut Undefined,
    ) -> Result<Self, Error> {
        let mut values = Self { product, numbers: None, categories: Vec::new() };
        for atom in &product.atoms {
            if atom.coding.is_some() {
                let column = match frame.evaluate(&atom.expression) {
                    Ok(column) => {
                        undefined.add(&atom.text, column.len(), column.count_missing(), 0);
                        column
                    }
                    Err(error) => Column::from(numbers(atom, frame, undefined).map_err(|_| error)?),
                };
                values.categories.push((atom, column));
                continue;
            }
            let mut factors = numbers(atom, frame, undefined)
                .map_err(|error| advise_dummies(error, atom, product, frame))?;
            if are_codes(atom, &factors, frame) {
                undefined.add_codes(&atom.text);
            }
            for (factor, so_far) in factors.iter_mut().zip(values.numbers.iter().flatten()) {
                *factor *= so_far;
            }
            values.numbers = Some(factors);
        }
        Ok(values)
    }

    pub(super) fn of_numbers(product: &'a Product, numbers: Vec<f64>) -> Self {
        Self { product, numbers: Some(numbers), categories: Vec::new() }
    }

    pub(super) fn drop_missing(&self, rows: &mut Vec<u32>) {
        if let Some(numbers) = &self.numbers {
            drop_missing(numbers, rows);
        }
        for (_, column) in &self.categories {
            match column.as_numbers() {
                Some(numbers) if are_all_finite(numbers, rows) => {}
                Some(numbers) => rows.retain(|&row| !numbers[row as usize].is_nan()),
                None => rows.retain(|&row| !column.is_missing(row as usize)),
            }
        }
    }

    fn levels(&self, rows: &[u32]) -> Vec<Levels> {
        let of = |column: &Column| match is_every_row(rows, column.len()) {
            true => Levels::of(column),
            false => Levels::of(&column.take(rows)),
        };
        self.categories.iter().map(|(_, column)| of(column)).collect()
    }

    pub(super) fn factor(&self, rows: &[u32]) -> Factor {
        let factors = self.levels(rows).into_iter().map(|levels| Factor::from_codes(levels.codes));
        factors.reduce(|all, next| all.cross(&next)).expect("a factor has a column")
    }

    /// The name of each level of its [`factor`](Self::factor) on `rows`, as in `AT^2007`.
    pub(super) fn level_names(&self, factor: &Factor, rows: &[u32]) -> Vec<String> {
        let mut names = vec![String::new(); factor.levels()];
        for (&code, &row) in factor.codes().iter().zip(rows) {
            if names[code as usize].is_empty() {
                let cells =
                    self.categories.iter().map(|(_, cells)| cells.get(row as usize).to_string());
                names[code as usize] = cells.collect::<Vec<_>>().join("^");
            }
        }
        names
    }

    /// A product has a dummy for each combination of levels that occurs, unless one of them is a
    /// level that its atom omits.
    pub(super) fn columns(&self, rows: &[u32]) -> Result<Columns, AbsentLevel> {
        let scale = self.numbers.as_ref().map(|numbers| pick(numbers, rows));
        let atoms = self.levels(rows);
        let Some(crossed) = atoms.iter().cloned().reduce(|all, next| all.cross(&next)) else {
            let (term, names) =
                (Term::Values(scale.unwrap_or_default()), vec![self.product.text.clone()]);
            return Ok(Columns { term, names, profile: Vec::new() });
        };
        let mut coded = Vec::new();
        for (levels, (atom, cells)) in atoms.iter().zip(&self.categories) {
            let values = levels.examples.iter().map(|&row| cells.get(rows[row as usize] as usize));
            coded.push(code(atom, values.collect())?);
        }
        let (mut columns, mut names, mut profile) =
            (vec![0; crossed.count()], Vec::new(), Vec::new());
        for (column, &example) in columns.iter_mut().zip(&crossed.examples) {
            let own = || {
                atoms
                    .iter()
                    .zip(&coded)
                    .map(|(levels, coded)| &coded[levels.codes[example as usize] as usize])
            };
            let has_dummy = own().all(|(_, role)| *role == Role::Dummy);
            if self.product.is_profile {
                let shown = own().filter(|(_, role)| *role != Role::Unkept);
                profile.extend(
                    shown.map(|(level, _)| (level.clone(), has_dummy.then_some(names.len()))),
                );
            }
            if has_dummy {
                names.push(self.product.name_at(own().map(|(level, _)| level)));
                *column = names.len() as u32;
            }
        }
        if profile.iter().any(|(level, _)| matches!(level.key(), Key::Text(_))) {
            profile.clear();
        }
        drop_remote_references(&mut profile);
        let factor = Factor::from_codes(pick(&columns, &crossed.codes));
        Ok(Columns { term: Term::Dummies { factor, scale }, names, profile })
    }
}

/// Units that are never treated are often given a level such as -1000, as a second reference. It
/// is no point in time, and would squeeze the others into a corner of the chart.
fn drop_remote_references(profile: &mut Vec<(Value, Option<usize>)>) {
    let estimated = profile.iter().filter(|(_, column)| column.is_some());
    let mut levels = estimated.filter_map(|(level, _)| level.as_number());
    let (Some(lowest), Some(highest)) = (levels.next(), levels.next_back()) else { return };
    let margin = 2.0 * (highest - lowest);
    let near = lowest - margin..=highest + margin;
    profile.retain(|(level, _)| level.as_number().is_none_or(|level| near.contains(&level)));
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Dummy,
    Reference,
    /// Not in `keep`.
    Unkept,
}

/// What becomes of each of an atom's levels, which are in ascending order.
fn code(atom: &Atom, levels: Vec<Value>) -> Result<Vec<(Value, Role)>, AbsentLevel> {
    let mut roles = vec![Role::Dummy; levels.len()];
    match (&atom.coding, &levels[..]) {
        (Some(Coding::AllButLowest), [_, ..]) => roles[0] = Role::Reference,
        (Some(Coding::Chosen { reference, keep }), [lowest, ..]) => {
            if keep.is_some() {
                roles.fill(Role::Unkept);
            }
            let kept = keep.iter().flatten().map(|value| (value, Role::Dummy));
            for (value, role) in kept.chain(reference.iter().map(|value| (value, Role::Reference)))
            {
                let at = find(&levels, value).ok_or_else(|| AbsentLevel {
                    column: atom.text.clone(),
                    value: value.clone(),
                    lowest: lowest.clone(),
                    highest: levels[levels.len() - 1].clone(),
                })?;
                roles[at] = role;
            }
        }
        _ => {}
    }
    Ok(levels.into_iter().zip(roles).collect())
}

/// The level that is spelled as `wanted` is, or else the same number or date.
fn find(levels: &[Value], wanted: &Value) -> Option<usize> {
    let text = wanted.to_string();
    let date = Period::parse(&text).map(Key::period);
    let is_same = |level: &Value| level.key() == wanted.key() || Some(level.key()) == date;
    levels
        .iter()
        .position(|level| level.to_string() == text)
        .or_else(|| levels.iter().position(is_same))
}

impl AbsentLevel {
    /// As for the levels of both groups.
    pub(crate) fn merged(self, other: Self) -> Self {
        if self.column != other.column {
            return self;
        }
        let by_key = |a: &Value, b: &Value| a.key().cmp(&b.key());
        Self {
            lowest: std::cmp::min_by(self.lowest, other.lowest, by_key),
            highest: std::cmp::max_by(self.highest, other.highest, by_key),
            ..self
        }
    }
}

impl std::fmt::Display for AbsentLevel {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { column, value, lowest, highest } = self;
        write!(
            f,
            "names {value} in a `ref` or `keep`, but `{column}` is never {value} in the rows that can \
             be fitted. Its levels run from {lowest} to {highest}."
        )
    }
}

/// A value that is undefined, such as the log of zero, is NaN.
pub(super) fn numbers(
    atom: &Atom,
    frame: &Frame,
    undefined: &mut Undefined,
) -> Result<Vec<f64>, Error> {
    let (numbers, count) = frame.evaluate_or_missing(&atom.expression)?;
    undefined.add(&atom.text, numbers.len(), count_missing(&numbers), count);
    Ok(numbers)
}

/// As [`numbers`], but a date counts periods from the start of year 0.
pub(super) fn numbers_or_dates(
    atom: &Atom,
    frame: &Frame,
    undefined: &mut Undefined,
) -> Result<Vec<f64>, Error> {
    let cells =
        frame.evaluate(&atom.expression).ok().filter(|cells| cells.kind() != ColumnKind::Number);
    let Some(dates) = cells.and_then(|cells| cells.to_dates().ok()) else {
        return numbers(atom, frame, undefined);
    };
    let counts: Vec<f64> =
        dates.iter().map(|date| date.map_or(f64::NAN, |date| date.index().into())).collect();
    undefined.add(&atom.text, counts.len(), count_missing(&counts), 0);
    Ok(counts)
}

pub(super) fn count_missing(numbers: &[f64]) -> usize {
    numbers.iter().filter(|number| number.is_nan()).count()
}

pub(super) fn drop_missing(numbers: &[f64], rows: &mut Vec<u32>) {
    if !are_all_finite(numbers, rows) {
        rows.retain(|&row| numbers[row as usize].is_finite());
    }
}

/// A test of the whole column, which vectorises. It is made only if `rows` are as many.
fn are_all_finite(numbers: &[f64], rows: &[u32]) -> bool {
    rows.len() == numbers.len() && numbers.iter().fold(true, |all, number| all & number.is_finite())
}

/// Whether a term is digits that its source holds as text, as an R factor of years is. A dummy
/// is the same either way, and a labelled Stata variable is a number in Stata too.
fn are_codes(atom: &Atom, numbers: &[f64], frame: &Frame) -> bool {
    let Some(name) = atom.expression.as_name().filter(|name| frame.holds_text(name)) else {
        return false;
    };
    let Ok(cells) = frame.column(name) else { return false };
    let is_digits = |cell: Value| cell.to_string().bytes().all(|byte| byte.is_ascii_digit());
    numbers.iter().any(|&number| number > 1.0) && cells.values().take(1000).all(is_digits)
}

fn advise_dummies(error: Error, atom: &Atom, product: &Product, frame: &Frame) -> Error {
    if !frame.evaluate(&atom.expression).is_ok_and(|column| column.kind() != ColumnKind::Number) {
        return error;
    }
    let name = &atom.expression;
    // `C()` always omits a level, so inside a product it would fit another model.
    let advice = match &product.atoms[..] {
        [_] => {
            format!("write factor({name}); or wrap it in C(), which always omits the lowest level")
        }
        [first, _] if product.text.starts_with("i(") => {
            format!("write `factor({}):factor({name})`", first.text)
        }
        _ => format!("write factor({name}) in its place"),
    };
    Error::new(format!("{error} If `{name}` names categories, {advice}."))
}

pub(super) fn pick<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}

fn is_every_row(rows: &[u32], count: usize) -> bool {
    rows.len() == count && rows.iter().zip(0..).all(|(&row, place)| row == place)
}
