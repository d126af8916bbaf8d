//! A formula's values on every row of a frame, and each group's slice of them.

use indexmap::IndexMap;
use isard_models::regression::{Factor, MAX_COLUMNS, Model, Term};
use isard_tables::{Column, ColumnKind, Error, Levels};
use serde::{Deserialize, Serialize};

use super::{Formula, INTERCEPT, Product, order};
use isard_common::formula::Atom;
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader};

/// One group's rows. Levels are numbered within the group, so other groups cannot change it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Slice {
    pub(crate) model: Model,
    pub(crate) instrumented: Vec<Term>,
    pub(crate) instruments: Vec<Term>,
    pub(crate) names: ColumnNames,
    /// The group's rows that are not here, because a value is missing.
    pub(crate) missing: usize,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ColumnNames {
    pub(crate) terms: Vec<String>,
    pub(crate) instrumented: Vec<String>,
    pub(crate) instruments: Vec<String>,
}

/// A slice, with what lines up with its rows but must not affect its name.
pub(crate) struct Cut {
    pub(crate) slice: Slice,
    pub(crate) clusters: Vec<Factor>,
    /// The frame's row behind each of the slice's.
    pub(crate) rows: Vec<u32>,
}

/// Which rows a slice holds.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    /// Those that can be fitted.
    Complete,
    /// Also those without an outcome or a weight, which can still be predicted.
    Predictable,
}

pub(crate) struct Variables<'a> {
    pub(crate) outcome: Vec<f64>,
    weights: Option<Vec<f64>>,
    intercept: bool,
    terms: Vec<Values<'a>>,
    instrumented: Vec<Values<'a>>,
    instruments: Vec<Values<'a>>,
    effects: Vec<Values<'a>>,
    clusters: Vec<Values<'a>>,
}

/// A product's numeric atoms multiplied together, and its categorical ones.
struct Values<'a> {
    product: &'a Product,
    numbers: Option<Vec<f64>>,
    categories: Vec<Column>,
}

/// For each atom, how often it had no value.
#[derive(Default)]
pub(crate) struct Undefined(IndexMap<String, Tally>);

#[derive(Default)]
struct Tally {
    evaluations: usize,
    undefined: usize,
    /// Missing in the data.
    blank: usize,
}

impl Tally {
    /// An atom that several terms share was evaluated for each of them.
    fn repeats(&self, frame: &Frame) -> usize {
        (self.evaluations / frame.rows()).max(1)
    }
}

impl Undefined {
    /// `lacking` counts the evaluations without a value, the `undefined` ones among them.
    fn add(&mut self, atom: &str, evaluations: usize, lacking: usize, undefined: usize) {
        let tally = self.0.entry(atom.to_owned()).or_default();
        tally.evaluations += evaluations;
        tally.undefined += undefined;
        tally.blank += lacking.saturating_sub(undefined);
    }

    pub(crate) fn warn(self, frame: &Frame, loader: &mut Loader) {
        for (atom, tally) in self.0.iter().filter(|(_, tally)| tally.undefined > 0) {
            let (count, rows) = (tally.undefined / tally.repeats(frame), frame.rows());
            loader.warn(format!(
                "{}: `{atom}` has no finite value in {count} of {rows} rows, as for the log of \
                 zero. They are left out, and counted as `missing`.",
                frame.title()
            ));
        }
    }

    /// For kinds that leave out every row with a blank.
    pub(crate) fn warn_of_blanks(&self, frame: &Frame, loader: &mut Loader) {
        for (atom, tally) in self.0.iter().filter(|(_, tally)| tally.blank > 0) {
            let (count, rows) = (tally.blank / tally.repeats(frame), frame.rows());
            loader.warn(format!(
                "{}: `{atom}` is missing in {count} of {rows} rows, which are left out.",
                frame.title()
            ));
        }
    }
}

