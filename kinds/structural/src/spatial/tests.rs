use isard_tables::{Table, Value};
use ndarray::{Array1, Array2, Axis, aview1, stack};

use super::example;
use isard_engine::testing::{self, Ran};

const CITIES: &str = "city,size,group\nA,3,x\nB,2,x\nC,1,y\n";
const ROADS: &str = "origin,destination,miles,toll\n\
                     A,B,100,0\nB,A,100,0\nA,C,250,0\nC,A,250,1\nB,C,400,0\nC,B,400,1\n";
const BY_ROAD: &str = "kind = 'spatial'\n\
                       [data]\nplaces = 'cities.csv'\npairs = 'roads.csv'\nunit = 'city'\n";
const BY_AIR: &str = "kind = 'spatial'\n[data]\nplaces = 'places.csv'\nunit = 'place'\n";
const MODEL: &str = "[model]\ntheta = 6\ntrade_cost = '(1 + miles / 100) ^ 0.33'\n";
const OBSERVED: &str = "[observed]\nn_high = 'graduates'\nn_low = 'others'\n\
                        wage_high = 'graduate_pay'\nwage_low = 'other_pay'\n";

fn by_road(keys: &str) -> Ran {
    let job = [BY_ROAD, keys].concat();
    testing::run::<super::Spatial>(&[
        ("job.toml", &*job),
        ("cities.csv", CITIES),
        ("roads.csv", ROADS),
    ])
    .unwrap()
}

/// The first 60 of the example's places.
fn places() -> String {
    example::places().lines().take(61).map(|line| format!("{line}\n")).collect()
}

fn by_air(keys: &[&str]) -> Ran {
    let job = [BY_AIR, &keys.concat()].concat();
    testing::run::<super::Spatial>(&[("job.toml", &job), ("places.csv", &places())]).unwrap()
}

fn given(column: usize) -> Array1<f64> {
    places()
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(column).unwrap().parse::<f64>().unwrap())
        .collect()
}

fn numbers(table: &Table, name: &str) -> Array1<f64> {
    aview1(table.column(name).unwrap().as_numbers().unwrap()).to_owned()
}

#[track_caller]
fn assert_close(found: &Array1<f64>, expected: &Array1<f64>) {
    assert_eq!(found.len(), expected.len());
    assert!(
        (found / expected - 1.0).iter().all(|gap| gap.abs() < 1e-8),
        "{found} against {expected}"
    );
}

#[test]
fn a_cost_applies_from_its_origin_to_its_destination() {
    let ran = by_road("[model]\ntheta = 2\ntrade_cost = '1.2 + toll'");
    let prices = numbers(&ran.table("equilibrium"), "price_index");
    // C pays tolls on what it sends, so the others' goods are cheap there and its own dear elsewhere.
    assert!(prices[2] < prices[0] && (prices[0] - prices[1]).abs() < 1e-10);
    let named = by_road("[model]\ntheta = 2\ntrade_cost = \"if(origin == 'C', 2.2, 1.2)\"");
    assert_close(&numbers(&named.table("equilibrium"), "price_index"), &prices);
}

#[test]
fn half_of_the_pairs_give_the_same_answer_as_all() {
    let half = by_road(MODEL).table("equilibrium");
    let all =
        by_road(&MODEL.replace("miles", "miles * (origin != destination)")).table("equilibrium");
    for name in ["n_high", "wage_low", "price_index", "remoteness"] {
        assert_close(&numbers(&half, name), &numbers(&all, name));
    }
}

#[test]
fn defined_columns_work_on_places_and_on_pairs() {
    let plain = by_air(&[MODEL, "[fundamentals]\nproductivity = 'other_pay / 30000'"]);
    let defined = by_air(&[
        "[columns]\nhours = 'miles / 50'\nedge = 'other_pay / 30000'\nunused = 'log(lon)'\n",
        &MODEL.replace("miles / 100", "hours / 2"),
        "[fundamentals]\nproductivity = 'edge'",
    ]);
    assert_close(
        &numbers(&defined.table("equilibrium"), "n_low"),
        &numbers(&plain.table("equilibrium"), "n_low"),
    );
}

#[test]
fn observed_places_come_back_without_levels_that_the_data_leave_free() {
    let ran = by_air(&[MODEL, OBSERVED, "[counterfactual]"]);
    let equilibrium = ran.table("equilibrium");
    assert_close(&numbers(&equilibrium, "n_high"), &given(4));
    assert_close(&numbers(&equilibrium, "wage_low"), &(given(7) / given(6).sum()));
    assert!(equilibrium.get("price_index").is_none());
    assert_eq!(
        ran.table("welfare"),
        Table::new().with("skill", vec!["high", "low"]).with("change", vec![0.0; 2])
    );
    assert!(numbers(&ran.table("fundamentals"), "amenity_low").ln().sum().abs() < 1e-10);
}

