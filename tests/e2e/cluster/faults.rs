//! Whatever happens to a cluster, its tables are those of a calm run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use isard_shared::record::TaskCounts;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;

use super::process::{Process, free_ports, wait_until};
use super::site::{Site, calm};

#[test]
fn two_threads_give_the_same_bytes_and_a_second_run_computes_nothing() {
    let (site, (tables, counts)) = (Site::new(), calm());
    assert_eq!((&site.run("--threads 2"), &site.tables()), (counts, tables));
    assert_eq!(site.run(""), TaskCounts { computed: 0, reused: counts.computed });
    assert_eq!(site.tables(), *tables);
}

#[test]
fn three_workers_give_the_same_bytes() {
    assert_three_workers_agree(&Site::new());
}

pub(super) fn assert_three_workers_agree(site: &Site) {
    let _cluster = [site.coordinator(""), site.worker(), site.worker(), site.worker()];
    wait_until("all have joined", || site.metric("workers") == 3);
    site.assert_calm_result(site.start("submit job.toml --out out"));
    assert_eq!(site.counts(), calm().1);
    site.assert_calm_result(site.start("submit job.toml --out out"));
    assert_eq!(site.counts().computed, 0);
}

#[test]
fn killing_workers_and_the_coordinator_again_and_again_changes_nothing() {
    let (site, mut random) = (Site::new(), ChaCha8Rng::seed_from_u64(7));
    let mut coordinator = site.coordinator("");
    let mut client = site.submit_and_wait();
    let mut workers = [site.worker(), site.worker()];
    let mut kills = 0;
    loop {
        let target = site.objects().len() + random.random_range(1..5);
        wait_until("it goes on", || site.objects().len() >= target || !client.is_running());
        if !client.is_running() {
            break;
        }
        kills += 1;
        if kills % 3 == 0 {
            drop(coordinator);
            coordinator = site.coordinator("");
        } else {
            workers[random.random_range(0..2)] = site.worker();
        }
    }
    assert!(kills >= 3, "the job was too quick to test anything");
    site.assert_calm_result(client);
}

/// Freezes a lone worker in mid-job, while it holds a task.
fn freeze_in_mid_job(site: &Site) -> Process {
    let worker = site.worker();
    site.await_computed(calm().1.computed / 3);
    worker.signal(Signal::STOP);
    assert_eq!(site.metric("jobs_running"), 1, "the job was too quick to test anything");
    worker
}

#[test]
fn a_frozen_worker_holds_nothing_up_and_works_again_when_it_thaws() {
    let site = Site::new();
    let mut coordinator = site.coordinator("--lease 1");
    let client = site.submit_and_wait();
    let frozen = freeze_in_mid_job(&site);
    let other = site.worker();
    site.assert_calm_result(client);
    drop(other);
    wait_until("both are gone", || site.metric("workers") == 0);
    frozen.signal(Signal::CONT);
    site.assert_calm_result(site.start("submit job.toml --out out"));
    assert!(coordinator.is_running());
}

#[test]
fn a_worker_drains_on_sigterm_and_loses_no_task() {
    let site = Site::new();
    let _coordinator = site.coordinator("");
    let client = site.submit_and_wait();
    let mut leaving = freeze_in_mid_job(&site);
    leaving.signal(Signal::TERM);
    leaving.signal(Signal::CONT);
    leaving.exits_with(0);
    let _other = site.worker();
    site.assert_calm_result(client);
    assert_eq!((site.counts(), site.metric("incidents_total")), (calm().1, 0));
}

#[test]
fn a_task_under_which_six_workers_die_fails_by_name() {
    let site = Site::with_products(1);
    let (_coordinator, id) = (site.coordinator(""), site.submit());
    // Opening a pipe blocks, so each worker is sure to die inside the first task.
    for upload in site.objects() {
        fs::remove_file(&upload).unwrap();
        assert!(Command::new("mkfifo").arg(upload).status().unwrap().success());
    }
    for _ in 0..6 {
        assert_eq!(site.metric("jobs_running"), 1);
        let worker = site.worker();
        wait_until("it has the task", || site.metric("threads_busy") == 1);
        drop(worker);
        wait_until("it is gone", || site.metric("workers") == 0);
    }
    wait_until("the job ends", || site.metric("jobs_running") == 0);
    let status = site.start(&format!("status {id}")).exits_with(0);
    assert!(
        status.contains("failed") && status.contains("task 0 of stage \"prepare\""),
        "{status}"
    );
}

#[test]
fn two_coordinators_on_one_store_do_no_harm() {
    let (site, address) = (Site::new(), format!("127.0.0.1:{}", free_ports()));
    let _first = site.coordinator("");
    let client = site.submit_and_wait();
    let mut second = site.coordinator(&format!("--listen {address}"));
    second.await_log("job started");
    let _workers =
        [site.worker(), site.start(&format!("worker --threads 1 --coordinator {address}"))];
    site.assert_calm_result(client);
    second.await_log("job ended");
}

#[test]
fn ctrl_c_and_the_same_command_resumes() {
    let site = Site::new();
    let mut interrupted = site.start("run job.toml --out out --threads 1");
    wait_until("it is under way", || site.objects().len() as u64 > calm().1.computed / 2);
    interrupted.signal(Signal::INT);
    interrupted.fails_saying("the same command resumes");
    assert!(!site.path("out").exists());
    site.assert_calm_result(site.start("run job.toml --out out --threads 1"));
    assert!(site.counts().reused > 0 && site.counts().computed > 0);
}

