//! A source's `quarterly`: annual series made quarterly by a spline.

use indexmap::IndexMap;
use isard_tables::{Error, Expr, Frequency, Levels, Period, Scope, Table};

use super::context::{HIDDEN, Locate};
use super::shape::Quarterly;

/// Four rows for each annual one. Numbers are interpolated, and other cells repeated.
pub(super) fn interpolate(keys: &Quarterly, table: &Table, locate: Locate) -> Result<Table, Error> {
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
