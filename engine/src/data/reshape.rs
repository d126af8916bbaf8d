//! A source's `wide` and `quarterly`.

use indexmap::IndexMap;
use isard_tables::{Column, Error, Expr, Frequency, Levels, Period, Scope, Table};

use super::context::HIDDEN;
use super::source::{Quarterly, SourceKeys, Wide};

/// Names the file and row behind a table's row.
type Locate<'a> = &'a dyn Fn(&Table, usize) -> String;

/// The date that names a column: `2001Q4`, or `X2001` and `2001 [YR2001]` as R and the World Bank write.
fn date_in(name: &str) -> Option<Period> {
    let bare = name.split(" [").next().unwrap_or(name);
    Period::parse(bare).or_else(|| Period::parse(bare.strip_prefix(['X', 'Y', 'y', '_'])?))
}

/// The columns that a source has once it is reshaped.
pub(super) fn names(keys: &SourceKeys, header: &[String]) -> Result<Vec<String>, Error> {
    let mut names = header.to_vec();
    let mut added = Vec::new();
    if let Some(wide) = &keys.wide {
        names.retain(|name| date_in(name).is_none());
        if names.len() == header.len() {
            return Err(Error::new(
                "`wide` is set, but no column is named by a date such as 2001 or 2001Q4.",
            ));
        }
        added = vec![wide.name.clone(), wide.value.clone()];
    }
    names.extend(added.iter().cloned());
    if let Some(Quarterly { year, unit, time }) = &keys.quarterly {
        if let Some(name) = unit.iter().chain([year]).find(|name| !names.contains(name)) {
            return Err(Error::unknown("column", name, names.iter().map(String::as_str))
                .within("`quarterly`"));
        }
        names.retain(|name| name != year);
        added.push(time.as_ref().unwrap_or(year).clone());
        names.extend(added.last().cloned());
    }
    match added.iter().find(|name| names.iter().filter(|other| other == name).count() > 1) {
        Some(name) => Err(Error::new(format!(
            "reshaping makes a second column named `{name}`. Choose another name."
        ))),
        None => Ok(names),
    }
}

/// The columns of the files that `wanted` needs.
pub(super) fn inputs(keys: &SourceKeys, header: &[String], wanted: &[String]) -> Vec<String> {
    let needed = |name: &&String| {
        wanted.contains(name)
            || keys.wide.is_some() && date_in(name).is_some()
            || keys
                .quarterly
                .as_ref()
                .is_some_and(|keys| keys.year == **name || keys.unit.contains(name))
    };
    header.iter().filter(needed).cloned().collect()
}

pub(super) fn apply(keys: &SourceKeys, mut table: Table, locate: Locate) -> Result<Table, Error> {
    if let Some(wide) = &keys.wide {
        table = lengthen(wide, table);
    }
    match &keys.quarterly {
        Some(quarterly) => interpolate(quarterly, &table, locate),
        None => Ok(table),
    }
}

fn lengthen(wide: &Wide, mut table: Table) -> Table {
    let dated: Vec<String> =
        table.names().filter(|name| date_in(name).is_some()).map(String::from).collect();
    let mut values = Column::from(Vec::<f64>::new());
    dated.iter().filter_map(|name| table.remove(name)).for_each(|column| values.append(&column));
    // Together the names may show that full dates are quarters.
    let together = Column::from(dated.clone()).to_dates();
    let dates = together.unwrap_or_else(|_| dated.iter().map(|name| date_in(name)).collect());
    let rows = table.rows();
    let dates: Vec<_> =
        dates.into_iter().flat_map(|date| std::iter::repeat_n(date, rows)).collect();
    let copies: Vec<u32> = dated.iter().flat_map(|_| 0..rows as u32).collect();
    table.take(&copies).with(&wide.name, dates).with(&wide.value, values)
}

