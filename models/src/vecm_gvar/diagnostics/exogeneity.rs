//! The test of weak exogeneity: do a unit's error-correction terms predict its foreign series?

use crate::vecm_gvar::error::UnitError;
use crate::vecm_gvar::least_squares::{Collinear, Regression, f_critical};
use crate::vecm_gvar::sample::{Sample, Term, changes};
use crate::vecm_gvar::specification::{Candidate, Lags, Orders, Search, Stage};
use crate::vecm_gvar::unit::{Equations, Unit, UnitFit};

#[derive(Clone, Debug)]
pub struct Exogeneity {
    pub lags: Lags,
    pub candidates: Vec<Candidate>,
    /// For each of the unit's foreign series. There are none at rank 0.
    pub statistics: Vec<f64>,
    pub df: usize,
    /// At 5%.
    pub critical: f64,
}

/// `others` are the foreign columns whose lagged changes join the unit's own as regressors.
pub fn exogeneity(
    sample: &Sample,
    (unit, fit): (&Unit, &UnitFit),
    others: &[usize],
    orders: Orders,
    serial_lags: usize,
) -> Result<Exogeneity, UnitError> {
    let equations = |(p, q): Lags| Equations {
        outcomes: changes(&unit.foreign, 0..1).collect(),
        terms: [Term::Intercept]
            .into_iter()
            .chain(changes(&unit.own, 1..p + 1))
            .chain(changes(others, 1..q + 1))
            .collect(),
        start: unit.error_correction.start + p.max(q),
    };
    let spare = if let Orders::Chosen(..) = orders { unit.foreign.len() } else { 1 };
    equations(orders.most()).check_dates(sample.dates(), unit.rank, spare)?;

    let mut candidates = Vec::new();
    let search = Search {
        stage: Stage::Exogeneity,
        orders,
        has_foreign: true,
        serial_lags: Some(serial_lags),
        candidates: &mut candidates,
    };
    let lags = search.run(unit.rank, |lags| {
        let equations = equations(lags);
        unit.regress(sample, fit.beta.view(), &equations).map(|regression| (equations, regression))
    })?;

    // With the tested terms last, the factor shows what they add.
    let chosen = equations(lags);
    let corrections = unit.corrections(sample, fit.beta.view(), chosen.start);
    let values = |term: &Term| sample.values(*term, chosen.start);
    let regressors: Vec<_> =
        chosen.terms.iter().map(values).chain(corrections.iter().map(Vec::as_slice)).collect();
    let regression =
        Regression::new(&regressors, &chosen.outcomes.iter().map(values).collect::<Vec<_>>())
            .map_err(|Collinear(index)| {
                chosen.blame(unit.rank, Collinear((index + unit.rank) % regressors.len()))
            })?;
    let tested = (0..unit.foreign.len()).filter(|_| unit.rank > 0);
    let df = regression.degrees_of_freedom();
    let statistics = tested.map(|outcome| regression.f_of_last(unit.rank, outcome)).collect();
    Ok(Exogeneity { lags, candidates, statistics, df, critical: f_critical(unit.rank, df) })
}
