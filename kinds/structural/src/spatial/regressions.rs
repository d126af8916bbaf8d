//! The skill premium and the skill ratio against remoteness, with and without controls.

use isard_models::regression::{Errors, Factor, Model, Quality, Singletons, SmallSample, Term};
use isard_models::spatial::Allocation;
use isard_tables::{Column, Levels, Table};

use isard_common::formula::INTERCEPT;
use isard_engine::Fault;
use isard_engine::step::Delivery;

const POPULATION: &str = "log(population)";
const REMOTENESS: &str = "log(remoteness)";

/// Adds the table `regressions`. `effects` has each place's level of the third model's effect.
pub(super) fn deliver(
    mut delivery: Delivery,
    allocation: &Allocation,
    people: &[f64],
    remoteness: &[f64],
    effects: Option<&Column>,
) -> Result<Delivery, Fault> {
    let places = remoteness.len();
    let term = |name: &str| match name {
        INTERCEPT => Term::intercept(places),
        POPULATION => people.iter().map(|people| people.ln()).collect::<Vec<_>>().into(),
        _ => remoteness.iter().map(|remoteness| remoteness.ln()).collect::<Vec<_>>().into(),
    };
    let models: [(&[&str], _); 3] = [
        (&[INTERCEPT, REMOTENESS], None),
        (&[INTERCEPT, REMOTENESS, POPULATION], None),
        (&[REMOTENESS, POPULATION], effects),
    ];
    let mut table = Table::new();
    for (name, outcome) in
        [("premium", allocation.log_premium()), ("share", allocation.log_skill_ratio())]
    {
        for (number, &(terms, effects)) in (1..).zip(&models[..2 + usize::from(effects.is_some())])
        {
            let mut model = Model {
                outcome: outcome.clone(),
                terms: terms.iter().map(|name| term(name)).collect(),
                singletons: Singletons::Keep,
                ..Model::default()
            };
            if let Some(effects) = effects {
                absorb(&mut model, effects);
            }
            let keys = Table::grid([
                ("outcome", vec![name].into()),
                ("model", Vec::<usize>::from([number]).into()),
                ("term", terms.to_vec().into()),
            ]);
            table.append(&with_estimates(keys, model)?);
        }
    }
    let unplaced =
        effects.map_or(0, |effects| (0..places).filter(|&place| effects.is_missing(place)).count());
    if unplaced > 0 {
        delivery.warnings.push(format!(
            "Model 3 leaves out {unplaced} places that have no `regressions.effects`."
        ));
    }
    if table.column("std_error")?.values().any(|error| error.is_missing()) {
        let warning = "Some estimates or standard errors in `regressions` are missing: their terms are collinear, \
                       or there are too few places.";
        delivery.warnings.push(warning.to_owned());
    }
    Ok(delivery.table("regressions", table.sorted_by(&["outcome", "model", "term"])?))
}

/// Adds the fixed effect, and drops the places that have no level of it.
fn absorb(model: &mut Model, effects: &Column) {
    model.effects.push(Factor::from_keys(&Levels::of(effects).codes));
    for (place, outcome) in model.outcome.iter_mut().enumerate() {
        if effects.is_missing(place) {
            *outcome = f64::NAN;
        }
    }
}

fn with_estimates(keys: Table, model: Model) -> Result<Table, Fault> {
    let used = model.outcome.iter().filter(|outcome| outcome.is_finite()).count();
    let fit = model.ols().map_err(Fault::failed)?;
    let terms =
        fit.inference(&Errors::Robust, SmallSample::Fixest).map_err(Fault::failed)?.coefficients;
    let r2 = match fit.quality {
        Quality::LeastSquares { r2: Some(r2), .. } => r2,
        _ => f64::NAN,
    };
    let estimates = terms.iter().map(|term| term.map_or(f64::NAN, |term| term.estimate));
    let errors = terms.iter().map(|term| term.and_then(|term| term.std_error).unwrap_or(f64::NAN));
    Ok(keys
        .with("estimate", estimates.collect::<Vec<_>>())
        .with("std_error", errors.collect::<Vec<_>>())
        .with("n", vec![used; terms.len()])
        .with("r2", vec![r2; terms.len()]))
}
