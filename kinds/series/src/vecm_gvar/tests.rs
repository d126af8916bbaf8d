use isard_engine::testing::{self, Harness, Ran, assert_close, assert_says, numbers, texts, warns};
use isard_tables::{Period, Table};

use super::{VecmGvar, example};

/// The example's data under a small model.
const JOB: &str = r#"
kind = "vecm-gvar"
variables = { y = "log(gdp)", Dp = "inflation", r = "rate", eq = "log(shares)" }
globals = { poil = "log(oil)" }
[data]
panel = ["countries.csv", "oil.csv"]
places = "places.csv"
unit = "country"
time = "quarter"
filter = "country in ['Aland', 'Belor', 'Carvia', 'Istra']"
from = "2005Q1"
[model]
weights = { scheme = "table", table = "trade.csv", from = "country", to = "partner", value = "trade", year = "year" }
size = "size"
rank = 1
[responses]
horizon = 2
region = "region"
shocks.rise = { variable = "r", unit = "Aland" }
"#;

#[derive(Clone)]
struct Files(Vec<(&'static str, String)>);

impl Files {
    fn new() -> Self {
        let mut files = example::files();
        files[0].1 = JOB.to_owned();
        Self(files)
    }

    /// Rewrites each line of a file, given its cells. An empty line is dropped.
    fn edit(mut self, name: &str, change: impl Fn(Vec<&str>) -> String) -> Self {
        let (_, text) = self.0.iter_mut().find(|(own, _)| *own == name).unwrap();
        let lines = text.lines().map(|line| change(line.split(',').collect()));
        *text = lines.filter(|line| !line.is_empty()).map(|line| line + "\n").collect();
        self
    }

    /// Sets one cell in the lines that start with `start`.
    fn set(self, name: &str, start: &str, column: usize, value: &'static str) -> Self {
        self.edit(name, |mut cells| {
            if cells.join(",").starts_with(start) {
                cells[column] = value;
            }
            cells.join(",")
        })
    }

    /// Gives `places.csv` a column `bloc`, which is `name` for the `members`.
    fn with_bloc(self, name: &str, members: &[&str]) -> Self {
        self.edit("places.csv", |cells| {
            let bloc = if members.contains(&cells[0]) { name } else { "" };
            format!("{},{}", cells.join(","), if cells[0] == "country" { "bloc" } else { bloc })
        })
    }

    fn run(&self, overrides: &[&str]) -> Ran {
        Harness::of::<VecmGvar>().run_with(&self.0, overrides).unwrap()
    }

    #[track_caller]
    fn refuses(&self, overrides: &[&str], words: &[&str]) {
        let result = Harness::of::<VecmGvar>().run_with(&self.0, overrides);
        assert_says(&result.err().unwrap_or_else(|| panic!("{overrides:?} ran")), words);
    }
}

fn rows(ran: &Ran, table: &str, keys: &[(&str, &str)]) -> Table {
    keys.iter()
        .fold(ran.table(table), |table, (column, value)| table.matching(column, *value).unwrap())
}

fn series(ran: &Ran, unit: &str, variable: &str) -> Vec<f64> {
    numbers(&rows(ran, "series", &[("country", unit), ("variable", variable)]), "value")
}

#[test]
fn the_example_gives_its_locked_results() {
    testing::check_example::<VecmGvar>(env!("CARGO_MANIFEST_DIR"));
}

#[test]
fn a_foreign_mean_covers_the_partners_that_have_the_variable() {
    let ran = Files::new().run(&["model.weights_for.r={ scheme = 'equal' }"]);
    let weights = |variable| {
        numbers(&rows(&ran, "weights", &[("country", "Aland"), ("variable", variable)]), "weight")
    };
    let (output, shares) = (weights("y"), weights("eq"));
    assert_close(&weights("r"), &[1.0 / 3.0; 3]);
    assert_close(&shares, &[0, 1].map(|partner| output[partner] / (1.0 - output[2])));
    let mean =
        shares[0] * series(&ran, "Belor", "eq")[7] + shares[1] * series(&ran, "Carvia", "eq")[7];
    assert_close(&series(&ran, "Aland", "eq.star")[7..8], &[mean]);
    assert!(series(&ran, "Istra", "eq").is_empty() && !series(&ran, "Istra", "eq.star").is_empty());
}

#[test]
fn merged_units_are_means_by_size_and_moving_weights_follow_the_years() {
    let files = Files::new().with_bloc("West", &["Aland", "Belor"]);
    let (apart, merged) =
        (files.run(&[]), files.run(&["model.merge='bloc'", "responses.shocks.rise.unit='West'"]));
    let mean =
        (30.0 * series(&apart, "Aland", "y")[3] + 12.0 * series(&apart, "Belor", "y")[3]) / 42.0;
    assert_close(&series(&merged, "West", "y")[3..4], &[mean]);
    assert_eq!(texts(&merged, "units", "country"), ["Carvia", "Istra", "West"]);

    let star = |key: &str| series(&files.run(&[key]), "Istra", "y.star");
    let moving = star("model.weights.window=2");
    // The table starts in 2015, so the window cannot end before 2016. The sample starts in 2005.
    assert_close(&moving[..48], &star("model.weights.years=[2015, 2016]")[..48]);
    assert_close(&moving[52..56], &star("model.weights.years=[2017, 2018]")[52..56]);
}

#[test]
fn more_replicates_reuse_the_chunks_and_give_what_a_fresh_store_does() {
    let (files, harness) = (Files::new(), Harness::of::<VecmGvar>());
    let job = |replicates: &'static str| {
        [
            replicates,
            "data.filter=\"country < 'C'\"",
            "model.domestic=['Dp', 'r']",
            "model.foreign=['r']",
        ]
    };
    harness.run_with(&files.0, &job("bootstrap.replicates=500")).unwrap();
    let more = harness.run_with(&files.0, &job("bootstrap.replicates=510")).unwrap();
    assert_eq!((more.computed("simulate"), more.computed("fit")), (1, 0));
    assert_eq!(
        more.table("responses"),
        files.run(&job("bootstrap.replicates=510")).table("responses")
    );
}

#[test]
fn each_group_gets_the_model_that_it_would_have_alone() {
    let files = Files::new().edit("countries.csv", |cells| match cells[0] {
        "country" => format!("sector,{}", cells.join(",")),
        "Aland" => format!("goods,{}", cells.join(",")),
        _ => format!("goods,{0}\nservices,{0}", cells.join(",")),
    });
    let both = files.run(&["data.by='sector'", "responses.shocks.oil={ variable = 'poil' }"]);
    let alone = Files::new().run(&[]);
    let goods = rows(&both, "responses", &[("sector", "goods"), ("shock", "rise")]);
    assert_close(&numbers(&goods, "estimate"), &alone.numbers("responses", "estimate"));
    assert_eq!(both.numbers("fit", "series"), [16.0, 12.0]);
    assert!(
        warns(&both, "`rise` has no series to strike in sector = services"),
        "{:?}",
        both.warnings()
    );
    let titles: Vec<String> = both.exhibits().iter().map(|exhibit| exhibit.title.clone()).collect();
    for title in [
        "Response of y to oil, by sector",
        "Responses of Aland to rise, in sector = goods",
        "Response of y to oil, by country, in sector = services",
        "Lag orders and ranks, in sector = services",
    ] {
        assert!(titles.iter().any(|own| own == title), "{title}: {titles:?}");
    }
}

#[test]
fn an_origin_forecasts_as_a_sample_that_ends_there_and_a_longer_sample_reuses_it() {
    let (files, harness) = (Files::new(), Harness::of::<VecmGvar>());
    let job = |last: &'static str| {
        [last, "forecast={ horizon = 2, origins = { from = '2018Q1', to = '2018Q2' } }"]
    };
    harness.run_with(&files.0, &job("data.to='2019Q3'")).unwrap();
    let longer = harness.run_with(&files.0, &job("data.to='2019Q4'")).unwrap();
    assert_eq!(longer.computed("fit"), 1);
    let short = files.run(&["data.to='2018Q2'", "forecast.horizon=2"]);
    let earlier = longer.table("forecasts").matching("origin", Period::quarter(2018, 2)).unwrap();
    assert_close(&numbers(&earlier, "estimate"), &short.numbers("forecasts", "estimate"));
    assert_eq!(longer.table("forecast_accuracy").rows(), 16 * 2 * 2);
}

