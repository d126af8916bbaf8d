//! One sweep point's checks, steps and tables.

use std::collections::hash_map::Entry;

use isard_common::formula::ErrorForm;
use isard_engine::Fault;
use isard_engine::data::Group;
use isard_engine::kind::{ColumnType, Columns, Job, Outline};
use isard_engine::step::{Delivery, Planner};
use isard_tables::Table;

use super::labels::Labels;
use super::models::Settings;
use super::names;
use super::prepared::{Prepared, PreparedFit, PreparedModel};
use super::responses::{self, Gather};
use super::spec::Spec;
use crate::fitting::hypotheses::{self, Hypothesis};
use crate::fitting::saved::Saved;
use crate::fitting::{
    self, Bindings, Bootstrap, Estimator, Fitting, Settled, Size, Variance, instruments,
};

pub(super) fn plan(
    job: &Job<Spec>,
    prepared: &Prepared,
    planner: &mut Planner,
) -> Result<(), Fault> {
    let (spec, settings) = (&job.spec, job.spec.settings());
    let tests = names::hypotheses(job, &prepared.terms)?;
    let shocks = spec.responses.as_ref().map_or(&[][..], |responses| &responses.shock);
    let shocks = prepared.terms.resolve("responses.shock", shocks)?;
    if let Some(bootstrap) = &spec.bootstrap {
        prepared.terms.resolve("bootstrap.terms", &bootstrap.terms)?;
        if bootstrap.replicates == 0 {
            planner.warn(
                "`bootstrap.replicates` is 0, so nothing is bootstrapped. Set it, as to 9999.",
            );
        }
    }
    Labels { given: &spec.labels, prepared }
        .idle()
        .into_iter()
        .for_each(|warning| planner.warn(warning));
    for model in &prepared.models {
        check_estimator(model, &settings[model.model.entry])?;
        if model.model.name.is_some() {
            planner.deliver(
                &model.keys(&Group::default(), None),
                listing(model, &settings[model.model.entry]),
            );
        }
    }

    let mut fittings = foldhash::HashMap::default();
    for horizons in prepared
        .fits
        .chunk_by(|a, b| a.horizon.is_some() && (a.model, &a.group) == (b.model, &b.group))
    {
        let model = &prepared.models[horizons[0].model];
        let (own, mut fits) = (&settings[model.model.entry], Vec::new());
        for PreparedFit { group, model: number, horizon, slice } in horizons {
            let fitting = match fittings.entry((*number, *horizon)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(fitting(job, model, own, *horizon, &tests)?),
            };
            let size = slice.as_ref().map(|stored| stored.size).unwrap_or_default();
            if let Some(complaint) =
                fitting.variance.complaint(own.estimator, model.has_instruments, size)
            {
                return Err(Fault::key(
                    own.key("errors"),
                    format!("is {:?}: {complaint}", own.errors.text),
                ));
            }
            let keys = model.keys(group, *horizon);
            let delivery = match slice {
                Ok(stored) => fitting.deliver(planner, &keys, *stored),
                Err(cause) => planner.deliver(&keys, Settled(Err(cause.clone()))),
            };
            fits.extend(horizon.map(|horizon| (horizon, delivery)));
        }
        if !shocks.is_empty() {
            planner.deliver(
                &model.keys(&horizons[0].group, None),
                Gather { shocks: shocks.clone(), fits },
            );
        }
    }
    for model in prepared.models.iter().filter(|model| model.ungrouped > 0) {
        let (group, counted) = fitting::ungrouped(&spec.data.by, model.ungrouped);
        planner.deliver(&model.keys(&group, prepared.fits[0].horizon), Settled(Ok(counted)));
    }
    Ok(())
}

fn check_estimator(model: &PreparedModel, settings: &Settings) -> Result<(), Fault> {
    let unsuited = match settings.estimator {
        Estimator::Ols => return Ok(()),
        Estimator::Ppml => &model.negative_outcome,
        Estimator::Logit | Estimator::Probit => &model.non_binary_outcome,
    };
    if model.has_instruments {
        let complaint = format!(
            "is {:?}, but instruments need `estimator = 'ols'`.",
            settings.estimator.name()
        );
        return Err(Fault::key(settings.key("estimator"), complaint));
    }
    unsuited.as_ref().map_or(Ok(()), |refusal| Err(Fault::refused(refusal)))
}

/// A model's row of the table `models`.
fn listing(model: &PreparedModel, settings: &Settings) -> Settled {
    let row = Table::new()
        .with("formula", vec![model.model.formula.as_str()])
        .with("estimator", vec![settings.estimator.name()])
        .with("errors", vec![settings.errors.text.as_str()]);
    Settled(Ok(Delivery::default().table("models", row)))
}

