//! Who is whose neighbour, and by how much.

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use crate::geography::Location;

/// One entry of a row of [`Weights`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbour {
    pub unit: usize,
    pub weight: f64,
}

/// Sparse weights with a zero diagonal. A row sums to 1, or is empty for a unit without neighbours.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    rows: Vec<Vec<Neighbour>>,
}

/// Two units lie at one point, so the inverse of their distance is undefined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("units {0} and {1} are 0 miles apart")]
pub struct SameLocation(pub usize, pub usize);

impl Weights {
    /// No unit has a neighbour.
    pub fn none(units: usize) -> Self {
        Self { rows: vec![Vec::new(); units] }
    }

    /// Every other unit is a neighbour, equally.
    pub fn equal(units: usize) -> Self {
        Self::proportional_to(units, |_, _| 1.0)
    }

    /// The other units with the same label are neighbours, equally.
    pub fn by_group<Label: PartialEq>(labels: &[Label]) -> Self {
        Self::proportional_to(labels.len(), |from, to| f64::from(labels[from] == labels[to]))
    }

    /// The `count` nearest other units, equally. A tie goes to the earlier unit.
    pub fn nearest(locations: &[Location], count: usize) -> Self {
        let row = |from: usize| {
            let mut others: Vec<(f64, usize)> = (0..locations.len())
                .filter(|&to| to != from)
                .map(|to| (locations[from].miles_to(locations[to]), to))
                .collect();
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            others.truncate(count);
            others.sort_by_key(|&(_, unit)| unit);
            normalised(others.iter().map(|&(_, unit)| Neighbour { unit, weight: 1.0 }).collect())
        };
        Self { rows: (0..locations.len()).map(row).collect() }
    }

    /// Every other unit, in inverse proportion to its distance.
    pub fn inverse_distance(locations: &[Location]) -> Result<Self, SameLocation> {
        let mut clash = None;
        let weights = Self::proportional_to(locations.len(), |from, to| {
            let miles = locations[from].miles_to(locations[to]);
            if miles == 0.0 {
                clash.get_or_insert(SameLocation(from, to));
            }
            miles.recip()
        });
        clash.map_or(Ok(weights), Err)
    }

    /// Weights in proportion to `strength(from, to)`, which is finite and not negative.
    pub fn proportional_to(units: usize, mut strength: impl FnMut(usize, usize) -> f64) -> Self {
        let row = |from: usize| {
            let others = (0..units).filter(|&to| to != from);
            let entries = others.map(|unit| Neighbour { unit, weight: strength(from, unit) });
            normalised(entries.filter(|entry| entry.weight > 0.0).collect())
        };
        Self { rows: (0..units).map(row).collect() }
    }

    pub fn units(&self) -> usize {
        self.rows.len()
    }

    /// The neighbours of a unit, in the order of the units.
    pub fn row(&self, unit: usize) -> &[Neighbour] {
        &self.rows[unit]
    }

    /// Whether a unit weighs all others in proportion to their sizes, so that its neighbours' mean
    /// follows from its own value and the mean of all by size.
    pub fn follows_sizes(&self, unit: usize, sizes: &[f64]) -> bool {
        let (row, others) = (self.row(unit), self.units() - 1);
        let total: f64 = row.iter().map(|entry| sizes[entry.unit]).sum();
        let follows =
            |entry: &Neighbour| (entry.weight * total / sizes[entry.unit] - 1.0).abs() < 1e-9;
        others > 0 && row.len() == others && row.iter().all(follows)
    }

    /// The neighbours' weighted means of `values`, which has one row for each unit.
    pub fn average(&self, values: ArrayView2<f64>) -> Array2<f64> {
        assert_eq!(values.nrows(), self.units());
        let mut means = Array2::zeros(values.dim());
        for (mut mean, row) in means.rows_mut().into_iter().zip(&self.rows) {
            row.iter().for_each(|entry| mean.scaled_add(entry.weight, &values.row(entry.unit)));
        }
        means
    }

