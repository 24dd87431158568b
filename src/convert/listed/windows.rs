//! Windows' forms of attributes, times and paths, which zip and 7z files use on every system.

use crate::convert::intake::Intake;
use crate::format::entry::{Entry, EntryKind, Timestamp};

pub const READ_ONLY: u32 = 0x01;
pub const FOLDER: u32 = 0x10;
/// 7-Zip sets this where the upper half of the attributes is a Unix mode.
pub const HAS_UNIX_MODE: u32 = 0x8000;

const UNIX_TYPE: u32 = 0o170000;
const UNIX_FIFO: u32 = 0o010000;
pub const UNIX_FOLDER: u32 = 0o040000;
pub const UNIX_FILE: u32 = 0o100000;
pub const UNIX_LINK: u32 = 0o120000;
const WRITE_BITS: u32 = 0o222;

/// Windows counts time in steps of 100 ns from the start of 1601.
const NANOSECONDS_PER_TICK: u32 = 100;
const TICKS_PER_SECOND: u64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

/// A member's attributes.
#[derive(Clone, Copy)]
pub struct MemberAttributes {
    pub windows: u32,
    /// With its type. 0 if there is none.
    pub unix_mode: u32,
    /// Whether anything else about the member says that it is a folder.
    pub is_folder: bool,
}

impl MemberAttributes {
    /// A link's target is still to be read.
    pub fn to_entry(self, path: &[u8], size: u64) -> Entry {
        let unix_type = self.unix_mode & UNIX_TYPE;
        let is_folder = self.is_folder || (size == 0 && (unix_type == UNIX_FOLDER || self.windows & FOLDER != 0));
        match unix_type {
            UNIX_FOLDER if is_folder => Entry::directory(path).with_mode(self.unix_mode),
            // Any other mode was meant for a file, and may not let its owner in.
            _ if is_folder => Entry::directory(path),
            UNIX_LINK if size > 0 => Entry::symlink(path, ""),
            // What zip read from a pipe has the pipe's mode too, but is a file.
            UNIX_FIFO if size == 0 && path != b"-" => Entry::new(path, EntryKind::Fifo, 0).with_mode(self.unix_mode),
            _ if self.unix_mode != 0 => Entry::file(path).with_mode(self.unix_mode),
            _ => {
                let mut file = Entry::file(path);
                if self.windows & READ_ONLY != 0 {
                    file.mode &= !WRITE_BITS;
                }
                file
            }
        }
    }
}

/// `None` for 0, which stands for no time.
pub fn time_from_ticks(ticks: u64) -> Option<Timestamp> {
    let seconds = (ticks / TICKS_PER_SECOND) as i64 - SECONDS_BEFORE_1970;
    let nanoseconds = (ticks % TICKS_PER_SECOND) as u32 * NANOSECONDS_PER_TICK;
    (ticks != 0).then_some(Timestamp { seconds, nanoseconds })
}

pub fn ticks_of(time: Timestamp) -> Option<u64> {
    let seconds = u64::try_from(time.seconds.checked_add(SECONDS_BEFORE_1970)?).ok()?;
    seconds.checked_mul(TICKS_PER_SECOND)?.checked_add((time.nanoseconds / NANOSECONDS_PER_TICK).into())
}

/// For a path that was written on Windows, where no name can hold a backslash or a colon.
pub fn with_slashes_and_no_drive(path: &[u8], intake: &mut Intake<'_, '_>) -> Vec<u8> {
    let mut path: Vec<_> = path.iter().map(|&byte| if byte == b'\\' { b'/' } else { byte }).collect();
    if matches!(path[..], [drive, b':', b'/', ..] if drive.is_ascii_alphabetic()) {
        intake.note_adapted("paths are stored without their drive letters");
        path.drain(.."C:/".len());
    }
    path
}
