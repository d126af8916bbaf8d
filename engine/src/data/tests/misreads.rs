//! Nothing in a file is left out, merged or guessed without a word.

use isard_tables::Period;

use super::writers::{Stored, gzip, midnight, parquet, xlsx};
use super::*;

fn sheet(rows: &str) -> Vec<u8> {
    xlsx(&rows.lines().map(|row| row.split('|').map(String::from).collect()).collect::<Vec<_>>())
}

#[test]
fn wide_names_the_headings_that_it_leaves_out() {
    let job = "table = { path = 'a', wide = { name = 't', value = 'x' } }\nshow = ['t', 'x']";
    let warnings =
        assert_shows(job, "u,2020,2020 (a),2021 1/,pop2022\nA,1,9,2,9\n", "2020,1 2021,2");
    assert_says(&warnings, "passed over the marks on the dates `2021 1/`");
    assert_says(&warnings, "left out `2020 (a)`, `pop2022`");
    let renamed = job.replace("'a',", "'a', columns = { '2022' = 'pop2022' },");
    assert_shows(&renamed, "u,2021,pop2022\nA,1,9\n", "2021,1 2022,9");
}

#[test]
fn a_matrix_becomes_pairs() {
    let job = "table = { path = 'a', wide = { name = 'to', value = 'w', except = 'column_1' } }\nshow = ['column_1', 'to', 'w']";
    assert_shows(job, ",FR,NA\nFR,0,2\nNA,3,0\n", "FR,FR,0 FR,NA,2 NA,FR,3 NA,NA,0");
}

#[test]
fn guesses_are_told() {
    for (file, rows, words) in [
        ("t,x\n2003/04,1\n2004/05,2\n", "2003,1 2004,2", "read as fiscal years"),
        (
            "t,x\nfactors,1\ntransform,5\n3/1/1959,7\n6/1/1959,8\n",
            "1959Q1,7 1959Q2,8",
            "`label_rows = 2`",
        ),
        ("t,x\n,5\n2001,7\n2002,8\n", "2001,7 2002,8", "`label_rows = 1`"),
        ("t,x\n011,1\n11,2\n", "011,1 11,2", "both 011 and 11"),
        ("t,x\nOhio,1\nNA,2\nIowa,3\n", "Iowa,3 NA,2 Ohio,1", "`missing = [\"NA\"]`"),
        (
            r#"[["t","x"],["01","-666666666"],["02",null]]"#,
            "01,-666666666 02,",
            "`missing = [-666666666]`",
        ),
    ] {
        assert_says(&assert_shows("table = 'a'\nshow = ['t', 'x']", file, rows), words);
    }
}

#[test]
fn twin_codes_become_one_as_the_warning_advises() {
    assert_shows(
        "table = 'a'\nby = 'c'\ncolumns = { c = 'c + 0' }\nshow = ['group_sum(1, c)']",
        "c,x\n01,1\n1,2\n",
        "2 2",
    );
}

#[test]
fn a_sum_over_groups_tells_dotted_codes_apart() {
    assert_shows("table = 'a'\nshow = ['group_sum(x, c)']", "c,x\n10.2,1\n10.20,2\n", "1 2");
}

#[test]
fn numbers_that_serve_as_groups_keep_being_numbers() {
    assert_eq!(
        assert_shows("table = 'a'\nby = 'c'\nshow = ['c']", "c,x\n10.0,1\n9.50,2\n", "9.5 10"),
        ""
    );
}

/// How many batches a stream has, and how many rows each value of the first shown column.
fn streamed(job: &str, files: &[(&str, &str)]) -> (usize, String, String) {
    let ((batches, counts), reading) = with_loader(job, files, |job, loader| {
        let start = <(usize, IndexMap<String, usize>)>::default;
        loader.stream(&job.selection(), start, |(batches, counts), frame| {
            *batches += 1;
            for cell in frame.evaluate(&job.show[0])?.values() {
                *counts.entry(cell.to_string()).or_default() += 1;
            }
            Ok(())
        })
    })
    .unwrap();
    let counts: Vec<String> = counts.iter().map(|(code, rows)| format!("{code}×{rows}")).collect();
    (batches, counts.join(" "), reading.warnings.concat())
}

#[test]
fn a_stream_tells_twin_codes_apart_however_far_apart_they_are() {
    let file = |first: &str, last: &str| {
        format!("c,x\n{}{last},1\n", format!("{first},1234567\n").repeat(100_000))
    };
    let job = "table = 'a'\nby = 'c'\nshow = ['c', 'x']";
    for [first, last] in [["11", "011"], ["011", "11"], ["10.2", "10.20"], ["10.20", "10.2"]] {
        let (_, counts, warnings) = streamed(job, &[("a", &file(first, last))]);
        assert!(counts.contains(&format!("{first}×100000")), "{counts}");
        assert!(counts.split(' ').any(|count| count == format!("{last}×1")), "{counts}");
        assert_says(&warnings, "read as two codes");
    }
    let filtered = "table = 'a'\nfilter = 'c == 11'\nshow = ['c']";
    assert_eq!(streamed(filtered, &[("a", &file("011", "11"))]).1, "11×1");
    let (batches, counts, warnings) = streamed(job, &[("a", &file("12", "011"))]);
    assert!(batches > 1 && counts == "12×100000 011×1" && warnings.is_empty(), "{counts}");
}

