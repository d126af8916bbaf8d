//! The status page. It has no script, and reloads itself.

use std::sync::Arc;

use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY};
use axum::response::{Html, IntoResponse};
use isard_proto::{GetStatusResponse, Incident, JobStatus, WorkerStatus};

use crate::hub::Hub;
use crate::status;

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";
const NUMBERS: [&str; 5] = ["Computed", "Reused", "Threads", "Running", "Finished"];

pub(crate) async fn serve(State(hub): State<Arc<Hub>>) -> impl IntoResponse {
    let headers = [(CONTENT_SECURITY_POLICY, POLICY), (CACHE_CONTROL, "no-store")];
    (headers, Html(render(&hub.status().0, hub.store.url())))
}

fn render(
    GetStatusResponse { jobs, workers, incidents }: &GetStatusResponse,
    store: &str,
) -> String {
    let job_columns = ["Job", "State", "Progress", "Computed", "Reused", "Submitted"];
    let worker_columns = ["Worker", "State", "Build", "Threads", "Running", "Finished"];
    format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta http-equiv=refresh content=3>\
         <meta name=viewport content='width=device-width'><title>isard</title><style>{}</style>\
         <h1>isard</h1><div class=faint>version {}, store {}</div>{}{}{}</html>",
        include_str!("page.css"),
        env!("CARGO_PKG_VERSION"),
        escape(store),
        section("Jobs", &job_columns, jobs.iter().map(job).collect()),
        section("Workers", &worker_columns, workers.iter().map(worker).collect()),
        section("Incidents", &["Time", "What happened"], incidents.iter().map(incident).collect()),
    )
}

fn section(title: &str, columns: &[&str], rows: String) -> String {
    if rows.is_empty() {
        return format!("<h2>{title}</h2><div class=faint>None.</div>");
    }
    let heading = |name: &&str| {
        format!("<th{}>{name}", if NUMBERS.contains(name) { " class=number" } else { "" })
    };
    let headings: String = columns.iter().map(heading).collect();
    format!("<h2>{title}</h2><table><tr>{headings}{rows}</table>")
}

fn job(job: &JobStatus) -> String {
    let progress = match (&job.progress, &job.ended) {
        (Some(progress), _) => {
            let summary = escape(&status::summary(progress));
            format!("<progress value={:.3}></progress>{summary}", progress.fraction)
        }
        (None, Some(ended)) => format!("<time>ended {ended}</time>"),
        (None, None) => String::new(),
    };
    format!(
        "<tr><td>{}<br><code class=faint>{}</code><td class='state {state}'>{state}\
         <td>{progress}<div class=remark>{}</div><td class=number>{}<td class=number>{}\
         <td><time>{}</time>",
        escape(&job.title),
        job.id,
        escape(&status::remark(job).unwrap_or_default()),
        job.computed,
        job.reused,
        job.submitted,
        state = job.state().word(),
    )
}

fn worker(worker: &WorkerStatus) -> String {
    format!(
        "<tr><td>{}<td>{}<td><code>{}</code><td class=number>{}<td class=number>{}\
         <td class=number>{}",
        escape(&worker.name),
        status::activity(worker),
        escape(&worker.build),
        worker.threads,
        worker.running,
        worker.finished,
    )
}

fn incident(Incident { time, message }: &Incident) -> String {
    format!("<tr><td><time>{time}</time><td>{}", escape(message))
}

/// Escapes text from users and workers. It is safe between tags, but not inside an attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

#[cfg(test)]
mod tests {
    use isard_proto::Progress;

    use super::*;

    #[test]
    fn text_from_users_and_workers_stays_text() {
        let hostile = || "<script>&".to_owned();
        let progress = Some(Progress { stage: hostile(), ..Default::default() });
        let job =
            JobStatus { title: hostile(), cause: Some(hostile()), progress, ..Default::default() };
        let status = GetStatusResponse {
            jobs: vec![job],
            workers: vec![WorkerStatus { name: hostile(), build: hostile(), ..Default::default() }],
            incidents: vec![Incident { message: hostile(), ..Default::default() }],
        };
        let page = render(&status, &hostile());
        assert!(!page.contains("<script"));
        assert_eq!(page.matches("&lt;script&gt;&amp;").count(), 7);
    }
}
