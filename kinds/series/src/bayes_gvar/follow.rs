//! From a run of draws to every cell that describes the fit or the shock.

use std::ops::Range;
use std::sync::Arc;

use isard_common::chains::{Cells, in_parts};
use isard_engine::Fault;
use isard_engine::step::{Parts, Reader, Ref, Step};
use isard_models::bayes_gvar::{
    Effects, Members, Parameter, Term, error_correlations, spectral_radii,
};
use ndarray::{Array4, ArrayViewMut, Axis, RemoveAxis, s};
use serde::Serialize;

use super::cells::{Contents, Quantity};
use super::chain::{Admitted, KeptDraws, Piece, Purpose, add_cells};
use super::data::Regions;

#[derive(Serialize)]
pub(super) struct Follow {
    pub(super) draws: KeptDraws,
    pub(super) contents: Arc<Contents>,
    pub(super) sizes: Arc<Members>,
    pub(super) regions: Ref<Regions>,
}

impl Step for Follow {
    const STAGE: &'static str = "follow";
    const VERSION: u32 = 2;
    type Output = Cells<f64, ()>;

    fn seconds(&self) -> f64 {
        let (shape, shock) = (&self.contents.shape, &self.contents.question.shock);
        let sources =
            if shock.from_residuals { shape.periods } else { shape.units * shock.of.len() };
        let dates = sources * shock.horizon + 3 * shape.periods + 1000;
        (self.draws.range.len() * shape.series() * (shape.unit_terms() + 10)) as f64
            * dates as f64
            * 1e-10
    }

    fn parts(&self) -> Range<usize> {
        Piece::DRAWS..Piece::TOTALS + 1
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let ((design, draws), regions) = (self.draws.read(reader)?, reader.get(self.regions)?);
        let Piece::Totals(totals) = reader.part(self.draws.record, Piece::TOTALS)? else {
            unreachable!("parts are written in order")
        };
        let (Contents { shape, question, estimated, fixed, .. }, regions) =
            (&*self.contents, &regions.members);
        let roots = spectral_radii(&design, &draws);
        let Admitted { draws: admitted, mut random, places: admitted_places } =
            self.draws.admit(&draws, &roots, Purpose::Shock);
        let followed =
            question.shock.follow(&design, (&self.sizes, regions), &admitted, &mut random);
        let mut effects = followed.map_err(|dependent| {
            Fault::failed(format!(
                "the error of series {} among those that identify the shock is a combination of the \
                 ones before it. Take it out of `responses.order` or `responses.signs`.",
                dependent.index + 1
            ))
        })?;
        self.cumulate(&mut effects);
        let is_identified = |&at: &usize| effects.identified[at];
        let places: Vec<_> =
            admitted_places.iter().map(|place| place.filter(is_identified)).collect();

        let parameters = |cells: &mut Vec<f64>, which: &[(Parameter, Term)]| {
            for &(parameter, _) in which {
                cells.extend(draws.iter().map(|draw| draw.parameter(shape, parameter)));
            }
        };
        let cells = &mut Vec::with_capacity(self.contents.cells() * draws.len());
        for quantity in Quantity::ALL {
            match quantity {
                Quantity::EstimatedParameters => parameters(cells, estimated),
                Quantity::FixedParameters => parameters(cells, fixed),
                Quantity::Deviance => cells.extend(draws.iter().map(|draw| draw.deviance)),
                Quantity::Responses => add_cells(cells, &effects.aggregate_responses, &places),
                Quantity::ResponsesByUnit => add_cells(cells, &effects.responses, &places),
                Quantity::Shares => add_cells(cells, &effects.shares, &places),
                Quantity::ResponsesByRegion => {
                    add_cells(cells, &means(&effects.responses, regions), &places)
                }
                Quantity::SharesByRegion => {
                    add_cells(cells, &means(&effects.shares, regions), &places)
                }
                Quantity::History => add_cells(cells, &effects.history, &places),
                Quantity::Correlations => {
                    cells.extend(error_correlations(&design, &self.sizes, &draws, &totals))
                }
                Quantity::Root => cells.extend(&roots),
                Quantity::IsExplosive => {
                    cells.extend(roots.iter().map(|&root| f64::from(root > 1.0)))
                }
                Quantity::IsBeyondMaxRoot => {
                    cells.extend(admitted_places.iter().map(|place| f64::from(place.is_none())));
                }
            }
        }
        Ok(Parts { head: (), parts: in_parts(cells, draws.len()) })
    }
}

impl Follow {
    fn cumulate(&self, effects: &mut Effects) {
        fn over_horizons<D: RemoveAxis>(mut responses: ArrayViewMut<f64, D>) {
            responses.accumulate_axis_inplace(Axis(0), |past, sum| *sum += past);
        }
        let Contents { shape, question, .. } = &*self.contents;
        let responding = question.responding(shape).into_iter().enumerate();
        for (at, _) in responding.filter(|&(_, aggregate)| question.summed[aggregate]) {
            over_horizons(effects.aggregate_responses.index_axis_mut(Axis(1), at));
            if let Some(followed) = at.checked_sub(shape.national) {
                over_horizons(effects.responses.index_axis_mut(Axis(2), followed));
            }
        }
    }
}

/// Replaces the second axis, of units, by their weighted mean in each region.
fn means(by_unit: &Array4<f64>, regions: &[Members]) -> Array4<f64> {
    let (horizons, _, followed, draws) = by_unit.dim();
    let mut means = Array4::zeros((horizons, regions.len(), followed, draws));
    for (mut mean, members) in means.axis_iter_mut(Axis(1)).zip(regions) {
        for &(unit, weight) in members {
            mean.scaled_add(weight, &by_unit.slice(s![.., unit, .., ..]));
        }
    }
    means
}
