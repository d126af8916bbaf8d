//! What the draws say against the results, and what to do about it.

use isard_engine::Fault;
use isard_models::bayes_gvar::{Shape, Shock, Treatment};
use isard_models::summary::Summary;
use isard_models::var::Identification;

/// With fewer left, a band's ends would be single draws.
const FEWEST_DRAWS: usize = 20;
/// In standard errors. It rests on a few fits, and not on a study of false alarms.
const LARGE_GAP: f64 = 2.5;

pub(super) const MIXING_ADVICE: &str = "Raise `sampler.sweeps`, which continues them. If their traces stay \
     apart, the posterior has several modes, as it tends to with too few `model.factors`.";

/// The end of a warning that chains have not mixed, given the start that each went on from.
pub(super) fn mixing_advice(starts: &[String]) -> String {
    if starts.iter().all(|start| *start == starts[0]) {
        return MIXING_ADVICE.to_owned();
    }
    format!(
        "{MIXING_ADVICE} The chains went on from different starts ({}): the factors cannot follow \
         every variable, and the answers depend on which they follow. Raise `model.factors`.",
        starts.join(", ")
    )
}

pub(super) fn explosive(
    count: usize,
    draws: usize,
    median_root: f64,
    max_root: Option<f64>,
) -> Option<String> {
    let fate = match max_root {
        Some(most) if most <= 1.0 => "`model.max_root` keeps them out of responses and forecasts.",
        Some(_) => {
            "Those within `model.max_root` are kept, so at long horizons and in `history` trust `median` over `estimate`."
        }
        None => {
            "They are kept, so at long horizons and in `history` trust `median` over `estimate`."
        }
    };
    let mut warning = format!("{count} of {draws} draws are explosive. {fate}");
    if 2 * count > draws {
        warning += &format!(
            " `median_root` is {median_root:.3}. The best cure is to take differences of series that \
             trend; `priors.slope_spread` and `model.max_root` are others."
        );
    }
    (count > 0).then_some(warning)
}

pub(super) fn overflows(cells: &[Summary], of: &str) -> Option<String> {
    let count = cells.iter().filter(|cell| !cell.standard_deviation.is_finite()).count();
    (count > 0).then(|| {
        format!(
            "Explosive draws overflow in {count} rows of {of}, which lack a finite `std_error`."
        )
    })
}

/// `dropped` counts the draws that `model.max_root` took, and then those that the signs did.
fn draws_left(dropped: [usize; 2], draws: usize) -> (usize, String) {
    let ([unstable, unsigned], tries) = (dropped, Identification::TRIES);
    let left = draws - unstable - unsigned;
    let causes = [
        (
            unstable,
            format!(
                "`model.max_root` took {unstable}: raise it, or take differences of series that trend."
            ),
        ),
        (
            unsigned,
            format!(
                "`responses.signs` took {unsigned}, in which none of {tries} shocks had the signs: ask for fewer."
            ),
        ),
    ];
    let causes = causes.into_iter().filter(|(count, _)| *count > 0).map(|(_, cause)| cause);
    (left, format!("{left} of {draws} draws are left. {}", causes.collect::<Vec<_>>().join(" ")))
}

pub(super) fn require_draws(dropped: [usize; 2], draws: usize) -> Result<(), Fault> {
    match draws_left(dropped, draws) {
        (left, story) if left < FEWEST_DRAWS.min(draws) => {
            Err(Fault::failed(format!("results need {FEWEST_DRAWS} draws, and only {story}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn few_draws(dropped: [usize; 2], draws: usize) -> Option<String> {
    let (left, story) = draws_left(dropped, draws);
    (2 * left < draws).then(|| format!("For the responses, only {story}"))
}

/// A row of `error_correlations`.
pub(super) struct Correlation {
    /// Places among the aggregates.
    pub(super) pair: (usize, usize),
    pub(super) model: f64,
    pub(super) residual: f64,
    pub(super) gap: f64,
}

/// Warns if the model misses a correlation that the shock's impacts rest on.
pub(super) fn misjudged_impacts(
    correlations: &[Correlation],
    names: &[String],
    shock: &Shock,
    (shape, treatment): (&Shape, Treatment),
) -> Option<String> {
    let block: Vec<_> = shock.block.iter().map(|&series| shape.aggregate_of(series)).collect();
    let matters = |row: &&Correlation| {
        row.gap.abs() > LARGE_GAP && (block.contains(&row.pair.0) || block.contains(&row.pair.1))
    };
    let worst =
        correlations.iter().filter(matters).max_by(|a, b| a.gap.abs().total_cmp(&b.gap.abs()));
    let Correlation { pair, model, residual, gap } = worst.filter(|_| !shock.from_residuals)?;
    let remedies = [
        (treatment.standardise, "`model.standardise = true`"),
        (shape.contemporaneous, "`model.contemporaneous = true`"),
        (false, "`responses.covariance = \"residuals\"`, which samples nothing again"),
    ];
    let remedies: Vec<_> =
        remedies.into_iter().filter(|(is_set, _)| !is_set).map(|(_, key)| key).collect();
    Some(format!(
        "The model gives the errors of `{}` and `{}` a correlation of {model:.2}, but their residuals \
         have {residual:.2}: a gap of {gap:.1} standard errors in `error_correlations`. So the shock's \
         impacts are misjudged. Try {}.",
        names[pair.0],
        names[pair.1],
        remedies.join(", or ")
    ))
}
