//! `[calibrate]`: ranks a sweep's points by the distance of their moments from the targets.

use bytes::Bytes;
use foldhash::HashMap;
use isard_tables::{Column, Table, Value};

use super::digest::Series;
use crate::data::Group;
use crate::job::{Axis, Calibrate, Sweep};
use crate::step::encode;

pub(super) const TABLE: &str = "calibration";
/// A drawn point this near an end, as a share of the range, is on the edge.
const DRAWN_EDGE: f64 = 0.02;

pub(super) struct Calibration<'a> {
    spec: &'a Calibrate,
    sweep: &'a Sweep,
    /// For each group and target, the moment at each point; NaN where the point failed.
    groups: Vec<(Group, Vec<Vec<f64>>)>,
    /// Where each of them is, by its encoded keys.
    positions: HashMap<Bytes, usize>,
}

pub(super) struct Ranking {
    pub(super) table: Table,
    /// Of the first group, like `distances`.
    pub(super) best: Option<u64>,
    pub(super) distances: Vec<f64>,
    pub(super) warnings: Vec<String>,
}

impl<'a> Calibration<'a> {
    pub(super) fn new(spec: &'a Calibrate, sweep: &'a Sweep) -> Self {
        Self { spec, sweep, groups: Vec::new(), positions: HashMap::default() }
    }

    pub(super) fn add(&mut self, first_point: u64, series: &Series) {
        let target = self.spec.targets.get_index_of(&series.name).filter(|_| series.is_moment);
        let Some(target) = target else { return };
        let moments = &mut self.moments_of(&series.group)[target];
        for (offset, estimate) in &series.values {
            moments[first_point as usize + *offset as usize] = estimate.value;
        }
    }

    fn moments_of(&mut self, group: &Group) -> &mut Vec<Vec<f64>> {
        let position = *self.positions.entry(encode(group)).or_insert_with(|| {
            let unknown = vec![f64::NAN; self.sweep.points() as usize];
            self.groups.push((group.clone(), vec![unknown; self.spec.targets.len()]));
            self.groups.len() - 1
        });
        &mut self.groups[position].1
    }

    pub(super) fn rank(mut self) -> Ranking {
        if self.groups.is_empty() {
            self.moments_of(&Group::default());
        }
        let mut distances: Vec<Vec<f64>> =
            self.groups.iter().map(|(_, moments)| self.distances(moments)).collect();
        let ranks: Vec<Vec<f64>> = distances.iter().map(|distances| ranks(distances)).collect();
        let best =
            |ranks: &Vec<f64>| ranks.iter().position(|&rank| rank == 1.0).map(|best| best as u64);
        let warnings = self.groups.iter().zip(&ranks).filter_map(|((group, _), ranks)| {
            let warning = self.warning(best(ranks))?;
            Some(if group.keys.is_empty() { warning } else { format!("{group}: {warning}") })
        });
        Ranking {
            warnings: warnings.collect(),
            table: self.table(&ranks, &distances),
            best: best(&ranks[0]),
            distances: distances.swap_remove(0),
        }
    }

    fn distances(&self, moments: &[Vec<f64>]) -> Vec<f64> {
        let mut distances = vec![0.0; self.sweep.points() as usize];
        for ((moment, target), values) in self.spec.targets.iter().zip(moments) {
            let weight = self.spec.weight(moment);
            for (distance, value) in distances.iter_mut().zip(values) {
                *distance += weight * (value - target).powi(2);
            }
        }
        distances
    }

    fn warning(&self, best: Option<u64>) -> Option<String> {
        let Some(best) = best else {
            return Some("No point has all the targeted moments, so none is ranked.".to_owned());
        };
        let on_edge = self.sweep.axes.iter().filter(|axis| self.is_on_edge(axis, best));
        let keys: Vec<&str> = on_edge.map(|axis| axis.key.as_str()).collect();
        (!keys.is_empty()).then(|| {
            format!(
                "The best point ({}) is on the edge of the grid in {}. A better one may lie \
                 beyond it: widen the sweep.",
                self.sweep.title(best),
                keys.join(" and ")
            )
        })
    }

    fn is_on_edge(&self, axis: &Axis, point: u64) -> bool {
        let value = axis.cell(self.sweep.position(axis, point)).as_number();
        let (Some((low, high)), Some(value)) = (axis.bounds(), value) else { return false };
        let scaled = |number: f64| if axis.logarithmic { number.ln() } else { number };
        let share = (scaled(value) - scaled(low)) / (scaled(high) - scaled(low));
        share.min(1.0 - share) <= if axis.is_drawn() { DRAWN_EDGE } else { 0.0 }
    }

    /// One row for each point and group, the groups running fastest.
    fn table(&self, ranks: &[Vec<f64>], distances: &[Vec<f64>]) -> Table {
        let (points, groups) = (self.sweep.points(), self.groups.len());
        let rows = || (0..points).flat_map(|point| (0..groups).map(move |group| (point, group)));
        let numbers = |of_group: Vec<&Vec<f64>>| -> Vec<f64> {
            rows().map(|(point, group)| of_group[group][point as usize]).collect()
        };
        let mut table = Table::new();
        for axis in &self.sweep.axes {
            let cells: Vec<Value> = (0..self.sweep.count(axis)).map(|at| axis.cell(at)).collect();
            let at: Vec<u32> =
                rows().map(|(point, _)| self.sweep.position(axis, point) as u32).collect();
            table = table.with(axis.key.as_str(), Column::from(cells).take(&at));
        }
        for (index, (name, _)) in self.groups[0].0.keys.iter().enumerate() {
            let cells: Vec<Value> =
                self.groups.iter().map(|(group, _)| group.keys[index].1.clone()).collect();
            let at: Vec<u32> = rows().map(|(_, group)| group as u32).collect();
            table = table.with(name.as_str(), Column::from(cells).take(&at));
        }
        table = table.with("rank", numbers(ranks.iter().collect()));
        table = table.with("distance", numbers(distances.iter().collect()));
        for (target, moment) in self.spec.targets.keys().enumerate() {
            let values = self.groups.iter().map(|(_, moments)| &moments[target]).collect();
            table = table.with(moment.as_str(), numbers(values));
        }
        table
    }
}

/// From 1, with ties to the earlier point; NaN for a point without a distance.
fn ranks(distances: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> =
        (0..distances.len()).filter(|&at| !distances[at].is_nan()).collect();
    order.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
    let mut ranks = vec![f64::NAN; distances.len()];
    for (rank, point) in order.into_iter().enumerate() {
        ranks[point] = (rank + 1) as f64;
    }
    ranks
}
