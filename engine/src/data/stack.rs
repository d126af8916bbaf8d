//! A source's `stack`: making the dates of its parts agree.

use indexmap::IndexSet;
use isard_tables::{Error, Frequency, Period};

use super::context::HIDDEN;
use super::piece::Piece;

/// Gives each part's full dates their own frequency, and refuses parts whose frequencies differ.
/// The column that `stays_open` names is left as days, if every part has full dates there.
pub(super) fn reconcile_dates(
    parts: &mut [Piece],
    titles: &[String],
    stays_open: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<(), Error> {
    let columns = parts.iter().flat_map(|part| part.table.columns());
    let dated =
        columns.filter(|(name, column)| !name.starts_with(HIDDEN) && column.as_periods().is_some());
    for name in dated.map(|(name, _)| name.to_owned()).collect::<IndexSet<String>>() {
        let is_open = |part: &Piece| part.open_days(&name).next().is_some();
        if stays_open == Some(&name)
            && parts.iter().all(|part| is_open(part) || part.table.rows() == 0)
        {
            continue;
        }
        let shown = |(part, title)| frequencies(part, &name).map(|shown| (shown, title));
        let mut shown = parts.iter().zip(titles).filter_map(shown);
        let first = shown.next();
        if let Some((ours, our_title)) = &first
            && let Some((theirs, their_title)) = shown.find(|(theirs, _)| theirs != ours)
        {
            let [ours, theirs] = [ours, &theirs]
                .map(|all| all.iter().map(Frequency::to_string).collect::<Vec<_>>().join(" and "));
            return Err(Error::new(format!(
                "`{name}` has {ours} in {our_title}, but {theirs} in {their_title}. Give the parts of the \
                 `stack` one frequency, with `collapse`, `quarterly` or `frequency`."
            )));
        }
        let together =
            || Period::coarsest_frequency(parts.iter().flat_map(|part| part.open_days(&name)));
        let frequency = first.and_then(|(shown, _)| shown.last().copied()).unwrap_or_else(together);
        for part in parts.iter_mut() {
            part.settle_days(&name, frequency, warnings);
        }
        // One part that states its frequency states it for all.
        if parts.iter().any(|part| !part.full_dates.contains_key(&name)) {
            parts.iter_mut().for_each(|part| drop(part.full_dates.shift_remove(&name)));
        }
    }
    Ok(())
}

/// The sorted frequencies of a part's dates. `None` if it shows none, as a single full date does not.
fn frequencies(part: &Piece, name: &str) -> Option<Vec<Frequency>> {
    let days = part.open_days(name);
    if let Some(first) = days.clone().next() {
        return days
            .clone()
            .any(|day| day != first)
            .then(|| vec![Period::coarsest_frequency(days)]);
    }
    let dates = part.table.get(name)?.each_date(Default::default());
    let shown: IndexSet<Frequency> = dates.iter().flatten().map(|date| date.frequency()).collect();
    let mut shown = Vec::from_iter(shown);
    shown.sort_unstable();
    Some(shown).filter(|shown| !shown.is_empty())
}
