//! Archives that are named by a URL.
//!
//! Passwords and queries are taken out of the arguments before these are parsed, so that no message can show one,
//! wherever a URL was put. Only [`open`] goes back to what was typed.

use super::console::Console;
use super::failure::Failure;
use super::paths::is_url;
use eah_archive::{Source, escape};
use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;

const HIDDEN: &str = "...";

/// The program's arguments, without the secrets of URLs. Those that then look alike are numbered.
pub fn arguments() -> Vec<OsString> {
    let mut counts = HashMap::<String, usize>::new();
    let hide = |typed: OsString| {
        let Some(shown) = hide_secrets(&typed) else { return typed };
        match counts.entry(shown.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => shown.into(),
            count => format!("{shown} ({count})").into(),
        }
    };
    std::env::args_os().map(hide).collect()
}

/// `None` if there is nothing to hide. Any scheme counts, since it may be mistyped.
fn hide_secrets(typed: &OsStr) -> Option<String> {
    let text = typed.to_string_lossy();
    let (scheme, rest) = text.split_once("://")?;
    if !is_url(Path::new(typed)) && Path::new(typed).symlink_metadata().is_ok() {
        return None;
    }
    // A key may hold any letter, and nothing secret. Only a bucket's name that is malformed could.
    // The scheme may follow an option, as in --output=s3://.
    let is_s3 = scheme.to_ascii_lowercase().ends_with("s3");
    if is_s3 && !rest.split('/').next().is_some_and(|bucket| bucket.contains([':', '@', '?'])) {
        return None;
    }
    let (place, query) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
    let authority = place.split('/').next().unwrap_or_default();
    let server = authority.rsplit('@').next().unwrap_or_default();
    let port = server.rsplit(']').next().unwrap_or_default().split_once(':').map(|(_, port)| port);
    let query = if query.is_empty() { String::new() } else { format!("{}{HIDDEN}", &query[..1]) };
    // What seems to be a port is then the start of a password with a / ? or # in it.
    let is_password_split = port.is_some_and(|port| port.parse::<u16>().is_err())
        || (authority.contains(':') && rest[authority.len()..].contains('@'));
    let shown = match place.rsplit_once('@') {
        _ if is_password_split => format!("{scheme}://{HIDDEN}"),
        Some((_, after)) if authority.contains('@') => format!("{scheme}://{HIDDEN}@{after}{query}"),
        _ => format!("{scheme}://{place}{query}"),
    };
    (shown != text).then_some(shown)
}

/// Opens one of the [`arguments`], and makes it the subject of messages.
pub fn open(shown: &Path, console: &mut Console) -> Result<Box<dyn Source>, Failure> {
    let name = escape(shown.as_os_str().as_encoded_bytes());
    console.input_name = Some(name.clone());
    let typed = std::env::args_os().zip(arguments()).find_map(|(typed, hidden)| (hidden == shown).then_some(typed));
    match typed.unwrap_or_else(|| shown.into()).to_str() {
        Some(url) => connect(url, name, console),
        None => Err(Failure::Usage(format!("{name}: a URL must be UTF-8; write other bytes as %XX"))),
    }
}

#[cfg(feature = "http")]
fn connect(url: &str, name: String, console: &Console) -> Result<Box<dyn Source>, Failure> {
    // The notice can come in the middle of a job, which then holds the console.
    let quiet = console.is_quiet();
    let notify = move |notice: &eah_archive::Message| Console::new(quiet).note(&format!("{name}: {notice}"));
    Ok(Box::new(eah_archive::HttpSource::new(url)?.with_traffic(console.s3.options.traffic.clone()).on_notice(notify)))
}

#[cfg(not(feature = "http"))]
fn connect(_url: &str, name: String, _console: &Console) -> Result<Box<dyn Source>, Failure> {
    Err(Failure::WithHint {
        text: format!("{name}: this build of eah-archive cannot read URLs"),
        hint: "download the archive, or build with the `http` feature".to_owned(),
    })
}
