//! A formula's values on every row of a frame, and each group's slice of them.

use isard_common::formula::{Bindings, Equation, ErrorSpec, Formula, INTERCEPT, Product};
use isard_engine::Fault;
use isard_engine::data::{Frame, Group, Loader};
use isard_engine::kind::Job;
use isard_models::regression::{Factor, MAX_COLUMNS, Model, Slope, Term};
use isard_tables::{Error, Value};

use super::order;
use super::saved::EffectNames;
use super::slice::{ErrorInputs, Profile, Slice};
use super::undefined::Undefined;
use super::values::{
    AbsentLevel, Values, count_missing, drop_missing, numbers, numbers_or_dates, pick,
};

/// One group's slice, with further data on its rows that must not enter the slice's hash.
pub(crate) struct Cut {
    pub(crate) slice: Slice,
    pub(crate) error_inputs: ErrorInputs,
    /// The frame's row behind each of the slice's.
    pub(crate) rows: Vec<u32>,
}

/// Why a group has no slice.
pub(crate) enum NoCut {
    /// A complaint about the formula.
    Refused(String),
    Absent(Box<AbsentLevel>),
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
    equation: &'a Equation,
    pub(crate) outcome: Vec<f64>,
    weights: Option<Vec<f64>>,
    offset: Option<Vec<f64>>,
    terms: Vec<Values<'a>>,
    instrumented: Vec<Values<'a>>,
    instruments: Vec<Values<'a>>,
    /// Each with its slopes' variables.
    effects: Vec<(Values<'a>, Vec<Vec<f64>>)>,
    clusters: Vec<Values<'a>>,
    /// Latitudes and longitudes, if the errors need them.
    coordinates: Vec<Vec<f64>>,
}

/// The one model of `model.formula`, in which a step in time is `step` periods.
pub(crate) fn single_equation<Spec>(
    job: &Job<Spec>,
    formula: &Formula,
    step: u32,
) -> Result<Equation, Fault> {
    let equation = formula.single(Bindings::new(&job.parameters).with_step(step));
    equation.map_err(|error| Fault::key("model.formula", format!("is wrong: {error}")))
}

/// `equation`, parsed again by `parse` if the frame's dates are more than one period apart, which
/// changes what `l(x)` means. It also reports the formula's warnings.
pub(crate) fn equation_on(
    frame: &Frame,
    equation: &Equation,
    parse: impl FnOnce(u32) -> Result<Equation, Fault>,
    loader: &mut Loader,
) -> Result<Equation, Fault> {
    equation.warnings.iter().for_each(|warning| loader.warn(warning.clone()));
    let (step, mut equation) = (frame.date_step(), equation.clone());
    if step == 1 {
        return Ok(equation);
    }
    if equation.uses_steps {
        loader.warn(format!(
            "The dates are {step} periods apart, so a step of `l`, `f` and `d` is {step} periods: \
             `l(x)` is `lag(x, {step})`."
        ));
        equation = parse(step)?;
    }
    frame.warn_of_empty_lags(&Vec::from_iter(equation.expressions().cloned()));
    Ok(equation)
}

impl<'a> Variables<'a> {
    /// A value that is undefined, such as the log of zero, counts as missing.
    pub(crate) fn evaluate(
        equation: &'a Equation,
        errors: Option<&'a ErrorSpec>,
        frame: &Frame,
        undefined: &mut Undefined,
    ) -> Result<Self, Error> {
        let outcome = numbers(&equation.outcome, frame, undefined)?;
        let weights = frame.is_weighted().then(|| frame.weights()).transpose()?;
        if let Some(weights) = &weights {
            undefined.add("data.weight", weights.len(), count_missing(weights), 0);
        }
        let mut evaluate = |products: &'a [Product]| {
            let of = |product| Values::of(product, frame, undefined);
            products.iter().map(of).collect::<Result<Vec<_>, _>>()
        };
        let mut variables = Self {
            equation,
            outcome,
            weights,
            offset: None,
            terms: evaluate(&equation.terms)?,
            instrumented: evaluate(&equation.instrumented)?,
            instruments: evaluate(&equation.instruments)?,
            effects: Vec::new(),
            clusters: evaluate(errors.map_or(&[], ErrorSpec::clusters))?,
            coordinates: Vec::new(),
        };
        for atom in &equation.offsets {
            let mut sum = numbers(atom, frame, undefined)?;
            sum.iter_mut()
                .zip(variables.offset.iter().flatten())
                .for_each(|(sum, so_far)| *sum += so_far);
            variables.offset = Some(sum);
        }
        for effect in &equation.effects {
            let slopes = effect.slopes.iter().map(|atom| numbers_or_dates(atom, frame, undefined));
            let slopes = slopes.collect::<Result<_, _>>()?;
            variables.effects.push((Values::of(&effect.factor, frame, undefined)?, slopes));
        }
        for (axis, coordinate) in errors.map_or(&[][..], ErrorSpec::coordinates).iter().enumerate()
        {
            let degrees = frame.evaluate_numbers(coordinate)?;
            if let Some(row) = degrees.iter().position(|degrees| axis == 0 && degrees.abs() > 90.0)
            {
                let complaint = format!(
                    "`{coordinate}` is {}, and a latitude is from -90 to 90 degrees. The columns \
                     go latitude first, as in `~ lat + lon`.",
                    Value::Number(degrees[row])
                );
                return Err(frame.error(row, complaint));
            }
            undefined.add(coordinate.text(), degrees.len(), count_missing(&degrees), 0);
            variables.coordinates.push(degrees);
        }
        Ok(variables)
    }

