//! The flags of `--on kubernetes`.

use isard_shared::store::Address;

use super::names;
use crate::failure::Failure;
use crate::placement::order::first_given;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "With --on kubernetes")]
#[group(id = "kubernetes")]
pub(crate) struct Options {
    /// An image of this version of isard
    #[arg(long, env = "ISARD_IMAGE", value_parser = names::image)]
    #[arg(default_value = concat!("isard:", env!("CARGO_PKG_VERSION")))]
    pub(super) image: String,
    /// The kubeconfig's context [default: its current one]
    #[arg(long, value_name = "NAME", requires = "on")]
    pub(super) context: Option<String>,
    /// The namespace [default: the context's]
    #[arg(long, value_name = "NAME", requires = "on", value_parser = names::namespace)]
    pub(super) namespace: Option<String>,
    /// A Secret with the store's AWS_* variables [default: isard-store, if there is one]
    #[arg(long, value_name = "NAME", requires = "on", value_parser = names::object)]
    pub(super) secret: Option<String>,
    /// The Pods' service account, for a cloud role or for pulling the image
    #[arg(long, value_name = "NAME", requires = "on", value_parser = names::object)]
    pub(super) service_account: Option<String>,
    /// The claim on the volume that holds a folder store [default: isard-store]
    #[arg(long, value_name = "NAME", requires = "on", value_parser = names::object)]
    pub(super) volume_claim: Option<String>,
    /// A variable for every Pod, but no credential; may be repeated
    #[arg(long, value_name = "NAME=VALUE", requires = "on")]
    pub(super) env: Vec<String>,
    /// Place workers only on nodes with this label; may be repeated
    #[arg(long, value_name = "KEY=VALUE", requires = "on", value_parser = names::label)]
    pub(super) node_selector: Vec<(String, String)>,
    /// The same for the coordinator
    #[arg(long, value_name = "KEY=VALUE", requires = "on", value_parser = names::label)]
    pub(super) coordinator_node_selector: Vec<(String, String)>,
    /// Place every Pod on nodes of this processor type, such as amd64 or arm64
    #[arg(long, value_name = "TYPE", requires = "on", value_parser = names::namespace)]
    pub(super) arch: Option<String>,
    /// A ConfigMap whose ca.crt, or other KEY, holds the authority that the S3 server's certificate is from
    #[arg(long, value_name = "NAME[/KEY]", requires = "on", value_parser = names::entry)]
    pub(super) ca_config_map: Option<(String, String)>,
    /// Let workers onto nodes with this taint, such as spot nodes; may be repeated
    #[arg(long, value_name = "KEY", requires = "on", value_parser = names::label_key)]
    pub(super) tolerate: Vec<String>,
}

impl Options {
    pub(crate) fn first_given(&self) -> Option<&'static str> {
        first_given([
            ("--context", self.context.is_some()),
            ("--namespace", self.namespace.is_some()),
            ("--secret", self.secret.is_some()),
            ("--service-account", self.service_account.is_some()),
            ("--volume-claim", self.volume_claim.is_some()),
            ("--env", !self.env.is_empty()),
            ("--node-selector", !self.node_selector.is_empty()),
            ("--coordinator-node-selector", !self.coordinator_node_selector.is_empty()),
            ("--arch", self.arch.is_some()),
            ("--ca-config-map", self.ca_config_map.is_some()),
            ("--tolerate", !self.tolerate.is_empty()),
        ])
    }

    pub(crate) fn check(&self, store: &Address) -> Result<(), Failure> {
        if self.volume_claim.is_some() && !matches!(store, Address::Folder(_)) {
            return Err(Failure::refused("--volume-claim is for a store in a folder."));
        }
        self.env
            .iter()
            .try_for_each(|text| names::variable(text).map(drop))
            .map_err(Failure::refused)
    }
}
