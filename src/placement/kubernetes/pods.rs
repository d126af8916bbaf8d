//! What the status of a Job or a Pod says.

use kube::api::DynamicObject;
use serde_json::Value;

/// The conditions of a status that have this truth.
fn conditions<'a>(status: &'a Value, truth: &'a str) -> impl Iterator<Item = &'a Value> {
    status["conditions"].as_array().into_iter().flatten().filter(move |it| it["status"] == truth)
}

pub(super) fn is_active(job: &DynamicObject) -> bool {
    let endings = ["Complete", "Failed", "FailureTarget", "SuccessCriteriaMet"];
    let has_ended = |condition: &Value| endings.iter().any(|&ending| condition["type"] == ending);
    job.metadata.deletion_timestamp.is_none()
        && !conditions(&job.data["status"], "True").any(has_ended)
}

/// Why a Pod has no node, cannot start or has died.
pub(super) fn trouble(pod: &Value) -> Option<String> {
    let (status, container) = (&pod["status"], &pod["spec"]["containers"][0]);
    let state = &status["containerStatuses"][0]["state"];
    if state["terminated"]["reason"] == "OOMKilled" {
        let part = container["name"].as_str().unwrap_or("Pod");
        let limit = container["resources"]["limits"]["memory"].as_str().unwrap_or("memory");
        let flag = if part == "coordinator" { "--coordinator-memory" } else { "--memory" };
        return Some(format!(
            "a {part} passed its memory limit of {limit}, and was killed (OOMKilled). Raise {flag}."
        ));
    }
    // These are a job's endings, which the store tells, and pre-emption.
    let has_died =
        !matches!(state["terminated"]["exitCode"].as_i64(), None | Some(0 | 2 | 3 | 143));
    let cause = match &state["waiting"] {
        _ if has_died => &state["terminated"],
        waiting if waiting["message"].is_string() => waiting,
        _ => conditions(status, "False").find(|it| it["type"] == "PodScheduled")?,
    };
    let last_line = cause["message"].as_str().and_then(|text| text.trim().lines().last());
    let words: Vec<&str> = [cause["reason"].as_str(), last_line].into_iter().flatten().collect();
    let report = words.join(": ");
    Some(format!("a Pod reports {report}{}", remedy(&report, &container["name"])))
}

/// Which of our options settles what Kubernetes reports in its own terms.
fn remedy(report: &str, container: &Value) -> &'static str {
    let says = |words| report.contains(words);
    if says("Insufficient cpu") && container == "worker" {
        " (Unless a node is on its way, cancel the job and lower --threads or --workers.)"
    } else if says("Insufficient memory") && container == "worker" {
        " (Unless a node is on its way, cancel the job and lower --memory or --workers.)"
    } else if says("access was denied") {
        " (Pods take these from the Secret that --secret names, by default isard-store.)"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_stuck_or_dead_pod_is_explained_and_a_healthy_one_is_not() {
        let spec =
            json!({"containers": [{"name": "worker", "resources": {"limits": {"memory": "1Gi"}}}]});
        let of = |state| {
            trouble(&json!({"spec": spec, "status": {"containerStatuses": [{"state": state}]}}))
        };
        let pull = of(json!({"waiting": {"reason": "ErrImagePull", "message": "not found"}}));
        assert_eq!(pull.unwrap(), "a Pod reports ErrImagePull: not found");
        let killed = of(json!({"terminated": {"reason": "OOMKilled", "exitCode": 137}})).unwrap();
        assert!(killed.starts_with("a worker passed its memory limit of 1Gi"), "{killed}");
        assert_eq!(of(json!({"waiting": {"reason": "ContainerCreating"}})), None);
        assert_eq!(of(json!({"terminated": {"reason": "Error", "exitCode": 143}})), None);
        let homeless =
            json!({"type": "PodScheduled", "status": "False", "reason": "Unschedulable"});
        assert_eq!(
            trouble(&json!({"status": {"conditions": [homeless]}})).unwrap(),
            "a Pod reports Unschedulable"
        );
        let mut crowded = homeless;
        crowded["message"] = "0/1 nodes are available: 1 Insufficient cpu.".into();
        let crowded = trouble(&json!({"spec": spec, "status": {"conditions": [crowded]}}));
        assert!(crowded.unwrap().contains("lower --threads"));
    }
}