#[test]
fn a_series_floor_overrides_its_variables_and_a_global_may_be_bound_without_its_unit() {
    let ran = Files::new().run(&["forecast={ horizon = 1, floors = { 'Belor.r' = 0.5, r = 1 }, conditions = { poil = [4] } }"]);
    assert_eq!(
        numbers(&rows(&ran, "forecasts", &[("variable", "r")]), "estimate"),
        [1.0, 0.5, 1.0, 1.0]
    );
    assert_close(
        &numbers(&rows(&ran, "forecasts", &[("country", "dominant")]), "conditional"),
        &[4.0],
    );
}

#[test]
fn a_test_with_too_few_dates_leaves_empty_cells_and_a_warning() {
    let ran = Files::new().run(&[
        "data.from='2014Q3'",
        "model.rank=2",
        "model.foreign=['y', 'r', 'poil']",
        "model.lags=[2, 1]",
        "tests.unit_root_lags=9",
        "tests.serial_lags=10",
    ]);
    for (table, column, test) in [
        ("stability", "statistic", "stability tests"),
        ("unit_roots", "statistic", "unit-root tests"),
        ("exogeneity", "f", "weak exogeneity"),
        ("equations", "serial_f", "serial correlation"),
    ] {
        assert!(ran.numbers(table, column).iter().any(|value| value.is_nan()), "{table}");
        assert!(warns(&ran, test), "{test}: {:?}", ran.warnings());
    }
}

