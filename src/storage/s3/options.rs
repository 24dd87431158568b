//! What a caller can say about a store.

use crate::report::Traffic;
use std::fmt;
use std::time::Duration;
use zeroize::Zeroizing;

/// How to reach S3. What is not set here comes from the `AWS_` variables and the profile files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct S3Options {
    /// The URL of a store other than AWS, such as `https://s3.example.org`.
    pub endpoint: Option<String>,
    /// The bucket's region. If none is set anywhere, the store is asked.
    pub region: Option<String>,
    /// The profile to use. It takes the place of credentials in the variables too.
    pub profile: Option<String>,
    /// What requests are signed with. If there are none anywhere, they go unsigned, which public buckets accept.
    pub credentials: Option<S3Credentials>,
    /// Whether to leave the variables, the profile files and any proxy unused.
    pub ignore_environment: bool,
    /// Whether to write without conditions, to a store that has none. The caller must then keep other writers away.
    pub no_lock: bool,
    /// If set, an upload's parts are equal, and have about this many bytes. Stores want at least 5 MiB, and at most
    /// 10,000 parts. By default they start at 8 MiB and grow.
    pub part_size: Option<u64>,
    /// How long the store may stay silent when it is read from. The default is 20 seconds. Writes get longer.
    pub timeout: Option<Duration>,
    /// The pause before the first retry, which doubles each time. The default is 250 ms.
    pub back_off: Option<Duration>,
    /// Counts the bytes that are fetched and uploaded.
    pub traffic: Traffic,
}

/// An access key. `Debug` shows none of it.
#[derive(Clone, PartialEq, Eq)]
pub struct S3Credentials {
    pub(super) key_id: String,
    pub(super) secret: Zeroizing<String>,
    pub(super) session_token: Option<Zeroizing<String>>,
}

impl S3Credentials {
    /// Temporary credentials have a `session_token`.
    pub fn new(key_id: &str, secret: &str, session_token: Option<&str>) -> Self {
        let kept = |secret: &str| Zeroizing::new(secret.trim().to_owned());
        Self {
            key_id: key_id.trim().to_owned(),
            secret: kept(secret),
            session_token: session_token.map(kept).filter(|token| !token.is_empty()),
        }
    }
}

impl fmt::Debug for S3Credentials {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("S3Credentials").finish_non_exhaustive()
    }
}
