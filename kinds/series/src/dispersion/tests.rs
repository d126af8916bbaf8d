use super::example;
use isard_engine::testing::{Harness, Ran};

fn run(overrides: &[&str]) -> Result<Ran, String> {
    let quick = ["bootstrap.replicates=0", "data.filter=\"product == 'rent'\""];
    Harness::of::<super::Dispersion>().run_with(&example::files(), &[&quick, overrides].concat())
}

#[test]
fn the_example_finds_what_drives_it() {
    let ran = Harness::of::<super::Dispersion>()
        .run_with(&example::files(), &["bootstrap.replicates=200"])
        .unwrap();
    let [oil, productivity] = [0, 1];
    let column = |name| ran.numbers("vecm", name);
    assert!(column("p_x_to_y")[productivity] < 1e-4 && column("p_y_to_x")[productivity] > 0.05);
    assert!(column("p_x_to_y")[oil] > 0.05);
    assert!(column("rho_y")[productivity] < -3.0 * column("rho_y_se")[productivity]);
}

#[test]
fn measures_are_averaged_over_the_groups_that_have_them() {
    let job = "kind = 'dispersion'\n[data]\npanel = 'p.csv'\nby = 'good'\nunit = 'city'\n\
               time = ['year', 'quarter']\n[model]\nvalue = 'x'\n";
    let panel = "good,city,year,quarter,x\na,A,2001,1,1\na,B,2001,1,3\nb,A,2001,1,5\nb,B,2001,1,5\n\
                 a,A,2001,2,2\na,B,2001,2,6\nb,A,2001,2,\n";
    let ran =
        Harness::of::<super::Dispersion>().run(&[("job.toml", job), ("p.csv", panel)]).unwrap();
    let alone = [0.5_f64.sqrt(), 2.5 / 1.5, 2.8 / 1.2];
    let wanted =
        [alone[0] / 2.0, (alone[1] + 1.0) / 2.0, (alone[2] + 1.0) / 2.0].into_iter().chain(alone);
    assert!(
        ran.numbers("dispersion", "value").iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-14)
    );
    assert_eq!(ran.numbers("dispersion", "n"), [4.0, 4.0, 4.0, 2.0, 2.0, 2.0]);
    assert_eq!(ran.numbers("levels", "max_min"), [3.0, 1.0]);
    assert!(ran.warnings().concat().contains("missing in 1 of 7 rows"));
    // Two dates cannot be tested, and are delivered all the same.
    assert_eq!(ran.failures().rows(), 3);
    assert!(ran.failures().to_csv().contains("lower model.max_lags"));
}

#[test]
fn tests_take_the_longest_run_without_a_gap() {
    let holed = run(&["data.filter=\"product == 'rent' and quarter != '1995Q1'\""]).unwrap();
    let trimmed = run(&["data.from='1995Q2'"]).unwrap();
    for table in ["unit_roots", "vecm"] {
        assert_eq!(holed.table(table).to_csv(), trimmed.table(table).to_csv());
    }
    assert!(holed.warnings().concat().contains("99 of 119 dates, 1995Q2 to 2019Q4"));
}

#[test]
fn a_driver_that_fails_leaves_the_others() {
    let ran = run(&["drivers.oil='0 * tfp'"]).unwrap();
    assert_eq!((ran.table("vecm").rows(), ran.failures().rows()), (3, 3));
    assert!(ran.failures().to_csv().contains("constant"));
}

#[test]
fn more_replicates_reuse_the_chunks_that_are_done() {
    let (harness, mut files) = (Harness::of::<super::Dispersion>(), example::files());
    files[0].1 = files[0].1.replace("oil = ", "# ");
    let run = |harness: &Harness, replicates| {
        harness.run_with(&files, &["model.lags=0", "data.to='1994Q4'", replicates]).unwrap()
    };
    let (first, more) =
        (run(&harness, "bootstrap.replicates=2500"), run(&harness, "bootstrap.replicates=2600"));
    assert_eq!((first.computed("bootstrap"), more.computed("bootstrap")), (3, 3));
    assert_ne!(first.numbers("vecm", "beta_se"), more.numbers("vecm", "beta_se"));
    assert_eq!(
        more.table("vecm"),
        run(&Harness::of::<super::Dispersion>(), "bootstrap.replicates=2600").table("vecm")
    );
}

#[test]
fn refusals_name_their_cause() {
    for (change, words) in [
        ("model.value='price - wage'", &["row", "must not be negative"][..]),
        ("model.lags='aic'", &["model.lags", "\"bic\""]),
        ("model.max_lags=1000", &["model.max_lags"]),
        ("bootstrap.replicates=1", &["bootstrap.replicates"]),
    ] {
        let message = run(&[change]).err().unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
    let mut files = example::files();
    files[3].1 = "quarter,tfp,oil_price\n1950Q1,1,1\n1950Q2,2,2\n".into();
    assert!(
        Harness::of::<super::Dispersion>()
            .run(&files)
            .err()
            .unwrap()
            .contains("shares no date with the panel")
    );
    files[0].1 = files[0].1.replace("national = ", "# ");
    assert!(
        Harness::of::<super::Dispersion>()
            .run(&files)
            .err()
            .unwrap()
            .contains("needs `data.national`")
    );
}

#[test]
fn fixed_extremes_follow_the_same_places_and_ties_go_to_the_first() {
    let job = "kind = 'dispersion'\n[data]\npanel = 'p.csv'\nunit = 'city'\ntime = 'year'\n[model]\nvalue = 'x'";
    let rows = "A,2001,9 B,2001,1 C,2001,5 D,2001,3 A,2002,1 B,2002,3 C,2002,5 D,2002,5 A,2003,5 C,2003,5 D,2003,4";
    let panel = format!("city,year,x\n{}", rows.replace(' ', "\n"));
    let ran =
        Harness::of::<super::Dispersion>().run(&[("job.toml", job), ("p.csv", &panel)]).unwrap();
    assert_eq!(
        ran.table("ranks").to_csv(),
        "city,mean,n,rank\nA,5,3,1\nB,2,2,4\nC,5,3,2\nD,4,3,3\n"
    );
    assert_eq!(ran.numbers("extremes", "top_fixed"), [17.0 / 3.0, 11.0 / 3.0, 14.0 / 3.0]);
    let bottom = ran.numbers("extremes", "bottom_fixed");
    assert!(bottom[..2] == [3.0, 13.0 / 3.0] && bottom[2].is_nan());
    assert_eq!(ran.table("dispersion_by_group"), ran.table("dispersion"));
    let cv: f64 = ran.numbers("dispersion", "value").iter().step_by(3).sum();
    assert!((ran.numbers("levels", "mean_cv")[0] - cv / 3.0).abs() < 1e-15);
}

#[test]
fn logs_are_warned_of_even_where_they_are_positive() {
    let warnings = |overrides: &[&str]| run(overrides).unwrap().warnings().concat();
    assert!(warnings(&["model.value='log(wage)'"]).contains("looks like a log"));
    assert!(!warnings(&[]).contains("a log"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Dispersion>(env!("CARGO_MANIFEST_DIR"));
}
