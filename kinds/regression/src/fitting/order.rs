//! Sorts a slice's rows by their content, so that neither its hash nor the rounding of its sums
//! depends on the order of the file.

use std::cmp::Reverse;

use isard_models::regression::{Factor, Model, Term};

/// The rows by their fixed effects, the largest first as the fit will want them, then by a digest
/// of their values. `clusters` only break ties, and so leave the slice as it is without them.
/// `None` if the rows are in that order already.
pub(super) fn canonical(model: &Model, clusters: &[Factor]) -> Option<Vec<u32>> {
    let mut effects: Vec<&Factor> = model.effects.iter().collect();
    effects.sort_by_key(|factor| Reverse(factor.levels()));
    let levels = |row: u32| effects.iter().map(move |factor| factor.codes()[row as usize]);
    let rows = 0..model.outcome.len() as u32;
    if rises_strictly(&effects, rows.len()) {
        return None;
    }
    let mut order = effects.iter().rev().fold(rows.collect(), |order, factor| factor.sort(order));

    let (mut digests, mut ties) = (None, Vec::new());
    for cell in order.chunk_by_mut(|&a, &b| levels(a).eq(levels(b))).filter(|cell| cell.len() > 1) {
        let digests = digests.get_or_insert_with(|| self::digests(model, clusters));
        ties.clear();
        ties.extend(cell.iter().map(|&row| (digests[row as usize], row)));
        ties.sort_unstable();
        cell.iter_mut().zip(&ties).for_each(|(row, &(_, sorted))| *row = sorted);
    }
    Some(order)
}

/// Whether each row's levels come after those of the row before.
fn rises_strictly(effects: &[&Factor], rows: usize) -> bool {
    let mut rises = vec![false; rows.saturating_sub(1)];
    for codes in effects.iter().rev().map(|factor| factor.codes()) {
        for ((rises, before), after) in rises.iter_mut().zip(codes).zip(codes.iter().skip(1)) {
            *rises = (before < after) | ((before == after) & *rises);
        }
    }
    !rises.contains(&false)
}

/// For each row a digest of its values, and one of its clusters.
fn digests(model: &Model, clusters: &[Factor]) -> Vec<[u64; 2]> {
    let mut digests = vec![[0; 2]; model.outcome.len()];
    let own = [Some(&model.outcome[..]), model.weights.as_deref()].into_iter().flatten();
    for numbers in own.chain(model.regressors()) {
        absorb(&mut digests, 0, numbers.iter().map(|number| number.to_bits()));
    }
    let dummies = model.all_terms().filter_map(|term| match term {
        Term::Dummies { factor, .. } => Some((0, factor)),
        Term::Values(_) => None,
    });
    let dummies = dummies.chain(model.slopes.iter().map(|slope| (0, &slope.factor)));
    for (which, factor) in dummies.chain(clusters.iter().map(|factor| (1, factor))) {
        absorb(&mut digests, which, factor.codes().iter().map(|&code| code.into()));
    }
    digests
}

/// One round of SplitMix64's finaliser, which unlike a library's hasher will never change.
fn absorb(digests: &mut [[u64; 2]], which: usize, values: impl Iterator<Item = u64>) {
    for (digest, value) in digests.iter_mut().zip(values) {
        let mut mixed = (digest[which] ^ value).wrapping_add(0x9e37_79b9_7f4a_7c15);
        mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        digest[which] = mixed ^ mixed >> 31;
    }
}
