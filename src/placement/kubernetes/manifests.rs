//! The objects of one job's cluster.

use isard_shared::store::Address;
use isard_shared::store::folder::{self, Owner};
use serde_json::{Map, Value, json};

use super::options::Options;
use crate::placement::order::{Order, RESTARTS};

pub(super) const INSTANCE: &str = "app.kubernetes.io/instance";
pub(super) const COMPONENT: &str = "app.kubernetes.io/component";
pub(super) const COORDINATOR: &str = "coordinator";
pub(super) const WORKER: &str = "worker";
/// The Secret, or the volume claim, that is used when none is named.
const DEFAULT_STORE: &str = "isard-store";
const PORT: u16 = 7700;
const CA_FOLDER: &str = "/etc/isard";
/// The image's user.
const NON_ROOT: u32 = 65532;
/// Long enough to read the logs.
const KEPT_SECONDS: u32 = 600;
/// Long enough for the tasks that have started.
const DRAIN_SECONDS: u32 = 120;
/// The exit code after SIGTERM. Were it 0, Kubernetes would not replace the Pod.
const TERMINATED: u8 = 143;

pub(super) struct Manifests<'a> {
    pub(super) options: &'a Options,
    pub(super) order: &'a Order,
    /// What the objects' names start with.
    pub(super) name: String,
}

