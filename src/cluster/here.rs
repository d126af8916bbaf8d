//! A cluster of one coordinator and one worker, inside this process.

use std::future::pending;
use std::net::Ipv4Addr;
use std::num::NonZeroUsize;

use isard_coordinator::{Coordinator, Timing};
use isard_shared::link::{Credentials, Token};
use isard_shared::record::Outcome;
use isard_shared::task::Trust;
use isard_shared::{JobId, Store};
use isard_worker::{Location, allotted_threads};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::client::Client;
use super::progress::Progress;
use super::signals::Signals;
use super::worker;
use crate::failure::{AT_A_TERMINAL, Failure};

/// Runs a job whose request is in the store, and no other.
pub(crate) async fn run_here(
    store: &Store,
    id: &JobId,
    threads: Option<NonZeroUsize>,
) -> Result<Outcome, Failure> {
    let no_port = |error| Failure::system(format!("no port can be opened on loopback: {error}"));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.map_err(no_port)?;
    let url = format!("http://{}", listener.local_addr().map_err(no_port)?);
    let credentials = Credentials { token: Some(Token::random()), authority: None };
    let serving = isard_coordinator::Config {
        store: store.clone(),
        token: credentials.token.clone(),
        tls: None,
        only: Some(id.clone()),
        timing: Timing { patience: AT_A_TERMINAL, ..Timing::default() },
    };
    let coordinator = Coordinator::start(listener, serving);
    let client = Client::new(&url, &credentials)?;
    let working = isard_worker::Config {
        coordinator: Location::Url(url),
        credentials,
        threads: threads.unwrap_or_else(allotted_threads),
        store: None,
        job: None,
    };
    let executor = worker::executor(store, Trust::OneJob(id.clone()));
    let worker = isard_worker::run(working, executor, CancellationToken::new());
    let (mut signals, mut progress) = (Signals::catch()?, Progress::new());
    let show_progress = async {
        // The outcome comes from the coordinator itself, so a broken stream only stills the bar.
        let _ = client.watch(id, String::new(), &mut progress).await;
        pending().await
    };
    let outcome = tokio::select! {
        outcome = coordinator.see_through(id) => outcome.map_err(Failure::system),
        never = show_progress => never,
        Err(error) = worker => Err(Failure::system(error)),
        () = signals.next() => Err(Failure::system(
            "interrupted. Finished tasks are kept, and the same command resumes the job.",
        )),
    };
    signals.release();
    outcome
}
