//! `submit --on kubernetes`, against a mock of the API, and the manifests in `deploy/`.

mod mock;
mod rules;

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Folder, Ran};
use mock::Api;

const SUBMIT: [&str; 4] = ["submit", "job.toml", "--on", "kubernetes"];

fn objects(yaml: &str) -> Vec<Value> {
    serde_saphyr::from_multiple(yaml).unwrap()
}

fn container(job: &Value) -> &Value {
    &job["spec"]["template"]["spec"]["containers"][0]
}

struct Setting {
    folder: Folder,
    api: Api,
}

impl Setting {
    fn new() -> Self {
        let folder = Folder::new();
        folder.write("wages.csv", "city,wage\nOslo,1\nOslo,3\nBern,5\n");
        let job = "kind = 'aggregate'\ndata = { table = 'wages.csv', by = 'city' }\n\
                   statistics.wage = 'mean(wage)'";
        folder.write("job.toml", job);
        Self { api: Api::start(&folder.path("kubeconfig")), folder }
    }

    fn command(&self, more: &[&str]) -> Command {
        let mut command = self.folder.command(&[&SUBMIT[..], &["--store", "store"], more].concat());
        command.env("KUBECONFIG", self.folder.path("kubeconfig"));
        command
    }

    fn submit(&self, more: &[&str]) -> Ran {
        Ran::of(&mut self.command(more))
    }

    fn uids(&self) -> Vec<Value> {
        self.api.cluster().objects.iter().map(|it| it["metadata"]["uid"].clone()).collect()
    }

    /// Starts `submit --out`, and returns once its objects exist.
    fn submit_and_wait(&self) -> (std::process::Child, Vec<Value>) {
        let mut command = self.command(&["--out", "results"]);
        let mut client = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        while self.uids().len() < 4 {
            assert_eq!(client.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(20));
        }
        (client, self.api.cluster().objects.clone())
    }
}

#[test]
fn a_dry_run_touches_nothing_and_prints_valid_objects_without_secrets() {
    let Setting { folder, api } = Setting::new();
    let more = ["--store", "s3://bucket/x", "--workers", "100000", "--memory", "1GB", "--dry-run"];
    let mut command = folder.command(&[&SUBMIT[..], &more].concat());
    command.envs([("ISARD_TOKEN", "hunter2"), ("AWS_SECRET_ACCESS_KEY", "hunter2")]);
    let ran = Ran::of(command.env("KUBECONFIG", folder.path("kubeconfig"))).expect(0);
    let objects = objects(&ran.stdout);
    let kinds: Vec<&Value> = objects.iter().map(|object| &object["kind"]).collect();
    assert_eq!(kinds, ["Job", "Secret", "Service", "Job"]);
    objects.iter().for_each(rules::check);
    assert_eq!(container(&objects[3])["resources"]["limits"]["memory"], "1024Mi");
    assert!(!ran.stdout.contains("hunter2") && !ran.stdout.contains("stringData"));
    assert!(api.cluster().objects.is_empty());
}

#[test]
fn a_time_limit_stops_the_workers_too() {
    let ran = Setting::new().submit(&["--dry-run", "--time-limit", "90m"]).expect(0);
    let objects = objects(&ran.stdout);
    for job in [&objects[0], &objects[3]] {
        assert_eq!(job["spec"]["activeDeadlineSeconds"], 5400);
    }
}

#[test]
fn the_coordinator_can_be_placed_grows_with_its_workers_and_ends_with_its_job() {
    let more = "--dry-run --workers 8000 --threads 32 --arch arm64 --node-selector pool=spot \
                --coordinator-node-selector pool=steady --ca-config-map trust/root.pem";
    let ran = Setting::new().submit(&more.split_whitespace().collect::<Vec<_>>()).expect(0);
    let objects = objects(&ran.stdout);
    objects.iter().for_each(rules::check);
    for (job, pool) in [(&objects[0], "steady"), (&objects[3], "spot")] {
        let pod = &job["spec"]["template"]["spec"];
        assert_eq!(pod["nodeSelector"], json!({"kubernetes.io/arch": "arm64", "pool": pool}));
        assert_eq!(pod["volumes"][2]["configMap"]["items"][0]["key"], "root.pem");
        assert_eq!(container(job)["env"][0]["name"], "AWS_CA_BUNDLE");
    }
    assert_eq!(container(&objects[0])["resources"]["limits"]["memory"], "2512Mi");
    let ending = &objects[0]["spec"]["podFailurePolicy"]["rules"][2];
    assert_eq!(ending["onExitCodes"]["values"], json!([1, 2, 3]));
}

