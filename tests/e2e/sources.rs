//! Sources on a web server, and the keys that they take.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::mpsc;

use crate::output::JOB;
use crate::refresh::{REFRESH, REVISED, vintages};
use crate::support::{Folder, Ran, files_under};

/// Answers one request with each of `replies`, and passes on the requests.
fn serve(replies: Vec<String>) -> (String, mpsc::Receiver<String>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/rows.csv", listener.local_addr().unwrap());
    let (sender, requests) = mpsc::channel();
    std::thread::spawn(move || {
        for (reply, stream) in replies.into_iter().zip(listener.incoming()) {
            let mut stream = stream.unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let _ = sender
                .send(lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n"));
            stream.write_all(reply.as_bytes()).unwrap();
        }
    });
    (url, requests)
}

fn reply(status: &str, length: usize, body: &str) -> String {
    format!(
        "HTTP/1.1 {status}\r\nETag: \"v1\"\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    )
}

#[test]
fn a_web_source_is_retried_then_asked_for_conditionally() {
    let (url, requests) = serve(vec![
        reply("503 Service Unavailable", 0, ""),
        reply("200 OK", REVISED.len(), &REVISED[..12]),
        reply("200 OK", REVISED.len(), REVISED),
        reply("304 Not Modified", 0, ""),
        reply("404 Not Found", 0, ""),
    ]);
    let folder = Folder::new();
    folder.write("job.toml", JOB.replace("rows.csv", &format!("{url}?key=hunter2")));
    let runs: Vec<Ran> = [0, 0, 2].map(|code| folder.isard(&REFRESH).expect(code)).into();
    let requests: Vec<String> = requests.try_iter().collect();
    assert!(requests[0].starts_with("GET /rows.csv?key=hunter2"));
    assert!(requests[3].contains("if-none-match: \"v1\""), "{}", requests[3]);
    assert!(
        folder
            .read(&format!("published/vintages/{}/aggregate.csv", runs[0].stdout.trim()))
            .contains("6.5")
    );
    assert!(runs[1].stdout.is_empty() && runs[2].stderr.contains("404"));
}

#[test]
fn a_redirect_to_another_file_is_downloaded_whatever_its_tag() {
    const FIRST: &str = "place,x\nb,1\na,2\na,3\n";
    let redirect = |path: &str| reply(&format!("302 Found\r\nLocation: {path}"), 0, "");
    let (url, requests) = serve(vec![
        redirect("/may.csv"),
        reply("200 OK", FIRST.len(), FIRST),
        redirect("/june.csv"),
        reply("304 Not Modified", 0, ""),
        redirect("/june.csv"),
        reply("200 OK", REVISED.len(), REVISED),
    ]);
    let folder = Folder::new();
    folder.write("job.toml", JOB.replace("rows.csv", &url));
    folder.isard(&REFRESH).expect(0);
    folder.isard(&REFRESH).expect(0);
    assert_eq!(vintages(&folder), 2);
    let last = requests.try_iter().last().unwrap();
    assert!(
        last.contains("accept-encoding: identity") && !last.contains("if-none-match"),
        "{last}"
    );
}

#[test]
fn no_key_of_a_url_a_comment_a_header_or_the_environment_is_kept_or_logged() {
    let echo = "<style>p {}</style><p>Keys hunter1, hunter2, hunter3 and hunter4 have <b>expired";
    let (url, requests) = serve(vec![
        reply("200 OK", REVISED.len(), REVISED),
        reply("200 OK", REVISED.len(), &REVISED.replace("4.5", "5.5")),
        reply("403 Forbidden", echo.len(), echo),
    ]);
    let url = url.replace("rows.csv", "${IN_PATH}/rows.csv?id=UNRATE&api_key=hunter2");
    let headers = "{ User-Agent = 'me@example.org', X-Key = 'hunter3', Authorization = 'Bearer ${IN_HEADER}' }";
    let folder = Folder::new();
    let comments = "# was https://example.org/?key=hunter5\n# token = hunter6\n";
    let overridden = "'https://example.org/a.csv?key=hunter7'";
    folder.write("job.toml", comments.to_owned() + &JOB.replace("'rows.csv'", overridden));
    let source = format!("data.table={{ path = '{url}', headers = {headers} }}");
    let refresh = [&REFRESH[..], &["--set", &source]].concat();
    folder.isard(&refresh).expect(2).says(&["needs the variable IN_PATH"]);
    let runs = [0, 0, 2].map(|code| {
        let variables =
            [("IN_PATH", "hunter1"), ("IN_HEADER", "hunter4"), ("ISARD_LOG", "isard=trace")];
        Ran::of(folder.command(&refresh).envs(variables)).expect(code)
    });

    let request = requests.recv().unwrap();
    let sent = ["/hunter1/rows.csv?id=UNRATE&api_key=hunter2", "x-key: hunter3", "Bearer hunter4"];
    assert!(sent.iter().all(|it| request.contains(it)) && !request.contains("isard/"), "{request}");
    assert!(request.contains("user-agent: me@example.org"), "{request}");
    let run = folder.read(&format!("published/vintages/{}/run.json", runs[1].stdout.trim()));
    assert!(run.contains("/${IN_PATH}/rows.csv?id=UNRATE&api_key=hidden-"), "{run}");
    let refusal = &runs[2].stderr;
    assert!(
        refusal.contains("It says: Keys hidden, hidden, hidden and hidden have expired"),
        "{refusal}"
    );
    assert!(runs.iter().all(|run| !run.stderr.contains("hunter")));
    for place in [".isard", "published"] {
        let holding = |text: &str| {
            let holds = |file: &PathBuf| {
                String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains(text)
            };
            files_under(&folder.path(place)).into_iter().filter(holds).collect::<Vec<_>>()
        };
        assert!(!holding("# token = hidden").is_empty(), "the job's text cannot be searched");
        assert!(holding("hunter").is_empty(), "{:?}", holding("hunter"));
    }
}

#[test]
fn the_refusal_of_a_miswritten_source_repeats_no_key() {
    for (source, cause) in [
        ("'127.0.0.1/a.csv?key=hunter2'", "starts with https://"),
        ("{ path = 'rows.csv', headers = 'Authorization: hunter2' }", "must be a table"),
        ("{ path = 'rows.csv', headers = { X-Key = 'hunter2' } }", "takes no `headers`"),
        ("{ path = 'rows.csv', timeout = 'http://127.0.0.1/?key=hunter2' }", "must be a number"),
    ] {
        let folder = Folder::new();
        folder.write("job.toml", JOB.replace("'rows.csv'", source));
        let refusal = folder.isard(&["check", "job.toml"]).expect(2).says(&[cause]).stderr;
        assert!(!refusal.contains("hunter2"), "{refusal}");
    }
}

#[test]
fn a_new_key_is_no_vintage_and_hides_no_loss() {
    let releases = [REVISED, REVISED, "place,x\nb,1\na,2\n"];
    let (url, _) = serve(releases.map(|text| reply("200 OK", text.len(), text)).into());
    let folder = Folder::new();
    let refresh = |key: &str| {
        folder.write("job.toml", JOB.replace("rows.csv", &format!("{url}?key={key}")));
        folder.isard(&REFRESH)
    };
    refresh("first").expect(0);
    refresh("second").expect(0);
    refresh("third").expect(2).says(&["has 2 rows, and had 3", "--max-shrink 1"]);
    assert_eq!(vintages(&folder), 1);
}

#[test]
fn a_header_with_a_key_follows_no_redirect_to_another_server() {
    let (mirror, requests) = serve(vec![reply("200 OK", REVISED.len(), REVISED)]);
    let (url, _) = serve(vec![reply(&format!("302 Found\r\nLocation: {mirror}"), 0, "")]);
    let source = format!("{{ path = '{url}', headers = {{ X-Key = 'hunter2', From = 'me' }} }}");
    let folder = Folder::new();
    folder.write("job.toml", JOB.replace("'rows.csv'", &source));
    folder.isard(&["check", "job.toml"]).expect(0);
    let request = requests.recv().unwrap();
    assert!(request.contains("from: me") && !request.contains("hunter2"), "{request}");
}

#[test]
fn a_silent_server_is_given_the_sources_timeout() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let source = format!("{{ path = 'http://{}/', timeout = 0.1 }}", silent.local_addr().unwrap());
    let folder = Folder::new();
    folder.write("job.toml", JOB.replace("'rows.csv'", &source));
    folder.isard(&["check", "job.toml"]).expect(1).says(&["silent for 0.1 s", "`timeout`"]);
}
