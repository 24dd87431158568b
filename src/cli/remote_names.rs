//! Recognises names that seem to lead to another machine, and says why they cannot be used.

use super::failure::Failure;
use super::paths::{is_url, shown};
use eah_archive::{Error, S3Object};
use std::io;
use std::path::Path;

/// The ways in which a name can seem to lead away from this machine.
#[derive(Clone, Copy)]
pub enum RemoteForm {
    /// `http://` or `https://`, from which only an archive can be read.
    WebUrl,
    /// `s3://`, where only archives can be.
    S3Url,
    FileUrl,
    OtherUrl,
    /// `user@host:path` or `host:path` as for scp, or `\\host\share` outside Windows.
    Host,
}

impl RemoteForm {
    pub fn of(path: &Path) -> Option<Self> {
        let text = path.to_string_lossy();
        let is_name = |name: &str, others: &str| {
            // One letter is a drive.
            name.len() > 1 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || others.contains(letter))
        };
        if is_url(path) {
            return Some(Self::WebUrl);
        }
        if S3Object::is_url(path) {
            return Some(Self::S3Url);
        }
        if let Some((scheme, _)) = text.split_once("://")
            && is_name(scheme, "+-.:")
        {
            return Some(if scheme.eq_ignore_ascii_case("file") { Self::FileUrl } else { Self::OtherUrl });
        }
        if cfg!(not(windows)) && text.starts_with(r"\\") {
            return Some(Self::Host);
        }
        let first_name = text.split('/').next()?;
        let (login, rest) = first_name.split_once(':')?;
        let host = login.rsplit('@').next()?;
        let is_ipv6 = host.starts_with('[') && rest.contains("]:");
        let is_host = is_name(host, "-._") || login.contains('@') && !host.is_empty();
        (is_ipv6 || is_host && !is_time_of_day(login, rest)).then_some(Self::Host)
    }

    pub fn refusal(self, path: &Path) -> Failure {
        let (cause, hint) = match self {
            Self::WebUrl => ("a URL can only name an archive that is read", "use a file here, and copy it yourself"),
            Self::S3Url => ("only an archive can be in S3", "use a file here, and copy it yourself"),
            Self::FileUrl => ("file:// URLs are not supported", "give the path alone"),
            Self::OtherUrl => (
                "this kind of URL is not supported",
                "an archive can be in s3://, or be read from http:// and https://; for other places, mount them or use a pipe",
            ),
            Self::Host => (
                "this looks like a path on another machine, which is not supported, and there is no such path here",
                "mount that machine's folder, or use a pipe, as in `eah-archive pack DIR -o - | ssh HOST 'cat > FILE.eah'`",
            ),
        };
        Failure::WithHint { text: format!("{}: {cause}", shown(path)), hint: hint.to_owned() }
    }
}

/// Whether the colon between these is that of a time, as in `backup-12:30.eah`.
fn is_time_of_day(before: &str, after: &str) -> bool {
    before.ends_with(|last: char| last.is_ascii_digit()) && after.bytes().take_while(u8::is_ascii_digit).count() == 2
}

/// What to say in place of "no such file", if the name was probably not meant as that of a file here.
pub fn explain_missing(path: &Path) -> Option<Failure> {
    if path.symlink_metadata().is_ok() || has_folder(path) && path.parent() != Some(Path::new("")) {
        return None;
    }
    RemoteForm::of(path).map(|form| form.refusal(path))
}

/// Whether the folder that would hold `path` exists.
pub fn has_folder(path: &Path) -> bool {
    path.parent().is_some_and(|folder| folder.as_os_str().is_empty() || folder.is_dir())
}

/// Turns the error from opening or reading `path` into a message that names it.
pub fn cannot_read(path: &Path) -> impl FnOnce(io::Error) -> Failure {
    move |error| {
        explain_missing(path).unwrap_or_else(|| Failure::Usage(format!("{}: {}", shown(path), Error::Read(error))))
    }
}

pub fn refuse_url_as_output(path: &Path) -> Result<(), Failure> {
    if !is_url(path) {
        return Ok(());
    }
    Err(Failure::WithHint {
        text: format!("{}: an archive at a URL can only be read", shown(path)),
        hint: "work on a file here, and upload that; for an S3 store, name the archive s3://BUCKET/KEY".to_owned(),
    })
}