#[test]
fn an_explosive_model_warns_and_has_no_cycles() {
    let ran = Files::new().run(&[
        "variables.y=\"log(gdp) * 1.1 ^ (date() - '2005Q1')\"",
        "model.foreign=['poil']",
        "model.rank=3",
        "model.case=3",
        "bootstrap.replicates=2",
    ]);
    assert!(ran.numbers("fit", "spectral_radius")[0] > 1.0001);
    assert!(ran.numbers("cycles", "cycle").iter().all(|cycle| cycle.is_nan()));
    for words in [
        "The model is unstable",
        "starting with `model.units.",
        "draws were unstable",
        "The rank equals the number of series in Istra",
    ] {
        assert!(warns(&ran, words), "{words}: {:?}", ran.warnings());
    }
}

#[test]
fn wrong_data_are_refused_with_their_unit_and_date() {
    let (files, countries) = (Files::new(), "countries.csv");
    let set = |name, start, column, value| files.clone().set(name, start, column, value);
    set(countries, "Belor,2010Q2", 4, "").refuses(&[], &["`r` of Belor", "2010Q2"]);
    set(countries, "Belor,2005Q1", 5, "").refuses(&[], &["`eq` of Belor", "2005Q1"]);
    set(countries, "Belor,2010Q2", 1, "2010Q1").refuses(&[], &["Belor", "2010Q1"]);
    set(countries, "Carvia", 4, "0.01").refuses(&[], &["`r` is constant for Carvia"]);
    set("oil.csv", "2011Q3", 1, "").refuses(&[], &["global `poil`", "2011Q3"]);
    files.refuses(&["globals.poil='gdp'"], &["global `poil`", "Belor", "Aland", "2005Q1"]);
    set("places.csv", "Istra", 0, "Elsewhere").refuses(&[], &["places.csv", "Istra"]);
    set("places.csv", "Belor", 2, "0").refuses(&[], &["size", "Belor", "positive"]);
    set("trade.csv", "2016,Belor,Aland", 3, "-1").refuses(&[], &["trade.csv, row", "negative"]);
    let without_istra =
        |cells: Vec<&str>| if cells.contains(&"Istra") { String::new() } else { cells.join(",") };
    files.clone().edit("trade.csv", without_istra).refuses(&[], &["trade.csv", "Istra"]);
    let renamed = set(countries, "Istra", 0, "dominant").set("places.csv", "Istra", 0, "dominant");
    renamed
        .refuses(&["data.filter=\"country in ['Aland', 'dominant']\""], &["unit named `dominant`"]);
    let merged = |name, members: &[&str]| files.clone().with_bloc(name, members);
    merged("Union", &["Belor", "Carvia"])
        .refuses(&["model.merge='bloc'"], &["Belor and Carvia", "regions differ"]);
    merged("Aland", &["Belor"])
        .refuses(&["model.merge='bloc'"], &["Aland and Belor", "a unit already"]);
    merged("West", &["Belor"]).refuses(
        &["model.merge='bloc'", "model.weights={ scheme = 'equal' }"],
        &["`model.merge`", "`table`"],
    );
}