#[test]
fn a_stream_of_files_agrees_on_zeros() {
    let files = [("a1", "c,x\n1001,1\n"), ("a2", "c,x\n01001,2\n")];
    let (_, counts, warnings) = streamed("table = 'a*'\nby = 'c'\nshow = ['c']", &files);
    assert_eq!(counts, "01001×2");
    assert_says(&warnings, "were read as one");
}

#[test]
fn a_dotted_code_joins_its_own_spelling_first() {
    let joined = |ours: &str, theirs: &str| {
        let files = [("a", format!("c,x\n{ours}\n")), ("b", format!("c,y\n{theirs}\n"))];
        let (rows, reading) = load("table = ['a', 'b']\nshow = ['x', 'y']", &files).unwrap();
        (rows, reading.warnings.concat())
    };
    assert_eq!(joined("10.20,1", "10.2,5\n10.20,6").0, "1,6");
    assert_eq!(joined("10.2,1", "10.2,5\n10.20,6").0, "1,5");
    assert_eq!(joined("10.2,1\n10.20,2", "10.20,6").0, "2,6");
    assert_eq!(joined("12.00,1", "12.0,5\n12.00,6").0, "1,6");
    assert_eq!(joined("10.20,1", "C,4\nD,5\n10.20,6").0, "1,6");
    // As pandas writes whole numbers.
    assert_eq!(joined("1001.0,1", "1001,5"), ("1,5".into(), String::new()));
    // As a spreadsheet leaves the same codes.
    let (rows, warnings) = joined("10.11,1\n10.20,2", "10.11,5\n10.2,6");
    assert_eq!(rows, "1,5 2,6");
    assert_says(&warnings, "10.20 was matched with 10.2 in b");
}

#[test]
fn a_dotted_code_is_stacked_with_its_own_spelling_first() {
    let stacked = |second: &str| {
        let files = [("a1", "c,x\n10.20,1\n"), ("a2", second)];
        let job = "table = 'a*'\nby = 'c'\nshow = ['c', 'group_sum(x, c)']";
        let (rows, reading) = load(job, &files).unwrap();
        (rows, reading.warnings.concat())
    };
    assert_eq!(stacked("c,x\n10.2,2\n10.20,4\n").0, "10.2,2 10.20,5 10.20,5");
    let (rows, warnings) = stacked("c,x\n10.2,2\n");
    assert_eq!(rows, "10.2,3 10.2,3");
    assert_says(&warnings, "10.2 in one file and 10.20 in another");
}

#[test]
fn stacked_files_agree_on_zeros_and_on_namibia() {
    let shown = |files: &[(&str, &str)]| load("table = 'a*'\nshow = ['c', 'x']", files).unwrap().0;
    assert_eq!(shown(&[("a1", "c,x\n1001,1\n"), ("a2", "c,x\n01001,2\n")]), "01001,1 01001,2");
    assert_eq!(shown(&[("a1", "c,x\nNA,1\n"), ("a2", "c,x\nZA,2\n")]), "NA,1 ZA,2");
    let numbers = load(
        "table = 'a*'\nby = 'c'\nshow = ['x']",
        &[("a1", "c,x\nNA,1\n"), ("a2", "c,x\n7,2\n")],
    );
    assert_eq!(numbers.unwrap().0, "2");
}

#[test]
fn a_bare_na_is_missing_where_all_text_has_quotes() {
    assert_shows(
        "table = 'a'\nby = 'c'\nshow = ['c', 'x']",
        "\"c\",\"x\"\n\"NA\",1\nNA,2\n\"ZA\",3\n",
        "NA,1 ZA,3",
    );
}

#[test]
fn the_filter_may_pick_a_frequency_but_not_make_one() {
    let file =
        "f,d,x\nA,2001-01-01,1\nA,2002-01-01,3\nQ,2001-01-01,5\nQ,2001-04-01,6\nQ,2002-01-01,9\n";
    let job = |filter: &str| {
        format!("table = 'a'\ntime = 'd'\nfilter = \"{filter}\"\nshow = ['d', 'diff(x)']")
    };
    assert_says(
        &assert_shows(&job("f == 'A' and d < 2005"), file, "2001, 2002,2"),
        "was read as years",
    );
    let warnings = assert_shows(&job("f == 'Q' and quarter(d) == 1"), file, "2001Q1, 2002Q1,");
    assert_says(&warnings, "no two dates are 1 quarter apart");
    let longer = format!("{file}A,2003-01-01,1\nA,2004-01-01,1\n");
    let both =
        load("table = 'a'\nby = 'f'\ntime = 'd'\nshow = ['lag(x)']", &[("a", longer)]).unwrap().1;
    assert_says(&both.warnings[0], "in 1 series, such as the one from f = A, 2001Q1");
}

