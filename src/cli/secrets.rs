//! Keeps secrets that were typed in the wrong place out of messages, which end up in logs and bug reports.
//!
//! The arguments and list files are searched for secrets as they are read, and all that is printed passes through
//! [`hide`]. An argument that is a proper URL has lost its password before that, in [`super::url`].

use eah_archive::escape;
use std::cmp::Reverse;
use std::ffi::OsString;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

const KEY_PLACEHOLDER: &str = "[secret key]";
const PASSPHRASE_PLACEHOLDER: &str = "[not shown, since it may be a passphrase]";

/// How the secret keys of age and of its plugins start.
const AGE_KEY_STARTS: [&str; 2] = ["AGE-SECRET-KEY-", "AGE-PLUGIN-"];
/// An age key has at least 58 characters after its start. Far fewer are a name, such as `age-secret-key-work`.
const SHORTEST_AGE_KEY_DATA: usize = 30;
/// What comes before the base64 lines of a private key in PEM's, ssh.com's, PGP's and PuTTY's forms.
const PRIVATE_KEY_HEADERS: [&str; 4] = ["PRIVATE KEY--", "PRIVATE KEY --", "PRIVATE KEY BLOCK--", "Private-Lines:"];
/// In base64: an OpenSSH key without its header, and a PEM file and two kinds of age file that were encoded whole.
const ENCODED_KEY_STARTS: [&str; 4] =
    ["b3BlbnNzaC1rZXktdjE", "LS0tLS1CRUdJTi", "QUdFLVNFQ1JFVC1LRVkt", "IyBjcmVhdGVkOi"];
/// Shorter runs of base64 give little away, and are often ordinary words.
const SHORTEST_KEY_PART: usize = 12;

/// Some text that must not be printed, and what is printed in its place.
struct Redaction {
    secret: String,
    placeholder: String,
}

/// The longest secret comes first, since it may contain others.
fn redactions() -> MutexGuard<'static, Vec<Redaction>> {
    static REDACTIONS: Mutex<Vec<Redaction>> = Mutex::new(Vec::new());
    REDACTIONS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The parser of arguments shows text as it is, and everything else shows it escaped.
fn remember(secret: &str, placeholder: &str) {
    let mut known = redactions();
    for secret in [secret.to_owned(), escape(secret.as_bytes())] {
        let place = known.partition_point(|known| Reverse(known.secret.len()) <= Reverse(secret.len()));
        known.insert(place, Redaction { secret, placeholder: placeholder.to_owned() });
    }
}

pub fn hide(message: &str) -> String {
    let mut message = message.to_owned();
    for Redaction { secret, placeholder } in redactions().iter() {
        if message.contains(secret) {
            message = message.replace(secret, placeholder);
        }
    }
    message
}

pub fn holds_key(text: &str) -> bool {
    !key_parts(text).is_empty()
}

/// A key that the shell has split at its spaces is found too.
pub fn find_in_arguments(arguments: &[OsString]) {
    let arguments: Vec<_> = arguments.iter().skip(1).map(|argument| argument.to_string_lossy()).collect();
    find_in_text(&arguments.join("\n").replace("PRIVATE\nKEY", "PRIVATE KEY"));
    for argument in &arguments {
        let value = match argument.split_once('=') {
            Some((option, value)) if option.starts_with("--") && !option.starts_with("---") => value,
            _ => argument,
        };
        if holds_key(value) {
            remember(value, KEY_PLACEHOLDER);
        }
    }
    // Other programs take a passphrase at these places.
    for (place, argument) in arguments.iter().enumerate() {
        let follows_encrypt = place > 0 && arguments[place - 1] == "--encrypt";
        if let Some(value) = argument.strip_prefix("--encrypt=") {
            remember(&format!("'{value}'"), PASSPHRASE_PLACEHOLDER);
        } else if follows_encrypt && !argument.starts_with('-') && may_be_passphrase(Path::new(&**argument)) {
            remember(&format!("error: {argument}:"), &format!("error: {PASSPHRASE_PLACEHOLDER}:"));
        }
    }
}

pub fn find_in_text(text: &str) {
    for part in key_parts(text) {
        remember(part, KEY_PLACEHOLDER);
    }
    for line in text.lines().filter(|line| line.contains('@')) {
        if let Some(password) = url_password(line)
            && Path::new(line).symlink_metadata().is_err()
        {
            remember(&format!(":{password}@"), ":...@");
        }
    }
}

/// Whether what was given as a file's name names no file, and has nothing about it that marks it as a path.
pub fn may_be_passphrase(given: &Path) -> bool {
    let is_in_folder = given.parent().is_some_and(Path::is_dir);
    let is_path = given.has_root() || given.starts_with("~") || given.extension().is_some_and(|ending| ending == "txt");
    !is_in_folder && !is_path && given.as_os_str() != "-" && given.symlink_metadata().is_err()
}

/// The runs of characters in `text` that are secret keys, or lines of one.
fn key_parts(text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    let in_capitals = text.to_ascii_uppercase();
    for (start, prefix) in AGE_KEY_STARTS.iter().flat_map(|prefix| in_capitals.match_indices(prefix)) {
        let mut words = text[start..].split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-');
        let key = words.next().unwrap_or_default();
        if key[prefix.len()..].split('-').any(|data| data.len() >= SHORTEST_AGE_KEY_DATA) {
            parts.push(key);
        }
    }
    let is_base64 = |letter: char| letter.is_ascii_alphanumeric() || letter == '+' || letter == '/';
    let starts = PRIVATE_KEY_HEADERS.iter().chain(&ENCODED_KEY_STARTS).flat_map(|start| text.match_indices(start));
    for (start, _) in starts {
        // The line that ends a key has the same words.
        let mut words_before = text[..start].rsplit("--").next().unwrap_or_default().split_whitespace();
        if words_before.next() == Some("END") {
            continue;
        }
        let body = text[start..].split("--END").next().unwrap_or_default();
        parts.extend(body.split(|letter| !is_base64(letter)).filter(|run| run.len() >= SHORTEST_KEY_PART));
    }
    parts
}

/// The password in `scheme://user:password@host`, even if the scheme is mistyped, or is missing before `host/path`.
fn url_password(text: &str) -> Option<&str> {
    let (before, host_and_path) = text.rsplit_once('@')?;
    let after_scheme = ["://", ":/", "//"].iter().find_map(|separator| before.split_once(separator));
    let login = match after_scheme {
        Some((_, login)) => login,
        None if host_and_path.contains(['/', ':']) => before,
        None => return None,
    };
    let (user, password) = login.split_once(':')?;
    (!user.contains('/') && !password.is_empty()).then_some(password)
}
