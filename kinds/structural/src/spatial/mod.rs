//! `kind = "spatial"`: where two skills live and what they earn, when trade is costly.

mod example;
mod exhibits;
mod geography;
mod inputs;
mod regressions;
mod remoteness;
mod spec;
mod step;
#[cfg(test)]
mod tests;

use isard_common::logs;
use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Reader, Ref, Slices, StepType};
use isard_tables::Table;
use isard_tables::exhibit::Exhibit;
use serde::{Deserialize, Serialize};
use step::MOMENTS;

use self::geography::Geography;
use self::inputs::Inputs;
use self::spec::{ALLOCATION, FUNDAMENTALS, Spec};
use self::step::{Point, Solve};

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
    const VERSION: u32 = 2;
    const STEPS: &'static [StepType] = &[StepType::of::<step::Solve>()];
    const LATE_KEYS: &'static [&'static str] = &[
        "model",
        "fundamentals",
        "observed",
        "counterfactual",
        "regressions",
        "remoteness.population",
    ];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        spec.data.crosswalk_tables().chain([&spec.data.places]).chain(&spec.data.pairs).collect()
    }

    fn boundaries(Spec { data, .. }: &Spec) -> Option<(&BoundarySource, &str)> {
        Some((data.boundaries.as_ref()?, &data.unit))
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        let (geography, coordinates) = Geography::load(&job.spec, &job.columns, loader)?;
        let (places, has_miles) = (geography.units.len(), geography.has_miles());
        if has_miles {
            let miles = Inputs { geography: &geography, parameters: &job.parameters }.miles()?;
            miles.refuse_neighbours()?;
            miles.check()?;
        }
        Ok(Prepared { geography: slices.put(&geography)?, places, has_miles, coordinates })
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let &Prepared { geography, places, has_miles, .. } = prepared;
        job.spec.check(has_miles)?;
        let observed = job.spec.observed.iter().flat_map(|observed| observed.expressions());
        for (name, expression) in ALLOCATION.into_iter().zip(observed) {
            planner.warnings.extend(logs::warning(
                format_args!("observed.{name}"),
                expression,
                &job.columns,
            ));
        }
        let unit = job.spec.data.unit.clone();
        planner.deliver(&Group::default(), Solve { geography, places, unit, point: point(job) });
        Ok(())
    }

    fn validate(
        job: &Job<Spec>,
        prepared: &Prepared,
        reader: &Reader,
    ) -> Result<Vec<String>, Fault> {
        point(job).check_unless_repeated(prepared.geography, reader)
    }

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let (spec, places) = (&job.spec, prepared.places);
        let unit = || Columns::new().keys([&spec.data.unit]);
        let (is_solved, is_changed) = (spec.observed.is_none(), spec.counterfactual.is_some());
        let equilibrium = (unit().numbers(ALLOCATION))
            .numbers(is_solved.then_some("price_index"))
            .numbers(prepared.has_miles.then_some("remoteness"));
        let mut outline = Outline::default().table("equilibrium", places, equilibrium);
        if is_solved || is_changed {
            let columns = Columns::new().codes(["skill"]).numbers(is_solved.then_some("welfare"));
            outline = outline.table("welfare", 2, columns.numbers(is_changed.then_some("change")));
        }
        if is_changed {
            outline = outline.table("counterfactual", places, unit().numbers(ALLOCATION));
            outline = outline.headline("welfare", "change", &["skill"]);
        }
        if is_solved {
            outline = outline.table(
                "decomposition",
                3,
                Columns::new().codes(["part"]).numbers(["value"]),
            );
            outline = outline.headline("welfare", "welfare", &["skill"]);
        } else if spec.model.is_some() {
            outline = outline.table("fundamentals", places, unit().numbers(FUNDAMENTALS));
        }
        if spec.regressions.is_some() {
            let keys = Columns::new().codes(["outcome"]).counts(["model"]).codes(["term"]);
            let columns = keys.numbers(["estimate", "std_error"]).counts(["n"]).numbers(["r2"]);
            outline = outline.table("regressions", 14, columns);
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
    let Spec { model, fundamentals, observed, counterfactual, regressions, remoteness, data: _ } =
        &job.spec;
    Point {
        parameters: job.parameters.clone(),
        model: model.clone(),
        fundamentals: fundamentals.clone(),
        observed: observed.clone(),
        counterfactual: counterfactual.clone(),
        regressions: regressions.clone(),
        population: remoteness.as_ref().and_then(|remoteness| remoteness.population.clone()),
    }
}
