//! How one sweep point splits into steps.

use std::sync::Arc;

use isard_common::bands;
use isard_common::neighbours::ListNeighbours;
use isard_engine::Fault;
use isard_engine::fault::require;
use isard_engine::kind::Job;
use isard_engine::step::{Planner, Ref};
use isard_models::random::Seed;
use isard_models::vecm_gvar::bootstrap::{Bands, Bootstrap};
use isard_models::vecm_gvar::diagnostics::STABILITY_TESTS;
use isard_models::vecm_gvar::{Request, Settings};

use super::diagnose::Diagnose;
use super::directory::{Directory, entry_of};
use super::draws::{Calibrate, Calibration, Draw, Slab, Summarise};
use super::estimate::{Analyse, Estimate, Estimated};
use super::forecast::{FromOrigin, Project};
use super::outline::outcomes;
use super::prepare::{Member, Prepared};
use super::request::Requester;
use super::settings::Modeller;
use super::spec::Spec;
use super::tabulate::Tabulate;
use crate::var::forecast::{self, Prefix};

/// Replicates in a chunk: the first of these that is small and quick enough. None depends on the
/// total, so raising that reuses the chunks.
const CHUNK_SIZES: [usize; 4] = [500, 100, 20, 4];
const CHUNK_VALUES: usize = 1 << 23;
const CHUNK_SECONDS: f64 = 2.0;
/// The outcomes in a part of a chunk: few enough to hold for every replicate, and enough to be
/// worth a request to the store.
const PART_CELLS: usize = 2048;

// With these limits a step stays under 1 GiB.
const MAX_HORIZON: usize = 1000;
const MAX_STATES: usize = 2400;
const MAX_CELLS: usize = 2_000_000;
const MAX_SAMPLE_VALUES: usize = 2_000_000;
const MAX_SLAB_VALUES: usize = 50_000_000;

/// The sizes of one group's model, with the most lags and relations that it can come to have.
#[derive(Clone, Copy)]
struct Sizes {
    series: usize,
    dates: usize,
    lags: usize,
    horizon: usize,
    outcomes: usize,
}

impl Sizes {
    fn new(directory: &Directory, settings: &Settings, request: &Request) -> Result<Self, Fault> {
        let (series, dates, lags) =
            (directory.series, directory.dates.len(), settings.most_order());
        let (horizon, outcomes) = (request.horizon, request.count(series));
        let followed = (horizon + 1) * request.shocks.len() * series;
        for (size, limit, what, remedy) in [
            (series * lags, MAX_STATES, "series times lags", "Use fewer lags, or merge units."),
            (
                directory.columns.len() * dates,
                MAX_SAMPLE_VALUES,
                "values of series and means",
                "Use fewer dates.",
            ),
            (
                outcomes.max(followed),
                MAX_CELLS,
                "responses",
                "Lower `responses.horizon`, or use fewer shocks.",
            ),
        ] {
            if size > limit {
                let place = directory.group.after("in");
                return Err(Fault::refused(format!(
                    "The model{place} has {size} {what}, and the limit is {limit}. {remedy}"
                )));
            }
        }
        Ok(Self { series, dates, lags, horizon, outcomes })
    }

    /// To go once through every unit's regressions.
    fn fit_seconds(self) -> f64 {
        2e-8 * (self.series * self.dates * self.lags) as f64
    }

    /// To multiply two matrices with a row and a column for each series.
    fn product_seconds(self) -> f64 {
        5e-11 * (self.series as f64).powi(3)
    }

    fn replicate_seconds(self, with_stability: bool) -> f64 {
        let products = (10 * self.lags + self.horizon) as f64 / 2.0;
        self.fit_seconds() * if with_stability { 5.0 } else { 1.0 }
            + products * self.product_seconds()
    }
}

