//! `refresh`, `diff` and `gc`.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::output::{JOB, study};
use crate::support::Folder;

pub(crate) const REFRESH: [&str; 4] = ["refresh", "job.toml", "--publish", "published"];
pub(crate) const REVISED: &str = "place,x\nb,1\na,2\na,4.5\n";

pub(crate) fn vintages(folder: &Folder) -> usize {
    std::fs::read_dir(folder.path("published/vintages")).unwrap().count()
}

#[test]
fn a_release_is_published_once_with_what_moved() {
    let folder = study();
    let first = folder.isard(&REFRESH).expect(0).stdout;
    assert_eq!(folder.isard(&REFRESH).expect(0).stdout, "");
    assert_eq!((folder.read("published/latest"), vintages(&folder)), (first.clone(), 1));

    folder.write("rows.csv", REVISED);
    let second = folder.isard(&REFRESH).expect(0).stdout;
    assert_eq!(folder.read("published/latest"), second);
    let changes = folder.read(&format!("published/vintages/{}/changes.csv", second.trim()));
    assert_eq!(
        changes,
        "table,row,column,status,before,after,change\naggregate,place=a,total,changed,6,6.5,0.5\n"
    );
    let first = format!("published/vintages/{}", first.trim());
    assert_eq!(folder.isard(&["diff", &first, "published"]).expect(0).stdout, changes);
}

#[test]
fn a_broken_or_half_uploaded_release_leaves_latest_alone() {
    let folder = study();
    let good = folder.isard(&REFRESH).expect(0).stdout;
    for (release, cause) in [
        ("place,x\nb,1\na,oops\na,4\n", "oops"),
        ("place,x\nb,1\n", "half uploaded"),
        ("", "rows.csv"),
    ] {
        folder.write("rows.csv", release);
        folder.isard(&REFRESH).expect(2).says(&[cause]);
        assert_eq!((folder.read("published/latest"), vintages(&folder)), (good.clone(), 1));
    }
    folder.write("rows.csv", "place,x\nb,1\n");
    folder.isard(&[&REFRESH[..], &["--max-shrink", "1"]].concat()).expect(0);
    assert_eq!(vintages(&folder), 2);
}

#[test]
fn an_earlier_vintage_is_fetched_by_its_name() {
    let folder = study();
    let first = folder.isard(&REFRESH).expect(0).stdout;
    folder.write("rows.csv", "place,x\nb,1\na,2\na,5\n");
    folder.isard(&REFRESH).expect(0);
    folder.isard(&["fetch", first.trim()]).expect(0);
    assert_eq!(folder.read("results/aggregate.csv"), "place,total\na,6\nb,1\n");
}

/// Checks that the release is held back for `sign`, and that the flags which are named publish it.
#[track_caller]
fn assert_held_back(folder: &Folder, sign: &str, flags: &str) {
    let before = (folder.read("published/latest"), vintages(folder));
    folder.isard(&REFRESH).expect(2).says(&[sign, &format!("pass {flags}.")]);
    assert_eq!((folder.read("published/latest"), vintages(folder)), before);
    let published = folder.isard(&[&REFRESH[..], &flags.split(' ').collect::<Vec<_>>()].concat());
    assert!(published.stdout.starts_with("0002-"), "{}", published.stderr);
}

#[test]
fn a_release_that_lost_a_file_or_its_keys_or_values_is_held_back() {
    for (release, sign) in [
        (None, "rows-2.csv is gone"),
        (Some("place,x\na,1\n,2\n,3\n"), "has 1 rows that the job can use, and had 3"),
        (Some("place,x\na,1\na,NA\na,NA\n"), "has 1 values in `x`, and had 3"),
    ] {
        let folder = study();
        folder.write("job.toml", JOB.replace("rows.csv", "rows*.csv"));
        folder.write("rows-2.csv", "place,x\na,1\na,2\na,3\n");
        folder.isard(&REFRESH).expect(0);
        match release {
            Some(release) => folder.write("rows-2.csv", release),
            None => std::fs::remove_file(folder.path("rows-2.csv")).unwrap(),
        }
        assert_held_back(&folder, sign, "--max-shrink 1");
    }
}

#[test]
fn a_group_may_disappear_by_the_jobs_filter_and_not_from_the_data() {
    let folder = study();
    folder.isard(&REFRESH).expect(0);
    folder.write("rows.csv", "place,x\nc,1\na,2\na,4\n");
    assert_held_back(&folder, "no longer hold place=b", "--allow-missing");
    folder.isard(&[&REFRESH[..], &["--set", "data.filter=x > 1"]].concat()).expect(0);
    assert_eq!(vintages(&folder), 3);
}

