//! A URL, with its credentials kept apart. It has no `Display` or `Debug`, so that it cannot be printed by mistake.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use ureq::http::Uri;

/// All else is sent as typed, since a signature may cover it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');
const BAD_HOST: &str = "its host or port is malformed; in a password, write / ? # as %2F %3F %23";

/// Where to send a request, and the credentials for it.
#[derive(Clone)]
pub struct Address {
    pub uri: Uri,
    pub is_secure: bool,
    /// The value of the Authorization header.
    pub authorization: Option<String>,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = without_fragment(url.trim()).split_once("://").unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "http" && scheme != "https" {
            return Err("it starts with neither http:// nor https://");
        }
        let (authority, target) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
        let (user, server) = authority.rsplit_once('@').unwrap_or(("", authority));
        let slash = if target.starts_with('/') { "" } else { "/" };
        let target = format!("{slash}{}", utf8_percent_encode(target, ESCAPED));
        let uri = Uri::builder().scheme(scheme.as_str()).authority(server).path_and_query(target).build();
        let uri = uri.map_err(|_| BAD_HOST)?;
        let host = uri.host().unwrap_or_default();
        if host.is_empty() || (server != host && uri.port_u16().is_none()) {
            return Err(BAD_HOST);
        }
        let mut authorization = None;
        if !user.is_empty() {
            let pair = if user.contains(':') { user.to_owned() } else { format!("{user}:") };
            authorization = Some(format!("Basic {}", STANDARD.encode(Vec::from_iter(percent_decode_str(&pair)))));
        }
        Ok(Self { uri, is_secure: scheme == "https", authorization })
    }

    pub fn host(&self) -> &str {
        self.uri.host().unwrap_or_default()
    }

    pub fn port(&self) -> u16 {
        self.uri.port_u16().unwrap_or(if self.is_secure { 443 } else { 80 })
    }

    /// Where a Location header leads from here. Credentials go along only to the server that they were given for.
    pub fn redirect(&self, location: &str, first: &Self) -> Result<Self, &'static str> {
        let mut next = Self::parse(&self.resolve(without_fragment(location)))?;
        if self.is_secure && !next.is_secure {
            return Err("it leads from https to http");
        }
        let is_same_service = (first.is_secure, first.port()) == (next.is_secure, next.port());
        let is_upgrade = next.is_secure && (first.port(), next.port()) == (80, 443);
        if next.host().eq_ignore_ascii_case(first.host()) && (is_same_service || is_upgrade) {
            next.authorization = next.authorization.or_else(|| first.authorization.clone());
        }
        Ok(next)
    }

    /// As in RFC 3986, section 5.2.
    fn resolve(&self, reference: &str) -> String {
        let scheme = self.uri.scheme_str().unwrap_or_default();
        let (path, query) = reference.split_at(reference.find('?').unwrap_or(reference.len()));
        let here = self.uri.path();
        let path = match path {
            _ if path.split('/').next().is_some_and(|first| first.contains(':')) => return reference.to_owned(),
            _ if path.starts_with("//") => return format!("{scheme}:{reference}"),
            _ if path.starts_with('/') => without_dots(path),
            "" => here.to_owned(),
            _ => without_dots(&format!("{}/{path}", here.rsplit_once('/').map_or("", |(folder, _)| folder))),
        };
        format!("{scheme}://{}{path}{query}", self.uri.authority().map_or("", |authority| authority.as_str()))
    }
}

fn without_fragment(url: &str) -> &str {
    url.split_once('#').map_or(url, |(before, _)| before)
}

fn without_dots(path: &str) -> String {
    let mut names = Vec::new();
    for name in path.split('/').skip(1) {
        match name {
            "." => (),
            ".." => _ = names.pop(),
            _ => names.push(name),
        }
    }
    format!("/{}", names.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redirects_resolve_and_keep_credentials_at_home() {
        let first = Address::parse("HTTP://me:p%40ss@a.test/b/c d.eah?old#part").unwrap();
        assert_eq!(first.uri, "http://a.test/b/c%20d.eah?old");
        assert_eq!(first.authorization.as_deref(), Some("Basic bWU6cEBzcw=="));
        for (location, expected, keeps_credentials) in [
            ("e?x=http://y/../z", "http://a.test/b/e?x=http://y/../z", true),
            ("../../e", "http://a.test/e", true),
            ("?new", "http://a.test/b/c%20d.eah?new", true),
            ("https://a.test/e", "https://a.test/e", true),
            ("http://a.test:81/e", "http://a.test:81/e", false),
            ("//[::1]/e", "http://[::1]/e", false),
        ] {
            let next = first.redirect(location, &first).unwrap();
            assert_eq!((next.uri.to_string().as_str(), next.authorization.is_some()), (expected, keeps_credentials));
        }
    }

    #[test]
    fn malformed_urls_are_refused() {
        for url in ["", "ftp://a.test/b", "http://", "http:///b", "http://me:pa/ss@a.test", "http://a.test:99999/"] {
            assert!(Address::parse(url).is_err(), "{url}");
        }
    }
}