#[test]
fn wrong_names_are_refused_with_their_key() {
    let files = Files::new();
    for (setting, key, name) in [
        ("model.units.Alund.rank=1", "model.units", "Did you mean `Aland`"),
        ("tests.units.Nowhere.trim=0.2", "tests.units", "Nowhere"),
        ("model.foreign=['gdp']", "model.foreign", "gdp"),
        ("model.domestic=['gdp']", "model.domestic", "gdp"),
        ("model.units.Istra.domestic=['y', 'eq']", "model.units.Istra.domestic", "eq"),
        ("model.weights_for.gdp={ scheme = 'equal' }", "model.weights_for", "gdp"),
        ("model.weights.yeers=[2015, 2016]", "model.weights.yeers", "`years`"),
        ("model.dominant.feedback=['poil']", "model.dominant.feedback", "poil"),
        ("model.dominant.feedback={ gold = ['y'] }", "model.dominant.feedback", "gold"),
        (
            "model.units.Belor.relations=[{ intercept = 1 }]",
            "model.units.Belor.relations",
            "intercept",
        ),
        ("responses.shocks.rise.unit='Nowhere'", "responses.shocks.rise", "Nowhere"),
        (
            "responses.shocks.rise={ variable = 'eq', unit = 'Istra' }",
            "responses.shocks.rise",
            "Istra",
        ),
        (
            "responses.shocks.rise={ variable = 'y', region = 'north' }",
            "responses.shocks.rise",
            "north",
        ),
        (
            "responses.shocks.rise={ variable = 'eq', region = 'south' }",
            "responses.shocks.rise",
            "south",
        ),
        ("responses.of=['gdp']", "responses.of", "gdp"),
        ("responses.order=['Aland.poil']", "responses.order", "Aland.poil"),
        ("responses.linked='Nowhere'", "responses.linked", "Nowhere"),
        ("forecast.floors={ 'Istra.eq' = 0 }", "forecast.floors", "Istra.eq"),
        (
            "forecast={ horizon = 1, conditions = { 'Istra.eq' = [0] } }",
            "forecast.conditions",
            "Istra",
        ),
        ("cycles.no_trend=['rate']", "cycles.no_trend", "rate"),
    ] {
        files.refuses(&[setting], &[key, name]);
    }
}

