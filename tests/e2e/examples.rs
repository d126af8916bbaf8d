//! The examples, each held against the truth of its simulation.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use crate::structural_sweeps::{number, rows};
use crate::support::{Folder, files_under};

/// A copy of the example, and how many charts its jobs have.
fn copied(example: &str) -> (Folder, usize) {
    let folder = Folder::new();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(example);
    let mut charts = 0;
    for path in files_under(&source) {
        let contents = fs::read_to_string(&path).unwrap_or_default();
        charts += contents.matches("[[charts]]").count();
        folder.write(path.strip_prefix(&source).unwrap().to_str().unwrap(), contents);
    }
    (folder, charts)
}

/// A copy of the example, after its one command. Every chart of its jobs must have been drawn.
fn ran(example: &str) -> Folder {
    let (folder, charts) = copied(example);
    run(&folder);
    let written = files_under(&folder.path("out"));
    let is_numbers = |path: &&_| {
        Path::parent(path).is_some_and(|folder| folder.ends_with("charts"))
            && Path::extension(path).is_some_and(|extension| extension == "csv")
    };
    let drawn = written.iter().map(|path| &**path).filter(is_numbers).count();
    assert_eq!(drawn, charts, "{}", folder.json("out/run.json")["warnings"]);
    let page = folder.read("out/report.html");
    let links: Vec<_> =
        page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(links.len() > 2 && links.iter().all(|link| folder.path("out").join(link).exists()));
    folder
}

/// Returns how many tasks were computed.
fn run(folder: &Folder) -> u64 {
    folder.isard(&["run", "job.toml", "--out", "out", "--store", "store"]).expect(0);
    folder.json("out/run.json")["tasks"]["computed"].as_u64().unwrap()
}

/// The rows of an upstream job's table that have these cells.
fn select(folder: &Folder, table: &str, cells: &[(&str, &str)]) -> Vec<HashMap<String, String>> {
    let mut found = rows(folder, &format!("out/upstream/{table}.csv"));
    found.retain(|row| cells.iter().all(|(name, cell)| row[*name] == *cell));
    found
}

#[test]
fn productivity_drives_purchasing_power_apart_and_flexible_prices_follow_the_nation() {
    let folder = ran("purchasing-power");
    let p_value = |driver| {
        number(
            &select(&folder, "dispersion/vecm", &[("measure", "cv"), ("driver", driver)])[0],
            "p_x_to_y",
        )
    };
    assert!(p_value("productivity") < 1e-4 && p_value("oil") > 0.05);
    let of = |product| {
        number(
            &select(&folder, "effects-by-product/aggregate", &[("product", product)])[0],
            "national",
        )
    };
    assert!(of("Petrol") > 0.0 && of("Haircut") < 0.0);
}

#[test]
fn the_phillips_curve_flattens_as_it_was_made_to() {
    let folder = ran("phillips-curve");
    let slopes = select(&folder, "periods/estimates", &[("term", "kappa")]);
    assert_eq!(slopes.len(), 2);
    for (row, truth) in slopes.iter().zip([0.012, 0.005]) {
        assert!((number(row, "conf_low")..number(row, "conf_high")).contains(&truth), "{row:?}");
    }
}