/// Four rows for each annual one. Numbers are interpolated, and other cells repeated.
fn interpolate(keys: &Quarterly, table: &Table, locate: Locate) -> Result<Table, Error> {
    let refuse = |row: usize, cause: String| Error::new(format!("{}: {cause}", locate(table, row)));
    let not_a_year = |row| refuse(row, format!("`quarterly` needs a year in `{}`.", keys.year));
    let dates = table.column(&keys.year)?.to_dates().map_err(not_a_year)?;
    let year = |(row, date): (usize, &Option<Period>)| {
        date.filter(|date| date.frequency() == Frequency::Year)
            .map(Period::index)
            .ok_or_else(|| not_a_year(row))
    };
    let years: Vec<i32> = dates.iter().enumerate().map(year).collect::<Result<_, _>>()?;
    let units = keys.unit.iter().map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?;
    let mut series = Levels::of_all(units, table.rows()).rows();
    for rows in &mut series {
        rows.sort_by_key(|&row| years[row as usize]);
        if let Some(pair) =
            rows.windows(2).find(|pair| years[pair[0] as usize] == years[pair[1] as usize])
        {
            let cause = "this year appears twice. Set `quarterly.unit` to the columns that tell series apart.";
            return Err(refuse(pair[1] as usize, cause.into()));
        }
    }
    let copies: Vec<u32> = (0..table.rows() as u32).flat_map(|row| [row; 4]).collect();
    let mut result = table.take(&copies);
    let parameters = IndexMap::new();
    let scope = Scope::new(table, &parameters);
    let varies = |name: &&str| {
        !name.starts_with(HIDDEN)
            && *name != keys.year
            && !keys.unit.iter().any(|unit| unit == name)
    };
    for name in table.names().filter(varies) {
        let annual = scope.numbers(&Expr::column(name))?;
        let values = annual.column.as_numbers().unwrap_or_default();
        match annual.faults.first() {
            None => result.set(name, quarters(values, &years, &series)),
            Some(_) if values.iter().all(|value| value.is_nan()) => {}
            Some(fault) => {
                return Err(refuse(
                    fault.origin,
                    format!("{fault}, so it cannot be interpolated."),
                ));
            }
        }
    }
    result.remove(&keys.year);
    let dates: Vec<Period> =
        years.iter().flat_map(|&year| [1, 2, 3, 4].map(|q| Period::quarter(year, q))).collect();
    Ok(result.with(keys.time.as_ref().unwrap_or(&keys.year), dates))
}

/// Each row's four quarters, from a spline through its series' values at mid-year.
fn quarters(values: &[f64], years: &[i32], series: &[Vec<u32>]) -> Vec<f64> {
    let mut quarterly = vec![f64::NAN; 4 * values.len()];
    for rows in series {
        let rows: Vec<usize> =
            rows.iter().map(|&row| row as usize).filter(|&row| !values[row].is_nan()).collect();
        let spline = Spline::through(
            rows.iter().map(|&row| (f64::from(years[row]) + 0.5, values[row])).collect(),
        );
        for (&row, quarter) in rows.iter().flat_map(|row| (0..4).map(move |quarter| (row, quarter)))
        {
            quarterly[4 * row + quarter] =
                spline.at(f64::from(years[row]) + (quarter as f64 + 0.5) / 4.0);
        }
    }
    quarterly
}

/// A natural cubic spline, which is straight beyond its ends.
struct Spline {
    knots: Vec<(f64, f64)>,
    curvatures: Vec<f64>,
}

impl Spline {
    /// Solves the tridiagonal system for the second derivatives, which are zero at both ends.
    fn through(knots: Vec<(f64, f64)>) -> Self {
        let (mut curvatures, mut uppers) = (vec![0.0; knots.len()], vec![0.0; knots.len()]);
        for i in 1..knots.len().saturating_sub(1) {
            let (before, after) = (knots[i].0 - knots[i - 1].0, knots[i + 1].0 - knots[i].0);
            let bend =
                (knots[i + 1].1 - knots[i].1) / after - (knots[i].1 - knots[i - 1].1) / before;
            let pivot = 2.0 * (before + after) - before * uppers[i - 1];
            uppers[i] = after / pivot;
            curvatures[i] = (6.0 * bend - before * curvatures[i - 1]) / pivot;
        }
        for i in (1..knots.len().saturating_sub(1)).rev() {
            curvatures[i] -= uppers[i] * curvatures[i + 1];
        }
        Self { knots, curvatures }
    }

    fn at(&self, x: f64) -> f64 {
        if let [(_, only)] = self.knots[..] {
            return only;
        }
        let right = self.knots.partition_point(|knot| knot.0 < x).clamp(1, self.knots.len() - 1);
        let ((x0, y0), (x1, y1)) = (self.knots[right - 1], self.knots[right]);
        let (m0, m1, width) = (self.curvatures[right - 1], self.curvatures[right], x1 - x0);
        let t = x.clamp(x0, x1) - x0;
        let (slope, jerk) = ((y1 - y0) / width - width * (2.0 * m0 + m1) / 6.0, (m1 - m0) / width);
        let inside = y0 + t * (slope + t * (m0 / 2.0 + t * jerk / 6.0));
        inside + (x - x0 - t) * (slope + t * (m0 + t * jerk / 2.0))
    }
}
