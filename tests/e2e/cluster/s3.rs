//! The store on S3. The ignored tests start SeaweedFS, from `ISARD_TEST_WEED` or else the `PATH`.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use super::faults::assert_three_workers_agree;
use super::process::{Process, free_ports, wait_until};
use super::site::{Site, calm};
use crate::support::files_under;

const SECRET: &str = "s3-secret-of-the-tests";

/// A site whose store is a bucket at the returned port.
fn site_on_s3() -> (Site, u16) {
    let (mut site, port) = (Site::new(), free_ports());
    site.variables.extend([
        ("ISARD_STORE", "s3://isard/tests".into()),
        ("AWS_ENDPOINT", format!("http://127.0.0.1:{port}")),
        ("AWS_ALLOW_HTTP", "true".into()),
        ("AWS_REGION", "us-east-1".into()),
        ("AWS_ACCESS_KEY_ID", "test".into()),
        ("AWS_SECRET_ACCESS_KEY", SECRET.into()),
    ]);
    (site, port)
}

/// Starts the server on the site's data, with a bucket. Only its owner may create buckets.
fn serve(site: &Site, port: u16) -> Process {
    std::fs::create_dir_all(site.path("weed")).unwrap();
    let identity = |name: &str, actions: &[&str]| {
        let keys = json!({ "accessKey": name, "secretKey": SECRET });
        json!({ "name": name, "credentials": [keys], "actions": actions })
    };
    let users = [identity("owner", &["Admin"]), identity("test", &["Read", "Write", "List"])];
    let config = json!({ "identities": users }).to_string();
    std::fs::write(site.path("weed/users.json"), config).unwrap();
    let options = format!(
        "server -dir=weed -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
         -master.peers=none -s3 -s3.port={port} -master.port={} -volume.port={} -filer.port={} \
         -s3.port.iceberg=0 -s3.config=weed/users.json \
         -master.volumeSizeLimitMB=1024 -volume.max=64",
        port + 1,
        port + 2,
        port + 3
    );
    let mut weed = Command::new(std::env::var_os("ISARD_TEST_WEED").unwrap_or("weed".into()));
    let server = site.spawn("weed", weed.args(options.split(' ')));
    wait_until("S3 takes writes", || {
        std::thread::sleep(Duration::from_millis(200));
        put(port, "isard", "");
        put(port, "isard/ready", "yes")
    });
    server
}

fn put(port: u16, path: &str, body: &str) -> bool {
    let options = format!(
        "-sf -m 30 --aws-sigv4 aws:amz:us-east-1:s3 -u owner:{SECRET} -X PUT \
         -H x-amz-content-sha256:UNSIGNED-PAYLOAD http://127.0.0.1:{port}/{path} -d"
    );
    Command::new("curl").args(options.split(' ')).arg(body).output().unwrap().status.success()
}

#[track_caller]
fn assert_fails_soon(start: impl FnOnce() -> Process, words: &str) {
    let (begun, mut process) = (Instant::now(), start());
    process.fails_saying(words);
    assert!(begun.elapsed() < Duration::from_secs(120) && !process.log().contains(SECRET));
}

const COMMANDS: [&str; 3] = ["run job.toml --out out", "coordinator", "worker"];

#[test]
fn a_missing_key_is_named() {
    let (site, _) = site_on_s3();
    for command in COMMANDS {
        let start = || site.start_with(command, &[("AWS_SECRET_ACCESS_KEY", None)]);
        assert_fails_soon(start, "AWS_SECRET_ACCESS_KEY is not set");
    }
}

#[test]
fn an_unreachable_store_is_named() {
    let (site, _) = site_on_s3();
    for process in COMMANDS.map(|command| site.start(command)) {
        assert_fails_soon(|| process, "s3://isard/tests is unreachable");
    }
}

#[test]
#[ignore = "needs SeaweedFS and curl"]
fn wrong_keys_and_a_wrong_bucket_are_named() {
    let (site, port) = site_on_s3();
    let _server = serve(&site, port);
    for command in COMMANDS {
        for (variable, value, words) in [
            ("AWS_SECRET_ACCESS_KEY", "wrong", "AWS_SECRET_ACCESS_KEY"),
            ("AWS_ACCESS_KEY_ID", "wrong", "AWS_ACCESS_KEY_ID"),
            ("ISARD_STORE", "s3://elsewhere", "bucket does not exist"),
        ] {
            assert_fails_soon(|| site.start_with(command, &[(variable, Some(value))]), words);
        }
    }
}

#[test]
#[ignore = "needs SeaweedFS and curl"]
fn s3_gives_the_bytes_of_a_folder_and_sees_no_secret() {
    let (mut site, port) = site_on_s3();
    let _server = serve(&site, port);
    assert_three_workers_agree(&site);
    for threads in [1, 2] {
        site.variables.insert("ISARD_STORE", format!("s3://isard/on-{threads}"));
        let counts = site.run(&format!("--threads {threads}"));
        assert_eq!((site.tables(), counts), *calm());
    }
    for file in files_under(&site.path("")).iter().filter(|it| !it.starts_with(site.path("weed"))) {
        assert!(
            !String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains(SECRET),
            "{file:?}"
        );
    }
}

#[test]
#[ignore = "needs SeaweedFS and curl"]
fn a_job_outlasts_an_s3_server_that_dies_and_returns() {
    let (site, port) = site_on_s3();
    let server = serve(&site, port);
    let coordinator = site.coordinator("");
    let mut client = site.submit_and_wait();
    let workers = [site.worker(), site.worker()];
    site.await_computed(calm().1.computed / 3);
    workers.iter().for_each(|worker| worker.signal(Signal::STOP));
    drop(server);
    workers.iter().for_each(|worker| worker.signal(Signal::CONT));
    client.await_log("s3://isard/tests is unreachable");
    let _server = serve(&site, port);
    site.assert_calm_result(client);
    drop(coordinator);
}

#[test]
#[ignore = "needs SeaweedFS and curl"]
fn a_bucket_serves_as_source_and_publication() {
    let (site, port) = site_on_s3();
    let _server = serve(&site, port);
    let job = crate::output::JOB.replace("rows.csv", "s3://isard/rows.csv");
    std::fs::write(site.path("totals.toml"), job).unwrap();
    let refresh = || {
        let here = [("ISARD_COORDINATOR", None)];
        site.start_with("refresh totals.toml --publish s3://isard/published", &here)
    };
    refresh().exits_with(2);
    let mut vintages = Vec::new();
    for release in ["place,x\na,1\n", "place,x\na,3\n"] {
        assert!(put(port, "isard/rows.csv", release));
        let printed = [refresh(), refresh()].map(|mut racer| racer.exits_with(0)).concat();
        assert_eq!(printed.lines().count(), 1, "one of two racers publishes");
        assert_eq!(refresh().exits_with(0), "");
        vintages.push(printed.trim().to_owned());
    }
    let diff = format!("diff s3://isard/published/vintages/{} s3://isard/published", vintages[0]);
    assert!(site.start(&diff).exits_with(0).contains("changed,1,3,2"));
    assert!(site.start("gc --older-than 0s").exits_with(0).contains("forgot 2 jobs"));
}
