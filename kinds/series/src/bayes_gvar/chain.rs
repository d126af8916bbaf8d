//! Sampling: the pilots, the stretches of a chain, and how later steps read their draws.

use std::ops::Range;
use std::sync::Arc;

use isard_common::chains::{DROPPED, Stretch};
use isard_engine::Fault;
use isard_engine::step::{Parts, Reader, Ref, Step};
use isard_models::bayes_gvar::{
    Breakdown, Design, Draw, FactorDraw, PILOT_SWEEPS, Priors, Sampler, State, Totals, run_pilot,
};
use isard_models::random::{Replicate, Seed, Stream};
use ndarray::{Array, Dimension};
use serde::{Deserialize, Serialize};

use super::data::Problem;

/// The sweeps of one step.
pub(super) const STRETCH: usize = 500;

/// One Markov chain: all that its draws depend on.
#[derive(Serialize)]
pub(super) struct Chain {
    pub(super) problem: Problem,
    pub(super) priors: Priors,
    pub(super) seed: Seed,
    /// From 0.
    pub(super) number: usize,
}

/// What a stream of random numbers is for.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    Sweep,
    Shock,
    Forecast,
    /// The pilot from the start of this number.
    Pilot(usize),
}

impl Chain {
    /// Each sweep has its own streams, so a checkpoint holds no generator. Sweep 0 is the start.
    fn stream(&self, purpose: Purpose, sweep: usize) -> Stream {
        let purpose = match purpose {
            Purpose::Sweep => 0,
            Purpose::Shock => 1,
            Purpose::Forecast => 2,
            Purpose::Pilot(start) => 3 + start as u64,
        };
        self.seed.stream(Replicate((purpose << 48) | ((self.number as u64) << 32) | sweep as u64))
    }

    fn seconds(&self, sweeps: usize) -> f64 {
        let shape = &self.problem.shape;
        let per_value = 12.0 + 0.03 * (shape.unit_terms().pow(2) + shape.factors.pow(2)) as f64;
        (sweeps * (shape.series() + 24) * shape.periods) as f64 * per_value * 1e-9
    }

    /// `when` is such as `sweep 3 of`.
    fn failure(&self, reader: &Reader, breakdown: Breakdown, when: String) -> Fault {
        let data = match self.problem.read(reader) {
            Ok(data) => data,
            Err(fault) => return fault,
        };
        let labels = &data.labels;
        let what = match breakdown {
            Breakdown::Coefficients(at) => {
                format!("the coefficients in the equation for {}", labels.describe(at))
            }
            Breakdown::Loadings(at) => {
                format!("the loadings in the equation for {}", labels.describe(at))
            }
            Breakdown::PooledMeans(at) => {
                format!("the pooled means of the equations for `{}`", labels.variables[at])
            }
            Breakdown::Factors(at) => {
                format!("the factors in {}", labels.dates[self.problem.shape.lags + at])
            }
            Breakdown::Shift(at) => format!("the shift of factor {}", at + 1),
        };
        let standstills =
            data.standstills().filter(|_| self.problem.treatment.volatility_floor == 0.0);
        let advice = standstills.as_deref().unwrap_or(
            "Look for a series that the others or their lags explain exactly, and for one on a far \
             larger scale than the priors.",
        );
        Fault::failed(format!(
            "in {when} chain {}, the precision matrix of {what} is not positive definite. {advice}",
            self.number + 1
        ))
    }
}

/// A pilot's last state, over one part: its mean deviance.
pub(super) type PilotEnd = Parts<f64, State>;

#[derive(Serialize)]
pub(super) struct Pilot {
    pub(super) chain: Arc<Chain>,
    /// The start's number, and the variable that each factor follows in it.
    pub(super) number: usize,
    pub(super) start: Vec<usize>,
}

impl Step for Pilot {
    const STAGE: &'static str = "pilot";
    /// Its sweeps are those of `Sample`.
    const VERSION: u32 = Sample::VERSION;
    type Output = PilotEnd;

    fn seconds(&self) -> f64 {
        self.chain.seconds(PILOT_SWEEPS)
    }

    fn run(&self, reader: &Reader) -> Result<PilotEnd, Fault> {
        let (chain, (design, labels)) = (&self.chain, self.chain.problem.design(reader)?);
        let random = |sweep| chain.stream(Purpose::Pilot(self.number), sweep);
        let (head, deviance) = run_pilot(&design, &chain.priors, &self.start, random).map_err(
            |(breakdown, sweep)| {
                let when = format!("sweep {sweep} of the pilot {} of", labels.start(&self.start));
                chain.failure(reader, breakdown, when)
            },
        )?;
        Ok(Parts { head, parts: vec![deviance] })
    }
}

pub(super) fn pilot_deviances(
    reader: &Reader,
    pilots: &[Ref<PilotEnd>],
) -> Result<Vec<f64>, Fault> {
    reader.part_of_each(pilots, 0).collect()
}

