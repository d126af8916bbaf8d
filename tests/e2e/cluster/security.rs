//! Tokens and TLS.

use std::fs;
use std::net::TcpStream;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use isard_proto::{
    CancelJobRequest, GetStatusRequest, SubmitJobRequest, WatchJobRequest, WorkRequest,
};
use isard_shared::link::Credentials;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use tonic::Code;
use tonic::transport::Endpoint;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::process::{get, get_over};
use super::site::{Site, TOKEN};
use crate::support::files_under;

#[test]
fn every_page_but_health_needs_the_token() {
    let site = Site::with_products(1);
    let _coordinator = site.coordinator("");
    let code =
        |path, authorization: Option<&str>| get(site.port, path, authorization)[9..12].to_owned();
    let basic = |password| format!("Basic {}", BASE64_STANDARD.encode(format!("me:{password}")));
    for (path, when_let_in) in [("/", "200"), ("/metrics", "200"), ("/healthz/x", "404")] {
        for wrong in
            [None, Some("Bearer wrong"), Some("Bearer "), Some(TOKEN), Some(&*basic("wrong"))]
        {
            assert_eq!(code(path, wrong), "401", "{path} {wrong:?}");
        }
        for right in [format!("Bearer {TOKEN}"), basic(TOKEN)] {
            assert_eq!(code(path, Some(&right)), when_let_in, "{path}");
        }
    }
    assert_eq!(code("/healthz", None), "200");
}

#[tokio::test]
async fn every_call_but_health_needs_the_token() {
    let site = Site::with_products(1);
    let (_coordinator, url) = (site.coordinator(""), &site.variables["ISARD_COORDINATOR"]);
    for token in [None, Some("wrong"), Some(TOKEN)] {
        let credentials =
            Credentials { token: token.map(|it| it.parse().unwrap()), authority: None };
        let mut remote = credentials.remote(url).unwrap();
        let errors = [
            remote.submit_job(SubmitJobRequest::default()).await.err(),
            remote.watch_job(WatchJobRequest::default()).await.err(),
            remote.cancel_job(CancelJobRequest::default()).await.err(),
            remote.get_status(GetStatusRequest::default()).await.err(),
            remote.work(futures::stream::iter([WorkRequest::default()])).await.err(),
        ];
        let refused = errors.map(|it| it.is_some_and(|it| it.code() == Code::Unauthenticated));
        assert_eq!(refused, [token != Some(TOKEN); 5], "{token:?}");
    }
    let mut health = HealthClient::new(Endpoint::new(url.clone()).unwrap().connect_lazy());
    let reply = health.check(HealthCheckRequest::default()).await.unwrap();
    assert_eq!(reply.get_ref().status(), ServingStatus::Serving);
}

#[test]
fn commands_name_a_wrong_or_missing_token() {
    let site = Site::with_products(1);
    let _coordinator = site.coordinator("");
    for command in ["submit job.toml", "worker", "status", "cancel 0123456789abcdef"] {
        site.start_with(command, &[("ISARD_TOKEN", Some("wrong"))]).fails_saying("token is wrong");
        site.start_with(command, &[("ISARD_TOKEN", None)]).fails_saying("ISARD_TOKEN");
    }
}

#[test]
fn there_is_no_start_off_loopback_without_a_token() {
    let (site, command) = (Site::with_products(1), "coordinator --listen 0.0.0.0:0");
    site.start_with(command, &[("ISARD_TOKEN", None)]).fails_saying("a token is required");
    site.start_with(command, &[("ISARD_TOKEN", Some(" "))]).fails_saying("the token is empty");
}

#[test]
fn a_job_runs_over_tls_and_no_log_or_stored_file_holds_a_secret() {
    let mut site = Site::with_products(1);
    let [ours, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap());
    fs::write(site.path("cert.pem"), ours.cert.pem()).unwrap();
    fs::write(site.path("other.pem"), other.cert.pem()).unwrap();
    fs::write(site.path("key.pem"), ours.signing_key.serialize_pem()).unwrap();
    fs::write(site.path("token"), format!("{TOKEN}\n")).unwrap();
    site.variables.extend([
        ("ISARD_COORDINATOR", format!("https://127.0.0.1:{}", site.port)),
        ("ISARD_TLS_CA", "cert.pem".into()),
        ("ISARD_LOG", "trace".into()),
    ]);
    site.start("coordinator --tls-cert other.pem --tls-key key.pem").fails_saying("together");
    let _coordinator = site.coordinator("--tls-cert cert.pem --tls-key key.pem");
    site.start("status --tls-ca other.pem").fails_saying("certificate");
    let _worker = site.start_with("worker --token-file token", &[("ISARD_TOKEN", None)]);
    site.start("submit job.toml --out out").exits_with(0);
    site.start("worker --help").exits_with(0);

    isard_shared::install_tls_provider();
    let mut roots = RootCertStore::empty();
    roots.add(ours.cert.der().clone()).unwrap();
    let provider = rustls::crypto::CryptoProvider::get_default().unwrap().clone();
    let config =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let mut config = config.unwrap().with_root_certificates(roots).with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".into()];
    let tls = ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap()).unwrap();
    let stream = StreamOwned::new(tls, TcpStream::connect(("127.0.0.1", site.port)).unwrap());
    assert!(get_over(stream, "/", Some(&format!("Bearer {TOKEN}"))).contains("job.toml"));
    assert!(!get(site.port, "/healthz", None).contains("ok"));

    for file in files_under(&site.path("")).iter().filter(|file| !file.ends_with("token")) {
        assert!(!String::from_utf8_lossy(&fs::read(file).unwrap()).contains(TOKEN), "{file:?}");
    }
}
