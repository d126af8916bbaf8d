//! Two Jobs, a Service and a Secret, created through the Kubernetes API.

mod config;
mod manifests;
mod names;
mod options;
mod pods;

use std::cell::RefCell;
use std::collections::HashSet;
use std::error::Error;
use std::time::Duration;

use isard_shared::link::random_hex;
use isard_shared::store::{Address, folder};
use k8s_openapi::api::batch::v1::Job;
use k8s_openapi::api::core::v1::{Event, Pod, Secret, Service};
use kube::api::{ApiResource, DeleteParams, DynamicObject, ListParams, PostParams};
use kube::{Api, Client, ResourceExt};
use serde_json::{Value, json};

use super::order::{Order, Survey};
use crate::failure::Failure;
pub(crate) use config::tidy_no_proxy;
use manifests::{COMPONENT, COORDINATOR, INSTANCE, Manifests, WORKER};
pub(super) use options::Options;
use pods::{is_active, trouble};

const TIMEOUT: Duration = Duration::from_secs(30);
/// How many Pods are listed. A few are enough to show why all are failing.
const PODS_LISTED: u32 = 50;

impl Options {
    pub(super) fn describe(&self, order: &Order) -> Result<String, Failure> {
        let manifests = Manifests { options: self, order, name: order.name() };
        let objects =
            [manifests.coordinator(), manifests.secret(), manifests.service(), manifests.workers()];
        let yaml = serde_saphyr::to_string_multiple(&objects)
            .map_err(|error| Failure::system(format!("the YAML cannot be written: {error}")))?;
        Ok(format!(
            "# Without --dry-run, the Secret gets a random token, every name gets a random ending,\n\
             # and the first Job owns the other objects, which go when it does.\n{yaml}"
        ))
    }

    pub(super) async fn connect(&self) -> Result<Kubernetes, Failure> {
        isard_shared::install_tls_provider();
        let config = config::read(self.context.as_deref()).await;
        // A parser's message quotes the file, with its keys, so only its first line is repeated.
        let unusable = |error: &dyn Error| {
            let cause = error.to_string().lines().next().unwrap_or_default().to_owned();
            Failure::system(format!("no usable kubeconfig: {cause}. Check KUBECONFIG."))
        };
        let mut config = config.map_err(|error| unusable(&error))?;
        (config.connect_timeout, config.read_timeout) = (Some(TIMEOUT), Some(TIMEOUT));
        let namespace = self.namespace.clone().unwrap_or_else(|| config.default_namespace.clone());
        let client = Client::try_from(config).map_err(|error| match error {
            // Its own message repeats the proxy's password.
            kube::Error::ProxyProtocolUnsupported { .. } => {
                Failure::system("a proxy's URL must start with http://, https:// or socks5://.")
            }
            other => unusable(&other),
        })?;
        Ok(Kubernetes { options: self.clone(), client, namespace, current: RefCell::default() })
    }
}

pub(super) struct Kubernetes {
    options: Options,
    client: Client,
    namespace: String,
    /// The Jobs that this client has created or seen active, as opposed to another run's.
    current: RefCell<HashSet<String>>,
}

impl Kubernetes {
    /// Objects stay JSON: the typed ones would add megabytes of parsers for a few fields.
    fn api<K: kube::Resource<DynamicType = ()>>(&self) -> Api<DynamicObject> {
        Api::namespaced_with(self.client.clone(), &self.namespace, &ApiResource::erase::<K>(&()))
    }

    async fn create<K>(&self, manifest: Value) -> Result<DynamicObject, Failure>
    where
        K: kube::Resource<DynamicType = ()>,
    {
        let object = serde_json::from_value(manifest).expect("a manifest has metadata");
        let created = self.api::<K>().create(&PostParams::default(), &object).await;
        created.map_err(|error| self.explain(&format!("create a {}", K::kind(&())), &error))
    }

    async fn create_all(&self, manifests: &Manifests<'_>) -> Result<(), Failure> {
        let owner = self.create::<Job>(manifests.coordinator()).await?;
        let owned = |mut manifest: Value| {
            manifest["metadata"]["ownerReferences"] = json!([
                {"apiVersion": "batch/v1", "kind": "Job", "name": owner.name_any(), "uid": owner.uid()}
            ]);
            manifest
        };
        let mut secret = manifests.secret();
        secret["stringData"] = json!({"token": random_hex()});
        self.create::<Secret>(owned(secret)).await?;
        self.create::<Service>(owned(manifests.service())).await?;
        self.create::<Job>(owned(manifests.workers())).await.map(drop)
    }

    fn explain(&self, action: &str, error: &kube::Error) -> Failure {
        let cause = match error {
            kube::Error::Api(status) => format!("{} ({})", status.message, status.code),
            _ => {
                let causes = std::iter::successors(Some(error as &dyn Error), |&it| it.source());
                causes.last().unwrap_or(error).to_string()
            }
        };
        let namespace = &self.namespace;
        Failure::system(format!("Kubernetes did not {action} in {namespace}: {cause}"))
    }

    async fn jobs(&self, order: &Order) -> Result<Vec<DynamicObject>, Failure> {
        let ours = ListParams::default().labels(&format!("{INSTANCE}={}", order.name()));
        let jobs = self.api::<Job>().list(&ours).await;
        Ok(jobs.map_err(|error| self.explain("list Jobs", &error))?.items)
    }

