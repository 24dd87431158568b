//! The parsers of what a store says and of the profile files, without a connection, a file or a process.

pub use super::credential_process::{parse_answer as read_process_answer, split_words};
pub use super::profile::parse as read_profile_file;
pub use super::refusal::xml_field;

use super::endpoint::{AddressingStyle, BucketEndpoint, CustomEndpoint, ObjectUrl};
use super::name::ObjectName;
use super::refusal::{RefusedRequest, StoreRefusal};
use crate::storage::http::address::Address;
use crate::storage::http::error::RetryOutlook;
use crate::storage::s3::S3Credentials;
use std::path::Path;
use ureq::Body;
use ureq::http::Response;

/// What becomes of a store's refusal.
pub struct ExplainedRefusal {
    /// What the user is told.
    pub text: String,
    pub is_tried_again: bool,
    /// Where the next request would go, if no region were set.
    pub other_region: Option<String>,
}

/// `None` if no reply can have these headers.
pub fn explain_refusal(
    status: u16,
    headers: &[(&str, &[u8])],
    body: &str,
    credentials: &S3Credentials,
) -> Option<ExplainedRefusal> {
    let response = headers.iter().fold(Response::builder(), |response, &(name, value)| response.header(name, value));
    let response = response.status(status).body(Body::builder().reader(std::io::empty())).ok()?;
    let refusal = StoreRefusal::new(&response, body);
    let request = RefusedRequest { bucket: "bucket", region: "us-east-1", credentials: Some(credentials) };
    let other_region = refusal.other_region(request.region).map(str::to_owned);
    let failure = refusal.explain(&request);
    let is_tried_again = failure.outlook != RetryOutlook::Settled;
    Some(ExplainedRefusal { text: failure.text, is_tried_again, other_region })
}

/// The path of a request for `s3://BUCKET/KEY`: as it is signed, and as it is sent. Without an `endpoint`, it is for AWS.
pub fn request_paths(url: &str, endpoint: Option<&str>) -> Option<[String; 2]> {
    let ObjectName { bucket, key } = ObjectName::parse(Path::new(url)).ok()?;
    let custom = endpoint.map(CustomEndpoint::parse).transpose().ok()?;
    let endpoint = BucketEndpoint { bucket, custom, style: AddressingStyle::Usual };
    let ObjectUrl { scheme, host, path } = endpoint.url_of(&key, "us-east-1");
    let sent = Address::parse(&format!("{scheme}://{host}{path}")).ok()?.uri.path_and_query()?.to_string();
    Some([path, sent])
}