/// A published GVAR of simulated noise, and the lines of its panel.
fn published_gvar() -> (Folder, Vec<String>) {
    let (folder, mut random) = (Folder::new(), ChaCha8Rng::seed_from_u64(1));
    let job = "kind = 'gvar'\nvariables.price = 'price'\nbootstrap.replicates = 50\n\
               model.weights = { scheme = 'none' }\n\
               data = { panel = 'panel.csv', unit = 'city', time = 'year', unbalanced = 'drop-units' }";
    let mut lines = vec!["city,year,price".to_owned()];
    for (city, year) in (0..5).flat_map(|city| (1960..2020).map(move |year| (city, year))) {
        lines.push(format!("c{city},{year},{}", random.random::<f32>()));
    }
    folder.write("job.toml", job);
    folder.write("panel.csv", lines.join("\n"));
    folder.isard(&REFRESH).expect(0);
    (folder, lines)
}

#[test]
fn a_unit_that_is_dropped_for_a_missing_date_holds_the_release_back() {
    let (folder, lines) = published_gvar();
    folder.write("panel.csv", lines[..lines.len() - 1].join("\n"));
    assert_held_back(&folder, "no longer hold city=c4", "--allow-missing");
}

#[test]
fn a_value_in_the_wrong_unit_that_makes_the_model_explode_holds_the_release_back() {
    let (folder, mut lines) = published_gvar();
    lines.splice(59..61, ["c0,2018,3".to_owned(), "c0,2019,5000".to_owned()]);
    folder.write("panel.csv", lines.join("\n"));
    assert_held_back(&folder, "unsound", "--allow-unsound");
}

#[test]
fn a_vintages_report_and_diff_say_what_moved_and_why() {
    let (folder, mut lines) = published_gvar();
    let first = format!("published/vintages/{}", folder.read("published/latest").trim());
    lines[7] = "c0,1966,0.5".to_owned();
    lines.extend((0..5).map(|city| format!("c{city},2020,0.{city}")));
    folder.write("panel.csv", lines.join("\n"));
    let second = format!("published/vintages/{}", folder.isard(&REFRESH).expect(0).stdout.trim());
    let page = folder.isard(&["diff", &first, &second, "--summary"]).expect(0).stdout;
    let report = folder.read(&format!("{second}/report.html"));
    let (opening, _) = report.split_once("<h2>Results</h2>").unwrap();
    for words in
        ["panel.csv", "5 rows new, 1 revised", "305 rows", "coefficients", "standard error"]
    {
        assert!(page.contains(words) && opening.contains(words), "no {words:?} in {page}");
    }
    assert!(page.lines().count() < 45, "{page}");
    let hash = &folder.json(&format!("{second}/run.json"))["outputs"]["report.html"];
    assert_eq!(*hash, blake3::hash(report.as_bytes()).to_hex().as_str());
}

#[test]
fn other_bytes_with_the_same_cells_are_no_vintage_and_another_format_is() {
    let folder = study();
    folder.isard(&REFRESH).expect(0);
    folder.write("rows.csv", folder.read("rows.csv").replace('\n', "\r\n"));
    assert_eq!(folder.isard(&REFRESH).expect(0).says(&["nothing is published"]).stdout, "");
    folder.write("rows.csv", folder.read("rows.csv").replace('\r', ""));
    for (format, published) in [("parquet", 2), ("parquet", 2), ("csv", 3)] {
        folder.isard(&[&REFRESH[..], &["--format", format]].concat()).expect(0);
        let latest = folder.read("published/latest");
        assert!(
            folder
                .path(&format!("published/vintages/{}/aggregate.{format}", latest.trim()))
                .exists()
        );
        assert_eq!(vintages(&folder), published);
    }
}

#[test]
fn refreshes_at_once_publish_one_vintage() {
    let folder = study();
    for (release, published) in [("place,x\nb,1\na,2\na,3\n", 1), (REVISED, 2)] {
        folder.write("rows.csv", release);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| folder.isard(&REFRESH).expect(0));
            }
        });
        assert_eq!(vintages(&folder), published);
    }
    let latest = folder.read("published/latest");
    assert!(
        folder.read(&format!("published/vintages/{}/aggregate.csv", latest.trim())).contains("6.5")
    );
}

#[test]
fn gc_drops_only_what_no_kept_job_needs() {
    let folder = study();
    folder.isard(&["run", "job.toml"]).expect(0);
    let id = folder.json("results/run.json")["id"].as_str().unwrap().to_owned();
    let gc = |options: &[&str]| {
        folder.isard(&[&["gc", "--grace", "0s"], options].concat()).expect(0).stdout
    };
    let computed = || {
        folder.isard(&["run", "job.toml"]).expect(0);
        folder.json("results/run.json")["tasks"]["computed"].as_u64().unwrap()
    };
    assert!(gc(&[]).starts_with("Dropped 0 objects"));
    assert!(gc(&["--older-than", "0s", "--dry-run"]).contains("forget 1 jobs"));
    assert_eq!(computed(), 0);

    assert!(!gc(&["--results-only"]).starts_with("Dropped 0 objects"));
    folder.isard(&["fetch", &id, "--out", "fetched"]).expect(0);
    assert_eq!(folder.read("fetched/aggregate.csv"), folder.read("results/aggregate.csv"));

    gc(&["--older-than", "0s"]);
    folder.isard(&["fetch", &id]).expect(2).says(&["has no job"]);
    assert_eq!(computed(), 4);
}
