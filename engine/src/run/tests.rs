use std::sync::Arc;

use isard_shared::Store;
use isard_shared::store::{Meter, Traffic};

use crate::testing::toy::Toy;
use crate::testing::{self, Harness, Ran, assert_says, warns};

const ROWS: &str = "place,x\nb,1\na,2\na,4\n";
const TOTALS: &str =
    "kind = 'toy'\n[data]\ntable = 'rows.csv'\nby = 'place'\n[statistics]\nx = 'x'\n";
const READER: &str = "kind = 'toy'\n[data]\ntable = { job = 'totals.toml', table = 'sums' }\n[statistics]\nx = 'total'\n";

fn totals(harness: &Harness, rows: &str, rest: &str) -> Ran {
    harness.run(&[("job.toml", &*format!("{TOTALS}{rest}")), ("rows.csv", rows)]).unwrap()
}

fn refusal(rest: &str) -> String {
    testing::refusal::<Toy>(&[("job.toml", &*format!("{TOTALS}{rest}")), ("rows.csv", ROWS)])
}

fn groups(count: usize, value: impl Fn(usize) -> f64) -> String {
    (0..count)
        .fold("place,x\n".to_owned(), |rows, place| rows + &format!("{place},{}\n", value(place)))
}

fn objects(store: &Store) -> usize {
    store.wait(store.list()).unwrap().len()
}

#[test]
fn cheap_points_give_the_rows_that_single_tasks_do() {
    let run = |steps| {
        let sweep =
            format!("[sweep]\n'model.shift' = {{ from = 1, to = {steps}, steps = {steps} }}");
        totals(&Harness::of::<Toy>(), ROWS, &sweep)
    };
    let (single, cheap, drafted) = (run(4), run(40), run(3000));
    assert_eq!((single.computed("sweep"), cheap.computed("sweep")), (0, 4));
    assert!(cheap.computed("plan") == 0 && drafted.computed("plan") > 8);
    for table in ["moments", "sums"] {
        assert!(cheap.table(table).to_csv().starts_with(&single.table(table).to_csv()));
        assert!(drafted.table(table).to_csv().starts_with(&cheap.table(table).to_csv()));
    }
    assert_eq!(drafted.numbers("sums", "total")[5998..], [3006.0, 3001.0]);
}

#[test]
fn more_drawn_points_reuse_the_earlier_shards() {
    let harness = Harness::of::<Toy>();
    let drawn = |count| format!("[sweep]\nsobol = {count}\n'model.shift' = {{ from = 1, to = 2 }}");
    let (few, more) = (totals(&harness, ROWS, &drawn(32)), totals(&harness, ROWS, &drawn(64)));
    assert_eq!((few.computed("sweep"), more.computed("sweep")), (3, 1));
    assert!(more.table("moments").to_csv().starts_with(&few.table("moments").to_csv()));
}

#[test]
fn many_small_groups_share_tasks_and_a_change_in_one_recomputes_few() {
    let harness = Harness::of::<Toy>();
    let first = totals(&harness, &groups(10_000, |place| place as f64), "");
    assert!(first.numbers("sums", "total").into_iter().eq((0..10_000).map(f64::from)));
    assert!(objects(&harness.store) < 500 && first.computed("collect") == 3);
    let changed = |place| if place == 77 { 0.5 } else { place as f64 };
    let second = totals(&harness, &groups(10_000, changed), "");
    assert_eq!(second.numbers("sums", "total")[76..79], [76.0, 0.5, 78.0]);
    assert!(second.computed("sum") + second.computed("tabulate") <= 6);
    assert_eq!(second.computed("collect"), 1);
}

#[test]
fn a_failed_group_in_a_pack_is_listed_and_spares_its_neighbours() {
    let odd_ones_fail = |place| if place % 2 == 1 { -(place as f64) } else { place as f64 };
    let ran = totals(&Harness::of::<Toy>(), &groups(9000, odd_ones_fail), "");
    assert_eq!((ran.table("sums").rows(), ran.failures().rows()), (4500, 4500));
    assert!(ran.failures().to_csv().starts_with("place,cause\n1,the sum is negative\n3,"));
}

#[test]
fn a_large_delivery_is_referred_to_and_not_copied() {
    let ran = totals(&Harness::of::<Toy>(), ROWS, "[model]\ncopies = 60000");
    assert_eq!(ran.results.manifest.deliveries.len(), 2);
    let copies = ran.table("copies");
    assert_eq!(copies.take(&[59_999, 60_000]).to_csv(), "place,copy\na,6\nb,1\n");
}

