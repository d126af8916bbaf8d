//! From the users' files to a slice for each group, model and horizon.

use isard_common::formula::ErrorForm;
use isard_engine::Fault;
use isard_engine::data::{Expr, Frame, Group, Loader};
use isard_engine::kind::Job;
use isard_engine::step::Slices;
use isard_tables::Value;

use super::models::{self, Model, Settings};
use super::prepared::{Prepared, PreparedFit, PreparedModel};
use super::shares::Exposures;
use super::spec::{Data, Spec};
use super::store::Storer;
use crate::fitting::saved::Saved;
use crate::fitting::{
    AbsentLevel, Bindings, Equation, Keep, NoCut, Undefined, Variables, equation_on,
};

/// With more groups than this, the formula is evaluated on all of them at once.
const MAX_PIECES: usize = 1_000;

/// A model, with its formula at each horizon.
struct Member<'a> {
    number: usize,
    model: &'a Model,
    settings: &'a Settings<'a>,
    equations: Vec<(Option<i32>, Equation)>,
}

pub(super) fn prepare(
    job: &Job<Spec>,
    loader: &mut Loader,
    slices: &Slices,
) -> Result<Prepared, Fault> {
    let (data, settings) = (&job.spec.data, job.spec.settings());
    let models = models::expand(job, &settings)?;
    let horizons = horizons(job, &models, loader)?;
    let (mut prepared, mut members) = (Prepared::default(), Vec::new());
    for (number, model) in models.iter().enumerate() {
        let settings = &settings[model.entry];
        let at = |&horizon: &Option<i32>| {
            Ok((
                horizon,
                settings.equation(model, Bindings::new(&job.parameters).at_horizon(horizon))?,
            ))
        };
        let equations: Vec<_> = horizons.iter().map(at).collect::<Result<_, Fault>>()?;
        check_keys(data, settings, &equations[0].1)?;
        prepared.models.push(describe(model, &equations[0].1));
        members.push(Member { number, model, settings, equations });
    }
    let exposures = exposures(data, &settings, loader)?;

    // Models with the same rows and weights share one reading of the data.
    while let Some(first) = members.first() {
        let sample = (first.settings.filter, first.settings.weight);
        let alike: Vec<Member> = members
            .extract_if(.., |own| (own.settings.filter, own.settings.weight) == sample)
            .collect();
        let frame = load(data, &alike, exposures.as_ref(), loader)?;
        let groups = frame.groups();
        for member in &alike {
            let storer = Storer::new(data, member.settings, exposures.as_ref(), slices)?;
            Cutter { job, member, frame: &frame, groups: &groups, storer }
                .cut_all(&mut prepared, loader)?;
        }
    }
    if models.len() * horizons.len() > 1 {
        prepared.fits.sort_by(|a, b| {
            (a.group.key(), a.model, a.horizon).cmp(&(b.group.key(), b.model, b.horizon))
        });
    }
    Ok(prepared)
}

fn horizons(job: &Job<Spec>, models: &[Model], loader: &Loader) -> Result<Vec<Option<i32>>, Fault> {
    let Some(responses) = &job.spec.responses else { return Ok(vec![None]) };
    let header = loader.header(&job.spec.data.table)?;
    let taken = header.iter().chain(job.columns.keys()).chain(job.parameters.keys());
    let horizons = responses.horizons(models.iter().map(|model| model.formula.as_str()), taken)?;
    Ok(horizons.into_iter().map(Some).collect())
}

/// Refuses a model that needs a key of `[data]` which the job lacks.
fn check_keys(data: &Data, settings: &Settings, equation: &Equation) -> Result<(), Fault> {
    let form = &settings.errors.form;
    let is_serial = matches!(form, ErrorForm::NeweyWest { .. } | ErrorForm::DriscollKraay { .. });
    let (key, complaint) = if equation.uses_steps && data.time.is_empty() {
        (
            "formula",
            "uses l(), f() or d(), which need each row's date. Set `data.time`, and `data.unit` for a panel.",
        )
    } else if is_serial && data.time.is_empty() {
        (
            "errors",
            "allows for serial correlation, and so needs each row's date. Set `data.time`, and `data.unit` for a panel.",
        )
    } else if matches!(form, ErrorForm::NeweyWest { lags: None }) && data.units().is_empty() {
        (
            "errors",
            "needs a number of lags for one series, as in \"NW(4)\". For a panel, set `data.unit`.",
        )
    } else if matches!(form, ErrorForm::ShiftShare { .. }) && data.shares.is_none() {
        ("errors", "is akm, which needs `data.shares = { table = …, sector = …, share = … }`.")
    } else if settings.save.contains(&Saved::Fitted) && data.units().is_empty() {
        (
            "save",
            "has \"fitted\", whose rows need names. Set `data.unit` to the columns that name a row.",
        )
    } else {
        return Ok(());
    };
    Err(Fault::key(settings.key(key), complaint))
}

