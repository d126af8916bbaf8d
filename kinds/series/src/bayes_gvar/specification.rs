//! The report's statement of the sample, the model, the priors and the shock.

use isard_engine::fault::counted;
use isard_models::volatility;
use isard_tables::exhibit::Exhibit;

use super::data::Labels;
use super::plan::Plan;
use super::spec::{Covariance, Spec};
use crate::var::Specification;

pub(super) fn exhibit(spec: &Spec, labels: &Labels, plan: &Plan) -> Exhibit {
    let (model, priors) = (&spec.model, &plan.priors);
    let volatility::Priors { mu_mean, mu_sd, phi_a, phi_b, sigma_scale } = priors.volatility;
    let mut rows = Specification::new(&labels.dates, labels.units.len());
    if spec.forecast.holdout > 0 {
        rows = rows.row("Held out", format!("The next {}", counted(spec.forecast.holdout, "date")));
    }
    let scale = match model.standardise {
        true => "Each series less its mean, over its usual surprise",
        false => "The series as they are, so the answers depend on their units",
    };
    let national = match model.contemporaneous {
        true => "Enter at the same date, in the order above",
        false => "Enter with a lag, and load on the factors",
    };
    rows = (rows.series("National", &spec.national).series("Variable", &spec.variables))
        .row("Lags", model.lags)
        .neighbours(&model.weights)
        .row("Factors", model.factors)
        .row("National series", national)
        .row("Priors act on", scale)
        .row("Prior variance of pooled means", priors.pooled_variance)
        .row(
            "Prior of units' scatter",
            format!(
                "Inverse gamma of shape {} and scale {}",
                priors.spread_shape, priors.spread_scale
            ),
        );
    for &(variable, spread) in &priors.slope_spreads {
        let item = format!("Scatter of slopes for {}", labels.variables[variable]);
        rows = rows.row(&item, format!("A standard deviation of {spread}, over the lag"));
    }
    rows = rows
        .row("Prior variance of national coefficients", priors.national_variance)
        .row("Prior variance of loadings", priors.loading_variance)
        .row("Priors of log variances", format!("Mean N({mu_mean}, {mu_sd}²); persistence Beta({phi_a}, {phi_b}); scale {sigma_scale}"));
    if model.volatility_floor > 0.0 {
        rows = rows.row(
            "Floor on volatility",
            format!("{} of the usual surprise", model.volatility_floor),
        );
    }
    rows = rows.row("Sampler", plan.schedule.describe());
    if spec.sampler.pilots {
        rows = rows.row("Pilots", format!("{} for each chain", plan.starts.len()));
    }
    if let Some(root) = model.max_root {
        rows = rows.row("Largest root of a draw that is used", root);
    }
    rows.row("Shock", shock(spec, labels)).exhibit()
}

pub(super) fn shocked<'a>(spec: &'a Spec, labels: &'a Labels) -> &'a str {
    spec.responses.shock.as_deref().unwrap_or(&labels.national[0])
}

/// Its size and its identification, as in `One standard deviation in rate, ordered first`.
pub(super) fn shock(spec: &Spec, labels: &Labels) -> String {
    let (keys, name) = (&spec.responses, shocked(spec, labels));
    let name = if labels.variables.iter().any(|own| own == name) {
        format!("the mean of {name}")
    } else {
        name.to_owned()
    };
    let size = match keys.impact {
        Some(impact) => format!("A move of {impact} in {name} on impact"),
        None => format!("One standard deviation in {name}"),
    };
    let identification = match (&keys.signs, &keys.order) {
        (Some(signs), _) => {
            let signs: Vec<_> =
                signs.iter().map(|(name, marks)| format!("{name} ({marks})")).collect();
            format!("identified by the signs of {}", signs.join(", "))
        }
        (None, Some(order)) if order.len() > 1 => format!("in the order {}", order.join(", ")),
        (None, _) => "ordered first".to_owned(),
    };
    let covariance = match keys.covariance {
        Covariance::Model => "",
        Covariance::Residuals => ", with the residuals' covariance",
    };
    format!("{size}, {identification}{covariance}")
}