/// The pilot that a chain goes on from, if it has any.
pub(super) fn best_pilot(deviances: &[f64]) -> Option<usize> {
    (0..deviances.len()).min_by(|&a, &b| deviances[a].total_cmp(&deviances[b]))
}

/// A checkpoint, over three parts that different steps read.
pub(super) type Record = Parts<Piece, State>;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Piece {
    Draws(Vec<Draw>),
    Factors(Vec<FactorDraw>),
    Totals(Totals),
}

impl Piece {
    pub(super) const DRAWS: usize = 0;
    pub(super) const FACTORS: usize = 1;
    pub(super) const TOTALS: usize = 2;
}

#[derive(Serialize)]
pub(super) struct Sample {
    pub(super) chain: Arc<Chain>,
    /// Only for the first stretch.
    pub(super) pilots: Vec<Ref<PilotEnd>>,
    pub(super) previous: Option<Ref<Record>>,
    pub(super) stretch: Stretch,
}

impl Step for Sample {
    const STAGE: &'static str = "sample";
    const VERSION: u32 = 2;
    type Output = Record;

    fn seconds(&self) -> f64 {
        self.chain.seconds(self.stretch.length())
    }

    fn run(&self, reader: &Reader) -> Result<Record, Fault> {
        let (chain, (design, _)) = (&self.chain, self.chain.problem.design(reader)?);
        let random = |sweep| chain.stream(Purpose::Sweep, sweep);
        let state = match (self.previous, best_pilot(&pilot_deviances(reader, &self.pilots)?)) {
            (Some(previous), _) => reader.head(previous)?,
            (None, Some(best)) => reader.head(self.pilots[best])?,
            (None, None) => State::start(&design, &chain.priors, &mut random(0)),
        };
        let mut sampler = Sampler::new(&design, &chain.priors, state);
        let (mut recorded, mut totals) = (Vec::new(), Totals::new(&chain.problem.shape));
        for sweep in self.stretch.sweeps() {
            let fail = |breakdown| chain.failure(reader, breakdown, format!("sweep {sweep} of"));
            sampler.sweep(&mut random(sweep)).map_err(fail)?;
            if self.stretch.records(sweep) {
                recorded.push(sampler.record(&mut totals).map_err(fail)?);
            }
        }
        let (draws, factors) = recorded.into_iter().unzip();
        let parts = vec![Piece::Draws(draws), Piece::Factors(factors), Piece::Totals(totals)];
        Ok(Parts { head: sampler.into_state(), parts })
    }
}

/// Consecutive kept draws of one chain, as a field of a step.
#[derive(Clone, Serialize)]
pub(super) struct KeptDraws {
    pub(super) chain: Arc<Chain>,
    pub(super) record: Ref<Record>,
    pub(super) stretch: Stretch,
    /// Among those of the record.
    pub(super) range: Range<usize>,
    pub(super) max_root: Option<f64>,
}

/// The draws that `model.max_root` leaves, each with its random numbers.
pub(super) struct Admitted {
    pub(super) draws: Vec<Draw>,
    pub(super) random: Vec<Stream>,
    /// Where each of all the draws is among these.
    pub(super) places: Vec<Option<usize>>,
}

impl KeptDraws {
    /// These in runs whose `cells` take up to about 64 MB.
    pub(super) fn runs(&self, cells: usize) -> impl Iterator<Item = Self> {
        let (length, end) = ((8_000_000 / cells).next_multiple_of(8).max(8), self.range.end);
        let run =
            move |first: usize| Self { range: first..end.min(first + length), ..self.clone() };
        self.range.clone().step_by(length).map(run)
    }

    pub(super) fn read(&self, reader: &Reader) -> Result<(Design, Vec<Draw>), Fault> {
        let Piece::Draws(mut draws) = reader.part(self.record, Piece::DRAWS)? else {
            unreachable!("parts are written in order")
        };
        Ok((self.chain.problem.design(reader)?.0, draws.drain(self.range.clone()).collect()))
    }

    /// `roots` has each draw's spectral radius. It is not looked at without a `max_root`.
    pub(super) fn admit(&self, draws: &[Draw], roots: &[f64], purpose: Purpose) -> Admitted {
        let mut admitted = Admitted { draws: Vec::new(), random: Vec::new(), places: Vec::new() };
        let sweeps = self.stretch.recorded().skip(self.range.start);
        for (at, (draw, sweep)) in draws.iter().zip(sweeps).enumerate() {
            let is_admitted = self.max_root.is_none_or(|most| roots[at] <= most);
            admitted.places.push(is_admitted.then_some(admitted.draws.len()));
            if is_admitted {
                admitted.draws.push(draw.clone());
                admitted.random.push(self.chain.stream(purpose, sweep));
            }
        }
        admitted
    }
}

/// Adds cells by draw, from an array whose last axis has only the draws that have a place.
pub(super) fn add_cells<D: Dimension>(
    cells: &mut Vec<f64>,
    array: &Array<f64, D>,
    places: &[Option<usize>],
) {
    for row in array.rows() {
        cells.extend(places.iter().map(|place| place.map_or(DROPPED, |at| row[at])));
    }
}
