//! One stream to the coordinator. It runs outside the compute threads, so heartbeats go on however
//! long a task takes.

use std::time::Duration;

use isard_proto::{Hello, WorkRequest, WorkResponse};
use isard_shared::link::Remote;
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use crate::pool::{Pool, returned};

/// How long a drained worker waits for the coordinator to have read its last reports.
const FAREWELL: Duration = Duration::from_secs(2);

pub(crate) enum Parting {
    /// Drained or dismissed.
    Done,
    NotAdmitted(Status),
    Cut(Status),
}

pub(crate) async fn attend(
    mut remote: Remote,
    hello: Hello,
    pool: &mut Pool,
    drain: &CancellationToken,
) -> Parting {
    let (outbox, requests) = mpsc::unbounded_channel();
    let session = Session { outbox, pool, draining: false };
    session.send(WorkRequest { hello: Some(hello), ..Default::default() });
    let welcome = async {
        let mut responses = remote.work(UnboundedReceiverStream::new(requests)).await?.into_inner();
        Ok((next(&mut responses).await?, responses))
    };
    let (welcome, responses) = match drain.run_until_cancelled(welcome).await {
        Some(Ok(admitted)) => admitted,
        Some(Err(status)) => return Parting::NotAdmitted(status),
        None => return Parting::NotAdmitted(Status::cancelled("the worker is draining")),
    };
    tracing::info!("connected to the coordinator");
    let ended = session.serve(welcome, responses, drain).await;
    pool.end_session();
    ended.map_or_else(Parting::Cut, |()| Parting::Done)
}

struct Session<'a> {
    outbox: mpsc::UnboundedSender<WorkRequest>,
    pool: &'a mut Pool,
    draining: bool,
}

impl Session<'_> {
    async fn serve(
        mut self,
        welcome: WorkResponse,
        mut responses: Streaming<WorkResponse>,
        drain: &CancellationToken,
    ) -> Result<(), Status> {
        let mut heartbeat = interval(Duration::from_millis(welcome.heartbeat_millis.max(1).into()));
        heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut dismissed = self.obey(welcome);
        while !(dismissed || self.draining && self.pool.is_empty()) {
            let reports = tokio::select! {
                response = next(&mut responses) => {
                    dismissed = self.obey(response?);
                    continue;
                }
                mut reports = self.pool.reports() => {
                    if self.pool.denial.is_some() && !self.draining {
                        reports.extend(self.pool.recall());
                        self.send(WorkRequest { reports, ..Default::default() });
                        // Only now, so that the coordinator takes the denial for news.
                        self.draining = true;
                        continue;
                    }
                    reports
                }
                _ = heartbeat.tick() => Vec::new(),
                () = drain.cancelled(), if !self.draining => {
                    self.draining = true;
                    self.pool.recall()
                }
            };
            self.send(WorkRequest { reports, ..Default::default() });
        }
        if dismissed {
            tracing::info!("the coordinator has no more work");
        }
        drop(self.outbox);
        let _ = timeout(FAREWELL, async { while next(&mut responses).await.is_ok() {} }).await;
        Ok(())
    }

    /// Returns whether the worker is dismissed.
    fn obey(&mut self, response: WorkResponse) -> bool {
        let WorkResponse { leases, recall, dismissed, stop, .. } = response;
        let mut reports = if recall { self.pool.recall() } else { Vec::new() };
        if self.draining {
            reports.extend(leases.iter().map(returned));
        } else {
            self.pool.push(leases);
        }
        if !stop.is_empty() {
            reports.extend(self.pool.stop(&stop));
        }
        if !reports.is_empty() {
            self.send(WorkRequest { reports, ..Default::default() });
        }
        dismissed
    }

    fn send(&self, request: WorkRequest) {
        let (occupied_threads, draining) = (self.pool.orphans(), self.draining);
        // If the stream has closed, its other half says why.
        let _ = self.outbox.send(WorkRequest { occupied_threads, draining, ..request });
    }
}

async fn next(responses: &mut Streaming<WorkResponse>) -> Result<WorkResponse, Status> {
    responses.message().await?.ok_or_else(|| Status::unavailable("it closed the connection"))
}
