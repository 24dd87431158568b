//! Sends range requests: connections, redirects, and the pauses between tries.

use super::address::Address;
use super::error::{FetchError, FetchResult, RetryOutlook};
use super::proxy::proxy_for;
use super::reply::{Reply, Validators, header};
use super::resolver::SameThreadResolver;
use crate::format::header::HEADER_BYTES;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::ErrorKind;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;
use ureq::http::Response;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::unversioned::transport::DefaultConnector;
use ureq::{Agent, Body, Proxy, ProxyProtocol};

/// Real chains have two or three, so more than this is taken for a loop.
const MOST_REDIRECTS: usize = 10;
/// With pauses that double, five tries bridge an outage of about four seconds.
const MOST_TRIES: u32 = 5;
/// Fewer than the tries, since each of these has already taken long.
const MOST_TIMEOUTS: u32 = 3;
/// A server may ask for hours, which would look like a hang.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A dead server is then given up within about a minute.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(20);
/// Short, since the commonest failure is an idle connection that the server has closed.
const DEFAULT_FIRST_PAUSE: Duration = Duration::from_millis(250);

/// Makes the requests for one file.
pub struct Client {
    /// The URL that the user gave.
    first: Address,
    /// Where the redirects last led, so that they cost requests only once.
    target: Option<Address>,
    /// By proxy, and by whether they have certificates, which are slow to load.
    agents: HashMap<(Option<Proxy>, bool), Agent>,
    /// What the first reply said of the file.
    validators: Option<Validators>,
    /// Whether the first range has been asked for, successfully or not.
    has_asked: bool,
    /// How long the server may stay silent.
    pub timeout: Duration,
    /// Before the first retry. It doubles for each further one.
    pub first_pause: Duration,
    pub uses_proxies: bool,
}

/// What a request asks the server for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum RequestScope {
    Range,
    WholeFile,
}

/// The failures so far of one piece of work.
#[derive(Default)]
pub struct FailedTries {
    failed: u32,
    timed_out: u32,
}

impl Client {
    pub fn new(first: Address) -> Self {
        Self {
            first,
            target: None,
            agents: HashMap::new(),
            validators: None,
            has_asked: false,
            timeout: DEFAULT_TIMEOUT,
            first_pause: DEFAULT_FIRST_PAUSE,
            uses_proxies: true,
        }
    }

    pub fn size(&self) -> Option<u64> {
        self.validators.as_ref()?.size
    }

    /// One try. The reply is of the same file as all before it. It may hold only the start of the range.
    pub fn get(&mut self, mut range: Range<u64>) -> FetchResult<Reply> {
        // The first range may pass the end of a small file, which many servers get wrong. No archive ends in its header.
        if self.validators.is_none() {
            if !self.has_asked {
                self.has_asked = true;
                match self.ask(&range, RequestScope::Range) {
                    Err(failure) if failure.may_be_about_range => (),
                    outcome => return outcome,
                }
            }
            range.end = range.end.min(HEADER_BYTES as u64);
        }
        match self.ask(&range, RequestScope::Range) {
            Err(failure) if failure.may_be_about_range => self.ask(&range, RequestScope::WholeFile),
            outcome => outcome,
        }
    }

    fn ask(&mut self, range: &Range<u64>, scope: RequestScope) -> FetchResult<Reply> {
        // Until the file is known, a page that says that the target has expired could pass for it.
        if self.validators.is_some()
            && let Some(target) = self.target.clone()
        {
            match self.ask_at(target, range, scope) {
                // A signed target may have expired, and the first address can give a new one. Servers say
                // so with all kinds of status, or by leading to a login page.
                Err(FetchError { outlook: RetryOutlook::Settled | RetryOutlook::Changed, .. }) => (),
                outcome => return outcome,
            }
        }
        self.ask_at(self.first.clone(), range, scope)
    }

    fn ask_at(&mut self, address: Address, range: &Range<u64>, scope: RequestScope) -> FetchResult<Reply> {
        let response = self.follow(address, range, scope)?;
        let reply = Reply::check(response, range, self.validators.as_ref())?;
        // Some servers give the length of the part as that of the file, which would then seem cut short.
        let size = reply.validators.size;
        if scope == RequestScope::Range && size == Some(range.end - range.start) && size != self.size() {
            return Err(FetchError::settled("the server does not tell the file's size").about_range());
        }
        let known = self.validators.get_or_insert_with(|| reply.validators.clone());
        if !known.admit(&reply.validators) {
            return Err(FetchError::changed());
        }
        Ok(reply)
    }

    /// Waits for the next try, or returns the failure if there is to be none.
    pub fn pause_after(&mut self, mut failure: FetchError, tries: &mut FailedTries) -> FetchResult<()> {
        let asked = match failure.outlook {
            RetryOutlook::Passing(asked) => asked,
            RetryOutlook::Unreachable if self.validators.is_some() => Duration::ZERO,
            _ => return Err(failure),
        };
        tries.failed += 1;
        tries.timed_out += u32::from(failure.kind == ErrorKind::TimedOut);
        if tries.failed == MOST_TRIES || tries.timed_out == MOST_TIMEOUTS {
            failure.text += &format!(" (tried {} times)", tries.failed);
            return Err(failure);
        }
        if tries.failed + 1 == MOST_TRIES || tries.timed_out + 1 == MOST_TIMEOUTS {
            self.target = None;
        }
        std::thread::sleep(self.first_pause.saturating_mul(1 << (tries.failed - 1)).max(asked).min(LONGEST_PAUSE));
        Ok(())
    }

    /// A failure leaves the target as it was, since another mirror may have its own tag for the same bytes.
    fn follow(&mut self, mut address: Address, range: &Range<u64>, scope: RequestScope) -> FetchResult<Response<Body>> {
        let mut is_redirected = address.uri != self.first.uri;
        for _ in 0..=MOST_REDIRECTS {
            let mut request = self.agent_for(&address)?.get(&address.uri);
            if let Some(authorization) = &address.authorization {
                request = request.header("Authorization", authorization);
            }
            if scope == RequestScope::Range {
                request = request.header("Range", format!("bytes={}-{}", range.start, range.end - 1));
            }
            let response = request.call()?;
            if !matches!(response.status().as_u16(), 301..=303 | 307 | 308) {
                self.target = is_redirected.then_some(address);
                return Ok(response);
            }
            let location = header(&response, "location").ok_or("it names no place");
            let next = location.and_then(|location| address.redirect(&location, &self.first));
            address =
                next.map_err(|cause| FetchError::settled(format!("the server's redirect is refused: {cause}")))?;
            is_redirected = true;
        }
        Err(FetchError::settled(format!("the server redirected more than {MOST_REDIRECTS} times")))
    }

    fn agent_for(&mut self, address: &Address) -> FetchResult<&Agent> {
        let proxy = if self.uses_proxies { proxy_for(address)? } else { None };
        let has_tls = address.is_secure || proxy.as_ref().is_some_and(|proxy| proxy.protocol() == ProxyProtocol::Https);
        let place = match self.agents.entry((proxy.clone(), has_tls)) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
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
            .user_agent(concat!("eah-archive/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .timeout_connect(timeout)
            .timeout_recv_response(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout);
        Ok(place.insert(Agent::with_parts(config.build(), DefaultConnector::default(), SameThreadResolver)))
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