#[test]
fn scaling_fundamentals_everywhere_scales_welfare_and_moves_nobody() {
    let ran = by_air(&[
        MODEL,
        OBSERVED,
        "[counterfactual]\nscale = { productivity = 1.1, amenity_low = '2' }",
    ]);
    assert_close(&numbers(&ran.table("welfare"), "change"), &ndarray::array![0.1, 1.2]);
    assert_close(&numbers(&ran.table("counterfactual"), "n_low"), &given(5));
}

#[test]
fn a_counterfactual_is_the_equilibrium_of_its_own_costs() {
    let ran = by_road(&format!("{MODEL}[counterfactual]\ntrade_cost = '1.2 + toll'"));
    let direct = by_road("[model]\ntheta = 6\ntrade_cost = '1.2 + toll'");
    assert_close(
        &numbers(&ran.table("counterfactual"), "n_high"),
        &numbers(&direct.table("equilibrium"), "n_high"),
    );
    let welfare = ran.table("welfare");
    let after = numbers(&welfare, "welfare") * (numbers(&welfare, "change") + 1.0);
    assert_close(&after, &numbers(&direct.table("welfare"), "welfare"));
}

#[test]
fn the_decompositions_parts_are_named_rightly() {
    let ran = by_road(&format!("{MODEL}total_high = 4\n[fundamentals]\nbeta_high = 'size / 4'"));
    let part =
        |name| numbers(&ran.table("decomposition").matching("part", name).unwrap(), "value")[0];
    assert_eq!((part("scarcity"), part("agglomeration")), (0.5, 4f64.powf(0.1)));
    let welfare = numbers(&ran.table("welfare"), "welfare");
    assert!((0.5 * 4f64.powf(0.1) * part("distribution") - welfare[0] / welfare[1]).abs() < 1e-9);
}

#[test]
fn regressions_match_least_squares_with_dummies_and_a_sandwich() {
    let ran = by_air(&[OBSERVED, "[regressions]\neffects = 'region'"]);
    let remoteness = numbers(&ran.table("equilibrium"), "remoteness").ln();
    let mut design = stack![Axis(1), (given(4) + given(5)).ln(), remoteness];
    for region in 0..4 {
        design
            .push_column(Array1::from_shape_fn(60, |place| f64::from(place % 4 == region)).view())
            .unwrap();
    }
    let outcome = (given(6) / given(7)).ln();
    let weights: Array2<f64> =
        isard_models::linalg::solve(design.t().dot(&design).view(), design.t()).unwrap();
    let estimates = weights.dot(&outcome);
    let residuals = outcome - design.dot(&estimates);
    let errors = (weights.pow2().dot(&residuals.pow2()) * 60.0 / 54.0).sqrt();

    let premium = ran.table("regressions").matching("outcome", "premium").unwrap();
    let third = premium.matching("model", 3.0).unwrap();
    let terms: Vec<Value> = third.column("term").unwrap().values().collect();
    assert_eq!(terms, ["log(population)".into(), "log(remoteness)".into()]);
    assert_close(&numbers(&third, "estimate"), &estimates.into_iter().take(2).collect());
    assert_close(&numbers(&third, "std_error"), &errors.into_iter().take(2).collect());
    let first = numbers(&premium.matching("model", 1.0).unwrap(), "estimate");
    assert!((first[1] - numbers(&ran.table("moments"), "value")[0]).abs() < 1e-12);
}

#[test]
fn a_sweep_over_the_model_and_its_parameters_reads_the_files_once() {
    let ran = by_road(
        "[parameters]\nfee = 1\n[model]\ntheta = 2\ntrade_cost = '1.2 + fee * toll'\n\
         [sweep]\n'parameters.fee' = [0, 1, 2]\n'model.sigma' = [3, 4]",
    );
    assert_eq!((ran.table("equilibrium").rows(), ran.computed("prepare")), (18, 1));
}