#[test]
fn a_new_comment_computes_only_the_report() {
    let harness = Harness::of::<Toy>();
    totals(&harness, ROWS, "");
    let ran = totals(&harness, ROWS, "\n\n# A remark\n");
    let stages = ["prepare", "sum", "tabulate", "collect", "finish"];
    assert_eq!(stages.map(|stage| ran.computed(stage)), [0, 0, 0, 0, 1]);
    assert!(ran.results.manifest.job.text.contains("A remark"));
}

#[test]
fn each_setting_of_a_key_that_changes_the_data_is_prepared_by_itself() {
    let sweep = "[sweep]\n'data.filter' = ['x > 0', 'x > 1', 'x > 2']\n'model.shift' = [0, 10]";
    let ran = totals(&Harness::of::<Toy>(), ROWS, sweep);
    assert_eq!(ran.computed("prepare"), 1 + 3);
    assert_eq!(ran.numbers("sums", "total"), [6.0, 1.0, 16.0, 11.0, 6.0, 16.0, 4.0, 14.0]);
}

#[test]
fn every_point_is_validated_against_the_data() {
    for floors in ["[0, 3]", "[3, 0]"] {
        let message = refusal(&format!("[sweep]\n'model.floor' = {floors}"));
        assert_says(&message, &["line 8", "is above a value", "model.floor = 3"]);
    }
}

#[test]
fn a_key_named_as_a_released_column_is_refused_and_one_named_as_an_addition_wins() {
    let job = |key: &str| {
        let files = [TOTALS, ROWS].map(|text| text.replace("place", key));
        testing::run::<Toy>(&[("job.toml", &files[0]), ("rows.csv", &files[1])])
    };
    assert_says(&job("total").err().unwrap(), &["two columns named `total`"]);
    let ran = job("drawn").unwrap();
    assert_eq!(ran.table("sums").to_csv(), "drawn,total\na,6\nb,1\n");
    assert!(warns(&ran, "lacks its own column `drawn`"));
}

#[test]
fn a_job_beyond_the_limits_is_refused_before_it_is_planned_whole() {
    let sweep = "[sweep]\n'model.shift' = { from = 1, to = 2, steps = 15000000 }";
    assert_says(&refusal(&format!("[model]\nseconds = 1\n{sweep}")), &["more than 20000000 tasks"]);
    assert_says(&refusal("[model]\ncopies = 40000000000"), &["`copies`", "the limit is 500 GB"]);
}

#[test]
fn calibration_ranks_by_weighted_distance_and_leaves_failed_points_unranked() {
    let ran = totals(
        &Harness::of::<Toy>(),
        "place,x\na,1\n",
        "[sweep]\n'model.shift' = [-2, 0, 1, 2]\n[calibrate]\ntargets = { double = 7 }\n\
         weights = { double = 4 }\n[output]\ntables = ['calibration']",
    );
    assert_eq!((ran.results.manifest.tables.len(), ran.failures().rows()), (1, 1));
    let [rank, distance] = ["rank", "distance"].map(|name| ran.numbers("calibration", name));
    assert!(rank[0].is_nan());
    assert_eq!((&rank[1..], &distance[1..]), (&[3.0, 2.0, 1.0][..], &[100.0, 36.0, 4.0][..]));
    assert!(warns(&ran, "edge"));
}

#[test]
fn a_table_or_moment_that_is_not_written_is_refused_with_those_that_are() {
    assert_says(&refusal("[output]\ntables = ['moment']"), &["mean `moments`"]);
    assert_says(&refusal("[sweep]\nseed = [1]\n[calibrate]\ntargets = { x = 1 }"), &["`double`"]);
    let (harness, reader) = (Harness::of::<Toy>(), READER.replace("'sums'", "'totals'"));
    let files = |reader| [("job.toml", reader), ("totals.toml", TOTALS), ("rows.csv", ROWS)];
    for _finished_upstream in [false, true] {
        assert_says(&harness.run(&files(&reader)).err().unwrap(), &["writes no table `totals`"]);
        harness.run(&files(READER)).unwrap();
    }
}

