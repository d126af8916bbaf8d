mod misreads;
mod recipes;
mod round_trip;
mod series;
mod writers;

use indexmap::IndexMap;
use isard_tables::{Contents, Error, Table};
use serde::Deserialize;

use super::loader::Reading;
use super::*;

/// A job whose `[variables]` are shown for each selected row.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Job {
    table: Sources,
    #[serde(default)]
    by: Names,
    unit: Option<String>,
    #[serde(default)]
    time: Names,
    filter: Option<Expr>,
    from: Option<Date>,
    to: Option<Date>,
    weight: Option<String>,
    #[serde(default)]
    crosswalks: Vec<Crosswalk>,
    #[serde(default)]
    unbalanced: Unbalanced,
    #[serde(default)]
    columns: IndexMap<String, String>,
    show: Vec<Expr>,
}

impl Job {
    fn selection(&self) -> Selection<'_> {
        Selection::new("table", &self.table)
            .by(&self.by)
            .unit(&self.unit)
            .time(&self.time)
            .filter(&self.filter)
            .between(self.from, self.to)
            .weight(&self.weight)
            .crosswalks(&self.crosswalks)
            .expressions(&self.show)
    }

    fn shown(&self, frame: &Frame) -> Result<Table, Error> {
        let mut table = Table::new();
        for expression in &self.show {
            table.set(expression.text(), frame.evaluate(expression)?);
        }
        Ok(if self.weight.is_some() { table.with("weight", frame.weights()?) } else { table })
    }
}

/// Files of any format. A path matches those in the folder of its name, or with `*` those that start as it does.
struct Folder(Vec<(String, Vec<u8>)>);

impl Catalog for Folder {
    fn open(&self, location: &Location) -> Result<Opened, Error> {
        let path = location.to_string();
        let start = path.split_once('*').map_or(format!("{path}/"), |(start, _)| start.to_owned());
        let files = self.0.iter().filter(|(name, _)| *name == path || name.starts_with(&start));
        let open = |(name, bytes): &(String, Vec<u8>)| {
            (name.clone(), Box::new(bytes.clone()) as Box<dyn Contents>)
        };
        Ok(Opened::Files(files.map(open).collect()))
    }
}

fn with_loader<T>(
    job: &str,
    files: &[(impl AsRef<str>, impl AsRef<[u8]>)],
    act: impl FnOnce(&Job, &mut Loader) -> Result<T, Error>,
) -> Result<(T, Reading), String> {
    let job: Job = toml::from_str(job).map_err(|error| error.to_string())?;
    let files =
        files.iter().map(|(name, bytes)| (name.as_ref().to_owned(), bytes.as_ref().to_vec()));
    let (files, parameters) = (Folder(files.collect()), IndexMap::new());
    let mut loader = Loader::new(&files, &job.columns, &parameters);
    let outcome = act(&job, &mut loader).map_err(|error| error.to_string())?;
    Ok((outcome, loader.finish()))
}

/// The shown rows, as CSV without a header and with spaces between rows.
fn load(
    job: &str,
    files: &[(impl AsRef<str>, impl AsRef<[u8]>)],
) -> Result<(String, Reading), String> {
    with_loader(job, files, |job, loader| {
        let csv = job.shown(&loader.load(&job.selection())?)?.to_csv();
        Ok(csv.lines().skip(1).collect::<Vec<_>>().join(" "))
    })
}

fn panels(job: &str, text: &str) -> Result<(Vec<Panel>, Reading), String> {
    with_loader(job, &[("a", text)], |job, loader| {
        let variables = job.show.iter().map(|shown| (shown.to_string(), shown.clone())).collect();
        loader.load(&job.selection())?.panels(loader, &variables, job.unbalanced, Span::Common)
    })
}

#[track_caller]
fn assert_says(message: &str, words: &str) {
    assert!(message.contains(words), "{message}");
}

/// Asserts the rows that `job` shows of the one file `a`, and returns its warnings.
#[track_caller]
fn assert_shows(job: &str, file: impl AsRef<[u8]>, rows: &str) -> String {
    let (shown, reading) = load(job, &[("a", file)]).unwrap();
    assert_eq!(shown, rows);
    reading.warnings.join("\n")
}

#[track_caller]
fn assert_refused(job: &str, file: impl AsRef<[u8]>, words: &str) {
    assert_says(&load(job, &[("a", file)]).unwrap_err(), words);
}

const PANEL: &str = "city,t,x\nLyon,2001Q3,4\nBern,2001Q2,20\nLyon,2001Q1,1\nBern,2001Q1,10\n\
                     Lyon,2001Q2,2\nBern,2001Q3,40\n";
const KEYED: &str = "table = 'a'\nunit = 'city'\ntime = 't'\n";

