//! Finds credentials, and renews them.

use super::credential_process;
use super::profile::ProfilePlace;
use crate::storage::http::error::{FetchError, FetchResult};
use crate::storage::s3::S3Credentials;
use crate::text::escape;
use crate::threads::sync::lock;
use jiff::{SignedDuration, Timestamp};
use std::io::ErrorKind;
use std::sync::Mutex;

/// Credentials are renewed this long before they expire, which outlasts a slow request and a clock that is a little off.
const RENEWAL_MARGIN: SignedDuration = SignedDuration::from_mins(5);
/// Settings that ask for a call to another AWS service. To ignore one would be to act as somebody else.
const UNSUPPORTED_SETTINGS: [&str; 5] =
    ["role_arn", "sso_session", "sso_start_url", "web_identity_token_file", "login_session"];

/// Where credentials come from.
pub enum CredentialSource {
    Fixed(Option<S3Credentials>),
    /// It is read again for each renewal, since other programs write new credentials there.
    Profile(ProfilePlace),
}

/// What a source last gave.
struct LoadedCredentials {
    credentials: Option<S3Credentials>,
    renew_at: Option<Timestamp>,
}

/// Gives every thread the credentials that are current. The source is first asked for the first request.
pub struct CredentialCache {
    source: CredentialSource,
    loaded: Mutex<Option<LoadedCredentials>>,
}

impl CredentialCache {
    pub fn new(source: CredentialSource) -> Self {
        Self { source, loaded: Mutex::new(None) }
    }

    /// `None` if there are none, and requests go unsigned.
    pub fn current(&self) -> FetchResult<Option<S3Credentials>> {
        self.load_if(|loaded| loaded.renew_at.is_some_and(|time| time <= Timestamp::now()))
    }

    /// Call it when the store has refused credentials. Returns whether there are others to try.
    pub fn renew(&self, refused: &S3Credentials) -> FetchResult<bool> {
        // Another thread may have renewed them already.
        let current = self.load_if(|loaded| loaded.credentials.as_ref() == Some(refused))?;
        Ok(current.is_some_and(|current| current != *refused))
    }

    fn load_if(&self, is_stale: impl FnOnce(&LoadedCredentials) -> bool) -> FetchResult<Option<S3Credentials>> {
        let mut loaded = lock(&self.loaded);
        if loaded.as_ref().is_none_or(is_stale) {
            let unusable = |cause| FetchError { kind: ErrorKind::PermissionDenied, ..FetchError::settled(cause) };
            *loaded = Some(self.load().map_err(unusable)?);
        }
        Ok(loaded.as_ref().and_then(|loaded| loaded.credentials.clone()))
    }

    fn load(&self) -> Result<LoadedCredentials, String> {
        let (credentials, expiry) = match &self.source {
            CredentialSource::Fixed(credentials) => (credentials.clone(), None),
            CredentialSource::Profile(place) => read_profile(place)?,
        };
        let is_sendable = |text: &str| text.bytes().all(|byte| byte.is_ascii_graphic());
        if let Some(S3Credentials { key_id, session_token, .. }) = &credentials
            && !(is_sendable(key_id) && session_token.as_ref().is_none_or(|token| is_sendable(token)))
        {
            return Err(
                "the access key's id or the session token holds a space, or a letter that is not ASCII".to_owned()
            );
        }
        // Those that last only a short time are still used for half of it.
        let now = Timestamp::now();
        let renew_at = expiry.map(|expiry| {
            let margin = (expiry.duration_since(now) / 2).clamp(SignedDuration::ZERO, RENEWAL_MARGIN);
            expiry.checked_sub(margin).unwrap_or(now)
        });
        Ok(LoadedCredentials { credentials, renew_at })
    }
}

fn read_profile(place: &ProfilePlace) -> Result<(Option<S3Credentials>, Option<Timestamp>), String> {
    let settings = place.read()?;
    let setting = |name: &str| settings.get(name).map(String::as_str);
    let profile = escape(place.name.as_bytes());
    let unsupported = UNSUPPORTED_SETTINGS.into_iter().find(|name| settings.contains_key(*name));
    match (setting("aws_access_key_id"), setting("aws_secret_access_key"), setting("credential_process"), unsupported) {
        (Some(key_id), Some(secret), _, None) => {
            let token = setting("aws_session_token").or(setting("aws_security_token"));
            Ok((Some(S3Credentials::new(key_id, secret, token)), None))
        }
        (_, _, Some(command), _) => credential_process::run(command).map(|(found, expiry)| (Some(found), expiry)),
        (_, _, _, Some(name)) => Err(format!(
            "the profile `{profile}` uses {name}, which is not supported; use another profile with \
             `credential_process = aws configure export-credentials --profile {profile}`"
        )),
        (None, None, ..) => Ok((None, None)),
        _ => Err(format!("the profile `{profile}` needs both aws_access_key_id and aws_secret_access_key")),
    }
}
