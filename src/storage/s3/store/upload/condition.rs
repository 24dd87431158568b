//! Conditional writes, which stand in for a lock, and the test of whether a store has them.
//!
//! A store that ignores conditions would let one writer destroy another's version without a word. So a store other than
//! AWS is first given a write to a scratch key, with a condition that cannot hold.

use super::multipart::{Multipart, part_list};
use super::random_id;
use crate::storage::http::error::{FetchError, FetchResult, RetryOutlook};
use crate::storage::s3::store::client::S3Request;
use crate::storage::s3::store::object::{ObjectAccess, ObjectFacts};
use crate::storage::s3::store::refusal::{CONDITION_FAILED, CONFLICT, NO_SUCH_KEY, NO_SUCH_UPLOAD, NOT_IMPLEMENTED};
use crate::storage::s3::store::signature::HeaderList;
use std::io::ErrorKind;
use ureq::http::Method;

const TAG_OF_NOTHING: &str = "\"00000000000000000000000000000000\"";
const PROBE_BODY: &[u8] = b"eah-archive has tested whether this store obeys conditions. This can be deleted.\n";

/// What must have an object's name for a write to count.
#[derive(Clone, PartialEq, Eq)]
pub enum WriteCondition {
    Absent,
    /// The object with this tag.
    Unchanged(String),
}

/// How an object gets to the store. Some stores have conditions for only one of the ways.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WriteRoute {
    OneRequest,
    InParts,
}

/// What a store has done with a conditional write.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ProbeOutcome {
    ConditionFailed,
    Written,
    NotImplemented,
    /// It failed for another reason, such as a policy that allows only the archive's own key.
    Unknown,
}

pub fn is_failed_condition(failure: &FetchError) -> bool {
    [CONDITION_FAILED, CONFLICT, NO_SUCH_KEY].contains(&failure.code.as_str())
}

pub fn no_conditions() -> FetchError {
    let text = "the store cannot write conditionally, so another job's changes could be lost";
    FetchError { kind: ErrorKind::Unsupported, ..FetchError::settled(text) }
}

impl WriteCondition {
    pub fn add_to(&self, request: &mut S3Request<'_>) {
        match self {
            Self::Absent => request.headers.insert("if-none-match", "*".to_owned()),
            Self::Unchanged(tag) => request.headers.insert("if-match", tag.clone()),
        };
    }

    pub fn holds_for(&self, found: Option<&ObjectFacts>) -> bool {
        *self == found.map_or(Self::Absent, |found| Self::Unchanged(found.tag.clone()))
    }

    /// Fails if the store is found to refuse or ignore this kind of condition.
    pub fn check_support(&self, access: &ObjectAccess, route: WriteRoute) -> FetchResult<()> {
        if access.client.endpoint.custom.is_none() {
            return Ok(());
        }
        let key = access.name.sibling(&format!(".eah-probe-{}", random_id()?));
        let mut has_written = false;
        let mut probe = |condition: Self| {
            let outcome = condition.probe(access, &key, route);
            has_written |= matches!(outcome, Ok(ProbeOutcome::Written));
            outcome.map(|outcome| matches!(outcome, ProbeOutcome::ConditionFailed | ProbeOutcome::Unknown))
        };
        let mut is_supported = probe(Self::Unchanged(TAG_OF_NOTHING.to_owned()));
        if *self == Self::Absent {
            // Stores gained this condition first. It can only fail once the key is taken.
            for _ in 0..2 {
                if matches!(is_supported, Ok(false)) {
                    is_supported = probe(Self::Absent);
                }
            }
        }
        if has_written {
            // If this is not allowed, the object itself says what it is.
            let _ = access.client.send(&S3Request::new(Method::DELETE, &key));
        }
        if is_supported? { Ok(()) } else { Err(no_conditions()) }
    }

    fn probe(&self, access: &ObjectAccess, key: &str, route: WriteRoute) -> FetchResult<ProbeOutcome> {
        match self.write_probe(access, key, route) {
            Ok(()) => Ok(ProbeOutcome::Written),
            Err(failure) if is_failed_condition(&failure) => Ok(ProbeOutcome::ConditionFailed),
            // A try whose answer was lost has used the upload up.
            Err(failure)
                if failure.code == NO_SUCH_UPLOAD && access.client.send(&S3Request::new(Method::HEAD, key)).is_ok() =>
            {
                Ok(ProbeOutcome::Written)
            }
            Err(failure) if failure.code == NOT_IMPLEMENTED => Ok(ProbeOutcome::NotImplemented),
            Err(failure) if failure.outlook == RetryOutlook::Settled && !failure.code.is_empty() => {
                Ok(ProbeOutcome::Unknown)
            }
            Err(failure) => Err(failure),
        }
    }

    fn write_probe(&self, access: &ObjectAccess, key: &str, route: WriteRoute) -> FetchResult<()> {
        let send = |mut request: S3Request<'_>| {
            self.add_to(&mut request);
            access.client.send(&request).map(drop)
        };
        if route == WriteRoute::OneRequest {
            return send(S3Request::new(Method::PUT, key).with_body(PROBE_BODY));
        }
        let upload = Multipart::start(&access.client, key, HeaderList::new())?;
        let outcome = upload.send_part(1, PROBE_BODY).and_then(|tag| send(upload.completion(&part_list(&[tag]))));
        // The few bytes are not worth failing the job for.
        let _ = upload.abort();
        outcome
    }
}
