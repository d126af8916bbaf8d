//! `status`, `cancel`, and clusters for one job.

use rustix::process::Signal;
use serde_json::Value;

use super::site::Site;

const STORE_ALONE: &[(&str, Option<&str>)] = &[("ISARD_COORDINATOR", None)];

#[test]
fn a_job_waits_for_a_worker_and_can_be_cancelled_and_submitted_again() {
    let site = Site::with_products(1);
    let _coordinator = site.coordinator("");
    let (mut client, id) = (site.submit_and_wait(), site.submit());
    let job = site.json(&format!("status {id}"));
    assert_eq!(
        (&job["state"], &job["cause"]),
        (&"running".into(), &"no worker is connected".into())
    );
    assert_eq!(site.metric("queue_depth"), 1);
    assert_eq!(site.json(&format!("cancel {id}"))["state"], "cancelled");
    client.fails_saying("cancelled");

    let _worker = site.worker();
    site.start("submit job.toml --out out").exits_with(0);
    let status = site.json("status");
    assert_eq!(status["jobs"][0]["computed"], site.counts().computed);
    assert_eq!(status["workers"][0]["finished"], site.counts().computed);
    assert_eq!(site.json(&format!("cancel {id}"))["state"], "done");
    site.start("status 0123456789abcdef").fails_saying("has no job 0123456789abcdef");
}

#[test]
fn a_result_outlives_a_later_run_that_is_cancelled_and_gc() {
    let site = Site::with_products(1);
    site.run("");
    let (tables, _coordinator) = (site.tables(), site.coordinator(""));
    let id = site.submit();
    for is_cancelled in [false, true] {
        if is_cancelled {
            assert_eq!(site.json(&format!("cancel {id}"))["state"], "cancelled");
        }
        site.start("gc --grace 0s --results-only").exits_with(0);
        std::fs::remove_dir_all(site.path("out")).unwrap();
        site.start(&format!("fetch {id} --out out")).exits_with(0);
        assert_eq!(site.tables(), tables);
    }
    site.start("gc --grace 0s --older-than 0s").exits_with(0);
    site.start(&format!("fetch {id} --out out")).exits_with(2);
}

#[test]
fn status_and_cancel_need_only_the_store() {
    let site = Site::with_products(1);
    let _coordinator = site.coordinator("--lease 1");
    let (mut client, id) = (site.submit_and_wait(), site.submit());
    let status = || site.start_with("status", STORE_ALONE).exits_with(0);
    assert!(status().contains(&id) && status().contains("unfinished"));
    site.start_with(&format!("cancel {id}"), STORE_ALONE).exits_with(0);
    assert!(status().contains("cancelled"));
    client.fails_saying("cancelled");
}

#[test]
fn an_absent_coordinator_and_one_on_another_store_are_named() {
    let site = Site::with_products(1);
    site.start("submit job.toml").fails_saying("is unreachable");
    site.run("--store other");
    let _coordinator = site.coordinator("--store other");
    for command in ["submit job.toml", "submit job.toml --out out", "worker"] {
        site.start(command).fails_saying("another store");
    }
}

#[test]
fn a_cluster_for_one_job_ends_with_it() {
    let site = Site::with_products(1);
    let id = (site.coordinator(""), site.submit()).1;
    let coordinator = format!("coordinator --job {id} --listen 127.0.0.1:0 --address-file address");
    let worker = format!("worker --job {id} --address-file address");

    for (command, words) in [(&worker, "trying again"), (&coordinator, "listening at")] {
        let mut preempted = site.start(command);
        preempted.await_log(words);
        preempted.signal(Signal::TERM);
        preempted.exits_with(143);
    }
    for mut process in [&worker, &coordinator].map(|command| site.start(command)) {
        process.exits_with(0);
    }
    site.start(&format!("fetch {id} --out out")).exits_with(0);
    for latecomer in [&worker, &coordinator] {
        site.start(latecomer).exits_with(0);
    }
}

#[test]
fn a_coordinator_for_one_job_exits_with_its_code() {
    let site = Site::with_products(1);
    std::fs::write(site.path("panel.csv"), "product,city,year,price,wage\na,b,2000,1,x\n").unwrap();
    let id = (site.coordinator(""), site.submit()).1;
    let mut worker = site.worker();
    site.start(&format!("coordinator --job {id}")).exits_with(2);
    worker.exits_with(0);
}

#[test]
fn logs_can_be_json() {
    let site = Site::with_products(1);
    let log = site.coordinator("--log-format json").log();
    let line: Value = serde_json::from_str(log.lines().next().unwrap()).unwrap();
    assert_eq!(line["message"], format!("listening at {}", site.variables["ISARD_COORDINATOR"]));
}