fn describe(model: &Model, equation: &Equation) -> PreparedModel {
    let mut effects = Vec::new();
    for effect in &equation.effects {
        let columns: Vec<String> =
            effect.factor.atoms.iter().map(|atom| atom.text.clone()).collect();
        let slopes = effect.slopes.iter().map(|slope| Some(slope.text.clone()));
        effects.extend(
            effect
                .has_levels
                .then_some(None)
                .into_iter()
                .chain(slopes)
                .map(|slope| (columns.clone(), slope)),
        );
    }
    PreparedModel {
        model: model.clone(),
        outcome: equation.outcome.text.clone(),
        effects,
        has_instruments: !equation.instrumented.is_empty(),
        ungrouped: 0,
        negative_outcome: None,
        non_binary_outcome: None,
    }
}

/// The shares, if some model's errors need them.
fn exposures(
    data: &Data,
    settings: &[Settings],
    loader: &mut Loader,
) -> Result<Option<Exposures>, Fault> {
    let clusters = settings.iter().filter_map(|own| match &own.errors.form {
        ErrorForm::ShiftShare { clusters } => Some(clusters.as_ref()),
        _ => None,
    });
    let clusters: Vec<Option<&Expr>> = clusters.collect();
    let Some(shares) = data.shares.as_ref().filter(|_| !clusters.is_empty()) else {
        return Ok(None);
    };
    shares.read(&data.table, &clusters.into_iter().flatten().collect::<Vec<_>>(), loader).map(Some)
}

fn load(
    data: &Data,
    members: &[Member],
    exposures: Option<&Exposures>,
    loader: &mut Loader,
) -> Result<Frame, Fault> {
    let settings = members[0].settings;
    let filter = match (&data.filter, settings.filter) {
        (Some(common), Some(own)) => Some(Expr::parse(&format!("({common}) and ({own})"))?),
        (common, own) => own.or(common.as_ref()).cloned(),
    };
    let mut selection =
        data.select("data.table", &data.table).filter(&filter).by(&data.by).weight(settings.weight);
    selection = data.units().iter().fold(selection, |selection, unit| selection.unit(unit));
    selection = selection.lagged_in_steps();
    if data.units().is_empty() {
        selection = selection.allow_repeats();
    }
    for member in members {
        let equations = member.equations.iter().flat_map(|(_, equation)| equation.expressions());
        selection = selection.expressions(equations.chain(member.settings.errors.expressions()));
        let clusters = member.settings.errors.clusters().iter().flat_map(|way| &way.atoms);
        let clusters = clusters.filter_map(|atom| atom.expression.as_name());
        selection = selection.codes(member.equations[0].1.codes().chain(clusters));
    }
    let matched = || exposures.iter().flat_map(|own| &own.keys);
    Ok(loader.load(&selection.columns(matched()).codes(matched()))?)
}

/// Cuts one model's slices out of a frame.
struct Cutter<'a> {
    job: &'a Job<Spec>,
    member: &'a Member<'a>,
    frame: &'a Frame,
    groups: &'a [(Group, Vec<u32>)],
    storer: Storer<'a>,
}

