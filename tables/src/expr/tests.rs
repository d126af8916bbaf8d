use indexmap::IndexMap;
use proptest::prelude::*;

use super::*;
use crate::{Column, Error, Frequency, Period, Table};

const GAP: f64 = f64::NAN;

/// Two states; Ohio lacks 2001Q3, and the rows are in no order.
fn panel() -> (Table, Calendar) {
    let dates = [2, 1, 4, 1, 2].map(|quarter| Period::quarter(2001, quarter));
    let table = Table::new()
        .with("state", vec!["OH", "OH", "OH", "PA", "PA"])
        .with("fips", vec!["01001", "01001", "01001", "42003", ""])
        .with("period", dates.to_vec())
        .with("x", vec![2.0, 1.0, 8.0, 0.0, GAP])
        .with("mean wage", vec!["1.50", "2", "oops", "3", "4"]);
    (table, Calendar::new(&[0, 0, 0, 1, 1], &dates))
}

fn run(text: &str) -> Result<Column, Error> {
    let (table, calendar) = panel();
    let parameters = IndexMap::from([("k".to_owned(), 2.0)]);
    let scope = Scope::new(&table, &parameters).with_calendar(Some(&calendar));
    Ok(scope.evaluate(&Expr::parse(text)?)?.checked()?)
}

#[track_caller]
fn check(text: &str, expected: [f64; 5]) {
    assert_eq!(run(text).unwrap(), expected.to_vec().into(), "{text}");
}

