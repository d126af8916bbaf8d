//! The step that averages responses over groups.

use std::sync::Arc;

use isard_engine::Fault;
use isard_engine::fault::unless_failed;
use isard_engine::step::{Delivery, Reader, Ref, Step};
use isard_tables::Column;
use serde::Serialize;

use super::analyse::Analysis;
use super::cells::Numbering;
use super::draws::Bands;
use super::responses::{Labels, Responses};

/// The figure data of responses that are averaged over both units and groups.
pub(super) const MEAN_RESPONSES: &str = "mean_responses";

/// Delivers the means over the groups that did not fail.
#[derive(Serialize)]
pub(super) struct MeanTables {
    /// For each group, with the positions of its units.
    pub(super) analyses: Vec<(Ref<Analysis>, Arc<[usize]>)>,
    pub(super) bands: Vec<Ref<Bands>>,
    pub(super) numbering: Numbering,
    pub(super) units: Column,
    pub(super) labels: Labels,
}

impl Step for MeanTables {
    const STAGE: &'static str = "tabulate";
    const NAME: &'static str = "average";
    const VERSION: u32 = 2;
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        1e-4 * self.analyses.len() as f64 + 1e-6 * self.numbering.cells() as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let numbering = self.numbering;
        let (mut sums, mut counts) = (vec![0.0; numbering.cells()], vec![0; numbering.cells()]);
        for (analysis, positions) in &self.analyses {
            let Some(analysis) = unless_failed(reader.get(*analysis))? else { continue };
            for (cell, estimate) in numbering.cells_of_group(positions).zip(&analysis.answers[0]) {
                sums[cell] += estimate;
                counts[cell] += 1;
            }
        }
        let (fitted, groups) = (counts[numbering.cells() - 1], self.analyses.len());
        if fitted == 0 {
            return Ok(Delivery::default());
        }
        let positions: Vec<usize> =
            (0..numbering.units).filter(|unit| counts[unit * numbering.per_unit] > 0).collect();
        let units = self.units.take(&positions.iter().map(|&unit| unit as u32).collect::<Vec<_>>());
        let bands = Bands::join(reader, &self.bands)?;
        let responses = Responses {
            estimates: sums.iter().zip(counts).map(|(sum, count)| sum / count as f64).collect(),
            bands: bands.as_ref(),
            numbering,
            labels: &self.labels,
        };
        let failed = bands.as_ref().map_or(0, |bands| bands.failed);
        let partial = format!(
            "`responses_by_unit` averages the {fitted} of {groups} groups that did not fail."
        );
        let thinned = format!(
            "`responses_by_unit` leaves out the replicates that failed in any group: {failed}."
        );
        Ok(Delivery::default()
            .table("responses_by_unit", responses.by_unit(&units, &positions)?)
            .figure_data(MEAN_RESPONSES, responses.means()?)
            .warnings((fitted < groups).then_some(partial))
            .warnings((groups > 1 && failed > 0).then_some(thinned)))
    }
}