impl<'a> Variables<'a> {
    /// A value that is undefined, such as the log of zero, counts as missing.
    pub(crate) fn evaluate(
        formula: &'a Formula,
        clusters: &'a [Product],
        frame: &Frame,
        undefined: &mut Undefined,
    ) -> Result<Self, Error> {
        let outcome = numbers(&formula.outcome, frame, undefined)?;
        let weights = frame.is_weighted().then(|| frame.weights()).transpose()?;
        if let Some(weights) = &weights {
            undefined.add("data.weight", weights.len(), count_missing(weights), 0);
        }
        let mut evaluate = |products: &'a [Product]| {
            products
                .iter()
                .map(|product| Values::of(product, frame, undefined))
                .collect::<Result<_, _>>()
        };
        Ok(Self {
            outcome,
            weights,
            intercept: formula.intercept && formula.effects.is_empty(),
            terms: evaluate(&formula.terms)?,
            instrumented: evaluate(&formula.instrumented)?,
            instruments: evaluate(&formula.instruments)?,
            effects: evaluate(&formula.effects)?,
            clusters: evaluate(clusters)?,
        })
    }

    /// Adds a numeric term that is not in the formula.
    pub(crate) fn add_term(&mut self, product: &'a Product, numbers: Vec<f64>) {
        self.terms.push(Values { product, numbers: Some(numbers), categories: Vec::new() });
    }

    /// The slice of one group, whose rows of the frame are `rows`.
    pub(crate) fn cut(&self, group: &Group, mut rows: Vec<u32>, keep: Keep) -> Result<Cut, Fault> {
        let total = rows.len();
        if keep == Keep::Complete {
            rows.retain(|&row| self.outcome[row as usize].is_finite());
            if let Some(weights) = &self.weights {
                rows.retain(|&row| weights[row as usize] > 0.0);
            }
        }
        let all =
            [&self.terms, &self.instrumented, &self.instruments, &self.effects, &self.clusters];
        all.into_iter().flatten().for_each(|values| values.drop_missing(&mut rows));

        let mut slice = Slice { missing: total - rows.len(), ..Slice::default() };
        let Slice { model, instrumented, instruments, names, .. } = &mut slice;
        model.outcome = pick(&self.outcome, &rows);
        model.weights =
            self.weights.as_ref().map(|all| pick(all, &rows)).filter(|own| !are_all_one(own));
        model.effects = self.effects.iter().map(|values| values.factor(&rows)).collect();
        if self.intercept {
            model.terms.push(Term::intercept(rows.len()));
            names.terms.push(INTERCEPT.into());
        }
        let mut width = model.terms.len();
        for (values, terms, names) in [
            (&self.terms, &mut model.terms, &mut names.terms),
            (&self.instrumented, instrumented, &mut names.instrumented),
            (&self.instruments, instruments, &mut names.instruments),
        ] {
            for values in values {
                let (term, term_names) = values.term(&rows);
                width += term.width();
                if width > MAX_COLUMNS {
                    return Err(too_wide(values.product, group, width));
                }
                terms.push(term);
                names.extend(term_names);
            }
        }
        let mut others = names.terms.iter().skip(1).chain(&names.instrumented);
        if self.intercept && others.any(|name| name == INTERCEPT) {
            return Err(Fault::key(
                "model.formula",
                format!("has a term `{INTERCEPT}` beside its constant of that name. Leave it out."),
            ));
        }
        let clusters = self.clusters.iter().map(|values| values.factor(&rows)).collect();
        Ok(Cut { slice, clusters, rows }.in_canonical_order())
    }
}

impl Cut {
    fn in_canonical_order(mut self) -> Self {
        let Some(order) = order::canonical(&self.slice, &self.clusters) else { return self };
        let Slice { model, instrumented, instruments, .. } = &mut self.slice;
        for numbers in std::iter::once(&mut model.outcome).chain(&mut model.weights) {
            *numbers = pick(numbers, &order);
        }
        for term in model.terms.iter_mut().chain(instrumented).chain(instruments) {
            *term = term.select(&order);
        }
        for factor in model.effects.iter_mut().chain(&mut self.clusters) {
            *factor = factor.select(&order);
        }
        Self { rows: pick(&self.rows, &order), ..self }
    }
}

impl Slice {
    pub(crate) fn width(&self) -> usize {
        self.names.terms.len() + self.names.instrumented.len() + self.names.instruments.len()
    }
}

