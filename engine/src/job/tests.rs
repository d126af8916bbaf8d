use super::*;
use crate::entry;
use crate::testing::toy::Toy;

static KINDS: Kinds = Kinds::new(&[entry::<Toy>()]);

const JOB: &str = r#"kind = "toy"
[data]
table = "rows.csv"
[parameters]
floor = 1
[statistics]
total = "x > floor"
"#;

fn parse(extra: &str, overrides: &[&str]) -> Result<JobFile, String> {
    let overrides = overrides.iter().map(|&text| text.to_owned()).collect();
    let source = JobText { name: "job.toml".into(), text: format!("{JOB}{extra}"), overrides };
    JobFile::parse(KINDS, source).map_err(|fault| fault.to_string())
}

#[track_caller]
fn assert_refused(extra: &str, overrides: &[&str], words: &[&str]) {
    let message = parse(extra, overrides).err().expect("a refusal");
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

fn values(sweep: &str) -> Vec<String> {
    let file = parse(&format!("[sweep]\n{sweep}"), &[]).unwrap();
    let labels = |point| file.sweep.labels(point).into_iter().map(|(_, value)| value.to_string());
    (0..file.sweep.points()).map(|point| labels(point).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn a_mistyped_key_is_refused_with_its_line_and_the_nearest_key() {
    assert_refused("[output]\nlevl = 0.9", &[], &["line 9", "`output.levl`", "mean `level`"]);
    assert_refused("[outptu]\nlevel = 0.9", &[], &["line 8", "mean `output`"]);
    assert_refused("[sweep]\n'data.filtr' = ['x > 1']", &[], &["line 9", "mean `filter`"]);
    assert_refused("", &["model.shfit=1"], &["--set", "mean `shift`"]);
    assert_refused("", &["kind=toys"], &["mean `toy`"]);
    assert_refused("", &["parameters.flor=2"], &["used by no expression", "mean `floor`"]);
}

#[test]
fn a_wrong_value_is_refused_in_the_words_of_the_file() {
    assert_refused("[output]\nlevel = '90%'", &[], &["line 9", "is the text \"90%\"", "a number"]);
    assert_refused("[output]\nlevel = 90", &[], &["`output.level` is 90", "between 0 and 1"]);
    assert_refused("[output]\nlevel = nan", &[], &["finite"]);
    assert_refused("[output]\nlevel = “a”", &[], &["line 9", "straight quotes"]);
    assert_refused("", &["seed=-1"], &["`seed`", "a whole number"]);
    assert_refused("", &["data.table.path.x=1"], &["cannot be set"]);
}

#[test]
fn a_missing_section_names_its_keys_and_a_list_of_tables_its_brackets() {
    let text = JOB.replace("[data]\ntable = \"rows.csv\"\n", "");
    let job = JobText { name: "job.toml".into(), text, overrides: Vec::new() };
    let message = JobFile::parse(KINDS, job).err().expect("a refusal").to_string();
    assert!(message.ends_with("Add it, with `data.table`."), "{message}");
    assert_refused("[data.crosswalks]\ntable = 'a.csv'", &[], &["with [[data.crosswalks]]"]);
}

#[test]
fn a_key_in_the_wrong_section_is_sent_to_its_own() {
    assert_refused("[output]\nfilter = 'w'", &[], &["line 9", "belongs under [data]"]);
    assert_refused("", &["data.level=0.9"], &["belongs under [output]"]);
    assert_refused("", &["shift=1"], &["belongs under [model]"]);
}

#[test]
fn an_entry_that_changes_nothing_is_warned_of() {
    let idle = |extra: &str| parse(extra, &[]).unwrap().idle_entries().concat();
    assert_eq!(idle("[columns]\nlat = 'y'"), "");
    assert!(idle("[columns]\nfilter = 'x > 1'").contains("belongs under [data]"));
    let unused = parse("", &["statistics.total=x"]).unwrap().idle_entries().concat();
    assert!(unused.contains("`parameters.floor` is used nowhere"), "{unused}");
}

#[test]
fn broken_toml_is_told_with_a_remedy() {
    assert_refused("[output]\nlevel = 0,9", &[], &["line 9", "numbers as 0.25"]);
    assert_refused("[columns]\na = \"x == \"b\"\"", &[], &["line 9", "'single quotes'"]);
    assert_refused("[data]", &[], &["each [section] once"]);
}

#[test]
fn a_grid_runs_its_last_key_fastest() {
    assert_eq!(values("seed = [1, 2]\nparameters.floor = [5, 6]"), ["1 5", "1 6", "2 5", "2 6"]);
}

#[test]
fn ranges_hit_the_round_numbers_on_their_way() {
    let linear = values("'parameters.floor' = { from = -0.3, to = 0.3, steps = 7 }");
    assert_eq!(linear, ["-0.3", "-0.2", "-0.1", "0", "0.1", "0.2", "0.3"]);
    let log = values("'parameters.floor' = { from = 0.001, to = 100, steps = 6, scale = 'log' }");
    assert_eq!(log, ["0.001", "0.01", "0.1", "1", "10", "100"]);
}

#[test]
fn more_sobol_points_extend_the_earlier_ones() {
    let drawn = |count| {
        values(&format!(
            "seed = [1, 2]\nsobol = {count}\n'parameters.floor' = {{ from = 0, to = 8 }}"
        ))
    };
    assert_eq!(drawn(3), ["1 0", "2 0", "1 4", "2 4", "1 6", "2 6"]);
    assert_eq!(drawn(50)[..6], drawn(3));
}

#[test]
fn a_sweep_that_cannot_mean_what_it_says_is_refused() {
    for (sweep, word) in [
        ("seed = []", "empty"),
        ("seed = [1, 1.0]", "twice"),
        ("seed = 3", "must be a list"),
        ("kind = ['gvar']", "cannot be swept"),
        ("seed = { from = 1, to = 2 }", "needs `steps`"),
        ("seed = { from = 1, to = 2, step = 2 }", "mean `steps`"),
        ("seed = { from = 0, to = 2, steps = 2, scale = 'log' }", "above 0"),
        ("seed = { from = 0, to = 2, steps = 9000000000000000000 }", "limit"),
        ("sobol = 8\nseed = [1]", "there is none"),
    ] {
        assert_refused(&format!("[sweep]\n{sweep}"), &[], &[word]);
    }
    assert_refused("[sweep]\nseed = [1, 2]", &["seed=3"], &["would change nothing"]);
    assert_refused(
        "[sweep]\n'data.table' = [{ path = 'a' }]",
        &["data.table.sheet=b"],
        &["all of"],
    );
    assert_refused("[calibrate]\ntargets = { a = 1 }", &[], &["Add a [sweep]"]);
}

#[test]
fn only_keys_that_touch_the_data_make_it_be_read_again() {
    let sweep = "[sweep]\nseed = [1, 2, 3]\n'data.filter' = ['x > floor', 'x < 9']\n'parameters.floor' = [1, 2]";
    let file = parse(sweep, &[]).unwrap();
    assert_eq!((file.sweep.points(), file.variants()), (12, 4));
    for point in 0..12 {
        let first = file.first_point_of(file.variant_of(point) as u64);
        assert_eq!(file.sweep.labels(first)[1..], file.sweep.labels(point)[1..]);
    }
}

#[test]
fn the_schema_has_every_kind_with_the_common_keys() {
    let schema = schema(KINDS, None).unwrap();
    let kinds = schema["oneOf"].as_array().unwrap();
    assert_eq!(kinds.len(), KINDS.summaries().count());
    for kind in kinds {
        assert_eq!(kind["additionalProperties"], false, "{}", kind["title"]);
        assert_eq!(kind["properties"]["seed"]["type"], "integer");
    }
}