#[test]
fn a_model_that_cannot_be_estimated_is_refused_with_its_cause() {
    let files = Files::new();
    let many: Vec<String> =
        (2..8).map(|power| format!("variables.v{power}='sqrt(gdp + {power})^{power}'")).collect();
    let many: Vec<&str> = many.iter().map(String::as_str).chain(["model.rank='trace'"]).collect();
    let short = ["data.from='2016Q1'", "model.foreign=['poil']"];
    let all_at_once =
        "forecast={ horizon = 1, conditions = { poil = [4], 'dominant.poil' = [3] } }";
    let cases: [(&[&str], &[&str]); 18] = [
        (&["model.domestic=['y', 'poil']"], &["`poil`", "both Aland and Belor"]),
        (&["model.domestic=['eq']"], &["Istra has no series"]),
        (&["model.weights.years=[2010, 2016]"], &["`model.weights`", "2010"]),
        (&["model.weights.window=6"], &["`model.weights`", "2014"]),
        (&["model.weights.window=2", "model.weights.solve=2030"], &["`model.weights`", "2030"]),
        (
            &["data.filter=\"country in ['Aland', 'Istra']\""],
            &["Aland", "`eq`", "none of its partners"],
        ),
        (&["data.from='2016Q1'"], &["Aland has 15 dates", "need 20"]),
        (&["model.lags=0"], &["`model.lags` is 0"]),
        (&["variables.eq='2 * rate - inflation'"], &["Aland", "`eq.star.d0` is collinear"]),
        (&["model.rank=4"], &["`model.rank` is 4", "Istra"]),
        (
            &["model.units.Belor={ rank = 2, relations = [{ r = 1 }] }"],
            &["`model.units.Belor.rank` is 2"],
        ),
        (
            &["model.units.Belor.relations=[{ r = 1, Dp = -1 }, { Dp = 2, r = -2 }]"],
            &["Belor.relations", "dependent"],
        ),
        (&many, &["rank of Aland", "8 foreign"]),
        (&[all_at_once], &["`forecast.conditions` are dependent", "`poil`", "2020Q1"]),
        (
            &[short[0], short[1], "responses.identification='orthogonal'"],
            &["not positive definite", "shrinkage"],
        ),
        (
            &[short[0], short[1], "bootstrap={ replicates = 4, scheme = 'whitened' }"],
            &["not positive definite", "shrinkage"],
        ),
        (&["responses.identification='structural'"], &["responses.order"]),
        (
            &["forecast={ horizon = 1, origins = { from = '2006Q1', to = '2018Q1' } }"],
            &["`forecast.origins`", "2006Q1"],
        ),
    ];
    cases.into_iter().for_each(|(settings, words)| files.refuses(settings, words));
}

#[test]
fn one_unit_without_foreign_variables_is_a_plain_error_correction_model() {
    let alone = ["data.filter=\"country == 'Aland'\"", "model.weights={ scheme = 'none' }"];
    Files::new().refuses(&alone, &["`model.foreign` by default gives Aland", "`[]`"]);
    let ran = Files::new().run(&[alone[0], alone[1], "model.foreign=[]", "bootstrap.replicates=3"]);
    assert_eq!((ran.numbers("units", "q"), ran.table("exogeneity").rows()), (vec![0.0], 0));
    assert!(ran.numbers("responses", "median").iter().all(|median| median.is_finite()));
}

#[test]
fn a_hole_in_a_series_that_the_model_leaves_out_does_no_harm() {
    let files = Files::new().set("countries.csv", "Belor,2010Q2", 5, "");
    assert_eq!(
        files.run(&["model.units.Belor.domestic=['y', 'r']"]).numbers("fit", "series"),
        [14.0]
    );
}

/// The changes are a = 5 ± 1 and b = a − 1 ± 2, with orthogonal signs. Then b's slope on a is 1, and
/// so is that of a on b without an intercept.
#[test]
fn equations_that_only_repeat_each_other_are_refused() {
    let job = "kind = 'vecm-gvar'\ndata = { panel = 'panel.csv', unit = 'unit', time = 'year' }\n\
               variables.x = 'x'\n[model]\nweights.scheme = 'equal'\nrank = 0\ncase = 3\nunits.a.case = 2";
    let (mut panel, mut a, mut b) = ("unit,year,x\n".to_owned(), 0, 0);
    for year in 1980..=2020 {
        panel += &format!("a,{year},{a}\nb,{year},{b}\n");
        (a, b) = (a + [6, 4][year % 2], b + [7, 5, 3, 1][year % 4]);
    }
    Files(vec![("job.toml", job.to_owned()), ("panel.csv", panel)])
        .refuses(&[], &["G₀ is singular"]);
}
