//! Dates, times and ages as people type and read them, in their own time zone.

mod age;
mod choice;

pub use age::Age;
pub use choice::VersionChoice;

use crate::error::{Error, Result};
use crate::text::escape;
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// Containers often have one of these in `TZ`, and no files of time zones.
const NAMES_OF_UTC: [&str; 4] = ["UTC", "Etc/UTC", "GMT", "Etc/GMT"];

/// Fails if `TZ` names a time zone that cannot be found. The system's zone is then UTC, without a word.
pub fn check_local_zone() -> Result<()> {
    let Some(name) = std::env::var_os("TZ") else { return Ok(()) };
    if TimeZone::try_system().is_ok() || NAMES_OF_UTC.contains(&name.to_string_lossy().trim_start_matches(':')) {
        return Ok(());
    }
    let name = escape(name.as_encoded_bytes());
    Err(Error::Invalid(format!("the time zone `{name}` in TZ is unknown: it is misspelt, or tzdata is not installed")))
}

/// A time that the format holds, or the nearest that a calendar does.
pub fn instant((seconds, nanoseconds): (i64, u32)) -> Timestamp {
    let nearest = if seconds < 0 { Timestamp::MIN } else { Timestamp::MAX };
    Timestamp::new(seconds, nanoseconds as i32).unwrap_or(nearest)
}

/// To the minute, in this machine's time zone.
pub fn local_time(time: Timestamp) -> String {
    TimeZone::system().to_datetime(time).strftime("%Y-%m-%d %H:%M").to_string()
}
