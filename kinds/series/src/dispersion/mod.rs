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

use isard_engine::Fault;
use isard_engine::data::{Group, Loader, Sources};
use isard_engine::kind::{Columns, Job, Kind, Outline, Results};
use isard_engine::step::{Planner, Slices, StepType};
use isard_models::random::Seed;
use isard_tables::exhibit::Exhibit;
use measuring::MEASURES;

use self::measuring::{Average, DescribeGroup, MeasureGroup, TabulateAverages};
use self::prepare::{Prepared, Slice};
use self::spec::Spec;
use self::time_series::{FitPair, Resample, Subject, TabulatePair, TestUnitRoot};

pub(crate) struct Dispersion;

impl Kind for Dispersion {
    const NAME: &'static str = "dispersion";
    const SUMMARY: &'static str =
        "Dispersion between places: its trend, and the national series that predict it";
    const VERSION: u32 = 2;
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
        prepare::prepare(job, loader, slices)
    }

    fn plan(job: &Job<Spec>, prepared: &Prepared, planner: &mut Planner) -> Result<(), Fault> {
        let (lags, bootstrap) = (job.spec.model.checked_lags()?, &job.spec.bootstrap);
        bootstrap.check()?;
        let time = || prepared.time.clone();
        let mut groups = Vec::new();
        for &(ref group, Slice { observations, labels, rows, .. }) in &prepared.groups {
            let spread = planner.add(MeasureGroup { observations, rows });
            let unit = job.spec.data.unit.clone();
            planner.deliver(group, DescribeGroup { spread, labels, unit, time: time() });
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

    fn outline(job: &Job<Spec>, prepared: &Prepared) -> Outline {
        let (data, Prepared { groups, drivers, dates, .. }) = (&job.spec.data, prepared);
        let by = || Columns::new().keys(&*data.by);
        let by_date = |keys: Columns| {
            keys.dates(&data.time).codes(["measure"]).numbers(["value"]).counts(["n"])
        };
        let levels = by()
            .numbers(["mean", "min", "max", "max_min", "cv", "p90_p10", "p75_p25"])
            .counts(["n"]);
        let levels = levels.additions().numbers(["mean_cv", "mean_p90_p10", "mean_p75_p25"]);
        let extremes = by().dates(&data.time).numbers(["top", "bottom"]).counts(["n"]);
        let extremes = extremes.additions().numbers(["top_fixed", "bottom_fixed"]);
        let tests =
            Columns::new().codes(["measure", "test"]).numbers(["statistic"]).counts(["lags"]);
        let ranks = by().keys([&data.unit]).numbers(["mean"]).counts(["n", "rank"]);
        let outline = Outline::default()
            .table("dispersion", MEASURES.len() * dates, by_date(Columns::new()))
            .table("levels", groups.len(), levels)
            .table("extremes", groups.len() * dates, extremes)
            .table("unit_roots", 2 * MEASURES.len(), tests.numbers(["critical_5"]).counts(["n"]))
            .added_table(
                "dispersion_by_group",
                MEASURES.len() * groups.len() * dates,
                by_date(by()),
            )
            .added_table("ranks", groups.iter().map(|(_, slice)| slice.units).sum(), ranks);
        if drivers.is_empty() {
            return outline.headline("unit_roots", "statistic", &["test"]);
        }
        let mut pairs = (Columns::new().codes(["measure", "driver"]))
            .numbers(["hausman", "p_hausman"])
            .counts(["lags"])
            .numbers(["beta", "rho_y", "rho_x", "p_x_to_y", "p_y_to_x"])
            .counts(["n"]);
        if job.spec.bootstrap.replicates > 0 {
            pairs = pairs.numbers(["beta_se", "rho_y_se", "rho_x_se"]);
        }
        let outline = outline.table("vecm", MEASURES.len() * drivers.len(), pairs);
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
