use std::fmt::Write;

use isard_tables::Period;

use super::example;
use isard_engine::testing::{self, Harness, Ran};

const HEADER: &str =
    "state,category,line,month,price,on_sale,substitution,adjustment,size_unknown\n";
const CATEGORIES: &str = "category,weight,sector\nbread,1,goods\nrent,3,services\nunquoted,,\n";

fn run_on(
    harness: &Harness,
    quotes: &str,
    categories: &str,
    overrides: &[&str],
) -> Result<Ran, String> {
    let quotes = format!("{HEADER}{quotes}");
    let job = include_str!("example.toml");
    harness.run_with(
        &[("job.toml", job), ("quotes.csv", &quotes), ("categories.csv", categories)],
        overrides,
    )
}

/// Log prices that grow by 0.002 and 0.005 a month, behind every complication.
fn steady_quotes(state: &str) -> String {
    let mut quotes = String::new();
    for (category, rate) in [("bread", 0.002), ("rent", 0.005)] {
        for line in 0..4 {
            let (step, mut price) = (1 + line % 2, 3.0 + f64::from(line));
            for month in (0..=26).step_by(step as usize) {
                let (base, rest) = match (month, line) {
                    (26, _) => (price / 2.0, "1,,,"),
                    (6, _) => (price + 0.5, "0,QC,0.5,0"),
                    (8, _) => (price, "0,CP,99,0"),
                    (10, 0 | 1) => (price * 3.0, "0,SR,,0"),
                    (14, 0) => (price * 0.7, "0,CP,,1"),
                    _ => (price, ",,,"),
                };
                price = base * f64::exp(rate * f64::from(step));
                let date = Period::month(2001, 1).offset(month);
                let _ = writeln!(quotes, "{state},{category},{line},{date},{price},{rest}");
            }
        }
    }
    quotes + &format!("{state},rent,9,2001-01,5,,,,\n{state},rent,9,2001-02,0,,,,\n")
}

#[test]
fn the_index_recovers_known_inflation_and_counts_what_it_dropped() {
    let ran =
        run_on(&Harness::of::<super::PriceIndex>(), &steady_quotes("OH"), CATEGORIES, &[]).unwrap();
    let inflation = ran.numbers("index", "inflation");
    assert_eq!(inflation.len(), 3 * 25);
    for (sector, wanted) in inflation.chunks(25).zip([5.1, 2.4, 6.0]) {
        assert!(sector[..11].iter().all(|value| value.is_nan()));
        assert!(sector[11..].iter().all(|value| (value - wanted).abs() < 1e-12), "{sector:?}");
    }
    assert_eq!(ran.numbers("relatives", "quotes")[..2], [2.0, 4.0]);
    let dropped = "rule,quotes\nclearance_sale,8\nmin_price,2\nmissing_price,0\nnot_comparable,4\nsize_unknown,2\n";
    assert_eq!(ran.table("dropped").to_csv(), dropped);
}

#[test]
fn the_order_of_the_rows_changes_no_digit() {
    let files = example::files();
    let rows = files[1]
        .1
        .lines()
        .skip(1)
        .filter(|row| row.starts_with("State A") || row.starts_with("State B"));
    let mut rows: Vec<_> = rows.collect();
    let index = |rows: &[&str]| {
        run_on(&Harness::of::<super::PriceIndex>(), &rows.join("\n"), &files[2].1, &[])
            .unwrap()
            .table("index")
            .to_csv()
    };
    let forwards = index(&rows);
    rows.reverse();
    assert_eq!(index(&rows), forwards);
}

#[test]
fn new_quotes_for_one_state_leave_the_others_done() {
    let (harness, both) = (
        Harness::of::<super::PriceIndex>(),
        steady_quotes("OH") + &steady_quotes("PA").replace(",9,2001-01,5", ",9,2001-01,6"),
    );
    let first = run_on(&harness, &both, CATEGORIES, &[]).unwrap();
    let second = run_on(&harness, &(both + "PA,rent,9,2001-03,1,,,,\n"), CATEGORIES, &[]).unwrap();
    assert_eq!((first.computed("relatives"), second.computed("relatives")), (2, 1));
}

#[test]
fn refusals_name_their_row() {
    for (second, words) in [
        ("OH,rent,1,2001-01,2,,,,", &["row 3", "appears twice", "row 2"][..]),
        ("OH,rent,1,2001-02,2,,XX,,", &["row 3", "`XX`", "substitution code"]),
        ("OH,rent,1,2001-02,2,,QC,,", &["row 3", "no adjustment"]),
        ("OH,rent,1,2001-02,2,,QC,-2,", &["row 3", "adjusted base", "is 0"]),
        ("OH,tea,1,2001-02,2,,,,", &["row 3", "`tea` has no weight"]),
        ("OH,unquoted,1,2001-02,2,,,,", &["row 3", "`unquoted` has no weight"]),
    ] {
        let quotes = format!("OH,rent,1,2001-01,2,,,,\n{second}\n");
        let message =
            run_on(&Harness::of::<super::PriceIndex>(), &quotes, CATEGORIES, &[]).err().unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn bad_keys_and_bad_categories_are_refused() {
    let refusal = |categories: &str, overrides: &[&str]| {
        run_on(&Harness::of::<super::PriceIndex>(), &steady_quotes("OH"), categories, overrides)
            .err()
            .unwrap()
    };
    for change in ["model.span=0", "model.min_price=0", "model.bounds=[10, 0.1]"] {
        assert!(refusal(CATEGORIES, &[change]).contains(change.split('=').next().unwrap()));
    }
    assert!(refusal(&CATEGORIES.replace("goods", "all"), &[]).contains("reserved"));
    assert!(refusal(&CATEGORIES.replace(",3,", ",-3,"), &[]).contains("negative"));
    assert!(refusal(&CATEGORIES.replace("unquoted", "rent"), &[]).contains("appears twice"));
}

#[test]
fn lines_of_one_quote_fail() {
    let ran = run_on(
        &Harness::of::<super::PriceIndex>(),
        "OH,rent,1,2001-01,2,,,,\nOH,rent,2,2001-02,2,,,,\n",
        CATEGORIES,
        &[],
    );
    assert!(ran.unwrap().failures().to_csv().contains("no quote gives a price relative"));
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::PriceIndex>(env!("CARGO_MANIFEST_DIR"));
}

#[test]
fn two_spellings_of_a_code_are_two_places_or_lines() {
    let quotes = "11,bread,7,2001-01,1,,,,\n11,bread,7,2001-02,2,,,,\n\
                  11,bread,07,2001-01,1,,,,\n11,bread,07,2001-02,8,,,,\n\
                  011,bread,7,2001-01,1,,,,\n011,bread,7,2001-02,3,,,,\n";
    let ran = run_on(&Harness::of::<super::PriceIndex>(), quotes, CATEGORIES, &[]).unwrap();
    assert_eq!(testing::texts(&ran, "relatives", "state"), ["011", "11"]);
    testing::assert_close(&ran.numbers("relatives", "relative"), &[3.0, 4.0]);
    assert!(testing::warns(&ran, "`state` has both 11 and 011"));
}
