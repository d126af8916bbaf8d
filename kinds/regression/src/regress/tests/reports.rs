//! The table of estimates and the charts.

use isard_tables::exhibit::{Body, Cell, Exhibit, Grid};

use super::*;

fn exhibit(ran: &Ran, name: &str) -> Exhibit {
    ran.exhibits().into_iter().find(|exhibit| exhibit.name == name).unwrap()
}

fn estimates_table(ran: &Ran) -> Grid {
    let Body::Table(grid) = exhibit(ran, "regression").body else { panic!("it is a table") };
    grid
}

fn labels(rows: &[Vec<Cell>]) -> Vec<&str> {
    rows.iter().map(|row| if let Cell::Text(text) = &row[0] { text.as_str() } else { "" }).collect()
}

#[test]
fn models_stand_side_by_side_under_their_outcomes() {
    let models = "[[models]]\nformula = 'y ~ x*w + factor(kind) | firm'\n\
                  [[models]]\nname = 'IV'\nformula = 'log(y) ~ 1 | firm[year] | x ~ z'\nerrors = '~firm'\n\
                  [labels]\nx = 'Tariff'\nfirm = 'Firm'\n'factor(kind)' = ''\nfrim = 'Firm'";
    let ran = dated(models);
    let grid = estimates_table(&ran);
    assert_eq!(grid.header, ["", "y\n(1)", "log(y)\n(2) IV"]);
    assert_eq!(labels(&grid.rows), ["Tariff", "w", "Tariff × w"]);
    let footer = "Firm effects; Firm slopes on year; Observations; Clusters; R²; Within R²; First-stage Wald, Tariff; Estimator; Errors";
    assert_eq!(labels(&grid.footer).join("; "), footer);
    assert_eq!(grid.footer[1][1..], [Cell::Empty, Cell::Text("Yes".into())]);
    assert!(
        warns(&ran, "`frim`, which is no term") && texts(&ran, "coefficients", "term")[0] == "x"
    );
}

#[test]
fn no_term_is_cut_from_the_table() {
    assert_eq!(estimates_table(&fit("y ~ 0 + factor(firm):factor(year)")).rows.len(), 96);
}

#[test]
fn an_event_study_draws_its_reference_at_0() {
    let ran = dated("formula = 'y ~ i(year - 2003, x, ref = -1) + i(kind) | firm'");
    assert_eq!(ran.exhibits().iter().filter(|exhibit| exhibit.name == "event_study").count(), 1);
    let Body::Chart(chart) = exhibit(&ran, "event_study").body else { panic!("it is a chart") };
    let points: Vec<(f64, f64)> = chart.points().map(|point| (point.x, point.y)).collect();
    assert_eq!((points.len(), points[2], points[3]), (8, (-1.0, 0.0), (0.0, estimates(&ran)[2])));
}

#[test]
fn an_event_study_does_not_draw_the_level_of_the_never_treated() {
    let ran = dated("formula = 'y ~ i(if(firm < 6, -1000, year - 2003), ref = c(-3, -1000))'");
    let Body::Chart(chart) = exhibit(&ran, "event_study").body else { panic!("it is a chart") };
    let levels: Vec<f64> = chart.points().map(|point| point.x).collect();
    assert_eq!(levels, [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn codes_that_get_one_slope_are_warned_of() {
    let is_warned = |formula| warns(&fit(formula), "holds codes or categories");
    assert!(is_warned("y ~ firm") && is_warned("y ~ x:firm"));
    assert!(!is_warned("y ~ year + factor(firm)") && !is_warned("y ~ I(firm + 0) | year"));
}

#[test]
fn a_new_column_gives_way_to_a_group_of_its_name() {
    let ran = run(&panel("by = 'rmse'", "formula = 'y ~ x'\n[columns]\nrmse = 'g'")).unwrap();
    assert_eq!(texts(&ran, "fit", "rmse"), ["a", "b"]);
    assert!(warns(&ran, "lacks its own column `rmse`"));
}

#[test]
fn a_sweep_over_the_formula_gives_the_table_of_its_models() {
    let formulas =
        ["y ~ x", "y ~ w + x | firm", "log(y) ~ w | year | x ~ z"].map(|text| format!("'{text}'"));
    let swept = dated(&format!("[sweep]\n'model.formula' = [{}]", formulas.join(", ")));
    let listed = dated(&formulas.map(|text| format!("[[models]]\nformula = {text}\n")).concat());
    let [swept, listed] = [swept, listed].map(|ran| estimates_table(&ran));
    assert_eq!(
        (swept.header, swept.rows, swept.footer),
        (listed.header, listed.rows, listed.footer)
    );
}
