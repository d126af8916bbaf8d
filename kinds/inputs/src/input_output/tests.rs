use isard_engine::testing::{self, Ran};

const JOB: &str = "kind = 'input-output'
[data]
use = { 2013 = 'use.csv' }
imports = { 2013 = 'imports.csv' }
industries = 'industries.csv'
[model]
base = 2013
real_estate = 'land'
equipment = 0.125
";
const USE: &str = "commodity,11,2A,HS,G,F010
11,12,...,4,1,99
2A,10,8,4,1,99
HS,0,2,3,1,99
G,1,1,1,1,99
V001,30,38,10,1,
V002,9,9,9,1,
V003,10,2,30,1,
";
const IMPORTS: &str = "commodity,HS,2A,11\n2A,0,2,0\nHS,1,0,0\n11,0,0,2\n";
const INDUSTRIES: &str = "code,industry\n11,farms\n2A,goods\nHS,land\n";

/// With one piece of text replaced in every file.
fn run(old: &str, new: &str) -> Result<Ran, String> {
    let files = [
        ("job.toml", JOB),
        ("use.csv", USE),
        ("imports.csv", IMPORTS),
        ("industries.csv", INDUSTRIES),
    ];
    testing::run::<super::InputOutput>(&files.map(|(name, text)| (name, text.replace(old, new))))
}

#[test]
fn tables_are_matched_by_code_and_unlisted_industries_are_named() {
    let ran = run("", "").unwrap();
    assert_eq!(ran.numbers("flows", "value"), [12.5, 0.0, 6.0, 12.5, 7.5, 6.0, 5.0, 2.5, 3.0]);
    assert_eq!(ran.numbers("industries", "output"), [60.0, 48.0, 55.0]);
    assert!(ran.warnings().concat().contains("are dropped: G."));
}

#[test]
fn a_workbook_with_titles_and_a_sheet_for_each_year_needs_no_options() {
    let job = JOB.replace("use.csv", "use.xlsx");
    let files: [(&str, &[u8]); 4] = [
        ("job.toml", job.as_bytes()),
        ("use.xlsx", include_bytes!("simulated_use.xlsx")),
        ("imports.csv", IMPORTS.as_bytes()),
        ("industries.csv", INDUSTRIES.as_bytes()),
    ];
    assert_eq!(
        testing::run::<super::InputOutput>(&files).unwrap().table("flows"),
        run("", "").unwrap().table("flows")
    );
}

#[test]
fn splitting_a_code_keeps_the_totals() {
    let ran = run("11,farms", "11,crops\n11,farms").unwrap();
    assert_eq!(ran.numbers("industries", "output"), [30.0, 30.0, 48.0, 55.0]);
}

#[test]
fn a_backcast_to_the_same_year_changes_only_the_imports() {
    let backcast = |ratio: f64| {
        run("0.125\n", &format!("0.125\n[backcast]\nuse = 'use.csv'\nimport_ratio = {ratio:?}"))
            .unwrap()
    };
    assert_eq!(backcast(1.0).table("flows"), run("", "").unwrap().table("flows"));
    assert_eq!(backcast(0.0).numbers("industries", "output"), [62.0, 50.0, 56.0]);
    assert!(
        backcast(4.0)
            .warnings()
            .concat()
            .contains("In the backcast, use less imports is negative in 1")
    );
}

#[test]
fn each_refusal_names_its_year_code_or_row() {
    for (old, new, words) in [
        ("imports = { 2013", "imports = { 2012", "`data.imports` lacks 2013"),
        ("base = 2013", "base = 2011", "`model.base` is 2011"),
        ("'land'", "'rent'", "`model.real_estate` is rent"),
        ("2A,goods", "2B,goods", "the code 2B"),
        ("V003", "V009", "`model.surplus` is V003"),
        ("HS,1,0,0\n", "", "lacks the row or the column HS"),
        ("2A,10,8", "2A,10,eight", "row 3: the column 2A holds `eight`"),
        ("G,1,1,1,1", "HS,1,1,1,1", "more than one row for the code HS"),
        ("2A,0,2,0", "2A,0,10,0", "goods buys equipment but no domestic materials"),
    ] {
        let message = run(old, new).err().expect(words);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::InputOutput>(env!("CARGO_MANIFEST_DIR"));
}