#[test]
fn mixed_frequencies_are_refused_with_a_filter_that_works() {
    let (job, file) =
        ("table = 'a'\ntime = 't'\nshow = ['x']\n", "t,x\n2001,1\n2001 Q1,2\n2001 Q2,3\n");
    let message = load(job, &[("a", file)]).unwrap_err();
    assert_says(&message, "mixes years (2001) and quarters (2001Q1)");
    assert_shows(&format!("{job}filter = \"{}\"", message.split('"').nth(1).unwrap()), file, "2 3");
}

#[test]
fn times_without_a_zone_are_guessed_aloud_until_the_job_gives_one() {
    let evening = |year| midnight(Period::year(year)) - 3 * 3600;
    let file =
        |stored| parquet(&[("a", evening(2019), 1.0), ("a", evening(2020), 2.0)], stored, None);
    for stored in [Stored::Seconds, Stored::SecondsAsInt96] {
        assert_says(
            &assert_shows("table = 'a'\nshow = ['date']", file(stored), "2019 2020"),
            "21:00:00 UTC, and no zone",
        );
        let job = "table = { path = 'a', zone = 'America/New_York' }\nshow = ['date']";
        assert_eq!(assert_shows(job, file(stored), "2018 2019"), "");
    }
}

#[test]
fn a_workbooks_text_has_its_own_decimal_mark() {
    let file = sheet("k|wage|jobs\na|1.234,5|16.970\nb|<v>1.125</v>|<v>950</v>");
    assert_shows("table = 'a'\nshow = ['wage', 'jobs']", file, "1.125,950 1234.5,16970");
}

#[test]
fn formulas_that_were_never_computed_are_told() {
    let warnings = |first: &str, second: &str, rows: &str| {
        assert_shows(
            "table = 'a'\nshow = ['k', 'x']",
            sheet(&format!("k|x\na|<v>1</v>\nb|<f>A1</f>{first}\nc|<f>A1</f>{second}")),
            rows,
        )
    };
    assert_says(
        &warnings("<v>2</v>", "<v/>", "a,1 b,2 c,"),
        "`x` has formulas that seem never to have been computed, as in row 4",
    );
    assert_says(&warnings("<v>0</v>", "<v>0</v>", "a,1 b,0 c,0"), "as in row 3");
    assert_eq!(warnings("<v>0</v>", "<v>2</v>", "a,1 b,0 c,2"), "");
}

#[test]
fn a_file_of_another_format_is_named() {
    let job = "table = 'a'\nshow = []";
    assert_refused(job, gzip(b"X\n\0\0\0\x03\0\x04\x03\x01\x81\x81"), "an R object (.rds)");
    assert_refused(job, b"\x07\0\0\0\0\x81\x8d\x90", "this is not text");
    assert_refused(job, r#"{"data": []}"#, "JSON, but no table");
}

#[test]
fn a_row_beyond_the_limit_is_refused_though_it_ends() {
    assert_refused(
        "table = 'a'\nshow = ['x']",
        format!("x,y\n1,a\n2,{}\n3,c\n", "b".repeat(33 << 20)),
        "row 3 is longer than 32 MiB",
    );
}

#[test]
fn a_join_keeps_rows_without_a_partner_on_request() {
    let files = [("a", "k,x\n1,10\n2,20\n"), ("b", "k,y\n02,5\n03,6\n")];
    let joined = |how: &str| {
        load(
            &format!("table = ['a', {{ path = 'b', join = '{how}' }}]\nshow = ['k', 'x', 'y']"),
            &files,
        )
        .unwrap()
    };
    assert_eq!(joined("left").0, "1,10, 02,20,5");
    assert_says(&joined("left").1.warnings[0], "kept 1 row without a match in b");
    assert_eq!(joined("full").0, "1,10, 02,20,5 03,,6");
}

#[test]
fn a_join_that_would_explode_names_the_repeated_key() {
    let file = |name: &str| format!("k,{name}\nb,1\n{}", "a,1\n".repeat(9900));
    let refusal =
        load("table = ['a', 'b']\nshow = ['x + y']", &[("a", file("x")), ("b", file("y"))])
            .unwrap_err();
    assert_says(
        &refusal,
        "would give 98010001 rows, which is too many: k = a is in 9900 of its rows",
    );
}
