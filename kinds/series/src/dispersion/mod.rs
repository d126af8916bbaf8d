//! `kind = "dispersion"`: how unequal places are, whether that trends, and what predicts it.

mod example;
mod exhibits;
mod measuring;
mod prepare;
mod series;
mod spec;
#[cfg(test)]
mod tests;
mod time_series;

use isard_models::dispersion::Measure;
use isard_models::random::Seed;
use isard_tables::Table;
use isard_tables::exhibit::Exhibit;

use self::measuring::{Average, DescribeGroup, MeasureGroup, TabulateAverages};
use self::prepare::Prepared;
use self::spec::Spec;
use self::time_series::{FitPair, Resample, Subject, TabulatePair, TestUnitRoot};
use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};

/// Sorted by name, as tables are.
const MEASURES: [(&str, Measure); 3] =
    [("cv", Measure::Cv), ("p75_p25", Measure::P75P25), ("p90_p10", Measure::P90P10)];

pub(crate) struct Dispersion;

impl Kind for Dispersion {
    const NAME: &'static str = "dispersion";
    const SUMMARY: &'static str =
        "Dispersion between places: its trend, and the national series that predict it";
    const VERSION: u32 = 1;
    const STEPS: &'static [StepType] = &[
        StepType::of::<measuring::MeasureGroup>(),
        StepType::of::<measuring::Average>(),
        StepType::of::<time_series::TestUnitRoot>(),
        StepType::of::<time_series::FitPair>(),
        StepType::of::<time_series::Resample>(),
        StepType::of::<measuring::DescribeGroup>(),
        StepType::of::<measuring::TabulateAverages>(),
        StepType::of::<time_series::TabulatePair>(),
    ];
    const LATE_KEYS: &'static [&'static str] = &["model.lags", "model.max_lags", "bootstrap"];

    type Spec = Spec;
    type Prepared = Prepared;

    fn sources(spec: &Spec) -> Vec<&Sources> {
        [&spec.data.panel]
            .into_iter()
            .chain(&spec.data.national)
            .chain(spec.data.crosswalk_tables())
            .collect()
    }

    fn prepare(job: &Job<Spec>, loader: &mut Loader, slices: &Slices) -> Result<Prepared, Fault> {
        prepare::prepare(&job.spec, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let (lags, bootstrap) = (job.spec.model.checked_lags()?, &job.spec.bootstrap);
        bootstrap.check()?;
        let time = || prepared.time.clone();
        let mut groups = Vec::new();
        for &(ref group, observations, rows) in &prepared.groups {
            let spread = planner.add(MeasureGroup { observations, rows });
            planner.deliver(group, DescribeGroup { spread, time: time() });
            groups.push(spread);
        }
        let averages = planner.add(Average { groups });
        planner.deliver(&Group::default(), TabulateAverages { averages, time: time() });

        // Each test is a group of its own, so that one that fails does not take the others along.
        for (name, measure) in MEASURES {
            let subject = Subject { averages, measure, lags, time: time() };
            let group = Group { keys: vec![("measure".to_owned(), name.into())] };
            planner.deliver(&group, TestUnitRoot(subject.clone()));
            for (name, driver) in &prepared.drivers {
                let pair = planner.add(FitPair { subject: subject.clone(), driver: *driver });
                let chunks = Resample::chunks(
                    pair,
                    Seed::new(job.seed),
                    bootstrap.replicates,
                    prepared.dates,
                );
                let chunks = chunks.map(|chunk| planner.add(chunk)).collect();
                let mut group = group.clone();
                group.keys.push(("driver".to_owned(), name.as_str().into()));
                planner.deliver(&group, TabulatePair { pair, chunks });
            }
        }
        Ok(())
    }

    fn outline(_: &Job<Spec>, prepared: &Prepared) -> Outline {
        let Prepared { groups, drivers, dates, .. } = prepared;
        let outline = Outline::default()
            .table("dispersion", MEASURES.len() * dates, 4)
            .table("levels", groups.len(), 8)
            .table("extremes", groups.len() * dates, 4)
            .table("unit_roots", 2 * MEASURES.len(), 6);
        if drivers.is_empty() {
            return outline.headline("unit_roots", "statistic", &["test"]);
        }
        let outline = outline.table("vecm", MEASURES.len() * drivers.len(), 14);
        outline.headline("vecm", "beta", &[]).headline("vecm", "rho_y", &[])
    }

    fn exhibits(
        job: &Job<Spec>,
        prepared: &Prepared,
        results: &Results,
    ) -> Result<Vec<Exhibit>, Fault> {
        exhibits::all(&job.spec, &prepared.time, results)
    }

    fn example() -> Vec<(&'static str, String)> {
        example::files()
    }
}

/// A table of one row.
fn row(cells: impl IntoIterator<Item = (&'static str, f64)>) -> Table {
    cells.into_iter().fold(Table::new(), |table, (name, value)| table.with(name, vec![value]))
}