    /// The sets of units that chains of neighbours link, in either direction. Within a set, units
    /// that are few links apart tend to be close in the order.
    pub fn linked_sets(&self) -> Vec<Vec<usize>> {
        let mut links = vec![Vec::new(); self.units()];
        for (from, row) in self.rows.iter().enumerate() {
            for entry in row {
                links[from].push(entry.unit);
                links[entry.unit].push(from);
            }
        }
        let mut is_placed = vec![false; self.units()];
        let mut sets = Vec::new();
        for first in 0..self.units() {
            let mut place = |unit: &usize| !std::mem::replace(&mut is_placed[*unit], true);
            let mut set: Vec<usize> = [first].into_iter().filter(&mut place).collect();
            let mut unvisited = set.clone();
            while let Some(unit) = unvisited.pop() {
                let known = set.len();
                set.extend(links[unit].iter().copied().filter(&mut place));
                unvisited.extend(&set[known..]);
            }
            sets.extend((!set.is_empty()).then_some(set));
        }
        sets
    }

    pub fn to_dense(&self) -> Array2<f64> {
        let mut dense = Array2::zeros((self.units(), self.units()));
        for (from, row) in self.rows.iter().enumerate() {
            row.iter().for_each(|entry| dense[[from, entry.unit]] = entry.weight);
        }
        dense
    }
}

fn normalised(mut row: Vec<Neighbour>) -> Vec<Neighbour> {
    let total: f64 = row.iter().map(|entry| entry.weight).sum();
    row.iter_mut().for_each(|entry| entry.weight /= total);
    row
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    fn on_equator(longitudes: &[f64]) -> Vec<Location> {
        longitudes.iter().map(|&longitude| Location { latitude: 0.0, longitude }).collect()
    }

    #[test]
    fn a_unit_alone_in_its_group_has_no_neighbours() {
        let weights = Weights::by_group(&["OH", "TX", "OH", "OH"]);
        let means = weights.average(array![[1.0], [2.0], [3.0], [5.0]].view());
        assert_eq!(means, array![[4.0], [0.0], [3.0], [2.0]]);
        assert!(weights.row(1).is_empty());
        assert_eq!(weights.linked_sets(), [vec![0, 2, 3], vec![1]]);
    }

    #[test]
    fn a_tie_in_distance_goes_to_the_earlier_unit() {
        let weights = Weights::nearest(&on_equator(&[2.0, 1.0, 0.0]), 1);
        assert_eq!(weights.to_dense(), array![[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    }

    #[test]
    fn a_place_three_times_as_far_weighs_a_third() {
        let weights = Weights::inverse_distance(&on_equator(&[0.0, 1.0, 3.0])).unwrap().to_dense();
        assert!((weights[[0, 1]] - 0.75).abs() < 1e-12 && (weights[[0, 2]] - 0.25).abs() < 1e-12);
        let clash = Weights::inverse_distance(&on_equator(&[0.0, 1.0, 1.0]));
        assert_eq!(clash, Err(SameLocation(1, 2)));
    }

    #[test]
    fn equal_weights_are_recognised_however_they_arise() {
        assert!(Weights::equal(4).follows_sizes(0, &[1.0; 4]));
        assert!(Weights::by_group(&[1, 1, 1]).follows_sizes(2, &[1.0; 3]));
        assert!(Weights::nearest(&on_equator(&[0.0, 1.0, 3.0]), 5).follows_sizes(1, &[1.0; 3]));
        assert!(!Weights::proportional_to(3, |_, to| to as f64).follows_sizes(0, &[1.0; 3]));
        assert!(Weights::proportional_to(3, |_, to| to as f64).follows_sizes(0, &[9.0, 2.0, 4.0]));
        assert!(!Weights::none(1).follows_sizes(0, &[1.0]));
    }
}