#[test]
fn the_filter_acts_before_lags_and_dates_trim_after_them() {
    let job = format!("{KEYED}show = ['city', 'diff(x)']\n");
    let trimmed = load(&format!("{job}from = '2001Q2'"), &[("a", PANEL)]).unwrap();
    assert_eq!(trimmed.0, "Bern,10 Bern,20 Lyon,1 Lyon,2");
    let filtered = load(&format!("{job}filter = \"t >= '2001Q2'\""), &[("a", PANEL)]).unwrap();
    assert_eq!(filtered.0, "Bern, Bern,20 Lyon, Lyon,2");
    assert_eq!(filtered.1.files[0].dropped[0].rows, 2);
}

#[test]
fn time_may_be_two_columns() {
    let text = "year,quarter,x\n2002,1,5\n2001,4,3\n";
    let job = "table = 'a'\ntime = ['year', 'quarter']\nto = 2002\nshow = ['diff(x)', 'x']";
    assert_eq!(load(job, &[("a", text)]).unwrap().0, ",3 2,5");
}

#[test]
fn a_repeated_key_is_refused_with_both_rows() {
    let error = load(&format!("{KEYED}show = ['x']"), &[("a", &format!("{PANEL}Lyon,2001Q3,5\n"))]);
    assert_says(
        &error.unwrap_err(),
        "a, row 8: city = Lyon, 2001Q3 appears twice, here and in a, row 2",
    );
}

#[test]
fn an_undefined_log_is_refused_only_in_rows_that_are_used() {
    let text = PANEL.replace("Lyon,2001Q1,1", "Lyon,2001Q1,0");
    let job = format!("{KEYED}show = ['diff(lx)']\ncolumns = {{ lx = 'log(x)' }}\n");
    let error = load(&format!("{job}from = '2001Q2'"), &[("a", &text)]).unwrap_err();
    assert_says(&error, "a, row 4 (city = Lyon, 2001Q1): `log(x)` takes the log of 0");
    assert!(load(&format!("{job}from = '2001Q3'"), &[("a", &text)]).is_ok());
}

#[test]
fn codes_join_as_numbers_and_unmatched_keys_are_counted() {
    let files =
        [("a", "fips,x\n1001,1\n42003,2\n99,3\n"), ("b", "fips,y\n42003,20\n01001,10\n07,0\n")];
    let (rows, reading) = load("table = ['a', 'b']\nshow = ['fips', 'x + y']", &files).unwrap();
    assert_eq!(rows, "01001,11 42003,22");
    assert_says(
        &reading.warnings[0],
        "a: dropped 1 row without a match in b. Unmatched `fips`: 99",
    );
    assert_says(&reading.warnings[1], "Unmatched `fips`: 07");
}

#[test]
fn crosswalks_split_weights_and_feed_the_filter() {
    let files = [
        ("a", "area,w\n1,8\n2,5\n3,1\n"),
        ("b", "code,county,part\n1,A,3\n1,B,1\n2,B,0.9\n"),
        ("c", "county,zone\nA,north\nA,west\nB,south\n"),
    ];
    let job = "table = 'a'\nweight = 'w'\nshow = ['zone']\nfilter = \"zone != 'west'\"\ncrosswalks = [\
               { table = 'b', on = { area = 'code' }, share = 'part' }, { table = 'c', on = { county = 'county' } }]";
    let (rows, reading) = load(job, &files).unwrap();
    assert_eq!(rows, "north,3 south,2 south,5");
    assert_says(&reading.warnings[0], "dropped 1 row without a match in b");
    let streamed = with_loader(job, &files, |job, loader| {
        loader.stream(&job.selection(), f64::default, |total, frame| {
            frame.weights().map(|weights| *total += weights.iter().sum::<f64>())
        })
    });
    assert_eq!(streamed.unwrap(), (10.0, reading));
}

#[test]
fn defined_columns_serve_as_keys_and_may_replace_a_column() {
    let job = "table = 'a'\nby = 'size'\nfilter = 'x > 1'\nshow = ['size', 'x']\n\
               columns = { x = 'x / 10', size = \"if(x > 3, 'big', 'small')\" }";
    assert_eq!(load(job, &[("a", PANEL)]).unwrap().0, "big,4 small,2");
}

#[test]
fn a_glob_is_stacked_and_a_wide_table_lengthened() {
    let files = [("a1", "city,2001,2002\nBern,1,2\n"), ("a2", "city,2002,2003\nLyon,5,7\n")];
    let job = "table = { path = 'a*', wide = { name = 't', value = 'x' } }\nunit = 'city'\ntime = 't'\nshow = ['t', 'diff(x)']";
    assert_eq!(load(job, &files).unwrap().0, "2001, 2002,1 2003, 2001, 2002, 2003,2");
}

#[test]
fn annual_values_become_quarterly_along_a_natural_spline() {
    let job = "table = { path = 'a', quarterly = { year = 'year', time = 't' } }\ntime = 't'\nshow = ['x']";
    let (rows, _) = load(job, &[("a", "year,x\n2001,0\n2003,0\n2002,1\n")]).unwrap();
    // Through (0, 0), (1, 1) and (2, 0) it is 1.5 t - t³ / 2 up to 1, straight before 0, and symmetric.
    let spline = |t: f64| 1.5 * t - t.max(0.0).powi(3) / 2.0;
    let rising = (0..6).map(|quarter| spline(f64::from(quarter) / 4.0 - 0.375));
    let values: Vec<f64> = rows.split(' ').map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(values, rising.clone().chain(rising.rev()).collect::<Vec<_>>());
}

