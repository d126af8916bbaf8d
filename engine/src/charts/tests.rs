use isard_tables::exhibit::Body;

use crate::testing::toy::Toy;
use crate::testing::{Harness, Ran, assert_says, warns};

const JOB: &str = "kind = 'toy'\n[data]\ntable = 'rows.csv'\nby = 'place'\n[statistics]\nx = 'x'\n";
const BARS: &str = "[[charts]]\ntable = 'sums'\nmark = 'bar'\nx = 'place'\ny = 'total'\n";

fn run(harness: &Harness, job: &str) -> Result<Ran, String> {
    harness.run(&[
        ("job.toml", job),
        ("rows.csv", "place,x\nb,1\na,2\na,4\nc,3\n"),
        ("sizes.csv", "place,size\na,10\nb,20\nz,30\n"),
        ("names.csv", "size,name\n10,=Ten\n"),
        ("twice.csv", "place,size\na,1\na,2\n"),
    ])
}

fn with(rest: &str) -> Result<Ran, String> {
    run(&Harness::of::<Toy>(), &format!("{JOB}{rest}"))
}

fn numbers(ran: &Ran) -> Vec<String> {
    ran.exhibits().into_iter().filter_map(|exhibit| exhibit.numbers).collect()
}

#[test]
fn joins_come_one_after_another_and_keep_rows_without_a_partner() {
    let ran = with(&format!("{BARS}join = ['sizes.csv', 'names.csv']\nlabel = 'name'")).unwrap();
    assert_eq!(numbers(&ran), ["panel,series,x,y,label\n,,a,6,'=Ten\n,,b,1,\n,,c,3,\n"]);
    assert_eq!(ran.exhibits()[0].name, "chart-1");
}

#[test]
fn a_chart_sees_the_sweep_the_parameters_and_tables_that_are_not_written() {
    let ran = with(
        "[parameters]\nscale = 10\n[sweep]\n'model.shift' = [1, 0]\n[output]\ntables = ['moments']\n\
         [[charts]]\ntable = 'sums'\nfilter = \"place != 'c'\"\nmark = 'line'\nx = '`model.shift`'\n\
         y = 'scale * total'\nseries = 'place'",
    )
    .unwrap();
    assert_eq!(numbers(&ran), ["panel,series,x,y\n,a,0,60\n,a,1,70\n,b,0,10\n,b,1,20\n"]);
    assert!(ran.results.table("sums").unwrap().is_none() && ran.warnings().is_empty());
}

#[test]
fn a_heat_map_has_a_cell_for_each_row_and_refuses_to_average_them() {
    let heat = "[sweep]\n'model.shift' = [1, 0]\n[[charts]]\ntable = 'sums'\nmark = 'heat'\n\
                filter = \"place != 'c'\"\nx = '`model.shift`'\ncolour = '10 * total'\ny = ";
    let ran = with(&format!("{heat}'place'")).unwrap();
    assert_eq!(numbers(&ran), ["panel,x,y,colour\n,1,a,70\n,1,b,20\n,0,a,60\n,0,b,10\n"]);
    let Body::Chart(chart) = &ran.exhibits()[0].body else { panic!("not a chart") };
    let values: Vec<_> = chart.points().filter_map(|cell| cell.value).collect();
    assert_eq!(values, [60.0, 10.0, 70.0, 20.0]);

    let warnings = with(&format!("{heat}'1'")).unwrap().warnings().concat();
    assert_says(&warnings, &["two rows have the x 1 and the y 1, and differ in `place`"]);
}

#[test]
fn a_new_title_or_chart_computes_no_step_again() {
    let many = "[sweep]\n'model.shift' = { from = 1, to = 40, steps = 40 }\n";
    for (sweep, stage) in [("", "sum"), (many, "sweep")] {
        let harness = Harness::of::<Toy>();
        assert!(run(&harness, &format!("{JOB}{sweep}")).unwrap().computed(stage) > 0);
        let chart = BARS.replace("bar", "point");
        let ran = run(&harness, &format!("title = 'New'\n{JOB}{sweep}{chart}join = 'sizes.csv'"))
            .unwrap();
        assert_eq!([stage, "tabulate", "collect"].map(|stage| ran.computed(stage)), [0; 3]);
        assert_eq!(
            (numbers(&ran).len(), &ran.results.manifest.resolved["title"]),
            (1, &"New".into())
        );
    }
}

#[test]
fn wrong_keys_are_refused_with_the_charts_number() {
    let map = "[[charts]]\ntable = 'sums'\nmark = 'map'\ny = 'total'\n";
    for (chart, words) in [
        (BARS.replace("sums", "summs"), "Did you mean `sums`?"),
        (BARS.replace("total", "totl"), "Did you mean `total`?"),
        (BARS.replace("total", "lag(total)"), "takes a lag"),
        (BARS.replace("bar", "pie"), "\"pie\", which is unknown"),
        (BARS.replace("x = 'place'\n", ""), "is missing"),
        (BARS.replace("'total'", "['total', '1']\nseries = 'place'"), "several `y`"),
        (format!("{BARS}panel = 'state'"), "`state`, which is no column"),
        (format!("{BARS}fit = true"), "not taken by the mark \"bar\""),
        (format!("{BARS}hue = 'place'"), "unknown key"),
        (format!("{BARS}colour = 'total'"), "but only by \"heat\""),
        (BARS.replace("bar", "heat"), "is missing"),
        (format!("{BARS}band = ['1']"), "two expressions"),
        (format!("{BARS}name = 'Chart-1'"), "repeats that of chart 1"),
        (format!("{BARS}name = '../x'"), "letters, digits"),
        (format!("{BARS}join = 'twice.csv'"), "place = a appears twice"),
        (format!("{BARS}join = 'names.csv'"), "shares no column"),
        (map.to_owned(), "`lat` and `lon`"),
        (format!("{map}boundaries = 'sizes.csv'"), "neither GeoJSON nor a shapefile"),
    ] {
        assert_says(
            &with(&format!("{BARS}{chart}")).err().expect(words),
            &["job.toml, line", "chart 2", words],
        );
    }
}

#[test]
fn what_only_the_results_show_leaves_the_chart_out() {
    for (more, words) in [
        ("filter = 'total > 99'", "`sums` has no rows that pass"),
        (
            "[sweep]\n'model.shift' = [0, 1]",
            "two rows have the x a, and differ in `model.shift`, `total`",
        ),
        ("band = ['place', 'place']", "`place` cannot be evaluated"),
    ] {
        let ran = with(&format!("{BARS}{more}")).unwrap();
        assert!(
            numbers(&ran).is_empty()
                && warns(&ran, &format!("Chart 1 (`chart-1`) is left out: {words}")),
            "{:?}",
            ran.warnings()
        );
    }
}
