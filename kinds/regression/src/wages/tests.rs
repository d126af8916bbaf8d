use isard_engine::testing;
use isard_engine::testing::{assert_close, assert_says, texts};

/// Pay doubles with a degree, and place 02 pays three times what 01 does. One worker lives in 03.
const WORKERS: &str = "place,degree,pay,w,industry\n01,no,10,3,a\n01,yes,20,1,a\n02,no,30,1,b\n\
                       02,yes,60,2,b\n03,yes,14,1,a\n03,,99,1,a\n";
const INDUSTRIES: &str =
    "code,year,total,wages,output\na,1,12,10,40\nb,1,5,5,60\na,2,60,40,100\nb,2,9,9,100\n";
const COMPENSATION: &str =
    "[compensation]\ntable = 'i.csv'\non = { industry = 'code' }\ntime = 'year'";

fn files(formula: &str, more: &str, workers: &str) -> [(&'static str, String); 3] {
    let job = format!(
        "kind = 'wages'\n[data]\ntable = 'w.csv'\nunit = 'place'\nweight = 'w'\n\
         [model]\nformula = '{formula}'\n{more}"
    );
    [("job.toml", job), ("w.csv", workers.into()), ("i.csv", INDUSTRIES.into())]
}

#[test]
fn each_place_pays_the_mean_worker_its_own_wage() {
    let ran = testing::run::<super::Wages>(&files("log(pay) ~ C(degree)", "", WORKERS)).unwrap();
    assert_eq!(texts(&ran, "wages", "place"), ["01", "02", "03"]);
    // Half of the weight has a degree.
    assert_close(&ran.numbers("wages", "wage"), &[10.0, 30.0, 7.0].map(|pay| pay * 2f64.sqrt()));
    assert_eq!(ran.numbers("wages", "n"), [2.0, 2.0, 1.0]);
    assert_eq!(ran.numbers("fit", "missing"), [1.0]);
}

#[test]
fn the_mean_log_wage_is_the_mean_log_of_earnings() {
    let ran = testing::run::<super::Wages>(&files("log(pay) ~ w", "", WORKERS)).unwrap();
    let wages = ran.numbers("wages", "wage");
    let over_places: f64 = wages.iter().zip([4.0, 3.0, 2.0]).map(|(wage, w)| w * wage.ln()).sum();
    assert_close(&[over_places], &[(1e3 * 20.0 * 30.0 * 3600.0 * 14.0 * 99.0f64).ln()]);
}

#[test]
fn earnings_are_raised_by_their_industrys_pooled_ratio() {
    let wages = |more| {
        testing::run::<super::Wages>(&files("log(pay) ~ C(degree)", more, WORKERS))
            .unwrap()
            .numbers("wages", "wage")
    };
    let (plain, ratio) = (wages(""), (0.12 + 0.3) / (0.1 + 0.2));
    assert_close(&wages(COMPENSATION), &[plain[0] * ratio, plain[1], plain[2] * ratio]);
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    assert_says(
        &testing::refusal::<super::Wages>(&files("pay ~ w", "", WORKERS)),
        &["model.formula", "log(pay)"],
    );
    assert_says(
        &testing::refusal::<super::Wages>(&files("log(pay) ~ w | degree", "", WORKERS)),
        &["no | part"],
    );
    let stranger = format!("{WORKERS}01,no,10,1,mining\n");
    let message = testing::refusal::<super::Wages>(&files("log(pay) ~ w", COMPENSATION, &stranger));
    assert_says(&message, &["w.csv, row 8", "mining", "i.csv"]);
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Wages>(env!("CARGO_MANIFEST_DIR"));
}

/// Solves the normal equations by Gauss-Jordan elimination. Each row ends in its outcome.
fn least_squares(rows: &[Vec<f64>], weights: &[f64]) -> Vec<f64> {
    let width = rows[0].len() - 1;
    let product =
        |i: usize, j: usize| rows.iter().zip(weights).map(|(row, w)| w * row[i] * row[j]).sum();
    let mut system: Vec<Vec<f64>> =
        (0..width).map(|i| (0..=width).map(|j| product(i, j)).collect()).collect();
    for pivot in 0..width {
        let own: Vec<f64> = system[pivot].iter().map(|cell| cell / system[pivot][pivot]).collect();
        for (at, equation) in system.iter_mut().enumerate() {
            let share = equation[pivot] - f64::from(at == pivot);
            equation.iter_mut().zip(&own).for_each(|(cell, own)| *cell -= share * own);
        }
    }
    system.iter().map(|equation| equation[width]).collect()
}

#[test]
fn wages_are_those_of_a_regression_on_a_dummy_for_each_place() {
    const PLACES: usize = 6;
    let mut draws = crate::fitting::Draws::new(7);
    let (mut csv, mut rows, mut weights) =
        ("place,degree,age,pay,w,industry\n".to_owned(), Vec::new(), Vec::new());
    for _ in 0..300 {
        // Graduates crowd into the places that pay most, so raw means would mislead.
        let place = draws.below(PLACES);
        let degree = draws.below(2 + place / 2).min(2);
        let (age, weight, industry) =
            (draws.between(2.0, 6.0), draws.between(1.0, 9.0), draws.below(2));
        let pay = (0.1 * place as f64 + 0.3 * degree as f64 + 0.2 * age + draws.normal(0.4)).exp();
        csv += &format!("{place},{degree},{age},{pay},{weight},{}\n", ["a", "b"][industry]);
        let dummies = (0..PLACES).map(|own| f64::from(own == place));
        let compensation = pay * [(0.12 + 0.3) / (0.1 + 0.2), 1.0][industry];
        rows.push(
            dummies
                .chain([
                    f64::from(degree == 1),
                    f64::from(degree == 2),
                    age,
                    age * age,
                    compensation.ln(),
                ])
                .collect(),
        );
        weights.push(weight);
    }
    let solved = least_squares(&rows, &weights);
    let mean = |at: usize| {
        rows.iter().zip(&weights).map(|(row, w)| w * row[at]).sum::<f64>()
            / weights.iter().sum::<f64>()
    };
    let mean_worker: f64 = (PLACES..solved.len()).map(|at| solved[at] * mean(at)).sum();
    let wanted: Vec<f64> =
        solved[..PLACES].iter().map(|effect| (effect + mean_worker).exp()).collect();

    let ran = testing::run::<super::Wages>(&files(
        "log(pay) ~ 0 + factor(degree) + age + age^2",
        COMPENSATION,
        &csv,
    ))
    .unwrap();
    assert_close(&ran.numbers("wages", "wage"), &wanted);
    assert_close(&ran.numbers("coefficients", "estimate"), &solved[PLACES..]);
}

/// Each occupation has its own return to schooling and its own premia, and the schooled live where
/// pay is high. Without noise, the fit is exact.
#[test]
fn each_group_recovers_the_premia_that_its_pay_was_made_from() {
    let mut draws = crate::fitting::Draws::new(9);
    let (mut csv, mut wanted) = ("job,place,school,pay,w\n".to_owned(), Vec::new());
    for (job, slope) in [("clerk", 0.04), ("doctor", 0.11)] {
        let (premia, mut schooling, mut weights) = (draws.normals(5, 0.3), 0.0, 0.0);
        for worker in 0..60 {
            let place = worker % 5;
            let school = 12.0 + 9.0 * premia[place] + draws.between(0.0, 4.0);
            let (pay, weight) = ((premia[place] + slope * school).exp(), draws.between(1.0, 9.0));
            csv += &format!("{job},{place},{school},{pay},{weight}\n");
            (schooling, weights) = (schooling + weight * school, weights + weight);
        }
        wanted.extend(premia.iter().map(|premium| (premium + slope * schooling / weights).exp()));
    }
    let harness = testing::Harness::of::<super::Wages>();
    let ran = harness.run_with(&files("log(pay) ~ school", "", &csv), &["data.by='job'"]).unwrap();
    assert_close(&ran.numbers("wages", "wage"), &wanted);
    assert_close(&ran.numbers("coefficients", "estimate"), &[0.04, 0.11]);
}

/// With one regressor x, the slope is Sxy / Sxx within places, and its variance is s² / Sxx, where
/// s² has lost a degree of freedom to each place.
#[test]
fn the_standard_error_counts_each_places_effect() {
    let workers = [(1, 0.0, 1.0), (1, 1.0, 3.0), (1, 2.0, 2.0), (2, 4.0, 5.0), (2, 6.0, 9.0)];
    let rows = workers.map(|(place, x, y): (u8, f64, f64)| format!("{place},{x},{},1\n", y.exp()));
    let csv = format!("place,x,pay,w\n{}", rows.concat());
    let ran = testing::run::<super::Wages>(&files("log(pay) ~ x", "", &csv)).unwrap();
    let (sxx, sxy, syy): (f64, f64, f64) = (2.0 + 2.0, 1.0 + 4.0, 2.0 + 8.0);
    let variance = (syy - sxy * sxy / sxx) / (5.0 - 3.0);
    assert_close(&ran.numbers("coefficients", "estimate"), &[sxy / sxx]);
    assert_close(&ran.numbers("coefficients", "std_error"), &[(variance / sxx).sqrt()]);
}

#[test]
fn industries_that_differ_in_a_last_zero_have_their_own_ratios() {
    let workers = "place,degree,pay,w,industry\n1,no,10,1,10.2\n1,yes,20,1,10.2\n\
                   2,no,10,1,10.20\n2,yes,20,1,10.20\n";
    let mut files = files("log(pay) ~ C(degree)", COMPENSATION, workers);
    files[2].1 = "code,year,total,wages,output\n10.2,1,2,1,9\n10.20,1,3,1,9\n".into();
    let wages = testing::run::<super::Wages>(&files).unwrap().numbers("wages", "wage");
    assert_close(&wages, &[2.0, 3.0].map(|ratio| ratio * 200_f64.sqrt()));
}
