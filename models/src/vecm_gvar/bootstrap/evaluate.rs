//! From rebuilt samples to their outcomes and test statistics.
//!
//! A draw goes the quick way, through [`Refitter`] and [`States`]. If either finds that it has lost
//! too many digits, the draw is computed as the estimate is.

use ndarray::{Array1, ArrayView2};

use super::refit::{Refitted, Refitter};
use super::resample::Rebuilt;
use super::state_space::{Imprecise, States};
use crate::summary::standard_deviation;
use crate::vecm_gvar::diagnostics::{STABILITY_TESTS, stability_of};
use crate::vecm_gvar::responses::Request;
use crate::vecm_gvar::sample::{Sample, Term};
use crate::vecm_gvar::solution::{Solution, is_stable};
use crate::vecm_gvar::unit::Model;

/// The [stored](Request::stored) outcomes, or `None` if the system is unstable or singular.
pub(super) type Outcomes = Option<Vec<f64>>;

pub(super) struct Evaluator<'a> {
    model: &'a Model,
    request: &'a Request,
    shrinkage: f64,
    pub refitter: Refitter<'a>,
    states: States<'a>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(model: &'a Model, solution: &Solution, request: &'a Request) -> Self {
        let observed = model.links.sample(solution.series.view());
        let scales = Array1::from_shape_fn(model.links.columns(), |column| {
            standard_deviation(observed.values(Term::Change { column, lag: 0 }, 1))
        });
        let (shrinkage, states) = (request.shrinkage(solution), States::new(model, scales.view()));
        Self {
            model,
            request,
            shrinkage,
            refitter: Refitter::new(model, &observed, scales),
            states,
        }
    }

    /// The outcomes of the sample in one lane.
    pub(super) fn outcomes(
        &self,
        refitted: Option<Refitted>,
        rebuilt: &Rebuilt,
        lane: usize,
    ) -> Outcomes {
        let quick = refitted.ok_or(Imprecise).and_then(|refitted| self.quickly(&refitted));
        let found = quick.unwrap_or_else(|Imprecise| self.plainly(rebuilt.series(lane).view()));
        found.filter(|found| found.iter().fold(true, |all, value| all & value.is_finite()))
    }

    pub(super) fn quickly(&self, refitted: &Refitted) -> Result<Outcomes, Imprecise> {
        let system = self.states.system(refitted)?;
        let Some(leap) = system.leap_if_stable()? else { return Ok(None) };
        match self.request.identify(refitted.residuals.view(), self.shrinkage) {
            Ok(identified) => {
                Ok(self.request.arrange(system.propagate(&leap, self.request, &identified)?).ok())
            }
            Err(_) => Ok(None),
        }
    }

    pub(super) fn plainly(&self, series: ArrayView2<f64>) -> Outcomes {
        let fits = self.model.fit(&self.model.links.sample(series)).ok()?;
        let solution = Solution::new(self.model, &fits, series).ok()?;
        if !is_stable(solution.roots().ok()?[0].modulus) {
            return None;
        }
        let mut outcomes = self.request.outcomes(&solution, self.shrinkage).ok()?;
        outcomes.truncate(self.request.stored(self.model.relations()));
        Some(outcomes)
    }

    /// The statistics of [`Bootstrap::test_cells`](super::Bootstrap::test_cells). A unit that has no
    /// such test, or no estimate, has NaN.
    pub(super) fn statistics(&self, sample: &Sample, trims: &[f64]) -> Vec<f64> {
        let mut statistics = Vec::new();
        for (index, unit) in self.model.units.iter().enumerate() {
            isard_stop::check();
            let trim = trims.get(index);
            let end =
                statistics.len() + 1 + trim.map_or(0, |_| unit.own.len() * STABILITY_TESTS.len());
            if (trim.is_some() || unit.imposed.is_some())
                && let Ok((fit, regressions)) = unit.fit_with_regressions(sample)
            {
                statistics.push(fit.likelihood_ratio.unwrap_or(f64::NAN));
                let tests = trim.into_iter().flat_map(|&trim| stability_of(&regressions[0], trim));
                statistics.extend(tests.flat_map(|equation| equation.statistics));
            }
            statistics.resize(end, f64::NAN);
        }
        statistics
    }
}
