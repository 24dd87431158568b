//! Chooses a proxy from the environment. ureq's own choice would ignore the URL's scheme, and pass over a proxy
//! that it cannot use.

use super::address::Address;
use super::error::{FetchError, FetchResult};
use std::net::IpAddr;
use ureq::{Proxy, ProxyProtocol};

pub fn proxy_for(address: &Address) -> FetchResult<Option<Proxy>> {
    let is_exempt =
        |(_, list): (_, String)| list.split([',', ' ']).any(|entry| exempts(entry, address.host(), address.port()));
    let own = if address.is_secure { "https_proxy" } else { "http_proxy" };
    let Some((name, value)) = variable(own).or_else(|| variable("all_proxy")) else { return Ok(None) };
    match Proxy::new(value.trim()) {
        _ if variable("no_proxy").is_some_and(is_exempt) => Ok(None),
        Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => Ok(Some(proxy)),
        _ => Err(FetchError::settled(format!("{name} does not name an http:// or https:// proxy"))),
    }
}

/// The name, in the case in which it is set, and the value.
fn variable(name: &str) -> Option<(String, String)> {
    // Under CGI, a request's Proxy header arrives as HTTP_PROXY.
    let is_trusted = |name: &String| name != "HTTP_PROXY" || std::env::var_os("REQUEST_METHOD").is_none();
    [name.to_owned(), name.to_ascii_uppercase()].into_iter().filter(is_trusted).find_map(|name| {
        let value = std::env::var_os(&name).filter(|value| !value.is_empty())?;
        Some((name, value.to_string_lossy().into_owned()))
    })
}

fn exempts(entry: &str, host: &str, port: u16) -> bool {
    let bare = |name: &str| name.trim_matches(['[', ']', '.', '*']).to_ascii_lowercase();
    let name = bare(entry.strip_suffix(&format!(":{port}")).unwrap_or(entry));
    let host = bare(host);
    match host.parse() {
        _ if entry == "*" => true,
        Ok(address) => is_in_network(address, &name),
        Err(_) => host == name || host.ends_with(&format!(".{name}")),
    }
}

fn is_in_network(address: IpAddr, network: &str) -> bool {
    let (base, prefix) = network.split_once('/').unwrap_or((network, "128"));
    let common_bits = match (address, base.parse()) {
        (_, Ok(base)) if address == base => return true,
        (IpAddr::V4(address), Ok(IpAddr::V4(base))) => (address.to_bits() ^ base.to_bits()).leading_zeros(),
        (IpAddr::V6(address), Ok(IpAddr::V6(base))) => (address.to_bits() ^ base.to_bits()).leading_zeros(),
        _ => return false,
    };
    prefix.parse().is_ok_and(|prefix: u32| common_bits >= prefix)
}

#[cfg(test)]
mod tests {
    use super::exempts;

    #[test]
    fn no_proxy_takes_domains_ports_and_networks() {
        for entry in ["*", "b.test", ".b.test", "*.B.test", "a.b.test:80"] {
            assert!(exempts(entry, "a.b.test", 80), "{entry}");
        }
        for entry in ["", "est", "a.b", "a.b.test:81"] {
            assert!(!exempts(entry, "a.b.test", 80), "{entry}");
        }
        assert!(exempts("10.0.0.0/8", "10.1.2.3", 80) && exempts("::1", "[::1]", 80));
        assert!(!exempts("10.0.0.0/16", "10.1.2.3", 80) && !exempts("2.3", "10.1.2.3", 80));
    }
}
