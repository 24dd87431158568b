//! Why a fetch failed, and whether to try again.

use crate::error::cause_of;
use crate::text::escape;
use rustls::CertificateError;
use std::io::{self, ErrorKind};
use std::time::Duration;
use ureq::http::StatusCode;

/// Whether another try could succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RetryOutlook {
    /// Asking again at once would bring the same answer.
    Settled,
    /// Worth another try only if the server has answered before.
    Unreachable,
    /// Worth another try, after at least this long.
    Passing(Duration),
    /// The file is no longer the one that was opened.
    Changed,
}

/// Why a request or its reply failed. Its text never shows the URL.
#[derive(Clone, Debug)]
pub struct FetchError {
    pub kind: ErrorKind,
    pub text: String,
    pub outlook: RetryOutlook,
    /// Whether the server might do better if it were asked for another range, or for none.
    pub may_be_about_range: bool,
    /// The service's own word for it, if it has one.
    pub code: String,
}

/// The result of anything that may need the server.
pub type FetchResult<T> = Result<T, FetchError>;

impl FetchError {
    pub fn settled(text: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Other,
            text: text.into(),
            outlook: RetryOutlook::Settled,
            may_be_about_range: false,
            code: String::new(),
        }
    }

    pub fn passing(text: impl Into<String>) -> Self {
        Self { outlook: RetryOutlook::Passing(Duration::ZERO), ..Self::settled(text) }
    }

    pub fn changed() -> Self {
        Self {
            outlook: RetryOutlook::Changed,
            ..Self::settled("the archive changed on the server while it was being read")
        }
    }

    pub fn about_range(self) -> Self {
        Self { may_be_about_range: true, ..self }
    }

    /// A server that has answered before is likely to be reached again.
    pub fn of_known_server(mut self) -> Self {
        if self.outlook == RetryOutlook::Unreachable {
            self.outlook = RetryOutlook::Passing(Duration::ZERO);
        }
        self
    }

    pub fn cut_short() -> Self {
        Self::passing("the connection closed before the reply was complete")
    }

    pub fn of_status(status: StatusCode, retry_after: Duration) -> Self {
        let answer = format!("{} {}", status.as_u16(), status.canonical_reason().unwrap_or_default());
        let text = format!("the server answered {}", answer.trim_end());
        match status.as_u16() {
            400 | 416 | 501 => Self::settled(text).about_range(),
            // GitHub says with 618 that a signed URL has expired.
            401 | 403 | 618 => Self {
                kind: ErrorKind::PermissionDenied,
                ..Self::settled(format!("{text}; check the password, or whether a signed URL has expired"))
            },
            404 | 410 => Self { kind: ErrorKind::NotFound, ..Self::settled(text) },
            408 | 429 | 500..=599 => Self { outlook: RetryOutlook::Passing(retry_after), ..Self::settled(text) },
            _ => Self::settled(text),
        }
    }

    fn of_tls(error: &rustls::Error) -> Self {
        Self::settled(match error {
            rustls::Error::InvalidCertificate(CertificateError::UnknownIssuer) => {
                "the server's certificate is not trusted; SSL_CERT_FILE can name its issuer's".to_owned()
            }
            rustls::Error::InvalidCertificate(cause) if format!("{cause:?}").contains("CaUsedAsEndEntity") => {
                "the server's certificate is an authority's; a self-signed one needs basicConstraints=CA:FALSE"
                    .to_owned()
            }
            _ => format!("no secure connection: {}", escape(error.to_string().as_bytes())),
        })
    }

    fn of_connection(error: &io::Error) -> Self {
        if let Some(tls) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::of_tls(tls);
        }
        let broken = Self::passing(format!("the connection failed: {}", cause_of(error)));
        match error.kind() {
            ErrorKind::UnexpectedEof => Self::cut_short(),
            ErrorKind::TimedOut | ErrorKind::WouldBlock => Self::timed_out(),
            ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe => broken,
            _ => Self { outlook: RetryOutlook::Unreachable, ..broken },
        }
    }

    fn timed_out() -> Self {
        Self { kind: ErrorKind::TimedOut, ..Self::passing("timed out waiting for the server") }
    }
}

impl From<ureq::Error> for FetchError {
    fn from(error: ureq::Error) -> Self {
        let unreachable = |text| Self { outlook: RetryOutlook::Unreachable, ..Self::settled(text) };
        match error {
            ureq::Error::Io(error) => Self::of_connection(&error),
            ureq::Error::Rustls(error) => Self::of_tls(&error),
            ureq::Error::Timeout(_) => Self::timed_out(),
            ureq::Error::HostNotFound => unreachable("the host was not found"),
            ureq::Error::ConnectionFailed => unreachable("the connection failed"),
            ureq::Error::ConnectProxyFailed(cause) => {
                let text = format!("the proxy did not connect: {}", escape(cause.as_bytes()));
                if cause.contains("responded 4") { Self::settled(text) } else { Self::passing(text) }
            }
            ureq::Error::LargeResponseHeader(..) => Self::settled("the headers of the server's reply are too long"),
            ureq::Error::Tls(cause) => Self::settled(format!("no secure connection: {cause}")),
            // The words of the others may quote the URL.
            _ => Self::passing("the server's reply is not valid HTTP"),
        }
    }
}

/// Never with the system's error number, which a reader could take for a bad sector.
impl From<FetchError> for io::Error {
    fn from(failure: FetchError) -> Self {
        Self::new(failure.kind, failure.text)
    }
}