/// Adds one group's steps.
pub(super) fn plan(
    job: &Job<Spec>,
    prepared: &Prepared,
    member: &Member,
    planner: &mut Planner,
) -> Result<(), Fault> {
    let (spec, directory) = (&job.spec, &member.directory);
    if let Some(listing) = member.neighbours {
        planner.deliver(&directory.group, ListNeighbours(listing));
    }
    for (key, steps) in
        [("responses.horizon", spec.responses.horizon), ("forecast.horizon", spec.forecast.horizon)]
    {
        require(steps <= MAX_HORIZON, key, steps, format_args!("at most {MAX_HORIZON}"))?;
    }
    let (modeller, requester) =
        (Modeller { spec, directory }, Requester { spec, prepared, directory });
    let mut warnings = Vec::new();
    let settings = Arc::new(modeller.settings(&mut warnings)?);
    spec.tests.units.keys().try_for_each(|unit| requester.unit("tests.units", unit).map(drop))?;
    let tests = settings.units.iter().enumerate().map(|(unit, own)| modeller.tests(unit, own));
    let tests: Vec<_> = tests.collect::<Result<_, _>>()?;
    let (request, names) = requester.request(&mut warnings)?;
    let (sizes, request) = (Sizes::new(directory, &settings, &request)?, Arc::new(request));
    let trims: Vec<f64> = tests[..directory.dominant()].iter().map(|tests| tests.trim).collect();
    let bootstrap = Arc::new(Bootstrap {
        scheme: requester.scheme(&mut warnings)?,
        seed: Seed::new(job.seed),
        trims: if spec.bootstrap.stability { trims.clone() } else { Vec::new() },
        parts: request.stored(sizes.series).div_ceil(PART_CELLS),
    });
    for warning in warnings {
        if !planner.warnings.contains(&warning) {
            planner.warn(warning);
        }
    }

    let estimated = planner.add(Estimate {
        observed: member.observed,
        settings: Arc::clone(&settings),
        serial_lags: tests.iter().map(|tests| tests.serial_lags).collect(),
        seconds: 20.0 * sizes.fit_seconds(),
    });
    let analysis = planner.add(Analyse {
        estimated,
        request: Arc::clone(&request),
        trends: requester.trends(&settings)?,
        seconds: (50 * sizes.lags.pow(3) + sizes.lags * sizes.horizon) as f64
            * sizes.product_seconds(),
    });
    let seconds = 100.0 * sizes.fit_seconds();
    planner.deliver(
        &directory.group,
        Diagnose { estimated, tests, keys: spec.key_columns(), seconds },
    );
    let group = GroupPlan { job, member, sizes, estimated };
    group.forecast(&settings, requester.floors()?, planner)?;
    let (bands, calibration) = group.bootstrap(&request, &bootstrap, planner)?;
    let free =
        |unit: &String| entry_of(&spec.model.units, unit).and_then(|own| own.free).unwrap_or(0);
    let step = Tabulate {
        estimated,
        analysis,
        request,
        names,
        outcomes: outcomes(spec),
        trims,
        free: directory.units[..directory.dominant()].iter().map(free).collect(),
        replicates: spec.bootstrap.replicates,
        bands,
        calibration,
        keys: spec.key_columns(),
        seconds: 1e-6 * (sizes.outcomes + sizes.series * sizes.dates) as f64,
    };
    planner.deliver(&directory.group, step);
    Ok(())
}

struct GroupPlan<'a> {
    job: &'a Job<Spec>,
    member: &'a Member,
    sizes: Sizes,
    estimated: Ref<Estimated>,
}

/// The steps that give a group's bands, and its critical values.
type Summaries = (Vec<Ref<Bands>>, Option<Ref<Calibration>>);