impl Cutter<'_> {
    fn cut_all(mut self, prepared: &mut Prepared, loader: &mut Loader) -> Result<(), Fault> {
        let Member { number, model, settings, equations } = self.member;
        let mut on_frame = Vec::new();
        for (horizon, equation) in equations {
            let bindings = Bindings::new(&self.job.parameters).at_horizon(*horizon);
            let parse = |step| settings.equation(model, bindings.with_step(step));
            on_frame.push((*horizon, equation_on(self.frame, equation, parse, loader)?));
        }
        let common = self.common_sample(&on_frame)?;
        let nearest = equations
            .iter()
            .filter_map(|(horizon, _)| *horizon)
            .min_by_key(|horizon| horizon.abs());
        let (before, mut absent) = (prepared.fits.len(), None);
        for (horizon, equation) in &on_frame {
            let mut undefined = Undefined::default();
            self.cut(
                (*horizon, equation),
                common.as_deref(),
                prepared,
                &mut undefined,
                &mut absent,
            )?;
            // Each further horizon loses more rows to its leads, as `fit` says and none need be told.
            if *horizon == nearest {
                undefined.warn_of_blanks(self.frame, loader);
            }
            undefined.warn(self.frame, loader);
        }
        prepared.models[*number].ungrouped = self.frame.ungrouped();
        match absent.filter(|_| prepared.fits[before..].iter().all(|fit| fit.slice.is_err())) {
            Some(absent) => Err(Fault::key(settings.key("formula"), absent)),
            None => self.storer.finish(),
        }
    }

    /// Whether each row is complete at every horizon, if the job asks for that.
    fn common_sample(
        &self,
        equations: &[(Option<i32>, Equation)],
    ) -> Result<Option<Vec<bool>>, Fault> {
        if !self.job.spec.responses.as_ref().is_some_and(|responses| responses.common_sample) {
            return Ok(None);
        }
        let mut rows = (0..self.frame.rows() as u32).collect();
        for (_, equation) in equations {
            let errors = Some(&self.member.settings.errors);
            Variables::evaluate(equation, errors, self.frame, &mut Undefined::default())?
                .drop_missing(&mut rows, Keep::Complete);
        }
        let mut is_complete = vec![false; self.frame.rows()];
        rows.into_iter().for_each(|row| is_complete[row as usize] = true);
        Ok(Some(is_complete))
    }

    fn cut(
        &mut self,
        (horizon, equation): (Option<i32>, &Equation),
        common: Option<&[bool]>,
        Prepared { models, fits, terms }: &mut Prepared,
        undefined: &mut Undefined,
        absent: &mut Option<AbsentLevel>,
    ) -> Result<(), Fault> {
        let Member { number, settings, .. } = *self.member;
        let mut evaluate = |frame: &Frame| {
            let variables =
                Variables::evaluate(equation, Some(&settings.errors), frame, undefined)?;
            models[number].note_outcomes(&variables.outcome, frame);
            Ok::<_, Fault>(variables)
        };
        // Group by group the values stay in the cache, but a lag is taken over the whole frame.
        let is_piecemeal =
            self.job.spec.data.time.is_empty() && (2..=MAX_PIECES).contains(&self.groups.len());
        let whole = (!is_piecemeal).then(|| evaluate(self.frame)).transpose()?;
        let unkeyed = self.frame.unkeyed();
        for (group, all) in self.groups {
            let mut rows = all.clone();
            common.inspect(|common| rows.retain(|&row| common[row as usize]));
            let missing = unkeyed(group) + all.len() - rows.len();
            let (piece, own);
            let (frame, variables) = match &whole {
                Some(variables) => (self.frame, variables),
                None => {
                    piece = self.frame.take(&rows);
                    (own, rows) = (evaluate(&piece)?, (0..rows.len() as u32).collect());
                    (&piece, &own)
                }
            };
            let slice = match variables.cut(group, rows, Keep::Complete) {
                Ok(mut cut) => {
                    cut.slice.missing += missing;
                    terms.add(&cut.slice.names);
                    Ok(self.storer.store(cut, variables, frame)?)
                }
                Err(NoCut::Absent(own)) => {
                    let cause = format!("the formula {own}");
                    *absent = absent.take().into_iter().chain([*own]).reduce(AbsentLevel::merged);
                    Err(cause)
                }
                Err(refused) => return Err(refused.refusal(&settings.key("formula"))),
            };
            fits.push(PreparedFit { group: group.clone(), model: number, horizon, slice });
        }
        Ok(())
    }
}

impl PreparedModel {
    /// Keeps the first outcomes that some estimator would refuse, since `prepare` knows no estimator.
    fn note_outcomes(&mut self, outcomes: &[f64], frame: &Frame) {
        let first = |is_bad: fn(f64) -> bool, rule: &str| {
            let row = outcomes.iter().position(|&value| is_bad(value))?;
            Some(format!(
                "{}: `{}` is {}, and {rule}. Correct it, or leave the row out with `data.filter`.",
                frame.locate(row),
                self.outcome,
                Value::Number(outcomes[row])
            ))
        };
        if self.negative_outcome.is_none() {
            self.negative_outcome =
                first(|y| y < 0.0, "PPML needs an outcome that is not negative");
        }
        if self.non_binary_outcome.is_none() {
            let is_other = |y: f64| y != 0.0 && y != 1.0 && !y.is_nan();
            self.non_binary_outcome =
                first(is_other, "logit and probit need an outcome that is 0 or 1");
        }
    }
}