#[test]
fn the_kubeconfigs_proxy_is_used_whatever_no_proxy_says() {
    let (setting, proxy) = (Setting::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let mut config = setting.folder.json("kubeconfig");
    let cluster = &mut config["clusters"][0]["cluster"];
    let server = cluster["server"].as_str().unwrap().replace("http://", "");
    cluster["proxy-url"] = format!("http://{}", proxy.local_addr().unwrap()).into();
    setting.folder.write("kubeconfig", config.to_string());
    let (sender, requests) = std::sync::mpsc::channel();
    let expected = format!("CONNECT {server} HTTP/1.1");
    std::thread::spawn(move || {
        for mut client in proxy.incoming().flatten() {
            let lines = BufReader::new(&client).lines().map(Result::unwrap);
            let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            sender.send(head[0].clone()).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let api = TcpStream::connect(&server).unwrap();
            for (mut from, mut to) in
                [(client.try_clone().unwrap(), api.try_clone().unwrap()), (api, client)]
            {
                std::thread::spawn(move || std::io::copy(&mut from, &mut to));
            }
        }
    });
    Ran::of(setting.command(&[]).env("NO_PROXY", ",127.0.0.1,")).expect(0);
    assert_eq!((setting.uids().len(), requests.try_recv()), (4, Ok(expected)));
}

#[test]
fn users_text_stays_text() {
    let setting = Setting::new();
    let text = "$(ISARD_TOKEN): \"a\"\n---\n- #b";
    let ran = setting.submit(&["--dry-run", "--env", &format!("NOTE={text}")]).expect(0);
    let objects = objects(&ran.stdout);
    assert_eq!(objects.len(), 4);
    assert_eq!(container(&objects[0])["env"][0]["value"], format!("${text}"));
    assert!(!setting.folder.path("store").exists());
}

#[test]
fn wrong_options_are_refused_before_anything_is_uploaded() {
    let setting = Setting::new();
    let wrong = [
        ["--workers", "0"],
        ["--workers", "100001"],
        ["--namespace", "My_Team"],
        ["--memory", "8"],
        ["--partition", "main"],
        ["--env", "AWS_SECRET_ACCESS_KEY=hunter2"],
    ];
    for option in wrong {
        assert!(!setting.submit(&option).expect(2).says(&option[..1]).stderr.contains("hunter2"));
    }
    assert!(!setting.folder.path("store").exists());
}

#[test]
fn the_pods_that_submit_creates_finish_the_job_and_exit() {
    let setting = Setting::new();
    let (client, objects) = setting.submit_and_wait();
    objects.iter().for_each(rules::check);
    let [coordinator, secret, service, workers] = &objects[..] else { panic!("{objects:?}") };
    for owned in [secret, service, workers] {
        assert_eq!(owned["metadata"]["ownerReferences"][0]["uid"], coordinator["metadata"]["uid"]);
    }
    assert_eq!(service["spec"]["selector"]["job-name"], coordinator["metadata"]["name"]);
    let token = secret["stringData"]["token"].as_str().unwrap();
    assert_eq!(json!(objects).to_string().matches(token).count(), 1);

    // The Pods' own arguments, but for a loopback port in place of the Service.
    let service = format!("http://{}:7700", service["metadata"]["name"].as_str().unwrap());
    let start = |job: &Value| {
        let reference = &container(job)["env"][0]["valueFrom"]["secretKeyRef"];
        assert_eq!(*reference, json!({"name": secret["metadata"]["name"], "key": "token"}));
        let arguments = container(job)["args"].as_array().unwrap().iter();
        let arguments = arguments.map(|argument| match argument.as_str().unwrap() {
            "[::]:7700" => "127.0.0.1:0",
            "--coordinator" => "--address-file",
            url if url == service => "address",
            other => other,
        });
        let mut command = setting.folder.command(&arguments.collect::<Vec<_>>());
        command.envs([("ISARD_TOKEN", token), ("ISARD_ADDRESS_FILE", "address")]);
        command.stderr(Stdio::null()).spawn().unwrap()
    };
    for mut pod in [start(workers), start(coordinator)] {
        assert!(pod.wait().unwrap().success());
    }
    let output = client.wait_with_output().unwrap();
    assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains(token));
    assert_eq!(setting.folder.read("results/aggregate.csv"), "city,wage\nBern,5\nOslo,2\n");
}

