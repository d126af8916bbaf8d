//! Days and weeks, `collapse`, `stack`, and the expressions that look beyond one row.

use isard_tables::Period;

use super::*;

/// Thursday to Tuesday, without the weekend.
const DAYS: &str = "d,x\n2001-10-04,1\n2001-10-05,2\n2001-10-08,4\n2001-10-09,8\n";

/// A row for each weekday from `first` on, whose value counts the calendar days.
fn weekdays(first: Period, days: i32) -> String {
    let row = |step: i32| {
        let day = first.offset(step);
        (day.since(day.start_in(isard_tables::Frequency::Week).first_day()) < 5)
            .then(|| format!("{day},{step}\n"))
    };
    format!("d,x\n{}", (0..days).filter_map(row).collect::<String>())
}

#[test]
fn a_lag_steps_over_a_weekend_among_trading_days_alone() {
    let job = |frequency: &str| {
        format!(
            "table = {{ path = 'a', frequency = '{frequency}' }}\ntime = 'd'\nshow = ['d', 'lag(x)']\n"
        )
    };
    for file in [DAYS.to_owned(), DAYS.replace('-', "")] {
        assert_shows(&job("day"), &file, "2001-10-04, 2001-10-05,1 2001-10-08, 2001-10-09,4");
        assert_shows(
            &(job("trading-day") + "from = '2001-10-06'\nto = '2001Q4'"),
            &file,
            "2001-10-08,2 2001-10-09,4",
        );
        assert_shows(&(job("week") + "filter = 'x in [2, 8]'"), &file, "2001-W40, 2001-W41,2");
    }
    assert_refused(
        "table = 'a'\ntime = 'd'\nshow = ['x']",
        DAYS,
        "2001-10-04 and 2001-10-05 both count as 2001",
    );
}

#[test]
fn a_frequency_that_finds_no_full_dates_is_told() {
    let warnings = assert_shows(
        "table = { path = 'a', frequency = 'day' }\ntime = 'd'\nshow = ['d']",
        "d,x\n2001-10,1\n",
        "2001-10",
    );
    assert_says(&warnings, "has no full dates, and was read as months");
}

#[test]
fn trading_days_make_a_panel_without_holes() {
    let job = "table = { path = 'a', frequency = 'trading-day' }\ntime = 'd'\nshow = ['diff(x)']";
    assert_eq!(panels(job, DAYS).unwrap().0[0].values, ndarray::array![[[1.], [2.], [4.]]]);
    assert_says(&panels(&job.replace("trading-", ""), DAYS).unwrap_err(), "no row for 2001-10-06");
}

#[test]
fn days_are_not_joined_to_months() {
    let job = "table = [{ path = 'a', frequency = 'day' }, 'b']\nshow = ['y']";
    assert_says(&load(job, &[("a", DAYS), ("b", "d,y\n2001-10,1\n")]).unwrap_err(), "`collapse`");
}

#[test]
fn a_month_of_days_is_complete_unless_a_week_is_missing() {
    let job = |keys: &str| {
        format!(
            "table = {{ path = 'a', collapse = {{ date = 'd', to = 'month', how = 'last'{keys} }} }}\nshow = ['d', 'x']"
        )
    };
    let first = Period::day(2001, 10, 1).unwrap();
    // To Friday 23 November, seven days short, and then to the Monday after.
    let warnings = assert_shows(&job(""), weekdays(first, 54), "2001-10,30");
    assert_says(&warnings, "`x` has 1 incomplete month, such as 2001-11");
    assert_shows(&job(", incomplete = 'keep'"), weekdays(first, 54), "2001-10,30 2001-11,53");
    assert_eq!(assert_shows(&job(""), weekdays(first, 57), "2001-10,30 2001-11,56"), "");
}

#[test]
fn months_become_quarters_column_by_column() {
    let file = "u,name,d,x,y\nA,Ash,2001-01-01,1,1\nA,Ash,2001-02-01,2,\nA,Ash,2001-03-01,6,3\nA,Ash,2001-04-01,1,1\n\
                B,Bay,2001-03-01,3,3\nB,Bay,2001-01-01,3,1\nB,Bay,2001-02-01,3,2\n";
    let job = "table = { path = 'a', collapse = { date = 'd', to = 'quarter', unit = 'u', time = 't', how = { y = 'sum' } } }\n\
               show = ['name', 't', 'x', 'y']";
    assert_shows(job, file, "Ash,2001Q1,3, Bay,2001Q1,3,6");
    assert_refused(
        job,
        file.replacen("Ash", "Elm", 1),
        "`name` changes from \"Elm\" to \"Ash\" within u = A, 2001Q1",
    );
    assert_refused(job, file.replace(",6,", ",S,"), "row 4: `x` is \"S\"");
    assert_refused(&job.replace("unit = 'u', ", ""), file, "2001-01-01 appears twice");
    assert_refused(&job.replace("'quarter'", "'month'"), file, "already has months");
    assert_refused(&job.replace("y = 'sum'", "z = 'sum'"), file, "no column `z`");
    assert_refused(
        &job.replace("path = 'a'", "path = 'a', quarterly = { year = 'd' }"),
        file,
        "takes only one",
    );
}

