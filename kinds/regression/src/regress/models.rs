//! The job's models: each entry of `[[models]]` over the defaults of `[model]`, with its formula expanded.

use isard_engine::Fault;
use isard_engine::data::Expr;
use isard_engine::kind::Job;
use serde::{Deserialize, Serialize};

use super::spec::{Entry, Spec};
use crate::fitting::saved::Saved;
use crate::fitting::{Bindings, Equation, ErrorSpec, Estimator, Formula, Singletons, SmallSample};

/// Bounds the work of one job's `prepare`.
const MAX_MODELS: usize = 1_000;

/// The keys that hold for an entry's models.
pub(super) struct Settings<'a> {
    entry: Option<(usize, &'a Entry)>,
    formula: Option<&'a Formula>,
    pub(super) estimator: Estimator,
    pub(super) errors: ErrorSpec,
    pub(super) small_sample: SmallSample,
    pub(super) singletons: Singletons,
    pub(super) save: &'a [Saved],
    pub(super) weight: Option<&'a String>,
    pub(super) filter: Option<&'a Expr>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Model {
    /// None in a job with one model, whose tables have no key `model`.
    pub(super) name: Option<String>,
    /// Its place among [`Spec::settings`].
    pub(super) entry: usize,
    pub(super) formula: String,
}

impl Spec {
    /// One for each entry of `[[models]]`, or else that of `[model]`.
    pub(super) fn settings(&self) -> Vec<Settings<'_>> {
        let (model, count) = (&self.model, self.models.len().max(1));
        let of = |at: usize| {
            let own = self.models.get(at);
            let estimator = own.and_then(|own| own.estimator).unwrap_or(model.estimator);
            Settings {
                entry: own.map(|own| (at, own)),
                formula: own.and_then(|own| own.formula.as_ref()).or(model.formula.as_ref()),
                estimator,
                errors: estimator
                    .errors(own.and_then(|own| own.errors.as_ref()).or(model.errors.as_ref())),
                small_sample: own.and_then(|own| own.small_sample).unwrap_or(model.small_sample),
                singletons: own.and_then(|own| own.singletons).unwrap_or(model.singletons),
                save: own.and_then(|own| own.save.as_ref()).unwrap_or(&model.save),
                weight: own.and_then(|own| own.weight.as_ref()).or(self.data.weight.as_ref()),
                filter: own.and_then(|own| own.filter.as_ref()),
            }
        };
        (0..count).map(of).collect()
    }
}

impl Settings<'_> {
    /// Where the job sets this key for these models, such as `models.2.errors`.
    pub(super) fn key(&self, name: &str) -> String {
        let sets_it = |(_, own): &(usize, &Entry)| match name {
            "formula" => own.formula.is_some(),
            "estimator" => own.estimator.is_some(),
            "errors" => own.errors.is_some(),
            "save" => own.save.is_some(),
            _ => true,
        };
        self.entry
            .filter(sets_it)
            .map_or(format!("model.{name}"), |(at, _)| format!("models.{at}.{name}"))
    }

    pub(super) fn equation(&self, model: &Model, bindings: Bindings) -> Result<Equation, Fault> {
        Equation::parse(&model.formula, bindings).map_err(|error| self.wrong_formula(error))
    }

    fn wrong_formula(&self, error: isard_tables::Error) -> Fault {
        Fault::key(self.key("formula"), format!("is wrong: {error}"))
    }
}

/// Every model, numbered from 1 across the entries.
pub(super) fn expand(job: &Job<Spec>, settings: &[Settings]) -> Result<Vec<Model>, Fault> {
    let mut models: Vec<Model> = Vec::new();
    for (entry, own) in settings.iter().enumerate() {
        let formula = own.formula.ok_or_else(|| match own.entry {
            Some((at, _)) => {
                Fault::key(format!("models.{at}"), "needs a `formula`, since [model] has none.")
            }
            None => Fault::key("model.formula", "is needed, as in \"y ~ x | state\"."),
        })?;
        let formulas = formula
            .models(Bindings::new(&job.parameters))
            .map_err(|error| own.wrong_formula(error))?;
        let (given, expands) =
            (own.entry.and_then(|(_, entry)| entry.name.as_ref()), formulas.len() > 1);
        if given.is_some_and(|name| name.trim().is_empty()) {
            return Err(Fault::key(
                own.key("name"),
                "is empty. Name the model, or leave the key out.",
            ));
        }
        for (formula, number) in formulas.into_iter().zip(1..) {
            let name = match given {
                Some(name) if expands => Some(format!("{name} {number}")),
                Some(name) => Some(name.clone()),
                None => (expands || own.entry.is_some()).then(|| (models.len() + 1).to_string()),
            };
            if let Some(name) =
                name.as_ref().filter(|_| models.iter().any(|model| model.name == name))
            {
                let complaint =
                    format!("gives a second model the name `{name}`. Give each its own.");
                return Err(Fault::key(own.key("name"), complaint));
            }
            models.push(Model { name, entry, formula });
        }
        if models.len() > MAX_MODELS {
            return Err(Fault::key("models", format!("has more than {MAX_MODELS} models.")));
        }
    }
    Ok(models)
}
