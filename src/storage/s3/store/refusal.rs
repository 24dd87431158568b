//! What a store says when it refuses a request, and what that means.

use super::settings::is_region;
use crate::storage::http::error::{FetchError, RetryOutlook};
use crate::storage::http::reply::{header, retry_after};
use crate::storage::s3::S3Credentials;
use crate::text::escape;
use std::io::ErrorKind;
use std::time::{Duration, SystemTime};
use ureq::Body;
use ureq::http::Response;

pub const ACCESS_DENIED: &str = "AccessDenied";
pub const COLD_OBJECT: &str = "InvalidObjectState";
pub const CONDITION_FAILED: &str = "PreconditionFailed";
pub const CONFLICT: &str = "ConditionalRequestConflict";
pub const INVALID_RANGE: &str = "InvalidRange";
pub const NO_SUCH_KEY: &str = "NoSuchKey";
pub const NO_SUCH_UPLOAD: &str = "NoSuchUpload";
pub const NOT_IMPLEMENTED: &str = "NotImplemented";

/// Failures that may pass, under any status. Among them are those of bytes that were damaged on the way.
const PASSING_CODES: [&str; 9] = [
    "BadDigest",
    "IncompleteBody",
    "InternalError",
    "OperationAborted",
    "RequestTimeout",
    "ServiceUnavailable",
    "SlowDown",
    "Throttling",
    "XAmzContentSHA256Mismatch",
];
const EXPIRED_CODES: [&str; 2] = ["ExpiredToken", "TokenRefreshRequired"];
/// Stores allow 15 minutes. Some then refuse without saying why.
const MOST_CLOCK_SKEW: Duration = Duration::from_secs(15 * 60);
/// Enough of a store's own message for any real one.
const LONGEST_MESSAGE: usize = 300;

/// The text of the first element of this name in an XML document.
pub fn xml_field(xml: &str, name: &str) -> Option<String> {
    // A store sends spaces to keep a slow request alive.
    let document = roxmltree::Document::parse(xml.trim()).ok()?;
    let text = document.descendants().find(|node| node.tag_name().name() == name)?.text()?.trim();
    Some(text.to_owned()).filter(|text| !text.is_empty())
}

/// A store's answer that a request has failed.
pub struct StoreRefusal {
    status: u16,
    code: String,
    message: String,
    /// The bucket's region, if the store names it.
    region: Option<String>,
    /// How far the clocks of this machine and the store differ.
    clock_skew: Duration,
    retry_after: Duration,
}

/// What a refused request was sent with.
pub struct RefusedRequest<'a> {
    pub bucket: &'a str,
    pub region: &'a str,
    pub credentials: Option<&'a S3Credentials>,
}

impl StoreRefusal {
    pub fn new(response: &Response<Body>, body: &str) -> Self {
        let status = response.status().as_u16();
        let usual_code = match status {
            403 => ACCESS_DENIED,
            412 => CONDITION_FAILED,
            416 => INVALID_RANGE,
            501 => NOT_IMPLEMENTED,
            _ => "",
        };
        let store_time = header(response, "date").and_then(|date| httpdate::parse_http_date(&date).ok());
        let difference = |time| SystemTime::now().duration_since(time).unwrap_or_else(|ahead| ahead.duration());
        let mut code = xml_field(body, "Code").unwrap_or_else(|| usual_code.to_owned());
        if matches!(status, 412 | 501) {
            usual_code.clone_into(&mut code);
        }
        let region = header(response, "x-amz-bucket-region").or_else(|| xml_field(body, "Region"));
        Self {
            status,
            code,
            message: xml_field(body, "Message").unwrap_or_default(),
            region: region.filter(|region| is_region(region)),
            clock_skew: store_time.map(difference).unwrap_or_default(),
            retry_after: retry_after(response).unwrap_or_default(),
        }
    }

    /// The bucket's region, if the request was refused for going to another.
    pub fn other_region(&self, used: &str) -> Option<&str> {
        let is_about_region = matches!(self.status, 301 | 307 | 400);
        self.region.as_deref().filter(|&region| is_about_region && region != used)
    }