    /// Adds a numeric term that is not in the formula.
    pub(crate) fn add_term(&mut self, product: &'a Product, numbers: Vec<f64>) {
        self.terms.push(Values::of_numbers(product, numbers));
    }

    /// Takes out of `rows` those that lack a value.
    pub(crate) fn drop_missing(&self, rows: &mut Vec<u32>, keep: Keep) {
        if keep == Keep::Complete {
            drop_missing(&self.outcome, rows);
            if let Some(weights) = &self.weights {
                rows.retain(|&row| weights[row as usize] > 0.0);
            }
        }
        let all = [&self.terms, &self.instrumented, &self.instruments, &self.clusters];
        let factors = self.effects.iter().map(|(factor, _)| factor);
        all.into_iter().flatten().chain(factors).for_each(|values| values.drop_missing(rows));
        let slopes = self.effects.iter().flat_map(|(_, slopes)| slopes);
        slopes
            .chain(&self.offset)
            .chain(&self.coordinates)
            .for_each(|numbers| drop_missing(numbers, rows));
    }

    /// The slice of one group, whose rows of the frame are `rows`.
    pub(crate) fn cut(&self, group: &Group, mut rows: Vec<u32>, keep: Keep) -> Result<Cut, NoCut> {
        isard_stop::check();
        let total = rows.len();
        self.drop_missing(&mut rows, keep);
        let mut slice = Slice { missing: total - rows.len(), ..Slice::default() };
        self.add_terms(&mut slice, group, &rows)?;
        let model = &mut slice.model;
        model.outcome = pick(&self.outcome, &rows);
        model.offset = self.offset.as_ref().map(|all| pick(all, &rows));
        model.weights = self.weights.as_ref().map(|all| pick(all, &rows));
        model.weights.take_if(|weights| weights.iter().all(|&weight| weight == 1.0));
        for (effect, (values, slopes)) in self.equation.effects.iter().zip(&self.effects) {
            let factor = values.factor(&rows);
            let slope = |all: &Vec<f64>| Slope { factor: factor.clone(), values: pick(all, &rows) };
            model.slopes.extend(slopes.iter().map(slope));
            model.effects.extend(effect.has_levels.then_some(factor));
        }
        let mut factors: Vec<Factor> =
            self.clusters.iter().map(|values| values.factor(&rows)).collect();
        if let Some(order) = order::canonical(model, &factors) {
            reorder(model, &order);
            factors.iter_mut().for_each(|factor| *factor = factor.select(&order));
            rows = pick(&rows, &order);
        }
        let locations = match &self.coordinates[..] {
            [lat, lon] => rows.iter().map(|&row| [lat[row as usize], lon[row as usize]]).collect(),
            _ => Vec::new(),
        };
        Ok(Cut {
            slice,
            error_inputs: ErrorInputs { factors, locations, ..ErrorInputs::default() },
            rows,
        })
    }

