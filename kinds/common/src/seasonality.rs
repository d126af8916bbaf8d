//! The test for seasonal series, which every kind that fits a VAR reports and warns of.

use isard_engine::data::{Loader, Panel};
use isard_engine::kind::Columns;
use isard_models::seasonality::SeasonTest;
use isard_tables::{Frequency, Table};
use ndarray::s;

pub const TABLE: &str = "seasonality";

/// Fewer years than these tell too little.
const LEAST_YEARS: usize = 4;

/// The columns of [`table`], for `Outline::added_table`.
pub fn columns(by: &[String], unit: &str) -> Columns {
    let keys = Columns::new().keys(by).keys([unit]).codes(["variable"]);
    keys.numbers(["statistic", "p_value", "share"])
}

/// A row for each unit and variable; none unless the panel has four years of quarters or months.
/// `unit` names the column of units, and `variables` the panel's variables.
pub fn table(panel: &Panel, unit: &str, variables: &[impl AsRef<str>]) -> Table {
    let tests = tests(panel, variables.len());
    let names: Vec<&str> = variables.iter().map(AsRef::as_ref).collect();
    let units = if tests.is_empty() { panel.units.take(&[]) } else { panel.units.clone() };
    let column = |part: fn(SeasonTest) -> f64| -> Vec<f64> {
        let finite = |test: &Option<SeasonTest>| test.map(part).filter(|value| value.is_finite());
        tests.iter().map(|test| finite(test).unwrap_or(f64::NAN)).collect()
    };
    Table::grid([(unit, units), ("variable", names.into())])
        .with("statistic", column(|test| test.statistic))
        .with("p_value", column(|test| test.p_value))
        .with("share", column(|test| test.share))
}

/// Warns of each variable that is plainly seasonal in some unit of some group.
pub fn warn<'a>(
    loader: &mut Loader,
    panels: impl IntoIterator<Item = &'a Panel>,
    variables: &[impl AsRef<str>],
) {
    let (mut plain, mut tested) = (vec![Vec::new(); variables.len()], 0);
    for panel in panels {
        for (unit, tests) in
            tests(panel, variables.len()).chunks(variables.len().max(1)).enumerate()
        {
            tested += 1;
            for (found, test) in plain.iter_mut().zip(tests) {
                found.extend(
                    test.filter(SeasonTest::is_plain).map(|test| (test.share, panel, unit)),
                );
            }
        }
    }
    for (name, found) in variables.iter().map(AsRef::as_ref).zip(plain) {
        let Some(&(share, panel, unit)) = found.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else {
            continue;
        };
        let worst = match panel.group.keys.is_empty() {
            true => panel.units.get(unit).to_string(),
            false => format!("{} ({})", panel.units.get(unit), panel.group),
        };
        loader.warn(format!(
            "`{name}` is plainly seasonal in {} of its {tested} series, most of all in {worst}, where \
             seasons explain {:.0}% of what its lag does not. The model will take the pattern for \
             dynamics: remove it with `deseason_stl`. See the table `{TABLE}`.",
            found.len(),
            100.0 * share
        ));
    }
}

/// Unit by unit, for each of the first `variables`.
fn tests(panel: &Panel, variables: usize) -> Vec<Option<SeasonTest>> {
    let seasons = match panel.dates.first().map(|date| date.frequency()) {
        Some(frequency @ (Frequency::Quarter | Frequency::Month)) => frequency.per_year() as usize,
        _ => return Vec::new(),
    };
    if panel.dates.len() < LEAST_YEARS * seasons {
        return Vec::new();
    }
    let series = (0..panel.units.len()).flat_map(|unit| (0..variables).map(move |at| (unit, at)));
    series.map(|(unit, at)| SeasonTest::of(panel.values.slice(s![unit, .., at]), seasons)).collect()
}

#[cfg(test)]
mod tests {
    use indexmap::IndexMap;
    use isard_engine::data::testing::Files;
    use isard_tables::Period;
    use ndarray::Array3;

    use super::*;

    /// Only Lyon's `jobs` are seasonal.
    fn panel(quarters: usize) -> Panel {
        let value = |(unit, t, variable): (usize, usize, usize)| {
            (t * t % 11) as f64 + 30.0 * f64::from((unit, t % 4, variable) == (1, 1, 1))
        };
        Panel {
            group: Default::default(),
            units: vec!["Bern", "Lyon"].into(),
            dates: (0..quarters).map(|t| Period::quarter(2001, 1).offset(t as i32)).collect(),
            values: Array3::from_shape_fn((2, quarters, 2), value),
        }
    }

    #[test]
    fn one_warning_names_the_seasonal_variable_and_its_worst_unit() {
        let (columns, parameters) = (IndexMap::new(), IndexMap::new());
        let mut loader = Loader::new(&Files(&[]), &columns, &parameters);
        warn(&mut loader, [&panel(40)], &["wage", "jobs"]);
        let [warning] = &loader.finish().warnings[..] else { panic!("not one warning") };
        assert!(
            warning.starts_with(
                "`jobs` is plainly seasonal in 1 of its 2 series, most of all in Lyon"
            )
        );
    }

    #[test]
    fn a_panel_of_under_four_years_has_no_rows() {
        let rows = |quarters| table(&panel(quarters), "city", &["wage", "jobs"]).rows();
        assert_eq!((rows(15), rows(16)), (0, 4));
    }
}
