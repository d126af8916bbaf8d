//! gRPC, the status page, metrics and health, on one port.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use axum::routing::get;
use futures::{Stream, StreamExt, stream};
use isard_proto::MAX_MESSAGE_BYTES;
use isard_proto::coordinator_service_server::CoordinatorServiceServer;
use isard_shared::JobId;
use isard_shared::link::Token;
use isard_shared::record::Outcome;
use isard_shared::store::Patience;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::Server;

use crate::hub::Hub;
use crate::scheduler::Event;
use crate::service::Service;
use crate::{Config, JobError, guard, metrics, page};

/// How long callers get to hear the last messages.
const FAREWELL: Duration = Duration::from_secs(2);
const ACCEPT_PAUSE: Duration = Duration::from_secs(1);
/// Pings find the connections whose other end has vanished, and free them.
const PING_INTERVAL: Duration = Duration::from_secs(60);

/// A running coordinator. Dropping it stops it.
pub struct Coordinator {
    hub: Arc<Hub>,
    closing: CancellationToken,
    server: JoinHandle<()>,
}

impl Coordinator {
    pub fn start(listener: TcpListener, config: Config) -> Self {
        let Config { store, token, tls, only, timing } = config;
        let hub = Hub::new(store, only, timing);
        if hub.only.is_none() {
            hub.spawn(hub.clone().resume());
        }
        hub.spawn(hub.clone().heed_others());
        hub.spawn(tick(hub.clone()));

        let closing = CancellationToken::new();
        let closed = closing.clone().cancelled_owned();
        let server = Server::builder()
            .accept_http1(true)
            .http2_keepalive_interval(Some(PING_INTERVAL))
            .add_routes(routes(&hub, token));
        let server = tokio::spawn(async move {
            let plain = connections(listener);
            let served = match tls {
                Some(tls) => server.serve_with_incoming_shutdown(tls.secure(plain), closed).await,
                None => {
                    server.serve_with_incoming_shutdown(plain.map(io::Result::Ok), closed).await
                }
            };
            if let Err(error) = served {
                tracing::error!(%error, "the coordinator has stopped listening");
            }
        });
        Self { hub, closing, server }
    }

    /// Starts a job of the store, unless it has ended, and waits for its end.
    pub async fn see_through(&self, id: &JobId) -> Result<Outcome, JobError> {
        let adopted = Patience::of(self.hub.timing.patience).repeat(
            || self.hub.adopt(id),
            |error| if let JobError::Store(cause) = error { Some(cause) } else { None },
        );
        Ok(adopted.await?.ended().await)
    }

    /// Keeps a job's progress in the store, for a client that has no route to the coordinator.
    pub fn record_progress(&self, id: &JobId) {
        self.hub.spawn(self.hub.clone().record_progress(id.clone()));
    }

    /// Tells the workers to exit, and stops once everyone has hung up.
    pub async fn dismiss_workers(mut self) {
        self.hub.dismiss_workers();
        self.closing.cancel();
        let _ = timeout(FAREWELL, &mut self.server).await;
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        self.hub.stopped.cancel();
        self.closing.cancel();
    }
}

/// Raises the process's limit on open files, often 1,024, as far as it may.
pub fn allow_many_connections() {
    let limit = getrlimit(Resource::Nofile);
    // Where this is refused, the old limit still serves a smaller cluster.
    let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
}

fn routes(hub: &Arc<Hub>, token: Option<Token>) -> Routes {
    let service = CoordinatorServiceServer::new(Service(hub.clone()))
        .max_decoding_message_size(MAX_MESSAGE_BYTES);
    let (_, health) = tonic_health::server::health_reporter();
    let http = Router::new()
        .route("/", get(page::serve))
        .route("/metrics", get(metrics::serve))
        .route(guard::HTTP_HEALTH, get("ok\n"))
        .fallback(StatusCode::NOT_FOUND)
        .with_state(hub.clone());
    let router = Routes::from(http).add_service(service).add_service(health).into_axum_router();
    match token {
        Some(token) => router.layer(axum::middleware::from_fn_with_state(token, guard::guard)),
        None => router,
    }
    .into()
}

/// Never ends: running out of file descriptors, say, must not stop the server.
fn connections(listener: TcpListener) -> impl Stream<Item = TcpStream> {
    stream::unfold(listener, |listener| async {
        loop {
            match listener.accept().await {
                Ok((connection, _)) => {
                    // Without it the connection is slower, and no worse.
                    let _ = connection.set_nodelay(true);
                    return Some((connection, listener));
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::warn!(%error, "a connection cannot be accepted");
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    })
}

async fn tick(hub: Arc<Hub>) {
    loop {
        sleep(hub.timing.tick()).await;
        hub.tell(Event::Tick);
    }
}