    fn add_terms(&self, slice: &mut Slice, group: &Group, rows: &[u32]) -> Result<(), NoCut> {
        let Slice { model, names, .. } = slice;
        names.has_intercept = self.equation.intercept;
        if names.has_intercept {
            model.terms.push(Term::intercept(rows.len()));
        }
        let mut listed = [
            Vec::from_iter(names.has_intercept.then(|| INTERCEPT.to_owned())),
            Vec::new(),
            Vec::new(),
        ];
        let mut width = model.terms.len();
        let parts = [
            (&self.terms, &mut model.terms, true),
            (&self.instrumented, &mut model.instrumented, true),
            (&self.instruments, &mut model.instruments, false),
        ];
        for ((values, terms, are_regressors), listed) in parts.into_iter().zip(&mut listed) {
            for values in values {
                let columns =
                    values.columns(rows).map_err(|absent| NoCut::Absent(Box::new(absent)))?;
                let (product, own) = (values.product, width..width + columns.names.len());
                width = own.end;
                if width > MAX_COLUMNS {
                    return Err(too_wide(product, group, width));
                }
                let has_dummies = matches!(columns.term, Term::Dummies { .. });
                if are_regressors {
                    let texts = product.origins.iter().chain(has_dummies.then_some(&product.text));
                    texts.for_each(|text| names.add_to_set(text, own.clone()));
                }
                if are_regressors && !columns.profile.is_empty() {
                    let points = columns
                        .profile
                        .into_iter()
                        .map(|(level, at)| (level, at.map(|at| own.start + at)));
                    names
                        .profiles
                        .push(Profile { term: product.text.clone(), points: points.collect() });
                }
                terms.push(columns.term);
                listed.extend(columns.names);
            }
        }
        [names.terms, names.instrumented, names.instruments] = listed;
        if names.has_intercept && names.regressors().skip(1).any(|name| name == INTERCEPT) {
            return Err(NoCut::Refused(format!(
                "has a term `{INTERCEPT}` beside its constant of that name. Leave it out."
            )));
        }
        Ok(())
    }

    /// The names of the levels of each of a cut's clusters.
    pub(crate) fn cluster_names(&self, cut: &Cut) -> Vec<Vec<String>> {
        let ways = self.clusters.iter().zip(&cut.error_inputs.factors);
        ways.map(|(values, factor)| values.level_names(factor, &cut.rows)).collect()
    }

    /// The names of a cut's fixed effects and slopes.
    pub(crate) fn effect_names(&self, cut: &Cut) -> Vec<EffectNames> {
        let model = &cut.slice.model;
        let (mut levels, mut slopes) = (0..model.effects.len(), model.effects.len()..);
        let factor = |part: usize| match part.checked_sub(model.effects.len()) {
            Some(slope) => &model.slopes[slope].factor,
            None => &model.effects[part],
        };
        let mut all: Vec<EffectNames> = Vec::new();
        for (effect, (values, _)) in self.equation.effects.iter().zip(&self.effects) {
            let constant = effect
                .has_levels
                .then(|| levels.next())
                .flatten()
                .map(|part| (part, INTERCEPT.to_owned()));
            let own = effect
                .slopes
                .iter()
                .zip(slopes.by_ref())
                .map(|(atom, part)| (part, atom.text.clone()));
            let terms: Vec<(usize, String)> = constant.into_iter().chain(own).collect();
            match (all.iter_mut().find(|known| known.effect == effect.factor.text), terms.first()) {
                (Some(known), _) => known.terms.extend(terms),
                (None, Some(&(part, _))) => {
                    let levels = values.level_names(factor(part), &cut.rows);
                    all.push(EffectNames { effect: effect.factor.text.clone(), levels, terms });
                }
                (None, None) => {}
            }
        }
        all
    }
}

/// One column at a time, so that the model is never held twice.
fn reorder(model: &mut Model, order: &[u32]) {
    for numbers in
        [&mut model.outcome].into_iter().chain(&mut model.weights).chain(&mut model.offset)
    {
        *numbers = pick(numbers, order);
    }
    for term in model.terms.iter_mut().chain(&mut model.instrumented).chain(&mut model.instruments)
    {
        *term = term.select(order);
    }
    model.effects.iter_mut().for_each(|factor| *factor = factor.select(order));
    model.slopes.iter_mut().for_each(|slope| *slope = slope.select(order));
}

fn too_wide(product: &Product, group: &Group, width: usize) -> NoCut {
    let place = group.after("for");
    let absorbed = match product.atoms.iter().all(|atom| atom.coding.is_some()) {
        true => "`y ~ x | county`",
        false => "`y ~ z | county[[x]]` for a slope in each county",
    };
    NoCut::Refused(format!(
        "has {width} columns{place} once `{}` is added, and may have {MAX_COLUMNS}. Absorb a large \
         set of dummies instead, by listing its column after a |, as in {absorbed}.",
        product.text
    ))
}

impl NoCut {
    /// The refusal of the formula at `key`.
    pub(crate) fn refusal(self, key: &str) -> Fault {
        match self {
            Self::Refused(complaint) => Fault::key(key, complaint),
            Self::Absent(absent) => Fault::key(key, absent),
        }
    }
}
