//! `[responses]`, checked and with series by number.

use indexmap::{IndexMap, IndexSet};
use isard_engine::Fault;
use isard_engine::fault::{counted, require};
use isard_models::bayes_gvar::{Members, Observable, Shape, Shock};
use isard_models::var::{Identification, Restriction, Sign};
use serde::Serialize;

use super::data::Prepared;
use super::spec::{Covariance, MAX_HORIZON, Responses, variable};
use crate::var::SeriesNames;

const ORDER: &str = "responses.order";
const SIGNS: &str = "responses.signs";
/// The block's series squared, times the horizons that have signs. Eight draws hold that many each.
const MAX_BLOCK_CELLS: usize = 4_000_000;

#[derive(Serialize)]
pub(super) struct Question {
    pub(super) shock: Shock,
    /// Whether responses are summed over horizons: for each national series, and then each variable.
    pub(super) summed: Vec<bool>,
}

impl Question {
    pub(super) fn new(keys: &Responses, shape: &Shape, prepared: &Prepared) -> Result<Self, Fault> {
        let (labels, horizon) = (&prepared.labels, keys.horizon);
        require(
            horizon <= MAX_HORIZON,
            "responses.horizon",
            horizon,
            format!("at most {MAX_HORIZON}"),
        )?;
        let names = labels.observables();
        let named = keys.shock.as_deref().unwrap_or(&labels.national[0]);
        let shock = names.find("responses.shock", named)?;
        let mut block: IndexSet<usize> = match (&keys.order, &keys.signs) {
            (Some(order), _) => names.order(ORDER, order)?.into_iter().collect(),
            (None, Some(_)) => (0..shape.national).collect(),
            (None, None) => IndexSet::from([shock]),
        };
        if keys.signs.is_none() && !block.contains(&shock) {
            let complaint =
                format!("lacks the shock, `{named}`. Add it, or change `responses.shock`.");
            return Err(Fault::key(ORDER, complaint));
        }
        let (shocked, _) = block.insert_full(shock);
        let identification = match &keys.signs {
            Some(signs) => Identification::Signs(restrictions(signs, &names, &mut block)?),
            None => Identification::Ordered(shocked),
        };
        let all: Vec<_> = shape.observables().collect();
        let shock = Shock {
            block: block.into_iter().map(|at| all[at]).collect(),
            identification,
            shocked,
            impact: keys.impact,
            from_residuals: keys.covariance == Covariance::Residuals,
            of: followed(keys, &labels.variables)?,
            horizon,
        };
        check_block(&shock, shape, prepared)?;
        check_impact(&shock, named)?;
        Ok(Self { shock, summed: keys.cumulative.flags(&labels.aggregates())? })
    }

    /// The series of the table `responses`, by their places among the aggregates.
    pub(super) fn responding(&self, shape: &Shape) -> Vec<usize> {
        (0..shape.national).chain(self.shock.of.iter().map(|at| shape.national + at)).collect()
    }
}

fn followed(keys: &Responses, variables: &[String]) -> Result<Vec<usize>, Fault> {
    let Some(names) = &keys.of else { return Ok((0..variables.len()).collect()) };
    let find = |name: &String| variable("responses.of", name, variables);
    let mut of = names.iter().map(find).collect::<Result<Vec<_>, _>>()?;
    require(!of.is_empty(), "responses.of", "empty", "one or more of [variables]")?;
    of.sort_unstable();
    of.dedup();
    Ok(of)
}

/// Adds to the block the series that it lacks.
fn restrictions(
    signs: &IndexMap<String, String>,
    names: &SeriesNames,
    block: &mut IndexSet<usize>,
) -> Result<Vec<Restriction>, Fault> {
    let refuse = |complaint: String| Err(Fault::key(SIGNS, complaint));
    let positions = names.order(SIGNS, &Vec::from_iter(signs.keys().cloned()))?;
    let mut all = Vec::new();
    for ((name, marks), position) in signs.iter().zip(positions) {
        let (series, _) = block.insert_full(position);
        for (horizon, mark) in marks.chars().enumerate() {
            let sign = match mark {
                '.' => continue,
                _ if horizon > MAX_HORIZON => {
                    return refuse(format!(
                        "restricts `{name}` beyond the limit, horizon {MAX_HORIZON}."
                    ));
                }
                '+' => Sign::Positive,
                '-' => Sign::Negative,
                '0' => Sign::Zero,
                other => {
                    return refuse(format!(
                        "has `{other}` for `{name}` at horizon {horizon}. Write one of `+`, `-`, `0` \
                         and `.` (free) for each horizon."
                    ));
                }
            };
            all.push(Restriction { series, horizon, sign });
        }
    }
    let zeros = all.iter().filter(|one| one.sign == Sign::Zero).count();
    if zeros == all.len() {
        return refuse(
            "has no `+` or `-`, so nothing tells the shock from its opposite. Add one.".into(),
        );
    }
    if zeros >= block.len() {
        return refuse(format!(
            "has {}, which leave no shock among {} series. Remove some, or add series to `{ORDER}`.",
            counted(zeros, "zero"),
            block.len()
        ));
    }
    Ok(all)
}

fn check_block(shock: &Shock, shape: &Shape, prepared: &Prepared) -> Result<(), Fault> {
    let (size, has_signs) =
        (shock.block.len(), matches!(shock.identification, Identification::Signs(_)));
    let key = if has_signs { SIGNS } else { ORDER };
    if let Some(variable) = implied_mean(&shock.block, shape, &prepared.sizes) {
        let name = &prepared.labels.variables[variable];
        let complaint = format!(
            "puts the mean of `{name}` beside all the series that make it up, so it has no shock of \
             its own. Remove one of them."
        );
        return Err(Fault::key(key, complaint));
    }
    if size * size * (shock.identification.horizon() + 1) > MAX_BLOCK_CELLS {
        let complaint =
            format!("has {size} series, too many for so many horizons. Use fewer of either.");
        return Err(Fault::key(key, complaint));
    }
    if shock.from_residuals && size >= shape.periods {
        let complaint = format!(
            "is \"residuals\", which needs more dates than the {size} series that identify the shock, \
             and {} are fitted. Shorten `{key}`, or use \"model\".",
            shape.periods
        );
        return Err(Fault::key("responses.covariance", complaint));
    }
    Ok(())
}

/// A variable whose mean is among these, beside every series that has weight in it.
pub(super) fn implied_mean(among: &[Observable], shape: &Shape, sizes: &Members) -> Option<usize> {
    (0..shape.variables).find(|&variable| {
        let is_given = |&(unit, size): &(usize, f64)| {
            size == 0.0 || among.contains(&Observable::Series(shape.stacked(unit, variable)))
        };
        among.contains(&Observable::Mean(variable)) && sizes.iter().all(is_given)
    })
}

fn check_impact(shock: &Shock, named: &str) -> Result<(), Fault> {
    const KEY: &str = "responses.impact";
    let Some(impact) = shock.impact else { return Ok(()) };
    require(impact.is_normal(), KEY, impact, "a finite number other than 0")?;
    let Identification::Signs(all) = &shock.identification else { return Ok(()) };
    let signs_it = |one: &Restriction| {
        (one.series, one.horizon) == (shock.shocked, 0) && one.sign != Sign::Zero
    };
    if all.iter().any(signs_it) {
        return Ok(());
    }
    let complaint = format!(
        "divides by the response of `{named}` at horizon 0, which could be 0. Begin that series' \
         entry in `{SIGNS}` with `+` or `-`."
    );
    Err(Fault::key(KEY, complaint))
}
