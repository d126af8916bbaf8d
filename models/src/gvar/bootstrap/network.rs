//! The neighbour weights, arranged so that averaging over them keeps the registers busy.

use std::ops::Range;

use super::matrix::unrolled;
use crate::simd::{Cell, Cpu, vectorised};
use crate::weights::Weights;

/// The most units in a [`Cohort`].
pub(super) const COHORT: usize = 4;

/// Fewer units than this leave the core waiting for each date's results before it starts the next.
const FEWEST_UNITS: usize = 6;

/// Units that have no neighbours but each other. They are taken through a whole replicate together,
/// while their series are in the cache. A unit's position in `units` is its place.
pub(super) struct Network {
    pub units: Vec<usize>,
    pub cohorts: Vec<Cohort>,
    /// The places of each place's neighbours.
    neighbours: Vec<Vec<usize>>,
}

/// A few consecutive places, whose neighbours' means are taken together so as to share loads.
pub(super) struct Cohort {
    pub places: Range<usize>,
    /// Each place that is a neighbour of any of them, with its weight for each.
    sources: Vec<(usize, [f64; COHORT])>,
    /// Where at least half of those weights are zero, the others for each place. Otherwise empty.
    sparse: Vec<Vec<(usize, f64)>>,
}

/// What lies within some number of links from a start.
pub(super) struct Reach {
    /// Nearest first.
    members: Vec<usize>,
    /// How many members lie within 0, 1, … links.
    counts: Vec<usize>,
}

impl Network {
    /// The first network has all of the `leading` units.
    pub(super) fn partition(weights: &Weights, leading: &[usize]) -> Vec<Self> {
        let mut networks = Vec::new();
        let (mut pending, others): (Vec<_>, Vec<_>) = weights
            .linked_sets()
            .into_iter()
            .partition(|set| set.iter().any(|unit| leading.contains(unit)));
        for set in others {
            if pending.iter().map(Vec::len).sum::<usize>() >= FEWEST_UNITS {
                networks.push(Self::new(&std::mem::take(&mut pending), weights));
            }
            pending.push(set);
        }
        networks.push(Self::new(&pending, weights));
        networks
    }

    fn new(sets: &[Vec<usize>], weights: &Weights) -> Self {
        let units = sets.concat();
        let mut place_of = vec![usize::MAX; weights.units()];
        units.iter().enumerate().for_each(|(place, &unit)| place_of[unit] = place);
        let mut cohorts = Vec::new();
        for members in sets.iter().flat_map(|set| set.chunks(COHORT)) {
            let mut sources = std::collections::BTreeMap::new();
            for (offset, &unit) in members.iter().enumerate() {
                for entry in weights.row(unit) {
                    sources.entry(place_of[entry.unit]).or_insert([0.0; COHORT])[offset] =
                        entry.weight;
                }
            }
            let first = place_of[members[0]];
            cohorts.push(Cohort::new(first..first + members.len(), sources.into_iter().collect()));
        }
        let places = |&unit| weights.row(unit).iter().map(|entry| place_of[entry.unit]).collect();
        Self { neighbours: units.iter().map(places).collect(), units, cohorts }
    }

    pub(super) fn place_of(&self, unit: usize) -> usize {
        self.units.iter().position(|&own| own == unit).expect("the unit is in this network")
    }

    pub(super) fn has_neighbours(&self, place: usize) -> bool {
        !self.neighbours[place].is_empty()
    }

    /// Every cohort, at any distance.
    pub(super) fn everything(&self) -> Reach {
        Reach::search(0..self.cohorts.len(), &[], 0)
    }

    /// For each cohort, the places and the cohorts that can affect it within `links` dates.
    pub(super) fn surroundings(&self, links: usize) -> Vec<(Reach, Reach)> {
        let cohort_of = |place| self.cohorts.partition_point(|cohort| cohort.places.end <= place);
        let sources = |cohort: &Cohort| {
            let mut cohorts: Vec<_> =
                cohort.sources.iter().map(|source| cohort_of(source.0)).collect();
            cohorts.dedup();
            cohorts
        };
        let sources: Vec<_> = self.cohorts.iter().map(sources).collect();
        let around = |(index, cohort): (usize, &Cohort)| {
            let places = Reach::search(cohort.places.clone(), &self.neighbours, links);
            (places, Reach::search(index..index + 1, &sources, links))
        };
        self.cohorts.iter().enumerate().map(around).collect()
    }

