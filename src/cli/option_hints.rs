//! Adds the command's options to the library's messages, which know nothing of a command line.
//!
//! Messages are recognised by their words. `tests/suite/commands/option_hints.rs` provokes each of them, and so fails
//! if the library's words change.

use eah_archive::{Message, MessageKind};

const FOLLOW_LINKS: &str = "have links followed";
const ASK_BY_NUMBER: &str = "asking for it by number";

/// The message's text, with the options that would help.
pub fn for_message(Message { kind, text, .. }: &Message) -> String {
    let addition = match kind {
        MessageKind::AlreadyExists if text.ends_with("it already exists, and was kept") => {
            " (--force replaces it, --skip-existing keeps it silently)"
        }
        MessageKind::Metadata if text.starts_with("cannot set its owner") => " (--no-same-owner leaves owners alone)",
        MessageKind::Metadata if text.starts_with("cannot set the attribute") => " (--no-xattrs leaves attributes out)",
        MessageKind::Advice if text.starts_with("stored as ") && text.contains(", without its folders") => {
            "; --relative keeps them"
        }
        MessageKind::Advice if text.ends_with("itself is packed, not its content") => "; --read-special stores that",
        MessageKind::Advice if text.starts_with("stripping leading names") => "; lower --strip-components",
        MessageKind::Advice if text.starts_with("without the key") => "; for those, give -i or --passphrase-file",
        MessageKind::Advice if text.starts_with("the archive cannot be repaired in full") => {
            "; `repair` can use another copy with --from, or keep what is left with --salvage"
        }
        MessageKind::Advice => return name_dereference(text),
        MessageKind::Version => return name_at(text),
        _ => "",
    };
    format!("{text}{addition}")
}

/// Names `--dereference` in a notice or an error that advises following links.
pub fn name_dereference(text: &str) -> String {
    match text.strip_suffix(FOLLOW_LINKS) {
        Some(start) => format!("{start}use --dereference"),
        None => text.to_owned(),
    }
}

/// Names `--at` in a message that starts with the version which it would read.
fn name_at(text: &str) -> String {
    match text.strip_prefix("version ").and_then(|rest| rest.split(' ').next()) {
        Some(number) => text.replace(ASK_BY_NUMBER, &format!("`--at {number}`")),
        None => text.to_owned(),
    }
}
