use isard_engine::testing::{self, Harness};
use isard_engine::testing::{assert_close, assert_says, texts, warns};

const PLACES: &str = "place,lat,lon\npole,90,0\nequator,0,0\n";
const COSTS: &str = "[trade_costs]\nplaces = 'p.csv'\nunit = 'place'";

fn files(more: &str, shipments: &str) -> [(&'static str, String); 3] {
    let job = format!(
        "kind = 'gravity'\n[data]\ntable = 's.csv'\nby = 'sector'\norigin = 'o'\n\
         destination = 'd'\nvalue = 'v'\ndistance = 'miles'\nweight = 'w'\n{more}"
    );
    let shipments = format!("sector,o,d,v,miles,w\n{shipments}");
    [("job.toml", job), ("s.csv", shipments), ("p.csv", PLACES.into())]
}

/// Flows a(origin)·b(destination)·miles^(−g), with g = 0.5 in sector 2 and 1.25 in sector 10.
fn noiseless() -> String {
    let row = |index: i32| {
        let ((sector, g), o, d) =
            ([(2, 0.5), (10, 1.25)][index as usize / 25], index / 5 % 5, index % 5);
        let miles = f64::from(10 + 70 * (o - d).abs());
        format!("{sector},{o},{d},{},{miles},1\n", f64::from((o + 1) * (9 - d)) * miles.powf(-g))
    };
    (0..50).map(row).collect()
}

#[test]
fn noiseless_flows_return_their_elasticities() {
    for estimator in ["ols", "ppml"] {
        let ran = testing::run::<super::Gravity>(&files(
            &format!("[model]\nestimator = '{estimator}'"),
            &noiseless(),
        ));
        assert_close(&ran.unwrap().numbers("elasticities", "g"), &[0.5, 1.25]);
    }
}

const SHIPMENTS: &str = "1,01,02,10,100,1\n1,01,02,20,200,3\n1,01,01,5,4,2\n2,01,02,7,400,4\n2,02,01,,9,1\n2,02,01,1,9,0\n";

#[test]
fn values_are_weighted_sums_and_distances_weighted_means() {
    let ran = testing::run::<super::Gravity>(&files("", SHIPMENTS)).unwrap();
    assert_eq!(texts(&ran, "flows", "destination"), ["01", "02", "02"]);
    assert_eq!(ran.numbers("flows", "value"), [10.0, 70.0, 28.0]);
    assert_eq!(ran.numbers("flows", "distance"), [4.0, 175.0, 400.0]);
    assert_eq!(ran.numbers("flows", "shipments"), [1.0, 2.0, 1.0]);
    assert!(warns(&ran, "dropped 2 of its shipments"));
}

#[test]
fn filled_flows_share_their_pairs_mean_distance() {
    let ran = testing::run::<super::Gravity>(&files(
        "[model]\nestimator = 'ppml'\nzeros = 'fill'",
        SHIPMENTS,
    ))
    .unwrap();
    assert_eq!(ran.numbers("flows", "value"), [10.0, 70.0, 0.0, 28.0]);
    assert_eq!(ran.numbers("flows", "distance"), [4.0, 287.5, 4.0, 287.5]);
}

#[test]
fn the_order_of_shipments_changes_no_bit() {
    let rows: Vec<String> = (1..500)
        .map(|i| format!("1,a,b,{},{i},{}\n", 1.0 / f64::from(i), f64::from(i).sqrt()))
        .collect();
    let flows =
        |rows: String| testing::run::<super::Gravity>(&files("", &rows)).unwrap().table("flows");
    assert_eq!(flows(rows.concat()), flows(rows.into_iter().rev().collect()));
}

#[test]
fn costs_follow_estimated_given_and_non_tradable_elasticities() {
    let keys = "theta = { 2 = 2, 3 = 4, 10 = 5 }\ngiven = { 3 = 0.6, 10 = 1 }\nnon_tradable = [1]";
    let ran =
        testing::run::<super::Gravity>(&files(&format!("{COSTS}\n{keys}"), &noiseless())).unwrap();
    assert_eq!(texts(&ran, "elasticities", "sector"), ["1", "2", "3", "10"]);
    assert_eq!(
        texts(&ran, "elasticities", "source"),
        ["non_tradable", "estimated", "given", "given"]
    );
    let miles = ran.numbers("trade_costs", "miles");
    assert_eq!([miles[0], (miles[1] * 100.0).round()], [1.0, 621_847.0]);
    let each = |values: [f64; 4], own: f64| values.map(|far| [own, far, far, own]).concat();
    let log_costs = [9999.0, 0.25, 0.15, 0.2].map(|power| power * miles[1].ln());
    assert_close(&ran.numbers("trade_costs", "log_cost"), &each(log_costs, 0.0));
    let openness = [9999.0, 0.5, 0.6, 1.0].map(|g: f64| miles[1].powf(-g));
    assert_close(&ran.numbers("trade_costs", "openness"), &each(openness, 1.0));
}

#[test]
fn a_named_group_that_looks_like_a_slip_is_warned_of() {
    let shipments: String = noiseless().lines().map(|row| format!("gravel{row}\n")).collect();
    let is_doubted = |names: &str| {
        let keys = format!("[trade_costs]\nnon_tradable = [{names}]");
        warns(&testing::run::<super::Gravity>(&files(&keys, &shipments)).unwrap(), "was meant")
    };
    assert!(is_doubted("'Gravel2'") && is_doubted("'gravl10'"));
    assert!(!is_doubted("'gravel2', 'housing'"));
}

#[test]
fn only_the_industry_whose_shipments_changed_is_fitted_again() {
    let harness = Harness::of::<super::Gravity>();
    let before = harness.run(&files("[model]\nerrors = '~origin'", &noiseless())).unwrap();
    let changed = format!("2,-1,-2,5,80,1\n{}", noiseless());
    let after = harness.run(&files("[model]\nerrors = '~origin'", &changed)).unwrap();
    assert_eq!(after.computed("fit") * 2, before.computed("fit"));
    assert_eq!(after.numbers("fit", "singletons"), [1.0, 0.0]);
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let both = format!("{COSTS}\ngiven = {{ 07 = 1 }}\nnon_tradable = [7]");
    let mistakes: [(&str, &str, &[&str]); 7] = [
        ("", "1,a,b,-3,1,1\n", &["s.csv, row 2", "`v` is -3"]),
        ("", "1,a,b,3,-1,1\n", &["s.csv, row 2", "`miles` is -1"]),
        (
            "[model]\nzeros = 'fill'",
            SHIPMENTS,
            &["the log of a zero flow is undefined; set `estimator = 'ppml'`"],
        ),
        ("[model]\nerrors = '~o'", SHIPMENTS, &["model.errors", "`origin` or `destination`"]),
        (&both, SHIPMENTS, &["non_tradable", "group 7"]),
        (&format!("{COSTS}\ntheta = 0"), SHIPMENTS, &["trade_costs.theta", "above 0"]),
        (&format!("{COSTS}\ntheta = {{ 1 = 2 }}"), SHIPMENTS, &["no value for sector = 2"]),
    ];
    for (more, shipments, words) in mistakes {
        assert_says(&testing::refusal::<super::Gravity>(&files(more, shipments)), words);
    }
    let mut adrift = files(COSTS, SHIPMENTS);
    adrift[2].1 += "atlantis,,3\n";
    assert_says(&testing::refusal::<super::Gravity>(&adrift), &["p.csv, row 4", "atlantis"]);
    let mut circular = files("", &noiseless());
    circular[0].1 = circular[0].1.replace("destination = 'd'", "destination = 'o'");
    assert_says(
        &testing::refusal::<super::Gravity>(&circular),
        &["data.destination", "origins too"],
    );
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Gravity>(env!("CARGO_MANIFEST_DIR"));
}

#[test]
fn the_errors_are_those_that_regress_gives_for_the_flows() {
    let noisy =
        |(at, row): (usize, &str)| format!("{}{}\n", row.trim_end_matches('1'), 1 + at * at % 7);
    let shipments: String = noiseless().lines().enumerate().map(noisy).collect();
    for errors in ["hc3", "jackknife ~ origin", "cluster ~ destination"] {
        let [job, shipments, _] = files(&format!("[model]\nerrors = '{errors}'"), &shipments);
        let regress = format!(
            "kind = 'regress'\n[data]\ntable = {{ job = 'gravity.toml', table = 'flows' }}\nby = 'sector'\n\
             [model]\nformula = 'log(value) ~ log(distance) | origin + destination'\nerrors = '{errors}'"
        );
        let harness =
            Harness::new(isard_engine::Kinds::new(const { &[crate::GRAVITY, crate::REGRESS] }));
        let chained = [("job.toml", regress), ("gravity.toml", job.1.clone()), shipments.clone()];
        let errors = |files: &[_]| harness.run(files).unwrap().numbers("coefficients", "std_error");
        assert_close(&errors(&[job, shipments]), &errors(&chained));
    }
    let serial = files("[model]\nerrors = 'DK(2)'", SHIPMENTS);
    assert_says(&testing::refusal::<super::Gravity>(&serial), &["dates", "with `regress`"]);
}

#[test]
fn summing_over_dates_is_warned_of() {
    let is_warned = |by: &str| {
        let mut files = files("time = 'year'\n[columns]\nyear = '2000 + o'", &noiseless());
        files[0].1 = files[0].1.replace("by = 'sector'", by);
        warns(&testing::run::<super::Gravity>(&files).unwrap(), "5 dates, from 2000 to 2004")
    };
    assert!(is_warned("by = 'sector'") && !is_warned("by = ['sector', 'year']"));
}

#[test]
fn a_filter_selects_the_places_of_trade_costs() {
    let ran = testing::run::<super::Gravity>(&files(
        &format!("{COSTS}\nfilter = 'lat > 45'"),
        &noiseless(),
    ));
    assert_eq!(texts(&ran.unwrap(), "trade_costs", "origin"), ["pole", "pole"]);
}

#[test]
fn two_spellings_of_a_code_are_two_places_or_groups() {
    let shipments = SHIPMENTS.replace("1,01,02,20", "1,1,02,20");
    let ran = testing::run::<super::Gravity>(&files("", &shipments)).unwrap();
    assert_eq!(texts(&ran, "flows", "origin"), ["01", "01", "1", "01"]);
    assert_eq!(ran.numbers("flows", "value"), [10.0, 10.0, 60.0, 28.0]);
    assert!(warns(&ran, "`o` has both 01 and 1"));

    let twins = format!("\n{}", noiseless()).replace("\n2,", "\n010,");
    let run = |more| testing::run::<super::Gravity>(&files(more, &twins[1..])).unwrap();
    assert_eq!(texts(&run(""), "elasticities", "sector"), ["010", "10"]);
    assert_close(&run("").numbers("elasticities", "g"), &[0.5, 1.25]);
    assert_close(
        &run("[trade_costs]\ngiven = { 10 = 3 }").numbers("elasticities", "g"),
        &[0.5, 3.0],
    );
}

#[test]
fn a_place_is_spelled_alike_at_both_ends() {
    let ran = testing::run::<super::Gravity>(&files("", "1,01,2,5,4,1\n1,02,1,5,4,1\n")).unwrap();
    assert_eq!(texts(&ran, "flows", "destination"), ["02", "01"]);
}