    /// Whether newer credentials could help.
    pub fn is_about_credentials(&self) -> bool {
        EXPIRED_CODES.contains(&self.code.as_str())
            || ["InvalidToken", "InvalidAccessKeyId"].contains(&self.code.as_str())
    }

    pub fn explain(self, request: &RefusedRequest<'_>) -> FetchError {
        let (kind, cause) = self.cause(request);
        let text = match cause {
            Some(cause) => format!("{cause} ({})", self.status_and_code()),
            None if self.message.is_empty() => format!("the store answered {}", self.status_and_code()),
            None => format!("the store answered {}: {}", self.status_and_code(), self.shown_message(request)),
        };
        // From 520 on, a gateway such as Cloudflare's has lost touch with the store.
        let may_pass = PASSING_CODES.contains(&self.code.as_str())
            || matches!(self.status, 408 | 429 | 500 | 502..=504 | 520..=524);
        let outlook = if may_pass { RetryOutlook::Passing(self.retry_after) } else { RetryOutlook::Settled };
        FetchError { kind, text, outlook, may_be_about_range: self.code == INVALID_RANGE, code: self.code }
    }

    fn cause(&self, request: &RefusedRequest<'_>) -> (ErrorKind, Option<String>) {
        let denied = |text: String| (ErrorKind::PermissionDenied, Some(text));
        if let Some(region) = self.other_region(request.region) {
            let text = format!("the bucket is in the region {region}, not {}", request.region);
            return (ErrorKind::Other, Some(text + "; set AWS_REGION"));
        }
        let is_clock_wrong = self.clock_skew > MOST_CLOCK_SKEW && request.credentials.is_some();
        if self.code == "RequestTimeTooSkewed" || (is_clock_wrong && self.status == 403) {
            let minutes = self.clock_skew.as_secs().saturating_add(30) / 60;
            let amount = if is_clock_wrong { format!("{minutes} minutes") } else { "too far".to_owned() };
            return denied(format!("this machine's clock is {amount} off the store's; set it right"));
        }
        match self.code.as_str() {
            "InvalidAccessKeyId" => denied("the store knows no such access key; check its id, and the endpoint".into()),
            "SignatureDoesNotMatch" => denied("the secret access key is wrong, as the signature does not match".into()),
            "InvalidToken" => denied("the session token is not valid".into()),
            code if EXPIRED_CODES.contains(&code) => denied("the credentials have expired, and no new ones were found".into()),
            COLD_OBJECT => denied("the object is in cold storage, such as Glacier; restore it first".into()),
            ACCESS_DENIED if request.credentials.is_none() => denied(
                "access is denied, and no credentials were found; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
                    .into(),
            ),
            ACCESS_DENIED => denied(format!(
                "access is denied: these credentials lack a permission, or may not learn that there is no such object{}{}",
                if self.message.is_empty() { "" } else { "; the store says: " },
                self.shown_message(request)
            )),
            "NoSuchBucket" => (ErrorKind::NotFound, Some(format!("there is no bucket named {}", request.bucket))),
            NO_SUCH_KEY => (ErrorKind::NotFound, Some("there is no such object".into())),
            NO_SUCH_UPLOAD => (ErrorKind::Other, Some("the upload is gone; somebody, or a lifecycle rule, has aborted it".into())),
            _ if matches!(self.status, 301 | 307) => {
                (ErrorKind::Other, Some("the bucket is in another region, or at another endpoint".into()))
            }
            _ if self.status == 404 => (ErrorKind::NotFound, None),
            _ => (ErrorKind::Other, None),
        }
    }

    fn status_and_code(&self) -> String {
        let code = String::from_iter(self.code.chars().take_while(char::is_ascii_alphanumeric).take(LONGEST_MESSAGE));
        format!("{} {code}", self.status).trim_end().to_owned()
    }

    /// Some stores quote the request.
    fn shown_message(&self, request: &RefusedRequest<'_>) -> String {
        let mut message = self.message.clone();
        if let Some(S3Credentials { secret, session_token, .. }) = request.credentials {
            for secret in session_token.iter().chain([secret]).filter(|secret| !secret.is_empty()) {
                message = message.replace(secret.as_str(), "...");
            }
        }
        escape(String::from_iter(message.chars().take(LONGEST_MESSAGE)).trim_end_matches('.').as_bytes())
    }
}