#[track_caller]
fn refused(text: &str, words: &str) {
    let message = run(text).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn operators_bind_as_in_mathematics() {
    check("1 + 2 * 3 ^ 2", [19.0; 5]);
    check("-2 ^ 2", [-4.0; 5]);
    check("2 ^ 3 ^ 2", [512.0; 5]);
    check("2 ^ -1 * 4", [2.0; 5]);
    check("8 / 2 / 2 - 1 - 1e-0", [0.0; 5]);
    check("not 1 > 2 and k < 0 or 1 + 1 == k", [1.0; 5]);
}

#[test]
fn missing_propagates_unless_the_other_side_decides() {
    check("x ^ 0", [1.0, 1.0, 1.0, 1.0, GAP]);
    check("x not in [1, k]", [0.0, 0.0, 1.0, 1.0, GAP]);
    check("if(x > 1, 5, 6)", [5.0, 6.0, 5.0, 6.0, GAP]);
    check("missing(x) or x > 1", [1.0, 0.0, 1.0, 0.0, 1.0]);
    check("x > 1 and state == 'PA'", [0.0, 0.0, 0.0, 0.0, GAP]);
}

#[test]
fn lags_follow_the_calendar_within_a_series() {
    check("lag(x)", [1.0, GAP, GAP, GAP, 0.0]);
    check("lead(x, n = k)", [8.0, GAP, GAP, GAP, GAP]);
    check("diff(x, 3)", [GAP, GAP, 7.0, GAP, GAP]);
}

#[test]
fn codes_compare_as_numbers_and_dates_with_their_spellings() {
    check("fips == 1001", [1.0, 1.0, 1.0, 0.0, GAP]);
    check("fips in ['1001']", [1.0, 1.0, 1.0, 0.0, GAP]);
    check("fips > 9999", [0.0, 0.0, 0.0, 1.0, GAP]);
    check("period >= 'Q2 2001'", [1.0, 0.0, 1.0, 0.0, 1.0]);
    check("period <= 2001", [1.0; 5]);
    refused("period > '2001Q5'", "compares dates with '2001Q5'");
}

#[test]
fn a_fault_is_refused_only_where_it_reaches_the_result() {
    refused("1 + log(x)", "`log(x)` takes the log of 0");
    refused("lag(1 / x)", "`1 / x` divides by zero");
    refused("`mean wage` * 2", "`mean wage` is \"oops\", which is not a number");
    check("if(x > 0, log(x) / log(2), -1)", [1.0, 0.0, 3.0, -1.0, GAP]);
    check("x > 0 and log(x) > 0", [1.0, 0.0, 1.0, 0.0, GAP]);
    check("lead(1 / x)", [GAP, 0.5, GAP, GAP, GAP]);
    check("if(x == 8, 0, `mean wage` + 0)", [1.5, 2.0, 0.0, 3.0, GAP]);
}

#[test]
fn rounding_and_bounds_keep_missing_values_missing() {
    check("floor(x / -3)", [-1.0, -1.0, -3.0, 0.0, GAP]);
    check("pmax(pmin(x, 4), 1)", [2.0, 1.0, 4.0, 1.0, GAP]);
    check(
        "abs(asinh(x) - log(x + sqrt(x^2 + 1))) + abs(log1p(x) - log(1 + x)) < 1e-14",
        [1.0, 1.0, 1.0, 1.0, GAP],
    );
    refused("log1p(-x)", "takes the log of -1");
}

#[test]
fn dates_have_parts_and_distances() {
    check("10 * year(period) + quarter(period)", [20012.0, 20011.0, 20014.0, 20011.0, 20012.0]);
    check("period - '2000-12-31'", [2.0, 1.0, 4.0, 1.0, 2.0]);
    check("period - '1999'", [2.0; 5]);
    check("2003 - period", [2.0; 5]);
    check("diff(period, 2)", [GAP, GAP, 2.0, GAP, GAP]);
    check("'2001-03-01' - '2000-02-28'", [367.0; 5]);
    check("100 * day('2001-10-07') + weekday('2001-10-07') + 10 * month(20011007)", [807.0; 5]);
    check("frequency(period) == 'quarter'", [1.0; 5]);
    let moved = run("1 + period + x - 2").unwrap().to_text();
    assert_eq!(moved, vec!["2001Q3", "2001Q1", "2003Q3", "2000Q4", ""].into());
    refused("month(period)", "the dates are quarters");
    refused("period + 0.5", "by 0.5 periods");
    refused("period + 1e9", "gives no date");
    refused("period + period", "not a number");
    refused("year(state)", "\"OH\", which is not a date");
    refused("date()", "needs `data.time`");
}

#[test]
fn full_dates_are_told_apart_only_among_days_and_weeks() {
    let days = [5, 8].map(|day| Period::day(2001, 10, day).unwrap());
    let at = |frequency| days.map(|day| day.start_in(frequency)).to_vec();
    for (frequency, expected) in [
        (Frequency::TradingDay, [0.0, 1.0]),
        (Frequency::Week, [0.0, 1.0]),
        (Frequency::Month, [0.0, 0.0]),
    ] {
        let table = Table::new().with("d", at(frequency));
        let test = |text| Expr::parse(text).unwrap().numbers(&table, &IndexMap::new()).unwrap();
        assert_eq!(test("d > '2001-10-06'"), expected);
        assert_eq!(test("d > 20011006"), expected);
    }
}

#[test]
fn moving_sums_need_every_period_and_carry_faults() {
    check("moving_sum(x, 2)", [3.0, GAP, GAP, GAP, GAP]);
    check("lead(moving_mean(x, n = k))", [GAP, 1.5, GAP, GAP, GAP]);
    check("moving_mean(x, 1)", [2.0, 1.0, 8.0, 0.0, GAP]);
    refused("if(x == 2, moving_sum(log(x - 1), 2), 0)", "takes the log of 0");
    refused("moving_sum(x, 0)", "from 1 to a million");
}

#[test]
fn seasonal_adjustment_checks_its_settings_and_tells_what_it_left_out() {
    refused("deseason_stl(x, 8)", "odd number");
    refused("deseason_stl(x, robust = 2)", "`robust` must be 0 or 1");
    refused("deseason_stl(x, robust = 1, window = 7)", "too late");
    refused("if(x == 2, deseason(log(x - 1)), 0)", "takes the log of 0");
    let ((table, calendar), parameters) = (panel(), IndexMap::new());
    let scope = Scope::new(&table, &parameters).with_calendar(Some(&calendar));
    let adjusted = scope.evaluate(&Expr::parse("deseason_stl(x)").unwrap()).unwrap();
    assert_eq!(adjusted.column.count_missing(), 5);
    assert_eq!(scope.unadjusted()[0].series, [(1, 3), (3, 1)]);
}

#[test]
fn a_group_is_the_rows_that_share_the_keys() {
    check("group_sum(x, state)", [11.0, 11.0, 11.0, 0.0, 0.0]);
    check("group_mean(x, period)", [2.0, 0.5, 8.0, 0.5, 2.0]);
    check("group_sum(1, fips, x > 1)", [2.0, 1.0, 2.0, 1.0, GAP]);
    check("group_mean(x)", [2.75; 5]);
    refused("if(x == 2, group_sum(`mean wage`, state), 0)", "\"oops\"");
}

#[test]
fn texts_are_joined_as_results_spell_them() {
    let joined = run("concat(fips, '-', period, '', x)").unwrap();
    let expected = ["01001-2001Q22", "01001-2001Q11", "01001-2001Q48", "42003-2001Q10", ""];
    assert_eq!(joined, expected.to_vec().into());
}

#[test]
fn a_long_code_is_compared_by_all_its_digits() {
    let table =
        Table::new().with("id", vec!["20190400000000101", "20190400000000102", "9000000000000000"]);
    let parameters = IndexMap::from([("chosen".to_owned(), 2.01904e16)]);
    let test = |text| Expr::parse(text).unwrap().numbers(&table, &parameters);
    for text in ["id == 20190400000000102", "id in [20190400000000102]", "20190400000000101 < id"] {
        assert_eq!(test(text).unwrap(), [0.0, 1.0, 0.0], "{text}");
    }
    assert!(test("id == chosen").unwrap_err().to_string().contains("keeps 15 digits"));
}

#[test]
fn a_choice_may_be_text() {
    assert_eq!(run("if(x > 1, 'big', state)").unwrap(), vec!["big", "OH", "big", "PA", ""].into());
}

#[test]
fn mistakes_are_told_with_their_remedy() {
    refused("state = 'OH'", "character 7: write `==`");
    refused("x > 1 & x < 3", "write `and`");
    refused("1 < x < 3", "do not chain");
    refused("period > 2001Q4", "goes in quotes, '2001Q4'");
    refused("dif(x)", "Did you mean `diff`?");
    refused("lag(x, 1, 2)", "lag(x, n = 1)");
    refused("lag(x, 0.5)", "must be whole");
    refused("state in [OH]", "single quotes");
    refused("stat", "Did you mean `state`?");
}

#[test]
fn what_would_silently_select_other_rows_is_refused() {
    refused("x == 1 or 2", "character 11: 2 alone is no test");
    refused("state == 'OH' or 'PA'", "`x in [..., 'PA']`");
    refused("period >= 2001-04-01", "a date goes in quotes, '2001-04-01'");
    refused("period >= 2001-10", "a date goes in quotes, '2001-10'");
    check("2001-1 + (2001 - 10) + (2001-65)", [5927.0; 5]);
}

#[test]
fn other_languages_tests_are_translated() {
    refused("x != .", "`missing(x)`");
    refused("is.na(x)", "`missing(x)`");
    refused("inlist(x, 1, 2)", "`x in [a, b]`");
    refused("log10(x)", "`log(x) / log(10)`");
    refused("pct_change(x)", "`x / lag(x) - 1`");
}

#[test]
fn depth_is_limited_before_the_stack_is() {
    for (opening, closing) in [("(", ")"), ("-", ""), ("abs(", ")"), ("1+", ""), ("1^", "")] {
        let nested = |depth| format!("{}1{}", opening.repeat(depth), closing.repeat(depth));
        assert!(run(&nested(parse::MAX_DEPTH - 1)).is_ok());
        refused(&nested(100_000), "lie within one another");
    }
}

#[test]
fn extra_calls_become_columns() {
    let whole = Expr::parse_with("100 * mean(x, y > 1) / k", &["mean"]).unwrap();
    let (rest, calls) = whole.extract_calls();
    assert_eq!(rest.names(), ["mean(x, y > 1)", "k"]);
    let (function, arguments) = calls[0].as_call().unwrap();
    assert_eq!((function, arguments[1].text()), ("mean", "y > 1"));
}

/// Arithmetic as text with only the brackets that precedence needs, its binding, and its value.
fn arithmetic() -> impl Strategy<Value = (String, u8, f64)> {
    let leaf = (1..9_i32).prop_map(|n| (n.to_string(), 9, f64::from(n)));
    leaf.prop_recursive(5, 30, 2, |inner| {
        (inner.clone(), 0..3, inner).prop_map(|(a, operator, b)| {
            let (symbol, binding, value) =
                [("+", 1, a.2 + b.2), ("-", 1, a.2 - b.2), ("*", 2, a.2 * b.2)][operator as usize];
            let left = if a.1 < binding { format!("({})", a.0) } else { a.0 };
            let right = if b.1 <= binding { format!("({})", b.0) } else { b.0 };
            (format!("{left} {symbol}{right}"), binding, value)
        })
    })
}

/// Any sequence of tokens, most of them nonsense.
fn token_soup() -> impl Strategy<Value = String> {
    let tokens = "x state period fips `mean\u{a0}wage` k 0 2 1e308 '' 'OH' '2001Q2' + - * / ^ == < \
                  and or not in [ ] ( ) ) , log( if( lag( diff( missing( n = é ' `";
    let tokens: Vec<&str> = tokens.split(' ').collect();
    prop::collection::vec(prop::sample::select(tokens), 0..9).prop_map(|tokens| tokens.join(" "))
}

/// Expressions that parse, over operands of every kind.
fn well_formed() -> impl Strategy<Value = String> {
    let leaves = vec!["x", "state", "period", "fips", "`mean wage`", "k", "0", "''", "'2001Q2'"];
    let shapes = "(A + B);(A / B);(A ^ B);(A == B);(A < B);(A or not B);(not A);(A in [B]);log(A);\
                  if(A, B, C);lag(A);diff(A, B);missing(A);(A - B);year(A);month(A);concat(A, B);\
                  moving_sum(A, B);group_mean(A, B);pmin(A, B);frequency(A);deseason(A)";
    let shapes: Vec<&str> = shapes.split(';').collect();
    prop::sample::select(leaves).prop_map(String::from).prop_recursive(4, 20, 3, move |inner| {
        (prop::sample::select(shapes.clone()), [inner.clone(), inner.clone(), inner])
            .prop_map(|(shape, [a, b, c])| shape.replace('A', &a).replace('B', &b).replace('C', &c))
    })
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn arithmetic_has_the_value_of_its_tree((text, _, value) in arithmetic()) {
        prop_assert_eq!(run(&text)?, vec![value; 5].into());
    }

    #[test]
    fn any_text_gives_a_whole_column_or_a_refusal(text in prop_oneof![token_soup(), ".{0,20}"]) {
        prop_assert!(run(&text).map_or(true, |column| column.len() == 5));
    }

    #[test]
    fn any_number_of_rows_gives_as_many_cells(text in well_formed(), rows in 0..6_usize) {
        let table = panel().0.take(&[0, 1, 2, 3, 4][..rows]);
        let dates: Vec<Period> = (0..rows as i32).map(|at| Period::quarter(2001, at)).collect();
        let calendar = Calendar::new(&vec![0; rows], &dates);
        let parameters = IndexMap::from([("k".to_owned(), 2.0)]);
        let scope = Scope::new(&table, &parameters).with_calendar(Some(&calendar));
        if let Ok(value) = scope.evaluate(&Expr::parse(&text)?) {
            prop_assert_eq!(value.column.len(), rows);
            prop_assert!(value.faults.iter().all(|fault| fault.row < rows && fault.origin < rows));
        }
    }

    #[test]
    fn any_name_can_be_written(name in ".{1,12}") {
        let reread = Expr::parse(Expr::column(&name).text())?;
        prop_assert_eq!(reread.as_name(), Some(name.as_str()));
    }
}