    /// Some of a Job's Pods in a phase. The right to list Pods is optional.
    async fn pods(&self, job: &str, phase: &str) -> Option<Vec<DynamicObject>> {
        let ours = ListParams::default().labels(&format!("job-name={job}")).limit(PODS_LISTED);
        let pods = self.api::<Pod>().list(&ours.fields(&format!("status.phase={phase}"))).await;
        pods.ok().map(|pods| pods.items)
    }

    async fn troubles(&self, job: &DynamicObject, phase: &str) -> Vec<String> {
        let pods = self.pods(&job.name_any(), phase).await.unwrap_or_default();
        pods.iter().filter_map(|pod| trouble(&pod.data)).collect()
    }

    pub(super) async fn survey(&self, order: &Order) -> Result<Survey, Failure> {
        let mut survey = Survey::default();
        for job in self.jobs(order).await? {
            match (is_active(&job), is_coordinator(&job)) {
                (true, true) => survey.coordinators.push(job.name_any()),
                (true, false) => survey.has_workers = true,
                (false, _) => {}
            }
            self.current.borrow_mut().extend(is_active(&job).then(|| job.name_any()));
            if self.is_current(&job) {
                survey.troubles.extend(self.refusal_of_pods(&job).await);
                survey.troubles.extend(self.troubles(&job, "Pending").await);
                survey.troubles.extend(self.troubles(&job, "Failed").await);
            }
        }
        Ok(survey)
    }

    /// Deletes the Jobs that would otherwise go on asking for nodes. The others keep their logs.
    pub(super) async fn clear_up(&self, order: &Order) -> Vec<String> {
        let mut troubles = Vec::new();
        for job in self.jobs(order).await.iter().flatten().filter(|job| self.is_current(job)) {
            let name = job.name_any();
            if !is_coordinator(job) {
                troubles.extend(self.troubles(job, "Failed").await);
            }
            let is_waiting = self.pods(&name, "Pending").await.is_some_and(|pods| !pods.is_empty())
                || self.refusal_of_pods(job).await.is_some();
            if is_active(job) && is_waiting {
                troubles.extend(self.stop(&name).await.err().map(|error| error.to_string()));
            }
        }
        troubles
    }

    fn is_current(&self, job: &DynamicObject) -> bool {
        self.current.borrow().contains(&job.name_any())
    }

    /// Why a Job could not create a Pod, which only its events tell. The right to list them is optional.
    async fn refusal_of_pods(&self, job: &DynamicObject) -> Option<String> {
        let failures = format!("involvedObject.uid={},reason=FailedCreate", job.uid()?);
        let events =
            self.api::<Event>().list(&ListParams::default().fields(&failures)).await.ok()?;
        let newest = events.iter().max_by_key(|event| event.data["lastTimestamp"].as_str())?;
        let message = newest.data["message"].as_str()?;
        // What comes before the cause names a Pod, and another at every try.
        let cause = message.split_once("is forbidden: ").map_or(message, |(_, cause)| cause);
        Some(format!("a Pod could not be created: {cause}"))
    }

    pub(super) async fn start(&self, order: &Order) -> Result<(), Failure> {
        if let Address::Folder(path) = &order.store
            && rustix::process::geteuid().is_root()
        {
            let owner = manifests::user(&order.store);
            folder::hand_over(path, owner).map_err(|error| {
                Failure::system(format!(
                    "{} cannot be given to the Pods' user, {}: {error}. Submit as its owner.",
                    path.display(),
                    owner.0
                ))
            })?;
        }
        // An earlier run's objects may still be there, waiting for their time to run out.
        let name = format!("{}-{}", order.name(), &random_hex()[..6]);
        let manifests = Manifests { options: &self.options, order, name };
        self.current.borrow_mut().extend([COORDINATOR, WORKER].map(|it| manifests.name_of(it)));
        let Err(error) = self.create_all(&manifests).await else { return Ok(()) };
        let owner = manifests.name_of(COORDINATOR);
        Err(match self.stop(&owner).await {
            Ok(()) => error,
            Err(_) => Failure::system(format!("{error}. If the Job {owner} exists, delete it.")),
        })
    }

    pub(super) async fn stop(&self, job: &str) -> Result<(), Failure> {
        // By default a Job's dependents would be orphaned.
        let deleted = self.api::<Job>().delete_opt(job, &DeleteParams::background()).await;
        deleted.map(drop).map_err(|error| self.explain("delete a Job", &error))
    }

    /// The command that shows the logs.
    pub(super) fn logs(&self, order: &Order) -> String {
        let (namespace, name) = (&self.namespace, order.name());
        let context = self.options.context.as_ref().map(|it| format!(" --context {it}"));
        let context = context.unwrap_or_default();
        // With a selector, kubectl would show only ten lines of each Pod.
        format!("kubectl{context} -n {namespace} logs --prefix --tail=-1 -l {INSTANCE}={name}")
    }
}

fn is_coordinator(job: &DynamicObject) -> bool {
    job.labels().get(COMPONENT).is_some_and(|component| component == COORDINATOR)
}
