//! The step that follows each source code through every link.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use isard_tables::{Column, Index, Levels, Table, Value};
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::step::{Delivery, Reader, Ref, Step};

/// Links that split every code many ways multiply, and this many pairs fill a task's memory.
const MAX_PAIRS: usize = 10_000_000;

#[derive(Serialize, Deserialize)]
pub(super) struct Links {
    pub(super) pairs: Vec<Pairs>,
    pub(super) has_shares: bool,
    pub(super) groups: Option<Pairs>,
}

/// The rows of one concordance. Only `to` may be missing.
#[derive(Serialize, Deserialize)]
pub(super) struct Pairs {
    pub(super) from: Column,
    pub(super) to: Column,
    pub(super) shares: Vec<f64>,
}

/// One code's shares of others, by their position among the sorted codes.
type Shares = BTreeMap<u32, f64>;

/// Each source code's shares of the codes that the links so far lead to.
struct Position {
    /// The codes that can be reached, sorted.
    codes: Column,
    /// For each source.
    shares: Vec<Shares>,
}

#[derive(Serialize)]
pub(super) struct Chain {
    pub(super) links: Ref<Links>,
    pub(super) rows: usize,
}

impl Step for Chain {
    const STAGE: &'static str = "chain";
    type Output = Delivery;

    fn seconds(&self) -> f64 {
        2e-6 * self.rows as f64
    }

    fn run(&self, reader: &Reader) -> Result<Delivery, Fault> {
        let links = reader.get(self.links)?;
        let sources = links.pairs[0].from.take(&Levels::of(&links.pairs[0].from).examples);
        let shares = (0..sources.len() as u32).map(|source| [(source, 1.0)].into()).collect();
        let mut position = Position { codes: sources.clone(), shares };
        let mut unmatched = Vec::new();
        for (number, pairs) in (1..).zip(&links.pairs) {
            let (codes, translations) = translate(&position.codes, pairs);
            unmatched
                .push((Value::Number(f64::from(number)), position.follow(codes, &translations)?));
            if position.shares.iter().all(|shares| shares.is_empty()) {
                let complaint = format!(
                    "match no code in link {number}. Check its `from` and `to`, and the order of the links."
                );
                return Err(Fault::key("links", complaint));
            }
            for shares in &mut position.shares {
                if !links.has_shares {
                    shares.values_mut().for_each(|share| *share = 1.0);
                }
                rescale(shares);
            }
        }
        if let Some(groups) = &links.groups {
            let (codes, translations) = group(&position.codes, groups);
            unmatched.push(("groups".into(), position.follow(codes, &translations)?));
        }
        Ok(deliver(&sources, &position, &unmatched))
    }
}

impl Position {
    /// Moves on to `codes`, and returns those of the present codes that lead nowhere.
    fn follow(&mut self, codes: Column, translations: &[Shares]) -> Result<Column, Fault> {
        let (mut stranded, mut pairs) = (BTreeSet::new(), 0);
        for shares in &mut self.shares {
            isard_stop::check();
            for (code, share) in std::mem::take(shares) {
                let translation = &translations[code as usize];
                stranded.extend(translation.is_empty().then_some(code));
                translation
                    .iter()
                    .for_each(|(&next, part)| *shares.entry(next).or_default() += share * part);
            }
            pairs += shares.len();
            if pairs > MAX_PAIRS {
                return Err(Fault::key(
                    "links",
                    format!("give more than {MAX_PAIRS} pairs. Check their `from` and `to`."),
                ));
            }
        }
        Ok(std::mem::replace(&mut self.codes, codes).take(&Vec::from_iter(stranded)))
    }
}

/// A concordance's targets, and each of `codes`' shares of them.
fn translate(codes: &Column, pairs: &Pairs) -> (Column, Vec<Shares>) {
    let (targets, index) = (Levels::of(&pairs.to), Index::new(&[&pairs.from]));
    let shares_of = |rows: &[u32]| {
        let mut rows: Vec<_> = rows
            .iter()
            .map(|&row| (targets.codes[row as usize], pairs.shares[row as usize]))
            .collect();
        // Adding in order of size makes the sums independent of the order of the rows.
        rows.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut shares = Shares::new();
        for (target, share) in rows.into_iter().filter(|row| row.0 != Levels::MISSING) {
            *shares.entry(target).or_default() += share;
        }
        rescale(&mut shares);
        shares
    };
    (pairs.to.take(&targets.examples), index.look_up(&[codes]).iter().map(shares_of).collect())
}

/// The groups, and the one that each of `codes` falls in.
fn group(codes: &Column, groups: &Pairs) -> (Column, Vec<Shares>) {
    let levels = Levels::of(&groups.to);
    let prefixes = groups.from.values().map(|prefix| prefix.to_string());
    let by_prefix: HashMap<String, u32> = prefixes.zip(levels.codes).collect();
    let group_of = |code: Value| {
        let code = code.to_string();
        let longest = (1..=code.len()).rev().find_map(|length| by_prefix.get(code.get(..length)?));
        longest.map(|&group| (group, 1.0)).into_iter().collect()
    };
    (groups.to.take(&levels.examples), codes.values().map(group_of).collect())
}

/// Shares that were all rounded to zero say nothing, so they become equal.
fn rescale(shares: &mut Shares) {
    let (total, count) = (shares.values().sum::<f64>(), shares.len() as f64);
    shares
        .values_mut()
        .for_each(|share| *share = if total > 0.0 { *share / total } else { 1.0 / count });
}

fn deliver(sources: &Column, position: &Position, unmatched: &[(Value, Column)]) -> Delivery {
    let (mut from, mut to, mut shares) = (Vec::new(), Vec::new(), Vec::<f64>::new());
    for (source, targets) in (0..).zip(&position.shares) {
        from.extend(std::iter::repeat_n(source, targets.len()));
        to.extend(targets.keys());
        shares.extend(targets.values());
    }
    let crosswalk = Table::new()
        .with("source", sources.take(&from))
        .with("target", position.codes.take(&to))
        .with("share", shares);

    let (mut links, mut codes, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (link, stranded) in unmatched.iter().filter(|(_, stranded)| !stranded.is_empty()) {
        links.extend(std::iter::repeat_n(link.to_string(), stranded.len()));
        codes.extend(stranded.values().map(|code| code.to_string()));
        let name =
            if link.as_number().is_some() { format!("Link {link}") } else { "`groups`".to_owned() };
        let (count, first) = (stranded.len(), stranded.get(0));
        warnings.push(format!("{name} has no match for {count} of the codes that reach it, such as {first}. `unmatched` lists them."));
    }
    let lost = position.shares.iter().filter(|shares| shares.is_empty()).count();
    warnings.extend((lost > 0).then(|| {
        format!("`crosswalk` lacks {lost} of the {} sources, which reach no target.", sources.len())
    }));
    let unmatched = Table::new().with("link", links).with("code", codes);
    Delivery::default()
        .table("crosswalk", crosswalk)
        .table("unmatched", unmatched)
        .warnings(warnings)
}