#[test]
fn keys_that_make_no_sense_are_refused_by_name() {
    let observed = "[observed]\nn_high = 'size'\nn_low = 1\nwage_high = 2\nwage_low = 1\n";
    let cases = [
        (format!("{MODEL}sigma = 1"), "`model.sigma` is 1"),
        (format!("{MODEL}psi = 1"), "`model.psi` is 1"),
        (format!("{MODEL}psi = 0"), "`model.psi` is 0"),
        (MODEL.replace('6', "0"), "`model.theta` is 0"),
        (format!("{MODEL}total_low = -1"), "`model.total_low` is -1"),
        (
            format!("{MODEL}total_high = 1\n{observed}"),
            "`model.total_high` cannot be set with [observed]",
        ),
        (
            format!("{MODEL}{observed}[fundamentals]"),
            "`fundamentals` cannot be set with [observed]",
        ),
        (format!("{observed}[counterfactual]"), "`counterfactual` needs a [model]"),
        (String::new(), "`model` is missing"),
        (format!("{MODEL}[remoteness]"), "`remoteness` needs [observed]"),
        (format!("{observed}[remoteness]\nfilter = '1'"), "cannot be set with data.pairs"),
        (
            format!("{observed}[remoteness]\npopulation = 'size - 2'"),
            "for C is -1, which is negative",
        ),
        (format!("{observed}[remoteness]\npopulation = 'size == 3'"), "counts nobody outside A"),
        (MODEL.replace("miles", "mile"), "Did you mean `miles`?"),
        (
            MODEL.replace("(1 + miles / 100) ^ 0.33", "1 - toll"),
            "from C to A is 0, which is not positive",
        ),
        (format!("{MODEL}[counterfactual]\ntrade_cost = '1 / toll'"), "from B to A has no value"),
        (
            format!("{MODEL}[fundamentals]\nbeta_low = 'size - 2'"),
            "`fundamentals.beta_low` for B is 0",
        ),
        (
            format!("{MODEL}[counterfactual.scale]\nbeta_low = -1"),
            "`counterfactual.scale.beta_low` for A",
        ),
        (observed.replace("'size'", "'size - 1'"), "leave the place out with data.filter"),
        (format!("{observed}[regressions]\neffects = 'groups'"), "Did you mean `group`?"),
        (format!("[parameters]\nmiles = 1\n{MODEL}"), "`parameters.miles` is also a column"),
        (
            format!("[columns]\nedge = 'log(size - 1)'\n{MODEL}[fundamentals]\nbeta_low = 'edge'"),
            "row 4",
        ),
        (format!("{MODEL}[sweep]\n'model.trade_cost' = ['2', 'toll']"), "from B to A is 0"),
    ];
    for (keys, words) in cases {
        let job = [BY_ROAD, &keys].concat();
        let refusal = testing::refusal::<super::Spatial>(&[
            ("job.toml", &*job),
            ("cities.csv", CITIES),
            ("roads.csv", ROADS),
        ]);
        assert!(refusal.contains(words), "{keys}: {refusal}");
    }
}