#[test]
fn the_data_appendix_recovers_the_simulated_economy_and_follows_a_change() {
    let folder = ran("data-appendix");
    let all_tasks = folder.json("out/run.json")["tasks"]["computed"].as_u64().unwrap();
    let places = select(&folder, "counterfactual/equilibrium", &[]);
    let totals = rows(&folder, "data/cbp2013.csv");
    let totals = totals.iter().filter(|row| row["naics"] == "------");
    let workers: f64 =
        places.iter().map(|place| number(place, "n_high") + number(place, "n_low")).sum();
    assert!((workers / totals.map(|total| number(total, "emp")).sum::<f64>() - 1.0).abs() < 1e-8);
    let premia =
        places.iter().map(|place| (number(place, "wage_high") / number(place, "wage_low")).ln());
    assert!(places.len() == 24 && (premia.sum::<f64>() / 24.0 - 0.5).abs() < 0.03);
    let gains = select(&folder, "counterfactual/welfare", &[]);
    assert!(gains.len() == 2 && gains.iter().all(|skill| number(skill, "change") > 0.01));
    assert!((number(&select(&folder, "shipping/elasticities", &[])[0], "g") - 0.9).abs() < 0.06);
    assert_eq!(select(&folder, "regions/industries", &[]).len(), 24 * 6);
    for occupation in ["graduate", "other"] {
        let counties = select(&folder, "regions/workers", &[("occupation", occupation)]);
        let moved = |row| number(row, "employment") * number(row, "employment_change");
        assert!(counties.len() == 24 && counties.iter().map(moved).sum::<f64>().abs() < 1e-4);
        assert!(counties.iter().all(|county| number(county, "real_wage_change") > 0.01));
    }

    let shipments = folder.read("data/shipments.csv");
    folder.write("data/shipments.csv", shipments + "Retail,99001,99003,900,70,5000\n");
    assert!((1..all_tasks / 2).contains(&run(&folder)));
    assert_ne!(select(&folder, "counterfactual/welfare", &[]), gains);
}

#[test]
fn uncertainty_raises_inequality_where_manufacturing_is_large() {
    let folder = ran("uncertainty-inequality");
    let outcome = ("model.formula", "cumulative ~ manufacturing + urban");
    let t = |term| {
        let row = &select(&folder, "cross-state/coefficients", &[outcome, ("term", term)])[0];
        number(row, "estimate") / number(row, "std_error")
    };
    assert!(t("manufacturing") > 2.0 && t("urban").abs() < 2.0);
    // A grid of 4 by 4 has 24 borders and 18 corners between its cells.
    assert_eq!(select(&folder, "responses/neighbours", &[]).len(), 2 * (24 + 18));
}

#[test]
fn remote_counties_have_a_lower_premium_and_a_better_road_helps_both_skills() {
    let folder = ran("wage-inequality");
    let cells = [("outcome", "premium"), ("model", "1"), ("term", "log(remoteness)")];
    let slope = &select(&folder, "remoteness/regressions", &cells)[0];
    assert!(number(slope, "estimate") < -3.0 * number(slope, "std_error"));
    for skill in ["high", "low"] {
        let by_cost = select(&folder, "three-cities/welfare", &[("skill", skill)]);
        assert!(
            by_cost.len() == 9
                && by_cost.is_sorted_by(|a, b| number(a, "welfare") > number(b, "welfare"))
        );
    }
}

#[test]
fn members_lose_when_their_agreement_ends_and_retaliation_undoes_a_tariffs_gain() {
    let (folder, _) = copied("trade-policy");
    run(&folder);
    let effect = &select(&folder, "fit/coefficients", &[])[0];
    assert!((number(effect, "conf_low")..number(effect, "conf_high")).contains(&0.4), "{effect:?}");
    let mut bands = rows(&folder, "out/bands.csv");
    bands.retain(|row| row["variable"] == "real_income_change");
    let (members, others) = bands.split_at(6);
    assert!(members.iter().all(|country| number(country, "conf_high") < 0.0));
    assert!(others.len() == 10 && others.iter().all(|country| number(country, "conf_low") > 0.0));

    folder.isard(&["run", "tariffs.toml", "--out", "tariffs", "--store", "store"]).expect(0);
    let cells = rows(&folder, "tariffs/charts/retaliation.csv");
    let gain = |[x, y]: [f64; 2]| {
        let is_near = |row, name, value: f64| (number(row, name) - value).abs() < 1e-6;
        number(
            cells.iter().find(|row| is_near(row, "x", x) && is_near(row, "y", y)).unwrap(),
            "colour",
        )
    };
    assert!(cells.len() == 12 * 11 && gain([20.0, 0.0]) > 0.0 && gain([20.0, 5.0]) < 0.0);

    let abroad = folder.read("tariffs.toml").replace("2020", "2020 and origin != destination");
    folder.write("abroad.toml", abroad);
    folder.isard(&["check", "abroad.toml"]).expect(2).says(&["must include sales at home"]);
}
