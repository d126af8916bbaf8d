//! `kind = "spatial"`: where two skills live and what they earn, when trade is costly.

mod example;
mod exhibits;
mod geography;
mod inputs;
mod regressions;
mod spec;
mod step;
#[cfg(test)]
mod tests;

use isard_tables::Table;
use isard_tables::exhibit::Exhibit;
use serde::{Deserialize, Serialize};

use self::geography::Geography;
use self::spec::Spec;
use self::step::{Point, Solve};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Ref, Slices, StepType};

const MOMENTS: &[&str] = &["premium_slope", "share_slope"];

pub(crate) struct Spatial;

#[derive(Serialize, Deserialize)]
pub(crate) struct Prepared {
    geography: Ref<Geography>,
    places: usize,
    has_miles: bool,
    /// `lon` and `lat`, for maps.
    coordinates: Option<Table>,
}

impl Kind for Spatial {
    const NAME: &'static str = "spatial";
    const SUMMARY: &'static str =
        "A spatial equilibrium with costly trade and two skills, and its counterfactuals";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[StepType::of::<step::Solve>()];
    const LATE_KEYS: &'static [&'static str] =
        &["model", "fundamentals", "observed", "counterfactual", "regressions"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.places]).chain(&spec.data.pairs).collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let (geography, coordinates) = Geography::load(&job.spec.data, &job.columns, loader)?;
        let (places, has_miles) = (geography.units.len(), geography.has_miles());
        // Late keys change nothing here, but this way `isard check` finds their faults too.
        job.spec.check(has_miles)?;
        point(job).check(&geography)?.into_iter().for_each(|warning| loader.warn(warning));
        Ok(Prepared { geography: slices.put(&geography)?, places, has_miles, coordinates })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let &Prepared { geography, places, has_miles, .. } = prepared;
        job.spec.check(has_miles)?;
        let unit = job.spec.data.unit.clone();
        planner.deliver(&Group::default(), Solve { geography, places, unit, point: point(job) });
        Ok(())
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let (spec, places) = (&job.spec, prepared.places);
        let mut outline = Outline::default().table("equilibrium", places, 7);
        if spec.observed.is_none() || spec.counterfactual.is_some() {
            outline = outline.table("welfare", 2, 2);
        }
        if spec.counterfactual.is_some() {
            outline = outline.table("counterfactual", places, 5).headline(
                "welfare",
                "change",
                &["skill"],
            );
        }
        if spec.observed.is_none() {
            outline =
                outline.table("decomposition", 3, 2).headline("welfare", "welfare", &["skill"]);
        } else if spec.model.is_some() {
            outline = outline.table("fundamentals", places, 6);
        }
        if spec.regressions.is_some() {
            outline = outline.table("regressions", 14, 7);
        }
        if prepared.has_miles { outline.moments(MOMENTS) } else { outline }
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(&job.spec.data.unit, prepared.coordinates.as_ref(), results)
    }

    fn example() -> Vec<(&'static str, String)> {
        vec![
            ("job.toml", include_str!("example.toml").to_owned()),
            ("places.csv", example::places()),
        ]
    }
}

fn point(job: &Job<Spec>) -> Point {
    let Spec { model, fundamentals, observed, counterfactual, regressions, data: _ } = &job.spec;
    Point {
        parameters: job.parameters.clone(),
        model: model.clone(),
        fundamentals: fundamentals.clone(),
        observed: observed.clone(),
        counterfactual: counterfactual.clone(),
        regressions: regressions.clone(),
    }
}