#[test]
fn twice_the_replicates_reuses_the_first_half() {
    let (grown, fresh) = (Site::with_products(1), Site::with_products(1));
    let run =
        |site: &Site, replicates| site.run(&format!("--set bootstrap.replicates={replicates}"));
    let (half, whole, from_scratch) =
        (run(&grown, 20_000), run(&grown, 40_000), run(&fresh, 40_000));
    let new_chunks = from_scratch.computed - half.computed;
    assert!(new_chunks > 0 && whole.reused >= new_chunks, "{half:?} {whole:?} {from_scratch:?}");
    assert_eq!(grown.tables(), fresh.tables());
}

fn truncate(object: &Path) {
    let bytes = fs::read(object).unwrap();
    fs::write(object, &bytes[..bytes.len() / 2]).unwrap();
}

fn zero_the_end(object: &Path) {
    let mut bytes = fs::read(object).unwrap();
    let sound = bytes.len() / 3;
    bytes[sound..].fill(0);
    fs::write(object, bytes).unwrap();
}

#[test]
fn damage_is_noticed_by_whoever_reads_it_and_mended() {
    let (site, command) =
        (Site::with_products(1), "run job.toml --out out --set bootstrap.replicates=64");
    site.start(command).exits_with(0);
    let (tables, objects) = (site.tables(), site.objects());
    let sound: Vec<Vec<u8>> = objects.iter().map(|object| fs::read(object).unwrap()).collect();
    let rerun = || {
        let mut run = site.start(command);
        run.exits_with(0);
        assert!(site.tables() == tables);
        run.log().contains("damaged")
    };
    // A finished job reads only its result, and the shard of its rows.
    let mut noticed = 0;
    for (object, sound) in objects.iter().zip(&sound) {
        truncate(object);
        let is_noticed = rerun();
        assert_eq!(fs::read(object).unwrap() == *sound, is_noticed || is_definition(sound));
        noticed += usize::from(is_noticed);
        fs::write(object, sound).unwrap();
    }
    assert!(objects.len() > 5 && noticed == 2, "{noticed} of {}", objects.len());
    for damage in [truncate, zero_the_end] {
        objects.iter().for_each(|object| damage(object));
        assert!(rerun());
        assert!(objects.iter().zip(&sound).all(|(it, sound)| fs::read(it).unwrap() == *sound));
    }
}

/// The client writes the job's definition anew without reading it.
fn is_definition(object: &[u8]) -> bool {
    object[64..].starts_with(b"{\"build\"")
}

#[test]
fn objects_that_are_damaged_under_a_running_job_are_made_again() {
    let site = Site::new();
    let coordinator = site.coordinator("");
    let client = site.submit_and_wait();
    let (uploads, worker) = (site.objects(), site.worker());
    for (sixths, damage) in [(1, truncate as fn(&Path)), (3, zero_the_end)] {
        site.await_computed(calm().1.computed * sixths / 6);
        worker.signal(Signal::STOP);
        site.objects().iter().filter(|it| !uploads.contains(it)).for_each(|it| damage(it));
        worker.signal(Signal::CONT);
    }
    site.assert_calm_result(client);
    assert!(coordinator.log().contains("starts over"));
    assert_eq!(site.counts(), calm().1);
}

/// A small file system in memory.
struct Disk(PathBuf);

impl Disk {
    fn mount(folder: PathBuf) -> Self {
        fs::create_dir(&folder).unwrap();
        let mount = Command::new("mount")
            .args(["-t", "tmpfs", "-o", "size=128m", "tmpfs"])
            .arg(&folder)
            .status();
        assert!(mount.unwrap().success(), "mounting needs root");
        Self(folder)
    }

    fn fill(&self) {
        let mut ballast =
            fs::File::options().create(true).append(true).open(self.0.join("ballast")).unwrap();
        let error = std::io::copy(&mut std::io::repeat(1), &mut ballast).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_disk_that_fills_is_named_and_once_it_is_freed_the_job_goes_on() {
    let site = Site::new();
    let disk = Disk::mount(site.path("store"));
    let _coordinator = site.coordinator("");
    let mut client = site.submit_and_wait();
    let worker = freeze_in_mid_job(&site);
    disk.fill();
    worker.signal(Signal::CONT);
    client.await_log("No space left");
    assert!(site.json("status")["jobs"][0]["cause"].as_str().unwrap().contains("No space left"));
    fs::remove_file(disk.0.join("ballast")).unwrap();
    site.assert_calm_result(client);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_disk_that_stays_full_fails_the_job_by_name_and_loses_nothing() {
    let site = Site::new();
    let disk = Disk::mount(site.path("store"));
    let _coordinator = site.coordinator("--store-patience 0.5");
    let mut client = site.submit_and_wait();
    let worker = freeze_in_mid_job(&site);
    disk.fill();
    worker.signal(Signal::CONT);
    client.fails_saying("Finished tasks are kept");
    assert!(client.log().contains("No space left"));
    fs::remove_file(disk.0.join("ballast")).unwrap();
    site.assert_calm_result(site.start("submit job.toml --out out"));
    assert!(site.counts().reused >= calm().1.computed / 3);
}
