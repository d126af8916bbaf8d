//! Stores, sources and publications on an S3 server that is awkward, slow or down for a while.

mod mock;

use std::process::{Command, Stdio};
use std::time::Duration;

use axum::http::StatusCode;

use crate::output::{JOB, study};
use crate::support::{Folder, Ran};
use mock::{EXPIRING, Server};

const REFRESH: &str = "refresh job.toml --publish s3://home/published";
/// Longer than one request's own retries last.
const OUTAGE: Duration = Duration::from_secs(6);

struct Setting {
    folder: Folder,
    server: Server,
}

impl Setting {
    fn new() -> Self {
        Self { folder: study(), server: Server::start() }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.folder.command(&arguments.split(' ').collect::<Vec<_>>());
        command.env("AWS_ENDPOINT", &self.server.url).envs([
            ("AWS_ALLOW_HTTP", "true"),
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("ISARD_STORE", "s3://home/store"),
        ]);
        command
    }

    fn isard(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }

    /// The arguments of a coordinator and a worker for a job that has not ended.
    fn cluster(&self) -> [String; 2] {
        self.isard("run job.toml").expect(0);
        let id = self.folder.json("results/run.json")["id"].as_str().unwrap().to_owned();
        self.server.buckets().objects.retain(|path, _| !path.ends_with("/outcome"));
        ["coordinator --listen 127.0.0.1:0", "worker --threads 1"]
            .map(|process| format!("{process} --job {id} --address-file address"))
    }
}

#[test]
fn vintages_reach_a_server_without_quoted_tags_or_bulk_delete_and_a_browser_can_show_them() {
    let setting = Setting::new();
    setting.isard(REFRESH).expect(0);
    setting.folder.write("rows.csv", "place,x\nb,1\na,2\na,5\n");
    setting.server.buckets().slow = Some("PUT /home/published/vintages");
    let vintage = setting.isard(REFRESH).expect(0).stdout;
    assert!(setting.isard("gc --older-than 0s").expect(0).stdout.contains("forgot 2 jobs"));

    let buckets = setting.server.buckets();
    assert!(vintage.starts_with("0002-") && buckets.objects["/home/published/latest"].0 == vintage);
    let report =
        &buckets.objects[&format!("/home/published/vintages/{}/report.html", vintage.trim())];
    assert_eq!(report.1, "text/html; charset=utf-8");
    assert!(buckets.most_at_once > 1, "its files went up one by one");
}

#[test]
fn sources_in_another_region_come_side_by_side_and_nothing_is_downloaded_twice() {
    let setting = Setting::new();
    setting.server.put("/abroad/x.csv", "id,x\n1,2\n2,5\n");
    setting.server.put("/abroad/places.csv", "id,place\n1,a\n2,a\n");
    setting.folder.write("rows.csv", "id,y\n1,0\n2,0\n");
    let sources = "['s3://abroad/x.csv', 's3://abroad/places.csv', 'rows.csv']";
    setting.folder.write("job.toml", JOB.replace("'rows.csv'", sources));
    setting.server.buckets().slow = Some("GET /abroad");
    let vintage = setting.isard(REFRESH).expect(0).stdout;
    let table = format!("/home/published/vintages/{}/aggregate.csv", vintage.trim());
    assert_eq!(setting.server.buckets().objects[&table].0, "place,total\na,7\n");
    assert_eq!(setting.server.buckets().most_at_once, 2);

    setting.server.buckets().log.clear();
    assert_eq!(setting.isard(REFRESH).expect(0).stdout, "");
    let log = setting.server.buckets().log.clone();
    let moves_data =
        |it: &String| it.starts_with("PUT") || it.starts_with("GET /home/store/v1/objects");
    assert!(!log.iter().any(moves_data), "{log:#?}");
}

#[test]
fn a_client_outlasts_an_outage_while_it_exports() {
    let setting = Setting::new();
    setting.isard("run job.toml").expect(0);
    let id = setting.folder.json("results/run.json")["id"].as_str().unwrap().to_owned();
    setting.server.buckets().outage = Some(("/objects/", OUTAGE));
    setting.isard(&format!("fetch {id} --out again")).expect(0).says(&["SlowDown; trying again"]);
    assert_eq!(setting.folder.read("again/aggregate.csv"), "place,total\na,6\nb,1\n");
}

#[test]
fn a_cluster_outlasts_an_outage_as_it_starts() {
    let setting = Setting::new();
    let cluster = setting.cluster();
    setting.server.buckets().outage = Some(("", OUTAGE));
    let processes = cluster.map(|it| setting.command(&it).stderr(Stdio::null()).spawn().unwrap());
    assert_eq!(processes.map(|mut process| process.wait().unwrap().code()), [Some(0); 2]);
}

#[test]
fn a_worker_whose_keys_expire_says_so_and_leaves_the_job_to_another() {
    let setting = Setting::new();
    let [coordinator, worker] = setting.cluster();
    std::thread::scope(|scope| {
        let coordinator = scope.spawn(|| setting.isard(&coordinator));
        let expired = Ran::of(setting.command(&worker).env("AWS_ACCESS_KEY_ID", EXPIRING));
        setting.isard(&worker).expect(0);
        expired.expect(1).says(&["ExpiredToken"]);
        coordinator.join().unwrap().expect(0).says(&["ExpiredToken"]);
    });
}

#[test]
fn a_lasting_refusal_is_told_in_the_servers_words_and_not_blamed_on_the_keys() {
    let setting = Setting::new();
    for (status, code, advice) in [
        (StatusCode::FORBIDDEN, "RequestTimeTooSkewed", "Set the clock"),
        (StatusCode::BAD_REQUEST, "KMS.DisabledException", "was refused"),
    ] {
        setting.server.buckets().refusal = Some((status, code));
        let told = setting.isard("run job.toml").expect(1).says(&[code, advice]).stderr;
        assert!(!told.contains("AWS_ACCESS_KEY_ID") && !told.contains("trying again"), "{told}");
    }
}

#[test]
fn a_profile_gives_the_region_and_a_command_for_the_keys() {
    let setting = Setting::new();
    let keys = r#"{"Version": 1, "AccessKeyId": "printed", "SecretAccessKey": "hunter2"}"#;
    setting.folder.write("keys.json", keys);
    let config = "[profile work]\nregion = south\ncredential_process = /bin/cat keys.json\n";
    setting.folder.write("config", config);
    let run = || {
        let mut command = setting.command("run job.toml");
        command.env_remove("AWS_ACCESS_KEY_ID").env_remove("AWS_SECRET_ACCESS_KEY");
        // Should the profile be ignored, no cloud's metadata address is asked.
        command.env("AWS_METADATA_ENDPOINT", &setting.server.url);
        Ran::of(command.envs([("AWS_PROFILE", "work"), ("AWS_CONFIG_FILE", "config")]))
    };
    run().expect(0);
    let signature = setting.server.buckets().last_authorization.clone();
    assert!(signature.contains("=printed/") && signature.contains("/south/"), "{signature}");
    setting.folder.write("keys.json", "hunter2");
    assert!(!run().expect(1).says(&["profile work gives no keys"]).stderr.contains("hunter2"));
}

#[test]
fn a_misspelt_setting_gets_a_message() {
    let setting = Setting::new();
    let bare = setting.server.url.trim_start_matches("http://");
    for (name, value) in
        [("AWS_ENDPOINT", bare), ("AWS_ACCESS_KEY_ID", "test\n"), ("AWS_CA_BUNDLE", "job.toml")]
    {
        Ran::of(setting.command("run job.toml").env(name, value)).expect(1).says(&[name]);
    }
}
