//! How spread out one group's places are.

use serde::{Deserialize, Serialize};

use crate::summary::{mean, quantiles, standard_deviation};

/// How many places count as the top, and as the bottom.
const EXTREME_PLACES: usize = 3;

/// Arrays of measures are in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Measure {
    /// The sample standard deviation over the mean.
    Cv,
    P90P10,
    P75P25,
}

/// The value of one place at one date.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub unit: u32,
    pub date: i32,
    pub value: f64,
}

/// One group over time, and across its places' means.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Spread {
    /// By rising date.
    pub dates: Vec<CrossSection>,
    pub levels: Levels,
    /// By unit.
    pub ranks: Vec<Rank>,
}

/// One place over its own dates.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rank {
    pub unit: u32,
    pub mean: f64,
    pub dates: usize,
    /// 1 for the highest mean. A tie goes to the first unit.
    pub rank: usize,
}

/// One group at one date. A measure that does not exist is NaN.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CrossSection {
    pub date: i32,
    pub units: usize,
    pub measures: [f64; 3],
    /// The mean of the three highest places, or of all if there are fewer.
    pub top: f64,
    pub bottom: f64,
    /// The mean of the three places that rank first over all dates. NaN if one of them is absent.
    pub top_fixed: f64,
    pub bottom_fixed: f64,
}

/// Statistics of the places' means over time.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Levels {
    pub units: usize,
    pub mean: f64,
    pub min: f64,
    pub max: f64,
    pub max_min: f64,
    pub measures: [f64; 3],
}

impl Spread {
    /// Each measure's plain mean over the dates that have it.
    pub fn mean_measures(&self) -> [f64; 3] {
        std::array::from_fn(|measure| {
            let values = self.dates.iter().map(|section| section.measures[measure]);
            mean(&values.filter(|value| !value.is_nan()).collect::<Vec<_>>())
        })
    }
}

/// Summarises observations, of which there is at least one and none is NaN.
pub fn spread(mut observations: Vec<Observation>) -> Spread {
    observations.sort_by_key(|one| (one.unit, one.date));
    let unranked = |run: &[Observation]| Rank {
        unit: run[0].unit,
        mean: mean(&values(run)),
        dates: run.len(),
        rank: 0,
    };
    let mut ranks: Vec<Rank> =
        observations.chunk_by(|a, b| a.unit == b.unit).map(unranked).collect();
    ranks.sort_by(|a, b| b.mean.total_cmp(&a.mean));
    ranks.iter_mut().zip(1..).for_each(|(place, rank)| place.rank = rank);
    let few = EXTREME_PLACES.min(ranks.len());
    let fixed = [&ranks[..few], &ranks[ranks.len() - few..]];

    observations.sort_by_key(|one| one.date);
    let by_date = observations.chunk_by(|a, b| a.date == b.date);
    let dates = by_date.map(|places| cross_section(places, fixed)).collect();
    ranks.sort_by_key(|place| place.unit);
    Spread { dates, levels: levels(ranks.iter().map(|place| place.mean).collect()), ranks }
}

fn values(observations: &[Observation]) -> Vec<f64> {
    observations.iter().map(|one| one.value).collect()
}

fn levels(mut means: Vec<f64>) -> Levels {
    means.sort_by(f64::total_cmp);
    let (units, min, max) = (means.len(), means[0], means[means.len() - 1]);
    Levels {
        units,
        mean: mean(&means),
        min,
        max,
        max_min: ratio(max, min),
        measures: measures(means),
    }
}

/// `places` share a date, and are sorted by unit. `fixed` has the top places and the bottom ones.
fn cross_section(places: &[Observation], fixed: [&[Rank]; 2]) -> CrossSection {
    isard_stop::check();
    let value_of = |place: &Rank| {
        let found = places.binary_search_by_key(&place.unit, |one| one.unit);
        found.map_or(f64::NAN, |position| places[position].value)
    };
    let [top_fixed, bottom_fixed] =
        fixed.map(|few| few.iter().map(value_of).sum::<f64>() / few.len() as f64);
    let (date, mut values) = (places[0].date, values(places));
    values.sort_by(f64::total_cmp);
    let (units, few) = (values.len(), EXTREME_PLACES.min(values.len()));
    let (top, bottom) = (mean(&values[units - few..]), mean(&values[..few]));
    CrossSection { date, units, top, bottom, top_fixed, bottom_fixed, measures: measures(values) }
}

fn measures(mut values: Vec<f64>) -> [f64; 3] {
    let cv = ratio(standard_deviation(&values), mean(&values));
    let [p10, p25, p75, p90] = quantiles(&mut values, [0.1, 0.25, 0.75, 0.9]);
    [cv, ratio(p90, p10), ratio(p75, p25)]
}

fn ratio(above: f64, below: f64) -> f64 {
    Some(above / below).filter(|ratio| ratio.is_finite()).unwrap_or(f64::NAN)
}
