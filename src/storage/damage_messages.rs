//! The words for damage, so that every pass that meets it says the same.

use crate::format::record::Kind;
use crate::report::{Message, MessageKind, Severity};

pub const CUT_OFF: &str =
    "the archive is cut off, or its end is damaged; there may have been more entries than can be named";

/// Why a file is lost.
pub const FAILS_CRC: &str = "its content fails its CRC";
pub const MISSING: &str = "the part of the archive that holds it is damaged or missing";

pub fn damaged_record(kind: Kind, offset: u64) -> String {
    let name = match kind {
        Kind::Table => "table of entries",
        Kind::Block(_) => "block",
        Kind::Version => "version record",
        Kind::VersionCopy | Kind::TableCopy | Kind::BlockList | Kind::Summary => "index record",
        Kind::Key | Kind::AgeHeader => "key record",
        Kind::Chunk => "encrypted chunk",
        Kind::Spare => "spare copy",
        Kind::End => "end record",
    };
    format!("the {name} at offset {offset} is damaged or incomplete")
}

pub fn wrong_trailer(severity: Severity, offset: u64) -> Message {
    Message::about_archive(severity, MessageKind::Damage, format!("the recovery data at offset {offset} is damaged"))
}

pub fn cut_trailer(severity: Severity, missing: u64) -> Option<Message> {
    if missing == 0 {
        return None;
    }
    let text = format!("the last {missing} bytes of the recovery data are cut off");
    Some(Message::about_archive(severity, MessageKind::Damage, text))
}
