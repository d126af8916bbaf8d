//! The shift-share (Bartik) instrument: a place's industry shares, times a shock to each industry,
//! such as its growth in the rest of the nation.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

/// The size of one industry in one place at one date. A missing value has no cell.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    pub unit: u32,
    pub industry: u32,
    pub date: i32,
    pub value: f64,
}

/// The unit and the industry that hold totals. Where there is none, the rest is summed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Totals {
    pub nation: Option<u32>,
    pub all_industries: Option<u32>,
}

/// The dates from which a place's shares are taken.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Shares {
    /// Their mean over these dates.
    Mean(RangeInclusive<i32>),
    /// The start of each span.
    Lagged,
}

/// Each industry's shock at each date, the same for all places.
pub type Shocks = BTreeMap<(u32, i32), f64>;

/// How the terms are made.
pub struct Design<'a> {
    pub totals: Totals,
    /// The periods over which growth is taken.
    pub span: i32,
    pub shares: Shares,
    /// Without them, a place's shock is 100 times the industry's log growth in the rest of the nation.
    pub shocks: Option<&'a Shocks>,
}

/// One industry's part in the instrument of one place at one date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub unit: u32,
    pub date: i32,
    pub industry: u32,
    pub share: f64,
    pub shock: f64,
    /// Their product.
    part: f64,
}

/// The instrument of one place at one date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shift {
    pub unit: u32,
    pub date: i32,
    /// Σ share × shock.
    pub instrument: f64,
    /// The industries in that sum.
    pub industries: u32,
}

/// The positions of the first cell that is larger than the nation's, and of the nation's cell.
pub fn first_above_nation(cells: &[Cell], nation: u32) -> Option<(usize, usize)> {
    let national: HashMap<_, _> = (cells.iter().enumerate())
        .filter(|(_, cell)| cell.unit == nation)
        .map(|(position, cell)| ((cell.industry, cell.date), position))
        .collect();
    cells.iter().enumerate().find_map(|(position, cell)| {
        let whole = *national.get(&(cell.industry, cell.date))?;
        (cell.value > cells[whole].value).then_some((position, whole))
    })
}

/// The unit that is about as large as all others together, as the nation is among its states.
pub fn unit_like_total(cells: &[Cell]) -> Option<u32> {
    like_total(sum_by(cells.iter(), |cell| cell.unit))
}

/// As [`unit_like_total`], for an industry.
pub fn industry_like_total(cells: &[Cell]) -> Option<u32> {
    like_total(sum_by(cells.iter(), |cell| cell.industry))
}

/// Among few, one may well be half of all.
fn like_total(sums: HashMap<u32, f64>) -> Option<u32> {
    let mut sums: Vec<(u32, f64)> = sums.into_iter().collect();
    sums.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    let (&(largest, size), others) = sums.split_first().filter(|(_, others)| others.len() >= 3)?;
    (size > 0.0 && size >= 0.95 * others.iter().map(|other| other.1).sum::<f64>())
        .then_some(largest)
}

/// 100 times each industry's log growth in the whole nation, over `span` periods.
pub fn national_shocks(cells: &[Cell], totals: Totals, span: i32) -> Shocks {
    let national = national_sums(cells, totals);
    let shock = |(&(industry, date), &now): (&(u32, i32), &f64)| {
        let before = *national.get(&(industry, date.checked_sub(span)?))?;
        (Some(industry) != totals.all_industries && now > 0.0 && before > 0.0)
            .then(|| ((industry, date), 100.0 * (now.ln() - before.ln())))
    };
    national.iter().filter_map(shock).collect()
}

/// Each place's terms, by date and industry. Those that cannot be computed are skipped, and the
/// shares of the others are not rescaled.
///
/// `cells` are sorted by unit, industry and date.
pub fn terms<'a>(cells: &'a [Cell], design: &'a Design) -> impl Iterator<Item = Vec<Term>> + 'a {
    debug_assert!(cells.is_sorted_by_key(|cell| (cell.unit, cell.industry, cell.date)));
    let national = national_sums(cells, design.totals);
    cells
        .chunk_by(|a, b| a.unit == b.unit)
        .filter(|place| Some(place[0].unit) != design.totals.nation)
        .map(move |place| terms_of_place(place, &national, design))
}

/// The instrument at each date of one place's `terms`.
pub fn instrument(terms: &[Term]) -> impl Iterator<Item = Shift> {
    terms.chunk_by(|a, b| a.date == b.date).map(|terms| Shift {
        unit: terms[0].unit,
        date: terms[0].date,
        instrument: terms.iter().fold(0.0, |sum, term| sum + term.part),
        industries: terms.len() as u32,
    })
}

fn national_sums(cells: &[Cell], totals: Totals) -> HashMap<(u32, i32), f64> {
    let counted =
        cells.iter().filter(|cell| totals.nation.is_none_or(|nation| cell.unit == nation));
    sum_by(counted, |cell| (cell.industry, cell.date))
}

fn terms_of_place(
    place: &[Cell],
    national: &HashMap<(u32, i32), f64>,
    design: &Design,
) -> Vec<Term> {
    isard_stop::check();
    let all_industries = design.totals.all_industries;
    let size = sum_by(
        place.iter().filter(|cell| all_industries.is_none_or(|all| cell.industry == all)),
        |cell| cell.date,
    );
    let share_of =
        |cell: &Cell| Some(cell.value / size.get(&cell.date).filter(|&&size| size > 0.0)?);
    let log_elsewhere = |cell: &Cell| {
        let elsewhere = national.get(&(cell.industry, cell.date))? - cell.value;
        (elsewhere > 0.0).then(|| elsewhere.ln())
    };
    let mut terms = Vec::new();
    for history in place.chunk_by(|a, b| a.industry == b.industry) {
        let Cell { unit, industry, .. } = history[0];
        if Some(industry) == all_industries {
            continue;
        }
        let at_start = |date: i32| {
            let start = date.checked_sub(design.span)?;
            Some(&history[history.binary_search_by_key(&start, |cell| cell.date).ok()?])
        };
        let fixed = match &design.shares {
            Shares::Mean(dates) => {
                mean(history.iter().filter(|cell| dates.contains(&cell.date)).filter_map(share_of))
            }
            Shares::Lagged => None,
        };
        let share_at = |date: i32| {
            if design.shares == Shares::Lagged { share_of(at_start(date)?) } else { fixed }
        };
        match design.shocks {
            Some(shocks) => {
                let own = shocks.range((industry, i32::MIN)..=(industry, i32::MAX));
                terms.extend(own.filter_map(|(&(_, date), &shock)| {
                    let share = share_at(date)?;
                    Some(Term { unit, date, industry, share, shock, part: share * shock })
                }));
            }
            None => terms.extend(history.iter().filter_map(|cell| {
                let (date, share) = (cell.date, share_at(cell.date)?);
                let growth = log_elsewhere(cell)? - log_elsewhere(at_start(date)?)?;
                Some(Term {
                    unit,
                    date,
                    industry,
                    share,
                    shock: 100.0 * growth,
                    part: 100.0 * share * growth,
                })
            })),
        }
    }
    terms.sort_by_key(|term| term.date);
    terms
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

fn sum_by<'a, K: Eq + std::hash::Hash>(
    cells: impl Iterator<Item = &'a Cell>,
    key: impl Fn(&Cell) -> K,
) -> HashMap<K, f64> {
    let mut sums = HashMap::default();
    for cell in cells {
        *sums.entry(key(cell)).or_insert(0.0) += cell.value;
    }
    sums
}

#[cfg(test)]
mod tests;