#[test]
fn faults_in_the_files_are_refused_with_their_place_or_pair() {
    let job = [BY_ROAD, MODEL].concat();
    let cases = [
        (format!("{CITIES}B,5,y\n"), ROADS.to_owned(), "city = B appears twice"),
        (CITIES.into(), format!("{ROADS}A,C,1,1\n"), "origin = A, destination = C appears twice"),
        (
            CITIES.into(),
            ROADS.replace("A,C,250,0\n", ""),
            "no row from A to C in roads.csv; pairs are directed",
        ),
        (CITIES.into(), ROADS.replace("400", "0"), "B and C are 0 miles apart"),
        (CITIES.into(), ROADS.replace("B,C,400", "B,C,"), "from B to C is missing"),
        ("city\nA\n".into(), ROADS.into(), "gives 1 places"),
    ];
    for (cities, roads, words) in cases {
        let refusal = testing::refusal::<super::Spatial>(&[
            ("job.toml", &job),
            ("cities.csv", &cities),
            ("roads.csv", &roads),
        ]);
        assert!(refusal.contains(words), "{refusal}");
    }
    let job = [BY_AIR, MODEL].concat();
    let cases = [
        ("place,lat,lon\nA,40,-180\nB,41,0\nC,40,180\n", "A and C are 0 miles apart"),
        (
            "place,lat,lon\nA,40,-80\nB,-120,40\n",
            "row 3: `lat` -120 and `lon` 40 are not on the globe",
        ),
        ("place,lat,lon\nA,40,-80\nB,41,\n", "row 3: `lat` or `lon` is missing"),
        ("place,lat\nA,40\nB,41\n", "no column `lon`"),
    ];
    for (places, words) in cases {
        let refusal =
            testing::refusal::<super::Spatial>(&[("job.toml", &*job), ("places.csv", places)]);
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn rows_for_other_places_or_within_one_are_ignored() {
    let (job, roads) =
        ([BY_ROAD, MODEL].concat(), format!("{ROADS}A,A,0,0\nA,Z,n/a?,0\nA,Z,0,0\n"));
    let ran = testing::run::<super::Spatial>(&[
        ("job.toml", &*job),
        ("cities.csv", CITIES),
        ("roads.csv", &roads),
    ])
    .unwrap();
    assert_eq!(ran.table("equilibrium"), by_road(MODEL).table("equilibrium"));
}

#[test]
fn a_warning_comes_exactly_when_another_equilibrium_than_the_observed_is_found() {
    let places = "place,lat,lon,n\nA,40,-80,9\nB,40,-90,1\n";
    let warned = [0.1, 0.3, 0.5].map(|alpha| {
        let job = format!(
            "{BY_AIR}[model]\ntheta = 6\ntrade_cost = 2\nalpha = {alpha}\n\
             [observed]\nn_high = 'n'\nn_low = 'n'\nwage_high = 2\nwage_low = 1"
        );
        let ran =
            testing::run::<super::Spatial>(&[("job.toml", &*job), ("places.csv", places)]).unwrap();
        let warned = ran.warnings().iter().any(|warning| warning.contains("several equilibria"));
        assert_eq!(warned, (ran.numbers("equilibrium", "n_high")[0] - 9.0).abs() > 1e-6);
        warned
    });
    assert!(!warned[0] && warned.contains(&true));
}

#[test]
fn a_cost_below_one_is_warned_of() {
    let warnings = |keys: &str| by_road(keys).warnings().concat();
    let cheap = warnings("[model]\ntheta = 2\ntrade_cost = '0.9 + toll'");
    assert!(cheap.contains("`model.trade_cost` falls to 0.900"), "{cheap}");
    assert!(!warnings(MODEL).contains("falls to"));
}

#[test]
fn remoteness_can_count_other_people_and_places_outside_the_model() {
    let remoteness = |keys: &str| {
        let ran = by_air(&[
            "filter = \"region == 'East'\"\n",
            OBSERVED,
            "[regressions]\n[remoteness]\n",
            keys,
        ]);
        numbers(&ran.table("equilibrium"), "remoteness")
    };
    let (lat, lon) = (given(2), given(3));
    let at = |place: usize| isard_models::geography::Location::new(lat[place], lon[place]).unwrap();
    let by_hand = |people: Array1<f64>, counts: fn(usize) -> bool| -> Array1<f64> {
        let nearness = |place: usize| -> f64 {
            let others = (0..60).filter(|&other| other != place && counts(other));
            others.map(|other| people[other] / at(place).miles_to(at(other))).sum()
        };
        (0..60).step_by(4).map(|place| nearness(place).recip()).collect()
    };
    assert_close(&remoteness("population = 'others'"), &by_hand(given(5), |place| place % 4 == 0));
    assert_close(&remoteness("filter = '1'"), &by_hand(given(4) + given(5), |_| true));
    let west = "population = 'others'\nfilter = \"region == 'West'\"";
    assert_close(&remoteness(west), &by_hand(given(5), |place| place % 4 == 3));
}

#[test]
fn workers_who_hardly_move_overflow_no_welfare_change() {
    let change = |theta: &str| {
        let ran = by_air(&[
            &MODEL.replace('6', theta),
            OBSERVED,
            "[counterfactual]\nscale.productivity = 1.1",
        ]);
        assert!(testing::warns(&ran, "`amenity_high` are too large"));
        numbers(&ran.table("welfare"), "change")
    };
    assert!(change("0.0005").iter().all(|change| (change - 0.1).abs() < 1e-6));
}

#[test]
fn observed_logs_are_warned_of() {
    let ran = by_air(&[&OBSERVED.replace("'other_pay'", "'log(other_pay)'")]);
    assert!(testing::warns(
        &ran,
        "`observed.wage_low` is `log(other_pay)`, which looks like a log"
    ));
}

#[test]
fn every_sweep_point_is_checked_in_whatever_order() {
    let job = |savings: &str| {
        format!(
            "{MODEL}[counterfactual]\ntrade_cost = '1.2 * (1 - saving)'\n[sweep]\n'parameters.saving' = {savings}"
        )
    };
    let [rising, falling] =
        ["[0, 0.9]", "[0.9, 0]"].map(|savings| by_road(&job(savings)).warnings().to_vec());
    assert!(
        rising == falling && rising.concat().contains("`counterfactual.trade_cost` falls to 0.120")
    );
    let job = [BY_ROAD, &job("[0, 0.5, 1]")].concat();
    let refusal = testing::refusal::<super::Spatial>(&[
        ("job.toml", &*job),
        ("cities.csv", CITIES),
        ("roads.csv", ROADS),
    ]);
    testing::assert_says(&refusal, &["not positive", "parameters.saving = 1"]);
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Spatial>(env!("CARGO_MANIFEST_DIR"));
}
