//! The table `bootstrap`: the wild cluster bootstrap, which refits nothing, and the pairs bootstrap.

use std::ops::Range;

use isard_engine::Fault;
use isard_engine::data::{Group, Names};
use isard_engine::fault::require;
use isard_engine::kind::{Columns, Outline};
use isard_engine::step::{Delivery, Parts, Planner, Reader, Ref, Step};
use isard_models::random::Seed;
use isard_models::regression::{Multipliers, Refit, Wild, WildDraw};
use isard_models::summary::Summary;
use isard_tables::Table;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, Fitted};
use super::infer::{Infer, Jackknife};
use super::refits::{Clustered, RefitChunk, chunks};
use super::tables::with_numbers;
use super::variance::Variance;

/// A wild replicate of one term takes 40 bytes.
const MAX_REPLICATES: u64 = 10_000_000;
const COLUMNS: [&str; 8] = [
    "estimate",
    "conf_low",
    "conf_high",
    "p_value",
    "std_error",
    "median",
    "replicates",
    "failed_replicates",
];

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Bootstrap {
    /// None by default. The clusters are those of `errors`.
    pub(crate) replicates: u64,
    pub(crate) scheme: Scheme,
    /// The names of the terms to bootstrap; all by default.
    pub(crate) terms: Names,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scheme {
    /// The wild bootstrap, with weights of ±1.
    #[default]
    Rademacher,
    /// The wild bootstrap, with six weights, for fewer than about a dozen clusters.
    Webb,
    /// Draws whole clusters with replacement, and fits again.
    Pairs,
}

impl Bootstrap {
    /// `errors_key` is where the job has this model's errors.
    pub(crate) fn check(
        &self,
        variance: &Variance,
        errors_key: &str,
        is_plain_least_squares: bool,
    ) -> Result<(), Fault> {
        let replicates = self.replicates;
        require(
            replicates <= MAX_REPLICATES,
            "bootstrap.replicates",
            replicates,
            format_args!("at most {MAX_REPLICATES}"),
        )?;
        if replicates > 0 && variance.one_way().is_none() {
            let complaint = "must give the bootstrap its clusters. Write one way of clustering, such as \
                             \"~state\", or \"robust\" for a cluster per row.";
            return Err(Fault::key(errors_key, complaint));
        }
        if replicates > 0 && self.scheme != Scheme::Pairs && !is_plain_least_squares {
            let complaint = "is a wild bootstrap, which is for least squares without instruments. Set \
                             `scheme = \"pairs\"`.";
            return Err(Fault::key("bootstrap.scheme", complaint));
        }
        Ok(())
    }

    pub(crate) fn declare(outline: Outline, keys: &Columns, rows: usize) -> Outline {
        let (numbers, counts) = COLUMNS.split_at(6);
        let columns =
            keys.clone().codes(["term"]).numbers(numbers.to_vec()).counts(counts.to_vec());
        outline.table("bootstrap", rows, columns)
    }

    /// `clusters` is their number before the fit drops any rows.
    pub(super) fn plan(
        &self,
        planner: &mut Planner,
        group: &Group,
        (estimate, fit): (Estimate, Clustered),
        clusters: usize,
        (seed, level): (Seed, f64),
    ) {
        let (replicates, terms, size) = (self.replicates, self.terms.to_vec(), estimate.size);
        let multipliers = match self.scheme {
            Scheme::Rademacher => Multipliers::Rademacher,
            Scheme::Webb => Multipliers::Webb,
            Scheme::Pairs => {
                let chunk = |numbers| {
                    planner.add(RefitChunk {
                        estimate,
                        fit: fit.clone(),
                        seed: Some(seed),
                        numbers,
                    })
                };
                let chunks = chunks(replicates, estimate.seconds()).map(chunk).collect();
                let seconds = 1e-7 * (replicates as usize * size.columns) as f64;
                planner.deliver(
                    group,
                    PairsSummary { fitted: fit.fitted, chunks, terms, level, seconds },
                );
                return;
            }
        };
        let count = if terms.is_empty() { size.columns } else { terms.len() };
        // Effects that cut across the clusters cost a product with a square matrix, or an absorption.
        let crossing =
            if size.effects > 0 { clusters.min(50 * size.rows / clusters.max(1)) } else { 0 };
        let each = 1e-7 + 5e-10 * (count * clusters * (size.columns + 4 + crossing)) as f64;
        let setup = planner.add(WildSetup {
            fit,
            terms,
            seconds: size.seconds() * (1 + crossing.min(100)) as f64,
        });
        let drawn =
            if multipliers.enumerable(clusters, replicates).is_some() { 0 } else { replicates };
        let chunk = |numbers| planner.add(WildChunk { setup, multipliers, seed, numbers, each });
        let chunks = chunks(drawn, each).map(chunk).collect();
        let seconds = 1e-7 * (replicates as usize * count) as f64;
        planner.deliver(
            group,
            WildSummary { setup, multipliers, replicates, chunks, level, terms: count, seconds },
        );
    }
}

/// All that the wild replicates need of a fit.
#[derive(Serialize)]
pub(crate) struct WildSetup {
    fit: Clustered,
    terms: Vec<String>,
    #[serde(skip)]
    seconds: f64,
}

/// With each term's name and estimate.
type NamedWild = (Wild, Vec<(String, f64)>);

/// Has a part for each term.
#[derive(Serialize)]
pub(crate) struct WildChunk {
    setup: Ref<NamedWild>,
    multipliers: Multipliers,
    seed: Seed,
    numbers: Range<u64>,
    #[serde(skip)]
    each: f64,
}

#[derive(Serialize)]
pub(crate) struct WildSummary {
    setup: Ref<NamedWild>,
    multipliers: Multipliers,
    replicates: u64,
    chunks: Vec<Ref<Parts<Vec<WildDraw>>>>,
    level: f64,
    /// A guess at how many there are.
    #[serde(skip)]
    terms: usize,
    #[serde(skip)]
    seconds: f64,
}

#[derive(Serialize)]
pub(crate) struct PairsSummary {
    fitted: Ref<Fitted>,
    chunks: Vec<Ref<Vec<Refit>>>,
    terms: Vec<String>,
    level: f64,
    #[serde(skip)]
    seconds: f64,
}

impl Step for WildSetup {
    const STAGE: &'static str = Infer::STAGE;
    const NAME: &'static str = "wild setup";
    type Output = NamedWild;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<NamedWild, Fault> {
        let (fitted, clusters) = self.fit.read(reader)?;
        let (positions, all) =
            (fitted.positions(&self.terms), fitted.estimated().collect::<Vec<_>>());
        let terms = positions.iter().map(|&at| (all[at].0.to_owned(), all[at].1)).collect();
        Ok((Wild::new(&fitted.fit, &clusters, &positions).map_err(Fault::failed)?, terms))
    }
}

impl Step for WildChunk {
    const STAGE: &'static str = RefitChunk::STAGE;
    const NAME: &'static str = "wild";
    type Output = Parts<Vec<WildDraw>>;

    fn seconds(&self) -> f64 {
        (self.numbers.end - self.numbers.start) as f64 * self.each
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault> {
        let draws = reader.get(self.setup)?.0.draws(
            self.multipliers,
            Some(self.seed),
            self.numbers.clone(),
        );
        Ok(Parts { head: (), parts: draws.map_err(Fault::failed)? })
    }
}

impl Step for WildSummary {
    const STAGE: &'static str = Jackknife::STAGE;
    const NAME: &'static str = "wild summary";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn parts(&self) -> Range<usize> {
        0..self.terms
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let (wild, terms) = &*reader.get(self.setup)?;
        // Only the fit knows how many clusters are left. So few take too little time for chunks.
        let enumerated = self.multipliers.enumerable(wild.clusters(), self.replicates);
        let all = enumerated.map(|count| wild.draws(self.multipliers, None, 0..count));
        let mut all = all.transpose().map_err(Fault::failed)?;
        let (mut rows, mut unbounded) = (Vec::new(), false);
        for (at, (_, estimate)) in terms.iter().enumerate() {
            let draws = match &mut all {
                Some(all) => std::mem::take(&mut all[at]),
                None => {
                    reader.part_of_each(&self.chunks, at).collect::<Result<Vec<_>, _>>()?.concat()
                }
            };
            let test = wild.test(at, &draws, self.level);
            unbounded |= !test.p_value.is_nan() && (test.conf_low + test.conf_high).is_nan();
            let count = draws.len() as f64;
            rows.push([
                *estimate,
                test.conf_low,
                test.conf_high,
                test.p_value,
                f64::NAN,
                f64::NAN,
                count,
                f64::NAN,
            ]);
        }
        let warning = unbounded.then(|| {
            "A wild bootstrap interval has no end on some side, which is left empty.".to_owned()
        });
        Ok(delivery(terms.iter().map(|(name, _)| name.as_str()).collect(), &rows).warnings(warning))
    }
}

impl Step for PairsSummary {
    const STAGE: &'static str = Jackknife::STAGE;
    const NAME: &'static str = "pairs summary";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        self.seconds
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let fitted = reader.get(self.fitted)?;
        let (positions, all) =
            (fitted.positions(&self.terms), fitted.estimated().collect::<Vec<_>>());
        let (mut draws, mut total, mut failed) = (vec![Vec::new(); positions.len()], 0.0, 0.0);
        for &chunk in &self.chunks {
            for refit in reader.take(chunk)? {
                total += 1.0;
                match refit {
                    Refit::Estimates(estimates) => draws
                        .iter_mut()
                        .zip(&positions)
                        .for_each(|(own, &at)| own.push(estimates[at])),
                    Refit::Collinear(_) | Refit::Failed => failed += 1.0,
                }
            }
        }
        let row = |(&at, draws): (&usize, &mut Vec<f64>)| {
            let summary = (draws.len() > 1).then(|| Summary::of(draws, self.level));
            let [low, high, error, median] = summary.map_or([f64::NAN; 4], |own| {
                [own.low, own.high, own.standard_deviation, own.median]
            });
            [all[at].1, low, high, f64::NAN, error, median, total, failed]
        };
        let rows: Vec<_> = positions.iter().zip(&mut draws).map(row).collect();
        let warning = (failed > 0.0).then(|| {
            format!("{failed} of {total} bootstrap replicates are left out, since a term was collinear in them or their fit failed.")
        });
        Ok(delivery(positions.iter().map(|&at| all[at].0).collect(), &rows).warnings(warning))
    }
}

fn delivery(terms: Vec<&str>, rows: &[[f64; 8]]) -> Delivery {
    Delivery::default()
        .table("bootstrap", with_numbers(Table::new().with("term", terms), COLUMNS, rows))
}
