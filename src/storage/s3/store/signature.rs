//! AWS Signature Version 4.

use crate::storage::s3::S3Credentials;
use jiff::Timestamp;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::{digest, hmac};
use std::collections::BTreeMap;
use zeroize::Zeroizing;

const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const ESCAPED_IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const ESCAPED_IN_PATH: &AsciiSet = &ESCAPED_IN_QUERY.remove(b'/');

/// Headers by their names in lower case, which is the order in which they are signed.
pub type HeaderList = BTreeMap<&'static str, String>;

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

pub fn sha256_hex(bytes: &[u8]) -> String {
    hex(digest::digest(&digest::SHA256, bytes).as_ref())
}

pub fn encode_path(path: &str) -> String {
    utf8_percent_encode(path, ESCAPED_IN_PATH).to_string()
}

pub fn encode_query_value(value: &str) -> String {
    utf8_percent_encode(value, ESCAPED_IN_QUERY).to_string()
}

/// What a signature covers besides the headers. The path and the query are encoded, and the query is sorted.
pub struct SignedTarget<'a> {
    pub method: &'a str,
    pub path: &'a str,
    pub query: &'a str,
    pub body_hash: &'a str,
    pub region: &'a str,
}

impl SignedTarget<'_> {
    /// Adds the headers that prove who sends the request. All that are there already are signed.
    pub fn sign(&self, headers: &mut HeaderList, credentials: &S3Credentials, now: Timestamp) {
        let Self { method, path, query, body_hash, region } = *self;
        let time = now.strftime("%Y%m%dT%H%M%SZ").to_string();
        let day = now.strftime("%Y%m%d").to_string();
        headers.insert("x-amz-date", time.clone());
        headers.insert("x-amz-content-sha256", body_hash.to_owned());
        if let Some(token) = &credentials.session_token {
            headers.insert("x-amz-security-token", token.to_string());
        }
        let names = Vec::from_iter(headers.keys().copied()).join(";");
        let mut lines = String::new();
        for (name, value) in &*headers {
            lines += &format!("{name}:{}\n", Vec::from_iter(value.split_ascii_whitespace()).join(" "));
        }
        let request_hash = sha256_hex([method, path, query, &lines, &names, body_hash].join("\n").as_bytes());
        let scope = [day.as_str(), region, "s3", "aws4_request"];
        let statement = [ALGORITHM, &time, &scope.join("/"), &request_hash].join("\n");

        // Each step's result is the key of the next, and the last one's is the signature.
        let mut key = Zeroizing::new([b"AWS4", credentials.secret.as_bytes()].concat());
        for message in scope.into_iter().chain([statement.as_str()]) {
            *key = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), message.as_bytes()).as_ref().to_vec();
        }
        let credential = format!("{}/{}", credentials.key_id, scope.join("/"));
        let proof = format!("{ALGORITHM} Credential={credential}, SignedHeaders={names}, Signature={}", hex(&key));
        headers.insert("authorization", proof);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_in_the_s3_reference_gets_its_signature() {
        let credentials = S3Credentials::new("AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", None);
        let mut headers = HeaderList::from([
            ("host", "examplebucket.s3.amazonaws.com".to_owned()),
            ("range", "bytes=0-9".to_owned()),
        ]);
        let target = SignedTarget {
            method: "GET",
            path: "/test.txt",
            query: "",
            body_hash: &sha256_hex(b""),
            region: "us-east-1",
        };
        target.sign(&mut headers, &credentials, "2013-05-24T00:00:00Z".parse().unwrap());
        assert!(
            headers["authorization"].ends_with("=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41")
        );
    }
}
