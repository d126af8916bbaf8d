use isard_engine::testing::{self, Ran};
use isard_models::random::{Replicate, Seed};
use rand::RngExt;
use rand::seq::SliceRandom;

const JOB: &str = "kind = 'local-prices'\n[data]\ntable = 'rpp.csv'\nunit = 'metro'\nline = 'line'\nvalue = 2013\nindustries = 'industries.csv'\n";
const BACKCAST: &str = "[backcast]\ntable = 'growth.csv'\nline = 3\ngrowth = 'growth'\n";
const PARITIES: &str = "metro,line,2013\nB,2,100\nB,3,400\nA,1,(NA)\nA,2,81\nA,3,64\n";
const INDUSTRIES: &str = "industry,line,share,level\nrent,3,0.5,1\nfood,2,0.5,4\n";

/// With one piece of text replaced in every file.
fn run(job: &str, (old, new): (&str, &str)) -> Result<Ran, String> {
    let files = [
        ("job.toml", job),
        ("rpp.csv", PARITIES),
        ("industries.csv", INDUSTRIES),
        ("growth.csv", "metro,growth\nA,4\nB,1\n"),
    ];
    testing::run::<super::LocalPrices>(&files.map(|(name, text)| (name, text.replace(old, new))))
}

#[test]
fn a_price_level_is_the_geometric_mean_of_its_industries() {
    for (job, rent, level) in
        [(JOB.to_owned(), 0.64, 1.44), (format!("{JOB}{BACKCAST}"), 0.16, 0.72)]
    {
        let ran = run(&job, ("", "")).unwrap();
        assert_eq!(ran.numbers("prices", "price"), [3.24, rent, 4.0, 4.0]);
        let levels = ran.numbers("price_levels", "price");
        assert!((levels[0] - level).abs() < 1e-14 && (levels[1] - 4.0).abs() < 1e-14);
    }
}

#[test]
fn each_refusal_names_its_place_or_sum() {
    for (edit, words) in [
        (("3,0.5", "3,0.4"), "sum to 0.9"),
        (("A,3,64", "A,3,(NA)"), "A has no `2013` on line 3"),
        (("3,400\nA,1,(NA)\nA,2,81", "3,(NA)\nA,2,(NA)"), "2 places lack a line: A; B"),
        (("A,3,64", "A,3,0"), "row 6: `2013` is 0"),
        (("A,3,64", "A,2,64"), "appears twice"),
        (("A,4\n", ""), "growth.csv has no row for `metro` A"),
        (("line = 3", "line = 4"), "`backcast.line` is 4"),
    ] {
        let message = run(&format!("{JOB}{BACKCAST}"), edit).err().expect(words);
        assert!(message.contains(words), "{message}");
    }
}

/// With Cobb-Douglas tastes, the price level is what one unit of utility Π (q / α)^α costs at the
/// least. Here that is found by search, without the formula for the index.
#[test]
fn a_price_level_is_the_least_cost_of_a_unit_of_utility() {
    let ran = run(JOB, ("0.5,1\nfood,2,0.5", "0.3,1\nfood,2,0.7")).unwrap();
    for (level, (food, rent)) in
        ran.numbers("price_levels", "price").into_iter().zip([(4.0 * 0.81, 0.64), (4.0, 4.0)])
    {
        let cost = |meals: f64| food * meals + rent * 0.3 * (meals / 0.7).powf(-0.7 / 0.3);
        let least =
            (1..20_000).map(|step| cost(f64::from(step) / 1e4)).fold(f64::INFINITY, f64::min);
        assert!((level / least - 1.0).abs() < 1e-7, "{level} against {least}");
    }
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::LocalPrices>(env!("CARGO_MANIFEST_DIR"));
}

/// Parities are made from known prices of an earlier year, under codes that the files spell and
/// order differently. Two industries share a line, and one has no `level`.
#[test]
fn a_backcast_recovers_the_prices_that_the_parities_were_made_from() {
    const LEVELS: [f64; 4] = [2.0, 1.0, 0.5, 3.0];
    const LINES: [usize; 4] = [2, 3, 4, 2];
    const SHARES: [f64; 4] = [0.1, 0.2, 0.3, 0.4];
    let industries = "industry,line,share,level\nd,2,0.4,3\nb,3,0.2,\na,2,0.1,2\nc,4,0.3,0.5\n";
    let mut stream = Seed::new(3).stream(Replicate(0));
    let (mut parities, mut growth) = (Vec::new(), Vec::new());
    let (mut prices, mut levels) = (Vec::new(), Vec::new());
    for place in 995..1005 {
        let earlier: [f64; 5] = std::array::from_fn(|_| stream.random_range(0.5..2.0));
        let factor = stream.random_range(0.8..1.6);
        for (line, earlier) in earlier.iter().enumerate().skip(1) {
            let now = 100.0 * earlier * if line == 3 { factor } else { 1.0 };
            parities.push(format!("{place:05},{line},{now}\n"));
        }
        growth.insert(0, format!("{place},{factor}\n"));
        let own = [0, 1, 2, 3].map(|industry| LEVELS[industry] * earlier[LINES[industry]]);
        prices.extend(own);
        levels.push(own.iter().zip(SHARES).map(|(price, share)| price.powf(share)).product());
    }
    parities.shuffle(&mut stream);
    let ran = testing::run::<super::LocalPrices>(&[
        ("job.toml", format!("{JOB}{BACKCAST}")),
        ("rpp.csv", format!("metro,line,2013\n{}", parities.concat())),
        ("industries.csv", industries.into()),
        ("growth.csv", format!("metro,growth\n{}", growth.concat())),
    ])
    .unwrap();
    assert_eq!(testing::texts(&ran, "price_levels", "metro")[0], "00995");
    testing::assert_close(&ran.numbers("prices", "price"), &prices);
    testing::assert_close(&ran.numbers("price_levels", "price"), &levels);
}
