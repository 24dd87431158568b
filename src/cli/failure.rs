//! Why a command stopped, and what to do about it.

use super::objects::lacks_conditions;
use super::option_hints::name_dereference;
use eah_archive::Error;
use std::io;

const MEMORY_NEEDED: &str = "the memory that the job needs with one thread";
const INPUT_MEMORY: &str = "the memory that reading the input needs";

/// What ends a command early. All but `ReaderLeft` give exit code 2.
pub enum Failure {
    Library(Error),
    /// A message of the command's own, which is printed as it is.
    Usage(String),
    /// As `Usage`, with a second line that says what to do.
    WithHint {
        text: String,
        hint: String,
    },
    /// Whoever read the results has closed the pipe, as `head` does.
    ReaderLeft,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

/// For output that is only to be looked at, so that an early end of it is no error.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::ReaderLeft } else { Self::Library(Error::Write(error)) }
    }
}

/// The library's words, but with the command's options, and with memory in the unit that people type.
pub fn describe(error: &Error) -> String {
    match error {
        Error::OverLimit { what: MEMORY_NEEDED, found, limit, .. } => {
            format!(
                "the job needs {} MiB with one thread, over the limit of {} MiB",
                found.div_ceil(1 << 20),
                limit >> 20
            )
        }
        Error::OverLimit { what: INPUT_MEMORY, limit, .. } => {
            format!(
                "its dictionary or its list of members needs more memory than the {} MiB that are left for it",
                limit >> 20
            )
        }
        Error::Invalid(text) => name_dereference(text),
        _ => error.to_string(),
    }
}

/// The hint that is printed after an error, if there is one.
pub fn advice(error: &Error) -> Option<&'static str> {
    match error {
        Error::Exists(_) => Some("use --force to replace it, or choose another name"),
        Error::NotAnArchive { looks_like: Some(kind), .. } => how_to_convert(kind),
        Error::Invalid(text) => text.strip_prefix("not a tar file: this is ").and_then(how_to_convert),
        Error::PasswordNeeded => Some("pass --from-password-file FILE, or run this on a terminal"),
        Error::KeyNeeded { wants_passphrase: true, .. } => {
            Some("pass --passphrase-file FILE, or run this on a terminal")
        }
        Error::KeyNeeded { .. } => Some("pass -i FILE, with an age identity or an SSH private key"),
        Error::NewKey { .. } => Some("if you know that this archive is the right one, use --accept-new-key"),
        Error::File { action: "lock it", .. } => {
            Some("if the drive has no locks, and no other job changes the archive meanwhile, use --no-lock")
        }
        Error::Damaged(cause) if cause.contains("can drop the damaged versions") => {
            Some("give `prune` a --drop for each of them, or keep only later versions with --keep")
        }
        Error::Damaged(cause) if cause.starts_with("there is more damage than") => Some(
            "if there is another copy of the archive, add --from COPY; --salvage writes a sound archive of what is left",
        ),
        Error::Damaged(cause) if cause.starts_with("its start or end is lost") || cause.contains("is to be kept") => {
            Some("`eah-archive repair ARCHIVE --salvage -o NEW` writes a sound archive of what is left")
        }
        _ if lacks_conditions(error) => {
            Some("if no other job writes it meanwhile, use --no-lock, or --force where a command has only that")
        }
        Error::Unsupported(_) => Some("install a newer eah-archive"),
        Error::NoMatch(_) => Some("`eah-archive list` shows the paths; most start with the packed folder's name"),
        Error::OverLimit { what: "the number of bytes to write", .. } => {
            Some("raise --max-size, or choose fewer entries")
        }
        Error::OverLimit { what: MEMORY_NEEDED, .. } => {
            Some("raise --memory; archives packed with --fast, or a smaller --block-size, need less")
        }
        Error::OverLimit { what: INPUT_MEMORY, .. } => Some("allow more with --memory"),
        Error::Write(source) | Error::File { source, .. } if source.kind() == io::ErrorKind::StorageFull => {
            Some("free some space, or write to another disk")
        }
        _ => None,
    }
}

/// For a file that looks like this `kind`.
fn how_to_convert(kind: &str) -> Option<&'static str> {
    Some(match kind {
        "a tar file" => "convert it with `eah-archive pack --from FILE`, or with --from-tar",
        "a zip file" | "a 7z file" => "convert it with `eah-archive pack --from FILE`",
        "a gzip file" | "an xz file" | "a zstd file" | "a bzip2 file" => {
            "if it is a compressed tar file, convert it with `eah-archive pack --from FILE`"
        }
        "an lz4 file" => "if it is a compressed tar file, decompress it into `eah-archive pack --from-tar - -o FILE`",
        "a RAR file" => "open it with that format's own program",
        _ => return None,
    })
}