    /// Each place has some `rows` in `values`, and each row holds `lags` + 1 dates of `series` cells.
    /// Takes the neighbours' means of all but the last of those dates.
    pub(super) fn average_lags<C: Cell>(
        &self,
        values: &[C],
        means: &mut [C],
        (rows, lags): (usize, usize),
        series: usize,
    ) {
        unrolled!(series, average_lags(self, values, means, [rows, lags, series]));
    }
}

fn average_lags<C: Cell, const W: usize>(
    network: &Network,
    values: &[C],
    means: &mut [C],
    [rows, lags, series]: [usize; 3],
) {
    vectorised!(|cpu: Cpu<C>| {
        let (values, means) = (values.as_chunks::<W>().0, means.as_chunks_mut::<W>().0);
        let (lagged, per_row) = (lags * series / W, (lags + 1) * series / W);
        for cohort in network.cohorts.iter().filter(|cohort| !cohort.sources.is_empty()) {
            for row in 0..rows {
                for block in row * per_row..row * per_row + lagged {
                    cohort.average(cpu, values, means, block, rows * per_row);
                }
            }
        }
    });
}

impl Cohort {
    fn new(places: Range<usize>, sources: Vec<(usize, [f64; COHORT])>) -> Self {
        let neighbours = |offset: usize| {
            let all = sources.iter().map(move |(source, weights)| (*source, weights[offset]));
            all.filter(|&(_, weight)| weight != 0.0).collect()
        };
        let mut sparse: Vec<Vec<_>> = (0..places.len()).map(neighbours).collect();
        if 2 * sparse.iter().map(Vec::len).sum::<usize>() > COHORT * sources.len() {
            sparse.clear();
        }
        Self { places, sources, sparse }
    }

    /// Averages one block of W cells, for places that lie `stride` blocks apart.
    #[inline(always)]
    pub(super) fn average<C: Cell, const W: usize>(
        &self,
        cpu: Cpu<C>,
        values: &[[C; W]],
        means: &mut [[C; W]],
        block: usize,
        stride: usize,
    ) {
        if !self.sparse.is_empty() {
            for (place, neighbours) in (self.places.start..).zip(&self.sparse) {
                let mut sums = [cpu.splat(0.0); W];
                for &(source, weight) in neighbours {
                    for (sum, value) in sums.iter_mut().zip(&values[source * stride + block]) {
                        *sum = cpu.splat(weight).mul_add(cpu.load(value), *sum);
                    }
                }
                for (mean, sum) in means[place * stride + block].iter_mut().zip(sums) {
                    cpu.store(mean, sum);
                }
            }
            return;
        }
        let mut sums = [[cpu.splat(0.0); W]; COHORT];
        for (source, weights) in &self.sources {
            let values = &values[source * stride + block];
            for (sums, &weight) in sums.iter_mut().zip(weights) {
                for (sum, value) in sums.iter_mut().zip(values) {
                    *sum = cpu.splat(weight).mul_add(cpu.load(value), *sum);
                }
            }
        }
        let (first, count) = (self.places.start, self.places.len());
        for (offset, sums) in sums.iter().enumerate() {
            if offset < count {
                for (mean, &sum) in means[(first + offset) * stride + block].iter_mut().zip(sums) {
                    cpu.store(mean, sum);
                }
            }
        }
    }
}

impl Reach {
    fn search(start: Range<usize>, links: &[Vec<usize>], depth: usize) -> Self {
        let mut is_member = vec![false; links.len().max(start.end)];
        is_member[start.clone()].fill(true);
        let mut reach = Self { counts: vec![start.len()], members: start.collect() };
        let mut frontier = 0..reach.members.len();
        while reach.counts.len() <= depth && !frontier.is_empty() {
            for index in frontier.clone() {
                let linked = links[reach.members[index]].iter().copied();
                reach
                    .members
                    .extend(linked.filter(|&next| !std::mem::replace(&mut is_member[next], true)));
            }
            frontier = frontier.end..reach.members.len();
            reach.counts.push(frontier.end);
        }
        reach
    }

    #[inline]
    pub(super) fn within(&self, links: usize) -> &[usize] {
        &self.members[..self.counts[links.min(self.counts.len() - 1)]]
    }

    pub(super) fn all(&self) -> &[usize] {
        &self.members
    }
}
