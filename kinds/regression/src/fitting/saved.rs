//! The tables that `model.save` asks for: `covariance`, `fixed_effects` and `fitted`.

use isard_engine::Fault;
use isard_engine::step::Delivery;
use isard_models::regression::Inference;
use isard_tables::{Column, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::estimate::Fitted;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Saved {
    /// The whole covariance matrix of the estimates.
    Covariance,
    /// Each level's effect and slopes.
    FixedEffects,
    /// Each row's fitted value and residual. It needs `data.unit`.
    Fitted,
}

/// What a slice's rows and levels are called, for the tables that were asked for.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Labels {
    pub(crate) effects: Option<Vec<EffectNames>>,
    /// Each row's unit and date.
    pub(crate) rows: Option<Table>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct EffectNames {
    pub(super) effect: String,
    pub(super) levels: Vec<String>,
    /// `Intercept` and each slope's variable, with their places among the fit's effects.
    pub(super) terms: Vec<(usize, String)>,
}

impl Fitted {
    pub(super) fn covariance(&self, inference: &Inference) -> Table {
        let terms = Column::from(self.estimated().map(|(name, _)| name).collect::<Vec<_>>());
        let cells: Vec<f64> = inference.covariance.iter().copied().collect();
        Table::grid([("term", terms.clone()), ("other", terms)]).with("covariance", cells)
    }

    pub(super) fn with_labelled(
        &self,
        mut delivery: Delivery,
        labels: &Labels,
    ) -> Result<Delivery, Fault> {
        if let Some(effects) = &labels.effects {
            delivery = delivery.table("fixed_effects", self.fixed_effects(effects));
        }
        if let Some(keys) = &labels.rows {
            delivery = delivery.table("fitted", self.fitted(keys)?);
        }
        Ok(delivery)
    }

    fn fixed_effects(&self, names: &[EffectNames]) -> Table {
        let estimates = self.fit.normalized_effects();
        let mut rows = Vec::new();
        for EffectNames { effect, levels, terms } in names {
            // An effect's constant and slopes have rows in the same levels.
            for (at, level) in estimates[terms[0].0].iter().enumerate() {
                let keys = |term| [effect, &levels[level.level as usize], term];
                rows.extend(terms.iter().map(|(part, term)| (keys(term), estimates[*part][at])));
            }
        }
        let key = |at: usize| rows.iter().map(|row| row.0[at].as_str()).collect::<Vec<_>>();
        Table::new()
            .with("effect", key(0))
            .with("level", key(1))
            .with("term", key(2))
            .with("estimate", rows.iter().map(|row| row.1.estimate).collect::<Vec<_>>())
            .with("n", rows.iter().map(|row| row.1.rows).collect::<Vec<_>>())
    }

    fn fitted(&self, keys: &Table) -> Result<Table, Fault> {
        let (observed, residuals) = (self.fit.observed(), self.fit.residuals());
        let fitted: Vec<f64> =
            observed.iter().zip(&residuals).map(|(y, residual)| y - residual).collect();
        let mut used = self.fit.used_rows().to_vec();
        used.sort_unstable();
        let table = (keys.clone())
            .with("observed", observed)
            .with("fitted", fitted)
            .with("residual", residuals)
            .with("effects", self.fit.effects_by_row());
        Ok(table.take(&used).sorted_by(&keys.names().collect::<Vec<_>>())?)
    }
}
