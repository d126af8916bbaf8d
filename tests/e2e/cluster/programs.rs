//! Programs on a cluster: who may run them, what ends them, and what survives.

use std::fs;
use std::path::Path;

use rustix::process::Signal;

use super::process::{Process, wait_until};
use super::site::{Site, TOKEN};

const ANSWER: &str = "printf 'y\\n1\\n' > results/values.csv";
/// Notes its own id and those of two children, one in a session of its own, and never ends.
const LINGER: &str = "sleep 600 & a=$!; setsid sleep 600 & echo $$ $a $! $PWD > $1/new; \
                      mv $1/new $1/ids; wait";

/// In `script`, `$1` is the site's folder.
fn site(script: &str, replicates: u32) -> Site {
    let site = Site::with_products(0);
    let command = format!("command = ['sh', 'model.sh', '{}']", site.path("").display());
    let job =
        format!("kind = 'program'\n[program]\nfiles = ['model.sh']\nreplicates = {replicates}");
    fs::write(site.path("job.toml"), format!("{job}\n{command}")).unwrap();
    fs::write(site.path("model.sh"), script).unwrap();
    site
}

fn trusting(site: &Site) -> Process {
    site.start("worker --threads 1 --allow-programs")
}

fn read(site: &Site, name: &str) -> String {
    fs::read_to_string(site.path(name)).unwrap_or_default()
}

/// Waits for [`LINGER`] to start, does `end`, and waits for its processes and folder to go.
fn assert_ends(site: &Site, end: impl FnOnce()) {
    wait_until("the command runs", || site.path("ids").exists());
    let noted = read(site, "ids");
    let traces: Vec<_> = noted.split_whitespace().map(|it| Path::new("/proc").join(it)).collect();
    assert!(traces.len() == 4 && traces.iter().all(|trace| trace.exists()));
    end();
    wait_until("the command has gone", || !traces.iter().any(|trace| trace.exists()));
}

#[test]
fn cancelling_ends_the_command_and_its_children() {
    let site = site(LINGER, 1);
    let (_coordinator, mut worker) = (site.coordinator(""), trusting(&site));
    let id = site.submit();
    assert_ends(&site, || drop(site.start(&format!("cancel {id}")).exits_with(0)));
    assert!(worker.is_running());
}

#[test]
fn so_does_the_workers_end_even_by_sigkill() {
    let site = site(LINGER, 1);
    let (_coordinator, worker) = (site.coordinator(""), trusting(&site));
    site.submit();
    assert_ends(&site, || worker.signal(Signal::KILL));
}

#[test]
fn so_does_an_interrupted_run() {
    let site = site(LINGER, 1);
    let run = site.start("run job.toml");
    assert_ends(&site, || run.signal(Signal::INT));
}

#[test]
fn a_standing_worker_needs_allow_programs_and_a_waiting_job_says_so() {
    let site = site(&format!("touch $1/ran; {ANSWER}"), 1);
    let _cluster =
        [site.coordinator(""), site.worker(), site.start("worker --job 0123456789abcdef")];
    let mut client = site.submit_and_wait();
    wait_until("both have joined", || site.metric("workers") == 2);
    client.await_log("--allow-programs");
    assert!(!site.path("ran").exists());
    let _worker = trusting(&site);
    client.exits_with(0);
    assert!(site.path("ran").exists());
}

#[test]
fn a_worker_that_was_started_for_the_job_runs_its_program() {
    let site = site(ANSWER, 1);
    let _coordinator = site.coordinator("");
    let _worker = site.start(&format!("worker --job {}", site.submit()));
    site.start("submit job.toml --out out").exits_with(0);
}

#[test]
fn the_command_inherits_the_environment_less_the_token_and_aws_credentials() {
    let site = site(&format!("env > $1/environment; {ANSWER}"), 1);
    let secrets = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
    let mut variables = secrets.map(|name| (name, Some("hunter2"))).to_vec();
    variables.extend([("LICENCE_SERVER", Some("matlab")), ("OMP_NUM_THREADS", Some("8"))]);
    let _cluster = [site.coordinator(""), site.start_with("worker --allow-programs", &variables)];
    site.start("submit job.toml --out out").exits_with(0);
    let environment = read(&site, "environment");
    assert!(!environment.contains("hunter2") && !environment.contains(TOKEN), "{environment}");
    let threads = ["OMP", "OPENBLAS", "MKL"].map(|library| format!("{library}_NUM_THREADS=1"));
    for line in threads.iter().map(String::as_str).chain(["LICENCE_SERVER=matlab"]) {
        assert!(environment.lines().any(|it| it == line), "{line}");
    }
}

#[test]
fn a_task_that_ran_twice_has_one_result_for_every_reader() {
    let script = "if mkdir $1/first; then y=111; until [ -e $1/go ]; do sleep 0.05; done; \
                  else y=222; fi; printf 'y\\n%s\\n' $y > results/values.csv";
    let site = site(script, 1);
    let (_coordinator, mut slow) = (site.coordinator("--lease 1"), trusting(&site));
    let mut client = site.submit_and_wait();
    wait_until("the first copy runs", || site.path("first").exists());
    // The slow worker loses its lease, and goes on with the task when it thaws.
    slow.signal(Signal::STOP);
    let _other = trusting(&site);
    client.exits_with(0);
    assert_eq!(read(&site, "out/values.csv"), "y\n222\n");
    fs::write(site.path("go"), "").unwrap();
    slow.signal(Signal::CONT);
    slow.signal(Signal::TERM);
    slow.exits_with(0);
    site.start("submit job.toml --out out --set program.replicates=2").exits_with(0);
    assert_eq!(read(&site, "out/values.csv"), "replicate,y\n0,222\n1,222\n");
}

#[test]
fn a_program_survives_killed_workers_and_a_killed_coordinator() {
    // Every fifth replicate hangs the first time, so each kill lands in mid-task.
    let script = "r=$(tail -n 1 points.csv | cut -d, -f2); echo $r >> $1/log\n\
                  [ $((r % 5)) = 4 ] && mkdir $1/hung-$r && sleep 600\n\
                  printf 'y\\n%s\\n' $((r * r)) > results/values.csv";
    let site = site(script, 16);
    let mut coordinator = site.coordinator("");
    let mut client = site.submit_and_wait();
    for kills in 1..=3 {
        let worker = trusting(&site);
        let hung = |replicate: &u32| site.path(&format!("hung-{replicate}")).exists();
        wait_until("it hangs", || (0..16).filter(hung).count() == kills);
        drop(worker);
        if kills == 2 {
            drop(coordinator);
            coordinator = site.coordinator("");
        }
    }
    let _worker = trusting(&site);
    client.exits_with(0);
    let rows: String =
        (0..16).map(|replicate| format!("{replicate},{}\n", replicate * replicate)).collect();
    assert_eq!(read(&site, "out/values.csv"), format!("replicate,y\n{rows}"));
    // The three that hung ran twice, and so may each that was still being stored at a kill.
    assert!((19..=22).contains(&read(&site, "log").lines().count()));
}