#[test]
fn jobs_that_do_not_read_each_other_share_their_stages() {
    let last = "kind = 'toy'\n[data]\ntable = [{ job = 'a.toml', table = 'sums' }, \
                { job = 'b.toml', table = 'moments' }]\n[statistics]\nx = 'total + value'";
    let other = format!("{TOTALS}[model]\nshift = 1\nchunks = 1");
    let files = [("job.toml", last), ("a.toml", TOTALS), ("b.toml", &other), ("rows.csv", ROWS)];
    let ran = testing::run::<Toy>(&files).unwrap();
    assert_eq!(ran.numbers("sums", "total"), [(6.0 + 14.0) + (1.0 + 4.0)]);
    assert_eq!((ran.computed("join"), ran.results.manifest.upstream.len()), (1, 2));
}

#[test]
fn any_lost_object_is_computed_again_to_the_same_result() {
    let (upstream, rows) = (
        format!("{TOTALS}[sweep]\n'data.filter' = ['x > 1', 'x > 2']"),
        groups(40, |it| it as f64),
    );
    let files = [("job.toml", READER), ("totals.toml", &upstream), ("rows.csv", &rows)];
    let harness = Harness::of::<Toy>();
    let (calm, store) = (harness.run(&files).unwrap(), &harness.store);
    let results = [calm.results.key(), calm.results.manifest.upstream[0]];
    let (calm, all) = (calm.table("sums"), store.wait(store.list()).unwrap());
    for object in &all {
        for key in results.into_iter().chain([object.key]) {
            store.wait(store.remove(key)).unwrap();
        }
        assert_eq!(harness.run(&files).unwrap().table("sums"), calm);
        assert_eq!(objects(store), all.len());
    }
}

/// What each of these runs asks of one bucket, the reading of its tables included.
fn traffic<const N: usize>(rows: &str, jobs: [&str; N]) -> [(Ran, Traffic); N] {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let memory = Arc::new(object_store::memory::InMemory::new());
    let store = runtime.block_on(async { Store::remote("bucket", memory) });
    jobs.map(|rest| {
        let (mut harness, meter) = (Harness::of::<Toy>(), Arc::new(Meter::default()));
        harness.store = store.metered(meter.clone());
        (totals(&harness, rows, rest), meter.traffic())
    })
}

#[test]
fn a_bucket_gets_few_requests_for_many_groups_and_next_to_none_for_a_finished_job() {
    let [(_, cold), (again, warm)] = traffic(&groups(700, |place| place as f64), ["", ""]);
    assert!(cold.requests < 100 && warm.requests < 15, "{cold:?}, then {warm:?}");
    assert_eq!(again.computed("prepare"), 0);
}

#[test]
fn a_step_gets_its_parts_of_an_object_in_one_request_and_no_others() {
    let [(ran, cold), (_, more)] =
        traffic(ROWS, ["[model]\nchunks = 8", "[model]\nchunks = 8\ncopies = 1"]);
    let parts: f64 = (20..40).map(f64::from).sum();
    assert_eq!(ran.numbers("sums", "drawn"), [6.0 * 8.0 * parts, 8.0 * parts]);
    assert!(cold.requests < 16 * 3 + 40, "{cold:?}");
    assert!(more.bytes_read < cold.bytes_written * 6 / 10, "{more:?} after {cold:?}");
}

#[test]
fn a_large_file_is_parsed_once_for_all_variants_and_later_jobs() {
    let rows = (0..40_000).fold("place,x,y,remark\n".to_owned(), |rows, row| {
        rows + &format!("{},{row},0.5,{}\n", row % 2, "unread ".repeat(8))
    });
    let harness = Harness::of::<Toy>();
    let ran = totals(&harness, &rows, "[sweep]\n'statistics.x' = ['x', 'y', 'x * y']");
    assert_eq!(ran.computed("read"), 1);
    assert_eq!(ran.numbers("sums", "total")[..4], [399_980_000.0, 400_000_000.0, 1e4, 1e4]);
    let meter = Arc::new(Meter::default());
    let mut later = Harness::of::<Toy>();
    later.store = harness.store.metered(meter.clone());
    let ran = later.run_with(&[("job.toml", TOTALS), ("rows.csv", &rows)], &["data.filter=y > x"]);
    assert_eq!(ran.unwrap().numbers("sums", "total"), [0.0]);
    // Parsing would have written the columns again.
    assert!(meter.traffic().bytes_written < 20_000, "{:?}", meter.traffic());
}
