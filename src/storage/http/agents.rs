//! Keeps connections open between requests.

use super::address::Address;
use super::error::{FetchError, FetchResult};
use super::proxy::proxy_for;
use super::resolver::SameThreadResolver;
use crate::threads::sync::lock;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::transport::DefaultConnector;
use ureq::{Agent, Proxy, ProxyProtocol};

/// A dead server is then given up within about a minute.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);
/// A much longer one could overflow the clock when it is added to the time.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 60 * 60);
/// More than any job has in use at once, so that none is closed only to be opened again.
const MOST_IDLE_CONNECTIONS: usize = 24;

/// A proxy, and whether certificates are needed, which are slow to load.
type AgentKind = (Option<Proxy>, bool);

/// The pools of connections, one for each way to a server. Clones share them.
#[derive(Clone)]
pub struct Agents {
    by_kind: Arc<Mutex<HashMap<AgentKind, Agent>>>,
    /// How long a server may stay silent.
    timeout: Duration,
    pub uses_proxies: bool,
}

impl Default for Agents {
    fn default() -> Self {
        Self { by_kind: Arc::default(), timeout: DEFAULT_TIMEOUT, uses_proxies: true }
    }
}

impl Agents {
    pub fn set_timeout(&mut self, timeout: Duration) {
        self.timeout = timeout.min(LONGEST_TIMEOUT);
    }

    pub fn agent_for(&self, address: &Address) -> FetchResult<Agent> {
        let proxy = if self.uses_proxies { proxy_for(address)? } else { None };
        let has_tls = address.is_secure || proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        let mut by_kind = lock(&self.by_kind);
        let place = match by_kind.entry((proxy.clone(), has_tls)) {
            Entry::Occupied(known) => return Ok(known.get().clone()),
            Entry::Vacant(place) => place,
        };
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but the other provider is slow to build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .root_certs(RootCerts::new_with_certs(&if has_tls { trusted_certificates()? } else { Vec::new() }));
        let timeout = Some(self.timeout);
        let config = Agent::config_builder()
            .proxy(proxy)
            .tls_config(tls.build())
            .http_status_as_error(false)
            .max_redirects(0)
            .max_idle_connections(MOST_IDLE_CONNECTIONS)
            .max_idle_connections_per_host(MOST_IDLE_CONNECTIONS)
            .user_agent(concat!("eah-archive/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .timeout_connect(timeout)
            .timeout_recv_response(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout);
        Ok(place.insert(Agent::with_parts(config.build(), DefaultConnector::default(), SameThreadResolver)).clone())
    }
}

fn trusted_certificates() -> FetchResult<Vec<Certificate<'static>>> {
    let found = rustls_native_certs::load_native_certs().certs;
    if found.is_empty() {
        return Err(FetchError::settled(
            "found no certificates to trust; install the system's, or check SSL_CERT_FILE",
        ));
    }
    Ok(found.iter().map(|certificate| Certificate::from_der(certificate).to_owned()).collect())
}