impl<'a> Values<'a> {
    fn of(product: &'a Product, frame: &Frame, undefined: &mut Undefined) -> Result<Self, Error> {
        let mut values = Self { product, numbers: None, categories: Vec::new() };
        for atom in &product.atoms {
            if atom.is_categorical {
                let column = match frame.evaluate(&atom.expression) {
                    Ok(column) => {
                        undefined.add(&atom.text, column.len(), column.count_missing(), 0);
                        column
                    }
                    Err(error) => Column::from(numbers(atom, frame, undefined).map_err(|_| error)?),
                };
                values.categories.push(column);
                continue;
            }
            let mut factors = numbers(atom, frame, undefined)
                .map_err(|error| advise_dummies(error, atom, frame))?;
            for (factor, so_far) in factors.iter_mut().zip(values.numbers.iter().flatten()) {
                *factor *= so_far;
            }
            values.numbers = Some(factors);
        }
        Ok(values)
    }

    fn drop_missing(&self, rows: &mut Vec<u32>) {
        if let Some(numbers) = &self.numbers {
            rows.retain(|&row| numbers[row as usize].is_finite());
        }
        for column in &self.categories {
            match column.as_numbers() {
                Some(numbers) => rows.retain(|&row| !numbers[row as usize].is_nan()),
                None => rows.retain(|&row| !column.is_missing(row as usize)),
            }
        }
    }

    fn levels(&self, rows: &[u32]) -> Vec<Levels> {
        self.categories.iter().map(|column| Levels::of(&column.take(rows))).collect()
    }

    fn factor(&self, rows: &[u32]) -> Factor {
        let factors = self.levels(rows).into_iter().map(|levels| Factor::from_codes(levels.codes));
        factors.reduce(|all, next| all.cross(&next)).expect("a factor has a column")
    }

    /// The term and its columns' names. A product has a dummy for each combination of levels that
    /// occurs, unless one of them is its atom's lowest.
    fn term(&self, rows: &[u32]) -> (Term, Vec<String>) {
        let scale = self.numbers.as_ref().map(|numbers| pick(numbers, rows));
        let atoms = self.levels(rows);
        let Some(crossed) = atoms.iter().cloned().reduce(|all, next| all.cross(&next)) else {
            return (Term::Values(scale.unwrap_or_default()), vec![self.product.text.clone()]);
        };
        let (mut columns, mut names) = (vec![0; crossed.count()], Vec::new());
        for (column, &example) in columns.iter_mut().zip(&crossed.examples) {
            let codes = || atoms.iter().map(|levels| levels.codes[example as usize] as usize);
            if codes().all(|code| code > 0) {
                let labelled = codes().zip(&atoms).zip(&self.categories);
                names.push(self.product.name_at(labelled.map(|((code, levels), cells)| {
                    cells.get(rows[levels.examples[code] as usize] as usize)
                })));
                *column = names.len() as u32;
            }
        }
        (Term::Dummies { factor: Factor::from_codes(pick(&columns, &crossed.codes)), scale }, names)
    }
}

fn numbers(atom: &Atom, frame: &Frame, undefined: &mut Undefined) -> Result<Vec<f64>, Error> {
    let (numbers, count) = frame.evaluate_or_missing(&atom.expression)?;
    undefined.add(&atom.text, numbers.len(), count_missing(&numbers), count);
    Ok(numbers)
}

fn count_missing(numbers: &[f64]) -> usize {
    numbers.iter().filter(|number| number.is_nan()).count()
}

fn advise_dummies(error: Error, atom: &Atom, frame: &Frame) -> Error {
    match frame.evaluate(&atom.expression) {
        Ok(column) if column.kind() != ColumnKind::Number => Error::new(format!(
            "{error} If `{0}` names categories, wrap it in C(): C({0}).",
            atom.expression
        )),
        _ => error,
    }
}

fn too_wide(product: &Product, group: &Group, width: usize) -> Fault {
    let place = if group.keys.is_empty() { String::new() } else { format!(" for {group}") };
    let complaint = format!(
        "has {width} columns{place} once `{}` is added, and may have {MAX_COLUMNS}. Absorb a large \
         set of dummies instead, by listing its column after a |, as in `y ~ x | county`.",
        product.text
    );
    Fault::key("model.formula", complaint)
}

fn are_all_one(weights: &[f64]) -> bool {
    weights.iter().all(|&weight| weight == 1.0)
}

fn pick<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}