fn fitting<'a>(
    job: &'a Job<Spec>,
    model: &PreparedModel,
    settings: &Settings,
    horizon: Option<i32>,
    tests: &'a [Hypothesis],
) -> Result<Fitting<'a>, Fault> {
    let (key, bindings) =
        (settings.key("errors"), Bindings::new(&job.parameters).at_horizon(horizon));
    let ways = (0..settings.errors.clusters().len()).map(|way| vec![way]).collect();
    let variance = Variance::new(&settings.errors, &key, bindings, ways)?;
    let bootstrap = job.spec.bootstrap.as_ref().filter(|bootstrap| bootstrap.replicates > 0);
    if let Some(bootstrap) = bootstrap {
        bootstrap.check(
            &variance,
            &key,
            settings.estimator == Estimator::Ols && !model.has_instruments,
        )?;
    }
    let mut fitting = Fitting::new(job, settings.estimator, variance, settings.small_sample);
    fitting.singletons = settings.singletons;
    fitting.saves_covariance = settings.save.contains(&Saved::Covariance);
    (fitting.tests, fitting.bootstrap) = (tests, bootstrap);
    Ok(fitting)
}

/// Whether the sweep's points are the columns of one table.
pub(super) fn sweeps_formula(job: &Job<Spec>) -> bool {
    *job.swept == ["model.formula"]
}

pub(super) fn has_diagnostics(prepared: &Prepared, settings: &[Settings]) -> bool {
    let is_shift_share = |own: &Settings| matches!(own.errors.form, ErrorForm::ShiftShare { .. });
    prepared.models.iter().any(|model| model.has_instruments) || settings.iter().any(is_shift_share)
}

pub(super) fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
    let (spec, settings, fits) = (&job.spec, job.spec.settings(), prepared.fits.len());
    let total = |count: fn(Size) -> usize| -> usize {
        prepared
            .fits
            .iter()
            .filter_map(|fit| fit.slice.as_ref().ok())
            .map(|stored| count(stored.size))
            .sum()
    };
    let (columns, is_named) = (total(|size| size.columns), prepared.models[0].model.name.is_some());
    let of_model = Columns::new().keys(&*spec.data.by).keys(is_named.then_some("model"));
    let keys = match spec.responses {
        Some(_) => of_model.clone().key("horizon", ColumnType::Count),
        None => of_model.clone(),
    };
    let saves = |table| settings.iter().any(|own| own.save.contains(&table));

    let mut outline = fitting::outline(&keys, fits, columns);
    if sweeps_formula(job) {
        outline = outline.side_by_side("regression");
    }
    if is_named {
        let listed = Columns::new().keys(["model"]).codes(["formula", "estimator", "errors"]);
        outline = outline.table("models", prepared.models.len(), listed);
    }
    if prepared.models.iter().any(|model| model.has_instruments) {
        outline = instruments::declare_first_stage(outline, &keys, columns);
    }
    if has_diagnostics(prepared, &settings) {
        outline = instruments::declare_diagnostics(outline, &keys, fits);
    }
    if !spec.tests.is_empty() {
        outline = hypotheses::declare(outline, &keys, fits * spec.tests.len());
    }
    if spec.bootstrap.as_ref().is_some_and(|bootstrap| bootstrap.replicates > 0) {
        outline = Bootstrap::declare(outline, &keys, columns);
    }
    if let Some(own) = spec.responses.as_ref().filter(|responses| !responses.shock.is_empty()) {
        outline = responses::declare(outline, &of_model, fits * own.shock.len());
    }
    if saves(Saved::Covariance) {
        let cells = keys.clone().codes(["term", "other"]).numbers(["covariance"]);
        outline = outline.table("covariance", total(|size| size.columns.pow(2)), cells);
    }
    if saves(Saved::FixedEffects) {
        let levels =
            keys.clone().codes(["effect", "level", "term"]).numbers(["estimate"]).counts(["n"]);
        outline = outline.table("fixed_effects", total(|size| size.levels), levels);
    }
    if saves(Saved::Fitted) {
        let rows = keys.keys(spec.data.units());
        let rows = if spec.data.time.is_empty() { rows } else { rows.dates(&spec.data.time) };
        outline = outline.table(
            "fitted",
            total(|size| size.rows),
            rows.numbers(["observed", "fitted", "residual", "effects"]),
        );
    }
    outline
}