impl Manifests<'_> {
    pub(super) fn name_of(&self, component: &str) -> String {
        format!("{}-{component}", self.name)
    }

    pub(super) fn coordinator(&self) -> Value {
        let listen = format!("[::]:{PORT}");
        let mebibytes = self.order.coordinator_mebibytes;
        let mut pod = self.pod(COORDINATOR, &["--listen", &listen], 1, mebibytes);
        self.place(&mut pod, &self.options.coordinator_node_selector);
        let container = &mut pod["containers"][0];
        container["ports"] = json!([{"name": "grpc", "containerPort": PORT}]);
        container["readinessProbe"] =
            json!({"grpc": {"port": PORT}, "periodSeconds": 2, "timeoutSeconds": 5});
        container["livenessProbe"] =
            json!({"grpc": {"port": PORT}, "timeoutSeconds": 5, "failureThreshold": 12});
        // These exit codes are the job's own ending, which another try would repeat.
        let ended =
            json!({"action": "FailJob", "onExitCodes": {"operator": "In", "values": [1, 2, 3]}});
        let mut job = self.job(COORDINATOR, pod, Some(ended));
        job["spec"]["backoffLimit"] = RESTARTS.into();
        job
    }

    pub(super) fn workers(&self) -> Value {
        let Order { workers, threads, mebibytes, .. } = *self.order;
        let url = format!("http://{}:{PORT}", self.name_of(COORDINATOR));
        let arguments = ["--coordinator", &url, "--threads", &threads.to_string()];
        let mut pod = self.pod(WORKER, &arguments, threads, mebibytes);
        pod["terminationGracePeriodSeconds"] = DRAIN_SECONDS.into();
        self.place(&mut pod, &self.options.node_selector);
        if !self.options.tolerate.is_empty() {
            let toleration = |key| json!({"key": key, "operator": "Exists"});
            pod["tolerations"] = self.options.tolerate.iter().map(toleration).collect();
        }
        let mut job = self.job(WORKER, pod, None);
        let spec = &mut job["spec"];
        spec["completionMode"] = "Indexed".into();
        spec["completions"] = workers.into();
        spec["parallelism"] = workers.into();
        spec["backoffLimitPerIndex"] = RESTARTS.into();
        job
    }

    pub(super) fn service(&self) -> Value {
        let spec = json!({
            "selector": {"job-name": self.name_of(COORDINATOR)},
            "ports": [{"name": "grpc", "port": PORT, "targetPort": "grpc"}],
        });
        json!({"apiVersion": "v1", "kind": "Service", "metadata": self.metadata(COORDINATOR), "spec": spec})
    }

    /// Without its token, which is added only on the way to the API.
    pub(super) fn secret(&self) -> Value {
        json!({"apiVersion": "v1", "kind": "Secret", "metadata": self.metadata("token"), "immutable": true})
    }

    fn place(&self, pod: &mut Value, labels: &[(String, String)]) {
        let arch = self.options.arch.iter().map(|arch| ("kubernetes.io/arch".into(), arch.clone()));
        for (key, value) in arch.chain(labels.iter().cloned()) {
            pod["nodeSelector"][key] = value.into();
        }
    }

    fn labels(&self, component: &str) -> Value {
        json!({"app.kubernetes.io/name": "isard", INSTANCE: self.order.name(), COMPONENT: component})
    }

    fn metadata(&self, component: &str) -> Value {
        let mut metadata = Map::from_iter([("name".to_owned(), self.name_of(component).into())]);
        metadata.extend(self.options.namespace.iter().map(|it| ("namespace".into(), json!(it))));
        metadata.insert("labels".to_owned(), self.labels(component));
        metadata.into()
    }

    fn job(&self, component: &str, pod: Value, last_rule: Option<Value>) -> Value {
        // The first rule that matches wins, and pre-emption must use no retries.
        let free = [
            json!({"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]}),
            json!({"action": "Ignore", "onExitCodes": {"operator": "In", "values": [TERMINATED]}}),
        ];
        let mut job = json!({
            "apiVersion": "batch/v1",
            "kind": "Job",
            "metadata": self.metadata(component),
            "spec": {
                "podFailurePolicy": {"rules": free.into_iter().chain(last_rule).collect::<Value>()},
                "template": {"metadata": {"labels": self.labels(component)}, "spec": pod},
                "ttlSecondsAfterFinished": KEPT_SECONDS,
            },
        });
        // Both Jobs need it: an owner takes its dependents along when deleted, not when it fails.
        if let Some(minutes) = self.order.minutes {
            job["spec"]["activeDeadlineSeconds"] = (60 * minutes).into();
        }
        job
    }

    /// A Pod that meets the "restricted" security standard.
    fn pod(&self, command: &str, more: &[&str], cpus: u32, mebibytes: u32) -> Value {
        let mut volumes = vec![json!({"name": "tmp", "emptyDir": {}})];
        let mut container = self.container(command, more, cpus, mebibytes);
        let mut mounts = vec![json!({"name": "tmp", "mountPath": "/tmp"})];
        let (user, group) = user(&self.order.store);
        if let Address::Folder(path) = &self.order.store {
            let claim = self.options.volume_claim.as_deref().unwrap_or(DEFAULT_STORE);
            volumes.push(json!({"name": "store", "persistentVolumeClaim": {"claimName": claim}}));
            mounts.push(json!({"name": "store", "mountPath": path.to_string_lossy()}));
        }
        if let Some((name, key)) = &self.options.ca_config_map {
            let items = json!([{"key": key, "path": "ca.crt"}]);
            volumes.push(json!({"name": "ca", "configMap": {"name": name, "items": items}}));
            mounts.push(json!({"name": "ca", "mountPath": CA_FOLDER, "readOnly": true}));
        }
        container["volumeMounts"] = mounts.into();
        let mut pod = json!({
            "restartPolicy": "Never",
            // Otherwise a Service named isard-… would set ISARD_… variables.
            "enableServiceLinks": false,
            "automountServiceAccountToken": false,
            "securityContext": {
                "runAsNonRoot": true,
                "runAsUser": user,
                "runAsGroup": group,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [container],
            "volumes": volumes,
        });
        if let Some(account) = &self.options.service_account {
            pod["serviceAccountName"] = json!(account);
        }
        pod
    }

    fn container(&self, command: &str, more: &[&str], cpus: u32, mebibytes: u32) -> Value {
        let store = self.order.store.to_string();
        let common = [command, "--job", self.order.job.as_str(), "--store", &store];
        let token = json!({"secretKeyRef": {"name": self.name_of("token"), "key": "token"}});
        let variable = |(name, value)| json!({"name": name, "value": literal(value)});
        let variables =
            self.options.env.iter().filter_map(|text| text.split_once('=')).map(variable);
        let bundle = json!({"name": "AWS_CA_BUNDLE", "value": format!("{CA_FOLDER}/ca.crt")});
        let variables = variables.chain(self.options.ca_config_map.is_some().then_some(bundle));
        let secret = self.options.secret.as_deref();
        let size = json!({"cpu": cpus.to_string(), "memory": format!("{mebibytes}Mi")});
        json!({
            "name": command,
            "image": self.options.image,
            "args": common.iter().chain(more).map(|text| literal(text)).collect::<Value>(),
            "env": variables.chain([json!({"name": "ISARD_TOKEN", "valueFrom": token})]).collect::<Value>(),
            "envFrom": [{"secretRef": {"name": secret.unwrap_or(DEFAULT_STORE), "optional": secret.is_none()}}],
            "resources": {"requests": size, "limits": size},
            "terminationMessagePolicy": "FallbackToLogsOnError",
            "securityContext": {
                "allowPrivilegeEscalation": false,
                "readOnlyRootFilesystem": true,
                "capabilities": {"drop": ["ALL"]},
            },
        })
    }
}

/// Whom the Pods run as. In a folder they write beside the client's files, so they are its user.
/// They may not be root, so root's Pods are the store's owner, or else the image's user.
pub(super) fn user(store: &Address) -> Owner {
    let (user, group) = (rustix::process::geteuid(), rustix::process::getegid());
    match store {
        Address::Folder(_) if !user.is_root() => Some((user.as_raw(), group.as_raw())),
        Address::Folder(path) => folder::owner(path),
        Address::S3 { .. } => None,
    }
    .unwrap_or((NON_ROOT, NON_ROOT))
}

/// Kubernetes expands `$(NAME)` in arguments and variables, and turns `$$` into `$`.
fn literal(text: &str) -> String {
    text.replace('$', "$$")
}
