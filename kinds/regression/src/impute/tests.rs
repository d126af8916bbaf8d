use isard_engine::testing;
use isard_engine::testing::{assert_close, assert_says, texts, warns};

fn files(model: &str, rows: &str, jobs: &str) -> [(&'static str, String); 3] {
    let job = format!("kind = 'impute'\n[data]\ntable = 'd.csv'\nunit = 'place'\n[model]\n{model}");
    [
        ("job.toml", job),
        ("d.csv", format!("place,y,x\n{rows}")),
        ("j.csv", format!("place,sector,jobs\n{jobs}")),
    ]
}

#[test]
fn blanked_values_of_a_noiseless_logit_come_back() {
    let (mut rows, mut jobs, mut shares) = (String::new(), String::new(), Vec::new());
    for place in 1..=12 {
        let (x, farms, mills) =
            (f64::from(place).sin(), f64::from(place * place), f64::from(20 - place));
        let share = 1.0 / (1.0 + (1.0 - x - 0.3 * farms.ln() + 0.2 * mills.ln()).exp());
        // A share of 1 stays, but would spoil the fit.
        shares.push(if place == 5 { 1.0 } else { share });
        let cell =
            if place % 4 == 0 { String::new() } else { shares[place as usize - 1].to_string() };
        rows.insert_str(0, &format!("{place:02},{cell},{x}\n"));
        jobs += &format!("{place},farms,{farms}\n{place},mills,{mills}\n");
    }
    let model = "formula = 'y ~ x'\nlink = 'logit'\ncomposition = { table = 'j.csv', of = 'sector', value = 'jobs' }";
    let ran = testing::run::<super::Impute>(&files(model, &rows, &jobs)).unwrap();
    assert_close(&ran.numbers("imputed", "value"), &shares);
    assert_eq!(ran.numbers("imputed", "imputed"), [0.0, 0.0, 0.0, 1.0].repeat(3));
    assert_eq!(texts(&ran, "coefficients", "term")[2..], ["log(jobs)[farms]", "log(jobs)[mills]"]);
    assert_eq!([ran.numbers("fit", "n"), ran.numbers("fit", "missing")], [[8.0], [4.0]]);
}

#[test]
fn a_place_that_cannot_be_predicted_is_left_out_and_named() {
    let rows = "a,2,1\nb,8,1\nc,5,2\nd,,1\ne,,3\nf,,\ng,7,\n";
    for formula in ["y ~ C(x)", "y ~ 1 | x"] {
        let ran = testing::run::<super::Impute>(&files(
            &format!("formula = '{formula}'\nlink = 'log'"),
            rows,
            "",
        ))
        .unwrap();
        assert_eq!(texts(&ran, "imputed", "place"), ["a", "b", "c", "d", "g"]);
        assert_close(&ran.numbers("imputed", "value"), &[2.0, 8.0, 5.0, 4.0, 7.0]);
        assert!(warns(&ran, "`place` e; f"));
    }
}

#[test]
fn a_group_with_no_more_rows_than_terms_fails() {
    let ran =
        testing::run::<super::Impute>(&files("formula = 'y ~ x'", "a,1,1\nb,2,2\nc,,3\n", ""))
            .unwrap();
    assert_says(&format!("{:?}", ran.failures()), &["2 observed rows for 2 terms"]);
}

#[test]
fn values_outside_the_links_domain_and_repeated_places_are_refused() {
    let refusal = |link, rows| {
        testing::refusal::<super::Impute>(&files(
            &format!("formula = 'y ~ x'\nlink = '{link}'"),
            rows,
            "",
        ))
    };
    assert_says(&refusal("logit", "a,0.5,1\nb,1.5,2\n"), &["d.csv, row 3", "`y` is 1.5"]);
    assert_says(&refusal("log", "a,0,1\n"), &["d.csv, row 2", "above 0"]);
    assert_says(&refusal("identity", "a,1,1\na,2,2\n"), &["place = a appears twice"]);
}

#[test]
fn a_log_is_not_taken_twice() {
    let job = files("formula = 'log(y) ~ x'\nlink = 'log'", "a,5,1\n", "");
    assert_says(&testing::refusal::<super::Impute>(&job), &["would take it again"]);
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Impute>(env!("CARGO_MANIFEST_DIR"));
}