#[test]
fn a_panel_loses_only_the_dates_that_differences_use() {
    let (panels, reading) = panels(&format!("{KEYED}show = ['diff(x)', 'x']"), PANEL).unwrap();
    assert_eq!(panels[0].units, vec!["Bern", "Lyon"].into());
    assert_eq!(panels[0].dates[0].to_string(), "2001Q2");
    assert_eq!(panels[0].values, ndarray::array![[[10., 20.], [20., 40.]], [[1., 2.], [2., 4.]]]);
    assert!(reading.warnings.is_empty());
}

#[test]
fn a_hole_is_refused_or_its_unit_dropped() {
    let (job, text) = (format!("{KEYED}show = ['x']\n"), PANEL.replace("Lyon,2001Q2,2\n", ""));
    assert_says(&panels(&job, &text).unwrap_err(), "Lyon has no row for 2001Q2");
    let (panels, reading) = panels(&format!("{job}unbalanced = 'drop-units'"), &text).unwrap();
    assert_eq!(panels[0].units, vec!["Bern"].into());
    assert_says(&reading.warnings[0], "Lyon (2001Q2)");
}

#[test]
fn mistakes_name_the_key_and_the_remedy() {
    let refusal = |job: &str| load(job, &[("a", PANEL), ("b", "z\n1\n")]).unwrap_err();
    assert_says(
        &refusal("table = 'a'\nshow = ['log(cty)']"),
        "no column `cty`. Did you mean `city`?",
    );
    assert_says(&refusal("table = { path = 'a', shet = 'x' }\nshow = []"), "unknown field `shet`");
    assert_says(&refusal("table = ['a', 'b']\nshow = []"), "b shares no column with a");
    assert_says(&refusal("table = 'a'\nfilter = 'x < 0'\nshow = []"), "Dropped 6 rows: filter");
    assert_says(
        &refusal("table = 'a'\nshow = ['city + 1']"),
        "`city` is \"Bern\", which is not a number",
    );
    assert_says(&refusal("table = 'a'\nshow = ['lag(x)']"), "Set `data.time`");
}

#[test]
fn stacked_files_are_told_apart_by_their_names_and_may_differ_in_case() {
    let files = [("old/jobs2012", "emp\n5\n"), ("old/jobs2013", "EMP\n7\n")];
    let job = "table = { path = 'old/jobs201*', file_column = 'year' }\ntime = 'year'\nshow = ['year', 'diff(Emp)']";
    assert_eq!(load(job, &files).unwrap().0, "2012, 2013,2");
}

#[test]
fn the_dates_of_stacked_files_take_one_frequency() {
    let files = [("a1", "day,x\n2001-01-15,1\n"), ("a2", "day,x\n2001-04-15,3\n")];
    assert_eq!(
        load("table = 'a*'\ntime = 'day'\nshow = ['day', 'diff(x)']", &files).unwrap().0,
        "2001Q1, 2001Q2,2"
    );
}

#[test]
fn a_quoted_word_that_no_row_has_is_told() {
    let filtered = |filter: &str| {
        load(&format!("table = 'a'\nshow = ['x']\nfilter = \"{filter}\""), &[("a", PANEL)])
    };
    let warnings = |filter: &str| filtered(filter).unwrap().1.warnings.concat();
    assert_says(&warnings("city in ['Bern', 'lyon']"), "a: `city` is never 'lyon'.");
    assert_says(&warnings("x != 'high'"), "`x` is never 'high'.");
    assert_eq!(warnings("city != 'Bern' and t != 'Q1 2001' and x != '02'"), "");
    assert_says(&filtered("city == 'bern'").unwrap_err(), "`city` is never 'bern'.");
}

#[test]
fn a_name_that_is_no_misspelling_gets_its_own_remedy() {
    for (keys, words) in [
        ("show = ['L4.x']", "write `lag(x, 4)`"),
        ("show = ['i.city']", "write `factor(city)`"),
        ("show = ['x != NA']", "`missing(x)`"),
        ("show = ['city == Bern']", "in quotes: 'Bern'"),
        ("show = []\nby = 'city, t'", "a list: [\"city\", \"t\"]"),
        ("show = []\nweight = 'log(x)'", "under [columns]"),
    ] {
        assert_says(&load(&format!("table = 'a'\n{keys}"), &[("a", PANEL)]).unwrap_err(), words);
    }
}

#[test]
fn a_repeated_year_suggests_a_second_column_of_time() {
    let text = "year,quarter,x\n2001,1,5\n2001,2,3\n";
    let error = load("table = 'a'\ntime = 'year'\nshow = ['x']", &[("a", text)]).unwrap_err();
    assert_says(&error, "time = [\"year\", \"quarter\"]");
}