impl GroupPlan<'_> {
    fn forecast(
        &self,
        settings: &Arc<Settings>,
        floors: Vec<(usize, f64)>,
        planner: &mut Planner,
    ) -> Result<(), Fault> {
        let (keys, Member { directory, observed, scenario, origins, .. }) =
            (&self.job.spec.forecast, self.member);
        let (horizon, sizes) = (keys.horizon, self.sizes);
        forecast::check(horizon, keys.conditions.as_ref(), keys.origins.as_ref())?;
        forecast::check_calendar(horizon, directory.dates[0])?;
        scenario.check(horizon)?;
        if horizon == 0 {
            return Ok(());
        }
        if let Some(&(first, _)) = origins.first() {
            settings.check(first + 1).map_err(|error| {
                let complaint = format!(
                    "starts too early, in {}. {}",
                    directory.dates[first],
                    directory.explain(error)
                );
                Fault::key("forecast.origins", complaint)
            })?;
        }
        let solving = 5.0 * sizes.lags as f64 * sizes.product_seconds();
        let from_origin = |&(position, fingerprint)| {
            let observed = Prefix { whole: *observed, dates: position + 1, fingerprint };
            let (settings, seconds) = (Arc::clone(settings), 5.0 * sizes.fit_seconds() + solving);
            (
                position,
                planner.add(FromOrigin {
                    observed,
                    settings,
                    horizon,
                    floors: floors.clone(),
                    seconds,
                }),
            )
        };
        let earlier = keys.origins.is_some().then(|| origins.iter().map(from_origin).collect());
        let step = Project {
            estimated: self.estimated,
            horizon,
            floors,
            scenario: keys.conditions.as_ref().map(|_| scenario.clone()),
            earlier,
            keys: self.job.spec.key_columns(),
            seconds: solving + 1e-6 * (sizes.series * horizon * (1 + origins.len())) as f64,
        };
        planner.deliver(&directory.group, step);
        Ok(())
    }

    fn bootstrap(
        &self,
        request: &Arc<Request>,
        bootstrap: &Arc<Bootstrap>,
        planner: &mut Planner,
    ) -> Result<Summaries, Fault> {
        let (keys, sizes, estimated) = (&self.job.spec.bootstrap, self.sizes, self.estimated);
        let replicates = keys.replicates;
        if replicates == 0 {
            return Ok((Vec::new(), None));
        }
        let tests = sizes.series * if keys.stability { 1 + STABILITY_TESTS.len() } else { 1 };
        let most = MAX_SLAB_VALUES / tests.max(PART_CELLS);
        require(
            replicates <= most,
            "bootstrap.replicates",
            replicates,
            format_args!("at most {most} for this model"),
        )?;
        let seconds = sizes.replicate_seconds(keys.stability);
        let fits = |&size: &usize| {
            size * sizes.outcomes <= CHUNK_VALUES && size as f64 * seconds <= CHUNK_SECONDS
        };
        let size = CHUNK_SIZES.into_iter().find(fits).unwrap_or(CHUNK_SIZES[CHUNK_SIZES.len() - 1]);
        let chunk = |first: usize| {
            let end = replicates.min(first + size);
            planner.add(Draw {
                estimated,
                request: Arc::clone(request),
                bootstrap: Arc::clone(bootstrap),
                replicates: first as u64..end as u64,
                seconds: (end - first) as f64 * seconds,
            })
        };
        let chunks: Arc<[_]> = (0..replicates).step_by(size).map(chunk).collect();
        let slab = |part: usize, cells: usize| Slab {
            chunks: Arc::clone(&chunks),
            part,
            values: cells * replicates,
        };
        let (level, cells) = (bands::level(self.job), sizes.outcomes / bootstrap.parts);
        let bands = (0..bootstrap.parts)
            .map(|part| {
                planner.add(Summarise {
                    slab: slab(part, cells),
                    request: Arc::clone(request),
                    level,
                })
            })
            .collect();
        let calibrate = Calibrate {
            slab: slab(bootstrap.parts, tests),
            estimated,
            bootstrap: Arc::clone(bootstrap),
        };
        Ok((bands, Some(planner.add(calibrate))))
    }
}