#[test]
fn weekly_headings_stay_apart_or_are_warned_of() {
    let file = "u,2021-01-04,2021-01-11,2021-02-01\nA,1,2,4\n";
    let job = |keys: &str| {
        format!(
            "table = {{ path = 'a', wide = {{ name = 'd', value = 'x' }}{keys} }}\nshow = ['d', 'x']"
        )
    };
    assert_says(
        &assert_shows(&job(""), file, "2021-01,1 2021-01,2 2021-02,4"),
        "both count as 2021-01",
    );
    assert_shows(&job(", frequency = 'week'"), file, "2021-W01,1 2021-W02,2 2021-W05,4");
    assert_shows(
        &job(", collapse = { date = 'd', to = 'month', incomplete = 'keep' }"),
        file,
        "2021-01,1.5 2021-02,4",
    );
}

#[test]
fn a_stack_names_its_parts_and_has_one_frequency() {
    let files = [
        ("a", "d,x\n2001-01-01,1\n2001-04-01,2\n"),
        ("b", "D,y\n2001-07-01,3\n"),
        ("c", "d,x\n2002,4\n"),
        ("e", "d,x\n2002Q1,no\n"),
    ];
    let stacked = |keys: &str| {
        load(
            &format!("table = {{ file_column = 'part', {keys} }}\nshow = ['part', 'd', 'x + 0']"),
            &files,
        )
    };
    let renamed = "{ path = 'b', columns = { x = 'y' } }";
    assert_eq!(
        stacked(&format!("stack = ['a', {renamed}]")).unwrap().0,
        "1,2001Q1,1 1,2001Q2,2 2,2001Q3,3"
    );
    assert_eq!(stacked("stack.old = 'b', columns = { d = 'D', x = 'y' }").unwrap().0, "old,2001,3");
    assert_says(&stacked("stack = ['a', 'b']").unwrap_err(), "no column `x`");
    assert_says(
        &stacked("stack = ['a', 'c']").unwrap_err(),
        "quarters in part 1 (a), but years in part 2 (c)",
    );
    assert_says(&stacked("stack = ['a', 'e']").unwrap_err(), "e, row 2");
    assert_says(&stacked("stack = ['a'], sheet = 'x'").unwrap_err(), "goes on each part");
}

#[test]
fn a_stack_is_collapsed_as_a_whole() {
    let files = [("a", "d,x\n2001-01-01,1\n2001-02-01,2\n"), ("b", "d,x\n2001-03-01,6\n")];
    let job = "table = { stack = ['a', 'b'], collapse = { date = 'd', to = 'quarter' } }\nshow = ['d', 'x']";
    assert_eq!(load(job, &files).unwrap().0, "2001Q1,3");
}

#[test]
fn groups_that_are_dates_do_not_cut_the_series() {
    assert_shows(&format!("{KEYED}by = 't'\nfrom = '2001Q3'\nshow = ['diff(x)']"), PANEL, "20 2");
}

#[test]
fn the_date_of_two_columns_serves_in_filters_and_sums() {
    let job = "table = 'a'\ntime = ['year', 'q']\nfilter = \"date() > '2001Q3'\"\nto = 2001\nshow = ['date() + 1', 'group_sum(x)']";
    assert_shows(job, "year,q,x\n2001,3,1\n2001,4,2\n2002,1,4\n", "2002Q1,6");
}

#[test]
fn a_series_too_short_to_adjust_is_named() {
    let warnings = assert_shows(
        &format!("{KEYED}from = '2001Q3'\nshow = ['city', 'deseason(x)']"),
        PANEL,
        "Bern, Lyon,",
    );
    assert_says(
        &warnings,
        "left 6 values of 2 series missing, starting at: city = Bern, 2001Q1; city = Lyon",
    );
}

#[test]
fn half_years_follow_each_other() {
    assert_shows(
        "table = 'a'\ntime = 't'\nshow = ['date()', 'diff(x)']",
        "t,x\n2001-S2,1\n2002-S1,3\n",
        "2001H2, 2002H1,2",
    );
}
