//! Which places touch.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Boundaries;

/// Coordinates are equal if they round to the same 7 decimals, about a centimetre in degrees.
const GRID: f64 = 1e7;

/// What two places must share to be neighbours.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Rule {
    /// A vertex.
    #[default]
    Queen,
    /// Both ends of an edge.
    Rook,
}

impl Boundaries {
    /// The ordered pairs of places that touch. Each of `places` lists its features.
    pub fn touching(&self, places: &[&[u32]], rule: Rule) -> BTreeSet<(usize, usize)> {
        let mut contacts = Vec::new();
        for (place, features) in places.iter().enumerate() {
            isard_stop::check();
            for ring in features.iter().flat_map(|&feature| &self.shapes[feature as usize]) {
                let vertices = ring.iter().map(|vertex| vertex.map(|x| (x * GRID).round() as i64));
                for (from, to) in vertices.clone().zip(vertices.cycle().skip(1)) {
                    match rule {
                        Rule::Queen => contacts.push(([from, from], place)),
                        Rule::Rook if from != to => {
                            contacts.push(([from.min(to), from.max(to)], place))
                        }
                        Rule::Rook => {}
                    }
                }
            }
        }
        contacts.sort_unstable();
        contacts.dedup();
        let mut pairs = BTreeSet::new();
        for shared in contacts.chunk_by(|one, other| one.0 == other.0) {
            for &(_, place) in shared {
                isard_stop::check();
                let others = shared.iter().filter(|other| other.1 != place);
                pairs.extend(others.map(|&(_, other)| (place, other)));
            }
        }
        pairs
    }
}
