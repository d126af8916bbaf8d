//! Where the API server is, and through which proxy, as `kubectl` would have it.

use kube::Config;
use kube::config::{KubeConfigOptions, Kubeconfig, KubeconfigError};
use tonic::transport::Uri;

/// Uses the kubeconfig or, in a Pod, the service account.
pub(super) async fn read(context: Option<&str>) -> Result<Config, KubeconfigError> {
    match from_kubeconfig(context).await {
        Err(error) if context.is_none() => Config::incluster().map_err(|_| error),
        other => other,
    }
}

async fn from_kubeconfig(context: Option<&str>) -> Result<Config, KubeconfigError> {
    let file = Kubeconfig::read()?;
    let named = named_proxy(&file, context).map(|url| url.parse()).transpose();
    let choice = KubeConfigOptions { context: context.map(Into::into), ..Default::default() };
    let mut config = Config::from_custom_kubeconfig(file, &choice).await?;
    let named = named.map_err(KubeconfigError::ParseProxyUrl)?;
    config.proxy_url = proxy(&config.cluster_url, named, config.proxy_url.take());
    Ok(config)
}

fn named_proxy<'a>(file: &'a Kubeconfig, context: Option<&str>) -> Option<&'a str> {
    let name = context.or(file.current_context.as_deref())?;
    let context = file.contexts.iter().find(|it| it.name == name)?.context.as_ref()?;
    let cluster = file.clusters.iter().find(|it| it.name == context.cluster)?.cluster.as_ref()?;
    cluster.proxy_url.as_deref().filter(|url| !url.is_empty())
}

/// The kubeconfig's `proxy-url` outranks `NO_PROXY`. `HTTPS_PROXY` is for HTTPS off loopback, and
/// may lack its scheme.
fn proxy(server: &Uri, named: Option<Uri>, from_variables: Option<Uri>) -> Option<Uri> {
    let host = server.host().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback =
        host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|it| it.is_loopback());
    let is_proxied = server.scheme_str() == Some("https") && !is_loopback;
    let proxy = named.or(from_variables.filter(|_| is_proxied))?;
    if proxy.scheme().is_some() { Some(proxy) } else { format!("http://{proxy}").parse().ok() }
}

/// `kube` reads `NO_PROXY` itself, and refuses the empty entry that `NO_PROXY=$NO_PROXY,host` so
/// often leaves. Call this first in `main`.
#[allow(unsafe_code, reason = "there is no other way to tell `kube`")]
pub(crate) fn tidy_no_proxy() {
    for name in ["NO_PROXY", "no_proxy"] {
        let Ok(list) = std::env::var(name) else { continue };
        let hosts: Vec<&str> = list.split(',').map(str::trim).filter(|it| !it.is_empty()).collect();
        let tidy = if hosts.contains(&"*") { "*".to_owned() } else { hosts.join(",") };
        // SAFETY: no other thread has been started, so none reads the environment.
        unsafe { std::env::set_var(name, tidy) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxy_is_chosen_as_kubectl_does() {
        let uri = |text: &str| text.parse::<Uri>().ok();
        for (server, named, variable, chosen) in [
            ("https://api:6443", "", "proxy:3128", "http://proxy:3128"),
            ("https://127.0.0.1:6443", "", "http://proxy", ""),
            ("https://[::1]:6443", "", "http://proxy", ""),
            ("http://api", "", "http://proxy", ""),
            ("https://localhost", "socks5://named", "", "socks5://named"),
        ] {
            assert_eq!(proxy(&uri(server).unwrap(), uri(named), uri(variable)), uri(chosen));
        }
    }
}
