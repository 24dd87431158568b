//! The URL at which a bucket is reached.

use super::signature::encode_path;
use crate::storage::http::address::Address;
use std::net::IpAddr;

/// Whether a bucket is named in the host or in the path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AddressingStyle {
    /// In the host on AWS, and in the path elsewhere.
    Usual,
    Path,
    Host,
}

/// A store other than the one at AWS's usual addresses.
#[derive(Clone)]
pub struct CustomEndpoint {
    scheme: &'static str,
    /// With the port, unless that is the usual one.
    pub host: String,
    /// What comes before the bucket in a path. It is encoded, and has no slash at its end.
    prefix: String,
    /// Whether the host is one that can have a bucket's name put in front.
    has_domain: bool,
}

impl CustomEndpoint {
    pub fn parse(url: &str) -> Result<Self, &'static str> {
        let address = Address::parse(url)?;
        if address.authorization.is_some() || address.uri.query().is_some() {
            return Err("it must have neither a password nor a query");
        }
        let (scheme, usual_port) = if address.is_secure { ("https", 443) } else { ("http", 80) };
        let name = address.host().to_ascii_lowercase();
        let has_domain = name.trim_matches(['[', ']']).parse::<IpAddr>().is_err();
        let host = if address.port() == usual_port { name } else { format!("{name}:{}", address.port()) };
        Ok(Self { scheme, host, prefix: address.uri.path().trim_end_matches('/').to_owned(), has_domain })
    }

    /// Tells it from all other stores.
    pub fn identity(&self) -> String {
        format!("{}{}", self.host, self.prefix)
    }
}

/// Where requests for one bucket go.
pub struct BucketEndpoint {
    pub bucket: String,
    /// `None` for AWS.
    pub custom: Option<CustomEndpoint>,
    pub style: AddressingStyle,
}

/// The parts of an object's URL.
pub struct ObjectUrl {
    pub scheme: &'static str,
    pub host: String,
    /// Encoded.
    pub path: String,
}

impl BucketEndpoint {
    pub fn url_of(&self, key: &str, region: &str) -> ObjectUrl {
        let bucket = &self.bucket;
        let endpoint = self.custom.clone().unwrap_or_else(|| aws_endpoint(region));
        // A certificate for *.HOST does not cover a name with dots.
        let fits_in_host = bucket.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
        let wants_host = match self.style {
            AddressingStyle::Usual => self.custom.is_none(),
            style => style == AddressingStyle::Host,
        };
        let CustomEndpoint { scheme, host, prefix, has_domain } = endpoint;
        if wants_host && fits_in_host && has_domain {
            return ObjectUrl {
                scheme,
                host: format!("{bucket}.{host}"),
                path: format!("{prefix}/{}", encode_path(key)),
            };
        }
        ObjectUrl { scheme, host, path: format!("{prefix}/{bucket}/{}", encode_path(key)) }
    }
}

fn aws_endpoint(region: &str) -> CustomEndpoint {
    let domain = match region.split('-').next() {
        Some("cn") => "amazonaws.com.cn",
        Some("eusc") => "amazonaws.eu",
        _ => "amazonaws.com",
    };
    CustomEndpoint { scheme: "https", host: format!("s3.{region}.{domain}"), prefix: String::new(), has_domain: true }
}

#[cfg(test)]
mod tests {
    use super::AddressingStyle::{Host, Path, Usual};
    use super::*;

    #[test]
    fn a_bucket_is_named_where_the_store_expects_it() {
        for (custom, style, bucket, region, expected) in [
            (None, Usual, "b", "eu-west-1", "https://b.s3.eu-west-1.amazonaws.com/"),
            (None, Usual, "b.c", "us-east-1", "https://s3.us-east-1.amazonaws.com/b.c/"),
            (None, Path, "b", "cn-north-1", "https://s3.cn-north-1.amazonaws.com.cn/b/"),
            (Some("HTTPS://Store.test:443/"), Usual, "b", "auto", "https://store.test/b/"),
            (Some("https://store.test"), Host, "b", "auto", "https://b.store.test/"),
            (Some("http://[::1]:9000/s3/"), Host, "b", "auto", "http://[::1]:9000/s3/b/"),
        ] {
            let custom = custom.map(|url| CustomEndpoint::parse(url).unwrap());
            let url = BucketEndpoint { bucket: bucket.to_owned(), custom, style }.url_of("a b/+é~", region);
            assert_eq!(format!("{}://{}{}", url.scheme, url.host, url.path), format!("{expected}a%20b/%2B%C3%A9~"));
        }
    }
}
