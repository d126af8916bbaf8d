use isard_engine::testing::{self, Ran};

const FIRST: &str = "from,to,weight\n1,10,3\n1,20,1\n2,20,5\n2,30,5\n3,30,1\n";
const SECOND: &str = "from,to,weight\n10,110,2\n20,120,1\n20,210,3\n20,210,0\n";

fn run(shares: [&str; 2], groups: Option<&str>) -> Result<Ran, String> {
    let link =
        |table, share| format!("[[links]]\ntable = '{table}'\nfrom = 'from'\nto = 'to'\n{share}\n");
    let job = format!(
        "kind = 'crosswalk'\n{}\n{}{}",
        groups.map_or("", |_| "groups = 'groups.csv'"),
        link("first.csv", shares[0]),
        link("second.csv", shares[1])
    );
    testing::run::<super::Crosswalk>(&[
        ("job.toml", &*job),
        ("first.csv", FIRST),
        ("second.csv", SECOND),
        ("groups.csv", groups.unwrap_or("")),
    ])
}

fn pairs(ran: &Ran, table: &str, [left, right]: [&str; 2]) -> String {
    let table = ran.table(table);
    let [left, right] = [left, right].map(|name| table.column(name).unwrap().values());
    left.zip(right).map(|(left, right)| format!("{left}:{right}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn equal_shares_are_given_after_all_links_are_joined() {
    let ran = run(["", ""], None).unwrap();
    assert_eq!(pairs(&ran, "crosswalk", ["source", "target"]), "1:110 1:120 1:210 2:120 2:210");
    assert_eq!(ran.numbers("crosswalk", "share"), [1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.5, 0.5]);
    assert_eq!(pairs(&ran, "unmatched", ["link", "code"]), "2:30");
    assert!(ran.warnings().concat().contains("lacks 1 of the 3 sources"));
}

#[test]
fn given_shares_multiply_and_sum_to_one() {
    let ran = run(["share = 'weight'"; 2], None).unwrap();
    assert_eq!(ran.numbers("crosswalk", "share"), [0.75, 0.0625, 0.1875, 0.25, 0.75]);
}

#[test]
fn a_target_falls_in_the_group_of_its_longest_prefix() {
    let ran = run(["", ""], Some("prefix,group\n1,a\n12,b\n2,b\n")).unwrap();
    assert_eq!(pairs(&ran, "crosswalk", ["source", "target"]), "1:a 1:b 2:b");
    assert_eq!(ran.numbers("crosswalk", "share"), [1.0 / 3.0, 2.0 / 3.0, 1.0]);
    let partial = run(["", ""], Some("prefix,group\n1,a\n")).unwrap();
    assert_eq!(pairs(&partial, "unmatched", ["link", "code"]), "2:30 groups:210");
}

#[test]
fn mixed_links_and_repeated_prefixes_are_refused() {
    assert!(
        run(["", "share = 'weight'"], None).err().unwrap().contains("in link 2 but not in link 1")
    );
    let repeated = run(["", ""], Some("prefix,group\n1,a\n1,b\n")).err().unwrap();
    assert!(repeated.contains("row 3: the prefix 1 is repeated"), "{repeated}");
}

#[test]
fn a_link_that_matches_nothing_is_refused() {
    let link = "[[links]]\ntable = 'first.csv'\nfrom = 'from'\nto = 'to'\n";
    let job = format!("kind = 'crosswalk'\n{link}{link}");
    let message =
        testing::refusal::<super::Crosswalk>(&[("job.toml", &*job), ("first.csv", FIRST)]);
    assert!(message.contains("match no code in link 2"), "{message}");
}

#[test]
fn the_example_gives_its_locked_results() {
    isard_engine::testing::check_example::<super::Crosswalk>(env!("CARGO_MANIFEST_DIR"));
}

#[test]
fn a_prefix_keeps_its_last_zero() {
    let job =
        "kind = 'crosswalk'\ngroups = 'g.csv'\n[[links]]\ntable = 'l.csv'\nfrom = 'a'\nto = 'b'";
    let ran = testing::run::<super::Crosswalk>(&[
        ("job.toml", job),
        ("l.csv", "a,b\n1,10.20\n2,10.21\n"),
        ("g.csv", "prefix,group\n10,food\n10.20,fish\n"),
    ]);
    assert_eq!(pairs(&ran.unwrap(), "crosswalk", ["source", "target"]), "1:fish 2:food");
}