#[test]
fn the_command_for_the_logs_names_the_cluster_and_cuts_nothing() {
    let ran = Setting::new().submit(&["--context", "mock"]).expect(0);
    ran.says(&["kubectl --context mock -n research logs", "--tail=-1"]);
}

#[test]
fn a_refusal_at_any_point_leaves_nothing_behind() {
    for quota in 0..4 {
        let setting = Setting::new();
        setting.api.cluster().quota = Some(quota);
        setting.submit(&[]).expect(1).says(&["did not create", "research", "exceeded quota"]);
        assert_eq!(setting.uids(), Vec::<Value>::new());
    }
}

#[test]
fn submitting_again_joins_a_whole_cluster_and_replaces_a_broken_one() {
    let setting = Setting::new();
    let id = setting.submit(&[]).expect(0).stdout;
    let first = setting.uids();
    assert_eq!(setting.submit(&[]).expect(0).says(&["already"]).stdout, id);
    assert_eq!(setting.uids(), first);

    setting.api.cluster().objects.pop();
    setting.submit(&[]).expect(0);
    let second = setting.uids();
    assert!(second.len() == 4 && second.iter().all(|uid| !first.contains(uid)));
}

#[test]
fn a_waiting_client_gives_up_when_the_coordinators_job_fails() {
    let setting = Setting::new();
    let (client, _) = setting.submit_and_wait();
    let failed = json!({"conditions": [{"type": "Failed", "status": "True"}]});
    setting.api.cluster().objects[0]["status"] = failed;
    let output = client.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("stopped before the job ended"));
}

#[test]
fn a_waiting_client_says_why_its_pods_are_not_created() {
    let setting = Setting::new();
    let (client, objects) = setting.submit_and_wait();
    let event = |job: &Value, cause: &str| {
        json!({
            "apiVersion": "v1", "kind": "Event", "metadata": {"name": "event"},
            "involvedObject": {"kind": "Job", "uid": job}, "reason": "FailedCreate",
            "message": format!("Error creating: pods \"worker-0-x7k2p\" is forbidden: {cause}"),
        })
    };
    let ours = event(&objects[3]["metadata"]["uid"], "exceeded quota: cpu");
    setting.api.cluster().objects.extend([ours, event(&json!("other"), "not our trouble")]);
    // Without its coordinator the client stops waiting.
    setting.api.cluster().objects.remove(0);
    let log = String::from_utf8(client.wait_with_output().unwrap().stderr).unwrap();
    assert!(log.contains("a Pod could not be created: exceeded quota: cpu"), "{log}");
    assert!(!log.contains("not our trouble"));
}

#[test]
fn a_bad_kubeconfig_is_named_without_its_contents() {
    let setting = Setting::new();
    let kubeconfig = setting.folder.read("kubeconfig");
    setting.folder.write("kubeconfig", kubeconfig.replace(mock::BEARER, "expired"));
    setting.submit(&[]).expect(1).says(&["Unauthorized"]);
    setting.folder.write("kubeconfig", kubeconfig.trim_end_matches('}'));
    assert!(!setting.submit(&[]).expect(1).says(&["KUBECONFIG"]).stderr.contains(mock::BEARER));
}

#[test]
fn the_standing_cluster_keeps_the_same_rules() {
    let files = [
        include_str!("../../../deploy/base/coordinator.yaml"),
        include_str!("../../../deploy/base/workers.yaml"),
        include_str!("../../../deploy/overlays/refresh/cron-job.yaml"),
    ];
    let objects: Vec<Value> = files.into_iter().flat_map(objects).collect();
    assert_eq!(objects.len(), 5);
    objects.iter().for_each(rules::check);
}
