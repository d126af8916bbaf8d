//! Reading `data.time`, from one column or two.

use isard_tables::{Column, Expr, Frequency, FullDates, Period};

/// A cell that is not what `data.time` needs: its column, its row, and the cause with its remedy.
pub(super) struct Misfit<'a> {
    pub(super) name: &'a str,
    pub(super) row: usize,
    pub(super) cause: String,
}

/// Why the cell in `row` is not a date like the others of the column `name`.
pub(super) fn misfit(name: &str, column: &Column, row: usize, full_dates: FullDates) -> String {
    let dates = column.each_date(full_dates);
    match (dates.iter().flatten().next(), dates[row]) {
        (Some(first), Some(date)) => format!(
            "`{name}` mixes {} ({first}) and {} ({date}). Keep one sort with `data.filter`, as in \
             \"frequency({}) == '{}'\".",
            first.frequency(),
            date.frequency(),
            Expr::column(name),
            first.frequency().max(date.frequency()).name()
        ),
        _ => format!(
            "`{name}` is {:?}, which is not a date like the column's others. Write dates as 2001, \
             2001Q4, 2001-10 or 2001-10-01.",
            column.get(row).to_string()
        ),
    }
}

/// The dates of one column.
pub(super) fn dates_in<'a>(
    name: &'a str,
    column: &Column,
    full_dates: FullDates,
) -> Result<Vec<Option<Period>>, Misfit<'a>> {
    column.to_dates_as(full_dates).map_err(|row| Misfit {
        name,
        row,
        cause: misfit(name, column, row, full_dates),
    })
}

/// The dates of a column of years and one of quarters or months.
pub(super) fn dates_in_two<'a>(
    (year, years): (&'a str, &Column),
    (season, cells): (&'a str, &Column),
) -> Result<Vec<Option<Period>>, Misfit<'a>> {
    let refuse = |name: &'a str, column: &Column, row: usize, wanted: &str| {
        let cause =
            format!("`{name}` is {:?}, which is not {wanted}.", column.get(row).to_string());
        Misfit { name, row, cause }
    };
    let dates = dates_in(year, years, FullDates::Coarsest)?;
    if let Some(row) =
        dates.iter().position(|date| date.is_some_and(|date| date.frequency() != Frequency::Year))
    {
        return Err(refuse(year, years, row, "a year"));
    }
    let wanted = "a quarter or month like the column's others. `data.time` lists the year first; leave \
                  annual rows, such as M13, out with `data.filter`";
    let (seasons, told) = cells.to_seasons().map_err(|row| refuse(season, cells, row, wanted))?;
    let frequency = told.unwrap_or_else(|| frequency_of(season, &seasons));
    if let Some(row) = seasons.iter().position(|&season| season > Some(frequency.per_year())) {
        return Err(refuse(season, cells, row, &format!("a {}", frequency.name())));
    }
    let joined = |(year, season): (Option<Period>, Option<i32>)| {
        Some(Period::of(frequency, year?.index(), season?))
    };
    Ok(dates.into_iter().zip(seasons).map(joined).collect())
}

/// Whether a column of plain numbers holds quarters or months, judged by its name or else by its
/// range.
fn frequency_of(name: &str, seasons: &[Option<i32>]) -> Frequency {
    match name.to_lowercase() {
        name if name.starts_with('q') => Frequency::Quarter,
        name if name.starts_with('m') || seasons.iter().any(|&season| season > Some(4)) => {
            Frequency::Month
        }
        _ => Frequency::Quarter,
    }
}
