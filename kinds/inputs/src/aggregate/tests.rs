use isard_engine::testing::{refusal, run};

const TABLE: &str = "place,year,w,x,name\nb,2001,1,8,p\nb,2001,2,1,\nb,2002,2,2,q\nb,2002,4,,q\na,2002,3,0,r\n,2002,5,1,s\n";

fn job(rest: &str) -> String {
    format!(
        "kind = 'aggregate'\n[data]\ntable = 't.csv'\nweight = 'w'\nby = 'place'\n[statistics]\n{rest}"
    )
}

fn table(rest: &str) -> String {
    run::<super::Aggregate>(&[("job.toml", &*job(rest)), ("t.csv", TABLE)])
        .unwrap()
        .table("aggregate")
        .to_csv()
}

#[test]
fn each_function_skips_only_its_own_missing_rows() {
    let statistics = "w = 'sum(1)'\nm = 'mean(x)'\nn = 'count(x)'\nk = 'count(name)'\nq = 'median(x)'\nr = 'max(x) - min(x)'";
    assert_eq!(table(statistics), "place,w,m,n,k,q,r\na,3,0,1,1,0,0\nb,9,2.8,3,3,2,7\n");
}

#[test]
fn a_last_argument_selects_rows_before_they_are_evaluated() {
    let statistics = "s = 'sum(8 / x, x > 0)'\nn = 'count(x, x > 0)'\nq = 'quantile(x, 0.9, x > 0 and year == 2002)'";
    assert_eq!(table(statistics), "place,s,n,q\na,0,0,\nb,25,3,2\n");
}

#[test]
fn rows_without_a_group_and_undefined_ratios_are_told() {
    let ran =
        run::<super::Aggregate>(&[("job.toml", &*job("r = 'sum(1) / sum(x)'")), ("t.csv", TABLE)])
            .unwrap();
    let warnings = ran.warnings().join("\n");
    assert!(warnings.contains("dropped 1 row in which `place` is missing"), "{warnings}");
    assert!(warnings.contains("`r` is empty for place = a"), "{warnings}");
}

#[test]
fn an_average_has_the_size_of_its_base_year() {
    // The sizes are 3 and 9, so the years' weights are multiplied by 3/2 and 1/2.
    assert_eq!(
        table("n = 'sum(1)'\n[average]\ntime = 'year'\nbase = 2002\nsize = '1'"),
        "place,n\na,1.5\nb,7.5\n"
    );
}

#[test]
fn mistakes_are_refused_with_their_key_or_row() {
    for (rest, table, words) in [
        ("s = 'x / sum(x)'", TABLE, "wrap it in mean() or sum()"),
        ("s = 'mean(x - mean(x))'", TABLE, "nests one function"),
        ("s = 'mean(x, w)'", TABLE, "Weights go in `data.weight`"),
        ("s = 'max(x, 0)'", TABLE, "must select rows"),
        ("s = 'quantile(x, 90)'", TABLE, "from 0 to 1"),
        ("s = 'geomean(x)'", TABLE, "row 6: `x` is 0"),
        ("s = 'sum(x)'", &TABLE.replace("2001,2,1", "2001,-2,1"), "row 3: `w` is -2"),
        ("s = 'count(x)'", &TABLE.replace("2,2,q", "2,two,q"), "\"two\", which is not a number"),
        ("place = 'sum(x)'", TABLE, "statistics.place"),
        (
            "s = 'sum(x)'\n[average]\ntime = 'year'\nbase = 1999\nsize = '1'",
            TABLE,
            "from 2001 to 2002",
        ),
    ] {
        let message = refusal::<super::Aggregate>(&[("job.toml", &*job(rest)), ("t.csv", table)]);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn gini_takes_negative_values_and_needs_a_positive_sum() {
    let table = "place,w,x\na,1,-3\na,1,5\nb,1,-2\nb,2,1\n";
    let job = job("g = 'gini(x)'\nfloored = 'gini(if(x < 0, 0, x))'");
    let ran = run::<super::Aggregate>(&[("job.toml", &*job), ("t.csv", table)]).unwrap();
    // In `a`, the absolute differences sum to 16, and 2 W Σ w x is 8.
    assert_eq!(
        ran.table("aggregate").to_csv(),
        format!("place,g,floored\na,2,0.5\nb,,{}\n", 1.0 / 3.0)
    );
    let warnings = ran.warnings().concat();
    assert!(
        warnings.contains("2 negative values") && warnings.contains("empty for place = b"),
        "{warnings}"
    );
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Aggregate>(env!("CARGO_MANIFEST_DIR"));
}
